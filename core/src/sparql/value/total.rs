//! Sums that do not depend on the order of their terms.
//!
//! Rows arrive in an order that differs between backends and plans. Integers and decimals are added
//! exactly. Floats and doubles are added with compensation, which makes a difference rare.

use super::decimal::Decimal;
use super::duration::{Duration, DurationType};
use super::number::Number;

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
pub(super) struct Total {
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
    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    #[inline]
    pub(super) fn add(&mut self, number: Number) {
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
        let old = self.floating;
        let sum = old + value;
        if sum.is_finite() {
            self.lost +=
                if old.abs() >= value.abs() { old - sum + value } else { value - sum + old };
        }
        self.floating = sum;
    }

    /// The sum divided by `divisor`, if there was a float or a double.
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

    /// The sum divided by a positive `divisor`, if nothing has overflowed.
    fn exact(&self, divisor: i64) -> Option<Number> {
        if self.inexact || self.wraps != 0 {
            return None;
        }
        let divisor = i128::from(divisor);
        let share = |integers| {
            let sum = Decimal::from_whole(integers)?.add(self.decimals)?;
            Some(Decimal(sum.0 / divisor))
        };
        // The average of large integers is in range even when their sum is not.
        let by_parts =
            || Decimal::from_whole(self.integers / divisor)?.add(share(self.integers % divisor)?);
        share(self.integers).or_else(by_parts).map(Number::Decimal)
    }

    pub(super) fn sum(&self) -> Option<Number> {
        if self.promoted == Type::Integer && !self.inexact {
            return self.integers.try_into().ok().map(Number::Integer);
        }
        self.approximate(1).or_else(|| self.exact(1))
    }

    pub(super) fn average(&self) -> Option<Number> {
        if self.count == 0 {
            return Some(Number::Integer(0));
        }
        self.approximate(self.count).or_else(|| self.exact(self.count))
    }
}

/// A sum of durations of one type, as `fn:sum` has.
#[derive(Clone, Debug)]
pub(super) struct DurationTotal {
    duration_type: DurationType,
    count: i64,
    months: i64,
    seconds: Decimal,
}

impl DurationTotal {
    pub(super) fn new(first: Duration) -> Self {
        Self {
            duration_type: first.duration_type,
            count: 1,
            months: first.months.into(),
            seconds: first.seconds,
        }
    }

    pub(super) fn add(&mut self, duration: Duration) -> Option<()> {
        self.count += 1;
        self.months = self.months.checked_add(duration.months.into())?;
        self.seconds = self.seconds.add(duration.seconds)?;
        (duration.duration_type == self.duration_type).then_some(())
    }

    pub(super) fn sum(&self) -> Option<Duration> {
        Duration::new(self.duration_type, self.months.into(), self.seconds)
    }

    pub(super) fn average(&self) -> Option<Duration> {
        self.sum()?.scale(|part| part.divide(self.count.into()))
    }
}
