//! Where a pattern's terms are in a partition's table, for reading that table directly.
//!
//! This is what lets a planner take several patterns from one row, or hand them to a SQL engine.

use super::{Resolver, Source};
use crate::Result;
use crate::codec::values::{Datum, Holds, ValueCodec};
use crate::codec::{Id, NativeType, Node, SharedNode};
use crate::storage::{Definition, Rows, Scan, Table, Value};

/// Where all matches of a pattern are.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
pub(crate) enum Pushdown<'a> {
    /// In a table of the store's own, with a column for each term.
    Cells(Columns<'a>),
    /// In a table of plain values, where a term may take several columns.
    Values(ValueColumns<'a>),
}

/// The columns that hold the matches of one pattern.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
pub(crate) struct Columns<'a> {
    pub(crate) table: &'a Table,
    pub(crate) subject: TermColumn,
    /// Only a statement table has one.
    pub(crate) predicate: Option<TermColumn>,
    /// In any other, the predicate that the object's column is for.
    pub(crate) fixed_predicate: Id,
    /// A row has a match only if this is not null or, if it is a flag, set.
    pub(crate) object: TermColumn,
    /// A table without one serves a single graph.
    pub(crate) graph: Option<TermColumn>,
    /// Whether subject and graph identify a row, so that patterns which share them need no join.
    pub(crate) one_row_per_subject: bool,
    /// Whether it serves all graphs, so that it has rows of the default graph among the others even
    /// where the layout keeps those apart.
    pub(crate) serves_all_graphs: bool,
}

/// A column, and how its cells stand for terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TermColumn {
    pub(crate) position: usize,
    pub(crate) codec: ColumnCodec,
}

/// Between two columns with equal codecs, equal cells are equal terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ColumnCodec {
    /// The layout's own cells.
    Term,
    /// The cells of graphs. The default graph's reads as [`Id::NONE`].
    Graph,
    Native(NativeType),
    /// The cell `set` stands for `class`, and any other for nothing.
    Flag {
        class: Id,
        set: Value<'static>,
    },
}

impl ColumnCodec {
    /// Appends the cell of `id` to a row: null if the column cannot hold it. For a native column
    /// this decodes the term, so many ids are better given to [`cells`](Self::cells).
    #[inline]
    pub(crate) fn push(
        self,
        source: Source<'_>,
        resolver: &mut Resolver,
        id: Id,
        rows: &mut Rows,
    ) -> Result<()> {
        match self {
            Self::Term => resolver.terms.push_cell(id, rows),
            Self::Graph => resolver.push_graph(source, id, rows)?,
            Self::Native(_) => rows.push_cell(self.cells(source, resolver, &[id])?.get(0, 0)),
            Self::Flag { class, set } => rows.push_cell((id == class).then_some(set).into()),
        }
        Ok(())
    }

    /// A row of one cell for each id.
    pub(crate) fn cells(
        self,
        source: Source<'_>,
        resolver: &mut Resolver,
        ids: &[Id],
    ) -> Result<Rows> {
        let mut cells = Rows::new(1);
        if let Self::Native(native) = self {
            for node in resolver.terms.nodes(source.txn, ids)? {
                cells.push([node.as_ref().and_then(|node| native.cell(node.node())).into()]);
            }
            return Ok(cells);
        }
        for &id in ids {
            self.push(source, resolver, id, &mut cells)?;
            cells.end_row();
        }
        Ok(cells)
    }

    /// Appends to `ids` the term in one column of each row, or [`Id::NONE`] where there is none.
    pub(crate) fn read(
        self,
        source: Source<'_>,
        resolver: &mut Resolver,
        rows: &Rows,
        column: usize,
        ids: &mut Vec<Id>,
    ) -> Result<()> {
        ids.reserve(rows.len());
        let mut cells = (0..rows.len()).map(|row| rows.get(row, column));
        match self {
            Self::Term => {
                cells.try_for_each(|cell| resolver.terms.read_cell(cell).map(|id| ids.push(id)))
            }
            Self::Graph => {
                cells.try_for_each(|cell| resolver.read_graph(source, cell).map(|id| ids.push(id)))
            }
            Self::Native(native) => resolver.terms.read_native(source.txn, native, cells, ids),
            Self::Flag { class, set } => {
                ids.extend(cells.map(|cell| if cell == set { class } else { Id::NONE }));
                Ok(())
            }
        }
    }

    /// A value that the column's cells compare with exactly as SPARQL compares their terms with
    /// `constant`. Only a native column can have one.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn comparand(self, constant: Node<'_>) -> Option<Value<'_>> {
        match self {
            Self::Native(native) => native.comparand(constant),
            Self::Term | Self::Graph | Self::Flag { .. } => None,
        }
    }
}

impl TermColumn {
    pub(super) fn term(position: usize) -> Self {
        Self { position, codec: ColumnCodec::Term }
    }

    pub(super) fn graph(position: usize) -> Self {
        Self { position, codec: ColumnCodec::Graph }
    }
}

/// The columns of a table of plain values that hold the matches of one pattern. Each row has one.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
pub(crate) struct ValueColumns<'a> {
    pub(crate) table: ValueTable<'a>,
    /// The name of a row, which no other row has.
    pub(crate) row: &'a ValueTerm,
    /// The other end of the statement. It has no columns if it is the same for all rows.
    pub(crate) value: &'a ValueTerm,
    /// Whether the value is the subject, and the row the object.
    pub(crate) is_inverse: bool,
}

/// A table whose columns hold plain values, and not our cells.
#[derive(Clone, Copy)]
pub(crate) struct ValueTable<'a> {
    pub(crate) definition: &'a Definition,
    /// For each column, what it is meant for.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(super) holds: &'a [Holds],
}

/// The columns of such a table that give a term.
#[derive(Clone)]
pub(crate) struct ValueTerm {
    pub(crate) columns: Vec<usize>,
    pub(crate) codec: ValueCodec,
}

#[cfg(feature = "sparql")]
impl ValueColumns<'_> {
    /// Swaps a subject and an object for a row and a value.
    pub(crate) fn orient<T>(&self, [subject, object]: [T; 2]) -> [T; 2] {
        if self.is_inverse { [object, subject] } else { [subject, object] }
    }
}

impl<'a> ValueTable<'a> {
    pub(crate) fn table(self) -> &'a Table {
        &self.definition.table
    }

    /// Whether a search for the values of `columns` can go by an index.
    pub(crate) fn is_indexed(self, columns: &[usize]) -> bool {
        let scan = Scan::new(self.table()).matching(columns);
        scan.prefix(scan.order()) > 0
    }

    /// Whether SQL finds a column's cells equal to those of another such column, which is meant for
    /// the same type, only if they are the same. A flexible engine stores an integer as one wherever
    /// it can, and turns numbers into text.
    #[cfg(feature = "sparql")]
    pub(crate) fn compares_exactly(self, column: usize) -> bool {
        let declared = &self.definition.columns[column];
        let is_converted = matches!(self.holds[column], Holds::Integer | Holds::Text);
        !declared.is_collated && (is_converted || !declared.is_flexible)
    }
}

impl ValueTerm {
    /// Its term in a whole row.
    pub(super) fn node(&self, row: &[Datum]) -> Option<SharedNode> {
        let cells = self.columns.iter().map(|&column| row[column].value());
        self.codec.node(cells, &mut String::new()).map(Into::into)
    }
}

/// `len` rows of cells for `columns`. `id` gives the term for a row and a position in `columns`.
pub(super) fn encode(
    source: Source<'_>,
    resolver: &mut Resolver,
    len: usize,
    columns: &[TermColumn],
    id: impl Fn(usize, usize) -> Id,
) -> Result<Rows> {
    let mut cells = Vec::new();
    for (at, column) in columns.iter().enumerate() {
        let ids: Vec<Id> = (0..len).map(|row| id(row, at)).collect();
        cells.push(column.codec.cells(source, resolver, &ids)?);
    }
    let mut rows = Rows::new(columns.len());
    (0..len).for_each(|row| rows.push(cells.iter().map(|column| column.get(row, 0))));
    Ok(rows)
}

#[cfg(all(test, feature = "sparql"))]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use oxrdf::NamedNode;
    use oxrdf::vocab::{rdf, xsd};

    use super::*;
    use crate::catalog::{DdlLock, Settings};
    use crate::partition::{
        ColumnSchema, Finder, Metadata, QuadBatch, ReificationStyle, Schema, TableSchema, Writer,
    };
    use crate::storage::{Access, Backend, Batch, Memory, Storage};

    #[test]
    fn patterns_on_one_table_are_read_from_one_row() -> Result<()> {
        let storage: Arc<dyn Storage> = Memory::new().connect(&Access::default())?.into();
        let mut txn = storage.write()?;
        let mut metadata = Arc::new(Metadata::create(&mut *txn, &Settings::default(), "memory")?);
        let mut ddl_lock = DdlLock::new(storage.clone(), "rdf_", Duration::ZERO);
        let style = ReificationStyle::Standard;
        let mut writer = Writer::new(&mut *txn, &mut metadata, &mut ddl_lock, None, style);
        let year =
            ColumnSchema::new("year", NamedNode::new("urn:year")?).native(NativeType::Integer);
        let table = TableSchema::property_class("book", NamedNode::new("urn:Book")?).column(year);
        writer.set_schema(&Schema::new([table])?)?;
        let [book, year, class, a] =
            ["urn:b", "urn:year", "urn:Book", rdf::TYPE.as_str()].map(Node::iri);
        let number = |text| Node::typed(text, xsd::INTEGER.as_str());
        let mut batch = QuadBatch::default();
        batch.push([book, year, number("1815")], None);
        batch.push([book, a, class], None);
        // No spill, as the table is not for named graphs.
        batch.push([book, year, number("1816")], Some(book));
        writer.insert(batch)?;

        let source = writer.source();
        let txn = source.txn;
        let mut resolver = source.resolver();
        let nodes = [book, year, class, a, number("1815")].into_iter().collect();
        let [book, year, class, a, value] = resolver.terms.ids(txn, &nodes)?[..] else { panic!() };
        let [years, books] = [[year, Id::NONE], [a, class]].map(|[predicate, object]| {
            let pattern = [Id::NONE, predicate, object, Id::DEFAULT_GRAPH];
            match Finder::new(source).pushdown(&mut resolver, pattern).unwrap() {
                Some(Pushdown::Cells(columns)) => columns,
                _ => panic!("no columns"),
            }
        });
        assert!(years.table == books.table && years.one_row_per_subject && years.graph.is_none());

        let least = years.object.codec.comparand(number("01800")).unwrap();
        let scan = Scan::new(years.table).between(years.object.position, least, Value::Null);
        assert!(scan.index().is_some());
        let mut cursor = txn.cursor(&scan)?;
        let mut batch = Batch::default();
        let mut ids = Vec::new();
        cursor.seek(&Rows::unit())?;
        cursor.fill(&mut batch, 10)?;
        let mut cells = Rows::new(4);
        for TermColumn { position, codec } in [years.subject, years.object, books.object] {
            codec.read(source, &mut resolver, &batch.rows, position, &mut ids)?;
            codec.push(source, &mut resolver, ids[ids.len() - 1], &mut cells)?;
        }
        assert_eq!(ids, [book, value, class]);
        years.object.codec.push(source, &mut resolver, book, &mut cells)?;
        cells.end_row();
        assert!(cells.cells(0).eq(batch.rows.cells(0).chain([Value::Null])));
        Ok(())
    }
}
