//! Statistics for each predicate, which every write keeps up to date.
//!
//! Counts are added and subtracted. Distinct subjects and objects are estimated by HyperLogLog
//! sketches, which absorb new statements without a scan. A sketch cannot forget, so after deletes
//! it errs high; it is capped by the count, and starts afresh when the count reaches zero.

use foldhash::HashMap;

use super::Catalog;
use crate::Result;
use crate::codec::{Id, Terms};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, Value, WriteTxn};

pub(super) fn table(prefix: &str, cell: ColumnType) -> Table {
    let mut columns = vec![Column::required("predicate", cell)];
    columns.extend(
        ["named", "statements", "loose", "classes"]
            .map(|name| Column::required(name, ColumnType::Integer)),
    );
    columns.extend(["subjects", "objects"].map(|name| Column::required(name, ColumnType::Blob)));
    Table::new(format!("{prefix}statistics"), columns).with_key([0, 1])
}

const REGISTERS: usize = 64;

/// Estimates a number of distinct values to within about 13%.
#[derive(Clone, Copy)]
struct Sketch([u8; REGISTERS]);

impl Default for Sketch {
    fn default() -> Self {
        Self([0; REGISTERS])
    }
}

impl Sketch {
    #[inline]
    fn add(&mut self, hash: u64) {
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
        if estimate <= 2.5 * size && empty > 0.0 { size * (size / empty).ln() } else { estimate }
    }
}

/// What is known of the statements with one predicate, or a change to that.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    /// Never less than the true number, and more only where rows repeat.
    pub(crate) statements: i64,
    /// How many of them are in statement tables. If the predicate has a column, these spilled.
    pub(crate) loose: i64,
    /// A bit for each [`Class`](crate::codec::Class) that an object has had.
    pub(crate) classes: i64,
    subjects: Sketch,
    objects: Sketch,
}

impl Usage {
    /// What a predicate is taken for where there are no statistics: common, with more subjects
    /// than objects, and with statements anywhere.
    const UNKNOWN: Self = Self {
        statements: 10_000,
        loose: 10_000,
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
        self.loose = self.loose.saturating_add(other.loose);
        self.classes |= other.classes;
        self.subjects.merge(&other.subjects.0);
        self.objects.merge(&other.objects.0);
    }
}

/// A predicate, and whether we mean its use in the named graphs or in the default graph.
pub(crate) type Key = (Id, bool);

fn push_key(terms: &mut Terms, (predicate, named): Key, rows: &mut Rows) {
    terms.push_cell(predicate, rows);
    rows.push_cell(Value::Integer(named.into()));
}

fn key_rows(terms: &mut Terms, keys: impl IntoIterator<Item = Key>) -> Rows {
    let mut rows = Rows::new(2);
    for key in keys {
        push_key(terms, key, &mut rows);
        rows.end_row();
    }
    rows
}

pub(super) fn parse(row: storage::Row<'_>) -> Result<Usage> {
    let (statements, loose, classes) = (row.integer(2)?, row.integer(3)?, row.integer(4)?);
    let mut usage = Usage { statements, loose, classes, ..Usage::default() };
    if let (Value::Blob(subjects), Value::Blob(objects)) = (row.get(5), row.get(6)) {
        usage.subjects.merge(subjects);
        usage.objects.merge(objects);
    }
    Ok(usage)
}

impl Catalog {
    /// The usage of each key that has any.
    pub(crate) fn usage(
        &self,
        txn: &dyn ReadTxn,
        terms: &mut Terms,
        keys: &[Key],
    ) -> Result<Vec<Option<Usage>>> {
        if self.is_inherited() {
            return Ok(vec![Some(Usage::UNKNOWN); keys.len()]);
        }
        let mut found = vec![None; keys.len()];
        if !self.has_store() {
            return Ok(found);
        }
        let scan = Scan::new(&self.statistics).matching([0, 1]);
        storage::for_each_row(txn, &scan, &key_rows(terms, keys.iter().copied()), |at, row| {
            found[at] = Some(parse(row)?);
            Ok(())
        })?;
        Ok(found)
    }

    /// The usage of every predicate.
    pub(crate) fn all_usage(
        &self,
        txn: &dyn ReadTxn,
        terms: &mut Terms,
    ) -> Result<Vec<(Key, Usage)>> {
        if self.is_inherited() {
            return Ok([false, true].map(|named| ((Id::NONE, named), Usage::UNKNOWN)).into());
        }
        let mut all = Vec::new();
        if !self.has_store() {
            return Ok(all);
        }
        storage::for_each_row(txn, &Scan::new(&self.statistics), &Rows::unit(), |_, row| {
            all.push(((terms.read_cell(row.get(0))?, row.integer(1)? != 0), parse(row)?));
            Ok(())
        })?;
        Ok(all)
    }
}

/// Changes that the statistics do not show yet.
#[derive(Default)]
pub(crate) struct Tally(HashMap<Key, Usage>);

impl Tally {
    /// Notes statements that a table has gained. It is `loose` if it is a statement table.
    pub(crate) fn added(&mut self, terms: &Terms, quads: &[[Id; 4]], loose: bool) {
        for &[subject, predicate, object, graph] in quads {
            let usage = self.0.entry((predicate, graph != Id::DEFAULT_GRAPH)).or_default();
            usage.statements += 1;
            usage.loose += i64::from(loose);
            usage.classes |= 1 << object.class() as i64;
            usage.subjects.add(terms.stable_hash(subject));
            usage.objects.add(terms.stable_hash(object));
        }
    }

    pub(crate) fn removed(&mut self, quads: &[[Id; 4]], loose: bool) {
        for &[_, predicate, _, graph] in quads {
            let usage = self.0.entry((predicate, graph != Id::DEFAULT_GRAPH)).or_default();
            usage.statements -= 1;
            usage.loose -= i64::from(loose);
        }
    }

    pub(crate) fn write(
        self,
        txn: &mut dyn WriteTxn,
        catalog: &Catalog,
        terms: &mut Terms,
    ) -> Result<()> {
        if self.0.is_empty() || catalog.is_inherited() {
            return Ok(());
        }
        let (keys, changes): (Vec<Key>, Vec<Usage>) = self.0.into_iter().unzip();
        let old = catalog.usage(txn, terms, &keys)?;
        let mut rows = Rows::new(catalog.statistics.columns.len());
        for ((&key, mut usage), old) in keys.iter().zip(changes).zip(&old) {
            usage.merge(&old.unwrap_or_default());
            if usage.statements > 0 {
                push_key(terms, key, &mut rows);
                let counts = [usage.statements, usage.loose, usage.classes].map(Value::Integer);
                rows.push(
                    counts.into_iter().chain(
                        [&usage.subjects, &usage.objects].map(|sketch| Value::Blob(&sketch.0)),
                    ),
                );
            }
        }
        let replaced = keys.iter().zip(&old).filter_map(|(&key, old)| old.map(|_| key));
        txn.delete(&catalog.statistics, &[0, 1], &key_rows(terms, replaced))?;
        txn.insert(&catalog.statistics, &rows)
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
