//! x
mod codec;
mod error;
mod sort;
#[cfg(feature = "sparql")]
mod sparql;
pub mod storage;
mod sync;
pub use error::{Error, ErrorKind, Position, Result};
