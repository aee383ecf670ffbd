//! Decoded pages and table descriptions of one version of the database.
//!
//! A cache serves either the snapshots of one commit or one write transaction, so only that writer
//! ever has to invalidate an entry. The price is that each commit starts with an empty cache.
//!
//! A search asks for the first page after a key, and the cache holds only some of a tree's pages.
//! So each cached page has a *floor*: the least key for which it is known to be the answer.

use std::sync::Arc;

use foldhash::HashMap;

use super::directory::StoredTable;
use super::key::{TreeId, bisect, compare, search_near};
use crate::storage::{Rows, Value};
use crate::sync::Lock;

/// A decoded page.
pub(super) struct Page {
    pub(super) fence: Vec<u8>,
    pub(super) rows: Rows,
    /// The first cell of the first row and of the last, if they are integers that differ.
    id_span: Option<(i64, i64)>,
}

impl Page {
    /// A page under `fence`, whose `rows` are in the order of its tree.
    pub(super) fn new(fence: Vec<u8>, rows: Rows) -> Self {
        let ends = rows.len().checked_sub(1).map(|last| (rows.get(0, 0), rows.get(last, 0)));
        let id_span = match ends {
            Some((Value::Integer(first), Value::Integer(last))) if first < last => {
                Some((first, last))
            }
            _ => None,
        };
        Self { fence, rows, id_span }
    }

    /// The first row that is not less than the first `len` cells of `keys[at]`.
    ///
    /// Each probe of a page that is not in the processor's cache is a wait for memory. Ids are spread
    /// evenly, so a guess from the span lands next to the answer where bisecting takes eight probes.
    #[inline]
    pub(super) fn search(&self, keys: &Rows, at: usize, len: usize) -> usize {
        let row_count = self.rows.len();
        let before = |row| compare(&self.rows, row, keys, at, len).is_lt();
        let (Some((first, last)), Some(wanted)) = (self.id_span, leading_id(keys, at, len)) else {
            return bisect(0, row_count, before);
        };
        let offset = wanted.clamp(first, last).abs_diff(first);
        let fraction = offset as f32 / last.abs_diff(first) as f32;
        let guess = ((row_count - 1) as f32 * fraction) as usize;
        search_near(guess, row_count, before)
    }

    /// Whether the span alone shows that no row here starts as `keys[at]` does. `false` proves
    /// nothing.
    #[inline]
    pub(super) fn misses(&self, keys: &Rows, at: usize, len: usize) -> bool {
        match (self.id_span, leading_id(keys, at, len)) {
            (Some((first, last)), Some(wanted)) => wanted < first || wanted > last,
            _ => false,
        }
    }

    /// Roughly the memory that it takes in the cache, with its slot and floor.
    fn bytes(&self) -> usize {
        256 + 2 * self.fence.len() + self.rows.bytes()
    }
}

/// The first cell of `keys[at]`, if it is among the `len` that are sought and is an integer.
#[inline]
fn leading_id(keys: &Rows, at: usize, len: usize) -> Option<i64> {
    match (len > 0).then(|| keys.get(at, 0)) {
        Some(Value::Integer(id)) => Some(id),
        _ => None,
    }
}

/// The first 16 bytes of a key after its tree's number, as an integer that sorts as they do. That
/// is usually the whole key of a triple of ids, so most comparisons need not look at the keys
/// themselves.
fn prefix_of(key: &[u8]) -> u128 {
    let within_tree = &key[size_of::<TreeId>().min(key.len())..];
    let mut bytes = [0; 16];
    for (byte, from) in bytes.iter_mut().zip(within_tree) {
        *byte = *from;
    }
    u128::from_be_bytes(bytes)
}

struct Slot {
    /// No other fence lies after this key and before the page's own.
    floor: Box<[u8]>,
    floor_prefix: u128,
    page: Arc<Page>,
    /// Whether the page was used since the last sweep.
    used: bool,
}

/// The cached pages of one tree, in the order of their fences.
#[derive(Default)]
struct CachedTree {
    /// The prefix of each slot's fence. They have their own array so that a search touches little
    /// memory.
    prefixes: Vec<u128>,
    slots: Vec<Slot>,
}

impl CachedTree {
    /// The position of the first fence that is greater than `key`.
    #[inline]
    fn after(&self, key: &[u8], prefix: u128) -> usize {
        bisect(0, self.prefixes.len(), |at| {
            self.prefixes[at] < prefix
                || (self.prefixes[at] == prefix && *self.slots[at].page.fence <= *key)
        })
    }

    /// The position of the page that has exactly this fence.
    fn position(&self, fence: &[u8]) -> Option<usize> {
        let at = self.after(fence, prefix_of(fence)).checked_sub(1)?;
        (self.slots[at].page.fence == fence).then_some(at)
    }
}

#[derive(Default)]
struct CachedPages {
    trees: HashMap<TreeId, CachedTree>,
    bytes: usize,
}

pub(super) struct Cache {
    pages: Lock<CachedPages>,
    budget: usize,
    pub(super) tables: Lock<HashMap<String, Arc<StoredTable>>>,
}

impl Cache {
    pub(super) fn new(budget: usize) -> Self {
        Self { pages: Lock::default(), budget, tables: Lock::default() }
    }

    pub(super) fn budget(&self) -> usize {
        self.budget
    }

    /// The first page after `key`, if we have it and know that it is the first.
    pub(super) fn after(&self, tree: TreeId, key: &[u8]) -> Option<Arc<Page>> {
        let mut pages = self.pages.lock();
        let prefix = prefix_of(key);
        let tree = pages.trees.get_mut(&tree)?;
        let at = tree.after(key, prefix);
        let slot = tree.slots.get_mut(at)?;
        // Below the floor, a page that is not cached may lie between the key and this one.
        let reaches_floor =
            slot.floor_prefix < prefix || (slot.floor_prefix == prefix && *slot.floor <= *key);
        if !reaches_floor {
            return None;
        }
        slot.used = true;
        Some(slot.page.clone())
    }

    /// Returns the page at `fence` if it is cached. The engine has just given that fence as the
    /// first after `floor`, so the page's floor is lowered, and the next such search needs no
    /// engine.
    pub(super) fn lower_floor(
        &self,
        tree: TreeId,
        fence: &[u8],
        floor: &[u8],
    ) -> Option<Arc<Page>> {
        let mut pages = self.pages.lock();
        let tree = pages.trees.get_mut(&tree)?;
        let at = tree.position(fence)?;
        let slot = &mut tree.slots[at];
        if *floor < *slot.floor {
            slot.floor = floor.into();
            slot.floor_prefix = prefix_of(floor);
        }
        Some(slot.page.clone())
    }

    /// Adds a page, or replaces the one with the same fence.
    pub(super) fn insert(&self, tree: TreeId, floor: &[u8], page: Arc<Page>) {
        let pages = &mut *self.pages.lock();
        // A sweep clears every `used` flag, so the second one at the latest empties the cache.
        while pages.bytes > self.budget {
            pages.sweep();
        }
        pages.bytes += page.bytes();
        let tree = pages.trees.entry(tree).or_default();
        let fence_prefix = prefix_of(&page.fence);
        let old = tree.position(&page.fence);
        let at = tree.after(&page.fence, fence_prefix);
        let slot = Slot { floor: floor.into(), floor_prefix: prefix_of(floor), page, used: false };
        if let Some(old) = old {
            let replaced = std::mem::replace(&mut tree.slots[old], slot);
            pages.bytes -= replaced.page.bytes();
        } else {
            tree.prefixes.insert(at, fence_prefix);
            tree.slots.insert(at, slot);
        }
    }

    pub(super) fn remove(&self, tree: TreeId, fence: &[u8]) {
        let pages = &mut *self.pages.lock();
        if let Some(tree) = pages.trees.get_mut(&tree)
            && let Some(at) = tree.position(fence)
        {
            tree.prefixes.remove(at);
            pages.bytes -= tree.slots.remove(at).page.bytes();
        }
    }
}

impl CachedPages {
    /// Evicts the pages that were not used again since they came or since the last sweep, so one
    /// long scan does not push out what look-ups keep coming back to.
    fn sweep(&mut self) {
        for tree in self.trees.values_mut() {
            tree.slots.retain_mut(|slot| {
                if !slot.used {
                    self.bytes -= slot.page.bytes();
                }
                std::mem::take(&mut slot.used)
            });
            tree.prefixes = tree.slots.iter().map(|slot| prefix_of(&slot.page.fence)).collect();
        }
    }
}
