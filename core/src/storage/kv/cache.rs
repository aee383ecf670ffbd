//! Decoded pages, which outlive the commits that leave them as they are.
//!
//! A commit that changes pages evicts those, and begins a new *epoch*. So a cached page is right
//! from the epoch in which it was read up to the present one. An older snapshot may use the pages
//! that are as old as it is, and may add none.
//!
//! A search asks for the first page after a key, and the cache holds only some of a tree's pages.
//! So each cached page has a *floor*: the least key for which it is known to be the answer.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::key::{TreeId, head_of};
use super::page::Page;
use crate::sort::bisect;
use crate::sync::Lock;

/// Up to this many pages are evicted one by one, and more in one pass over their tree.
const FEW_FENCES: usize = 32;

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) struct Epoch(u64);

struct Slot {
    /// No other fence lies after this key and before the page's own.
    floor: Box<[u8]>,
    floor_head: u128,
    page: Arc<Page>,
    /// The first epoch in which both are known to be right.
    since: Epoch,
    /// Whether the page was used since the last sweep.
    used: bool,
}

/// The cached pages of one tree, in the order of their fences.
#[derive(Default)]
struct CachedTree {
    /// The [head](head_of) of each slot's fence. They have their own array so that a search touches
    /// little memory.
    heads: Vec<u128>,
    slots: Vec<Slot>,
}

impl CachedTree {
    /// The position of the first fence that is greater than `key`.
    #[inline]
    fn after(&self, key: &[u8], head: u128) -> usize {
        bisect(0, self.heads.len(), |at| {
            self.heads[at] < head || (self.heads[at] == head && *self.slots[at].page.fence <= *key)
        })
    }

    /// The position of the page that has exactly this fence.
    fn position(&self, fence: &[u8]) -> Option<usize> {
        let at = self.after(fence, head_of(fence)).checked_sub(1)?;
        (self.slots[at].page.fence == fence).then_some(at)
    }

    /// Returns the bytes that it frees.
    fn remove(&mut self, fence: &[u8]) -> usize {
        let Some(at) = self.position(fence) else { return 0 };
        self.heads.remove(at);
        self.slots.remove(at).page.bytes()
    }

    /// Returns the bytes that it frees.
    fn retain(&mut self, mut keep: impl FnMut(&mut Slot) -> bool) -> usize {
        let evicted = self.slots.extract_if(.., |slot| !keep(slot));
        let bytes = evicted.map(|slot| slot.page.bytes()).sum();
        self.heads = self.slots.iter().map(|slot| head_of(&slot.page.fence)).collect();
        bytes
    }
}

#[derive(Default)]
struct CachedPages {
    trees: HashMap<TreeId, CachedTree>,
    bytes: usize,
    epoch: Epoch,
}

pub(super) struct Cache {
    pages: Lock<CachedPages>,
    budget: usize,
}

impl Cache {
    pub(super) fn new(budget: usize) -> Self {
        Self { pages: Lock::default(), budget }
    }

    pub(super) fn budget(&self) -> usize {
        self.budget
    }

    pub(super) fn epoch(&self) -> Epoch {
        self.pages.lock().epoch
    }

    /// The first page after `key`, if we have it and know that it is the first.
    pub(super) fn after(&self, epoch: Epoch, tree: TreeId, key: &[u8]) -> Option<Arc<Page>> {
        let mut pages = self.pages.lock();
        let head = head_of(key);
        let tree = pages.trees.get_mut(&tree)?;
        let at = tree.after(key, head);
        let slot = tree.slots.get_mut(at)?;
        // Below the floor, a page that is not cached may lie between the key and this one.
        let reaches_floor =
            slot.floor_head < head || (slot.floor_head == head && *slot.floor <= *key);
        if !reaches_floor || slot.since > epoch {
            return None;
        }
        slot.used = true;
        Some(slot.page.clone())
    }

    /// The page that has exactly this fence.
    pub(super) fn get(&self, epoch: Epoch, tree: TreeId, fence: &[u8]) -> Option<Arc<Page>> {
        let pages = self.pages.lock();
        let tree = pages.trees.get(&tree)?;
        let slot = &tree.slots[tree.position(fence)?];
        (slot.since <= epoch).then(|| slot.page.clone())
    }

    /// Adds a page that is the first after `floor`, or lowers its floor if it is there. Says
    /// whether it could, which it cannot once `epoch` is over.
    pub(super) fn insert(
        &self,
        epoch: Epoch,
        tree: TreeId,
        floor: &[u8],
        page: &Arc<Page>,
    ) -> bool {
        let pages = &mut *self.pages.lock();
        if epoch != pages.epoch {
            return false;
        }
        // A sweep clears every `used` flag, so the second one at the latest empties the cache.
        while pages.bytes > self.budget {
            pages.sweep();
        }
        let tree = pages.trees.entry(tree).or_default();
        let slot = |used| Slot {
            floor: floor.into(),
            floor_head: head_of(floor),
            page: page.clone(),
            since: epoch,
            used,
        };
        match tree.position(&page.fence) {
            Some(at) if *floor < *tree.slots[at].floor => tree.slots[at] = slot(true),
            Some(_) => {}
            None => {
                let head = head_of(&page.fence);
                let at = tree.after(&page.fence, head);
                tree.heads.insert(at, head);
                tree.slots.insert(at, slot(false));
                pages.bytes += page.bytes();
            }
        }
        true
    }

    pub(super) fn remove(&self, tree: TreeId, fence: &[u8]) {
        let pages = &mut *self.pages.lock();
        pages.bytes -= pages.trees.get_mut(&tree).map_or(0, |tree| tree.remove(fence));
    }

    /// Evicts the pages that a commit replaces, and begins its epoch.
    ///
    /// The floors of the others stay right: a new fence only ever divides a page that is replaced.
    pub(super) fn advance(&self, replaced: &HashMap<TreeId, HashSet<Vec<u8>>>) -> Epoch {
        let pages = &mut *self.pages.lock();
        for (tree, fences) in replaced {
            let Some(tree) = pages.trees.get_mut(tree) else { continue };
            if fences.len() > FEW_FENCES {
                pages.bytes -= tree.retain(|slot| !fences.contains(&slot.page.fence));
            } else {
                pages.bytes -= fences.iter().map(|fence| tree.remove(fence)).sum::<usize>();
            }
        }
        pages.epoch.0 += 1;
        pages.epoch
    }
}

impl CachedPages {
    /// Evicts the pages that were not used again since they came or since the last sweep, so one
    /// long scan does not push out what look-ups keep coming back to.
    fn sweep(&mut self) {
        for tree in self.trees.values_mut() {
            self.bytes -= tree.retain(|slot| std::mem::take(&mut slot.used));
        }
    }
}
