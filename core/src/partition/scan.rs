//! The matches of a find as terms, a batch at a time.
//!
//! Batches start small, for a caller who wants only the first match, and grow for one who reads on.
//! The ids of a batch are released before the next, so a scan takes constant memory.

use std::collections::VecDeque;

use oxrdf::{GraphNameRef, QuadRef};

use super::{Finder, IdPattern, Matches, Pattern, Resolver, Source, whole_graph};
use crate::codec::{Id, Node, SharedNode};
use crate::storage::BATCH;
use crate::{Error, Result};

const FIRST_BATCH: usize = 32;
/// A batch whose terms take more than this is followed by a smaller one.
const BATCH_BYTES: usize = 16 << 20;

/// A way to combine the triples of two graphs. Blank nodes are equal if their labels are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SetOperation {
    /// Those in either.
    Union,
    /// Those in both.
    Intersection,
    /// Those in the first and not in the second.
    Difference,
}

pub(crate) struct QuadScan<'a> {
    source: Source<'a>,
    resolver: Resolver,
    /// The ids up to here are those of the patterns, and outlast a batch.
    mark: usize,
    finder: Finder<'a>,
    /// Looks for the matches in another graph.
    other_finder: Finder<'a>,
    passes: VecDeque<Pass>,
    /// Whether `finder` is at work on the first of `passes`.
    is_started: bool,
    batch_size: usize,
    matches: Matches,
    /// Four for each quad of the batch.
    nodes: Vec<Option<SharedNode>>,
}

/// One pattern of a scan, and which of its matches to keep.
struct Pass {
    pattern: IdPattern,
    keep: Keep,
}

#[derive(Clone, Copy)]
enum Keep {
    All,
    AlsoIn(Id),
    NotIn(Id),
}

impl<'a> QuadScan<'a> {
    fn new(source: Source<'a>, resolver: Resolver, passes: VecDeque<Pass>) -> Self {
        Self {
            source,
            mark: resolver.terms.mark(),
            resolver,
            finder: Finder::new(source),
            other_finder: Finder::new(source),
            passes,
            is_started: false,
            batch_size: FIRST_BATCH,
            matches: Matches::default(),
            nodes: Vec::new(),
        }
    }

    pub(super) fn matching(source: Source<'a>, pattern: Pattern<'_>) -> Result<Self> {
        let mut resolver = source.resolver();
        let patterns = pattern.resolve(source, &mut resolver)?;
        let passes = patterns.into_iter().map(|pattern| Pass { pattern, keep: Keep::All });
        Ok(Self::new(source, resolver, passes.collect()))
    }

    /// The union, intersection or difference of two graphs. Each quad has the graph it came from.
    pub(crate) fn combining(
        source: Source<'a>,
        operation: SetOperation,
        [left, right]: [GraphNameRef<'_>; 2],
    ) -> Result<Self> {
        let mut resolver = source.resolver();
        let left = resolver.graph_id(source.txn, Node::from_graph(left))?;
        let right = resolver.graph_id(source.txn, Node::from_graph(right))?;
        let pass = |graph, keep| Pass { pattern: whole_graph(graph), keep };
        let passes = match operation {
            SetOperation::Union => vec![pass(left, Keep::All), pass(right, Keep::NotIn(left))],
            SetOperation::Intersection => vec![pass(left, Keep::AlsoIn(right))],
            SetOperation::Difference => vec![pass(left, Keep::NotIn(right))],
        };
        Ok(Self::new(source, resolver, passes.into()))
    }

    /// Moves to the next batch, and says whether there is one. It may be empty.
    pub(crate) fn advance(&mut self) -> Result<bool> {
        self.nodes.clear();
        self.resolver.release(self.mark);
        while let Some(&Pass { pattern, keep }) = self.passes.front() {
            if !self.is_started {
                self.finder.seek(&mut self.resolver, &[pattern])?;
                self.is_started = true;
            }
            if !self.finder.fill(&mut self.resolver, &mut self.matches, self.batch_size)? {
                self.passes.pop_front();
                self.is_started = false;
                continue;
            }
            self.apply(keep)?;
            let ids = self.matches.quads.as_flattened();
            self.nodes = self.resolver.terms.nodes(self.source.txn, ids)?;
            let bytes: usize = self.nodes.iter().flatten().map(SharedNode::bytes).sum();
            self.batch_size = if bytes > BATCH_BYTES {
                self.batch_size.div_ceil(4)
            } else {
                BATCH.min(4 * self.batch_size)
            };
            return Ok(true);
        }
        Ok(false)
    }

    fn apply(&mut self, keep: Keep) -> Result<()> {
        let (Keep::AlsoIn(graph) | Keep::NotIn(graph)) = keep else { return Ok(()) };
        let must_be_there = matches!(keep, Keep::AlsoIn(_));
        let quads = &mut self.matches.quads;
        let moved: Vec<_> = quads.iter().map(|&[s, p, o, _]| [s, p, o, graph]).collect();
        let mut is_there = self.other_finder.which_match(&mut self.resolver, &moved)?.into_iter();
        quads.retain(|_| is_there.next() == Some(must_be_there));
        Ok(())
    }

    /// A quad of the current batch.
    pub(crate) fn get(&self, at: usize) -> Option<Result<QuadRef<'_>>> {
        let nodes = self.nodes.as_chunks::<4>().0.get(at)?;
        Some(SharedNode::to_quad(nodes).ok_or_else(|| {
            Error::corrupt("a statement has a term where RDF allows none of its kind")
        }))
    }

    /// The quads of the current batch, as nodes.
    pub(super) fn nodes(&self) -> Result<&[[Option<SharedNode>; 4]]> {
        (0..).map_while(|at| self.get(at)).try_for_each(|quad| quad.map(drop))?;
        Ok(self.nodes.as_chunks().0)
    }

    /// Visits all quads, with no allocation for each.
    pub(crate) fn for_each(
        mut self,
        mut visit: impl FnMut(QuadRef<'_>) -> Result<()>,
    ) -> Result<()> {
        while self.advance()? {
            (0..).map_while(|at| self.get(at)).try_for_each(|quad| visit(quad?))?;
        }
        Ok(())
    }
}
