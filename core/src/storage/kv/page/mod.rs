//! Pages: runs of neighbouring rows, as they are stored and as they are read.
//!
//! A page is stored column by column. Reading one decodes its keys, which searches compare, and
//! leaves the strings of other columns compressed until a row is asked for. `docs/format.md`
//! describes the bytes. They are not trusted: any give either an error or whole rows.

// Where to read on: a `block` holds a few pages. `cutter` makes pages out of `column`s, which hold
// `integers` and `strings`. Those rest on `packed` and `symbols`, and `training` decides when a
// tree gets new symbols. `format1` has the pages that release 0.1.0 reads.

mod block;
mod column;
mod cutter;
mod format1;
pub(in crate::storage) mod integers;
mod packed;
mod strings;
mod symbols;
mod training;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod trials;

use std::ops::Range;
use std::sync::Arc;

pub(super) use block::{Block, Packing};
use column::Column;
pub(super) use cutter::Cutter;
pub(super) use symbols::Symbols;
pub(super) use training::better_symbols;

use super::key::compare;
use crate::Result;
use crate::sort::{bisect, search_near};
use crate::storage::bytes::{Input, malformed};
use crate::storage::{Rows, Value};

/// The most rows in a page.
pub(super) const MAX_ROWS: usize = 256;
/// The most text and blobs in a page of several rows, which bounds the cost of decoding it.
const MAX_PAYLOAD: usize = 256 << 10;

/// One of a tree's tables of symbols. They are numbered from 1.
#[derive(Clone)]
pub(super) struct TreeSymbols {
    pub(super) number: u64,
    pub(super) table: Arc<Symbols>,
}

/// How rows that need several blocks are shared out.
#[derive(Clone, Copy, PartialEq)]
enum Fill {
    /// Each block takes as many as it can.
    Full,
    /// The last two take about the same number, which leaves room for the next insert.
    Even,
}

/// The content of a page.
pub(super) struct Encoded {
    /// The first row that it does not hold.
    pub(super) end: usize,
    pub(super) content: Vec<u8>,
}

/// All cells of a page that needs no symbols.
pub(super) fn decode(content: &[u8], width: usize) -> Result<Rows> {
    Ok(Page::decode(Vec::new(), content, width, width, None)?.rows)
}

/// A decoded page: rows in the order of their tree, unless `unsorted` made it.
pub(super) struct Page {
    pub(super) fence: Vec<u8>,
    /// The leading columns, which include the key.
    pub(super) rows: Rows,
    /// The others.
    rest: Vec<Column>,
    /// The first cell of the first row and of the last, if they are integers that differ.
    id_span: Option<(i64, i64)>,
}

impl Page {
    fn new(fence: Vec<u8>, rows: Rows) -> Self {
        let ends = rows.len().checked_sub(1).map(|last| (rows.get(0, 0), rows.get(last, 0)));
        let id_span = match ends {
            Some((Value::Integer(first), Value::Integer(last))) if first < last => {
                Some((first, last))
            }
            _ => None,
        };
        Self { fence, rows, rest: Vec::new(), id_span }
    }

    /// Rows that are read by their position, and never searched.
    pub(super) fn unsorted(rows: Rows) -> Self {
        Self { fence: Vec::new(), rows, rest: Vec::new(), id_span: None }
    }

    fn decode(
        fence: Vec<u8>,
        content: &[u8],
        width: usize,
        key_len: usize,
        symbols: Option<&Arc<Symbols>>,
    ) -> Result<Self> {
        let mut input = Input(content);
        let len = input.count(MAX_ROWS)?;
        let columns = (0..width).map(|_| Column::read(&mut input, len, symbols));
        let mut columns = columns.collect::<Result<Vec<Column>>>()?;
        // Rows of integers are copied out fastest when they are whole.
        let has_only_integers = columns.iter().all(|column| column.integers().is_some());
        let rest = columns.split_off(if has_only_integers { width } else { key_len });
        Ok(Self { rest, ..Self::new(fence, transpose(&columns, len)?) })
    }

    /// The cell at a row and a position. A string may be decoded into `buffer`.
    #[inline]
    pub(super) fn cell<'a>(
        &'a self,
        row: usize,
        position: usize,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Value<'a>> {
        let Some(column) = position.checked_sub(self.rows.width()) else {
            return Ok(self.rows.get(row, position));
        };
        let cell = self.rest[column].get(row, buffer)?;
        // Otherwise a few stored bytes could give gigabytes, as one string in every row.
        if cell.payload() > MAX_PAYLOAD && self.rows.len() > 1 {
            return Err(malformed());
        }
        Ok(cell)
    }

    /// Appends the cells at some positions of some rows to `out`.
    #[inline]
    pub(super) fn copy(
        &self,
        rows: Range<usize>,
        positions: &[usize],
        buffer: &mut Vec<u8>,
        out: &mut Rows,
    ) -> Result<()> {
        if self.rest.is_empty() {
            out.extend_columns(&self.rows, rows, positions);
            return Ok(());
        }
        for row in rows {
            for &position in positions {
                out.push_cell(self.cell(row, position, buffer)?);
            }
            out.end_row();
        }
        Ok(())
    }

    /// The first row that is not less than the first `len` cells of `keys[at]`.
    ///
    /// Each probe of a page that is not in the processor's cache is a wait for memory. Ids are
    /// spread evenly, so a guess from the span lands next to the answer where bisecting takes eight
    /// probes.
    #[inline]
    pub(super) fn search(&self, keys: &Rows, at: usize, len: usize) -> usize {
        let row_count = self.rows.len();
        let before = |row| compare(&self.rows, row, keys, at, len).is_lt();
        let (Some((first, last)), Some(wanted)) = (self.id_span, leading_id(keys, at, len)) else {
            return bisect(0, row_count, before);
        };
        let offset = wanted.clamp(first, last).abs_diff(first);
        let fraction = offset as f32 / last.abs_diff(first) as f32;
        let guess = ((row_count - 1) as f32 * fraction) as usize;
        search_near(guess, row_count, before)
    }

    /// Whether the span alone shows that no row here starts as `keys[at]` does. `false` proves
    /// nothing.
    #[inline]
    pub(super) fn misses(&self, keys: &Rows, at: usize, len: usize) -> bool {
        match (self.id_span, leading_id(keys, at, len)) {
            (Some((first, last)), Some(wanted)) => wanted < first || wanted > last,
            _ => false,
        }
    }

    /// Roughly the memory that it takes in a cache, with its slot and floor.
    pub(super) fn bytes(&self) -> usize {
        let rest: usize = self.rest.iter().map(Column::bytes).sum();
        256 + 2 * self.fence.len() + self.rows.bytes() + rest
    }
}

/// The first cell of `keys[at]`, if it is among the `len` that are sought and is an integer.
#[inline]
fn leading_id(keys: &Rows, at: usize, len: usize) -> Option<i64> {
    match (len > 0).then(|| keys.get(at, 0)) {
        Some(Value::Integer(id)) => Some(id),
        _ => None,
    }
}

/// The rows of some columns, of which there is at least one.
fn transpose(columns: &[Column], len: usize) -> Result<Rows> {
    let width = columns.len();
    if let Some(columns) = columns.iter().map(Column::integers).collect::<Option<Vec<_>>>() {
        let mut words = vec![0; len * width];
        for (at, cells) in columns.into_iter().enumerate() {
            words.chunks_exact_mut(width).zip(cells).for_each(|(row, &cell)| row[at] = cell);
        }
        return Ok(Rows::from_integers(width, words));
    }
    let mut rows = Rows::with_capacity(width, len, 16 << 10);
    let mut texts = vec![Vec::new(); width];
    let mut buffer = Vec::new();
    let mut payload = 0;
    for row in 0..len {
        for (column, texts) in columns.iter().zip(&mut texts) {
            payload += column.push_next(row, texts, &mut buffer, &mut rows)?;
        }
        rows.end_row();
        if len > 1 && payload > MAX_PAYLOAD {
            return Err(malformed());
        }
    }
    rows.shrink_to_fit();
    Ok(rows)
}
