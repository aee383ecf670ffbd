//! Functions and aggregates of the application's own.

use std::sync::atomic::{AtomicI64, Ordering};

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use rdfshelf_core::Determinism::{Deterministic, Volatile};
use rdfshelf_core::{Aggregate, ErrorKind, QueryOptions, QueryParser, Store};

use super::sorted;
use crate::data::{assert_fails, assert_holds, fill, iri};
use crate::{Outcome, Site};

fn integer(term: &Term) -> Option<i64> {
    if let Term::Literal(literal) = term { literal.value().parse().ok() } else { None }
}

#[derive(Default)]
struct Median(Vec<Option<i64>>);

impl Aggregate for Median {
    fn push(&mut self, value: Term) {
        self.0.push(integer(&value));
    }

    fn finish(self) -> Option<Term> {
        let mut numbers: Vec<i64> = self.0.into_iter().collect::<Option<_>>()?;
        numbers.sort_unstable();
        numbers.get(numbers.len() / 2).map(|&middle| Literal::from(middle).into())
    }
}

fn parser() -> QueryParser {
    let next = AtomicI64::new(0);
    QueryParser::new()
        .prefixes([("", "http://e/"), ("xsd", "http://www.w3.org/2001/XMLSchema#")])
        .function(iri("twice"), 1..=1, Deterministic, |arguments| {
            Some(Literal::from(2 * integer(&arguments[0])?).into())
        })
        .function(iri("last"), 1..=usize::MAX, Deterministic, |arguments| arguments.last().cloned())
        .function(iri("next"), 0..=0, Volatile, move |_| {
            Some(Literal::from(next.fetch_add(1, Ordering::Relaxed)).into())
        })
        .aggregate(iri("median"), Deterministic, Median::default)
}

#[track_caller]
fn assert_rows(store: &Store, text: &str, expected: &[&str]) {
    let query = parser().query(text).unwrap();
    assert_eq!(query.warnings(), [], "{text}");
    let query = query.with_options(QueryOptions::new().service(iri("same"), store));
    assert_eq!(sorted(&store.snapshot().unwrap(), &query), expected, "{text}");
}

pub fn an_application_adds_functions(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":a :p 2 . :b :p 4 . :c :p 'x' . :d :q '07'^^xsd:int .")?;
    assert_rows(&store, "SELECT ?s (:twice(?o) AS ?t) { ?s :p ?o }", &[":a 4", ":b 8", ":c -"]);
    assert_rows(&store, "SELECT ?s { ?s :p ?o FILTER :twice(?o - 2) }", &[":b"]);
    assert_rows(&store, "SELECT ?z { :a :p ?o BIND(:twice(?o) AS ?t) ?z :p ?t }", &[":b"]);
    assert_rows(&store, "SELECT (:last(1, :a, ?o) AS ?t) { ?s :q ?o }", &[r#""07"^^xsd:int"#]);
    assert_rows(&store, "SELECT (:last(?unbound, 1) AS ?t) {}", &["-"]);
    assert_rows(&store, "SELECT ?t { SERVICE :same { BIND(:twice(4) AS ?t) } }", &["8"]);

    let miscalled = parser().query("SELECT (:twice() AS ?t) (:last() AS ?u) {}")?;
    let warnings = miscalled.warnings();
    assert_eq!(warnings[0].message(), "<http://e/twice> takes 1 argument, not 0");
    assert_eq!(warnings[1].message(), "<http://e/last> takes 1 or more arguments, not 0");
    assert_eq!(sorted(&store.snapshot()?, &miscalled), ["- -"]);
    let clash = parser().function(xsd::INTEGER, 1..=1, Deterministic, |_| None);
    assert_fails(clash.query("ASK { FILTER xsd:integer(1) }"), ErrorKind::Invalid, "built in");

    let double = "DELETE { ?s :p ?o } INSERT { ?s :p ?t } WHERE { ?s :p ?o FILTER isNumeric(?o)
        BIND(:twice(?o) AS ?t) }";
    let miscalled = parser().update(&double.replace("twice(?o", "twice(?o, ?o"))?;
    assert_fails(store.update(miscalled), ErrorKind::Invalid, "takes 1 argument, not 2");
    store.update(parser().update(double)?)?;
    assert_holds(&store, ":a :p 4 . :b :p 8 . :c :p 'x' . :d :q '07'^^xsd:int .");
    Ok(())
}

pub fn a_volatile_function_is_called_for_each_solution(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":t a :Team ; :member :a, :b, :c . :u a :Team ; :member :d, :e .")?;
    for (pattern, count) in [
        ("?t a :Team BIND(:next() AS ?id) ?t :member ?m", "2"),
        ("?t a :Team ; :member ?m BIND(:last(?t, :next()) AS ?id)", "5"),
        ("BIND(:next() AS ?id) ?t :member ?m", "1"),
        ("?t :member ?id FILTER(:next() < 3)", "3"),
    ] {
        assert_rows(
            &store,
            &format!("SELECT (COUNT(DISTINCT ?id) AS ?n) {{ {pattern} }}"),
            &[count],
        );
    }
    Ok(())
}

pub fn an_application_adds_aggregates(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":a :p 1, 5, 90 . :b :p 1 . :c :p 1 . :d :p 1 .")?;
    for (text, expected) in [
        ("SELECT (:median(?o) AS ?m) (:median(DISTINCT ?o) AS ?d) { ?s :p ?o }", "1 5"),
        (
            "SELECT ?s (:twice(:median(?o + 1)) AS ?m) { ?s :p ?o } GROUP BY ?s HAVING (?m > 4)",
            ":a 12",
        ),
        ("SELECT ?s { ?s :p ?o } GROUP BY ?s ORDER BY DESC(:median(?o)) LIMIT 1", ":a"),
        ("SELECT ?s { ?s :p ?m { SELECT (:median(?o) AS ?m) { :a :p ?o } } }", ":a"),
        ("SELECT (:median(?o) AS ?m) (COUNT(*) AS ?n) { ?s :absent ?o }", "- 0"),
        ("SELECT (:median(?o) AS ?m) { VALUES ?o { 1 UNDEF } }", "-"),
    ] {
        assert_rows(&store, text, &[expected]);
    }
    assert_fails(parser().query("ASK { FILTER(:median(1)) }"), ErrorKind::Syntax, "only in SELECT");
    // The later of two registrations counts.
    let scalar = parser().function(iri("median"), 1..=1, Deterministic, |all| all.first().cloned());
    assert!(store.query(scalar.query("ASK { FILTER(:median(1)) }")?)?.into_boolean()?);
    Ok(())
}
