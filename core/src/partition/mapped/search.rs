//! Finding and counting across the mapped tables, one table after another.
//!
//! Two tables can give the same statement, as when both describe the same rows. The earlier table
//! then keeps it, which costs a search there for each match of the later one. Most mappings have no
//! such pair, and their templates show that.

use foldhash::HashSet;

use super::probe::TableProbe;
use super::words::SlotFilter;
use super::{Mapped, MappedTable};
use crate::Result;
use crate::partition::{IdPattern, IdQuad, Matches, OBJECT, Probe, Resolver, SUBJECT, Source};
use crate::storage::{BATCH, Rows, Scan, Value};

pub(super) struct MappedSearch<'a> {
    mapped: &'a Mapped,
    source: Source<'a>,
    /// One for each pattern.
    filters: Vec<SlotFilter>,
    /// The tables that are yet to be searched.
    waiting: std::slice::Iter<'a, MappedTable>,
    running: Option<RunningTable<'a>>,
}

struct RunningTable<'a> {
    probe: TableProbe<'a>,
    /// The earlier tables that may give some of its statements.
    rivals: Vec<&'a MappedTable>,
}

impl<'a> MappedSearch<'a> {
    pub(super) fn new(mapped: &'a Mapped, source: Source<'a>) -> Self {
        Self { mapped, source, filters: Vec::new(), waiting: [].iter(), running: None }
    }

    fn set_patterns(&mut self, resolver: &mut Resolver, patterns: &[IdPattern]) -> Result<()> {
        self.filters.clear();
        for pattern in patterns {
            self.filters.push(self.mapped.slot_filter(self.source, resolver, pattern)?);
        }
        Ok(())
    }

    fn may_match(&self, table: &MappedTable) -> bool {
        let mut filters = self.filters.iter();
        filters.any(|filter| table.slots.iter().any(|slot| filter.admits(slot)))
    }

    fn rivals_of(&self, table: &MappedTable) -> Vec<&'a MappedTable> {
        let earlier = self.mapped.tables[..table.number].iter();
        earlier.filter(|earlier| self.may_match(earlier) && earlier.overlaps(table)).collect()
    }

    fn start(&mut self, table: &'a MappedTable, patterns: &[IdPattern]) {
        let probe = TableProbe::new(self.mapped, table, self.source, patterns, &self.filters);
        self.running = Some(RunningTable { probe, rivals: self.rivals_of(table) });
    }

    /// As [`Probe::fill`], within the running table.
    fn fill_from_table(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        let Some(RunningTable { probe, rivals }) = &mut self.running else { return Ok(false) };
        if !probe.fill(resolver, patterns, out, limit)? {
            self.running = None;
            return Ok(false);
        }
        for rival in rivals {
            let repeated =
                Self::new(self.mapped, self.source).held_by(rival, resolver, &out.quads)?;
            out.retain(|quad| !repeated.contains(quad));
        }
        Ok(true)
    }

    /// Those of `quads` that one table gives.
    fn held_by(
        mut self,
        table: &'a MappedTable,
        resolver: &mut Resolver,
        quads: &[IdQuad],
    ) -> Result<HashSet<IdQuad>> {
        self.set_patterns(resolver, quads)?;
        let mut probe = TableProbe::new(self.mapped, table, self.source, quads, &self.filters);
        let mut found = Matches::default();
        let mut held = HashSet::default();
        while probe.fill(resolver, quads, &mut found, BATCH)? {
            held.extend(&found.quads);
        }
        Ok(held)
    }
}

impl Probe for MappedSearch<'_> {
    fn seek(&mut self, resolver: &mut Resolver, patterns: &[IdPattern]) -> Result<()> {
        self.waiting = self.mapped.tables.iter();
        self.running = None;
        self.set_patterns(resolver, patterns)
    }

    fn fill(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        out.clear();
        while !self.fill_from_table(resolver, patterns, out, limit)? {
            let Some(table) = self.waiting.next() else { return Ok(false) };
            if self.may_match(table) {
                self.start(table, patterns);
            }
        }
        Ok(true)
    }
}

impl Mapped {
    /// Counts the matches up to `limit`. The engine counts each table where that is exact.
    pub(super) fn count_matches(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
        limit: u64,
    ) -> Result<u64> {
        let patterns = [*pattern];
        let mut search = MappedSearch::new(self, source);
        search.set_patterns(resolver, &patterns)?;
        let mark = resolver.terms.mark();
        let batch = BATCH.min(limit.try_into().unwrap_or(BATCH));
        let mut matches = Matches::default();
        let mut count = 0;
        for table in self.tables.iter() {
            if count >= limit || !search.may_match(table) {
                continue;
            }
            let has_row_for_each = !self.has_vacancies() && search.rivals_of(table).is_empty();
            if has_row_for_each
                && let Some(rows) =
                    table.count_rows(source, pattern, search.filters[0], limit - count)?
            {
                count += rows;
                continue;
            }
            search.start(table, &patterns);
            while count < limit
                && search.fill_from_table(resolver, &patterns, &mut matches, batch)?
            {
                count += matches.quads.len() as u64;
                resolver.release(mark);
            }
        }
        Ok(count.min(limit))
    }
}

impl MappedTable {
    /// The number of matches up to `limit`, if counting rows gives that.
    fn count_rows(
        &self,
        source: Source<'_>,
        pattern: &IdPattern,
        filter: SlotFilter,
        limit: u64,
    ) -> Result<Option<u64>> {
        if pattern[SUBJECT].is_some() || self.may_repeat() {
            return Ok(None);
        }
        let mut count = 0;
        for slot in self.slots.iter().filter(|slot| filter.admits(slot)) {
            // A row makes the statement unless one of these is null. A blank node can name a null.
            let key = if self.has_blank_rows() { &[][..] } else { &self.row.columns };
            let columns = key.iter().chain(&slot.value.columns).copied();
            let nullable = columns.filter(|&column| self.table().columns[column].nullable);
            let scan = match Vec::from_iter(nullable)[..] {
                _ if pattern[OBJECT].is_some() && slot.class.is_none() => return Ok(None),
                [] => Scan::new(self.table()),
                [column] => Scan::new(self.table()).between(column, Value::Null, Value::Null),
                _ => return Ok(None),
            };
            count += source.txn.count(&scan, &Rows::unit(), limit - count)?;
        }
        Ok(Some(count))
    }
}
