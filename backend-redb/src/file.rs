//! Creating, opening and verifying a redb file.
//!
//! redb changes a file as soon as it opens it for writing. So an existing file is first opened
//! read-only, to see that it is ours, and a new one is made under a temporary name.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rdfshelf_core::storage::{Access, check_file, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};
use redb::{
    Builder, ConcurrencyMode, DatabaseError, ReadOnlyDatabase, ReadableDatabase, TableHandle,
};

use crate::engine::{Handle, TABLE};
use crate::failure::guarded;
use crate::watched::WatchedFile;

/// redb does not verify pages as it reads them. A file up to this size is verified as it is opened;
/// for a larger one that would cost too much, and is left to `check`.
const VERIFIED_ON_OPEN: u64 = 32 << 20;

const MAX_CACHE: usize = 8 << 20;

/// Whether redb lets several processes open one file on this platform.
const CAN_SHARE: bool = cfg!(any(target_os = "linux", target_vendor = "apple", windows));

/// Where a database is, and how it is opened.
struct Settings {
    path: PathBuf,
    is_shared: bool,
    cache_size: usize,
    wait: Duration,
}

/// Whether redb checks all of its checksums as it opens a file.
#[derive(Clone, Copy, PartialEq)]
enum Integrity {
    Verify,
    Trust,
}

/// The file of an open database.
pub(crate) struct OpenFile {
    settings: Settings,
    pub(crate) watched: WatchedFile,
}

pub(crate) fn open(path: &Path, access: &Access) -> Result<Handle> {
    let is_new = check_file(path, b"redb\x1a\n", "redb", access)?;
    let settings = Settings {
        path: std::path::absolute(path)?,
        // Relaxed commits stay in one process's memory, so their writer must have the file alone.
        is_shared: CAN_SHARE && (access.durable || access.read_only),
        // The driver keeps what it has read, so redb needs room only for its inner pages.
        cache_size: (access.cache_size / 4).min(MAX_CACHE),
        wait: access.wait,
    };
    let verifies = !is_new && path.metadata()?.len() <= VERIFIED_ON_OPEN;
    let integrity = if verifies { Integrity::Verify } else { Integrity::Trust };
    if is_new {
        settings.create(access)?;
    } else if let Some((database, watched)) = settings.open_read_only(integrity)? {
        // Opening for writing changes the file, so it was looked at read-only first.
        check_is_ours(&database)?;
        if access.read_only {
            return Ok(Handle::ReadOnly(database, OpenFile { settings, watched }));
        }
    }
    // A reader gets here too if the file needs recovery, which only a writer can do. Another
    // process may have the file to itself for a moment while it does the same, so we retry.
    let attempt = || {
        let watched = settings.open_with(std::fs::File::options().read(true).write(true))?;
        let mut builder = settings.builder();
        // A writer reads the allocator's pages too, which no reader can verify.
        builder.set_check_integrity_on_open(integrity == Integrity::Verify);
        guarded(|| match builder.create_with_backend(watched.clone()) {
            Err(DatabaseError::DatabaseAlreadyOpen) => Ok(None),
            opened => Ok(Some((opened?, watched))),
        })
    };
    let database = retry_until(access.wait, attempt).map_err(|error| match error.kind() {
        ErrorKind::ReadOnly if access.read_only => {
            error.within("its last writer died, and recovering it needs permission to write")
        }
        _ => error,
    })?;
    let in_use = "the store is in use, and redb cannot share a file that anyone opens with relaxed durability";
    let (database, watched) = database.ok_or_else(|| Error::new(ErrorKind::Busy, in_use))?;
    check_is_ours(&database)?;
    Ok(Handle::Writable(database.into(), OpenFile { settings, watched }))
}

impl Settings {
    fn builder(&self) -> Builder {
        let mut builder = Builder::new();
        builder.set_cache_size(self.cache_size);
        if self.is_shared {
            builder.set_concurrency_mode(ConcurrencyMode::MultiWriter);
        }
        builder
    }

    fn open_with(&self, options: &std::fs::OpenOptions) -> Result<WatchedFile> {
        WatchedFile::open(&self.path, options, self.wait)
    }

    /// Makes the database under a temporary name, and renames it when it is complete.
    ///
    /// redb writes its magic number last. A crash during creation would otherwise leave a file that
    /// looks like another program's, which we would refuse to open or replace.
    fn create(&self, access: &Access) -> Result<()> {
        // An existing empty file is filled in place: a sandbox may allow us to write no other.
        if self.path.exists() {
            return Ok(());
        }
        let mut draft = tempfile::Builder::new();
        draft.prefix(".rdfshelf-");
        let folder = self.path.parent().unwrap_or(&self.path);
        // Not `tempfile_in`, whose mode would make the store private to this user.
        let draft = draft.make_in(folder, |path| access.new_file().open(path))?.into_temp_path();
        guarded(|| Ok(self.builder().create(&draft)?.close()?))?;
        match draft.persist_noclobber(&self.path) {
            // Another process was quicker.
            Err(refusal) if refusal.error.kind() == io::ErrorKind::AlreadyExists => return Ok(()),
            outcome => outcome.map_err(|refusal| refusal.error)?,
        }
        if cfg!(unix) {
            std::fs::File::open(folder)?.sync_all()?;
        }
        Ok(())
    }

    /// Opens the file without changing it. `None` if it needs recovery, or someone has it alone.
    fn open_read_only(
        &self,
        integrity: Integrity,
    ) -> Result<Option<(ReadOnlyDatabase, WatchedFile)>> {
        let watched = self.open_with(std::fs::File::options().read(true))?;
        let mut builder = self.builder();
        builder.set_check_integrity_on_open(integrity == Integrity::Verify);
        guarded(|| match builder.open_read_only_with_backend(watched.clone()) {
            Err(DatabaseError::RepairAborted | DatabaseError::DatabaseAlreadyOpen) => Ok(None),
            opened => Ok(Some((opened?, watched))),
        })
    }
}

impl OpenFile {
    /// Fails if the file is no longer the one that was opened.
    pub(crate) fn check(&self) -> Result<()> {
        // redb reads the header of a shared file for each transaction, and that read is watched.
        if self.settings.is_shared { self.watched.check() } else { self.watched.check_unchanged() }
    }

    /// Verifies redb's checksums through a second handle, which blocks nobody and repairs nothing.
    /// A file that is not shared allows no second handle. Only the driver's checksums are checked
    /// then.
    pub(crate) fn verify(&self) -> Result<()> {
        self.check()?;
        self.settings.open_read_only(Integrity::Verify).map(drop)
    }
}

/// A database is ours if it has our table, or no table at all.
fn check_is_ours(database: &impl ReadableDatabase) -> Result<()> {
    let is_ours = guarded(|| {
        let txn = database.begin_read()?;
        let tables: Vec<_> = txn.list_tables()?.collect();
        let is_empty = tables.is_empty() && txn.list_multimap_tables()?.next().is_none();
        Ok(is_empty || tables.iter().any(|table| table.name() == TABLE.name()))
    })?;
    if is_ours {
        return Ok(());
    }
    Err(Error::new(ErrorKind::NotAStore, "this redb database belongs to another program"))
}
