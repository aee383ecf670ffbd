//! A place in a tree, as a transaction sees it: its pages, read through the log's changes.
//!
//! Nothing is copied to merge the two. The rows of a page come in runs, which end where the next
//! change lies, and a changed row comes as a run of its own.

use std::ops::{Bound, Range};
use std::sync::Arc;

use super::directory::Tree;
use super::key::{self, RowKey, compare};
use super::log::{Action, ChangedKey, TreeLog};
use super::page::Page;
use super::read::PageSource;
use crate::Result;
use crate::sort::gallop;
use crate::storage::Rows;

/// The first cells of one row of some `Rows`.
#[derive(Clone, Copy)]
pub(super) struct Prefix<'a> {
    pub(super) rows: &'a Rows,
    pub(super) row: usize,
    pub(super) len: usize,
}

impl<'a> Prefix<'a> {
    pub(super) fn whole(rows: &'a Rows, row: usize) -> Self {
        Self { rows, row, len: rows.width() }
    }

    /// How a row's first cells compare with these.
    #[inline(always)]
    fn order_of(self, rows: &Rows, row: usize) -> std::cmp::Ordering {
        compare(rows, row, self.rows, self.row, self.len)
    }
}

/// A place in a tree. It keeps its page between searches, so that sorted searches merge with the
/// tree instead of starting from the top.
pub(super) struct TreePosition {
    /// `None` at the end of the pages.
    page: Option<Arc<Page>>,
    /// May be just past the page's last.
    row: usize,
    /// A buffer for an encoded key, kept to save an allocation for each search.
    key: Vec<u8>,
    log: Option<LogPosition>,
    /// The page of the last run, if that came from the log.
    changed: Option<Arc<Page>>,
}

struct LogPosition {
    changes: TreeLog,
    /// The first change that has not been passed. There is none between `floor` and it.
    next: Option<ChangedKey>,
    /// The key from which `next` was sought. `None` before the first seek, and after moving on.
    floor: Option<RowKey>,
}

impl LogPosition {
    fn seek(&mut self, key: RowKey) {
        let is_there = self.floor.as_ref().is_some_and(|floor| *floor <= key)
            && self.next.as_ref().is_none_or(|next| key <= next.key);
        if !is_there {
            self.next = self.changes.first(Bound::Included(&key));
            self.floor = Some(key);
        }
    }

    /// Takes the next change, and moves on to the one after it.
    fn advance(&mut self) -> Option<ChangedKey> {
        let change = self.next.take()?;
        self.next = self.changes.first(Bound::Excluded(&change.key));
        self.floor = None;
        Some(change)
    }
}

impl TreePosition {
    pub(super) fn new(changes: Option<TreeLog>) -> Self {
        let log = changes.map(|changes| LogPosition { changes, next: None, floor: None });
        Self { page: None, row: 0, key: Vec::new(), log, changed: None }
    }

    /// Moves to the first row that is not less than `wanted`.
    #[inline]
    pub(super) fn seek(
        &mut self,
        pages: &dyn PageSource,
        tree: &Tree,
        wanted: Prefix<'_>,
    ) -> Result<()> {
        let Prefix { rows: keys, row: at, len } = wanted;
        if let Some(log) = &mut self.log {
            log.seek(RowKey::of(keys.cells(at).take(len), &mut self.key));
        }
        // Try the page of the last search first.
        if let Some(page) = &self.page
            && !page.rows.is_empty()
            && !page.misses(keys, at, len)
        {
            let rows = &page.rows;
            let before = |row| wanted.order_of(rows, row).is_lt();
            let is_ahead = self.row > 0 && before(self.row - 1);
            let row = if is_ahead {
                gallop(self.row, rows.len(), before)
            } else {
                page.search(keys, at, len)
            };
            // The answer is certain if a lesser row precedes it on this page. The page's first row
            // is certain only if it equals a whole key: otherwise the page before may have matches.
            if row < rows.len()
                && (row > 0 || (len == tree.key_len && wanted.order_of(rows, 0).is_eq()))
            {
                self.row = row;
                return Ok(());
            }
        }
        key::encode(&mut self.key, tree.id, keys.cells(at).take(len));
        self.page = pages.page_after(tree, &self.key)?;
        self.row = self.page.as_ref().map_or(0, |page| page.search(keys, at, len));
        Ok(())
    }

    /// The row that has the whole key which was just sought, if there is one. It is in
    /// [`run_page`](Self::run_page).
    #[inline]
    pub(super) fn exact(&mut self, wanted: Prefix<'_>) -> Option<usize> {
        self.changed = None;
        if let Some(LogPosition { next: Some(change), .. }) = &self.log
            && change.action.is_some()
            && wanted.order_of(&change.page.rows, change.row).is_eq()
        {
            self.changed = Some(change.page.clone());
            return (change.action == Some(Action::Put)).then_some(change.row);
        }
        // If a page has the row, it is the one that the seek found.
        let rows = &self.page.as_ref()?.rows;
        (self.row < rows.len() && wanted.order_of(rows, self.row).is_eq()).then_some(self.row)
    }

    /// Moves past up to `most` further rows that are not greater than `last`, and gives them. They
    /// are in [`run_page`](Self::run_page). `None` if there are no more.
    #[inline]
    pub(super) fn next_run(
        &mut self,
        pages: &dyn PageSource,
        tree: &Tree,
        last: Prefix<'_>,
        most: usize,
    ) -> Result<Option<Range<usize>>> {
        self.changed = None;
        loop {
            let next = self.log.as_ref().and_then(|log| log.next.as_ref());
            let change = next
                .map(|it| Prefix { rows: &it.page.rows, row: it.row, len: tree.key_len })
                .filter(|change| last.order_of(change.rows, change.row).is_le());
            if let Some(page) = &self.page {
                let rows = &page.rows;
                let start = self.row;
                if start == rows.len() {
                    self.page = pages.page_after(tree, &page.fence)?;
                    self.row = 0;
                    continue;
                }
                let stop = rows.len().min(start.saturating_add(most));
                self.row = match change {
                    Some(change) => gallop(start, stop, |row| change.order_of(rows, row).is_lt()),
                    None => gallop(start, stop, |row| last.order_of(rows, row).is_le()),
                };
                if start < self.row {
                    return Ok(Some(start..self.row));
                }
                // A change hides the stored row that has its key.
                let is_seen = next.is_some_and(|next| next.action.is_some());
                if is_seen && change.is_some_and(|change| change.order_of(rows, start).is_eq()) {
                    self.row += 1;
                }
            }
            if change.is_none() {
                return Ok(None);
            }
            if let Some(change) = self.log.as_mut().and_then(LogPosition::advance)
                && change.action == Some(Action::Put)
            {
                self.changed = Some(change.page);
                return Ok(Some(change.row..change.row + 1));
            }
        }
    }

    /// The page that holds the rows which were given last.
    #[inline]
    pub(super) fn run_page(&self) -> Option<&Page> {
        self.changed.as_deref().or(self.page.as_deref())
    }
}
