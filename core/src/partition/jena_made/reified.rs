//! Writing to a reified table that Jena made.
//!
//! Its unique index allows a reifier one typed row and one untyped row among all the graphs that
//! share the table. A fragment that would need another goes to the statement table, where Jena's
//! Standard style finds it too.

use std::collections::BTreeMap;

use super::reader::RowReader;
use super::{HAS_TYPE, JenaMadeTable, REIFIER, TYPED, is_match};
use crate::catalog::Catalog;
use crate::codec::Id;
use crate::partition::{GRAPH, IdPattern, IdQuad, OBJECT, PREDICATE, SUBJECT, Target};
use crate::storage::{BATCH, Rows, Value};
use crate::{Error, Result};

/// The columns that are for statements which match.
pub(super) fn columns_for(catalog: &Catalog, pattern: &IdPattern) -> impl Iterator<Item = usize> {
    let vocabulary = &catalog.vocabulary;
    let class = [pattern[SUBJECT], vocabulary.rdf_type, vocabulary.statement];
    let suits = |&at: &usize| [Id::NONE, vocabulary.reifying[at]].contains(&pattern[PREDICATE]);
    (0..3).filter(suits).chain(is_match(pattern, &class).then_some(HAS_TYPE))
}

#[derive(Clone, Default)]
struct ReifierRow {
    /// The graph's cell.
    graph: Option<i64>,
    /// The terms of the first three columns, and the reifier.
    terms: [Id; 4],
    /// Their cells as they are stored. Empty for a term that has none yet.
    cells: [String; 4],
    typed: bool,
    changed: bool,
}

impl ReifierRow {
    fn is_empty(&self) -> bool {
        !self.typed && self.terms[..3].iter().all(|id| id.is_none())
    }
}

/// The rows of some reifiers, in all graphs.
type Touched = BTreeMap<Id, Vec<ReifierRow>>;

/// Sorts fragments, and gives those of each reifier and graph together.
fn by_row(fragments: &mut [IdQuad]) -> impl Iterator<Item = &[IdQuad]> {
    let key = |quad: &IdQuad| (quad[SUBJECT], quad[GRAPH]);
    fragments.sort_by_key(key);
    fragments.chunk_by(move |a, b| key(a) == key(b))
}

fn graph_cell(target: &mut Target<'_>, graph: Id) -> Result<Option<i64>> {
    let (source, resolver) = target.reading();
    Ok(resolver.locate(source, graph)?.map(|location| location.cell))
}

/// Whether the unique index would refuse the row at `at`.
fn collides(rows: &[ReifierRow], at: usize) -> bool {
    let alike = |row: &&ReifierRow| row.typed == rows[at].typed && !(row.changed && row.is_empty());
    !rows[at].is_empty() && rows.iter().filter(alike).count() > 1
}

impl JenaMadeTable {
    /// Takes from `quads` the fragments that the table has room for.
    pub(super) fn add_fragments(
        &self,
        target: &mut Target<'_>,
        quads: &mut Vec<IdQuad>,
    ) -> Result<Vec<IdQuad>> {
        let catalog = &target.metadata.catalog;
        let column = |quad: &IdQuad| columns_for(catalog, quad).next();
        let mut fragments: Vec<IdQuad> =
            quads.extract_if(.., |quad| column(quad).is_some()).collect();
        let mut touched = self.read_rows(target, &fragments)?;
        let mut taken = Vec::new();
        for fragments in by_row(&mut fragments) {
            let [reifier, _, _, graph] = fragments[0];
            let graph = graph_cell(target, graph)?;
            let rows = touched.entry(reifier).or_default();
            // The fragments are tried on the reifier's row, and all taken back if that breaks a rule.
            let before = rows.clone();
            let mut fitting = Vec::new();
            let at = rows.iter().position(|row| row.graph == graph).unwrap_or_else(|| {
                let terms = [Id::NONE, Id::NONE, Id::NONE, reifier];
                rows.push(ReifierRow { graph, terms, ..ReifierRow::default() });
                rows.len() - 1
            });
            let row = &mut rows[at];
            for quad in fragments {
                match column(quad) {
                    Some(HAS_TYPE) => row.typed = true,
                    Some(at) if row.terms[at].is_none() => row.terms[at] = quad[OBJECT],
                    _ => {
                        quads.push(*quad);
                        continue;
                    }
                }
                row.changed = true;
                fitting.push(*quad);
            }
            // Jena cannot read a reifier with two rows once more has been added to them.
            if rows.iter().filter(|row| row.graph == graph).count() > 1 || collides(rows, at) {
                *rows = before;
                quads.append(&mut fitting);
            }
            taken.append(&mut fitting);
        }
        self.write_rows(target, touched).map(|()| taken)
    }

    pub(super) fn remove_fragments(&self, target: &mut Target<'_>, quads: &[IdQuad]) -> Result<()> {
        let catalog = &target.metadata.catalog;
        let mut touched = self.read_rows(target, quads)?;
        let mut evicted = Vec::new();
        for fragments in by_row(&mut quads.to_vec()) {
            let [reifier, _, _, graph] = fragments[0];
            let cell = graph_cell(target, graph)?;
            let rows = touched.entry(reifier).or_default();
            let own: Vec<usize> = (0..rows.len()).filter(|&at| rows[at].graph == cell).collect();
            for row in rows.iter_mut().filter(|row| row.graph == cell) {
                row.changed = true;
                for quad in fragments {
                    match columns_for(catalog, quad).next() {
                        Some(HAS_TYPE) => row.typed = false,
                        Some(at) if row.terms[at] == quad[OBJECT] => row.terms[at] = Id::NONE,
                        _ => {}
                    }
                }
            }
            // A row that has lost its type may now be the reifier's second untyped one. Its values then
            // move to the statement table.
            for at in own {
                if !rows[at].typed && collides(rows, at) {
                    let values = catalog.vocabulary.reifying.into_iter().zip(&mut rows[at].terms);
                    for (predicate, term) in values.filter(|(_, term)| term.is_some()) {
                        evicted.push([reifier, predicate, std::mem::take(term), graph]);
                    }
                }
            }
        }
        self.write_rows(target, touched)?;
        let metadata = target.metadata;
        for quad in evicted {
            let (source, resolver) = target.reading();
            let location = resolver.locate(source, quad[GRAPH])?;
            let mut partitions = metadata.partitions().iter();
            let statements =
                partitions.find(|it| it.is_last_resort() && it.scope().includes(location));
            let lost = || Error::corrupt(format!("{} has no statement table", self.table.name));
            statements.ok_or_else(lost)?.insert(target, &mut vec![quad])?;
        }
        Ok(())
    }

    fn read_rows(&self, target: &mut Target<'_>, fragments: &[IdQuad]) -> Result<Touched> {
        let mut touched: Touched = fragments.iter().map(|quad| (quad[SUBJECT], vec![])).collect();
        let about = |&reifier| [reifier, Id::NONE, Id::NONE, Id::NONE];
        let patterns: Vec<IdPattern> = touched.keys().map(about).collect();
        let (source, resolver) = target.reading();
        let mut reader = RowReader::new(self, source);
        reader.seek(resolver, &patterns)?;
        while reader.advance(resolver, BATCH)? {
            for row in reader.rows() {
                let cell = |at| row.cells.text_or_empty(at).map(str::to_owned);
                touched.entry(patterns[row.pattern][SUBJECT]).or_default().push(ReifierRow {
                    graph: row.cells.integer(GRAPH).ok(),
                    terms: row.terms,
                    cells: [cell(0)?, cell(1)?, cell(2)?, cell(REIFIER)?],
                    typed: row.is_typed(),
                    changed: false,
                });
            }
        }
        Ok(touched)
    }

    /// Replaces the rows that have changed. If one has, so have its reifier's others in that graph.
    fn write_rows(&self, target: &mut Target<'_>, touched: Touched) -> Result<()> {
        let changed: Vec<ReifierRow> =
            touched.into_values().flatten().filter(|row| row.changed).collect();
        if changed.is_empty() {
            return Ok(());
        }
        let unspelled = |row: &ReifierRow| {
            [0, 1, 2, 3].map(|at| if row.cells[at].is_empty() { row.terms[at] } else { Id::NONE })
        };
        let ids: Vec<Id> = changed.iter().flat_map(unspelled).collect();
        let new = self.spellings.store_cells(target.txn, &target.resolver.terms, &ids)?;
        let mut keys = Rows::new(2);
        let mut rows = Rows::new(self.table.columns.len());
        for (row, new) in changed.iter().zip(new.chunks(4)) {
            let [s, p, o, reifier] = [0, 1, 2, 3].map(|at| match &*row.cells[at] {
                _ if row.terms[at].is_none() => Value::Null,
                "" => Value::Text(&new[at]),
                stored => Value::Text(stored),
            });
            if !row.cells[3].is_empty() {
                keys.push([reifier, row.graph.into()]);
            }
            if !row.is_empty() {
                let has_type = if row.typed { TYPED } else { Value::Text(" ") };
                rows.push([s, p, o, row.graph.into(), reifier, has_type]);
            }
        }
        target.txn.delete(&self.table, &[REIFIER, GRAPH], &keys)?;
        target.txn.insert(&self.table, &rows)
    }
}
