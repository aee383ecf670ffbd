//! Planning a pattern that is evaluated on its own, and joined by hash.
//!
//! Such a pattern sees none of the bindings that joins have made, just as the standard defines it.
//! It is given only *parameters*: the variables that stand for constants, and the active graph. It
//! runs once for each combination of those. So it is always correct, but finds solutions that no
//! row needs.

use super::estimate::{Estimate, SELECTIVITY, SERVICE_ROWS};
use super::select::Planned;
use super::{Draft, Known, Planner};
use crate::Result;
use crate::codec::Id;
use crate::sparql::algebra::{
    Constant, Element, Expression, Pattern, PatternKind, ScalarOperator, Term, Var, Vars,
};
use crate::sparql::execute::{
    Compiled, Counter, Equated, Evaluator, Extend, Filter, IdKind, InlineRows, JoinStrategy,
    JoinSubquery, Lifetime, RowBatch, ServiceCall, Subquery, Union,
};

/// What the rows of a subquery are for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'v> {
    Join,
    /// To be compared on these variables.
    Minus(&'v Vars),
}

/// Whether a pattern is only triples and filters on what they bind. Substituting a term for one of
/// its variables then gives just those of its solutions that have that term.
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
        let withheld = match purpose {
            // `MINUS` compares these variables anyway, so substituting them would change nothing.
            // Without them as parameters, one table serves all rows.
            Purpose::Minus(shared) if is_conjunctive(pattern) => shared.clone(),
            Purpose::Minus(_) | Purpose::Join => Vars::default(),
        };
        // The standard evaluates a volatile pattern anew in each graph, even if it reads no triple.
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
            _ => {
                let substituted = facts.mentioned.and(&outer.ambient).without(&withheld);
                substituted.or(&graphs).and(&outer.possible)
            }
        };
        // If an ambient variable arrived unbound and a join has bound it since, the subquery must
        // still find it unbound, so it reads the original. Only a service takes its name from the
        // row as it now is.
        let with_original: Vars = match pattern.kind {
            PatternKind::Service(_) => Vars::default(),
            _ => outer.originals.iter().map(|&(var, _)| var).collect(),
        };
        let is_given =
            |&(var, _): &(_, Id)| parameters.contains(var) && !with_original.contains(var);
        let seed = Known {
            certain: parameters.and(&outer.certain).without(&with_original),
            possible: parameters.clone(),
            ambient: parameters.clone(),
            fixed: outer.fixed.iter().copied().filter(is_given).collect(),
            graphs: outer.graphs.and(&parameters),
            evaluations: outer.evaluations.clone(),
            ..Known::seed()
        };
        let columns = columns_of(pattern, purpose);
        let (row_source, known) =
            self.under(|planner| planner.subquery_source(pattern, purpose, &columns, seed))?;
        let slot_of = |var| match draft.known.original(var) {
            Some(original) if with_original.contains(var) => original,
            _ => draft.row_slots.slot(var),
        };
        let parameters = parameters.iter().map(slot_of).collect();
        let slots = draft.row_slots.slots(columns);
        Ok((Subquery { row_source, parameters, slots, lifetime }, known))
    }

    /// Plans the rows of a subquery, which have the `columns` that [`columns_of`] gives.
    fn subquery_source(
        &mut self,
        pattern: &Pattern,
        purpose: Purpose<'_>,
        columns: &[Var],
        mut known: Known,
    ) -> Result<Planned<'a>> {
        let id = |constant: Constant| self.constants[constant as usize];
        match (purpose, &pattern.kind) {
            (Purpose::Join, PatternKind::Select(select)) => self.select(select, known),
            (Purpose::Join, PatternKind::Group(group)) => self.group(group, known),
            (Purpose::Join, PatternKind::Values(values)) => {
                let width = columns.len();
                let mut rows = RowBatch::with_capacity(width, values.rows);
                for row in 0..values.rows {
                    let cells = &values.cells[row * width..][..width];
                    rows.push(cells.iter().map(|cell| cell.map_or(Id::NONE, id)));
                }
                known.rows = values.rows as f64;
                Ok((Box::new(InlineRows::new(rows)), known))
            }
            (Purpose::Join, PatternKind::Service(service)) => {
                let name = match service.name {
                    Term::Constant(name) => Some(id(name)),
                    Term::Var(_) => None,
                };
                let call = ServiceCall::new(self.cx, name, service.query.clone(), service.silent);
                known.rows = SERVICE_ROWS;
                Ok((Box::new(call), known))
            }
            // A pipeline can give any columns, which `MINUS` needs even of the four kinds above.
            _ => self.solve(pattern, known, |_, inner| {
                Ok(Some(inner.row_slots.slots(columns.iter().copied())))
            }),
        }
    }

    /// Joins a pattern as a subquery: on the values that are `equated`, or else on shared
    /// variables.
    pub(super) fn join_on_its_own(
        &mut self,
        pattern: &Pattern,
        equated: Option<Equated<&Expression>>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let streams = draft.known.is_seed;
        let shared = pattern.facts.possible.and(&draft.known.possible);
        let counter = self.begin(draft, |planner| {
            let what = planner.show_subquery(pattern);
            match equated {
                Some(Equated { ours, theirs }) => format!(
                    "{what}, joined by hash on the values {} = {}",
                    planner.show_expression(ours),
                    planner.show_expression(theirs)
                ),
                None if streams || shared.is_empty() => what,
                None => format!("{what}, joined by hash on {}", planner.show_vars(shared.iter())),
            }
        })?;
        let (subquery, inner) = self.subquery(pattern, Purpose::Join, draft)?;
        let strategy = match equated {
            Some(Equated { ours, theirs }) => {
                // Their side is evaluated on the subquery's own rows, which have only its columns.
                let mut own_slots = draft.row_slots.project(&subquery.slots);
                let ours = self.evaluator(ours, draft)?;
                let theirs =
                    self.evaluator(theirs, &mut Draft::new(&mut own_slots, Known::seed()))?;
                JoinStrategy::HashByValue(Box::new(Equated { ours, theirs }))
            }
            None if streams => JoinStrategy::Stream,
            None => JoinStrategy::HashById,
        };
        let estimate = Estimate::over(inner.rows, pattern.facts.possible.iter(), |var| {
            inner.distinct.get(&var).copied()
        });
        let fanout = if equated.is_some() { 1.0 } else { estimate.fanout(&draft.known) };
        draft.known.scale(&estimate, fanout);
        self.add(draft, JoinSubquery::new(subquery, strategy), counter);
        Ok(())
    }

    fn show_subquery(&self, pattern: &Pattern) -> String {
        match &pattern.kind {
            PatternKind::Values(values) => {
                format!("values of {}", self.show_vars(values.columns.iter().copied()))
            }
            PatternKind::Service(service) => format!("service {}", self.show_term(service.name)),
            PatternKind::Group(group) if group.keys.is_empty() => "aggregate".to_owned(),
            PatternKind::Group(group) => {
                format!("group by {}", self.show_vars(group.keys.iter().copied()))
            }
            _ => "subquery".to_owned(),
        }
    }

    /// Joins a pattern that only a condition `ours = theirs` ties to the rows.
    ///
    /// An IRI or a string equals only itself, so for those rows a triple is searched by id. The
    /// others meet it in a table that is hashed by value, and built only if there are any.
    pub(super) fn join_by_value(
        &mut self,
        pattern: &Pattern,
        sides: Equated<&Expression>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        if let PatternKind::Triple(triple) = &pattern.kind
            && let Expression::Var(ours) = *sides.ours
            && let Expression::Var(theirs) = *sides.theirs
        {
            let counter = self.begin(draft, |planner| {
                format!("join on {} = {}", planner.show_var(ours), planner.show_var(theirs))
            })?;
            let from = draft.row_slots.slot(ours);
            let to = draft.row_slots.slot(theirs);
            // The two filters are opposites, so each row takes exactly one branch of the union.
            let filter = |condition| Filter::new(Evaluator::new(condition));
            let (by_id, known) = self.branch(draft, |planner, branch| {
                let copy = Extend::new(to, Evaluator::new(Compiled::Slot(from)), IdKind::Stored);
                branch.pipeline.push(filter(Compiled::IsUnique(from)), Counter::default());
                branch.pipeline.push(copy, Counter::default());
                let copied = Vars::from_iter([theirs]);
                branch.known.bind(&copied, &copied);
                planner.triple(triple, branch)
            })?;
            let (by_value, _) = self.branch(draft, |planner, branch| {
                let is_not_unique =
                    Compiled::Apply(ScalarOperator::Not, vec![Compiled::IsUnique(from)]);
                branch.pipeline.push(filter(is_not_unique), Counter::default());
                planner.join_on_its_own(pattern, Some(sides), branch)
            })?;
            draft.known.rows = known.rows;
            draft.known.distinct = known.distinct;
            self.add(draft, Union::new(vec![by_id, by_value]), counter);
        } else {
            self.join_on_its_own(pattern, Some(sides), draft)?;
        }
        draft.numbering = None;
        // Equal hashes do not prove equal values, so the condition still follows as a filter. That
        // will lower the estimate by its selectivity, though it drops next to nothing.
        draft.known.rows /= SELECTIVITY;
        draft.known.bind(&pattern.facts.certain, &pattern.facts.possible);
        Ok(())
    }
}

/// The variables of a subquery's rows, in the order in which its row source gives them.
fn columns_of(pattern: &Pattern, purpose: Purpose<'_>) -> Vec<Var> {
    if let Purpose::Minus(shared) = purpose {
        return shared.iter().collect();
    }
    match &pattern.kind {
        PatternKind::Select(select) => select.columns.clone(),
        PatternKind::Group(group) => {
            let aggregates = group.aggregates.iter().map(|aggregate| aggregate.var);
            group.keys.iter().copied().chain(aggregates).collect()
        }
        PatternKind::Values(values) => values.columns.clone(),
        PatternKind::Service(service) => service.columns.clone(),
        _ => pattern.facts.possible.iter().collect(),
    }
}
