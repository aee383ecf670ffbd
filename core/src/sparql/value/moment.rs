//! Dates and times. SPARQL asks only for `xsd:dateTime`; the other types compare in the same way.

use std::cmp::Ordering;

use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, GYear, GYearMonth, Time, TimezoneOffset};

use super::decimal::Decimal;

/// The type of a [`Moment`]. Moments of different types do not compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Calendar {
    DateTime,
    Date,
    Time,
    YearMonth,
    Year,
}

impl Calendar {
    /// By its local name in the XSD namespace.
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "dateTime" => Self::DateTime,
            "date" => Self::Date,
            "time" => Self::Time,
            "gYearMonth" => Self::YearMonth,
            "gYear" => Self::Year,
            _ => return None,
        })
    }

    pub(super) fn datatype(self) -> &'static str {
        match self {
            Self::DateTime => xsd::DATE_TIME.as_str(),
            Self::Date => xsd::DATE.as_str(),
            Self::Time => xsd::TIME.as_str(),
            Self::YearMonth => xsd::G_YEAR_MONTH.as_str(),
            Self::Year => xsd::G_YEAR.as_str(),
        }
    }
}

/// A part of a moment that a function extracts.
#[derive(Clone, Copy, Debug)]
pub(super) enum Field {
    Year,
    Month,
    Day,
    Hours,
    Minutes,
}

/// A point on the time line, with or without a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Moment {
    pub(super) calendar: Calendar,
    /// Taking a moment without a zone as UTC.
    pub(super) seconds: Decimal,
    pub(super) zone: Option<TimezoneOffset>,
}

/// The [`Moment`] of an oxsdatatypes value. Its types share an encoding, but no trait.
macro_rules! moment {
    ($calendar:expr, $value:expr) => {{
        let value = $value;
        let [seconds @ .., _, _] = value.to_be_bytes();
        let seconds = Decimal(i128::from_be_bytes(seconds));
        Moment { calendar: $calendar, seconds, zone: value.timezone_offset() }
    }};
}

impl Moment {
    pub(super) fn parse(calendar: Calendar, text: &str) -> Option<Self> {
        Some(match calendar {
            Calendar::DateTime => moment!(calendar, text.parse::<DateTime>().ok()?),
            Calendar::Date => moment!(calendar, text.parse::<Date>().ok()?),
            Calendar::Time => moment!(calendar, text.parse::<Time>().ok()?),
            Calendar::YearMonth => moment!(calendar, text.parse::<GYearMonth>().ok()?),
            Calendar::Year => moment!(calendar, text.parse::<GYear>().ok()?),
        })
    }

    pub(super) fn now() -> Self {
        moment!(Calendar::DateTime, DateTime::now())
    }

    fn to_date_time(self) -> Option<DateTime> {
        // The zone goes in afterwards, because the encoding takes -00:01 to mean that there is none.
        let mut bytes = [if self.is_zoned() { 0 } else { u8::MAX }; 18];
        bytes[..16].copy_from_slice(&self.seconds.0.to_be_bytes());
        DateTime::from_be_bytes(bytes).adjust(self.zone)
    }

    #[inline]
    pub(super) fn is_zoned(self) -> bool {
        self.zone.is_some()
    }

    /// XSD's partial order: `None` if the answer depends on a zone that one of the two lacks.
    #[inline]
    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        let widest_offset = Decimal::from(14 * 3600).0.unsigned_abs();
        let certain = self.is_zoned() == other.is_zoned()
            || self.seconds.0.abs_diff(other.seconds.0) > widest_offset;
        (certain && self.calendar == other.calendar).then(|| self.seconds.cmp(&other.seconds))
    }

    pub(super) fn field(self, field: Field) -> Option<i64> {
        use Calendar::{Date, DateTime, Time, Year, YearMonth};
        let time = self.to_date_time()?;
        Some(match (field, self.calendar) {
            (Field::Year, DateTime | Date | YearMonth | Year) => time.year(),
            (Field::Month, DateTime | Date | YearMonth) => time.month().into(),
            (Field::Day, DateTime | Date) => time.day().into(),
            (Field::Hours, DateTime | Time) => time.hour().into(),
            (Field::Minutes, DateTime | Time) => time.minute().into(),
            _ => return None,
        })
    }

    pub(super) fn second(self) -> Option<Decimal> {
        let timed = matches!(self.calendar, Calendar::DateTime | Calendar::Time);
        self.to_date_time().filter(|_| timed).map(|time| time.second().into())
    }

    /// The casts that XPath allows between these types.
    pub(super) fn cast(self, target: Calendar) -> Option<Self> {
        let time = self.to_date_time()?;
        Some(match (self.calendar, target) {
            (source, _) if source == target => self,
            (Calendar::DateTime, Calendar::Time) => moment!(target, Time::from(time)),
            (Calendar::Time | Calendar::YearMonth | Calendar::Year, _) | (_, Calendar::Time) => {
                return None;
            }
            (_, Calendar::DateTime) => moment!(target, time),
            (_, Calendar::Date) => moment!(target, Date::try_from(time).ok()?),
            (_, Calendar::YearMonth) => moment!(target, GYearMonth::try_from(time).ok()?),
            (_, Calendar::Year) => moment!(target, GYear::try_from(time).ok()?),
        })
    }

    /// The canonical lexical form.
    pub(super) fn spell(self) -> Option<String> {
        let time = self.to_date_time()?;
        Some(match self.calendar {
            Calendar::DateTime => time.to_string(),
            Calendar::Date => Date::try_from(time).ok()?.to_string(),
            Calendar::Time => Time::from(time).to_string(),
            Calendar::YearMonth => GYearMonth::try_from(time).ok()?.to_string(),
            Calendar::Year => GYear::try_from(time).ok()?.to_string(),
        })
    }
}
