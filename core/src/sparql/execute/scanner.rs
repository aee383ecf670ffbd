//! Finding triples in the query's dataset, which need not be the store's.
//!
//! With the store's own dataset, a search goes straight through. Otherwise it is repeated in each
//! graph that the dataset lists. Merging several into the default graph also has to remember the
//! triples found, since one that is in two graphs counts once.

use super::batch::RowSet;
use super::limits::MemoryReservation;
use super::{Context, LiveIds};
use crate::Result;
use crate::codec::Id;
use crate::partition::{Finder, GRAPH, IdPattern, Matches};

/// Up to this many graphs of `FROM NAMED` are searched one by one. Past it, all graphs at once.
const FEW_GRAPHS: usize = 16;

/// A [`Finder`] for which [`Id::DEFAULT_GRAPH`] is the dataset's default graph, and [`Id::NONE`]
/// any of its named graphs.
pub(super) struct Scanner<'a> {
    finder: Finder<'a>,
    patterns: Vec<IdPattern>,
    /// The graphs that the patterns have yet to be tried in.
    passes: Vec<Id>,
    /// Whether matches are to be tested for being in one of the dataset's named graphs.
    sifted: bool,
    /// The triples found so far, if several graphs are being merged.
    seen: Option<RowSet>,
    /// Whether the finder has a search that may give more matches.
    running: bool,
    reservation: MemoryReservation,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(cx: &Context<'a>) -> Self {
        let finder = Finder::new(cx.source);
        Self {
            finder,
            patterns: Vec::new(),
            passes: Vec::new(),
            sifted: false,
            seen: None,
            running: false,
            reservation: cx.new_reservation(),
        }
    }

    /// Starts a search. The patterns must have one shape, and either all or none be in the default
    /// graph.
    pub(super) fn seek(&mut self, cx: &mut Context<'a>, patterns: &[IdPattern]) -> Result<()> {
        self.sifted = false;
        self.seen = None;
        self.running = false;
        self.passes.clear();
        cx.work.add(patterns.len());
        match (patterns.first().map(|pattern| pattern[GRAPH]), &cx.named_graphs) {
            (None, _) => return Ok(()),
            (Some(Id::DEFAULT_GRAPH), _) if cx.default_graphs != [Id::DEFAULT_GRAPH] => {
                self.passes.extend(&cx.default_graphs);
                self.seen = (self.passes.len() > 1).then(|| RowSet::new(4));
            }
            (Some(Id::NONE), Some(graphs)) if graphs.len() <= FEW_GRAPHS => {
                self.passes.extend(graphs)
            }
            (Some(Id::NONE), Some(graphs)) => {
                self.sifted = true;
                self.passes.push(Id::NONE);
                // A search of all named graphs leaves out the system graph.
                let system_graph = cx.source.catalog().vocabulary.system_graph;
                self.passes.extend(graphs.iter().filter(|&&graph| graph == system_graph));
            }
            _ => {
                self.running = true;
                return self.finder.seek(&mut cx.resolver, patterns);
            }
        }
        patterns.clone_into(&mut self.patterns);
        Ok(())
    }

    /// Replaces `out` with further matches, of which there may be none. False at the end.
    pub(super) fn fill(
        &mut self,
        cx: &mut Context<'a>,
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        while !(self.running && self.finder.fill(&mut cx.resolver, out, limit)?) {
            self.running = false;
            let Some(graph) = self.passes.pop() else { return Ok(false) };
            cx.check()?;
            self.patterns.iter_mut().for_each(|pattern| pattern[GRAPH] = graph);
            cx.work.add(self.patterns.len());
            self.finder.seek(&mut cx.resolver, &self.patterns)?;
            self.running = true;
        }
        cx.work.add(out.quads.len());
        if self.sifted || self.seen.is_some() {
            let mut kept = Matches::default();
            for (&quad, &pattern) in out.quads.iter().zip(&out.patterns) {
                let is_wanted = match &mut self.seen {
                    Some(seen) => {
                        let key = [Id(pattern as i64), quad[0], quad[1], quad[2]];
                        seen.insert(key.into_iter()).is_new
                    }
                    None => cx.admits_variable(quad[GRAPH]),
                };
                if is_wanted {
                    kept.quads.push(quad);
                    kept.patterns.push(pattern);
                }
            }
            *out = kept;
            self.reservation
                .resize(self.seen.as_ref().map_or(0, RowSet::bytes), "merging graphs")?;
        }
        Ok(true)
    }

    /// The ids in its patterns came from the caller, who must trace them.
    pub(super) fn trace(&self, live: &mut LiveIds) {
        live.keep_rows(self.seen.as_ref().map(|seen| &seen.rows));
    }

    /// Visits every match of some patterns, with the position of its pattern.
    pub(super) fn for_each(
        &mut self,
        cx: &mut Context<'a>,
        patterns: &[IdPattern],
        mut visit: impl FnMut(usize, IdPattern),
    ) -> Result<()> {
        self.seek(cx, patterns)?;
        let mut matches = Matches::default();
        while self.fill(cx, &mut matches, crate::storage::BATCH)? {
            cx.check()?;
            for (&pattern, &quad) in matches.patterns.iter().zip(&matches.quads) {
                visit(pattern, quad);
            }
        }
        Ok(())
    }
}
