//! A store that we made and Jena writes to. Its part is played by `psql`, in the SQL that it uses.

use std::process::Command;
use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::model::{BlankNode, Quad};
use rdfshelf_core::storage::Memory;
use rdfshelf_core::{
    Document, ErrorKind, Layout, Options, Pattern, RdfFormat, Result, Schema, Store, TableSchema,
};
use rdfshelf_postgres::Postgres;

use super::{DB, Jena, found, iri, quad, quads, set};
use crate::{assert_fails, new_schema, variable};

const STRING: &str = "Lv:0:39:http://www.w3.org/2001/XMLSchema#string";

impl Jena {
    fn beside_a_new_store() -> Result<(Self, Store)> {
        let url = new_schema();
        let store = Options::new().layout(Layout::Jena2).open(Postgres::url(&url))?;
        Ok((Self { url }, store))
    }

    /// Runs SQL in a session that is not one of ours, and gives what it prints or its error.
    fn try_itself(&self, sql: &str) -> Result<String, String> {
        let psql = std::path::Path::new(&variable("RDFSHELF_POSTGRES_BIN")).join("psql");
        let output = Command::new(psql).args(["-XAtqc", sql, &self.url]).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap().trim().to_owned();
        if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
    }

    #[track_caller]
    fn itself(&self, sql: &str) -> String {
        self.try_itself(sql).unwrap()
    }

    /// Adds a statement to the default graph.
    fn adds(&self, subject: &str, object: &str) {
        self.itself(&format!(
            "INSERT INTO jena_g1t1_stmt (Subj, Prop, Obj, GraphID)
             VALUES ('{subject}', 'Uv::e:new', '{object}', 1)"
        ));
    }

    /// Adds a long literal whose tail is `b`, and gives its cell.
    fn adds_long(&self, head: &str) -> String {
        let id = self.itself("SELECT nextval('jena_long_lit_id_seq')");
        self.itself(&format!(
            "INSERT INTO jena_long_lit (ID, Head, ChkSum, Tail)
             VALUES ({id}, '{head}', 1908338681, 'b')"
        ));
        format!("Lr:{id}")
    }

    /// Leaves the store as the first release made it.
    fn ages(&self) {
        for table in self.tables() {
            self.run(&format!("DROP FUNCTION IF EXISTS rdfshelf_{table} CASCADE"));
        }
        self.run("DELETE FROM rdfshelf_counters WHERE name LIKE 'jena%'");
        for table in ["jena_graph", "jena_long_lit", "jena_long_uri", "jena_prefix"] {
            self.run(&format!(
                "INSERT INTO rdfshelf_counters SELECT '{table}', last_value FROM {table}_id_seq WHERE is_called"
            ));
            self.run(&format!("DROP SEQUENCE {table}_id_seq CASCADE"));
        }
    }
}

fn long(letter: &str) -> Quad {
    quad(&format!(":s :p '{}' .", letter.repeat(300)))
}

fn schema() -> Schema {
    Schema::new([TableSchema::property_class("book", iri("e:Book"))]).unwrap()
}

fn can_have_a_schema(store: &Store) -> bool {
    store.transaction().unwrap().set_schema(&schema()).is_ok()
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn what_jena_adds_is_found_dumped_and_deleted() -> Outcome {
    let (jena, store) = Jena::beside_a_new_store()?;
    let mut ours = vec![long("a"), quad(":s :p 'nul\\u0000' .")];
    // The second is Jena's label below, as a dump of another database would have given it.
    for label in ["1f", "x2d373a61"] {
        ours.push(Quad { subject: BlankNode::new(label)?.into(), ..quad(":s :p 1 .") });
    }
    store.write(|txn| txn.insert_all(&ours))?;
    let earlier = store.snapshot()?;
    assert!(can_have_a_schema(&store));

    let typed = format!("{STRING}{}", "b".repeat(203));
    let objects = ["Lv:5::en-GBx", "Lv:5::en-GBx", &format!("{STRING}y"), &jena.adds_long(&typed)];
    objects.iter().for_each(|object| jena.adds("Uv::e:s", object));
    jena.adds("Bv::-7:a", "Bv::7232c40e:12560061fd4:-7ff2");
    let mut theirs = quads(&format!(":s :new 'x'@en-GB, 'y', '{}' .", "b".repeat(204)));
    let hex = BlankNode::new("x37323332633430653a31323536303036316664343a2d37666632")?;
    theirs.push(Quad { subject: ours[3].subject.clone(), object: hex.into(), ..theirs[0].clone() });
    assert_eq!(found(&store, Pattern::any()), set(ours.iter().chain(&theirs)));
    assert_eq!(
        found(&store, Pattern::any().subject(&ours[3].subject)),
        set([&ours[3], &theirs[3]])
    );
    assert_eq!(earlier.len()?, 4);
    let count = "SELECT * { ?s <e:p> ?o ; <e:new> ?n }";
    assert_eq!(store.query(count)?.into_solutions()?.map(Result::unwrap).count(), 2 * 3 + 1);
    for format in [RdfFormat::NTriples, RdfFormat::Turtle] {
        let mut dump = Vec::new();
        store.dump(format, &mut dump)?;
        assert_eq!(
            Store::in_memory()?.load(Document::reader("dump", &*dump).format(format))?.added,
            8
        );
    }

    assert_eq!((store.check()?.problems, store.compact()?.dropped), (vec![], 0));
    assert_fails(store.set_schema(&schema()), ErrorKind::Invalid, "Jena or another program");
    let backup = Memory::new();
    store.backup(&backup)?;
    for store in [store, Store::open(backup)?] {
        assert!(store.insert(&long("c"))? && store.remove(&long("c"))?);
        for quad in theirs.iter().chain(&ours) {
            assert_eq!(found(&store, quad.as_ref().into()), set([quad]));
            assert!(store.remove(quad)? && !store.contains(quad)?, "{quad}");
        }
        assert!(store.is_empty()?);
    }
    assert_eq!(jena.itself("SELECT count(*) FROM jena_g1t1_stmt"), "0");
    assert_eq!(
        jena.itself("SELECT string_agg(id::text, ' ' ORDER BY id) FROM jena_long_lit"),
        "1 2 3"
    );
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn both_add_models_and_each_knows_the_others_by_name() -> Outcome {
    let (jena, store) = Jena::beside_a_new_store()?;
    let books =
        quads("<urn:jena:model:books> { :s :p 1 } <urn:jena:model:my%20films> { :s :p :o }");
    let (books, films): (Vec<_>, Vec<_>) = books.into_iter().partition(|it| it.object.is_literal());
    store.insert(&books[0])?;
    let id = jena.itself("SELECT nextval('jena_graph_id_seq')");
    assert_eq!(id, "3");
    let cells = "Subj varchar(250), Prop varchar(250), Obj varchar(250), GraphID integer";
    let node = format!("{DB}127_0_0_1_7a");
    jena.itself(&format!(
        "INSERT INTO jena_graph (ID, Name) VALUES (3, 'my films');
         CREATE TABLE jena_g3t0_reif ({cells}, Stmt varchar(250) NOT NULL, HasType char(1) NOT NULL);
         CREATE TABLE jena_g3t1_stmt ({cells});
         INSERT INTO jena_sys_stmt VALUES ('{DB}database', '{DB}Graph', '{node}', 0),
            ('{node}', '{DB}GraphName', 'Lv:0::my films', 0), ('{node}', '{DB}GraphId', 'Lv:0::3', 0),
            ('{node}', '{DB}StmtTable', 'Lv:0::jena_g3t1_stmt', 0),
            ('{node}', '{DB}ReifTable', 'Lv:0::jena_g3t0_reif', 0)"
    ));
    assert_eq!(store.graphs()?.len(), 2);
    jena.itself("INSERT INTO jena_g3t1_stmt VALUES ('Uv::e:s', 'Uv::e:p', 'Uv::e:o', 3)");
    assert_eq!(found(&store, Pattern::any()), set(books.iter().chain(&films)));
    assert!(store.create_graph(&iri("e:g"))? && store.check()?.is_sound());
    assert_eq!(
        jena.column("SELECT id || name FROM jena_graph"),
        ["1DEFAULT", "2books", "3my films", "4e:g"]
    );
    assert!(store.drop_graph(&films[0].graph_name)?);
    assert_eq!(found(&jena.open()?, Pattern::any()), set(&books));

    let made_by_jena = Jena::format();
    made_by_jena.open()?.insert(&books[0])?;
    let name = format!("SELECT obj FROM jena_sys_stmt WHERE prop = '{DB}GraphName'");
    assert_eq!(made_by_jena.column(&name), ["Lv:0::books"]);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_schema_keeps_jena_out_and_a_mapping_does_not() -> Outcome {
    let (jena, store) = Jena::beside_a_new_store()?;
    store.set_schema(&schema())?;
    assert!(
        jena.try_itself("DELETE FROM jena_g1t1_stmt").unwrap_err().contains("remove its schema")
    );
    store.set_schema(&Schema::default())?;
    jena.run("CREATE TABLE note (id int PRIMARY KEY, body text)");
    let mapping = Options::new().direct_mapping(Postgres::url(&jena.url), "http://e/")?;
    jena.adds("Uv::http://e/note/id=1", "Lv:2::ENx");
    store.set_mapping(&mapping)?;
    store.update("INSERT DATA { <http://e/note/id=1> <http://e/note#body> 'b' }")?;
    let both = "ASK { ?note <http://e/note#body> 'b' ; <e:new> 'x'@en }";
    assert!(jena.open()?.query(both)?.into_boolean()?);
    assert_eq!(jena.itself("SELECT body FROM note"), "b");
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn an_older_store_is_read_rightly_and_then_prepared() -> Outcome {
    for (object, term) in [("", ""), ("Lv:2::ENx", "'x'@en"), ("Uv::e:o", ":o")] {
        let (jena, store) = Jena::beside_a_new_store()?;
        let mut all = quads(":r rdf:subject :s . :g { :s :p 1 }");
        all.push(long("a"));
        store.write(|txn| txn.insert_all(&all))?;
        jena.ages();
        if !object.is_empty() {
            jena.adds("Uv::e:s", object);
            all.push(quad(&format!(":s :new {term} .")));
        }
        let reader = Options::new().read_only(true).open(Postgres::url(&jena.url))?;
        let snapshot = reader.snapshot()?;
        assert!(all.iter().all(|quad| snapshot.contains(quad).unwrap()));

        let store = jena.open()?;
        assert_eq!(can_have_a_schema(&store), object.is_empty());
        assert!(all.iter().all(|quad| store.contains(quad).unwrap()));
        assert_eq!(jena.adds_long("Lv:0::z"), "Lr:2");
        assert_eq!(jena.itself("SELECT nextval('jena_graph_id_seq')"), "3");
        assert!(store.insert(&long("b"))? && store.check()?.is_sound());
    }
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn unlocking_drops_the_table_or_says_that_it_could_not() -> Outcome {
    let jena = Jena::format();
    jena.run("CREATE TABLE jena_mutex (dummy integer)");
    let store = Options::new().wait(Duration::from_millis(200)).open(Postgres::url(&jena.url))?;
    let older = store.snapshot()?;
    {
        // As `pg_dump` does.
        let txn = crate::storage(&jena.url).read()?;
        let table = txn.describe("jena_mutex")?.unwrap();
        txn.count(
            &rdfshelf_core::storage::Scan::new(&table),
            &rdfshelf_core::storage::Rows::unit(),
            1,
        )?;
        assert_fails(store.unlock(), ErrorKind::Busy, "jena_mutex");
    }
    assert!(store.unlock()?);
    jena.itself("CREATE TABLE jena_mutex (dummy integer)");
    assert!(older.is_empty()?);
    Ok(())
}
