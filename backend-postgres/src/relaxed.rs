//! Commits that were acknowledged before the server had written them, and flushing them.
//!
//! The server's log is written in order, so one durable commit secures all earlier ones, unless a
//! crash in between has lost them. A crash resets the server's statistics, so the time of that
//! reset serves as a *crash epoch*. We remember the epoch of each unflushed commit, and a flush in
//! another epoch fails.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use rdfshelf_core::{Error, ErrorKind, Result};

use crate::pool::{Pool, lock};
use crate::session::Session;

/// SQL for a number that a crash changes, and a clean restart does not.
pub(crate) const CRASH_EPOCH: &str =
    "(SELECT (extract(epoch FROM stats_reset) * 1e6)::int8 FROM pg_stat_archiver)";

/// The crash epochs in which there have been relaxed commits since the last flush.
#[derive(Default)]
pub(crate) struct UnflushedCommits {
    epochs: Mutex<BTreeSet<i64>>,
    /// Held by a flush, so that a second does not return while the first is still writing.
    flushing: Mutex<()>,
}

impl UnflushedCommits {
    pub(crate) fn note_commit(&self, session: &Session) {
        lock(&self.epochs).insert(session.crash_epoch);
    }
}

pub(crate) fn flush(pool: &Arc<Pool>) -> Result<()> {
    let _flushing = lock(&pool.unflushed.flushing);
    let epochs = std::mem::take(&mut *lock(&pool.unflushed.epochs));
    if epochs.is_empty() {
        return Ok(());
    }
    // A transaction that adds nothing to the log would not wait for it, so this one emits a
    // message.
    let sql = "SELECT set_config('synchronous_commit', 'on', true),
        pg_logical_emit_message(true, 'rdfshelf', 'flush')::text";
    let flushed = pool.lease(|session| session.query(sql, &[]));
    // On failure the commits are still unflushed, so put their epochs back.
    let (lease, _) = flushed.inspect_err(|_| lock(&pool.unflushed.epochs).extend(&epochs))?;
    if epochs.iter().any(|&crash_epoch| crash_epoch != lease.crash_epoch) {
        let message = "PostgreSQL has crashed or failed over since some relaxed commits, \
                       which may be lost";
        return Err(Error::new(ErrorKind::CommitUnknown, message));
    }
    Ok(())
}
