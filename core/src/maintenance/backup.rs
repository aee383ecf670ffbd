//! Copying a store row for row, from one snapshot into one transaction.

use super::upgrade::fill_value_index;
use crate::partition::{Mapping, Metadata};
use crate::storage::{Access, BATCH, Backend, Batch, ReadTxn, Rows, Scan, Table, WriteTxn};
use crate::{Error, Result};

/// Copies the store that `from` sees into the empty database of `target`.
pub(crate) fn backup(
    from: &dyn ReadTxn,
    metadata: &Metadata,
    target: &dyn Backend,
    access: &Access,
) -> Result<()> {
    metadata.catalog.require_own("be backed up row for row")?;
    let there = |error: Error| error.within(target.location());
    // An older program may be meant to read the copy of a store that was never upgraded.
    let access = Access { format: from.page_format().unwrap_or(access.format), ..*access };
    let storage = target.connect(&access).map_err(there)?;
    let mut to = storage.write().map_err(there)?;
    if !to.tables().map_err(there)?.is_empty() {
        return Err(there(Error::invalid("this database has data, and a backup replaces none")));
    }
    // Which indexes pay depends on the engine, so the copy has the format that suits its own.
    let format = to.page_format().unwrap_or(1);
    let mut copied = metadata.in_format(from, format)?;
    let derived = copied.catalog.codec.cells.value_index().map(|index| &index.table);
    for table in copied.tables() {
        if Some(table) == derived {
            to.create_table(table)?;
        } else {
            copy(from, &mut *to, table)?;
        }
    }
    fill_value_index(&mut *to, &copied).map_err(there)?;
    // The stamp's row was copied as it was.
    copied.catalog.stamp.format = metadata.catalog.stamp.format;
    copied.catalog.stamp.set_format(&mut *to, format).map_err(there)?;
    set_up_copy(&mut *to, copied).map_err(there)?;
    to.commit().map_err(there)?;
    // People move a backup as one file, and would leave the engine's write-ahead log behind.
    let unfinished = "the copy is whole only together with the log beside it";
    storage.checkpoint().map_err(|error| there(error.within(unfinished)))
}

/// Gives a copy what is not in the rows of its tables.
fn set_up_copy(to: &mut dyn WriteTxn, mut metadata: Metadata) -> Result<()> {
    // The tables that a mapping names stay behind, and the copy would not read without them.
    if !metadata.saved_mapping.tables().is_empty() {
        metadata.record_mapping(to, &Mapping::default())?;
    }
    metadata.layout.admit_guests(to, &metadata.catalog)?;
    // Each copy counts its commits from the start, so only this tells two of them apart.
    metadata.catalog.stamp.advance(to)?;
    metadata.offer_view(to)
}

fn copy(from: &dyn ReadTxn, to: &mut dyn WriteTxn, table: &Table) -> Result<()> {
    // Every engine builds an index faster than it maintains one.
    let mut growing = Table { indexes: Vec::new(), ..table.clone() };
    to.create_table(&growing)?;
    let mut cursor = from.cursor(&Scan::new(table))?;
    let mut batch = Batch::default();
    cursor.seek(&Rows::unit())?;
    loop {
        cursor.fill(&mut batch, 64 * BATCH)?;
        if batch.rows.is_empty() {
            break;
        }
        to.insert(&growing, &batch.rows)?;
    }
    for index in &table.indexes {
        to.create_index(&growing, index)?;
        growing.indexes.push(index.clone());
    }
    // The sequence goes on from where it was, so that no id comes to mean another row.
    match from.last_id(table)? {
        last @ 1.. => to.reserve(table, last.unsigned_abs()).map(drop),
        _ => Ok(()),
    }
}
