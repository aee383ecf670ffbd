//! The ids of the terms in an application's rows.
//!
//! Such a term must have the dictionary's id if it has one, or it would not join with statements.
//! Few do, so once the look-ups have cost as much as reading the dictionary's hashes would, we
//! read those and look up only the terms that they do not rule out.

use foldhash::HashSet;

use super::{Cells, Terms};
use crate::Result;
use crate::codec::Id;
use crate::codec::dictionary::short_hash;
use crate::codec::mapped::MappedCodec;
use crate::storage::{ReadTxn, Rows};

/// How many hashes can be read in the time of one look-up.
const HASHES_PER_LOOK_UP: u64 = 8;
/// Bounds the memory of a sieve.
const MOST_HASHES: u64 = 1 << 20;

#[derive(Default)]
pub(super) struct Sieve {
    hashes: Option<HashSet<i64>>,
    look_ups: u64,
    /// The dictionary has at least this many terms.
    least_size: u64,
}

impl Terms {
    fn prepare_sieve(&mut self, txn: &dyn ReadTxn, coming: usize) -> Result<()> {
        let (Cells::Ids(dictionary), sieve) = (&self.codec.cells, &mut self.sieve) else {
            return Ok(());
        };
        let affordable = (HASHES_PER_LOOK_UP * (sieve.look_ups + coming as u64)).min(MOST_HASHES);
        let is_due = affordable > 2 * sieve.least_size + 128 || !dictionary.exists;
        if sieve.hashes.is_none() && is_due {
            (sieve.hashes, sieve.least_size) = (dictionary.hashes(txn, affordable)?, affordable);
        }
        Ok(())
    }

    /// Appends the id of the term that some columns give in each row, or [`Id::NONE`].
    pub(crate) fn read_mapped(
        &mut self,
        txn: &dyn ReadTxn,
        codec: &MappedCodec,
        (rows, columns): (&Rows, &[usize]),
        ids: &mut Vec<Id>,
    ) -> Result<()> {
        self.prepare_sieve(txn, rows.len())?;
        let (mut nodes, known) = std::mem::take(&mut self.natives);
        let cells = |row| columns.iter().map(move |&column| rows.get(row, column));
        let start = ids.len();
        // Until it is looked up, a term is the complement of its number among `nodes`.
        for row in 0..rows.len() {
            // The outer tables of a join repeat.
            if row > 0 && columns.iter().all(|&it| rows.get(row, it) == rows.get(row - 1, it)) {
                ids.push(ids[start + row - 1]);
                continue;
            }
            ids.push(match (codec.node(cells(row), &mut self.cell), &self.sieve.hashes) {
                (None, _) => Id::NONE,
                (Some(node), Some(hashes))
                    if hashes.is_empty() || !hashes.contains(&short_hash(node.stable_hash())) =>
                {
                    self.locals.intern(node, false)
                }
                (Some(node), _) => Id(!i64::from(nodes.intern(node))),
            });
        }
        self.sieve.look_ups += (nodes.len() - known.len()) as u64;
        self.look_up(txn, (nodes, known), |known| {
            ids[start..]
                .iter_mut()
                .filter(|id| id.0 < 0)
                .for_each(|id| *id = known[!id.0 as usize]);
        })
    }
}
