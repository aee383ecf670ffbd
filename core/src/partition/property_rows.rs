//! Writing to a property table. A batch reads each row that it touches once, and writes it once.

use super::{GRAPH, Names, OBJECT, Quad, SUBJECT, Source, Target};
use crate::Result;
use crate::catalog::PropertyTable;
use crate::codec::Id;
use crate::storage::{self, ColumnType, Rows, Scan, Value};

/// A row, as the object in each slot.
struct Row {
    subject: Id,
    graph: Id,
    objects: Vec<Id>,
    stored: bool,
    changed: bool,
}

/// The rows that a batch of quads touches, in the order of subject and graph.
struct Touched(Vec<Row>);

impl Touched {
    /// The row and the object that `quad` would have in `slot`.
    fn cell(&mut self, quad: &Quad, slot: usize) -> Option<(&mut Id, &mut bool)> {
        let at = self
            .0
            .binary_search_by_key(&(quad[SUBJECT], quad[GRAPH]), |row| (row.subject, row.graph))
            .ok()?;
        let row = &mut self.0[at];
        Some((&mut row.objects[slot], &mut row.changed))
    }
}

impl PropertyTable {
    /// Takes from `quads` those whose slot is free. The others spill.
    pub(super) fn fill_slots(
        &self,
        target: &mut Target<'_>,
        quads: &mut Vec<Quad>,
    ) -> Result<Vec<Quad>> {
        let mut touched = self.read_rows(target, quads)?;
        let fill = |quad: &mut Quad| {
            let cell =
                self.slot_for(target.catalog, quad).and_then(|slot| touched.cell(quad, slot));
            let free = cell.filter(|(object, _)| object.is_none());
            free.map(|(object, changed)| (*object, *changed) = (quad[OBJECT], true)).is_some()
        };
        let taken = quads.extract_if(.., fill).collect();
        self.write_rows(target, touched)?;
        Ok(taken)
    }

    pub(super) fn empty_slots(&self, target: &mut Target<'_>, quads: &[Quad]) -> Result<()> {
        let mut touched = self.read_rows(target, quads)?;
        for quad in quads {
            if let Some((object, changed)) =
                self.slot_for(target.catalog, quad).and_then(|slot| touched.cell(quad, slot))
            {
                (*object, *changed) = (Id::NONE, true);
            }
        }
        self.write_rows(target, touched)
    }

    fn key_columns(&self) -> Vec<usize> {
        [self.subject].into_iter().chain(self.graph).collect()
    }

    fn keys<'a>(
        &self,
        source: Source<'_>,
        names: &mut Names,
        rows: impl Iterator<Item = &'a Row>,
    ) -> Result<Rows> {
        let mut keys = Rows::new(self.key_columns().len());
        for row in rows {
            names.terms.push_cell(row.subject, &mut keys);
            if self.graph.is_some() {
                names.push_graph(source, row.graph, &mut keys)?;
            }
            keys.end_row();
        }
        Ok(keys)
    }

    fn read_rows(&self, target: &mut Target<'_>, quads: &[Quad]) -> Result<Touched> {
        let (source, names) = target.reading();
        let ours = quads.iter().filter(|quad| self.slot_for(source.catalog, quad).is_some());
        let mut subjects: Vec<(Id, Id)> = ours.map(|quad| (quad[SUBJECT], quad[GRAPH])).collect();
        subjects.sort_unstable();
        subjects.dedup();
        let blank = |(subject, graph)| Row {
            subject,
            graph,
            objects: vec![Id::NONE; self.slots().len()],
            stored: false,
            changed: false,
        };
        let mut rows: Vec<Row> = subjects.into_iter().map(blank).collect();
        if rows.len() > 64 && storage::is_empty(source.txn, &self.table)? {
            return Ok(Touched(rows));
        }
        let keys = self.keys(source, names, rows.iter())?;
        storage::for_each_row(
            source.txn,
            &Scan::new(&self.table).matching(self.key_columns()),
            &keys,
            |at, found| {
                rows[at].stored = true;
                for slot in self.slots() {
                    rows[at].objects[slot] =
                        self.read_object(names, slot, found.get(self.column(slot)))?;
                }
                Ok(())
            },
        )?;
        Ok(Touched(rows))
    }

    /// Replaces the rows that have changed. A row goes with its last value.
    fn write_rows(&self, target: &mut Target<'_>, Touched(mut touched): Touched) -> Result<()> {
        touched.retain(|row| row.changed);
        if touched.is_empty() {
            return Ok(());
        }
        let (source, names) = target.reading();
        let old = self.keys(source, names, touched.iter().filter(|row| row.stored))?;
        let columns = &self.table.columns;
        let slots: Vec<_> = (0..columns.len())
            .map(|column| self.slots().find(|&slot| self.column(slot) == column))
            .collect();
        let mut new = Rows::new(columns.len());
        for row in touched.iter().filter(|row| row.objects.iter().any(|object| object.is_some())) {
            for (column, slot) in slots.iter().enumerate() {
                match *slot {
                    None if column == self.subject => names.terms.push_cell(row.subject, &mut new),
                    None => names.push_graph(source, row.graph, &mut new)?,
                    Some(slot) if slot < self.properties.len() => {
                        names.terms.push_cell(row.objects[slot], &mut new)
                    }
                    Some(slot) => {
                        new.push_cell(flag(columns[column].kind, row.objects[slot].is_some()))
                    }
                }
            }
            new.end_row();
        }
        target.txn.delete(&self.table, &self.key_columns(), &old)?;
        target.txn.insert(&self.table, &new)
    }
}

/// The cell of a class's column. Jena's is a letter.
fn flag(kind: ColumnType, set: bool) -> Value<'static> {
    match kind {
        ColumnType::ShortText(_) => Value::Text(if set { "T" } else { " " }),
        _ => Value::Integer(set.into()),
    }
}
