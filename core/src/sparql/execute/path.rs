//! Paths with `*`, `+` or `?`: a breadth-first search from each start, a level at a time.
//!
//! The neighbours of every node that a search passes are kept, so searches that overlap, as those in
//! a hierarchy do, read each edge from the store once.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::limits::Charge;
use super::scanner::Scanner;
use super::{Batch, Context, Position, Step};
use crate::Result;
use crate::codec::Id;
use crate::partition::{OBJECT, PREDICATE, SUBJECT};
use crate::storage::BATCH;

/// A path in ids, with its direction worked into its edges.
pub(crate) enum Walk<'a> {
    Edge(Box<Edge<'a>>),
    Sequence(Vec<Walk<'a>>),
    Alternatives(Vec<Walk<'a>>),
    Repeat(Box<Repeat<'a>>),
}

pub(crate) struct Edge<'a> {
    /// [`Id::NONE`] for any but `except`.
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
    /// By graph and node.
    neighbours: HashMap<(Id, Id), Box<[Id]>>,
    edges: usize,
    charge: Charge,
}

impl<'a> Walk<'a> {
    pub(crate) fn edge(cx: &Context<'a>, predicate: Id, except: Vec<Id>, forward: bool) -> Self {
        let (from, to) = if forward { (SUBJECT, OBJECT) } else { (OBJECT, SUBJECT) };
        Self::Edge(Box::new(Edge { predicate, except, from, to, scanner: Scanner::new(cx) }))
    }

    pub(crate) fn repeat(cx: &Context<'a>, walk: Self, or_none: bool, or_more: bool) -> Self {
        Self::Repeat(Box::new(Repeat {
            walk,
            or_none,
            or_more,
            neighbours: HashMap::default(),
            edges: 0,
            charge: cx.charge(),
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
                edge.scanner.for_each(
                    cx,
                    &nodes.iter().map(pattern).collect::<Vec<_>>(),
                    |at, quad| {
                        ends[at].extend(
                            (!edge.except.contains(&quad[PREDICATE])).then_some(quad[edge.to]),
                        );
                    },
                )?;
            }
            Self::Alternatives(walks) => {
                for walk in walks {
                    ends.iter_mut()
                        .zip(walk.ends(cx, graph, nodes)?)
                        .for_each(|(all, mut more)| all.append(&mut more));
                }
            }
            Self::Sequence(walks) => {
                ends = nodes.iter().map(|&node| vec![node]).collect();
                for walk in walks {
                    let middle = distinct(ends.concat());
                    let further = walk.ends(cx, graph, &middle)?;
                    let beyond =
                        |node| middle.binary_search(&node).map_or(&[][..], |at| &further[at]);
                    for ends in &mut ends {
                        cx.check()?;
                        *ends = distinct(ends.iter().copied().flat_map(beyond).copied().collect());
                    }
                }
            }
            Self::Repeat(repeat) => {
                repeat.learn(cx, graph, nodes)?;
                let (mut charge, mut total) = (cx.charge(), 0);
                for (ends, &node) in ends.iter_mut().zip(nodes) {
                    *ends = repeat.reach(cx, graph, node, Id::NONE)?;
                    total += ends.len();
                    charge.set(8 * total, "a property path")?;
                }
            }
        }
        Ok(ends.into_iter().map(distinct).collect())
    }

    /// Adds every node that it can lead from, or returns false if that is any node.
    fn starts(
        &mut self,
        cx: &mut Context<'a>,
        graph: Id,
        starts: &mut HashSet<Id>,
    ) -> Result<bool> {
        match self {
            Self::Edge(edge) => {
                let (from, pattern) = (edge.from, [Id::NONE, edge.predicate, Id::NONE, graph]);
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

fn distinct(mut ids: Vec<Id>) -> Vec<Id> {
    ids.sort_unstable();
    ids.dedup();
    ids
}

impl<'a> Repeat<'a> {
    /// Finds the neighbours of those nodes for which they are not known.
    fn learn(&mut self, cx: &mut Context<'a>, graph: Id, nodes: &[Id]) -> Result<()> {
        let unknown = distinct(
            nodes
                .iter()
                .copied()
                .filter(|&node| !self.neighbours.contains_key(&(graph, node)))
                .collect(),
        );
        for nodes in unknown.chunks(BATCH) {
            for (&node, ends) in nodes.iter().zip(self.walk.ends(cx, graph, nodes)?) {
                self.edges += ends.len();
                self.neighbours.insert((graph, node), ends.into());
            }
            self.charge.set(8 * self.edges + 48 * self.neighbours.capacity(), "a property path")?;
        }
        Ok(())
    }

    /// The nodes that can be reached from `start`. It may stop once it has found `goal`.
    fn reach(&mut self, cx: &mut Context<'a>, graph: Id, start: Id, goal: Id) -> Result<Vec<Id>> {
        let mut reached = Vec::from_iter(self.or_none.then_some(start));
        let (mut seen, mut level) = (reached.iter().copied().collect::<HashSet<Id>>(), vec![start]);
        while !level.is_empty() && !seen.contains(&goal) {
            cx.setup.limits.check()?;
            self.learn(cx, graph, &level)?;
            let known = reached.len();
            let neighbours =
                level.iter().filter_map(|&node| self.neighbours.get(&(graph, node))).flatten();
            reached.extend(neighbours.filter(|&&node| seen.insert(node)));
            level.clear();
            level.extend(if self.or_more { &reached[known..] } else { &[] });
        }
        Ok(reached)
    }
}

/// The nodes that a search reached, sorted.
type Reached = Rc<Vec<Id>>;

/// A row of the input, the end of the path to start at, and the node there.
type Search = (usize, usize, Id);

/// Joins rows with a path.
pub(crate) struct Closure<'a> {
    ends: [Position; 2],
    graph: Position,
    /// From the first end, and from the second.
    walks: [Walk<'a>; 2],
    scanner: Scanner<'a>,
    /// The graph, end and node of the last search that ran to its end.
    last: Option<((Id, usize, Id), Reached)>,

    input: Batch,
    /// The searches to make, last first.
    searches: Vec<Search>,
    /// The search whose results are going out, and how many have.
    current: Option<(Search, Reached, usize)>,
    charge: Charge,
}

impl<'a> Closure<'a> {
    pub(crate) fn new(
        cx: &Context<'a>,
        ends: [Position; 2],
        graph: Position,
        walks: [Walk<'a>; 2],
    ) -> Self {
        let (scanner, charge) = (Scanner::new(cx), cx.charge());
        Self {
            ends,
            graph,
            walks,
            scanner,
            last: None,
            input: Batch::default(),
            searches: Vec::new(),
            current: None,
            charge,
        }
    }

    /// Replaces a search that has no start with one from every node.
    fn start_everywhere(&mut self, cx: &mut Context<'a>, row: usize, graph: Id) -> Result<()> {
        let mut starts = HashSet::default();
        if !self.walks[0].starts(cx, graph, &mut starts)? {
            let all = [Id::NONE, Id::NONE, Id::NONE, graph];
            self.scanner
                .for_each(cx, &[all], |_, quad| starts.extend([quad[SUBJECT], quad[OBJECT]]))?;
        }
        let starts = distinct(starts.into_iter().collect());
        self.searches.extend(starts.iter().rev().map(|&node| (row, 0, node)));
        self.charge.set(24 * self.searches.capacity(), "a property path")?;
        self.prefetch(cx, graph, 0, &starts)
    }

    fn prefetch(
        &mut self,
        cx: &mut Context<'a>,
        graph: Id,
        end: usize,
        nodes: &[Id],
    ) -> Result<()> {
        if let Walk::Repeat(repeat) = &mut self.walks[end] {
            repeat.learn(cx, graph, nodes)
        } else {
            Ok(())
        }
    }

    /// Whether a node is a subject or an object in a graph.
    fn occurs(&mut self, cx: &mut Context<'a>, graph: Id, node: Id) -> Result<bool> {
        let mut matches = crate::partition::Matches::default();
        for pattern in [[node, Id::NONE, Id::NONE, graph], [Id::NONE, Id::NONE, node, graph]] {
            self.scanner.seek(cx, &[pattern])?;
            if self.scanner.fill(cx, &mut matches, 1)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn search(
        &mut self,
        cx: &mut Context<'a>,
        (row, end, start): (usize, usize, Id),
    ) -> Result<Rc<Vec<Id>>> {
        let row = self.input.row(row);
        let (graph, given) = (self.graph.of(row), self.ends[end].of(row).is_some());
        let shares_start = self.ends[end].slot().is_none()
            || self.searches.last().is_some_and(|next| (next.1, next.2) == (end, start));
        let goal = if self.ends[0] == self.ends[1] { start } else { self.ends[1 - end].of(row) };
        let reached = match (&self.last, &mut self.walks[end]) {
            (Some((key, reached)), _) if *key == (graph, end, start) => reached.clone(),
            (_, Walk::Repeat(repeat)) => {
                let stop_at = if shares_start { Id::NONE } else { goal };
                let mut reached = distinct(repeat.reach(cx, graph, start, stop_at)?);
                // Between two variables, a path of no length matches only the nodes of the graph.
                let are_variables = self.ends.iter().all(|end| end.slot().is_some());
                if given && are_variables && reached == [start] && !self.occurs(cx, graph, start)? {
                    reached.clear();
                }
                let reached = Rc::new(reached);
                self.last = stop_at.is_none().then(|| ((graph, end, start), reached.clone()));
                reached
            }
            _ => Rc::default(),
        };
        Ok(if goal.is_none() {
            reached
        } else {
            Rc::new(Vec::from_iter(reached.binary_search(&goal).ok().map(|_| goal)))
        })
    }
}

impl<'a> Step<'a> for Closure<'a> {
    fn open(&mut self, cx: &mut Context<'a>, mut input: Batch) -> Result<()> {
        input.retain(|_, row| self.graph.is_admitted(cx, row));
        // A constant is the best start, since one search then serves every row.
        let end_for = |row: &[Id]| match self.ends {
            [Position::Constant(_), _] => 0,
            [_, Position::Constant(_)] => 1,
            [first, second] => usize::from(first.of(row).is_none() && second.of(row).is_some()),
        };
        self.searches = input
            .rows()
            .enumerate()
            .map(|(at, row)| (at, end_for(row), self.ends[end_for(row)].of(row)))
            .collect();
        let graph = self.graph;
        let key = |&(row, end, node): &(usize, usize, Id)| (graph.of(input.row(row)), end, node);
        self.searches.sort_by_key(key);
        let keys: Vec<_> = self.searches.iter().map(key).filter(|key| key.2.is_some()).collect();
        for run in keys.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            self.prefetch(
                cx,
                run[0].0,
                run[0].1,
                &run.iter().map(|key| key.2).collect::<Vec<_>>(),
            )?;
        }
        (self.input, self.current) = (input, None);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        let mut out = Batch::new(self.input.width());
        while out.len() < out.full() {
            let (search, reached, given) = match self.current.take() {
                Some(current) => current,
                None => match self.searches.pop() {
                    None => break,
                    Some((row, _, Id::NONE)) => {
                        self.start_everywhere(cx, row, self.graph.of(self.input.row(row)))?;
                        continue;
                    }
                    Some(search) => (search, self.search(cx, search)?, 0),
                },
            };
            let (row, end, start) = search;
            let until = reached.len().min(given + out.full() - out.len());
            for &node in &reached[given..until] {
                let bindings = [(end, start), (1 - end, node)]
                    .into_iter()
                    .filter_map(|(end, id)| Some((self.ends[end].slot()?, id)));
                out.push_merged(self.input.row(row), bindings);
            }
            self.current = (until < reached.len()).then_some((search, reached, until));
        }
        Ok((!out.is_empty()).then_some(out))
    }
}
