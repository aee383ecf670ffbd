//! The statistics that a transaction has changed. They are written once, as it commits.

use std::collections::BTreeMap;

use super::{PredicateStatistics, StatisticsDelta, StatisticsKey, key_rows};
use crate::Result;
use crate::catalog::{Catalog, Ownership};
use crate::codec::Terms;
use crate::storage::{ReadTxn, Row, Rows, Value, WriteTxn};

/// A predicate as the table has it. Its id may not outlast the write.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    Id(i64),
    Text(Box<str>),
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    predicate: Cell,
    named: bool,
}

impl Key {
    /// That of a row of the table. `None` if the predicate has no cell.
    fn of(row: Row<'_>) -> Option<Self> {
        let predicate = match row.get(0) {
            Value::Integer(id) => Cell::Id(id),
            Value::Text(text) => Cell::Text(text.into()),
            Value::Null | Value::Real(_) | Value::Blob(_) => return None,
        };
        Some(Self { predicate, named: row.get(1) != Value::Integer(0) })
    }

    fn cells(&self) -> [Value<'_>; 2] {
        let predicate = match &self.predicate {
            Cell::Id(id) => Value::Integer(*id),
            Cell::Text(text) => Value::Text(text),
        };
        [predicate, Value::Integer(self.named.into())]
    }
}

/// A row as the table has it, and as it is to be. `None` is no row.
struct Change {
    stored: Option<PredicateStatistics>,
    now: Option<PredicateStatistics>,
}

#[derive(Default)]
pub(crate) struct PendingStatistics(BTreeMap<Key, Change>);

impl PendingStatistics {
    pub(crate) fn add(
        &mut self,
        txn: &dyn ReadTxn,
        catalog: &Catalog,
        terms: &mut Terms,
        delta: StatisticsDelta,
    ) -> Result<()> {
        if catalog.ownership != Ownership::Exclusive {
            return Ok(());
        }
        let (keys, deltas): (Vec<StatisticsKey>, Vec<PredicateStatistics>) =
            delta.0.into_iter().unzip();
        let rows = key_rows(terms, &keys);
        let keys: Vec<Option<Key>> = (0..rows.len()).map(|row| Key::of(rows.row(row))).collect();

        let unread: Vec<&Key> =
            keys.iter().flatten().filter(|it| !self.0.contains_key(it)).collect();
        let mut unread_rows = Rows::new(2);
        unread.iter().for_each(|key| unread_rows.push(key.cells()));
        for (key, stored) in unread.into_iter().zip(catalog.stored_statistics(txn, &unread_rows)?) {
            self.0.insert(key.clone(), Change { stored, now: stored });
        }

        for (key, mut sum) in keys.iter().zip(deltas) {
            if let Some(change) = key.as_ref().and_then(|key| self.0.get_mut(key)) {
                sum.merge(&change.now.unwrap_or_default());
                change.now = (sum.statements > 0).then_some(sum);
            }
        }
        Ok(())
    }

    /// Corrects what the table has for each row of `keys`.
    pub(super) fn overlay(&self, keys: &Rows, found: &mut [Option<PredicateStatistics>]) {
        for (row, found) in found.iter_mut().enumerate() {
            if let Some(change) = Key::of(keys.row(row)).and_then(|key| self.0.get(&key)) {
                *found = change.now;
            }
        }
    }

    /// Whether it overrides a row of the table.
    pub(super) fn has(&self, row: Row<'_>) -> bool {
        Key::of(row).is_some_and(|key| self.0.contains_key(&key))
    }

    /// Appends the rows that it will leave.
    pub(super) fn list(
        &self,
        terms: &mut Terms,
        out: &mut Vec<(StatisticsKey, PredicateStatistics)>,
    ) -> Result<()> {
        for (key, change) in &self.0 {
            if let Some(now) = change.now {
                out.push(((terms.read_cell(key.cells()[0])?, key.named), now));
            }
        }
        Ok(())
    }

    /// How many rows it will remove, unless it will leave any.
    pub(super) fn only_emptied(&self) -> Option<u64> {
        let removed =
            |change: &Change| change.now.is_none().then(|| u64::from(change.stored.is_some()));
        self.0.values().map(removed).sum()
    }

    /// Writes the rows that differ from those in the table.
    pub(crate) fn write(&self, txn: &mut dyn WriteTxn, catalog: &Catalog) -> Result<()> {
        let table = &catalog.statistics;
        let mut removed = Rows::new(2);
        let mut updated = Rows::new(table.columns.len());
        let mut added = Rows::new(table.columns.len());
        for (key, Change { stored, now }) in self.0.iter().filter(|(_, it)| it.stored != it.now) {
            match (stored, now) {
                (_, None) => removed.push(key.cells()),
                (Some(_), Some(now)) => updated.push(cells(now).into_iter().chain(key.cells())),
                (None, Some(now)) => added.push(key.cells().into_iter().chain(cells(now))),
            }
        }
        if !removed.is_empty() {
            txn.delete(table, &[0, 1], &removed)?;
        }
        if !updated.is_empty() {
            txn.update(table, &[2, 3, 4, 5, 6], &[0, 1], &updated)?;
        }
        if !added.is_empty() {
            txn.insert(table, &added)?;
        }
        Ok(())
    }
}

/// The cells of a row after its key.
fn cells(entry: &PredicateStatistics) -> [Value<'_>; 5] {
    [
        Value::Integer(entry.statements),
        Value::Integer(entry.spilled),
        Value::Integer(entry.classes),
        Value::Blob(&entry.subjects.0),
        Value::Blob(&entry.objects.0),
    ]
}
