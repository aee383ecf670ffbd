//! Finding statements across the partitions of their graphs.

use foldhash::HashSet;

use super::{
    Coverage, GRAPH, Matches, Names, OBJECT, PREDICATE, Pattern, Probe, Quad, Shape, Source,
    partition, shape,
};
use crate::Result;
use crate::catalog::{Part, Place};
use crate::codec::Id;
use crate::storage::BATCH;

/// Which statements an operation sees. A *fragment* is one of the four that reify another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sight {
    All,
    /// All but fragments, wherever they are kept.
    Asserted,
    /// Only fragments, wherever they are kept.
    Fragments,
    /// What is not in the reified table.
    Outside,
    /// What is in the reified table.
    Inside,
}

impl Sight {
    pub(super) fn includes(self, part: &Part) -> bool {
        match self {
            Self::All => true,
            Self::Asserted | Self::Outside => !part.is_reified(),
            Self::Fragments => part.is_reified() || part.is_statements(),
            Self::Inside => part.is_reified(),
        }
    }
}

/// How one pattern of a search stands.
#[derive(Clone, Copy)]
struct Route {
    /// Its graph's place, or `None` for any named graph.
    place: Option<Place>,
    /// Whether its graph can have statements.
    possible: bool,
    /// Whether the store's own tables could hold its terms. An application's need no stored term.
    stored: bool,
    /// Whether a partition has completed it, so that the statement tables hold no match.
    complete: bool,
}

/// Searches for many patterns at once, again and again. Its cursors stay open in between.
pub(crate) struct Finder<'a> {
    source: Source<'a>,
    sight: Sight,
    /// The probes opened so far, each with its partition's position and its shape.
    probes: Vec<(usize, Shape, Box<dyn Probe + 'a>)>,
    patterns: Vec<Pattern>,
    routes: Vec<Route>,
    /// The partition that is being searched, or is next.
    part: usize,
    /// Its probe, while that is running.
    running: Option<usize>,
    /// The patterns that the probe was given, and their positions.
    selected: Matches,
    /// Looks for fragments in the reified table.
    inside: Option<Box<Finder<'a>>>,
    /// The partition that a search starts at.
    first_part: usize,
    /// The mapped partitions that this search has been through. Nothing keeps the application from
    /// writing a row whose statements are in a later partition too.
    passed: Vec<&'a Part>,
}

impl<'a> Finder<'a> {
    pub(crate) fn new(source: Source<'a>, sight: Sight) -> Self {
        Self {
            source,
            sight,
            probes: Vec::new(),
            patterns: Vec::new(),
            routes: Vec::new(),
            part: 0,
            running: None,
            selected: Matches::default(),
            inside: None,
            first_part: 0,
            passed: Vec::new(),
        }
    }

    /// Leaves out the mapped tables.
    pub(super) fn unmapped(self) -> Self {
        let catalog = self.source.catalog;
        Self { first_part: catalog.parts.len() - catalog.own_parts().len(), ..self }
    }

    /// Forgets the last search and starts one for each pattern. They all have the same shape.
    pub(crate) fn seek(&mut self, names: &mut Names, patterns: &[Pattern]) -> Result<()> {
        patterns.clone_into(&mut self.patterns);
        self.routes.clear();
        for pattern in patterns {
            let place = names.place(self.source, pattern[GRAPH])?;
            let possible = pattern[GRAPH].is_none() || place.is_some();
            let stored = pattern[..GRAPH].iter().all(|&id| names.terms.has_cell(id));
            self.routes.push(Route { place, possible, stored, complete: false });
        }
        self.passed.clear();
        (self.part, self.running) = (self.first_part, None);
        Ok(())
    }

    /// Moves to the next partition that may hold a match, and selects the patterns for it.
    fn advance(&mut self, names: &mut Names) -> Result<Option<&'a Part>> {
        let catalog = self.source.catalog;
        while let Some(part) = catalog.parts.get(self.part) {
            self.selected.clear();
            let is_last_resort = part.is_statements();
            let routes = if self.sight.includes(part) { &mut self.routes[..] } else { &mut [] };
            for (at, (route, pattern)) in routes.iter_mut().zip(&self.patterns).enumerate() {
                if !route.possible
                    || !route.stored && part.mapped().is_none()
                    || !part.scope.includes(route.place)
                    || is_last_resort && route.complete
                {
                    continue;
                }
                if !is_last_resort {
                    route.complete |= match partition(part).claim(self.source, names, pattern)? {
                        Coverage::Nothing => continue,
                        Coverage::Some => false,
                        Coverage::UnlessSpilled => !names.has_spilled_in(
                            self.source,
                            pattern[PREDICATE],
                            pattern[GRAPH],
                        )?,
                        Coverage::All => true,
                    };
                }
                self.selected.push(at, *pattern);
            }
            if !self.selected.quads.is_empty() {
                self.passed.extend(part.mapped().map(|_| &**part));
                return Ok(Some(part));
            }
            self.part += 1;
        }
        Ok(None)
    }

    fn start(&mut self, names: &mut Names, part: &'a Part) -> Result<()> {
        let shape = shape(&self.selected.quads[0]);
        let open = self.probes.iter().position(|&(at, of, _)| at == self.part && of == shape);
        if open.is_none() {
            self.probes.push((self.part, shape, partition(part).probe(self.source, shape)?));
        }
        let probe = *self.running.insert(open.unwrap_or(self.probes.len() - 1));
        self.probes[probe].2.seek(names, &self.selected.quads)
    }

    /// Replaces `out` with further matches from the running probe. False once it has no more.
    fn step(&mut self, names: &mut Names, out: &mut Matches, limit: usize) -> Result<bool> {
        let Some(probe) = self.running else { return Ok(false) };
        if !self.probes[probe].2.fill(names, &self.selected.quads, out, limit)? {
            (self.part, self.running) = (self.part + 1, None);
            return Ok(false);
        }
        if self.selected.patterns.len() < self.patterns.len() {
            out.patterns.iter_mut().for_each(|at| *at = self.selected.patterns[*at]);
        }
        if self.source.catalog.parts[self.part].is_statements() {
            self.sift(names, out)?;
        }
        self.rivals().try_for_each(|rival| self.drop_found_in(rival, names, out))?;
        Ok(true)
    }

    /// The earlier mapped partitions that may have given a statement of the present one.
    fn rivals(&self) -> impl Iterator<Item = &'a Part> {
        let present = self.source.catalog.parts[self.part].mapped();
        self.passed.iter().copied().filter(move |part| {
            let both = part.mapped().zip(present);
            both.is_none_or(|(earlier, it)| earlier.number < it.number && earlier.overlaps(it))
        })
    }

    fn drop_found_in(&self, rival: &Part, names: &mut Names, out: &mut Matches) -> Result<()> {
        let mut patterns = out.quads.clone();
        patterns.retain(|quad| quad[GRAPH] == Id::DEFAULT_GRAPH);
        let mut probe = partition(rival).probe(self.source, [true; 4])?;
        let (mut found, mut repeated) = (Matches::default(), HashSet::default());
        probe.seek(names, &patterns)?;
        while probe.fill(names, &patterns, &mut found, BATCH)? {
            repeated.extend(found.quads.iter().copied());
        }
        out.retain(|quad| !repeated.contains::<Quad>(quad));
        Ok(())
    }

    /// Drops those matches from a statement table that are out of sight, or were found already:
    /// the Minimal style can put a fragment there that the reified table has too.
    fn sift(&mut self, names: &mut Names, out: &mut Matches) -> Result<()> {
        let catalog = self.source.catalog;
        let is_fragment =
            |quad: &Quad| catalog.vocabulary.is_fragment(quad[PREDICATE], quad[OBJECT]);
        match self.sight {
            Sight::Asserted => out.retain(|quad| !is_fragment(quad)),
            Sight::Fragments => out.retain(is_fragment),
            _ => {}
        }
        if matches!(self.sight, Sight::All | Sight::Fragments) && catalog.has_reified_table() {
            let fragments: Vec<Quad> = out.quads.iter().copied().filter(is_fragment).collect();
            if !fragments.is_empty() {
                let inside = self
                    .inside
                    .get_or_insert_with(|| Box::new(Self::new(self.source, Sight::Inside)));
                let mut repeated = inside.which_match(names, &fragments)?.into_iter();
                out.retain(|quad| !is_fragment(quad) || repeated.next() == Some(false));
            }
        }
        Ok(())
    }

    /// Replaces `out` with about `limit` further matches, and says whether there were any.
    pub(crate) fn fill(
        &mut self,
        names: &mut Names,
        out: &mut Matches,
        limit: usize,
    ) -> Result<bool> {
        loop {
            if self.step(names, out, limit)? {
                if !out.quads.is_empty() {
                    return Ok(true);
                }
            } else if let Some(part) = self.advance(names)? {
                self.start(names, part)?;
            } else {
                out.clear();
                return Ok(false);
            }
        }
    }

    /// Whether each pattern has a match.
    pub(crate) fn which_match(
        &mut self,
        names: &mut Names,
        patterns: &[Pattern],
    ) -> Result<Vec<bool>> {
        let mut matched = vec![false; patterns.len()];
        let mut matches = Matches::default();
        for (patterns, matched) in patterns.chunks(8 * BATCH).zip(matched.chunks_mut(8 * BATCH)) {
            self.seek(names, patterns)?;
            while self.fill(names, &mut matches, BATCH)? {
                matches.patterns.iter().for_each(|&at| matched[at] = true);
            }
        }
        Ok(matched)
    }

    /// The partition that holds all matches of a pattern, each in one place, if there is just one.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn sole_part(
        &mut self,
        names: &mut Names,
        pattern: Pattern,
    ) -> Result<Option<&'a Part>> {
        let catalog = self.source.catalog;
        if catalog.may_repeat_rows()
            || catalog.is_inherited()
            || !matches!(self.sight, Sight::All | Sight::Outside)
        {
            return Ok(None);
        }
        self.seek(names, &[pattern])?;
        let first = self.advance(names)?;
        self.part += 1;
        let second = self.advance(names)?;
        Ok(first.filter(|_| second.is_none()))
    }

    /// Counts the matches of a pattern, and stops at `limit`.
    pub(crate) fn count(&mut self, names: &mut Names, pattern: Pattern, limit: u64) -> Result<u64> {
        self.seek(names, &[pattern])?;
        let (mut count, mut matches, mark) = (0, Matches::default(), names.terms.mark());
        // Whether every row of a statement table counts.
        let mut unsifted = matches!(self.sight, Sight::All | Sight::Outside);
        while count < limit {
            let Some(part) = self.advance(names)? else { break };
            if unsifted
                && self.rivals().next().is_none()
                && let Some(rows) =
                    partition(part).count(self.source, names, &pattern, limit - count)?
            {
                count += rows;
                self.part += 1;
                continue;
            }
            self.start(names, part)?;
            while count < limit
                && self.step(names, &mut matches, BATCH.min(limit.try_into().unwrap_or(BATCH)))?
            {
                count += matches.quads.len() as u64;
                unsifted &= !part.is_reified();
                names.release(mark);
            }
        }
        Ok(count.min(limit))
    }
}
