//! A handle on one graph.
//!
//! It is only a name and a way to reach the store, so one type serves a store, a snapshot and a
//! transaction, and making one reads nothing.

use std::collections::BTreeMap;

use oxrdf::{GraphName, GraphNameRef, NamedOrBlankNode, NamedOrBlankNodeRef, Triple, TripleRef};

use super::snapshot::Lease;
use super::{Quads, Snapshot, Store, Transaction, Triples};
use crate::codec::Node;
use crate::io::dump::is_prefix;
use crate::partition::{
    Pattern, QuadBatch, QuadScan, ReificationStyle, ReificationView, Reifications, SetOperation,
};
use crate::{Error, Result};

/// What a [`Graph`] can read through: a [`Store`], a `&Snapshot` or a `&mut Transaction`.
pub trait Readable: sealed::Read {}

/// What a [`Graph`] can write through: a [`Store`] or a `&mut Transaction`.
pub trait Writable: Readable + sealed::Write {}

mod sealed {
    use super::{Lease, Result, Transaction};

    pub trait Read {
        fn lease(&self) -> Result<Lease<'_>>;
    }

    pub trait Write {
        fn within<T>(&mut self, work: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T>;
    }
}

impl Readable for Store {}
impl Readable for &Snapshot {}
impl Readable for &mut Transaction {}
impl Writable for Store {}
impl Writable for &mut Transaction {}

impl sealed::Read for Store {
    fn lease(&self) -> Result<Lease<'_>> {
        self.snapshot().map(Lease::Owned)
    }
}

impl sealed::Read for &Snapshot {
    fn lease(&self) -> Result<Lease<'_>> {
        Ok(Lease::Borrowed(self))
    }
}

impl sealed::Read for &mut Transaction {
    fn lease(&self) -> Result<Lease<'_>> {
        Ok(Lease::Borrowed(self))
    }
}

impl sealed::Write for Store {
    fn within<T>(&mut self, work: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T> {
        self.write(work)
    }
}

impl sealed::Write for &mut Transaction {
    fn within<T>(&mut self, work: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T> {
        work(self)
    }
}

/// One graph of a store, a snapshot or a transaction. It need not exist until it is written to.
///
/// ```
/// use rdfshelf_core::Store;
/// use rdfshelf_core::model::{NamedNodeRef, TripleRef};
///
/// let store = Store::in_memory()?;
/// let iri = NamedNodeRef::new("urn:example")?;
/// let mut graph = store.graph(iri);
/// graph.insert(TripleRef::new(iri, iri, iri))?;
/// assert_eq!(graph.len()?, 1);
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Graph<S> {
    through: S,
    name: GraphName,
    style: ReificationStyle,
    shows: Shown,
}

/// Which statements the reads of a [`Graph`] give.
#[derive(Clone, Copy, Debug)]
enum Shown {
    AsStyleSays,
    OnlyAsserted,
    OnlyReified,
}

impl<S: Readable> Graph<S> {
    pub(super) fn new(through: S, name: GraphNameRef<'_>, style: ReificationStyle) -> Self {
        Self { through, name: name.into_owned(), style, shows: Shown::AsStyleSays }
    }

    /// Its name.
    pub fn name(&self) -> GraphNameRef<'_> {
        self.name.as_ref()
    }

    /// The same graph in another style than the store was opened with.
    pub fn with_style(self, style: ReificationStyle) -> Self {
        Self { style, ..self }
    }

    /// The same graph, reading as if it had no statements that reify others.
    pub fn only_asserted(self) -> Self {
        Self { shows: Shown::OnlyAsserted, ..self }
    }

    /// The same graph, reading as if it had only statements that reify others.
    pub fn only_reified(self) -> Self {
        Self { shows: Shown::OnlyReified, ..self }
    }

    fn view(&self, snapshot: &Snapshot) -> ReificationView {
        let catalog = &snapshot.metadata.catalog;
        match self.shows {
            Shown::AsStyleSays => self.style.reads(catalog),
            Shown::OnlyAsserted => self.style.asserted(catalog),
            Shown::OnlyReified => self.style.reified(catalog),
        }
    }

    fn count_up_to(&self, pattern: Pattern<'_>, limit: u64) -> Result<u64> {
        let snapshot = self.through.lease()?;
        snapshot.count_up_to(pattern.graph(&self.name), self.view(&snapshot), limit)
    }

    /// Whether the store has this graph.
    pub fn exists(&self) -> Result<bool> {
        self.through.lease()?.contains_graph(&self.name)
    }

    /// The triples that match a pattern, whose own graph is ignored.
    pub fn find(&self, pattern: Pattern<'_>) -> Result<Triples<'_>> {
        let pattern = pattern.graph(&self.name);
        Quads::matching(self.through.lease()?, pattern, |snapshot| self.view(snapshot)).map(Triples)
    }

    /// The number of triples that match a pattern, whose own graph is ignored.
    pub fn count(&self, pattern: Pattern<'_>) -> Result<u64> {
        self.count_up_to(pattern, u64::MAX)
    }

    /// Whether the triple is there.
    pub fn contains<'a>(&self, triple: impl Into<TripleRef<'a>>) -> Result<bool> {
        Ok(self.count_up_to(triple.into().in_graph(GraphNameRef::DefaultGraph).into(), 1)? > 0)
    }

    /// The number of triples.
    pub fn len(&self) -> Result<u64> {
        self.count(Pattern::any())
    }

    /// Whether there are no triples.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.count_up_to(Pattern::any(), 1)? == 0)
    }

    fn combined(&self, operation: SetOperation, other: GraphNameRef<'_>) -> Result<Triples<'_>> {
        let graphs = [self.name(), other];
        Quads::start(self.through.lease()?, |snapshot| {
            QuadScan::combining(snapshot.source().with_view(self.view(snapshot)), operation, graphs)
        })
        .map(Triples)
    }

    /// The triples that are in this graph or in `other`. [`Transaction::combine`] stores them.
    pub fn union<'a>(&self, other: impl Into<GraphNameRef<'a>>) -> Result<Triples<'_>> {
        self.combined(SetOperation::Union, other.into())
    }

    /// The triples that are in this graph and in `other`.
    pub fn intersection<'a>(&self, other: impl Into<GraphNameRef<'a>>) -> Result<Triples<'_>> {
        self.combined(SetOperation::Intersection, other.into())
    }

    /// The triples that are in this graph and not in `other`.
    pub fn difference<'a>(&self, other: impl Into<GraphNameRef<'a>>) -> Result<Triples<'_>> {
        self.combined(SetOperation::Difference, other.into())
    }

    /// The graph's namespace prefixes, by their short names.
    pub fn prefixes(&self) -> Result<BTreeMap<String, String>> {
        self.through.lease()?.source().graph_prefixes(self.name())
    }

    /// The nodes that reify a triple, and nothing else, with all four fragments.
    pub fn reifiers<'a>(&self, triple: impl Into<TripleRef<'a>>) -> Result<Vec<NamedOrBlankNode>> {
        let snapshot = self.through.lease()?;
        Reifications::new(snapshot.source(), self.name(), self.style).reifiers(triple.into())
    }

    /// The triple that a node reifies. `None` if a fragment is missing, or one has two values.
    pub fn reified_statement<'a>(
        &self,
        reifier: impl Into<NamedOrBlankNodeRef<'a>>,
    ) -> Result<Option<Triple>> {
        let snapshot = self.through.lease()?;
        Reifications::new(snapshot.source(), self.name(), self.style).statement(reifier.into())
    }
}

impl<S: Writable> Graph<S> {
    /// Adds a triple, and says whether it is new.
    pub fn insert<'a>(&mut self, triple: impl Into<TripleRef<'a>>) -> Result<bool> {
        let batch = QuadBatch::of([triple.into().in_graph(&self.name)])?;
        self.through.within(|txn| {
            let view = self.style.writes(&txn.metadata.catalog);
            Ok(txn.with_writer(|writer| writer.insert_in(view, batch))? > 0)
        })
    }

    /// Removes a triple, and says whether it was there.
    pub fn remove<'a>(&mut self, triple: impl Into<TripleRef<'a>>) -> Result<bool> {
        let batch = QuadBatch::of([triple.into().in_graph(&self.name)])?;
        self.through.within(|txn| {
            let view = self.style.writes(&txn.metadata.catalog);
            Ok(txn.with_writer(|writer| writer.remove_in(view, batch))? > 0)
        })
    }

    /// Removes all triples, also those that this handle does not show.
    pub fn clear(&mut self) -> Result<()> {
        self.through.within(|txn| txn.clear_graph(&self.name))
    }

    /// Makes `reifier` stand for a triple, which this does not assert. It completes a partial
    /// reification that agrees, and fails with [`ErrorKind::Constraint`](crate::ErrorKind) on one
    /// that does not.
    pub fn reify<'a>(
        &mut self,
        reifier: impl Into<NamedOrBlankNodeRef<'a>>,
        triple: impl Into<TripleRef<'a>>,
    ) -> Result<()> {
        self.through.within(|txn| {
            let reifications = Reifications::new(txn.source(), self.name.as_ref(), self.style);
            let fragments = reifications.fragments_to_add(reifier.into(), triple.into())?;
            let view = reifications.view();
            txn.with_writer(|writer| writer.insert_in(view, fragments)).map(drop)
        })
    }

    /// Removes all fragments of a reifier, and says whether it had any.
    pub fn unreify<'a>(&mut self, reifier: impl Into<NamedOrBlankNodeRef<'a>>) -> Result<bool> {
        self.through.within(|txn| {
            let reifications = Reifications::new(txn.source(), self.name.as_ref(), self.style);
            let fragments = reifications.fragments_of(reifier.into())?;
            let view = reifications.view();
            Ok(txn.with_writer(|writer| writer.remove_in(view, fragments))? > 0)
        })
    }

    /// Gives a namespace a short name, which is a legal prefix in Turtle and may be empty.
    pub fn set_prefix(&mut self, name: &str, namespace: &str) -> Result<()> {
        if !is_prefix(name, namespace) {
            return Err(Error::invalid(format!(
                "{name}: <{namespace}> is not a prefix with an absolute IRI"
            )));
        }
        self.change_prefix(name, Some(namespace))
    }

    /// Forgets a prefix, if the graph has it.
    pub fn remove_prefix(&mut self, name: &str) -> Result<()> {
        self.change_prefix(name, None)
    }

    fn change_prefix(&mut self, name: &str, namespace: Option<&str>) -> Result<()> {
        let graph = Node::from_graph(self.name.as_ref());
        self.through.within(|txn| {
            txn.with_writer(|writer| writer.set_prefixes(graph, &[(name, namespace)]))
        })
    }
}
