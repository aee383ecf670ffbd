//! A write-ahead log that has outlived its database.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

use std::fs;
use std::path::{Path, PathBuf};

use rdfshelf_core::{Document, ErrorKind, Options, Result, Store};
use rdfshelf_sqlite::Sqlite;

fn open(path: &Path) -> Result<Store> {
    Store::open(Sqlite::file(path))
}

fn add(store: &Store, numbers: std::ops::Range<u32>) {
    let turtle: String = numbers.map(|it| format!("<urn:s{it}> <urn:p> 'text {it}' .")).collect();
    store.load(Document::text(&turtle)).unwrap();
}

fn log_of(path: &Path) -> PathBuf {
    path.with_extension("sqlite-wal")
}

/// Leaves at `to` what a crash leaves of the open store at `from`, with the database touched last.
fn crash(from: &Path, to: &Path) {
    fs::copy(log_of(from), log_of(to)).unwrap();
    fs::copy(from, to).unwrap();
}

#[test]
fn a_log_is_recovered_into_its_own_database_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let [live, backup, earlier, crashed] = ["live", "backup", "earlier", "crashed"]
        .map(|it| folder.path().join(format!("{it}.sqlite")));
    add(&open(&live).unwrap(), 0..2000);
    open(&live).unwrap().backup(Sqlite::file(&backup)).unwrap();
    fs::copy(&live, &earlier).unwrap();
    add(&open(&live).unwrap(), 2000..4000);
    let store = open(&live).unwrap();
    add(&store, 4000..4100);

    crash(&live, &crashed);
    assert_eq!(open(&crashed).unwrap().len().unwrap(), 4100);

    for restored in [&backup, &earlier] {
        crash(&live, &crashed);
        fs::copy(restored, &crashed).unwrap();
        for options in [Options::new(), Options::new().read_only(true)] {
            let error = options.open(Sqlite::file(&crashed)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Corrupt);
            assert!(error.to_string().contains("crashed.sqlite-wal was written for another file"));
        }
        fs::remove_file(log_of(&crashed)).unwrap();
        let store = open(&crashed).unwrap();
        assert!(store.len().unwrap() == 2000 && store.check().unwrap().is_sound());
    }
}

#[test]
fn a_database_that_sqlite_itself_has_rewritten_is_no_stranger_to_its_log() {
    for rows in [0, 30, 300, 3000] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("app.sqlite");
        let connect = || rdfshelf_sqlite::rusqlite::Connection::open(&path).unwrap();
        let application = connect();
        let junk = format!(
            "PRAGMA journal_mode = WAL; CREATE TABLE kept (a); CREATE TABLE junk AS WITH RECURSIVE \
             n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < {rows}) SELECT randomblob(500) FROM n"
        );
        application.execute_batch(&junk).unwrap();
        let store = open(&path).unwrap();
        add(&store, 0..100);
        application
            .execute_batch("PRAGMA wal_checkpoint(TRUNCATE); DROP TABLE junk; VACUUM")
            .unwrap();
        // A reader makes the checkpoint leave out every page that is written after it began.
        let reader = connect();
        reader.execute_batch("BEGIN; SELECT * FROM kept").unwrap();
        add(&store, 100..101);
        application.execute_batch("CREATE TABLE more (a); PRAGMA wal_checkpoint(PASSIVE)").unwrap();
        assert_eq!(store.len().unwrap(), 101);
        assert_eq!(open(&path).unwrap().len().unwrap(), 101);
    }
}

#[test]
fn a_backup_leaves_no_log_behind() {
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("copy.sqlite");
    let store = Store::in_memory().unwrap();
    add(&store, 0..100);
    // This connection keeps SQLite from tidying the log away when the backup's own closes.
    let connection = rdfshelf_sqlite::rusqlite::Connection::open(&copy).unwrap();
    connection.execute_batch("PRAGMA journal_mode = WAL; SELECT * FROM sqlite_master").unwrap();
    store.backup(Sqlite::file(&copy)).unwrap();
    assert_eq!(log_of(&copy).metadata().unwrap().len(), 0);
}

#[test]
#[cfg(unix)]
fn a_new_database_does_not_share_the_log_of_a_deleted_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.sqlite");
    let old = open(&path).unwrap();
    add(&old, 0..2000);
    fs::remove_file(&path).unwrap();
    let new = open(&path).unwrap();
    add(&new, 0..3);
    drop(old);
    assert!(new.len().unwrap() == 3 && new.check().unwrap().is_sound());
}
