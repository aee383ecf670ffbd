//! Planning a group of patterns.
//!
//! SPARQL applies its elements from left to right. Joins commute, so those of one
//! [stage](super::stage) are ordered freely. A filter that is not volatile is applied as soon as
//! its variables have their final values, so that later joins get fewer rows.
//!
//! A variable is final once nothing that is still to come before the filter can change it. A bound
//! variable never changes. An unbound one changes if a second pattern binds it: see
//! [`PendingCondition::rebound`].

use super::estimate::SELECTIVITY;
use super::order::equated;
use super::stage::{Stage, stages};
use super::subquery::Purpose;
use super::{Draft, Known, Planner};
use crate::Result;
use crate::sparql::algebra::{Element, Expression, Pattern, PatternKind, ScalarOperator, Vars};
use crate::sparql::execute::{Extend, Minus, Optional};

/// A filter that has yet to be placed.
pub(super) struct PendingCondition<'q> {
    pub(super) expression: &'q Expression,
    pub(super) vars: Vars,
    /// Whether it is not volatile and has no `EXISTS`, so that it may go anywhere.
    pub(super) movable: bool,
    is_volatile: bool,
    /// The variables that more than one thing before it may bind. If the first of those leaves one
    /// unbound, the next may still bind it. So such a variable is final only once it is certain.
    pub(super) rebound: Vars,
    /// The stage that it must be applied in, at the latest.
    stage: usize,
}

/// A place in a sequence at which conditions can be applied.
#[derive(Clone, Copy, PartialEq)]
enum Checkpoint {
    /// Before or between the joins of a stage.
    AmongJoins,
    /// After all joins of the stage with this number.
    EndOf(usize),
}

fn has_exists(expression: &Expression) -> bool {
    matches!(expression, Expression::Exists(_)) || expression.operands().iter().any(has_exists)
}

impl<'q> PendingCondition<'q> {
    fn new(expression: &'q Expression, stage: usize, planner: &Planner<'_, '_>) -> Self {
        let is_volatile = planner.is_volatile(|it| it.of_expression(expression));
        Self {
            expression,
            vars: expression.vars(),
            movable: !is_volatile && !has_exists(expression),
            is_volatile,
            rebound: Vars::default(),
            stage,
        }
    }

    pub(super) fn of(element: &'q Element, planner: &Planner<'_, '_>) -> Option<Self> {
        if let Element::Filter(expression) = element {
            Some(Self::new(expression, 0, planner))
        } else {
            None
        }
    }

    /// Whether its variables have the values that they will have where it is written.
    fn is_final(&self, known: &Known) -> bool {
        self.vars.is_within(&known.possible)
            && !self.vars.without(&known.certain).meets(&self.rebound)
    }

    /// The share of rows that is taken to pass. Most rows pass a negation, such as `!=`.
    pub(super) fn selectivity(&self) -> f64 {
        match self.expression {
            Expression::Apply(ScalarOperator::Not, _) => 1.0 - SELECTIVITY / 2.0,
            _ => SELECTIVITY,
        }
    }
}

impl<'a> Planner<'_, 'a> {
    /// Plans the elements, and after them `conditions`, which also see the rows' own bindings.
    pub(super) fn sequence(
        &mut self,
        elements: &[Element],
        conditions: &[Expression],
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        self.stages(stages(elements, self), conditions, draft)
    }

    /// Joins a pattern, and then applies `conditions`.
    fn filtered(
        &mut self,
        pattern: &Pattern,
        conditions: &[Expression],
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        match &pattern.kind {
            PatternKind::Sequence(elements) if self.can_see_bindings(pattern, &draft.known) => {
                self.sequence(elements, conditions, draft)
            }
            _ => {
                let stage = Stage { joins: vec![pattern], ..Stage::default() };
                self.stages(vec![stage], conditions, draft)
            }
        }
    }

    fn stages<'q>(
        &mut self,
        mut stages: Vec<Stage<'q>>,
        conditions: &'q [Expression],
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        self.cx.setup.limits.stack.check()?;
        if !conditions.is_empty() {
            stages.push(Stage { filters: conditions.iter().collect(), ..Stage::default() });
        }
        let mut pending = self.conditions_of(&stages, &draft.known);
        for number in 0..stages.len() {
            self.apply_ready(&mut pending, Checkpoint::AmongJoins, draft)?;
            let mut joins = std::mem::take(&mut stages[number].joins);
            if joins.len() > 1 {
                joins = self.order(joins, &pending, &draft.known)?.patterns;
            }
            // A run is the patterns that one row of a property table answers. Filters wait for its
            // end, because an operator in the middle would split the read in two.
            let mut runs = self.by_row(joins)?.into_iter();
            while let Some(run) = runs.next() {
                for pattern in run {
                    match equated(pattern, &pending, &draft.known) {
                        // For a single row, a hash table would save nothing.
                        Some(sides) if !draft.known.is_seed => {
                            self.join_by_value(pattern, sides, draft)?
                        }
                        _ => self.join(pattern, draft)?,
                    }
                }
                let has_chain = draft.chain.is_some() || draft.value_chain.is_some();
                if has_chain && self.has_property_tables {
                    self.take_optionals(runs.as_slice().concat(), &mut stages[number..], draft)?;
                }
                self.apply_ready(&mut pending, Checkpoint::AmongJoins, draft)?;
            }
            self.apply_ready(&mut pending, Checkpoint::EndOf(number), draft)?;
            if let Some(element) = stages[number].last {
                self.element(element, &stages[number].possible, draft)?;
            }
        }
        Ok(())
    }

    /// The filters of all stages, each with the variables that may be bound twice before it.
    fn conditions_of<'q>(&self, stages: &[Stage<'q>], known: &Known) -> Vec<PendingCondition<'q>> {
        let mut conditions = Vec::new();
        let mut bound = known.possible.clone();
        let mut rebound = Vars::default();
        let mut note = |binds: &Vars, rebound: &mut Vars| {
            rebound.add(&bound.and(binds));
            bound.add(binds);
        };
        for (number, stage) in stages.iter().enumerate() {
            for join in &stage.joins {
                note(&join.facts.possible, &mut rebound);
            }
            for filter in &stage.filters {
                let condition = PendingCondition::new(filter, number, self);
                conditions.push(PendingCondition { rebound: rebound.clone(), ..condition });
            }
            if let Some(last) = stage.last {
                note(&last.facts().possible, &mut rebound);
            }
        }
        conditions
    }

    /// Moves each later `OPTIONAL` that only reads more columns of the chain's rows into the chain.
    ///
    /// That binds its variables early. It is correct only if nothing that it jumps over mentions
    /// them, so `observed` gathers all that those things mention. `joins` are the patterns of the
    /// first stage that have yet to be planned.
    fn take_optionals(
        &mut self,
        joins: Vec<&Pattern>,
        stages: &mut [Stage<'_>],
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let mut observed = Vars::default();
        joins.iter().for_each(|join| observed.add(&join.facts.mentioned));
        for stage in stages {
            stage.joins.iter().for_each(|join| observed.add(&join.facts.mentioned));
            stage.filters.iter().for_each(|filter| observed.add(&filter.vars()));
            if let Some(Element::Optional(pattern, conditions)) = stage.last
                && conditions.is_empty()
                && self.push_optional(pattern, &observed, draft)?
            {
                stage.last = None;
            } else {
                observed.add(&stage.observed);
            }
        }
        Ok(())
    }

    /// Applies the conditions that are ready at a checkpoint, and takes them from `pending`.
    fn apply_ready(
        &mut self,
        pending: &mut Vec<PendingCondition<'_>>,
        checkpoint: Checkpoint,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let is_ready = |condition: &mut PendingCondition<'_>| match checkpoint {
            // An `EXISTS` is dear, so it waits until the stage's joins have dropped what they can.
            Checkpoint::AmongJoins => condition.movable && condition.is_final(&draft.known),
            // This is where it is written, so it applies whatever is bound.
            Checkpoint::EndOf(stage) if stage == condition.stage => true,
            // A volatile condition must see exactly the rows of its own stage.
            Checkpoint::EndOf(_) => !condition.is_volatile && condition.is_final(&draft.known),
        };
        let mut ready: Vec<_> = pending.extract_if(.., is_ready).collect();
        // The cheap ones go first.
        ready.sort_by_key(|condition| !condition.movable);
        // All are offered to the chain before any becomes an operator, which would end the chain.
        let mut in_core = Vec::new();
        for condition in ready {
            if self.push_condition(condition.expression, draft)
                || self.push_value_condition(condition.expression, draft)?
            {
                draft.known.rows *= condition.selectivity();
            } else {
                in_core.push(condition);
            }
        }
        // A filter on one variable remembers its answer for each term. Neighbouring conditions on
        // the same variable, such as the two ends of a range, become one filter and share that.
        let has_one_variable = |condition: &PendingCondition<'_>| {
            condition.movable && condition.vars.iter().count() == 1
        };
        in_core
            .chunk_by(|a, b| has_one_variable(a) && has_one_variable(b) && a.vars.meets(&b.vars))
            .try_for_each(|conditions| self.filter(conditions, draft))
    }
    /// Plans the `OPTIONAL`, `MINUS` or `BIND` that ends a stage. `left` is what the sequence
    /// itself may have bound by now, without the bindings that its rows came with.
    fn element(&mut self, element: &Element, left: &Vars, draft: &mut Draft<'_, 'a>) -> Result<()> {
        let facts = element.facts();
        match element {
            Element::Optional(pattern, conditions) => {
                let counter = self.begin(draft, |_| "optional".to_owned())?;
                let tag = draft.row_slots.spare();
                let (pipeline, inner) = self.branch(draft, |planner, branch| {
                    planner.filtered(pattern, conditions, branch)
                })?;
                draft.known.rows = draft.known.rows.max(inner.rows);
                for (var, distinct) in inner.distinct {
                    draft.known.distinct.entry(var).or_insert(distinct);
                }
                draft.numbering = None;
                self.add(draft, Optional::new(pipeline, tag), counter);
            }
            Element::Minus(pattern) => {
                // `MINUS` removes a row only if the two sides share a variable, and the active
                // graph does not count as one.
                let shared = pattern.facts.possible.and(left).without(&pattern.facts.active);
                if !shared.is_empty() {
                    let counter = self.begin(draft, |planner| {
                        format!("minus, by hash on {}", planner.show_vars(shared.iter()))
                    })?;
                    let (subquery, _) = self.subquery(pattern, Purpose::Minus(&shared), draft)?;
                    draft.known.rows *= 0.5;
                    self.add(draft, Minus::new(subquery), counter);
                }
            }
            Element::Extend(var, expression) => {
                let evaluator = self.evaluator(expression, draft)?;
                let counter = self.begin(draft, |planner| {
                    format!(
                        "bind {} to {}",
                        planner.show_var(*var),
                        planner.show_expression(expression)
                    )
                })?;
                let operator =
                    Extend::new(draft.row_slots.slot(*var), evaluator, self.id_kind(*var));
                if let Expression::Constant(constant) = expression {
                    draft.known.fixed.push((*var, self.constants[*constant as usize]));
                }
                self.add(draft, operator, counter);
            }
            Element::Join(_) | Element::Filter(_) => {}
        }
        draft.known.bind(&facts.certain, &facts.possible);
        Ok(())
    }
}
