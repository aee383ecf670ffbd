//! A store inside a key-value database that the application has open.

#![cfg(all(feature = "redb", feature = "sled"))]

use std::sync::Arc;
use std::time::Duration;

use rdfshelf::redb::{
    Database, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction,
};
use rdfshelf::storage::Backend;
use rdfshelf::{Document, ErrorKind, Options, Redb, Sled, Store};

type Outcome = Result<(), Box<dyn std::error::Error>>;

const NOTES: TableDefinition<'_, u64, &str> = TableDefinition::new("notes");

#[test]
fn on_redb_the_applications_writes_commit_and_roll_back_with_ours() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("app.redb");
    let store = Store::open(Redb::embedded(Arc::new(Database::create(&path)?)))?;
    for number in [1, 2] {
        let mut txn = store.transaction()?;
        txn.load(Document::text(&format!("<urn:s> <urn:p> {number} .")))?;
        txn.native::<WriteTransaction>().unwrap().open_table(NOTES)?.insert(number, "note")?;
        if number == 1 {
            txn.commit()?;
        }
    }
    drop(store);

    let database = Arc::new(Database::open(&path)?);
    let notes = database.begin_read()?.open_table(NOTES)?;
    assert!(notes.get(1)?.is_some() && notes.get(2)?.is_none());
    assert_eq!(Store::open(Redb::embedded(database))?.len()?, 1);
    Ok(())
}

#[test]
fn on_sled_the_store_keeps_to_its_own_tree() -> Outcome {
    let folder = tempfile::tempdir()?;
    let database = rdfshelf::sled::open(folder.path())?;
    database.insert("note", "kept")?;
    Store::open(Sled::embedded(&database)?)?.load(Document::text("<urn:s> <urn:p> 1 ."))?;

    assert_eq!((database.len(), database.tree_names().len()), (1, 2));
    assert_eq!(Store::open(Sled::embedded(&database)?)?.len()?, 1);
    Ok(())
}

fn take_turns(backend: impl Backend) -> Outcome {
    let options = Options::new().wait(Duration::from_millis(10));
    let (first, second) = (options.open(&backend)?, options.open(&backend)?);
    let mut txn = first.transaction()?;
    txn.load(Document::text("<urn:s> <urn:p> 1 ."))?;
    assert_eq!(second.transaction().err().map(|error| error.kind()), Some(ErrorKind::Busy));
    assert_eq!(second.len()?, 0);
    txn.commit()?;
    assert_eq!(second.len()?, 1);
    Ok(())
}

#[test]
fn two_handles_on_one_database_take_turns_to_write() -> Outcome {
    let folder = tempfile::tempdir()?;
    take_turns(Redb::embedded(Arc::new(Database::create(folder.path().join("redb"))?)))?;
    take_turns(Sled::embedded(&rdfshelf::sled::open(folder.path().join("sled"))?)?)
}
