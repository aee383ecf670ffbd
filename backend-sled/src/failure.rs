//! sled's errors, and its panics, as ours.
//!
//! A damaged file must give an error and not end the program, so calls to sled go through
//! [`guarded`].

use std::fmt::Display;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rdfshelf_core::{Error, ErrorKind, Result};

pub(crate) fn damaged(what: impl Display) -> Error {
    Error::new(ErrorKind::Corrupt, format!("the store is damaged: {what}"))
}

/// Calls sled, which may panic on what it reads.
pub(crate) fn guarded<T>(call: impl FnOnce() -> sled::Result<T>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(call));
    outcome.map_err(|_| damaged("sled cannot read its files"))?.map_err(|cause| {
        let (kind, context) = match &cause {
            sled::Error::Io(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => {
                (ErrorKind::Io, "sled")
            }
            sled::Error::Io(_) | sled::Error::Corruption { .. } => {
                (ErrorKind::Corrupt, "the store is damaged")
            }
            _ => (ErrorKind::Engine, "sled"),
        };
        Error::caused(kind, context, cause)
    })
}
