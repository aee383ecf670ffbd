//! What a cursor reads, and which index it reads it through.
//!
//! The index is chosen here by a fixed rule, without statistics, and not by each engine's planner.
//! An engine might sometimes choose better, but callers could then not rely on the order of the
//! rows.

use super::{Index, Rows, Table, Value};
use crate::{Error, Result};

/// A search of one table: the rows whose columns `equal` match a key.
///
/// Every driver takes the index from [`Scan::index`], so all engines give the same order.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scan<'a> {
    /// The table.
    pub table: &'a Table,
    /// The columns that a key gives values for.
    pub equal: Vec<usize>,
    /// A further column, with the least and the greatest value wanted of it. A null bound is open.
    /// Rows that have null in this column never match.
    pub range: Option<(usize, Value<'a>, Value<'a>)>,
    /// The columns to return.
    pub columns: Vec<usize>,
    /// Whether identical rows of a table without a key must come only once.
    pub distinct: bool,
    /// Of indexes that serve the search equally well, the one that leads with this column is used.
    /// Rows with one value there then lie side by side.
    pub clustered_by: Option<usize>,
}

impl<'a> Scan<'a> {
    /// All columns of all rows.
    pub fn new(table: &'a Table) -> Self {
        let columns = table.all_columns();
        Self { table, equal: Vec::new(), range: None, columns, distinct: false, clustered_by: None }
    }

    /// Sets [`equal`](Self::equal).
    #[must_use]
    pub fn matching(mut self, columns: impl Into<Vec<usize>>) -> Self {
        self.equal = columns.into();
        self
    }

    /// Sets [`range`](Self::range).
    #[must_use]
    pub fn between(mut self, column: usize, least: Value<'a>, greatest: Value<'a>) -> Self {
        self.range = Some((column, least, greatest));
        self
    }

    /// Sets [`columns`](Self::columns).
    #[must_use]
    pub fn returning(mut self, columns: impl Into<Vec<usize>>) -> Self {
        self.columns = columns.into();
        self
    }

    /// Sets [`distinct`](Self::distinct).
    #[must_use]
    pub fn once_each(mut self, distinct: bool) -> Self {
        self.distinct = distinct;
        self
    }

    /// The index that starts with the most of the searched columns, or `None` if the table's own
    /// order does as well.
    pub fn index(&self) -> Option<&'a Index> {
        let mut best = None;
        let mut best_merit = self.merit(&self.table.key);
        for index in &self.table.indexes {
            let merit = self.merit(&index.columns);
            // A tie goes to the table's own order, and then to the earlier index.
            if merit > best_merit {
                best = Some(index);
                best_merit = merit;
            }
        }
        best
    }

    /// The columns by which the rows for one key ascend: those of the index, or else the table's key.
    pub fn order(&self) -> &'a [usize] {
        self.index().map_or(&self.table.key, |index| &index.columns)
    }

    /// How many leading columns of `order` the key gives.
    pub(crate) fn prefix(&self, order: &[usize]) -> usize {
        order.iter().take_while(|column| self.equal.contains(column)).count()
    }

    /// Whether the range is on the column of `order` that follows the key's.
    pub(crate) fn range_follows(&self, order: &[usize]) -> bool {
        self.range.is_some_and(|(column, ..)| order.get(self.prefix(order)) == Some(&column))
    }

    /// The leading columns of [`order`](Self::order) that narrow the search: those that the key
    /// gives, and then the range's if it comes next. Other conditions only filter rows.
    pub(super) fn sought_columns(&self) -> &'a [usize] {
        let order = self.order();
        &order[..self.prefix(order) + usize::from(self.range_follows(order))]
    }

    /// How well `order` serves this scan. A longer prefix wins, and a usable range breaks a tie.
    fn merit(&self, order: &[usize]) -> (usize, bool, bool) {
        let is_clustered = self.clustered_by.is_some_and(|column| order.first() == Some(&column));
        (self.prefix(order), self.range_follows(order), is_clustered)
    }

    /// Checks that the columns exist.
    pub(crate) fn check(&self) -> Result<()> {
        self.table.check_columns(&self.equal)?;
        self.table.check_columns(&self.columns)?;
        self.table.check_columns(self.range.map(|(column, ..)| column).as_slice())
    }
}

/// Checks that keys have the width that their cursor expects.
pub(super) fn check_keys(keys: &Rows, width: usize) -> Result<()> {
    if keys.width() == width || keys.is_empty() {
        return Ok(());
    }
    Err(Error::invalid(format!("a key needs {width} cells, not {}", keys.width())))
}
