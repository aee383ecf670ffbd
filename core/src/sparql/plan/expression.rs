//! Compiling expressions, once for a run.
//!
//! Variables become slots, and functions see their constant arguments in advance. An `EXISTS` is
//! taken out of its expression and becomes an operator before it. That lets it answer a batch at a
//! time, at the price of being answered even for rows where `||` or `IF` would not have needed it.

use super::sequence::PendingCondition;
use super::{Draft, Planner};
use crate::Result;
use crate::sparql::algebra::{self, Expression, Pattern, ScalarOperator};
use crate::sparql::execute::{
    Compiled, Counter, Evaluations, Evaluator, Exists, Filter, Numbering,
};
use crate::sparql::value::{Function, Value};

/// Whether it calls `BNODE` with a string, which gives one node for each string within a solution.
fn names_a_blank_node(expression: &Expression) -> bool {
    matches!(expression, Expression::Call(algebra::Function::BNode, name) if !name.is_empty())
        || expression.operands().iter().any(names_a_blank_node)
}

impl<'a> Planner<'_, 'a> {
    /// Keeps the rows for which all `conditions` hold.
    pub(super) fn filter(
        &mut self,
        conditions: &[PendingCondition<'_>],
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let evaluator = match conditions {
            [only] => self.evaluator(only.expression, draft)?,
            _ => {
                let operands =
                    conditions.iter().map(|condition| self.compile(condition.expression, draft));
                Evaluator::new(Compiled::Apply(
                    ScalarOperator::And,
                    operands.collect::<Result<_>>()?,
                ))
            }
        };
        let counter = self.begin(draft, |planner| {
            let shown: Vec<_> = conditions
                .iter()
                .map(|condition| planner.show_expression(condition.expression))
                .collect();
            format!("filter {}", shown.join(" && "))
        })?;
        draft.known.rows *= conditions.iter().map(PendingCondition::selectivity).product::<f64>();
        self.add(draft, Filter::new(evaluator), counter);
        Ok(())
    }

    /// Compiles an expression. It may add operators to the draft, so call it before
    /// [`begin`](Self::begin).
    pub(super) fn evaluator(
        &mut self,
        expression: &Expression,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<Evaluator> {
        let compiled = self.compile(expression, draft)?;
        if !self.is_volatile(|it| it.of_expression(expression)) {
            return Ok(Evaluator::new(compiled));
        }
        // Consecutive `BIND`s extend the same solution, so they share one numbering, and `BNODE`
        // gives them the same node for the same string.
        if draft.numbering.is_none() && names_a_blank_node(expression) {
            self.flush(draft)?;
            let slot = *draft.numbering.insert(draft.row_slots.spare());
            draft.pipeline.push(Numbering::new(slot), Counter::default());
        }
        Ok(Evaluator::volatile(compiled, draft.numbering))
    }

    fn compile(&mut self, expression: &Expression, draft: &mut Draft<'_, 'a>) -> Result<Compiled> {
        self.cx.setup.limits.stack.check()?;
        let operands = expression
            .operands()
            .iter()
            .map(|operand| self.compile(operand, draft))
            .collect::<Result<Vec<_>>>()?;
        Ok(match expression {
            Expression::Var(var) => Compiled::Slot(draft.row_slots.slot(*var)),
            Expression::Bound(var) => Compiled::Bound(draft.row_slots.slot(*var)),
            Expression::Constant(constant) => Compiled::Constant(
                self.constants[*constant as usize],
                Value::from_node(self.query.constants.get(*constant).into()),
            ),
            Expression::Exists(pattern) => Compiled::Bound(self.exists(pattern, draft)?),
            Expression::Apply(operator, _) => Compiled::Apply(operator.clone(), operands),
            Expression::Call(function, _) => {
                let constant = |operand: &Compiled| match operand {
                    Compiled::Constant(_, value) => Some(value.clone()),
                    _ => None,
                };
                let constants: Vec<_> = operands.iter().map(constant).collect();
                let function = Function::compile(function, &constants, &self.cx.environment)?;
                Compiled::Call(function, operands)
            }
        })
    }

    /// Adds the operator for an `EXISTS`, and gives the slot that it binds where there is a match.
    fn exists(&mut self, pattern: &Pattern, draft: &mut Draft<'_, 'a>) -> Result<usize> {
        let counter = self.begin(draft, |_| "test whether there exists".to_owned())?;
        let mentioned = pattern.facts.mentioned.and(&draft.known.possible);
        let evaluations = self.is_volatile(|it| it.of_pattern(pattern)).then(Evaluations::default);
        let (pipeline, _) = self.branch(draft, |planner, branch| {
            // SPARQL defines `EXISTS` by substituting the row's terms into the pattern.
            branch.substitute(&mentioned);
            branch.known.starts_evaluation = true;
            branch.known.evaluations.clone_from(&evaluations);
            planner.join(pattern, branch)
        })?;
        let slots = draft.row_slots.slots(mentioned.iter());
        let slot = draft.row_slots.spare();
        self.add(draft, Exists::new(self.cx, pipeline, slots, slot, evaluations), counter);
        Ok(slot)
    }
}
