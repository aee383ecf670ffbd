//! The generic key-value driver: tables and indexes on any engine that keeps bytes in order.
//!
//! A table is a set of *trees*, one for each order in which its rows can be found. A tree is a
//! chain of *pages*, each a compressed run of neighbouring rows under one engine key. Packing costs
//! a page rewrite for each small change. In return the engine holds a hundredth of the entries, a
//! scan is a copy out of a decoded page, and sorted look-ups mostly stay within one.
//!
//! A backend implements [`Engine`]; or, if it has no snapshots, the smaller [`Atomic`].

// Where to read on:
// - A scan: `cursor` walks a tree, and gets its pages from `read`, which tries `cache` first.
// - An insert: `write` has the rows put in each tree's order by `sort`, and `tree` merges them in.
// - The stored bytes: `key`, `page` and `directory`, on top of `bytes`. `verify` checks them.
// - Engines that need help: `snapshotting` and `deferred`. `relaxed` flushes in the background.

mod bytes;
mod cache;
mod cursor;
mod deferred;
mod directory;
mod key;
pub(crate) mod page;
mod read;
mod relaxed;
mod snapshotting;
mod sort;
mod tree;
mod verify;
mod write;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

pub use deferred::Deferred;
pub use snapshotting::{Atomic, Changes, Snapshotting};

use super::{Access, Mutex, ReadTxn, Storage, WriteTxn, retry_until};
use crate::sync::Lock;
use crate::{Error, ErrorKind, Result};
use cache::Cache;
use directory::Header;
use read::Txn;
use relaxed::Timer;

/// A key and its value.
pub type Entry = (Vec<u8>, Vec<u8>);

/// An ordered map of bytes, with transactions.
pub trait Engine: Send + Sync + 'static {
    /// The engine's name.
    fn name(&self) -> &'static str;

    /// Takes a snapshot, as [`Storage::read`] describes it.
    fn read(&self) -> Result<Box<dyn Reader>>;

    /// Begins the only write transaction, or gives `None` at once if another is open.
    fn try_write(&self) -> Result<Option<Box<dyn Writer>>>;

    /// The database's mutex.
    fn mutex(&self) -> &dyn Mutex;

    /// Gives free space back to the file system, or says at once that a transaction is in the way.
    /// The default suits an engine that keeps none.
    fn try_shrink(&self) -> Result<bool> {
        Ok(true)
    }

    /// Fails with `Corrupt` if the engine's own structures are damaged. The driver checks every
    /// entry, so the default suits an engine that has nothing else.
    fn verify(&self) -> Result<()> {
        Ok(())
    }

    /// As [`Storage::file_mode`].
    fn file_mode(&self) -> Option<u32> {
        None
    }
}

/// A stable view of an [`Engine`].
pub trait Reader: Send {
    /// The entry with the least key that is greater than `key`, comparing bytes.
    fn after(&self, key: &[u8]) -> Result<Option<Entry>>;
}

/// A write transaction of an [`Engine`]. It reads its own writes, and dropping it rolls it back.
pub trait Writer: Reader {
    /// Adds or replaces an entry.
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()>;

    /// Removes an entry, if there is one.
    fn remove(&mut self, key: &[u8]) -> Result<()>;

    /// As [`WriteTxn::native`].
    fn native(&self) -> Option<&dyn Any> {
        None
    }

    /// Makes all changes visible at once; if `durable`, only once they and all earlier commits are
    /// on disk. The driver flushes by a durable commit that has no changes.
    fn commit(self: Box<Self>, durable: bool) -> Result<()>;
}

/// The [`Storage`] on top of an [`Engine`].
pub struct Driver {
    /// Only with relaxed durability.
    timer: Option<Timer>,
    engine: Arc<dyn Engine>,
    /// Decoded pages of the commit that the latest snapshot saw.
    latest: Lock<CommitCache>,
    cache_size: usize,
    page_rows: usize,
    wait: Duration,
}

/// A cache, and the commit whose pages it holds.
struct CommitCache {
    header: Header,
    cache: Arc<Cache>,
}

impl CommitCache {
    fn empty(header: Header, budget: usize) -> Self {
        Self { header, cache: Arc::new(Cache::new(budget)) }
    }
}

impl Driver {
    /// Takes over an open engine. Decoded pages get three quarters of [`Access::cache_size`], which
    /// leaves a quarter for the engine's own cache.
    pub fn new(engine: impl Engine, access: &Access) -> Result<Self> {
        let engine: Arc<dyn Engine> = Arc::new(engine);
        let header = Header::read(&*engine.read()?)?;
        let is_relaxed = !access.durable && !access.read_only;
        let cache_size = access.cache_size / 4 * 3;
        Ok(Self {
            timer: is_relaxed.then(|| Timer::start(engine.clone())).transpose()?,
            engine,
            latest: Lock::new(CommitCache::empty(header, cache_size)),
            cache_size,
            page_rows: page::MAX_ROWS,
            wait: access.wait,
        })
    }

    pub(super) fn limit_page_rows(&mut self, rows: usize) {
        self.page_rows = rows.clamp(2, page::MAX_ROWS);
    }

    /// Snapshots of one commit share their decoded pages. Any other starts a new cache, which
    /// spares us from knowing what another process, or a restore, has changed.
    fn cache_for(&self, header: Header) -> Arc<Cache> {
        let mut latest = self.latest.lock();
        if latest.header != header {
            *latest = CommitCache::empty(header, self.cache_size);
        }
        latest.cache.clone()
    }

    /// Retries `attempt`, which gives `None` while another write transaction is open. Fails with
    /// `Busy` once the wait is over.
    fn wait_for_turn<T>(&self, attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        retry_until(self.wait, attempt)?.ok_or_else(|| {
            let message = format!("another writer kept its turn for more than {:?}", self.wait);
            Error::new(ErrorKind::Busy, message)
        })
    }
}

impl Storage for Driver {
    fn engine(&self) -> &'static str {
        self.engine.name()
    }

    fn read(&self) -> Result<Box<dyn ReadTxn>> {
        let engine = self.engine.read()?;
        let header = Header::read(&*engine)?;
        let cache = self.cache_for(header);
        Ok(Box::new(Txn { engine, version: header.version, cache, state: () }))
    }

    fn write(&self) -> Result<Box<dyn WriteTxn>> {
        let backlog = self.timer.as_ref().map(|timer| timer.backlog.clone());
        let engine = self.wait_for_turn(|| match &backlog {
            Some(backlog) => backlog.try_write(),
            None => self.engine.try_write(),
        })?;
        let version = Header::read(&*engine)?.version;
        // A writer caches pages that are not committed, so it cannot share a cache with snapshots.
        let cache = Arc::new(Cache::new(self.cache_size));
        let state = write::WriteState::new(self.page_rows, backlog);
        Ok(Box::new(Txn { engine, version, cache, state }))
    }

    fn flush(&self) -> Result<()> {
        let Some(timer) = &self.timer else { return Ok(()) };
        self.wait_for_turn(|| Ok(timer.backlog.try_flush()?.then_some(())))
    }

    fn file_mode(&self) -> Option<u32> {
        self.engine.file_mode()
    }

    fn mutex(&self) -> &dyn Mutex {
        self.engine.mutex()
    }

    fn shrink(&self) -> Result<()> {
        retry_until(self.wait, || Ok(self.engine.try_shrink()?.then_some(())))?.ok_or_else(|| {
            let message = format!("a snapshot or writer stayed open for more than {:?}", self.wait);
            Error::new(ErrorKind::Busy, message)
        })
    }

    fn verify(&self) -> Result<Vec<String>> {
        match self.engine.verify().and_then(|()| verify::problems(&*self.engine.read()?)) {
            Err(error) if error.kind() == ErrorKind::Corrupt => Ok(vec![error.to_string()]),
            outcome => outcome,
        }
    }
}
