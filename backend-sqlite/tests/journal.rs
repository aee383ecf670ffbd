//! SQLite's journal modes: a new file gets a write-ahead log, and an application's keeps its own.

use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::{Document, ErrorKind, Options};
use rdfshelf_sqlite::Sqlite;
use rdfshelf_sqlite::rusqlite::Connection;

#[test]
fn a_rollback_journal_stays_and_a_reader_makes_the_writer_busy() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("app.db");
    let application = Connection::open(&path)?;
    application.execute_batch("CREATE TABLE notes (text); INSERT INTO notes VALUES ('mine')")?;
    let options = Options::new().wait(Duration::from_millis(20)).cache_size(1 << 14).durable(false);
    let store = options.open(Sqlite::file(&path))?;

    // It outgrows the cache, and then takes a snapshot of its own to make a graph.
    let large: String = (0..5000).map(|n| format!("<urn:s{n}> <urn:p> {n} .\n")).collect();
    store.write(|txn| {
        txn.load(Document::text(&large))?;
        txn.load(Document::text("<urn:g> { <urn:s> <urn:p> 1 }"))
    })?;

    let snapshot = store.snapshot()?;
    let more = || Document::text("<urn:more> <urn:p> 1 .");
    assert_eq!(store.load(more()).map_err(|error| error.kind()), Err(ErrorKind::Busy));
    assert_eq!(snapshot.len()?, 5001);
    drop(snapshot);
    assert_eq!(store.load(more())?.added, 1);

    store.compact()?;
    assert!(store.check()?.is_sound());
    let text = |sql| application.query_row(sql, [], |row| row.get::<_, String>(0));
    assert_eq!(
        (text("SELECT * FROM notes")?, text("PRAGMA journal_mode")?),
        ("mine".into(), "delete".into())
    );
    Ok(())
}

#[test]
fn the_first_transaction_of_a_new_store_already_has_the_settings_for_a_log() -> Outcome {
    let folder = tempfile::tempdir()?;
    let store = Options::new().durable(false).open(Sqlite::file(folder.path().join("new.db")))?;
    let mut txn = store.transaction()?;
    let connection = txn.native::<Connection>().ok_or("no connection")?;
    let setting = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
    // Without spilling, a load would keep all its pages in memory.
    assert_ne!(setting("cache_spill")?, 0);
    assert_eq!(setting("synchronous")?, 1);
    Ok(())
}
