//! Random queries on random data, against spareval and against ourselves.

use oxrdf::{Dataset, Quad};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use rdfshelf_core::QueryOptions;
use spareval::{QueryEvaluator, QueryResults};

use super::{lines, query, show, sorted};
use crate::data::{PREFIXES, for_all, quad};
use crate::{Outcome, Site};

fn one_of(choices: &'static [&'static str]) -> impl Strategy<Value = String> + Clone {
    select(choices).prop_map(str::to_owned)
}

/// `:n` has only numbers and `:t` only strings, so that comparisons on them can go down as SQL.
pub(crate) fn data(numbers: &'static [&'static str]) -> impl Strategy<Value = Vec<Quad>> {
    let nodes = || one_of(&[":a", ":b", ":c", ":d", ":g"]);
    let rest = prop_oneof![
        4 => (one_of(&[":p", ":q", "a", "rdf:object"]), nodes()),
        1 => (one_of(&[":p", ":q"]), one_of(&["1", "2", "'x'"])),
        2 => (one_of(&[":n"]), one_of(numbers)),
        1 => (one_of(&[":t"]), one_of(&["'x'", "'y'", "'a text that is longer than a small cell'"])),
    ];
    let statement = (one_of(&["", "", "", ":g", ":h"]), nodes(), rest);
    vec(
        statement.prop_map(|(graph, subject, (predicate, object))| {
            quad(&format!("{graph} {{ {subject} {predicate} {object} }}"))
        }),
        20..70,
    )
}

fn var() -> impl Strategy<Value = String> + Clone {
    one_of(&["?a", "?a", "?b", "?b", "?c", "?d"])
}

fn triple() -> impl Strategy<Value = String> + Clone {
    let subject = prop_oneof![6 => var(), 1 => one_of(&[":a", ":b"])];
    let object = prop_oneof![6 => var(), 1 => one_of(&[":a", ":c", "1", "'x'"])];
    (
        subject,
        one_of(&[":p", ":p", ":q", ":n", ":n", ":t", "a", "rdf:object", "?c", ":p/:q", "^:p"]),
        object,
    )
        .prop_map(|(s, p, o)| format!("{s} {p} {o} ."))
}

/// `ours` adds what spareval answers differently from the standard.
fn condition(ours: bool) -> impl Strategy<Value = String> + Clone {
    let operand = prop_oneof![2 => var(), 1 => one_of(&[":a", "1", "2", "'x'"])];
    let ordering = if ours { &["=", "!=", "<", ">=", "<=", ">"][..] } else { &["=", "=", "!="] };
    let simple = prop_oneof![
        5 => (var(), one_of(ordering), operand).prop_map(|(a, operator, b)| format!("{a} {operator} {b}")),
        2 => (var(), one_of(&["< 2", ">= 2", "IN (:a, :b, 1)", "NOT IN (:a)", "+ 1 = ?b"])).prop_map(|(a, test)| format!("{a} {test}")),
        2 => (one_of(&["BOUND", "!BOUND", "isIRI"]), var()).prop_map(|(function, a)| format!("{function}({a})")),
    ];
    prop_oneof![4 => simple.clone(), 1 => (simple.clone(), one_of(&["||", "&&"]), simple).prop_map(|(a, operator, b)| format!("{a} {operator} {b}"))]
}

fn pattern(ours: bool) -> impl Strategy<Value = String> {
    let triples = || vec(triple(), 1..4).prop_map(|triples| triples.join(" "));
    let leaf = prop_oneof![
        10 => triples(),
        2 => (one_of(&["?g", "?g", ":g", "?a"]), triples()).prop_map(|(graph, triples)| format!("GRAPH {graph} {{ {triples} }}")),
        2 => (one_of(&["?a", "?b", ":a"]), one_of(&[":p+", "(:p|:q)+", "(:p/^:q)+", "^:q+"]), var()).prop_map(|(a, path, b)| format!("{a} {path} {b} .")),
        1 => one_of(&["VALUES ?a { :a :b 1 }", "VALUES (?a ?b) { (:a UNDEF) (UNDEF :c) (:b 2) }", "VALUES ?b { :c }"]),
    ];
    leaf.prop_recursive(3, 12, 2, move |inner| {
        let pair = |operator: &'static str| (inner.clone(), inner.clone()).prop_map(move |(a, b)| format!("{{ {a} }} {operator} {{ {b} }}"));
        let tested = if ours { inner.clone() } else { (triples(), condition(ours)).prop_map(|(a, c)| format!("{a} FILTER({c})")).boxed() };
        let subqueries = &["SELECT ?a ?b {…}", "SELECT DISTINCT ?a {…}", "SELECT ?a (COUNT(?c) AS ?b) {…} GROUP BY ?a", "SELECT ?a ?d { {SELECT ?a ?b {…}} BIND(?b + 1 AS ?d) }"];
        let graphs = if ours { &["?g", "?b", ":h"][..] } else { &[":g"] };
        prop_oneof![
            2 => pair(""),
            2 => pair("UNION"),
            3 => pair("OPTIONAL"),
            2 => pair("MINUS"),
            3 => (inner.clone(), condition(ours)).prop_map(|(a, condition)| format!("{a} FILTER({condition})")),
            1 => (inner.clone(), triples()).prop_map(|(a, b)| format!("{a} {b}")),
            2 => (inner.clone(), one_of(&["NOT", ""]), tested).prop_map(|(a, not, b)| format!("{a} FILTER {not} EXISTS {{ {b} }}")),
            2 => (one_of(subqueries), inner.clone()).prop_map(|(select, a)| format!("{{ {} }}", select.replace('…', &a))),
            1 => (one_of(graphs), inner.clone()).prop_map(|(graph, a)| format!("GRAPH {graph} {{ :a ?c [] . {a} }}")),
        ]
    })
}

pub(crate) fn queries(ours: bool) -> impl Strategy<Value = Vec<String>> {
    let forms = &[
        ("SELECT ?a ?b ?c ?d ?g", ""),
        ("SELECT ?a ?b ?c ?d ?g", ""),
        ("SELECT DISTINCT ?a ?c", ""),
        ("SELECT ?b (COUNT(*) AS ?n) (COUNT(DISTINCT ?a) AS ?m)", "GROUP BY ?b"),
        ("SELECT (COUNT(*) AS ?n)", ""),
    ];
    vec(
        (select(&forms[..]), pattern(ours))
            .prop_map(|((form, modifiers), pattern)| format!("{form} {{ {pattern} }} {modifiers}")),
        1..60,
    )
}

fn oracle(dataset: &Dataset, text: &str) -> Result<Vec<String>, Box<dyn std::error::Error>> {
    let parsed = spargebra::SparqlParser::new().parse_query(&format!("{PREFIXES}{text}"))?;
    let evaluator = QueryEvaluator::new().without_optimizations();
    let QueryResults::Solutions(solutions) = evaluator.prepare(&parsed).execute(dataset)? else {
        return Err("no solutions".into());
    };
    let mut lines = Vec::new();
    for solution in solutions {
        lines.push(
            solution?.values().iter().map(|term| show(term.as_ref())).collect::<Vec<_>>().join(" "),
        );
    }
    lines.sort();
    Ok(lines)
}

/// `RDFSHELF_CASES` asks for a longer run.
pub(crate) fn cases(usual: u32) -> u32 {
    std::env::var("RDFSHELF_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

pub fn random_queries_agree_with_spareval(site: &Site) -> Outcome {
    for_all(cases(10), (data(&["1", "2", "3"]), queries(false)), |(quads, queries)| {
        let site = site.another();
        let (store, dataset) = (site.open()?, quads.iter().collect());
        store.write(|txn| txn.insert_all(&quads))?;
        let snapshot = store.snapshot()?;
        for text in queries {
            let (found, expected) = (sorted(&snapshot, &query(&text)), oracle(&dataset, &text)?);
            if found != expected {
                return Err(format!(
                    "{text}\ngives {found:?}\n  not {expected:?}\n{}",
                    snapshot.explain(query(&text))?
                )
                .into());
            }
        }
        Ok(())
    })
}

/// The other store is in memory, so this also holds the backend and its options against that.
pub fn random_queries_agree_without_pushdown(site: &Site) -> Outcome {
    for_all(
        cases(10),
        (data(&["1", "01", "2.5", "2e0", "-3"]), queries(true), any::<bool>()),
        |(quads, queries, unusual)| {
            let site = site.another();
            let stores = [
                site.open_with(if unusual { site.unusual_options() } else { site.options() })?,
                rdfshelf_core::Store::in_memory()?,
            ];
            stores
                .iter()
                .try_for_each(|store| store.write(|txn| txn.insert_all(&quads)).map(drop))?;
            let (snapshot, plain) = (stores[0].snapshot()?, stores[1].snapshot()?);
            for text in queries {
                let expected = sorted(&plain, &query(&text));
                for pushdown in [true, false] {
                    assert_eq!(
                        sorted(
                            &snapshot,
                            &query(&text).with_options(QueryOptions::new().pushdown(pushdown))
                        ),
                        expected,
                        "{text}"
                    );
                }
            }
            let top = query(
                "SELECT ?t (?n + 0e0 AS ?value) { { SELECT ?t ?n { ?s :n ?n ; :t ?t } ORDER BY DESC(?t) ?n LIMIT 3 OFFSET 1 } }",
            );
            assert_eq!(lines(snapshot.query(&top))?, lines(plain.query(&top))?);
            Ok(())
        },
    )
}
