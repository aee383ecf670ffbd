//! What all operators of one run share.

use std::sync::Arc;

use super::limits::{Charge, Limits};
use super::values::Values;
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
    pub(super) values: Values,
    pub(in crate::sparql) environment: Environment,
    /// For the terms and values that the run has met.
    pub(super) charge: Charge,
    /// The size of the transient terms at which the innermost collector wants to sweep.
    pub(super) sweep_due: usize,
    pub(super) solutions_numbered: i64,
}

impl<'a> Context<'a> {
    pub(super) fn new(source: Source<'a>, query: &Query, mut setup: Setup) -> Result<Self> {
        let mut resolver = source.resolver();
        let mut ids = |graphs: Vec<&SharedNode>| -> Result<Vec<Id>> {
            let mut ids = resolver
                .terms
                .ids(source.txn, &graphs.iter().map(|graph| graph.node()).collect::<NodeSet>())?;
            ids.sort_unstable();
            Ok(ids)
        };
        let (default_graphs, named_graphs) = match setup.dataset.as_ref().or(query.dataset.as_ref())
        {
            Some(Dataset { default, named }) => {
                let mut graphs = ids(default.iter().flatten().collect())?;
                graphs.extend(default.contains(&None).then_some(Id::DEFAULT_GRAPH));
                (graphs, named.as_ref().map(|named| ids(named.iter().collect())).transpose()?)
            }
            None if setup.union => (vec![Id::DEFAULT_GRAPH, Id::NONE], None),
            None => (vec![Id::DEFAULT_GRAPH], None),
        };
        let charge = setup.limits.budget();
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
            values: Values::default(),
            environment,
            charge,
            sweep_due: usize::MAX,
            solutions_numbered: 0,
        })
    }

    /// Fails if the query is to stop.
    #[inline]
    pub(crate) fn check(&mut self) -> Result<()> {
        self.setup.limits.check()?;
        self.charge.set(self.transient_bytes(), "the terms that it computes")
    }

    /// The memory of the terms that have an id only in this run.
    #[inline]
    pub(super) fn transient_bytes(&self) -> usize {
        self.resolver.terms.bytes() + self.values.computed_bytes()
    }

    pub(crate) fn charge(&self) -> Charge {
        self.charge.another()
    }

    /// Whether a graph can be among the dataset's named graphs. The system graph is only for a
    /// query that names it, so a variable never ranges over it, whatever binds that first.
    #[inline]
    pub(crate) fn admits(&self, graph: Id, written: bool) -> bool {
        match &self.named_graphs {
            Some(graphs) => graphs.binary_search(&graph).is_ok(),
            None => written || graph != self.source.catalog().vocabulary.system_graph,
        }
    }
}
