//! What every kind of partition does. Nothing outside a kind's own folder asks which kind it is.

use std::sync::Arc;

use super::{
    Columns, IdPattern, IdQuad, Metadata, Pushdown, QuadBatch, ReificationView, Resolver, Shape,
    Source, shape,
};
use crate::Result;
use crate::catalog::Catalog;
use crate::codec::SharedNode;
use crate::layout::{GraphLocation, TableSet};
use crate::storage::{BATCH, ReadTxn, Rows, Scan, Table, WriteTxn};

/// From this many rows, a batch may dwarf its table.
const BULK: usize = 4096;

/// A statement of the default graph, as terms.
pub(super) type Triple = [SharedNode; 3];

/// The statements of some shape, in some graphs.
///
/// A write is offered to each partition twice: first as terms, and then, if nobody took it, as
/// ids. A partition takes part in one of the rounds. The first is for tables that hold no cells of
/// ours, so that their terms are never stored.
pub(crate) trait Partition: Send + Sync {
    /// The graphs that have it in their list.
    fn scope(&self) -> Scope;

    /// Its table, if it is one of the store's own. Otherwise the partition is *external*: others
    /// write to it without a word, the statistics do not count it, and maintenance leaves it alone.
    fn table(&self) -> Option<OwnTable<'_>>;

    /// Whether it takes any statement. Those in it have *spilled* if their predicate has a column.
    fn is_last_resort(&self) -> bool {
        false
    }

    /// Whether it holds the fragments that make reifications, and nothing else.
    fn holds_reifications(&self) -> bool {
        false
    }

    // Finding

    /// How much of the matches of a pattern it holds.
    fn coverage(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<Coverage>;

    /// Prepares to search for patterns of one shape.
    fn probe<'a>(&'a self, source: Source<'a>, shape: Shape) -> Result<Box<dyn Probe + 'a>>;

    /// Counts the matches up to `limit`, if it has a better way than a probe.
    fn count(
        &self,
        _: Source<'_>,
        _: &mut Resolver,
        _: &IdPattern,
        _limit: u64,
    ) -> Result<Option<u64>> {
        Ok(None)
    }

    // Writing terms

    /// Takes out of `batch` the statements that it is for, and returns those that were new to it.
    fn take_additions(&self, _: &dyn ReadTxn, _batch: &mut QuadBatch) -> Result<Vec<Triple>> {
        Ok(Vec::new())
    }

    /// Removes the statements of `batch` that it holds, and returns them.
    fn take_removals(&self, _: &dyn ReadTxn, _batch: &QuadBatch) -> Result<Vec<Triple>> {
        Ok(Vec::new())
    }

    /// Writes what it has taken, after which reads show it. Finding out exactly what that changed
    /// may cost further reads, so the answer can be empty unless it `is_observed`.
    fn flush(&self, _: &mut dyn WriteTxn, _is_observed: bool) -> Result<Flushed> {
        Ok(Flushed::default())
    }

    /// Fails if what it has flushed could not be committed as it stands.
    fn check_complete(&self, _: &dyn ReadTxn) -> Result<()> {
        Ok(())
    }

    /// Fails if a graph in its scope must not be cleared.
    fn check_clearable(&self, _: &dyn ReadTxn) -> Result<()> {
        Ok(())
    }

    /// A copy for one transaction, if it keeps writes in memory between taking and committing them.
    fn for_transaction(&self) -> Option<Arc<dyn Partition>> {
        None
    }

    // Writing ids

    /// Moves the quads that it can hold exactly from `quads` into its table, and returns them.
    /// They are not in the graph yet. It *declines* the others, which stay for later partitions.
    fn insert(&self, _: &mut Target<'_>, _quads: &mut Vec<IdQuad>) -> Result<Vec<IdQuad>> {
        Ok(Vec::new())
    }

    /// Removes quads that its table holds.
    fn remove(&self, _: &mut Target<'_>, _quads: &[IdQuad]) -> Result<()> {
        Ok(())
    }

    /// Whether removing a statement may make room for one that it declined.
    fn makes_room_on_removal(&self) -> bool {
        false
    }

    // Planning

    /// How many statements may match a pattern, if the statistics do not count them.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    fn estimate(
        &self,
        _: Source<'_>,
        _: &mut Resolver,
        _: &IdPattern,
    ) -> Result<Option<Cardinality>> {
        Ok(None)
    }

    /// Whether each search for a pattern would read a whole table, if `bound` says which further
    /// positions it is given.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    fn lacks_index(
        &self,
        _: Source<'_>,
        _: &mut Resolver,
        _: &IdPattern,
        _bound: Shape,
    ) -> Result<bool> {
        Ok(false)
    }

    /// Where a planner can read its matches of a pattern directly, if they are all in one place and
    /// equal cells there are equal terms.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    fn pushdown<'a>(
        &'a self,
        _: Source<'_>,
        _: &mut Resolver,
        _: &IdPattern,
    ) -> Result<Option<Pushdown<'a>>> {
        Ok(None)
    }

    // Maintenance

    /// The columns of each statement that a row of its table stands for. These are all the stored
    /// terms that it refers to: compaction drops a term that nothing lists.
    fn columns(&self, catalog: &Catalog) -> Vec<Columns<'_>>;
}

impl dyn Partition + '_ {
    /// Visits its matches of patterns that have one shape, a batch at a time.
    pub(crate) fn for_each_match(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        mut visit: impl FnMut(&mut Resolver, &[IdQuad]),
    ) -> Result<()> {
        let Some(first) = patterns.first() else { return Ok(()) };
        let mut probe = self.probe(source, shape(first))?;
        let mut matches = Matches::default();
        probe.seek(resolver, patterns)?;
        while probe.fill(resolver, patterns, &mut matches, BATCH)? {
            visit(resolver, &matches.quads);
        }
        Ok(())
    }
}

/// A search of one partition.
pub(crate) trait Probe {
    /// Forgets the last search and starts one for each pattern.
    fn seek(&mut self, resolver: &mut Resolver, patterns: &[IdPattern]) -> Result<()>;

    /// Replaces `out` with the matches of about `limit` further rows, and says whether there were
    /// any rows. There may have been, though none of them matched.
    fn fill(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool>;
}

/// The graphs that have a partition in their list.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    /// Those that the layout keeps in one set of tables.
    Tables(TableSet),
    DefaultGraph,
    /// All but the system graph.
    AllGraphs,
}

impl Scope {
    /// Whether it includes the graph at `location` or, if there is none, any named graph.
    #[inline]
    pub(crate) fn includes(self, location: Option<GraphLocation>) -> bool {
        match (self, location) {
            (Self::Tables(set), Some(location)) => set == location.tables,
            (Self::Tables(set), None) => !matches!(set, TableSet::Default | TableSet::System),
            (Self::DefaultGraph, location) => location.is_some_and(|it| it.is_default),
            (Self::AllGraphs, location) => location.is_none_or(|it| it.tables != TableSet::System),
        }
    }
}

/// A table of the store's own.
#[derive(Clone, Copy)]
pub(crate) struct OwnTable<'a> {
    pub(crate) table: &'a Table,
    /// The column for the graph. A table without one serves a single graph.
    pub(crate) graph: Option<usize>,
}

/// What a partition has to say about a pattern.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Coverage {
    /// It holds no match.
    Nothing,
    /// It may hold some of the matches.
    Some,
    /// It holds all matches, unless statements with this predicate have spilled.
    UnlessSpilled,
    All,
}

/// How many statements there are, and how many distinct terms at each end.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cardinality {
    pub(crate) statements: f64,
    pub(crate) subjects: f64,
    pub(crate) objects: f64,
}

impl std::ops::Add for Cardinality {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            statements: self.statements + other.statements,
            subjects: self.subjects + other.subjects,
            objects: self.objects + other.objects,
        }
    }
}

/// What a flush did to a partition's statements.
#[derive(Default)]
pub(crate) struct Flushed {
    pub(super) added: Vec<Triple>,
    pub(super) removed: Vec<Triple>,
    /// Whether a trigger, a cascade, a view or another table may have made it more or less than that.
    pub(super) is_uncertain: bool,
}

/// Quads that were found.
#[derive(Default)]
pub(crate) struct Matches {
    pub(crate) quads: Vec<IdQuad>,
    /// For each quad, the position of the pattern that it matched.
    pub(crate) patterns: Vec<usize>,
}

impl Matches {
    pub(super) fn clear(&mut self) {
        self.quads.clear();
        self.patterns.clear();
    }

    #[inline]
    pub(super) fn push(&mut self, pattern: usize, quad: IdQuad) {
        self.quads.push(quad);
        self.patterns.push(pattern);
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(&IdQuad) -> bool) {
        let mut kept = 0;
        for at in 0..self.quads.len() {
            if keep(&self.quads[at]) {
                self.quads[kept] = self.quads[at];
                self.patterns[kept] = self.patterns[at];
                kept += 1;
            }
        }
        self.quads.truncate(kept);
        self.patterns.truncate(kept);
    }
}

/// What a partition writes to.
pub(crate) struct Target<'a> {
    pub(super) txn: &'a mut dyn WriteTxn,
    pub(super) metadata: &'a Metadata,
    pub(super) resolver: &'a mut Resolver,
}

impl Target<'_> {
    pub(super) fn reading(&mut self) -> (Source<'_>, &mut Resolver) {
        (Source::uncommitted(self.txn, self.metadata, ReificationView::All), self.resolver)
    }

    /// Tells the engine if the rows that are about to go into `table` are far more than it has.
    pub(super) fn prepare_for(&mut self, table: &Table, rows: usize) -> Result<()> {
        let few = rows as u64 / 4;
        if rows >= BULK && self.txn.count(&Scan::new(table), &Rows::unit(), few)? < few {
            self.txn.expect_bulk(table)?;
        }
        Ok(())
    }
}
