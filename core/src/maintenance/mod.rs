//! Looking after a store: checking it, backing it up and compacting it.
//!
//! All three work on tables and cells, so they are the same on every backend. What only an engine
//! can do is behind `Storage::verify` and `Storage::shrink`.

mod backup;
mod census;
mod check;
mod compact;
mod references;

pub(crate) use backup::backup;
pub use check::Checked;
pub(crate) use check::check;
pub use compact::Compacted;
pub(crate) use compact::compact;
