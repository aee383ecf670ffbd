//! Blocks that reach the disk before their transaction commits.
//!
//! An engine that keeps a transaction in memory could load no more than fits there. But nobody can
//! find a tree until a commit lists it in the directory, so the blocks of a new tree may be
//! [written early](super::Writer::spill). If the transaction never commits they stay behind as a
//! *draft*, under tree numbers that are still to be given out. The next transaction that needs a
//! number removes them.

use super::key::TreeId;
use super::{Reader, Writer, directory};
use crate::Result;
use crate::storage::bytes::append_checksum;

/// An entry that is part of the draft of a database's first transaction. Without it, blocks that
/// have no header would be a sign of damage. No tree has this number.
const MARK: [u8; 5] = [0xff, 0xff, 0xff, 0xff, 0];

/// Whether an engine that has no header holds nothing, or only a draft.
pub(super) fn is_all_there_is(engine: &(impl Reader + ?Sized)) -> Result<bool> {
    Ok(engine.after(&[])?.is_none() || engine.after(&MARK[..4])?.is_some())
}

pub(super) fn mark(engine: &mut dyn Writer) -> Result<()> {
    engine.put(&MARK, &append_checksum(&MARK, Vec::new()))
}

pub(super) fn unmark(engine: &mut dyn Writer) -> Result<()> {
    engine.remove(&MARK)
}

/// Removes any draft. Returns the first tree number that is free, and whether there was a draft.
pub(super) fn discard(engine: &mut dyn Writer) -> Result<(TreeId, bool)> {
    let first = directory::next_tree(engine)?;
    let start = first.to_be_bytes();
    let mut last = start.to_vec();
    while let Some((key, _)) = engine.after(&last)? {
        if key <= last || *key >= MARK[..] {
            break;
        }
        engine.remove(&key)?;
        engine.spill(&start)?;
        last = key;
    }
    Ok((first, last != start))
}
