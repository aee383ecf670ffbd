//! Joining the rows so far with one pattern.

use super::order::{HASH_BUILD, PER_ROW};
use super::{Draft, Known, Planner};
use crate::Result;
use crate::codec::Id;
use crate::sparql::algebra::{Path, PathPattern, Pattern, PatternKind, Term, Triple};
use crate::sparql::execute::{
    Closure, Compiled, Counter, Ends, Evaluator, Extend, Graphs, Match, Position, Union, Walk,
};

/// What a [`Match`] is made from.
#[derive(Clone, Copy)]
pub(super) struct Search {
    pub(super) positions: [Position; 4],
    size: f64,
    searches: f64,
}

impl Search {
    pub(super) fn step<'a>(self, planner: &Planner<'_, 'a>, counter: &Counter) -> Match<'a> {
        Match::new(planner.cx, self.positions, self.size, self.searches, counter.clone())
    }
}

impl<'a> Planner<'_, 'a> {
    /// Whether a pattern gives the right answer when it is run with the rows' bindings in place.
    pub(super) fn can_see_bindings(&self, pattern: &Pattern, known: &Known) -> bool {
        !pattern.facts.sensitive.without(&pattern.facts.active).meets(&known.joined())
            && !self.would_repeat(pattern, known)
    }

    /// Whether running a pattern for each row would evaluate something volatile too often.
    fn would_repeat(&self, pattern: &Pattern, known: &Known) -> bool {
        !known.starts_evaluation && self.is_volatile(|it| it.of_pattern(pattern))
    }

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
            PatternKind::Union(branches) => {
                let counter = self.begin(draft, |_| "union".to_owned())?;
                let mut pipelines = Vec::new();
                let mut rows = 0.0;
                let mut distinct = draft.known.distinct.clone();
                for (pattern, number) in branches.iter().zip(1..) {
                    let (pipeline, known) = self.branch(draft, |planner, branch| {
                        planner.line(|_| format!("branch {number}"));
                        planner.under(|planner| {
                            planner.join(pattern, branch).and_then(|()| planner.flush(branch))
                        })
                    })?;
                    pipelines.push(pipeline);
                    rows += known.rows;
                    distinct.extend(known.distinct);
                }
                draft.known.rows = rows;
                draft.known.distinct = distinct;
                self.add(draft, Union::new(pipelines), counter);
            }
            PatternKind::Graph { name, active, pattern }
                if !self.would_repeat(pattern, &draft.known) =>
            {
                let counter = self
                    .begin(draft, |planner| format!("each graph {}", planner.show_term(*name)))?;
                let position = self.position(*name, draft.layout);
                self.add(draft, Graphs::new(position), counter);
                if let (Position::Slot(slot), Term::Var(var)) = (position, *active) {
                    let copy = Extend::new(
                        draft.layout.slot(var),
                        Evaluator::new(Compiled::Slot(slot)),
                        true,
                    );
                    draft.pipeline.push(copy, Counter::default());
                }
                let names = [name, active].into_iter().filter_map(|term| term.var()).collect();
                let starts_evaluation = draft.known.starts_evaluation;
                draft.known.bind(&names, &names);
                draft.known.starts_evaluation = starts_evaluation;
                let outer = draft.known.graphs.clone();
                active.var().into_iter().for_each(|var| draft.known.graphs.insert(var));
                self.join(pattern, draft)?;
                draft.known.graphs = outer;
            }
            _ => self.join_on_its_own(pattern, None, draft)?,
        }
        draft.numbering = None;
        self.fix(pattern, &mut draft.known);
        draft.known.bind(&pattern.facts.certain, &pattern.facts.possible);
        Ok(())
    }

    pub(super) fn triple(&mut self, triple: &Triple, draft: &mut Draft<'_, 'a>) -> Result<()> {
        let estimate = self.estimate_triple(triple, &draft.known.fixed, false)?;
        // A hash table is of all matches, whatever the variables are known to be.
        let size = if draft.known.fixed.is_empty() {
            estimate.rows
        } else {
            self.estimate_triple(triple, &[], false)?.rows
        };
        let fanout = estimate.fanout(&draft.known);
        // A search reads its matches again for each row, where a table has read them once.
        let per_search = self.costs.seek - PER_ROW + (fanout - 1.0).max(0.0) * self.costs.row;
        let break_even = 8.0 + size * (self.costs.row + HASH_BUILD) / per_search;
        let expects_hash = draft.known.rows > break_even;
        let [subject, predicate, object] =
            triple.terms.map(|term| self.position(term, draft.layout));
        let positions =
            [subject, predicate, object, self.graph_position(triple.graph, draft.layout)];
        let search = Search {
            positions,
            size,
            searches: match expects_hash {
                _ if self.lacks_index(triple, &draft.known)? => 1.0,
                true => break_even / 8.0,
                false => break_even,
            },
        };

        if !self.push_triple(triple, search, break_even, draft)? {
            let counter = self.begin(draft, |planner| planner.show_triple(triple))?;
            self.explanation.expect(&counter, draft.known.rows * fanout);
            draft.pipeline.push(search.step(self, &counter), counter);
        }
        draft.known.scale(&estimate, fanout);
        Ok(())
    }

    fn walk(&self, path: &Path, forward: bool) -> Walk<'a> {
        let id = |&constant: &u32| self.constants[constant as usize];
        match path {
            Path::Link(predicate) => Walk::edge(self.cx, id(predicate), Vec::new(), forward),
            Path::Except(excluded) => {
                Walk::edge(self.cx, Id::NONE, excluded.iter().map(id).collect(), forward)
            }
            Path::Reverse(path) => self.walk(path, !forward),
            Path::Alternatives(paths) => {
                Walk::Alternatives(paths.iter().map(|path| self.walk(path, forward)).collect())
            }
            Path::Sequence(paths) if forward => {
                Walk::Sequence(paths.iter().map(|path| self.walk(path, true)).collect())
            }
            Path::Sequence(paths) => {
                Walk::Sequence(paths.iter().rev().map(|path| self.walk(path, false)).collect())
            }
            Path::Repeat { path, or_none, or_more } => {
                Walk::repeat(self.cx, self.walk(path, forward), *or_none, *or_more)
            }
        }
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
        let positions = path.ends.map(|end| self.position(end, draft.layout));
        let term = |end: usize| match path.ends[end] {
            Term::Var(var) if !draft.known.ambient.contains(var) => None,
            Term::Var(var) => {
                let original = draft.known.originals.iter().find(|&&(other, _)| other == var);
                Some(original.map_or(positions[end], |&(_, slot)| Position::Slot(slot)))
            }
            Term::Constant(_) => Some(positions[end]),
        };
        let ends = Ends { positions, terms: [0, 1].map(term) };
        let graph = self.graph_position(path.graph, draft.layout);
        let step = Closure::new(
            self.cx,
            ends,
            graph,
            [true, false].map(|forward| self.walk(&path.path, forward)),
        );
        self.add(draft, step, counter);
        Ok(())
    }
}
