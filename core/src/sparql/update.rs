//! Performing the operations of an update, one after another in one transaction.
//!
//! An operation with a pattern finds all its solutions before it writes anything, as SPARQL
//! requires. So its changes wait in memory, and count against the request's budget.

use oxrdf::{BlankNode, GraphName, NamedNode};

use super::algebra::{Data, Form, GraphTarget, Operation, Query, Slot, Transfer};
use super::execute::{Duplicates, Limits, Run};
use crate::codec::{Node, SharedNode};
use crate::partition::{Beside, QuadBatch, Source, Writer};
use crate::{Error, ErrorKind, Result};

/// What an update needs from whoever runs it.
pub(crate) trait Host {
    fn limits(&self) -> &Limits;

    /// Starts the query of a `DELETE` or `INSERT`, with the caller's dataset and parameters.
    fn start<'a>(&self, source: Source<'a>, query: &Query) -> Result<Run<'a>>;

    /// Starts a query of our own, on the store's graphs as they are.
    fn start_plain<'a>(&self, source: Source<'a>, query: &Query) -> Result<Run<'a>>;

    /// Performs `LOAD`.
    fn load(
        &self,
        writer: &mut Writer<'_>,
        iri: &str,
        graph: &GraphName,
        silent: bool,
    ) -> Result<()>;
}

pub(crate) fn perform(
    writer: &mut Writer<'_>,
    operations: &[Operation],
    host: &dyn Host,
) -> Result<()> {
    for operation in operations {
        host.limits().check()?;
        perform_one(writer, operation, host)?;
    }
    host.limits().check()
}

fn perform_one(writer: &mut Writer<'_>, operation: &Operation, host: &dyn Host) -> Result<()> {
    match operation {
        Operation::InsertData(data) => writer.insert(batch_of(data)?).map(drop),
        Operation::DeleteData(data) => writer.remove(batch_of(data)?).map(drop),
        Operation::Modify(query) => modify(writer, query, host, |source| host.start(source, query)),
        Operation::Transfer { from, to, .. } if from == to => Ok(()),
        Operation::Transfer { from: GraphName::NamedNode(from), silent, .. }
            if !writer.source().contains_graph(from.into())? =>
        {
            if *silent {
                Ok(())
            } else {
                Err(no_graph(from))
            }
        }
        Operation::Transfer { kind, from, to, .. } => transfer(writer, *kind, from, to, host),
        Operation::Create { graph, silent } => {
            let is_new = writer.create_graph(Node::iri(graph.as_str()), Beside::Any)?;
            if is_new || *silent {
                return Ok(());
            }
            Err(Error::new(ErrorKind::Constraint, format!("the graph {graph} exists already")))
        }
        Operation::Clear { target, drop, silent } => {
            for graph in graphs_of(writer.source(), target, *silent)? {
                let graph = Node::from_graph(graph.as_ref());
                if *drop {
                    writer.drop_graph(graph)?;
                } else {
                    writer.clear(graph)?;
                }
            }
            Ok(())
        }
        Operation::Load { source, graph, silent } => host.load(writer, source, graph, *silent),
    }
}

/// `ADD`, `COPY` or `MOVE`, from a graph that exists to another. The target exists afterwards,
/// even if it is empty.
fn transfer(
    writer: &mut Writer<'_>,
    kind: Transfer,
    from: &GraphName,
    to: &GraphName,
    host: &dyn Host,
) -> Result<()> {
    let target = Node::from_graph(to.as_ref());
    if kind != Transfer::Add {
        writer.drop_graph(target)?;
    }
    if let Some(target) = target {
        writer.create_graph(target, Beside::Any)?;
    }
    let query = Query::copying(from, to)?;
    modify(writer, &query, host, |source| host.start_plain(source, &query))?;
    if kind == Transfer::Move {
        writer.drop_graph(Node::from_graph(from.as_ref()))?;
    }
    Ok(())
}

/// Finds all solutions first, then deletes, then inserts.
fn modify(
    writer: &mut Writer<'_>,
    query: &Query,
    host: &dyn Host,
    start: impl FnOnce(Source<'_>) -> Result<Run<'_>>,
) -> Result<()> {
    let Form::Modify(delete, insert) = &query.form else { return Ok(()) };
    writer.flush()?;
    let mut batches = [QuadBatch::default(), QuadBatch::default()];
    let mut run = start(writer.source())?;
    let mut reservation = run.new_reservation();
    while let Some(made) = run.instantiate([delete, insert], Duplicates::Keep)? {
        for (batch, statements) in batches.iter_mut().zip(made) {
            for (triple, graph) in statements {
                let triple = triple.each_ref().map(SharedNode::node);
                batch.push(triple, graph.as_ref().map(SharedNode::node));
            }
        }
        reservation
            .resize(batches.iter().map(QuadBatch::bytes).sum(), "the statements that it changes")?;
    }
    drop(run);
    let [deleted, inserted] = batches;
    writer.remove(deleted)?;
    host.limits().check()?;
    writer.insert(inserted).map(drop)
}

/// The graphs that `CLEAR` or `DROP` is for.
fn graphs_of(source: Source<'_>, target: &GraphTarget, silent: bool) -> Result<Vec<GraphName>> {
    let named = || Ok::<Vec<_>, Error>(source.graphs()?.into_iter().map(GraphName::from).collect());
    Ok(match target {
        GraphTarget::Graph(graph) if source.contains_graph(graph.into())? => {
            vec![graph.clone().into()]
        }
        GraphTarget::Graph(_) if silent => Vec::new(),
        GraphTarget::Graph(graph) => return Err(no_graph(graph)),
        GraphTarget::Default => vec![GraphName::DefaultGraph],
        GraphTarget::Named => named()?,
        GraphTarget::All => [named()?, vec![GraphName::DefaultGraph]].concat(),
    })
}

/// The quads of `INSERT DATA` or `DELETE DATA`. Their blank nodes are new each time.
fn batch_of(Data { constants, quads }: &Data) -> Result<QuadBatch> {
    constants.iter().try_for_each(Node::check_size)?;
    let mut batch = QuadBatch::default();
    let mut scope = None;
    for quad in quads {
        let numbers = quad.map(|slot| match slot {
            Slot::Constant(constant) => batch.nodes.intern_from(constants, constant),
            Slot::Blank(number) => {
                let scope = scope.get_or_insert_with(BlankNode::default);
                batch.nodes.intern(Node::blank(&format!("{}n{number}", scope.as_str())))
            }
            Slot::Column(_) | Slot::DefaultGraph => QuadBatch::DEFAULT_GRAPH,
        });
        batch.quads.push(numbers);
    }
    Ok(batch)
}

fn no_graph(graph: &NamedNode) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no graph {graph}"))
}
