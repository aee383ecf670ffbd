//! An open sled database, wrapped so that a full disk gives an error instead of a hang.
//!
//! sled can wait for ever after a failed write: for a buffer that a failed blob never releases, or
//! for a wake-up that a failed background write never sends. So we check for space before a write,
//! poll a flush instead of blocking on it, and never touch the database again once it is stuck.

use std::path::{Path, PathBuf};
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

use rdfshelf_core::storage::kv::Changes;
use rdfshelf_core::storage::{Access, PinnedPath, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::failure::guarded;
use crate::sync::Files;
use crate::{folder, undo};

/// The key, in sled's default tree, of the count that the folder's stamp repeats.
const FLUSHES: &str = "flushes";

/// sled writes a node again as it grows and splits, so a batch takes about this many times its size.
const WRITES_PER_BYTE: u64 = 4;
/// And its log grows by a segment at a time.
const SEGMENT: u64 = 512 << 10;

pub(crate) struct Database {
    pub(crate) tree: sled::Tree,
    sled: sled::Db,
    path: PathBuf,
    /// None for a temporary database, which is not meant to last.
    disk: Option<OnDisk>,
    /// Whether a write has failed without sled recording an error. A flush would then never return.
    is_stuck: AtomicBool,
}

struct OnDisk {
    files: Mutex<Files>,
    /// sled's log, watched in case it is deleted or replaced.
    log: PinnedPath,
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

pub(crate) fn open_sled(path: &Path, access: &Access) -> Result<sled::Db> {
    // sled's flush timer is turned off: it would write the log without the blobs that it refers to.
    let config = sled::Config::new()
        .path(path)
        .cache_capacity((access.cache_size as u64 / 4).max(1 << 20))
        .flush_every_ms(None);
    // sled's threads hold its lock for a moment after it is closed.
    let attempt = || {
        guarded(|| match config.open() {
            Err(sled::Error::Io(cause)) if cause.to_string().contains("could not acquire lock") => {
                Ok(None)
            }
            opened => opened.map(Some),
        })
    };
    retry_until(folder::lock_wait(access), attempt)?.ok_or_else(folder::in_use)
}

/// The number of flushes that a database has recovered.
pub(crate) fn flushes_in(sled: &sled::Db) -> Result<u64> {
    let bytes = guarded(|| sled.get(FLUSHES))?;
    Ok(bytes.and_then(|bytes| bytes.as_ref().try_into().ok()).map_or(0, u64::from_be_bytes))
}

impl Database {
    pub(crate) fn new(sled: sled::Db, files: Option<Files>) -> Result<Self> {
        let path = std::path::absolute(sled.context.get_path())?;
        let disk = match files {
            Some(files) => {
                Some(OnDisk { files: files.into(), log: PinnedPath::new(&path.join("db"))? })
            }
            None => None,
        };
        let tree = guarded(|| sled.open_tree("rdfshelf"))?;
        Ok(Self { tree, sled, path, disk, is_stuck: false.into() })
    }

    pub(crate) fn log(&self) -> Option<&PinnedPath> {
        self.disk.as_ref().map(|disk| &disk.log)
    }

    /// Makes a `call` to sled that writes about `bytes`. It fails beforehand if the disk is clearly
    /// too full, because sled may not recover from running out of space.
    pub(crate) fn write<T>(
        &self,
        bytes: usize,
        call: impl FnOnce() -> sled::Result<T>,
    ) -> Result<T> {
        let stuck = "sled cannot go on, and keeps its files locked, until this program ends";
        if self.is_stuck.load(Ordering::Relaxed) {
            return Err(Error::new(ErrorKind::Io, stuck));
        }
        let needed = bytes as u64 * WRITES_PER_BYTE + SEGMENT;
        if bytes > 0 && fs2::available_space(&self.path).is_ok_and(|free| free < needed) {
            let message = format!("the disk is too full: sled may need {needed} bytes for this");
            return Err(Error::new(ErrorKind::Io, message));
        }
        guarded(call).map_err(|error| {
            // If sled has recorded the error, its later calls fail instead of hanging.
            if self.sled.context.global_error().is_err() {
                return error;
            }
            self.is_stuck.store(true, Ordering::Relaxed);
            error.within(stuck)
        })
    }

    pub(crate) fn apply(&self, changes: Changes) -> Result<()> {
        let mut batch = sled::Batch::default();
        let mut bytes = 0;
        for (key, value) in changes {
            bytes += key.len() + value.as_ref().map_or(0, |value| value.len());
            match value {
                Some(value) => batch.insert(key, &*value),
                None => batch.remove(key),
            }
        }
        self.write(bytes, || self.tree.apply_batch(batch))
    }

    /// As [`apply`](Self::apply), so that [`recover`](Self::recover) can take back a part of it.
    pub(crate) fn apply_undoably(&self, flushes: u64, changes: Changes) -> Result<()> {
        let record = undo::record(&self.tree, flushes, &changes)?;
        self.write(record.len(), || self.sled.insert(undo::KEY, record))?;
        self.apply(changes)
    }

    /// Undoes a batch that was written after the last of `flushes`, and says whether anything
    /// changed.
    pub(crate) fn recover(&self, flushes: u64) -> Result<bool> {
        let Some(record) = guarded(|| self.sled.get(undo::KEY))? else { return Ok(false) };
        let Some(mut changes) = undo::read(&record, flushes)? else { return Ok(false) };
        // Restore only the values that differ. Usually none does, and then the store can be opened
        // and read even on a full disk.
        changes.retain(|key, old| {
            !guarded(|| self.tree.get(key)).is_ok_and(|now| now.as_deref() == old.as_deref())
        });
        if changes.is_empty() {
            return Ok(false);
        }
        self.apply(changes).map(|()| true)
    }

    /// Puts all changes on disk. If `flushes` is given, it is stored after them as the new count,
    /// and the undo record is removed. That marks the last batch as complete.
    pub(crate) fn flush(&self, flushes: Option<u64>) -> Result<()> {
        let Some(OnDisk { files, log }) = &self.disk else { return Ok(()) };
        let mut files = lock(files);
        // Blobs go first. The end of the last batch is still in sled's buffer, so the log on disk
        // does not yet commit anything that refers to them.
        files.sync_blobs()?;
        if let Some(flushes) = flushes {
            self.write(0, || {
                self.sled.insert(FLUSHES, &flushes.to_be_bytes())?;
                self.sled.remove(undo::KEY)
            })?;
        }
        self.write(0, || self.write_log())?;
        // Any write may make sled move old nodes, into new blobs.
        files.sync_blobs()?;
        files.sync_log()?;
        log.check()
    }

    /// Flushes sled's log. It polls, since sled may never wake us after a failed background write.
    fn write_log(&self) -> sled::Result<usize> {
        let mut flush = pin!(self.sled.flush_async());
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        loop {
            if let Poll::Ready(outcome) = flush.as_mut().poll(&mut Context::from_waker(&waker)) {
                return outcome;
            }
            if self.sled.context.global_error().is_err() {
                // This fails at once, and wakes the flush that is waiting.
                return self.sled.flush();
            }
            thread::park_timeout(Duration::from_millis(50));
        }
    }

    /// Syncs the rest of a new database.
    pub(crate) fn sync_names(&self) -> Result<()> {
        self.disk.as_ref().map_or(Ok(()), |disk| lock(&disk.files).sync_names())
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // The last handle on each tree flushes as it is dropped, which would hang. Leaking a clone
        // keeps ours from being the last.
        if *self.is_stuck.get_mut() {
            std::mem::forget((self.tree.clone(), self.sled.clone()));
        }
    }
}
