//! Tables that others made, and the ways in which PostgreSQL's own differ from the seam's.

use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::storage::ColumnType::{Integer, Real, ShortText, Text};
use rdfshelf_core::storage::{Access, Backend, Batch, Column, ReadTxn, Rows, Scan, Table, Value};
use rdfshelf_core::{ErrorKind, Result};
use rdfshelf_postgres::Postgres;

use crate::{assert_fails, commit, new_schema, run, storage};

fn read(txn: &dyn ReadTxn, scan: &Scan<'_>, keys: &Rows) -> Result<Batch> {
    let mut cursor = txn.cursor(scan)?;
    let mut batch = Batch::default();
    cursor.seek(keys)?;
    cursor.fill(&mut batch, 1000)?;
    Ok(batch)
}

fn column<'a>(values: impl IntoIterator<Item = Value<'a>>) -> Rows {
    let mut rows = Rows::new(1);
    values.into_iter().for_each(|value| rows.push([value]));
    rows
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn columns_of_any_type_are_read_found_and_written() -> Outcome {
    let url = new_schema();
    commit(&url, &[
        "CREATE TABLE t (id serial PRIMARY KEY, name varchar(5), flag char(1), price numeric(9, 2),
            sold timestamp, paid boolean, weight real, code uuid)",
        "CREATE INDEX ON t (name)", "CREATE INDEX ON t (flag)",
        "CREATE INDEX ON t (price)", "CREATE INDEX ON t (code)",
    ]);
    let storage = storage(&url);
    let mut txn = storage.write()?;
    let table = txn.describe("t")?.unwrap();
    let kinds: Vec<_> = table.columns.iter().map(|column| column.kind).collect();
    assert_eq!(kinds, [Integer, ShortText(5), ShortText(1), Text, Text, Integer, Real, Text]);
    let row = [
        1.into(),
        "a\u{1}".into(),
        " ".into(),
        "1.10".into(),
        "2009-01-02 03:04:05".into(),
        1.into(),
        Value::Real(0.1),
        "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11".into(),
    ];
    let mut rows = Rows::single(&row);
    rows.push([2.into(), "B".into()].into_iter().chain([Value::Null; 6]));
    txn.insert(&table, &rows)?;
    assert_eq!(run(&mut *txn, "SELECT name FROM t WHERE id = 1")?.get(0, 0), row[1]);
    for (at, cell) in row.into_iter().enumerate() {
        let scan = Scan::new(&table).matching([at]);
        let keys = column(["1.1".into(), "\0".into(), i64::MAX.into(), cell, "".into()]);
        let found = read(&*txn, &scan, &keys)?;
        assert_eq!((&found.keys[..], found.rows.cells(0).collect()), (&[3][..], row.to_vec()));
        assert_eq!(txn.count(&scan, &column([cell]), 9)?, 1);
    }
    let by_name = Scan::new(&table).between(1, "A".into(), Value::Null).returning([0]);
    assert_eq!(read(&*txn, &by_name, &Rows::unit())?.rows.integers(), Some(&[2, 1][..]));
    let mut changes = Rows::single(&["2.00".into(), "B".into()]);
    changes.push(["3.00".into(), "B".into()]);
    txn.update(&table, &[3], &[1], &changes)?;
    txn.delete(&table, &[2], &column([" ".into()]))?;
    let left = read(&*txn, &Scan::new(&table).returning([3]), &Rows::unit())?.rows;
    assert_eq!((left.len(), left.get(0, 0)), (1, "3.00".into()));
    txn.commit()?;

    for (name, cause) in [("a\0", "t.name cannot hold NUL"), ("too long", "too long")] {
        let rename = storage.write()?.update(&table, &[1], &[], &column([name.into()]));
        assert_fails(rename, ErrorKind::Constraint, cause);
    }
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_tables_own_sequence_is_shared_with_others() -> Outcome {
    let url = new_schema();
    commit(&url, &["CREATE TABLE t (id serial PRIMARY KEY)"]);
    // The writer's turn belongs to a schema, so this one draws while we do, as Jena would.
    let draw = format!("SELECT nextval('{}.t_id_seq')", url.rsplit("%3D").next().unwrap());
    let ours = storage(&url);
    let theirs = storage(&new_schema());
    let jena = std::thread::spawn(move || {
        let draw = |_| run(&mut *theirs.write().unwrap(), &draw).unwrap().integers().unwrap()[0];
        (0..300).map(draw).collect::<Vec<_>>()
    });
    let mut ids = Vec::new();
    for _ in 0..10 {
        let mut txn = ours.write()?;
        let table = txn.describe("t")?.unwrap();
        ids.extend(txn.reserve(&table, 20_000)?);
        txn.commit()?;
    }
    ids.extend(jena.join().unwrap());
    ids.sort();
    ids.dedup();
    assert_eq!(ids.len(), 200_300);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_dropped_table_is_never_replaced_under_a_snapshot() -> Outcome {
    let mut access = Access::default();
    access.wait = Duration::from_millis(500);
    let storage = Postgres::url(new_schema()).connect(&access)?;
    let [old, new] = [Integer, Text].map(|kind| Table::new("t", [Column::required("c", kind)]));
    let mut txn = storage.write()?;
    txn.create_table(&old)?;
    txn.insert(&old, &column([7.into()]))?;
    txn.commit()?;
    let before = storage.read()?;
    let mut txn = storage.write()?;
    txn.drop_table("t")?;
    txn.commit()?;
    assert_fails(storage.write()?.create_table(&new), ErrorKind::Busy, "snapshots still use");
    assert_eq!(read(&*before, &Scan::new(&old), &Rows::unit())?.rows.integers(), Some(&[7][..]));
    drop(before);
    let mut txn = storage.write()?;
    txn.create_table(&new)?;
    assert_eq!(txn.describe("t")?, Some(new));
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_dropped_table_goes_once_no_snapshot_needs_it() -> Outcome {
    // Alone on a server, because any old snapshot in the database holds the sweep back.
    let cluster = crate::cluster::Cluster::new();
    commit(&cluster.url(), &["CREATE TABLE jena_mutex (dummy int)"]);
    let storage = storage(&cluster.url());
    let before = storage.read()?;
    let mut txn = storage.write()?;
    txn.drop_table("jena_mutex")?;
    txn.commit()?;
    let exists = || -> Result<bool> {
        let mut txn = storage.write()?;
        let found = run(&mut *txn, "SELECT FROM pg_class WHERE relname = 'jena_mutex'")?;
        txn.commit().map(|()| !found.is_empty())
    };
    assert!(exists()? && exists()? && storage.read()?.tables()?.is_empty());
    drop(before);
    let gone = || Ok((!exists()?).then_some(()));
    assert!(rdfshelf_core::storage::retry_until(Duration::from_secs(120), gone)?.is_some());
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn long_names_are_refused_and_escaped_cells_fit() -> Outcome {
    let mut txn = storage(&new_schema()).write()?;
    let table = |length| Table::new("n".repeat(length), [Column::required("c", ShortText(4))]);
    txn.create_table(&table(63))?;
    txn.insert(&table(63), &column(["\0\0\0\0".into()]))?;
    assert_eq!(
        read(&*txn, &Scan::new(&table(63)), &Rows::unit())?.rows.get(0, 0),
        "\0\0\0\0".into()
    );
    assert_eq!(txn.describe(&table(64).name)?, None);
    assert_fails(txn.cursor(&Scan::new(&table(64))), ErrorKind::NotFound, "nnn");
    assert_fails(txn.create_table(&table(64)), ErrorKind::Limit, "63 bytes");
    Ok(())
}
