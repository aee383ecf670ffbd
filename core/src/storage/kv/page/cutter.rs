//! Cutting sorted rows into pages that fill the engine's blocks.
//!
//! redb keeps entries in blocks whose sizes are powers of two, and what a page leaves of its block
//! is lost. A page's size is known only once it is encoded, so the cutter guesses from the last
//! page and tries again if it was far off. Strings are compressed only once for all attempts.

use std::ops::Range;

use super::column::{self, ColumnBuilder};
use super::{COLUMNS, Encoded, Fill, MAX_PAYLOAD, MAX_ROWS, TreeSymbols};
use crate::storage::Rows;
use crate::storage::bytes::put_varint;

/// For rows that are searched. All are decoded for any one, so their pages are small.
const KEY_BLOCK: usize = 2048;
/// For rows with strings that are read one at a time.
const TEXT_BLOCK: usize = 4096;
/// A block is doubled up to this size while it would hold fewer than [`FEW_ROWS`].
const MAX_BLOCK: usize = 32 << 10;
const FEW_ROWS: usize = 8;
/// What the checksum and the engine's own entry take of a block.
const OVERHEAD: usize = 20;

pub(in crate::storage::kv) struct Cutter<'a> {
    rows: &'a Rows,
    symbols: Option<&'a TreeSymbols>,
    block: usize,
    max_rows: usize,
    /// The bytes that a row takes apart from its strings, going by the last attempt.
    row_bytes: f64,
    /// The first rows of the page that is being made. Rows of integers need no builders.
    columns: Vec<ColumnBuilder<'a>>,
    /// For each of those rows, the sizes of it and all before it.
    totals: Vec<Total>,
}

#[derive(Clone, Copy, Default)]
struct Total {
    /// Of strings as they are stored.
    stored: usize,
    /// Of strings as they are read.
    payload: usize,
}

impl<'a> Cutter<'a> {
    /// For rows of which the first `key_len` cells are the key.
    pub(in crate::storage::kv) fn new(
        rows: &'a Rows,
        key_len: usize,
        symbols: Option<&'a TreeSymbols>,
        max_rows: usize,
    ) -> Self {
        let has_other_strings = key_len < rows.width() && rows.payload() > 0;
        let builders = if rows.integers().is_some() { 0 } else { rows.width() };
        Self {
            rows,
            symbols,
            block: if has_other_strings { TEXT_BLOCK } else { KEY_BLOCK },
            max_rows: max_rows.min(MAX_ROWS),
            row_bytes: rows.width() as f64,
            columns: (0..builders).map(|_| ColumnBuilder::default()).collect(),
            totals: Vec::new(),
        }
    }

    /// For pages that are not entries of their own, and so have no block to fill.
    pub(in crate::storage::kv) fn unbounded(rows: &'a Rows) -> Self {
        Self { block: usize::MAX, ..Self::new(rows, 0, None, MAX_ROWS) }
    }

    /// Encodes the first page of `range`, whose fence will take about `fence_len` bytes.
    pub(in crate::storage::kv) fn first_page(
        &mut self,
        range: Range<usize>,
        fill: Fill,
        fence_len: usize,
    ) -> Encoded {
        self.columns.iter_mut().for_each(ColumnBuilder::clear);
        self.totals.clear();
        let start = range.start;
        let mut most = range.len().min(self.max_rows);
        let mut block = self.block;
        let mut best: Option<Encoded> = None;
        for attempt in 0.. {
            let limit = block - OVERHEAD - fence_len.min(block / 4);
            let mut len = self.fit(start, most, limit - limit / 48);
            if len < FEW_ROWS.min(most) && block < MAX_BLOCK {
                block *= 2;
                continue;
            }
            // A full page would leave a nearly empty one, so the two share the rows.
            let shares = fill == Fill::Even && (1..len / 2).contains(&(range.len() - len));
            if shares {
                len = range.len().div_ceil(2);
            }
            if best.as_ref().is_some_and(|best| start + len <= best.end) {
                break;
            }
            let content = self.encode(start, len);
            let strings = self.totals.get(len - 1).map_or(0, |total| total.stored);
            self.row_bytes = (content.len() - strings) as f64 / len as f64;
            if content.len() > limit && len > 1 {
                // Each such attempt has fewer rows than the last, so the loop ends.
                most = len - 1;
                continue;
            }
            let is_full = content.len() >= limit - limit / 10 || len == most;
            best = Some(Encoded { end: start + len, content });
            if is_full || shares || attempt >= 2 {
                break;
            }
        }
        best.unwrap_or_else(|| Encoded { end: start + 1, content: self.encode(start, 1) })
    }

    /// How many rows from `start` are expected to take at most `bytes`: from one to `most`.
    fn fit(&mut self, start: usize, most: usize, bytes: usize) -> usize {
        if self.columns.is_empty() {
            return ((bytes as f64 / self.row_bytes) as usize).clamp(1, most);
        }
        for len in 1..=most {
            if self.totals.len() < len {
                self.build(start + len - 1);
            }
            let Total { stored, payload } = self.totals[len - 1];
            let expected = stored + (self.row_bytes * len as f64) as usize;
            if expected > bytes || payload > MAX_PAYLOAD {
                return (len - 1).max(1);
            }
        }
        most
    }

    fn build(&mut self, row: usize) {
        let symbols = self.symbols.map(|symbols| &*symbols.table);
        let mut total = Total { stored: 0, ..self.totals.last().copied().unwrap_or_default() };
        for (column, cell) in self.columns.iter_mut().zip(self.rows.cells(row)) {
            column.push(cell, symbols);
            total.stored += column.strings.stored_bytes();
            total.payload += cell.payload();
        }
        self.totals.push(total);
    }

    fn encode(&self, start: usize, len: usize) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.block.min(TEXT_BLOCK));
        put_varint(&mut out, len as u64);
        out.push(COLUMNS);
        put_varint(&mut out, self.symbols.map_or(0, |symbols| symbols.number));
        let Some(words) = self.rows.integers() else {
            self.columns.iter().for_each(|column| column.write(len, &mut out));
            return out;
        };
        let width = self.rows.width();
        let rows = words[start * width..][..len * width].chunks_exact(width);
        let mut cells = Vec::with_capacity(len);
        for at in 0..width {
            cells.clear();
            cells.extend(rows.clone().map(|row| row[at]));
            column::write_integers(&cells, &mut out);
        }
        out
    }
}
