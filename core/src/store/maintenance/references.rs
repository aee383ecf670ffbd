//! Which rows of the dictionary, or of the long tables, are in use.

use foldhash::HashSet;

use crate::catalog::{Catalog, Content};
use crate::codec::jena2::{Cell, LongTable};
use crate::codec::{Cells, Id, Terms};
use crate::partition::Source;
use crate::storage::{self, ReadTxn, Rows, Scan, Table, Value};
use crate::{Error, Result};

/// Everything that keeps a term alive: the columns that hold cells, and the ids that the catalog
/// holds itself. What is missing here, compaction destroys, so the match has no wildcard.
fn roots(catalog: &Catalog) -> (Vec<(&Table, Vec<usize>)>, Vec<Id>) {
    let words = catalog.vocabulary;
    let mut ids = vec![words.rdf_type, words.statement, words.system_graph];
    ids.extend(words.reifying);
    let mut tables = vec![(&catalog.statistics, vec![0])];
    for part in &catalog.parts {
        let mut columns = match &part.content {
            Content::Statements(_) => vec![0, 1, 2],
            Content::Properties(table) => {
                ids.extend(table.properties.iter().map(|&(_, predicate)| predicate));
                ids.extend(table.class.map(|class| class.class));
                table.properties.iter().map(|&(column, _)| column).chain([table.subject]).collect()
            }
        };
        columns.extend(part.graph_column().filter(|_| catalog.graph_cells_are_ids()));
        tables.push((part.table(), columns));
    }
    (tables, ids)
}

/// For each of [`Catalog::value_tables`], the ids of the rows that something refers to.
pub(super) fn in_use(Source { txn, catalog }: Source<'_>) -> Result<Vec<HashSet<i64>>> {
    let mut used = vec![HashSet::default(); catalog.value_tables().len()];
    let mut note = |cell: Value<'_>| note(&catalog.codec.cells, cell, &mut used);
    let (tables, ids) = roots(catalog);
    for (table, columns) in tables {
        let scan = Scan::new(table).returning(columns);
        storage::for_each_row(txn, &scan, &Rows::unit(), |_, row| {
            row.cells().try_for_each(&mut note)
        })
        .map_err(|error| error.within(&table.name))?;
    }
    let mut terms = Terms::new(&catalog.codec, false);
    let graphs = catalog.named_graphs(txn, &mut terms)?;
    let mut cell = Rows::new(1);
    for id in ids.into_iter().chain(graphs) {
        cell.reset(1);
        terms.push_cell(id, &mut cell);
        cell.end_row();
        note(cell.get(0, 0))?;
    }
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
