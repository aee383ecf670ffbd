//! The ids of terms that were looked up lately.
//!
//! An id always names the same term, but a term does not keep its id: compaction drops an unused
//! one, and it may come back under another. Any commit that we did not make may have been that. So
//! entries last only through an unbroken series of our own commits.

use foldhash::HashMap;

use super::{Id, Node, NodeSet, SharedNode};
use crate::sync::Lock;

/// Predicates, classes and the things that an application is working on are far fewer.
const CAPACITY: usize = 8192;
/// A longer term is seldom looked up twice.
const MAX_BYTES: usize = 256;
/// A larger batch is a load or a scan, and would only push out what is of use.
const MAX_BATCH: usize = 4096;

#[derive(Default)]
pub(crate) struct IdCache(Lock<State>);

#[derive(Default)]
struct State {
    /// By the term's hash. When the young generation is full, the old one is dropped.
    young: HashMap<u64, Entry>,
    old: HashMap<u64, Entry>,
    /// The series of commits, in which no term was dropped.
    first_version: u64,
    last_version: u64,
    /// The least id that a transaction on the last version has given out. It may be rolled back.
    uncommitted: Option<Id>,
}

#[derive(Clone)]
struct Entry {
    node: SharedNode,
    id: Id,
    /// A version that has the term. An earlier one may not.
    since: u64,
}

impl State {
    /// Says whether `version` is in the series. If it is later, it begins a new one.
    fn reach(&mut self, version: u64) -> bool {
        if version > self.last_version {
            *self = Self { first_version: version, last_version: version, ..Self::default() };
        }
        version >= self.first_version
    }

    fn put(&mut self, hash: u64, entry: Entry) {
        if self.young.len() >= CAPACITY / 2 {
            self.old = std::mem::take(&mut self.young);
        }
        self.young.insert(hash, entry);
    }

    fn get(&mut self, hash: u64, node: Node<'_>, version: u64) -> Option<Id> {
        if let Some(entry) = self.old.remove(&hash) {
            self.put(hash, entry);
        }
        let entry = self.young.get(&hash)?;
        (entry.since <= version && entry.node.node() == node).then_some(entry.id)
    }
}

impl IdCache {
    /// Sets those of `ids` that it knows for a transaction on `version`.
    pub(crate) fn recall(&self, version: u64, nodes: &NodeSet, ids: &mut [Id]) {
        let mut state = self.0.lock();
        if nodes.len() <= MAX_BATCH && state.reach(version) {
            for (id, number) in ids.iter_mut().zip(0..) {
                *id = state.get(nodes.hash(number), nodes.get(number), version).unwrap_or(Id::NONE);
            }
        }
    }

    /// Notes the ids that a transaction on `version` has found for the nodes with some numbers.
    pub(crate) fn remember(&self, version: u64, nodes: &NodeSet, found: &[(u32, Id)]) {
        let mut state = self.0.lock();
        if nodes.len() > MAX_BATCH || !state.reach(version) {
            return;
        }
        for &(number, id) in found {
            let node = nodes.get(number);
            let is_committed = state.uncommitted.is_none_or(|first| id < first);
            if is_committed && node.text.len() + node.tag.len() <= MAX_BYTES {
                state.put(nodes.hash(number), Entry { node: node.into(), id, since: version });
            }
        }
    }

    /// Notes that a transaction on `version` is about to store terms, with ids from `first` on.
    pub(crate) fn storing(&self, version: u64, first: Id) {
        let mut state = self.0.lock();
        state.reach(version);
        state.uncommitted = Some(state.uncommitted.map_or(first, |earlier| earlier.min(first)));
    }

    /// Notes that a transaction on `version` has committed, and has dropped no term.
    pub(crate) fn committed(&self, version: u64) {
        let mut state = self.0.lock();
        if state.last_version == version {
            state.last_version = version.wrapping_add(1);
            state.uncommitted = None;
        }
    }
}
