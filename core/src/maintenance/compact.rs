//! Dropping what nothing refers to any more.
//!
//! A delete leaves its terms behind, since counting references would tax every write. Compaction
//! marks and sweeps instead. It renumbers nothing and leaves the sequences alone, so an id that any
//! cache in any process holds never comes to mean another term.

use super::{census, references};
use crate::Result;
use crate::catalog::Ownership;
use crate::catalog::statistics::{PendingStatistics, StatisticsDelta};
use crate::partition::{Metadata, ReificationView, Source};
use crate::storage::{BATCH, Rows, WriteTxn};

/// What [`Store::compact`](crate::Store::compact) did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Compacted {
    /// The unused terms, long values and compressed namespaces that it dropped.
    pub dropped: u64,
}

/// Recounts the statistics and drops the unused rows of the value tables.
pub(crate) fn compact(txn: &mut dyn WriteTxn, metadata: &Metadata) -> Result<Compacted> {
    metadata.catalog.require_own("be compacted, since Jena may remember its long values")?;
    // A shared store has no use for statistics, and Jena may be about to use any long value.
    if metadata.catalog.ownership == Ownership::Shared {
        return Ok(Compacted { dropped: 0 });
    }
    // First, since the statistics refer to terms too.
    recount(txn, metadata)?;
    Ok(Compacted { dropped: sweep(txn, metadata)? })
}

fn recount(txn: &mut dyn WriteTxn, metadata: &Metadata) -> Result<()> {
    let source = Source::uncommitted(txn, metadata, ReificationView::All);
    let mut resolver = source.resolver();
    let mut counted = StatisticsDelta::default();
    census::for_each_batch(source, &mut resolver, |terms, partition, quads| {
        counted.added(terms, quads, partition.is_last_resort());
    })?;
    txn.delete(&metadata.catalog.statistics, &[], &Rows::unit())?;
    let mut recounted = PendingStatistics::default();
    recounted.add(txn, &metadata.catalog, &mut resolver.terms, counted)?;
    recounted.write(txn, &metadata.catalog)
}

fn sweep(txn: &mut dyn WriteTxn, metadata: &Metadata) -> Result<u64> {
    let in_use = references::in_use(Source::uncommitted(txn, metadata, ReificationView::All))?;
    let mut dropped = 0;
    for (table, used) in metadata.catalog.codec.cells.value_tables().into_iter().zip(in_use) {
        let mut unused = references::stored(txn, table)?;
        unused.retain(|id| !used.contains(id));
        for ids in unused.chunks(16 * BATCH) {
            let ids = Rows::from_integers(1, ids.to_vec());
            txn.delete(table, &[0], &ids)?;
            if let Some(index) = metadata.catalog.codec.cells.value_index() {
                txn.delete(&index.table, &[0], &ids)?;
            }
        }
        dropped += unused.len() as u64;
    }
    Ok(dropped)
}
