//! Guests: other programs that write to our tables directly, as Jena does on a database server.
//!
//! A guest takes none of our locks and keeps none of our counters. So the engine is asked to record
//! each such write in a table that we read, or to refuse it.

use super::{Rows, Table};

/// What [`WriteTxn::admit_guests`](super::WriteTxn::admit_guests) is to arrange.
#[derive(Debug)]
#[non_exhaustive]
pub struct Guests<'a> {
    /// The names of the tables that they may write to.
    pub tables: &'a [&'a str],
    /// Tables whose first column takes ids from a sequence, which guests know as `TABLE_COLUMN_seq`.
    /// From now on [`reserve`](super::WriteTxn::reserve) draws from it too.
    pub numbered: &'a [&'a Table],
    /// The table that a guest's write adds `entry` to, unless it has a row with that key.
    pub register: &'a Table,
    /// One row, of integers and text.
    pub entry: &'a Rows,
    /// If given, a guest's write fails with this message instead.
    pub refusal: Option<&'a str>,
}
