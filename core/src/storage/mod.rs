//! The seam between RDF and the engines: tables, rows, indexes, id allocation and a mutex.
//!
//! Nothing here knows RDF. The interface is synchronous because the engines are, and rows cross it
//! in batches so that a virtual call or a round trip is paid per batch and never per cell.
//!
//! A backend rarely implements [`Storage`] itself. It plugs into one of the two drivers: [`sql`]
//! asks for a dialect and a connection, and [`kv`] for ordered bytes and transactions.
//!
//! The traits below are in the order of their use. A [`Backend`] opens a [`Storage`], which begins
//! a [`ReadTxn`] or a [`WriteTxn`]. To read, describe a [`Scan`] of a [`Table`], open a [`Cursor`]
//! on it, give that some keys, and take the [`Rows`] in batches.

mod bytes;
mod definition;
mod file;
mod guests;
mod interrupt;
pub mod join;
pub mod kv;
mod memory;
mod mutex;
mod rows;
mod runs;
mod scan;
#[cfg(feature = "sparql")]
pub(crate) mod single_table;
pub mod sql;
mod table;

use std::any::Any;
use std::ops::Range;
use std::time::Duration;

pub use definition::{Declaration, Definition, ForeignKey};
pub use file::{PinnedPath, check_file};
pub use guests::Guests;
pub use interrupt::Interrupt;
pub use memory::Memory;
pub use mutex::{FileMutex, LocalMutex, Mutex, retry_until};
pub(crate) use rows::Row;
pub use rows::{Batch, Rows, Value};
pub(crate) use runs::Runs;
pub use scan::Scan;
pub use table::{Column, ColumnType, Index, Table};

use crate::Result;

/// The version of the stored format that new databases get.
pub(crate) const NEWEST_FORMAT: u32 = 2;

/// A place where a database is, or can be made.
pub trait Backend {
    /// Opens the database.
    ///
    /// Fails with `NotFound` if there is none and `access` does not ask to create one, and with
    /// `NotAStore` if the place holds something else. Neither failure changes anything on disk.
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>>;

    /// How messages name this place. It never holds a password.
    fn location(&self) -> String;
}

impl<B: Backend + ?Sized> Backend for &B {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        (**self).connect(access)
    }

    fn location(&self) -> String {
        (**self).location()
    }
}

/// How a [`Backend`] is to open its database.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Access {
    /// Make the database if there is none.
    pub create: bool,
    /// No write transaction will be asked for.
    pub read_only: bool,
    /// Roughly how many bytes the engine and its driver may cache between them.
    pub cache_size: usize,
    /// Whether a commit must reach the disk before it returns. If not, a power cut may lose the
    /// latest commits, but must leave the database as it was after some earlier one.
    pub durable: bool,
    /// How long to wait for the writer's turn.
    pub wait: Duration,
    /// The Unix permission bits for the files of a new database, before the umask is applied.
    pub file_mode: u32,
    /// The [format](ReadTxn::page_format) of a new database. The default is the newest.
    pub format: u32,
}

impl Default for Access {
    fn default() -> Self {
        Self {
            create: true,
            read_only: false,
            cache_size: 128 << 20,
            durable: true,
            wait: Duration::from_secs(30),
            file_mode: 0o666,
            format: NEWEST_FORMAT,
        }
    }
}

/// An open database.
pub trait Storage: Send + Sync {
    /// The engine's name, such as `SQLite`.
    fn engine(&self) -> &'static str;

    /// Takes a snapshot of all that was committed before this call.
    ///
    /// The snapshot never changes. It neither waits for a writer nor makes one wait, even on the
    /// same thread, and it stays usable after the `Storage` is dropped.
    fn read(&self) -> Result<Box<dyn ReadTxn>>;

    /// Begins the only write transaction, which sees every earlier commit and its own writes.
    ///
    /// While another is open, in any process, this waits for [`Access::wait`] and then fails with
    /// `Busy`.
    fn write(&self) -> Result<Box<dyn WriteTxn>>;

    /// The database's mutex. It is independent of transactions.
    fn mutex(&self) -> &dyn Mutex;

    /// The longest [`ColumnType::ShortText`] of which three always fit in one entry of an index.
    fn max_short_text(&self) -> u32 {
        u32::MAX
    }

    /// Waits until every commit that has returned is on disk. It is asked only without
    /// [`Access::durable`], and the default refuses, since it cannot know.
    fn flush(&self) -> Result<()> {
        Err(cannot_flush())
    }

    /// Moves what a log beside the database holds into it, so that it can be copied without the
    /// log. The caller has no transaction open.
    fn checkpoint(&self) -> Result<()> {
        Ok(())
    }

    /// Who may read and write the database, as an [`Access::file_mode`], if it is in files.
    fn file_mode(&self) -> Option<u32> {
        None
    }

    /// Gives the space that deleted rows took back to the file system, as far as the engine can.
    /// The caller has no transaction open.
    fn shrink(&self) -> Result<()>;

    /// Checks the engine's own structures, and indexes against their tables. Returns what is wrong.
    fn verify(&self) -> Result<Vec<String>>;
}

/// A stable view of a database.
pub trait ReadTxn: Send {
    /// A counter that every commit which changed something moves up, whichever process made it.
    /// In a write transaction, the value that it started from. A restore can take it back.
    fn version(&self) -> Result<u64>;

    /// The version of the format in which the [`kv`] driver keeps the rows, if that is where they
    /// are. From version 2 on a further index costs little, and a new store gets more of them.
    fn page_format(&self) -> Option<u32> {
        None
    }

    /// The names of all tables in ascending order: an application's too, but not the driver's own.
    fn tables(&self) -> Result<Vec<String>>;

    /// A table's columns, key and indexes, or `None` if there is no such table.
    fn describe(&self, name: &str) -> Result<Option<Table>>;

    /// How a table or view was declared, or `None` if there is none of that name.
    fn define(&self, name: &str) -> Result<Option<Definition>> {
        Ok(self.describe(name)?.map(Definition::new))
    }

    /// A number that moves up when anyone changes how a table is declared. An engine that has none
    /// must fail a statement whose table or column has gone.
    fn definitions_version(&self) -> Result<u64> {
        Ok(0)
    }

    /// Opens a cursor. Any number may be open at once, also on one table.
    fn cursor(&self, scan: &Scan<'_>) -> Result<Box<dyn Cursor + '_>>;

    /// Counts the rows that `scan` gives for the one row of `key`, and stops at `limit`.
    fn count(&self, scan: &Scan<'_>, key: &Rows, limit: u64) -> Result<u64>;

    /// The last id that [`WriteTxn::reserve`] has handed out for `table`, or 0.
    fn last_id(&self, table: &Table) -> Result<i64> {
        Err(crate::Error::invalid(format!("this backend hides the ids of {}", table.name)))
    }

    /// Whether every write that another program makes to `tables` is recorded, as
    /// [`WriteTxn::admit_guests`] arranges. It is also true where no other program can write.
    fn notices_guests(&self, _tables: &[&str]) -> Result<bool> {
        Ok(true)
    }

    /// Opens a cursor on a query over several tables, or declines to.
    fn join(&self, _join: &join::Join<'_>) -> Result<Option<join::Joined<'_>>> {
        Ok(None)
    }

    /// What reading costs. The default is the key-value driver's.
    fn costs(&self) -> join::Costs {
        join::Costs::new(200.0, 8.0)
    }
}

/// Runs one [`Scan`] again and again, with different keys.
pub trait Cursor {
    /// Forgets what was left of the last search and starts one for each row of `keys`.
    ///
    /// A key has a value for each of [`Scan::equal`]. A null matches nothing.
    fn seek(&mut self, keys: &Rows) -> Result<()>;

    /// Replaces the content of `batch` with up to `limit` further rows. An empty batch is the end.
    ///
    /// All rows for one key come before any for the next. Among themselves they ascend by the
    /// columns of [`Scan::order`], as [`Value`]s compare.
    fn fill(&mut self, batch: &mut Batch, limit: usize) -> Result<()>;
}

/// A set of changes that take effect together or not at all. Dropping it rolls it back.
///
/// Tables and indexes are as transactional as rows. Once any of these methods has failed, `commit`
/// refuses with `Aborted`.
pub trait WriteTxn: ReadTxn {
    /// Makes an empty table and its indexes. Fails if the name is taken.
    fn create_table(&mut self, table: &Table) -> Result<()>;

    /// As [`create_table`](Self::create_table), for a table that other programs will use. A SQL
    /// engine gives it the standard's types: `integer`, `varchar(n)`, and `char(1)` for one letter.
    fn create_plain_table(&mut self, table: &Table) -> Result<()> {
        self.create_table(table)
    }

    /// Removes a table with its rows and indexes. Fails if there is none.
    fn drop_table(&mut self, name: &str) -> Result<()>;

    /// As [`drop_table`](Self::drop_table), for a table whose absence other programs look for. It
    /// is not kept for older snapshots, and so may have to wait for those that have read its rows.
    fn drop_plain_table(&mut self, name: &str) -> Result<()> {
        self.drop_table(name)
    }

    /// Prepares tables for other programs to write to, if the engine is one that they can reach.
    /// What is prepared already is left as it is.
    fn admit_guests(&mut self, _guests: &Guests<'_>) -> Result<()> {
        Ok(())
    }

    /// Adds an index over the rows that `table` has.
    fn create_index(&mut self, table: &Table, index: &Index) -> Result<()>;

    /// Removes one of the indexes of `table`.
    fn drop_index(&mut self, table: &Table, name: &str) -> Result<()>;

    /// Adds rows that have a value for every column, in any order. Sorted is fastest.
    ///
    /// A repeated key, a null in a required column and a value of the wrong type each fail with
    /// `Constraint`. A table without a key may keep identical rows once or many times.
    fn insert(&mut self, table: &Table, rows: &Rows) -> Result<()>;

    /// For each of `rows`, does `UPDATE table SET set = … WHERE equal = …`. A row has the new
    /// values for the columns `set`, followed by the values to match in the columns `equal`.
    fn update(&mut self, table: &Table, set: &[usize], equal: &[usize], rows: &Rows) -> Result<()>;

    /// Removes every row whose columns `equal` match one of `keys`.
    fn delete(&mut self, table: &Table, equal: &[usize], keys: &Rows) -> Result<()>;

    /// Takes `count` consecutive ids from the sequence that belongs to `table`. It starts at 1.
    ///
    /// Once the transaction has committed, these ids are never handed out again, even if their rows
    /// are deleted. After a rollback they may be.
    fn reserve(&mut self, table: &Table, count: u64) -> Result<Range<i64>>;

    /// Says that far more rows are about to go into `table` than it has. An engine that builds
    /// indexes faster than it maintains them may defer them, as long as every read stays correct.
    fn expect_bulk(&mut self, _table: &Table) -> Result<()> {
        Ok(())
    }

    /// Rewrites all tables in the newest [format](ReadTxn::page_format). Their rows stay the same.
    fn upgrade_pages(&mut self) -> Result<()> {
        Ok(())
    }

    /// Makes or replaces a view for people who read the database with the engine's own tools, if
    /// the engine keeps such views. Only then is `query` asked for its `SELECT` statement.
    fn offer_view(&mut self, _name: &str, _query: &mut dyn FnMut() -> String) -> Result<()> {
        Ok(())
    }

    /// The engine's own connection or transaction, for an application's own writes.
    fn native(&mut self) -> Option<&dyn Any> {
        None
    }

    /// Whether a commit would move the [version](ReadTxn::version). `true` is always safe, and at
    /// worst costs a write that was not needed.
    fn has_changes(&self) -> bool {
        true
    }

    /// Makes the changes visible to later snapshots. With [`Access::durable`] they are on disk when
    /// this returns.
    fn commit(self: Box<Self>) -> Result<()>;
}

fn cannot_flush() -> crate::Error {
    crate::Error::invalid("this backend cannot tell when relaxed commits are on disk")
}

/// How many rows cross the seam at a time when nothing suggests another number.
pub(crate) const BATCH: usize = 1024;

/// Calls `visit` with the position of a key in `keys` and a row that matches it, for every match.
pub(crate) fn for_each_row(
    txn: &dyn ReadTxn,
    scan: &Scan<'_>,
    keys: &Rows,
    mut visit: impl FnMut(usize, Row<'_>) -> Result<()>,
) -> Result<()> {
    if keys.is_empty() {
        return Ok(());
    }
    let mut cursor = txn.cursor(scan)?;
    cursor.seek(keys)?;
    let mut batch = Batch::default();
    loop {
        cursor.fill(&mut batch, BATCH)?;
        if batch.rows.is_empty() {
            return Ok(());
        }
        for (row, &key) in batch.keys.iter().enumerate() {
            visit(key, batch.rows.row(row))?;
        }
    }
}

/// Whether a table has no rows.
pub(crate) fn is_empty(txn: &dyn ReadTxn, table: &Table) -> Result<bool> {
    Ok(txn.count(&Scan::new(table), &Rows::unit(), 1)? == 0)
}
