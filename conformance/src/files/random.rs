//! Random datasets: one kind with awkward terms, and one with tangles of blank nodes.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::data::iri;

const NAMESPACES: &[&str] = &[
    "http://e/",
    "http://e/a#",
    "urn:",
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "http://www.w3.org/XML/1998/namespace",
    "http://www.w3.org/2000/xmlns/",
];
const LOCALS: &[&str] = &[
    "p",
    "p",
    "q",
    "type",
    "li",
    "Description",
    "nil",
    "",
    "0",
    "0a",
    "a.",
    "-a",
    "a,b",
    "a&b'",
    "a:b",
    "%C3%A9",
    "é",
    "😀",
];
const LABELS: &[&str] = &["a", "0", "a.", "a:b", "a b", "_x-30", "é", "😀"];
const PIECES: &[&str] = &[
    "a", " ", "\t", "\n", "\r", "\"", "\"\"\"", "'", "\\", ",", "<&>", "]]>", "\u{85}", "\u{2028}",
    "😀", "=1", "_x0041_",
];
const VALUES: &[&str] =
    &["1", "-07", "+1.50", ".5", "1.", "1e3", "1.e3", "true", "TRUE", "INF", "\0", "\u{ffff}"];

fn iris() -> impl Strategy<Value = NamedNode> {
    (select(NAMESPACES), select(LOCALS))
        .prop_map(|(namespace, local)| NamedNode::new(format!("{namespace}{local}")).unwrap())
}

fn resources() -> impl Strategy<Value = NamedOrBlankNode> {
    prop_oneof![
        iris().prop_map(Into::into),
        select(LABELS).prop_map(|label| BlankNode::new_unchecked(label).into())
    ]
}

fn objects() -> impl Strategy<Value = Term> {
    let texts = || vec(select(PIECES), 0..5).prop_map(|pieces| pieces.concat());
    let datatypes =
        select(vec![xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE, xsd::BOOLEAN, rdf::XML_LITERAL]);
    prop_oneof![
        resources().prop_map(Into::into),
        texts().prop_map(|text| Literal::from(text).into()),
        texts()
            .prop_map(|text| Literal::new_language_tagged_literal(text, "en-gb").unwrap().into()),
        (texts(), iris())
            .prop_map(|(text, datatype)| Literal::new_typed_literal(text, datatype).into()),
        (select(VALUES), datatypes)
            .prop_map(|(text, datatype)| Literal::new_typed_literal(text, datatype).into()),
    ]
}

/// Prefixes that invite a writer to abbreviate wrongly.
pub(super) fn prefixes() -> impl Iterator<Item = (&'static str, &'static str)> {
    ["", "a", "urn", "r", "x", "xmlns"].into_iter().zip(NAMESPACES.iter().copied())
}

pub(super) fn awkward() -> impl Strategy<Value = Vec<Quad>> {
    let predicates = prop_oneof![iris(), Just(rdf::TYPE.into_owned()), Just(iri("p"))];
    let graphs =
        prop_oneof![3 => Just(GraphName::DefaultGraph), 1 => resources().prop_map(Into::into)];
    let quad = (resources(), predicates, objects(), graphs);
    vec(
        quad.prop_map(|(subject, predicate, object, graph)| {
            Quad::new(subject, predicate, object, graph)
        }),
        0..6,
    )
}

/// Few terms and many blank nodes, so that rings, shared nodes and lists both whole and broken turn up.
pub(super) fn tangled() -> impl Strategy<Value = Vec<Quad>> {
    let blank = |n: u8| BlankNode::new(format!("b{n}")).unwrap();
    let nodes = move || prop_oneof![5 => (0..7_u8).prop_map(move |n| NamedOrBlankNode::from(blank(n))), 1 => Just(iri("s").into())];
    let graphs = prop_oneof![6 => Just(GraphName::DefaultGraph), 1 => Just(iri("g").into())];
    let objects =
        move || prop_oneof![3 => nodes().prop_map(Term::from), 1 => Just(rdf::NIL.into())];
    let link = (nodes(), objects()).prop_map(|(subject, object)| vec![(subject, iri("p"), object)]);
    let cell = (nodes(), objects(), objects()).prop_map(|(cell, first, rest)| {
        vec![(cell.clone(), rdf::FIRST.into_owned(), first), (cell, rdf::REST.into_owned(), rest)]
    });
    let parts = (prop_oneof![link, cell], graphs).prop_map(|(triples, graph)| {
        triples.into_iter().map(|(s, p, o)| Quad::new(s, p, o, graph.clone())).collect::<Vec<_>>()
    });
    vec(parts, 0..7).prop_map(|parts| parts.concat())
}

/// The same dataset with other labels, in another order.
pub(super) fn relabelled(quads: &[Quad], seed: u64) -> Vec<Quad> {
    let hash = |text: &str| BuildHasherDefault::<DefaultHasher>::new().hash_one((seed, text));
    let rename = |blank: &BlankNode| BlankNode::new_from_unique_id(hash(blank.as_str()).into());
    let mut quads = quads.to_vec();
    for quad in &mut quads {
        if let NamedOrBlankNode::BlankNode(blank) = &mut quad.subject {
            *blank = rename(blank);
        }
        if let Term::BlankNode(blank) = &mut quad.object {
            *blank = rename(blank);
        }
        if let GraphName::BlankNode(blank) = &mut quad.graph_name {
            *blank = rename(blank);
        }
    }
    quads.sort_by_cached_key(|quad| hash(&quad.to_string()));
    quads
}
