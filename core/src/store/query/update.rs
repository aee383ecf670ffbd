//! SPARQL Update.

use std::fmt;
use std::sync::Arc;

use oxrdf::{GraphName, NamedOrBlankNode, Term};

use super::{Job, OnWarning, Parameters, Query, QueryOptions, QueryParser, QueryResults, Request};
use crate::io;
use crate::partition::{Source, Writer};
use crate::sparql::algebra::{self, Operation};
use crate::sparql::execute::{Limits, Run, interrupt};
use crate::sparql::lint::Lints;
use crate::sparql::update::{self, Host};
use crate::sparql::value::Extensions;
use crate::store::snapshot::Lease;
use crate::{Error, Result, Store, Transaction};

/// A SPARQL 1.1 update request, parsed once to be run any number of times. All its operations take
/// effect, or none.
#[derive(Clone)]
#[must_use]
pub struct Update {
    operations: Arc<[Operation]>,
    lints: Arc<Lints>,
    extensions: Arc<Extensions>,
    parameters: Parameters,
    options: QueryOptions,
}

impl Update {
    pub(super) fn new(
        operations: Vec<Operation>,
        lints: Lints,
        extensions: Arc<Extensions>,
    ) -> Self {
        Self {
            operations: operations.into(),
            lints: Arc::new(lints),
            extensions,
            parameters: Parameters::default(),
            options: QueryOptions::default(),
        }
    }

    /// Parses an update. [`QueryParser`] takes a base, prefixes and functions.
    pub fn parse(text: &str) -> Result<Self> {
        QueryParser::new().update(text)
    }

    /// As [`Query::bind`]. `INSERT DATA` can have no variables, so write `INSERT { … } WHERE {}`.
    pub fn bind(&self, variable: &str, value: impl Into<Term>) -> Self {
        Self { parameters: self.parameters.with(variable, value.into()), ..self.clone() }
    }

    /// Its options.
    pub fn options(&self) -> &QueryOptions {
        &self.options
    }

    /// The update with other options.
    pub fn with_options(&self, options: QueryOptions) -> Self {
        Self { options, ..self.clone() }
    }

    /// Whether an operation names its own dataset, by `USING`, `USING NAMED` or `WITH`.
    pub fn has_dataset(&self) -> bool {
        self.queries().any(|query| query.dataset.is_some())
    }

    /// Fails if running it would be refused on any store: a value is bound to no variable, or it has
    /// a mistake that would be a [`Warning`](crate::Warning) in a query.
    pub fn check(&self) -> Result<()> {
        self.parameters.check(self.queries())?;
        let first = self.lints.warnings(&self.parameters.0).into_iter().next();
        first.map_or(Ok(()), |warning| Err(warning.into_refusal()))
    }

    fn queries(&self) -> impl Iterator<Item = &algebra::Query> + Clone {
        self.operations.iter().filter_map(|operation| {
            if let Operation::Modify(query) = operation { Some(&**query) } else { None }
        })
    }
}

impl fmt::Debug for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Update").field("parameters", &self.parameters.0).finish_non_exhaustive()
    }
}

impl Transaction {
    /// Runs an update. If it fails, the transaction cannot commit, unless it is
    /// [refused](Update::check) before it starts.
    pub fn update(&mut self, update: impl Request<Update>) -> Result<()> {
        let update = update.into_request()?;
        update.check()?;
        let job = Job::new(&update.options, &update.extensions, OnWarning::Refuse);
        let _interrupt = interrupt(&job.limits);
        let host = RunningUpdate { update: &update, job };
        self.with_writer(|writer| update::perform(writer, &update.operations, &host))
    }

    /// Drops every graph that a `SELECT` of one variable gives, and returns how many there were.
    /// Values that name no graph are passed over. Like an update, it is refused if the query has
    /// a [`Warning`](crate::Warning).
    pub fn drop_graphs(&mut self, query: impl Request<Query>) -> Result<u64> {
        let query = query.into_request()?;
        let job = Job::new(&query.options, &query.extensions, OnWarning::Refuse);
        let solutions =
            QueryResults::start(Lease::Borrowed(self), &job, query)?.into_solutions()?;
        if solutions.variables().len() != 1 {
            return Err(Error::invalid(
                "a query for graphs to drop must select exactly one variable",
            ));
        }
        let mut graphs = std::collections::HashSet::new();
        for solution in solutions {
            graphs.extend(
                solution?.get(0).and_then(|term| NamedOrBlankNode::try_from(term.clone()).ok()),
            );
        }
        graphs.iter().map(|graph| self.drop_graph(graph).map(u64::from)).sum()
    }
}

struct RunningUpdate<'u> {
    update: &'u Update,
    job: Job,
}

impl Host for RunningUpdate<'_> {
    fn limits(&self) -> &Limits {
        &self.job.limits
    }

    fn start<'a>(&self, source: Source<'a>, query: &algebra::Query) -> Result<Run<'a>> {
        self.job.start(source, query, &self.update.parameters.0)
    }

    fn start_plain<'a>(&self, source: Source<'a>, query: &algebra::Query) -> Result<Run<'a>> {
        self.job.without_dataset().start(source, query, &[])
    }

    fn load(
        &self,
        writer: &mut Writer<'_>,
        iri: &str,
        graph: &GraphName,
        silent: bool,
    ) -> Result<()> {
        let document = match &self.update.options.loader {
            Some(open) => open(iri).map(|document| document.into_graph(graph)),
            None => Err(Error::invalid(format!(
                "LOAD <{iri}> is not allowed: nothing outside the store is read unless the caller says so"
            ))),
        };
        if !silent {
            return io::load::load(writer, document?.into()).map(drop);
        }
        // A load that fails halfway cannot be undone by itself, so this one goes by way of memory.
        let staged = Store::in_memory()?;
        if document.and_then(|document| staged.load(document)).is_ok() {
            io::copy::copy(staged.snapshot()?.source(), writer)?;
        }
        Ok(())
    }
}
