//! The tables of a database that Jena made.
//!
//! They break what our own keep to: a statement may have several rows, a term several cells, and a
//! reifier two rows. So a search asks for every spelling of its terms, compares what it finds as
//! terms, and remembers what it has given. A delete names the very cells that a search found.

mod reader;
mod reified;

use std::sync::Arc;

use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_128;

use super::{
    Columns, Coverage, GRAPH, IdPattern, IdQuad, Matches, OwnTable, Partition, Probe, Resolver,
    Scope, Shape, Source, Target,
};
use crate::Result;
use crate::catalog::Catalog;
use crate::codec::Id;
use crate::layout::Spellings;
use crate::storage::{BATCH, Rows, Table, Value};
use reader::RowReader;

/// The columns that a reified table has after subject, predicate, object and graph.
const REIFIER: usize = 4;
const HAS_TYPE: usize = 5;
/// What a row has in [`HAS_TYPE`] if its reifier is stated to be an `rdf:Statement`.
const TYPED: Value<'static> = Value::Text("T");

/// Statements are encoded and written this many at a time.
const WRITE_ROWS: usize = 16 * BATCH;

fn is_match(pattern: &IdPattern, triple: &[Id]) -> bool {
    pattern.iter().zip(triple).all(|(wanted, id)| wanted.is_none() || wanted == id)
}

/// A statement table or a reified table. It offers no pushdown: equal terms may have different cells.
pub(super) struct JenaMadeTable {
    /// The partition that the same table would be if only we wrote to it, which describes it.
    plain: Arc<dyn Partition>,
    table: Table,
    reified: bool,
    spellings: Arc<dyn Spellings>,
}

impl JenaMadeTable {
    pub(super) fn new(
        plain: Arc<dyn Partition>,
        table: Table,
        spellings: Arc<dyn Spellings>,
    ) -> Self {
        Self { reified: plain.holds_reifications(), plain, table, spellings }
    }
}

impl Partition for JenaMadeTable {
    fn scope(&self) -> Scope {
        self.plain.scope()
    }

    fn table(&self) -> Option<OwnTable<'_>> {
        self.plain.table()
    }

    fn is_last_resort(&self) -> bool {
        !self.reified
    }

    fn holds_reifications(&self) -> bool {
        self.reified
    }

    fn columns(&self, catalog: &Catalog) -> Vec<Columns<'_>> {
        self.plain.columns(catalog)
    }

    fn coverage(
        &self,
        source: Source<'_>,
        _: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<Coverage> {
        if self.reified && reified::columns_for(source.catalog(), pattern).next().is_none() {
            return Ok(Coverage::Nothing);
        }
        // There are no statistics to say whether anything has spilled.
        Ok(Coverage::Some)
    }

    fn probe<'a>(&'a self, source: Source<'a>, _: Shape) -> Result<Box<dyn Probe + 'a>> {
        Ok(Box::new(JenaMadeProbe {
            reader: RowReader::new(self, source),
            given: HashSet::default(),
        }))
    }

    fn insert(&self, target: &mut Target<'_>, quads: &mut Vec<IdQuad>) -> Result<Vec<IdQuad>> {
        if self.reified {
            return self.add_fragments(target, quads);
        }
        for quads in quads.chunks(WRITE_ROWS) {
            let ids: Vec<Id> = quads.iter().flat_map(|&[s, p, o, _]| [s, p, o]).collect();
            let cells = self.spellings.store_cells(target.txn, &target.resolver.terms, &ids)?;
            let mut rows = Rows::new(4);
            let (source, resolver) = target.reading();
            for (quad, cells) in quads.iter().zip(cells.chunks(3)) {
                cells.iter().for_each(|cell| rows.push_cell(Value::Text(cell)));
                resolver.push_graph(source, quad[GRAPH], &mut rows)?;
                rows.end_row();
            }
            target.txn.insert(&self.table, &rows)?;
        }
        Ok(std::mem::take(quads))
    }

    fn remove(&self, target: &mut Target<'_>, quads: &[IdQuad]) -> Result<()> {
        if self.reified {
            return self.remove_fragments(target, quads);
        }
        let mut keys = Rows::new(4);
        let (source, resolver) = target.reading();
        let mut reader = RowReader::new(self, source);
        reader.seek(resolver, quads)?;
        while reader.advance(resolver, BATCH)? {
            let held = reader.rows().filter(|row| is_match(&quads[row.pattern], &row.terms[..3]));
            held.for_each(|row| keys.push(row.cells.cells()));
        }
        drop(reader);
        target.txn.delete(&self.table, &self.table.all_columns(), &keys)
    }
}

struct JenaMadeProbe<'a> {
    reader: RowReader<'a>,
    /// A hash of each match so far. Ids would not do, since a long search gives them back.
    given: HashSet<u128>,
}

impl Probe for JenaMadeProbe<'_> {
    fn seek(&mut self, resolver: &mut Resolver, patterns: &[IdPattern]) -> Result<()> {
        self.given.clear();
        self.reader.seek(resolver, patterns)
    }

    fn fill(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        out.clear();
        if !self.reader.advance(resolver, limit)? {
            return Ok(false);
        }
        let source = self.reader.source;
        for row in self.reader.rows() {
            let pattern = &patterns[row.pattern];
            let graph = match pattern[GRAPH] {
                Id::NONE => resolver.read_graph(source, row.cells.get(GRAPH))?,
                graph => graph,
            };
            let held = row.statements(source.catalog()).into_iter().flatten();
            for [s, p, o] in held.filter(|triple| graph.is_some() && is_match(pattern, triple)) {
                let [a, b, c, d] = [s, p, o, graph].map(|id| resolver.terms.stable_hash(id));
                let words = [a, b, c, d, row.pattern as u64].map(u64::to_le_bytes);
                if self.given.insert(xxh3_128(words.as_flattened())) {
                    out.push(row.pattern, [s, p, o, graph]);
                }
            }
        }
        Ok(true)
    }
}
