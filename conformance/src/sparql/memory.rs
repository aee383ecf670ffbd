//! A query that streams needs constant memory, however many terms it computes or reads.

use oxrdf::{GraphName, Literal, Quad};
use rdfshelf_core::{QueryOptions, Store};

use super::{lines, query};
use crate::data::{fill, iri};
use crate::{Outcome, Site};

/// Far less than the terms of any of these queries would take together.
const BUDGET: usize = 1 << 20;
/// Gives `?n` each number below 10,000.
const NUMBERS: &str = ":d :p ?a, ?b, ?c, ?d BIND(1000 * ?a + 100 * ?b + 10 * ?c + ?d AS ?n)";
/// Gives `?t` a long text that differs for each `?n`.
const TEXT: &str = "BIND(CONCAT('a text that is long enough to weigh on the budget, once there are some thousands of it', '/', STR(?n)) AS ?t)";

fn digits(site: &Site) -> rdfshelf_core::Result<Store> {
    let store = site.open()?;
    fill(&store, ":d :p 0, 1, 2, 3, 4, 5, 6, 7, 8, 9 . :n77 :next :n78 . :n9876 :next :n77 .")?;
    Ok(store)
}

#[track_caller]
fn assert_fits(store: &Store, text: &str, expected: &[&str]) {
    let text = text.replace("NUMBERS", NUMBERS).replace("TEXT", TEXT);
    let found = lines(store.query(query(&text).with_options(QueryOptions::new().memory(BUDGET))));
    assert_eq!(found.unwrap_or_else(|error| panic!("{text}: {error}")), expected, "{text}");
}

/// No backend has a part in this case or the next, so they run only on one.
pub fn computed_terms_are_let_go(site: &Site) -> Outcome {
    let store = digits(site)?;
    for (pattern, count) in [
        ("NUMBERS TEXT", "10000"),
        // No row gets as far as the count.
        ("NUMBERS TEXT FILTER(STRLEN(?t) < 9)", "0"),
        // These need the ids that the store has for them.
        ("NUMBERS TEXT OPTIONAL { ?s :next ?t }", "10000"),
        (":d :p 0 OPTIONAL { NUMBERS TEXT FILTER(STRENDS(?t, '/9999')) }", "1"),
        ("FILTER NOT EXISTS { NUMBERS TEXT FILTER(?t = '') }", "1"),
        (":d :p ?n MINUS { NUMBERS TEXT FILTER(STRENDS(?t, '/7')) }", "9"),
        ("{ SELECT ?t { NUMBERS TEXT } ORDER BY ?t LIMIT 3 }", "3"),
    ] {
        assert_fits(&store, &format!("SELECT (COUNT(*) AS ?count) {{ {pattern} }}"), &[count]);
    }
    for head in ["SELECT ?t", "CONSTRUCT { :s :p ?t }"] {
        let all = query(&format!("{head} {{ {NUMBERS} {TEXT} }}"));
        assert_eq!(
            lines(store.query(all.with_options(QueryOptions::new().memory(BUDGET))))?.len(),
            10_000
        );
    }
    Ok(())
}

pub fn swept_terms_leave_held_ones_alone(site: &Site) -> Outcome {
    let store = digits(site)?;
    let key = "BIND(CONCAT('k', STR(?a)) AS ?key)";
    assert_fits(
        &store,
        &format!(
            "SELECT ?key (COUNT(?t) AS ?count) {{ NUMBERS TEXT {key} }} GROUP BY ?key ORDER BY ?key LIMIT 2"
        ),
        &["\"k0\" 1000", "\"k1\" 1000"],
    );
    assert_fits(
        &store,
        &format!("SELECT (COUNT(*) AS ?count) {{ SELECT DISTINCT ?key {{ NUMBERS TEXT {key} }} }}"),
        &["10"],
    );
    assert_fits(
        &store,
        "SELECT (STRAFTER(?t, '/') AS ?last) { NUMBERS TEXT } ORDER BY (?n * ?n - 10 * ?n) ?n LIMIT 2",
        &["\"5\"", "\"4\""],
    );
    assert_fits(
        &store,
        "SELECT ?s ?o { NUMBERS TEXT BIND(IRI(CONCAT(STR(:n), STR(?n))) AS ?s) ?s :next+ ?o } ORDER BY ?s ?o",
        &[":n77 :n78", ":n9876 :n77", ":n9876 :n78"],
    );
    Ok(())
}

/// In the jena2 layout, every term that is read gets an id of the query's.
pub fn terms_that_are_read_are_let_go(site: &Site) -> Outcome {
    let store = site.open()?;
    let long = |n| {
        Quad::new(
            iri("s"),
            iri("text"),
            Literal::from(format!("{n:0>200}")),
            GraphName::DefaultGraph,
        )
    };
    store.write(|txn| txn.insert_all(&(0..5000).map(long).collect::<Vec<_>>()))?;
    assert_fits(
        &store,
        "SELECT (SUM(STRLEN(?u)) AS ?sum) { ?s :text ?t BIND(STRLANG(?t, 'en') AS ?u) }",
        &["1000000"],
    );
    Ok(())
}
