//! Expressions (17). `None` is a type error.

use super::algebra::{Solution, merge};
use super::operators::{effective_boolean, equals};
use super::syntax::{Expression, Group, Var};
use super::{Evaluator, MOST_TESTS, Scope, Term};

/// What an expression is evaluated for.
#[derive(Clone, Copy)]
pub(super) struct Focus<'a> {
    pub(super) solution: &'a Solution,
    /// What an aggregate ranges over, if the solution stands for a group.
    pub(super) members: &'a [Solution],
    pub(super) scope: Scope<'a>,
}

impl<'a> Focus<'a> {
    pub(super) fn on(solution: &'a Solution, scope: Scope<'a>) -> Self {
        Self { solution, members: &[], scope }
    }

    fn get(self, var: Var) -> Option<&'a Term> {
        self.scope.substituted.get(&var).or(self.solution.get(&var))
    }
}

/// `||`: true wins over an error, and an error over false (17.2).
fn or(left: Option<bool>, right: Option<bool>) -> Option<bool> {
    if left == Some(true) || right == Some(true) { Some(true) } else { left.and(right) }
}

fn not(truth: Option<bool>) -> Option<bool> {
    truth.map(|truth| !truth)
}

impl Evaluator<'_> {
    pub(super) fn holds(&self, condition: &Expression, focus: Focus<'_>) -> bool {
        self.value(condition, focus).as_ref().and_then(effective_boolean) == Some(true)
    }

    pub(super) fn value(&self, expression: &Expression, focus: Focus<'_>) -> Option<Term> {
        let value = |operand: &Expression| self.value(operand, focus);
        let truth = |operand: &Expression| effective_boolean(&value(operand)?);
        let is_among = |needle: &Expression, list: &[Expression]| {
            let needle = value(needle);
            list.iter().map(|it| Some(equals(needle.as_ref()?, &value(it)?))).fold(Some(false), or)
        };
        let boolean = |truth: Option<bool>| truth.map(Term::Boolean);
        match expression {
            Expression::Var(var) => focus.get(*var).cloned(),
            Expression::Term(term) => Some(term.clone()),
            Expression::Bound(var) => Some(Term::Boolean(focus.get(*var).is_some())),
            Expression::Exists(group) => Some(Term::Boolean(self.exists(group, focus))),
            Expression::NotExists(group) => Some(Term::Boolean(!self.exists(group, focus))),
            Expression::In(needle, list) => boolean(is_among(needle, list)),
            Expression::NotIn(needle, list) => boolean(not(is_among(needle, list))),
            Expression::Infix(left, operator, right) => match *operator {
                "||" => boolean(or(truth(left), truth(right))),
                "&&" => boolean(not(or(not(truth(left)), not(truth(right))))),
                _ => self.operator(&value(left)?, operator, &value(right)?),
            },
            Expression::Call(name, arguments) => match (*name, &arguments[..]) {
                ("!", [operand]) => boolean(not(truth(operand))),
                ("IF", [test, yes, no]) => value(if truth(test)? { yes } else { no }),
                ("COALESCE", _) => arguments.iter().find_map(value),
                _ => self.function(name, &arguments.iter().map(value).collect::<Option<Vec<_>>>()?),
            },
            Expression::Aggregate { name, distinct, argument } => {
                self.aggregate(name, *distinct, argument.as_deref(), focus)
            }
        }
    }

    /// Whether the pattern has a solution once this one is substituted into it (18.6).
    fn exists(&self, group: &Group, Focus { solution, scope, .. }: Focus<'_>) -> bool {
        let substituted = &merge(scope.substituted, solution);
        self.tests.set(self.tests.get() + 1);
        if self.tests.get() > MOST_TESTS {
            self.give_up();
        }
        !self.is_undecided.get() && !self.group(group, Scope { substituted, ..scope }).is_empty()
    }
}
