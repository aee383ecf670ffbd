//! Durations: so many months and so many seconds, which cannot be turned into each other.
//!
//! XPath orders and calculates only with `xsd:yearMonthDuration` and `xsd:dayTimeDuration`, each
//! with its own kind. Most data says just `xsd:duration`, so that takes part too, wherever the
//! answer does not depend on the length of a month.

use std::cmp::Ordering;
use std::fmt;

use oxrdf::vocab::xsd;

use super::civil::Day;
use super::decimal::{Decimal, PLACES, Rounding};
use super::digits::Digits;

/// These are in the units of a [`Decimal`] of seconds, which are 10^-18 s.
const SECOND: i128 = 10_i128.pow(PLACES as u32);
pub(super) const MINUTE: i128 = 60 * SECOND;
pub(super) const HOUR: i128 = 60 * MINUTE;
pub(super) const DAY: i128 = 24 * HOUR;
const MEAN_MONTH: i128 = 2_629_746 * SECOND;

/// The years and months from which XML Schema measures two durations in order to compare them.
const STARTS: [(i64, i64); 4] = [(1696, 9), (1697, 2), (1903, 3), (1903, 7)];

/// The XSD type of a duration, named by the parts that it can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DurationType {
    Months,
    Seconds,
    Both,
}

impl DurationType {
    /// By the type's local name in the XSD namespace.
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "yearMonthDuration" => Self::Months,
            "dayTimeDuration" => Self::Seconds,
            "duration" => Self::Both,
            _ => return None,
        })
    }

    pub(super) fn datatype(self) -> &'static str {
        match self {
            Self::Months => xsd::YEAR_MONTH_DURATION.as_str(),
            Self::Seconds => xsd::DAY_TIME_DURATION.as_str(),
            Self::Both => xsd::DURATION.as_str(),
        }
    }

    /// The type of a result from two durations. `None` if one has only months and the other only seconds.
    fn common(self, other: Self) -> Option<Self> {
        if self == other {
            return Some(self);
        }
        (self == Self::Both || other == Self::Both).then_some(Self::Both)
    }
}

/// A duration. Its months and seconds never have opposite signs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Duration {
    pub(super) duration_type: DurationType,
    pub(super) months: i32,
    pub(super) seconds: Decimal,
}

/// Takes a number and the letter after it from the start of `text`, if that is the letter there.
fn take<'a>(text: &mut &'a str, letter: char) -> Option<&'a str> {
    let end = text.find(|it: char| !it.is_ascii_digit() && it != '.')?;
    let number = &text[..end];
    *text = text[end..].strip_prefix(letter)?;
    Some(number)
}

/// Takes whole numbers with these letters, and adds them up with these weights.
fn take_sum(text: &mut &str, parts: &[(char, i128)]) -> Option<i128> {
    parts.iter().try_fold(0_i128, |sum, &(letter, weight)| {
        let count: i128 = take(text, letter).map_or(Some(0), |number| number.parse().ok())?;
        sum.checked_add(count.checked_mul(weight)?)
    })
}

impl Duration {
    pub(super) fn new(duration_type: DurationType, months: i128, seconds: Decimal) -> Option<Self> {
        let months = i32::try_from(months).ok()?;
        let agree = i128::from(months.signum()) * seconds.0.signum() >= 0;
        agree.then_some(Self { duration_type, months, seconds })
    }

    pub(super) fn of_seconds(seconds: Decimal) -> Self {
        Self { duration_type: DurationType::Seconds, months: 0, seconds }
    }

    pub(super) fn parse(duration_type: DurationType, text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix('-').unwrap_or(text).strip_prefix('P')?;
        if unsigned.is_empty() || unsigned.ends_with('T') {
            return None;
        }
        let (mut days, mut time) = unsigned.split_once('T').unwrap_or((unsigned, ""));
        // Each part is taken off the front of its text. One that is out of order, or that the type
        // does not allow, is left over and makes the whole malformed.
        let mut months = 0;
        let mut seconds = Decimal(0);
        if duration_type != DurationType::Seconds {
            months = take_sum(&mut days, &[('Y', 12), ('M', 1)])?;
        }
        if duration_type != DurationType::Months {
            seconds = Decimal(take_sum(&mut days, &[('D', DAY)])?);
            seconds = seconds.add(Decimal(take_sum(&mut time, &[('H', HOUR), ('M', MINUTE)])?))?;
            if let Some(number) = take(&mut time, 'S') {
                // XML Schema 1.1 disagrees with itself on `1.S` and `.5S`: its grammar allows them,
                // and the regular expression that it calls equivalent does not. We follow the latter.
                if number.starts_with('.') || number.ends_with('.') {
                    return None;
                }
                seconds =
                    seconds.add(Decimal::from_digits(Digits::parse(number)?.truncate(PLACES))?)?;
            }
        }
        if !days.is_empty() || !time.is_empty() {
            return None;
        }
        let size = Self::new(duration_type, months, seconds)?;
        if text.starts_with('-') { size.negate() } else { Some(size) }
    }

    /// Drops what the other type cannot count.
    pub(super) fn cast(self, duration_type: DurationType) -> Self {
        match duration_type {
            DurationType::Months => Self { duration_type, seconds: Decimal(0), ..self },
            DurationType::Seconds => Self { duration_type, months: 0, ..self },
            DurationType::Both => Self { duration_type, ..self },
        }
    }

    /// XSD's partial order: `None` if the answer depends on which months are meant.
    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        self.duration_type.common(other.duration_type)?;
        let order = self.order(other);
        let agrees = |&(year, month): &(i64, i64)| {
            let start = Day { year, month, day: 1 };
            let [own, others] = [self, other].map(|duration| {
                let days = start.add_months(duration.months.into()).number();
                duration.seconds.0.saturating_add(i128::from(days) * DAY)
            });
            own.cmp(&others) == order
        };
        (self.months == other.months || STARTS.iter().all(agrees)).then_some(order)
    }

    /// The total order of `ORDER BY`: by length, with a month of the mean length.
    pub(super) fn order(self, other: Self) -> Ordering {
        let key = |it: Self| {
            (it.seconds.0.saturating_add(i128::from(it.months) * MEAN_MONTH), it.months, it.seconds)
        };
        key(self).cmp(&key(other))
    }

    pub(super) fn negate(self) -> Option<Self> {
        Self::new(self.duration_type, -i128::from(self.months), self.seconds.negate()?)
    }

    pub(super) fn add(self, other: Self) -> Option<Self> {
        let months = i128::from(self.months) + i128::from(other.months);
        Self::new(
            self.duration_type.common(other.duration_type)?,
            months,
            self.seconds.add(other.seconds)?,
        )
    }

    /// Multiplies or divides it. The months are rounded to a whole number.
    pub(super) fn scale(self, scale: impl Fn(Decimal) -> Option<Decimal>) -> Option<Self> {
        let months = scale(i64::from(self.months).into())?.round(Rounding::Nearest)?;
        Self::new(self.duration_type, months.whole(), scale(self.seconds)?)
    }

    /// How many times `other` goes into it.
    pub(super) fn ratio(self, other: Self) -> Option<Decimal> {
        self.duration_type.common(other.duration_type)?;
        if self.months == 0 && other.months == 0 {
            return self.seconds.divide(other.seconds);
        }
        // With both months and seconds, the answer would depend on the length of a month.
        if self.seconds != Decimal(0) || other.seconds != Decimal(0) {
            return None;
        }
        Decimal(self.months.into()).divide(Decimal(other.months.into()))
    }
}

impl fmt::Display for Duration {
    /// The canonical lexical form.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let months = i128::from(self.months).abs();
        let days = (self.seconds.0 / DAY).abs();
        let time = (self.seconds.0 % DAY).abs();
        if months == 0 && days == 0 && time == 0 {
            return f.write_str(if self.duration_type == DurationType::Months {
                "P0M"
            } else {
                "PT0S"
            });
        }
        let part = |f: &mut fmt::Formatter<'_>, count: i128, letter: char| {
            if count == 0 { Ok(()) } else { write!(f, "{count}{letter}") }
        };
        f.write_str(if self.months < 0 || self.seconds < Decimal(0) { "-P" } else { "P" })?;
        part(f, months / 12, 'Y')?;
        part(f, months % 12, 'M')?;
        part(f, days, 'D')?;
        f.write_str(if time == 0 { "" } else { "T" })?;
        part(f, time / HOUR, 'H')?;
        part(f, time % HOUR / MINUTE, 'M')?;
        if time % MINUTE == 0 { Ok(()) } else { write!(f, "{}S", Decimal(time % MINUTE)) }
    }
}
