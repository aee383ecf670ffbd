//! Compiling expressions, once for a run.

use super::sequence::Condition;
use super::{Draft, Planner};
use crate::Result;
use crate::sparql::algebra::{self, Expression, Operator, Pattern};
use crate::sparql::execute::{
    Compiled, Counter, Evaluations, Evaluator, Exists, Filter, Numbering,
};
use crate::sparql::value::{Function, Value};

fn names_a_blank_node(expression: &Expression) -> bool {
    matches!(expression, Expression::Call(algebra::Function::BNode, name) if !name.is_empty())
        || expression.operands().iter().any(names_a_blank_node)
}

impl<'a> Planner<'_, 'a> {
    /// Keeps the rows for which all `conditions` hold.
    pub(super) fn filter(
        &mut self,
        conditions: &[Condition<'_>],
        draft: &mut Draft<'_, 'a>,
    ) -> Result<()> {
        let evaluator = match conditions {
            [only] => self.evaluator(only.expression, draft)?,
            _ => {
                let operands =
                    conditions.iter().map(|condition| self.compile(condition.expression, draft));
                Evaluator::new(Compiled::Apply(Operator::And, operands.collect::<Result<_>>()?))
            }
        };
        let counter = self.begin(draft, |planner| {
            let shown: Vec<_> = conditions
                .iter()
                .map(|condition| planner.show_expression(condition.expression))
                .collect();
            format!("filter {}", shown.join(" && "))
        })?;
        draft.known.rows *= conditions.iter().map(Condition::selectivity).product::<f64>();
        self.add(draft, Filter::new(evaluator), counter);
        Ok(())
    }

    /// Each `EXISTS` in it becomes a step of the pipeline, which leaves its answer in a slot.
    pub(super) fn evaluator(
        &mut self,
        expression: &Expression,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<Evaluator> {
        let compiled = self.compile(expression, draft)?;
        if !self.is_volatile(|it| it.of_expression(expression)) {
            return Ok(Evaluator::new(compiled));
        }
        // A `BIND` does not make another solution of a row, so a run of them shares one numbering.
        if draft.numbering.is_none() && names_a_blank_node(expression) {
            self.flush(draft)?;
            let slot = *draft.numbering.insert(draft.layout.spare());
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
            Expression::Var(var) => Compiled::Slot(draft.layout.slot(*var)),
            Expression::Bound(var) => Compiled::Bound(draft.layout.slot(*var)),
            Expression::Constant(constant) => Compiled::Constant(
                self.constants[*constant as usize],
                Value::from_node(self.query.constants.get(*constant).into()),
            ),
            Expression::Exists(pattern) => Compiled::Bound(self.exists(pattern, draft)?),
            Expression::Apply(operator, _) => Compiled::Apply(operator.clone(), operands),
            Expression::Call(function, _) => {
                let constant = |operand: &Compiled| {
                    if let Compiled::Constant(_, value) = operand {
                        Some(value.clone())
                    } else {
                        None
                    }
                };
                Compiled::Call(
                    Function::compile(
                        function,
                        &operands.iter().map(constant).collect::<Vec<_>>(),
                        &self.cx.environment,
                    )?,
                    operands,
                )
            }
        })
    }

    fn exists(&mut self, pattern: &Pattern, draft: &mut Draft<'_, 'a>) -> Result<usize> {
        let counter = self.begin(draft, |_| "test whether there exists".to_owned())?;
        let mentioned = pattern.facts.mentioned.and(&draft.known.possible);
        let evaluations = self.is_volatile(|it| it.of_pattern(pattern)).then(Evaluations::default);
        let (pipeline, _) = self.branch(draft, |planner, branch| {
            branch.substitute(&mentioned);
            branch.known.starts_evaluation = true;
            branch.known.evaluations.clone_from(&evaluations);
            planner.join(pattern, branch)
        })?;
        let slots = draft.layout.slots(mentioned.iter());
        let slot = draft.layout.spare();
        self.add(draft, Exists::new(self.cx, pipeline, slots, slot, evaluations), counter);
        Ok(slot)
    }
}
