//! The reading half of a transaction, which snapshots and write transactions share.
//!
//! Every read comes down to one question, [`PageSource::page_after`]. The cache answers it if it
//! can. Otherwise the engine gives the fence, and the rows are a dirty page's or are decoded from
//! its bytes.

use std::sync::Arc;

use super::cache::{Cache, Page};
use super::cursor::TableCursor;
use super::directory::{self, StoredTable, Tree};
use super::{Reader, bytes, key, page};
use crate::storage::{Cursor, ReadTxn, Rows, Scan, Table};
use crate::{Error, ErrorKind, Result};

/// A snapshot is a `Txn<dyn Reader, ()>`. A write transaction has a `Writer`, and a state that
/// holds its dirty pages.
pub(super) struct Txn<E: ?Sized, S> {
    pub(super) engine: Box<E>,
    pub(super) version: u64,
    pub(super) cache: Arc<Cache>,
    pub(super) state: S,
}

/// Pages that were changed and not yet handed to the engine.
///
/// The engine always has the right fences; only the content behind one may be out of date.
pub(super) trait DirtyPages: Send {
    fn page(&self, fence: &[u8]) -> Option<Arc<Page>>;
}

impl DirtyPages for () {
    fn page(&self, _: &[u8]) -> Option<Arc<Page>> {
        None
    }
}

/// Where a cursor gets its pages.
pub(super) trait PageSource {
    /// The page of `tree` with the least fence that is greater than `key`.
    fn page_after(&self, tree: &Tree, key: &[u8]) -> Result<Option<Arc<Page>>>;
}

impl<E: Reader + ?Sized, S: DirtyPages> PageSource for Txn<E, S> {
    fn page_after(&self, tree: &Tree, key: &[u8]) -> Result<Option<Arc<Page>>> {
        // Nothing follows the last fence of a tree.
        if key::is_last(key) {
            return Ok(None);
        }
        if let Some(page) = self.cache.after(tree.id, key) {
            return Ok(Some(page));
        }
        let Some((fence, value)) = self.engine.after(key)? else { return Ok(None) };
        if *fence <= *key {
            return Err(Error::corrupt("its pages are out of order"));
        }
        if !key::belongs_to(&fence, tree.id) {
            // It may be our own page under a damaged key, and the tree would seem to end early.
            return bytes::verify_checksum(&fence, &value).map(|_| None);
        }
        if let Some(page) = self.cache.lower_floor(tree.id, &fence, key) {
            return Ok(Some(page));
        }
        // A dirty page may have left the cache, and the bytes that the engine has for it are stale.
        let page = match self.state.page(&fence) {
            Some(page) => page,
            None => {
                let rows =
                    page::decode(bytes::verify_checksum(&fence, &value)?, tree.columns.len())?;
                Arc::new(Page::new(fence, rows))
            }
        };
        // No fence lies between `key` and this page, nor between its first row and its fence. The
        // lower of the two lets the cache answer more searches.
        let mut first_key = Vec::new();
        let floor = if page.rows.is_empty() {
            key
        } else {
            key::encode(&mut first_key, tree.id, page.rows.cells(0).take(tree.key_len));
            key.min(&first_key)
        };
        self.cache.insert(tree.id, floor, page.clone());
        Ok(Some(page))
    }
}

impl<E: Reader + ?Sized, S: DirtyPages> Txn<E, S> {
    pub(super) fn find_table(&self, name: &str) -> Result<Option<Arc<StoredTable>>> {
        if let Some(stored) = self.cache.tables.lock().get(name) {
            return Ok(Some(stored.clone()));
        }
        let Some(stored) = StoredTable::load(&*self.engine, name)? else { return Ok(None) };
        let stored = Arc::new(stored);
        self.cache.tables.lock().insert(name.to_owned(), stored.clone());
        Ok(Some(stored))
    }

    pub(super) fn table(&self, name: &str) -> Result<Arc<StoredTable>> {
        let missing = || Error::new(ErrorKind::Engine, format!("there is no table {name}"));
        self.find_table(name)?.ok_or_else(missing)
    }

    /// The stored form of a table that the caller has described.
    pub(super) fn resolve(&self, table: &Table) -> Result<Arc<StoredTable>> {
        let stored = self.table(&table.name)?;
        if stored.table.columns.len() != table.columns.len() || stored.table.key != table.key {
            return Err(Error::corrupt(format!("table {} has other columns", table.name)));
        }
        Ok(stored)
    }

    pub(super) fn open(&self, scan: &Scan<'_>) -> Result<TableCursor<'_>> {
        scan.check()?;
        Ok(TableCursor::new(self, self.resolve(scan.table)?, scan))
    }
}

impl<E: Reader + ?Sized, S: DirtyPages> ReadTxn for Txn<E, S> {
    fn version(&self) -> Result<u64> {
        Ok(self.version)
    }

    fn tables(&self) -> Result<Vec<String>> {
        directory::table_names(&*self.engine)
    }

    fn describe(&self, name: &str) -> Result<Option<Table>> {
        Ok(self.find_table(name)?.map(|stored| stored.table.clone()))
    }

    fn cursor(&self, scan: &Scan<'_>) -> Result<Box<dyn Cursor + '_>> {
        Ok(Box::new(self.open(scan)?))
    }

    fn last_id(&self, table: &Table) -> Result<i64> {
        directory::last_id(&*self.engine, &table.name)
    }

    fn count(&self, scan: &Scan<'_>, key: &Rows, limit: u64) -> Result<u64> {
        let mut cursor = self.open(&scan.clone().returning([]))?;
        cursor.seek(key)?;
        cursor.count(limit)
    }
}
