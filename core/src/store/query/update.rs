//! SPARQL Update.

use std::fmt;
use std::sync::Arc;

use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode, Term};

use super::{Job, OnWarning, Parameters, Query, QueryOptions, QueryParser, QueryResults, Request};
use crate::codec::{Node, SharedNode};
use crate::partition::Parcel;
use crate::sparql::algebra::{self, Data, Form, GraphTarget, Operation, Slot, Transfer};
use crate::sparql::lint::Lints;
use crate::sparql::value::Extensions;
use crate::store::snapshot::Lease;
use crate::{Error, ErrorKind, Load, Result, Store, Transaction};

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
    /// a mistake that would be a [`Warning`](super::Warning) in a query.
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

/// The quads of `INSERT DATA` or `DELETE DATA`. Their blank nodes are new each time.
fn parcel_of(Data { constants, quads }: &Data) -> Result<Parcel> {
    constants.iter().try_for_each(Node::check_size)?;
    let mut parcel = Parcel::default();
    let mut scope = None;
    for quad in quads {
        let numbers = quad.map(|slot| match slot {
            Slot::Constant(constant) => parcel.nodes.intern_from(constants, constant),
            Slot::Blank(number) => {
                let scope = scope.get_or_insert_with(BlankNode::default);
                parcel.nodes.intern(Node::blank(&format!("{}n{number}", scope.as_str())))
            }
            Slot::Column(_) | Slot::DefaultGraph => Parcel::DEFAULT_GRAPH,
        });
        parcel.quads.push(numbers);
    }
    Ok(parcel)
}

fn no_graph(graph: &NamedNode) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no graph {graph}"))
}

impl Transaction {
    /// Runs an update. If it fails, the transaction cannot commit, unless it is
    /// [refused](Update::check) before it starts.
    pub fn update(&mut self, update: impl Request<Update>) -> Result<()> {
        let update = update.into_request()?;
        update.check()?;
        let job = Job::new(&update.options, &update.extensions, OnWarning::Refuse);
        let _interrupt = super::waits::interrupt(&job.limits);
        self.gathering(|txn| {
            for operation in update.operations.iter() {
                job.limits.check()?;
                txn.perform(operation, &update, &job)?;
            }
            job.limits.check()
        })
    }

    fn perform(&mut self, operation: &Operation, update: &Update, job: &Job) -> Result<()> {
        match operation {
            Operation::InsertData(data) => self.insert_parcel(parcel_of(data)?).map(drop),
            Operation::DeleteData(data) => self.remove_parcel(parcel_of(data)?).map(drop),
            Operation::Modify(query) => self.modify(query, &update.parameters.0, job),
            Operation::Transfer { from, to, .. } if from == to => Ok(()),
            Operation::Transfer { from: GraphName::NamedNode(from), silent, .. }
                if !self.contains_graph(from)? =>
            {
                if *silent {
                    Ok(())
                } else {
                    Err(no_graph(from))
                }
            }
            Operation::Transfer { kind, from, to, .. } => self.transfer(*kind, from, to, job),
            Operation::Create { graph, silent } if !self.create_graph(graph)? && !silent => {
                Err(Error::new(ErrorKind::Constraint, format!("the graph {graph} exists already")))
            }
            Operation::Create { .. } => Ok(()),
            Operation::Clear { target, drop, silent } => self.clear_target(target, *drop, *silent),
            Operation::Load { source, graph, silent } => {
                let refused = || {
                    Error::invalid(format!(
                        "LOAD <{source}> is not allowed: nothing outside the store is read unless the caller says so"
                    ))
                };
                let document = update
                    .options
                    .loader
                    .as_ref()
                    .map_or_else(|| Err(refused()), |open| open(source));
                let document = document.map(|document| document.into_graph(graph));
                if !silent {
                    return self.load(Load::from(document?)).map(std::mem::drop);
                }
                // A load that fails halfway cannot be undone by itself, so this one goes by way of memory.
                let staged = Store::in_memory()?;
                match document.and_then(|document| staged.load(document)) {
                    Ok(_) => self.copy_from(&staged.snapshot()?).map(std::mem::drop),
                    Err(_) => Ok(()),
                }
            }
        }
    }

    /// `ADD`, `COPY` or `MOVE`, from a graph that exists to another. The target exists afterwards,
    /// even if it is empty.
    fn transfer(
        &mut self,
        kind: Transfer,
        from: &GraphName,
        to: &GraphName,
        job: &Job,
    ) -> Result<()> {
        if kind != Transfer::Add {
            self.drop_graph(to)?;
        }
        if let GraphName::NamedNode(to) = to {
            self.create_graph(to)?;
        }
        self.modify(&algebra::Query::copying(from, to)?, &[], &job.without_dataset())?;
        if kind == Transfer::Move {
            self.drop_graph(from)?;
        }
        Ok(())
    }

    /// Finds all solutions first, then deletes, then inserts.
    fn modify(
        &mut self,
        query: &algebra::Query,
        parameters: &[(String, Term)],
        job: &Job,
    ) -> Result<()> {
        let Form::Modify(delete, insert) = &query.form else { return Ok(()) };
        self.settle()?;
        let mut parcels = [Parcel::default(), Parcel::default()];
        let mut run = job.start(self, query, parameters)?;
        let mut charge = run.charge();
        while let Some(made) = run.instantiate([delete, insert], false)? {
            for (parcel, statements) in parcels.iter_mut().zip(made) {
                for (triple, graph) in statements {
                    parcel.push(
                        triple.each_ref().map(SharedNode::node),
                        graph.as_ref().map(SharedNode::node),
                    );
                }
            }
            charge
                .set(parcels.iter().map(Parcel::bytes).sum(), "the statements that it changes")?;
        }
        drop(run);
        let [deleted, inserted] = parcels;
        self.remove_parcel(deleted)?;
        job.limits.check()?;
        self.insert_parcel(inserted).map(drop)
    }

    fn clear_target(&mut self, target: &GraphTarget, drop: bool, silent: bool) -> Result<()> {
        let mut graphs: Vec<GraphName> = match target {
            GraphTarget::Graph(graph) if self.contains_graph(graph)? => {
                vec![graph.clone().into()]
            }
            GraphTarget::Graph(graph) if !silent => return Err(no_graph(graph)),
            GraphTarget::Graph(_) | GraphTarget::Default => Vec::new(),
            GraphTarget::Named | GraphTarget::All => {
                self.graphs()?.into_iter().map(Into::into).collect()
            }
        };
        graphs.extend(
            matches!(target, GraphTarget::Default | GraphTarget::All)
                .then_some(GraphName::DefaultGraph),
        );
        graphs.iter().try_for_each(|graph| {
            if drop { self.drop_graph(graph).map(std::mem::drop) } else { self.clear_graph(graph) }
        })
    }

    /// Drops every graph that a `SELECT` of one variable gives, and returns how many there were.
    /// Values that name no graph are passed over. Like an update, it is refused if the query has
    /// a [`Warning`](super::Warning).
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
