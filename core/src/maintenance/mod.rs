//! Looking after a store: checking it, backing it up, compacting it and upgrading it.
//!
//! All work on tables and cells, so they are the same on every backend. What only an engine
//! can do is behind `Storage::verify`, `Storage::shrink` and `WriteTxn::upgrade_pages`.

mod backup;
mod census;
mod check;
mod compact;
mod references;
mod upgrade;

pub(crate) use backup::backup;
pub use check::Checked;
pub(crate) use check::check;
pub use compact::Compacted;
pub(crate) use compact::compact;
pub use upgrade::Upgraded;
pub(crate) use upgrade::upgrade;
