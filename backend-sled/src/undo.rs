//! Taking back a batch that sled has written in part.
//!
//! A batch is atomic across a crash, but not across an error: if sled cannot write a blob, it
//! cancels the record that holds the batch together, and recovery keeps whatever came after that.
//! So the old values go into the log first, where the next flush makes them obsolete.

use rdfshelf_core::storage::kv::Changes;
use rdfshelf_core::{Error, Result};

use crate::failure::{damaged, guarded};

/// The key in sled's default tree.
pub(crate) const KEY: &str = "undo";

/// In the place of a value's length, for a key that had none.
const ABSENT: u64 = u64::MAX;

/// Encodes the present values of the keys in `changes`: `flushes`, and then each key and its value
/// after their lengths.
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
    if take_number(&mut record)? != flushes {
        return Ok(None);
    }
    let mut changes = Changes::new();
    while !record.is_empty() {
        let key = take_bytes(&mut record)?.ok_or_else(unreadable)?;
        let value = take_bytes(&mut record)?;
        changes.insert(key.to_vec(), value.map(Into::into));
    }
    Ok(Some(changes))
}

fn unreadable() -> Error {
    damaged("its record of an unfinished commit is unreadable")
}

fn take_number(record: &mut &[u8]) -> Result<u64> {
    let (number, rest) = record.split_first_chunk().ok_or_else(unreadable)?;
    *record = rest;
    Ok(u64::from_be_bytes(*number))
}

/// Takes a length and that many bytes. Gives `None` for a value that is absent.
fn take_bytes<'a>(record: &mut &'a [u8]) -> Result<Option<&'a [u8]>> {
    let len = take_number(record)?;
    if len == ABSENT {
        return Ok(None);
    }
    let len = usize::try_from(len).map_err(|_| unreadable())?;
    record.split_off(..len).map(Some).ok_or_else(unreadable)
}
