//! What must hold of any bytes that are taken for a page. Tests and a fuzzing target try it.

use std::sync::{Arc, LazyLock};

use super::{Cutter, Fill, Page, Symbols, TreeSymbols, decode};
use crate::storage::Rows;

static SYMBOLS: LazyLock<TreeSymbols> = LazyLock::new(|| {
    let sample: &[u8] = "the shelf, the book and the étagère; the book and the shelf".as_bytes();
    TreeSymbols { number: 1, table: Arc::new(Symbols::train(&[sample])) }
});

/// The content of the pages that hold `rows`.
fn pages(rows: &Rows) -> Vec<Vec<u8>> {
    let mut cutter = Cutter::new(rows, 1, Some(&SYMBOLS), usize::MAX);
    let mut pages = Vec::new();
    let mut start = 0;
    while start < rows.len() {
        let page = cutter.first_page(start..rows.len(), Fill::Even, 20);
        start = page.end;
        pages.push(page.content);
    }
    pages
}

fn rows_of(pages: &[Vec<u8>], width: usize) -> Option<Rows> {
    let mut rows = Rows::new(width);
    for content in pages {
        let page = decode(content, width, Some(&SYMBOLS.table)).ok()?;
        rows.extend(&page, 0..page.len());
    }
    Some(rows)
}

/// As a table has. Format 1 can say otherwise.
fn has_one_type_per_column(rows: &Rows) -> bool {
    (0..rows.width()).all(|column| {
        let cells = (0..rows.len()).map(|row| rows.get(row, column));
        let mut types = cells.filter(|cell| !cell.is_null()).map(|it| std::mem::discriminant(&it));
        let first = types.next();
        types.all(|other| Some(other) == first)
    })
}

/// Bytes are refused or give whole rows: the same cell by cell as all at once, and the same after
/// being encoded again. Returns whether they gave any.
pub(crate) fn try_page(content: &[u8], width: usize) -> bool {
    _ = Symbols::from_bytes(content);
    let by_cell =
        Page::decode(Vec::new(), content, width, 1, Some(&SYMBOLS.table)).and_then(|it| {
            let mut rows = Rows::new(width);
            it.copy(0..it.rows.len(), &Vec::from_iter(0..width), &mut Vec::new(), &mut rows)?;
            Ok(rows)
        });
    let Some(rows) = rows_of(&[content.to_vec()], width) else { return false };
    let shown = format!("{:?}", Some(&rows));
    assert_eq!(format!("{:?}", by_cell.ok()), shown);
    if has_one_type_per_column(&rows) {
        assert_eq!(format!("{:?}", rows_of(&pages(&rows), width)), shown);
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
            let pages = pages(&rows);
            assert_eq!(
                format!("{:?}", rows_of(&pages, rows.width()).unwrap()),
                format!("{rows:?}")
            );
            assert!(pages.iter().all(|content| try_page(content, rows.width())));
        }
    }

    #[test]
    fn pages_of_ids_nearly_fill_their_blocks() {
        let pages = pages(&triples(20_000));
        let full = &pages[..pages.len() - 2];
        assert!(full.len() > 10 && full.iter().all(|page| (1800..2010).contains(&page.len())));
    }

    #[test]
    fn damage_behind_a_right_checksum_gives_an_error_or_whole_rows() {
        for rows in [sample(24), triples(60)] {
            let content = &pages(&rows)[0];
            let damaged = |bit: usize| {
                let mut damaged = content.clone();
                damaged[bit / 8] ^= 1 << (bit % 8);
                damaged
            };
            let bits = 0..content.len() * 8;
            assert!(bits.filter(|&bit| !try_page(&damaged(bit), rows.width())).count() > 0);
            assert!((0..content.len()).all(|len| !try_page(&content[..len], rows.width())));
        }
    }
}
