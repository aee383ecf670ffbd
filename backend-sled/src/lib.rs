//! The sled backend of rdfshelf: pure Rust, one folder, and one process at a time.
//!
//! sled has no snapshots and cannot scan inside a transaction, so the key-value driver's
//! [`Snapshotting`] supplies both, and a commit is one atomic batch and a flush. A transaction's
//! pages stay in memory until then, and a relaxed commit's until the next flush.

mod database;
mod failure;
mod folder;
mod pages;
mod sync;
mod undo;

use std::path::PathBuf;

use folder::Folder;
use pages::Pages;
use rdfshelf_core::Result;
use rdfshelf_core::storage::kv::{Deferred, Driver, Snapshotting};
use rdfshelf_core::storage::{Access, Backend, Storage};
/// The version of sled that this backend is built on.
pub use sled;

/// A sled database as the place of a store.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("notes.sled");
/// let store = rdfshelf_core::Store::open(rdfshelf_sled::Sled::folder(path))?;
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Sled(Place);

#[derive(Clone)]
enum Place {
    Folder(PathBuf),
    Embedded(Snapshotting),
}

impl Sled {
    /// A folder of the store's own. One that holds anything else is refused.
    pub fn folder(path: impl Into<PathBuf>) -> Self {
        Self(Place::Folder(path.into()))
    }

    /// A database that the application has open. The store takes one tree in it, `rdfshelf`.
    ///
    /// Call this once for a database, and clone the result: only its clones take turns to write.
    ///
    /// A durable commit syncs all of the database. But a power cut while sled has other writes that
    /// are not synced, the application's or relaxed commits, can damage it: sled does not order them.
    pub fn embedded(database: &sled::Db) -> Result<Self> {
        Ok(Self(Place::Embedded(Snapshotting::new("sled", Pages::embedded(database.clone())?))))
    }
}

impl Backend for Sled {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        let engine = match &self.0 {
            Place::Folder(path) => {
                let pages = Pages::own(Folder::claim(path, access)?, access)?;
                Snapshotting::new("sled", Deferred::new(pages))
            }
            Place::Embedded(engine) => engine.clone(),
        };
        Ok(Box::new(Driver::new(engine, access)?))
    }

    fn location(&self) -> String {
        match &self.0 {
            Place::Folder(path) => path.display().to_string(),
            Place::Embedded(_) => "the application's sled database".to_owned(),
        }
    }
}
