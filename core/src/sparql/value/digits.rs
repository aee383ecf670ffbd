//! Decimal numerals of any length, for the numbers that fit no machine type.

use std::cmp::Ordering;
use std::fmt;

/// A numeral without its leading and trailing zeros. Zero has no digits and is not negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Digits<'a> {
    pub(super) negative: bool,
    pub(super) whole: &'a str,
    pub(super) fraction: &'a str,
}

impl<'a> Digits<'a> {
    /// Accepts exactly the lexical forms of `xsd:decimal`.
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let valid = whole.len() + fraction.len() > 0
            && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
        let whole = whole.trim_start_matches('0');
        let fraction = fraction.trim_end_matches('0');
        valid.then(|| Self::new(text.starts_with('-'), whole, fraction))
    }

    fn new(negative: bool, whole: &'a str, fraction: &'a str) -> Self {
        Self { negative: negative && whole.len() + fraction.len() > 0, whole, fraction }
    }

    pub(super) fn negate(self) -> Self {
        Self::new(!self.negative, self.whole, self.fraction)
    }

    /// Drops all after so many decimal places.
    pub(super) fn truncate(self, places: usize) -> Self {
        let fraction = self.fraction.get(..places).unwrap_or(self.fraction);
        Self::new(self.negative, self.whole, fraction.trim_end_matches('0'))
    }

    pub(super) fn compare(self, other: Self) -> Ordering {
        // With no leading zeros, a longer whole part is larger, and equal lengths compare as text.
        let size = |digits: Self| (digits.whole.len(), digits.whole, digits.fraction);
        match (self.negative, other.negative) {
            (false, false) => size(self).cmp(&size(other)),
            (true, true) => size(other).cmp(&size(self)),
            (left, right) => right.cmp(&left),
        }
    }
}

impl fmt::Display for Digits<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.negative { "-" } else { "" };
        let whole = if self.whole.is_empty() { "0" } else { self.whole };
        let point = if self.fraction.is_empty() { "" } else { "." };
        write!(f, "{sign}{whole}{point}{}", self.fraction)
    }
}
