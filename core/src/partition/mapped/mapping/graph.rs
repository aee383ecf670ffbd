//! Reading a mapping from RDF statements.

use oxrdf::vocab::rdf;

use super::{ColumnMapping, Mapping, Naming, TableMapping, Values, columns_named};
use crate::catalog::vocabulary::NAMESPACE;
use crate::codec::{Node, TermKind};
use crate::partition::description::{Description, local_name, missing, table_named};
use crate::{Error, Result};

const TABLE_PROPERTIES: [&str; 7] =
    ["name", "key", "prefix", "template", "class", "readOnly", "columns"];
const COLUMN_PROPERTIES: [&str; 7] =
    ["name", "property", "inverse", "datatype", "language", "prefix", "references"];

impl Mapping {
    /// The mapping that distinct statements describe. Those in other vocabularies are passed over.
    pub(crate) fn from_triples(triples: &[[Node<'_>; 3]]) -> Result<Self> {
        let mut reader = Description::new(triples);
        let mut tables = Vec::new();
        for &[subject, predicate, object] in triples {
            match local_name(object).filter(|_| predicate.text == rdf::TYPE.as_str()) {
                Some("MappedTable") => {
                    let name =
                        reader.name(subject).map_err(|it| it.within("a shelf:MappedTable"))?;
                    let table = table(&mut reader, subject, name);
                    tables.push(table.map_err(|error| error.within(table_named(name)))?);
                }
                Some(kind) => {
                    let message = format!("a mapping has no shelf:{kind}, only shelf:MappedTable");
                    return Err(Error::invalid(message));
                }
                None => {}
            }
        }
        reader.check_all_read(triples, "a shelf:MappedTable")?;
        if tables.is_empty() && !triples.is_empty() {
            return Err(Error::invalid(format!(
                "this is no mapping: it describes no table in the vocabulary <{NAMESPACE}>"
            )));
        }
        Self::new(tables)
    }
}

fn table<'a>(reader: &mut Description<'a>, node: Node<'a>, name: &str) -> Result<TableMapping> {
    reader.visit(node, &TABLE_PROPERTIES)?;
    let template = text(reader, node, "template")?.map(Naming::Template);
    let mut table = TableMapping {
        key: names(reader, node, "key")?,
        naming: at_most_one(
            [text(reader, node, "prefix")?.map(Naming::Prefix), template],
            "shelf:prefix and shelf:template",
        )?,
        class: reader.iri(node, "class")?,
        read_only: reader.flag(node, "readOnly")?.unwrap_or(false),
        ..TableMapping::new(name)
    };
    for (item, position) in reader.list(node, "columns")?.into_iter().zip(1..) {
        let names = names(reader, item, "name")
            .and_then(|names| if names.is_empty() { Err(missing("name")) } else { Ok(names) })
            .map_err(|error| error.within(format!("column {position}")))?;
        let place = columns_named(&names);
        table.columns.push(column(reader, item, names).map_err(|error| error.within(place))?);
    }
    Ok(table)
}

fn column<'a>(
    reader: &mut Description<'a>,
    node: Node<'a>,
    names: Vec<String>,
) -> Result<ColumnMapping> {
    reader.visit(node, &COLUMN_PROPERTIES)?;
    let values = [
        reader.iri(node, "datatype")?.map(Values::Datatype),
        text(reader, node, "language")?.map(Values::Language),
        text(reader, node, "prefix")?.map(Values::Prefixed),
        text(reader, node, "references")?.map(Values::Rows),
    ];
    let all = "shelf:datatype, shelf:language, shelf:prefix and shelf:references";
    Ok(ColumnMapping {
        names,
        property: reader.iri(node, "property")?.ok_or_else(|| missing("property"))?,
        inverse: reader.iri(node, "inverse")?,
        values: at_most_one(values, all)?.unwrap_or(Values::Declared),
    })
}

fn at_most_one<T>(options: impl IntoIterator<Item = Option<T>>, all: &str) -> Result<Option<T>> {
    let mut given = options.into_iter().flatten();
    match (given.next(), given.next()) {
        (first, None) => Ok(first),
        _ => Err(Error::invalid(format!("it can have only one of {all}"))),
    }
}

fn string(node: Node<'_>) -> Option<String> {
    (node.kind == TermKind::String).then(|| node.text.to_owned())
}

/// A prefix may also be written as the IRI that it is.
fn text<'a>(reader: &Description<'a>, node: Node<'a>, name: &str) -> Result<Option<String>> {
    reader.typed(node, name, "a string", |value| match value.kind {
        TermKind::Iri if name == "prefix" => Some(value.text.to_owned()),
        _ => string(value),
    })
}

/// The name of one column, or a list of several.
fn names<'a>(reader: &mut Description<'a>, node: Node<'a>, name: &str) -> Result<Vec<String>> {
    if let Some(only) = reader.value(node, name)?.and_then(string) {
        return Ok(vec![only]);
    }
    let names = reader.list(node, name).ok().and_then(|it| it.into_iter().map(string).collect());
    names.ok_or_else(|| Error::invalid(format!("shelf:{name} must be a string or a list of them")))
}
