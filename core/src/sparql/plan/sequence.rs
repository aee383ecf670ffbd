//! Planning a group of patterns.
//!
//! SPARQL applies its elements from left to right. Joins commute, so those of one
//! [stage](super::stage) are ordered freely. A filter that is not volatile is applied as soon as its
//! variables have their final values.

use super::estimate::SELECTIVITY;
use super::order::equated;
use super::stage::{Stage, stages};
use super::subquery::Purpose;
use super::{Draft, Planner};
use crate::Result;
use crate::sparql::algebra::{Element, Expression, Operator, Pattern, PatternKind, Vars};
use crate::sparql::execute::{Extend, Minus, Optional};

/// A filter that has yet to be placed.
pub(super) struct Condition<'q> {
    pub(super) expression: &'q Expression,
    pub(super) vars: Vars,
    /// Whether it is cheap and not volatile, so that it may go anywhere.
    pub(super) movable: bool,
    is_volatile: bool,
    /// Its variables that more than one thing before it may bind.
    pub(super) rebound: Vars,
    /// The stage that it must be applied in, at the latest.
    stage: usize,
}

fn has_exists(expression: &Expression) -> bool {
    matches!(expression, Expression::Exists(_)) || expression.operands().iter().any(has_exists)
}

impl<'q> Condition<'q> {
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

    pub(super) fn selectivity(&self) -> f64 {
        match self.expression {
            Expression::Apply(Operator::Not, _) => 1.0 - SELECTIVITY / 2.0,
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
            _ => self.stages(
                vec![Stage { joins: vec![pattern], ..Stage::default() }],
                conditions,
                draft,
            ),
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
        let mut pending = Vec::new();
        let mut bound = draft.known.possible.clone();
        let mut rebound = Vars::default();
        let mut note = |possible: &Vars, rebound: &mut Vars| {
            rebound.add(&bound.and(possible));
            bound.add(possible);
        };
        for (number, stage) in stages.iter().enumerate() {
            stage.joins.iter().for_each(|join| note(&join.facts.possible, &mut rebound));
            pending.extend(stage.filters.iter().map(|filter| Condition {
                rebound: rebound.clone(),
                ..Condition::new(filter, number, self)
            }));
            stage.last.iter().for_each(|last| note(&last.facts().possible, &mut rebound));
        }

        for number in 0..stages.len() {
            self.apply_ready(&mut pending, None, draft)?;
            let mut joins = std::mem::take(&mut stages[number].joins);
            if joins.len() > 1 {
                joins = self.order(joins, &pending, &draft.known)?.0;
            }
            let mut runs = self.by_row(joins)?.into_iter();
            while let Some(run) = runs.next() {
                for pattern in run {
                    match equated(pattern, &pending, &draft.known).filter(|_| !draft.known.is_seed)
                    {
                        Some(sides) => self.join_by_value(pattern, sides, draft)?,
                        None => self.join(pattern, draft)?,
                    }
                }
                if (draft.chain.is_some() || draft.value_chain.is_some())
                    && self.has_property_tables
                {
                    self.take_optionals(runs.as_slice().concat(), &mut stages[number..], draft)?;
                }
                self.apply_ready(&mut pending, None, draft)?;
            }
            self.apply_ready(&mut pending, Some(number), draft)?;
            if let Some(element) = stages[number].last {
                self.element(element, &stages[number].possible, draft)?;
            }
        }
        Ok(())
    }

    /// Takes from `stages` each `OPTIONAL` that the rows being read can answer now, unseen by what
    /// comes before it. `joins` are what is left of the first stage.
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
            match stage.last {
                Some(Element::Optional(pattern, conditions))
                    if conditions.is_empty()
                        && self.push_optional(pattern, &observed, draft)? =>
                {
                    stage.last = None
                }
                _ => observed.add(&stage.observed),
            }
        }
        Ok(())
    }

    /// Applies the conditions whose variables are final, and at the `end` of a stage all of its own.
    fn apply_ready(
        &mut self,
        pending: &mut Vec<Condition<'_>>,
        end: Option<usize>,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let known = &draft.known;
        let is_ready = |condition: &mut Condition<'_>| {
            let is_final = condition.vars.is_within(&known.possible)
                && !condition.vars.without(&known.certain).meets(&condition.rebound);
            end == Some(condition.stage)
                || is_final && (condition.movable || end.is_some() && !condition.is_volatile)
        };
        let mut ready: Vec<_> = pending.extract_if(.., is_ready).collect();
        ready.sort_by_key(|condition| !condition.movable);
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
        // The two ends of a range are one filter, which has one answer to remember for each term.
        let is_alone =
            |condition: &Condition<'_>| condition.movable && condition.vars.iter().count() == 1;
        in_core
            .chunk_by(|a, b| is_alone(a) && is_alone(b) && a.vars.meets(&b.vars))
            .try_for_each(|conditions| self.filter(conditions, draft))
    }

    /// `left` is what the sequence itself may have bound by now.
    fn element(&mut self, element: &Element, left: &Vars, draft: &mut Draft<'_, 'a>) -> Result<()> {
        let facts = element.facts();
        match element {
            Element::Optional(pattern, conditions) => {
                let counter = self.begin(draft, |_| "optional".to_owned())?;
                let tag = draft.layout.spare();
                let (pipeline, inner) = self.branch(draft, |planner, branch| {
                    planner.filtered(pattern, conditions, branch)
                })?;
                draft.known.rows = draft.known.rows.max(inner.rows);
                inner.distinct.into_iter().for_each(|(var, distinct)| {
                    _ = draft.known.distinct.entry(var).or_insert(distinct)
                });
                draft.numbering = None;
                self.add(draft, Optional::new(pipeline, tag), counter);
            }
            Element::Minus(pattern) => {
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
                let step =
                    Extend::new(draft.layout.slot(*var), evaluator, self.matched.contains(*var));
                if let Expression::Constant(constant) = expression {
                    draft.known.fixed.push((*var, self.constants[*constant as usize]));
                }
                self.add(draft, step, counter);
            }
            Element::Join(_) | Element::Filter(_) => {}
        }
        draft.known.bind(&facts.certain, &facts.possible);
        Ok(())
    }
}
