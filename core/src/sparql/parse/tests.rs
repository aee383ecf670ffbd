//! Texts that lack a space, or have one too many. The conformance suite tests the grammar itself.

use crate::{ErrorKind, Query, Result, Store, Update};

const PROLOGUE: &str = "BASE <http://e/> PREFIX : <> PREFIX e: <>";
const DATA: &str = "INSERT DATA { :a :p 2, 5, -3 ; :list (1 <3&&?o>) GRAPH :g { :b :p 7 } }";

fn store() -> Store {
    let store = Store::in_memory().unwrap();
    store.update(&format!("{PROLOGUE} {DATA}")).unwrap();
    store
}

fn rows(store: &Store, query: &str) -> Result<Vec<String>> {
    let solutions = store.query(&format!("{PROLOGUE} {query}"))?.into_solutions()?;
    let mut rows = Vec::new();
    for solution in solutions {
        let cells: Vec<_> = solution?.iter().map(|(name, term)| format!("{name}={term}")).collect();
        rows.push(cells.join(" "));
    }
    rows.sort();
    Ok(rows)
}

/// The text without a space at each `§`, and with one.
fn spellings(marked: &str) -> [String; 2] {
    [marked.replace('§', ""), marked.replace('§', " ")]
}

#[test]
fn a_query_means_the_same_with_and_without_a_space() {
    let store = store();
    for marked in [
        "SELECT * { ?s :p ?o FILTER(?o<§3&&?o>1) }",
        "SELECT * { ?s :p ?o FILTER((?o<=§2)&&(?o>=2)) }",
        "SELECT * { ?s :p ?o, ?q FILTER(?o<§?q&&?o>1) }",
        "SELECT * { ?s :p ?o FILTER IF(?o<§3,?o>1,false) BIND(STR(?o)<§'3'&&?o>1 AS ?b) }",
        "SELECT * { { SELECT ?o (?o<§3&&?o>1 AS ?b) { ?s :p ?o } } }",
        "SELECT ?o { ?s :p ?o } GROUP BY ?o HAVING (SUM(?o)<§3&&?o>1)",
        "SELECT * { GRAPH ?g { ?s :p ?o FILTER(?o<§9&&!BOUND(?g)&&?o>1) } }",
        "SELECT ?s FROM§:g { ?s :p ?o }",
        "SELECT * from§e:g FROM NAMED§:g { ?s :p ?o GRAPH§:g { ?s ?p ?o } }",
        "SELECT * { graph§:g { ?s :p ?o } }",
        "SELECT * { ?s :p -§3 }",
        "SELECT * { VALUES ?o { -§3 -§.5 -§1e0 } }",
    ] {
        let [joined, spaced] = spellings(marked).map(|text| rows(&store, &text).unwrap());
        assert!(!joined.is_empty(), "{marked}");
        assert_eq!(joined, spaced, "{marked}");
    }
}

#[test]
fn an_update_means_the_same_with_and_without_a_space() {
    for marked in [
        "INSERT DATA { :c :p -§4 GRAPH§:h { :c :p 1 } }",
        "WITH§:h INSERT { ?s :q ?o } USING§:g WHERE { ?s :p ?o }",
        "COPY§:g TO§:h ; ADD SILENT§:g TO GRAPH§:i",
        "CREATE GRAPH§:h ; DROP GRAPH§:g",
    ] {
        let [joined, spaced] = spellings(marked).map(|text| {
            let store = store();
            store.update(&format!("{PROLOGUE} {text}")).unwrap();
            let all =
                "SELECT * { { ?s ?p ?o FILTER isIRI(?s) FILTER isNumeric(?o) } UNION { GRAPH ?g { ?s ?p ?o } } }";
            rows(&store, all).unwrap()
        });
        assert_eq!(joined, spaced, "{marked}");
    }
}

#[test]
fn a_legal_text_keeps_its_meaning() {
    let store = store();
    for (query, count) in [
        ("SELECT * { ?s :list (1<3&&?o>) }", 1),
        ("SELECT * { ?s :p 2 FILTER(true) ?s :list (?one<3&&?o>) }", 1),
        ("SELECT * { VALUES (?a ?b) { (1<3&&?o>) } }", 1),
        ("SELECT * {} VALUES (?a ?b) { (1<3&&?o>) }", 1),
        ("SELECT * { FILTER(EXISTS { ?s :list (1<3&&?o>) }) }", 1),
        ("PREFIX GRAPH: <> SELECT * { ?s :p 2 . GRAPH:a :p ?o }", 3),
        ("PREFIX NAMED: <> SELECT * FROM NAMED:g { ?s :p ?o }", 1),
        ("SELECT * { ?s :p + 2 }", 1),
    ] {
        assert_eq!(rows(&store, query).unwrap().len(), count, "{query}");
    }
}

#[test]
fn what_stays_an_error_says_what_to_write() {
    let query = |text: &str| Query::parse(&format!("{PROLOGUE} {text}")).map(drop);
    let update = |text: &str| Update::parse(&format!("{PROLOGUE} {text}")).map(drop);
    for (outcome, words) in [
        (query("ASK { FILTER (?x<?a&&?b>?y) }"), "put a space after <"),
        (query("ASK { FILTER(CONCAT(?x <http://e/a>)) }"), "expected `,`"),
        (query("ASK { ?s ?p + 3 }"), "no space after its +"),
        (query("ASK { FILTER:f(?x) }"), "a space after FILTER"),
        (query("ASK { ?s ?p ?o FILTER:f(?x) }"), "a space after FILTER"),
        (query("ASK { graph:a ?p ?o }"), "the prefix graph: is not declared"),
        (update("COPY graph:a TO graph:b"), "the prefix graph: is not declared"),
    ] {
        let error = outcome.unwrap_err();
        assert!(error.kind() == ErrorKind::Syntax && error.to_string().contains(words), "{error}");
    }
}
