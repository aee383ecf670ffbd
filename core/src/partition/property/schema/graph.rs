//! A schema as RDF statements, which is how both a user's file and the system graph hold one.

use oxrdf::vocab::{rdf, xsd};

use super::{ColumnSchema, Schema, TableKind, TableSchema};
use crate::catalog::SystemTriple;
use crate::catalog::vocabulary::{NAMESPACE, RECORDED_SCHEMA};
use crate::codec::{NativeType, Node, SharedNode};
use crate::partition::description::{Description, local_name, missing, shelf, table_named};
use crate::{Error, Result};

const TABLE_PROPERTIES: [&str; 5] = ["name", "class", "columns", "allGraphs", "strict"];
const COLUMN_PROPERTIES: [&str; 4] = ["name", "property", "type", "indexed"];

impl TableKind {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::SingleValued => "SingleValuedTable",
            Self::MultiValued => "MultiValuedTable",
            Self::PropertyClass(_) => "PropertyClassTable",
        }
    }
}

impl Schema {
    /// Whether a name in our namespace is a property that describes a schema.
    pub(crate) fn is_vocabulary(name: &str) -> bool {
        TABLE_PROPERTIES.contains(&name) || COLUMN_PROPERTIES.contains(&name)
    }

    /// The statements that record it. What has its default value is left out.
    pub(super) fn to_triples(&self) -> Vec<SystemTriple> {
        let iri = |iri: &str| SharedNode::from(Node::iri(iri));
        let truth = |text| SharedNode::from(Node::typed(text, xsd::BOOLEAN.as_str()));
        let mut triples = Vec::new();
        let mut state = |subject: &SharedNode, predicate, object: Option<SharedNode>| {
            triples.extend(object.map(|object| [subject.clone(), predicate, object]));
        };
        for (number, table) in self.tables.iter().enumerate() {
            let node = iri(&format!("{RECORDED_SCHEMA}{number}"));
            state(&node, iri(rdf::TYPE.as_str()), Some(shelf(table.kind.name())));
            state(&node, shelf("name"), Some(Node::string(&table.name).into()));
            state(&node, shelf("class"), table.class().map(|class| iri(class.as_str())));
            state(&node, shelf("allGraphs"), table.all_graphs.then(|| truth("true")));
            state(&node, shelf("strict"), table.strict.then(|| truth("true")));
            let mut rest = iri(rdf::NIL.as_str());
            for (at, column) in table.columns.iter().enumerate().rev() {
                let [item, node] = ["list", "column"]
                    .map(|role| iri(&format!("{RECORDED_SCHEMA}{number}/{role}/{at}")));
                state(&node, shelf("name"), Some(Node::string(&column.name).into()));
                state(&node, shelf("property"), Some(iri(column.property.as_str())));
                state(&node, shelf("type"), column.native.map(|it| shelf(&format!("{it:?}"))));
                state(&node, shelf("indexed"), (!column.indexed).then(|| truth("false")));
                state(&item, iri(rdf::FIRST.as_str()), Some(node));
                state(&item, iri(rdf::REST.as_str()), Some(rest));
                rest = item;
            }
            state(&node, shelf("columns"), Some(rest));
        }
        triples
    }

    /// The schema that distinct statements describe. Those in other vocabularies are passed over.
    pub(crate) fn from_triples(triples: &[[Node<'_>; 3]]) -> Result<Self> {
        let mut reader = Description::new(triples);
        let mut tables = Vec::new();
        for &[subject, predicate, object] in triples {
            if let Some(kind) = local_name(object).filter(|_| predicate.text == rdf::TYPE.as_str())
            {
                tables.push(reader.table(subject, kind)?);
            }
        }
        let kinds = "a shelf:SingleValuedTable, shelf:MultiValuedTable or shelf:PropertyClassTable";
        reader.check_all_read(triples, kinds)?;
        if tables.is_empty() && !triples.is_empty() {
            return Err(Error::invalid(format!(
                "this is no schema: it describes no table in the vocabulary <{NAMESPACE}>"
            )));
        }
        Self::new(tables)
    }
}

impl<'a> Description<'a> {
    fn table(&mut self, node: Node<'a>, kind: &str) -> Result<TableSchema> {
        let name = self.name(node).map_err(|error| error.within(format_args!("a shelf:{kind}")))?;
        self.named_table(node, name, kind).map_err(|error| error.within(table_named(name)))
    }

    fn named_table(&mut self, node: Node<'a>, name: &str, kind: &str) -> Result<TableSchema> {
        self.visit(node, &TABLE_PROPERTIES)?;
        let kind = match (kind, self.iri(node, "class")?) {
            ("SingleValuedTable", None) => TableKind::SingleValued,
            ("MultiValuedTable", None) => TableKind::MultiValued,
            ("PropertyClassTable", Some(class)) => TableKind::PropertyClass(class),
            ("PropertyClassTable", None) => return Err(missing("class")),
            ("SingleValuedTable" | "MultiValuedTable", Some(_)) => {
                return Err(Error::invalid("only a shelf:PropertyClassTable has a shelf:class"));
            }
            _ => {
                return Err(Error::invalid(format!(
                    "there is no shelf:{kind}; the kinds are SingleValuedTable, MultiValuedTable \
                     and PropertyClassTable"
                )));
            }
        };
        let mut table = TableSchema::new(name.to_owned(), kind)
            .all_graphs(self.flag(node, "allGraphs")?.unwrap_or(false))
            .strict(self.flag(node, "strict")?.unwrap_or(false));
        for first in self.list(node, "columns")? {
            let position = table.columns.len() + 1;
            let name = self.name(first).map_err(|it| it.within(format!("column {position}")))?;
            let column = self.column(first, name);
            table.columns.push(column.map_err(|it| it.within(format!("column {name:?}")))?);
        }
        Ok(table)
    }

    fn column(&mut self, node: Node<'a>, name: &str) -> Result<ColumnSchema> {
        self.visit(node, &COLUMN_PROPERTIES)?;
        let property = self.iri(node, "property")?.ok_or_else(|| missing("property"))?;
        let column =
            ColumnSchema::new(name, property).indexed(self.flag(node, "indexed")?.unwrap_or(true));
        let Some(wanted) = self.value(node, "type")?.filter(|&it| local_name(it) != Some("Term"))
        else {
            return Ok(column);
        };
        let is_wanted = |native: &NativeType| local_name(wanted) == Some(&format!("{native:?}"));
        let native = NativeType::ALL.into_iter().find(is_wanted).ok_or_else(|| {
            let natives = NativeType::ALL.map(|native| format!("shelf:{native:?}")).join(", ");
            Error::invalid(format!("{wanted} is no column type; those are shelf:Term, {natives}"))
        })?;
        Ok(column.native(native))
    }
}
