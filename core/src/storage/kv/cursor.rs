//! Scans: seek as much of the key as a tree leads with, and test the rest row by row.
//!
//! For each key, the cursor seeks the first row that can match. It then takes *runs*: neighbouring
//! rows of one page that lie within the key's bounds. A run that needs no further test is copied
//! out whole. An index that lacks a needed column costs a look-up in the primary tree for each row.

use std::ops::Range;
use std::sync::Arc;

use super::cache::Page;
use super::directory::{StoredTable, Tree};
use super::key::{self, compare, gallop};
use super::read::PageSource;
use crate::storage::scan::check_keys;
use crate::storage::{Batch, Cursor, Rows, Scan};
use crate::{Error, Result};

/// A position in a tree. It keeps its page between searches, so that sorted searches merge with the
/// tree instead of starting from the top.
#[derive(Default)]
struct TreePosition {
    page: Option<Arc<Page>>,
    row: usize,
    /// A buffer for the encoded key, kept to save an allocation for each search.
    key: Vec<u8>,
}

impl TreePosition {
    /// Moves to the first row that is not less than the first `len` cells of `keys[at]`. That may
    /// be just past the end of a page.
    fn seek(
        &mut self,
        pages: &dyn PageSource,
        tree: &Tree,
        keys: &Rows,
        at: usize,
        len: usize,
    ) -> Result<()> {
        // Try the page of the last search first.
        if let Some(page) = &self.page
            && !page.rows.is_empty()
            && !page.misses(keys, at, len)
        {
            let rows = &page.rows;
            let before = |row| compare(rows, row, keys, at, len).is_lt();
            let is_ahead = self.row > 0 && before(self.row - 1);
            let row = if is_ahead {
                gallop(self.row, rows.len(), before)
            } else {
                page.search(keys, at, len)
            };
            // The answer is certain if a lesser row precedes it on this page. The page's first row
            // is certain only if it equals a whole key: otherwise the page before may have matches.
            if row < rows.len()
                && (row > 0 || (len == tree.key_len && compare(rows, 0, keys, at, len).is_eq()))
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

    /// Finds the row of the primary tree whose key is the one row of `key`, which came from an
    /// index. Returns the rows of its page and its position among them.
    #[inline]
    fn look_up(
        &mut self,
        pages: &dyn PageSource,
        stored: &StoredTable,
        key: &Rows,
    ) -> Result<(&Rows, usize)> {
        self.seek(pages, &stored.primary, key, 0, key.width())?;
        if let Some(page) = &self.page
            && self.row < page.rows.len()
            && compare(&page.rows, self.row, key, 0, key.width()).is_eq()
        {
            return Ok((&page.rows, self.row));
        }
        Err(Error::corrupt(format!("an index of {} names a missing row", stored.table.name)))
    }
}

/// Where in a row of a tree each of `columns` is, if the tree has them all.
fn positions(tree: &Tree, columns: impl IntoIterator<Item = usize>) -> Option<Vec<usize>> {
    columns.into_iter().map(|column| tree.columns.iter().position(|&c| c == column)).collect()
}

/// A cell of a scan's key that the seek cannot use, and the position in a row that must equal it.
struct EqualFilter {
    key_cell: usize,
    position: usize,
}

/// A scan's range.
struct RangeFilter {
    /// Where in a row its column is.
    position: usize,
    /// One row: the least value and the greatest. A null bound is open.
    bounds: Rows,
}

impl RangeFilter {
    #[inline]
    fn admits(&self, rows: &Rows, row: usize) -> bool {
        let value = rows.get(row, self.position);
        let least = self.bounds.get(0, 0);
        let greatest = self.bounds.get(0, 1);
        // Null sorts before every value, so an open lower bound needs no test of its own.
        !value.is_null() && value >= least && (greatest.is_null() || value <= greatest)
    }
}

pub(super) struct TableCursor<'a> {
    pages: &'a dyn PageSource,
    stored: Arc<StoredTable>,
    /// The position of the index that is read, or `None` for the primary tree.
    index: Option<usize>,
    /// Where the index's rows have the table's key. It is set only if the index lacks a column that
    /// we need. Each row is then looked up in the primary tree, and `filters`, `range` and `output`
    /// refer to the row found there.
    primary_key: Option<Vec<usize>>,
    /// The cells of a key that the tree leads with, in the tree's order.
    sought: Vec<usize>,
    /// The other cells of a key.
    filters: Vec<EqualFilter>,
    range: Option<RangeFilter>,
    /// Whether the range narrows the seek.
    range_follows: bool,
    /// The positions in a row of the columns to return.
    output: Vec<usize>,

    keys: Rows,
    /// For each key, the least leading cells that a matching row can have.
    least: Rows,
    /// And the greatest. Unless `range_follows` they are the same as the least, and this is unused.
    greatest: Rows,
    current_key: usize,
    /// Whether the seek for the current key is done.
    is_positioned: bool,
    position: TreePosition,
    /// The state of the look-ups in the primary tree.
    primary_position: TreePosition,
    lookup_key: Rows,
}

impl<'a> TableCursor<'a> {
    pub(super) fn new(
        pages: &'a dyn PageSource,
        stored: Arc<StoredTable>,
        scan: &Scan<'_>,
    ) -> Self {
        let indexes = &stored.table.indexes;
        let index =
            scan.index().and_then(|wanted| indexes.iter().position(|index| index == wanted));
        let tree = index.map_or(&stored.primary, |index| &stored.secondary[index]);
        let order = &tree.columns[..tree.key_len];
        let cell_of = |column: &usize| scan.equal.iter().position(|equal| equal == column);
        let sought: Vec<usize> = order.iter().map_while(cell_of).collect();

        let range_column = scan.range.map(|(column, ..)| column);
        let mut needed = scan.equal.iter().chain(&scan.columns).copied().chain(range_column);
        let covered = needed.all(|column| tree.columns.contains(&column));
        let primary_key =
            if covered { None } else { positions(tree, stored.key().iter().copied()) };
        // The primary tree has every column, so `position` always finds one.
        let source = if covered { tree } else { &stored.primary };
        let position =
            |column: usize| source.columns.iter().position(|&c| c == column).unwrap_or(0);
        let unsought = scan.equal.iter().enumerate().filter(|(cell, _)| !sought.contains(cell));
        Self {
            pages,
            index,
            primary_key,
            filters: unsought
                .map(|(key_cell, &column)| EqualFilter { key_cell, position: position(column) })
                .collect(),
            sought,
            range: scan.range.map(|(column, low, high)| RangeFilter {
                position: position(column),
                bounds: Rows::single(&[low, high]),
            }),
            range_follows: scan.range_follows(order),
            output: scan.columns.iter().map(|&column| position(column)).collect(),
            stored,
            keys: Rows::default(),
            least: Rows::default(),
            greatest: Rows::default(),
            current_key: 0,
            is_positioned: false,
            position: TreePosition::default(),
            primary_position: TreePosition::default(),
            lookup_key: Rows::default(),
        }
    }

    /// The position of a key, and up to `most` further rows within its bounds. They are rows of the
    /// page that `self.position` is on when this returns.
    #[inline]
    fn next_run(&mut self, most: usize) -> Result<Option<(usize, Range<usize>)>> {
        let tree = self.index.map_or(&self.stored.primary, |index| &self.stored.secondary[index]);
        while self.current_key < self.keys.len() {
            let at = self.current_key;
            if !self.is_positioned {
                // A key that has a null matches nothing.
                if self.keys.integers().is_none() && self.keys.cells(at).any(|cell| cell.is_null())
                {
                    self.current_key += 1;
                    continue;
                }
                self.position.seek(self.pages, tree, &self.least, at, self.least.width())?;
                self.is_positioned = true;
            }
            let greatest = if self.range_follows { &self.greatest } else { &self.least };
            // No page means the end of the tree.
            let Some(page) = &self.position.page else {
                self.current_key = at + 1;
                self.is_positioned = false;
                continue;
            };
            let rows = &page.rows;
            let start = self.position.row;
            let len = greatest.width();
            let stop = rows.len().min(start.saturating_add(most));
            let end = gallop(start, stop, |row| compare(rows, row, greatest, at, len).is_le());
            self.position.row = end;
            // A whole key has one row at most, and it is on the page that the seek found.
            let is_whole_key = self.sought.len() == tree.key_len;
            if end < stop || is_whole_key {
                self.current_key = at + 1;
                self.is_positioned = false;
            } else if start == end {
                // The page is used up. Moving on had to wait until the caller had read its last
                // run.
                self.position.page = self.pages.page_after(tree, &page.fence)?;
                self.position.row = 0;
            }
            if start < end {
                return Ok(Some((at, start..end)));
            }
        }
        Ok(None)
    }

    /// Adds to `out` those of a run of rows that pass the filters.
    #[inline]
    fn emit(&mut self, at: usize, run: Range<usize>, out: &mut Rows) -> Result<()> {
        let Some(page) = &self.position.page else { return Ok(()) };
        if self.primary_key.is_none() && self.filters.is_empty() && self.range.is_none() {
            out.extend_columns(&page.rows, run, &self.output);
            return Ok(());
        }
        for row in run {
            let (rows, row) = match &self.primary_key {
                None => (&page.rows, row),
                Some(key) => {
                    self.lookup_key.reset(key.len());
                    self.lookup_key.extend_columns(&page.rows, row..row + 1, key);
                    self.primary_position.look_up(self.pages, &self.stored, &self.lookup_key)?
                }
            };
            let is_equal = |filter: &EqualFilter| {
                rows.get(row, filter.position) == self.keys.get(at, filter.key_cell)
            };
            if self.filters.iter().all(is_equal)
                && self.range.as_ref().is_none_or(|range| range.admits(rows, row))
            {
                out.extend_columns(rows, row..row + 1, &self.output);
            }
        }
        Ok(())
    }

    /// Counts the remaining rows, up to `limit`.
    pub(super) fn count(&mut self, limit: u64) -> Result<u64> {
        let mut matches = Rows::new(0);
        let is_unfiltered = self.filters.is_empty() && self.range.is_none();
        let mut count = 0;
        while count < limit {
            let Some((at, run)) = self.next_run(usize::MAX)? else { break };
            if is_unfiltered {
                count += run.len() as u64;
            } else {
                self.emit(at, run, &mut matches)?;
                count = matches.len() as u64;
            }
        }
        Ok(count.min(limit))
    }
}

impl Cursor for TableCursor<'_> {
    fn seek(&mut self, keys: &Rows) -> Result<()> {
        check_keys(keys, self.sought.len() + self.filters.len())?;
        self.keys.reset(keys.width());
        self.keys.extend(keys, 0..keys.len());
        self.current_key = 0;
        self.is_positioned = false;
        let Some(RangeFilter { bounds, .. }) = self.range.as_ref().filter(|_| self.range_follows)
        else {
            self.least.reset(self.sought.len());
            self.least.extend_columns(keys, 0..keys.len(), &self.sought);
            return Ok(());
        };
        // Each bound extends the sought cells by one. An open bound adds none, and so admits all.
        for (out, bound) in [&mut self.least, &mut self.greatest].into_iter().zip(bounds.cells(0)) {
            let bound = (!bound.is_null()).then_some(bound);
            out.reset(self.sought.len() + usize::from(bound.is_some()));
            for at in 0..keys.len() {
                out.push(self.sought.iter().map(|&cell| keys.get(at, cell)).chain(bound));
            }
        }
        Ok(())
    }

    fn fill(&mut self, batch: &mut Batch, limit: usize) -> Result<()> {
        batch.reset(self.output.len());
        while !batch.is_full(limit) {
            let Some((at, run)) = self.next_run(limit - batch.rows.len())? else { break };
            self.emit(at, run, &mut batch.rows)?;
            batch.keys.resize(batch.rows.len(), at);
        }
        Ok(())
    }
}
