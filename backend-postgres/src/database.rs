//! Beginning snapshots and the one write transaction, each in one round trip.
//!
//! Locks are taken before `BEGIN`. Inside, the wait for one would come after the snapshot was
//! taken, and a writer would miss the commit that it had waited for.

use std::sync::Arc;

use rdfshelf_core::storage::sql::{self, Dialect};
use rdfshelf_core::storage::{self, Access};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::config::Config;
use crate::connection::PostgresConnection;
use crate::dialect::{PostgresDialect, quoted};
use crate::endpoint::Endpoint;
use crate::mutex::AdvisoryMutex;
use crate::pool::{AdvisoryLock, Pool};
use crate::session::Session;
use crate::values::integer;
use crate::{relaxed, retire, schema};

pub(crate) struct Database {
    pool: Arc<Pool>,
    mutex: AdvisoryMutex,
}

impl Database {
    pub(crate) fn open(config: Config, access: &Access) -> Result<Self> {
        let pool = Pool::open(Endpoint::new(config)?, access.clone())?;
        Ok(Self { mutex: AdvisoryMutex::new(pool.clone()), pool })
    }

    fn busy(&self, error: Error) -> Error {
        match error.kind() {
            ErrorKind::Busy => {
                error.within(format_args!("waited {:?} for another writer", self.pool.access.wait))
            }
            _ => error,
        }
    }
}

fn queue_lock<'s>(
    session: &'s mut Session,
    lock: AdvisoryLock,
    function: &str,
) -> Result<&'s mut Session> {
    Ok(session.queue(&lock.call(function), &[])?.end_group())
}

impl sql::Database for Database {
    fn name(&self) -> &'static str {
        "PostgreSQL"
    }

    fn dialect(&self) -> &'static dyn Dialect {
        &PostgresDialect
    }

    fn read(&self) -> Result<Box<dyn sql::Connection>> {
        let (lease, found) = self.pool.lease(|session| {
            // Every snapshot shares this lock, so that `retire::reclaim` can wait for them all to
            // end.
            queue_lock(session, AdvisoryLock::Readers, "pg_advisory_lock_shared")?
                .queue("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", &[])?
                // The snapshot is taken by the first query.
                .query("SELECT pg_backend_pid()", &[])
        })?;
        lease.check_process(integer(&found, 0, 0))?;
        Ok(Box::new(PostgresConnection::reading(lease)))
    }

    fn write(&self) -> Result<Box<dyn sql::Connection>> {
        let sql = format!(
            "SELECT current_setting('transaction_read_only')::bool, EXISTS (SELECT {}),
                pg_backend_pid()",
            retire::all_retired()
        );
        let begin = |session: &mut Session| {
            queue_lock(session, AdvisoryLock::Writer, "pg_advisory_lock")?
                .queue("BEGIN ISOLATION LEVEL REPEATABLE READ", &[])?
                .query(&sql, &[])
                .map_err(|error| self.busy(error))
        };
        let (lease, found) = self.pool.lease(begin)?;
        let is_read_only = integer(&found, 0, 0) != 0;
        let has_retired = integer(&found, 0, 1) != 0;
        let process = integer(&found, 0, 2);
        lease.check_process(process)?;
        if is_read_only {
            let message = "this PostgreSQL server is a replica, or is set to be read-only";
            return Err(Error::new(ErrorKind::ReadOnly, message));
        }
        Ok(Box::new(PostgresConnection::writing(lease, has_retired)))
    }

    fn mutex(&self) -> &dyn storage::Mutex {
        &self.mutex
    }

    fn flush(&self) -> Result<()> {
        relaxed::flush(&self.pool)
    }

    /// Not `VACUUM FULL`, which would keep every other client from each table in turn.
    fn shrink(&self) -> Result<()> {
        let (mut lease, _) = self.pool.lease(|session| {
            session
                .query(&AdvisoryLock::Writer.call("pg_advisory_lock"), &[])
                .map_err(|e| self.busy(e))
        })?;
        retire::sweep(&mut lease)?;
        for table in schema::tables(&mut lease)? {
            lease.query(&format!("VACUUM (ANALYZE) {}", quoted(&table)), &[])?;
        }
        Ok(())
    }
}
