//! What there is to read, and the reads that need no more than that.

use std::collections::BTreeMap;

use oxrdf::{GraphNameRef, NamedOrBlankNode};

use super::{
    EVERY_GRAPH, Finder, IdQuad, Metadata, Partition, Pattern, QuadScan, ReificationView, Resolver,
    whole_graph,
};
use crate::catalog::Catalog;
use crate::codec::{Id, Node, SharedNode, Visibility};
use crate::storage::ReadTxn;
use crate::{Error, Result};

/// A transaction, the metadata that it sees, and which of its statements a reader is to see.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) txn: &'a dyn ReadTxn,
    pub(crate) metadata: &'a Metadata,
    pub(crate) view: ReificationView,
    pub(crate) visibility: Visibility,
}

impl<'a> Source<'a> {
    /// One whose reads add nothing to the store's caches.
    pub(crate) fn uncommitted(
        txn: &'a dyn ReadTxn,
        metadata: &'a Metadata,
        view: ReificationView,
    ) -> Self {
        Self { txn, metadata, view, visibility: Visibility::Uncommitted }
    }

    pub(crate) fn with_view(self, view: ReificationView) -> Self {
        Self { view, ..self }
    }

    #[inline]
    pub(crate) fn catalog(self) -> &'a Catalog {
        &self.metadata.catalog
    }

    /// The ids of a new operation.
    pub(crate) fn resolver(self) -> Resolver {
        Resolver::new(self.catalog(), self.visibility)
    }

    /// The quads that match a pattern, as terms.
    pub(crate) fn scan(self, pattern: Pattern<'_>) -> Result<QuadScan<'a>> {
        QuadScan::matching(self, pattern)
    }

    /// Counts the matches of a pattern, and stops at `limit`.
    pub(crate) fn count(self, pattern: Pattern<'_>, limit: u64) -> Result<u64> {
        let mut resolver = self.resolver();
        let mut finder = Finder::new(self);
        let mut count = 0;
        for pattern in pattern.resolve(self, &mut resolver)? {
            count += finder.count(&mut resolver, pattern, limit - count)?;
        }
        Ok(count)
    }

    /// Whether any named graph has a statement.
    pub(crate) fn has_named_statements(self) -> Result<bool> {
        Ok(Finder::new(self).count(&mut self.resolver(), whole_graph(Id::NONE), 1)? > 0)
    }

    /// Visits the statements of one partition in batches. Those of the system graph are left out.
    pub(crate) fn for_each_in(
        self,
        partition: &dyn Partition,
        resolver: &mut Resolver,
        mut visit: impl FnMut(&mut Resolver, &[IdQuad]),
    ) -> Result<()> {
        for graph in EVERY_GRAPH {
            if partition.scope().includes(resolver.locate(self, graph)?) {
                partition.for_each_match(self, resolver, &[whole_graph(graph)], &mut visit)?;
            }
        }
        Ok(())
    }

    /// The ids of the named graphs, in no order.
    pub(crate) fn named_graphs(self, resolver: &mut Resolver) -> Result<Vec<Id>> {
        self.metadata.layout.named_graphs(self.txn, &mut resolver.terms)
    }

    /// The named graphs: IRIs in ascending order, and then blank nodes.
    pub(crate) fn graphs(self) -> Result<Vec<NamedOrBlankNode>> {
        let mut resolver = self.resolver();
        let ids = self.named_graphs(&mut resolver)?;
        let nodes = resolver.terms.nodes(self.txn, &ids)?;
        let mut nodes: Vec<_> = nodes.iter().flatten().map(SharedNode::node).collect();
        nodes.sort_by_key(|node| (node.kind, node.text));
        let name = |node: Node<'_>| match node.to_resource() {
            Some(name) => Ok(name.into_owned()),
            None => Err(Error::corrupt("a literal names a graph")),
        };
        nodes.into_iter().map(name).collect()
    }

    pub(crate) fn contains_graph(self, name: GraphNameRef<'_>) -> Result<bool> {
        let mut resolver = self.resolver();
        let graph = resolver.graph_id(self.txn, Node::from_graph(name))?;
        Ok(self.metadata.has_graphs(self.txn, &resolver.terms, &[graph])?[0])
    }

    pub(crate) fn graph_prefixes(self, name: GraphNameRef<'_>) -> Result<BTreeMap<String, String>> {
        let mut resolver = self.resolver();
        let graph = resolver.graph_id(self.txn, Node::from_graph(name))?;
        match resolver.locate(self, graph)? {
            Some(location) => self.metadata.prefixes(self.txn, location),
            None => Ok(BTreeMap::new()),
        }
    }

    /// The prefixes of all graphs. Where they disagree the default graph wins, and then the graph
    /// that [`graphs`](Self::graphs) lists first.
    pub(crate) fn prefixes(self) -> Result<BTreeMap<String, String>> {
        let mut all = BTreeMap::new();
        for graph in self.graphs()?.iter().rev() {
            all.append(&mut self.graph_prefixes(graph.as_ref().into())?);
        }
        all.append(&mut self.graph_prefixes(GraphNameRef::DefaultGraph)?);
        Ok(all)
    }
}
