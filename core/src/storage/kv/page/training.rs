//! Deciding when a tree needs a new table of symbols.
//!
//! Text changes as a store grows, so each large write is sampled, and gets a table of its own if
//! that saves more than the table takes. Blocks that are already written keep theirs.

use super::strings::StringsBuilder;
use super::symbols::Symbols;
use crate::storage::{Rows, Value};

/// The sample is taken at this many places, so that it sees every part of a write.
const WINDOWS: usize = 64;
const WINDOW_BYTES: usize = 512;
/// Bounds the search for text in a window, where rows have little that is new.
const WINDOW_ROWS: usize = 256;
/// The text that is needed to be worth a first table, and to be worth trying for another.
const MIN_FIRST: usize = 4 << 10;
const MIN_FURTHER: usize = 64 << 10;
/// The most that a stored table takes.
const TABLE_BYTES: usize = 2300;

/// A table that suits the text of `rows` clearly better than `current` does, if there is one.
pub(in crate::storage::kv) fn better_symbols(
    rows: &Rows,
    current: Option<&Symbols>,
) -> Option<Symbols> {
    if rows.payload() < if current.is_some() { MIN_FURTHER } else { MIN_FIRST } {
        return None;
    }
    let windows = sample(rows);
    // A table always looks good on the text that it was made from, so some is kept for judging it.
    let part = |is_judged: bool| -> Vec<&[u8]> {
        let chosen = windows.iter().enumerate().filter(|(at, _)| (at % 4 == 1) == is_judged);
        chosen.flat_map(|(_, window)| window).copied().collect()
    };
    let judged = part(true);
    let plain: usize = judged.iter().map(|text| text.len()).sum();
    let compressed = |symbols: &Symbols| -> usize {
        let mut codes = Vec::new();
        let size = |text: &&[u8]| {
            codes.clear();
            symbols.compress(text, &mut codes);
            codes.len().min(text.len())
        };
        judged.iter().map(size).sum()
    };
    let trained = Symbols::train(&part(false));
    let before = current.map_or(plain, compressed);
    let saved = before.saturating_sub(compressed(&trained));
    let pays = current.is_none() || saved.saturating_mul(rows.payload()) > TABLE_BYTES * plain;
    (saved > before / 16 && pays).then_some(trained)
}

/// For each window, the pieces of text that pages of its rows would compress.
fn sample(rows: &Rows) -> Vec<Vec<&[u8]>> {
    let step = rows.len().div_ceil(WINDOWS).max(1);
    let window = |start: usize| {
        let mut columns: Vec<_> = (0..rows.width()).map(|_| StringsBuilder::default()).collect();
        for row in start..rows.len().min(start + step.min(WINDOW_ROWS)) {
            for (column, cell) in columns.iter_mut().zip(rows.cells(row)) {
                if let Value::Text(text) = cell {
                    column.add(&text.as_bytes()[..text.len().min(WINDOW_BYTES)], None);
                }
            }
            if columns.iter().map(StringsBuilder::stored_bytes).sum::<usize>() >= WINDOW_BYTES {
                break;
            }
        }
        columns.iter().flat_map(StringsBuilder::own_parts).collect()
    };
    (0..rows.len()).step_by(step).map(window).collect()
}
