//! Checking, backing up, compacting and upgrading a store.

use super::Store;
use crate::Result;
use crate::maintenance::{self, Checked, Compacted, Upgraded};
use crate::partition::Metadata;
use crate::storage::{Access, Backend};

impl Store {
    /// Reads the whole store and reports what is wrong with it: checksums, indexes against their
    /// tables, the catalog, references to terms and graphs, sequences and statistics.
    ///
    /// It changes nothing, and writers go on meanwhile. An error means that it could not finish.
    pub fn check(&self) -> Result<Checked> {
        let known = self.shared.known.lock().metadata.clone();
        // Another process may have created the store since we last looked.
        if !known.catalog.has_store() {
            self.require_store(&self.shared.read()?.1)?;
        }
        maintenance::check(&*self.shared.storage, &known)
    }

    /// Makes an exact copy of the store as it is now, on any backend: its statements, blank node
    /// labels, options, system graph and id sequences. Writers go on meanwhile.
    ///
    /// A target that has any table is refused. If the backup fails or is killed, the target has at
    /// most an empty database, which does not open as a store and can be backed up to again. Its
    /// files get no permission bit that the store's lack. An application's own tables are not copied,
    /// and nor is a saved mapping of them.
    ///
    /// ```
    /// use rdfshelf_core::storage::Memory;
    /// use rdfshelf_core::{Document, Store};
    ///
    /// let (store, target) = (Store::in_memory()?, Memory::new());
    /// store.load(Document::text("<urn:a> <urn:b> <urn:c> ."))?;
    /// store.backup(&target)?;
    /// assert_eq!(Store::open(target)?.len()?, 1);
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn backup(&self, target: impl Backend) -> Result<()> {
        let (txn, metadata) = self.shared.read()?;
        self.require_store(&metadata)?;
        let mut access =
            Access { create: true, read_only: false, durable: true, ..self.shared.access };
        if let Some(mode) = self.shared.storage.file_mode() {
            // The copy of a read-only store still has to be written.
            access.file_mode = mode & 0o666 | 0o600;
        }
        maintenance::backup(&*txn, &metadata, &target, &access)
    }

    /// Drops the terms that nothing uses, recounts the statistics, and gives free space back to the
    /// file system. No answer changes.
    ///
    /// Writers wait meanwhile. Some engines can give space back only when no snapshot is open in any
    /// process; if one outlasts [`Options::wait`](crate::Options::wait), the error is
    /// [`Busy`](crate::ErrorKind::Busy).
    pub fn compact(&self) -> Result<Compacted> {
        let (mut txn, start) = self.begin()?;
        let mut metadata = start.metadata.clone();
        self.require_store(&metadata)?;
        let compacted = maintenance::compact(&mut *txn, &metadata)?;
        start.claim_run(&mut *txn, &mut metadata)?;
        txn.commit()?;
        let unfinished = "the unused terms are gone, but their space was not given back";
        self.shared.storage.shrink().map_err(|error| error.within(unfinished))?;
        Ok(compacted)
    }

    /// Moves the store to the newest format that its backend has. No answer changes.
    ///
    /// Nothing else changes a store's format, since earlier releases refuse a newer one. On redb and
    /// sled that goes for all stores in the database. It is one transaction, which needs room for
    /// a second copy of the data; [`compact`](Self::compact) gives that back.
    ///
    /// ```
    /// let upgraded = rdfshelf_core::Store::in_memory()?.upgrade()?;
    /// assert_eq!((upgraded.from, upgraded.to), (2, 2));
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn upgrade(&self) -> Result<Upgraded> {
        let (mut txn, start) = self.begin()?;
        self.require_store(&start.metadata)?;
        let upgraded = maintenance::upgrade(&mut *txn, &start.metadata)?;
        txn.commit()?;
        Ok(upgraded)
    }

    fn require_store(&self, metadata: &Metadata) -> Result<()> {
        metadata.require_store().map_err(|error| error.within(&self.shared.location))
    }
}
