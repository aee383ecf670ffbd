//! Puts one batch of rows into the order of each tree.
//!
//! Comparing long texts that share a prefix is slow, and a batch is sorted once for every tree. So
//! each column is first reduced to integers that sort as its cells do.

use std::cell::OnceCell;

use foldhash::HashMap;

use crate::storage::{Rows, Value};

/// Below this many rows, ranking costs more than it saves.
const MIN_ROWS_TO_RANK: usize = 64;

pub(super) struct Sorter<'a> {
    rows: &'a Rows,
    ranks: Vec<OnceCell<Vec<i64>>>,
}

impl<'a> Sorter<'a> {
    pub(super) fn new(rows: &'a Rows) -> Self {
        Self { rows, ranks: vec![OnceCell::new(); rows.width()] }
    }

    /// The rows reduced to `columns`, and sorted by the first `key_len` of those.
    pub(super) fn sorted(&self, columns: &[usize], key_len: usize) -> Sorted<'a> {
        let rows = self.rows;
        let key = &columns[..key_len];
        // Narrow rows of integers, such as triples of ids, are sorted as arrays. That compares all
        // their columns, which also sorts them by the first `key_len`.
        if let Some(words) = rows.integers() {
            match *columns {
                [a, b] => return sort_integers(words, rows.width(), [a, b]),
                [a, b, c] => return sort_integers(words, rows.width(), [a, b, c]),
                [a, b, c, d] => return sort_integers(words, rows.width(), [a, b, c, d]),
                _ => {}
            }
        }
        // Other rows are not moved until a list of their positions has been sorted.
        let cells = |row: usize| key.iter().map(move |&column| rows.get(row, column));
        let in_order = (1..rows.len()).all(|row| cells(row - 1).le(cells(row)));
        if in_order && columns.iter().copied().eq(0..rows.width()) {
            return Sorted::Borrowed(rows);
        }
        let mut order: Vec<usize> = (0..rows.len()).collect();
        if in_order || rows.len() < MIN_ROWS_TO_RANK {
            // Ranks would not pay: there are few rows, or the sort ends after one pass over them.
            order.sort_by(|&a, &b| cells(a).cmp(cells(b)));
        } else {
            let ranks: Vec<&[i64]> = key.iter().map(|&column| self.ranks(column)).collect();
            let ranked = |row: usize| ranks.iter().map(move |ranks| ranks[row]);
            order.sort_unstable_by(|&a, &b| ranked(a).cmp(ranked(b)));
        }
        let mut sorted = Rows::new(columns.len());
        order.into_iter().for_each(|row| sorted.extend_columns(rows, row..row + 1, columns));
        Sorted::Owned(sorted)
    }

    /// For each row, an integer that sorts as its cell in `column` does. Every tree reuses them.
    fn ranks(&self, column: usize) -> &[i64] {
        self.ranks[column].get_or_init(|| {
            let cells = (0..self.rows.len()).map(|row| self.rows.get(row, column));
            let integer =
                |cell| if let Value::Integer(integer) = cell { Some(integer) } else { None };
            cells.clone().map(integer).collect::<Option<_>>().unwrap_or_else(|| rank(cells))
        })
    }
}

/// Rows in the order of a tree.
pub(super) enum Sorted<'a> {
    Borrowed(&'a Rows),
    Owned(Rows),
}

impl Sorted<'_> {
    pub(super) fn rows(&self) -> &Rows {
        match self {
            Self::Borrowed(rows) => rows,
            Self::Owned(rows) => rows,
        }
    }
}

fn sort_integers<const N: usize>(
    words: &[i64],
    width: usize,
    columns: [usize; N],
) -> Sorted<'static> {
    let mut rows: Vec<[i64; N]> =
        words.chunks_exact(width).map(|row| columns.map(|column| row[column])).collect();
    crate::sort::sort_tuples(&mut rows);
    Sorted::Owned(Rows::from_integers(N, rows.into_flattened()))
}

/// For each cell, how many different cells are less.
fn rank<'a>(cells: impl Iterator<Item = Value<'a>>) -> Vec<i64> {
    // Equal texts share a slot, so that only different texts are sorted. Any other cell has its
    // own.
    let mut texts = HashMap::default();
    let mut values = Vec::new();
    let mut slots: Vec<i64> = Vec::with_capacity(cells.size_hint().0);
    for cell in cells {
        let new_slot = values.len();
        let slot = match cell {
            Value::Text(text) => *texts.entry(text).or_insert(new_slot),
            _ => new_slot,
        };
        if slot == new_slot {
            values.push((cell, slot));
        }
        slots.push(slot as i64);
    }
    values.sort_unstable();
    let mut ranks = vec![0; values.len()];
    for (rank, equal) in values.chunk_by(|a, b| a.0 == b.0).enumerate() {
        equal.iter().for_each(|&(_, slot)| ranks[slot] = rank as i64);
    }
    slots.iter_mut().for_each(|slot| *slot = ranks[*slot as usize]);
    slots
}
