//! Mapped tables in an application's own SQLite file, with all that only SQL can set up.

#![cfg(all(feature = "sqlite-linked", feature = "sparql"))]
#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

mod constraints;
mod sharing;
mod untidy;

use std::path::PathBuf;

use rdfshelf::rusqlite::Connection;
use rdfshelf::{Mapping, Options, Pattern, Query, Result, Sqlite, Store};
use tempfile::TempDir;

const PROLOGUE: &str = "BASE <http://e/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> PREFIX shelf: <urn:rdfshelf:>";

struct Application {
    connection: Connection,
    path: PathBuf,
    _folder: TempDir,
}

impl Application {
    fn new(sql: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("application.sqlite");
        let connection = Connection::open(&path).unwrap();
        connection.execute_batch(&format!("PRAGMA foreign_keys = OFF; {sql}")).unwrap();
        Self { connection, path, _folder: folder }
    }

    fn open(&self, mapping: Mapping) -> Store {
        Options::new().mapping(mapping).open(Sqlite::file(&self.path)).unwrap()
    }

    fn direct(&self) -> Store {
        let mapping = Options::new().direct_mapping(Sqlite::file(&self.path), "http://e/").unwrap();
        self.open(mapping.to_string().parse().unwrap())
    }

    fn mapped(&self, turtle: &str) -> Store {
        self.open(format!("{PROLOGUE} {turtle}").parse().unwrap())
    }

    /// The one text column of a query, sorted.
    fn sql(&self, sql: &str) -> Vec<String> {
        let mut statement = self.connection.prepare(sql).unwrap();
        sorted(statement.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap))
    }
}

fn sorted(rows: impl Iterator<Item = String>) -> Vec<String> {
    let mut rows = Vec::from_iter(rows);
    rows.sort();
    rows
}

fn short(term: impl ToString) -> String {
    term.to_string().replace("http://e/", "").replace("http://www.w3.org/2001/XMLSchema#", "")
}

fn update(store: &Store, text: &str) -> Result<()> {
    store.update(&format!("{PROLOGUE} {text}"))
}

/// The sorted solutions of a query. They must be the same with and without pushdown, and from a
/// store that holds copies of the statements.
#[track_caller]
fn select(store: &Store, text: &str) -> Vec<String> {
    let (query, copies) =
        (Query::parse(&format!("{PROLOGUE} {text}")).unwrap(), Store::in_memory().unwrap());
    let quads = store.find(Pattern::any()).unwrap().collect::<Result<Vec<_>>>().unwrap();
    assert_eq!(copies.write(|txn| txn.insert_all(&quads)).unwrap(), quads.len() as u64);
    assert_eq!(store.len().unwrap(), quads.len() as u64);
    let [with, without, expected] =
        [(store, true), (store, false), (&copies, true)].map(|(store, pushdown)| {
            let query = query.with_options(query.options().clone().pushdown(pushdown));
            sorted(store.query(query).unwrap().into_solutions().unwrap().map(|solution| {
                Vec::from_iter(solution.unwrap().iter().map(|(_, term)| short(term))).join(" ")
            }))
        });
    assert_eq!((&with, &without), (&expected, &expected), "{text}");
    expected
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T>, words: &[&str]) {
    let message = outcome.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}
