//! The reading half of a transaction, which snapshots and write transactions share.
//!
//! Every read comes down to two questions: [`PageSource::page_after`], and what the log has
//! changed. A cache answers the first if it can. Otherwise the engine gives the page's block.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::cache::{Cache, Epoch};
use super::cursor::TableCursor;
use super::directory::{self, StoredTable, Tree};
use super::header::Header;
use super::key::{self, TreeId};
use super::log::TreeLog;
use super::page::{Block, Page};
use super::view::View;
use super::{Entry, Reader};
use crate::storage::bytes::verify_checksum;
use crate::storage::{Cursor, ReadTxn, Rows, Scan, Table};
use crate::{Error, ErrorKind, Result};

/// Where a cursor gets its rows.
pub(super) trait PageSource {
    /// The page of `tree` with the least fence that is greater than `key`.
    fn page_after(&self, tree: &Tree, key: &[u8]) -> Result<Option<Arc<Page>>>;

    fn changes(&self, tree: &Tree) -> Option<TreeLog>;
}

/// A snapshot is a `Txn<dyn Reader>`, and a write transaction has a `Txn<dyn Writer>`.
pub(super) struct Txn<E: ?Sized> {
    pub(super) engine: Box<E>,
    /// As it was when the transaction began, but for the format and the count of blocks.
    pub(super) header: Header,
    pub(super) view: View,
    /// The last version whose changes it sees in the log.
    pub(super) horizon: u64,
    /// Pages that the shared cache must not have: a writer's, and those of a snapshot that later
    /// commits have left behind.
    pub(super) own_cache: Cache,
    /// The trees whose pages a writer has changed, with the fences of those that it has replaced.
    pub(super) replaced: HashMap<TreeId, HashSet<Vec<u8>>>,
}

impl<E: Reader + ?Sized> PageSource for Txn<E> {
    fn page_after(&self, tree: &Tree, key: &[u8]) -> Result<Option<Arc<Page>>> {
        // Nothing follows the last fence of a tree.
        if key::is_last(key) {
            return Ok(None);
        }
        let View { cache, epoch, .. } = &self.view;
        // In a tree that we have changed, only the engine knows which fence comes next.
        let replaced = self.replaced.get(&tree.id);
        let shared = if replaced.is_none() { cache.after(*epoch, tree.id, key) } else { None };
        if let Some(page) = shared.or_else(|| self.own_cache.after(Epoch::default(), tree.id, key))
        {
            return Ok(Some(page));
        }
        let Some((fence, value)) = self.entry_after(tree, key)? else { return Ok(None) };
        let block = Block::parse(&fence, verify_checksum(&fence, &value)?)?;
        let at = block.page_after(key);
        if at == 0 {
            return self.cached_page(tree, &block, 0, key).map(Some);
        }
        let floor = block.fence(at - 1);
        // Only a scan asks for what follows a fence, and it will want the rest of the block too.
        if floor == key {
            for later in at + 1..block.len() {
                self.cached_page(tree, &block, later, &block.fence(later - 1))?;
            }
        }
        self.cached_page(tree, &block, at, &floor).map(Some)
    }

    fn changes(&self, tree: &Tree) -> Option<TreeLog> {
        TreeLog::of(&self.view.log, tree, self.horizon)
    }
}

impl<E: Reader + ?Sized> Txn<E> {
    pub(super) fn new(engine: Box<E>, header: Header, view: View) -> Self {
        let own_cache = Cache::new(view.cache.budget() / 2);
        let horizon = header.last.version;
        Self { engine, header, view, horizon, own_cache, replaced: HashMap::default() }
    }

    /// The block of `tree` with the least fence that is greater than `key`.
    pub(super) fn entry_after(&self, tree: &Tree, key: &[u8]) -> Result<Option<Entry>> {
        let Some((fence, value)) = self.engine.after(key)? else { return Ok(None) };
        if *fence <= *key {
            return Err(Error::corrupt("its pages are out of order"));
        }
        if !key::belongs_to(&fence, tree.id) {
            // It may be our own block under a damaged key, and the tree would seem to end early.
            return verify_checksum(&fence, &value).map(|_| None);
        }
        Ok(Some((fence, value)))
    }

    pub(super) fn count_blocks(&self, tree: &Tree) -> Result<u64> {
        let mut count = 0;
        let mut last = tree.id.to_be_bytes().to_vec();
        while let Some((fence, _)) = self.entry_after(tree, &last)? {
            count += 1;
            last = fence;
        }
        Ok(count)
    }

    /// A page of a block, which is the first after `key`. It is left in a cache.
    fn cached_page(
        &self,
        tree: &Tree,
        block: &Block<'_>,
        at: usize,
        key: &[u8],
    ) -> Result<Arc<Page>> {
        let View { cache, epoch, directory, .. } = &self.view;
        let fence = block.fence(at);
        let replaced = self.replaced.get(&tree.id);
        let is_shared = replaced.is_none_or(|fences| !fences.contains(&fence));
        let known = if is_shared { cache.get(*epoch, tree.id, &fence) } else { None };
        let page = match known.or_else(|| self.own_cache.get(Epoch::default(), tree.id, &fence)) {
            Some(page) => page,
            None => {
                let symbols = directory.symbols_for(&*self.engine, tree, block)?;
                Arc::new(block.page(at, tree.columns.len(), tree.key_len, symbols.as_ref())?)
            }
        };
        // No fence lies between `key` and this page, nor between its first row and its fence. The
        // lower of the two lets a cache answer more searches.
        let mut first_key = Vec::new();
        let floor = if page.rows.is_empty() {
            key
        } else {
            key::encode(&mut first_key, tree.id, page.rows.cells(0).take(tree.key_len));
            key.min(&first_key)
        };
        if replaced.is_some() || !cache.insert(*epoch, tree.id, floor, &page) {
            self.own_cache.insert(Epoch::default(), tree.id, floor, &page);
        }
        Ok(page)
    }

    pub(super) fn find_table(&self, name: &str) -> Result<Option<Arc<StoredTable>>> {
        self.view.directory.table(&*self.engine, name)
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

    pub(super) fn description(&self, name: &str) -> Result<Option<Table>> {
        Ok(self.find_table(name)?.map(|stored| stored.table.clone()))
    }

    pub(super) fn open(&self, scan: &Scan<'_>) -> Result<TableCursor<'_>> {
        scan.check()?;
        Ok(TableCursor::new(self, self.resolve(scan.table)?, scan))
    }
}

impl ReadTxn for Txn<dyn Reader> {
    fn version(&self) -> Result<u64> {
        Ok(self.header.last.version)
    }

    fn page_format(&self) -> Option<u32> {
        Some(self.header.format)
    }

    fn tables(&self) -> Result<Vec<String>> {
        directory::table_names(&*self.engine)
    }

    fn describe(&self, name: &str) -> Result<Option<Table>> {
        self.description(name)
    }

    fn cursor(&self, scan: &Scan<'_>) -> Result<Box<dyn Cursor + '_>> {
        Ok(Box::new(self.open(scan)?))
    }

    fn last_id(&self, table: &Table) -> Result<i64> {
        directory::last_id(&*self.engine, &table.name)
    }

    fn count(&self, scan: &Scan<'_>, key: &Rows, limit: u64) -> Result<u64> {
        self.open(&scan.clone().returning([]))?.count(key, limit)
    }
}
