//! The operators `+`, `-`, `*` and `/`: on numbers, and on dates, times and durations as XPath and
//! SEP-0002 define them.

use super::decimal::Decimal;
use super::digits::Digits;
use super::duration::Duration;
use super::number::{Arithmetic, Number};
use super::{Meaning, Value};
use crate::codec::Node;

impl Value {
    #[inline]
    pub(crate) fn add(&self, other: &Self) -> Option<Self> {
        self.calculate(Arithmetic::Add, other)
    }

    #[inline]
    pub(crate) fn subtract(&self, other: &Self) -> Option<Self> {
        self.calculate(Arithmetic::Subtract, other)
    }

    #[inline]
    pub(crate) fn multiply(&self, other: &Self) -> Option<Self> {
        self.calculate(Arithmetic::Multiply, other)
    }

    #[inline]
    pub(crate) fn divide(&self, other: &Self) -> Option<Self> {
        self.calculate(Arithmetic::Divide, other)
    }

    pub(crate) fn negate(&self) -> Option<Self> {
        if let Meaning::Duration(duration) = self.meaning {
            return duration.negate().map(Self::from);
        }
        Some(match self.number()? {
            Number::Integer(value) => Self::integer(value.checked_neg()?),
            Number::Decimal(value) => Number::Decimal(value.negate()?).into(),
            Number::Float(value) => Number::Float(-value).into(),
            Number::Double(value) => Number::Double(-value).into(),
            // A query may spell a long negative constant as a minus and a long positive one.
            Number::Wide(wide) => {
                let text = Digits::parse(&self.text())?.negate().to_string();
                Self::of(Node::typed(&text, wide.datatype()))
            }
        })
    }

    /// Unary `+`, which gives the same value in its canonical spelling.
    pub(crate) fn plus(&self) -> Option<Self> {
        if let Meaning::Duration(duration) = self.meaning {
            return Some(duration.into());
        }
        Some(match self.number()? {
            Number::Wide(wide) => Self::of(Node::typed(&self.text(), wide.datatype())),
            number => number.into(),
        })
    }

    #[inline]
    fn calculate(&self, operator: Arithmetic, other: &Self) -> Option<Self> {
        match (self.operand(), other.operand()) {
            (Some(left), Some(right)) => left.calculate(operator, right).map(Self::from),
            _ => self.calculate_with_time(operator, other),
        }
    }

    fn calculate_with_time(&self, operator: Arithmetic, other: &Self) -> Option<Self> {
        use Arithmetic::{Add, Divide, Multiply, Subtract};
        use Meaning::{Duration, Moment};
        Some(match (self.meaning, operator, other.meaning) {
            (Moment(later), Subtract, Moment(earlier)) => later.since(earlier)?.into(),
            (Moment(moment), Add, Duration(duration))
            | (Duration(duration), Add, Moment(moment)) => moment.add(duration)?.into(),
            (Moment(moment), Subtract, Duration(duration)) => {
                moment.add(duration.negate()?)?.into()
            }
            (Duration(left), Add, Duration(right)) => left.add(right)?.into(),
            (Duration(left), Subtract, Duration(right)) => left.add(right.negate()?)?.into(),
            (Duration(left), Divide, Duration(right)) => Number::Decimal(left.ratio(right)?).into(),
            (Duration(duration), Multiply, _) => multiply(duration, other.operand()?)?.into(),
            (_, Multiply, Duration(duration)) => multiply(duration, self.operand()?)?.into(),
            (Duration(duration), Divide, _) => divide(duration, other.operand()?)?.into(),
            _ => return None,
        })
    }

    /// The number for arithmetic, which drops the decimal places that it cannot hold.
    #[inline]
    pub(super) fn operand(&self) -> Option<Number> {
        match self.number()? {
            Number::Wide(wide) => Some(wide.shorten(&self.text())),
            number => Some(number),
        }
    }
}

/// A float or a double counts as its shortest numeral, so `2.1e0` scales as `2.1` does.
fn factor(number: Number) -> Option<Decimal> {
    let numeral = match number {
        Number::Float(float) => float.to_string(),
        Number::Double(double) => double.to_string(),
        Number::Integer(_) | Number::Decimal(_) | Number::Wide(_) => return number.to_decimal(),
    };
    Decimal::from_digits(Digits::parse(&numeral)?.truncate(super::decimal::PLACES))
}

fn multiply(duration: Duration, number: Number) -> Option<Duration> {
    let factor = factor(number)?;
    duration.scale(|part| part.multiply(factor))
}

fn divide(duration: Duration, number: Number) -> Option<Duration> {
    if number.to_f64().is_infinite() {
        return duration.scale(|_| Some(Decimal(0)));
    }
    let divisor = factor(number)?;
    duration.scale(|part| part.divide(divisor))
}
