//! Creating, opening and verifying a redb file.

use std::io;
use std::path::{Path, PathBuf};

use rdfshelf_core::storage::{Access, check_file, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};
use redb::backends::FileBackend;
use redb::{
    Builder, ConcurrencyMode, DatabaseError, ReadOnlyDatabase, ReadableDatabase, TableHandle,
};

use crate::engine::{Handle, TABLE};
use crate::failure::guarded;
use crate::patient::Patient;

/// redb does not verify pages as it reads them. A file up to this size is verified as it is opened;
/// for a larger one that would cost too much, and is left to `check`.
const VERIFIED_ON_OPEN: u64 = 32 << 20;

const CAN_SHARE: bool = cfg!(any(target_os = "linux", target_vendor = "apple", windows));

/// Where a database is, and how it is opened.
pub(crate) struct File {
    path: PathBuf,
    is_shared: bool,
    cache_size: usize,
}

pub(crate) fn open(path: &Path, access: &Access) -> Result<Handle> {
    let is_new = check_file(path, b"redb\x1a\n", "redb", access)?;
    let file = File {
        path: std::path::absolute(path)?,
        is_shared: CAN_SHARE && (access.durable || access.read_only),
        cache_size: access.cache_size / 4,
    };
    let verifies = !is_new && path.metadata()?.len() <= VERIFIED_ON_OPEN;
    if is_new {
        file.create()?;
    } else if let Some(database) = file.look(verifies)? {
        // Opening for writing changes the file, so it was looked at read-only first.
        check_is_ours(&database)?;
        if access.read_only {
            return Ok(Handle::ReadOnly(database, file));
        }
    }
    // Another process may have the file to itself for a moment, while it repairs it.
    let attempt = || {
        guarded(|| {
            let opened = std::fs::File::options().read(true).write(true).open(&file.path)?;
            let patient = Patient { file: FileBackend::new(opened), wait: access.wait };
            // A writer reads the allocator's pages too, which no reader can verify.
            match file.builder().set_check_integrity_on_open(verifies).create_with_backend(patient)
            {
                Err(DatabaseError::DatabaseAlreadyOpen) => Ok(None),
                opened => Ok(Some(opened?)),
            }
        })
    };
    let database = retry_until(access.wait, attempt).map_err(|error| match error.kind() {
        ErrorKind::ReadOnly if access.read_only => {
            error.within("its last writer died, and recovering it needs permission to write")
        }
        _ => error,
    })?;
    let in_use = "the store is in use, and redb cannot share a file that anyone opens with relaxed durability";
    let database = database.ok_or_else(|| Error::new(ErrorKind::Busy, in_use))?;
    check_is_ours(&database)?;
    Ok(Handle::Writable(database.into(), file))
}

impl File {
    fn builder(&self) -> Builder {
        let mut builder = Builder::new();
        builder.set_cache_size(self.cache_size);
        if self.is_shared {
            builder.set_concurrency_mode(ConcurrencyMode::MultiWriter);
        }
        builder
    }

    /// redb writes its magic number last, so a file that it was killed while making is no database
    /// and could never be told from someone else's. Ours gets its name only when it is whole.
    fn create(&self) -> Result<()> {
        let mut draft = tempfile::Builder::new();
        draft.prefix(".rdfshelf-");
        let folder = self.path.parent().unwrap_or(&self.path);
        // Not `tempfile_in`, which would keep the store from all other users.
        let draft = draft.make_in(folder, |path| std::fs::File::create_new(path))?.into_temp_path();
        guarded(|| Ok(self.builder().create(&draft)?.close()?))?;
        match draft.persist_noclobber(&self.path) {
            // Another process was quicker, or the caller made an empty file to be filled in place.
            Err(refusal) if refusal.error.kind() == io::ErrorKind::AlreadyExists => return Ok(()),
            outcome => outcome.map_err(|refusal| refusal.error)?,
        }
        if cfg!(unix) {
            std::fs::File::open(folder)?.sync_all()?;
        }
        Ok(())
    }

    /// Opens the file without changing it. `None` if it needs recovery, or someone has it alone.
    fn look(&self, verifies: bool) -> Result<Option<ReadOnlyDatabase>> {
        let mut builder = self.builder();
        builder.set_check_integrity_on_open(verifies);
        guarded(|| match builder.open_read_only(&self.path) {
            Err(DatabaseError::RepairAborted | DatabaseError::DatabaseAlreadyOpen) => Ok(None),
            opened => Ok(Some(opened?)),
        })
    }

    /// Verifies redb's checksums through a second handle, which blocks nobody and repairs nothing.
    /// A file that we have to ourselves admits none, so there only the driver's checksums speak.
    pub(crate) fn verify(&self) -> Result<()> {
        self.look(true).map(drop)
    }
}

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
