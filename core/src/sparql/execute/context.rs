//! What all operators of one run share.
//!
//! It is passed to every call and not kept by the operators, so they can change it without locks or
//! cells.

use std::sync::Arc;

use super::Work;
use super::limits::{Limits, MemoryReservation};
use super::values::ValueCache;
use crate::Result;
use crate::codec::{Id, NodeSet, SharedNode};
use crate::partition::{Resolver, Source};
use crate::sparql::algebra::{Dataset, Query};
use crate::sparql::value::{Environment, Extensions, Listener};

/// Answers `SERVICE`.
pub(crate) trait Remote {
    /// Runs `query` at the service `name`, and passes on its solutions, row after row.
    fn select(
        &self,
        name: &str,
        query: &Arc<Query>,
        limits: &Limits,
        take: &mut dyn FnMut(usize, Vec<Option<SharedNode>>) -> Result<()>,
    ) -> Result<()>;
}

/// How a query is to be run.
pub(crate) struct Setup {
    pub(crate) limits: Limits,
    /// Takes the place of the query's own.
    pub(crate) dataset: Option<Dataset>,
    /// Whether the default graph is the union of all graphs, where no dataset says otherwise.
    pub(crate) union: bool,
    /// The values of parameters, by name.
    pub(crate) parameters: Vec<(String, SharedNode)>,
    pub(crate) remote: Box<dyn Remote>,
    /// The application's functions and aggregates.
    pub(crate) extensions: Arc<Extensions>,
    /// Hears of malformed regular expressions as the run meets them.
    pub(crate) listener: Option<Listener>,
    /// Whether joins may be given to an engine that runs them.
    pub(crate) pushdown: bool,
    pub(crate) explain: bool,
}

pub(crate) struct Context<'a> {
    pub(crate) source: Source<'a>,
    pub(crate) resolver: Resolver,
    pub(crate) setup: Setup,
    /// The graphs whose merge is the default graph. [`Id::NONE`] is all named graphs.
    pub(crate) default_graphs: Vec<Id>,
    /// The named graphs in ascending order, unless they are all of the store's.
    pub(crate) named_graphs: Option<Vec<Id>>,
    pub(super) values: ValueCache,
    pub(in crate::sparql) environment: Environment,
    /// For the terms and values that the run has met.
    pub(super) reservation: MemoryReservation,
    /// The size of the transient terms at which the innermost collector wants to sweep.
    pub(super) sweep_due: usize,
    /// The last number that a [`Numbering`](super::Numbering) has given to a row.
    pub(super) solutions_numbered: i64,
    pub(super) work: Work,
}

impl<'a> Context<'a> {
    pub(super) fn new(source: Source<'a>, query: &Query, mut setup: Setup) -> Result<Self> {
        let mut resolver = source.resolver();
        let mut ids = |graphs: Vec<&SharedNode>| -> Result<Vec<Id>> {
            let nodes: NodeSet = graphs.iter().map(|graph| graph.node()).collect();
            let mut ids = resolver.terms.ids(source.txn, &nodes)?;
            ids.sort_unstable();
            Ok(ids)
        };
        let mut default_graphs = vec![Id::DEFAULT_GRAPH];
        let mut named_graphs = None;
        if let Some(Dataset { default, named }) = setup.dataset.as_ref().or(query.dataset.as_ref())
        {
            default_graphs = ids(default.iter().flatten().collect())?;
            default_graphs.extend(default.contains(&None).then_some(Id::DEFAULT_GRAPH));
            named_graphs = named.as_ref().map(|named| ids(named.iter().collect())).transpose()?;
        } else if setup.union {
            default_graphs.push(Id::NONE);
        }
        let reservation = setup.limits.budget();
        let mut environment =
            Environment::new(query.base.as_deref()).with_extensions(setup.extensions.clone());
        if let Some(listener) = setup.listener.take() {
            environment = environment.with_listener(listener);
        }
        Ok(Self {
            source,
            resolver,
            setup,
            default_graphs,
            named_graphs,
            values: ValueCache::default(),
            environment,
            reservation,
            sweep_due: usize::MAX,
            solutions_numbered: 0,
            work: Work::default(),
        })
    }

    /// Fails if the query is to stop.
    #[inline]
    pub(crate) fn check(&mut self) -> Result<()> {
        self.setup.limits.check()?;
        self.reservation.resize(self.transient_bytes(), "the terms that it computes")
    }

    /// The memory of the terms that have an id only in this run.
    #[inline]
    pub(super) fn transient_bytes(&self) -> usize {
        self.resolver.terms.bytes() + self.values.computed_bytes()
    }

    /// An empty reservation on this run's memory budget.
    pub(crate) fn new_reservation(&self) -> MemoryReservation {
        self.reservation.new_empty()
    }

    /// Whether a graph that the query names can be among the dataset's named graphs.
    #[inline]
    pub(crate) fn admits_constant(&self, graph: Id) -> bool {
        self.named_graphs.as_ref().is_none_or(|graphs| graphs.binary_search(&graph).is_ok())
    }

    /// Whether a graph variable can range over a graph. Unless the dataset lists it, that excludes
    /// the system graph, even if another pattern has bound the variable to it.
    #[inline]
    pub(super) fn admits_variable(&self, graph: Id) -> bool {
        match &self.named_graphs {
            Some(graphs) => graphs.binary_search(&graph).is_ok(),
            None => graph != self.source.catalog().vocabulary.system_graph,
        }
    }
}
