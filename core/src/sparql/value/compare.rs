//! The ways to compare two values: as terms, by the operators, for sorting, and by hash.
//!
//! The operators are partial, and give a type error for values that the standard does not compare. The
//! order for sorting is total, and agrees with them wherever `<` is true. Equal values hash alike.

use std::cmp::Ordering;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::digits::Digits;
use super::number::Number;
use super::{Meaning, Value};
use crate::codec::TermKind;

impl Value {
    pub(crate) fn same_term(&self, other: &Self) -> bool {
        match (&self.node, &other.node) {
            (Some(left), Some(right)) => left == right,
            // A computed value has no node. Comparing values first mostly saves spelling it.
            _ => self.order(other).is_eq() && self.order_spellings(other).is_eq(),
        }
    }

    /// The `=` operator. Values of different known types are unequal. An opaque literal equals
    /// itself, and might equal any other literal that has no language, which is an error.
    #[inline]
    pub(crate) fn equals(&self, other: &Self) -> Option<bool> {
        match (self.meaning, other.meaning) {
            (Meaning::Number(left), Meaning::Number(right)) => {
                Some(left.compare(right, || self.order_digits(other)) == Some(Ordering::Equal))
            }
            (Meaning::Moment(left), Meaning::Moment(right))
                if left.moment_type == right.moment_type =>
            {
                left.equals(right)
            }
            (Meaning::Duration(left), Meaning::Duration(right)) => Some(left.order(right).is_eq()),
            (Meaning::Boolean(left), Meaning::Boolean(right)) => Some(left == right),
            (Meaning::Term, Meaning::Term) if self.node == other.node => Some(true),
            _ if self.any_uri().is_some() && other.any_uri().is_some() => Some(false),
            _ => {
                let might_be_equal = |left: &Self, right: &Self| {
                    left.is_opaque() && matches!(right.kind(), TermKind::String | TermKind::Typed)
                };
                (!might_be_equal(self, other) && !might_be_equal(other, self)).then_some(false)
            }
        }
    }

    #[inline]
    pub(crate) fn less(&self, other: &Self) -> Option<bool> {
        self.holds(other, Ordering::is_lt)
    }

    #[inline]
    pub(crate) fn less_or_equal(&self, other: &Self) -> Option<bool> {
        self.holds(other, Ordering::is_le)
    }

    #[inline]
    fn holds(&self, other: &Self, test: impl FnOnce(Ordering) -> bool) -> Option<bool> {
        match (self.meaning, other.meaning) {
            (Meaning::Number(left), Meaning::Number(right)) => {
                Some(left.compare(right, || self.order_digits(other)).is_some_and(test))
            }
            (Meaning::Moment(left), Meaning::Moment(right)) => left.compare(right).map(test),
            (Meaning::Boolean(left), Meaning::Boolean(right)) => Some(test(left.cmp(&right))),
            (Meaning::Duration(left), Meaning::Duration(right)) => left.compare(right).map(test),
            // Two strings, two of one language, or two of `xsd:anyURI`.
            _ => {
                let left = self.node()?;
                let right = other.node()?;
                let is_text = matches!(left.kind, TermKind::String | TermKind::LangString)
                    || self.any_uri().is_some();
                let is_alike = left.kind == right.kind
                    && (left.kind == TermKind::String || left.tag == right.tag);
                (is_text && is_alike).then(|| test(left.text.cmp(right.text)))
            }
        }
    }

    /// The total order of `ORDER BY`, which agrees with [`less`](Self::less) wherever that is true.
    ///
    /// Blank nodes come first, then IRIs, numbers (NaN first), booleans, dates and times, durations,
    /// strings (by text, then language), and opaque literals. Spellings of one value are equal.
    #[inline]
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        match (self.meaning, other.meaning) {
            (Meaning::Number(Number::Integer(left)), Meaning::Number(Number::Integer(right))) => {
                left.cmp(&right)
            }
            (Meaning::Number(left), Meaning::Number(right)) => {
                order_numbers(left, right).unwrap_or_else(|| self.order_digits(other))
            }
            (Meaning::Moment(left), Meaning::Moment(right)) => left.order(right),
            (Meaning::Duration(left), Meaning::Duration(right)) => left.order(right),
            (Meaning::Boolean(left), Meaning::Boolean(right)) => left.cmp(&right),
            _ => self.rank().cmp(&other.rank()).then_with(|| {
                let left = self.node().map(|node| (node.text, node.tag));
                let right = other.node().map(|node| (node.text, node.tag));
                left.cmp(&right)
            }),
        }
    }

    /// Tells apart the terms that [`order`](Self::order) finds equal.
    pub(super) fn order_spellings(&self, other: &Self) -> Ordering {
        if let (None, None, Some(left)) = (&self.node, &other.node, self.number()) {
            // Equal numbers of one type are spelled alike, but for the two floating zeros.
            if other.number() == Some(left) && (left.is_true() || !left.is_floating()) {
                return Ordering::Equal;
            }
        }
        (self.text(), self.datatype()).cmp(&(other.text(), other.datatype()))
    }

    /// A hash that is the same for any two values that are [equal](Self::equals).
    ///
    /// A float equals every number that rounds to it, so this can see only 24 bits of a number:
    /// 128 consecutive Unix times share a hash.
    pub(crate) fn equality_hash(&self) -> u64 {
        self.hash_with(Number::rounded_to_float)
    }

    /// Like [`equality_hash`](Self::equality_hash), but sees 53 bits of a number. It holds only
    /// between two values of which neither [is a float](Self::is_float).
    pub(crate) fn equality_hash_without_floats(&self) -> u64 {
        self.hash_with(Number::to_f64)
    }

    /// Whether this is a well-formed `xsd:float`.
    pub(crate) fn is_float(&self) -> bool {
        matches!(self.meaning, Meaning::Number(Number::Float(_)))
    }

    fn hash_with(&self, promote: impl FnOnce(Number) -> f64) -> u64 {
        match self.meaning {
            Meaning::Term => self.node().map_or(0, |node| node.stable_hash()),
            Meaning::Boolean(value) => xxh3_64_with_seed(&[value.into()], 1),
            // Adding zero turns -0 into 0.
            Meaning::Number(number) => xxh3_64_with_seed(&(promote(number) + 0.0).to_le_bytes(), 2),
            Meaning::Moment(moment) => {
                xxh3_64_with_seed(&moment.seconds.0.to_le_bytes(), 4 + moment.moment_type as u64)
            }
            Meaning::Duration(duration) => {
                xxh3_64_with_seed(&duration.seconds.0.to_le_bytes(), 3) ^ duration.months as u64
            }
        }
    }

    /// Whether it is a literal whose datatype is unknown, or does not allow its text.
    fn is_opaque(&self) -> bool {
        matches!(self.meaning, Meaning::Term) && self.kind() == TermKind::Typed
    }

    /// The place of its kind of value in the order of `ORDER BY`.
    fn rank(&self) -> u8 {
        match (self.meaning, self.kind()) {
            (Meaning::Term, TermKind::Blank) => 0,
            (Meaning::Term, TermKind::Iri) => 1,
            (Meaning::Number(_), _) => 2,
            (Meaning::Boolean(_), _) => 3,
            (Meaning::Moment(_), _) => 4,
            (Meaning::Duration(_), _) => 5,
            (Meaning::Term, TermKind::String | TermKind::LangString) => 6,
            (Meaning::Term, TermKind::Typed | TermKind::Reference) => 7,
        }
    }

    /// Compares finite numbers by their numerals. That of a float or double is the shortest that
    /// reads back as the same double.
    #[cold]
    fn order_digits(&self, other: &Self) -> Ordering {
        let [left, right] = [self, other].map(|value| match value.number() {
            Some(number) if number.is_floating() => number.to_f64().to_string().into(),
            _ => value.text(),
        });
        Digits::parse(&left)
            .zip(Digits::parse(&right))
            .map_or(Ordering::Equal, |(left, right)| left.compare(right))
    }
}

/// The order of two numbers, or `None` if only their digits can tell.
///
/// Comparing after promotion is not transitive, since two different integers can equal one double.
/// So each number stands for one decimal numeral, and those are ordered.
/// Since a double stands for its shortest, `0.1e0` still ties
/// with `0.1`, as it does when SQL sorts the comparable values.
#[inline]
fn order_numbers(left: Number, right: Number) -> Option<Ordering> {
    if let (Some(left), Some(right)) = (left.to_decimal(), right.to_decimal()) {
        return Some(left.cmp(&right));
    }
    let near_left = left.to_f64();
    let near_right = right.to_f64();
    match near_left.partial_cmp(&near_right) {
        // NaN comes before every other number.
        None => Some(near_right.is_nan().cmp(&near_left.is_nan())),
        Some(Ordering::Equal) if near_left.is_infinite() => {
            // An integer can be too long for a double, yet it is short of infinity.
            let outwards = left.is_floating().cmp(&right.is_floating());
            let order = if near_left < 0.0 { outwards.reverse() } else { outwards };
            (left.is_floating() || right.is_floating()).then_some(order)
        }
        Some(Ordering::Equal) => {
            // Two numbers with the same nearest double are equal if each is that double's numeral.
            let is_its_double = |number: Number| match number {
                Number::Integer(value) => value.unsigned_abs() < 1 << f64::MANTISSA_DIGITS,
                _ => number.is_floating(),
            };
            (is_its_double(left) && is_its_double(right)).then_some(Ordering::Equal)
        }
        unequal => unequal,
    }
}
