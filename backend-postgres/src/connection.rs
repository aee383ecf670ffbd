//! A session inside a transaction, as the SQL driver and an application use it.
//!
//! Each search needs to know its table's real column types. Asking the catalog every time would
//! double the round trips, so the pool caches the answers, and any failed statement clears that
//! cache.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;

use rdfshelf_core::storage::sql::{self, Conversions, Query, Search, Server};
use rdfshelf_core::storage::{ColumnType, Cursor, Definition, Guests, Rows, Table, Value};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::cursor::{KeyedCursor, SingleQuery};
use crate::dialect::quoted;
use crate::pool::{Lease, lock};
use crate::schema::{self, TableInfo};
use crate::session::{Session, SessionState};
use crate::values::{self, Parameters, TextEncoding};
use crate::{definition, guests, retire, sequence};

/// The connection of a write transaction, for an application's own SQL. It is what
/// [`WriteTxn::native`](rdfshelf_core::storage::WriteTxn::native) gives.
pub struct PostgresConnection {
    pub(crate) lease: RefCell<Lease>,
    /// Whether this is the write transaction, and so holds the writer's advisory lock.
    is_writer: bool,
    /// Whether any table or index is waiting to be dropped.
    has_retired: Cell<bool>,
}

impl PostgresConnection {
    /// Runs one statement inside the transaction, and returns any rows that it gives.
    ///
    /// Parameters are `$1`, `$2` and so on, of type `bigint`, `double precision`, `text` or `bytea`:
    /// cast them to any other. Results may also be smaller numbers, or booleans, which come as 0
    /// or 1: cast any other to `text`. A statement that the server refuses dooms the transaction.
    pub fn run(&self, sql: &str, parameters: &[Value<'_>]) -> Result<Rows> {
        self.with(|session| session.query(sql, parameters))
    }

    pub(crate) fn reading(lease: Lease) -> Self {
        Self { lease: lease.into(), is_writer: false, has_retired: false.into() }
    }

    pub(crate) fn writing(lease: Lease, has_retired: bool) -> Self {
        Self { lease: lease.into(), is_writer: true, has_retired: has_retired.into() }
    }

    /// Uses the session, if it is still inside the transaction. Outside, each write would commit alone.
    pub(crate) fn with<T>(&self, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let mut lease = self.lease.borrow_mut();
        let why = match lease.state {
            SessionState::Idle => "the application's own SQL has ended the PostgreSQL transaction",
            SessionState::Failed => {
                "an earlier statement failed, which ends a PostgreSQL transaction"
            }
            SessionState::InTransaction | SessionState::Lost => {
                // A statement may fail because someone has altered a table, so forget what we knew.
                return work(&mut lease).inspect_err(|_| lock(&lease.pool.table_infos).clear());
            }
        };
        Err(Error::new(ErrorKind::Aborted, why))
    }

    /// Describes a table from the catalog, even a retired one, and brings the pool's cache up to
    /// date.
    fn look_up(&self, name: &str) -> Result<Option<Arc<TableInfo>>> {
        let info = self.with(|session| schema::describe(session, name))?.map(Arc::new);
        let lease = self.lease.borrow();
        let mut table_infos = lock(&lease.pool.table_infos);
        match info.clone().filter(|info| !info.retired) {
            Some(info) => table_infos.insert(name.to_owned(), info),
            None => table_infos.remove(name),
        };
        Ok(info)
    }

    fn existing(&self, name: &str) -> Result<Arc<TableInfo>> {
        let missing = || Error::new(ErrorKind::NotFound, format!("there is no table {name:?}"));
        self.look_up(name)?.filter(|info| !info.retired).ok_or_else(missing)
    }

    /// The server's description of `table`, and the position there of each of its columns. A cached
    /// description is used if it has all of those columns.
    fn info(&self, table: &Table) -> Result<(Arc<TableInfo>, Vec<usize>)> {
        let known = lock(&self.lease.borrow().pool.table_infos).get(&table.name).cloned();
        if let Some(info) = known
            && let Ok(positions) = info.positions(table)
        {
            return Ok((info, positions));
        }
        let info = self.existing(&table.name)?;
        info.positions(table).map(|positions| (info, positions))
    }

    fn execute_with(&self, sql: &str, parameters: &Parameters) -> Result<()> {
        self.with(|session| {
            session.bind("", sql, parameters)?;
            session.queue_fetch("", 0)?;
            session.exchange(None).map(drop)
        })
    }
}

impl Drop for PostgresConnection {
    fn drop(&mut self) {
        // Dropping the lease would not wait for the rollback. A writer must, or the next one could
        // still find the lock held, and fail if its own wait is short.
        if self.is_writer {
            self.lease.get_mut().roll_back();
        }
    }
}

impl sql::Connection for PostgresConnection {
    fn prepare(&self, sql: &str) -> Result<Box<dyn Query + '_>> {
        Ok(Box::new(SingleQuery::new(self, sql)))
    }

    fn execute(&self, sql: &str, parameters: &[Value<'_>]) -> Result<()> {
        self.execute_with(sql, &Parameters::of(parameters.iter().copied(), TextEncoding::Escaped))
    }

    fn tables(&self) -> Result<Vec<String>> {
        self.with(schema::tables)
    }

    fn describe(&self, name: &str) -> Result<Option<Table>> {
        Ok(self.look_up(name)?.filter(|info| !info.retired).map(|info| info.table.clone()))
    }

    fn define(&self, name: &str) -> Result<Option<Definition>> {
        let define = |table| self.with(|session| definition::define(session, table));
        self.describe(name)?.map(define).transpose()
    }

    fn native(&self) -> Option<&dyn Any> {
        Some(self)
    }

    fn server(&self) -> Option<&dyn Server> {
        Some(self)
    }

    fn commit(self: Box<Self>) -> Result<()> {
        let pool = self.lease.borrow().pool.clone();
        self.with(|session| {
            let was_connected = session.state != SessionState::Lost;
            match session.query("COMMIT", &[]) {
                Err(cause) if was_connected && session.state == SessionState::Lost => {
                    let context = "the commit may or may not have taken effect";
                    return Err(Error::caused(ErrorKind::CommitUnknown, context, cause));
                }
                outcome => outcome?,
            };
            if !pool.access.durable {
                pool.unflushed.note_commit(session);
            }
            // The commit has succeeded, so a failed sweep is ignored. The next commit sweeps again.
            if self.has_retired.get() {
                _ = retire::sweep(session);
            }
            Ok(())
        })
    }
}

impl Server for PostgresConnection {
    fn conversions(&self, table: &Table) -> Result<Conversions> {
        let (info, positions) = self.info(table)?;
        Ok(positions.into_iter().map(|at| info.conversions[at].clone()).collect())
    }

    fn search(&self, search: Search) -> Box<dyn Cursor + '_> {
        Box::new(KeyedCursor::new(self, search))
    }

    fn execute_arrays(&self, sql: &str, kinds: &[ColumnType], rows: &Rows) -> Result<()> {
        values::parts(rows)
            .try_for_each(|part| self.execute_with(sql, &Parameters::arrays(kinds, rows, part)))
    }

    fn load(&self, table: &Table, rows: &Rows) -> Result<()> {
        let columns: Vec<_> = table.columns.iter().map(|column| quoted(&column.name)).collect();
        let columns = columns.join(", ");
        let name = quoted(&table.name);
        let sql = format!("COPY {name} ({columns}) FROM STDIN (FORMAT binary)");
        self.with(|session| session.copy(&sql, values::copy_data(rows)))
    }

    fn reserve(&self, table: &Table, count: u64) -> Result<Option<Range<i64>>> {
        let (info, _) = self.info(table)?;
        let reserve = |name| self.with(|session| sequence::reserve(session, name, count));
        info.sequence.as_deref().map(reserve).transpose()
    }

    fn last_id(&self, table: &Table) -> Result<Option<i64>> {
        let info = self.existing(&table.name)?;
        let last = |name| self.with(|session| sequence::last(session, name, table));
        info.sequence.as_deref().map(last).transpose()
    }

    fn notices_guests(&self, tables: &[&str]) -> Result<bool> {
        Ok(self.with(|session| guests::unwatched(session, tables))?.is_empty())
    }

    fn admit_guests(&self, guests: &Guests<'_>, last_ids: &[i64]) -> Result<()> {
        self.with(|session| guests::admit(session, guests, last_ids))?;
        let lease = self.lease.borrow();
        // The numbered tables have a sequence now, which their cached descriptions may lack.
        let has_changed = |name: &String, info: &TableInfo| {
            info.sequence.is_none() && guests.numbered.iter().any(|table| table.name == *name)
        };
        lock(&lease.pool.table_infos).retain(|name, info| !has_changed(name, info));
        Ok(())
    }

    fn retire_table(&self, name: &str) -> Result<()> {
        let info = self.existing(name)?;
        self.has_retired.set(true);
        lock(&self.lease.borrow().pool.table_infos).remove(name);
        self.with(|session| retire::table(session, &info.table))
    }

    fn retire_index(&self, name: &str) -> Result<()> {
        self.has_retired.set(true);
        self.with(|session| retire::index(session, name))
    }

    fn reclaim(&self, table: &Table) -> Result<bool> {
        match self.look_up(&table.name)? {
            Some(old) if old.retired => self.with(|session| retire::reclaim(session, &old, table)),
            _ => Ok(false),
        }
    }
}
