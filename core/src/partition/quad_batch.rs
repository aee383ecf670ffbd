//! What a write is given. Each distinct term is kept once, so it is looked up or stored once.

use oxrdf::QuadRef;

use super::{IdQuad, sort_quads};
use crate::Result;
use crate::codec::{Id, Node, NodeSet};

/// Quads as terms, before any store has given them ids.
#[derive(Default)]
pub(crate) struct QuadBatch {
    pub(crate) nodes: NodeSet,
    /// Numbers in `nodes`, or [`QuadBatch::DEFAULT_GRAPH`].
    pub(crate) quads: Vec<[u32; 4]>,
}

impl QuadBatch {
    pub(crate) const DEFAULT_GRAPH: u32 = u32::MAX;

    pub(crate) fn of<'a>(quads: impl IntoIterator<Item = impl Into<QuadRef<'a>>>) -> Result<Self> {
        let mut batch = Self::default();
        quads.into_iter().try_for_each(|quad| batch.push_quad(quad.into()))?;
        Ok(batch)
    }

    /// Adds a quad, unless it has a term that no store holds.
    pub(crate) fn push_quad(&mut self, quad: QuadRef<'_>) -> Result<()> {
        let triple = Node::triple_of(quad)?;
        triple.iter().try_for_each(|node| node.check_size())?;
        self.push(triple, Node::from_graph(quad.graph_name));
        Ok(())
    }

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

    /// The quads in their order, given the id of each node.
    pub(super) fn id_quads(&self, ids: &[Id]) -> Vec<IdQuad> {
        let id = |number: u32| ids.get(number as usize).copied().unwrap_or(Id::DEFAULT_GRAPH);
        self.quads.iter().map(|quad| quad.map(id)).collect()
    }

    /// The same, sorted and distinct.
    pub(super) fn into_sorted(self, ids: &[Id]) -> Vec<IdQuad> {
        sort_quads(self.into_id_quads(ids))
    }

    /// As [`id_quads`](Self::id_quads), but frees the terms first. They are most of a large batch.
    pub(super) fn into_id_quads(mut self, ids: &[Id]) -> Vec<IdQuad> {
        self.nodes = NodeSet::default();
        self.id_quads(ids)
    }
}
