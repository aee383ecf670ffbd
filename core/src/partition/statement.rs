//! The statement table, which holds any statement as one row.
//!
//! It has an index for each way in which a pattern may be given, as far as the layout provides them, so
//! a search is one range of one index. The engine chooses which, from the columns that are given.

use super::{
    Columns, Coverage, GRAPH, IdPattern, IdQuad, Matches, OBJECT, OwnTable, PREDICATE, Partition,
    Probe, Pushdown, Resolver, SUBJECT, Scope, Shape, Source, Target, TermColumn, shape,
};
use crate::catalog::Catalog;
use crate::codec::Id;
use crate::storage::{Batch, ColumnType, Cursor, Rows, Scan, Table};
use crate::{Error, Result};

/// Rows of text are written this many bytes at a time. Rows of ids are small enough to go at once.
const WRITE_BYTES: usize = 48 << 20;
/// From this many patterns, a search is a join and no longer a look-up.
const MANY_SUBJECTS: usize = 64;

/// A row for each statement. Its first three columns are subject, predicate and object.
pub(super) struct StatementTable {
    pub(super) scope: Scope,
    pub(super) table: Table,
    /// The column for the graph. A table without one serves a single graph.
    pub(super) graph: Option<usize>,
}

impl StatementTable {
    fn statement_columns(&self) -> Columns<'_> {
        Columns {
            table: &self.table,
            subject: TermColumn::term(SUBJECT),
            predicate: Some(TermColumn::term(PREDICATE)),
            fixed_predicate: Id::NONE,
            object: TermColumn::term(OBJECT),
            graph: self.graph.map(TermColumn::graph),
            one_row_per_subject: false,
            serves_all_graphs: false,
        }
    }

    /// The positions of a quad that have a column, which has the same number.
    fn positions(&self) -> std::ops::Range<usize> {
        0..self.table.columns.len()
    }

    fn scan(&self, catalog: &Catalog, shape: Shape) -> Scan<'_> {
        let (given, open): (Vec<_>, Vec<_>) = self.positions().partition(|&at| shape[at]);
        Scan::new(&self.table).matching(given).returning(open).once_each(catalog.may_repeat_rows())
    }

    fn holds_ids(&self) -> bool {
        self.table.columns[0].kind == ColumnType::Integer
    }
}

/// Appends a row of the cells at some positions of a quad.
#[inline]
fn push_row(
    source: Source<'_>,
    resolver: &mut Resolver,
    quad: &IdQuad,
    positions: &[usize],
    rows: &mut Rows,
) -> Result<()> {
    for &at in positions {
        if at == GRAPH {
            resolver.push_graph(source, quad[at], rows)?;
        } else {
            resolver.terms.push_cell(quad[at], rows);
        }
    }
    rows.end_row();
    Ok(())
}

impl Partition for StatementTable {
    fn scope(&self) -> Scope {
        self.scope
    }

    fn table(&self) -> Option<OwnTable<'_>> {
        Some(OwnTable { table: &self.table, graph: self.graph })
    }

    fn is_last_resort(&self) -> bool {
        true
    }

    fn coverage(&self, _: Source<'_>, _: &mut Resolver, _: &IdPattern) -> Result<Coverage> {
        Ok(Coverage::Some)
    }

    fn probe<'a>(&'a self, source: Source<'a>, shape: Shape) -> Result<Box<dyn Probe + 'a>> {
        let scan = self.scan(source.catalog(), shape);
        Ok(Box::new(StatementProbe {
            source,
            cursor: source.txn.cursor(&scan)?,
            scan,
            holds_ids: self.holds_ids(),
            batch: Batch::default(),
        }))
    }

    fn count(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
        limit: u64,
    ) -> Result<Option<u64>> {
        // In a layout of text, the default graph may share a table with named ones.
        if pattern[GRAPH].is_none() && !self.holds_ids() {
            return Ok(None);
        }
        let scan = self.scan(source.catalog(), shape(pattern));
        let mut key = Rows::new(scan.equal.len());
        push_row(source, resolver, pattern, &scan.equal, &mut key)?;
        source.txn.count(&scan, &key, limit).map(Some)
    }

    fn insert(&self, target: &mut Target<'_>, quads: &mut Vec<IdQuad>) -> Result<Vec<IdQuad>> {
        target.prepare_for(&self.table, quads.len())?;
        let positions: Vec<usize> = self.positions().collect();
        if self.holds_ids() && target.metadata.layout.graph_cells_are_ids() {
            let mut cells = Vec::with_capacity(quads.len() * positions.len());
            quads
                .iter()
                .for_each(|quad| cells.extend(quad[self.positions()].iter().map(|id| id.0)));
            target.txn.insert(&self.table, &Rows::from_integers(positions.len(), cells))?;
            return Ok(std::mem::take(quads));
        }
        let mut rows = Rows::new(positions.len());
        for quad in quads.iter() {
            let (source, resolver) = target.reading();
            push_row(source, resolver, quad, &positions, &mut rows)?;
            if rows.payload() >= WRITE_BYTES {
                target.txn.insert(&self.table, &rows)?;
                rows.reset(positions.len());
            }
        }
        target.txn.insert(&self.table, &rows)?;
        Ok(std::mem::take(quads))
    }

    fn remove(&self, target: &mut Target<'_>, quads: &[IdQuad]) -> Result<()> {
        let positions: Vec<usize> = self.positions().collect();
        let mut keys = Rows::new(positions.len());
        let (source, resolver) = target.reading();
        quads
            .iter()
            .try_for_each(|quad| push_row(source, resolver, quad, &positions, &mut keys))?;
        target.txn.delete(&self.table, &positions, &keys)
    }

    fn pushdown<'a>(
        &'a self,
        _: Source<'_>,
        _: &mut Resolver,
        _: &IdPattern,
    ) -> Result<Option<Pushdown<'a>>> {
        Ok(Some(Pushdown::Cells(self.statement_columns())))
    }

    fn columns(&self, _: &Catalog) -> Vec<Columns<'_>> {
        vec![self.statement_columns()]
    }
}

struct StatementProbe<'a> {
    source: Source<'a>,
    cursor: Box<dyn Cursor + 'a>,
    scan: Scan<'a>,
    holds_ids: bool,
    /// Holds the keys during a seek, and rows after it.
    batch: Batch,
}

impl StatementProbe<'_> {
    /// Changes to an index by predicate, if one serves as well. One subject's statements lie
    /// together in the table, but the values that many subjects have for one predicate do there.
    fn cluster_by_predicate(&mut self) -> Result<()> {
        let before = self.scan.index();
        self.scan.clustered_by = Some(PREDICATE);
        if self.scan.index() != before {
            self.cursor = self.source.txn.cursor(&self.scan)?;
        }
        Ok(())
    }
}

impl Probe for StatementProbe<'_> {
    fn seek(&mut self, resolver: &mut Resolver, patterns: &[IdPattern]) -> Result<()> {
        if patterns.len() >= MANY_SUBJECTS && self.scan.clustered_by.is_none() {
            self.cluster_by_predicate()?;
        }
        let keys = &mut self.batch.rows;
        keys.reset(self.scan.equal.len());
        patterns.iter().try_for_each(|pattern| {
            push_row(self.source, resolver, pattern, &self.scan.equal, keys)
        })?;
        self.cursor.seek(keys)
    }

    fn fill(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        self.cursor.fill(&mut self.batch, limit)?;
        let Batch { rows, keys } = &self.batch;
        out.clear();
        out.patterns.extend(keys);
        out.quads.extend(keys.iter().map(|&key| patterns[key]));
        // Rows of nothing but ids are copied without a look at the type of each cell.
        if let Some(words) = rows.integers().filter(|words| self.holds_ids && !words.is_empty()) {
            if !words.iter().all(|&word| Id::from_cell(word).is_some()) {
                return Err(Error::corrupt("a statement holds a number that is no term's id"));
            }
            for (quad, row) in out.quads.iter_mut().zip(words.chunks_exact(self.scan.columns.len()))
            {
                self.scan.columns.iter().zip(row).for_each(|(&at, &word)| quad[at] = Id(word));
            }
            return Ok(true);
        }
        for (row, quad) in out.quads.iter_mut().enumerate() {
            for (&at, cell) in self.scan.columns.iter().zip(rows.cells(row)) {
                quad[at] = match at {
                    GRAPH => resolver.read_graph(self.source, cell)?,
                    _ => resolver.terms.read_cell(cell)?,
                };
            }
        }
        // An open graph is any named one, and the default graph may share the table.
        if self.scan.columns.contains(&GRAPH) {
            out.retain(|quad| quad[GRAPH].is_some());
        }
        Ok(!rows.is_empty())
    }
}
