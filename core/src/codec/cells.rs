//! What a layout has to say about cells.

use foldhash::HashSet;

use super::{Id, LocalIds, NodeSet, SharedNode, ValueIndex, Visibility};
use crate::Result;
use crate::storage::{ColumnType, ReadTxn, Rows, Table, Value, WriteTxn};

/// A layout's way of putting terms into cells. [`Terms`](super::Terms) is its only caller for
/// reading and writing, and keeps the local ids that it is handed.
///
/// A cell may refer to a row of a *value table*, such as a dictionary or a table of long texts.
pub(crate) trait CellCodec: Send + Sync {
    /// The type of a column of cells.
    fn column_type(&self) -> ColumnType;

    /// The tables whose rows cells refer to. Each is keyed by an integer in its first column.
    fn value_tables(&self) -> Vec<&Table>;

    /// The id of each node, whether or not it is stored.
    fn ids(&self, txn: &dyn ReadTxn, nodes: &NodeSet, locals: &mut LocalIds) -> Result<Vec<Id>>;

    /// The id of each node, after writing whatever its cell will refer to.
    fn store(
        &self,
        txn: &mut dyn WriteTxn,
        nodes: &NodeSet,
        locals: &mut LocalIds,
    ) -> Result<StoredIds>;

    /// A way to store batch after batch of terms, if their ids will stay valid in later writes.
    fn loader(&self) -> Option<Box<dyn TermLoader>> {
        None
    }

    /// Notes that a transaction on `version` has committed, and has dropped no term.
    fn committed(&self, _version: u64) {}

    /// Reads the value tables, and puts each term that is wanted at its position in `nodes`.
    fn decode(
        &self,
        txn: &dyn ReadTxn,
        wanted: Undecoded<'_>,
        nodes: &mut [Option<SharedNode>],
        visibility: Visibility,
    ) -> Result<()>;

    /// Appends the cell of `id` to a row, or a cell that matches nothing. `text` is scratch space.
    fn push_cell(&self, id: Id, locals: &LocalIds, text: &mut String, rows: &mut Rows);

    /// The id of a cell that is not null, unless it is no cell of this codec.
    fn read_cell(&self, cell: Value<'_>, locals: &mut LocalIds) -> Option<Id>;

    /// Adds the rows that a cell refers to, to the set of their value table.
    fn note_references(&self, cell: Value<'_>, used: &mut [HashSet<i64>]) -> Result<()>;

    /// The cell that stands for just one row of a value table, if such a row is a whole term.
    fn cell_of_row<'a>(&self, table: usize, row: i64, text: &'a mut String) -> Option<Value<'a>>;

    /// The number that its table's sequence gave to a row of a value table.
    fn serial_of_row(&self, row: i64) -> i64 {
        row
    }

    /// The [`short_hash`](super::short_hash) of every stored term, if they are fewer than `limit`
    /// and a term without such a hash needs no look-up.
    fn term_hashes(&self, _: &dyn ReadTxn, _limit: u64) -> Result<Option<HashSet<i64>>> {
        Ok(None)
    }

    /// The table in which an engine can look up a cell to compare its term, if there is one.
    fn dictionary(&self) -> Option<DictionaryColumns<'_>> {
        None
    }

    /// The dictionary's numbers and dates, if the store keeps them apart too.
    fn value_index(&self) -> Option<&ValueIndex> {
        None
    }

    /// Whether the dictionary's values order all terms of the class `Number` as SPARQL does.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    fn has_only_true_numbers(&self, _: &dyn ReadTxn) -> Result<bool> {
        Ok(false)
    }
}

/// Stores the terms of one load.
pub(crate) trait TermLoader {
    /// As [`CellCodec::store`].
    fn store(&mut self, txn: &mut dyn WriteTxn, nodes: &NodeSet) -> Result<StoredIds>;
}

/// The ids of some terms that are now stored.
pub(crate) struct StoredIds {
    pub(crate) ids: Vec<Id>,
    /// If the codec can tell: the id from which on all are of terms that no statement has yet.
    pub(crate) first_new: Option<Id>,
}

/// The terms that only a value table can give, each with the position that it is wanted at.
#[derive(Default)]
pub(crate) struct Undecoded<'a> {
    /// Ids that are not local, and so are cells themselves.
    pub(crate) ids: Vec<(i64, usize)>,
    /// The text of cells that refer to rows.
    pub(crate) references: Vec<(&'a str, usize)>,
}

/// A table with a row for each term, and the positions of its columns.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
pub(crate) struct DictionaryColumns<'a> {
    pub(crate) table: &'a Table,
    pub(crate) id: usize,
    pub(crate) text: usize,
    /// The comparable value that [`Class::of`](super::Class::of) gives.
    pub(crate) value: usize,
}
