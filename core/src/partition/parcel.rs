//! What a write is given.

use super::{Quad, sort_quads};
use crate::codec::{Id, Node, NodeSet};

/// Quads as terms, before any store has given them ids.
#[derive(Default)]
pub(crate) struct Parcel {
    pub(crate) nodes: NodeSet,
    /// Numbers in `nodes`, or [`Parcel::DEFAULT_GRAPH`].
    pub(crate) quads: Vec<[u32; 4]>,
}

impl Parcel {
    pub(crate) const DEFAULT_GRAPH: u32 = u32::MAX;

    pub(crate) fn push(&mut self, triple: [Node<'_>; 3], graph: Option<Node<'_>>) {
        let [subject, predicate, object] = triple.map(|node| self.nodes.intern(node));
        let graph = graph.map_or(Self::DEFAULT_GRAPH, |graph| self.nodes.intern(graph));
        self.quads.push([subject, predicate, object, graph]);
    }

    pub(crate) fn append(&mut self, other: &Self) {
        let numbers: Vec<u32> = (0..other.nodes.len() as u32)
            .map(|number| self.nodes.intern_from(&other.nodes, number))
            .collect();
        let renumber =
            |number: u32| numbers.get(number as usize).copied().unwrap_or(Self::DEFAULT_GRAPH);
        self.quads.extend(other.quads.iter().map(|quad| quad.map(renumber)));
    }

    /// Roughly the memory that it takes to hold these quads and then to write them.
    pub(crate) fn bytes(&self) -> usize {
        self.nodes.bytes() + 100 * self.quads.len()
    }

    /// The sorted quads, given the id of each node.
    pub(super) fn into_quads(self, ids: &[Id]) -> Vec<Quad> {
        drop(self.nodes);
        let id = |number: u32| ids.get(number as usize).copied().unwrap_or(Id::DEFAULT_GRAPH);
        sort_quads(self.quads.into_iter().map(|quad| quad.map(id)).collect())
    }
}
