//! How many matches an application's own tables have.
//!
//! The application keeps no statistics for us and does not say when it writes, so a query
//! counts the rows of the tables that it uses, up to a limit. Keys and references tell the rest.

use std::time::{Duration, Instant};

use super::{Known, Planner};
use crate::Result;
use crate::catalog::{MappedTable, Slot};
use crate::codec::Id;
use crate::partition::{GRAPH, PREDICATE, Pattern, SUBJECT};
use crate::sparql::algebra::{Term, Triple};
use crate::storage::{Rows, Scan};

/// Counting stops here, and a table that has more is taken to have [`MANY_ROWS`].
const MOST_COUNTED: u64 = 10_000;
const MANY_ROWS: f64 = 200_000.0;
/// From this many rows, counting costs more than a short query does, so a count is kept for a while.
const KEPT_FROM: u64 = 200;
const KEPT_FOR: Duration = Duration::from_secs(1);

/// The statements of some slots, and their distinct subjects and objects.
pub(super) type Size = [f64; 3];

impl Planner<'_, '_> {
    fn rows_of(&mut self, table: &MappedTable) -> Result<f64> {
        if let Some(&rows) = self.statistics.mapped_rows.get(&table.number) {
            return Ok(rows);
        }
        if let Some((_, rows)) = table.counted.lock().filter(|(at, _)| at.elapsed() < KEPT_FOR) {
            return Ok(rows);
        }
        // Counting a view might mean computing it.
        let count = match table.definition.is_view {
            true => MOST_COUNTED,
            false => {
                self.cx.source.txn.count(&Scan::new(table.table()), &Rows::unit(), MOST_COUNTED)?
            }
        };
        let rows = if count < MOST_COUNTED { count as f64 } else { MANY_ROWS };
        *table.counted.lock() = (count >= KEPT_FROM).then(|| (Instant::now(), rows));
        self.statistics.mapped_rows.insert(table.number, rows);
        Ok(rows)
    }

    fn size_of(&mut self, table: &MappedTable, slot: &Slot) -> Result<Size> {
        let (rows, columns) = (self.rows_of(table)?, &slot.value.columns);
        let target = slot.target.and_then(|it| self.cx.source.catalog.mapped.tables().nth(it));
        let values = match target {
            _ if slot.class.is_some() => 1.0,
            Some(target) => self.rows_of(target)?.min(rows),
            None if table.table().key == *columns || table.definition.unique.contains(columns) => {
                rows
            }
            None => rows.powf(0.75),
        };
        let [subjects, objects] = slot.orient([rows, values]);
        Ok([rows, subjects, objects])
    }

    /// Whether each search for a triple's bindings would read a whole mapped table.
    pub(super) fn lacks_index(&mut self, triple: &Triple, known: &Known) -> Result<bool> {
        let (source, pattern) = (self.cx.source, self.constants_of(triple, &[]));
        let is_bound = |term: Term| term.var().is_some_and(|var| known.possible.contains(var));
        for table in source.catalog.mapped.tables().filter(|_| triple.graph.is_none()) {
            for slot in table.slots_for(source, &mut self.cx.names, &pattern)? {
                let sought = match slot.orient([triple.terms[0], triple.terms[2]]) {
                    [row, _] if row.var().is_none() || is_bound(row) => &table.row.columns,
                    _ => &slot.value.columns,
                };
                if pattern[PREDICATE].is_some() && !table.is_indexed(sought) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The size of the slots that may match a pattern, if there are any.
    pub(super) fn mapped_size(&mut self, pattern: &Pattern) -> Result<Option<Size>> {
        let (source, mut total) = (self.cx.source, None);
        if pattern[GRAPH] != Id::DEFAULT_GRAPH || !self.cx.default_graphs.contains(&pattern[GRAPH])
        {
            return Ok(None);
        }
        for table in source.catalog.mapped.tables() {
            for slot in table.slots_for(source, &mut self.cx.names, pattern)? {
                // One row has one value, which is not worth counting any table for.
                let is_one = pattern[SUBJECT].is_some() && !slot.is_inverse;
                let size = if is_one { [1.0; 3] } else { self.size_of(table, slot)? };
                let total: &mut Size = total.get_or_insert_default();
                total.iter_mut().zip(size).for_each(|(total, more)| *total += more);
            }
        }
        Ok(total)
    }
}
