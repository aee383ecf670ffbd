//! The generic key-value driver: tables and indexes on any engine that keeps bytes in order.
//!
//! A table is a set of *trees*, one for each order in which its rows can be found. A tree is a
//! chain of *pages*, each a compressed run of neighbouring rows. A few pages make a *block*, which
//! is one entry of the engine. So the engine holds few entries, a scan is a copy out of a decoded
//! page, and sorted look-ups mostly stay within one. A block is dear to rewrite, so small changes
//! gather in a *log* first.
//!
//! A backend implements [`Engine`]; or, if it has no snapshots, the smaller [`Atomic`].

// Where to read on:
// - A scan: `cursor` moves a `position` through the `log` and the pages. Those come from `read`,
//   which tries `cache` first. A `view` holds what transactions share.
// - A write: `transaction` hands rows to `write`, which puts them into the `log` or, by `bulk` and
//   `sort`, into the pages. `rewrite` replaces the blocks that hold those. `Writing::make_room`
//   decides when the log is merged.
// - The stored bytes: `key`, `page` (which has the blocks too), `header`, `directory` and
//   `log::entry`. `verify` checks them.
// - Engines that need help: `snapshotting`, `deferred` and `draft`. `relaxed` flushes in the
//   background.

mod bulk;
mod cache;
mod cursor;
mod deferred;
mod directory;
mod draft;
mod header;
mod key;
mod log;
pub(crate) mod page;
mod position;
mod read;
mod relaxed;
mod rewrite;
mod snapshotting;
mod sort;
#[cfg(test)]
mod tests;
mod transaction;
mod verify;
mod view;
mod write;

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub use deferred::Deferred;
pub use snapshotting::{Atomic, Changes, Snapshotting};

use super::{Access, Mutex, NEWEST_FORMAT, ReadTxn, Storage, WriteTxn, retry_until};
use crate::{Error, ErrorKind, Result};
use header::Header;
use read::Txn;
use relaxed::Timer;
use transaction::Transaction;
use view::Views;
use write::Writing;

/// A log with more changes is merged when its writer closes, so that the next opening is quick.
const MAX_CHANGES_LEFT: usize = 2048;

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

    /// Says that nobody reads the keys from `from` on before this transaction has committed, and
    /// that it does no harm if changes to them outlive a rollback. An engine that keeps a
    /// transaction in memory may write those changes now.
    fn spill(&mut self, _from: &[u8]) -> Result<()> {
        Ok(())
    }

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
    views: Arc<Views>,
    /// The format of a database that has had no commit.
    new_format: u32,
    page_rows: usize,
    wait: Duration,
    has_written: AtomicBool,
}

impl Driver {
    /// Takes over an open engine. Decoded pages get three quarters of [`Access::cache_size`], which
    /// leaves a quarter for the engine's own cache.
    pub fn new(engine: impl Engine, access: &Access) -> Result<Self> {
        if !(1..=NEWEST_FORMAT).contains(&access.format) {
            return Err(Error::invalid(format!("there is no format {}", access.format)));
        }
        let engine: Arc<dyn Engine> = Arc::new(engine);
        Header::read(&*engine.read()?)?;
        let is_relaxed = !access.durable && !access.read_only;
        Ok(Self {
            timer: is_relaxed.then(|| Timer::start(engine.clone())).transpose()?,
            engine,
            views: Arc::new(Views::new(access.cache_size / 4 * 3)),
            new_format: access.format,
            page_rows: page::MAX_ROWS,
            wait: access.wait,
            has_written: false.into(),
        })
    }

    pub(super) fn limit_page_rows(&mut self, rows: usize) {
        self.page_rows = rows.clamp(2, page::MAX_ROWS);
    }

    /// Begins the only write transaction, or gives `None` at once if another is open.
    fn try_write(&self) -> Result<Option<Writing>> {
        let backlog = self.timer.as_ref().map(|timer| timer.backlog.clone());
        let engine = match &backlog {
            Some(backlog) => backlog.try_write()?,
            None => self.engine.try_write()?,
        };
        let begin = |it| Writing::begin(it, &self.views, backlog, self.new_format, self.page_rows);
        engine.map(begin).transpose()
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
        let view = self.views.for_reading(&*engine, header)?;
        let format = if header.format == 0 { self.new_format } else { header.format };
        Ok(Box::new(Txn::new(engine, Header { format, ..header }, view)))
    }

    fn write(&self) -> Result<Box<dyn WriteTxn>> {
        let writing = self.wait_for_turn(|| self.try_write())?;
        self.has_written.store(true, Ordering::Relaxed);
        Ok(Box::new(Transaction::new(writing)))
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
        self.wait_for_turn(|| self.try_write())?.tidy()?;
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

impl Drop for Driver {
    fn drop(&mut self) {
        // If this fails, the changes are still in the log, so there is nothing to report.
        if *self.has_written.get_mut()
            && self.views.logged_changes() > MAX_CHANGES_LEFT
            && let Ok(Some(writing)) = self.try_write()
        {
            _ = writing.tidy();
        }
    }
}
