//! The second pass: each model's prefixes, statements and reifications.
//!
//! Models may share a table, so the pass goes table by table and finds each row's model by its id.

use std::collections::BTreeMap;

use oxrdf::vocab::rdf;

use super::long::Flaw;
use super::shape::Shape;
use super::shape::column::{GRAPH, HAS_TYPE, OBJECT, PREDICATE, REIFIER, SUBJECT};
use super::spool::{Field, SpooledRow};
use super::system::{Model, Prefix};
use super::tables::{SqlDump, Table};
use super::terms::{DecodedTerm, Decoder};
use super::{Item, Sink};
use crate::codec::Node;
use crate::error::excerpt;
use crate::layout::jena2::graph_iri;
use crate::{Error, Result};

pub(super) fn read(
    dump: &SqlDump,
    system: &Table,
    models: &[Model],
    decoder: &mut Decoder<'_>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let iris: Vec<_> = models.iter().map(|model| graph_iri(&model.name)).collect();
    let graphs = || models.iter().zip(iris.iter().map(|iri| iri.as_deref().map(Node::iri)));

    // A shared table is read once, for all its models.
    let mut tables = BTreeMap::new();
    for (model, graph) in graphs() {
        for name in &model.tables {
            let table = dump.find(system, name).filter(|table| table.shape != Shape::Long);
            let table = table.ok_or_else(|| {
                let name = excerpt(name);
                let model = excerpt(&model.name);
                Error::invalid(format!(
                    "the dump lacks the table {name}, of the model {model:?} \
                     (if it was empty, add the line `CREATE TABLE {name};`)"
                ))
            })?;
            let (_, users) = tables.entry(&table.name.table).or_insert((table, BTreeMap::new()));
            if users.insert(model.id, graph).is_some_and(|other| other != graph) {
                let table = &system.name.table;
                let id = model.id;
                return Err(Error::invalid(format!("table {table}: two models have the id {id}")));
            }
        }
    }
    for (model, graph) in graphs() {
        sink(Item::Graph(graph))?;
        for Prefix { name, namespace, line } in &model.prefixes {
            match decoder.absolute(namespace.into()) {
                Ok(iri) => sink(Item::Prefix { graph, name, iri: &iri })?,
                Err(Flaw::Fatal(error)) => return Err(error),
                Err(Flaw::Cell(why)) => sink(Item::Invalid(Error::invalid(format!(
                    "table {}: the prefix {:?} of the model {:?} {why}",
                    system.name.table,
                    excerpt(name),
                    excerpt(&model.name)
                ))))?,
            }
            decoder.report_repairs(*line, sink)?;
        }
    }
    for (table, users) in tables.into_values() {
        dump.scan(table, |row| {
            let id = row.fields[GRAPH].shown().parse();
            let mut reader = RowReader { table, row, decoder };
            match id.map(|id| users.get(&id)) {
                Ok(Some(&graph)) if table.shape == Shape::Reified => reader.reified(graph, sink),
                Ok(Some(&graph)) => sink_triple(reader.asserted()?, graph, sink),
                // What a removed model left behind.
                Ok(None) => Ok(()),
                Err(_) => {
                    let flaw = Flaw::Cell("is not the id of a model".to_owned());
                    sink(Item::Invalid(flaw.at(table, row, GRAPH)?))
                }
            }?;
            decoder.report_repairs(row.line, sink)
        })?;
    }
    Ok(())
}

/// A term, or why the statement that needs it is invalid.
type Checked<'a> = Result<DecodedTerm<'a>>;

struct RowReader<'r, 'd> {
    table: &'r Table,
    row: &'r SpooledRow<'r>,
    decoder: &'r mut Decoder<'d>,
}

impl<'r> RowReader<'r, '_> {
    /// The term in a `column`, for use at a `place` of a statement. The outer error ends the load.
    fn term(&mut self, column: usize, place: usize) -> Result<Checked<'r>> {
        match self.decoder.term(self.row.fields[column], place) {
            Ok(term) => Ok(Ok(term)),
            Err(flaw) => flaw.at(self.table, self.row, column).map(Err),
        }
    }

    fn asserted(&mut self) -> Result<[Checked<'r>; 3]> {
        Ok([
            self.term(SUBJECT, SUBJECT)?,
            self.term(PREDICATE, PREDICATE)?,
            self.term(OBJECT, OBJECT)?,
        ])
    }

    /// A row stands for up to four statements. Its cells are all objects, so any term will do.
    fn reified(&mut self, graph: Option<Node<'_>>, sink: &mut Sink<'_>) -> Result<()> {
        let constant =
            |iri: oxrdf::NamedNodeRef<'static>| Ok(DecodedTerm::borrowed(Node::iri(iri.as_str())));
        for (column, predicate) in
            [(SUBJECT, rdf::SUBJECT), (PREDICATE, rdf::PREDICATE), (OBJECT, rdf::OBJECT)]
        {
            if self.row.fields[column] != Field::Null {
                let triple =
                    [self.term(REIFIER, SUBJECT)?, constant(predicate), self.term(column, OBJECT)?];
                sink_triple(triple, graph, sink)?;
            }
        }
        if self.row.fields[HAS_TYPE] == Field::Text("T") {
            let triple =
                [self.term(REIFIER, SUBJECT)?, constant(rdf::TYPE), constant(rdf::STATEMENT)];
            sink_triple(triple, graph, sink)?;
        }
        Ok(())
    }
}

fn sink_triple(
    triple: [Checked<'_>; 3],
    graph: Option<Node<'_>>,
    sink: &mut Sink<'_>,
) -> Result<()> {
    match triple {
        [Ok(subject), Ok(predicate), Ok(object)] => {
            sink(Item::Quad([subject.node(), predicate.node(), object.node()], graph))
        }
        [Err(error), ..] | [_, Err(error), _] | [.., Err(error)] => sink(Item::Invalid(error)),
    }
}
