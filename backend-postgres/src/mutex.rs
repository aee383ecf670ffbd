//! The seam's mutex: an advisory lock, in a session whose `application_name` names the holder.
//!
//! Holding it takes a session of its own. In return the server frees it when its holder dies, and
//! any client can read the name in `pg_stat_activity`.

use std::sync::{Arc, Mutex};

use rdfshelf_core::{Result, storage};

use crate::pool::{AdvisoryLock, Lease, Pool, SCHEMA, lock};
use crate::values::{integer, text};

pub(crate) struct AdvisoryMutex {
    pool: Arc<Pool>,
    held: Mutex<Option<Lease>>,
}

impl AdvisoryMutex {
    pub(crate) fn new(pool: Arc<Pool>) -> Self {
        Self { pool, held: Mutex::default() }
    }

    /// `RESET` would not do: behind a pooler, the session did not start with our name.
    fn usual_name(&self) -> storage::Value<'_> {
        self.pool.endpoint.config.application_name.as_str().into()
    }
}

const SET_NAME: &str = "SELECT set_config('application_name', $1, false)";

impl storage::Mutex for AdvisoryMutex {
    fn try_lock(&self, holder: &str) -> Result<bool> {
        let mut held = lock(&self.held);
        if held.is_some() {
            return Ok(false);
        }
        // The name goes first, so that nobody sees the lock without it.
        let name = holder.replace('\0', "?");
        let (mut lease, taken) = self.pool.lease(|session| {
            session
                .queue(SET_NAME, &[(&*name).into()])?
                .query(&AdvisoryLock::Mutex.call("pg_try_advisory_lock"), &[])
        })?;
        if integer(&taken, 0, 0) == 0 {
            lease.queue(SET_NAME, &[self.usual_name()])?;
            return Ok(false);
        }
        *held = Some(lease);
        Ok(true)
    }

    fn unlock(&self) -> Result<()> {
        let Some(mut lease) = lock(&self.held).take() else { return Ok(()) };
        lease.release()?.query(SET_NAME, &[self.usual_name()]).map(drop)
    }

    fn holder(&self) -> Result<Option<String>> {
        let sql = format!(
            "SELECT application_name FROM pg_locks l JOIN pg_stat_activity a USING (pid)
             WHERE locktype = 'advisory' AND granted AND l.database = a.datid
                AND datname = current_database() AND classid = {} AND objid = {SCHEMA}
                AND objsubid = 2",
            AdvisoryLock::Mutex as i32
        );
        let (_, found) = self.pool.lease(|session| session.query(&sql, &[]))?;
        Ok((!found.is_empty()).then(|| text(&found, 0, 0).to_owned()))
    }
}
