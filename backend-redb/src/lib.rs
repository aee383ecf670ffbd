//! The redb backend of rdfshelf: pure Rust, one file, and shared between processes.
//!
//! All pages of the key-value driver lie in one redb table, `rdfshelf`, with byte keys.

mod engine;

use std::path::PathBuf;
use std::sync::Arc;

use engine::{Handle, RedbEngine, failure};
use rdfshelf_core::storage::kv::Driver;
use rdfshelf_core::storage::{Access, Backend, FileMutex, LocalMutex, Storage, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};
/// The version of redb that this backend is built on.
pub use redb;
use redb::{Builder, ConcurrencyMode, Database, DatabaseError, ReadableDatabase, TableHandle};

/// A redb database as the place of a store.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("notes.redb");
/// let store = rdfshelf_core::Store::open(rdfshelf_redb::Redb::file(path))?;
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Redb(Place);

#[derive(Clone)]
enum Place {
    File(PathBuf),
    Embedded(Arc<Database>, Arc<LocalMutex>),
}

impl Redb {
    /// A file of the store's own. A redb file that another program made is refused.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self(Place::File(path.into()))
    }

    /// A database that the application has open. The store takes one table in it, `rdfshelf`.
    pub fn embedded(database: Arc<Database>) -> Self {
        Self(Place::Embedded(database, Arc::default()))
    }
}

impl Backend for Redb {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        let engine = match &self.0 {
            Place::File(path) => {
                RedbEngine::new(open(path, access)?, Arc::new(FileMutex::beside(path)?))
            }
            Place::Embedded(database, mutex) => {
                RedbEngine::new(Handle::Writable(database.clone()), mutex.clone())
            }
        };
        Ok(Box::new(Driver::new(engine, access)?))
    }

    fn location(&self) -> String {
        match &self.0 {
            Place::File(path) => path.display().to_string(),
            Place::Embedded(..) => "the application's redb database".to_owned(),
        }
    }
}

fn open(path: &std::path::Path, access: &Access) -> Result<Handle> {
    let is_new = rdfshelf_core::storage::check_file(path, b"redb\x1a\n", "redb", access)?;
    let mut builder = Builder::new();
    builder.set_cache_size(access.cache_size / 4);
    if cfg!(any(target_os = "linux", target_vendor = "apple", windows)) {
        builder.set_concurrency_mode(ConcurrencyMode::MultiWriter);
    }
    // Opening for writing changes the file, so first look at it read-only.
    if !is_new {
        match builder.open_read_only(path) {
            Ok(database) => {
                check_is_ours(&database)?;
                if access.read_only {
                    return Ok(Handle::ReadOnly(database));
                }
            }
            // Its last writer died, or is only now creating it. A writable open sees to both.
            Err(DatabaseError::RepairAborted | DatabaseError::DatabaseAlreadyOpen) => {}
            Err(cause) => return Err(failure(cause)),
        }
    }
    // Another process may have the file to itself for a moment, while it creates or repairs it.
    let attempt = || match builder.create(path) {
        Err(DatabaseError::DatabaseAlreadyOpen) => Ok(None),
        opened => opened.map(Some).map_err(failure),
    };
    let in_use =
        || Error::new(ErrorKind::Busy, "the file is in use by a program that does not share it");
    let database = retry_until(access.wait, attempt)?.ok_or_else(in_use)?;
    check_is_ours(&database)?;
    Ok(Handle::Writable(Arc::new(database)))
}

fn check_is_ours(database: &impl ReadableDatabase) -> Result<()> {
    let txn = database.begin_read().map_err(failure)?;
    let tables: Vec<_> = txn.list_tables().map_err(failure)?.collect();
    let is_empty =
        tables.is_empty() && txn.list_multimap_tables().map_err(failure)?.next().is_none();
    if is_empty || tables.iter().any(|table| table.name() == engine::TABLE.name()) {
        return Ok(());
    }
    Err(Error::new(ErrorKind::NotAStore, "this redb database belongs to another program"))
}
