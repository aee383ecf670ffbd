//! What a find looks for.
//!
//! It has terms, and is turned into ids for each find, since an id is good for one operation only.

use oxrdf::{GraphNameRef, NamedNodeRef, NamedOrBlankNodeRef, QuadRef, TermRef};

use super::{GRAPH, IdPattern, Resolver, Source};
use crate::Result;
use crate::codec::{Id, Node, NodeSet};

/// A quad in which any position may be left open. It matches terms, not values: `7` is not `07`.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Pattern<'a> {
    triple: [Option<TermRef<'a>>; 3],
    graph: Option<GraphNameRef<'a>>,
}

impl<'a> Pattern<'a> {
    /// Matches every quad, in the default graph and in all named graphs.
    pub fn any() -> Self {
        Self::default()
    }

    /// Only quads with this subject.
    pub fn subject(mut self, subject: impl Into<NamedOrBlankNodeRef<'a>>) -> Self {
        self.triple[0] = Some(subject.into().into());
        self
    }

    /// Only quads with this predicate.
    pub fn predicate(mut self, predicate: impl Into<NamedNodeRef<'a>>) -> Self {
        self.triple[1] = Some(predicate.into().into());
        self
    }

    /// Only quads with this object.
    pub fn object(mut self, object: impl Into<TermRef<'a>>) -> Self {
        self.triple[2] = Some(object.into());
        self
    }

    /// Only quads in this graph.
    pub fn graph(mut self, graph: impl Into<GraphNameRef<'a>>) -> Self {
        self.graph = Some(graph.into());
        self
    }

    pub(super) fn terms(&self) -> [Option<TermRef<'a>>; 3] {
        self.triple
    }

    pub(crate) fn graph_name(&self) -> Option<GraphNameRef<'a>> {
        self.graph
    }

    /// The same in ids. An open graph takes two patterns: the default graph, and all named graphs.
    pub(super) fn resolve(
        self,
        source: Source<'_>,
        resolver: &mut Resolver,
    ) -> Result<Vec<IdPattern>> {
        let mut nodes = NodeSet::default();
        let mut numbers = [None; 4];
        for (number, term) in numbers.iter_mut().zip(self.triple) {
            *number = term.map(Node::from_term).transpose()?.map(|node| nodes.intern(node));
        }
        numbers[GRAPH] = self.graph.and_then(Node::from_graph).map(|node| nodes.intern(node));
        let ids = resolver.terms.ids(source.txn, &nodes)?;
        let named = numbers.map(|number| number.map_or(Id::NONE, |number| ids[number as usize]));
        let default = [named[0], named[1], named[2], Id::DEFAULT_GRAPH];
        Ok(match self.graph {
            None => vec![default, named],
            Some(GraphNameRef::DefaultGraph) => vec![default],
            Some(_) => vec![named],
        })
    }
}

impl<'a> From<QuadRef<'a>> for Pattern<'a> {
    fn from(quad: QuadRef<'a>) -> Self {
        Self::any()
            .subject(quad.subject)
            .predicate(quad.predicate)
            .object(quad.object)
            .graph(quad.graph_name)
    }
}
