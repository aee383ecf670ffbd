//! The aggregates. Apart from `GROUP_CONCAT`, their answers do not depend on the order of the rows,
//! which differs between backends and plans.

use std::cmp::Ordering;
use std::sync::Arc;

use super::decimal::Decimal;
use super::extension::Folding;
use super::number::Number;
use super::strings::{MAX_STRING_BYTES, too_long};
use super::{Environment, Value};
use crate::Result;
use crate::codec::Kind;
use crate::sparql::algebra::AggregateFunction;

/// One aggregate over one group. Clone a new one for each group.
#[derive(Clone, Debug)]
pub(crate) struct Accumulator(State);

#[derive(Clone, Debug)]
enum State {
    Count(i64),
    Sum(Total),
    Average(Total),
    Min(Option<Value>),
    Max(Option<Value>),
    Concat {
        separator: Arc<str>,
        text: Option<String>,
    },
    Application(Folding),
    /// A type error.
    Failed,
    TooLong,
}

impl Accumulator {
    pub(crate) fn new(function: &AggregateFunction, environment: &Environment) -> Self {
        Self(match function {
            AggregateFunction::Count => State::Count(0),
            AggregateFunction::Sum => State::Sum(Total::default()),
            AggregateFunction::Avg => State::Average(Total::default()),
            AggregateFunction::Min => State::Min(None),
            // Any value is a sample, and the greatest is the same one every time.
            AggregateFunction::Max | AggregateFunction::Sample => State::Max(None),
            AggregateFunction::GroupConcat { separator } => {
                State::Concat { separator: separator.as_deref().unwrap_or(" ").into(), text: None }
            }
            AggregateFunction::Custom(iri) => {
                match environment.extensions.aggregate(iri.as_str()) {
                    Some(start) => State::Application(Folding::new(start.clone())),
                    None => State::Failed,
                }
            }
        })
    }

    /// `None` is an unbound variable or an error. It sorts before every value, so it is the answer
    /// of `MIN` and nothing to `MAX`. It makes an error of any other aggregate but a count.
    #[inline]
    pub(crate) fn push(&mut self, value: Option<&Value>) {
        if self.try_push(value).is_none() {
            self.0 = State::Failed;
        }
    }

    #[inline]
    fn try_push(&mut self, value: Option<&Value>) -> Option<()> {
        match &mut self.0 {
            State::Count(count) => *count += i64::from(value.is_some()),
            State::Sum(total) | State::Average(total) => total.add(value?.operand()?),
            State::Min(best) => keep(best, value?, Ordering::Less),
            State::Max(best) => {
                if let Some(value) = value {
                    keep(best, value, Ordering::Greater);
                }
            }
            State::Concat { separator, text } => {
                let part = value.filter(|value| value.kind() != Kind::Blank)?.text();
                let separator = if text.is_some() { &**separator } else { "" };
                let text = text.get_or_insert_default();
                if text.len() + separator.len() + part.len() > MAX_STRING_BYTES {
                    self.0 = State::TooLong;
                } else {
                    text.extend([separator, &part]);
                }
            }
            State::Application(folding) => folding.push(value?),
            State::Failed | State::TooLong => {}
        }
        Some(())
    }

    pub(crate) fn finish(self) -> Result<Option<Value>> {
        Ok(match self.0 {
            State::Count(count) => Some(Value::integer(count)),
            State::Sum(total) => total.sum().map(Value::from),
            State::Average(total) => total.average().map(Value::from),
            State::Min(best) | State::Max(best) => best,
            State::Concat { text, .. } => Some(Value::string(&text.unwrap_or_default())),
            State::Application(folding) => folding.finish(),
            State::Failed => None,
            State::TooLong => return Err(too_long()),
        })
    }

    /// Roughly the memory that it takes and keeps alive.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + match &self.0 {
                State::Min(Some(best)) | State::Max(Some(best)) => {
                    best.bytes() - size_of::<Value>()
                }
                State::Concat { text: Some(text), .. } => text.capacity(),
                _ => 0,
            }
    }
}

#[inline]
fn keep(best: &mut Option<Value>, value: &Value, better: Ordering) {
    let beats =
        |best: &Value| value.order(best).then_with(|| value.order_spellings(best)) == better;
    if best.as_ref().is_none_or(beats) {
        *best = Some(value.clone());
    }
}

/// The type that a sum has been promoted to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Type {
    #[default]
    Integer,
    Decimal,
    Float,
    Double,
}

/// A sum, kept apart by type until the end, so that neither promotion nor overflow depends on
/// which number came first.
#[derive(Clone, Debug, Default)]
struct Total {
    count: i64,
    integers: i128,
    decimals: Decimal,
    /// How often `decimals` has wrapped around, upwards less downwards.
    wraps: i32,
    floating: f64,
    /// What rounding has taken from `floating`.
    lost: f64,
    promoted: Type,
    /// A number was too wide to add exactly.
    inexact: bool,
}

impl Total {
    #[inline]
    fn add(&mut self, number: Number) {
        self.count += 1;
        let own = match number {
            Number::Integer(value) => {
                self.integers += i128::from(value);
                Type::Integer
            }
            Number::Decimal(Decimal(value)) => {
                let (sum, wrapped) = self.decimals.0.overflowing_add(value);
                self.decimals = Decimal(sum);
                if wrapped {
                    self.wraps = self.wraps.saturating_add(value.signum() as i32);
                }
                Type::Decimal
            }
            Number::Float(value) => {
                self.add_floating(value.into());
                Type::Float
            }
            Number::Double(value) => {
                self.add_floating(value);
                Type::Double
            }
            Number::Wide(_) => {
                self.add_floating(number.to_f64());
                self.inexact = true;
                Type::Integer
            }
        };
        self.promoted = self.promoted.max(own);
    }

    /// Neumaier's compensated summation.
    #[inline]
    fn add_floating(&mut self, value: f64) {
        let (old, sum) = (self.floating, self.floating + value);
        if sum.is_finite() {
            self.lost +=
                if old.abs() >= value.abs() { old - sum + value } else { value - sum + old };
        }
        self.floating = sum;
    }

    /// The sum over `divisor`, if there was a float or a double.
    fn approximate(&self, divisor: i64) -> Option<Number> {
        let wrapped = f64::from(self.wraps) * 2.0 * Decimal(i128::MAX).to_f64();
        let exact = self.integers as f64 + self.decimals.to_f64() + wrapped;
        let result = (self.floating + self.lost + exact) / divisor as f64;
        match self.promoted {
            Type::Float => Some(Number::Float(result as f32)),
            Type::Double => Some(Number::Double(result)),
            Type::Integer | Type::Decimal => None,
        }
    }

    /// The sum over a positive `divisor`, if nothing has overflowed.
    fn exact(&self, divisor: i64) -> Option<Number> {
        if self.inexact || self.wraps != 0 {
            return None;
        }
        let divisor = i128::from(divisor);
        let share = |integers| {
            Some(Decimal(Decimal::from_whole(integers)?.add(self.decimals)?.0 / divisor))
        };
        // The average of large integers is in range even when their sum is not.
        let by_parts =
            || Decimal::from_whole(self.integers / divisor)?.add(share(self.integers % divisor)?);
        share(self.integers).or_else(by_parts).map(Number::Decimal)
    }

    fn sum(&self) -> Option<Number> {
        if self.promoted == Type::Integer && !self.inexact {
            return self.integers.try_into().ok().map(Number::Integer);
        }
        self.approximate(1).or_else(|| self.exact(1))
    }

    fn average(&self) -> Option<Number> {
        if self.count == 0 {
            return Some(Number::Integer(0));
        }
        self.approximate(self.count).or_else(|| self.exact(self.count))
    }
}
