//! How many matches an application's own tables have.
//!
//! The application keeps no statistics for us and does not say when it writes, so a query
//! counts the rows of the tables that it uses, up to a limit. Keys and references tell the rest.

use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::{Mapped, MappedTable, Slot};
use crate::Result;
use crate::partition::{
    Cardinality, IdPattern, OBJECT, PREDICATE, Resolver, SUBJECT, Shape, Source,
};
use crate::storage::{Rows, Scan};

/// Counting stops here, and a table that has more is taken to have [`MANY_ROWS`].
const MOST_COUNTED: u64 = 10_000;
const MANY_ROWS: f64 = 200_000.0;
/// From this many rows, counting costs more than a short query does, so a count is kept for a while.
const KEPT_FROM: u64 = 200;
const KEPT_FOR: Duration = Duration::from_secs(1);

/// The rows of the tables that one operation has counted, by their numbers.
#[derive(Default)]
struct Counted(HashMap<usize, f64>);

impl Mapped {
    /// The size of the slots that may match a pattern, if there are any.
    pub(super) fn cardinality(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<Option<Cardinality>> {
        let mut total: Option<Cardinality> = None;
        for (table, slot) in self.slots_for(source, resolver, pattern)? {
            // One row has one value, which is not worth counting any table for.
            let size = if pattern[SUBJECT].is_some() && !slot.is_inverse {
                Cardinality { statements: 1.0, subjects: 1.0, objects: 1.0 }
            } else {
                self.size_of(source, resolver, table, slot)?
            };
            total = Some(total.unwrap_or_default() + size);
        }
        Ok(total)
    }

    /// Whether each search for a pattern would read a whole table.
    pub(super) fn needs_table_scans(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
        bound: Shape,
    ) -> Result<bool> {
        if pattern[PREDICATE].is_none() {
            return Ok(false);
        }
        Ok(self.slots_for(source, resolver, pattern)?.any(|(table, slot)| {
            let [row, _] = slot.orient([SUBJECT, OBJECT]);
            let is_row_given = pattern[row].is_some() || bound[row];
            let sought = if is_row_given { &table.row } else { &slot.value };
            !table.values().is_indexed(&sought.columns)
        }))
    }

    fn size_of(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        table: &MappedTable,
        slot: &Slot,
    ) -> Result<Cardinality> {
        let rows = table.estimate_rows(source, resolver)?;
        let columns = &slot.value.columns;
        let values = if slot.class.is_some() {
            1.0
        } else if let Some(target) = slot.target {
            self.tables[target].estimate_rows(source, resolver)?.min(rows)
        } else if table.table().key == *columns || table.definition.unique.contains(columns) {
            rows
        } else {
            // A guess between a handful of values and one for each row.
            rows.powf(0.75)
        };
        let [subjects, objects] = slot.orient([rows, values]);
        Ok(Cardinality { statements: rows, subjects, objects })
    }
}

impl MappedTable {
    fn estimate_rows(&self, source: Source<'_>, resolver: &mut Resolver) -> Result<f64> {
        if let Some(&rows) = resolver.memo::<Counted>().0.get(&self.number) {
            return Ok(rows);
        }
        if let Some((_, rows)) = self.counted.lock().filter(|(at, _)| at.elapsed() < KEPT_FOR) {
            return Ok(rows);
        }
        // Counting a view might mean computing it.
        let count = if self.definition.is_view {
            MOST_COUNTED
        } else {
            source.txn.count(&Scan::new(self.table()), &Rows::unit(), MOST_COUNTED)?
        };
        let rows = if count < MOST_COUNTED { count as f64 } else { MANY_ROWS };
        *self.counted.lock() = (count >= KEPT_FROM).then(|| (Instant::now(), rows));
        resolver.memo::<Counted>().0.insert(self.number, rows);
        Ok(rows)
    }
}
