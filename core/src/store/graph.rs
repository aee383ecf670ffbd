//! A handle on one graph.

use std::collections::BTreeMap;

use oxrdf::{GraphName, GraphNameRef, TripleRef};

use super::quads::Search;
use super::snapshot::Lease;
use super::transaction::parcel_of;
use super::{Pattern, Quads, ReificationStyle, Snapshot, Store, Transaction, Triples};
use crate::codec::Node;
use crate::partition::Sight;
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

/// A way to combine the triples of two graphs. Blank nodes are equal if their labels are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SetOperation {
    /// Those in either.
    Union,
    /// Those in both.
    Intersection,
    /// Those in the first and not in the second.
    Difference,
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
    pub(super) through: S,
    pub(super) name: GraphName,
    pub(super) style: ReificationStyle,
    /// Whether reads give only the reified statements, or only the asserted ones.
    only_reified: Option<bool>,
}

impl<S: Readable> Graph<S> {
    pub(super) fn new(through: S, name: GraphNameRef<'_>, style: ReificationStyle) -> Self {
        Self { through, name: name.into_owned(), style, only_reified: None }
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
        Self { only_reified: Some(false), ..self }
    }

    /// The same graph, reading as if it had only statements that reify others.
    pub fn only_reified(self) -> Self {
        Self { only_reified: Some(true), ..self }
    }

    fn sight(&self, snapshot: &Snapshot) -> Sight {
        match self.only_reified {
            None => self.style.reads(&snapshot.catalog),
            Some(false) => self.style.asserted(&snapshot.catalog),
            Some(true) => self.style.reified(&snapshot.catalog),
        }
    }

    fn count_up_to(&self, pattern: Pattern<'_>, limit: u64) -> Result<u64> {
        let snapshot = self.through.lease()?;
        snapshot.count_up_to(pattern.graph(&self.name), self.sight(&snapshot), limit)
    }

    /// Whether the store has this graph.
    pub fn exists(&self) -> Result<bool> {
        self.through.lease()?.contains_graph(&self.name)
    }

    /// The triples that match a pattern, whose own graph is ignored.
    pub fn find(&self, pattern: Pattern<'_>) -> Result<Triples<'_>> {
        let pattern = pattern.graph(&self.name);
        Quads::matching(self.through.lease()?, pattern, |snapshot| self.sight(snapshot))
            .map(Triples)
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
            Search::combining(snapshot, operation, graphs, self.sight(snapshot))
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
        self.through.lease()?.graph_prefixes(self.name())
    }
}

impl<S: Writable> Graph<S> {
    /// Adds a triple, and says whether it is new.
    pub fn insert<'a>(&mut self, triple: impl Into<TripleRef<'a>>) -> Result<bool> {
        let (parcel, style) = (parcel_of([triple.into().in_graph(&self.name)])?, self.style);
        self.through.within(|txn| {
            let sight = style.writes(&txn.catalog);
            Ok(txn.with_writer(|writer| writer.insert(parcel, sight))? > 0)
        })
    }

    /// Removes a triple, and says whether it was there.
    pub fn remove<'a>(&mut self, triple: impl Into<TripleRef<'a>>) -> Result<bool> {
        let (parcel, style) = (parcel_of([triple.into().in_graph(&self.name)])?, self.style);
        self.through.within(|txn| {
            let sight = style.writes(&txn.catalog);
            Ok(txn.with_writer(|writer| writer.remove(parcel, sight))? > 0)
        })
    }

    /// Removes all triples, also those that this handle does not show.
    pub fn clear(&mut self) -> Result<()> {
        self.through.within(|txn| txn.clear_graph(&self.name))
    }

    /// Gives a namespace a short name, which is a legal prefix in Turtle and may be empty.
    pub fn set_prefix(&mut self, name: &str, namespace: &str) -> Result<()> {
        if !super::dump::is_prefix(name, namespace) {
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
