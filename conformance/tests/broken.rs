//! The suite can fail: each backend here breaks one promise, and a case catches it.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use rdfshelf_conformance::{Outcome, Site, seam, store};
use rdfshelf_core::storage::kv::{Driver, Engine, Entry, Reader, Writer};
use rdfshelf_core::storage::{self, Access, Backend, LocalMutex, Storage};
use rdfshelf_core::{Layout, Result};

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    None,
    /// A commit forgets to replace pages that were there.
    LostWrite,
    /// A snapshot sees what has not been committed.
    DirtyRead,
    /// Keys are compared as signed bytes.
    WrongOrder,
}

type Map = BTreeMap<Vec<u8>, Vec<u8>>;

/// The simplest engine that could work: every transaction copies everything.
#[derive(Clone)]
struct Toy {
    fault: Fault,
    committed: Arc<Mutex<Map>>,
    pending: Arc<Mutex<Option<Map>>>,
    mutex: Arc<LocalMutex>,
}

struct Snapshot(Fault, Map);
struct Transaction(Toy);

fn after(fault: Fault, map: &Map, key: &[u8]) -> Option<Entry> {
    let rank = |key: &[u8]| -> Vec<u8> {
        key.iter()
            .map(|byte| if fault == Fault::WrongOrder { byte ^ 0x80 } else { *byte })
            .collect()
    };
    let entry =
        map.iter().filter(|(other, _)| rank(other) > rank(key)).min_by_key(|(key, _)| rank(key));
    entry.map(|(key, value)| (key.clone(), value.clone()))
}

#[allow(clippy::unwrap_used)]
fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap()
}

impl Reader for Snapshot {
    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        Ok(after(self.0, &self.1, key))
    }
}

impl Reader for Transaction {
    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        Ok(after(self.0.fault, lock(&self.0.pending).get_or_insert_default(), key))
    }
}

impl Writer for Transaction {
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        lock(&self.0.pending).get_or_insert_default().insert(key.to_vec(), value.to_vec());
        Ok(())
    }

    fn remove(&mut self, key: &[u8]) -> Result<()> {
        lock(&self.0.pending).get_or_insert_default().remove(key);
        Ok(())
    }

    fn commit(self: Box<Self>, _: bool) -> Result<()> {
        let mut new = lock(&self.0.pending).clone().unwrap_or_default();
        let mut committed = lock(&self.0.committed);
        if self.0.fault == Fault::LostWrite {
            new.extend(committed.clone().into_iter().filter(|(key, _)| key[..4] != [0; 4]));
        }
        *committed = new;
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        *lock(&self.0.pending) = None;
    }
}

impl Engine for Toy {
    fn name(&self) -> &'static str {
        "toy"
    }

    fn read(&self) -> Result<Box<dyn Reader>> {
        let dirty = lock(&self.pending).clone().filter(|_| self.fault == Fault::DirtyRead);
        Ok(Box::new(Snapshot(self.fault, dirty.unwrap_or_else(|| lock(&self.committed).clone()))))
    }

    fn try_write(&self) -> Result<Option<Box<dyn Writer>>> {
        let mut pending = lock(&self.pending);
        if pending.is_some() {
            return Ok(None);
        }
        *pending = Some(lock(&self.committed).clone());
        Ok(Some(Box::new(Transaction(self.clone()))))
    }

    fn mutex(&self) -> &dyn storage::Mutex {
        &*self.mutex
    }
}

impl Backend for Toy {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        // With no cache of decoded pages and no log, every read and every commit reaches its pages.
        let mut access = access.clone();
        access.cache_size = 0;
        access.format = 1;
        Ok(Box::new(Driver::new(self.clone(), &access)?))
    }

    fn location(&self) -> String {
        "toy".to_owned()
    }
}

fn passes(fault: Fault, case: fn(&Site) -> Outcome) -> bool {
    let toy = move |_: &_| Toy {
        fault,
        committed: Arc::default(),
        pending: Arc::default(),
        mutex: Arc::default(),
    };
    catch_unwind(AssertUnwindSafe(|| case(&Site::new(Layout::Normalized, toy)).is_ok()))
        .unwrap_or(false)
}

fn assert_caught(fault: Fault, cases: &[fn(&Site) -> Outcome]) {
    for (number, &case) in cases.iter().enumerate() {
        assert!(passes(Fault::None, case), "case {number} fails without the fault");
        assert!(!passes(fault, case), "case {number} does not catch the fault");
    }
}

#[test]
fn a_lost_write_is_caught() {
    assert_caught(
        Fault::LostWrite,
        &[
            seam::transactions::no_lost_update,
            store::transactions::insert_and_remove_say_what_changed,
        ],
    );
}

#[test]
fn a_dirty_read_is_caught() {
    assert_caught(Fault::DirtyRead, &[seam::transactions::no_dirty_read]);
}

#[test]
fn a_wrong_order_is_caught() {
    let cases = [
        seam::tables::a_cursor_answers_many_keys_and_can_be_reused,
        store::transactions::iterating_while_writing_does_not_deadlock,
    ];
    assert_caught(Fault::WrongOrder, &cases);
}
