//! A graph is an ordered list of partitions: the "specialized graphs" of the Jena2 papers.
//!
//! Each partition holds the statements of some shape in one table. An add goes to the first that
//! can hold it exactly; the statement table comes last and holds anything. A find visits them in
//! order, lazily, and leaves out the statement table when an earlier partition completes it.
//!
//! Everything is done in batches of ids: a [`Finder`] takes many patterns, a [`Writer`] many quads.

mod columns;
mod finder;
mod inherited;
mod journal;
mod mapped;
mod names;
mod parcel;
mod property;
mod property_rows;
mod statement;
mod writer;

#[allow(unused_imports, reason = "only the planner reads tables directly")]
pub(crate) use columns::{ColumnCodec, Columns, TermColumn};
pub(crate) use finder::{Finder, Sight};
pub(crate) use journal::Journal;
pub(crate) use mapped::Edits;
pub(crate) use names::Names;
pub(crate) use parcel::Parcel;
pub(crate) use writer::Writer;

use crate::Result;
use crate::catalog::{Catalog, Content, Part};
use crate::codec::Id;
use crate::storage::{ReadTxn, Rows, Scan, Table, WriteTxn};

/// From this many rows, a batch may dwarf its table.
const BULK: usize = 4096;

/// Subject, predicate, object and graph.
pub(crate) type Quad = [Id; 4];

/// A quad in which [`Id::NONE`] matches any term or, as the graph, any named graph.
pub(crate) type Pattern = [Id; 4];

/// Which positions of a [`Pattern`] are given.
pub(crate) type Shape = [bool; 4];

pub(crate) const SUBJECT: usize = 0;
pub(crate) const PREDICATE: usize = 1;
pub(crate) const OBJECT: usize = 2;
pub(crate) const GRAPH: usize = 3;

/// What there is to read: a transaction, and the catalog that it sees.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) txn: &'a dyn ReadTxn,
    pub(crate) catalog: &'a Catalog,
}

/// What there is to write to.
struct Target<'a> {
    txn: &'a mut dyn WriteTxn,
    catalog: &'a Catalog,
    names: &'a mut Names,
}

impl Target<'_> {
    fn reading(&mut self) -> (Source<'_>, &mut Names) {
        (Source { txn: self.txn, catalog: self.catalog }, self.names)
    }

    /// Tells the engine if the rows that are about to go into `table` are far more than it has.
    fn prepare_for(&mut self, table: &Table, rows: usize) -> Result<()> {
        let few = rows as u64 / 4;
        if rows >= BULK && self.txn.count(&Scan::new(table), &Rows::unit(), few)? < few {
            self.txn.expect_bulk(table)?;
        }
        Ok(())
    }
}

/// Quads that were found.
#[derive(Default)]
pub(crate) struct Matches {
    pub(crate) quads: Vec<Quad>,
    /// For each quad, the position of the pattern that it matched.
    pub(crate) patterns: Vec<usize>,
}

impl Matches {
    fn clear(&mut self) {
        self.quads.clear();
        self.patterns.clear();
    }

    #[inline]
    fn push(&mut self, pattern: usize, quad: Quad) {
        self.quads.push(quad);
        self.patterns.push(pattern);
    }

    fn retain(&mut self, mut keep: impl FnMut(&Quad) -> bool) {
        let mut kept = 0;
        for at in 0..self.quads.len() {
            if keep(&self.quads[at]) {
                (self.quads[kept], self.patterns[kept]) = (self.quads[at], self.patterns[at]);
                kept += 1;
            }
        }
        self.quads.truncate(kept);
        self.patterns.truncate(kept);
    }
}

/// What a partition has to say about a pattern.
#[derive(Clone, Copy, PartialEq)]
enum Coverage {
    /// It holds no match.
    Nothing,
    /// It may hold some of the matches.
    Some,
    /// It holds all matches, unless statements with this predicate have spilled.
    UnlessSpilled,
    All,
}

trait Partition {
    fn coverage(&self, catalog: &Catalog, pattern: &Pattern) -> Coverage;

    /// The coverage, where that may take looking at the pattern's terms.
    fn claim(&self, source: Source<'_>, _: &mut Names, pattern: &Pattern) -> Result<Coverage> {
        Ok(self.coverage(source.catalog, pattern))
    }

    /// Prepares to search for patterns of one shape.
    fn probe<'a>(&'a self, source: Source<'a>, shape: Shape) -> Result<Box<dyn Probe + 'a>>;

    /// Counts the matches up to `limit`, if the table can without reading them.
    fn count(&self, _: Source<'_>, _: &mut Names, _: &Pattern, _limit: u64) -> Result<Option<u64>> {
        Ok(None)
    }

    /// Moves the quads that it can hold exactly from `quads` into its table, and returns them.
    /// They are sorted, and not in the graph yet.
    fn insert(&self, target: &mut Target<'_>, quads: &mut Vec<Quad>) -> Result<Vec<Quad>>;

    /// Removes quads that it holds.
    fn remove(&self, target: &mut Target<'_>, quads: &[Quad]) -> Result<()>;
}

/// A search of one partition.
trait Probe {
    /// Forgets the last search and starts one for each pattern.
    fn seek(&mut self, names: &mut Names, patterns: &[Pattern]) -> Result<()>;

    /// Replaces `out` with the matches of about `limit` further rows, and says whether there were
    /// any rows. There may have been, though none of them matched.
    fn fill(
        &mut self,
        names: &mut Names,
        patterns: &[Pattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool>;
}

fn partition(part: &Part) -> &dyn Partition {
    match &part.content {
        Content::Statements(table) => table,
        Content::Properties(table) => table,
        Content::Inherited(table) => table,
        Content::Mapped(table) => table,
    }
}

/// Visits the statements of one partition in batches. Those of the system graph are left out.
pub(crate) fn scan(
    source: Source<'_>,
    names: &mut Names,
    part: &Part,
    mut visit: impl FnMut(&mut Names, &[Quad]),
) -> Result<()> {
    for graph in [Id::DEFAULT_GRAPH, Id::NONE] {
        if part.scope.includes(names.place(source, graph)?) {
            let (patterns, mut found) =
                ([[Id::NONE, Id::NONE, Id::NONE, graph]], Matches::default());
            let mut probe = partition(part).probe(source, shape(&patterns[0]))?;
            probe.seek(names, &patterns)?;
            while probe.fill(names, &patterns, &mut found, crate::storage::BATCH)? {
                visit(names, &found.quads);
            }
        }
    }
    Ok(())
}

pub(crate) fn shape(pattern: &Pattern) -> Shape {
    pattern.map(Id::is_some)
}

/// Sorts quads, and removes those that repeat.
pub(crate) fn sort_quads(quads: Vec<Quad>) -> Vec<Quad> {
    let mut tuples: Vec<[i64; 4]> = quads.into_iter().map(|quad| quad.map(|id| id.0)).collect();
    crate::sort::sort_tuples(&mut tuples);
    tuples.dedup();
    tuples.into_iter().map(|tuple| tuple.map(Id)).collect()
}
