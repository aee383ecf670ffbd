//! Joining the rows so far with one pattern.
//!
//! Where it gives the same answer, a pattern runs with each row's bindings in place, so that it
//! reads only what can match. Anything else goes to [`subquery`](super::subquery), which is always
//! correct but finds all the pattern's solutions.

use super::estimate::Precision;
use super::order::{HASH_BUILD, PER_ROW};
use super::{Draft, Known, Planner};
use crate::Result;
use crate::codec::Id;
use crate::sparql::algebra::{Constant, Path, PathPattern, Pattern, PatternKind, Term, Triple};
use crate::sparql::execute::{
    Compiled, Counter, Direction, Ends, Evaluator, Extend, GraphJoin, IdKind, PathJoin,
    PatternJoin, Position, Union, Walk,
};

/// What a [`PatternJoin`] is made from. A chain keeps one, in case nothing joins its first triple.
#[derive(Clone, Copy)]
pub(super) struct PatternJoinSpec {
    positions: [Position; 4],
    /// How many rows a hash table of the triple would have.
    size: f64,
    /// How many index searches to make before building that table.
    searches: f64,
}

impl PatternJoinSpec {
    pub(super) fn build<'a>(self, planner: &Planner<'_, 'a>, counter: &Counter) -> PatternJoin<'a> {
        PatternJoin::new(planner.cx, self.positions, self.size, self.searches, counter.clone())
    }
}

impl<'a> Planner<'_, 'a> {
    pub(super) fn join(&mut self, pattern: &Pattern, draft: &mut Draft<'_, 'a>) -> Result<()> {
        self.cx.check()?;
        self.cx.setup.limits.stack.check()?;
        draft.numbering = None;
        match &pattern.kind {
            PatternKind::Triple(triple) => self.triple(triple, draft)?,
            PatternKind::Path(path) => self.path(pattern, path, draft)?,
            PatternKind::Sequence(elements) if self.can_see_bindings(pattern, &draft.known) => {
                self.sequence(elements, &[], draft)?
            }
            // A join distributes over a union, so each branch decides for itself.
            PatternKind::Union(branches) => self.union(branches, draft)?,
            PatternKind::Graph { name, active, pattern }
                if !self.would_repeat(pattern, &draft.known) =>
            {
                self.each_graph(*name, *active, pattern, draft)?
            }
            _ => self.join_on_its_own(pattern, None, draft)?,
        }
        draft.numbering = None;
        self.fix(pattern, &mut draft.known);
        draft.known.bind(&pattern.facts.certain, &pattern.facts.possible);
        Ok(())
    }

    /// Whether a pattern gives the right answer when it is run with the rows' bindings in place.
    ///
    /// It does not if a `FILTER`, an `OPTIONAL` or the like in it would see a variable bound that
    /// the standard leaves unbound there. The active graph is exempt, as it is meant to be seen.
    pub(super) fn can_see_bindings(&self, pattern: &Pattern, known: &Known) -> bool {
        let must_be_unbound = pattern.facts.sensitive.without(&pattern.facts.active);
        !must_be_unbound.meets(&known.joined()) && !self.would_repeat(pattern, known)
    }

    /// Whether running a pattern for each row would evaluate something volatile more often than the
    /// standard does. Each row would then be joined with other solutions.
    fn would_repeat(&self, pattern: &Pattern, known: &Known) -> bool {
        !known.starts_evaluation && self.is_volatile(|it| it.of_pattern(pattern))
    }

    pub(super) fn triple(&mut self, triple: &Triple, draft: &mut Draft<'_, 'a>) -> Result<()> {
        let estimate = self.estimate_triple(triple, &draft.known.fixed, Precision::Rough)?;
        // A hash table holds all matches of the written constants, even if a variable is fixed.
        let size = if draft.known.fixed.is_empty() {
            estimate.rows
        } else {
            self.estimate_triple(triple, &[], Precision::Rough)?.rows
        };
        let fanout = estimate.fanout(&draft.known);
        // What a search costs beyond a look-up in a hash table. It reads its matches again for each
        // row, where the table has read them once.
        let per_search = self.costs.seek - PER_ROW + (fanout - 1.0).max(0.0) * self.costs.row;
        // The number of rows at which building the table has paid for itself.
        let break_even = 8.0 + size * (self.costs.row + HASH_BUILD) / per_search;
        let [subject, predicate, object] =
            triple.terms.map(|term| self.position(term, draft.row_slots));
        let graph = self.graph_position(triple.graph, draft.row_slots);
        let searches = if self.lacks_index(triple, &draft.known)? {
            // A single search costs as much as building the table.
            1.0
        } else if draft.known.rows > break_even {
            // We expect to need the table. A few searches come first, in case the estimate is too
            // high or a `LIMIT` ends the query.
            break_even / 8.0
        } else {
            break_even
        };
        let spec =
            PatternJoinSpec { positions: [subject, predicate, object, graph], size, searches };

        if !self.push_triple(triple, spec, break_even, draft)? {
            let counter = self.begin(draft, |planner| planner.show_triple(triple))?;
            self.explanation.expect(&counter, draft.known.rows * fanout);
            draft.pipeline.push(spec.build(self, &counter), counter);
        }
        draft.known.scale(&estimate, fanout);
        Ok(())
    }

    fn union(&mut self, branches: &[Pattern], draft: &mut Draft<'_, 'a>) -> Result<()> {
        let counter = self.begin(draft, |_| "union".to_owned())?;
        let mut pipelines = Vec::new();
        let mut rows = 0.0;
        let mut distinct = draft.known.distinct.clone();
        for (pattern, number) in branches.iter().zip(1..) {
            let (pipeline, known) = self.branch(draft, |planner, branch| {
                planner.line(|_| format!("branch {number}"));
                planner.under(|planner| {
                    planner.join(pattern, branch)?;
                    // Ending the chain here puts its line under that of the branch.
                    planner.flush(branch)
                })
            })?;
            pipelines.push(pipeline);
            rows += known.rows;
            distinct.extend(known.distinct);
        }
        draft.known.rows = rows;
        draft.known.distinct = distinct;
        self.add(draft, Union::new(pipelines), counter);
        Ok(())
    }

    /// Joins the rows with each graph that `name` matches, and then with `pattern` in that graph.
    fn each_graph(
        &mut self,
        name: Term,
        active: Term,
        pattern: &Pattern,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let counter =
            self.begin(draft, |planner| format!("each graph {}", planner.show_term(name)))?;
        let position = self.position(name, draft.row_slots);
        self.add(draft, GraphJoin::new(position), counter);
        // The pattern's triples find their graph in `active`.
        if let Position::Slot(slot) = position
            && let Term::Var(var) = active
        {
            let graph = Evaluator::new(Compiled::Slot(slot));
            let copy = Extend::new(draft.row_slots.slot(var), graph, IdKind::Stored);
            draft.pipeline.push(copy, Counter::default());
        }
        // The standard evaluates the pattern once for each graph. So a row that started an
        // evaluation still does, though it has been joined with the graphs.
        let names = [name, active].into_iter().filter_map(Term::var).collect();
        let starts_evaluation = draft.known.starts_evaluation;
        draft.known.bind(&names, &names);
        draft.known.starts_evaluation = starts_evaluation;

        let outer_graphs = draft.known.graphs.clone();
        if let Term::Var(var) = active {
            draft.known.graphs.insert(var);
        }
        self.join(pattern, draft)?;
        draft.known.graphs = outer_graphs;
        Ok(())
    }

    fn path(
        &mut self,
        pattern: &Pattern,
        path: &PathPattern,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let counter = self.begin(draft, |planner| planner.show_path_pattern(path))?;
        let estimate = self.estimate(pattern, &[])?;
        draft.known.scale(&estimate, estimate.fanout(&draft.known));
        let positions = path.ends.map(|end| self.position(end, draft.row_slots));
        // A term that is written or substituted matches a path of no length even if it is not in
        // the graph. A term that a join has bound does not.
        let term = |end: usize| match path.ends[end] {
            Term::Var(var) if !draft.known.ambient.contains(var) => None,
            Term::Var(var) => {
                Some(draft.known.original(var).map_or(positions[end], Position::Slot))
            }
            Term::Constant(_) => Some(positions[end]),
        };
        let ends = Ends { positions, terms: [0, 1].map(term) };
        let graph = self.graph_position(path.graph, draft.row_slots);
        // Which end to start from is decided for each row, so both directions are prepared.
        let walks = [Direction::Forward, Direction::Backward].map(|it| self.walk(&path.path, it));
        let operator = PathJoin::new(self.cx, ends, graph, walks);
        self.add(draft, operator, counter);
        Ok(())
    }

    fn walk(&self, path: &Path, direction: Direction) -> Walk<'a> {
        let id = |&constant: &Constant| self.constants[constant as usize];
        let walk = |path: &Path| self.walk(path, direction);
        match path {
            Path::Link(predicate) => Walk::edge(self.cx, id(predicate), Vec::new(), direction),
            Path::Except(excluded) => {
                Walk::edge(self.cx, Id::NONE, excluded.iter().map(id).collect(), direction)
            }
            Path::Reverse(path) => self.walk(path, direction.reversed()),
            Path::Alternatives(paths) => Walk::Alternatives(paths.iter().map(walk).collect()),
            Path::Sequence(paths) => Walk::Sequence(match direction {
                Direction::Forward => paths.iter().map(walk).collect(),
                Direction::Backward => paths.iter().rev().map(walk).collect(),
            }),
            Path::Repeat { path, or_none, or_more } => {
                Walk::repeat(self.cx, walk(path), *or_none, *or_more)
            }
        }
    }
}
