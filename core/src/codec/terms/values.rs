//! The ids of terms that are held as plain values: in a native column, or in an application's rows.
//!
//! Such a term must have its stored id if it has one, or it would not join with statements. That
//! takes a look-up, so the values of a batch are looked up together and remembered for a while.

use foldhash::HashSet;

use super::{Terms, not_a_term};
use crate::Result;
use crate::codec::values::ValueCodec;
use crate::codec::{Id, NativeType, NodeSet, short_hash};
use crate::storage::{ReadTxn, Rows, Value};

/// How much is remembered of the values that were read.
const RECENT_BYTES: usize = 8 << 20;
/// How many hashes can be read in the time of one look-up.
const HASHES_PER_LOOK_UP: u64 = 8;
/// Bounds the memory of a sieve.
const MOST_HASHES: u64 = 1 << 20;

/// The terms of the values that were read lately.
#[derive(Default)]
pub(super) struct RecentValues {
    nodes: NodeSet,
    /// By number. The newest nodes have none until they are looked up.
    ids: Vec<Id>,
}

impl RecentValues {
    pub(super) fn bytes(&self) -> usize {
        self.nodes.bytes()
    }

    fn unresolved(&self) -> usize {
        self.nodes.len() - self.ids.len()
    }
}

/// Rules out terms that are not stored, as few of an application's are. It is built from the hashes
/// of all stored terms, once the look-ups have cost as much as reading those would.
#[derive(Default)]
pub(super) struct Sieve {
    hashes: Option<HashSet<i64>>,
    look_ups: u64,
    /// An earlier attempt found at least this many stored terms.
    least_size: u64,
}

impl Terms {
    /// Appends the id of each cell of a native column, or [`Id::NONE`] for a null.
    pub(crate) fn read_native<'a>(
        &mut self,
        txn: &dyn ReadTxn,
        native: NativeType,
        cells: impl Iterator<Item = Value<'a>>,
        ids: &mut Vec<Id>,
    ) -> Result<()> {
        let mut recent = std::mem::take(&mut self.recent);
        let start = ids.len();
        for cell in cells {
            ids.push(match native.node(cell, &mut self.text) {
                Some(node) => placeholder(recent.nodes.intern(node)),
                None if cell.is_null() => Id::NONE,
                None => return Err(not_a_term(cell)),
            });
        }
        self.resolve(txn, recent, &mut ids[start..])
    }

    /// Appends the id of the term that some columns give in each row, or [`Id::NONE`].
    pub(crate) fn read_values(
        &mut self,
        txn: &dyn ReadTxn,
        codec: &ValueCodec,
        rows: &Rows,
        columns: &[usize],
        ids: &mut Vec<Id>,
    ) -> Result<()> {
        self.prepare_sieve(txn, rows.len())?;
        let mut recent = std::mem::take(&mut self.recent);
        let cells = |row| columns.iter().map(move |&column| rows.get(row, column));
        let start = ids.len();
        for row in 0..rows.len() {
            // The outer tables of a join repeat.
            if row > 0 && cells(row).eq(cells(row - 1)) {
                ids.push(ids[start + row - 1]);
                continue;
            }
            let Some(node) = codec.node(cells(row), &mut self.text) else {
                ids.push(Id::NONE);
                continue;
            };
            let is_ruled_out = self.sieve.hashes.as_ref().is_some_and(|hashes| {
                hashes.is_empty() || !hashes.contains(&short_hash(node.stable_hash()))
            });
            ids.push(if is_ruled_out {
                self.locals.of_unstored(node)
            } else {
                placeholder(recent.nodes.intern(node))
            });
        }
        self.sieve.look_ups += recent.unresolved() as u64;
        self.resolve(txn, recent, &mut ids[start..])
    }

    fn prepare_sieve(&mut self, txn: &dyn ReadTxn, coming: usize) -> Result<()> {
        let sieve = &mut self.sieve;
        let affordable = (HASHES_PER_LOOK_UP * (sieve.look_ups + coming as u64)).min(MOST_HASHES);
        // Each attempt allows twice as many as the last, so all together cost twice the final one.
        if sieve.hashes.is_none() && affordable > 2 * sieve.least_size + 128 {
            sieve.hashes = self.cells.term_hashes(txn, affordable)?;
            sieve.least_size = affordable;
        }
        Ok(())
    }

    /// Looks up the new nodes of `recent`, and replaces each placeholder among `ids`.
    fn resolve(
        &mut self,
        txn: &dyn ReadTxn,
        mut recent: RecentValues,
        ids: &mut [Id],
    ) -> Result<()> {
        if recent.unresolved() > 0 {
            let numbers = recent.ids.len()..recent.nodes.len();
            let new: NodeSet = numbers.map(|number| recent.nodes.get(number as u32)).collect();
            recent.ids.extend(self.ids(txn, &new)?);
        }
        for id in ids.iter_mut().filter(|id| id.0 < 0) {
            *id = recent.ids[!id.0 as usize];
        }
        if recent.bytes() < RECENT_BYTES {
            self.recent = recent;
        }
        Ok(())
    }
}

/// Stands for a node of [`RecentValues`] until it is looked up. No real id is negative.
fn placeholder(number: u32) -> Id {
    Id(!i64::from(number))
}
