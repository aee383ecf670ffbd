//! Making graphs hold exactly what was read, by writing only the difference.
//!
//! The documents' statements wait in memory while the stored ones stream past them. Those with blank
//! nodes cannot be compared until it is known which node is which, so they are gathered and paired.

mod pairing;

use std::collections::HashSet;

use oxrdf::GraphNameRef;

use crate::Result;
use crate::codec::{Node, NodeSet, SharedNode, TermKind};
use crate::io::dump::canonical::Quad;
use crate::partition::{Pattern, QuadBatch, Source};

/// The graphs that a load replaces. `None` is the default graph.
pub(super) type Graphs = HashSet<Option<SharedNode>>;

/// What to remove from `graphs` and what to add, so that they hold `wanted`.
pub(super) fn difference(
    stored: Source<'_>,
    wanted: QuadBatch,
    graphs: &Graphs,
) -> Result<[QuadBatch; 2]> {
    let QuadBatch { mut nodes, quads: mut new } = wanted;
    new.sort_unstable();
    new.dedup();
    let mut is_stored = vec![false; new.len()];
    let mut old = Vec::new();
    for graph in graphs {
        let name = graph.as_ref().and_then(|graph| graph.node().to_resource());
        let pattern = Pattern::any().graph(name.map_or(GraphNameRef::DefaultGraph, Into::into));
        let graph =
            graph.as_ref().map_or(QuadBatch::DEFAULT_GRAPH, |graph| nodes.intern(graph.node()));
        stored.scan(pattern)?.for_each(|quad| {
            let [subject, predicate, object] =
                Node::triple_of(quad)?.map(|node| nodes.intern(node));
            let quad = [subject, predicate, object, graph];
            match new.binary_search(&quad) {
                Ok(at) => is_stored[at] = true,
                Err(_) => old.push(quad),
            }
            Ok(())
        })?;
    }
    let mut is_stored = is_stored.into_iter();
    new.retain(|_| is_stored.next() == Some(false));

    if !old.is_empty() {
        let has_others = has_other_graphs(stored, graphs)?;
        let is_used_elsewhere =
            |node: u32, uses: u64| Ok(has_others && uses_of(stored, nodes.get(node))? > uses);
        let partners = pairing::pair(&nodes, &old, &new, is_used_elsewhere)?;
        for node in new.as_flattened_mut() {
            *node = partners.get(node).copied().unwrap_or(*node);
        }
        old.sort_unstable();
        new.sort_unstable();
    }
    Ok([without(&old, &new, &nodes), without(&new, &old, &nodes)])
}

fn has_other_graphs(stored: Source<'_>, replaced: &Graphs) -> Result<bool> {
    let named = stored.graphs()?;
    let mut all = named.iter().map(|name| name.as_ref().into()).chain([GraphNameRef::DefaultGraph]);
    Ok(all.any(|graph| !replaced.contains(&Node::from_graph(graph).map(SharedNode::from))))
}

/// How often the store has a blank node as a subject, as an object or as the name of a graph.
fn uses_of(stored: Source<'_>, node: Node<'_>) -> Result<u64> {
    let Some(blank) = node.to_resource().filter(|_| node.kind == TermKind::Blank) else {
        return Ok(0);
    };
    let count = |pattern| stored.count(pattern, u64::MAX);
    let as_term = count(Pattern::any().subject(blank))? + count(Pattern::any().object(blank))?;
    Ok(as_term + u64::from(stored.contains_graph(blank.into())?))
}

/// The `quads` that are not among the sorted `others`, with only the nodes that they need.
fn without(quads: &[Quad], others: &[Quad], nodes: &NodeSet) -> QuadBatch {
    let mut batch = QuadBatch::default();
    for quad in quads.iter().filter(|quad| others.binary_search(quad).is_err()) {
        let renumbered = quad.map(|node| match node {
            QuadBatch::DEFAULT_GRAPH => node,
            _ => batch.nodes.intern_from(nodes, node),
        });
        batch.quads.push(renumbered);
    }
    batch
}
