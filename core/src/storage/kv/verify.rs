//! Checking every block and its pages, and every index against its table.
//!
//! Trees are compared by the sum of their rows' hashes, which does not depend on order. So each is
//! read once, from start to end, in constant memory.

use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_128;

use super::Reader;
use super::directory::{self, Directory, StoredTable, Tree};
use super::header::Header;
use super::key::{self, TreeId};
use super::log::Log;
use super::page::Block;
use crate::storage::{Rows, bytes};
use crate::{Error, ErrorKind, Result};

pub(super) fn problems(engine: &dyn Reader) -> Result<Vec<String>> {
    // Not the shared directory and log, whose decoded copies would hide damage to the stored ones.
    let directory = &Directory::default();
    let header = Header::read(engine)?;
    // An entry of the log changes all trees of a table alike, so the pages can be checked without.
    Log::read(engine, directory, header)?;
    let mut problems = Vec::new();
    let mut owned = HashSet::default();
    for name in directory::table_names(engine)? {
        let stored = directory.table(engine, &name)?.ok_or_else(bytes::malformed)?;
        owned.extend(stored.trees().map(|tree| tree.id));
        match check_table(engine, directory, &stored) {
            Err(error) if error.kind() == ErrorKind::Corrupt => {
                problems.push(error.within(name).to_string());
            }
            outcome => outcome?,
        }
    }
    // Look at the first block of each tree after the directory, to find any that no table owns.
    let first_unused = directory::next_tree(engine)?;
    let mut last = key::last_fence(0);
    while let Some((fence, _)) = engine.after(&last)? {
        let tree = fence.first_chunk().map(|&number| TreeId::from_be_bytes(number));
        // From there on are only the blocks of a transaction that has not committed.
        if header.format != 1 && tree.is_some_and(|tree| tree >= first_unused) {
            break;
        }
        match tree.filter(|tree| owned.remove(tree)) {
            Some(tree) => last = key::last_fence(tree),
            None => {
                problems.push("there are pages that belong to no table".to_owned());
                break;
            }
        }
    }
    Ok(problems)
}

/// Checks a table's trees. Each index must hash to what its columns in the primary tree hash to.
fn check_table(engine: &dyn Reader, directory: &Directory, stored: &StoredTable) -> Result<()> {
    let StoredTable { table, primary, secondary } = stored;
    let indexes: Vec<_> =
        table.indexes.iter().zip(secondary).filter(|(_, tree)| tree.id != primary.id).collect();
    let positions: Vec<Vec<usize>> =
        indexes.iter().map(|(_, tree)| primary.positions_of(&tree.columns)).collect();
    let mut expected = vec![0; indexes.len()];
    walk(engine, directory, primary, |rows| {
        expected
            .iter_mut()
            .zip(&positions)
            .for_each(|(sum, positions)| add_hashes(sum, rows, positions));
    })?;
    for ((index, tree), expected) in indexes.into_iter().zip(expected) {
        let mut sum = 0;
        let all = Vec::from_iter(0..tree.columns.len());
        walk(engine, directory, tree, |rows| add_hashes(&mut sum, rows, &all))?;
        if sum != expected {
            return Err(Error::corrupt(format!("the index {} has other rows", index.name)));
        }
    }
    Ok(())
}

fn add_hashes(sum: &mut u128, rows: &Rows, columns: &[usize]) {
    let mut bytes = Vec::new();
    for row in 0..rows.len() {
        key::encode(&mut bytes, 0, columns.iter().map(|&column| rows.get(row, column)));
        *sum = sum.wrapping_add(xxh3_128(&bytes));
    }
}

/// Visits a tree's pages, past any cache, and checks that a search would find each row.
fn walk(
    engine: &dyn Reader,
    directory: &Directory,
    tree: &Tree,
    mut visit: impl FnMut(&Rows),
) -> Result<()> {
    let disorder = || Error::corrupt("its rows are out of order");
    let mut floor = tree.id.to_be_bytes().to_vec();
    let mut previous = Vec::new();
    let mut current = Vec::new();
    while let Some((fence, value)) = engine.after(&floor)? {
        if fence <= floor {
            return Err(disorder());
        }
        if !key::belongs_to(&fence, tree.id) {
            break;
        }
        let block = Block::parse(&fence, bytes::verify_checksum(&fence, &value)?)?;
        let symbols = directory.symbols_for(engine, tree, &block)?;
        let width = tree.columns.len();
        for at in 0..block.len() {
            let page = block.page(at, width, width, symbols.as_ref())?;
            for row in 0..page.rows.len() {
                key::encode(&mut current, tree.id, page.rows.cells(row).take(tree.key_len));
                if current <= previous || current < floor || current >= page.fence {
                    return Err(disorder());
                }
                std::mem::swap(&mut previous, &mut current);
            }
            visit(&page.rows);
            if page.fence <= floor {
                return Err(disorder());
            }
            floor = page.fence;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::Engine;
    use super::super::page::Packing;
    use super::*;
    use crate::storage::{Access, Backend, Column, ColumnType, Memory, Table};

    /// The problems of a table with an index, after `spoil` has had the index's first block.
    fn problems_after(spoil: impl Fn(&mut Vec<u8>, &mut Option<Vec<u8>>)) -> Vec<String> {
        let memory = Memory::new().with_page_rows(4);
        let storage = memory.connect(&Access::default()).unwrap();
        let columns = ["a", "b"].map(|name| Column::required(name, ColumnType::Integer));
        let table = Table::new("t", columns).with_key([0]).with_index("by_b", [1]);
        let mut txn = storage.write().unwrap();
        txn.create_table(&table).unwrap();
        txn.create_table(&Table::new("gone", table.columns.clone())).unwrap();
        txn.drop_table("gone").unwrap();
        txn.insert(&table, &Rows::from_integers(2, (0..40).collect())).unwrap();
        txn.commit().unwrap();

        let mut writer = memory.engine.try_write().unwrap().unwrap();
        let (mut fence, value) = writer.after(&key::last_fence(1)).unwrap().unwrap();
        let mut value = Some(value);
        writer.remove(&fence).unwrap();
        spoil(&mut fence, &mut value);
        value.iter().for_each(|value| writer.put(&fence, value).unwrap());
        writer.commit(true).unwrap();
        storage.verify().unwrap()
    }

    #[test]
    fn each_sort_of_damage_is_named() {
        let damaged = |what| format!("t: the store is damaged: {what}");
        assert_eq!(problems_after(|_, _| {}), [""; 0]);
        assert_eq!(
            problems_after(|_, page| *page = None),
            [damaged("the index by_b has other rows")]
        );
        assert_eq!(
            problems_after(|_, page| page.as_mut().unwrap()[3] ^= 1),
            [damaged("a page does not match its checksum")]
        );
        let rows = Rows::from_integers(2, vec![3, 2, 1, 0]);
        let packing = Packing {
            tree: 2,
            key_len: 2,
            rows: &rows,
            format: 2,
            max_page_rows: 4,
            symbols: None,
        };
        let (_, reversed) = packing.pack(0..2, Vec::new()).remove(0);
        assert_eq!(
            problems_after(
                |fence, page| *page = Some(bytes::append_checksum(fence, reversed.clone()))
            ),
            [damaged("its rows are out of order")]
        );
        assert_eq!(
            problems_after(|fence, _| fence[3] = 3)[1],
            "there are pages that belong to no table"
        );
    }
}
