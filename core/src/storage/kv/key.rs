//! Engine keys, whose byte order is the order of the rows that they stand for.
//!
//! A page has a *fence*: a key greater than all of its rows and at most the first row of the next
//! page. A block is stored under the fence of its last page. So the block for any row is the first
//! entry after that row's key.

use std::cmp::Ordering;

use crate::storage::{Rows, Value};

/// The number of a tree. Zero is the directory.
pub(super) type TreeId = u32;

/// Follows the tree's number in the fence of its last page. No cell's first byte is as great.
const LAST: u8 = 0xff;

/// The key of the leading `cells` of a row. It is less than the key of any longer row that starts
/// so.
pub(super) fn encode<'a>(out: &mut Vec<u8>, tree: TreeId, cells: impl Iterator<Item = Value<'a>>) {
    out.clear();
    out.extend(tree.to_be_bytes());
    // A cell's first byte ranks the types as `Value` does: 0 is null, 1 to 18 are integers, 19 is a
    // real, 20 is text and 21 is a blob.
    for cell in cells {
        match cell {
            Value::Null => out.push(0),
            Value::Integer(integer) => {
                // Only the significant bytes are written. The first byte gives their number,
                // counting down from 9 for negative integers and up from 10 for others, which keeps
                // the order.
                let magnitude = integer ^ (integer >> 63);
                let len = 8 - magnitude.leading_zeros() as u8 / 8;
                out.push(if integer < 0 { 9 - len } else { 10 + len });
                out.extend(&integer.to_be_bytes()[usize::from(8 - len)..]);
            }
            Value::Real(real) => {
                // Adding zero turns -0 into 0. The bits then sort as the numbers do, once a
                // negative number has all of them flipped and any other its sign.
                let bits = (real + 0.0).to_bits() as i64;
                out.push(19);
                out.extend((if bits < 0 { !bits } else { bits ^ i64::MIN }).to_be_bytes());
            }
            Value::Text(text) => escape(out, 20, text.as_bytes()),
            Value::Blob(blob) => escape(out, 21, blob),
        }
    }
}

/// A row's key without its tree's number. It sorts as those bytes do, and holds the first 16 as an
/// integer. That is usually all of a triple of ids, which then needs no allocation.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RowKey {
    head: u128,
    tail: Box<[u8]>,
    /// Tells a key from a longer one that goes on with zeros.
    len: usize,
}

impl RowKey {
    #[inline]
    pub(super) fn of<'a>(cells: impl Iterator<Item = Value<'a>>, buffer: &mut Vec<u8>) -> Self {
        encode(buffer, 0, cells);
        let tail = buffer.get(size_of::<TreeId>() + size_of::<u128>()..).unwrap_or_default();
        Self { head: head_of(buffer), tail: tail.into(), len: buffer.len() }
    }
}

/// The first 16 bytes of a key after its tree's number, as an integer that sorts as they do.
#[inline]
pub(super) fn head_of(key: &[u8]) -> u128 {
    let within_tree = within_tree(key);
    let mut bytes = [0; 16];
    let len = within_tree.len().min(bytes.len());
    bytes[..len].copy_from_slice(&within_tree[..len]);
    u128::from_be_bytes(bytes)
}

/// A zero byte becomes `00 ff` and the end is `00 00`, so a string sorts before its extensions.
fn escape(out: &mut Vec<u8>, tag: u8, mut bytes: &[u8]) {
    out.push(tag);
    while let Some(zero) = memchr::memchr(0, bytes) {
        out.extend_from_slice(&bytes[..=zero]);
        out.push(0xff);
        bytes = &bytes[zero + 1..];
    }
    out.extend_from_slice(bytes);
    out.extend([0, 0]);
}

/// The fence that is greater than every row of a tree.
pub(super) fn last_fence(tree: TreeId) -> Vec<u8> {
    [&tree.to_be_bytes()[..], &[LAST]].concat()
}

pub(super) fn is_last(fence: &[u8]) -> bool {
    fence.get(size_of::<TreeId>()) == Some(&LAST)
}

/// A key without its tree's number.
#[inline]
pub(super) fn within_tree(key: &[u8]) -> &[u8] {
    key.get(size_of::<TreeId>()..).unwrap_or_default()
}

pub(super) fn belongs_to(key: &[u8], tree: TreeId) -> bool {
    key.starts_with(&tree.to_be_bytes())
}

/// The shortest key that is greater than `left` and at most `right`, the keys of neighbouring rows.
pub(super) fn fence_between(left: &[u8], right: &[u8]) -> Vec<u8> {
    let shared = left.iter().zip(right).take_while(|(left, right)| left == right).count();
    right[..right.len().min(shared + 1)].to_vec()
}

/// Compares the first `len` cells of two rows.
#[inline(always)]
pub(super) fn compare(a: &Rows, a_row: usize, b: &Rows, b_row: usize, len: usize) -> Ordering {
    if let (Some(a_words), Some(b_words)) = (a.integers(), b.integers()) {
        // The standard comparison of slices is not inlined, and these are a few words long.
        let pairs =
            a_words[a_row * a.width()..][..len].iter().zip(&b_words[b_row * b.width()..][..len]);
        return pairs.map(|(a, b)| a.cmp(b)).find(|order| order.is_ne()).unwrap_or(Ordering::Equal);
    }
    compare_cells(a, a_row, b, b_row, len)
}

fn compare_cells(a: &Rows, a_row: usize, b: &Rows, b_row: usize, len: usize) -> Ordering {
    let mut orders = (0..len).map(|cell| a.get(a_row, cell).cmp(&b.get(b_row, cell)));
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_as_their_rows_do() {
        let mut values = vec![Value::Null];
        values.extend([i64::MIN, -257, -256, -2, -1, 0, 1, 255, 256, i64::MAX].map(Value::Integer));
        values.extend([f64::NEG_INFINITY, -1.5, -0.0, 0.0, 1e-300, 2.0].map(Value::Real));
        values.extend(["", "\0", "\0\0", "a", "a\0", "a\u{1}", "é"].map(Value::Text));
        values.extend([&[][..], &[0], &[0, 255], &[255]].map(Value::Blob));
        let rows: Vec<[Value<'_>; 2]> =
            values.iter().flat_map(|&a| values.iter().map(move |&b| [a, b])).collect();
        let key = |row: &[Value<'_>; 2]| {
            let mut out = Vec::new();
            encode(&mut out, 7, row.iter().copied());
            out
        };
        let keys: Vec<_> = rows.iter().map(key).collect();
        for (a, a_key) in rows.iter().zip(&keys) {
            assert!(*a_key < last_fence(7));
            for (b, b_key) in rows.iter().zip(&keys) {
                assert_eq!(a_key.cmp(b_key), a.cmp(b), "{a:?} and {b:?}");
            }
        }
    }
}
