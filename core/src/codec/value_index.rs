//! The numbers and dates of a dictionary, apart from their text.
//!
//! A dictionary's page holds a few dozen terms, and one of these holds hundreds of values. They are
//! there by id, for a filter, and by class and value, for a range or an ordering.

use super::{DictionaryColumns, Id};
use crate::Result;
use crate::storage::{
    self, BATCH, Column, ColumnType, ReadTxn, Rows, Scan, Table, Value, WriteTxn,
};

const WIDTH: usize = 3;

/// A row for each term whose class [has an exact value](super::Class::has_exact_value).
#[derive(Clone)]
pub(crate) struct ValueIndex {
    pub(crate) table: Table,
}

/// An integer that sorts as a real does. Columns of integers pack better, and sort faster.
fn sortable(real: f64) -> i64 {
    // Adding zero turns -0 into 0.
    let bits = (real + 0.0).to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

impl ValueIndex {
    pub(crate) fn new(prefix: &str) -> Self {
        let columns = ["id", "kind", "value"].map(|it| Column::required(it, ColumnType::Integer));
        let table = Table::new(format!("{prefix}term_value"), columns)
            .with_key([0])
            .with_index(format!("{prefix}term_value_order"), [1, 2]);
        Self { table }
    }

    /// The cells of a term's row, if it has one.
    pub(crate) fn row(id: Id, value: Option<f64>) -> Option<[i64; WIDTH]> {
        let value = value.filter(|_| id.class().has_exact_value())?;
        Some([id.0, id.class() as i64, sortable(value)])
    }

    pub(crate) fn insert(&self, txn: &mut dyn WriteTxn, rows: Vec<[i64; WIDTH]>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        txn.insert(&self.table, &Rows::from_integers(WIDTH, rows.into_flattened()))
    }

    /// Fills the empty table.
    pub(crate) fn fill(&self, txn: &mut dyn WriteTxn, terms: DictionaryColumns<'_>) -> Result<()> {
        let mut least = Some(0);
        while let Some(from) = least {
            let rows;
            (rows, least) = rows_of(txn, terms, from)?;
            self.insert(txn, rows)?;
        }
        Ok(())
    }

    /// Whether the table has just the rows that the dictionary calls for.
    pub(crate) fn matches(&self, txn: &dyn ReadTxn, terms: DictionaryColumns<'_>) -> Result<bool> {
        let mut least = Some(i64::MIN);
        while let Some(from) = least {
            let expected;
            (expected, least) = rows_of(txn, terms, from)?;
            let last = least.map(|next| next - 1);
            let scan = Scan::new(&self.table).between(0, from.into(), last.into());
            let mut found = Vec::new();
            storage::for_each_row(txn, &scan, &Rows::unit(), |_, row| {
                found.push([row.integer(0)?, row.integer(1)?, row.integer(2)?]);
                Ok(())
            })?;
            if found != expected {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The rows for a bounded number of terms from the id `least` on, and the id to go on from.
fn rows_of(
    txn: &dyn ReadTxn,
    terms: DictionaryColumns<'_>,
    least: i64,
) -> Result<(Vec<[i64; WIDTH]>, Option<i64>)> {
    let scan = Scan::new(terms.table).between(terms.id, least.into(), Value::Null);
    let mut cursor = txn.cursor(&scan.returning([terms.id, terms.value]))?;
    let mut batch = storage::Batch::default();
    cursor.seek(&Rows::unit())?;
    cursor.fill(&mut batch, 256 * BATCH)?;
    let mut rows = Vec::new();
    let mut next = None;
    for row in (0..batch.rows.len()).map(|row| batch.rows.row(row)) {
        let id = row.integer(0)?;
        let value = if let Value::Real(value) = row.get(1) { Some(value) } else { None };
        rows.extend(ValueIndex::row(Id(id), value));
        next = id.checked_add(1);
    }
    Ok((rows, next))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_values_sort_as_numbers_do() {
        let numbers = [f64::NEG_INFINITY, -2.5, -1.0, -5e-324, 0.0, 5e-324, 1.0, f64::INFINITY];
        assert!(numbers.map(sortable).is_sorted_by(|a, b| a < b));
        assert_eq!(sortable(-0.0), sortable(0.0));
    }
}
