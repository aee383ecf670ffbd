//! The driver against a map of rows, under random writes, rollbacks and reopenings.
//!
//! The seam's conformance cases say what every backend does. These are about what only this driver
//! has: several handles on one engine that keep logs and caches, merges, drafts and upgrades.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::header::Header;
use super::{Engine, key};
use crate::storage::{
    Access, Backend, Column, ColumnType, Memory, ReadTxn, Rows, Scan, Storage, Table, Value,
    WriteTxn, for_each_row,
};

/// By key: a group and a text.
type Model = BTreeMap<i64, (i64, String)>;

fn table() -> Table {
    let integer = |name| Column::required(name, ColumnType::Integer);
    let columns = [integer("key"), integer("group"), Column::required("text", ColumnType::Text)];
    Table::new("t", columns).with_key([0]).with_index("by_group", [1]).with_index("by_text", [2])
}

fn connect(memory: &Memory, format: u32) -> Box<dyn Storage> {
    memory.connect(&Access { format, cache_size: 256 << 10, ..Access::default() }).unwrap()
}

fn create(memory: &Memory, format: u32) -> Box<dyn Storage> {
    let storage = connect(memory, format);
    let mut txn = storage.write().unwrap();
    txn.create_table(&table()).unwrap();
    txn.commit().unwrap();
    storage
}

fn header(memory: &Memory) -> Header {
    Header::read(&*memory.engine.read().unwrap()).unwrap()
}

fn rows_of(model: &Model) -> Rows {
    let mut rows = Rows::new(3);
    for (&key, (group, text)) in model {
        rows.push([key.into(), Value::Integer(*group), text.as_str().into()]);
    }
    rows
}

fn found(txn: &dyn ReadTxn, scan: &Scan<'_>, keys: &Rows) -> Vec<(i64, (i64, String))> {
    let mut rows = Vec::new();
    for_each_row(txn, scan, keys, |_, row| {
        rows.push((row.integer(0)?, (row.integer(1)?, row.text(2)?.to_owned())));
        Ok(())
    })
    .unwrap();
    rows
}

fn assert_holds(txn: &dyn ReadTxn, model: &Model, dice: &mut StdRng) {
    let table = table();
    assert_eq!(found(txn, &Scan::new(&table), &Rows::unit()), Vec::from_iter(model.clone()));
    // Keys that repeat and go back, as a join's do.
    for column in [0, 1] {
        let keys: Vec<i64> = (0..12).map(|_| dice.random_range(0..[2000, 9][column])).collect();
        let matches = |&wanted: &i64| {
            let all = model.iter().filter(move |(key, row)| [**key, row.0][column] == wanted);
            all.map(|(key, row)| (*key, row.clone()))
        };
        let expected: Vec<_> = keys.iter().flat_map(matches).collect();
        let scan = Scan::new(&table).matching([column]);
        assert_eq!(found(txn, &scan, &Rows::from_integers(1, keys)), expected);
    }
}

fn write_some(txn: &mut dyn WriteTxn, model: &mut Model, dice: &mut StdRng) {
    let table = table();
    let count = [1, 1, 2, 5, 20, 400][dice.random_range(0..6)];
    let start = dice.random_range(0..2000);
    let spread = [count, 2000][dice.random_range(0..2)];
    let keys: Vec<i64> =
        (0..count).map(|_| (start + dice.random_range(0..spread)) % 2000).collect();
    let group = dice.random_range(0..9);
    match dice.random_range(0..20) {
        0..=10 => {
            let row = |key: i64| (key, (key % 9, format!("the row {key} of shelf {start}")));
            let new: Model =
                keys.into_iter().filter(|it| !model.contains_key(it)).map(row).collect();
            txn.insert(&table, &rows_of(&new)).unwrap();
            model.extend(new);
        }
        11..=15 => {
            keys.iter().for_each(|key| _ = model.remove(key));
            txn.delete(&table, &[0], &Rows::from_integers(1, keys)).unwrap();
        }
        16..=18 => {
            model.entry(start).and_modify(|row| row.0 = group);
            txn.update(&table, &[1], &[0], &Rows::from_integers(2, vec![group, start])).unwrap();
        }
        _ => {
            model.retain(|_, row| row.0 != group);
            txn.delete(&table, &[1], &Rows::from_integers(1, vec![group])).unwrap();
        }
    }
}

#[test]
fn every_handle_and_every_old_snapshot_sees_its_own_commit() {
    for (seed, format, page_rows) in [(1, 2, 4), (2, 2, 16), (3, 2, 256), (4, 1, 8)] {
        let dice = &mut StdRng::seed_from_u64(seed);
        let memory = Memory::new().with_page_rows(page_rows);
        let mut handles = [create(&memory, format), connect(&memory, format)];
        let mut model = Model::new();
        let mut snapshots = Vec::new();
        for step in 0..150 {
            let storage = &mut handles[usize::from(dice.random_ratio(1, 5))];
            if dice.random_ratio(1, 30) {
                *storage = connect(&memory, format);
            }
            let mut txn = storage.write().unwrap();
            let mut changed = model.clone();
            for _ in 0..dice.random_range(1..4) {
                write_some(&mut *txn, &mut changed, dice);
            }
            if step == 100 {
                txn.upgrade_pages().unwrap();
            }
            if dice.random_ratio(1, 3) {
                assert_holds(&*txn, &changed, dice);
                assert_holds(&*storage.read().unwrap(), &model, dice);
            }
            if step == 100 || dice.random_ratio(4, 5) {
                txn.commit().unwrap();
                model = changed;
            }
            snapshots.push((storage.read().unwrap(), model.clone()));
            if snapshots.len() > 4 {
                let (snapshot, then) = snapshots.swap_remove(dice.random_range(0..5));
                assert_holds(&*snapshot, &then, dice);
            }
        }
        assert_eq!(handles[0].verify().unwrap(), [""; 0]);
        assert_eq!(header(&memory).format, 2);
    }
}

#[test]
fn a_small_commit_leaves_the_pages_alone_until_the_log_is_full() {
    let memory = Memory::new();
    let storage = create(&memory, 2);
    let mut bases = Vec::new();
    for key in 0..1200 {
        let mut txn = storage.write().unwrap();
        txn.insert(&table(), &rows_of(&Model::from([(key, (0, String::new()))]))).unwrap();
        txn.commit().unwrap();
        bases.push(header(&memory).base.version);
    }
    bases.dedup();
    assert_eq!(bases.len(), 4);

    let before = header(&memory);
    storage.shrink().unwrap();
    let after = header(&memory);
    assert!(after.base == after.last && after.last.version == before.last.version);
    assert_eq!(
        storage.read().unwrap().count(&Scan::new(&table()), &Rows::unit(), 9999).unwrap(),
        1200
    );
}

#[test]
fn a_draft_is_invisible_and_is_cleared_away() {
    let noise = |key: i64| {
        let hash = |n: i64| xxhash_rust::xxh3::xxh3_128(&(key * 999 + n).to_le_bytes());
        (0..300).map(|n| format!("{:x}", hash(n))).collect()
    };
    let large = rows_of(&(0..1200).map(|key| (key, (0, noise(key)))).collect());
    let table = Table { indexes: Vec::new(), ..table() };
    for is_first_transaction in [true, false] {
        let memory = Memory::new();
        let has_pages =
            || memory.engine.read().unwrap().after(&key::last_fence(0)).unwrap().is_some();
        let storage = connect(&memory, 2);
        let mut txn = storage.write().unwrap();
        txn.create_table(&table).unwrap();
        if !is_first_transaction {
            txn.commit().unwrap();
            txn = storage.write().unwrap();
        }
        txn.insert(&table, &large).unwrap();
        drop(txn);
        assert!(has_pages());

        let storage = connect(&memory, 2);
        assert_eq!(storage.verify().unwrap(), [""; 0]);
        let mut txn = storage.write().unwrap();
        let other = Table { name: "other".to_owned(), ..table.clone() };
        txn.create_table(&other).unwrap();
        assert_eq!(txn.count(&Scan::new(&other), &Rows::unit(), 1).unwrap(), 0);
        txn.commit().unwrap();
        assert!(!has_pages());
    }
}
