//! Storing the terms of a load that takes many batches.
//!
//! A term is found by its hash, and hashes land all over their index. Keeping that index up to
//! date would rewrite it for each batch. So a load lets the engine defer it, and meanwhile keeps
//! the hashes itself, in sorted runs that it reads straight through.

use super::dictionary::{Dictionary, HASH, ID};
use crate::Result;
use crate::codec::{Id, NodeSet, StoredIds, TermLoader, short_hash};
use crate::sort::{gallop, sort_tuples};
use crate::storage::{self, Rows, Runs, Scan, Value, WriteTxn};

/// The bytes of hashes that are kept in memory.
const RUN_BYTES: usize = 8 << 20;

pub(super) struct DictionaryLoader {
    dictionary: Dictionary,
    /// The index is deferred whenever the dictionary is to reach this many terms, and that is twice
    /// what it had the last time. An engine that builds it anew then does linear work in all.
    next_size: Option<i64>,
    /// The hash and id of each term, from the first time on.
    hashes: Option<Runs>,
    /// The least id that `hashes` may lack.
    unread: i64,
}

impl DictionaryLoader {
    pub(super) fn new(dictionary: Dictionary) -> Self {
        Self { dictionary, next_size: None, hashes: None, unread: 0 }
    }
}

impl TermLoader for DictionaryLoader {
    fn store(&mut self, txn: &mut dyn WriteTxn, nodes: &NodeSet) -> Result<StoredIds> {
        let table = self.dictionary.table();
        let size = txn.last_id(table)?;
        let coming = size.saturating_add(nodes.len() as i64);
        if coming >= *self.next_size.get_or_insert(size.saturating_mul(2)) {
            txn.expect_bulk(table)?;
            self.next_size = Some(coming.saturating_mul(2));
            self.hashes.get_or_insert_with(|| Runs::new(2));
        }
        let Some(hashes) = &mut self.hashes else { return self.dictionary.find_or_add(txn, nodes) };

        // The terms from before the load, and those of other writes, such as the names of graphs.
        let scan = Scan::new(table).between(ID, self.unread.into(), Value::Null);
        storage::for_each_row(txn, &scan.returning([HASH, ID]), &Rows::unit(), |_, row| {
            let id = row.integer(1)?;
            self.unread = id.saturating_add(1);
            hashes.extend([row.integer(0)?, id]);
            hashes.spill_from(RUN_BYTES)
        })?;

        let candidates = candidates(hashes, nodes)?;
        let keys = Rows::from_integers(1, candidates.iter().map(|&[id, _]| id).collect());
        let mut ids = vec![Id::NONE; nodes.len()];
        self.dictionary.read(txn, &[ID], &keys, |key, id, node| {
            // A hash finds candidates, and the whole term decides.
            let number = candidates[key][1] as u32;
            if node == nodes.get(number) {
                ids[number as usize] = id;
            }
        })?;
        let stored = self.dictionary.add_missing(txn, nodes, ids)?;
        let first_new = stored.first_new.unwrap_or(Id(i64::MAX));
        for (&id, number) in stored.ids.iter().zip(0..).filter(|(id, _)| **id >= first_new) {
            self.unread = id.0 + 1;
            hashes.extend([short_hash(nodes.hash(number)), id.0]);
        }
        hashes.spill_from(RUN_BYTES)?;
        Ok(stored)
    }
}

/// Each stored id whose hash is that of a node, with the node's number. They are in the order of
/// the ids, so that each page of the dictionary is read once.
fn candidates(hashes: &mut Runs, nodes: &NodeSet) -> Result<Vec<[i64; 2]>> {
    let numbers = 0..nodes.len() as u32;
    let mut wanted: Vec<[i64; 2]> =
        numbers.map(|number| [short_hash(nodes.hash(number)), number.into()]).collect();
    sort_tuples(&mut wanted);
    let mut candidates = Vec::new();
    hashes.for_each_sorted(|stored| {
        let mut at = 0;
        for &[hash, id] in stored.as_chunks::<2>().0 {
            at = gallop(at, wanted.len(), |at| wanted[at][0] < hash);
            let equal = wanted[at..].iter().take_while(|[other, _]| *other == hash);
            candidates.extend(equal.map(|&[_, number]| [id, number]));
        }
    })?;
    sort_tuples(&mut candidates);
    Ok(candidates)
}
