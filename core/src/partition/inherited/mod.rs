//! The tables of a database that Jena made.
//!
//! They break what our own keep to: a statement may have several rows, a term several cells, and a
//! reifier two rows. So a search asks for every spelling of its terms, compares what it finds as
//! terms, and remembers what it has given. A delete names the very cells that a search found.

mod reader;
mod reified;

use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_128;

use super::{
    Coverage, GRAPH, Matches, Names, Partition, Pattern, Probe, Quad, Shape, Source, Target,
};
use crate::Result;
use crate::catalog::{Catalog, InheritedTable};
use crate::codec::Id;
use crate::storage::{BATCH, Rows, Value};
use reader::Reader;

/// The columns that a reified table has after subject, predicate, object and graph.
const REIFIER: usize = 4;
const HAS_TYPE: usize = 5;
/// What a row has in [`HAS_TYPE`] if its reifier is stated to be an `rdf:Statement`.
const TYPED: Value<'static> = Value::Text("T");

/// Statements are encoded and written this many at a time.
const WRITE_ROWS: usize = 16 * BATCH;

fn is_match(pattern: &Pattern, triple: &[Id]) -> bool {
    pattern.iter().zip(triple).all(|(wanted, id)| wanted.is_none() || wanted == id)
}

impl Partition for InheritedTable {
    fn coverage(&self, catalog: &Catalog, pattern: &Pattern) -> Coverage {
        if self.reified && reified::columns_for(catalog, pattern).next().is_none() {
            return Coverage::Nothing;
        }
        Coverage::Some
    }

    fn probe<'a>(&'a self, source: Source<'a>, _: Shape) -> Result<Box<dyn Probe + 'a>> {
        Ok(Box::new(InheritedProbe {
            reader: Reader::new(self, source),
            given: HashSet::default(),
        }))
    }

    fn insert(&self, target: &mut Target<'_>, quads: &mut Vec<Quad>) -> Result<Vec<Quad>> {
        if self.reified {
            return self.add_fragments(target, quads);
        }
        for quads in quads.chunks(WRITE_ROWS) {
            let ids: Vec<Id> = quads.iter().flat_map(|&[s, p, o, _]| [s, p, o]).collect();
            let cells = target.names.terms.store_cells(target.txn, &ids)?;
            let (mut rows, (source, names)) = (Rows::new(4), target.reading());
            for (quad, cells) in quads.iter().zip(cells.chunks(3)) {
                cells.iter().for_each(|cell| rows.push_cell(Value::Text(cell)));
                names.push_graph(source, quad[GRAPH], &mut rows)?;
                rows.end_row();
            }
            target.txn.insert(&self.table, &rows)?;
        }
        Ok(std::mem::take(quads))
    }

    fn remove(&self, target: &mut Target<'_>, quads: &[Quad]) -> Result<()> {
        if self.reified {
            return self.remove_fragments(target, quads);
        }
        let (mut keys, (source, names)) = (Rows::new(4), target.reading());
        let mut reader = Reader::new(self, source);
        reader.seek(names, quads)?;
        while reader.advance(names, BATCH)? {
            let held = reader.rows().filter(|row| is_match(&quads[row.pattern], &row.terms[..3]));
            held.for_each(|row| keys.push(row.cells.cells()));
        }
        drop(reader);
        target.txn.delete(&self.table, &self.table.all_columns(), &keys)
    }
}

struct InheritedProbe<'a> {
    reader: Reader<'a>,
    /// A hash of each match so far. Ids would not do, since a long search gives them back.
    given: HashSet<u128>,
}

impl Probe for InheritedProbe<'_> {
    fn seek(&mut self, names: &mut Names, patterns: &[Pattern]) -> Result<()> {
        self.given.clear();
        self.reader.seek(names, patterns)
    }

    fn fill(
        &mut self,
        names: &mut Names,
        patterns: &[Pattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        out.clear();
        if !self.reader.advance(names, limit)? {
            return Ok(false);
        }
        let source = self.reader.source;
        for row in self.reader.rows() {
            let pattern = &patterns[row.pattern];
            let graph = match pattern[GRAPH] {
                Id::NONE => names.read_graph(source, row.cells.get(GRAPH))?,
                graph => graph,
            };
            let held = row.statements(source.catalog).into_iter().flatten();
            for [s, p, o] in held.filter(|triple| graph.is_some() && is_match(pattern, triple)) {
                let [a, b, c, d] = [s, p, o, graph].map(|id| names.terms.stable_hash(id));
                let words = [a, b, c, d, row.pattern as u64].map(u64::to_le_bytes);
                if self.given.insert(xxh3_128(words.as_flattened())) {
                    out.push(row.pattern, [s, p, o, graph]);
                }
            }
        }
        Ok(true)
    }
}
