//! The numeric types, and promotion from integer to decimal to float to double.
//!
//! Integers and decimals are machine numbers, so arithmetic is quick and overflow is a type error. A
//! literal with more digits is [`Wide`], and still compares exactly.

use std::cmp::Ordering;
use std::fmt::{Display, UpperExp};
use std::ops::{Add, Div, Mul, Range, Sub};

use oxrdf::vocab::xsd;

use super::decimal::{Decimal, PLACES, Rounding};
use super::digits::Digits;
use crate::codec::{integer_bounds, is_floating};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Number {
    Integer(i64),
    Decimal(Decimal),
    Float(f32),
    Double(f64),
    Wide(Wide),
}

/// An integer or decimal with too many digits for its machine type. The digits stay in the value's node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Wide {
    /// The nearest double.
    nearest: f64,
    pub(super) integer: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Wide {
    pub(super) fn datatype(self) -> &'static str {
        if self.integer { xsd::INTEGER } else { xsd::DECIMAL }.as_str()
    }

    /// A decimal cut to the places that arithmetic keeps, if that makes it fit.
    #[cold]
    pub(super) fn shorten(self, text: &str) -> Number {
        Digits::parse(text)
            .filter(|_| !self.integer)
            .and_then(|digits| Decimal::from_digits(digits.truncate(PLACES)))
            .map_or(Number::Wide(self), Number::Decimal)
    }
}

impl Number {
    /// `datatype` is a local name in the XSD namespace.
    ///
    /// This must accept all that `Class::of` calls a number.
    pub(super) fn parse(datatype: &str, text: &str) -> Option<Self> {
        let wide = |integer| Some(Self::Wide(Wide { nearest: text.parse().ok()?, integer }));
        match datatype {
            "double" | "float" if !is_floating(text) => None,
            "double" => text.parse().ok().map(Self::Double),
            "float" => text.parse().ok().map(Self::Float),
            "decimal" => Decimal::from_digits(Digits::parse(text)?)
                .map(Self::Decimal)
                .or_else(|| wide(false)),
            _ => {
                let (least, greatest) = integer_bounds(datatype)?;
                if let Ok(value) = text.parse() {
                    return (least..=greatest).contains(&value).then_some(Self::Integer(value));
                }
                let digits = Digits::parse(text).filter(|_| !text.contains('.'))?;
                // It is beyond 64 bits, so the type must be unbounded on that side. `integer_bounds`
                // gives the limit of `i64` for that, but also for `long` and `unsignedLong`.
                let allowed = match datatype {
                    "long" => false,
                    "unsignedLong" => text.parse::<u64>().is_ok(),
                    _ if digits.negative => least == i64::MIN,
                    _ => greatest == i64::MAX,
                };
                wide(true).filter(|_| allowed)
            }
        }
    }

    pub(super) fn datatype(self) -> &'static str {
        match self {
            Self::Integer(_) => xsd::INTEGER.as_str(),
            Self::Decimal(_) => xsd::DECIMAL.as_str(),
            Self::Float(_) => xsd::FLOAT.as_str(),
            Self::Double(_) => xsd::DOUBLE.as_str(),
            Self::Wide(wide) => wide.datatype(),
        }
    }

    /// The shortest lexical form. Only a `Wide` needs the text that it was `given`.
    pub(super) fn spell(self, given: &str) -> String {
        match self {
            Self::Integer(value) => value.to_string(),
            Self::Decimal(value) => value.to_string(),
            Self::Float(value) => spell_floating(value, 1e-7..1e21),
            Self::Double(value) => spell_floating(value, 1e-7..1e21),
            Self::Wide(_) => Digits::parse(given).map(|all| all.to_string()).unwrap_or_default(),
        }
    }

    #[inline]
    pub(super) fn is_true(self) -> bool {
        match self {
            Self::Integer(value) => value != 0,
            Self::Decimal(value) => value != Decimal(0),
            Self::Float(value) => value.abs() > 0.0,
            Self::Double(value) => value.abs() > 0.0,
            Self::Wide(_) => true,
        }
    }

    #[inline]
    pub(super) fn is_floating(self) -> bool {
        matches!(self, Self::Float(_) | Self::Double(_))
    }

    #[inline]
    pub(super) fn to_f64(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Decimal(value) => value.to_f64(),
            Self::Float(value) => value.into(),
            Self::Double(value) => value,
            Self::Wide(wide) => wide.nearest,
        }
    }

    /// The number rounded to a float, for comparing with one.
    ///
    /// Rounding by way of a double makes this the same for any two numbers that are equal, which
    /// hashing relies on. A number outside the range of floats stays apart from zero and infinity.
    #[inline]
    pub(super) fn rounded_to_float(self) -> f64 {
        let double = self.to_f64();
        let float = double as f32;
        if float.is_finite() && float != 0.0 { float.into() } else { double }
    }

    #[inline]
    pub(super) fn to_decimal(self) -> Option<Decimal> {
        match self {
            Self::Integer(value) => Some(value.into()),
            Self::Decimal(value) => Some(value),
            _ => None,
        }
    }

    /// Compares after promotion, giving `None` for NaN. Calls `by_digits` if only they can tell.
    #[inline]
    pub(super) fn compare(
        self,
        other: Self,
        by_digits: impl FnOnce() -> Ordering,
    ) -> Option<Ordering> {
        match (self, other) {
            (Self::Integer(left), Self::Integer(right)) => Some(left.cmp(&right)),
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                self.to_f64().partial_cmp(&other.to_f64())
            }
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                self.rounded_to_float().partial_cmp(&other.rounded_to_float())
            }
            _ => Some(match (self.to_decimal(), other.to_decimal()) {
                (Some(left), Some(right)) => left.cmp(&right),
                _ => by_digits(),
            }),
        }
    }

    #[inline]
    pub(super) fn calculate(self, operator: Arithmetic, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Integer(left), Self::Integer(right)) => match operator {
                Arithmetic::Add => left.checked_add(right).map(Self::Integer),
                Arithmetic::Subtract => left.checked_sub(right).map(Self::Integer),
                Arithmetic::Multiply => left.checked_mul(right).map(Self::Integer),
                // Both operands lack the same factor of 10^18, which cancels in the quotient.
                Arithmetic::Divide => {
                    Decimal(left.into()).divide(Decimal(right.into())).map(Self::Decimal)
                }
            },
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                Some(Self::Double(operator.floating(self.to_f64(), other.to_f64())))
            }
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                Some(Self::Float(operator.floating(self.to_f64() as f32, other.to_f64() as f32)))
            }
            _ => {
                let left = self.to_decimal()?;
                let right = other.to_decimal()?;
                let result = match operator {
                    Arithmetic::Add => left.add(right),
                    Arithmetic::Subtract => left.subtract(right),
                    Arithmetic::Multiply => left.multiply(right),
                    Arithmetic::Divide => left.divide(right),
                };
                result.map(Self::Decimal)
            }
        }
    }

    pub(super) fn round(self, rounding: Rounding) -> Option<Self> {
        match self {
            Self::Integer(_) => Some(self),
            Self::Decimal(value) => value.round(rounding).map(Self::Decimal),
            Self::Float(value) => Some(Self::Float(round(value.into(), rounding) as f32)),
            Self::Double(value) => Some(Self::Double(round(value, rounding))),
            Self::Wide(_) => None,
        }
    }
}

impl Arithmetic {
    #[inline]
    fn floating<T>(self, left: T, right: T) -> T
    where
        T: Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
    {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
        }
    }
}

pub(super) fn round(value: f64, rounding: Rounding) -> f64 {
    match rounding {
        Rounding::Down => value.floor(),
        Rounding::Up => value.ceil(),
        // Adding a half first would itself round, and take 0.49999999999999994 to 1.
        Rounding::Nearest if value - value.floor() >= 0.5 => value.ceil(),
        Rounding::Nearest => value.floor(),
    }
}

/// Spells a float or double, with an exponent unless its size is zero or within `plain`.
pub(super) fn spell_floating<T>(value: T, plain: Range<T>) -> String
where
    T: Copy + Display + UpperExp + Into<f64>,
{
    let double: f64 = value.into();
    if double.is_infinite() {
        return if double < 0.0 { "-INF" } else { "INF" }.to_owned();
    }
    let plain: Range<f64> = plain.start.into()..plain.end.into();
    if double.is_nan() || double == 0.0 || plain.contains(&double.abs()) {
        return value.to_string();
    }
    let text = format!("{value:E}");
    if text.contains('.') { text } else { text.replace('E', ".0E") }
}
