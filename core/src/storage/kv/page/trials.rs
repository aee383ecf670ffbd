//! What must hold of any bytes that are taken for a block. Tests and a fuzzing target try it.

use std::sync::{Arc, LazyLock};

use super::{Block, Packing, Symbols, TreeSymbols};
use crate::storage::Rows;

static SYMBOLS: LazyLock<TreeSymbols> = LazyLock::new(|| {
    let sample: &[u8] = "the shelf, the book and the étagère; the book and the shelf".as_bytes();
    TreeSymbols { number: 1, table: Arc::new(Symbols::train(&[sample])) }
});

/// The content of the blocks that hold `rows`.
fn blocks(rows: &Rows) -> Vec<Vec<u8>> {
    let symbols = Some(&*SYMBOLS);
    let packing = Packing { tree: 1, key_len: 1, rows, format: 2, max_page_rows: 256, symbols };
    packing.pack(0..rows.len(), Vec::new()).into_iter().map(|(_, content)| content).collect()
}

fn rows_of(blocks: &[Vec<u8>], width: usize) -> Option<Rows> {
    let mut rows = Rows::new(width);
    for content in blocks {
        Block::parse(&[], content).ok()?.decode_into(Some(&SYMBOLS.table), &mut rows).ok()?;
    }
    Some(rows)
}

/// Bytes are refused or give whole rows: the same cell by cell as all at once, and the same after
/// being encoded again. Returns whether they gave any.
pub(crate) fn try_block(content: &[u8], width: usize) -> bool {
    _ = Symbols::from_bytes(content);
    let by_cell = Block::parse(&[], content).and_then(|block| {
        let mut rows = Rows::new(width);
        for at in 0..block.len() {
            let page = block.page(at, width, 1, Some(&SYMBOLS.table))?;
            page.copy(0..page.rows.len(), &Vec::from_iter(0..width), &mut Vec::new(), &mut rows)?;
        }
        Ok(rows)
    });
    let Some(rows) = rows_of(&[content.to_vec()], width) else { return false };
    let shown = format!("{:?}", Some(&rows));
    assert_eq!(format!("{:?}", by_cell.ok()), shown);
    if rows.has_one_type_per_column(0..rows.len()) {
        assert_eq!(format!("{:?}", rows_of(&blocks(&rows), width)), shown);
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Value;

    fn sample(len: i64) -> Rows {
        let mut rows = Rows::new(5);
        for n in 0..len {
            let iri = format!("http://example.org/étagère{}/the book {}", n % 3, n * 7 % 40);
            let long = "and the shelf ".repeat(if n % 97 == 5 { 3000 } else { n as usize % 4 });
            rows.push([
                Value::Integer(n * n / 9),
                if n % 5 == 4 { Value::Text(&long) } else { Value::Text(&iri) },
                if n % 3 == 0 { Value::Null } else { Value::Real(n as f64 / -8.0) },
                Value::Blob(&[0, 255, 0x80, 0x80, 1, 2, 3, n as u8 / 4]),
                Value::Null,
            ]);
        }
        rows
    }

    fn triples(len: i64) -> Rows {
        let triple = |n: i64| [n / 9 * 16 + 1, n % 9 * 48, (n * n * 7919) % 100_003 * 16 + n % 3];
        Rows::from_integers(3, (0..len).flat_map(triple).collect())
    }

    #[test]
    fn rows_come_back() {
        for rows in [sample(1), sample(7), sample(3000), triples(1), triples(20_000)] {
            let blocks = blocks(&rows);
            assert_eq!(
                format!("{:?}", rows_of(&blocks, rows.width()).unwrap()),
                format!("{rows:?}")
            );
            assert!(blocks.iter().all(|content| try_block(content, rows.width())));
        }
    }

    #[test]
    fn blocks_of_ids_are_nearly_full() {
        let blocks = blocks(&triples(40_000));
        let full = &blocks[..blocks.len() - 2];
        assert!(full.len() > 10 && full.iter().all(|block| (3700..4080).contains(&block.len())));
    }

    #[test]
    fn damage_behind_a_right_checksum_gives_an_error_or_whole_rows() {
        for rows in [sample(24), triples(60)] {
            let content = &blocks(&rows)[0];
            let damaged = |bit: usize| {
                let mut damaged = content.clone();
                damaged[bit / 8] ^= 1 << (bit % 8);
                damaged
            };
            let bits = 0..content.len() * 8;
            assert!(bits.filter(|&bit| !try_block(&damaged(bit), rows.width())).count() > 0);
            assert!((0..content.len()).all(|len| !try_block(&content[..len], rows.width())));
        }
    }
}
