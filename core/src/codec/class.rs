//! What can be said of a term without decoding it, and the number by which SQL can compare it.
//!
//! The class is in the id, so a filter such as `isIRI` can often be decided without any text. The
//! price is that a stored term's class can never be corrected: see [`Class::suits`].

use std::str::FromStr;

use oxsdatatypes::{Boolean, Date, DateTime, Decimal, Double, Float, TimezoneOffset};

use super::{Node, TermKind};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// The class of a term. It is part of the term's id and stored, so the numbers never change.
/// 10 to 14 are free for the triple terms and directional text of RDF 1.2.
///
/// Two terms of one of the classes `Number` to `Day` compare in SPARQL exactly as their comparable
/// values do. A literal for which that is in doubt is `Other`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Iri = 1,
    Blank = 2,
    /// A literal of type `xsd:string`.
    String = 3,
    /// A literal with a language.
    LangString = 4,
    /// An integer or decimal of at most 15 digits, or a double other than NaN.
    Number = 5,
    /// An `xsd:dateTime` with a time zone.
    Instant = 6,
    /// An `xsd:dateTime` without one.
    LocalTime = 7,
    /// An `xsd:date` without a time zone.
    Day = 8,
    /// Any other literal, or one that must be fetched before anything is known of it.
    Other = 9,
}

impl Class {
    #[inline]
    pub(crate) fn from_number(number: i64) -> Self {
        match number {
            1 => Self::Iri,
            2 => Self::Blank,
            3 => Self::String,
            4 => Self::LangString,
            5 => Self::Number,
            6 => Self::Instant,
            7 => Self::LocalTime,
            8 => Self::Day,
            _ => Self::Other,
        }
    }

    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn is_literal(self) -> bool {
        match self {
            Self::Iri | Self::Blank => false,
            Self::String
            | Self::LangString
            | Self::Number
            | Self::Instant
            | Self::LocalTime
            | Self::Day
            | Self::Other => true,
        }
    }

    /// Whether its terms compare as their comparable values do.
    pub(crate) fn has_exact_value(self) -> bool {
        match self {
            Self::Number | Self::Instant | Self::LocalTime | Self::Day => true,
            Self::Iri | Self::Blank | Self::String | Self::LangString | Self::Other => false,
        }
    }

    /// A node's class and its comparable value: a number, 0 or 1, or seconds since 1970.
    pub(crate) fn of(node: Node<'_>) -> (Self, Option<f64>) {
        let class = match node.kind {
            TermKind::Iri => Self::Iri,
            TermKind::Blank => Self::Blank,
            TermKind::String => Self::String,
            TermKind::LangString => Self::LangString,
            // The first letter of a reference tells a resource's kind, and nothing of a literal's.
            TermKind::Reference if node.text.starts_with('U') => Self::Iri,
            TermKind::Reference if node.text.starts_with('B') => Self::Blank,
            TermKind::Reference => Self::Other,
            TermKind::Typed => {
                return match node.tag.strip_prefix(XSD).and_then(|name| value(name, node.text)) {
                    Some((class, value)) if !value.is_nan() => (class, Some(value)),
                    _ => (Self::Other, None),
                };
            }
        };
        (class, None)
    }

    /// Whether a stored term can rightly have this class. Version 0.1.0 took misspelt infinities,
    /// such as `"inf"`, for numbers. A class is part of an id, so those stay as they are.
    pub(crate) fn suits(self, node: Node<'_>) -> bool {
        let is_infinite = || {
            node.tag.strip_prefix(XSD) == Some("double")
                && node.text.parse().is_ok_and(f64::is_infinite)
        };
        self == Self::of(node).0 || self == Self::Number && is_infinite()
    }
}

/// Whether a text that Rust reads as a float is one in XML Schema too.
pub(crate) fn is_floating(text: &str) -> bool {
    matches!(text, "INF" | "+INF" | "-INF" | "NaN") || text.bytes().any(|it| it.is_ascii_digit())
}

/// The least and greatest value of an XSD integer type, by its local name.
pub(crate) fn integer_bounds(name: &str) -> Option<(i64, i64)> {
    Some(match name {
        "integer" | "long" => (i64::MIN, i64::MAX),
        "int" => (i32::MIN.into(), i32::MAX.into()),
        "short" => (i16::MIN.into(), i16::MAX.into()),
        "byte" => (i8::MIN.into(), i8::MAX.into()),
        "nonNegativeInteger" | "unsignedLong" => (0, i64::MAX),
        "positiveInteger" => (1, i64::MAX),
        "nonPositiveInteger" => (i64::MIN, 0),
        "negativeInteger" => (i64::MIN, -1),
        "unsignedInt" => (0, u32::MAX.into()),
        "unsignedShort" => (0, u16::MAX.into()),
        "unsignedByte" => (0, u8::MAX.into()),
        _ => return None,
    })
}

fn value(datatype: &str, text: &str) -> Option<(Class, f64)> {
    let exact_if = |exact: bool, class: Class| if exact { class } else { Class::Other };
    // Doubles keep any two numbers of 15 digits apart and in order.
    let number = || {
        let digits = text.bytes().filter(u8::is_ascii_digit).count();
        Some((exact_if(digits <= 15, Class::Number), text.parse().ok()?))
    };
    match datatype {
        "decimal" => Decimal::from_str(text).ok().and_then(|_| number()),
        "double" | "float" if !is_floating(text) => None,
        "double" => Some((Class::Number, Double::from_str(text).ok()?.into())),
        // SPARQL rounds an integer to a float before it compares the two.
        "float" => Some((Class::Other, Float::from_str(text).ok()?.into())),
        "boolean" => {
            Some((Class::Other, u8::from(bool::from(Boolean::from_str(text).ok()?)).into()))
        }
        "dateTime" => {
            let time = DateTime::from_str(text).ok()?;
            let class =
                if time.timezone_offset().is_some() { Class::Instant } else { Class::LocalTime };
            let fraction = text.split_once('.').map_or("", |(_, fraction)| fraction);
            let digits = fraction.bytes().take_while(u8::is_ascii_digit).count();
            // Within these bounds, a double keeps any two times apart and in order.
            Some((exact_if(digits <= 3 && time.year().abs() < 10_000, class), seconds(time)?))
        }
        "date" => {
            let day = Date::from_str(text).ok()?;
            // A date with a zone is not ordered against one without in the way that their seconds are.
            let exact = day.timezone_offset().is_none() && day.year().abs() < 10_000;
            Some((exact_if(exact, Class::Day), seconds(day.try_into().ok()?)?))
        }
        _ => {
            let (least, greatest) = integer_bounds(datatype)?;
            (least..=greatest).contains(&text.parse().ok()?).then(number)?
        }
    }
}

/// Seconds since 1970, taking a time without a zone as UTC.
fn seconds(time: DateTime) -> Option<f64> {
    static EPOCH: std::sync::LazyLock<Option<DateTime>> =
        std::sync::LazyLock::new(|| "1970-01-01T00:00:00Z".parse().ok());
    let elapsed = time.adjust(Some(TimezoneOffset::UTC))?.checked_sub((*EPOCH)?)?;
    Some(Double::from(elapsed.as_seconds()).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_values_that_a_double_orders_exactly_get_a_comparable_class() {
        for (datatype, text, class, value) in [
            ("integer", "+07", Class::Number, Some(7.0)),
            ("integer", "9007199254740993", Class::Other, Some(9007199254740992.0)),
            ("byte", "300", Class::Other, None),
            ("decimal", "1.50", Class::Number, Some(1.5)),
            ("decimal", "1e3", Class::Other, None),
            ("double", "NaN", Class::Other, None),
            ("double", "inf", Class::Other, None),
            ("float", "0.5", Class::Other, Some(0.5)),
            ("dateTime", "1970-01-01T01:00:01.5+01:00", Class::Instant, Some(1.5)),
            ("dateTime", "1970-01-01T00:01:00", Class::LocalTime, Some(60.0)),
            ("date", "1970-01-02", Class::Day, Some(86_400.0)),
            ("date", "1970-01-02Z", Class::Other, Some(86_400.0)),
        ] {
            let datatype = format!("{XSD}{datatype}");
            assert_eq!(Class::of(Node::typed(text, &datatype)), (class, value), "{text}");
        }
    }
}
