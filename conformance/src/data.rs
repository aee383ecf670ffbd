//! Short ways to write and compare RDF. The prefix `:` is `http://e/`.

use std::collections::BTreeSet;

use oxrdf::{NamedNode, Quad};
use oxrdfio::{RdfFormat, RdfParser};
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestRunner};
use rdfshelf_core::{Error, ErrorKind, Pattern, Result, Snapshot, Store};

use crate::Outcome;

pub(crate) const PREFIXES: &str = "PREFIX : <http://e/> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> \
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ";

pub(crate) fn iri(name: &str) -> NamedNode {
    NamedNode::new(format!("http://e/{name}")).unwrap()
}

/// The quads of some TriG, with its blank node labels.
pub(crate) fn quads(trig: &str) -> Vec<Quad> {
    RdfParser::from_format(RdfFormat::TriG)
        .for_slice(&format!("{PREFIXES}{trig}"))
        .collect::<Result<_, _>>()
        .unwrap()
}

pub(crate) fn quad(trig: &str) -> Quad {
    quads(trig).remove(0)
}

pub(crate) fn fill(store: &Store, trig: &str) -> Result<u64> {
    store.write(|txn| txn.insert_all(&quads(trig)))
}

/// Items as a set of their texts, which prints well. It panics if one is repeated.
#[track_caller]
pub(crate) fn set<T: ToString>(items: impl IntoIterator<Item = T>) -> BTreeSet<String> {
    let mut set = BTreeSet::new();
    for item in items {
        assert!(set.insert(item.to_string()), "{} came twice", item.to_string());
    }
    set
}

#[track_caller]
pub(crate) fn found<T: ToString>(
    items: Result<impl Iterator<Item = Result<T>>>,
) -> BTreeSet<String> {
    set(items.unwrap().map(Result::unwrap))
}

#[track_caller]
pub(crate) fn content(snapshot: &Snapshot) -> BTreeSet<String> {
    found(snapshot.find(Pattern::any()))
}

#[track_caller]
pub(crate) fn assert_holds(store: &Store, trig: &str) {
    assert_eq!(found(store.find(Pattern::any())), set(quads(trig)));
}

/// Checks that `result` is an error of a kind whose message has `words`, and returns it.
#[track_caller]
pub(crate) fn assert_fails<T>(result: Result<T>, kind: ErrorKind, words: &str) -> Error {
    let Err(error) = result else { panic!("expected an error of kind {kind:?}") };
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "expected {kind:?} with {words:?}, got {error:?}"
    );
    error
}

/// Runs a property on the same random inputs each time.
pub(crate) fn for_all<S: Strategy>(
    cases: u32,
    inputs: S,
    property: impl Fn(S::Value) -> Outcome,
) -> Outcome {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(2003),
        failure_persistence: None,
        max_shrink_iters: 150,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&inputs, |input| {
        property(input).map_err(|error| TestCaseError::fail(error.to_string()))
    });
    outcome.map_err(|failure| failure.to_string().into())
}
