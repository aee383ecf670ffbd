//! Dropping what nothing refers to any more.
//!
//! A delete leaves its terms behind, since counting references would tax every write. Compaction
//! marks and sweeps instead. It renumbers nothing and leaves the sequences alone, so an id that any
//! cache in any process holds never comes to mean another term.

use super::{census, references};
use crate::catalog::Catalog;
use crate::catalog::statistics::Tally;
use crate::partition::{Names, Source};
use crate::storage::{BATCH, Rows, WriteTxn};
use crate::{Result, Store};

/// What [`Store::compact`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Compacted {
    /// The unused terms, long values and compressed namespaces that it dropped.
    pub dropped: u64,
}

impl Store {
    /// Drops the terms that nothing uses, recounts the statistics, and gives free space back to the
    /// file system. No answer changes.
    ///
    /// Writers wait meanwhile. Some engines can give space back only when no snapshot is open in any
    /// process; if one outlasts [`Options::wait`](crate::Options::wait), the error is
    /// [`Busy`](crate::ErrorKind::Busy).
    pub fn compact(&self) -> Result<Compacted> {
        let (mut txn, start) = self.begin()?;
        let mut catalog = start.catalog.clone();
        self.require_store(&catalog)?;
        catalog.require_own("be compacted, since Jena may remember its long values")?;
        let mut dropped = 0;
        // A shared store has no use for statistics, and Jena may be about to use any long value.
        if !catalog.is_shared() {
            // First, since the statistics refer to terms too.
            recount(&mut *txn, &catalog)?;
            dropped = sweep(&mut *txn, &catalog)?;
        }
        start.claim_run(&mut *txn, &mut catalog)?;
        txn.commit()?;
        let unfinished = "the unused terms are gone, but their space was not given back";
        self.shared.storage.shrink().map_err(|error| error.within(unfinished))?;
        Ok(Compacted { dropped })
    }
}

fn recount(txn: &mut dyn WriteTxn, catalog: &Catalog) -> Result<()> {
    let (mut names, mut tally) = (Names::new(catalog, false), Tally::default());
    census::for_each_batch(Source { txn, catalog }, &mut names, |terms, part, quads| {
        tally.added(terms, quads, part.is_statements());
    })?;
    txn.delete(&catalog.statistics, &[], &Rows::unit())?;
    tally.write(txn, catalog, &mut names.terms)
}

fn sweep(txn: &mut dyn WriteTxn, catalog: &Catalog) -> Result<u64> {
    let in_use = references::in_use(Source { txn, catalog })?;
    let mut dropped = 0;
    for (table, used) in catalog.value_tables().into_iter().zip(in_use) {
        let mut unused = references::stored(txn, table)?;
        unused.retain(|id| !used.contains(id));
        for ids in unused.chunks(16 * BATCH) {
            txn.delete(table, &[0], &Rows::from_integers(1, ids.to_vec()))?;
        }
        dropped += unused.len() as u64;
    }
    Ok(dropped)
}
