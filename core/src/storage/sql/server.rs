//! What the driver asks of a database server, which is a round trip away and has other clients.
//!
//! There a statement for each key would cost more than the work it does, so many keys go as one
//! array for each of their cells, and the statement joins `unnest` of those with the table.

use std::ops::Range;
use std::sync::Arc;

use crate::Result;
use crate::storage::join::Stop;
use crate::storage::{ColumnType, Cursor, Guests, Rows, Table, Value};

/// The further duties of a [`Connection`](super::Connection) to a database server.
pub trait Server {
    /// How the columns of `table` differ from those that the driver would have made for it.
    fn conversions(&self, table: &Table) -> Result<Conversions>;

    /// Opens a cursor that answers all of its keys with one statement.
    fn search(&self, search: Search) -> Box<dyn Cursor + '_>;

    /// Runs a statement whose parameters are the columns of `rows` as arrays of `kinds`. A cell of
    /// another type goes as null. The rows may be spread over several runs.
    fn execute_arrays(&self, sql: &str, kinds: &[ColumnType], rows: &Rows) -> Result<()>;

    /// Adds rows to a table that needs no conversions, by the engine's bulk protocol.
    fn load(&self, table: &Table, rows: &Rows) -> Result<()>;

    /// Takes ids from a sequence that the table already has, if it has one.
    fn reserve(&self, table: &Table, count: u64) -> Result<Option<Range<i64>>>;

    /// The last id that such a sequence has given out.
    fn last_id(&self, _table: &Table) -> Result<Option<i64>> {
        Ok(None)
    }

    /// As [`ReadTxn::notices_guests`](crate::storage::ReadTxn::notices_guests).
    fn notices_guests(&self, _tables: &[&str]) -> Result<bool> {
        Ok(true)
    }

    /// As [`WriteTxn::admit_guests`](crate::storage::WriteTxn::admit_guests). `last_ids` has the
    /// last id that the driver has counted out for each of the numbered tables.
    fn admit_guests(&self, _guests: &Guests<'_>, _last_ids: &[i64]) -> Result<()> {
        Ok(())
    }

    /// Drops a table without taking it from the snapshots that see it, or waiting for them.
    fn retire_table(&self, name: &str) -> Result<()>;

    /// The same for an index.
    fn retire_index(&self, name: &str) -> Result<()>;

    /// Prepares for creating `table` when a retired table may still have its name.
    ///
    /// If the retired one has the same columns and key, it may be reused, empty and without
    /// indexes, and this returns `true`. Otherwise the name is freed, and the caller creates the
    /// table.
    fn reclaim(&self, table: &Table) -> Result<bool>;
}

/// A query, written once for one key and once for many. The parameters of each are those of the
/// key, and then the constants.
#[non_exhaustive]
pub struct Search {
    /// For one key, given cell by cell.
    pub one: String,
    /// For many, given as arrays. A further first column has the key's position, counting from 1.
    pub many: String,
    /// The types of a key's cells. A cell of another type matches nothing.
    pub kinds: Vec<ColumnType>,
    /// One row.
    pub constants: Rows,
    /// The types of the columns to return. Any further columns are ignored.
    pub results: Vec<ColumnType>,
    /// When to give up, leaving the transaction usable.
    pub stop: Option<Stop>,
}

impl Search {
    /// Checks that `keys` are as wide as this search needs.
    pub fn check(&self, keys: &Rows) -> Result<()> {
        crate::storage::scan::check_keys(keys, self.kinds.len())
    }
}

/// For each column of a table in turn, its conversion if it needs one. Those beyond the end do not.
pub type Conversions = Vec<Option<Arc<dyn Conversion>>>;

/// Makes a column of an application's type or collation behave as its [`ColumnType`] promises.
/// Arguments and results are SQL expressions.
pub trait Conversion: Send + Sync {
    /// The column as a [`Value`]. This is what is returned, compared and sorted.
    fn read(&self, column: &str) -> String;

    /// A value as it is assigned to the column.
    fn write(&self, value: &str) -> String;

    /// An expression that the unconverted column equals in every row that reads as `value`, so that
    /// the engine can use the column's index. `None` if there is none. It must not fail for any
    /// value.
    fn seek(&self, value: &str) -> Option<String>;

    /// Why the column cannot be given `value`, if the engine would not notice.
    fn refusal(&self, value: Value<'_>) -> Option<&'static str>;
}
