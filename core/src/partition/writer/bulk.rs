//! Adding more statements than fit into memory.
//!
//! Each batch has its terms stored at once, but its quads wait, as ids, in sorted runs. In the end
//! they are merged and added in order. So a table is written once from start to end, however the
//! input was shuffled, and a statement that several batches have is looked for only once.

use super::Writer;
use crate::Result;
use crate::codec::{Id, StoredIds, TermLoader};
use crate::partition::{QuadBatch, sort_quads};
use crate::storage::Runs;

/// What one quad takes while it is being added.
const QUAD_BYTES: usize = 400;
/// An engine would take fewer at a time for edits, and would not defer its indexes.
const MIN_QUADS: usize = 32 << 10;

/// Takes the batches of one load.
pub(crate) struct BulkInsert {
    memory: usize,
    waiting: Option<Waiting>,
}

struct Waiting {
    terms: Box<dyn TermLoader>,
    /// Graph, subject, predicate and object, which is the order of the tables' keys.
    quads: Runs,
    /// As [`StoredIds::first_new`], for all batches.
    first_new: Option<Id>,
}

impl BulkInsert {
    /// For batches of about `memory` bytes.
    pub(crate) fn new(memory: usize) -> Self {
        Self { memory, waiting: None }
    }

    /// Whether it holds quads that the store does not show yet.
    pub(crate) fn has_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    /// Takes a batch that is not the last. Returns how many of its quads are known to be new.
    pub(crate) fn push(&mut self, writer: &mut Writer<'_>, mut batch: QuadBatch) -> Result<u64> {
        let view = writer.view();
        let added_as_terms = writer.add_as_terms(view, &mut batch)?;
        if batch.quads.is_empty() {
            return Ok(added_as_terms);
        }
        writer.ensure_store()?;
        if self.waiting.is_none() {
            let quads = Runs::new(4);
            let loader = writer.metadata.catalog.codec.cells.loader();
            self.waiting = loader.map(|terms| Waiting { terms, quads, first_new: None });
        }
        // In some layouts, ids do not outlast a write.
        let Some(waiting) = &mut self.waiting else {
            return Ok(added_as_terms + writer.add_as_ids(view, batch)?);
        };
        let StoredIds { ids, first_new } = waiting.terms.store(writer.txn, &batch.nodes)?;
        writer.forget_ids();
        waiting.first_new = waiting.first_new.or(first_new);
        let quads = batch.into_id_quads(&ids).into_iter();
        waiting.quads.extend(quads.flat_map(|[s, p, o, g]| [g.0, s.0, p.0, o.0]));
        waiting.quads.spill_from(self.memory / 8)?;
        Ok(added_as_terms)
    }

    /// Takes the last batch, and adds all that has waited. Returns how many more quads were new.
    pub(crate) fn finish(&mut self, writer: &mut Writer<'_>, last: QuadBatch) -> Result<u64> {
        if !self.has_waiting() {
            return if last.quads.is_empty() { Ok(0) } else { writer.insert(last) };
        }
        let mut added = self.push(writer, last)?;
        let Some(Waiting { quads, first_new, .. }) = self.waiting.take() else { return Ok(added) };
        let mut merge = quads.merge();
        loop {
            let cells = merge.next((self.memory / QUAD_BYTES).max(MIN_QUADS))?;
            let quads = cells.as_chunks::<4>().0.iter().map(|&[g, s, p, o]| [s, p, o, g].map(Id));
            let quads = sort_quads(quads.collect());
            drop(cells);
            if quads.is_empty() {
                return Ok(added);
            }
            added += writer.add_quads(writer.view(), quads, first_new)?;
        }
    }
}
