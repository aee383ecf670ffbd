//! x
mod codec;
mod error;
mod sort;
pub mod storage;
mod sync;
pub use error::{Error, ErrorKind, Position, Result};
