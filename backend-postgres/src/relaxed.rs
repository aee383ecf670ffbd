//! Commits that were acknowledged before the server had written them, and making sure of them.
//!
//! The server's log is written in order, so one durable commit secures all earlier ones, unless a
//! crash has come between and taken them. A server shows that it has crashed by starting its
//! statistics afresh, so we remember from which *life* of the server the unwritten commits are.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use rdfshelf_core::{Error, ErrorKind, Result};

use crate::pool::{Pool, lock};
use crate::session::Session;

/// SQL for a number that a crash changes, and a clean restart does not.
pub(crate) const LIFE: &str =
    "(SELECT (extract(epoch FROM stats_reset) * 1e6)::int8 FROM pg_stat_archiver)";

/// The lives in which there have been relaxed commits since the last flush.
#[derive(Default)]
pub(crate) struct Unwritten {
    lives: Mutex<BTreeSet<i64>>,
    /// Held by a flush, so that a second does not return while the first is still writing.
    flushing: Mutex<()>,
}

impl Unwritten {
    pub(crate) fn note_commit(&self, session: &Session) {
        lock(&self.lives).insert(session.life);
    }
}

pub(crate) fn flush(pool: &Arc<Pool>) -> Result<()> {
    let _flushing = lock(&pool.unwritten.flushing);
    let lives = std::mem::take(&mut *lock(&pool.unwritten.lives));
    if lives.is_empty() {
        return Ok(());
    }
    // A transaction that adds nothing to the log does not wait for it.
    let sql = "SELECT set_config('synchronous_commit', 'on', true),
        pg_logical_emit_message(true, 'rdfshelf', 'flush')::text";
    let flushed = pool.lease(|session| session.query(sql, &[]));
    let (lease, _) = flushed.inspect_err(|_| lock(&pool.unwritten.lives).extend(&lives))?;
    if lives.iter().any(|&life| life != lease.life) {
        let message = "PostgreSQL has crashed or failed over since some relaxed commits, \
                       which may be lost";
        return Err(Error::new(ErrorKind::CommitUnknown, message));
    }
    Ok(())
}
