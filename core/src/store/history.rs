//! Which metadata, and which cached terms, a transaction may use.
//!
//! Caching terms by id assumes that an id never comes to mean another term. A restore breaks that:
//! the database goes back to an earlier commit, and gives the later ids out again. So caches belong
//! to a *run*: the commits that one handle makes with nobody else's in between. A run begins by
//! moving the generation in the stamp by a random step, as every change to the catalog does. A
//! transaction therefore descends from what is cached if it sees the same generation, and a commit
//! counter that is no lower. Otherwise it loads the metadata again, with an empty cache.
//!
//! The price is that load whenever the writing passes from one process to another.

use std::sync::Arc;

use super::Shared;
use crate::Result;
use crate::codec::TermCache;
use crate::partition::Metadata;
use crate::storage::{ReadTxn, WriteTxn};

/// Names one state of a store, also among the histories that restores leave behind.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Revision {
    /// None where there is no stamp of ours, which leaves only the counter to go by.
    generation: Option<i64>,
    version: u64,
}

impl Revision {
    fn of(metadata: &Metadata, version: u64) -> Self {
        Self {
            generation: metadata.catalog.has_stamp().then_some(metadata.catalog.stamp.generation),
            version,
        }
    }

    /// Whether something has been committed, or undone, since `earlier`.
    pub(super) fn has_moved_since(self, earlier: Self) -> bool {
        match self.generation {
            Some(_) => self != earlier,
            // Such a database may have no counter, and then our own commits leave it behind.
            None => self.version > earlier.version,
        }
    }
}

/// The newest state that this handle has seen. Its metadata holds the cached terms.
#[derive(Clone)]
pub(super) struct Known {
    pub(super) metadata: Arc<Metadata>,
    version: u64,
    origin: Origin,
}

/// How we came to know of a state.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// Its metadata was loaded from it.
    Loaded,
    /// Others committed it, in the generation that we had.
    Followed,
    /// We committed it, so the run is ours.
    Committed,
}

impl Known {
    pub(super) fn loaded(metadata: Metadata, txn: &dyn ReadTxn) -> Result<Self> {
        Ok(Self { metadata: metadata.into(), version: txn.version()?, origin: Origin::Loaded })
    }

    fn precedes(&self, txn: &dyn ReadTxn, version: u64) -> Result<bool> {
        let went_back = self.metadata.catalog.has_stamp() && version < self.version;
        Ok(!went_back && self.metadata.is_current(txn)?)
    }
}

/// What a write transaction began with.
pub(super) struct Start {
    pub(super) metadata: Arc<Metadata>,
    version: u64,
    continues_run: bool,
}

impl Start {
    pub(super) fn revision(&self) -> Revision {
        Revision::of(&self.metadata, self.version)
    }

    /// Whether the catalog is still as it was.
    pub(super) fn is_same_generation(&self, metadata: &Metadata) -> bool {
        metadata.catalog.stamp.generation == self.metadata.catalog.stamp.generation
    }

    /// Marks the start of a run, if committing `txn` would begin one.
    pub(super) fn claim_run(
        &self,
        txn: &mut dyn WriteTxn,
        metadata: &mut Arc<Metadata>,
    ) -> Result<()> {
        let is_marked = !self.is_same_generation(metadata);
        if self.continues_run || is_marked || !metadata.catalog.has_stamp() {
            return Ok(());
        }
        Arc::make_mut(metadata).catalog.stamp.advance(txn)
    }
}

impl Shared {
    /// Takes a snapshot, with the metadata that it sees. That has no external partition.
    pub(super) fn read(&self) -> Result<(Box<dyn ReadTxn>, Arc<Metadata>)> {
        let (txn, metadata, _) = self.read_with_version()?;
        Ok((txn, metadata))
    }

    pub(super) fn revision(&self) -> Result<Revision> {
        let (_, metadata, version) = self.read_with_version()?;
        Ok(Revision::of(&metadata, version))
    }

    fn read_with_version(&self) -> Result<(Box<dyn ReadTxn>, Arc<Metadata>, u64)> {
        // Before the snapshot, which would seem to have gone back if a commit came in between.
        let before = self.known.lock().clone();
        let txn = self.storage.read()?;
        let version = txn.version()?;
        if before.precedes(&*txn, version)? {
            return Ok((txn, self.follow(before, version), version));
        }
        // Another thread may have loaded or committed the metadata that we need.
        let now = self.known.lock().clone();
        if !Arc::ptr_eq(&now.metadata, &before.metadata) && now.precedes(&*txn, version)? {
            return Ok((txn, self.follow(now, version), version));
        }
        let metadata = self.reload(&before, &*txn)?;
        Ok((txn, metadata, version))
    }

    /// Notes that the cache of `ancestor` is about to be filled at `version`.
    fn follow(&self, ancestor: Known, version: u64) -> Arc<Metadata> {
        if version > ancestor.version {
            let mut known = self.known.lock();
            if Arc::ptr_eq(&known.metadata, &ancestor.metadata) && version > known.version {
                known.version = version;
                known.origin = Origin::Followed;
            }
        }
        ancestor.metadata
    }

    /// Loads the metadata that `txn` sees, and keeps it in place of `stale`.
    fn reload(&self, stale: &Known, txn: &dyn ReadTxn) -> Result<Arc<Metadata>> {
        let cache = Arc::new(TermCache::of_bytes(self.term_cache_size));
        let loaded = Known::loaded(stale.metadata.successor(txn, &cache)?, txn)?;
        if let Some(subjects) = &self.subjects {
            subjects.forget();
        }
        let mut known = self.known.lock();
        if Arc::ptr_eq(&known.metadata, &stale.metadata) {
            *known = loaded.clone();
        }
        Ok(loaded.metadata)
    }

    /// Begins a write transaction.
    pub(super) fn write(&self) -> Result<(Box<dyn WriteTxn>, Start)> {
        let txn = self.storage.write()?;
        let version = txn.version()?;
        // The last commit of ours holds the feed until it is known.
        drop(self.feed.lock());
        let known = self.known.lock().clone();
        // A writer trusts less than a reader, since it would store what a wrong cache told it. Some
        // commits move the counter and begin no run: an older release's, and a neighbouring store's.
        let is_undisturbed = known.version == version && known.origin != Origin::Followed;
        if (is_undisturbed || !known.metadata.catalog.has_stamp())
            && known.metadata.is_current(&*txn)?
        {
            let continues_run = known.origin == Origin::Committed;
            return Ok((txn, Start { metadata: known.metadata, version, continues_run }));
        }
        let metadata = self.reload(&known, &*txn)?;
        Ok((txn, Start { metadata, version, continues_run: false }))
    }

    /// Notes a commit that changed something and left `metadata`. The caller holds the feed.
    pub(super) fn committed(&self, start: &Start, metadata: Arc<Metadata>) -> Revision {
        let version = start.version.wrapping_add(1);
        let revision = Revision::of(&metadata, version);
        metadata.catalog.codec.cells.committed(start.version);
        // The metadata of a store that was created here has no cache, so the next reader loads its own.
        if start.metadata.catalog.has_store() {
            *self.known.lock() = Known { metadata, version, origin: Origin::Committed };
        }
        revision
    }
}
