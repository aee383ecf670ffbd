//! The property tables that a user declares: what they are, and how RDF describes them.

mod check;
mod graph;
mod tables;
mod turtle;

use oxrdf::NamedNode;
pub(crate) use turtle::Comments;

use crate::Result;
use crate::codec::NativeType;

/// The columns that we add to those that a table declares.
const SUBJECT_COLUMN: &str = "subject";
const GRAPH_COLUMN: &str = "graph";
const CLASS_COLUMN: &str = "has_type";

/// Property tables, which keep the values of chosen properties in columns beside their subject.
///
/// A schema changes speed and size, never answers: what a table cannot hold *spills* to the
/// statement table. It prints as Turtle and parses from that. The default has no tables.
///
/// ```
/// use rdfshelf_core::model::NamedNode;
/// use rdfshelf_core::{ColumnSchema, NativeType, Schema, Store, TableSchema};
///
/// let schema = Schema::new([TableSchema::single_valued("book")
///     .column(ColumnSchema::new("author", NamedNode::new("urn:author")?))
///     .column(ColumnSchema::new("year", NamedNode::new("urn:year")?).native(NativeType::Integer))])?;
/// let store = Store::in_memory()?;
/// store.set_schema(&schema)?;
/// assert_eq!(store.schema()?, schema.to_string().parse()?);
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schema {
    /// In the order of their names, since RDF gives them none.
    pub(crate) tables: Vec<TableSchema>,
}

/// One table of a [`Schema`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct TableSchema {
    pub(crate) name: String,
    pub(crate) kind: TableKind,
    pub(crate) columns: Vec<ColumnSchema>,
    all_graphs: bool,
    strict: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum TableKind {
    SingleValued,
    MultiValued,
    PropertyClass(NamedNode),
}

/// The column of a [`TableSchema`] that holds the values of one property.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct ColumnSchema {
    pub(crate) name: String,
    pub(crate) property: NamedNode,
    native: Option<NativeType>,
    indexed: bool,
}

impl Schema {
    /// A schema of these tables, unless they contradict each other or themselves.
    pub fn new(tables: impl IntoIterator<Item = TableSchema>) -> Result<Self> {
        let mut tables: Vec<_> = tables.into_iter().collect();
        tables.sort_by(|a, b| a.name.cmp(&b.name));
        check::tables(&tables).map(|()| Self { tables })
    }

    /// Its tables, in the order of their names.
    pub fn tables(&self) -> &[TableSchema] {
        &self.tables
    }
}

impl TableSchema {
    fn new(name: String, kind: TableKind) -> Self {
        Self { name, kind, columns: Vec::new(), all_graphs: false, strict: false }
    }

    /// A row for each subject, with at most one value in each [`column`](Self::column).
    pub fn single_valued(name: impl Into<String>) -> Self {
        Self::new(name.into(), TableKind::SingleValued)
    }

    /// A row for each value of one property.
    pub fn multi_valued(name: impl Into<String>, column: ColumnSchema) -> Self {
        Self::new(name.into(), TableKind::MultiValued).column(column)
    }

    /// A single-valued table that also records which subjects have `class` as an `rdf:type`. Its
    /// columns take the values of other subjects too.
    pub fn property_class(name: impl Into<String>, class: impl Into<NamedNode>) -> Self {
        Self::new(name.into(), TableKind::PropertyClass(class.into()))
    }

    /// Adds a column after the others.
    pub fn column(mut self, column: ColumnSchema) -> Self {
        self.columns.push(column);
        self
    }

    /// Whether all graphs share the table, which then has a column for the graph. By default it
    /// serves only the default graph.
    pub fn all_graphs(self, all_graphs: bool) -> Self {
        Self { all_graphs, ..self }
    }

    /// Whether a statement that would spill is refused instead. By default it is not.
    pub fn strict(self, strict: bool) -> Self {
        Self { strict, ..self }
    }

    /// Its name, which is also its name in the database.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn class(&self) -> Option<&NamedNode> {
        match &self.kind {
            TableKind::PropertyClass(class) => Some(class),
            TableKind::SingleValued | TableKind::MultiValued => None,
        }
    }

    /// Whether the two differ at most in their indexes, and so hold the same rows.
    pub(crate) fn has_rows_of(&self, other: &Self) -> bool {
        let bare = |table: &Self| {
            let columns = table.columns.iter().map(|column| column.clone().indexed(false));
            Self { columns: columns.collect(), ..table.clone() }
        };
        self.name == other.name && bare(self) == bare(other)
    }
}

impl ColumnSchema {
    /// An indexed column that holds any term, encoded as the store's layout encodes it.
    pub fn new(name: impl Into<String>, property: impl Into<NamedNode>) -> Self {
        Self { name: name.into(), property: property.into(), native: None, indexed: true }
    }

    /// Holds plain values of one type instead.
    pub fn native(self, native: NativeType) -> Self {
        Self { native: Some(native), ..self }
    }

    /// Whether it has an index. Without one, a find by object scans the table.
    pub fn indexed(self, indexed: bool) -> Self {
        Self { indexed, ..self }
    }
}
