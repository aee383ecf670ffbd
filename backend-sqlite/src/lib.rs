//! The SQLite backend of rdfshelf: real tables, in a file of their own or beside an application's.
//!
//! A database that we create is in WAL mode, where readers and the writer never block each other.
//! One that exists keeps its journal mode, `user_version` and `application_id`.

mod connection;
mod definition;
mod dialect;
mod log;
mod maintenance;
mod pool;
mod relaxed;
mod schema;
mod watch;

use std::path::PathBuf;

use rdfshelf_core::storage::sql::Driver;
use rdfshelf_core::storage::{Access, Backend, Storage};
use rdfshelf_core::{Error, ErrorKind, Result};
/// The version of rusqlite that this backend is built on.
pub use rusqlite;
use rusqlite::{ErrorCode, ffi};

/// A SQLite file as the place of a store.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("notes.sqlite");
/// let store = rdfshelf_core::Store::open(rdfshelf_sqlite::Sqlite::file(path))?;
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sqlite {
    path: PathBuf,
}

impl Sqlite {
    /// The database at `path`. It may hold other tables.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }
}

impl Backend for Sqlite {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        Ok(Box::new(Driver::new(pool::Database::open(&self.path, access)?)))
    }

    fn location(&self) -> String {
        self.path.display().to_string()
    }
}

fn failure(cause: rusqlite::Error) -> Error {
    let extended_code = cause.sqlite_error().map(|error| i32::from(error.extended_code));
    let (kind, context) = match cause.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => {
            return Error::new(ErrorKind::NotAStore, "this file is not a SQLite database");
        }
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            (ErrorKind::Busy, "another connection kept the database busy for too long")
        }
        Some(ErrorCode::DatabaseCorrupt) => (ErrorKind::Corrupt, "the store is damaged"),
        Some(ErrorCode::ConstraintViolation) => (ErrorKind::Constraint, "SQLite"),
        Some(ErrorCode::ReadOnly) if extended_code == Some(ffi::SQLITE_READONLY_DIRECTORY) => (
            ErrorKind::ReadOnly,
            "SQLite keeps a log beside its file, so it must be able to write to the folder",
        ),
        Some(ErrorCode::ReadOnly) => (ErrorKind::ReadOnly, "SQLite"),
        Some(ErrorCode::TooBig) => (ErrorKind::Limit, "SQLite"),
        Some(ErrorCode::SystemIoFailure | ErrorCode::DiskFull | ErrorCode::CannotOpen) => {
            (ErrorKind::Io, "SQLite")
        }
        _ => (ErrorKind::Engine, "SQLite"),
    };
    Error::caused(kind, context, cause)
}
