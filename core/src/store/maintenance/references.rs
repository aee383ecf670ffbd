//! Which rows of the dictionary, or of the long tables, are in use.

use foldhash::HashSet;

use crate::catalog::{Catalog, Content};
use crate::codec::jena2::{Cell, LongTable};
use crate::codec::{Cells, Id};
use crate::partition::{ColumnCodec, Names, Source};
use crate::storage::{self, Batch, ReadTxn, Rows, Scan, Table, Value};
use crate::{Error, Result};

/// A table, and those of its columns that hold cells.
type Holder<'a> = (&'a Table, Vec<(usize, ColumnCodec)>);

/// Everything that keeps a term alive: the columns that hold cells, and the ids that the catalog
/// holds itself. What is missing here, compaction destroys, so the match has no wildcard.
fn roots(catalog: &Catalog) -> (Vec<Holder<'_>>, Vec<Id>) {
    let words = catalog.vocabulary;
    let mut ids = vec![words.rdf_type, words.statement, words.system_graph];
    ids.extend(words.reifying);
    let cells = |column| (column, ColumnCodec::Term);
    let mut tables = vec![(&catalog.statistics, vec![cells(0)])];
    for part in &catalog.parts {
        let mut columns = match &part.content {
            Content::Statements(_) => [0, 1, 2].map(cells).to_vec(),
            Content::Inherited(table) => {
                [0, 1, 2].into_iter().chain(table.reified.then_some(4)).map(cells).collect()
            }
            // An application's rows refer to no stored term.
            Content::Mapped(_) => continue,
            Content::Properties(table) => {
                ids.extend(table.properties.iter().map(|property| property.predicate));
                ids.extend(table.class.map(|class| class.class));
                // A native value is a stored term too, or a find by object could not name it.
                let values = table.properties.iter().map(|property| {
                    (
                        property.column,
                        property.native.map_or(ColumnCodec::Term, ColumnCodec::Native),
                    )
                });
                values.chain([cells(table.subject)]).collect()
            }
        };
        // Not as terms: in a table for all graphs, the default graph's cell is no term's id.
        let graph = part.graph_column().filter(|_| catalog.graph_cells_are_ids());
        columns.extend(graph.map(|column| (column, ColumnCodec::Graph)));
        tables.push((part.table(), columns));
    }
    (tables, ids)
}

/// For each of [`Catalog::value_tables`], the ids of the rows that something refers to.
pub(super) fn in_use(source: Source<'_>) -> Result<Vec<HashSet<i64>>> {
    let Source { txn, catalog } = source;
    let mut used = vec![HashSet::default(); catalog.value_tables().len()];
    let mut note_column = |rows: &Rows, column| {
        (0..rows.len())
            .try_for_each(|row| note(&catalog.codec.cells, rows.get(row, column), &mut used))
    };
    let (tables, mut ids) = roots(catalog);
    for (table, columns) in tables {
        let mut read = || {
            let mut cursor = txn.cursor(
                &Scan::new(table)
                    .returning(Vec::from_iter(columns.iter().map(|&(column, _)| column))),
            )?;
            let mut batch = Batch::default();
            cursor.seek(&Rows::unit())?;
            loop {
                cursor.fill(&mut batch, storage::BATCH)?;
                if batch.rows.is_empty() {
                    return Ok::<_, Error>(());
                }
                for (at, &(_, codec)) in columns.iter().enumerate() {
                    if codec == ColumnCodec::Term {
                        note_column(&batch.rows, at)?;
                    } else {
                        let (mut names, mut ids) = (Names::new(catalog, false), Vec::new());
                        codec.read(source, &mut names, &batch.rows, at, &mut ids)?;
                        note_column(&ColumnCodec::Term.cells(source, &mut names, &ids)?, 0)?;
                    }
                }
            }
        };
        read().map_err(|error| error.within(&table.name))?;
    }
    let mut names = Names::new(catalog, false);
    ids.extend(catalog.named_graphs(txn, &mut names.terms)?);
    note_column(&ColumnCodec::Term.cells(source, &mut names, &ids)?, 0)?;
    Ok(used)
}

fn note(cells: &Cells, cell: Value<'_>, used: &mut [HashSet<i64>]) -> Result<()> {
    let unreadable = || {
        let cell = crate::error::excerpt(&format!("{cell:?}"));
        Error::corrupt(format!("the cell {cell} is not an RDF term"))
    };
    match (cells, cell) {
        (_, Value::Null) => {}
        (Cells::Ids(_), Value::Integer(id)) => _ = used[0].insert(id),
        (Cells::Text(tables), Value::Text(text)) => {
            match tables.encoding.parse(text).ok_or_else(unreadable)? {
                Cell::Inline(_) => {}
                Cell::Compressed { prefix, .. } => {
                    used[LongTable::Prefix as usize].insert(prefix);
                }
                Cell::Long { kind, prefix, id } => {
                    used[LongTable::of(kind) as usize].insert(id);
                    used[LongTable::Prefix as usize].extend(prefix);
                }
                Cell::Variable(_) | Cell::Any => return Err(unreadable()),
            }
        }
        _ => return Err(unreadable()),
    }
    Ok(())
}

/// The ids of all rows of a value table, in ascending order.
pub(super) fn stored(txn: &dyn ReadTxn, table: &Table) -> Result<Vec<i64>> {
    let mut ids = Vec::new();
    storage::for_each_row(txn, &Scan::new(table).returning([0]), &Rows::unit(), |_, row| {
        row.integer(0).map(|id| ids.push(id))
    })?;
    Ok(ids)
}
