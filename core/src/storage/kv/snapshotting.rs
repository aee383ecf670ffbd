//! Snapshots and transactions for an engine that can only apply a batch atomically.
//!
//! A transaction buffers its changes. Before they are applied, the values that they replace go into
//! an undo record, and a reader looks through all records made since it began. Records form a list
//! from old to new that only readers hold, so each is freed with the last reader that needs it.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::{Engine, Entry, Reader, Writer};
use crate::storage::{LocalMutex, Mutex};
use crate::sync::Lock;
use crate::{Error, ErrorKind, Result};

/// The changes that a transaction gathers before it [spills](Writer::spill) any.
const SPILL_BYTES: usize = 4 << 20;
/// What a removal counts for. The value that it removes has to be read, to be kept for an undo.
const REMOVAL_BYTES: usize = 2048;

/// New values by key. `None` removes the key.
pub type Changes = BTreeMap<Vec<u8>, Option<Arc<[u8]>>>;

/// An ordered map of bytes that only this process uses, with no snapshots.
pub trait Atomic: Send + Sync + 'static {
    /// The value of `key`.
    fn get(&self, key: &[u8]) -> Result<Option<Arc<[u8]>>>;

    /// As [`Reader::after`].
    fn after(&self, key: &[u8]) -> Result<Option<Entry>>;

    /// Makes the changes, so that a crash leaves all of them or none. Readers may see them arrive.
    fn apply(&self, changes: Changes) -> Result<()>;

    /// Waits until all changes are on disk.
    fn flush(&self) -> Result<()> {
        Ok(())
    }

    /// Gives free space back to the file system. Reads go on meanwhile, and changes do not.
    fn shrink(&self) -> Result<()> {
        Ok(())
    }

    /// Fails if the map's files were deleted or replaced. It is asked before each transaction.
    fn check_place(&self) -> Result<()> {
        Ok(())
    }

    /// As [`Storage::file_mode`](crate::storage::Storage::file_mode).
    fn file_mode(&self) -> Option<u32> {
        None
    }
}

/// The state after some commit. `next` is set when the commit after it starts.
#[derive(Default)]
struct Version {
    next: OnceLock<UndoRecord>,
}

/// The step from one version to the next.
struct UndoRecord {
    /// The values that the commit replaced, with `None` for a key that it added.
    replaced: Changes,
    /// The state after the commit.
    leads_to: Arc<Version>,
}

impl Drop for Version {
    /// Frees a long list in a loop, where the derived drop would recurse.
    fn drop(&mut self) {
        let mut next = self.next.take();
        while let Some(mut version) = next.and_then(|record| Arc::into_inner(record.leads_to)) {
            next = version.next.take();
        }
    }
}

struct Shared {
    name: &'static str,
    map: Box<dyn Atomic>,
    committed: Lock<Arc<Version>>,
    writing: AtomicBool,
    mutex: LocalMutex,
}

/// The [`Engine`] on top of an [`Atomic`] map. Clones share it.
#[derive(Clone)]
pub struct Snapshotting(Arc<Shared>);

impl Snapshotting {
    /// Takes over `map`, which nothing else may change from now on.
    pub fn new(name: &'static str, map: impl Atomic) -> Self {
        Self(Arc::new(Shared {
            name,
            map: Box::new(map),
            committed: Lock::default(),
            writing: AtomicBool::new(false),
            mutex: LocalMutex::default(),
        }))
    }
}

impl Engine for Snapshotting {
    fn name(&self) -> &'static str {
        self.0.name
    }

    fn read(&self) -> Result<Box<dyn Reader>> {
        self.0.map.check_place()?;
        let version = self.0.committed.lock().clone();
        let seen = Lock::new(Seen { undo: Changes::new(), version });
        Ok(Box::new(Snapshot { shared: self.0.clone(), seen }))
    }

    fn try_write(&self) -> Result<Option<Box<dyn Writer>>> {
        self.0.map.check_place()?;
        if self.0.writing.swap(true, Ordering::Acquire) {
            return Ok(None);
        }
        // From here on, dropping the transaction clears `writing`, also on the error path.
        let transaction =
            BufferedWriter { shared: self.0.clone(), changes: Changes::new(), unspilled: 0 };
        // A successful commit moves `committed` past its record. One that is still here has failed.
        if self.0.committed.lock().next.get().is_some() {
            let message = "a commit failed on its way to the disk; reopen the store to write again";
            return Err(Error::new(ErrorKind::Io, message));
        }
        Ok(Some(Box::new(transaction)))
    }

    fn mutex(&self) -> &dyn Mutex {
        &self.0.mutex
    }

    fn try_shrink(&self) -> Result<bool> {
        let Some(_turn) = self.try_write()? else { return Ok(false) };
        self.0.map.shrink().map(|()| true)
    }

    fn file_mode(&self) -> Option<u32> {
        self.0.map.file_mode()
    }
}

/// The first entry after `key` in `map` as `overlay` changes it.
pub(super) fn overlaid_after(
    map: &dyn Atomic,
    overlay: &Changes,
    key: &[u8],
) -> Result<Option<Entry>> {
    let mut from_map = map.after(key)?;
    for (changed, value) in overlay.range::<[u8], _>((Bound::Excluded(key), Bound::Unbounded)) {
        match (&from_map, value) {
            // The map's entry comes before this change, and so before all that follow.
            (Some((found, _)), _) if found < changed => break,
            (_, Some(value)) => return Ok(Some((changed.clone(), value.to_vec()))),
            // The overlay removes the map's entry, so the next one takes its place.
            (Some((found, _)), None) if found == changed => from_map = map.after(changed)?,
            (_, None) => {}
        }
    }
    Ok(from_map)
}

struct Snapshot {
    shared: Arc<Shared>,
    seen: Lock<Seen>,
}

/// The undo records that a snapshot has read so far.
struct Seen {
    /// For each key that has changed since the snapshot began, the value that it had then.
    undo: Changes,
    /// The version that those records lead to.
    version: Arc<Version>,
}

impl Reader for Snapshot {
    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        let Seen { undo, version } = &mut *self.seen.lock();
        loop {
            while let Some(record) = version.next.get() {
                for (key, value) in &record.replaced {
                    // The oldest record for a key has the value that this snapshot must see.
                    undo.entry(key.clone()).or_insert_with(|| value.clone());
                }
                *version = record.leads_to.clone();
            }
            let entry = overlaid_after(&*self.shared.map, undo, key)?;
            // A commit publishes its record before it changes the map. If there is still no record,
            // we saw none of its changes. Otherwise we may have, and read again.
            if version.next.get().is_none() {
                return Ok(entry);
            }
        }
    }
}

struct BufferedWriter {
    shared: Arc<Shared>,
    changes: Changes,
    /// Roughly the bytes that were changed since the last spill.
    unspilled: usize,
}

impl Reader for BufferedWriter {
    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        overlaid_after(&*self.shared.map, &self.changes, key)
    }
}

impl Writer for BufferedWriter {
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.changes.insert(key.to_vec(), Some(value.into()));
        self.unspilled += value.len();
        Ok(())
    }

    fn remove(&mut self, key: &[u8]) -> Result<()> {
        self.changes.insert(key.to_vec(), None);
        self.unspilled += REMOVAL_BYTES;
        Ok(())
    }

    fn spill(&mut self, from: &[u8]) -> Result<()> {
        if self.unspilled < SPILL_BYTES {
            return Ok(());
        }
        self.unspilled = 0;
        let unseen = self.changes.split_off(from);
        if unseen.is_empty() {
            return Ok(());
        }
        let map = &*self.shared.map;
        // No reader looks at these keys, so they need no undo record.
        map.apply(unseen).and_then(|()| map.flush()).inspect_err(|_| {
            // As after a commit that has failed, no other may follow.
            let leads_to = Arc::default();
            _ = self
                .shared
                .committed
                .lock()
                .next
                .set(UndoRecord { replaced: Changes::new(), leads_to });
        })
    }

    fn commit(mut self: Box<Self>, durable: bool) -> Result<()> {
        let changes = std::mem::take(&mut self.changes);
        let map = &*self.shared.map;
        let replaced = changes.keys().map(|key| Ok((key.clone(), map.get(key)?)));
        let replaced = replaced.collect::<Result<Changes>>()?;
        let current = self.shared.committed.lock().clone();
        let record = current.next.get_or_init(|| UndoRecord { replaced, leads_to: Arc::default() });
        // If either step fails, readers go on undoing this commit, and no other can follow it.
        map.apply(changes)?;
        if durable {
            map.flush()?;
        }
        *self.shared.committed.lock() = record.leads_to.clone();
        Ok(())
    }
}

impl Drop for BufferedWriter {
    fn drop(&mut self) {
        self.shared.writing.store(false, Ordering::Release);
    }
}
