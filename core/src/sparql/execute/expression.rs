//! An expression that is compiled to slots, and its value for one row. `None` is SPARQL's error.
//!
//! Decoding a term is the dear part, so a condition is first tried on the row's ids alone. That
//! answers `BOUND`, and most tests for equality.

use std::borrow::Cow;

use super::values::{ValueCache, is_loose};
use crate::codec::{Class, Id};
use crate::sparql::algebra::ScalarOperator;
use crate::sparql::value::{Environment, Function, Value};

pub(crate) enum Compiled {
    Slot(usize),
    Constant(Id, Value),
    Bound(usize),
    /// Whether a slot holds a term that equals only itself.
    IsUnique(usize),
    Apply(ScalarOperator, Vec<Compiled>),
    Call(Function, Vec<Compiled>),
}

/// What the ids of a row say about a condition.
#[derive(Clone, Copy)]
pub(super) enum ByIds {
    /// Its truth, where `None` is an error.
    Decided(Option<bool>),
    NeedsTerms,
}

/// Whether `=` on this term and another of its class is the same as comparing their ids.
#[inline]
fn is_unique(id: Id) -> bool {
    !is_loose(id)
        && matches!(id.class(), Class::Iri | Class::Blank | Class::String | Class::LangString)
}

/// `=` or `sameTerm` on two ids.
#[inline]
fn equal_ids(a: Id, b: Id) -> ByIds {
    if a.is_none() || b.is_none() {
        return ByIds::Decided(None);
    }
    // A term has one id, unless that is loose. But two literals such as 1 and 1.0 can be equal
    // without being one term, and comparing others is an error.
    let ids_decide = !is_loose(a)
        && !is_loose(b)
        && (!a.class().is_literal() || !b.class().is_literal() || is_unique(a) && is_unique(b));
    if ids_decide { ByIds::Decided(Some(a == b)) } else { ByIds::NeedsTerms }
}

/// [`connect`], unless an operand that needs terms comes before any decisive one.
#[inline]
fn connect_by_ids(operands: impl Iterator<Item = ByIds>, decisive: bool) -> ByIds {
    let mut needs_terms = false;
    let decided = operands.map_while(|operand| match operand {
        ByIds::Decided(truth) => Some(truth),
        ByIds::NeedsTerms => {
            needs_terms = true;
            None
        }
    });
    let truth = connect(decided, decisive);
    if needs_terms { ByIds::NeedsTerms } else { ByIds::Decided(truth) }
}

/// `||` if `decisive` is true, and `&&` if it is false. A decisive operand wins even over an error.
#[inline]
fn connect(operands: impl Iterator<Item = Option<bool>>, decisive: bool) -> Option<bool> {
    let mut failed = false;
    for operand in operands {
        if operand == Some(decisive) {
            return operand;
        }
        failed |= operand.is_none();
    }
    (!failed).then_some(!decisive)
}

impl Compiled {
    /// Adds the slots that it reads.
    pub(super) fn slots(&self, slots: &mut Vec<usize>) {
        match self {
            Self::Slot(slot) | Self::Bound(slot) | Self::IsUnique(slot)
                if !slots.contains(slot) =>
            {
                slots.push(*slot)
            }
            Self::Apply(_, operands) | Self::Call(_, operands) => {
                operands.iter().for_each(|operand| operand.slots(slots))
            }
            _ => {}
        }
    }

    /// Whether it needs the value in `slot`, and not only whether there is one.
    pub(super) fn decodes(&self, slot: usize) -> bool {
        match self {
            Self::Slot(own) => *own == slot,
            Self::Apply(_, operands) | Self::Call(_, operands) => {
                operands.iter().any(|operand| operand.decodes(slot))
            }
            _ => false,
        }
    }

    #[inline]
    fn id(&self, row: &[Id]) -> Option<Id> {
        match self {
            Self::Slot(slot) => Some(row[*slot]),
            Self::Constant(id, _) => Some(*id),
            _ => None,
        }
    }

    /// Whether [`evaluate_by_ids`](Self::evaluate_by_ids) can ever decide, and so is worth trying.
    pub(super) fn may_evaluate_by_ids(&self) -> bool {
        match self {
            Self::Bound(_)
            | Self::IsUnique(_)
            | Self::Apply(
                ScalarOperator::Equal | ScalarOperator::In | ScalarOperator::SameTerm,
                _,
            ) => true,
            Self::Apply(
                ScalarOperator::Not | ScalarOperator::And | ScalarOperator::Or,
                operands,
            ) => operands.first().is_some_and(Self::may_evaluate_by_ids),
            _ => false,
        }
    }

    /// Its truth, if the row's ids decide that without a term being decoded.
    #[inline]
    pub(super) fn evaluate_by_ids(&self, row: &[Id]) -> ByIds {
        match self {
            Self::Bound(slot) => ByIds::Decided(Some(row[*slot].is_some())),
            Self::IsUnique(slot) => ByIds::Decided(Some(is_unique(row[*slot]))),
            Self::Apply(operator, operands) => match (operator, &operands[..]) {
                (ScalarOperator::Not, [operand]) => match operand.evaluate_by_ids(row) {
                    ByIds::Decided(truth) => ByIds::Decided(truth.map(|truth| !truth)),
                    ByIds::NeedsTerms => ByIds::NeedsTerms,
                },
                (ScalarOperator::Or | ScalarOperator::And, _) => {
                    let operands = operands.iter().map(|operand| operand.evaluate_by_ids(row));
                    connect_by_ids(operands, *operator == ScalarOperator::Or)
                }
                (
                    ScalarOperator::Equal | ScalarOperator::In | ScalarOperator::SameTerm,
                    [first, others @ ..],
                ) => {
                    let Some(first) = first.id(row) else { return ByIds::NeedsTerms };
                    let equals_first = |other: &Self| {
                        other.id(row).map_or(ByIds::NeedsTerms, |other| equal_ids(first, other))
                    };
                    connect_by_ids(others.iter().map(equals_first), true)
                }
                _ => ByIds::NeedsTerms,
            },
            Self::Slot(_) | Self::Constant(..) | Self::Call(..) => ByIds::NeedsTerms,
        }
    }

    /// Its effective boolean value. The terms that it reads must have been fetched into `values`.
    #[inline]
    pub(super) fn truth(
        &self,
        row: &[Id],
        values: &ValueCache,
        environment: &mut Environment,
    ) -> Option<bool> {
        let Self::Apply(operator, operands) = self else {
            return self.value(row, values, environment)?.effective_boolean();
        };
        let compare: fn(&Value, &Value) -> Option<bool> = match operator {
            ScalarOperator::Not => {
                return operands[0].truth(row, values, environment).map(|truth| !truth);
            }
            ScalarOperator::Or | ScalarOperator::And => {
                return connect(
                    operands.iter().map(|operand| operand.truth(row, values, environment)),
                    *operator == ScalarOperator::Or,
                );
            }
            ScalarOperator::Equal | ScalarOperator::In => Value::equals,
            ScalarOperator::SameTerm => |a, b| Some(a.same_term(b)),
            ScalarOperator::Less => Value::less,
            ScalarOperator::LessOrEqual => Value::less_or_equal,
            _ => return self.value(row, values, environment)?.effective_boolean(),
        };
        // `IN` is an `||` of comparisons with the first operand. The others are that with one
        // comparison.
        let first = operands[0].value(row, values, environment);
        let compare_with =
            |other: &Self| compare(first.as_ref()?, &*other.value(row, values, environment)?);
        connect(operands[1..].iter().map(compare_with), true)
    }

    pub(super) fn value<'v>(
        &'v self,
        row: &[Id],
        values: &'v ValueCache,
        environment: &mut Environment,
    ) -> Option<Cow<'v, Value>> {
        let mut of = |operand: &'v Self| operand.value(row, values, environment);
        Some(Cow::Owned(match self {
            Self::Slot(slot) => return values.get(row[*slot]).map(Cow::Borrowed),
            Self::Constant(_, value) => return Some(Cow::Borrowed(value)),
            Self::Bound(slot) => Value::boolean(row[*slot].is_some()),
            Self::IsUnique(slot) => Value::boolean(is_unique(row[*slot])),
            // One or two arguments, which most calls have, need no vector.
            Self::Call(function, operands) => match &operands[..] {
                [only] => function.call(std::slice::from_ref(&*of(only)?), environment)?,
                [a, b] => {
                    function.call(&[of(a)?.into_owned(), of(b)?.into_owned()], environment)?
                }
                _ => {
                    let owned = |operand| of(operand).map(Cow::into_owned);
                    let arguments = operands.iter().map(owned).collect::<Option<Vec<_>>>()?;
                    function.call(&arguments, environment)?
                }
            },
            Self::Apply(operator, operands) => match operator {
                ScalarOperator::Negate => of(&operands[0])?.negate()?,
                ScalarOperator::Plus => of(&operands[0])?.plus()?,
                ScalarOperator::Coalesce => return operands.iter().find_map(of),
                ScalarOperator::If => {
                    let branch = if operands[0].truth(row, values, environment)? { 1 } else { 2 };
                    return operands[branch].value(row, values, environment);
                }
                ScalarOperator::Arithmetic(signs) => {
                    let mut result = of(&operands[0])?;
                    for (sign, right) in signs.iter().zip(&operands[1..]) {
                        let apply = match sign {
                            '+' => Value::add,
                            '-' => Value::subtract,
                            '*' => Value::multiply,
                            _ => Value::divide,
                        };
                        result = Cow::Owned(apply(&result, &*of(right)?)?);
                    }
                    return Some(result);
                }
                _ => Value::boolean(self.truth(row, values, environment)?),
            },
        }))
    }
}
