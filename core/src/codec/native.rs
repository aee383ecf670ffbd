//! Literals as the engine's own values, for the columns of property tables.
//!
//! A native cell keeps a value and loses its spelling, so each type has one spelling for each value
//! and holds only the literals that are written so. The cells of one type compare, as [`Value`]s,
//! exactly as SPARQL's `<` compares their literals.

use std::fmt::Write;

use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;

use super::{Class, Node, TermKind};
use crate::storage::{ColumnType, Value};

/// An index entry holds a text whole, and PostgreSQL refuses one of much over 2 kB.
const LONGEST_TEXT: usize = 1024;

/// The type of a column that holds plain values where others hold encoded terms.
///
/// A literal of another datatype or spelling, such as `07` or `1.50`, spills to the statement table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NativeType {
    /// An `xsd:integer` of 64 bits, with no plus sign or leading zero.
    Integer,
    /// A finite `xsd:double` in its fewest digits, with a point and no exponent: `2.5`, `10.0`.
    Real,
    /// An `xsd:decimal` of at most 15 digits, spelled as a `Real` is.
    Decimal,
    /// An `xsd:string` of at most 1,024 bytes.
    Text,
    /// `true` or `false`, stored as 1 or 0.
    Boolean,
    /// An `xsd:dateTime` in UTC and whole seconds, stored as text: `2003-09-07T10:30:00Z`.
    DateTime,
    /// The same without a time zone. The two kinds are spelled differently, so no column has both.
    LocalDateTime,
    /// An `xsd:date` without a time zone, stored as text: `2003-09-07`.
    Date,
}

impl NativeType {
    pub(crate) const ALL: [Self; 8] = [
        Self::Integer,
        Self::Real,
        Self::Decimal,
        Self::Text,
        Self::Boolean,
        Self::DateTime,
        Self::LocalDateTime,
        Self::Date,
    ];

    pub(crate) fn column_type(self) -> ColumnType {
        match self {
            Self::Integer | Self::Boolean => ColumnType::Integer,
            Self::Real | Self::Decimal => ColumnType::Real,
            Self::Text | Self::DateTime | Self::LocalDateTime | Self::Date => ColumnType::Text,
        }
    }

    pub(crate) fn datatype(self) -> NamedNodeRef<'static> {
        match self {
            Self::Integer => xsd::INTEGER,
            Self::Real => xsd::DOUBLE,
            Self::Decimal => xsd::DECIMAL,
            Self::Text => xsd::STRING,
            Self::Boolean => xsd::BOOLEAN,
            Self::DateTime | Self::LocalDateTime => xsd::DATE_TIME,
            Self::Date => xsd::DATE,
        }
    }

    fn literal(self, text: &str) -> Node<'_> {
        Node::typed(text, self.datatype().as_str())
    }

    /// The cell that gives `node` back exactly, if there is one.
    pub(crate) fn cell(self, node: Node<'_>) -> Option<Value<'_>> {
        if node != self.literal(node.text) {
            return None;
        }
        // Times of one fixed width sort as their text does, but for 24:00, which is the next day.
        let time = |shape: &str, class: Class| {
            let fits = |(byte, wanted): (u8, u8)| {
                if wanted == b'0' { byte.is_ascii_digit() } else { byte == wanted }
            };
            let regular = node.text.len() == shape.len()
                && node.text.bytes().zip(shape.bytes()).all(fits)
                && !node.text.contains("T24");
            (regular && Class::of(node).0 == class).then_some(Value::Text(node.text))
        };
        let cell = match self {
            Self::Text => return (node.text.len() <= LONGEST_TEXT).then_some(node.text.into()),
            Self::DateTime => return time("0000-00-00T00:00:00Z", Class::Instant),
            Self::LocalDateTime => return time("0000-00-00T00:00:00", Class::LocalTime),
            Self::Date => return time("0000-00-00", Class::Day),
            Self::Integer => Value::Integer(node.text.parse().ok()?),
            Self::Boolean => Value::Integer((node.text == "true").into()),
            Self::Real | Self::Decimal => Value::Real(number(node)?),
        };
        // A value has one spelling, so a literal that is spelled otherwise would not come back.
        (self.node(cell, &mut String::new())? == node).then_some(cell)
    }

    /// The literal of a cell, or `None` if the cell is of another type.
    pub(super) fn node<'a>(self, cell: Value<'a>, spelling: &'a mut String) -> Option<Node<'a>> {
        spelling.clear();
        match (self, cell) {
            (Self::Integer, Value::Integer(integer)) => write!(spelling, "{integer}").ok()?,
            (Self::Boolean, Value::Integer(bit @ 0..=1)) => {
                write!(spelling, "{}", bit == 1).ok()?
            }
            (Self::Real | Self::Decimal, Value::Real(real)) if real.is_finite() => {
                // An engine may turn -0 into 0, so -0 is never spelled, and never held.
                let point = if real.fract() == 0.0 { ".0" } else { "" };
                write!(spelling, "{}{point}", real + 0.0).ok()?;
            }
            (_, Value::Text(text)) if self.column_type() == ColumnType::Text => {
                return Some(self.literal(text));
            }
            _ => return None,
        }
        Some(self.literal(spelling))
    }

    /// A value that every cell compares with exactly as SPARQL compares the cell's literal with
    /// `constant`, by any of its six operators.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn comparand(self, constant: Node<'_>) -> Option<Value<'_>> {
        self.cell(constant).or_else(|| match self {
            // A greater cell may be rounded on its way to a double, but never down to this bound.
            Self::Integer => number(constant)
                .filter(|number| number.fract() == 0.0 && number.abs() < 1e15)
                .map(|number| Value::Integer(number as i64)),
            Self::Real | Self::Decimal => number(constant).map(Value::Real),
            Self::Text if constant.kind == TermKind::String => Some(constant.text.into()),
            Self::Boolean if constant.tag == xsd::BOOLEAN.as_str() => {
                Class::of(constant).1.map(|truth| Value::Integer(truth as i64))
            }
            _ => None,
        })
    }
}

/// The value of a number that a double keeps in order.
fn number(node: Node<'_>) -> Option<f64> {
    let (class, value) = Class::of(node);
    value.filter(|_| class == Class::Number)
}

#[cfg(test)]
mod tests {
    use super::NativeType::*;
    use super::*;

    #[test]
    fn a_type_holds_one_spelling_of_each_value_and_keeps_their_order() {
        let cases: [(_, &[&str], &[&str]); 7] = [
            (Integer, &["-9223372036854775808", "0", "7", "10"], &["07", "+7", "-0", "1e3", ""]),
            (Real, &["-1.5", "0.0", "0.1", "10.0"], &["-0.0", "1", "1.50", "1e0", "INF", "NaN"]),
            (Decimal, &["-0.25", "2.0", "10.5"], &["2", "2.50", ".5", "0.30000000000000004"]),
            (Boolean, &["false", "true"], &["0", "1", "TRUE"]),
            (
                DateTime,
                &["0999-12-31T23:59:59Z", "2003-09-07T00:00:00Z"],
                &["2003-09-06T24:00:00Z", "2003-09-07T00:00:00", "2003-09-07T00:00:00.5Z"],
            ),
            (LocalDateTime, &["2003-09-07T00:00:00"], &["2003-09-07T00:00:00Z"]),
            (Date, &["2003-09-07", "2004-02-29"], &["2003-02-29", "2003-09-07Z", "-003-09-07"]),
        ];
        for (native, held, spilled) in cases {
            let cell = |text| native.cell(native.literal(text));
            let cells: Vec<_> = held.iter().map(|text| cell(text).expect(text)).collect();
            assert!(cells.is_sorted_by(|a, b| a < b), "{cells:?}");
            for (text, cell) in held.iter().zip(cells) {
                assert_eq!(native.node(cell, &mut String::new()), Some(native.literal(text)));
            }
            spilled.iter().for_each(|text| assert_eq!(cell(text), None, "{native:?} {text}"));
        }
    }

    #[test]
    fn a_constant_is_compared_only_where_that_is_exact() {
        for (native, constant, expected) in [
            (Integer, Integer.literal("07"), Some(Value::Integer(7))),
            (Integer, Real.literal("1e3"), Some(Value::Integer(1000))),
            (Integer, Real.literal("9007199254740992"), None),
            (Integer, Decimal.literal("1.5"), None),
            (Decimal, Integer.literal("2"), Some(Value::Real(2.0))),
            (Real, Node::typed("0.1", xsd::FLOAT.as_str()), None),
            (Real, Real.literal("NaN"), None),
            (Boolean, Boolean.literal("1"), Some(Value::Integer(1))),
            (Text, Node::tagged("a", "en"), None),
            (DateTime, DateTime.literal("2003-09-07T00:00:00"), None),
        ] {
            assert_eq!(native.comparand(constant), expected, "{native:?} {constant}");
        }
    }
}
