//! Decoded terms, shared by the snapshots of a store that descend from one another.
//!
//! One lock guards it, and is taken once for a batch of ids and not for each.

use std::sync::Arc;

use foldhash::HashMap;

use super::SharedNode;
use super::id_cache::IdCache;
use crate::sync::Lock;

/// A long text is seldom wanted twice, and its page is cached anyway.
const HEAVIEST: usize = 512;

/// Whether all that an operation reads has been committed, and so may be cached for others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Visibility {
    Committed,
    /// It sees the writes of a transaction, which may yet be rolled back.
    Uncommitted,
}

/// Nodes by the id of their row.
///
/// Within one history a committed id never names another value, so entries hold for every snapshot.
/// A rolled-back id can, so a write transaction reads the cache and never adds to it.
///
/// Entries live in two generations. When the young one is full the old one is dropped, and what is
/// used in between moves over, which approximates least-recently-used at no cost per hit.
pub(crate) struct TermCache {
    generations: Lock<Generations>,
    capacity: usize,
    weigh: fn(&SharedNode) -> usize,
    /// The other way round, unless nothing is to be kept.
    pub(crate) ids: Option<IdCache>,
}

#[derive(Default)]
struct Generations {
    young: HashMap<i64, SharedNode>,
    old: HashMap<i64, SharedNode>,
    young_weight: usize,
}

impl TermCache {
    pub(crate) fn of_bytes(capacity: usize) -> Self {
        let ids = (capacity > 0).then(IdCache::default);
        Self { generations: Lock::default(), capacity, weigh: SharedNode::bytes, ids }
    }

    /// A cache that keeps nothing.
    pub(crate) fn disabled() -> Arc<Self> {
        Arc::new(Self::of_bytes(0))
    }

    pub(crate) fn of_entries(capacity: usize) -> Self {
        Self { generations: Lock::default(), capacity, weigh: |_| 1, ids: None }
    }

    fn put(&self, generations: &mut Generations, key: i64, node: SharedNode) {
        let weight = (self.weigh)(&node);
        let half = self.capacity.div_ceil(2);
        if weight > half.min(HEAVIEST) {
            return;
        }
        if generations.young_weight + weight > half {
            generations.old = std::mem::take(&mut generations.young);
            generations.young_weight = 0;
        }
        generations.young_weight += weight;
        generations.young.insert(key, node);
    }

    /// Fills each of `nodes` whose position is in `wanted`, beside its key. What the cache lacks
    /// comes from `fetch`, which is given distinct keys in ascending order and returns their nodes.
    pub(crate) fn fill(
        &self,
        mut wanted: Vec<(i64, usize)>,
        nodes: &mut [Option<SharedNode>],
        visibility: Visibility,
        fetch: impl FnOnce(&[i64]) -> crate::Result<Vec<SharedNode>>,
    ) -> crate::Result<()> {
        let mut generations = self.generations.lock();
        wanted.retain(|&(key, at)| {
            nodes[at] = generations.young.get(&key).cloned().or_else(|| {
                let node = generations.old.remove(&key)?;
                self.put(&mut generations, key, node.clone());
                Some(node)
            });
            nodes[at].is_none()
        });
        drop(generations);
        if wanted.is_empty() {
            return Ok(());
        }
        wanted.sort_unstable();
        // An id may be wanted at several positions, and is fetched once for them all.
        let runs = || wanted.chunk_by(|a, b| a.0 == b.0);
        let keys: Vec<i64> = runs().map(|run| run[0].0).collect();
        let fetched = fetch(&keys)?;
        for (run, node) in runs().zip(&fetched) {
            run.iter().for_each(|&(_, at)| nodes[at] = Some(node.clone()));
        }
        if visibility == Visibility::Committed {
            let mut generations = self.generations.lock();
            keys.into_iter()
                .zip(fetched)
                .for_each(|(key, node)| self.put(&mut generations, key, node));
        }
        Ok(())
    }
}
