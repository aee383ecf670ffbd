//! Idle sessions with their prepared statements, and what all sessions of a store share.

use std::collections::HashMap;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rdfshelf_core::Result;
use rdfshelf_core::storage::{Access, Interrupt};

use crate::endpoint::Endpoint;
use crate::relaxed::UnflushedCommits;
use crate::schema::TableInfo;
use crate::session::{Session, SessionState};
use crate::setup;

const MAX_IDLE: usize = 8;
const ROLLBACK_WAIT: Duration = Duration::from_secs(5);

/// An advisory lock. Its key is this number and the schema's OID, and it dies with its session.
#[derive(Clone, Copy)]
pub(crate) enum AdvisoryLock {
    /// Held by the one writer. The number spells `rdf`, to stay clear of an application's own.
    Writer = 0x7264_6601,
    /// The seam's mutex.
    Mutex,
    /// Shared by all snapshots.
    Readers,
}

impl AdvisoryLock {
    /// SQL that calls one of the server's advisory lock functions on this lock.
    pub(crate) fn call(self, function: &str) -> String {
        format!("SELECT {function}({}, {SCHEMA}::int4)", self as i32)
    }
}

/// SQL for the OID of the schema that the store is in.
pub(crate) const SCHEMA: &str = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())";

/// What we keep under a mutex is valid between any two statements, so a panic does not spoil it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Pool {
    pub(crate) endpoint: Arc<Endpoint>,
    pub(crate) access: Access,
    idle: Mutex<Vec<Session>>,
    pub(crate) unflushed: UnflushedCommits,
    /// The tables as they were last described, which spares each search a look at the catalog.
    pub(crate) table_infos: Mutex<HashMap<String, Arc<TableInfo>>>,
}

impl Pool {
    /// Connects once, so that a store which cannot be reached does not open.
    pub(crate) fn open(endpoint: Arc<Endpoint>, access: Access) -> Result<Arc<Self>> {
        let mut session = endpoint.connect()?;
        setup::refuse_shared_sessions(&endpoint, &mut session)?;
        let pool = Self {
            endpoint,
            access,
            idle: Mutex::default(),
            unflushed: UnflushedCommits::default(),
            table_infos: Mutex::default(),
        };
        let session = pool.configured(session)?;
        lock(&pool.idle).push(session);
        Ok(Arc::new(pool))
    }

    fn configured(&self, mut session: Session) -> Result<Session> {
        let _deadline = self.endpoint.connect_timeout();
        setup::configure(&mut session, &self.access).map(|()| session)
    }

    /// Takes a session and runs `start` in it. An idle session may have died without our knowing,
    /// so `start` is run again in another if the connection turns out to be lost. It must be safe
    /// to repeat.
    pub(crate) fn lease<T>(
        self: &Arc<Self>,
        mut start: impl FnMut(&mut Session) -> Result<T>,
    ) -> Result<(Lease, T)> {
        loop {
            let idle = lock(&self.idle).pop();
            let is_new = idle.is_none();
            let session = idle.map_or_else(|| self.configured(self.endpoint.connect()?), Ok)?;
            let mut lease = Lease { session: Some(session), pool: self.clone() };
            match start(&mut lease) {
                // Each retry uses up an idle session, and a new one is not retried, so the loop
                // ends.
                Err(_)
                    if lease.state == SessionState::Lost
                        && !is_new
                        && Interrupt::check().is_ok() => {}
                Err(error) => {
                    lease.roll_back();
                    return Err(error);
                }
                Ok(outcome) => return Ok((lease, outcome)),
            }
        }
    }
}

/// A session that is out of the pool. Dropping it ends its transaction and frees its locks.
pub(crate) struct Lease {
    /// It is `None` only during `drop`.
    session: Option<Session>,
    pub(crate) pool: Arc<Pool>,
}

impl Lease {
    /// Queues the end of the session's transaction and of its locks.
    pub(crate) fn release(&mut self) -> Result<&mut Session> {
        if self.state != SessionState::Idle {
            self.queue("ROLLBACK", &[])?.end_group();
        }
        self.queue("SELECT pg_advisory_unlock_all()", &[])
    }

    /// Ends the transaction and its locks, and waits a while to see that done.
    pub(crate) fn roll_back(&mut self) {
        let _deadline = Interrupt::after(ROLLBACK_WAIT);
        if self.release().and_then(|session| session.exchange(None)).is_err() {
            // Closing the connection does the same.
            self.state = SessionState::Lost;
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // Nobody waits for the reply. If this fails, closing the connection does the same.
        if self.release().and_then(Session::send).is_ok()
            && let Some(mut session) = self.session.take()
        {
            session.state = SessionState::Idle;
            session.trim();
            let mut idle = lock(&self.pool.idle);
            if idle.len() < MAX_IDLE {
                idle.push(session);
            }
        }
    }
}

impl Deref for Lease {
    type Target = Session;

    fn deref(&self) -> &Session {
        self.session.as_ref().unwrap_or_else(|| unreachable!("only `drop` takes the session"))
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Session {
        self.session.as_mut().unwrap_or_else(|| unreachable!("only `drop` takes the session"))
    }
}
