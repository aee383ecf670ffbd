//! The stored statistics, and counts from the indexes, as far as one plan needs them.
//!
//! Each is read when first asked for and then kept, so a small query reads little.

use foldhash::HashMap;

use super::Planner;
use crate::Result;
use crate::catalog::statistics::{PredicateStatistics, StatisticsKey};
use crate::codec::Id;
use crate::partition::{Finder, GRAPH, IdPattern};
use crate::sparql::execute::Context;

/// The nanoseconds that counting one pattern's matches may take.
const COUNTING_TIME: f64 = 30_000.0;
/// Counting stops after this many of the graphs that make up the default graph.
const MOST_GRAPHS_COUNTED: usize = 8;

/// The statistics of one predicate, or of several added up.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    pub(super) total: PredicateStatistics,
    /// How many predicates that is.
    pub(super) predicates: f64,
}

/// The matches of a pattern, as counted in an index.
pub(super) enum Counted {
    Exactly(f64),
    /// There were too many to count quickly.
    AtLeast(f64),
}

pub(super) struct StatisticsCache {
    by_predicate: HashMap<StatisticsKey, PredicateStatistics>,
    /// All predicates together: in the default graph, and in the named ones.
    totals: Option<[Usage; 2]>,
    counts: HashMap<IdPattern, f64>,
}

impl StatisticsCache {
    /// Reads the statistics of `predicates` in the default graph, in one batch. Most queries need
    /// no others.
    pub(super) fn read(cx: &mut Context<'_>, predicates: impl Iterator<Item = Id>) -> Result<Self> {
        let mut statistics =
            Self { by_predicate: HashMap::default(), totals: None, counts: HashMap::default() };
        let keys: Vec<_> = predicates.map(|predicate| (predicate, false)).collect();
        statistics.fetch(cx, &keys)?;
        Ok(statistics)
    }

    pub(super) fn has_counted(&self, pattern: &IdPattern) -> bool {
        self.counts.contains_key(pattern)
    }

    fn fetch(&mut self, cx: &mut Context<'_>, keys: &[StatisticsKey]) -> Result<()> {
        let catalog = cx.source.catalog();
        let found = catalog.statistics_of(cx.source.txn, &mut cx.resolver.terms, keys)?;
        let found = found.into_iter().map(Option::unwrap_or_default);
        self.by_predicate.extend(keys.iter().copied().zip(found));
        Ok(())
    }

    /// The usage of a predicate, or of all if it is [`Id::NONE`].
    fn of(&mut self, cx: &mut Context<'_>, key: StatisticsKey) -> Result<Usage> {
        let (predicate, named) = key;
        if predicate.is_some() {
            if !self.by_predicate.contains_key(&key) {
                self.fetch(cx, &[key])?;
            }
            return Ok(Usage { total: self.by_predicate[&key], predicates: 1.0 });
        }
        if self.totals.is_none() {
            let totals = self.totals.insert(Default::default());
            let all = cx.source.catalog().all_statistics(cx.source.txn, &mut cx.resolver.terms)?;
            for ((_, named), statistics) in all {
                let usage = &mut totals[usize::from(named)];
                usage.total.merge(&statistics);
                usage.predicates += 1.0;
            }
        }
        Ok(self.totals.map(|totals| totals[usize::from(named)]).unwrap_or_default())
    }
}

impl Planner<'_, '_> {
    /// The usage of a predicate, or of all, in the dataset's default graph or in its named ones.
    pub(super) fn usage(&mut self, predicate: Id, in_default_graph: bool) -> Result<Usage> {
        let mut usage = Usage { total: PredicateStatistics::default(), predicates: 1.0 };
        // The store keeps one set of statistics for its default graph and one for all named graphs.
        // The dataset's default graph can be made of graphs from both.
        for named in [false, true] {
            let is_in_set = |&graph: &Id| (graph != Id::DEFAULT_GRAPH) == named;
            let is_read =
                if in_default_graph { self.cx.default_graphs.iter().any(is_in_set) } else { named };
            if is_read {
                let more = self.statistics.of(self.cx, (predicate, named))?;
                usage.total.merge(&more.total);
                usage.predicates = usage.predicates.max(more.predicates);
            }
        }
        Ok(usage)
    }

    /// Counts the matches of a pattern in the index, up to a limit that depends on the engine's
    /// speed.
    pub(super) fn count(&mut self, pattern: IdPattern) -> Result<Counted> {
        let limit = (4.0 * COUNTING_TIME / self.costs.row).clamp(500.0, 50_000.0).floor();
        if !self.statistics.has_counted(&pattern) {
            let graphs = if pattern[GRAPH] == Id::DEFAULT_GRAPH {
                self.cx.default_graphs.clone()
            } else {
                vec![pattern[GRAPH]]
            };
            let mut finder = Finder::new(self.cx.source);
            let mut count = 0;
            for &graph in graphs.iter().take(MOST_GRAPHS_COUNTED) {
                let mut in_graph = pattern;
                in_graph[GRAPH] = graph;
                count += finder.count(&mut self.cx.resolver, in_graph, limit as u64)?;
            }
            self.statistics.counts.insert(pattern, count as f64);
        }
        let count = self.statistics.counts[&pattern];
        Ok(if count < limit { Counted::Exactly(count) } else { Counted::AtLeast(count) })
    }
}
