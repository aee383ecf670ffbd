//! Finding statements in a property table, where a row stands for one statement per value.
//!
//! The table of reified statements is one of these: a property-class table for `rdf:Statement`.
//! A *slot* is a property's column or, after those, the class's.

use super::{
    Coverage, GRAPH, Matches, Names, OBJECT, PREDICATE, Partition, Pattern, Probe, Quad, SUBJECT,
    Shape, Source, Target,
};
use crate::Result;
use crate::catalog::{Catalog, PropertyTable};
use crate::codec::Id;
use crate::storage::{Batch, Cursor, Rows, Scan, Value};

impl PropertyTable {
    pub(super) fn slots(&self) -> std::ops::Range<usize> {
        0..self.properties.len() + usize::from(self.class.is_some())
    }

    pub(super) fn column(&self, slot: usize) -> usize {
        self.properties
            .get(slot)
            .map_or_else(|| self.class.map_or(0, |class| class.column), |&(column, _)| column)
    }

    fn predicate(&self, catalog: &Catalog, slot: usize) -> Id {
        self.properties.get(slot).map_or(catalog.vocabulary.rdf_type, |&(_, predicate)| predicate)
    }

    /// The class that `slot` is for, if it is not a property's.
    fn class_in(&self, slot: usize) -> Option<Id> {
        self.class.filter(|_| slot == self.properties.len()).map(|class| class.class)
    }

    /// Whether a slot can hold a statement that matches.
    fn suits(&self, catalog: &Catalog, slot: usize, pattern: &Pattern) -> bool {
        let matches = |at: usize, id| pattern[at].is_none() || pattern[at] == id;
        matches(PREDICATE, self.predicate(catalog, slot))
            && self.class_in(slot).is_none_or(|class| matches(OBJECT, class))
    }

    /// The slot for a statement.
    pub(super) fn slot_for(&self, catalog: &Catalog, quad: &Quad) -> Option<usize> {
        self.slots().find(|&slot| self.suits(catalog, slot, quad))
    }

    /// The object that a slot's cell stands for, or [`Id::NONE`].
    pub(super) fn read_object(
        &self,
        names: &mut Names,
        slot: usize,
        cell: Value<'_>,
    ) -> Result<Id> {
        match self.class_in(slot) {
            Some(class) if matches!(cell, Value::Text("T") | Value::Integer(1)) => Ok(class),
            Some(_) => Ok(Id::NONE),
            None => names.terms.read_cell(cell),
        }
    }
}

impl Partition for PropertyTable {
    fn coverage(&self, catalog: &Catalog, pattern: &Pattern) -> Coverage {
        match self.slot_for(catalog, pattern) {
            None => Coverage::Nothing,
            Some(_) if pattern[PREDICATE].is_none() => Coverage::Some,
            Some(slot) if self.class_in(slot).is_none() => Coverage::UnlessSpilled,
            // A class never spills, but the Minimal style writes `rdf:Statement` past its table.
            Some(_) if pattern[OBJECT].is_some() && !self.reified => Coverage::All,
            Some(_) => Coverage::Some,
        }
    }

    fn probe<'a>(&'a self, source: Source<'a>, shape: Shape) -> Result<Box<dyn Probe + 'a>> {
        // With a subject, or with nothing to narrow the search, each row is read once for all its
        // slots. Otherwise each slot is searched through its own index.
        let by_row = shape[SUBJECT] || !shape[PREDICATE] && !shape[OBJECT];
        let slots = if by_row { vec![None] } else { self.slots().map(Some).collect() };
        let passes = slots
            .into_iter()
            .map(|slot| Pass { slot, cursor: None, patterns: Vec::new() })
            .collect();
        Ok(Box::new(PropertyProbe {
            table: self,
            source,
            shape,
            passes,
            current: 0,
            started: false,
            batch: Batch::default(),
        }))
    }

    fn insert(&self, target: &mut Target<'_>, quads: &mut Vec<Quad>) -> Result<Vec<Quad>> {
        self.fill_slots(target, quads)
    }

    fn remove(&self, target: &mut Target<'_>, quads: &[Quad]) -> Result<()> {
        self.empty_slots(target, quads)
    }
}

/// One scan of the table: for one slot, or for whole rows.
struct Pass<'a> {
    slot: Option<usize>,
    cursor: Option<Box<dyn Cursor + 'a>>,
    /// The positions of the patterns that the cursor is searching for.
    patterns: Vec<usize>,
}

struct PropertyProbe<'a> {
    table: &'a PropertyTable,
    source: Source<'a>,
    shape: Shape,
    passes: Vec<Pass<'a>>,
    current: usize,
    started: bool,
    batch: Batch,
}

impl PropertyProbe<'_> {
    /// Starts the current pass, unless it suits none of the patterns.
    fn start(&mut self, names: &mut Names, patterns: &[Pattern]) -> Result<()> {
        let (table, source, pass) = (self.table, self.source, &mut self.passes[self.current]);
        let suited = |&at: &usize| {
            pass.slot.is_none_or(|slot| table.suits(source.catalog, slot, &patterns[at]))
        };
        pass.patterns = (0..patterns.len()).filter(suited).collect();
        if pass.patterns.is_empty() {
            return Ok(());
        }
        let value =
            pass.slot.filter(|&slot| table.class_in(slot).is_none()).map(|slot| table.column(slot));
        let columns = [(SUBJECT, Some(table.subject)), (OBJECT, value), (GRAPH, table.graph)];
        let given: Vec<(usize, usize)> = columns
            .into_iter()
            .filter_map(|(at, column)| Some((at, column.filter(|_| self.shape[at])?)))
            .collect();
        let mut keys = Rows::new(given.len());
        for pattern in pass.patterns.iter().map(|&at| &patterns[at]) {
            for &(at, _) in &given {
                match at {
                    GRAPH => names.push_graph(source, pattern[at], &mut keys)?,
                    _ => names.terms.push_cell(pattern[at], &mut keys),
                }
            }
            keys.end_row();
        }
        let cursor = match &mut pass.cursor {
            Some(cursor) => cursor,
            None => {
                // The subject, the slots of this pass, and last the graph.
                let slots = pass
                    .slot
                    .map_or(table.slots(), |slot| slot..slot + 1)
                    .map(|slot| table.column(slot));
                let returned: Vec<usize> =
                    [table.subject].into_iter().chain(slots).chain(table.graph).collect();
                let equal: Vec<usize> = given.iter().map(|&(_, column)| column).collect();
                pass.cursor.insert(
                    source
                        .txn
                        .cursor(&Scan::new(&table.table).matching(equal).returning(returned))?,
                )
            }
        };
        cursor.seek(&keys)
    }

    /// Turns the rows of the batch into the statements that match.
    fn expand(&self, names: &mut Names, patterns: &[Pattern], out: &mut Matches) -> Result<()> {
        let (table, catalog, pass) = (self.table, self.source.catalog, &self.passes[self.current]);
        let rows = &self.batch.rows;
        for (row, &key) in self.batch.keys.iter().enumerate() {
            let at = pass.patterns[key];
            let [mut subject, _, wanted, mut graph] = patterns[at];
            if graph.is_none() {
                graph = names.read_graph(self.source, rows.get(row, rows.width() - 1))?;
            }
            if subject.is_none() {
                subject = names.terms.read_cell(rows.get(row, 0))?;
            }
            let slots = pass.slot.map_or(table.slots(), |slot| slot..slot + 1).zip(1..);
            for (slot, column) in slots
                .filter(|&(slot, _)| graph.is_some() && table.suits(catalog, slot, &patterns[at]))
            {
                let object = table.read_object(names, slot, rows.get(row, column))?;
                if object.is_some() && (wanted.is_none() || wanted == object) {
                    out.push(at, [subject, table.predicate(catalog, slot), object, graph]);
                }
            }
        }
        Ok(())
    }
}

impl Probe for PropertyProbe<'_> {
    fn seek(&mut self, _: &mut Names, _: &[Pattern]) -> Result<()> {
        (self.current, self.started) = (0, false);
        Ok(())
    }

    fn fill(
        &mut self,
        names: &mut Names,
        patterns: &[Pattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        out.clear();
        while self.current < self.passes.len() {
            if !self.started {
                self.start(names, patterns)?;
                self.started = true;
            }
            let pass = &mut self.passes[self.current];
            if let Some(cursor) = pass.cursor.as_mut().filter(|_| !pass.patterns.is_empty()) {
                cursor.fill(&mut self.batch, limit)?;
                if !self.batch.rows.is_empty() {
                    self.expand(names, patterns, out)?;
                    return Ok(true);
                }
            }
            (self.current, self.started) = (self.current + 1, false);
        }
        Ok(false)
    }
}
