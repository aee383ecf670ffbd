//! Taking back a batch that sled has written in part.
//!
//! A batch is atomic across a crash, but not across an error: if sled cannot write a blob, it
//! cancels the record that holds the batch together, and recovery keeps whatever came after that.
//! So the old values go into the log first, where the next flush makes them obsolete.

use rdfshelf_core::Result;
use rdfshelf_core::storage::kv::Changes;

use crate::failure::{damaged, guarded};

/// The key in sled's default tree.
pub(crate) const KEY: &str = "undo";

/// In the place of a value's length, for a key that had none.
const ABSENT: u64 = u64::MAX;

/// What undoes `changes` in a tree that has had so many flushes.
pub(crate) fn record(tree: &sled::Tree, flushes: u64, changes: &Changes) -> Result<Vec<u8>> {
    let mut record = flushes.to_be_bytes().to_vec();
    for key in changes.keys() {
        record.extend((key.len() as u64).to_be_bytes());
        record.extend(key);
        let value = guarded(|| tree.get(key))?;
        record.extend(value.as_ref().map_or(ABSENT, |value| value.len() as u64).to_be_bytes());
        record.extend(value.as_deref().unwrap_or_default());
    }
    Ok(record)
}

/// The changes in a record, unless a flush has followed it.
pub(crate) fn read(mut record: &[u8], flushes: u64) -> Result<Option<Changes>> {
    let unreadable = || damaged("its record of an unfinished commit is unreadable");
    if take_number(&mut record).ok_or_else(unreadable)? != flushes {
        return Ok(None);
    }
    let mut changes = Changes::new();
    while !record.is_empty() {
        let key = take_bytes(&mut record).flatten().ok_or_else(unreadable)?;
        let value = take_bytes(&mut record).ok_or_else(unreadable)?;
        changes.insert(key.to_vec(), value.map(Into::into));
    }
    Ok(Some(changes))
}

fn take_number(record: &mut &[u8]) -> Option<u64> {
    Some(u64::from_be_bytes(record.split_off(..8)?.try_into().ok()?))
}

/// `None` if the record ends too soon, and `Some(None)` for a value that is absent.
fn take_bytes<'a>(record: &mut &'a [u8]) -> Option<Option<&'a [u8]>> {
    match take_number(record)? {
        ABSENT => Some(None),
        len => record.split_off(..len.try_into().ok()?).map(Some),
    }
}
