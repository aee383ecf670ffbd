//! Reading.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::Arc;

use oxrdf::{GraphNameRef, NamedOrBlankNode, QuadRef};

use super::{Graph, Pattern, Quads, Store};
use crate::catalog::Catalog;
use crate::codec::Id;
use crate::partition::{Finder, GRAPH, Names, Sight, Source};
use crate::storage::{ReadTxn, WriteTxn};
use crate::{Error, Result};

/// A store as it was at one moment.
///
/// A [`Transaction`](super::Transaction) dereferences to one that also shows its own writes. While
/// a snapshot lives the engine keeps what later commits replace, so do not hold one for ever.
pub struct Snapshot {
    pub(super) handle: Handle,
    pub(super) catalog: Arc<Catalog>,
    pub(super) store: Store,
    /// Set if it may use the subject cache.
    pub(super) epoch: Option<super::subjects::Epoch>,
}

pub(super) enum Handle {
    Read(Box<dyn ReadTxn>),
    Write(Box<dyn WriteTxn>),
}

/// A snapshot that an iterator keeps alive, or one that keeps the iterator alive.
pub enum Lease<'a> {
    Owned(Snapshot),
    Borrowed(&'a Snapshot),
}

impl Deref for Lease<'_> {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        match self {
            Self::Owned(snapshot) => snapshot,
            Self::Borrowed(snapshot) => snapshot,
        }
    }
}

impl Snapshot {
    /// What an operation reads from, and its ids.
    pub(super) fn reading(&self) -> (Source<'_>, Names) {
        let (txn, committed): (&dyn ReadTxn, _) = match &self.handle {
            Handle::Read(txn) => (&**txn, true),
            Handle::Write(txn) => (&**txn, false),
        };
        (Source { txn, catalog: &self.catalog }, Names::new(&self.catalog, committed))
    }

    pub(super) fn sight(&self) -> Sight {
        self.store.style.reads(&self.catalog)
    }

    /// The quads that match a pattern, read as they are asked for.
    pub fn find(&self, pattern: Pattern<'_>) -> Result<Quads<'_>> {
        Quads::matching(Lease::Borrowed(self), pattern, Self::sight)
    }

    pub(super) fn count_up_to(
        &self,
        pattern: Pattern<'_>,
        sight: Sight,
        limit: u64,
    ) -> Result<u64> {
        if let Some(recalled) = self.recall(pattern, sight)? {
            return Ok(recalled.count().min(limit));
        }
        let (source, mut names) = self.reading();
        let (mut finder, mut count) = (Finder::new(source, sight), 0);
        for pattern in pattern.resolve(source, &mut names)? {
            count += finder.count(&mut names, pattern, limit - count)?;
        }
        Ok(count)
    }

    /// The number of quads that match a pattern. It decodes no terms.
    pub fn count(&self, pattern: Pattern<'_>) -> Result<u64> {
        self.count_up_to(pattern, self.sight(), u64::MAX)
    }

    /// Whether the quad is there.
    pub fn contains<'a>(&self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        Ok(self.count_up_to(quad.into().into(), self.sight(), 1)? > 0)
    }

    /// The number of quads.
    pub fn len(&self) -> Result<u64> {
        self.count(Pattern::any())
    }

    /// Whether there are no quads.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.count_up_to(Pattern::any(), self.sight(), 1)? == 0)
    }

    /// A handle on one graph. If it does not exist, it reads as empty.
    pub fn graph<'a>(&self, name: impl Into<GraphNameRef<'a>>) -> Graph<&Self> {
        Graph::new(self, name.into(), self.store.style)
    }

    /// The named graphs, empty ones too: IRIs in ascending order, and then blank nodes.
    pub fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        let (source, mut names) = self.reading();
        let ids = self.catalog.named_graphs(source.txn, &mut names.terms)?;
        let nodes = names.terms.nodes(source.txn, &ids)?;
        let mut nodes: Vec<_> = nodes.iter().flatten().map(|node| node.node()).collect();
        nodes.sort_by_key(|node| (node.kind, node.text));
        let name = |node: crate::codec::Node<'_>| node.to_resource().map(Into::into);
        nodes
            .into_iter()
            .map(|node| name(node).ok_or_else(|| Error::corrupt("a literal names a graph")))
            .collect()
    }

    fn graph_id(&self, name: GraphNameRef<'_>) -> Result<(Source<'_>, Names, Id)> {
        let (source, mut names) = self.reading();
        let id = Pattern::any().graph(name).resolve(source, &mut names)?[0][GRAPH];
        Ok((source, names, id))
    }

    /// Whether a graph exists. The default graph always does.
    pub fn contains_graph<'a>(&self, name: impl Into<GraphNameRef<'a>>) -> Result<bool> {
        let (source, names, id) = self.graph_id(name.into())?;
        Ok(self.catalog.has_graphs(source.txn, &names.terms, &[id])?[0])
    }

    pub(super) fn graph_prefixes(
        &self,
        name: GraphNameRef<'_>,
    ) -> Result<BTreeMap<String, String>> {
        let (source, mut names, id) = self.graph_id(name)?;
        names
            .place(source, id)?
            .map_or(Ok(BTreeMap::new()), |place| self.catalog.prefixes(source.txn, place))
    }

    /// The namespace prefixes of all graphs. Where they disagree the default graph wins, and then
    /// the graph that [`graphs`](Self::graphs) lists first.
    pub fn prefixes(&self) -> Result<BTreeMap<String, String>> {
        let mut all = BTreeMap::new();
        for graph in self.graphs()?.iter().rev() {
            all.append(&mut self.graph_prefixes(graph.as_ref().into())?);
        }
        all.append(&mut self.graph_prefixes(GraphNameRef::DefaultGraph)?);
        Ok(all)
    }
}
