//! SPARQL Update.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Quad, Term};
use spargebra::algebra::GraphTarget;

use super::{Parameters, Query, QueryOptions, QueryParser, Request};
use crate::codec::SharedNode;
use crate::partition::Parcel;
use crate::sparql::algebra::{self, Form};
use crate::sparql::execute::Limits;
use crate::sparql::parse::Operation;
use crate::{Error, ErrorKind, Load, Result, Store, Transaction};

/// A SPARQL 1.1 update request, parsed once to be run any number of times. All its operations take
/// effect, or none.
#[derive(Clone)]
#[must_use]
pub struct Update {
    operations: Arc<[Operation]>,
    parameters: Parameters,
    options: QueryOptions,
}

impl Update {
    pub(super) fn new(operations: Vec<Operation>) -> Self {
        Self {
            operations: operations.into(),
            parameters: Parameters::default(),
            options: QueryOptions::default(),
        }
    }

    /// Parses an update. [`QueryParser`] takes a base and prefixes.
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

/// The quads with new blank nodes, as each run of `INSERT DATA` makes.
fn with_new_blank_nodes(quads: &[Quad]) -> Vec<Quad> {
    let scope = RandomState::new().hash_one(());
    let renamed =
        |blank: &BlankNode| BlankNode::new_unchecked(format!("b{scope:016x}{}", blank.as_str()));
    let mut quads = quads.to_vec();
    for quad in &mut quads {
        if let NamedOrBlankNode::BlankNode(blank) = &mut quad.subject {
            *blank = renamed(blank);
        }
        if let Term::BlankNode(blank) = &mut quad.object {
            *blank = renamed(blank);
        }
    }
    quads
}

impl Transaction {
    /// Runs an update. If it fails, the transaction cannot commit.
    pub fn update(&mut self, update: impl Request<Update>) -> Result<()> {
        let update = update.into_request()?;
        update.parameters.check(update.queries())?;
        let limits = update.options.limits();
        let _interrupt = super::waits::interrupt(&limits);
        self.gathering(|txn| {
            update.operations.iter().try_for_each(|operation| {
                limits.check().and_then(|()| txn.perform(operation, &update, &limits))
            })?;
            limits.check()
        })
    }

    fn perform(&mut self, operation: &Operation, update: &Update, limits: &Limits) -> Result<()> {
        match operation {
            Operation::InsertData(quads) => self.insert_all(&with_new_blank_nodes(quads)).map(drop),
            Operation::DeleteData(quads) => self.remove_all(quads).map(drop),
            Operation::Modify(parsed) => self.modify(
                &Query {
                    parsed: parsed.clone(),
                    parameters: update.parameters.clone(),
                    options: update.options.clone(),
                },
                limits,
            ),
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

    /// Finds all solutions first, then deletes, then inserts.
    fn modify(&mut self, query: &Query, limits: &Limits) -> Result<()> {
        let Form::Modify(delete, insert) = &query.parsed.form else { return Ok(()) };
        self.settle()?;
        let mut parcels = [Parcel::default(), Parcel::default()];
        let mut run = query.start(self, limits.clone(), false)?;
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
        limits.check()?;
        self.insert_parcel(inserted).map(drop)
    }

    fn clear_target(&mut self, target: &GraphTarget, drop: bool, silent: bool) -> Result<()> {
        let mut graphs: Vec<GraphName> = match target {
            GraphTarget::NamedNode(graph) if self.contains_graph(graph)? => {
                vec![graph.clone().into()]
            }
            GraphTarget::NamedNode(graph) if !silent => {
                return Err(Error::new(ErrorKind::NotFound, format!("there is no graph {graph}")));
            }
            GraphTarget::NamedNode(_) | GraphTarget::DefaultGraph => Vec::new(),
            GraphTarget::NamedGraphs | GraphTarget::AllGraphs => {
                self.graphs()?.into_iter().map(Into::into).collect()
            }
        };
        graphs.extend(
            matches!(target, GraphTarget::DefaultGraph | GraphTarget::AllGraphs)
                .then_some(GraphName::DefaultGraph),
        );
        graphs.iter().try_for_each(|graph| {
            if drop { self.drop_graph(graph).map(std::mem::drop) } else { self.clear_graph(graph) }
        })
    }

    /// Drops every graph that a `SELECT` of one variable gives, and returns how many there were.
    /// Values that name no graph are passed over.
    pub fn drop_graphs(&mut self, query: impl Request<Query>) -> Result<u64> {
        let solutions = self.query(query)?.into_solutions()?;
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
