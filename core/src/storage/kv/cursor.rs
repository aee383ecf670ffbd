//! Scans: seek as much of the key as a tree leads with, and test the rest row by row.
//!
//! For each key, the cursor seeks the first row that can match. It then takes *runs*: neighbouring
//! rows of one page that lie within the key's bounds. A run that needs no further test is copied
//! out whole. An index that lacks a needed column costs a look-up in the primary tree for each row.

use std::ops::Range;
use std::sync::Arc;

use super::directory::StoredTable;
use super::position::{Prefix, TreePosition};
use super::read::PageSource;
use crate::storage::scan::check_keys;
use crate::storage::{Batch, Cursor, Rows, Scan, Value};
use crate::{Error, Result};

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
    fn admits(&self, value: Value<'_>) -> bool {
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
    /// For decoding a string.
    buffer: Vec<u8>,
}

impl<'a> TableCursor<'a> {
    pub(super) fn new(
        pages: &'a dyn PageSource,
        stored: Arc<StoredTable>,
        scan: &Scan<'_>,
    ) -> Self {
        let index = stored.index_for(scan);
        let tree = stored.tree(index);
        let order = tree.key();
        let cell_of = |column: &usize| scan.equal.iter().position(|equal| equal == column);
        let sought: Vec<usize> = order.iter().map_while(cell_of).collect();

        let range_column = scan.range.map(|(column, ..)| column);
        let mut needed = scan.equal.iter().chain(&scan.columns).copied().chain(range_column);
        let covered = needed.all(|column| tree.columns.contains(&column));
        let primary_key = (!covered).then(|| tree.positions_of(stored.primary.key()));
        // The primary tree has every column, so `position` always finds one.
        let source = if covered { tree } else { &stored.primary };
        let position =
            |column: usize| source.columns.iter().position(|&c| c == column).unwrap_or(0);
        let unsought = scan.equal.iter().enumerate().filter(|(cell, _)| !sought.contains(cell));
        Self {
            pages,
            index,
            position: TreePosition::new(pages.changes(tree)),
            primary_position: TreePosition::new(
                primary_key.as_ref().and_then(|_| pages.changes(&stored.primary)),
            ),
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
            lookup_key: Rows::default(),
            buffer: Vec::new(),
        }
    }

    /// The position of a key, and up to `most` further rows within its bounds. They are rows of the
    /// [`run_page`](TreePosition::run_page) of `self.position`.
    #[inline]
    fn next_run(&mut self, most: usize) -> Result<Option<(usize, Range<usize>)>> {
        let tree = self.stored.tree(self.index);
        while self.current_key < self.keys.len() {
            let at = self.current_key;
            let least = Prefix::whole(&self.least, at);
            if !self.is_positioned {
                // A key that has a null matches nothing.
                if self.keys.integers().is_none() && self.keys.cells(at).any(|cell| cell.is_null())
                {
                    self.current_key += 1;
                    continue;
                }
                self.position.seek(self.pages, tree, least)?;
            }
            if self.sought.len() == tree.key_len {
                self.current_key += 1;
                match self.position.exact(least) {
                    Some(row) => return Ok(Some((at, row..row + 1))),
                    None => continue,
                }
            }
            let last = if self.range_follows { Prefix::whole(&self.greatest, at) } else { least };
            let run = self.position.next_run(self.pages, tree, last, most)?;
            self.is_positioned = run.is_some();
            match run {
                Some(run) => return Ok(Some((at, run))),
                None => self.current_key += 1,
            }
        }
        Ok(None)
    }

    /// Adds to `out` those of a run of rows that pass the filters.
    #[inline]
    fn emit(&mut self, at: usize, run: Range<usize>, out: &mut Rows) -> Result<()> {
        let Some(page) = self.position.run_page() else { return Ok(()) };
        let buffer = &mut self.buffer;
        if self.primary_key.is_none() && self.filters.is_empty() && self.range.is_none() {
            return page.copy(run, &self.output, buffer, out);
        }
        'rows: for row in run {
            let (page, row) = match &self.primary_key {
                None => (page, row),
                Some(key) => {
                    self.lookup_key.reset(key.len());
                    self.lookup_key.extend_columns(&page.rows, row..row + 1, key);
                    let key = Prefix::whole(&self.lookup_key, 0);
                    self.primary_position.seek(self.pages, &self.stored.primary, key)?;
                    let row = self.primary_position.exact(key);
                    self.primary_position.run_page().zip(row).ok_or_else(|| {
                        let name = &self.stored.table.name;
                        Error::corrupt(format!("an index of {name} names a missing row"))
                    })?
                }
            };
            for filter in &self.filters {
                if page.cell(row, filter.position, buffer)? != self.keys.get(at, filter.key_cell) {
                    continue 'rows;
                }
            }
            if let Some(range) = &self.range
                && !range.admits(page.cell(row, range.position, buffer)?)
            {
                continue;
            }
            page.copy(row..row + 1, &self.output, buffer, out)?;
        }
        Ok(())
    }

    /// Counts the rows for the one row of `key`, up to `limit`.
    pub(super) fn count(mut self, key: &Rows, limit: u64) -> Result<u64> {
        self.seek(key)?;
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
