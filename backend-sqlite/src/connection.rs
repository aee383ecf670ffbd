//! Running statements, inside a transaction that has a connection to itself.
//!
//! A connection has one snapshot at a time, so each transaction borrows its own from the pool. A
//! query is stepped a batch at a time, and stays open in between.

use std::any::Any;
use std::cell::RefCell;
use std::sync::Arc;

use rdfshelf_core::storage::join::Stop;
use rdfshelf_core::storage::sql::{self, Query};
use rdfshelf_core::storage::{Batch, Definition, Table, Value};
use rdfshelf_core::{Error, ErrorKind, Result};
use rusqlite::types::{Null, ValueRef};
use rusqlite::{CachedStatement, Connection, Rows, Statement};
use self_cell::MutBorrow;

use crate::pool::Pool;
use crate::relaxed::Timer;
use crate::{definition, failure, schema};

thread_local! {
    /// The stop condition of the query that this thread is fetching from. A connection has only one
    /// progress handler for all of its queries, so the handler looks here.
    static STOP: RefCell<Option<Stop>> = const { RefCell::new(None) };
}

/// The progress handler of every connection.
pub(crate) fn should_stop() -> bool {
    STOP.with_borrow(|stop| stop.as_ref().is_some_and(|stop| stop()))
}

/// A connection that is out of the pool for one transaction.
pub(crate) struct Transaction {
    /// It is `None` only during `drop`.
    connection: Option<Connection>,
    pool: Arc<Pool>,
    timer: Option<Arc<Timer>>,
}

fn ended() -> Error {
    Error::new(
        ErrorKind::Aborted,
        "the SQLite transaction has ended, by an error or by the application's own SQL",
    )
}

impl Transaction {
    pub(crate) fn new(connection: Connection, pool: Arc<Pool>, timer: Option<Arc<Timer>>) -> Self {
        Self { connection: Some(connection), pool, timer }
    }

    /// The connection, if it is still inside the transaction. Outside, each write would commit alone.
    fn open(&self) -> Result<&Connection> {
        self.connection.as_ref().filter(|connection| !connection.is_autocommit()).ok_or_else(ended)
    }

    /// Runs a statement that begins or ends the transaction.
    pub(crate) fn run(&self, sql: &str) -> Result<()> {
        let mut statement =
            self.connection.as_ref().ok_or_else(ended)?.prepare_cached(sql).map_err(failure)?;
        statement.raw_query().next().map(drop).map_err(failure)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let has_ended = self.open().is_err() || self.run("ROLLBACK").is_ok();
        // If the rollback failed, the connection is closed instead of reused, which also rolls
        // back.
        if has_ended && let Some(connection) = self.connection.take() {
            self.pool.give_back(connection);
        }
    }
}

fn bind<'a>(
    statement: &mut Statement<'_>,
    parameters: impl Iterator<Item = Value<'a>>,
) -> Result<()> {
    for (value, number) in parameters.zip(1_usize..) {
        let bound = match value {
            Value::Null => statement.raw_bind_parameter(number, Null),
            Value::Integer(integer) => statement.raw_bind_parameter(number, integer),
            Value::Real(real) => statement.raw_bind_parameter(number, real),
            Value::Text(text) => statement.raw_bind_parameter(number, text),
            Value::Blob(blob) => statement.raw_bind_parameter(number, blob),
        };
        bound.map_err(failure)?;
    }
    Ok(())
}

impl sql::Connection for Transaction {
    fn prepare(&self, sql: &str) -> Result<Box<dyn Query + '_>> {
        let idle = Some(self.open()?.prepare_cached(sql).map_err(failure)?);
        Ok(Box::new(Prepared { idle, running: None, stop: None }))
    }

    fn execute(&self, sql: &str, parameters: &[Value<'_>]) -> Result<()> {
        let mut statement = self.open()?.prepare_cached(sql).map_err(failure)?;
        bind(&mut statement, parameters.iter().copied())?;
        statement.raw_execute().map(drop).map_err(failure)
    }

    /// Each of SQLite's sorting threads takes runs as large as the page cache. Small runs bound the
    /// memory, and are faster too: they stay in the processor's cache, and all threads get some.
    fn build_index(&self, sql: &str) -> Result<()> {
        let connection = self.open()?;
        let usual: i64 =
            connection.pragma_query_value(None, "cache_size", |row| row.get(0)).map_err(failure)?;
        // A negative size is in KiB.
        connection.pragma_update(None, "cache_size", -4096).map_err(failure)?;
        let built = self.execute(sql, &[]);
        let restored = connection.pragma_update(None, "cache_size", usual).map_err(failure);
        built.and(restored)
    }

    fn tables(&self) -> Result<Vec<String>> {
        schema::tables(self.open()?).map_err(failure)
    }

    fn describe(&self, name: &str) -> Result<Option<Table>> {
        schema::describe(self.open()?, name).map_err(failure)
    }

    fn define(&self, name: &str) -> Result<Option<Definition>> {
        definition::define(self.open()?, name).map_err(failure)
    }

    fn definitions_version(&self) -> Result<u64> {
        let mut statement =
            self.open()?.prepare_cached("PRAGMA schema_version").map_err(failure)?;
        statement.query_row([], |row| row.get(0)).map(i64::unsigned_abs).map_err(failure)
    }

    fn native(&self) -> Option<&dyn Any> {
        self.connection.as_ref().map(|connection| connection as _)
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.pool.watch.check_content(self.open()?)?;
        self.run("COMMIT")?;
        self.timer.iter().for_each(|timer| timer.committed());
        // The commit is lost if the file was deleted or replaced meanwhile, so that is an error.
        self.pool.watch.check()
    }
}

self_cell::self_cell!(
    // rusqlite's `Rows` borrows its statement, and both must last from one fetch to the next.
    struct Running<'c> {
        owner: MutBorrow<CachedStatement<'c>>,
        #[not_covariant]
        dependent: Rows,
    }
);

struct Prepared<'c> {
    stop: Option<Stop>,
    /// The statement is either here or in `running`.
    idle: Option<CachedStatement<'c>>,
    running: Option<Running<'c>>,
}

impl Query for Prepared<'_> {
    fn start(&mut self, parameters: &mut dyn Iterator<Item = Value<'_>>) -> Result<()> {
        // Dropping the rows of the last run resets the statement.
        if let Some(running) = self.running.take() {
            self.idle = Some(running.into_owner().into_inner());
        }
        if let Some(statement) = &mut self.idle {
            bind(statement, parameters)?;
        }
        let start = |statement| {
            Running::new(MutBorrow::new(statement), |statement| statement.borrow_mut().raw_query())
        };
        self.running = self.idle.take().map(start);
        Ok(())
    }

    fn fetch(&mut self, batch: &mut Batch, limit: usize) -> Result<bool> {
        let Some(stop) = self.stop.clone() else { return self.read(batch, limit) };
        STOP.set(Some(stop));
        let outcome = self.read(batch, limit);
        STOP.set(None);
        outcome
    }

    fn stop_when(&mut self, stop: Stop) {
        self.stop = Some(stop);
    }
}

impl Prepared<'_> {
    fn read(&mut self, batch: &mut Batch, limit: usize) -> Result<bool> {
        let Some(running) = &mut self.running else { return Ok(false) };
        running.with_dependent_mut(|_, rows| {
            while !batch.is_full(limit) {
                let Some(row) = rows.next().map_err(failure)? else { return Ok(false) };
                for column in 0..batch.rows.width() {
                    batch.rows.push_cell(match row.get_ref(column).map_err(failure)? {
                        ValueRef::Null => Value::Null,
                        ValueRef::Integer(integer) => Value::Integer(integer),
                        ValueRef::Real(real) => Value::Real(real),
                        // SQLite lets a program store any bytes as text.
                        ValueRef::Text(bytes) => {
                            std::str::from_utf8(bytes).map_or(Value::Blob(bytes), Value::Text)
                        }
                        ValueRef::Blob(bytes) => Value::Blob(bytes),
                    });
                }
                batch.rows.end_row();
            }
            Ok(true)
        })
    }
}
