//! A backend that keeps its pages in memory.
//!
//! It is the key-value driver on a `BTreeMap`, so it encodes and splits pages as the engines on
//! disk do. That is slower than keeping plain rows, and it lets a test run the real driver without
//! files.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use super::kv::{self, Atomic, Changes, Entry, Snapshotting};
use super::{Access, Backend, Storage};
use crate::Result;
use crate::sync::Lock;

/// A database in memory. Clones share it, and it lives as long as any of them or their stores.
#[derive(Clone)]
pub struct Memory {
    pub(super) engine: Snapshotting,
    page_rows: Option<usize>,
}

impl Memory {
    /// An empty database.
    pub fn new() -> Self {
        Self { engine: Snapshotting::new("memory", Map::default()), page_rows: None }
    }

    /// Packs at most `rows` rows into a page, so that a small test splits and merges many.
    #[must_use]
    pub fn with_page_rows(mut self, rows: usize) -> Self {
        self.page_rows = Some(rows);
        self
    }
}

impl Default for Memory {
    fn default() -> Self {
        Self::new()
    }
}

impl Backend for Memory {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        let mut driver = kv::Driver::new(self.engine.clone(), access)?;
        if let Some(rows) = self.page_rows {
            driver.limit_page_rows(rows);
        }
        Ok(Box::new(driver))
    }

    fn location(&self) -> String {
        "memory".to_owned()
    }
}

#[derive(Default)]
struct Map(Lock<BTreeMap<Vec<u8>, Arc<[u8]>>>);

impl Atomic for Map {
    fn get(&self, key: &[u8]) -> Result<Option<Arc<[u8]>>> {
        Ok(self.0.lock().get(key).cloned())
    }

    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        let map = self.0.lock();
        let mut later = map.range::<[u8], _>((Bound::Excluded(key), Bound::Unbounded));
        Ok(later.next().map(|(key, value)| (key.clone(), value.to_vec())))
    }

    fn apply(&self, changes: Changes) -> Result<()> {
        let mut map = self.0.lock();
        for (key, value) in changes {
            match value {
                Some(value) => map.insert(key, value),
                None => map.remove(&key),
            };
        }
        Ok(())
    }
}
