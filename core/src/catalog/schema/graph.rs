//! A schema as RDF statements, which is how both a user's file and the system graph hold one.

use foldhash::{HashMap, HashSet};
use oxrdf::NamedNode;
use oxrdf::vocab::{rdf, xsd};

use super::check::place;
use super::{ColumnSchema, Schema, TableKind, TableSchema};
use crate::catalog::system::Triple;
use crate::catalog::vocabulary::NAMESPACE;
use crate::codec::{Kind, NativeType, Node, SharedNode};
use crate::{Error, Result};

const TABLE_PROPERTIES: [&str; 5] = ["name", "class", "columns", "allGraphs", "strict"];
const COLUMN_PROPERTIES: [&str; 4] = ["name", "property", "type", "indexed"];

/// What the IRIs of a recorded schema's nodes start with.
pub(super) const RECORDED: &str = "urn:rdfshelf:schema/";

/// Whether a name in our namespace is a property that describes a schema.
pub(in crate::catalog) fn is_vocabulary(name: &str) -> bool {
    TABLE_PROPERTIES.contains(&name) || COLUMN_PROPERTIES.contains(&name)
}

fn shelf(name: &str) -> SharedNode {
    Node::iri(&[NAMESPACE, name].concat()).into()
}

/// The name of a term in our namespace.
fn local_name(node: Node<'_>) -> Option<&str> {
    node.text.strip_prefix(NAMESPACE).filter(|_| node.kind == Kind::Iri)
}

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
    /// The statements that record it. What has its default value is left out.
    pub(super) fn to_triples(&self) -> Vec<Triple> {
        let iri = |iri: &str| SharedNode::from(Node::iri(iri));
        let truth = |text| SharedNode::from(Node::typed(text, xsd::BOOLEAN.as_str()));
        let mut triples = Vec::new();
        let mut state = |subject: &SharedNode, predicate, object: Option<SharedNode>| {
            triples.extend(object.map(|object| [subject.clone(), predicate, object]));
        };
        for (number, table) in self.tables.iter().enumerate() {
            let node = iri(&format!("{RECORDED}{number}"));
            state(&node, iri(rdf::TYPE.as_str()), Some(shelf(table.kind.name())));
            state(&node, shelf("name"), Some(Node::string(&table.name).into()));
            state(&node, shelf("class"), table.class().map(|class| iri(class.as_str())));
            state(&node, shelf("allGraphs"), table.all_graphs.then(|| truth("true")));
            state(&node, shelf("strict"), table.strict.then(|| truth("true")));
            let mut rest = iri(rdf::NIL.as_str());
            for (at, column) in table.columns.iter().enumerate().rev() {
                let [item, node] =
                    ["list", "column"].map(|role| iri(&format!("{RECORDED}{number}/{role}/{at}")));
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
        let mut reader = Reader::default();
        for &[subject, predicate, object] in triples {
            reader.about.entry(subject).or_default().push((predicate, object));
        }
        let mut tables = Vec::new();
        for &[subject, predicate, object] in triples {
            if let Some(kind) = local_name(object).filter(|_| predicate.text == rdf::TYPE.as_str())
            {
                tables.push(reader.table(subject, kind)?);
            }
        }
        // A slip must not quietly lose a table or a column.
        let is_stray = |[subject, predicate, _]: &&[Node<'_>; 3]| {
            local_name(*predicate).is_some() && !reader.visited.contains(subject)
        };
        if let Some([_, predicate, object]) = triples.iter().find(is_stray) {
            return Err(Error::invalid(format!(
                "what has {predicate} {object} is neither a table (a shelf:SingleValuedTable, \
                 shelf:MultiValuedTable or shelf:PropertyClassTable) nor among the shelf:columns of one"
            )));
        }
        if tables.is_empty() && !triples.is_empty() {
            return Err(Error::invalid(format!(
                "this is no schema: it describes no table in the vocabulary <{NAMESPACE}>"
            )));
        }
        Self::new(tables)
    }
}

#[derive(Default)]
struct Reader<'a> {
    about: HashMap<Node<'a>, Vec<(Node<'a>, Node<'a>)>>,
    visited: HashSet<Node<'a>>,
}

impl<'a> Reader<'a> {
    fn table(&mut self, node: Node<'a>, kind: &str) -> Result<TableSchema> {
        let name = self.name(node).map_err(|error| error.within(format_args!("a shelf:{kind}")))?;
        self.named_table(node, name, kind).map_err(|error| error.within(place(name)))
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
        let mut rest = self.value(node, "columns")?;
        while let Some(item) = rest.filter(|&item| item != Node::iri(rdf::NIL.as_str())) {
            let first = self.only(item, rdf::FIRST.as_str())?;
            rest = self.only(item, rdf::REST.as_str())?;
            let first = first.filter(|_| rest.is_some() && self.visited.insert(item));
            let first = first.ok_or_else(|| {
                Error::invalid("shelf:columns must be a list, such as ( [ … ] [ … ] )")
            })?;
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

    /// Notes that a node has been read, and checks that it has no other properties of ours.
    fn visit(&mut self, node: Node<'a>, known: &[&str]) -> Result<()> {
        self.visited.insert(node);
        let mut ours =
            self.about.get(&node).into_iter().flatten().filter_map(|it| local_name(it.0));
        ours.find(|name| !known.contains(name)).map_or(Ok(()), |name| {
            Err(Error::invalid(format!("it cannot have shelf:{name}, only {}", known.join(", "))))
        })
    }

    fn only(&self, node: Node<'a>, predicate: &str) -> Result<Option<Node<'a>>> {
        let about = self.about.get(&node).into_iter().flatten();
        let mut values = about.filter(|(other, _)| other.text == predicate).map(|it| it.1);
        match (values.next(), values.next()) {
            (Some(one), Some(other)) => {
                Err(Error::invalid(format!("<{predicate}> is given as both {one} and {other}")))
            }
            (value, _) => Ok(value),
        }
    }

    fn value(&self, node: Node<'a>, name: &str) -> Result<Option<Node<'a>>> {
        self.only(node, shelf(name).node().text)
    }

    /// The value of a property, if it has one. `read` must accept it as being what is `wanted`.
    fn typed<T>(
        &self,
        node: Node<'a>,
        name: &str,
        wanted: &str,
        read: impl FnOnce(Node<'a>) -> Option<T>,
    ) -> Result<Option<T>> {
        let refuse = |value| Error::invalid(format!("shelf:{name} must be {wanted}, not {value}"));
        self.value(node, name)?.map(|value| read(value).ok_or_else(|| refuse(value))).transpose()
    }

    fn name(&self, node: Node<'a>) -> Result<&'a str> {
        let text = |value: Node<'a>| (value.kind == Kind::String).then_some(value.text);
        self.typed(node, "name", "a string", text)?.ok_or_else(|| missing("name"))
    }

    fn iri(&self, node: Node<'a>, name: &str) -> Result<Option<NamedNode>> {
        self.typed(node, name, "an IRI", |value| {
            (value.kind == Kind::Iri).then(|| NamedNode::new_unchecked(value.text))
        })
    }

    fn flag(&self, node: Node<'a>, name: &str) -> Result<Option<bool>> {
        self.typed(node, name, "true or false", |value| match value.text {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        })
    }
}

fn missing(name: &str) -> Error {
    Error::invalid(format!("it has no shelf:{name}"))
}
