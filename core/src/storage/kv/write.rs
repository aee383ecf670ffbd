//! The write transaction: keeps all trees of a table in step.
//!
//! Every change becomes an operation on whole rows, which are sorted for each tree and merged into
//! it. So `delete` reads the rows first, to learn their index entries, and `update` removes and
//! adds them.

use std::any::Any;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::Writer;
use super::cache::Page;
use super::directory::{self, Header, StoredTable, Tree};
use super::read::{DirtyPages, PageSource, Txn};
use super::relaxed::Backlog;
use super::sort::Sorter;
use super::tree::Operation;
use crate::storage::{Index, Rows, Scan, Table, WriteTxn, for_each_row};
use crate::{Error, ErrorKind, Result};

pub(super) type WritingTxn = Txn<dyn Writer, WriteState>;

/// How many bytes of rows are sorted at a time when an index is built.
const INDEX_RUN: usize = 32 << 20;

pub(super) struct WriteState {
    pub(super) page_rows: usize,
    /// Where the commit goes, unless it is to be durable.
    backlog: Option<Arc<Backlog>>,
    /// Changed pages, kept decoded so that many small writes to one cost a single encoding.
    dirty: BTreeMap<Vec<u8>, (Tree, Arc<Page>)>,
    pub(super) dirty_bytes: usize,
    changed: bool,
    failed: bool,
}

impl WriteState {
    pub(super) fn new(page_rows: usize, backlog: Option<Arc<Backlog>>) -> Self {
        Self {
            page_rows,
            backlog,
            dirty: BTreeMap::new(),
            dirty_bytes: 0,
            changed: false,
            failed: false,
        }
    }

    pub(super) fn mark_dirty(&mut self, tree: &Tree, page: Arc<Page>) {
        self.forget_dirty(&page.fence);
        self.dirty_bytes += page.rows.bytes();
        self.dirty.insert(page.fence.clone(), (tree.clone(), page));
    }

    pub(super) fn forget_dirty(&mut self, fence: &[u8]) {
        if let Some((_, page)) = self.dirty.remove(fence) {
            self.dirty_bytes -= page.rows.bytes();
        }
    }

    pub(super) fn take_dirty(&mut self) -> impl Iterator<Item = (Tree, Arc<Page>)> + use<> {
        self.dirty_bytes = 0;
        std::mem::take(&mut self.dirty).into_values()
    }
}

impl DirtyPages for WriteState {
    fn page(&self, fence: &[u8]) -> Option<Arc<Page>> {
        self.dirty.get(fence).map(|(_, page)| page.clone())
    }
}

impl WritingTxn {
    /// Runs a write. If it fails or panics, the transaction can no longer commit.
    fn guarded<T>(&mut self, write: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        // The flag is set first and restored on success, so that a panic leaves it set.
        let failed_before = std::mem::replace(&mut self.state.failed, true);
        self.state.changed = true;
        let outcome = write(self)?;
        self.state.failed = failed_before;
        Ok(outcome)
    }

    fn save(&mut self, stored: StoredTable) -> Result<()> {
        stored.save(&mut *self.engine)?;
        self.cache.tables.lock().insert(stored.table.name.clone(), Arc::new(stored));
        Ok(())
    }

    /// Applies a change with whole rows to every tree.
    fn apply_to_all(
        &mut self,
        stored: &StoredTable,
        operation: Operation,
        rows: &Rows,
    ) -> Result<()> {
        let sorter = Sorter::new(rows);
        for tree in stored.trees() {
            let sorted = sorter.sorted(&tree.columns, tree.key_len);
            self.apply(tree, operation, sorted.rows()).map_err(|error| match error.kind() {
                ErrorKind::Constraint => error.within(format_args!("table {}", stored.table.name)),
                _ => error,
            })?;
        }
        Ok(())
    }

    fn add(&mut self, stored: &StoredTable, rows: &Rows) -> Result<()> {
        // A table without a key is keyed by all its columns, and keeps identical rows once.
        let operation =
            if stored.table.key.is_empty() { Operation::Union } else { Operation::Insert };
        self.apply_to_all(stored, operation, rows)
    }

    /// Fills a new secondary tree from the primary one, a sorted run at a time to bound the memory.
    fn build(&mut self, primary: &Tree, tree: &Tree) -> Result<()> {
        let position = |column: &usize| primary.columns.iter().position(|c| c == column);
        let positions: Vec<usize> = tree.columns.iter().filter_map(position).collect();
        let in_order: Vec<usize> = (0..positions.len()).collect();
        let mut run = Rows::new(positions.len());
        let mut next = self.page_after(primary, &primary.id.to_be_bytes())?;
        while let Some(page) = next {
            run.extend_columns(&page.rows, 0..page.rows.len(), &positions);
            next = self.page_after(primary, &page.fence)?;
            if next.is_none() || run.bytes() > INDEX_RUN {
                let sorted = Sorter::new(&run).sorted(&in_order, tree.key_len);
                self.apply(tree, Operation::Insert, sorted.rows())?;
                run.reset(positions.len());
            }
        }
        Ok(())
    }
}

impl WriteTxn for WritingTxn {
    fn create_table(&mut self, table: &Table) -> Result<()> {
        self.guarded(|txn| {
            table.check()?;
            if txn.find_table(&table.name)?.is_some() {
                let message = format!("there already is a table {}", table.name);
                return Err(Error::new(ErrorKind::Engine, message));
            }
            let mut stored = StoredTable::new(table, directory::new_tree(&mut *txn.engine)?);
            for index in &table.indexes {
                stored.add_index(index.clone(), directory::new_tree(&mut *txn.engine)?);
            }
            txn.save(stored)
        })
    }

    fn drop_table(&mut self, name: &str) -> Result<()> {
        self.guarded(|txn| {
            let stored = txn.table(name)?;
            stored.trees().try_for_each(|tree| txn.remove_tree(tree))?;
            txn.cache.tables.lock().remove(name);
            stored.forget(&mut *txn.engine)
        })
    }

    fn create_index(&mut self, table: &Table, index: &Index) -> Result<()> {
        self.guarded(|txn| {
            table.check_columns(&index.columns)?;
            let mut stored = StoredTable::clone(&*txn.resolve(table)?);
            if stored.table.indexes.iter().any(|other| other.name == index.name) {
                let message = format!("there already is an index {}", index.name);
                return Err(Error::new(ErrorKind::Engine, message));
            }
            let id = directory::new_tree(&mut *txn.engine)?;
            stored.add_index(index.clone(), id);
            // There is no such tree if the primary one serves as this index.
            if let Some(tree) = stored.trees().find(|tree| tree.id == id) {
                txn.build(&stored.primary, tree)?;
            }
            txn.save(stored)
        })
    }

    fn drop_index(&mut self, table: &Table, name: &str) -> Result<()> {
        self.guarded(|txn| {
            let mut stored = StoredTable::clone(&*txn.resolve(table)?);
            let at = stored.table.indexes.iter().position(|index| index.name == name);
            let at = at.ok_or_else(|| {
                Error::new(ErrorKind::Engine, format!("there is no index {name}"))
            })?;
            stored.table.indexes.remove(at);
            let tree = stored.secondary.remove(at);
            if tree != stored.primary {
                txn.remove_tree(&tree)?;
            }
            txn.save(stored)
        })
    }

    fn insert(&mut self, table: &Table, rows: &Rows) -> Result<()> {
        self.guarded(|txn| {
            table.check_rows(&table.all_columns(), table.columns.len(), rows)?;
            txn.add(&*txn.resolve(table)?, rows)
        })
    }

    fn update(&mut self, table: &Table, set: &[usize], equal: &[usize], rows: &Rows) -> Result<()> {
        self.guarded(|txn| {
            table.check_rows(set, set.len() + equal.len(), rows)?;
            let mut keys = Rows::new(equal.len());
            (0..rows.len()).for_each(|row| keys.push(rows.cells(row).skip(set.len())));
            let mut old = Rows::new(table.columns.len());
            let mut new = Rows::new(table.columns.len());
            for_each_row(txn, &Scan::new(table).matching(equal), &keys, |at, row| {
                old.push(row.cells());
                new.push(row.cells().enumerate().map(|(column, cell)| {
                    set.iter().position(|&c| c == column).map_or(cell, |given| rows.get(at, given))
                }));
                Ok(())
            })?;
            let stored = txn.resolve(table)?;
            txn.apply_to_all(&stored, Operation::Remove, &old)?;
            txn.add(&stored, &new)
        })
    }

    fn delete(&mut self, table: &Table, equal: &[usize], keys: &Rows) -> Result<()> {
        self.guarded(|txn| {
            table.check_rows(&[], equal.len(), keys)?;
            let stored = txn.resolve(table)?;
            // A key of no cells matches every row, so the pages can go without being decoded.
            if equal.is_empty() && !keys.is_empty() {
                return stored.trees().try_for_each(|tree| txn.remove_tree(tree));
            }
            let mut matching = Rows::new(table.columns.len());
            for_each_row(txn, &Scan::new(table).matching(equal), keys, |_, row| {
                matching.push(row.cells());
                Ok(())
            })?;
            txn.apply_to_all(&stored, Operation::Remove, &matching)
        })
    }

    fn reserve(&mut self, table: &Table, count: u64) -> Result<Range<i64>> {
        let first = self.guarded(|txn| directory::reserve(&mut *txn.engine, &table.name, count))?;
        Ok(first..first + count as i64)
    }

    fn native(&mut self) -> Option<&dyn Any> {
        // We cannot see what the application writes, so assume that it does.
        self.state.changed = true;
        self.engine.native()
    }

    fn has_changes(&self) -> bool {
        self.state.changed
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        if self.state.failed {
            return Err(Error::aborted());
        }
        if !self.state.changed {
            return Ok(());
        }
        self.write_dirty()?;
        Header::write(&mut *self.engine, self.version.wrapping_add(1))?;
        match &self.state.backlog {
            Some(backlog) => backlog.commit(self.engine),
            None => self.engine.commit(true),
        }
    }
}
