//! The redb backend of rdfshelf: pure Rust, one file, and shared between processes.
//!
//! All pages of the key-value driver lie in one redb table, `rdfshelf`, with byte keys.

mod engine;
mod failure;
mod file;
mod header;
mod watched;

use std::path::PathBuf;
use std::sync::Arc;

use engine::{Handle, RedbEngine};
use rdfshelf_core::Result;
use rdfshelf_core::storage::kv::Driver;
use rdfshelf_core::storage::{Access, Backend, FileMutex, LocalMutex, Storage};
/// The version of redb that this backend is built on.
pub use redb;
use redb::Database;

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
    ///
    /// Processes share it, unless one opens it with relaxed durability: redb keeps such commits in
    /// that process's memory, so it must have the file to itself.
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
                let handle = file::open(path, access)?;
                RedbEngine::new(handle, Arc::new(FileMutex::beside(path)?), access.wait)
            }
            Place::Embedded(database, mutex) => {
                RedbEngine::new(Handle::Embedded(database.clone()), mutex.clone(), access.wait)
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
