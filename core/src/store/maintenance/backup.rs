//! Copying a store row for row, from one snapshot into one transaction.

use crate::catalog::{Catalog, Mapping};
use crate::storage::{Access, BATCH, Backend, Batch, ReadTxn, Rows, Scan, Table, WriteTxn};
use crate::{Error, Result, Store};

impl Store {
    /// Makes an exact copy of the store as it is now, on any backend: its statements, blank node
    /// labels, options, system graph and id sequences. Writers go on meanwhile.
    ///
    /// A target that has any table is refused. If the backup fails or is killed, the target has at
    /// most an empty database, which does not open as a store and can be backed up to again. Its
    /// files get no permission bit that the store's lack. An application's own tables are not copied, and nor is a saved mapping of them.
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
        let there = |error: Error| error.within(target.location());
        let (from, catalog) = self.shared.read()?;
        self.require_store(&catalog)?;
        catalog.require_own("be backed up row for row")?;
        let mut access =
            Access { create: true, read_only: false, durable: true, ..self.shared.access };
        if let Some(mode) = self.shared.storage.file_mode() {
            // The copy of a read-only store still has to be written.
            access.file_mode = mode & 0o666 | 0o600;
        }
        let storage = target.connect(&access).map_err(there)?;
        let mut to = storage.write().map_err(there)?;
        if !to.tables().map_err(there)?.is_empty() {
            return Err(there(Error::invalid(
                "this database has data, and a backup replaces none",
            )));
        }
        for table in catalog.tables() {
            copy(&*from, &mut *to, table)?;
        }
        // The tables that a mapping names stay behind, and the copy would not read without them.
        if !catalog.saved_mapping.tables().is_empty() {
            Catalog::clone(&catalog).record_mapping(&mut *to, &Mapping::default())?;
        }
        catalog.admit_jena(&mut *to).map_err(there)?;
        // Each copy counts its commits from the start, so only this tells two of them apart.
        catalog.stamp.clone().advance(&mut *to).map_err(there)?;
        catalog.offer_view(&mut *to).map_err(there)?;
        to.commit().map_err(there)?;
        // People move a backup as one file, and would leave its log behind.
        let unfinished = "the copy is whole only together with the log beside it";
        storage.checkpoint().map_err(|error| there(error.within(unfinished)))
    }
}

fn copy(from: &dyn ReadTxn, to: &mut dyn WriteTxn, table: &Table) -> Result<()> {
    // Every engine builds an index faster than it maintains one.
    let mut growing = Table { indexes: Vec::new(), ..table.clone() };
    to.create_table(&growing)?;
    let (mut cursor, mut batch) = (from.cursor(&Scan::new(table))?, Batch::default());
    cursor.seek(&Rows::unit())?;
    loop {
        cursor.fill(&mut batch, 64 * BATCH)?;
        if batch.rows.is_empty() {
            break;
        }
        to.insert(&growing, &batch.rows)?;
    }
    for index in &table.indexes {
        to.create_index(&growing, index)?;
        growing.indexes.push(index.clone());
    }
    match from.last_id(table)? {
        last @ 1.. => to.reserve(table, last.unsigned_abs()).map(drop),
        _ => Ok(()),
    }
}
