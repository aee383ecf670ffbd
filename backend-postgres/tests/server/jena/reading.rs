//! Opening what Jena left, and reading it as a set of RDF 1.1 statements.

use rdfshelf_conformance::Outcome;
use rdfshelf_core::storage::Memory;
use rdfshelf_core::{ErrorKind, Layout, Mapping, Options, Pattern};
use rdfshelf_postgres::Postgres;

use super::{Jena, found, iri, quad, quads, set};
use crate::assert_fails;

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn opening_changes_no_table_even_if_one_is_missing() -> Outcome {
    let jena = Jena::format();
    let before = jena.tables();
    let store = jena.open()?;
    assert_eq!((store.len()?, store.snapshot()?.info()?.layout), (0, Layout::Jena2));
    let other = Options::new().layout(Layout::Normalized).open(Postgres::url(&jena.url));
    assert_fails(other, ErrorKind::Invalid, "Layout");
    assert_fails(store.compact(), ErrorKind::Invalid, "that Jena made");
    assert_fails(store.set_mapping(&Mapping::default()), ErrorKind::Invalid, "that Jena made");
    assert_fails(store.check(), ErrorKind::Invalid, "that Jena made");
    assert_fails(store.backup(Memory::new()), ErrorKind::Invalid, "that Jena made");
    assert_eq!(jena.tables(), before);

    jena.run("DROP TABLE jena_prefix");
    assert_fails(jena.open(), ErrorKind::Corrupt, "not jena_prefix");
    assert_eq!(jena.tables().len(), before.len() - 1);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn models_that_jena_adds_meanwhile_are_seen_by_later_snapshots() -> Outcome {
    let jena = Jena::format();
    let store = jena.open()?;
    let earlier = store.snapshot()?;
    jena.model("my books");
    jena.state(&["Uv::e:o"]);
    assert_eq!(
        found(&store, Pattern::any()),
        set(&quads("<urn:jena:model:my%20books> { :s :p :o }"))
    );
    assert!(earlier.graphs()?.is_empty());

    jena.model("urn:jena:model:b");
    jena.model("b");
    let names = ["b", "my%20books", "urn%3Ajena%3Amodel%3Ab"];
    assert_eq!(store.graphs()?, names.map(|name| iri(&format!("urn:jena:model:{name}")).into()));
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn every_spelling_of_a_term_is_found_and_removed() -> Outcome {
    let jena = Jena::format();
    jena.model("DEFAULT");
    let head = "a".repeat(54);
    let string = "Lv:0:39:http://www.w3.org/2001/XMLSchema#string";
    // One value under the checksums of two charsets, and one that only its datatype makes long.
    jena.run(&format!(
        "INSERT INTO jena_long_lit (head, chksum, tail) VALUES ('Lv:0::{head}', 1, 'é'),
            ('Lv:0::{head}', 2, 'é'), ('{string}thirteen unit', 3, 'é')"
    ));
    jena.state(&["Lv:5::en-GBx", "Lv:5::En-gBx", "Lv:0::y", "Lv:0::y", &format!("{string}y")]);
    jena.state(&["Lr:1", "Lr:2", "Lr:3", "Lv:10::zh-Hant-CNz", "Lv:10::ZH-hant-cnz"]);
    let all =
        quads(&format!(":s :p 'x'@en-gb, 'y', '{head}é', 'thirteen unité', 'z'@zh-hant-cn ."));
    let store = jena.open()?;
    assert_eq!(found(&store, Pattern::any()), set(&all));
    for quad in &all {
        assert_eq!(found(&store, Pattern::any().object(&quad.object)), set([quad]));
        assert!(!store.insert(quad)? && store.remove(quad)? && !store.contains(quad)?, "{quad}");
    }
    assert!(jena.column("SELECT obj FROM jena_s").is_empty());

    store.insert(&quad(&format!(":s :p '{head}é' .")))?;
    assert_eq!(jena.column("SELECT obj FROM jena_s"), ["Lr:1"]);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_query_joins_different_spellings() -> Outcome {
    let jena = Jena::format();
    jena.model("DEFAULT");
    jena.state(&["Lv:5::en-GBx", "Lv:5::en-GBx"]);
    let store = jena.open()?;
    store.insert(&quad(":t :q 'x'@en-gb ."))?;
    let rows = store.query("SELECT * { ?a <e:p> ?o . ?b <e:q> ?o }")?.into_solutions()?;
    assert_eq!(rows.map(Result::unwrap).count(), 1);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_reifier_with_two_rows_is_read_and_taken_apart() -> Outcome {
    let jena = Jena::format();
    jena.model("DEFAULT");
    jena.run(
        "INSERT INTO jena_r VALUES ('Uv::e:a', NULL, 'Lv:2::ENx', 1, 'Uv::e:r', 'T'),
            ('Uv::e:b', NULL, 'Lv:2::enx', 1, 'Uv::e:r', ' '), (NULL, NULL, NULL, 1, 'Uv::e:q', ' ')",
    );
    let store = jena.open()?;
    let r = iri("e:r");
    let mut left = quads(":r rdf:subject :a, :b ; rdf:object 'x'@en .");
    left.push(quad(":r a rdf:Statement ."));
    while !left.is_empty() {
        assert_eq!(found(&store, Pattern::any()), set(&left));
        assert_eq!(found(&store, Pattern::any().subject(&r)), set(&left));
        assert!(store.remove(&left.pop().unwrap())?);
    }
    assert_eq!(
        jena.column("SELECT stmt FROM jena_r UNION ALL SELECT subj FROM jena_s"),
        ["Uv::e:q"]
    );
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_cell_that_is_no_term_is_an_error_that_names_it() -> Outcome {
    let jena = Jena::format();
    jena.model("DEFAULT");
    jena.state(&["Vv:x"]);
    assert_fails(
        jena.open()?.len(),
        ErrorKind::Corrupt,
        "jena_s: the store is damaged: the cell \"Vv:x\"",
    );
    Ok(())
}
