//! Turning a filter that lists a variable's terms into a look-up.
//!
//! `FILTER(?x IN (:a, :b))` would test every row. Joined as `VALUES ?x { :a :b }`, the list lets the
//! planner search for just those terms.

use super::Builder;
use crate::codec;
use crate::sparql::algebra::{
    Constant, Element, Expression, PatternKind, ScalarOperator, Sequence, Values, Var,
};

impl Builder<'_> {
    /// The variable and the only terms that it can be, if `condition` says so.
    fn candidates(&self, condition: &Expression) -> Option<(Var, Vec<Constant>)> {
        let Expression::Apply(operator, operands) = condition else { return None };
        // A join compares terms, and `=` compares values. The two agree except on typed literals,
        // where `1` equals `01`. So those qualify only under `sameTerm`.
        let constant = |operand: &Expression| match *operand {
            Expression::Constant(constant)
                if *operator == ScalarOperator::SameTerm
                    || self.constants.get(constant).kind != codec::TermKind::Typed =>
            {
                Some(constant)
            }
            _ => None,
        };
        match (operator, &operands[..]) {
            (
                ScalarOperator::Equal | ScalarOperator::SameTerm | ScalarOperator::In,
                [Expression::Var(var), others @ ..],
            ) => Some((*var, others.iter().map(constant).collect::<Option<_>>()?)),
            (ScalarOperator::Equal | ScalarOperator::SameTerm, [other, Expression::Var(var)]) => {
                Some((*var, vec![constant(other)?]))
            }
            (ScalarOperator::Or, _) => {
                // Every alternative must list terms for the same variable.
                let (first, others) = operands.split_first()?;
                let (var, mut terms) = self.candidates(first)?;
                for operand in others {
                    let (other_var, other_terms) = self.candidates(operand)?;
                    if other_var != var {
                        return None;
                    }
                    terms.extend(other_terms);
                }
                Some((var, terms))
            }
            _ => None,
        }
    }

    /// Where a condition lists the terms that a variable can be, joins that list too, so that the
    /// planner can look them up instead of testing every row. Returns how many terms it joined.
    pub(crate) fn join_candidates(
        &mut self,
        condition: &Expression,
        sequence: &mut Sequence,
    ) -> usize {
        let Some((var, mut terms)) = self.candidates(condition) else { return 0 };
        // Where the variable is unbound, the filter drops the row but a join would bind it.
        if !sequence.certain().contains(var) {
            return 0;
        }
        terms.sort_unstable();
        terms.dedup();
        self.matched.insert(var);
        let rows = terms.len();
        let values =
            Values { columns: vec![var], rows, cells: terms.into_iter().map(Some).collect() };
        sequence.push(Element::Join(PatternKind::Values(values).into()));
        rows
    }
}
