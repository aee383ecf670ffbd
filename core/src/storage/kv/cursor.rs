//! Scans: seek as much of the key as a tree leads with, and test the rest row by row.

use std::ops::Range;
use std::sync::Arc;

use super::cache::Page;
use super::directory::{Stored, Tree};
use super::key::{self, compare, gallop};
use super::read::Pages;
use crate::storage::scan::check_keys;
use crate::storage::{Batch, Cursor, Rows, Scan};
use crate::{Error, Result};

/// A place in a tree. It keeps its page between searches, so that sorted searches merge with the
/// tree instead of starting from the top.
#[derive(Default)]
struct Place {
    page: Option<Arc<Page>>,
    row: usize,
    key: Vec<u8>,
}

impl Place {
    /// Moves to the first row that is not less than the first `len` cells of `keys[at]`. That may
    /// be just past the end of a page.
    fn seek(
        &mut self,
        pages: &dyn Pages,
        tree: &Tree,
        keys: &Rows,
        at: usize,
        len: usize,
    ) -> Result<()> {
        if let Some(page) =
            self.page.as_ref().filter(|page| !page.rows.is_empty() && !page.misses(keys, at, len))
        {
            let rows = &page.rows;
            let before = |row| compare(rows, row, keys, at, len).is_lt();
            let row = if self.row > 0 && before(self.row - 1) {
                gallop(self.row, rows.len(), before)
            } else {
                page.search(keys, at, len)
            };
            // Unless the key is whole, an equal first row may have equals on the page before.
            if row < rows.len()
                && (row > 0 || len == tree.key_len && compare(rows, 0, keys, at, len).is_eq())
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
}

/// Where in a row of a tree each of `columns` is, if the tree has them all.
fn positions(tree: &Tree, columns: impl IntoIterator<Item = usize>) -> Option<Vec<usize>> {
    columns.into_iter().map(|column| tree.columns.iter().position(|&c| c == column)).collect()
}

pub(super) struct TableCursor<'a> {
    pages: &'a dyn Pages,
    stored: Arc<Stored>,
    /// The position of the index that is read, or `None` for the primary tree.
    index: Option<usize>,
    /// If that index lacks a column that we need: where its rows have the table's key. Tests and
    /// output then refer to the whole row, which is fetched from the primary tree.
    fetch: Option<Vec<usize>>,
    /// The cells of a key that the tree leads with.
    sought: Vec<usize>,
    /// The other cells of a key, each with the place in a row that must equal it.
    tests: Vec<(usize, usize)>,
    /// The place of the range's column in a row, and its two bounds.
    range: Option<(usize, Rows)>,
    /// Whether the range narrows the seek.
    range_follows: bool,
    output: Vec<usize>,

    keys: Rows,
    /// For each key, the least and greatest leading cells that a matching row can have.
    least: Rows,
    greatest: Rows,
    current: usize,
    positioned: bool,
    place: Place,
    whole: Place,
    whole_key: Rows,
}

impl<'a> TableCursor<'a> {
    pub(super) fn new(pages: &'a dyn Pages, stored: Arc<Stored>, scan: &Scan<'_>) -> Self {
        let indexes = &stored.table.indexes;
        let index =
            scan.index().and_then(|wanted| indexes.iter().position(|index| index == wanted));
        let tree = index.map_or(&stored.primary, |index| &stored.secondary[index]);
        let order = &tree.columns[..tree.key_len];
        let cell_of = |column: &usize| scan.equal.iter().position(|equal| equal == column);
        let sought: Vec<usize> = order.iter().map_while(cell_of).collect();

        let range_column = scan.range.map(|(column, ..)| column);
        let needed = scan.equal.iter().chain(&scan.columns).copied().chain(range_column);
        let covered = needed.into_iter().all(|column| tree.columns.contains(&column));
        let fetch = if covered { None } else { positions(tree, stored.key().iter().copied()) };
        let source = if covered { tree } else { &stored.primary };
        let place = |column: usize| source.columns.iter().position(|&c| c == column).unwrap_or(0);
        let unsought = scan.equal.iter().enumerate().filter(|(cell, _)| !sought.contains(cell));
        Self {
            pages,
            index,
            fetch,
            tests: unsought.map(|(cell, &column)| (cell, place(column))).collect(),
            sought,
            range: scan
                .range
                .map(|(column, low, high)| (place(column), Rows::single(&[low, high]))),
            range_follows: scan.range_follows(order),
            output: scan.columns.iter().map(|&column| place(column)).collect(),
            stored,
            keys: Rows::default(),
            least: Rows::default(),
            greatest: Rows::default(),
            current: 0,
            positioned: false,
            place: Place::default(),
            whole: Place::default(),
            whole_key: Rows::default(),
        }
    }

    /// The next rows of the current page that lie within a key's bounds, and that key.
    #[inline]
    fn next_run(&mut self, most: usize) -> Result<Option<(usize, Range<usize>)>> {
        let tree = self.index.map_or(&self.stored.primary, |index| &self.stored.secondary[index]);
        while self.current < self.keys.len() {
            let at = self.current;
            if !self.positioned {
                if self.keys.integers().is_none() && self.keys.cells(at).any(|cell| cell.is_null())
                {
                    self.current += 1;
                    continue;
                }
                self.place.seek(self.pages, tree, &self.least, at, self.least.width())?;
                self.positioned = true;
            }
            let greatest = if self.range_follows { &self.greatest } else { &self.least };
            let Some(page) = &self.place.page else {
                (self.current, self.positioned) = (at + 1, false);
                continue;
            };
            let (rows, start, len) = (&page.rows, self.place.row, greatest.width());
            let stop = rows.len().min(start.saturating_add(most));
            let end = gallop(start, stop, |row| compare(rows, row, greatest, at, len).is_le());
            self.place.row = end;
            // A whole key has one row at most, and it is on the page that the seek found.
            let single = self.sought.len() == tree.key_len;
            if end < stop || single {
                (self.current, self.positioned) = (at + 1, false);
            } else if start == end {
                self.place.page = self.pages.page_after(tree, &page.fence)?;
                self.place.row = 0;
            }
            if start < end {
                return Ok(Some((at, start..end)));
            }
        }
        Ok(None)
    }

    /// Adds to `out` those of a run of rows that pass the tests.
    #[inline]
    fn emit(&mut self, at: usize, run: Range<usize>, out: &mut Rows) -> Result<()> {
        let Some(page) = &self.place.page else { return Ok(()) };
        if self.fetch.is_none() && self.tests.is_empty() && self.range.is_none() {
            out.extend_columns(&page.rows, run, &self.output);
            return Ok(());
        }
        for row in run {
            let (rows, row) = match &self.fetch {
                None => (&page.rows, row),
                Some(key) => {
                    self.whole_key.reset(key.len());
                    self.whole_key.extend_columns(&page.rows, row..row + 1, key);
                    self.whole.seek(
                        self.pages,
                        &self.stored.primary,
                        &self.whole_key,
                        0,
                        key.len(),
                    )?;
                    let row = self.whole.row;
                    let found = self.whole.page.as_ref().map(|page| &page.rows).filter(|rows| {
                        row < rows.len()
                            && compare(rows, row, &self.whole_key, 0, key.len()).is_eq()
                    });
                    let name = &self.stored.table.name;
                    let stray =
                        || Error::corrupt(format!("an index of {name} names a missing row"));
                    (found.ok_or_else(stray)?, row)
                }
            };
            let equal =
                |&(cell, place): &(usize, usize)| rows.get(row, place) == self.keys.get(at, cell);
            let in_range = |(place, bounds): &(usize, Rows)| {
                let (value, high) = (rows.get(row, *place), bounds.get(0, 1));
                !value.is_null() && value >= bounds.get(0, 0) && (high.is_null() || value <= high)
            };
            if self.tests.iter().all(equal) && self.range.as_ref().is_none_or(in_range) {
                out.extend_columns(rows, row..row + 1, &self.output);
            }
        }
        Ok(())
    }

    /// Counts the remaining rows, up to `limit`.
    pub(super) fn count(&mut self, limit: u64) -> Result<u64> {
        let mut matches = Rows::new(0);
        let untested = self.tests.is_empty() && self.range.is_none();
        let mut count = 0;
        while count < limit {
            let Some((at, run)) = self.next_run(usize::MAX)? else { break };
            if untested {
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
        check_keys(keys, self.sought.len() + self.tests.len())?;
        self.keys.reset(keys.width());
        self.keys.extend(keys, 0..keys.len());
        (self.current, self.positioned) = (0, false);
        let Some((_, bounds)) = self.range.as_ref().filter(|_| self.range_follows) else {
            self.least.reset(self.sought.len());
            self.least.extend_columns(keys, 0..keys.len(), &self.sought);
            return Ok(());
        };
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
