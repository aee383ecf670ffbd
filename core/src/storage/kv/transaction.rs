//! The seam's write transaction, in terms of whole rows.
//!
//! `delete` reads its rows first, to learn their index entries. `update` reads them too, and
//! replaces them in place if no tree's key changes. Otherwise it removes and adds them.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;

use super::cursor::TableCursor;
use super::directory::{self, StoredTable, Tree};
use super::log::{Action, TreeLog};
use super::page::Page;
use super::read::PageSource;
use super::rewrite::Operation;
use super::write::Writing;
use crate::storage::{
    Cursor, Index, NEWEST_FORMAT, ReadTxn, Rows, Scan, Table, WriteTxn, for_each_row,
};
use crate::{Error, ErrorKind, Result};

pub(super) struct Transaction {
    /// A read changes it when it has to build a deferred index.
    writing: RefCell<Writing>,
    has_changed: bool,
    has_failed: Cell<bool>,
}

impl Transaction {
    pub(super) fn new(writing: Writing) -> Self {
        Self { writing: writing.into(), has_changed: false, has_failed: false.into() }
    }

    /// Runs a write. If it fails or panics, the transaction can no longer commit.
    fn guarded<T>(&self, write: impl FnOnce() -> Result<T>) -> Result<T> {
        // The flag is set first and restored on success, so that a panic leaves it set.
        let had_failed = self.has_failed.replace(true);
        let outcome = write()?;
        self.has_failed.set(had_failed);
        Ok(outcome)
    }

    fn change<T>(&mut self, write: impl FnOnce(&mut Writing) -> Result<T>) -> Result<T> {
        self.has_changed = true;
        self.guarded(|| write(&mut self.writing.borrow_mut()))
    }

    /// As `change`, for a write to the directory or to whole trees.
    fn restructure(&mut self, write: impl FnOnce(&mut Writing) -> Result<()>) -> Result<()> {
        self.change(|writing| {
            writing.merge_log()?;
            write(writing)
        })
    }

    fn open(&self, scan: &Scan<'_>) -> Result<TableCursor<'_>> {
        scan.check()?;
        let stored = self.writing.borrow().txn.resolve(scan.table)?;
        if !self.writing.borrow().deferred.is_empty() {
            let tree = stored.tree(stored.index_for(scan));
            self.guarded(|| self.writing.borrow_mut().build_deferred(|it| it.tree == *tree))?;
        }
        Ok(TableCursor::new(self, stored, scan))
    }

    /// The whole rows whose columns `equal` match one of `keys`, and the key that each matched.
    fn matches(&self, table: &Table, equal: &[usize], keys: &Rows) -> Result<(Rows, Vec<usize>)> {
        let mut rows = Rows::new(table.columns.len());
        let mut matched = Vec::new();
        for_each_row(self, &Scan::new(table).matching(equal), keys, |key, row| {
            rows.push(row.cells());
            matched.push(key);
            Ok(())
        })?;
        Ok((rows, matched))
    }
}

impl Writing {
    fn add(&mut self, table: &Table, rows: &Rows) -> Result<()> {
        // A table without a key is keyed by all its columns, and keeps identical rows once.
        let operation =
            if table.key.is_empty() { Operation::All(Action::Put) } else { Operation::Insert };
        self.write(&self.txn.resolve(table)?, operation, rows)
    }

    fn remove(&mut self, table: &Table, rows: &Rows) -> Result<()> {
        let stored = self.txn.resolve(table)?;
        // A deferred index can only gather additions, so it is built before any removal.
        self.build_deferred(|index| index.is_of(&stored) && !rows.is_empty())?;
        self.write(&stored, Operation::All(Action::Remove), rows)
    }

    fn empty(&mut self, stored: &StoredTable) -> Result<()> {
        self.deferred.retain(|index| !index.is_of(stored));
        stored.trees().try_for_each(|tree| self.remove_tree(tree))
    }
}

impl PageSource for Transaction {
    fn page_after(&self, tree: &Tree, key: &[u8]) -> Result<Option<Arc<Page>>> {
        self.writing.borrow().txn.page_after(tree, key)
    }

    fn changes(&self, tree: &Tree) -> Option<TreeLog> {
        self.writing.borrow().txn.changes(tree)
    }
}

impl ReadTxn for Transaction {
    fn version(&self) -> Result<u64> {
        Ok(self.writing.borrow().txn.header.last.version)
    }

    fn page_format(&self) -> Option<u32> {
        Some(self.writing.borrow().txn.header.format)
    }

    fn tables(&self) -> Result<Vec<String>> {
        directory::table_names(&*self.writing.borrow().txn.engine)
    }

    fn describe(&self, name: &str) -> Result<Option<Table>> {
        self.writing.borrow().txn.description(name)
    }

    fn cursor(&self, scan: &Scan<'_>) -> Result<Box<dyn Cursor + '_>> {
        Ok(Box::new(self.open(scan)?))
    }

    fn last_id(&self, table: &Table) -> Result<i64> {
        directory::last_id(&*self.writing.borrow().txn.engine, &table.name)
    }

    fn count(&self, scan: &Scan<'_>, key: &Rows, limit: u64) -> Result<u64> {
        self.open(&scan.clone().returning([]))?.count(key, limit)
    }
}

impl WriteTxn for Transaction {
    fn create_table(&mut self, table: &Table) -> Result<()> {
        self.restructure(|writing| {
            table.check()?;
            if writing.txn.find_table(&table.name)?.is_some() {
                let message = format!("there already is a table {}", table.name);
                return Err(Error::new(ErrorKind::Engine, message));
            }
            let mut stored = StoredTable::new(table, writing.new_tree()?);
            for index in &table.indexes {
                stored.add_index(index.clone(), writing.new_tree()?);
            }
            writing.save(&stored)
        })
    }

    fn drop_table(&mut self, name: &str) -> Result<()> {
        self.restructure(|writing| {
            let stored = writing.txn.table(name)?;
            writing.empty(&stored)?;
            writing.own_directory();
            stored.forget(&mut *writing.txn.engine)
        })
    }

    fn create_index(&mut self, table: &Table, index: &Index) -> Result<()> {
        self.restructure(|writing| {
            table.check_columns(&index.columns)?;
            let mut stored = StoredTable::clone(&*writing.txn.resolve(table)?);
            if stored.table.indexes.iter().any(|other| other.name == index.name) {
                let message = format!("there already is an index {}", index.name);
                return Err(Error::new(ErrorKind::Engine, message));
            }
            let id = writing.new_tree()?;
            stored.add_index(index.clone(), id);
            // There is no such tree if the primary one serves as this index.
            if let Some(tree) = stored.trees().find(|tree| tree.id == id) {
                writing.fill_index(&stored, tree)?;
            }
            writing.save(&stored)
        })
    }

    fn drop_index(&mut self, table: &Table, name: &str) -> Result<()> {
        self.restructure(|writing| {
            let mut stored = StoredTable::clone(&*writing.txn.resolve(table)?);
            let at = stored.table.indexes.iter().position(|index| index.name == name);
            let at = at.ok_or_else(|| {
                Error::new(ErrorKind::Engine, format!("there is no index {name}"))
            })?;
            stored.table.indexes.remove(at);
            let tree = stored.secondary.remove(at);
            if tree != stored.primary {
                writing.deferred.retain(|index| index.tree != tree);
                writing.remove_tree(&tree)?;
            }
            writing.save(&stored)
        })
    }

    fn insert(&mut self, table: &Table, rows: &Rows) -> Result<()> {
        self.change(|writing| {
            table.check_rows(&table.all_columns(), table.columns.len(), rows)?;
            writing.add(table, rows)
        })
    }

    fn update(&mut self, table: &Table, set: &[usize], equal: &[usize], rows: &Rows) -> Result<()> {
        let (old, matched) = self.guarded(|| {
            table.check_rows(set, set.len() + equal.len(), rows)?;
            let mut keys = Rows::new(equal.len());
            (0..rows.len()).for_each(|row| keys.push(rows.cells(row).skip(set.len())));
            self.matches(table, equal, &keys)
        })?;
        let key = |row: usize| rows.cells(row).skip(set.len());
        let is_distinct = (1..rows.len()).all(|row| key(row - 1).lt(key(row)));
        let mut new = Rows::new(old.width());
        for (row, at) in matched.into_iter().enumerate() {
            new.push(old.cells(row).enumerate().map(|(column, cell)| {
                set.iter().position(|&it| it == column).map_or(cell, |given| rows.get(at, given))
            }));
        }
        self.change(|writing| {
            let stored = writing.txn.resolve(table)?;
            let is_in_key = |tree: &Tree| set.iter().any(|it| tree.key().contains(it));
            // Rows that keep their place in every tree simply take the place of the old ones. With
            // distinct keys, no row is updated twice.
            if is_distinct && !stored.trees().any(is_in_key) {
                return writing.write(&stored, Operation::All(Action::Put), &new);
            }
            writing.remove(table, &old)?;
            writing.add(table, &new)
        })
    }

    fn delete(&mut self, table: &Table, equal: &[usize], keys: &Rows) -> Result<()> {
        self.guarded(|| table.check_rows(&[], equal.len(), keys))?;
        // A key of no cells matches every row, so the blocks can go without a page being decoded.
        if equal.is_empty() && !keys.is_empty() {
            return self.restructure(|writing| writing.empty(&*writing.txn.resolve(table)?));
        }
        let (rows, _) = self.guarded(|| self.matches(table, equal, keys))?;
        self.change(|writing| writing.remove(table, &rows))
    }

    fn reserve(&mut self, table: &Table, count: u64) -> Result<Range<i64>> {
        let first =
            self.change(|it| directory::reserve(&mut *it.txn.engine, &table.name, count))?;
        Ok(first..first + count as i64)
    }

    fn upgrade_pages(&mut self) -> Result<()> {
        if self.page_format() == Some(NEWEST_FORMAT) {
            return Ok(());
        }
        self.restructure(|writing| {
            writing.build_deferred(|_| true)?;
            writing.txn.header.format = NEWEST_FORMAT;
            let names = directory::table_names(&*writing.txn.engine)?;
            let mut blocks = 0;
            for name in names {
                let moved = writing.move_to_new_trees(&*writing.txn.table(&name)?)?;
                for tree in moved.trees() {
                    blocks += writing.txn.count_blocks(tree)?;
                }
            }
            writing.txn.header.blocks = blocks;
            Ok(())
        })
    }

    fn native(&mut self) -> Option<&dyn Any> {
        // We cannot see what the application writes, so assume that it does.
        self.has_changed = true;
        self.writing.get_mut().txn.engine.native()
    }

    fn has_changes(&self) -> bool {
        self.has_changed
    }

    fn commit(self: Box<Self>) -> Result<()> {
        if self.has_failed.get() {
            return Err(Error::aborted());
        }
        if !self.has_changed {
            return Ok(());
        }
        let version = self.version()?.wrapping_add(1);
        self.writing.into_inner().commit(version)
    }
}
