//! Writing to a property table. A batch reads each row that it touches once, and writes it once.

use super::columns::{ColumnCodec, TermColumn, encode};
use super::property::positions;
use super::{GRAPH, Names, OBJECT, PREDICATE, Quad, SUBJECT, Source, Target};
use crate::catalog::PropertyTable;
use crate::codec::Id;
use crate::storage::{self, BATCH, Batch, Rows, Scan};
use crate::{Error, ErrorKind, Result};

/// Rows are encoded and written this many at a time, which bounds the memory that their text takes.
const WRITE_ROWS: usize = 1 << 16;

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
    fn row(&mut self, quad: &Quad) -> Option<&mut Row> {
        let key = (quad[SUBJECT], quad[GRAPH]);
        let at = self.0.binary_search_by_key(&key, |row| (row.subject, row.graph)).ok()?;
        Some(&mut self.0[at])
    }
}

impl PropertyTable {
    /// Takes from `quads` those whose slot is free and can hold them. The others spill.
    pub(super) fn fill_slots(
        &self,
        target: &mut Target<'_>,
        quads: &mut Vec<Quad>,
    ) -> Result<Vec<Quad>> {
        let catalog = target.catalog;
        let mut taken: Vec<Quad> =
            quads.extract_if(.., |quad| self.slot_for(catalog, quad).is_some()).collect();
        let mut spilled = self.take_misfits(target, &mut taken)?;
        self.check_strict(target, &spilled, "its column's type cannot hold that exactly")?;
        if self.multi_valued {
            target.prepare_for(&self.table, taken.len())?;
            for quads in taken.chunks(WRITE_ROWS) {
                let rows = self.value_rows(target, quads)?;
                target.txn.insert(&self.table, &rows)?;
            }
        } else {
            let mut touched = self.read_rows(target, &taken)?;
            let mut fill = |quad: &Quad| {
                let (slot, row) = (self.slot_for(catalog, quad)?, touched.row(quad)?);
                let is_free = row.objects[slot].is_none();
                is_free.then(|| (row.objects[slot], row.changed) = (quad[OBJECT], true))
            };
            spilled.extend(taken.extract_if(.., |quad| fill(quad).is_none()));
            self.check_strict(target, &spilled, "the subject has another value already")?;
            self.write_rows(target, touched)?;
        }
        quads.append(&mut spilled);
        Ok(taken)
    }

    pub(super) fn empty_slots(&self, target: &mut Target<'_>, quads: &[Quad]) -> Result<()> {
        if self.multi_valued {
            let rows = self.value_rows(target, quads)?;
            return target.txn.delete(&self.table, &self.table.all_columns(), &rows);
        }
        let mut touched = self.read_rows(target, quads)?;
        for quad in quads {
            if let Some((slot, row)) = self.slot_for(target.catalog, quad).zip(touched.row(quad)) {
                (row.objects[slot], row.changed) = (Id::NONE, true);
            }
        }
        self.write_rows(target, touched)
    }

    /// Takes from `quads` those that their native column would alter.
    fn take_misfits(&self, target: &mut Target<'_>, quads: &mut Vec<Quad>) -> Result<Vec<Quad>> {
        let (source, names) = target.reading();
        let mut misfits = Vec::new();
        for property in &self.properties {
            let Some(native) = property.native else { continue };
            let is_ours = |quad: &Quad| quad[PREDICATE] == property.predicate;
            let objects: Vec<Id> =
                quads.iter().filter(|quad| is_ours(quad)).map(|quad| quad[OBJECT]).collect();
            let mut fits = Vec::new();
            for objects in objects.chunks(WRITE_ROWS) {
                let cells = ColumnCodec::Native(native).cells(source, names, objects)?;
                fits.extend((0..cells.len()).map(|row| !cells.get(row, 0).is_null()));
            }
            let mut fits = fits.into_iter();
            misfits
                .extend(quads.extract_if(.., |quad| is_ours(quad) && fits.next() == Some(false)));
        }
        Ok(misfits)
    }

    fn check_strict(&self, target: &Target<'_>, spilled: &[Quad], why: &str) -> Result<()> {
        let Some(quad) = spilled.first().filter(|_| self.strict) else { return Ok(()) };
        let nodes = target.names.terms.nodes(target.txn, &quad[..GRAPH])?;
        let terms: Vec<_> = nodes.iter().flatten().map(|node| node.node().to_string()).collect();
        let message =
            format!("the strict table {:?} refuses {}: {why}", self.table.name, terms.join(" "));
        Err(Error::new(ErrorKind::Constraint, message))
    }

    /// The rows of a multi-valued table for some quads.
    fn value_rows(&self, target: &mut Target<'_>, quads: &[Quad]) -> Result<Rows> {
        let (source, names) = target.reading();
        let columns = [self.subject_column(), self.object_column(0)];
        let columns: Vec<_> = columns.into_iter().chain(self.graph_column()).collect();
        encode(source, names, quads.len(), &columns, |row, at| {
            quads[row][[SUBJECT, OBJECT, GRAPH][at]]
        })
    }

    fn key_columns(&self) -> Vec<TermColumn> {
        [self.subject_column()].into_iter().chain(self.graph_column()).collect()
    }

    fn keys(&self, source: Source<'_>, names: &mut Names, rows: &[&Row]) -> Result<Rows> {
        encode(source, names, rows.len(), &self.key_columns(), |row, at| {
            [rows[row].subject, rows[row].graph][at]
        })
    }

    fn read_rows(&self, target: &mut Target<'_>, quads: &[Quad]) -> Result<Touched> {
        let (source, names) = target.reading();
        let mut subjects: Vec<_> = quads.iter().map(|quad| (quad[SUBJECT], quad[GRAPH])).collect();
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
        if rows.is_empty() || rows.len() > 64 && storage::is_empty(source.txn, &self.table)? {
            return Ok(Touched(rows));
        }
        let scan = Scan::new(&self.table).matching(positions(&self.key_columns()));
        let mut cursor = source.txn.cursor(&scan)?;
        cursor.seek(&self.keys(source, names, &Vec::from_iter(&rows))?)?;
        let (mut batch, mut objects) = (Batch::default(), Vec::new());
        loop {
            cursor.fill(&mut batch, BATCH)?;
            if batch.rows.is_empty() {
                return Ok(Touched(rows));
            }
            for slot in self.slots() {
                let TermColumn { position, codec } = self.object_column(slot);
                codec.read(source, names, &batch.rows, position, &mut objects)?;
                for (&at, object) in batch.keys.iter().zip(objects.drain(..)) {
                    (rows[at].objects[slot], rows[at].stored) = (object, true);
                }
            }
        }
    }

    /// Replaces the rows that have changed. A row goes with its last value.
    fn write_rows(&self, target: &mut Target<'_>, Touched(touched): Touched) -> Result<()> {
        let changed = || touched.iter().filter(|row| row.changed);
        let old: Vec<_> = changed().filter(|row| row.stored).collect();
        if !old.is_empty() {
            let (source, names) = target.reading();
            let keys = self.keys(source, names, &old)?;
            target.txn.delete(&self.table, &positions(&self.key_columns()), &keys)?;
        }
        let new: Vec<_> =
            changed().filter(|row| row.objects.iter().any(|id| id.is_some())).collect();
        target.prepare_for(&self.table, new.len())?;
        for rows in new.chunks(WRITE_ROWS) {
            let (source, names) = target.reading();
            let rows = self.whole_rows(source, names, rows)?;
            target.txn.insert(&self.table, &rows)?;
        }
        Ok(())
    }

    fn whole_rows(&self, source: Source<'_>, names: &mut Names, rows: &[&Row]) -> Result<Rows> {
        let mut columns = vec![Rows::default(); self.table.columns.len()];
        let mut put = |column: TermColumn, id: &dyn Fn(&Row) -> Id| {
            let ids: Vec<Id> = rows.iter().map(|row| id(row)).collect();
            column.codec.cells(source, names, &ids).map(|cells| columns[column.position] = cells)
        };
        put(self.subject_column(), &|row| row.subject)?;
        self.graph_column().map(|column| put(column, &|row| row.graph)).transpose()?;
        self.slots()
            .try_for_each(|slot| put(self.object_column(slot), &|row| row.objects[slot]))?;
        let flag = self.class.map(|class| class.column);
        let mut whole = Rows::new(columns.len());
        for row in 0..rows.len() {
            whole.push(columns.iter().enumerate().map(|(at, cells)| match cells.get(row, 0) {
                cell if flag == Some(at) => self.flag(at, !cell.is_null()),
                cell => cell,
            }));
        }
        Ok(whole)
    }
}
