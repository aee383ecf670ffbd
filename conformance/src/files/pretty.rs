//! Turtle for people and for version control.

use std::collections::BTreeSet;

use oxrdf::Quad;
use oxrdfio::RdfParser;
use rdfshelf_core::{Dump, ErrorKind, RdfFormat, Result, Store};

use super::canonical;
use super::random::{self, relabelled};
use crate::data::{assert_fails, for_all, quads};
use crate::{Outcome, Site};

fn pretty(store: &Store, dataset: &[Quad]) -> Result<String> {
    let mut txn = store.transaction()?;
    txn.insert_all(dataset)?;
    let mut text = Vec::new();
    txn.dump(Dump::new(RdfFormat::TriG).pretty(), &mut text)?;
    Ok(String::from_utf8(text).unwrap())
}

fn parsed(text: &str) -> Vec<Quad> {
    RdfParser::from_format(RdfFormat::TriG).for_slice(text).collect::<Result<_, _>>().expect(text)
}

pub fn pretty_turtle_has_a_fixed_shape(site: &Site) -> Outcome {
    let store = site.open()?;
    store.default_graph().set_prefix("", "http://e/")?;
    store.default_graph().set_prefix("unused", "http://unused.example/")?;
    let expected = r#"@prefix : <http://e/> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .

:emma a :Book ;
    :author [ :name "Jane" ] ;
    :blurb """one "and"
two""" ;
    :chapters ( "one" ( 2 ) () ) ;
    :edition [
        :price 1.50 ;
        :year 1815
    ], [
        :seen "2020-01-01"^^xsd:date ;
        :shelf _:LABEL
    ] ;
    :rank "07"^^xsd:integer ;
    :tag "a",
        "b"@en .

( 1 ) :sum 1 .

[] :p [] .

:g {
    <http://e/a/b> :shelf _:LABEL .
}
"#;
    let found = pretty(&store, &quads(expected))?;
    // Labels are in people's repositories, so they must not change with a release.
    assert_eq!(found, expected.replace("LABEL", "bc3d48e5c"));
    assert_eq!(pretty(&store, &[])?, "");
    let dump = Dump::new(RdfFormat::NTriples).pretty();
    assert_fails(store.dump(dump, std::io::sink()), ErrorKind::Invalid, "only Turtle and TriG");
    Ok(())
}

pub fn pretty_bytes_depend_only_on_the_dataset(site: &Site) -> Outcome {
    let store = site.open_with(site.unusual_options())?;
    let other = Store::in_memory()?;
    for_all(40, random::tangled(), |dataset| {
        let text = pretty(&store, &dataset)?;
        assert_eq!(canonical(parsed(&text)), canonical(dataset.clone()), "{text}");
        assert_eq!(pretty(&other, &relabelled(&dataset, 1))?, text);
        Ok(())
    })
}

/// Blank nodes that are joined both ways.
fn undirected(edges: impl IntoIterator<Item = (usize, usize)>) -> String {
    edges.into_iter().map(|(a, b)| format!("_:n{a} :p _:n{b} . _:n{b} :p _:n{a} . ")).collect()
}

pub fn symmetric_and_deep_graphs_are_pretty_too(site: &Site) -> Outcome {
    let store = site.open()?;
    let other = Store::in_memory()?;
    let ring = |start: usize, len: usize| (0..len).map(move |n| (start + n, start + (n + 1) % len));
    // The Frucht graph has no symmetry, though each of its nodes has three neighbours.
    let chords = [(0, 7), (1, 11), (2, 10), (3, 5), (4, 9), (6, 8)];
    for trig in [
        undirected(ring(0, 12).chain(chords)),
        undirected(ring(0, 6).chain(ring(6, 3)).chain(ring(9, 3)).chain((0..12).map(|n| (n, 12)))),
        undirected((0..9).flat_map(|a| (0..a).map(move |b| (a, b)))),
        undirected((0..16).flat_map(|a| (0..4).map(move |bit| (a, a ^ (1 << bit))))),
        ring(0, 100).map(|(a, b)| format!("_:n{a} :p _:n{b} . ")).collect(),
        format!("[] :p ({}), ({0}) .", "0 ".repeat(100)),
        format!(":s :p {}1{} .", "[ :p ".repeat(140), "]".repeat(140)),
        "_:a { _:b :p _:c } _:b { _:c :p _:a } _:c { _:a :p _:b }".to_owned(),
    ] {
        let dataset = quads(&trig);
        let text = pretty(&store, &dataset)?;
        assert_eq!(
            parsed(&text).len(),
            dataset.iter().map(Quad::to_string).collect::<BTreeSet<_>>().len()
        );
        for seed in 0..2 {
            assert_eq!(pretty(&other, &relabelled(&parsed(&text), seed))?, text);
        }
    }
    Ok(())
}

pub fn a_small_edit_changes_few_pretty_lines(site: &Site) -> Outcome {
    let store = site.open()?;
    let person = |n: usize| {
        format!(
            "_:p{n} :name 'n{n}' ; :knows _:p{}, _:p{} ; :home [ :zip {n} ; :list (1 {n}) ] . ",
            (n + 1) % 40,
            (n + 7) % 40
        )
    };
    let people: String = (0..40).map(person).collect();
    let lines = |trig: &str| -> Result<BTreeSet<String>> {
        Ok(pretty(&store, &quads(trig))?.lines().map(str::to_owned).collect())
    };
    let before = lines(&people)?;
    for edited in [
        format!("{people} :a :p _:new . :b :p _:new ."),
        people.replace(":zip 5 ", ":zip 99 "),
        people.replace("(1 5)", "(1 2 5)"),
        people.replace("'n5'", "'other'"),
    ] {
        let changed = lines(&edited)?.difference(&before).count();
        assert!((1..=4).contains(&changed), "{changed} lines are new");
    }
    Ok(())
}
