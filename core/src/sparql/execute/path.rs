//! Joining rows with a path that has `*`, `+` or `?`: a [search](super::walk) from each start.

use std::rc::Rc;

use foldhash::HashSet;

use super::limits::Charge;
use super::scanner::Scanner;
use super::walk::distinct;
use super::{Batch, Context, Live, Position, Step, Walk};
use crate::Result;
use crate::codec::Id;
use crate::partition::{OBJECT, SUBJECT};

/// The two ends of a path.
#[derive(Clone, Copy)]
pub(crate) struct Ends {
    pub(crate) positions: [Position; 2],
    /// For each, where to find the term that the query has there, or that has been substituted for
    /// its variable. Only such a term can match a path of no length without being in the graph.
    pub(crate) terms: [Option<Position>; 2],
}

/// The nodes that a search reached, sorted.
type Reached = Rc<Vec<Id>>;

/// A row of the input, the end of the path to start at, and the node there.
type Search = (usize, usize, Id);

/// Joins rows with a path.
pub(crate) struct Closure<'a> {
    ends: [Position; 2],
    /// See [`Ends::terms`].
    terms: [Option<Position>; 2],
    graph: Position,
    /// From the first end, and from the second.
    walks: [Walk<'a>; 2],
    scanner: Scanner<'a>,
    /// The graph, end and node of the last search that ran to its end, and whether that node may
    /// be outside the graph.
    last: Option<((Id, usize, Id, bool), Reached)>,

    input: Batch,
    /// The searches to make, last first.
    searches: Vec<Search>,
    /// The search whose results are going out, and how many have.
    current: Option<(Search, Reached, usize)>,
    charge: Charge,
}

impl<'a> Closure<'a> {
    pub(crate) fn new(cx: &Context<'a>, ends: Ends, graph: Position, walks: [Walk<'a>; 2]) -> Self {
        let scanner = Scanner::new(cx);
        let charge = cx.charge();
        Self {
            ends: ends.positions,
            terms: ends.terms,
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
        let graph = self.graph.of(row);
        let given = self.ends[end].of(row).is_some();
        let shares_start = self.ends[end].slot().is_none()
            || self.searches.last().is_some_and(|next| (next.1, next.2) == (end, start));
        let goal = if self.ends[0] == self.ends[1] { start } else { self.ends[1 - end].of(row) };
        let has_term = self.terms.iter().flatten().any(|term| term.of(row).is_some());
        let may_be_outside = has_term && self.walks[end].holds_outside_the_graph();
        let key = (graph, end, start, may_be_outside);
        let reached = match (&self.last, &mut self.walks[end]) {
            (Some((last, reached)), _) if *last == key => reached.clone(),
            (_, Walk::Repeat(repeat)) => {
                let stop_at = if shares_start { Id::NONE } else { goal };
                let mut reached = distinct(repeat.reach(cx, graph, start, stop_at)?);
                if given
                    && !may_be_outside
                    && reached == [start]
                    && !self.occurs(cx, graph, start)?
                {
                    reached.clear();
                }
                let reached = Rc::new(reached);
                self.last = stop_at.is_none().then(|| (key, reached.clone()));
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
        if cx.charge.available() < cx.charge.limit() / 2 {
            self.walks.iter_mut().for_each(Walk::forget);
        }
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
        self.input = input;
        self.current = None;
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

    fn trace(&mut self, live: &mut Live) {
        self.last = None;
        live.keep(self.input.ids());
        self.searches.iter().for_each(|&(_, _, start)| live.keep(&[start]));
        if let Some(((_, _, start), reached, _)) = &self.current {
            live.keep(&[*start]);
            live.keep(reached);
        }
        self.walks.iter_mut().for_each(|walk| walk.trace(live));
    }
}
