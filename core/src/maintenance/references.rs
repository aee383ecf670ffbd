//! Which rows of the value tables are in use.
//!
//! What is missing here, compaction destroys. So the columns come from the partitions themselves,
//! each of which has to list its own.

use foldhash::HashSet;

use crate::Result;
use crate::codec::Id;
use crate::partition::{ColumnCodec, Source, TermColumn};
use crate::storage::{self, Batch, ReadTxn, Rows, Scan, Table};

/// For each value table, the ids of the rows that something refers to.
pub(super) fn in_use(source: Source<'_>) -> Result<Vec<HashSet<i64>>> {
    let catalog = source.catalog();
    let used = vec![HashSet::default(); catalog.codec.cells.value_tables().len()];
    let mut marker = Marker { source, used };
    // The terms that the catalog and the partitions hold without any row.
    let vocabulary = catalog.vocabulary;
    let mut held = vec![vocabulary.rdf_type, vocabulary.statement, vocabulary.system_graph];
    held.extend(vocabulary.reifying);

    let predicates = TermColumn { position: 0, codec: ColumnCodec::Term };
    marker.mark_table(&catalog.statistics, &[predicates])?;
    for partition in source.metadata.own_partitions() {
        let Some(stored) = partition.table() else { continue };
        let mut columns = Vec::new();
        for statement in partition.columns(catalog) {
            held.push(statement.fixed_predicate);
            columns.push(statement.subject);
            columns.extend(statement.predicate);
            columns
                .extend(statement.graph.filter(|_| source.metadata.layout.graph_cells_are_ids()));
            match statement.object.codec {
                ColumnCodec::Flag { class, .. } => held.push(class),
                // A native value is a stored term too, or a find by object could not name it.
                ColumnCodec::Term | ColumnCodec::Graph | ColumnCodec::Native(_) => {
                    columns.push(statement.object);
                }
            }
        }
        columns.sort_by_key(|column| column.position);
        columns.dedup();
        marker.mark_table(stored.table, &columns)?;
    }

    let mut resolver = source.resolver();
    held.extend(source.named_graphs(&mut resolver)?);
    marker.mark_cells(&ColumnCodec::Term.cells(source, &mut resolver, &held)?, 0)?;
    Ok(marker.used)
}

struct Marker<'a> {
    source: Source<'a>,
    used: Vec<HashSet<i64>>,
}

impl Marker<'_> {
    fn mark_table(&mut self, table: &Table, columns: &[TermColumn]) -> Result<()> {
        self.mark_rows(table, columns).map_err(|error| error.within(&table.name))
    }

    fn mark_rows(&mut self, table: &Table, columns: &[TermColumn]) -> Result<()> {
        let source = self.source;
        let positions: Vec<usize> = columns.iter().map(|column| column.position).collect();
        let mut cursor = source.txn.cursor(&Scan::new(table).returning(positions))?;
        let mut batch = Batch::default();
        cursor.seek(&Rows::unit())?;
        loop {
            cursor.fill(&mut batch, storage::BATCH)?;
            if batch.rows.is_empty() {
                return Ok(());
            }
            for (at, column) in columns.iter().enumerate() {
                if column.codec == ColumnCodec::Term {
                    self.mark_cells(&batch.rows, at)?;
                    continue;
                }
                // Any other column is read as terms, to learn what cells those would have.
                let mut resolver = source.resolver();
                let mut ids: Vec<Id> = Vec::new();
                column.codec.read(source, &mut resolver, &batch.rows, at, &mut ids)?;
                self.mark_cells(&ColumnCodec::Term.cells(source, &mut resolver, &ids)?, 0)?;
            }
        }
    }

    fn mark_cells(&mut self, rows: &Rows, column: usize) -> Result<()> {
        let codec = &self.source.catalog().codec.cells;
        for cell in (0..rows.len()).map(|row| rows.get(row, column)) {
            if !cell.is_null() {
                codec.note_references(cell, &mut self.used)?;
            }
        }
        Ok(())
    }
}

/// The ids of all rows of a value table, in ascending order.
pub(super) fn stored(txn: &dyn ReadTxn, table: &Table) -> Result<Vec<i64>> {
    let mut ids = Vec::new();
    storage::for_each_row(txn, &Scan::new(table).returning([0]), &Rows::unit(), |_, row| {
        row.integer(0).map(|id| ids.push(id))
    })?;
    Ok(ids)
}
