//! From text to our algebra, by way of spargebra's.

mod expression;
mod guard;
mod mistake;
mod path;
mod pattern;
mod translator;

use std::sync::Arc;

use oxrdf::{GraphNameRef, QuadRef, TermRef};
use spargebra::algebra::GraphTarget;
use spargebra::term::{GraphName, GroundTerm};
use spargebra::{GraphUpdateOperation, SparqlParser, SparqlSyntaxError};

use super::algebra::{Form, Query};
use crate::codec::{Node, SharedNode};
use crate::{Error, Result};
use translator::Translator;

/// One operation of an update request.
pub(crate) enum Operation {
    InsertData(Vec<oxrdf::Quad>),
    DeleteData(Vec<oxrdf::Quad>),
    Modify(Arc<Query>),
    Load {
        source: String,
        graph: oxrdf::GraphName,
        silent: bool,
    },
    Create {
        graph: oxrdf::NamedNode,
        silent: bool,
    },
    /// `CLEAR`, or with `drop` set `DROP`.
    Clear {
        target: GraphTarget,
        drop: bool,
        silent: bool,
    },
}

/// What a text can rely on without declaring it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Prologue<'a> {
    pub(crate) base: Option<&'a str>,
    pub(crate) prefixes: &'a [(String, String)],
}

impl Prologue<'_> {
    fn parse<T>(
        self,
        text: &str,
        parse: fn(SparqlParser, &str) -> Result<T, SparqlSyntaxError>,
    ) -> Result<T> {
        let (parser, text) = (self.parser()?, guard::mended(text));
        let complain =
            |text: &str| parse(self.parser().ok()?, text).err().map(|error| error.to_string());
        parse(parser, &text).map_err(|error| mistake::explain(&text, error.to_string(), complain))
    }

    fn parser(self) -> Result<SparqlParser> {
        let parser =
            self.base.into_iter().try_fold(SparqlParser::new(), SparqlParser::with_base_iri)?;
        Ok(self
            .prefixes
            .iter()
            .try_fold(parser, |parser, (name, iri)| parser.with_prefix(name, iri))?)
    }
}

pub(crate) fn query(text: &str, prologue: Prologue<'_>) -> Result<Query> {
    guard::within_limits(text, |text| {
        let mut query = Translator::query(&prologue.parse(text, SparqlParser::parse_query)?)?;
        // The parser puts the variables of `SELECT *` in alphabetical order.
        if let Some(written) =
            guard::order_of_star(text).filter(|_| matches!(query.form, Form::Select))
        {
            let written: Vec<&str> = written.collect();
            query.select.columns.sort_by_cached_key(|var| {
                written.iter().position(|name| *name == query.names[var.0])
            });
        }
        Ok(query)
    })
}

pub(crate) fn rdql(text: &str, base: Option<&str>) -> Result<Query> {
    guard::on_large_stack(0, || {
        Translator::query(&super::rdql::parse(text.trim_start_matches('\u{feff}'), base)?)
    })
}

pub(crate) fn update(text: &str, prologue: Prologue<'_>) -> Result<Vec<Operation>> {
    guard::within_limits(text, |text| {
        let update = prologue.parse(text, SparqlParser::parse_update)?;
        let base = update.base_iri.as_deref();
        update.operations.iter().map(|operation| translate(operation, base)).collect()
    })
}

fn graph_name(graph: &GraphName) -> GraphNameRef<'_> {
    match graph {
        GraphName::NamedNode(iri) => iri.into(),
        GraphName::DefaultGraph => GraphNameRef::DefaultGraph,
    }
}

fn unsupported() -> Error {
    Error::invalid("this is not SPARQL 1.1")
}

// Here and below, an application's choice of spargebra's features can add variants.
#[allow(unreachable_patterns)]
fn ground(term: &GroundTerm) -> Result<TermRef<'_>> {
    match term {
        GroundTerm::NamedNode(iri) => Ok(iri.into()),
        GroundTerm::Literal(literal) => Ok(literal.into()),
        _ => Err(unsupported()),
    }
}

fn iri(iri: &oxrdf::NamedNode) -> SharedNode {
    Node::iri(iri.as_str()).into()
}

fn translate(operation: &GraphUpdateOperation, base: Option<&str>) -> Result<Operation> {
    use GraphUpdateOperation as Theirs;
    Ok(match operation {
        Theirs::InsertData { data } => Operation::InsertData(
            data.iter()
                .map(|quad| {
                    QuadRef::new(
                        &quad.subject,
                        &quad.predicate,
                        &quad.object,
                        graph_name(&quad.graph_name),
                    )
                    .into()
                })
                .collect(),
        ),
        Theirs::DeleteData { data } => {
            let quads = data.iter().map(|quad| {
                Ok(QuadRef::new(
                    &quad.subject,
                    &quad.predicate,
                    ground(&quad.object)?,
                    graph_name(&quad.graph_name),
                )
                .into())
            });
            Operation::DeleteData(quads.collect::<Result<_>>()?)
        }
        Theirs::DeleteInsert { delete, insert, using, pattern } => Operation::Modify(Arc::new(
            Translator::modify(delete, insert, using.as_ref(), pattern, base)?,
        )),
        Theirs::Load { silent, source, destination } => Operation::Load {
            source: source.as_str().to_owned(),
            graph: graph_name(destination).into(),
            silent: *silent,
        },
        Theirs::Create { silent, graph } => {
            Operation::Create { graph: graph.clone(), silent: *silent }
        }
        Theirs::Clear { silent, graph } => {
            Operation::Clear { target: graph.clone(), drop: false, silent: *silent }
        }
        Theirs::Drop { silent, graph } => {
            Operation::Clear { target: graph.clone(), drop: true, silent: *silent }
        }
    })
}
