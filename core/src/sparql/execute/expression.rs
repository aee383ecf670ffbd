//! An expression that is compiled to slots, and its value for one row. `None` is SPARQL's error.

use std::borrow::Cow;

use super::values::{Values, is_loose};
use crate::codec::{Class, Id};
use crate::sparql::algebra::Operator;
use crate::sparql::value::{Environment, Function, Value};

pub(crate) enum Compiled {
    Slot(usize),
    Constant(Id, Value),
    Bound(usize),
    /// Whether a slot holds a term that equals only itself.
    IsUnique(usize),
    Apply(Operator, Vec<Compiled>),
    Call(Function, Vec<Compiled>),
}

/// Whether `=` on this term and another of its class is the same as comparing their ids.
#[inline]
fn is_unique(id: Id) -> bool {
    !is_loose(id)
        && matches!(id.class(), Class::Iri | Class::Blank | Class::String | Class::LangString)
}

/// `=`, if the ids settle it.
#[inline]
fn equal_ids(a: Id, b: Id) -> Option<Option<bool>> {
    if a.is_none() || b.is_none() {
        return Some(None);
    }
    let settled = !is_loose(a)
        && !is_loose(b)
        && (!a.class().is_literal() || !b.class().is_literal() || is_unique(a) && is_unique(b));
    settled.then_some(Some(a == b))
}

/// `||` if `decisive` is true, and `&&` if it is false.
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

    /// Whether [`settle`](Self::settle) can ever succeed.
    pub(super) fn may_settle(&self) -> bool {
        match self {
            Self::Bound(_)
            | Self::IsUnique(_)
            | Self::Apply(Operator::Equal | Operator::In | Operator::SameTerm, _) => true,
            Self::Apply(Operator::Not | Operator::And | Operator::Or, operands) => {
                operands.first().is_some_and(Self::may_settle)
            }
            _ => false,
        }
    }

    /// Its truth, if the row's ids settle that without a term being decoded.
    #[inline]
    pub(super) fn settle(&self, row: &[Id]) -> Option<Option<bool>> {
        let (operator, operands) = match self {
            Self::Bound(slot) => return Some(Some(row[*slot].is_some())),
            Self::IsUnique(slot) => return Some(Some(is_unique(row[*slot]))),
            Self::Apply(operator, operands) => (operator, &operands[..]),
            _ => return None,
        };
        let mut settled = true;
        let mut known = |outcome: Option<Option<bool>>| {
            settled &= outcome.is_some();
            outcome
        };
        let outcome = match (operator, operands) {
            (Operator::Not, [operand]) => operand.settle(row)?.map(|truth| !truth),
            (Operator::Or | Operator::And, _) => connect(
                operands.iter().map_while(|operand| known(operand.settle(row))),
                *operator == Operator::Or,
            ),
            (Operator::Equal | Operator::In | Operator::SameTerm, [first, others @ ..]) => {
                let first = first.id(row)?;
                connect(
                    others.iter().map_while(|other| {
                        known(other.id(row).and_then(|other| equal_ids(first, other)))
                    }),
                    true,
                )
            }
            _ => return None,
        };
        settled.then_some(outcome)
    }

    #[inline]
    pub(super) fn truth(
        &self,
        row: &[Id],
        values: &Values,
        environment: &mut Environment,
    ) -> Option<bool> {
        let Self::Apply(operator, operands) = self else {
            return self.value(row, values, environment)?.effective_boolean();
        };
        let compare: fn(&Value, &Value) -> Option<bool> = match operator {
            Operator::Not => {
                return operands[0].truth(row, values, environment).map(|truth| !truth);
            }
            Operator::Or | Operator::And => {
                return connect(
                    operands.iter().map(|operand| operand.truth(row, values, environment)),
                    *operator == Operator::Or,
                );
            }
            Operator::Equal | Operator::In => Value::equals,
            Operator::SameTerm => |a, b| Some(a.same_term(b)),
            Operator::Less => Value::less,
            Operator::LessOrEqual => Value::less_or_equal,
            _ => return self.value(row, values, environment)?.effective_boolean(),
        };
        let first = operands[0].value(row, values, environment);
        connect(
            operands[1..]
                .iter()
                .map(|other| compare(first.as_ref()?, &*other.value(row, values, environment)?)),
            true,
        )
    }

    pub(super) fn value<'v>(
        &'v self,
        row: &[Id],
        values: &'v Values,
        environment: &mut Environment,
    ) -> Option<Cow<'v, Value>> {
        let mut of = |operand: &'v Self| operand.value(row, values, environment);
        Some(Cow::Owned(match self {
            Self::Slot(slot) => return values.get(row[*slot]).map(Cow::Borrowed),
            Self::Constant(_, value) => return Some(Cow::Borrowed(value)),
            Self::Bound(_) | Self::IsUnique(_) => Value::boolean(self.settle(row)??),
            Self::Call(function, operands) => match &operands[..] {
                [only] => function.call(std::slice::from_ref(&*of(only)?), environment)?,
                [a, b] => {
                    function.call(&[of(a)?.into_owned(), of(b)?.into_owned()], environment)?
                }
                _ => function.call(
                    &operands
                        .iter()
                        .map(|operand| of(operand).map(Cow::into_owned))
                        .collect::<Option<Vec<_>>>()?,
                    environment,
                )?,
            },
            Self::Apply(operator, operands) => match operator {
                Operator::Negate => of(&operands[0])?.negate()?,
                Operator::Plus => of(&operands[0])?.plus()?,
                Operator::Coalesce => return operands.iter().find_map(of),
                Operator::If => {
                    let branch = if operands[0].truth(row, values, environment)? { 1 } else { 2 };
                    return operands[branch].value(row, values, environment);
                }
                Operator::Arithmetic(signs) => {
                    let first = of(&operands[0])?;
                    return signs.iter().zip(&operands[1..]).try_fold(
                        first,
                        |left, (sign, right)| {
                            let apply = match sign {
                                '+' => Value::add,
                                '-' => Value::subtract,
                                '*' => Value::multiply,
                                _ => Value::divide,
                            };
                            apply(&left, &*of(right)?).map(Cow::Owned)
                        },
                    );
                }
                _ => Value::boolean(self.truth(row, values, environment)?),
            },
        }))
    }
}
