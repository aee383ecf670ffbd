//! Turning a filter that lists a variable's terms into a look-up.

use super::Builder;
use crate::codec;
use crate::sparql::algebra::{
    Constant, Element, Expression, Kind, Operator, Sequence, Values, Var,
};

impl Builder<'_> {
    /// The variable and the only terms that it can be, if `condition` says so.
    fn candidates(&self, condition: &Expression) -> Option<(Var, Vec<Constant>)> {
        let Expression::Apply(operator, operands) = condition else { return None };
        // A number equals its other spellings, but these equal only themselves.
        let constant = |operand: &Expression| match *operand {
            Expression::Constant(constant)
                if *operator == Operator::SameTerm
                    || self.constants.get(constant).kind != codec::Kind::Typed =>
            {
                Some(constant)
            }
            _ => None,
        };
        match (operator, &operands[..]) {
            (
                Operator::Equal | Operator::SameTerm | Operator::In,
                [Expression::Var(var), others @ ..],
            ) => Some((*var, others.iter().map(constant).collect::<Option<_>>()?)),
            (Operator::Equal | Operator::SameTerm, [other, Expression::Var(var)]) => {
                Some((*var, vec![constant(other)?]))
            }
            (Operator::Or, _) => {
                let all = operands
                    .iter()
                    .map(|operand| self.candidates(operand))
                    .collect::<Option<Vec<_>>>()?;
                let var = all.first()?.0;
                all.iter()
                    .all(|&(other, _)| other == var)
                    .then(|| (var, all.into_iter().flat_map(|(_, terms)| terms).collect()))
            }
            _ => None,
        }
    }

    /// Where a condition lists the terms that a variable can be, joins that list too, so that the
    /// planner can look them up instead of testing every row. Gives the length of what it joined.
    pub(crate) fn narrow(&mut self, condition: &Expression, sequence: &mut Sequence) -> usize {
        let candidates = self.candidates(condition);
        let Some((var, mut terms)) = candidates.filter(|it| sequence.certain().contains(it.0))
        else {
            return 0;
        };
        terms.sort_unstable();
        terms.dedup();
        self.matched.insert(var);
        let rows = terms.len();
        let values =
            Values { columns: vec![var], rows, cells: terms.into_iter().map(Some).collect() };
        sequence.push(Element::Join(Kind::Values(values).into()));
        rows
    }
}
