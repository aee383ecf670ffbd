//! What the library offers around a query.

use oxrdf::Literal;
use rdfshelf_core::{Document, Error, ErrorKind, Query, QueryOptions, QueryParser, Store, Update};

use super::{assert_answers, lines, query, sorted, update};
use crate::data::{assert_fails, assert_holds, fill, iri};
use crate::{Outcome, Site};

pub fn parameters_are_never_read_as_sparql(site: &Site) -> Outcome {
    let (store, hostile) = (site.open()?, Literal::from("\" } ; DROP ALL ; #'"));
    fill(&store, ":a :name 'plain' ; :knows :b, :c .")?;
    store.update(
        update("INSERT { ?who :name ?name } WHERE {}")
            .bind("who", iri("b"))
            .bind("?name", hostile.clone()),
    )?;
    let (snapshot, by_name) = (store.snapshot()?, query("SELECT ?s { ?s :name ?name }"));
    assert_eq!(sorted(&snapshot, &by_name.bind("name", hostile)), [":b"]);
    assert_eq!(
        sorted(&snapshot, &by_name.bind("name", iri("x")).bind("name", Literal::from("plain"))),
        [":a"]
    );
    let nested = query(
        "SELECT ?who ?n { { SELECT (COUNT(*) AS ?n) { ?who :knows ?x FILTER(?x != ?but) } } }",
    );
    assert_eq!(sorted(&snapshot, &nested.bind("who", iri("a")).bind("but", iri("b"))), [":a 1"]);
    assert_fails(store.query(by_name.bind("nmae", iri("x"))), ErrorKind::Invalid, "?nmae");
    Ok(())
}

pub fn a_query_sees_its_transaction_or_snapshot(site: &Site) -> Outcome {
    let (store, all) = (site.open()?, query("SELECT ?o { ?s ?p ?o }"));
    fill(&store, ":s :p 1 .")?;
    let (before, running) = (store.snapshot()?, store.query(&all));
    let mut txn = store.transaction()?;
    txn.update(update("INSERT { ?s ?p ?next } WHERE { ?s ?p ?o BIND(?o + 1 AS ?next) }"))?;
    assert_eq!(sorted(&txn, &all), ["1", "2"]);
    txn.commit()?;
    assert_eq!([sorted(&before, &all), lines(running)?], [["1"], ["1"]]);
    Ok(())
}

pub fn an_update_is_atomic(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":g { :s :p 1 }")?;
    for (failing, kind) in [
        ("CREATE GRAPH :new", ErrorKind::Constraint),
        ("DROP GRAPH :absent", ErrorKind::NotFound),
        ("INSERT DATA { GRAPH <urn:rdfshelf:system> { :s :p 1 } }", ErrorKind::ReadOnly),
    ] {
        assert_fails(
            store.update(update(&format!(
                "DROP ALL ; INSERT DATA {{ GRAPH :new {{ :s :p 2 }} }} ; {failing}"
            ))),
            kind,
            "",
        );
        assert_holds(&store, ":g { :s :p 1 }");
    }
    Ok(())
}

pub fn the_union_can_be_the_default_graph(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":a :p :b . :g { :a :p :b . :b :p :c } :h { :b :p :c . :c :p :d }")?;
    let (snapshot, union) = (store.snapshot()?, QueryOptions::new().union_default_graph(true));
    let answers = |text| sorted(&snapshot, &query(text).with_options(union.clone()));
    assert_eq!(answers("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"), ["3"]);
    assert_eq!(answers("SELECT ?z { :a :p/:p ?y . ?y :p+ ?z }"), [":d"]);
    assert_eq!(answers("SELECT ?s FROM :h { ?s :p ?o }"), [":b", ":c"]);
    let given = QueryOptions::new().dataset([iri("g").into()], [iri("h").into()]);
    assert_eq!(
        sorted(
            &snapshot,
            &query("SELECT ?g ?s FROM :h { ?s :p ?o GRAPH ?g { ?s :p ?o } }").with_options(given)
        ),
        [":h :b"]
    );
    Ok(())
}

pub fn selected_graphs_are_dropped(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(
        &store,
        ":old :year 2001, 2002 . :new :year 2030 . :gone :year 1999 . :old { :s :p 1 } :new { :s :p 2 }",
    )?;
    assert_eq!(
        store.write(|txn| txn.drop_graphs(query("SELECT ?g { ?g :year ?y FILTER(?y < 2020) }")))?,
        1
    );
    assert_eq!(store.graphs()?, [iri("new").into()]);
    assert_fails(
        store.write(|txn| txn.drop_graphs(query("SELECT * { ?g :year ?y }"))),
        ErrorKind::Invalid,
        "one variable",
    );
    Ok(())
}

pub fn a_service_is_another_store(site: &Site) -> Outcome {
    let (store, other) = (site.open()?, Store::in_memory()?);
    fill(&store, ":a :name 'A' ; :at :other . _:x :name 'here' .")?;
    fill(&other, ":a :age 07 . _:x :age 1 .")?;
    let (snapshot, options) =
        (store.snapshot()?, QueryOptions::new().service(iri("other"), &other));
    let answers = |text| sorted(&snapshot, &query(text).with_options(options.clone()));
    assert_eq!(
        answers("SELECT ?name ?age { ?s :name ?name SERVICE :other { ?s :age ?age } }"),
        [r#""A" 07"#]
    );
    assert_eq!(answers("SELECT ?age { ?s :at ?where SERVICE ?where { ?s :age ?age } }"), ["07"]);
    assert_eq!(
        answers("SELECT ?age { :a :name ?name SERVICE SILENT :unknown { :a :age ?age } }"),
        ["-"]
    );
    Ok(())
}

pub fn nothing_outside_is_read_unless_allowed(site: &Site) -> Outcome {
    let (store, file) = (site.open()?, tempfile::NamedTempFile::new()?);
    std::fs::write(&file, "<urn:s> <urn:p> 1 .")?;
    let path = file.path().to_string_lossy().replace('\\', "/").replace(' ', "%20");
    assert_fails(
        store.update(&format!("LOAD <file:///{}>", path.trim_start_matches('/'))),
        ErrorKind::Invalid,
        "not allowed",
    );
    assert_fails(
        lines(store.query(query("ASK { SERVICE :elsewhere { ?s ?p ?o } }"))),
        ErrorKind::NotFound,
        "http://e/elsewhere",
    );
    assert!(
        store.load(Document::text(r#"{"@context": "http://e/context", "@id": "urn:s"}"#)).is_err()
    );
    assert!(store.is_empty()?);

    let allowed = QueryOptions::new().allow_load(|iri| match iri {
        "http://e/good" => Ok(Document::text("<s> <p> 1 .").base_iri(iri)),
        "http://e/bad" => Ok(Document::text("<s> <p> 2 . oops").base_iri(iri)),
        _ => Err(Error::new(ErrorKind::NotFound, "no")),
    });
    store.update(
        update(
            "LOAD :good INTO GRAPH :g ; LOAD SILENT :good ; LOAD SILENT :bad ; LOAD SILENT :none",
        )
        .with_options(allowed),
    )?;
    assert_holds(&store, ":s :p 1 . :g { :s :p 1 }");
    Ok(())
}

pub fn rdql_runs_on_the_same_engine(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":a :age '30' ; :name 'Ann' . :b :age 9 ; :name 'Bo' .")?;
    let rdql = QueryParser::new().rdql("SELECT ?name WHERE (?s, <e:age>, ?age), (?s e:name ?name) AND ?age >= 24 USING e FOR <http://e/>")?;
    assert_eq!(sorted(&store.snapshot()?, &rdql), [r#""Ann""#]);
    assert_answers(&store, "SELECT ?name { ?s :age ?age ; :name ?name FILTER(?age >= 24) }", "");
    Ok(())
}

pub fn errors_name_their_place(_: &Site) -> Outcome {
    for (text, message) in [
        ("SELECT * {\n  ?s dc:title ?o }", "line 2, column 6: the prefix dc: is not declared"),
        ("SELECT * {\n  ?s ?p ?o\n  FILTRE(?o) }", "line 3, column 3: unexpected `FILTRE`"),
        ("SELCT * { ?s ?p ?o }", "line 1, column 1: unexpected `SELCT`"),
        ("SELECT * { ?s ?p ?o ", "line 1, column 21: unexpected end of the text"),
        ("SELECT * { ?s ?p ?o . . }", "line 1, column 23: unexpected `.`"),
        ("SELECT * { ?s <p> ?o }", "relative"),
        ("SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o }", "neither in GROUP BY"),
        ("SELECT * { ?s ?p ?o BIND(1 AS ?o) }", "column 31: BIND cannot assign ?o"),
        ("INSERT DATA { <urn:s> <urn:p> 1 }", "a query and an update"),
    ] {
        assert!(assert_fails(Query::parse(text), ErrorKind::Syntax, message).position().is_some());
    }
    assert_fails(Update::parse("INSERT DATA { <urn:s> <urn:p> ?o }"), ErrorKind::Syntax, "line 1");
    Ok(())
}
