//! How well a schema fits the data.

use oxrdf::NamedNode;

use crate::Result;
use crate::partition::Source;
use crate::storage::{Rows, Scan};

/// How one table of a [`Schema`](super::Schema) fares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableInfo {
    /// Its name.
    pub name: String,
    /// The number of its rows.
    pub rows: u64,
    /// Each of its properties that has spilled, with how many of its statements have.
    pub spills: Vec<(NamedNode, u64)>,
}

pub(crate) fn table_infos(source: Source<'_>) -> Result<Vec<TableInfo>> {
    let mut terms = source.resolver().terms;
    let mut infos = Vec::new();
    for (declared, table) in source.metadata.declared_tables() {
        let mut spills = Vec::new();
        for (column, property) in declared.columns.iter().zip(&table.properties) {
            // What a named graph has does not spill from a table that is not for it.
            let keys = [false, true].map(|named| (property.predicate, named));
            let keys = if table.graph.is_some() { &keys } else { &keys[..1] };
            let statistics = source.catalog().statistics_of(source.txn, &mut terms, keys)?;
            let spilled = statistics.iter().flatten().map(|it| it.spilled.max(0) as u64).sum();
            if spilled > 0 {
                spills.push((column.property.clone(), spilled));
            }
        }
        let rows = source.txn.count(&Scan::new(&table.table), &Rows::unit(), u64::MAX)?;
        infos.push(TableInfo { name: declared.name.clone(), rows, spills });
    }
    Ok(infos)
}
