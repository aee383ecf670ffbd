//! The generic SQL driver: real tables, columns and indexes that the engine's own tools can read.
//!
//! The driver writes the statements. Values are always bound and names always quoted. A backend
//! supplies a [`Dialect`] where its SQL differs, and a [`Connection`] that runs statements and
//! keeps the prepared ones. A connection over a network is also a [`Server`], which takes many
//! keys or rows in one statement.

// Where to read on: `txn` and `write` implement the seam's transactions. They get their SQL from
// `statements` and `join`, which build it with `text`.

mod cursor;
mod join;
mod server;
mod statements;
mod text;
mod txn;
mod write;

use std::any::Any;
use std::sync::atomic::{AtomicBool, Ordering};

use super::join::{Costs, Stop};
use super::{Batch, ColumnType, Definition, Mutex, ReadTxn, Storage, Table, Value, WriteTxn};
use crate::Result;
pub use server::{Conversion, Conversions, Search, Server};
pub use text::quote;
use txn::Txn;

/// How an engine's SQL differs from the standard's.
pub trait Dialect: Send + Sync {
    /// The type of a column in `CREATE TABLE`.
    fn column_type(&self, kind: ColumnType) -> String;

    /// Appends the marker of the parameter `number`, counting from 1.
    fn parameter(&self, sql: &mut String, number: usize);

    /// The most parameters in one statement.
    fn max_parameters(&self) -> usize;

    /// The most tables in one join.
    fn max_joined_tables(&self) -> usize;

    /// What reading costs.
    fn costs(&self) -> Costs;

    /// What follows the list of columns in `CREATE TABLE`.
    fn table_options(&self, _table: &Table) -> &'static str {
        ""
    }

    /// What to put before a column in a test, so that the planner does not use an index for that
    /// test.
    fn unindexed(&self) -> &'static str {
        ""
    }

    /// What to put after a test that began with [`unindexed`](Self::unindexed).
    fn unindexed_end(&self) -> &'static str {
        ""
    }

    /// What to put between a table and the name of the index to search it by, if the engine can be told.
    fn indexed_by(&self) -> Option<&'static str> {
        None
    }

    /// What to put after `INSERT` and `UPDATE` for a table that [hides conflicts](Table::hides_conflicts).
    fn failing_on_conflict(&self) -> &'static str {
        ""
    }

    /// What to put after a column to sort its nulls before its values.
    fn nulls_first(&self) -> &'static str {
        ""
    }

    /// Whether each table of a join needs its own `LATERAL` subquery to keep the planner from
    /// reordering them. If not, `CROSS JOIN` is enough.
    fn joins_laterally(&self) -> bool {
        false
    }

    /// Whether to make the views that are [offered](WriteTxn::offer_view). A view must not keep
    /// its tables from being dropped. Its query uses `CASE`, `CAST`, `||`, `coalesce`, `nullif`,
    /// `substr` and named subqueries, and no other function.
    fn keeps_views(&self) -> bool {
        false
    }

    /// The most bytes in the name of a table, column or index.
    fn max_name_bytes(&self) -> usize {
        usize::MAX
    }

    /// As [`Storage::max_short_text`].
    fn max_short_text(&self) -> u32 {
        u32::MAX
    }
}

/// A SQL database.
pub trait Database: Send + Sync + 'static {
    /// The engine's name.
    fn name(&self) -> &'static str;

    /// Its SQL.
    fn dialect(&self) -> &'static dyn Dialect;

    /// A connection inside a transaction whose snapshot is taken, as [`Storage::read`] describes.
    fn read(&self) -> Result<Box<dyn Connection>>;

    /// A connection inside the only write transaction, as [`Storage::write`] describes.
    fn write(&self) -> Result<Box<dyn Connection>>;

    /// The database's mutex.
    fn mutex(&self) -> &dyn Mutex;

    /// As [`Storage::flush`].
    fn flush(&self) -> Result<()> {
        Err(super::cannot_flush())
    }

    /// As [`Storage::checkpoint`].
    fn checkpoint(&self) -> Result<()> {
        Ok(())
    }

    /// As [`Storage::file_mode`].
    fn file_mode(&self) -> Option<u32> {
        None
    }

    /// Gives the space that deleted rows took back to the file system, as far as the engine can.
    /// The caller has no transaction open.
    fn shrink(&self) -> Result<()> {
        Ok(())
    }

    /// Checks the engine's own structures, and indexes against their tables. Returns what is wrong.
    fn verify(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }
}

/// A connection inside a transaction. Dropping it rolls the transaction back.
pub trait Connection: Send {
    /// Prepares a query, or finds it prepared. Any number can be running at once.
    fn prepare(&self, sql: &str) -> Result<Box<dyn Query + '_>>;

    /// Runs a statement that returns no rows. A broken constraint is a `Constraint` error.
    fn execute(&self, sql: &str, parameters: &[Value<'_>]) -> Result<()>;

    /// Runs a `CREATE INDEX` that may have many rows to sort.
    fn build_index(&self, sql: &str) -> Result<()> {
        self.execute(sql, &[])
    }

    /// The names of the tables, in any order.
    fn tables(&self) -> Result<Vec<String>>;

    /// As [`ReadTxn::describe`].
    fn describe(&self, name: &str) -> Result<Option<Table>>;

    /// As [`ReadTxn::define`].
    fn define(&self, name: &str) -> Result<Option<Definition>> {
        Ok(self.describe(name)?.map(Definition::new))
    }

    /// As [`ReadTxn::definitions_version`].
    fn definitions_version(&self) -> Result<u64> {
        Ok(0)
    }

    /// As [`WriteTxn::native`].
    fn native(&self) -> Option<&dyn Any> {
        None
    }

    /// This connection, if its engine is a server.
    fn server(&self) -> Option<&dyn Server> {
        None
    }

    /// Commits the transaction.
    fn commit(self: Box<Self>) -> Result<()>;
}

/// A prepared query.
pub trait Query {
    /// Abandons the last run and starts another.
    fn start(&mut self, parameters: &mut dyn Iterator<Item = Value<'_>>) -> Result<()>;

    /// Appends rows to `batch.rows` until the batch [is full](Batch::is_full), and says whether
    /// there may be more. Columns beyond the width of the batch are ignored.
    fn fetch(&mut self, batch: &mut Batch, limit: usize) -> Result<bool>;

    /// Makes later fetches fail soon after `stop` says so, leaving the transaction usable.
    fn stop_when(&mut self, stop: Stop);
}

/// The [`Storage`] on top of a [`Database`].
pub struct Driver {
    database: Box<dyn Database>,
    /// Whether the table of counters is known to exist. It is never dropped.
    has_counters: AtomicBool,
}

impl Driver {
    /// Takes over an open database.
    pub fn new(database: impl Database) -> Self {
        Self { database: Box::new(database), has_counters: AtomicBool::new(false) }
    }

    fn begin(&self, connect: impl FnOnce() -> Result<Box<dyn Connection>>) -> Result<Box<Txn>> {
        // The flag is read before the snapshot is taken. Read afterwards, it might have been set
        // for a commit that this snapshot does not see.
        let known = self.has_counters.load(Ordering::Acquire);
        let connection = connect()?;
        let has_counters = known || connection.describe(txn::COUNTERS)?.is_some();
        self.has_counters.fetch_or(has_counters, Ordering::Release);
        Ok(Box::new(Txn::new(connection, self.database.dialect(), has_counters)))
    }
}

impl Storage for Driver {
    fn engine(&self) -> &'static str {
        self.database.name()
    }

    fn read(&self) -> Result<Box<dyn ReadTxn>> {
        Ok(self.begin(|| self.database.read())?)
    }

    fn write(&self) -> Result<Box<dyn WriteTxn>> {
        Ok(self.begin(|| self.database.write())?)
    }

    fn mutex(&self) -> &dyn Mutex {
        self.database.mutex()
    }

    fn max_short_text(&self) -> u32 {
        self.database.dialect().max_short_text()
    }

    fn flush(&self) -> Result<()> {
        self.database.flush()
    }

    fn checkpoint(&self) -> Result<()> {
        self.database.checkpoint()
    }

    fn file_mode(&self) -> Option<u32> {
        self.database.file_mode()
    }

    fn shrink(&self) -> Result<()> {
        self.database.shrink()
    }

    fn verify(&self) -> Result<Vec<String>> {
        self.database.verify()
    }
}
