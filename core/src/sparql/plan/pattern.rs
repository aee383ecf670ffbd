//! Joining the rows so far with one pattern.

use super::estimate::Estimate;
use super::order::{HASH_BUILD, PER_ROW};
use super::{Draft, Known, Layout, Planner};
use crate::Result;
use crate::codec::Id;
use crate::sparql::algebra::{
    Expression, Kind, Operator, Path, PathPattern, Pattern, Term, Triple, Vars,
};
use crate::sparql::execute::{
    Batch, Closure, Compiled, Counter, Evaluator, Extend, Filter, Graphs, Inline, JoinSubquery,
    Match, Position, Producer, Service, Subquery, Union, Walk,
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
    pub(super) fn can_see_bindings(pattern: &Pattern, known: &Known) -> bool {
        !pattern
            .facts
            .sensitive
            .without(&pattern.facts.active)
            .meets(&known.possible.without(&known.ambient))
    }

    pub(super) fn join(&mut self, pattern: &Pattern, draft: &mut Draft<'_, 'a>) -> Result<()> {
        self.cx.check()?;
        match &pattern.kind {
            Kind::Triple(triple) => self.triple(triple, draft)?,
            Kind::Path(path) => self.path(pattern, path, draft)?,
            Kind::Sequence(elements) if Self::can_see_bindings(pattern, &draft.known) => {
                self.sequence(elements, &[], draft)?
            }
            Kind::Union(branches) => {
                let counter = self.begin(draft, |_| "union".to_owned())?;
                let (mut pipelines, mut rows, mut distinct) =
                    (Vec::new(), 0.0, draft.known.distinct.clone());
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
                (draft.known.rows, draft.known.distinct) = (rows, distinct);
                self.add(draft, Union::new(pipelines), counter);
            }
            Kind::Graph { name, active, pattern } => {
                let counter = self
                    .begin(draft, |planner| format!("each graph {}", planner.show_term(*name)))?;
                let position = self.position(*name, draft.layout);
                self.add(draft, Graphs::new(position), counter);
                if let (Position::Slot(slot), Term::Var(var)) = (position, *active) {
                    let copy = Extend::new(
                        draft.layout.slot(var),
                        Evaluator::new(Compiled::Slot(slot), None),
                        true,
                    );
                    draft.pipeline.push(copy, Counter::default());
                }
                let names = [name, active].into_iter().filter_map(|term| term.var()).collect();
                draft.known.bind(&names, &names);
                self.join(pattern, draft)?;
            }
            _ => self.join_on_its_own(pattern, None, draft)?,
        }
        self.fix(pattern, &mut draft.known);
        draft.known.bind(&pattern.facts.certain, &pattern.facts.possible);
        Ok(())
    }

    fn triple(&mut self, triple: &Triple, draft: &mut Draft<'_, 'a>) -> Result<()> {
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
        let (ends, graph) = (
            path.ends.map(|end| self.position(end, draft.layout)),
            self.graph_position(path.graph, draft.layout),
        );
        let step = Closure::new(
            self.cx,
            ends,
            graph,
            [true, false].map(|forward| self.walk(&path.path, forward)),
        );
        self.add(draft, step, counter);
        Ok(())
    }

    /// Plans a pattern to run without the rows' bindings, and to give `columns`. Of the variables
    /// that stand for constants it still gets all but `withheld`.
    pub(super) fn subquery(
        &mut self,
        pattern: &Pattern,
        columns: &Vars,
        withheld: &Vars,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<(Subquery<'a>, Known)> {
        let (facts, outer) = (&pattern.facts, &draft.known);
        let parameters = match &pattern.kind {
            Kind::Values(_) => Vars::default(),
            Kind::Service(service) => service.name.var().into_iter().collect(),
            _ => facts
                .mentioned
                .and(&outer.ambient)
                .without(withheld)
                .or(&facts.active)
                .and(&outer.possible),
        };
        let fixed =
            outer.fixed.iter().copied().filter(|&(var, _)| parameters.contains(var)).collect();
        let mut known = Known {
            certain: parameters.and(&outer.certain),
            possible: parameters.clone(),
            ambient: parameters.clone(),
            fixed,
            ..Known::seed()
        };
        let mut columns: Vec<_> = columns.iter().collect();
        let whole = withheld.is_empty();
        let (producer, known): (Box<dyn Producer<'a> + 'a>, _) =
            self.under(|planner| match &pattern.kind {
                Kind::Select(select) if whole => {
                    columns.clone_from(&select.columns);
                    planner.select(select, known)
                }
                Kind::Group(group) if whole => {
                    columns = group
                        .keys
                        .iter()
                        .copied()
                        .chain(group.aggregates.iter().map(|aggregate| aggregate.var))
                        .collect();
                    planner.group(group, known)
                }
                Kind::Values(values) if whole => {
                    columns.clone_from(&values.columns);
                    let id = |cell: &Option<u32>| {
                        cell.map_or(Id::NONE, |constant| planner.constants[constant as usize])
                    };
                    let mut rows = Batch::with_capacity(columns.len(), values.rows);
                    (0..values.rows).for_each(|row| {
                        _ = rows.push(
                            values.cells[row * columns.len()..][..columns.len()].iter().map(id),
                        )
                    });
                    known.rows = values.rows as f64;
                    Ok((Box::new(Inline::new(rows)) as _, known))
                }
                Kind::Service(service) if whole => {
                    columns.clone_from(&service.columns);
                    let name = if let Term::Constant(name) = service.name {
                        Some(planner.constants[name as usize])
                    } else {
                        None
                    };
                    known.rows = 1000.0;
                    Ok((
                        Box::new(Service::new(
                            planner.cx,
                            name,
                            service.query.clone(),
                            service.silent,
                        )) as _,
                        known,
                    ))
                }
                _ => planner.solve(pattern, known, |_, inner| {
                    Ok(Some(inner.layout.slots(columns.iter().copied())))
                }),
            })?;
        Ok((
            Subquery {
                producer,
                parameters: draft.layout.slots(parameters.iter()),
                slots: draft.layout.slots(columns),
            },
            known,
        ))
    }

    /// `equated` are an expression over the rows and one over the pattern, which must be equal.
    fn join_on_its_own(
        &mut self,
        pattern: &Pattern,
        equated: Option<[&Expression; 2]>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let (streams, shared) =
            (draft.known.is_seed, pattern.facts.possible.and(&draft.known.possible));
        let counter = self.begin(draft, |planner| {
            let what = match &pattern.kind {
                Kind::Values(values) => {
                    format!("values of {}", planner.show_vars(values.columns.iter().copied()))
                }
                Kind::Service(service) => format!("service {}", planner.show_term(service.name)),
                Kind::Group(group) if group.keys.is_empty() => "aggregate".to_owned(),
                Kind::Group(group) => {
                    format!("group by {}", planner.show_vars(group.keys.iter().copied()))
                }
                _ => "subquery".to_owned(),
            };
            match equated {
                Some([a, b]) => format!(
                    "{what}, joined by hash on the values {} = {}",
                    planner.show_expression(a),
                    planner.show_expression(b)
                ),
                None if streams || shared.is_empty() => what,
                None => format!("{what}, joined by hash on {}", planner.show_vars(shared.iter())),
            }
        })?;
        let (subquery, inner) =
            self.subquery(pattern, &pattern.facts.possible, &Vars::default(), draft)?;
        let evaluators = match equated {
            Some([ours, theirs]) => {
                // The subquery's own rows have its columns in order.
                let column = |(&var, slot): (&_, &usize)| {
                    Some((var, subquery.slots.iter().position(|other| other == slot)?))
                };
                let mut layout = Layout {
                    slots: draft.layout.slots.iter().filter_map(column).collect(),
                    width: subquery.slots.len(),
                    ..Layout::default()
                };
                Some([
                    self.evaluator(ours, draft)?,
                    self.evaluator(theirs, &mut Draft::new(&mut layout, Known::seed()))?,
                ])
            }
            None => None,
        };
        let estimate = Estimate::over(inner.rows, pattern.facts.possible.iter(), |var| {
            inner.distinct.get(&var).copied()
        });
        draft
            .known
            .scale(&estimate, if equated.is_some() { 1.0 } else { estimate.fanout(&draft.known) });
        self.add(draft, JoinSubquery::new(subquery, streams, evaluators), counter);
        Ok(())
    }

    /// Joins a pattern that only a condition `ours = theirs` ties to the rows.
    ///
    /// An IRI or a string equals only itself, so for those rows a triple is searched by id. The
    /// others meet it in a table that is hashed by value, and built only if there are any.
    pub(super) fn join_by_value(
        &mut self,
        pattern: &Pattern,
        sides: [&Expression; 2],
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        match (&pattern.kind, sides) {
            (Kind::Triple(triple), [&Expression::Var(ours), &Expression::Var(theirs)]) => {
                let counter = self.begin(draft, |planner| {
                    format!("join on {} = {}", planner.show_var(ours), planner.show_var(theirs))
                })?;
                let (from, to) = (draft.layout.slot(ours), draft.layout.slot(theirs));
                let filter = |condition| Filter::new(Evaluator::new(condition, None));
                let (by_id, known) = self.branch(draft, |planner, branch| {
                    branch.pipeline.push(filter(Compiled::IsUnique(from)), Counter::default());
                    branch.pipeline.push(
                        Extend::new(to, Evaluator::new(Compiled::Slot(from), None), true),
                        Counter::default(),
                    );
                    branch.known.bind(&Vars::from_iter([theirs]), &Vars::from_iter([theirs]));
                    planner.triple(triple, branch)
                })?;
                let (by_value, _) = self.branch(draft, |planner, branch| {
                    branch.pipeline.push(
                        filter(Compiled::Apply(Operator::Not, vec![Compiled::IsUnique(from)])),
                        Counter::default(),
                    );
                    planner.join_on_its_own(pattern, Some(sides), branch)
                })?;
                (draft.known.rows, draft.known.distinct) = (known.rows, known.distinct);
                self.add(draft, Union::new(vec![by_id, by_value]), counter);
            }
            _ => self.join_on_its_own(pattern, Some(sides), draft)?,
        }
        // The condition itself follows, and will be counted as if it ruled more rows out.
        draft.known.rows /= super::estimate::SELECTIVITY;
        draft.known.bind(&pattern.facts.certain, &pattern.facts.possible);
        Ok(())
    }
}
