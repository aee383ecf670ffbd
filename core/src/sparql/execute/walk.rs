//! Paths with `*`, `+` or `?`: a breadth-first search from each start, a level at a time.
//!
//! The neighbours of every node that a search passes are kept, so searches that overlap, as those
//! in a hierarchy do, read each edge from the store once. What a node reaches is not kept, as that
//! can be quadratic in size. So each search still follows all its edges in memory.

use foldhash::{HashMap, HashSet};

use super::limits::MemoryReservation;
use super::scanner::Scanner;
use super::{Context, LiveIds};
use crate::Result;
use crate::codec::Id;
use crate::partition::{OBJECT, PREDICATE, SUBJECT};
use crate::storage::BATCH;

/// Which way a path is followed. Forward is from subject to object.
#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

impl Direction {
    pub(crate) fn reversed(self) -> Self {
        match self {
            Self::Forward => Self::Backward,
            Self::Backward => Self::Forward,
        }
    }
}

/// A path in ids, with its direction worked into its edges.
pub(crate) enum Walk<'a> {
    Edge(Box<Edge<'a>>),
    Sequence(Vec<Walk<'a>>),
    Alternatives(Vec<Walk<'a>>),
    Repeat(Box<Repeat<'a>>),
}

pub(crate) struct Edge<'a> {
    /// [`Id::NONE`] stands for any predicate that is not in `except`.
    predicate: Id,
    except: Vec<Id>,
    /// The places in a quad that it leads from and to.
    from: usize,
    to: usize,
    scanner: Scanner<'a>,
}

pub(crate) struct Repeat<'a> {
    walk: Walk<'a>,
    or_none: bool,
    or_more: bool,
    /// Where one repetition leads, by graph and node.
    neighbours: HashMap<(Id, Id), Box<[Id]>>,
    /// How many neighbours that is in all.
    edges: usize,
    reservation: MemoryReservation,
}

impl<'a> Walk<'a> {
    pub(crate) fn edge(
        cx: &Context<'a>,
        predicate: Id,
        except: Vec<Id>,
        direction: Direction,
    ) -> Self {
        let from = match direction {
            Direction::Forward => SUBJECT,
            Direction::Backward => OBJECT,
        };
        let to = if from == SUBJECT { OBJECT } else { SUBJECT };
        Self::Edge(Box::new(Edge { predicate, except, from, to, scanner: Scanner::new(cx) }))
    }

    pub(crate) fn repeat(cx: &Context<'a>, walk: Self, or_none: bool, or_more: bool) -> Self {
        Self::Repeat(Box::new(Repeat {
            walk,
            or_none,
            or_more,
            neighbours: HashMap::default(),
            edges: 0,
            reservation: cx.new_reservation(),
        }))
    }

    /// The distinct nodes that it leads to from each of `nodes`.
    fn ends(&mut self, cx: &mut Context<'a>, graph: Id, nodes: &[Id]) -> Result<Vec<Vec<Id>>> {
        let mut ends = vec![Vec::new(); nodes.len()];
        match self {
            Self::Edge(edge) => {
                let pattern = |&node| {
                    let mut pattern = [Id::NONE, edge.predicate, Id::NONE, graph];
                    pattern[edge.from] = node;
                    pattern
                };
                let patterns: Vec<_> = nodes.iter().map(pattern).collect();
                edge.scanner.for_each(cx, &patterns, |at, quad| {
                    if !edge.except.contains(&quad[PREDICATE]) {
                        ends[at].push(quad[edge.to]);
                    }
                })?;
            }
            Self::Alternatives(walks) => {
                for walk in walks {
                    for (all, mut more) in ends.iter_mut().zip(walk.ends(cx, graph, nodes)?) {
                        all.append(&mut more);
                    }
                }
            }
            Self::Sequence(walks) => {
                ends = nodes.iter().map(|&node| vec![node]).collect();
                for walk in walks {
                    // The next part is followed once from each node that any start has reached.
                    let middle = distinct(ends.concat());
                    let further = walk.ends(cx, graph, &middle)?;
                    let beyond =
                        |node| middle.binary_search(&node).map_or(&[][..], |at| &further[at]);
                    for ends in &mut ends {
                        cx.check()?;
                        let next: Vec<Id> =
                            ends.iter().copied().flat_map(beyond).copied().collect();
                        cx.work.add(next.len());
                        *ends = distinct(next);
                    }
                }
            }
            Self::Repeat(repeat) => {
                repeat.learn(cx, graph, nodes)?;
                let mut reservation = cx.new_reservation();
                let mut total = 0;
                for (ends, &node) in ends.iter_mut().zip(nodes) {
                    *ends = repeat.reach(cx, graph, node, Id::NONE)?;
                    total += ends.len();
                    reservation.resize(8 * total, "a property path")?;
                }
            }
        }
        Ok(ends.into_iter().map(distinct).collect())
    }

    /// Whether it leads from a term that is not in the graph to that same term. A sequence does
    /// not: its parts meet at a variable, which ranges over the nodes of the graph.
    pub(super) fn holds_outside_the_graph(&self) -> bool {
        match self {
            Self::Edge(_) | Self::Sequence(_) => false,
            Self::Alternatives(walks) => walks.iter().any(Self::holds_outside_the_graph),
            Self::Repeat(repeat) => repeat.or_none || repeat.walk.holds_outside_the_graph(),
        }
    }

    /// Visits each repetition in it, as only those remember anything.
    fn each_repeat(&mut self, visit: &mut impl FnMut(&mut Repeat<'a>)) {
        match self {
            Self::Edge(_) => {}
            Self::Sequence(walks) | Self::Alternatives(walks) => {
                walks.iter_mut().for_each(|walk| walk.each_repeat(visit));
            }
            Self::Repeat(repeat) => {
                visit(repeat);
                repeat.walk.each_repeat(visit);
            }
        }
    }

    pub(super) fn trace(&mut self, live: &mut LiveIds) {
        self.each_repeat(&mut |repeat| {
            for (&(graph, node), ends) in &repeat.neighbours {
                live.keep(&[graph, node]);
                live.keep(ends);
            }
        });
    }

    /// Forgets the neighbours that it knows.
    pub(super) fn forget(&mut self) {
        self.each_repeat(&mut |repeat| {
            repeat.neighbours = HashMap::default();
            repeat.edges = 0;
            repeat.reservation = repeat.reservation.new_empty();
        });
    }

    /// Adds every node that it can lead from, or returns false if that is any node.
    pub(super) fn starts(
        &mut self,
        cx: &mut Context<'a>,
        graph: Id,
        starts: &mut HashSet<Id>,
    ) -> Result<bool> {
        match self {
            Self::Edge(edge) => {
                let from = edge.from;
                let pattern = [Id::NONE, edge.predicate, Id::NONE, graph];
                edge.scanner.for_each(cx, &[pattern], |_, quad| _ = starts.insert(quad[from]))?;
                Ok(true)
            }
            Self::Sequence(walks) => walks[0].starts(cx, graph, starts),
            Self::Alternatives(walks) => walks
                .iter_mut()
                .try_fold(true, |all, walk| Ok(all && walk.starts(cx, graph, starts)?)),
            Self::Repeat(repeat) => Ok(!repeat.or_none && repeat.walk.starts(cx, graph, starts)?),
        }
    }
}

pub(super) fn distinct(mut ids: Vec<Id>) -> Vec<Id> {
    ids.sort_unstable();
    ids.dedup();
    ids
}

impl<'a> Repeat<'a> {
    /// Finds the neighbours of those nodes for which they are not known.
    pub(super) fn learn(&mut self, cx: &mut Context<'a>, graph: Id, nodes: &[Id]) -> Result<()> {
        let is_unknown = |&node: &Id| !self.neighbours.contains_key(&(graph, node));
        let unknown = distinct(nodes.iter().copied().filter(is_unknown).collect());
        for nodes in unknown.chunks(BATCH) {
            for (&node, ends) in nodes.iter().zip(self.walk.ends(cx, graph, nodes)?) {
                self.edges += ends.len();
                self.neighbours.insert((graph, node), ends.into());
            }
            self.reservation
                .resize(8 * self.edges + 48 * self.neighbours.capacity(), "a property path")?;
        }
        Ok(())
    }

    /// The nodes that can be reached from `start`. It may stop once it has found `goal`.
    pub(super) fn reach(
        &mut self,
        cx: &mut Context<'a>,
        graph: Id,
        start: Id,
        goal: Id,
    ) -> Result<Vec<Id>> {
        let mut reached = Vec::from_iter(self.or_none.then_some(start));
        let mut seen = reached.iter().copied().collect::<HashSet<Id>>();
        let mut level = vec![start];
        while !level.is_empty() && !seen.contains(&goal) {
            cx.setup.limits.check()?;
            self.learn(cx, graph, &level)?;
            let known = reached.len();
            let mut followed = level.len();
            for neighbours in level.iter().filter_map(|&node| self.neighbours.get(&(graph, node))) {
                followed += neighbours.len();
                reached.extend(neighbours.iter().filter(|&&node| seen.insert(node)));
            }
            cx.work.add(followed);
            level.clear();
            if self.or_more {
                level.extend(&reached[known..]);
            }
        }
        Ok(reached)
    }
}
