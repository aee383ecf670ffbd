//! Planning a pattern that is evaluated on its own, and joined by hash.

use super::estimate::Estimate;
use super::{Draft, Known, Layout, Planner};
use crate::Result;
use crate::codec::Id;
use crate::sparql::algebra::{Element, Expression, Operator, Pattern, PatternKind, Term, Vars};
use crate::sparql::execute::{
    Batch, Compiled, Counter, Evaluator, Extend, Filter, Inline, JoinSubquery, Lifetime, Producer,
    Service, Subquery, Union,
};

/// What the rows of a subquery are for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'v> {
    Join,
    /// To be compared on these variables.
    Minus(&'v Vars),
}

/// Whether giving a pattern the value of a variable that it binds only leaves out other solutions.
fn is_conjunctive(pattern: &Pattern) -> bool {
    match &pattern.kind {
        PatternKind::Triple(_) => true,
        PatternKind::Sequence(elements) => elements.iter().all(|element| match element {
            Element::Join(pattern) => is_conjunctive(pattern),
            Element::Filter(_) => pattern.facts.sensitive.is_empty(),
            Element::Optional(..) | Element::Minus(_) | Element::Extend(..) => false,
        }),
        _ => false,
    }
}

impl<'a> Planner<'_, 'a> {
    /// Plans a pattern to run without the rows' bindings, but for those that stand for constants.
    pub(super) fn subquery(
        &mut self,
        pattern: &Pattern,
        purpose: Purpose<'_>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<(Subquery<'a>, Known)> {
        let facts = &pattern.facts;
        let outer = &draft.known;
        let is_volatile = self.is_volatile(|it| it.of_pattern(pattern));
        let (columns, withheld) = match purpose {
            Purpose::Join => (&facts.possible, Vars::default()),
            // One table then serves for all values of what is compared.
            Purpose::Minus(shared) if is_conjunctive(pattern) => (shared, shared.clone()),
            Purpose::Minus(shared) => (shared, Vars::default()),
        };
        // What is volatile is evaluated for each graph, even if it reads none.
        let graphs =
            if is_volatile { facts.active.or(&outer.graphs) } else { facts.active.clone() };
        let lifetime = match &outer.evaluations {
            _ if !is_volatile => Lifetime::Repeatable,
            Some(evaluations) => Lifetime::Evaluation(evaluations.clone()),
            None => Lifetime::Run,
        };
        let parameters = match &pattern.kind {
            PatternKind::Values(_) => Vars::default(),
            PatternKind::Service(service) => service.name.var().into_iter().collect(),
            _ => facts
                .mentioned
                .and(&outer.ambient)
                .without(&withheld)
                .or(&graphs)
                .and(&outer.possible),
        };
        // A service is named by what the row has. All else is given only what was substituted.
        let mut originals = outer.originals.clone();
        originals.retain(|_| !matches!(pattern.kind, PatternKind::Service(_)));
        let lacking: Vars = originals.iter().map(|&(var, _)| var).collect();
        let is_given = |&(var, _): &(_, Id)| parameters.contains(var) && !lacking.contains(var);
        let fixed = outer.fixed.iter().copied().filter(is_given).collect();
        let mut known = Known {
            certain: parameters.and(&outer.certain).without(&lacking),
            possible: parameters.clone(),
            ambient: parameters.clone(),
            fixed,
            graphs: outer.graphs.and(&parameters),
            evaluations: outer.evaluations.clone(),
            ..Known::seed()
        };
        let mut columns: Vec<_> = columns.iter().collect();
        let whole = matches!(purpose, Purpose::Join);
        let (producer, known): (Box<dyn Producer<'a> + 'a>, _) =
            self.under(|planner| match &pattern.kind {
                PatternKind::Select(select) if whole => {
                    columns.clone_from(&select.columns);
                    planner.select(select, known)
                }
                PatternKind::Group(group) if whole => {
                    columns = group
                        .keys
                        .iter()
                        .copied()
                        .chain(group.aggregates.iter().map(|aggregate| aggregate.var))
                        .collect();
                    planner.group(group, known)
                }
                PatternKind::Values(values) if whole => {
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
                PatternKind::Service(service) if whole => {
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
        let source = |var| match originals.iter().find(|&&(other, _)| other == var) {
            Some(&(_, original)) => original,
            None => draft.layout.slot(var),
        };
        let parameters = parameters.iter().map(source).collect();
        Ok((Subquery { producer, parameters, slots: draft.layout.slots(columns), lifetime }, known))
    }

    /// `equated` are an expression over the rows and one over the pattern, which must be equal.
    pub(super) fn join_on_its_own(
        &mut self,
        pattern: &Pattern,
        equated: Option<[&Expression; 2]>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let streams = draft.known.is_seed;
        let shared = pattern.facts.possible.and(&draft.known.possible);
        let counter = self.begin(draft, |planner| {
            let what = match &pattern.kind {
                PatternKind::Values(values) => {
                    format!("values of {}", planner.show_vars(values.columns.iter().copied()))
                }
                PatternKind::Service(service) => {
                    format!("service {}", planner.show_term(service.name))
                }
                PatternKind::Group(group) if group.keys.is_empty() => "aggregate".to_owned(),
                PatternKind::Group(group) => {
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
        let (subquery, inner) = self.subquery(pattern, Purpose::Join, draft)?;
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
            (PatternKind::Triple(triple), [&Expression::Var(ours), &Expression::Var(theirs)]) => {
                let counter = self.begin(draft, |planner| {
                    format!("join on {} = {}", planner.show_var(ours), planner.show_var(theirs))
                })?;
                let from = draft.layout.slot(ours);
                let to = draft.layout.slot(theirs);
                let filter = |condition| Filter::new(Evaluator::new(condition));
                let (by_id, known) = self.branch(draft, |planner, branch| {
                    branch.pipeline.push(filter(Compiled::IsUnique(from)), Counter::default());
                    branch.pipeline.push(
                        Extend::new(to, Evaluator::new(Compiled::Slot(from)), true),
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
                draft.known.rows = known.rows;
                draft.known.distinct = known.distinct;
                self.add(draft, Union::new(vec![by_id, by_value]), counter);
            }
            _ => self.join_on_its_own(pattern, Some(sides), draft)?,
        }
        draft.numbering = None;
        // The condition itself follows, and will be counted as if it ruled more rows out.
        draft.known.rows /= super::estimate::SELECTIVITY;
        draft.known.bind(&pattern.facts.certain, &pattern.facts.possible);
        Ok(())
    }
}
