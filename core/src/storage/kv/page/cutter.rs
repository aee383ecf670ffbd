//! Cutting rows into pages that fit into a given room.
//!
//! A page's size is known only once it is encoded. So the cutter goes by the last page, and tries
//! again with fewer rows if it was wrong. Strings are compressed only once for all attempts.

use std::ops::Range;

use super::column::{self, ColumnBuilder};
use super::{Encoded, MAX_PAYLOAD, MAX_ROWS, Symbols};
use crate::storage::Rows;
use crate::storage::bytes::put_varint;

/// Rows that have strings take more work and memory to decode, so a page has fewer.
const MAX_TEXT_KEYS: usize = 128;
const MAX_TEXT_ROWS: usize = 64;

pub(in crate::storage::kv) struct Cutter<'a> {
    rows: &'a Rows,
    /// The rows that are in no page yet.
    remaining: Range<usize>,
    symbols: Option<&'a Symbols>,
    max_rows: usize,
    /// The bytes that a row takes apart from its strings, going by the last large page.
    row_bytes: f64,
    /// The first of the remaining rows. Rows of integers need no builders.
    columns: Vec<ColumnBuilder<'a>>,
    /// For each row in the builders, the sizes of it and all before it.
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
    /// For a range of rows of which the first `key_len` cells are the key.
    pub(in crate::storage::kv) fn new(
        rows: &'a Rows,
        range: Range<usize>,
        key_len: usize,
        symbols: Option<&'a Symbols>,
    ) -> Self {
        let builders = if rows.integers().is_some() { 0 } else { rows.width() };
        let max_rows = match rows.payload() {
            0 => MAX_ROWS,
            _ if key_len == rows.width() => MAX_TEXT_KEYS,
            _ => MAX_TEXT_ROWS,
        };
        Self {
            rows,
            remaining: range,
            symbols,
            max_rows,
            row_bytes: 1.5 * rows.width() as f64,
            columns: (0..builders).map(|_| ColumnBuilder::default()).collect(),
            totals: Vec::new(),
        }
    }

    pub(super) fn limit_rows(&mut self, most: usize) {
        self.max_rows = self.max_rows.min(most);
    }

    /// The first row of the next page.
    pub(super) fn start(&self) -> usize {
        self.remaining.start
    }

    pub(in crate::storage::kv) fn is_done(&self) -> bool {
        self.remaining.is_empty()
    }

    /// Whether the next page is expected to have `count` rows, or all that it may, within `room`.
    pub(super) fn would_fit(&mut self, count: usize, room: usize) -> bool {
        let count = count.min(self.remaining.len()).min(self.max_rows);
        self.fit(count, room, self.row_bytes) == count
    }

    /// The next page. It takes more than `room` only if a single row does. There is a row left.
    pub(in crate::storage::kv) fn next_page(&mut self, room: usize) -> Encoded {
        self.next_page_within(room).unwrap_or_else(|| {
            self.fit(1, usize::MAX, 0.0);
            self.finish(1, self.encode(1))
        })
    }

    /// The next page, unless not even one row fits into `room`.
    pub(super) fn next_page_within(&mut self, room: usize) -> Option<Encoded> {
        let mut most = self.remaining.len().min(self.max_rows);
        let mut row_bytes = self.row_bytes;
        loop {
            let len = self.fit(most, room, row_bytes);
            let strings = self.totals.get(len.checked_sub(1)?).map_or(0, |total| total.stored);
            let content = self.encode(len);
            row_bytes = (content.len() - strings) as f64 / len as f64;
            // In a small page, the columns' headers would be taken for the size of its rows.
            if len >= MAX_TEXT_ROWS / 4 {
                self.row_bytes = row_bytes;
            }
            if content.len() <= room {
                return Some(self.finish(len, content));
            }
            most = len - 1;
        }
    }

    /// How many of the next rows are expected to fit into `room`, up to `most`.
    fn fit(&mut self, most: usize, room: usize, row_bytes: f64) -> usize {
        // It is better to leave a little than to have to try again.
        let row_bytes = 1.1 * row_bytes;
        if self.columns.is_empty() {
            return ((room as f64 / row_bytes) as usize).min(most);
        }
        for len in 1..=most {
            if self.totals.len() < len {
                self.build(self.remaining.start + len - 1);
            }
            let Total { stored, payload } = self.totals[len - 1];
            let expected = stored + (row_bytes * len as f64) as usize;
            if expected > room || (len > 1 && payload > MAX_PAYLOAD) {
                return len - 1;
            }
        }
        most
    }

    fn build(&mut self, row: usize) {
        let mut total = Total { stored: 0, ..self.totals.last().copied().unwrap_or_default() };
        for (at, column) in self.columns.iter_mut().enumerate() {
            let cell = self.rows.get(row, at);
            column.push(cell, self.symbols);
            total.stored += column.strings.stored_bytes();
            total.payload += cell.payload();
        }
        self.totals.push(total);
    }

    fn encode(&self, len: usize) -> Vec<u8> {
        let strings = self.totals.get(len - 1).map_or(0, |total| total.stored);
        let width = self.rows.width();
        let mut out = Vec::with_capacity(strings + (len + 16) * width);
        put_varint(&mut out, len as u64);
        let Some(words) = self.rows.integers() else {
            self.columns.iter().for_each(|column| column.write(len, &mut out));
            return out;
        };
        let rows = words[self.remaining.start * width..][..len * width].chunks_exact(width);
        let mut cells = Vec::with_capacity(len);
        for at in 0..width {
            cells.clear();
            cells.extend(rows.clone().map(|row| row[at]));
            column::write_integers(&cells, &mut out);
        }
        out
    }

    fn finish(&mut self, len: usize, content: Vec<u8>) -> Encoded {
        self.remaining.start += len;
        self.columns.iter_mut().for_each(ColumnBuilder::clear);
        self.totals.clear();
        Encoded { end: self.remaining.start, content }
    }
}
