//! Which of an application's own tables are read and written as RDF, and by what names.
//!
//! A [`Mapping`] speaks of tables and columns by name. *Binding* it to a database gives the
//! partition, and is done again whenever a table's declaration may have changed.

mod bind;
mod direct;
mod graph;
mod naming;
mod record;
mod turtle;

use oxrdf::NamedNode;
use oxrdf::vocab::rdf;

use crate::partition::description::table_named;
use crate::{Error, Result};
use naming::Naming;

/// Shows an application's own tables as statements of the default graph, with no copy.
///
/// It prints as Turtle and parses from that. The default maps no tables.
///
/// ```
/// use rdfshelf_core::model::NamedNode;
/// use rdfshelf_core::{ColumnMapping, Mapping, TableMapping};
///
/// let mapping = Mapping::new([TableMapping::new("part")
///     .prefix("http://example.org/part/")
///     .class(NamedNode::new("http://example.org/Part")?)
///     .column(ColumnMapping::new("name", NamedNode::new("http://example.org/name")?))])?;
/// assert_eq!(mapping, mapping.to_string().parse()?);
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mapping {
    /// In the order of their names, since RDF gives them none.
    tables: Vec<TableMapping>,
}

/// One table or view of a [`Mapping`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct TableMapping {
    name: String,
    key: Vec<String>,
    naming: Option<Naming>,
    class: Option<NamedNode>,
    read_only: bool,
    columns: Vec<ColumnMapping>,
}

/// A property of the rows of a [`TableMapping`], and the column that has its values.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct ColumnMapping {
    names: Vec<String>,
    property: NamedNode,
    inverse: Option<NamedNode>,
    values: Values,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Values {
    /// Literals of the datatype that goes with the column's own type.
    Declared,
    Datatype(NamedNode),
    Language(String),
    Prefixed(String),
    /// The rows of a mapped table.
    Rows(String),
}

impl Mapping {
    /// A mapping of these tables, unless it contradicts itself. Whether a database has them is
    /// found out when it is used.
    pub fn new(tables: impl IntoIterator<Item = TableMapping>) -> Result<Self> {
        let mut tables: Vec<_> = tables.into_iter().collect();
        tables.sort_by(|a, b| a.name.cmp(&b.name));
        let mapping = Self { tables };
        for (at, table) in mapping.tables.iter().enumerate() {
            if mapping.position(&table.name) != Some(at) {
                return Err(Error::invalid("it is mapped twice").within(table_named(&table.name)));
            }
            table.check(&mapping).map_err(|error| error.within(table_named(&table.name)))?;
        }
        Ok(mapping)
    }

    /// Its tables, in the order of their names.
    pub fn tables(&self) -> &[TableMapping] {
        &self.tables
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.tables.iter().position(|table| table.name == name)
    }
}

impl TableMapping {
    /// A table whose rows are *virtual blank nodes*, until it is given a [`prefix`](Self::prefix)
    /// or a [`template`](Self::template).
    pub fn new(name: impl Into<String>) -> Self {
        let name = name.into();
        let key = Vec::new();
        let columns = Vec::new();
        Self { name, key, naming: None, class: None, read_only: false, columns }
    }

    /// The columns that tell one row from another. The default is the primary key or, if there is
    /// none, all mapped columns.
    pub fn key(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { key: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Names a row by this IRI followed by its key, which has one column.
    pub fn prefix(self, iri: impl Into<String>) -> Self {
        Self { naming: Some(Naming::Prefix(iri.into())), ..self }
    }

    /// Names a row by an IRI with columns in braces, as in `http://example.org/{shop}/{part}`.
    /// Those columns are the key. In a column's name, a backslash escapes the next character.
    pub fn template(self, template: impl Into<String>) -> Self {
        Self { naming: Some(Naming::Template(template.into())), ..self }
    }

    /// The `rdf:type` that every row has.
    pub fn class(self, class: impl Into<NamedNode>) -> Self {
        Self { class: Some(class.into()), ..self }
    }

    /// Whether changes to its statements are refused, as they always are for a view.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Adds a property.
    pub fn column(mut self, column: ColumnMapping) -> Self {
        self.columns.push(column);
        self
    }

    /// The name of the table or view.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn check(&self, mapping: &Mapping) -> Result<()> {
        if let Some(naming) = &self.naming {
            naming.check(&self.key)?;
        }
        match &self.class {
            None if self.columns.is_empty() => {
                return Err(Error::invalid("it has neither a class nor any column"));
            }
            Some(class) if *class == rdf::STATEMENT => return Err(reserved(class)),
            _ => {}
        }
        self.columns.iter().try_for_each(|column| {
            column.check(mapping).map_err(|error| error.within(columns_named(&column.names)))
        })
    }
}

impl ColumnMapping {
    /// A column of literals, whose datatype goes with the column's own type.
    pub fn new(column: impl Into<String>, property: impl Into<NamedNode>) -> Self {
        let names = vec![column.into()];
        let property = property.into();
        Self { names, property, inverse: None, values: Values::Declared }
    }

    /// Columns that hold the key of a row of another mapped table, or of the same one.
    pub fn reference(
        columns: impl IntoIterator<Item = impl Into<String>>,
        property: impl Into<NamedNode>,
        table: impl Into<String>,
    ) -> Self {
        let names = columns.into_iter().map(Into::into).collect();
        let property = property.into();
        Self { names, property, inverse: None, values: Values::Rows(table.into()) }
    }

    /// Gives its literals this datatype instead.
    pub fn datatype(self, datatype: impl Into<NamedNode>) -> Self {
        Self { values: Values::Datatype(datatype.into()), ..self }
    }

    /// Gives its literals this language instead.
    pub fn language(self, language: impl Into<String>) -> Self {
        Self { values: Values::Language(language.into()), ..self }
    }

    /// Makes its values IRIs instead: this one, followed by the cell.
    pub fn prefix(self, iri: impl Into<String>) -> Self {
        Self { values: Values::Prefixed(iri.into()), ..self }
    }

    /// Adds a property that leads from the value, which is no literal, back to the row.
    pub fn inverse(self, property: impl Into<NamedNode>) -> Self {
        Self { inverse: Some(property.into()), ..self }
    }

    fn check(&self, mapping: &Mapping) -> Result<()> {
        let reifying = [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT];
        let mut properties = [&self.property].into_iter().chain(&self.inverse);
        if let Some(property) = properties.find(|it| reifying.contains(&it.as_ref())) {
            return Err(reserved(property));
        }
        let refuse = |why: &str| Err(Error::invalid(why));
        match &self.values {
            Values::Rows(table) if mapping.position(table).is_none() => {
                refuse(&format!("it refers to the {}, which is not mapped", table_named(table)))
            }
            Values::Rows(_) => Ok(()),
            _ if self.names.len() != 1 => refuse("only a reference can have several columns"),
            Values::Prefixed(prefix) => Naming::Prefix(prefix.clone()).check(&[]),
            _ if self.inverse.is_some() => {
                refuse("a literal cannot be the subject of an inverse property")
            }
            Values::Language(tag) if oxilangtag::LanguageTag::parse(tag.as_str()).is_err() => {
                refuse(&format!("{tag:?} is no language tag"))
            }
            Values::Datatype(datatype) if *datatype == rdf::LANG_STRING => {
                refuse("give it a language, not the datatype rdf:langString")
            }
            _ => Ok(()),
        }
    }
}

fn reserved(term: &NamedNode) -> Error {
    Error::invalid(format!("{term} belongs to the reified table"))
}

/// How a message names some columns.
pub(super) fn columns_named(names: &[impl AsRef<str>]) -> String {
    let quoted: Vec<_> = names.iter().map(|name| format!("{:?}", name.as_ref())).collect();
    format!("column{} {}", if names.len() == 1 { "" } else { "s" }, quoted.join(", "))
}
