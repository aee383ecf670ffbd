//! Joining rows with a path that has `*`, `+` or `?`: a [search](super::walk) from each start.
//!
//! A batch's searches are sorted, so that rows with the same start share one. A row with neither
//! end bound needs a search from every node that the path can start at.

use std::rc::Rc;

use foldhash::HashSet;

use super::limits::MemoryReservation;
use super::scanner::Scanner;
use super::walk::distinct;
use super::{Context, LiveIds, Operator, Position, RowBatch, Walk};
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

/// The search for one row of the input.
#[derive(Clone, Copy)]
struct PathSearch {
    row: usize,
    /// The end of the path to start at: 0 or 1.
    end: usize,
    /// The node there, or [`Id::NONE`] for every node.
    start: Id,
}

/// Everything that decides what a search reaches.
#[derive(Clone, Copy, PartialEq)]
struct SearchKey {
    graph: Id,
    end: usize,
    start: Id,
    /// Whether the start reaches itself even if it is not in the graph.
    may_be_outside: bool,
}

/// A search whose results are going out.
struct Results {
    search: PathSearch,
    reached: Reached,
    /// How many have gone.
    given: usize,
}

/// Joins rows with a path.
pub(crate) struct PathJoin<'a> {
    ends: [Position; 2],
    /// See [`Ends::terms`].
    terms: [Option<Position>; 2],
    graph: Position,
    /// From the first end, and from the second.
    walks: [Walk<'a>; 2],
    scanner: Scanner<'a>,
    /// The result of the last search, unless that could stop early at a goal.
    last: Option<(SearchKey, Reached)>,

    input: RowBatch,
    /// The searches to make, last first.
    searches: Vec<PathSearch>,
    current: Option<Results>,
    reservation: MemoryReservation,
}

impl<'a> PathJoin<'a> {
    pub(crate) fn new(cx: &Context<'a>, ends: Ends, graph: Position, walks: [Walk<'a>; 2]) -> Self {
        let scanner = Scanner::new(cx);
        let reservation = cx.new_reservation();
        Self {
            ends: ends.positions,
            terms: ends.terms,
            graph,
            walks,
            scanner,
            last: None,
            input: RowBatch::default(),
            searches: Vec::new(),
            current: None,
            reservation,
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
        self.searches.extend(starts.iter().rev().map(|&start| PathSearch { row, end: 0, start }));
        self.reservation
            .resize(size_of::<PathSearch>() * self.searches.capacity(), "a property path")?;
        self.prefetch(cx, graph, 0, &starts)
    }

    /// Reads the first edges of many searches in one batch.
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

    /// The nodes that the other end of the path can be, in the search's row.
    fn search(&mut self, cx: &mut Context<'a>, search: PathSearch) -> Result<Reached> {
        let PathSearch { row, end, start } = search;
        let row = self.input.row(row);
        let graph = self.graph.of(row);
        // Otherwise it is one of all nodes, and so is known to be in the graph.
        let start_is_given = self.ends[end].of(row).is_some();
        let start_is_shared = self.ends[end].slot().is_none()
            || self.searches.last().is_some_and(|next| next.end == end && next.start == start);
        let goal = if self.ends[0] == self.ends[1] { start } else { self.ends[1 - end].of(row) };
        let has_term = self.terms.iter().flatten().any(|term| term.of(row).is_some());
        let may_be_outside = has_term && self.walks[end].holds_outside_the_graph();
        let key = SearchKey { graph, end, start, may_be_outside };
        cx.work.add(1);
        let reached = match (&self.last, &mut self.walks[end]) {
            (Some((last, reached)), _) if *last == key => reached.clone(),
            (_, Walk::Repeat(repeat)) => {
                // A search that other rows will use must not stop at this row's goal.
                let stop_at = if start_is_shared { Id::NONE } else { goal };
                let mut reached = distinct(repeat.reach(cx, graph, start, stop_at)?);
                // A start that reached only itself may not be in the graph at all.
                if start_is_given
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
            // The algebra has rewritten every other path to triples.
            _ => Rc::default(),
        };
        if goal.is_none() {
            return Ok(reached);
        }
        let is_reached = reached.binary_search(&goal).is_ok();
        Ok(Rc::new(if is_reached { vec![goal] } else { Vec::new() }))
    }

    /// Makes the next search, if there is one.
    fn next_results(&mut self, cx: &mut Context<'a>) -> Result<Option<Results>> {
        while let Some(search) = self.searches.pop() {
            if search.start.is_some() {
                return Ok(Some(Results { search, reached: self.search(cx, search)?, given: 0 }));
            }
            let graph = self.graph.of(self.input.row(search.row));
            self.start_everywhere(cx, search.row, graph)?;
        }
        Ok(None)
    }
}

impl<'a> Operator<'a> for PathJoin<'a> {
    fn open(&mut self, cx: &mut Context<'a>, mut input: RowBatch) -> Result<()> {
        input.retain(|_, row| self.graph.is_admitted(cx, row));
        // The edges that are remembered only save time, so they go when memory is short.
        if cx.reservation.available() < cx.reservation.limit() / 2 {
            self.walks.iter_mut().for_each(Walk::forget);
        }
        let search_for = |(at, row): (usize, &[Id])| {
            // A constant is the best start, since one search then serves every row.
            let end = match self.ends {
                [Position::Constant(_), _] => 0,
                [_, Position::Constant(_)] => 1,
                [first, second] => usize::from(first.of(row).is_none() && second.of(row).is_some()),
            };
            PathSearch { row: at, end, start: self.ends[end].of(row) }
        };
        let mut searches: Vec<_> = input.rows().enumerate().map(search_for).collect();
        let graph = self.graph;
        let graph_of = |search: &PathSearch| graph.of(input.row(search.row));
        searches.sort_by_key(|search| (graph_of(search), search.end, search.start));
        for run in searches.chunk_by(|a, b| graph_of(a) == graph_of(b) && a.end == b.end) {
            let starts = run.iter().map(|search| search.start).filter(|start| start.is_some());
            self.prefetch(cx, graph_of(&run[0]), run[0].end, &Vec::from_iter(starts))?;
        }
        self.searches = searches;
        self.input = input;
        self.current = None;
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let mut out = RowBatch::new(self.input.width());
        while out.len() < out.full() {
            if self.current.is_none() {
                self.current = self.next_results(cx)?;
            }
            let Some(Results { search, reached, given }) = self.current.take() else { break };
            let PathSearch { row, end, start } = search;
            let until = reached.len().min(given + out.full() - out.len());
            for &node in &reached[given..until] {
                let bindings = [(end, start), (1 - end, node)]
                    .into_iter()
                    .filter_map(|(end, id)| Some((self.ends[end].slot()?, id)));
                out.push_merged(self.input.row(row), bindings);
            }
            if until < reached.len() {
                self.current = Some(Results { search, reached, given: until });
            }
        }
        Ok((!out.is_empty()).then_some(out))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        // It can be found again, so it is dropped and not traced.
        self.last = None;
        live.keep(self.input.ids());
        self.searches.iter().for_each(|search| live.keep(&[search.start]));
        if let Some(results) = &self.current {
            live.keep(&[results.search.start]);
            live.keep(&results.reached);
        }
        self.walks.iter_mut().for_each(|walk| walk.trace(live));
    }
}
