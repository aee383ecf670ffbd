//! Tables, rows, indexes and cursors.

use rdfshelf_core::ErrorKind;
use rdfshelf_core::storage::{Batch, Column, ColumnType, Index, Rows, Scan, Table, Value};

use super::{cells, create_pairs, integers, pairs, read, read_pairs};
use crate::data::assert_fails;
use crate::{Outcome, Site};

fn mixed() -> Table {
    let columns = [
        Column::required("id", ColumnType::Integer),
        Column::optional("integer", ColumnType::Integer),
        Column::optional("real", ColumnType::Real),
        Column::optional("text", ColumnType::Text),
        Column::optional("blob", ColumnType::Blob),
        Column::optional("short", ColumnType::ShortText(20)),
    ];
    Table::new("mixed", columns)
        .with_key([0])
        .with_index("mixed_b", [5, 1])
        .with_index("mixed_a", [2])
}

pub fn tables_are_listed_and_described(site: &Site) -> Outcome {
    let storage = site.storage()?;
    assert!(storage.read()?.tables()?.is_empty());
    create_pairs(&*storage, [[1, 1]])?;
    let mut txn = storage.write()?;
    txn.create_table(&mixed())?;
    txn.commit()?;
    let snapshot = storage.read()?;
    assert_eq!(snapshot.tables()?, ["mixed", "pairs"]);
    assert_eq!(snapshot.describe("mixed")?, Some(mixed()));
    assert_eq!(snapshot.describe("mix")?, None);

    let mut txn = storage.write()?;
    txn.drop_table("pairs")?;
    assert_eq!(txn.tables()?, ["mixed"]);
    txn.create_table(&pairs())?;
    assert!(read_pairs(&*txn)?.is_empty());
    assert!(txn.create_table(&mixed()).is_err());
    drop(txn);
    assert!(storage.write()?.drop_table("absent").is_err());
    Ok(())
}

pub fn any_name_is_only_a_name(site: &Site) -> Outcome {
    let columns =
        ["select", "a \"b\"; --?$1"].map(|name| Column::required(name, ColumnType::Integer));
    let table = Table::new("x\"; DROP TABLE pairs; é'", columns)
        .with_key([0])
        .with_index("order \"by\"", [1]);
    let storage = site.storage()?;
    create_pairs(&*storage, [[1, 2]])?;
    let mut txn = storage.write()?;
    txn.create_table(&table)?;
    txn.insert(&table, &integers([[3, 4]]))?;
    assert_eq!(
        read(&*txn, &Scan::new(&table).matching([1]), &integers([[4]]))?.rows.integers(),
        Some(&[3, 4][..])
    );
    assert_eq!(txn.describe(&table.name)?.as_ref(), Some(&table));
    txn.drop_table(&table.name)?;
    assert_eq!(read_pairs(&*txn)?, [1, 2]);
    Ok(())
}

pub fn values_come_back_exactly(site: &Site) -> Outcome {
    let (long_text, long_blob) = ("é😀\0x".repeat(20_000), [0, 255, 7].repeat(20_000));
    let (mut rows, table) = (Rows::new(6), mixed());
    let samples: [(i64, f64, &str, &[u8]); 5] = [
        (i64::MIN, f64::NEG_INFINITY, "", &[]),
        (i64::MAX, 5e-324, "a\0b", &[0]),
        (0, 3.0, "007", b"007"),
        (-1, 0.1, " trailing \\ '\" ", &[255, 254]),
        (1 << 53 | 1, f64::MAX, &long_text, &long_blob),
    ];
    for ((integer, real, text, blob), id) in samples.into_iter().zip(1..) {
        let short = text.get(..3).unwrap_or("");
        rows.push([
            Value::Integer(id),
            integer.into(),
            Value::Real(real),
            text.into(),
            Value::Blob(blob),
            short.into(),
        ]);
    }
    rows.push([9.into()].into_iter().chain([Value::Null; 5]));
    let storage = site.storage()?;
    let mut txn = storage.write()?;
    txn.create_table(&table)?;
    txn.insert(&table, &rows)?;
    txn.commit()?;
    let found = read(&*storage.read()?, &Scan::new(&table), &Rows::unit())?;
    assert!(cells(&found.rows) == cells(&rows));
    Ok(())
}

pub fn rows_come_in_index_order(site: &Site) -> Outcome {
    let columns = [
        Column::required("group", ColumnType::Integer),
        Column::required("word", ColumnType::Text),
    ];
    let table = Table::new("words", columns).with_key([0, 1]);
    // In the order of their bytes, which is no language's.
    let words =
        ["", " ", "10", "9", "B", "Z", "a", "a\0", "a\u{1}", "a ", "b", "é", "\u{ffff}", "😀"];
    let mut rows = Rows::new(2);
    for group in [1, -1, 256] {
        words.iter().rev().for_each(|&word| rows.push([Value::Integer(group), word.into()]));
    }
    let mut txn = site.storage()?.write()?;
    txn.create_table(&table)?;
    txn.insert(&table, &rows)?;
    let mut expected = cells(&rows);
    expected.sort();
    assert_eq!(cells(&read(&*txn, &Scan::new(&table), &Rows::unit())?.rows), expected);
    let scan = Scan::new(&table).matching([0]).between(1, "B".into(), "a\0".into()).returning([1]);
    assert_eq!(
        cells(&read(&*txn, &scan, &integers([[1]]))?.rows).concat(),
        ["B", "Z", "a", "a\0"].map(Value::Text)
    );
    Ok(())
}

pub fn a_cursor_answers_many_keys_and_can_be_reused(site: &Site) -> Outcome {
    let (storage, table) = (site.storage()?, pairs());
    create_pairs(&*storage, (0..2000).map(|key| [key, key / 600]))?;
    let snapshot = storage.read()?;
    let scan = Scan::new(&table).matching([1]).returning([]);
    let mut keys = integers([[3], [7], [0], [3]]);
    keys.push([Value::Null]);
    assert_eq!(
        read(&*snapshot, &scan, &keys)?.keys,
        [vec![0; 200], vec![2; 600], vec![3; 200]].concat()
    );
    assert_eq!(snapshot.count(&scan, &integers([[1]]), u64::MAX)?, 600);
    assert_eq!(snapshot.count(&scan, &integers([[1]]), 5)?, 5);

    let by_key = Scan::new(&table).matching([0]);
    let (mut first, mut second, mut batch) =
        (snapshot.cursor(&by_key)?, snapshot.cursor(&by_key)?, Batch::default());
    for key in [1999, 0, 1000, 1001, 999] {
        first.seek(&integers([[key], [5]]))?;
        second.seek(&integers([[7]]))?;
        first.fill(&mut batch, 1)?;
        assert_eq!(batch.rows.integers(), Some(&[key, key / 600][..]));
        second.fill(&mut batch, 1)?;
        assert_eq!(batch.rows.integers(), Some(&[7, 0][..]));
    }
    Ok(())
}

pub fn indexes_come_and_go_on_a_filled_table(site: &Site) -> Outcome {
    let storage = site.storage()?;
    create_pairs(&*storage, (0..600).map(|key| [key, -key]))?;
    let mut bare = pairs();
    bare.indexes.clear();
    let mut txn = storage.write()?;
    txn.drop_index(&pairs(), "pairs_v")?;
    assert_eq!(txn.describe("pairs")?.as_ref(), Some(&bare));
    txn.insert(&bare, &integers([[1000, -598]]))?;
    assert_eq!(read(&*txn, &Scan::new(&bare).matching([1]), &integers([[-598]]))?.keys.len(), 2);
    txn.create_index(&bare, &Index::new("pairs_v", [1]))?;
    txn.commit()?;
    let table = pairs();
    let scan = Scan::new(&table).between(1, Value::Null, (-597).into()).returning([1]);
    assert_eq!(
        read(&*storage.read()?, &scan, &Rows::unit())?.rows.integers(),
        Some(&[-599, -598, -598, -597][..])
    );
    Ok(())
}

pub fn a_table_without_a_key_reads_as_a_set(site: &Site) -> Outcome {
    let mut table = pairs();
    table.key.clear();
    let mut txn = site.storage()?.write()?;
    txn.create_table(&table)?;
    txn.insert(&table, &integers([[1, 5], [1, 5], [2, 5]]))?;
    txn.insert(&table, &integers([[1, 5]]))?;
    let scan = Scan::new(&table).matching([1]).returning([1]).once_each(true);
    assert_eq!(read(&*txn, &scan, &integers([[5]]))?.keys.len(), 2);
    assert_eq!(txn.count(&scan, &integers([[5]]), 9)?, 2);
    txn.delete(&table, &[0, 1], &integers([[1, 5]]))?;
    assert_eq!(read(&*txn, &Scan::new(&table), &Rows::unit())?.rows.integers(), Some(&[2, 5][..]));
    Ok(())
}

pub fn bad_rows_are_refused(site: &Site) -> Outcome {
    let storage = site.storage()?;
    create_pairs(&*storage, [[1, 1]])?;
    let wrong_types = [Value::Null, "1".into()].map(|value| Rows::single(&[2.into(), value]));
    for rows in [integers([[1, 2]]), integers([[2, 1], [2, 2]])].iter().chain(&wrong_types) {
        assert_fails(storage.write()?.insert(&pairs(), rows), ErrorKind::Constraint, "pairs");
    }
    assert_fails(
        storage.write()?.insert(&pairs(), &integers([[1, 2, 3]])),
        ErrorKind::Invalid,
        "pairs",
    );
    Ok(())
}

pub fn a_bulk_load_keeps_its_indexes(site: &Site) -> Outcome {
    let (storage, table) = (site.storage()?, pairs());
    create_pairs(&*storage, [])?;
    for (round, reads_first) in [(0, true), (1, false)] {
        let mut txn = storage.write()?;
        txn.expect_bulk(&table)?;
        txn.insert(&table, &integers((0..1000).map(|key| [2 * key + round, key % 10])))?;
        if reads_first {
            assert_eq!(txn.count(&Scan::new(&table).matching([1]), &integers([[3]]), 999)?, 100);
        }
        txn.commit()?;
        assert_eq!(storage.read()?.describe("pairs")?, Some(pairs()));
    }
    assert_eq!(
        storage.read()?.count(&Scan::new(&table).matching([1]), &integers([[3]]), 999)?,
        200
    );
    Ok(())
}
