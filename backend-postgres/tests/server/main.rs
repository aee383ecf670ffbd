//! The tests that need a server. `scripts/with-postgres` starts one and runs them.

#![cfg(unix)]
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "in a test, a panic is the report")]

rdfshelf_conformance::enrol!(
    #[cfg_attr(
        not(feature = "server-tests"),
        ignore = "needs a server: run scripts/with-postgres"
    )]
    |_| Postgres::url(new_schema())
);

mod clients;
mod cluster;
mod jena;
mod libpq;
mod outages;
mod pooler;
mod restores;
mod silence;
mod tables;
mod tls;
mod zones;

use std::sync::atomic::{AtomicUsize, Ordering};

use rdfshelf_core::model::{GraphName, Literal, NamedNode, Quad};
use rdfshelf_core::storage::{Access, Backend, Rows, Storage, WriteTxn};
use rdfshelf_core::{ErrorKind, Result};
use rdfshelf_postgres::{Postgres, PostgresConnection};

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set: use scripts/with-postgres"))
}

fn storage(url: &str) -> Box<dyn Storage> {
    Postgres::url(url).connect(&Access::default()).unwrap()
}

fn run(txn: &mut dyn WriteTxn, sql: &str) -> Result<Rows> {
    txn.native().unwrap().downcast_ref::<PostgresConnection>().unwrap().run(sql, &[])
}

/// Commits statements of an application's own, and gives the rows of the last.
fn commit(url: &str, statements: &[&str]) -> Rows {
    let mut txn = storage(url).write().unwrap();
    let mut results: Vec<_> = statements.iter().map(|sql| run(&mut *txn, sql).unwrap()).collect();
    txn.commit().unwrap();
    results.pop().unwrap()
}

/// The URL of an empty schema on the script's server.
fn new_schema() -> String {
    static MADE: AtomicUsize = AtomicUsize::new(0);
    let name = format!("test_{}_{}", std::process::id(), MADE.fetch_add(1, Ordering::Relaxed));
    let url = variable("RDFSHELF_POSTGRES_URL");
    commit(&url, &[&format!("CREATE SCHEMA {name}")]);
    format!("{url}?options=-csearch_path%3D{name}")
}

fn numbered(number: u64) -> Quad {
    let iri = NamedNode::new("urn:number").unwrap();
    Quad::new(iri.clone(), iri, Literal::from(number), GraphName::DefaultGraph)
}

#[track_caller]
fn assert_fails<T>(result: Result<T>, kind: ErrorKind, words: &str) {
    let Err(error) = result else { panic!("expected an error of kind {kind:?}") };
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}
