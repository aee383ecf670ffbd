//! Property paths (18.4).

use std::collections::BTreeSet;

use super::algebra::Bag;
use super::syntax::{Path, Place};
use super::{Graph, Scope, Term};

/// An end of a path: a term, or `None` for a variable.
type End<'a> = Option<&'a Term>;

/// The terms at the two ends, once for each time that the path counts.
type Routes = Vec<(Term, Term)>;

impl Scope<'_> {
    pub(super) fn path(self, from: &Place, path: &Path, to: &Place) -> Bag {
        let routes = routes(self.graph, self.term(from), path, self.term(to));
        routes.iter().filter_map(|(start, end)| self.unify([from, to], [start, end])).collect()
    }
}

fn routes(graph: &Graph, from: End<'_>, path: &Path, to: End<'_>) -> Routes {
    let mut routes = match path {
        Path::Link(link) => edges(graph, |predicate| predicate == link),
        Path::Inverse(path) => reversed(routes(graph, to, path, from)),
        // The two halves meet at a new variable.
        Path::Sequence(first, second) => {
            let second = routes(graph, None, second, to);
            let onwards = |(start, middle): (Term, Term)| {
                let continuations = second.iter().filter(move |route| route.0 == middle);
                continuations.map(move |(_, end)| (start.clone(), end.clone()))
            };
            routes(graph, from, first, None).into_iter().flat_map(onwards).collect()
        }
        Path::Alternative(first, second) => {
            [routes(graph, from, first, to), routes(graph, from, second, to)].concat()
        }
        // A direction with no predicates is not followed at all (18.2.2.3).
        Path::Negated { forward, backward } => {
            let others = |set: &[Term]| edges(graph, |it| !set.is_empty() && !set.contains(it));
            [others(forward), reversed(others(backward))].concat()
        }
        Path::ZeroOrOne(step) | Path::ZeroOrMore(step) | Path::OneOrMore(step) => {
            let forwards = |node: &Term| routes(graph, Some(node), step, None);
            let backwards = |node: &Term| reversed(routes(graph, None, step, Some(node)));
            match (from, to) {
                (Some(start), _) => repeat(path, start, forwards),
                (None, Some(end)) => reversed(repeat(path, end, backwards)),
                (None, None) => nodes(graph)
                    .into_iter()
                    .flat_map(|start| repeat(path, start, forwards))
                    .collect(),
            }
        }
    };
    routes
        .retain(|(start, end)| from.is_none_or(|it| it == start) && to.is_none_or(|it| it == end));
    routes
}

/// The routes of `?`, `*` or `+` from one term. Each node that they reach counts once.
fn repeat(path: &Path, start: &Term, step: impl Fn(&Term) -> Routes) -> Routes {
    let mut reached = BTreeSet::new();
    if !matches!(path, Path::OneOrMore(_)) {
        reached.insert(start.clone());
    }
    let mut waiting = step(start);
    while let Some((_, node)) = waiting.pop() {
        if reached.insert(node.clone()) && !matches!(path, Path::ZeroOrOne(_)) {
            waiting.extend(step(&node));
        }
    }
    reached.into_iter().map(|end| (start.clone(), end)).collect()
}

fn edges(graph: &Graph, accepts: impl Fn(&Term) -> bool) -> Routes {
    let triples = graph.iter().filter(|[_, predicate, _]| accepts(predicate));
    triples.map(|[subject, _, object]| (subject.clone(), object.clone())).collect()
}

fn nodes(graph: &Graph) -> BTreeSet<&Term> {
    graph.iter().flat_map(|[subject, _, object]| [subject, object]).collect()
}

fn reversed(routes: Routes) -> Routes {
    routes.into_iter().map(|(start, end)| (end, start)).collect()
}
