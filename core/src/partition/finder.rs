//! Finding statements across the partitions of their graphs.
//!
//! A search goes through the partitions in order, and gives each the patterns that it may hold
//! matches of. As a rule a statement is in one partition only, so their matches are simply passed
//! on. The two exceptions are checked for: see [`Finder::sift`] and [`Finder::drop_external`].

use foldhash::HashSet;

use super::{
    Coverage, GRAPH, IdPattern, IdQuad, Matches, OBJECT, PREDICATE, Partition, Probe,
    ReificationView, Resolver, Shape, Source, shape,
};
use crate::Result;
use crate::layout::GraphLocation;
use crate::storage::BATCH;

/// Searches for many patterns at once, again and again. Its cursors stay open in between.
pub(crate) struct Finder<'a> {
    source: Source<'a>,
    /// The partitions to search.
    partitions: &'a [std::sync::Arc<dyn Partition>],
    probes: Vec<OpenProbe<'a>>,
    patterns: Vec<IdPattern>,
    /// One for each pattern.
    routes: Vec<Route>,
    /// The position of the partition that is being searched, or is next.
    current: usize,
    /// The position of its probe, while that is running.
    running: Option<usize>,
    /// The patterns that the probe was given, and their positions.
    selected: Matches,
    /// Looks for fragments in the reified table.
    reified: Option<Box<Finder<'a>>>,
    /// The external partition, if this search has been through it.
    passed: Option<&'a dyn Partition>,
}

struct OpenProbe<'a> {
    partition: usize,
    shape: Shape,
    probe: Box<dyn Probe + 'a>,
}

/// How one pattern of a search stands.
#[derive(Clone, Copy)]
struct Route {
    /// Where its graph is, or `None` for any named graph.
    location: Option<GraphLocation>,
    /// Whether its graph can have statements.
    is_possible: bool,
    /// Whether the store's own tables could hold its terms. External ones need no stored term.
    is_stored: bool,
    /// Whether a partition has completed it, so that the statement tables hold no match.
    is_complete: bool,
}

impl<'a> Finder<'a> {
    pub(crate) fn new(source: Source<'a>) -> Self {
        Self {
            source,
            partitions: source.metadata.partitions(),
            probes: Vec::new(),
            patterns: Vec::new(),
            routes: Vec::new(),
            current: 0,
            running: None,
            selected: Matches::default(),
            reified: None,
            passed: None,
        }
    }

    /// One that searches only the store's own tables.
    pub(super) fn in_own_tables(source: Source<'a>) -> Self {
        Self { partitions: source.metadata.own_partitions(), ..Self::new(source) }
    }

    /// Forgets the last search and starts one for each pattern. They all have the same shape.
    pub(crate) fn seek(&mut self, resolver: &mut Resolver, patterns: &[IdPattern]) -> Result<()> {
        patterns.clone_into(&mut self.patterns);
        self.routes.clear();
        for pattern in patterns {
            let location = resolver.locate(self.source, pattern[GRAPH])?;
            self.routes.push(Route {
                location,
                is_possible: pattern[GRAPH].is_none() || location.is_some(),
                is_stored: pattern[..GRAPH].iter().all(|&id| resolver.terms.has_cell(id)),
                is_complete: false,
            });
        }
        self.passed = None;
        self.current = 0;
        self.running = None;
        Ok(())
    }

    /// Replaces `out` with about `limit` further matches, and says whether there were any.
    pub(crate) fn fill(
        &mut self,
        resolver: &mut Resolver,
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        loop {
            if self.read_probe(resolver, out, limit)? {
                if !out.quads.is_empty() {
                    return Ok(true);
                }
            } else if let Some(partition) = self.next_partition(resolver)? {
                self.start_probe(resolver, partition)?;
            } else {
                out.clear();
                return Ok(false);
            }
        }
    }

    /// Whether each pattern has a match.
    pub(crate) fn which_match(
        &mut self,
        resolver: &mut Resolver,
        patterns: &[IdPattern],
    ) -> Result<Vec<bool>> {
        let mut matched = vec![false; patterns.len()];
        let mut matches = Matches::default();
        for (patterns, matched) in patterns.chunks(8 * BATCH).zip(matched.chunks_mut(8 * BATCH)) {
            self.seek(resolver, patterns)?;
            while self.fill(resolver, &mut matches, BATCH)? {
                matches.patterns.iter().for_each(|&at| matched[at] = true);
            }
        }
        Ok(matched)
    }

    /// Counts the matches of a pattern, and stops at `limit`.
    pub(crate) fn count(
        &mut self,
        resolver: &mut Resolver,
        pattern: IdPattern,
        limit: u64,
    ) -> Result<u64> {
        self.seek(resolver, &[pattern])?;
        let mark = resolver.terms.mark();
        let mut matches = Matches::default();
        let mut count = 0;
        // A partition can count for itself, unless some of its matches would have to be dropped.
        let mut every_row_counts = self.source.view.takes_whole_tables();
        while count < limit {
            let Some(partition) = self.next_partition(resolver)? else { break };
            if every_row_counts
                && self.passed.is_none()
                && let Some(rows) =
                    partition.count(self.source, resolver, &pattern, limit - count)?
            {
                count += rows;
                self.leave_partition();
                continue;
            }
            self.start_probe(resolver, partition)?;
            let batch = BATCH.min(limit.try_into().unwrap_or(BATCH));
            while count < limit && self.read_probe(resolver, &mut matches, batch)? {
                count += matches.quads.len() as u64;
                every_row_counts &= !partition.holds_reifications();
                resolver.release(mark);
            }
        }
        Ok(count.min(limit))
    }

    /// Where a planner can read all matches of a pattern, each once, if there is one such place.
    #[cfg(feature = "sparql")]
    pub(crate) fn pushdown(
        mut self,
        resolver: &mut Resolver,
        pattern: IdPattern,
    ) -> Result<Option<super::Pushdown<'a>>> {
        if self.source.catalog().may_repeat_rows() || !self.source.view.takes_whole_tables() {
            return Ok(None);
        }
        self.seek(resolver, &[pattern])?;
        let Some(first) = self.next_partition(resolver)? else { return Ok(None) };
        self.leave_partition();
        if self.next_partition(resolver)?.is_some() {
            return Ok(None);
        }
        first.pushdown(self.source, resolver, &pattern)
    }

    /// Moves to the next partition that may hold a match, and selects the patterns for it.
    fn next_partition(&mut self, resolver: &mut Resolver) -> Result<Option<&'a dyn Partition>> {
        while let Some(partition) = self.partitions.get(self.current) {
            self.selected.clear();
            if self.source.view.includes(&**partition) {
                self.select_patterns(resolver, &**partition)?;
            }
            if !self.selected.quads.is_empty() {
                return Ok(Some(&**partition));
            }
            self.current += 1;
        }
        Ok(None)
    }

    fn select_patterns(
        &mut self,
        resolver: &mut Resolver,
        partition: &dyn Partition,
    ) -> Result<()> {
        let scope = partition.scope();
        let is_external = partition.table().is_none();
        let is_last_resort = partition.is_last_resort();
        for (at, (route, pattern)) in self.routes.iter_mut().zip(&self.patterns).enumerate() {
            let may_hold = route.is_possible
                && (route.is_stored || is_external)
                && scope.includes(route.location);
            if !may_hold || is_last_resort && route.is_complete {
                continue;
            }
            if !is_last_resort {
                route.is_complete |= match partition.coverage(self.source, resolver, pattern)? {
                    Coverage::Nothing => continue,
                    Coverage::Some => false,
                    Coverage::UnlessSpilled => {
                        !resolver.has_spilled_in(self.source, pattern[PREDICATE], pattern[GRAPH])?
                    }
                    Coverage::All => true,
                };
            }
            self.selected.push(at, *pattern);
        }
        Ok(())
    }

    fn leave_partition(&mut self) {
        let partition = &*self.partitions[self.current];
        if partition.table().is_none() {
            self.passed = Some(partition);
        }
        self.current += 1;
        self.running = None;
    }

    fn start_probe(&mut self, resolver: &mut Resolver, partition: &'a dyn Partition) -> Result<()> {
        let shape = shape(&self.selected.quads[0]);
        let suits = |open: &OpenProbe<'_>| open.partition == self.current && open.shape == shape;
        let at = match self.probes.iter().position(suits) {
            Some(at) => at,
            None => {
                let probe = partition.probe(self.source, shape)?;
                self.probes.push(OpenProbe { partition: self.current, shape, probe });
                self.probes.len() - 1
            }
        };
        self.running = Some(at);
        self.probes[at].probe.seek(resolver, &self.selected.quads)
    }

    /// Replaces `out` with further matches from the running probe. False once it has no more.
    fn read_probe(
        &mut self,
        resolver: &mut Resolver,
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        let Some(at) = self.running else { return Ok(false) };
        if !self.probes[at].probe.fill(resolver, &self.selected.quads, out, limit)? {
            self.leave_partition();
            return Ok(false);
        }
        // The probe numbers only the patterns that it was given.
        if self.selected.patterns.len() < self.patterns.len() {
            out.patterns.iter_mut().for_each(|at| *at = self.selected.patterns[*at]);
        }
        if self.partitions[self.current].is_last_resort() {
            self.sift(resolver, out)?;
        }
        self.drop_external(resolver, out)?;
        Ok(true)
    }

    /// Drops those matches from a statement table that the view hides, or that were found already:
    /// the Minimal style can put a fragment there that the reified table has too.
    fn sift(&mut self, resolver: &mut Resolver, out: &mut Matches) -> Result<()> {
        let catalog = self.source.catalog();
        let is_fragment =
            |quad: &IdQuad| catalog.vocabulary.is_fragment(quad[PREDICATE], quad[OBJECT]);
        match self.source.view {
            ReificationView::All => {}
            ReificationView::Fragments => out.retain(is_fragment),
            // In the others, no fragment comes from both tables.
            ReificationView::Asserted => {
                out.retain(|quad| !is_fragment(quad));
                return Ok(());
            }
            ReificationView::OutsideTable | ReificationView::InsideTable => return Ok(()),
        }
        if !catalog.has_reified_table() {
            return Ok(());
        }
        let fragments: Vec<IdQuad> = out.quads.iter().copied().filter(is_fragment).collect();
        if !fragments.is_empty() {
            let inside = self.source.with_view(ReificationView::InsideTable);
            let reified = self.reified.get_or_insert_with(|| Box::new(Self::new(inside)));
            let mut repeated = reified.which_match(resolver, &fragments)?.into_iter();
            out.retain(|quad| !is_fragment(quad) || repeated.next() == Some(false));
        }
        Ok(())
    }

    /// Drops the matches that the external partition has given already. Nothing keeps an application
    /// from writing a row whose statements are in one of the store's own tables too.
    fn drop_external(&self, resolver: &mut Resolver, out: &mut Matches) -> Result<()> {
        let Some(external) = self.passed else { return Ok(()) };
        let mut in_scope = Vec::new();
        for quad in &out.quads {
            if external.scope().includes(resolver.locate(self.source, quad[GRAPH])?) {
                in_scope.push(*quad);
            }
        }
        let mut repeated = HashSet::<IdQuad>::default();
        external.for_each_match(self.source, resolver, &in_scope, |_, found| {
            repeated.extend(found);
        })?;
        out.retain(|quad| !repeated.contains(quad));
        Ok(())
    }
}
