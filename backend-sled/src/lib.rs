//! The sled backend of rdfshelf: pure Rust, one folder, and one process at a time.
//!
//! sled has no snapshots and cannot scan inside a transaction, so the key-value driver's
//! [`Snapshotting`] supplies both, and a commit is one atomic batch and a flush. A transaction's
//! pages stay in memory until then.

use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rdfshelf_core::storage::kv::{Atomic, Changes, Driver, Entry, Snapshotting};
use rdfshelf_core::storage::{Access, Backend, Storage, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};
/// The version of sled that this backend is built on.
pub use sled;

/// sled writes to whatever it opens, so this file tells us beforehand whether a folder is ours.
const STAMP_FILE: &str = "rdfshelf";
const STAMP: &str = "rdfshelf sled format ";
const FORMAT: u32 = 1;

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
    pub fn embedded(database: &sled::Db) -> Result<Self> {
        Ok(Self(Place::Embedded(engine(database.clone())?)))
    }
}

impl Backend for Sled {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        let engine = match &self.0 {
            Place::Folder(path) => engine(open(path, access)?)?,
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

fn failure(cause: sled::Error) -> Error {
    let kind = match cause {
        sled::Error::Io(_) => ErrorKind::Io,
        sled::Error::Corruption { .. } => ErrorKind::Corrupt,
        _ => ErrorKind::Engine,
    };
    Error::caused(kind, "sled", cause)
}

/// Checks that the folder is ours, or makes it so.
fn claim(path: &Path, access: &Access) -> Result<()> {
    let refuse = |kind, message: &str| Err(Error::new(kind, message));
    if path.exists() && !path.is_dir() {
        return refuse(ErrorKind::NotAStore, "this is a file, and a sled store is a folder");
    }
    let stamp = match fs::read(path.join(STAMP_FILE)) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
        stamp => stamp?,
    };
    match String::from_utf8_lossy(&stamp)
        .trim_end()
        .strip_prefix(STAMP)
        .and_then(|number| number.parse().ok())
    {
        Some(FORMAT) => return Ok(()),
        Some(format) => {
            let message = format!(
                "the store has format version {format}, from a newer rdfshelf; this one reads version {FORMAT}"
            );
            return refuse(ErrorKind::NewerFormat, &message);
        }
        None => {}
    }
    // An empty stamp alone is what a crash leaves in the middle of this function.
    let is_other = |entry: io::Result<fs::DirEntry>| {
        !stamp.is_empty() || entry.is_ok_and(|entry| entry.file_name() != STAMP_FILE)
    };
    if path.exists() && fs::read_dir(path)?.any(is_other) {
        return refuse(
            ErrorKind::NotAStore,
            "this folder holds another program's files, not a store",
        );
    }
    if !access.create {
        return refuse(ErrorKind::NotFound, "there is no such store");
    }
    match fs::create_dir(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            return refuse(ErrorKind::NotFound, "its folder does not exist");
        }
        Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => return Err(cause.into()),
        _ => {}
    }
    let mut file = File::create(path.join(STAMP_FILE))?;
    file.write_all(format!("{STAMP}{FORMAT}\n").as_bytes())?;
    Ok(file.sync_all()?)
}

fn open(path: &Path, access: &Access) -> Result<sled::Db> {
    claim(path, access)?;
    let config = sled::Config::new()
        .path(path)
        .cache_capacity((access.cache_size as u64 / 4).max(1 << 20))
        .flush_every_ms((!access.durable).then_some(500));
    // sled's threads hold its lock for a moment after it is closed.
    let attempt = || match config.open() {
        Err(sled::Error::Io(cause)) if cause.to_string().contains("could not acquire lock") => {
            Ok(None)
        }
        opened => opened.map(Some).map_err(failure),
    };
    let in_use =
        "the store is in use: sled lets one process open it, once; share clones of that `Store`";
    retry_until(access.wait.min(Duration::from_secs(2)), attempt)?
        .ok_or_else(|| Error::new(ErrorKind::Busy, in_use))
}

fn engine(database: sled::Db) -> Result<Snapshotting> {
    let tree = database.open_tree("rdfshelf").map_err(failure)?;
    Ok(Snapshotting::new("sled", Pages { tree, _open: database }))
}

struct Pages {
    tree: sled::Tree,
    _open: sled::Db,
}

impl Atomic for Pages {
    fn get(&self, key: &[u8]) -> Result<Option<Arc<[u8]>>> {
        Ok(self.tree.get(key).map_err(failure)?.map(|value| value.as_ref().into()))
    }

    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        let entry = self.tree.range::<&[u8], _>((Bound::Excluded(key), Bound::Unbounded)).next();
        Ok(entry.transpose().map_err(failure)?.map(|(key, value)| (key.to_vec(), value.to_vec())))
    }

    fn apply(&self, changes: Changes) -> Result<()> {
        let mut batch = sled::Batch::default();
        for (key, value) in changes {
            match value {
                Some(value) => batch.insert(key, &*value),
                None => batch.remove(key),
            }
        }
        self.tree.apply_batch(batch).map_err(failure)
    }

    fn flush(&self) -> Result<()> {
        self.tree.flush().map(drop).map_err(failure)
    }
}
