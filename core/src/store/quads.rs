//! Lazy iterators over what a find matches.

use std::collections::VecDeque;

use oxrdf::{GraphNameRef, Quad, QuadRef, Triple};

use super::snapshot::Lease;
use super::subjects::Recalled;
use super::{Pattern, SetOperation, Snapshot};
use crate::codec::{Node, SharedNode};
use crate::partition::{self, Finder, GRAPH, Matches, Names, Sight, Source};
use crate::storage::BATCH;
use crate::{Error, Result};

/// One pattern of a search.
struct Pass {
    pattern: partition::Pattern,
    /// Another graph, and whether a match must also be in it or must not.
    other: Option<(crate::codec::Id, bool)>,
}

/// A search, decoded a batch at a time. Batches start small, for a caller who wants only the first.
pub(super) struct Search<'a> {
    source: Source<'a>,
    names: Names,
    mark: usize,
    finder: Finder<'a>,
    other: Finder<'a>,
    passes: VecDeque<Pass>,
    started: bool,
    limit: usize,
    matches: Matches,
    nodes: Vec<Option<SharedNode>>,
}

impl<'a> Search<'a> {
    fn new(source: Source<'a>, names: Names, sight: Sight, passes: VecDeque<Pass>) -> Self {
        Self {
            source,
            mark: names.terms.mark(),
            names,
            finder: Finder::new(source, sight),
            other: Finder::new(source, sight),
            passes,
            started: false,
            limit: 32,
            matches: Matches::default(),
            nodes: Vec::new(),
        }
    }

    pub(super) fn matching(
        snapshot: &'a Snapshot,
        pattern: Pattern<'_>,
        sight: Sight,
    ) -> Result<Self> {
        let (source, mut names) = snapshot.reading();
        let passes = pattern
            .resolve(source, &mut names)?
            .into_iter()
            .map(|pattern| Pass { pattern, other: None });
        Ok(Self::new(source, names, sight, passes.collect()))
    }

    pub(super) fn combining(
        snapshot: &'a Snapshot,
        operation: SetOperation,
        graphs: [GraphNameRef<'_>; 2],
        sight: Sight,
    ) -> Result<Self> {
        let (source, mut names) = snapshot.reading();
        let mut whole =
            |graph| Ok::<_, Error>(Pattern::any().graph(graph).resolve(source, &mut names)?[0]);
        let (left, right) = (whole(graphs[0])?, whole(graphs[1])?);
        let pass = |pattern, other| Pass { pattern, other };
        let passes = match operation {
            SetOperation::Union => vec![pass(left, None), pass(right, Some((left[GRAPH], false)))],
            SetOperation::Intersection => vec![pass(left, Some((right[GRAPH], true)))],
            SetOperation::Difference => vec![pass(left, Some((right[GRAPH], false)))],
        };
        Ok(Self::new(source, names, sight, passes.into()))
    }

    /// Moves to the next batch, and says whether there is one. It may be empty.
    pub(super) fn advance(&mut self) -> Result<bool> {
        self.nodes.clear();
        self.names.release(self.mark);
        while let Some(pass) = self.passes.front() {
            if !std::mem::replace(&mut self.started, true) {
                self.finder.seek(&mut self.names, &[pass.pattern])?;
            }
            if !self.finder.fill(&mut self.names, &mut self.matches, self.limit)? {
                self.passes.pop_front();
                self.started = false;
                continue;
            }
            let quads = &mut self.matches.quads;
            if let Some((graph, wanted)) = pass.other {
                let moved: Vec<_> = quads.iter().map(|&[s, p, o, _]| [s, p, o, graph]).collect();
                let mut found = self.other.which_match(&mut self.names, &moved)?.into_iter();
                quads.retain(|_| found.next() == Some(wanted));
            }
            self.nodes = self.names.terms.nodes(self.source.txn, quads.as_flattened())?;
            // Large terms come in smaller batches, which keeps the memory of a scan bounded.
            let bytes: usize = self.nodes.iter().flatten().map(SharedNode::bytes).sum();
            self.limit =
                if bytes > 16 << 20 { self.limit.div_ceil(4) } else { BATCH.min(4 * self.limit) };
            return Ok(true);
        }
        Ok(false)
    }

    /// A quad of the current batch.
    fn get(&self, at: usize) -> Option<Result<QuadRef<'_>>> {
        let nodes = self.nodes.as_chunks::<4>().0.get(at)?;
        let [subject, predicate, object, graph] =
            nodes.each_ref().map(|node| node.as_ref().map(SharedNode::node));
        let quad = (|| Node::to_quad([subject?, predicate?, object?], graph))();
        Some(quad.ok_or_else(|| {
            Error::corrupt("a statement has a term where RDF allows none of its kind")
        }))
    }

    /// The quads of the current batch, as nodes.
    pub(super) fn nodes(&self) -> Result<&[[Option<SharedNode>; 4]]> {
        (0..).map_while(|at| self.get(at)).try_for_each(|quad| quad.map(drop))?;
        Ok(self.nodes.as_chunks().0)
    }

    /// Visits all quads, with no allocation for each.
    pub(super) fn for_each(
        mut self,
        mut visit: impl FnMut(QuadRef<'_>) -> Result<()>,
    ) -> Result<()> {
        while self.advance()? {
            (0..).map_while(|at| self.get(at)).try_for_each(|quad| visit(quad?))?;
        }
        Ok(())
    }
}

self_cell::self_cell!(
    struct Running<'a> {
        owner: Lease<'a>,
        #[not_covariant]
        dependent: Search,
    }
);

/// The quads that a find matches, each once, in no promised order. It ends after an error.
pub struct Quads<'a> {
    running: Option<Running<'a>>,
    at: usize,
    /// All of them, if they came from the subject cache.
    recalled: std::vec::IntoIter<Quad>,
}

impl<'a> Quads<'a> {
    pub(super) fn start(
        lease: Lease<'a>,
        search: impl for<'s> FnOnce(&'s Snapshot) -> Result<Search<'s>>,
    ) -> Result<Self> {
        let running = Some(Running::try_new(lease, |lease| search(lease))?);
        Ok(Self { running, at: 0, recalled: Vec::new().into_iter() })
    }

    pub(super) fn recalled(recalled: &Recalled) -> Self {
        Self { running: None, at: 0, recalled: recalled.quads().into_iter() }
    }

    pub(super) fn matching(
        lease: Lease<'a>,
        pattern: Pattern<'_>,
        sight: impl FnOnce(&Snapshot) -> Sight,
    ) -> Result<Self> {
        let sight = sight(&lease);
        if let Some(recalled) = lease.recall(pattern, sight)? {
            return Ok(Self::recalled(&recalled));
        }
        Self::start(lease, |snapshot| Search::matching(snapshot, pattern, sight))
    }
}

impl Iterator for Quads<'_> {
    type Item = Result<Quad>;

    fn next(&mut self) -> Option<Self::Item> {
        let at = &mut self.at;
        let Some(running) = &mut self.running else { return self.recalled.next().map(Ok) };
        let next = running.with_dependent_mut(|_, search| {
            loop {
                if let Some(quad) = search.get(*at) {
                    *at += 1;
                    return quad.map(|quad| Some(quad.into_owned()));
                }
                *at = 0;
                if !search.advance()? {
                    return Ok(None);
                }
            }
        });
        if !matches!(next, Ok(Some(_))) {
            self.running = None;
        }
        next.transpose()
    }
}

/// As [`Quads`], without their graph.
pub struct Triples<'a>(pub(super) Quads<'a>);

impl Iterator for Triples<'_> {
    type Item = Result<Triple>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.next()?.map(Triple::from))
    }
}
