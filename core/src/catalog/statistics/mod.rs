//! Statistics for each predicate, which every write keeps up to date.
//!
//! Counts are added and subtracted. Distinct subjects and objects are estimated by HyperLogLog
//! sketches, which absorb new statements without a scan. A sketch cannot forget, so after deletes
//! it errs high; it is capped by the count, and starts afresh when the count reaches zero.

mod pending;

use foldhash::HashMap;
pub(crate) use pending::PendingStatistics;

use super::Catalog;
use crate::Result;
use crate::codec::{Id, Terms};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, Value};

pub(super) fn table(prefix: &str, cell: ColumnType) -> Table {
    let mut columns = vec![Column::required("predicate", cell)];
    // `loose` is the stored name of the count that the code calls `spilled`.
    columns.extend(
        ["named", "statements", "loose", "classes"]
            .map(|name| Column::required(name, ColumnType::Integer)),
    );
    columns.extend(["subjects", "objects"].map(|name| Column::required(name, ColumnType::Blob)));
    Table::new(format!("{prefix}statistics"), columns).with_key([0, 1])
}

const REGISTERS: usize = 64;

/// Estimates a number of distinct values to within about 13%.
#[derive(Clone, Copy, PartialEq)]
struct Sketch([u8; REGISTERS]);

impl Default for Sketch {
    fn default() -> Self {
        Self([0; REGISTERS])
    }
}

impl Sketch {
    #[inline]
    fn add(&mut self, hash: u64) {
        // The low bits choose a register, which keeps the longest run of zeros that the high ones had.
        let register = &mut self.0[hash as usize % REGISTERS];
        *register = (*register).max(hash.leading_zeros() as u8 + 1);
    }

    fn merge(&mut self, other: &[u8]) {
        self.0
            .iter_mut()
            .zip(other)
            .for_each(|(register, &other)| *register = other.max(*register));
    }

    fn estimate(&self) -> f64 {
        let size = REGISTERS as f64;
        let sum: f64 =
            self.0.iter().map(|&register| 1.0 / (1_u64 << register.min(63)) as f64).sum();
        let estimate = 0.709 * size * size / sum;
        let empty = self.0.iter().filter(|&&register| register == 0).count() as f64;
        // For few values the formula is biased, and the number of empty registers says more.
        if estimate <= 2.5 * size && empty > 0.0 { size * (size / empty).ln() } else { estimate }
    }
}

/// What is known of the statements with one predicate, or a change to that.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct PredicateStatistics {
    /// Never less than the true number, and more only where rows repeat.
    pub(crate) statements: i64,
    /// How many of them are in statement tables. If the predicate has a column, these spilled.
    pub(crate) spilled: i64,
    /// A bit for each [`Class`](crate::codec::Class) that an object has had.
    pub(crate) classes: i64,
    subjects: Sketch,
    objects: Sketch,
}

impl PredicateStatistics {
    /// What a predicate is taken for where there are no statistics: common, with more subjects
    /// than objects, and with statements anywhere.
    const UNKNOWN: Self = Self {
        statements: 10_000,
        spilled: 10_000,
        classes: !0,
        subjects: Sketch([7; REGISTERS]),
        objects: Sketch([4; REGISTERS]),
    };

    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn subjects(&self) -> f64 {
        self.subjects.estimate().min(self.statements as f64).max(1.0)
    }

    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn objects(&self) -> f64 {
        self.objects.estimate().min(self.statements as f64).max(1.0)
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.statements = self.statements.saturating_add(other.statements);
        self.spilled = self.spilled.saturating_add(other.spilled);
        self.classes |= other.classes;
        self.subjects.merge(&other.subjects.0);
        self.objects.merge(&other.objects.0);
    }
}

/// A predicate, and whether we mean its use in the named graphs or in the default graph.
pub(crate) type StatisticsKey = (Id, bool);

fn key_rows(terms: &mut Terms, keys: &[StatisticsKey]) -> Rows {
    let mut rows = Rows::new(2);
    for &(predicate, named) in keys {
        terms.push_cell(predicate, &mut rows);
        rows.push([Value::Integer(named.into())]);
    }
    rows
}

/// The counts and sketches in a row of the table.
pub(crate) fn parse(row: storage::Row<'_>) -> Result<PredicateStatistics> {
    let statements = row.integer(2)?;
    let spilled = row.integer(3)?;
    let classes = row.integer(4)?;
    let mut entry =
        PredicateStatistics { statements, spilled, classes, ..PredicateStatistics::default() };
    if let (Value::Blob(subjects), Value::Blob(objects)) = (row.get(5), row.get(6)) {
        entry.subjects.merge(subjects);
        entry.objects.merge(objects);
    }
    Ok(entry)
}

impl Catalog {
    /// The statistics of each key that has any statements.
    pub(crate) fn statistics_of(
        &self,
        txn: &dyn ReadTxn,
        terms: &mut Terms,
        keys: &[StatisticsKey],
    ) -> Result<Vec<Option<PredicateStatistics>>> {
        if self.has_other_writers() {
            return Ok(vec![Some(PredicateStatistics::UNKNOWN); keys.len()]);
        }
        if !self.has_store() {
            return Ok(vec![None; keys.len()]);
        }
        let keys = key_rows(terms, keys);
        let mut found = self.stored_statistics(txn, &keys)?;
        if let Some(pending) = &self.pending_statistics {
            pending.lock().overlay(&keys, &mut found);
        }
        Ok(found)
    }

    /// What the table has for each row of `keys`.
    fn stored_statistics(
        &self,
        txn: &dyn ReadTxn,
        keys: &Rows,
    ) -> Result<Vec<Option<PredicateStatistics>>> {
        let mut found = vec![None; keys.len()];
        let scan = Scan::new(&self.statistics).matching([0, 1]);
        storage::for_each_row(txn, &scan, keys, |at, row| {
            found[at] = Some(parse(row)?);
            Ok(())
        })?;
        Ok(found)
    }

    /// Whether no predicate has any statistics.
    pub(crate) fn counts_nothing(&self, txn: &dyn ReadTxn) -> Result<bool> {
        let emptied =
            self.pending_statistics.as_ref().map_or(Some(0), |it| it.lock().only_emptied());
        let Some(emptied) = emptied else { return Ok(false) };
        Ok(txn.count(&Scan::new(&self.statistics), &Rows::unit(), emptied + 1)? <= emptied)
    }

    /// The statistics of every predicate.
    pub(crate) fn all_statistics(
        &self,
        txn: &dyn ReadTxn,
        terms: &mut Terms,
    ) -> Result<Vec<(StatisticsKey, PredicateStatistics)>> {
        if self.has_other_writers() {
            return Ok([false, true]
                .map(|named| ((Id::NONE, named), PredicateStatistics::UNKNOWN))
                .into());
        }
        let mut all = Vec::new();
        if !self.has_store() {
            return Ok(all);
        }
        let pending = self.pending_statistics.as_ref().map(|pending| pending.lock());
        storage::for_each_row(txn, &Scan::new(&self.statistics), &Rows::unit(), |_, row| {
            if pending.as_ref().is_none_or(|pending| !pending.has(row)) {
                all.push(((terms.read_cell(row.get(0))?, row.integer(1)? != 0), parse(row)?));
            }
            Ok(())
        })?;
        if let Some(pending) = pending {
            pending.list(terms, &mut all)?;
        }
        Ok(all)
    }
}

/// What one write has done, by the ids of that write.
#[derive(Default)]
pub(crate) struct StatisticsDelta(HashMap<StatisticsKey, PredicateStatistics>);

impl StatisticsDelta {
    /// Notes statements that a table has gained. They have `spilled` if it is a statement table.
    pub(crate) fn added(&mut self, terms: &Terms, quads: &[[Id; 4]], spilled: bool) {
        for &[subject, predicate, object, graph] in quads {
            let entry = self.0.entry((predicate, graph != Id::DEFAULT_GRAPH)).or_default();
            entry.statements += 1;
            entry.spilled += i64::from(spilled);
            entry.classes |= 1 << object.class() as i64;
            entry.subjects.add(terms.stable_hash(subject));
            entry.objects.add(terms.stable_hash(object));
        }
    }

    pub(crate) fn removed(&mut self, quads: &[[Id; 4]], spilled: bool) {
        for &[_, predicate, _, graph] in quads {
            let entry = self.0.entry((predicate, graph != Id::DEFAULT_GRAPH)).or_default();
            entry.statements -= 1;
            entry.spilled -= i64::from(spilled);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sketch_estimates_within_a_third_whatever_repeats() {
        for distinct in [1_u64, 10, 100, 1000, 100_000] {
            let mut sketch = Sketch::default();
            (0..3 * distinct).for_each(|n| {
                sketch.add(xxhash_rust::xxh3::xxh3_64(&(n % distinct).to_le_bytes()))
            });
            let ratio = sketch.estimate() / distinct as f64;
            assert!((0.67..1.33).contains(&ratio), "{distinct}: {ratio}");
        }
    }
}
