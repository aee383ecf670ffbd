//! Random operations, against a `BTreeSet`.

use std::collections::{BTreeMap, BTreeSet};

use oxrdf::{GraphName, Quad};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use rdfshelf_core::{Options, Pattern, Snapshot};

use crate::data::{for_all, found, quad, set};
use crate::{Outcome, Site};

/// Checks find and count for each of the sixteen patterns that can be made from `probe`.
#[track_caller]
pub(crate) fn assert_all_patterns<'a>(
    snapshot: &Snapshot,
    all: impl IntoIterator<Item = &'a Quad> + Clone,
    probe: &Quad,
) {
    for mask in 0..16 {
        let (mut pattern, mut expected) = (Pattern::any(), Vec::from_iter(all.clone()));
        if mask & 1 != 0 {
            pattern = pattern.subject(&probe.subject);
            expected.retain(|quad| quad.subject == probe.subject);
        }
        if mask & 2 != 0 {
            pattern = pattern.predicate(&probe.predicate);
            expected.retain(|quad| quad.predicate == probe.predicate);
        }
        if mask & 4 != 0 {
            pattern = pattern.object(&probe.object);
            expected.retain(|quad| quad.object == probe.object);
        }
        if mask & 8 != 0 {
            pattern = pattern.graph(&probe.graph_name);
            expected.retain(|quad| quad.graph_name == probe.graph_name);
        }
        assert_eq!(snapshot.count(pattern).unwrap() as usize, expected.len(), "{pattern:?}");
        assert_eq!(found(snapshot.find(pattern)), set(expected), "{pattern:?}");
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Step {
    Insert(Vec<Quad>),
    Remove(Vec<Quad>),
    Clear(GraphName),
    Drop(GraphName),
    Commit,
    Rollback,
    Reopen,
}

/// Quads over a few subjects and graphs, with some predicates and objects written in Turtle.
pub(crate) fn quad_over(
    predicates: &'static [&str],
    objects: &'static [&str],
) -> impl Strategy<Value = Quad> + Clone {
    let parts = (
        select(&["", "", ":g", "_:a"][..]),
        select(&[":a", "_:a", ":a-subject-with-a-long-name"][..]),
        select(predicates),
        select(objects),
    );
    parts.prop_map(|(graph, subject, predicate, object)| {
        quad(&format!("{graph} {{ {subject} {predicate} {object} }}"))
    })
}

/// Steps, each with a quad to search for afterwards.
pub(crate) fn steps(
    quads: impl Strategy<Value = Quad> + Clone + 'static,
) -> impl Strategy<Value = Vec<(Step, Quad)>> {
    let graph = quads.clone().prop_map(|quad| quad.graph_name);
    let step = prop_oneof![
        8 => vec(quads.clone(), 1..14).prop_map(Step::Insert),
        6 => vec(quads.clone(), 1..30).prop_map(Step::Remove),
        1 => graph.clone().prop_map(Step::Clear),
        1 => graph.prop_map(Step::Drop),
        2 => Just(Step::Commit),
        1 => select(vec![Step::Rollback, Step::Reopen]),
    ];
    vec((step, quads), 15..30)
}

/// What a store should hold.
#[derive(Clone, Default)]
struct Model {
    quads: BTreeMap<String, Quad>,
    graphs: BTreeSet<String>,
}

pub(crate) fn run(site: &Site, options: Options, steps: Vec<(Step, Quad)>) -> Outcome {
    let site = site.another();
    let mut store = site.open_with(options)?;
    let (mut txn, mut model, mut committed) =
        (store.transaction()?, Model::default(), Model::default());
    for (step, probe) in steps {
        let before = model.quads.len();
        match &step {
            Step::Insert(quads) => {
                model.quads.extend(quads.iter().map(|quad| (quad.to_string(), quad.clone())));
                model.graphs.extend(
                    quads
                        .iter()
                        .filter(|quad| !quad.graph_name.is_default_graph())
                        .map(|quad| quad.graph_name.to_string()),
                );
                assert_eq!(txn.insert_all(quads)? as usize, model.quads.len() - before);
            }
            Step::Remove(quads) => {
                model.quads.retain(|_, quad| !quads.contains(quad));
                assert_eq!(txn.remove_all(quads)? as usize, before - model.quads.len());
            }
            Step::Clear(graph) => {
                model.quads.retain(|_, quad| quad.graph_name != *graph);
                txn.clear_graph(graph)?;
            }
            Step::Drop(graph) => {
                model.quads.retain(|_, quad| quad.graph_name != *graph);
                assert_eq!(
                    txn.drop_graph(graph)?,
                    model.graphs.remove(&graph.to_string()) || graph.is_default_graph()
                );
            }
            Step::Rollback => {
                txn.rollback();
                (txn, model) = (store.transaction()?, committed.clone());
            }
            Step::Commit | Step::Reopen => {
                txn.commit()?;
                committed = model.clone();
                if matches!(step, Step::Reopen) {
                    drop(store);
                    store = site.open()?;
                }
                assert_all_patterns(&store.snapshot()?, model.quads.values(), &probe);
                txn = store.transaction()?;
            }
        }
        assert_all_patterns(&txn, model.quads.values(), &probe);
        assert_eq!(set(txn.graphs()?), model.graphs);
    }
    Ok(())
}

pub fn random_operations_match_a_set(site: &Site) -> Outcome {
    let objects = &[":a", "_:a", "1", "01", "'a'@en", "'a text that is too long for a small cell'"];
    for_all(
        8,
        (any::<bool>(), steps(quad_over(&[":p", ":q", "a"], objects))),
        |(unusual, steps)| {
            run(site, if unusual { site.unusual_options() } else { site.options() }, steps)
        },
    )
}

pub fn random_fragments_match_a_set(site: &Site) -> Outcome {
    let quads = quad_over(
        &["rdf:subject", "rdf:predicate", "rdf:object", "a", ":p"],
        &[":a", "rdf:Statement", "1"],
    );
    for_all(10, (any::<bool>(), steps(quads)), |(shared, steps)| {
        let options = site.options().reified_table(true);
        let shares = shared && site.layout == rdfshelf_core::Layout::Jena2;
        run(
            site,
            if shares { options.store_with(&GraphName::DefaultGraph) } else { options },
            steps,
        )
    })
}
