//! Keeping changes from an engine until they are to be flushed.
//!
//! The engine then never has more than one batch that is not on disk. The price is the memory for
//! all changes since the last flush, which reads consult before the engine.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::snapshotting::overlaid_after;
use super::{Atomic, Changes, Entry};
use crate::Result;

/// An [`Atomic`] map that hands its changes to another only when it is flushed, as one batch.
///
/// It suits an engine that a power cut can damage while several batches are unflushed. Relaxed
/// commits then wait in memory, and the engine sees durable ones alone.
#[derive(Debug)]
pub struct Deferred<A: Atomic> {
    map: A,
    pending: RwLock<Changes>,
    /// Whether a flush has failed. Its commit was reported as failed, so `drop` must not write it.
    has_failed: AtomicBool,
}

impl<A: Atomic> Deferred<A> {
    /// Takes over `map`.
    pub fn new(map: A) -> Self {
        Self { map, pending: RwLock::default(), has_failed: false.into() }
    }

    fn pending(&self) -> RwLockReadGuard<'_, Changes> {
        self.pending.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn pending_mut(&self) -> RwLockWriteGuard<'_, Changes> {
        self.pending.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<A: Atomic> Atomic for Deferred<A> {
    fn get(&self, key: &[u8]) -> Result<Option<Arc<[u8]>>> {
        match self.pending().get(key) {
            Some(value) => Ok(value.clone()),
            None => self.map.get(key),
        }
    }

    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        overlaid_after(&self.map, &self.pending(), key)
    }

    fn apply(&self, changes: Changes) -> Result<()> {
        self.pending_mut().extend(changes);
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        // Only the writer flushes, so nothing is added meanwhile. Readers go on finding the changes
        // here until the map has them all.
        let changes = self.pending().clone();
        if changes.is_empty() {
            return Ok(());
        }
        let outcome = self.map.apply(changes).and_then(|()| self.map.flush());
        outcome.inspect_err(|_| self.has_failed.store(true, Ordering::Relaxed))?;
        self.pending_mut().clear();
        Ok(())
    }

    fn shrink(&self) -> Result<()> {
        self.flush()?;
        self.map.shrink()
    }

    fn check_place(&self) -> Result<()> {
        self.map.check_place()
    }

    fn file_mode(&self) -> Option<u32> {
        self.map.file_mode()
    }
}

impl<A: Atomic> Drop for Deferred<A> {
    fn drop(&mut self) {
        // Changes are still pending only if a transaction outlived its driver. There is no caller
        // to report a failure to.
        if !*self.has_failed.get_mut() {
            _ = self.flush();
        }
    }
}
