//! The tables of both layouts, as another program sees them through SQL.

#![cfg(feature = "sqlite-linked")]
#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

use rdfshelf::model::{GraphNameRef, NamedNodeRef};
use rdfshelf::rusqlite::Connection;
use rdfshelf::storage::join::{Comparison, Condition, Field, Join, Operand, Step};
use rdfshelf::storage::{Access, Backend};
use rdfshelf::{Document, Layout, Options, Sqlite, Store};
use tempfile::TempDir;

const BOOKS: &str = include_str!("../examples/books.ttl");

struct Database {
    store: Store,
    connection: Connection,
    _folder: TempDir,
}

impl Database {
    fn new(options: Options, text: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("store.sqlite");
        let store = options.open(Sqlite::file(&path)).unwrap();
        store.load(Document::text(text)).unwrap();
        Self { store, connection: Connection::open(path).unwrap(), _folder: folder }
    }

    /// The one text column of a query.
    fn select(&self, sql: &str) -> Vec<String> {
        let mut statement = self.connection.prepare(sql).unwrap();
        statement.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }

    fn count(&self, from: &str) -> i64 {
        self.connection
            .query_row(&format!("SELECT count(*) FROM {from}"), [], |row| row.get(0))
            .unwrap()
    }

    fn columns(&self, table: &str) -> String {
        self.select(&format!("SELECT name FROM pragma_table_info('{table}')")).join(" ")
    }
}

fn jena2() -> Options {
    Options::new().layout(Layout::Jena2)
}

#[test]
fn jena2_has_jenas_tables_and_indexes() {
    let database = Database::new(jena2().extra_indexes(false), BOOKS);
    for (table, columns) in [
        ("jena_sys_stmt", "subj prop obj graphid"),
        ("jena_g1t1_stmt", "subj prop obj graphid"),
        ("jena_g1t0_reif", "subj prop obj graphid stmt hastype"),
        ("jena_long_lit", "id head chksum tail"),
        ("jena_long_uri", "id head chksum tail"),
        ("jena_prefix", "id head chksum tail"),
        ("jena_graph", "id name"),
    ] {
        assert_eq!(database.columns(table), columns);
    }
    let indexes = "SELECT substr(name, 6) FROM sqlite_master WHERE type = 'index' ORDER BY name";
    assert_eq!(
        database.select(indexes).join(" "),
        "g1t0_reif_ixo g1t0_reif_ixsp g1t0_reif_ixstmt g1t1_stmt_ixo g1t1_stmt_ixsp \
         ixbnd ixlit ixo ixsp ixuri"
    );
    // 13 for the database, 1 for our option, 20 for the default graph and 3 for each of 4 prefixes.
    assert_eq!(database.count("jena_sys_stmt"), 46);
}

#[test]
fn a_complete_reification_is_one_row() {
    let database = Database::new(jena2(), BOOKS);
    assert_eq!(
        database.select("SELECT stmt || ' ' || obj || ' ' || hastype FROM jena_g1t0_reif"),
        ["Uv::http://example.org/attribution Uv::http://example.org/shelley T"]
    );
    assert_eq!(database.count("jena_g1t1_stmt"), 23);

    let database = Database::new(Options::new().reified_table(true), BOOKS);
    assert_eq!((database.count("rdf_reified_triple"), database.count("rdf_triple")), (1, 23));
}

#[test]
fn cells_are_inline_up_to_the_threshold() {
    let (short, long) = ("a".repeat(244), "b".repeat(245));
    let text = format!("<urn:s> <urn:p> 'chat'@fr, '{short}', '{long}' .");
    let database = Database::new(jena2(), &text);
    assert_eq!(
        database.select("SELECT obj FROM jena_g1t1_stmt ORDER BY obj"),
        ["Lr:1", &format!("Lv:0::{short}"), "Lv:2::frchat"]
    );
    assert_eq!(database.select("SELECT tail FROM jena_long_lit"), ["b"]);
}

#[test]
fn shared_tables_go_with_their_last_graph() {
    let database = Database::new(jena2(), "<urn:a> { <urn:s> <urn:p> 1 }");
    let [a, b] = ["urn:a", "urn:b"].map(NamedNodeRef::new_unchecked);
    database.store.write(|txn| txn.create_graph_with(b, a)).unwrap();
    database.store.load(Document::text("<urn:b> { <urn:s> <urn:p> 2 }")).unwrap();
    assert_eq!(database.count("jena_g2t1_stmt"), 2);
    database.store.drop_graph(a).unwrap();
    assert_eq!(database.count("jena_g2t1_stmt"), 1);
    database.store.drop_graph(b).unwrap();
    assert_eq!(database.columns("jena_g2t1_stmt"), "");
    assert_eq!(database.count("jena_graph WHERE name IS NULL"), 2);
}

#[test]
fn many_graphs_do_not_make_as_many_tables() {
    let text: String = (0..150).map(|n| format!("<urn:g{n}> {{ <urn:s> <urn:p> 1 }}\n")).collect();
    let statement_tables = "sqlite_master WHERE name GLOB 'jena_g*_stmt'";
    assert_eq!(Database::new(jena2(), &text).count(statement_tables), 100);
    let shared = jena2().store_with(GraphNameRef::DefaultGraph);
    assert_eq!(Database::new(shared, &text).count(statement_tables), 1);
}

#[test]
fn normalized_lets_sql_compare_values() {
    let years = "SELECT book.text FROM rdf_triple
        JOIN rdf_term book ON book.id = subject JOIN rdf_term year ON year.id = object
        WHERE year.kind = 5 AND year.value > 1850";
    assert_eq!(Database::new(Options::new(), BOOKS).select(years), ["http://example.org/voyage"]);
}

#[test]
fn normalized_lets_sql_drop_a_graph() {
    let database = Database::new(Options::new(), include_str!("../examples/shelves.trig"));
    let attic = "(SELECT id FROM rdf_term WHERE text = 'http://example.org/attic')";
    let sql = format!(
        "DELETE FROM rdf_quad WHERE graph = {attic}; DELETE FROM rdf_graph WHERE id = {attic}"
    );
    database.connection.execute_batch(&sql).unwrap();
    assert_eq!((database.store.graphs().unwrap().len(), database.store.len().unwrap()), (1, 2));
}

#[test]
fn sqlite_searches_by_the_index_that_fits_and_not_by_one_that_covers() {
    let database = Database::new(jena2(), BOOKS);
    let storage = Sqlite::file(database.connection.path().unwrap()).connect(&Access::default());
    let txn = storage.unwrap().read().unwrap();
    let table = txn.describe("jena_g1t1_stmt").unwrap().unwrap();
    let mut step = Step::new(&table);
    let given = Condition::Is(Comparison::Equal, Operand::Value("Uv::urn:a".into()));
    step.conditions = vec![(0, given), (1, given)];
    let mut join = Join::default();
    (join.steps, join.columns) = (vec![step], vec![Field { step: 0, column: 2 }]);

    let sql = format!("EXPLAIN QUERY PLAN {}", txn.join(&join).unwrap().unwrap().text);
    let plan: String = database.connection.query_row(&sql, ["", ""], |row| row.get(3)).unwrap();
    assert!(plan.ends_with("_ixsp (subj=? AND prop=?)"), "{plan}");
}
