//! The pages of format 1, which release 0.1.0 reads. `docs/format.md` describes them.
//!
//! A block of this format is a single page, whose cells are stored row by row. An integer is stored
//! as the difference from the one above it, and text as what it does not share with the text above
//! it. LZ4 takes the repetition that is left in the text.

use std::ops::Range;

use super::strings::shared_prefix;
use super::{Encoded, Fill, MAX_ROWS};
use crate::Result;
use crate::storage::bytes::{Input, malformed, put_varint, unzigzag, zigzag};
use crate::storage::{Rows, Value};

/// The most text and blobs in a page of several rows, which bounds the cost of decoding it.
const MAX_PAYLOAD: usize = 32 << 10;
/// The most bytes that a page of several rows is stored in. With its key, it fills about 8 KiB.
const MAX_STORED: usize = 8000;

const ALL_INTEGERS: u8 = 0;
const MIXED: u8 = 1;

const NULL: u8 = 0;
const INTEGER: u8 = 1;
const REAL: u8 = 2;
const TEXT: u8 = 3;
const BLOB: u8 = 4;

fn put_difference(out: &mut Vec<u8>, above: &mut i64, value: i64) {
    put_varint(out, zigzag(value.wrapping_sub(*above)));
    *above = value;
}

#[inline(always)]
fn add_difference(input: &mut Input<'_>, above: &mut i64) -> Result<i64> {
    *above = above.wrapping_add(unzigzag(input.varint()?));
    Ok(*above)
}

/// The content of a page that holds `range` of `rows`, without its checksum.
fn encode(rows: &Rows, range: Range<usize>) -> Vec<u8> {
    let width = rows.width();
    let mut out = Vec::with_capacity(2 * width * range.len() + 16);
    put_varint(&mut out, range.len() as u64);
    let mut integers_above = vec![0; width];
    // Rows of ids need neither a tag for each cell nor LZ4.
    if let Some(words) = rows.integers() {
        out.push(ALL_INTEGERS);
        for row in words[range.start * width..range.end * width].chunks_exact(width) {
            for (above, &word) in integers_above.iter_mut().zip(row) {
                put_difference(&mut out, above, word);
            }
        }
        return out;
    }

    let mut texts_above = vec![&[][..]; width];
    // All text is kept apart from the other bytes, so that `decode` can validate it as UTF-8 at
    // once.
    let mut cells = Vec::new();
    let mut text = Vec::with_capacity(MAX_STORED * 2);
    for row in range {
        for (column, cell) in rows.cells(row).enumerate() {
            match cell {
                Value::Null => cells.push(NULL),
                Value::Integer(integer) => {
                    cells.push(INTEGER);
                    put_difference(&mut cells, &mut integers_above[column], integer);
                }
                Value::Real(real) => {
                    cells.push(REAL);
                    cells.extend(real.to_le_bytes());
                }
                Value::Text(whole) => {
                    let shared = shared_prefix(whole.as_bytes(), texts_above[column]);
                    cells.push(TEXT);
                    put_varint(&mut cells, shared as u64);
                    put_varint(&mut cells, (whole.len() - shared) as u64);
                    text.extend_from_slice(&whole.as_bytes()[shared..]);
                    texts_above[column] = whole.as_bytes();
                }
                Value::Blob(blob) => {
                    cells.push(BLOB);
                    put_varint(&mut cells, blob.len() as u64);
                    cells.extend_from_slice(blob);
                }
            }
        }
    }
    out.push(MIXED);
    put_varint(&mut out, cells.len() as u64);
    put_varint(&mut out, text.len() as u64);
    cells.append(&mut text);
    out.extend(lz4_flex::block::compress(&cells));
    out
}

/// The rows of a page's content. It is not trusted: any bytes give either an error or whole rows.
pub(super) fn decode(content: &[u8], width: usize) -> Result<Rows> {
    let mut input = Input(content);
    let len = input.count(MAX_ROWS)?;
    let mut integers_above = vec![0; width];
    match input.byte()? {
        ALL_INTEGERS => {
            let mut words = vec![0; len * width];
            for row in words.chunks_exact_mut(width) {
                for (word, above) in row.iter_mut().zip(&mut integers_above) {
                    *word = add_difference(&mut input, above)?;
                }
            }
            return Ok(Rows::from_integers(width, words));
        }
        MIXED => {}
        _ => return Err(malformed()),
    }

    // LZ4 cannot expand by more than this, so a damaged length cannot ask for much memory.
    let most = content.len().saturating_mul(255);
    let cells_len = input.count(most)?;
    let text_len = input.count(most)?;
    let body =
        lz4_flex::block::decompress(input.0, cells_len + text_len).map_err(|_| malformed())?;
    let (cells, text) = body.split_at_checked(cells_len).ok_or_else(malformed)?;
    let mut cells = Input(cells);
    let mut text = std::str::from_utf8(text).map_err(|_| malformed())?;

    let mut rows = Rows::with_capacity(width, len, text.len().max(MAX_PAYLOAD));
    let mut texts_above = vec![0..0; width];
    for _ in 0..len {
        for (integer_above, text_above) in integers_above.iter_mut().zip(&mut texts_above) {
            match cells.byte()? {
                NULL => rows.push_cell(Value::Null),
                INTEGER => rows.push_cell(add_difference(&mut cells, integer_above)?.into()),
                REAL => {
                    let bytes = cells.take(8)?.try_into().map_err(|_| malformed())?;
                    rows.push_cell(Value::Real(f64::from_le_bytes(bytes)));
                }
                TEXT => {
                    let shared = cells.count(usize::MAX)?;
                    let own_len = cells.count(usize::MAX)?;
                    let (own, rest) = text.split_at_checked(own_len).ok_or_else(malformed)?;
                    text = rest;
                    rows.push_continued(text_above, shared, own).ok_or_else(malformed)?;
                }
                BLOB => {
                    let len = cells.count(usize::MAX)?;
                    rows.push_cell(Value::Blob(cells.take(len)?));
                }
                _ => return Err(malformed()),
            }
        }
        rows.end_row();
    }
    rows.shrink_to_fit();
    Ok(rows)
}

/// Chooses where to cut sorted rows into pages.
pub(super) struct Cutter<'a> {
    rows: &'a Rows,
    max_rows: usize,
    /// How much payload is expected to compress into one page, going by the last attempt.
    payload_limit: usize,
}

impl<'a> Cutter<'a> {
    pub(super) fn new(rows: &'a Rows, max_rows: usize) -> Self {
        Self { rows, max_rows: max_rows.min(MAX_ROWS), payload_limit: MAX_PAYLOAD }
    }

    /// Encodes the first page of `range`.
    pub(super) fn first_page(&mut self, range: Range<usize>, fill: Fill) -> Encoded {
        let start = range.start;
        let remaining = range.len();
        let row_limit = match fill {
            Fill::Full => self.max_rows,
            Fill::Even => {
                let page_count = remaining.div_ceil(self.max_rows);
                remaining.div_ceil(page_count)
            }
        };
        let candidates = start..range.end.min(start + row_limit);
        // The stored size is known only after compression, so try, and try again with less.
        loop {
            let Fit { mut end, payload } = fit(self.rows, candidates.clone(), self.payload_limit);
            // If the payload limit would leave a small last page, split what remains in half.
            let leaves_little = end < candidates.end && range.end - end < (end - start) / 2;
            if fill == Fill::Even && leaves_little {
                end = start + remaining.div_ceil(2);
            }
            let content = encode(self.rows, start..end);
            // Aim a little short of the limit, by how well this page compressed.
            let aim = payload.saturating_mul(MAX_STORED / 32 * 31) / content.len();
            // A lower limit cannot shrink a page of one row, or one that has no payload.
            let cannot_shrink = end == start + 1 || payload == 0;
            if content.len() <= MAX_STORED || cannot_shrink {
                self.payload_limit = aim.clamp(MAX_STORED / 2, MAX_PAYLOAD);
                return Encoded { end, content };
            }
            // The next attempt has strictly less payload, so the loop ends.
            self.payload_limit = aim.min(payload - 1);
        }
    }
}

/// The leading rows of a range that fit within a limit.
struct Fit {
    /// The first row that does not.
    end: usize,
    /// The bytes of text and blobs in those that do.
    payload: usize,
}

/// Takes rows while their payload is at most `limit`. The first is taken whatever its size.
fn fit(rows: &Rows, range: Range<usize>, limit: usize) -> Fit {
    let mut total = 0;
    if rows.payload() > 0 {
        for row in range.clone() {
            let payload: usize = rows.cells(row).map(Value::payload).sum();
            if row > range.start && total + payload > limit {
                return Fit { end: row, payload: total };
            }
            total += payload;
        }
    }
    Fit { end: range.end, payload: total }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Rows {
        let mut rows = Rows::new(3);
        rows.push([Value::Integer(i64::MIN), Value::Text("né"), Value::Null]);
        rows.push([Value::Integer(i64::MAX), Value::Text("nè\0"), Value::Real(-2.5)]);
        rows.push([Value::Null, Value::Text(""), Value::Blob(&[0, 255])]);
        rows
    }

    #[test]
    fn rows_come_back() {
        for rows in [sample(), Rows::from_integers(3, vec![i64::MAX, 0, 5, i64::MIN, -1, 5])] {
            let decoded = decode(&encode(&rows, 0..rows.len()), 3).unwrap();
            assert_eq!(format!("{decoded:?}"), format!("{rows:?}"));
        }
    }

    #[test]
    fn damage_behind_a_right_checksum_gives_an_error_or_whole_rows() {
        let content = encode(&sample(), 0..3);
        let mut refused = 0;
        for bit in 0..content.len() * 8 {
            let mut damaged = content.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            match decode(&damaged, 3) {
                Ok(rows) => (0..rows.len()).for_each(|row| assert_eq!(rows.cells(row).count(), 3)),
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 0);
        assert!((0..content.len()).all(|len| decode(&content[..len], 3).is_err()));
    }
}
