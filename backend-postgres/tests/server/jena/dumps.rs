//! Databases that the real Jena wrote, restored from their dumps.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use rdfshelf_conformance::Outcome;
use rdfshelf_core::model::Quad;
use rdfshelf_core::{Document, Options, Pattern, RdfFormat, ReificationStyle, Result, Store};
use rdfshelf_postgres::Postgres;

use super::{Jena, found, iri, quads, set};
use crate::variable;

fn file(name: &str) -> PathBuf {
    let folder = std::env::var_os("RDFSHELF_SHARED").expect("RDFSHELF_SHARED names no folder");
    Path::new(&folder).join("data/jena2/postgresql").join(name)
}

/// A dump names its schema, so each takes a database.
fn restore(name: &str) -> Jena {
    let psql = |url: &str, option: &str, value: &str| {
        let mut command = Command::new(Path::new(&variable("RDFSHELF_POSTGRES_BIN")).join("psql"));
        let output = command.args(["-X", "-v", "ON_ERROR_STOP=1", option, value, url]).output();
        assert!(output.as_ref().unwrap().status.success(), "{output:?}");
    };
    let server = variable("RDFSHELF_POSTGRES_URL");
    let suffix = std::process::id();
    psql(&server, "-c", &format!("CREATE DATABASE postgres_{name}_{suffix}"));
    let url = format!("{server}_{name}_{suffix}");
    psql(&url, "-f", file(&format!("{name}.sql")).to_str().unwrap());
    Jena { url }
}

/// The first document in a store keeps its blank nodes' labels, so these are compared too.
fn listed(document: Document<'_>) -> Result<(Store, Vec<Quad>)> {
    let store = Store::in_memory()?;
    store.load(document)?;
    let quads = store.find(Pattern::any())?.collect::<Result<_>>()?;
    Ok((store, quads))
}

fn answers(store: &Store, query: &str) -> Result<Vec<String>> {
    let solutions = store.query(query)?.into_solutions()?;
    let mut rows = solutions.map(|row| Ok(format!("{:?}", row?))).collect::<Result<Vec<_>>>()?;
    rows.sort();
    Ok(rows)
}

fn reads_as_listed_and_takes_more(name: &str) -> Outcome {
    let jena = restore(name);
    let (oracle, all) = listed(Document::file(file(&format!("{name}.nq")))?)?;
    let tables = jena.tables();
    let reader = Options::new().read_only(true).open(Postgres::url(&jena.url))?;
    assert_eq!(found(&reader, Pattern::any()), set(&all));

    let mut dump = Vec::new();
    reader.dump(RdfFormat::NQuads, &mut dump)?;
    let dumped = listed(Document::reader("dump", &*dump).format(RdfFormat::NQuads))?.1;
    assert_eq!(set(&dumped), set(&all));
    let copy = Store::in_memory()?;
    copy.write(|txn| txn.copy_from(&reader.snapshot()?))?;
    assert_eq!(found(&copy, Pattern::any()), set(&all));

    for Quad { subject, predicate, object, graph_name } in &all {
        let any = Pattern::any();
        let by_value = any.predicate(predicate).object(object).graph(graph_name);
        for pattern in [any.subject(subject), any.object(object), by_value] {
            assert_eq!(found(&reader, pattern), found(&oracle, pattern), "{pattern:?}");
        }
    }
    for body in
        ["?s ?p ?o", "?s ?p ?o . ?t ?q ?o", "?s ?p ?o OPTIONAL { ?o ?q ?x }", "?s !<e:p>+ ?o"]
    {
        let query = format!("SELECT * {{ {{ {body} }} UNION {{ GRAPH ?g {{ {body} }} }} }}");
        let expected = answers(&oracle, &query)?;
        assert!(!expected.is_empty() && answers(&reader, &query)? == expected, "{query}");
    }
    if name == "reif" {
        for style in [ReificationStyle::Minimal, ReificationStyle::Convenient] {
            let store = Options::new().reification_style(style).open(Postgres::url(&jena.url))?;
            let document = Document::file(file(&format!("reif.read-as-{style:?}.nq")))?;
            let mut expected = listed(document)?.1;
            // Jena's Convenient style shows the fragments that are in statement tables. Ours hides all.
            if style == ReificationStyle::Convenient {
                expected.retain(|quad| {
                    let fragment = [
                        "#subject>",
                        "#predicate>",
                        "#object>",
                        "#type> <http://www.w3.org/1999/02/22-rdf-syntax-ns#Statement>",
                    ];
                    !fragment.iter().any(|text| quad.to_string().contains(text))
                });
            }
            assert_eq!(found(&store, Pattern::any()), set(&expected), "{style:?}");
        }
    }

    let store = jena.open()?;
    assert_eq!(store.write(|txn| txn.insert_all(&all))?, 0);
    assert_eq!(jena.tables(), tables);
    let long = format!("<http://example.org/a/new/namespace#{0}> :p '{0}'", "n".repeat(300));
    let mut new =
        quads(&format!("{long} . :r rdf:subject :s . :new {{ {long} . :r a rdf:Statement }}"));
    new.push(Quad { graph_name: all[0].graph_name.clone(), ..quads(":s :p 1 .").remove(0) });
    assert_eq!(store.write(|txn| txn.insert_all(&new))?, 5);
    store.graph(&iri("e:new")).set_prefix("e", "e:")?;
    assert_eq!(found(&reader, Pattern::any()), set(all.iter().chain(&new)));

    // The dump reader follows the system graph as Jena does, and shares none of the reading code.
    let mut pg_dump = Command::new(Path::new(&variable("RDFSHELF_POSTGRES_BIN")).join("pg_dump"));
    let (again, held) =
        listed(Document::reader("again.sql", &*pg_dump.arg(&jena.url).output()?.stdout))?;
    assert_eq!(set(&held), set(all.iter().chain(&new)));
    assert_eq!(again.snapshot()?.prefixes()?, reader.snapshot()?.prefixes()?);

    assert_eq!(store.write(|txn| txn.remove_all(&all))?, all.len() as u64);
    assert_eq!(found(&reader, Pattern::any()), set(&new));
    for graph in store.graphs()? {
        assert!(store.drop_graph(&graph)?);
    }
    let left: BTreeSet<_> = set(new.iter().filter(|quad| quad.graph_name.is_default_graph()));
    assert_eq!(found(&jena.open()?, Pattern::any()), left);
    Ok(())
}

#[test]
#[ignore = "needs a server and the reference files: set RDFSHELF_SHARED to their folder"]
fn each_dump_reads_as_jena_listed_it_and_takes_more() -> Outcome {
    ["default", "compress", "multi", "reif"]
        .into_iter()
        .try_for_each(reads_as_listed_and_takes_more)
}
