//! Where a pattern's terms are in a partition's table, for reading that table directly.
//!
//! This is what lets a planner take several patterns from one row, or hand them to a SQL engine.

use super::{Names, Pattern, Source};
use crate::Result;
use crate::catalog::{Catalog, Content, Part, PropertyTable, Scope};
use crate::codec::{Id, NativeType, Node};
use crate::storage::{ColumnType, Rows, Table, Value};

/// The columns that hold the matches of one pattern.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
pub(crate) struct Columns<'a> {
    pub(crate) table: &'a Table,
    pub(crate) subject: TermColumn,
    /// Only a statement table has one.
    pub(crate) predicate: Option<TermColumn>,
    /// A row has a match only if this is not null or, if it is a flag, set.
    pub(crate) object: TermColumn,
    /// A table without one serves a single graph.
    pub(crate) graph: Option<TermColumn>,
    /// Whether subject and graph identify a row, so that patterns which share them need no join.
    pub(crate) one_row_per_subject: bool,
    /// Whether rows of the default graph may lie among those of named graphs.
    pub(crate) mixes_graphs: bool,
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
        names: &mut Names,
        id: Id,
        rows: &mut Rows,
    ) -> Result<()> {
        match self {
            Self::Term => names.terms.push_cell(id, rows),
            Self::Graph => names.push_graph(source, id, rows)?,
            Self::Native(_) => rows.push_cell(self.cells(source, names, &[id])?.get(0, 0)),
            Self::Flag { class, set } => rows.push_cell((id == class).then_some(set).into()),
        }
        Ok(())
    }

    /// A row of one cell for each id.
    pub(crate) fn cells(self, source: Source<'_>, names: &mut Names, ids: &[Id]) -> Result<Rows> {
        let mut cells = Rows::new(1);
        if let Self::Native(native) = self {
            for node in names.terms.nodes(source.txn, ids)? {
                cells.push([node.as_ref().and_then(|node| native.cell(node.node())).into()]);
            }
            return Ok(cells);
        }
        for &id in ids {
            self.push(source, names, id, &mut cells)?;
            cells.end_row();
        }
        Ok(cells)
    }

    /// Appends to `ids` the term in one column of each row, or [`Id::NONE`] where there is none.
    pub(crate) fn read(
        self,
        source: Source<'_>,
        names: &mut Names,
        rows: &Rows,
        column: usize,
        ids: &mut Vec<Id>,
    ) -> Result<()> {
        ids.reserve(rows.len());
        let mut cells = (0..rows.len()).map(|row| rows.get(row, column));
        match self {
            Self::Term => {
                cells.try_for_each(|cell| names.terms.read_cell(cell).map(|id| ids.push(id)))
            }
            Self::Graph => {
                cells.try_for_each(|cell| names.read_graph(source, cell).map(|id| ids.push(id)))
            }
            Self::Native(native) => names.terms.read_native(source.txn, native, cells, ids),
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
            _ => None,
        }
    }
}

impl TermColumn {
    fn term(position: usize) -> Self {
        Self { position, codec: ColumnCodec::Term }
    }

    fn graph(position: usize) -> Self {
        Self { position, codec: ColumnCodec::Graph }
    }
}

impl Part {
    /// The columns for a pattern, unless its matches are in none of them or spread over several.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn columns(&self, catalog: &Catalog, pattern: &Pattern) -> Option<Columns<'_>> {
        let (subject, predicate, object, one_row_per_subject) = match &self.content {
            Content::Statements(_) => (0, Some(TermColumn::term(1)), TermColumn::term(2), false),
            // Equal terms may have different cells there.
            Content::Inherited(_) => return None,
            // Its cells are not ours, and a term may take several.
            Content::Mapped(_) => return None,
            Content::Properties(table) => {
                let mut slots = table.slots().filter(|&slot| table.suits(catalog, slot, pattern));
                let slot = slots.next().filter(|_| slots.next().is_none())?;
                (table.subject, None, table.object_column(slot), !table.multi_valued)
            }
        };
        let graph = self.graph_column().map(TermColumn::graph);
        Some(Columns {
            table: self.table(),
            subject: TermColumn::term(subject),
            predicate,
            object,
            graph,
            one_row_per_subject,
            mixes_graphs: graph.is_some()
                && (self.scope == Scope::AllGraphs || !catalog.graph_cells_are_ids()),
        })
    }
}

impl PropertyTable {
    pub(super) fn subject_column(&self) -> TermColumn {
        TermColumn::term(self.subject)
    }

    pub(super) fn graph_column(&self) -> Option<TermColumn> {
        self.graph.map(TermColumn::graph)
    }

    pub(super) fn object_column(&self, slot: usize) -> TermColumn {
        match self.class.filter(|_| slot == self.properties.len()) {
            Some(flag) => TermColumn {
                position: flag.column,
                codec: ColumnCodec::Flag { class: flag.class, set: self.flag(flag.column, true) },
            },
            None => TermColumn {
                position: self.properties[slot].column,
                codec: self.properties[slot].native.map_or(ColumnCodec::Term, ColumnCodec::Native),
            },
        }
    }

    /// The cell of a class's column. Jena's is a letter.
    pub(super) fn flag(&self, column: usize, set: bool) -> Value<'static> {
        match self.table.columns[column].kind {
            ColumnType::ShortText(_) => Value::Text(if set { "T" } else { " " }),
            _ => Value::Integer(set.into()),
        }
    }
}

/// `len` rows of cells for `columns`. `id` gives the term for a row and a position in `columns`.
pub(super) fn encode(
    source: Source<'_>,
    names: &mut Names,
    len: usize,
    columns: &[TermColumn],
    id: impl Fn(usize, usize) -> Id,
) -> Result<Rows> {
    let mut cells = Vec::new();
    for (at, column) in columns.iter().enumerate() {
        let ids: Vec<Id> = (0..len).map(|row| id(row, at)).collect();
        cells.push(column.codec.cells(source, names, &ids)?);
    }
    let mut rows = Rows::new(columns.len());
    (0..len).for_each(|row| rows.push(cells.iter().map(|column| column.get(row, 0))));
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use oxrdf::NamedNode;
    use oxrdf::vocab::{rdf, xsd};

    use super::*;
    use crate::catalog::{ColumnSchema, Critical, Schema, Settings, TableSchema};
    use crate::codec::Cache;
    use crate::partition::{Edits, Finder, Parcel, Sight, Writer};
    use crate::storage::{Access, Backend, Batch, Memory, Scan, Storage};

    #[test]
    fn patterns_on_one_table_are_read_from_one_row() -> Result<()> {
        let storage: Arc<dyn Storage> = Memory::new().connect(&Access::default())?.into();
        let mut txn = storage.write()?;
        Catalog::format(&mut *txn, &Settings::default(), "memory")?;
        let mut catalog = Arc::new(Catalog::load(&*txn, "rdf_", &Arc::new(Cache::of_bytes(0)))?);
        let mut critical = Critical::new(storage.clone(), "rdf_", Duration::ZERO);
        let mut edits = Edits::default();
        let mut writer = Writer::new(&mut *txn, &mut catalog, &mut critical, &mut edits);
        let year =
            ColumnSchema::new("year", NamedNode::new("urn:year")?).native(NativeType::Integer);
        let table = TableSchema::property_class("book", NamedNode::new("urn:Book")?).column(year);
        writer.set_schema(&Schema::new([table])?)?;
        let [book, year, class, a] =
            ["urn:b", "urn:year", "urn:Book", rdf::TYPE.as_str()].map(Node::iri);
        let number = |text| Node::typed(text, xsd::INTEGER.as_str());
        let mut parcel = Parcel::default();
        parcel.push([book, year, number("1815")], None);
        parcel.push([book, a, class], None);
        // No spill, as the table is not for named graphs.
        parcel.push([book, year, number("1816")], Some(book));
        writer.insert(parcel, Sight::All)?;

        let (source, mut names) =
            (Source { txn: &*txn, catalog: &catalog }, Names::new(&catalog, false));
        let nodes = [book, year, class, a, number("1815")].into_iter().collect();
        let [book, year, class, a, value] = names.terms.ids(&*txn, &nodes)?[..] else { panic!() };
        let [years, books] = [[year, Id::NONE], [a, class]].map(|[predicate, object]| {
            let pattern = [Id::NONE, predicate, object, Id::DEFAULT_GRAPH];
            let part = Finder::new(source, Sight::All).sole_part(&mut names, pattern).unwrap();
            part.unwrap().columns(&catalog, &pattern).unwrap()
        });
        assert!(years.table == books.table && years.one_row_per_subject && years.graph.is_none());

        let least = years.object.codec.comparand(number("01800")).unwrap();
        let scan = Scan::new(years.table).between(years.object.position, least, Value::Null);
        assert!(scan.index().is_some());
        let (mut cursor, mut batch, mut ids) = (txn.cursor(&scan)?, Batch::default(), Vec::new());
        cursor.seek(&Rows::unit())?;
        cursor.fill(&mut batch, 10)?;
        let mut cells = Rows::new(4);
        for TermColumn { position, codec } in [years.subject, years.object, books.object] {
            codec.read(source, &mut names, &batch.rows, position, &mut ids)?;
            codec.push(source, &mut names, ids[ids.len() - 1], &mut cells)?;
        }
        assert_eq!(ids, [book, value, class]);
        years.object.codec.push(source, &mut names, book, &mut cells)?;
        cells.end_row();
        assert!(cells.cells(0).eq(batch.rows.cells(0).chain([Value::Null])));
        Ok(())
    }
}
