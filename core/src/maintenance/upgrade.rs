//! Moving a store to the newest format that its engine has.

use crate::Result;
use crate::codec::TermCache;
use crate::partition::Metadata;
use crate::storage::WriteTxn;

/// What [`Store::upgrade`](crate::Store::upgrade) did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Upgraded {
    /// The version of the format that the store had.
    pub from: u32,
    /// The one that it has now. If the two are equal, nothing was written.
    pub to: u32,
}

/// Rewrites the engine's pages, and adds the tables and indexes that the new format has.
pub(crate) fn upgrade(txn: &mut dyn WriteTxn, metadata: &Metadata) -> Result<Upgraded> {
    let from = metadata.catalog.stamp.format;
    txn.upgrade_pages()?;
    let to = txn.page_format().unwrap_or(from).max(from);
    if to == from {
        return Ok(Upgraded { from, to });
    }
    let prefix = metadata.catalog.settings.prefix();
    let mut stamp = metadata.catalog.stamp.clone();
    stamp.set_format(txn, to)?;
    stamp.advance(txn)?;
    let upgraded = Metadata::load(txn, prefix, &TermCache::disabled())?;
    for table in upgraded.tables() {
        let Some(mut stored) = txn.describe(&table.name)? else {
            txn.create_table(table)?;
            continue;
        };
        for index in &table.indexes {
            if !stored.indexes.contains(index) {
                txn.create_index(&stored, index)?;
                stored.indexes.push(index.clone());
            }
        }
    }
    fill_value_index(txn, &upgraded)?;
    Ok(Upgraded { from, to })
}

/// Fills the index of values, if the store has one. It is empty.
pub(super) fn fill_value_index(txn: &mut dyn WriteTxn, metadata: &Metadata) -> Result<()> {
    let cells = &metadata.catalog.codec.cells;
    match cells.value_index().zip(cells.dictionary()) {
        Some((index, dictionary)) => index.fill(txn, dictionary),
        None => Ok(()),
    }
}
