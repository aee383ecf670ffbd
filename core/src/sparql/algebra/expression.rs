//! Expressions.
//!
//! A [`ScalarOperator`] is evaluated by the executor, since some do not need every operand. A
//! [`Function`] is called with the values of all its arguments.

use super::{Constant, Facts, Function, Pattern, Var, Vars};
use crate::sparql::value;

pub(crate) enum Expression {
    Var(Var),
    Constant(Constant),
    Bound(Var),
    Exists(Box<Pattern>),
    Apply(ScalarOperator, Vec<Expression>),
    Call(Function, Vec<Expression>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ScalarOperator {
    Or,
    And,
    Not,
    Equal,
    SameTerm,
    Less,
    LessOrEqual,
    /// Whether the first operand equals any of the others.
    In,
    /// Folds from the left, with one of `+-*/` before each operand but the first.
    Arithmetic(Vec<char>),
    Negate,
    Plus,
    If,
    Coalesce,
}

impl Expression {
    pub(crate) fn negated(self) -> Self {
        Self::Apply(ScalarOperator::Not, vec![self])
    }

    /// Applies one of `+-*/` to this expression and `operand`. If this is arithmetic already, its list
    /// is extended, so a long chain does not nest.
    pub(crate) fn append_arithmetic(mut self, sign: char, operand: Self) -> Self {
        let Self::Apply(ScalarOperator::Arithmetic(signs), operands) = &mut self else {
            return Self::Apply(ScalarOperator::Arithmetic(vec![sign]), vec![self, operand]);
        };
        signs.push(sign);
        operands.push(operand);
        self
    }

    pub(crate) fn operands(&self) -> &[Self] {
        match self {
            Self::Apply(_, operands) | Self::Call(_, operands) => operands,
            _ => &[],
        }
    }

    fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.operands().iter().any(|operand| operand.any(test))
    }

    /// The variables that it refers to. An expression binds none.
    pub(crate) fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        match self {
            Self::Var(var) | Self::Bound(var) => facts.mentioned.insert(*var),
            Self::Exists(pattern) => facts.include(&pattern.facts),
            _ => self.operands().iter().for_each(|operand| facts.include(&operand.facts())),
        }
        facts
    }

    pub(crate) fn vars(&self) -> Vars {
        self.facts().mentioned
    }

    pub(crate) fn is_deterministic(&self) -> bool {
        !self.any(
            &|part| matches!(part, Self::Call(function, _) if !value::is_deterministic(function)),
        )
    }

    /// Whether it is cheap and has one value for one row, so that a plan may put it anywhere.
    pub(crate) fn is_movable(&self) -> bool {
        self.is_deterministic() && !self.any(&|part| matches!(part, Self::Exists(_)))
    }

    /// The conditions that must all hold for this one to.
    pub(crate) fn into_conjuncts(self) -> Vec<Self> {
        match self {
            Self::Apply(ScalarOperator::And, operands) => {
                operands.into_iter().flat_map(Self::into_conjuncts).collect()
            }
            other => vec![other],
        }
    }
}
