//! Databases that Jena made, used in place.

mod dumps;
mod reading;
mod sharing;
mod writing;

use std::collections::BTreeSet;

use rdfshelf_core::model::{NamedNode, Quad};
use rdfshelf_core::storage::Value;
use rdfshelf_core::{Document, Pattern, Result, Store};
use rdfshelf_postgres::Postgres;

use crate::{commit, new_schema};

const DB: &str = "Uv::http://jena.hpl.hp.com/2003/04/DB#";
const PREFIXES: &str = "PREFIX : <e:> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>";

/// A schema as Jena leaves it after formatting, with cells and heads of 60 units at most.
struct Jena {
    url: String,
}

impl Jena {
    fn format() -> Self {
        let jena = Self { url: new_schema() };
        jena.run("CREATE TABLE jena_graph (id serial PRIMARY KEY, name varchar(1024))");
        jena.create_statement_table("jena_sys_stmt");
        for table in ["jena_long_lit", "jena_long_uri", "jena_prefix"] {
            jena.run(&format!(
                "CREATE TABLE {table} (id serial PRIMARY KEY, head varchar(60) NOT NULL,
                    chksum bigint, tail text, UNIQUE (head, chksum))"
            ));
        }
        jena.describe("db", "EngineType", "Lv:0::PostgreSQL");
        jena.describe("db", "LayoutVersion", "Lv:0::2.0");
        jena.describe("db", "LongObjectLength", "Lv:0::60");
        jena.describe("db", "IndexKeyLength", "Lv:0::60");
        jena
    }

    fn create_statement_table(&self, name: &str) {
        let cell = "varchar(60) NOT NULL";
        self.run(&format!(
            "CREATE TABLE {name} (subj {cell}, prop {cell}, obj {cell}, graphid int)"
        ));
    }

    /// Adds a model. The first makes the tables `jena_s` and `jena_r`, and the others share them.
    fn model(&self, name: &str) {
        let id = &self
            .column(&format!("INSERT INTO jena_graph (name) VALUES ('{name}') RETURNING id::text"))
            [0];
        if id == "1" {
            self.create_statement_table("jena_s");
            self.run(
                "CREATE TABLE jena_r (subj varchar(60), prop varchar(60), obj varchar(60),
                    graphid int, stmt varchar(60) NOT NULL, hastype char(1) NOT NULL,
                    UNIQUE (stmt, hastype))",
            );
        }
        let facts = [
            ("GraphName", name),
            ("GraphId", id),
            ("StmtTable", "jena_s"),
            ("ReifTable", "jena_r"),
        ];
        for (predicate, value) in facts {
            self.describe(&format!("m{id}"), predicate, &format!("Lv:0::{value}"));
        }
        self.describe("db", "Graph", &format!("{DB}m{id}"));
    }

    fn describe(&self, subject: &str, predicate: &str, object: &str) {
        self.run(&format!(
            "INSERT INTO jena_sys_stmt VALUES ('{DB}{subject}', '{DB}{predicate}', '{object}', 0)"
        ));
    }

    /// States that `e:s` has these cells for `e:p` in the first model.
    fn state(&self, objects: &[&str]) {
        for object in objects {
            self.run(&format!("INSERT INTO jena_s VALUES ('Uv::e:s', 'Uv::e:p', '{object}', 1)"));
        }
    }

    fn run(&self, sql: &str) {
        commit(&self.url, &[sql]);
    }

    /// The first column of a query, which is text, in ascending order.
    fn column(&self, sql: &str) -> Vec<String> {
        let rows = commit(&self.url, &[sql]);
        let text = |row| match rows.get(row, 0) {
            Value::Text(text) => text.to_owned(),
            other => panic!("{other:?} is not text"),
        };
        let mut texts: Vec<_> = (0..rows.len()).map(text).collect();
        texts.sort();
        texts
    }

    fn tables(&self) -> Vec<String> {
        self.column("SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()")
    }

    fn open(&self) -> Result<Store> {
        Store::open(Postgres::url(&self.url))
    }
}

fn iri(text: &str) -> NamedNode {
    NamedNode::new(text).unwrap()
}

fn quads(trig: &str) -> Vec<Quad> {
    let store = Store::in_memory().unwrap();
    store.load(Document::text(&format!("{PREFIXES} {trig}"))).unwrap();
    store.find(Pattern::any()).unwrap().map(Result::unwrap).collect()
}

fn quad(trig: &str) -> Quad {
    quads(trig).remove(0)
}

fn set<'a>(quads: impl IntoIterator<Item = &'a Quad>) -> BTreeSet<String> {
    quads.into_iter().map(Quad::to_string).collect()
}

/// What a find gives, which must be each quad once and as many as a count says.
#[track_caller]
fn found(store: &Store, pattern: Pattern<'_>) -> BTreeSet<String> {
    let quads: Vec<_> = store.find(pattern).unwrap().map(Result::unwrap).collect();
    let distinct = set(&quads);
    assert_eq!([quads.len() as u64, store.count(pattern).unwrap()], [distinct.len() as u64; 2]);
    distinct
}
