//! redb's errors, and its panics, as ours.
//!
//! A damaged file must give an error and not end the program, so calls to redb go through
//! [`guarded`].

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rdfshelf_core::{Error, ErrorKind, Result};

/// Calls redb, which trusts its file and may panic on a damaged page.
pub(crate) fn guarded<T>(call: impl FnOnce() -> Result<T, redb::Error>) -> Result<T> {
    let damaged =
        |_| Error::new(ErrorKind::Corrupt, "the store is damaged: redb cannot read a page");
    catch_unwind(AssertUnwindSafe(call)).map_err(damaged)?.map_err(failure)
}

pub(crate) fn failure(cause: redb::Error) -> Error {
    // `WatchedFile` reports our own errors to redb inside an `io::Error`. Unwrap those.
    let cause = match cause {
        redb::Error::Io(cause) => match cause.downcast::<Error>() {
            Ok(ours) => return ours,
            Err(cause) => redb::Error::Io(cause),
        },
        cause => cause,
    };
    use io::ErrorKind::{
        InvalidData, PermissionDenied, ReadOnlyFilesystem, TimedOut, UnexpectedEof,
    };
    let damaged = (ErrorKind::Corrupt, "the store is damaged");
    let (kind, context) = match &cause {
        redb::Error::Corrupted(_) => damaged,
        redb::Error::Io(cause) => match cause.kind() {
            InvalidData | UnexpectedEof => damaged,
            PermissionDenied | ReadOnlyFilesystem => {
                (ErrorKind::ReadOnly, "redb cannot open the file")
            }
            TimedOut => (ErrorKind::Busy, "redb"),
            _ => (ErrorKind::Io, "redb"),
        },
        redb::Error::PreviousIo => (ErrorKind::Io, "redb"),
        redb::Error::DatabaseAlreadyOpen => (ErrorKind::Busy, "redb"),
        _ => (ErrorKind::Engine, "redb"),
    };
    Error::caused(kind, context, cause)
}
