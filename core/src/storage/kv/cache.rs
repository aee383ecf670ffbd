//! Decoded pages and table descriptions of one version of the database.

use std::sync::Arc;

use foldhash::HashMap;

use super::directory::Stored;
use super::key::{TreeId, bisect, compare, search_near};
use crate::storage::{Rows, Value};
use crate::sync::Lock;

/// A decoded page.
pub(super) struct Page {
    pub(super) fence: Vec<u8>,
    pub(super) rows: Rows,
    /// The first cells of the first and last rows, if they are integers that differ.
    span: Option<(i64, i64)>,
}

impl Page {
    pub(super) fn new(fence: Vec<u8>, rows: Rows) -> Self {
        let ends = rows.len().checked_sub(1).map(|last| (rows.get(0, 0), rows.get(last, 0)));
        let span = match ends {
            Some((Value::Integer(first), Value::Integer(last))) if first < last => {
                Some((first, last))
            }
            _ => None,
        };
        Self { fence, rows, span }
    }

    /// The first row that is not less than the first `len` cells of `keys[at]`.
    ///
    /// Each probe of a page that is not in the processor's cache is a wait for memory. Ids are spread
    /// evenly, so a guess from the span lands next to the answer where bisecting takes eight probes.
    #[inline]
    pub(super) fn search(&self, keys: &Rows, at: usize, len: usize) -> usize {
        let (rows, before) =
            (self.rows.len(), |row| compare(&self.rows, row, keys, at, len).is_lt());
        match (self.span, (len > 0).then(|| keys.get(at, 0))) {
            (Some((first, last)), Some(Value::Integer(wanted))) => {
                let share =
                    wanted.clamp(first, last).abs_diff(first) as f32 / last.abs_diff(first) as f32;
                search_near(((rows - 1) as f32 * share) as usize, rows, before)
            }
            _ => bisect(0, rows, before),
        }
    }

    /// Whether a row that starts as `keys[at]` does certainly lies on another page.
    #[inline]
    pub(super) fn misses(&self, keys: &Rows, at: usize, len: usize) -> bool {
        matches!((self.span, (len > 0).then(|| keys.get(at, 0))), (Some((first, last)), Some(Value::Integer(wanted))) if wanted < first || wanted > last)
    }

    fn bytes(&self) -> usize {
        256 + 2 * self.fence.len() + self.rows.bytes()
    }
}

/// The first bytes of a key within its tree, as a number that sorts as they do. It holds the whole
/// key of a triple of ids.
fn head(key: &[u8]) -> u128 {
    let mut bytes = [0; 16];
    bytes
        .iter_mut()
        .zip(&key[size_of::<TreeId>().min(key.len())..])
        .for_each(|(byte, from)| *byte = *from);
    u128::from_be_bytes(bytes)
}

struct Slot {
    /// No other fence lies after this key and before the page's own.
    floor: Box<[u8]>,
    floor_head: u128,
    page: Arc<Page>,
    /// Whether the page was used since the last sweep.
    used: bool,
}

/// The cached pages of one tree, in order. The heads of their fences lie apart, so that a search
/// touches little memory.
#[derive(Default)]
struct Tree {
    heads: Vec<u128>,
    slots: Vec<Slot>,
}

impl Tree {
    /// The position of the first fence that is greater than `key`.
    #[inline]
    fn after(&self, key: &[u8], head: u128) -> usize {
        bisect(0, self.heads.len(), |at| {
            self.heads[at] < head || self.heads[at] == head && *self.slots[at].page.fence <= *key
        })
    }

    fn position(&self, fence: &[u8]) -> Option<usize> {
        self.after(fence, head(fence))
            .checked_sub(1)
            .filter(|&at| self.slots[at].page.fence == fence)
    }
}

#[derive(Default)]
struct Pages {
    trees: HashMap<TreeId, Tree>,
    bytes: usize,
}

pub(super) struct Cache {
    pages: Lock<Pages>,
    budget: usize,
    pub(super) tables: Lock<HashMap<String, Arc<Stored>>>,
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
        let (mut pages, head) = (self.pages.lock(), head(key));
        let tree = pages.trees.get_mut(&tree)?;
        let at = tree.after(key, head);
        let slot = tree.slots.get_mut(at)?;
        (slot.floor_head < head || slot.floor_head == head && *slot.floor <= *key).then(|| {
            slot.used = true;
            slot.page.clone()
        })
    }

    /// The page at `fence`, which the engine has just given as the first after `floor`.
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
            (slot.floor, slot.floor_head) = (floor.into(), head(floor));
        }
        Some(slot.page.clone())
    }

    pub(super) fn insert(&self, tree: TreeId, floor: &[u8], page: Arc<Page>) {
        let pages = &mut *self.pages.lock();
        while pages.bytes > self.budget {
            pages.sweep();
        }
        pages.bytes += page.bytes();
        let (tree, fence_head) = (pages.trees.entry(tree).or_default(), head(&page.fence));
        let (old, at) = (tree.position(&page.fence), tree.after(&page.fence, fence_head));
        let slot = Slot { floor: floor.into(), floor_head: head(floor), page, used: false };
        if let Some(old) = old {
            pages.bytes -= std::mem::replace(&mut tree.slots[old], slot).page.bytes();
        } else {
            tree.heads.insert(at, fence_head);
            tree.slots.insert(at, slot);
        }
    }

    pub(super) fn remove(&self, tree: TreeId, fence: &[u8]) {
        let pages = &mut *self.pages.lock();
        if let Some(tree) = pages.trees.get_mut(&tree)
            && let Some(at) = tree.position(fence)
        {
            tree.heads.remove(at);
            pages.bytes -= tree.slots.remove(at).page.bytes();
        }
    }
}

impl Pages {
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
            tree.heads = tree.slots.iter().map(|slot| head(&slot.page.fence)).collect();
        }
    }
}
