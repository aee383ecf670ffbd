//! Writing so that Jena can go on.

use std::collections::HashSet;
use std::time::Duration;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::model::{BlankNode, Literal, Quad};
use rdfshelf_core::{ErrorKind, Options, Pattern, Schema, TableSchema};
use rdfshelf_postgres::Postgres;

use super::{Jena, found, iri, quad, quads, set};
use crate::assert_fails;

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn a_new_graph_has_jenas_tables_statements_and_ids() -> Outcome {
    let jena = Jena::format();
    let store = jena.open()?;
    let before = jena.tables().len();
    let added = quads(&format!(":s :p '{}', '\\u0001' ; rdf:subject :a .", "long".repeat(30)));
    store.write(|txn| txn.insert_all(&added))?;
    assert_eq!(found(&jena.open()?, Pattern::any()), set(&added));

    assert_eq!(jena.tables().len(), before + 2);
    assert_eq!(jena.column("SELECT id || name FROM jena_graph"), ["1DEFAULT"]);
    assert_eq!(jena.column("SELECT count(*)::text FROM jena_sys_stmt"), [(4 + 20).to_string()]);
    assert_eq!(jena.column("SELECT obj FROM jena_g1t1_stmt WHERE obj LIKE 'Lv%'"), ["Lv:0::\u{1}"]);
    let types = jena.column(
        "SELECT DISTINCT format_type(atttypid, atttypmod) FROM pg_attribute
         WHERE attrelid = 'jena_g1t0_reif'::regclass AND attnum > 0",
    );
    assert_eq!(types, ["character varying(60)", "character(1)", "integer"]);
    for table in ["jena_graph", "jena_long_lit"] {
        let gap = format!("SELECT (nextval('{table}_id_seq') - max(id))::text FROM {table}");
        assert_eq!(jena.column(&gap), ["1"]);
    }
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn what_jena_could_not_read_is_refused_by_name() -> Outcome {
    let jena = Jena::format();
    jena.model("DEFAULT");
    let store = jena.open()?;
    assert_fails(store.insert(&quad(":s :p 'a\\u0000b' .")), ErrorKind::Constraint, "a\\u0000b");
    let name = iri(&format!("e:{}", "g".repeat(1023)));
    assert_fails(store.create_graph(&name), ErrorKind::Constraint, "<e:ggg");
    let schema = Schema::new([TableSchema::property_class("book", iri("e:Book"))])?;
    assert_fails(store.set_schema(&schema), ErrorKind::Invalid, "that Jena made");

    // These two tails have one CRC-32.
    let both =
        ["plumless", "buckeroo"].map(|end| quad(&format!(":s :p '{}{end}' .", "a".repeat(54))));
    assert_fails(store.write(|txn| txn.insert_all(&both)), ErrorKind::Constraint, "same head");
    store.insert(&both[0])?;
    assert_fails(store.insert(&both[1]), ErrorKind::Constraint, "abuckeroo");
    assert_eq!(found(&store, Pattern::any()), set(&both[..1]));
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn jenas_lock_holds_up_new_graphs() -> Outcome {
    let jena = Jena::format();
    jena.run("CREATE TABLE jena_mutex (dummy integer)");
    let store = Options::new().wait(Duration::from_millis(200)).open(Postgres::url(&jena.url))?;
    assert_fails(store.create_graph(&iri("e:g")), ErrorKind::Busy, "jena_mutex");
    assert!(store.unlock()? && store.create_graph(&iri("e:g"))?);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn random_writes_to_shared_tables_match_a_set() -> Outcome {
    let jena = Jena::format();
    jena.model("DEFAULT");
    jena.model("e:g");
    let about = format!(
        "a rdf:Statement ; rdf:subject :a, :b ; rdf:object :a, 'x'@en ; :p :a, '{}'",
        "é".repeat(70)
    );
    let mut all = quads(&format!(":r {about} . :g {{ :r {about} }} :new {{ :r {about} }}"));
    all.push(Quad { subject: BlankNode::new("1f")?.into(), ..all[0].clone() });
    all.push(Quad { object: Literal::from(7).into(), ..all[0].clone() });
    let store = jena.open()?;
    let mut held = HashSet::new();
    let mut state = 1_u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % bound
    };
    for _ in 0..200 {
        let batch: Vec<&Quad> = (0..=below(5)).map(|_| &all[below(all.len())]).collect();
        let each = batch.iter().copied();
        let (told, expected) = if below(2) == 0 {
            (
                store.write(|txn| txn.insert_all(each.clone()))?,
                each.filter(|&q| held.insert(q)).count(),
            )
        } else {
            (
                store.write(|txn| txn.remove_all(each.clone()))?,
                each.filter(|q| held.remove(q)).count(),
            )
        };
        assert_eq!(told, expected as u64);
        assert_eq!(found(&store, Pattern::any()), set(held.iter().copied()));
        let object = &batch[0].object;
        let with_object = held.iter().copied().filter(|quad| quad.object == *object);
        assert_eq!(found(&store, Pattern::any().object(object)), set(with_object));
    }
    assert!(store.drop_graph(&iri("e:g"))? && store.drop_graph(&iri("e:new"))?);
    held.retain(|quad| quad.graph_name.is_default_graph());
    assert_eq!(found(&jena.open()?, Pattern::any()), set(held));
    Ok(())
}
