//! x
mod codec;
mod error;
mod sort;
pub mod storage;
mod store;
mod sync;
pub use error::{Error, ErrorKind, Position, Result};
