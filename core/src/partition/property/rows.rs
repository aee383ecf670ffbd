//! Writing to a property table. A batch reads each row that it touches once, and writes it once.

use super::PropertyTable;
use super::probe::positions;
use crate::codec::Id;
use crate::partition::pushdown::encode;
use crate::partition::{
    ColumnCodec, GRAPH, IdQuad, OBJECT, PREDICATE, Resolver, SUBJECT, Source, Target, TermColumn,
};
use crate::storage::{self, BATCH, Batch, Rows, Scan};
use crate::{Error, ErrorKind, Result};

/// Rows are encoded and written this many at a time, which bounds the memory that their text takes.
const WRITE_ROWS: usize = 1 << 16;

/// A row, as the object in each slot.
struct SubjectRow {
    subject: Id,
    graph: Id,
    objects: Vec<Id>,
    stored: bool,
    changed: bool,
}

/// The rows that a batch of quads touches, in the order of subject and graph.
struct TouchedRows(Vec<SubjectRow>);

impl TouchedRows {
    fn row(&mut self, quad: &IdQuad) -> Option<&mut SubjectRow> {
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
        quads: &mut Vec<IdQuad>,
    ) -> Result<Vec<IdQuad>> {
        let catalog = &target.metadata.catalog;
        let mut taken: Vec<IdQuad> =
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
            // Of two values in one batch, the first takes the slot and the second spills.
            let mut fill = |quad: &IdQuad| {
                let slot = self.slot_for(catalog, quad)?;
                let row = touched.row(quad)?;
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

    pub(super) fn empty_slots(&self, target: &mut Target<'_>, quads: &[IdQuad]) -> Result<()> {
        if self.multi_valued {
            let rows = self.value_rows(target, quads)?;
            return target.txn.delete(&self.table, &self.table.all_columns(), &rows);
        }
        let mut touched = self.read_rows(target, quads)?;
        for quad in quads {
            if let Some((slot, row)) =
                self.slot_for(&target.metadata.catalog, quad).zip(touched.row(quad))
            {
                row.objects[slot] = Id::NONE;
                row.changed = true;
            }
        }
        self.write_rows(target, touched)
    }

    /// Takes from `quads` those that their native column would alter.
    fn take_misfits(
        &self,
        target: &mut Target<'_>,
        quads: &mut Vec<IdQuad>,
    ) -> Result<Vec<IdQuad>> {
        let (source, resolver) = target.reading();
        let mut misfits = Vec::new();
        for property in &self.properties {
            let Some(native) = property.native else { continue };
            let is_ours = |quad: &IdQuad| quad[PREDICATE] == property.predicate;
            let objects: Vec<Id> =
                quads.iter().filter(|quad| is_ours(quad)).map(|quad| quad[OBJECT]).collect();
            let mut fits = Vec::new();
            for objects in objects.chunks(WRITE_ROWS) {
                let cells = ColumnCodec::Native(native).cells(source, resolver, objects)?;
                fits.extend((0..cells.len()).map(|row| !cells.get(row, 0).is_null()));
            }
            let mut fits = fits.into_iter();
            misfits
                .extend(quads.extract_if(.., |quad| is_ours(quad) && fits.next() == Some(false)));
        }
        Ok(misfits)
    }

    fn check_strict(&self, target: &Target<'_>, spilled: &[IdQuad], why: &str) -> Result<()> {
        let Some(quad) = spilled.first().filter(|_| self.strict) else { return Ok(()) };
        let nodes = target.resolver.terms.nodes(target.txn, &quad[..GRAPH])?;
        let terms: Vec<_> = nodes.iter().flatten().map(|node| node.node().to_string()).collect();
        let message =
            format!("the strict table {:?} refuses {}: {why}", self.table.name, terms.join(" "));
        Err(Error::new(ErrorKind::Constraint, message))
    }

    /// The rows of a multi-valued table for some quads.
    fn value_rows(&self, target: &mut Target<'_>, quads: &[IdQuad]) -> Result<Rows> {
        let (source, resolver) = target.reading();
        let columns = [self.subject_column(), self.object_column(0)];
        let columns: Vec<_> = columns.into_iter().chain(self.graph_column()).collect();
        encode(source, resolver, quads.len(), &columns, |row, at| {
            quads[row][[SUBJECT, OBJECT, GRAPH][at]]
        })
    }

    fn key_columns(&self) -> Vec<TermColumn> {
        [self.subject_column()].into_iter().chain(self.graph_column()).collect()
    }

    fn keys(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        rows: &[&SubjectRow],
    ) -> Result<Rows> {
        encode(source, resolver, rows.len(), &self.key_columns(), |row, at| {
            [rows[row].subject, rows[row].graph][at]
        })
    }

    /// A row for each subject and graph among `quads`, with what is stored for it.
    fn read_rows(&self, target: &mut Target<'_>, quads: &[IdQuad]) -> Result<TouchedRows> {
        let (source, resolver) = target.reading();
        let mut subjects: Vec<_> = quads.iter().map(|quad| (quad[SUBJECT], quad[GRAPH])).collect();
        subjects.sort_unstable();
        subjects.dedup();
        let blank = |(subject, graph)| SubjectRow {
            subject,
            graph,
            objects: vec![Id::NONE; self.slots().len()],
            stored: false,
            changed: false,
        };
        let mut rows: Vec<SubjectRow> = subjects.into_iter().map(blank).collect();
        // A first load has many subjects and no row to find.
        if rows.is_empty() || rows.len() > 64 && storage::is_empty(source.txn, &self.table)? {
            return Ok(TouchedRows(rows));
        }
        let scan = Scan::new(&self.table).matching(positions(&self.key_columns()));
        let mut cursor = source.txn.cursor(&scan)?;
        cursor.seek(&self.keys(source, resolver, &Vec::from_iter(&rows))?)?;
        let mut batch = Batch::default();
        let mut objects = Vec::new();
        loop {
            cursor.fill(&mut batch, BATCH)?;
            if batch.rows.is_empty() {
                return Ok(TouchedRows(rows));
            }
            for slot in self.slots() {
                let TermColumn { position, codec } = self.object_column(slot);
                codec.read(source, resolver, &batch.rows, position, &mut objects)?;
                for (&at, object) in batch.keys.iter().zip(objects.drain(..)) {
                    rows[at].objects[slot] = object;
                    rows[at].stored = true;
                }
            }
        }
    }

    /// Replaces the rows that have changed. A row goes with its last value.
    fn write_rows(&self, target: &mut Target<'_>, TouchedRows(touched): TouchedRows) -> Result<()> {
        let changed = || touched.iter().filter(|row| row.changed);
        let old: Vec<_> = changed().filter(|row| row.stored).collect();
        if !old.is_empty() {
            let (source, resolver) = target.reading();
            let keys = self.keys(source, resolver, &old)?;
            target.txn.delete(&self.table, &positions(&self.key_columns()), &keys)?;
        }
        let new: Vec<_> =
            changed().filter(|row| row.objects.iter().any(|id| id.is_some())).collect();
        target.prepare_for(&self.table, new.len())?;
        for rows in new.chunks(WRITE_ROWS) {
            let (source, resolver) = target.reading();
            let rows = self.whole_rows(source, resolver, rows)?;
            target.txn.insert(&self.table, &rows)?;
        }
        Ok(())
    }

    /// Encodes rows a column at a time, which lets a native column decode its terms together.
    fn whole_rows(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        rows: &[&SubjectRow],
    ) -> Result<Rows> {
        let mut columns = vec![Rows::default(); self.table.columns.len()];
        let mut put = |column: TermColumn, id: &dyn Fn(&SubjectRow) -> Id| {
            let ids: Vec<Id> = rows.iter().map(|row| id(row)).collect();
            column.codec.cells(source, resolver, &ids).map(|cells| columns[column.position] = cells)
        };
        put(self.subject_column(), &|row| row.subject)?;
        self.graph_column().map(|column| put(column, &|row| row.graph)).transpose()?;
        self.slots()
            .try_for_each(|slot| put(self.object_column(slot), &|row| row.objects[slot]))?;
        let flag = self.class.map(|class| class.column);
        let mut whole = Rows::new(columns.len());
        for row in 0..rows.len() {
            whole.push(columns.iter().enumerate().map(|(at, cells)| match cells.get(row, 0) {
                // The class's column is never null: it has a cell for "no" too.
                cell if flag == Some(at) => self.flag(at, !cell.is_null()),
                cell => cell,
            }));
        }
        Ok(whole)
    }
}
