//! Finding statements in a property table, where a row stands for one statement per value.
//!
//! A search is one or more *passes* over the table. A pattern with a predicate needs one slot, and can
//! use that column's index. One without needs them all, and reads each row once if it can.

use std::ops::Range;

use super::PropertyTable;
use crate::Result;
use crate::codec::Id;
use crate::partition::pushdown::encode;
use crate::partition::{
    ColumnCodec, GRAPH, IdPattern, Matches, OBJECT, PREDICATE, Probe, Resolver, SUBJECT, Shape,
    Source, TermColumn, shape,
};
use crate::storage::{Batch, Cursor, Rows, Scan, Value};

impl PropertyTable {
    /// The search for patterns of a shape, in one slot or in whole rows.
    fn search(&self, slot: Option<usize>, shape: Shape) -> SlotScan<'_> {
        let value = slot.filter(|&slot| self.class_in(slot).is_none());
        // A subject has one row to look at, and the value's index might lead to many.
        let value = value
            .filter(|_| !shape[SUBJECT] || self.multi_valued)
            .map(|slot| self.object_column(slot));
        let all =
            [(SUBJECT, Some(self.subject_column())), (OBJECT, value), (GRAPH, self.graph_column())];
        let (given, key): (Vec<usize>, Vec<TermColumn>) = all
            .into_iter()
            .filter_map(|(at, column)| Some((at, column.filter(|_| shape[at])?)))
            .unzip();
        let mut scan = Scan::new(&self.table).matching(positions(&key));
        // An open range, which leaves out the rows that have no value.
        if let Some(value) = value.filter(|_| !shape[OBJECT] && !self.multi_valued) {
            scan = scan.between(value.position, Value::Null, Value::Null);
        }
        SlotScan { scan, given, key }
    }
}

pub(super) fn positions(columns: &[TermColumn]) -> Vec<usize> {
    columns.iter().map(|column| column.position).collect()
}

struct SlotScan<'a> {
    scan: Scan<'a>,
    /// The positions of a pattern that make up a key.
    given: Vec<usize>,
    /// Their columns.
    key: Vec<TermColumn>,
}

impl SlotScan<'_> {
    fn keys(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        patterns: &[&IdPattern],
    ) -> Result<Rows> {
        encode(source, resolver, patterns.len(), &self.key, |row, at| patterns[row][self.given[at]])
    }
}

impl PropertyTable {
    pub(super) fn open_probe<'a>(
        &'a self,
        source: Source<'a>,
        shape: Shape,
    ) -> Box<dyn Probe + 'a> {
        // With no predicate, each row is read once for all its slots, unless an object is all there
        // is to go by. Otherwise each slot is searched alone, through its own index.
        let by_row = !shape[PREDICATE] && (shape[SUBJECT] || !shape[OBJECT]) && !self.multi_valued;
        let slots = if by_row { vec![None] } else { self.slots().map(Some).collect() };
        let pass = |slot| Pass { slot, running: None, patterns: Vec::new() };
        Box::new(PropertyProbe {
            table: self,
            source,
            shape,
            passes: slots.into_iter().map(pass).collect(),
            current: 0,
            started: false,
            batch: Batch::default(),
            ids: Vec::new(),
        })
    }

    pub(super) fn count_slots(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
        limit: u64,
    ) -> Result<Option<u64>> {
        // The finder must see fragments, to drop those that a statement table repeats. One subject's
        // row is read faster than each of its slots is counted. And "any named graph" would take a
        // scan that leaves out the default graph, which there is no way to ask for.
        if self.reified || pattern[SUBJECT].is_some() || pattern[GRAPH].is_none() {
            return Ok(None);
        }
        let mut count = 0;
        for slot in self.slots().filter(|&slot| self.suits(source.catalog(), slot, pattern)) {
            let mut search = self.search(Some(slot), shape(pattern));
            if let TermColumn { position, codec: ColumnCodec::Flag { set, .. } } =
                self.object_column(slot)
            {
                search.scan = search.scan.between(position, set, set);
            }
            let key = search.keys(source, resolver, &[pattern])?;
            count += source.txn.count(&search.scan, &key, limit - count)?;
            if count >= limit {
                break;
            }
        }
        Ok(Some(count))
    }
}

/// One scan of the table: for one slot, or for whole rows.
struct Pass<'a> {
    slot: Option<usize>,
    /// Opened when a pattern first needs it. It returns the subject, the slots, and last the graph.
    running: Option<(SlotScan<'a>, Box<dyn Cursor + 'a>)>,
    /// The positions of the patterns that the cursor is searching for.
    patterns: Vec<usize>,
}

impl Pass<'_> {
    fn slots(&self, table: &PropertyTable) -> Range<usize> {
        self.slot.map_or(table.slots(), |slot| slot..slot + 1)
    }
}

struct PropertyProbe<'a> {
    table: &'a PropertyTable,
    source: Source<'a>,
    shape: Shape,
    passes: Vec<Pass<'a>>,
    current: usize,
    started: bool,
    batch: Batch,
    /// The terms of the batch, column after column: subjects, graphs, and each slot's objects.
    ids: Vec<Id>,
}

impl PropertyProbe<'_> {
    /// Starts the current pass, unless it suits none of the patterns.
    fn start(&mut self, resolver: &mut Resolver, patterns: &[IdPattern]) -> Result<()> {
        let table = self.table;
        let source = self.source;
        let pass = &mut self.passes[self.current];
        let suited = |&at: &usize| {
            pass.slot.is_none_or(|slot| table.suits(source.catalog(), slot, &patterns[at]))
        };
        pass.patterns = (0..patterns.len()).filter(suited).collect();
        if pass.patterns.is_empty() {
            return Ok(());
        }
        let objects = pass.slots(table).map(|slot| table.object_column(slot).position);
        let (search, cursor) = match &mut pass.running {
            Some(running) => running,
            None => {
                let mut search = table.search(pass.slot, self.shape);
                search.scan.columns =
                    [table.subject].into_iter().chain(objects).chain(table.graph).collect();
                let cursor = source.txn.cursor(&search.scan)?;
                pass.running.insert((search, cursor))
            }
        };
        let wanted: Vec<_> = pass.patterns.iter().map(|&at| &patterns[at]).collect();
        cursor.seek(&search.keys(source, resolver, &wanted)?)
    }

    /// Turns the rows of the batch into the statements that match.
    fn expand(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
    ) -> Result<()> {
        let table = self.table;
        let source = self.source;
        let pass = &self.passes[self.current];
        let Batch { rows, keys } = &self.batch;
        let ids = &mut self.ids;
        let matched = || keys.iter().map(|&key| pass.patterns[key]);
        let searched = |at| pass.running.as_ref().is_some_and(|(it, _)| it.given.contains(&at));
        let ends = [(SUBJECT, ColumnCodec::Term, 0), (GRAPH, ColumnCodec::Graph, rows.width() - 1)];
        let objects = (pass.slots(table).zip(1..))
            .map(|(slot, column)| (OBJECT, table.object_column(slot).codec, column));
        ids.clear();
        for (at, codec, column) in ends.into_iter().chain(objects) {
            // What was searched for need not be read: it is the pattern's.
            if searched(at) || at == GRAPH && table.graph.is_none() {
                ids.extend(matched().map(|pattern| patterns[pattern][at]));
            } else {
                codec.read(source, resolver, rows, column, ids)?;
            }
        }
        for (row, at) in matched().enumerate() {
            let id = |column: usize| ids[column * rows.len() + row];
            let subject = id(0);
            let graph = id(1);
            let wanted = patterns[at][OBJECT];
            for (slot, object) in pass.slots(table).zip((2..).map(id)) {
                if graph.is_some() && object.is_some() && (wanted.is_none() || wanted == object) {
                    out.push(at, [subject, table.predicate(source.catalog(), slot), object, graph]);
                }
            }
        }
        Ok(())
    }
}

impl Probe for PropertyProbe<'_> {
    fn seek(&mut self, _: &mut Resolver, _: &[IdPattern]) -> Result<()> {
        self.current = 0;
        self.started = false;
        Ok(())
    }

    fn fill(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        out.clear();
        while self.current < self.passes.len() {
            if !self.started {
                self.start(resolver, patterns)?;
                self.started = true;
            }
            let pass = &mut self.passes[self.current];
            if let Some((_, cursor)) = pass.running.as_mut().filter(|_| !pass.patterns.is_empty()) {
                cursor.fill(&mut self.batch, limit)?;
                if !self.batch.rows.is_empty() {
                    self.expand(resolver, patterns, out)?;
                    return Ok(true);
                }
            }
            self.current += 1;
            self.started = false;
        }
        Ok(false)
    }
}
