//! Decoded pages and table descriptions of one version of the database.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use foldhash::HashMap;

use super::directory::Stored;
use super::key::TreeId;
use crate::storage::Rows;
use crate::sync::Lock;

/// A decoded page.
pub(super) struct Page {
    pub(super) fence: Vec<u8>,
    pub(super) rows: Rows,
}

impl Page {
    fn bytes(&self) -> usize {
        256 + 3 * self.fence.len() + self.rows.bytes()
    }
}

/// A fence as the cache orders it. Its first bytes are held as two numbers, which settle nearly
/// every comparison without following a pointer.
#[derive(PartialEq, Eq, PartialOrd, Ord, Clone)]
struct Key(u128, u128, Box<[u8]>, usize);

impl Key {
    fn new(bytes: &[u8]) -> Self {
        let mut head = [[0; 16]; 2];
        let (start, rest) = bytes.split_at(bytes.len().min(32));
        head.as_flattened_mut()[..start.len()].copy_from_slice(start);
        Self(u128::from_be_bytes(head[0]), u128::from_be_bytes(head[1]), rest.into(), bytes.len())
    }
}

struct Slot {
    /// No other fence lies after this key and before the page's own.
    floor: Key,
    page: Arc<Page>,
    /// Whether the page was used since the last sweep.
    used: bool,
}

#[derive(Default)]
struct Pages {
    trees: HashMap<TreeId, BTreeMap<Key, Slot>>,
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
        let key = Key::new(key);
        let mut pages = self.pages.lock();
        let later = (Bound::Excluded(&key), Bound::Unbounded);
        let (_, slot) = pages.trees.get_mut(&tree)?.range_mut(later).next()?;
        (slot.floor <= key).then(|| {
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
        let slot = pages.trees.get_mut(&tree)?.get_mut(&Key::new(fence))?;
        slot.floor = Key::new(floor).min(slot.floor.clone());
        Some(slot.page.clone())
    }

    pub(super) fn insert(&self, tree: TreeId, floor: &[u8], page: Arc<Page>) {
        let mut pages = self.pages.lock();
        while pages.bytes > self.budget {
            pages.sweep();
        }
        pages.bytes += page.bytes();
        let (fence, slot) =
            (Key::new(&page.fence), Slot { floor: Key::new(floor), page, used: false });
        if let Some(old) = pages.trees.entry(tree).or_default().insert(fence, slot) {
            pages.bytes -= old.page.bytes();
        }
    }

    pub(super) fn remove(&self, tree: TreeId, fence: &[u8]) {
        let mut pages = self.pages.lock();
        if let Some(old) = pages.trees.get_mut(&tree).and_then(|tree| tree.remove(&Key::new(fence)))
        {
            pages.bytes -= old.page.bytes();
        }
    }
}

impl Pages {
    /// Evicts the pages that were not used again since they came or since the last sweep, so one
    /// long scan does not push out what look-ups keep coming back to.
    fn sweep(&mut self) {
        for tree in self.trees.values_mut() {
            tree.retain(|_, slot| {
                if !slot.used {
                    self.bytes -= slot.page.bytes();
                }
                std::mem::take(&mut slot.used)
            });
        }
    }
}
