//! Dates and times, as points on one time line.
//!
//! A date or a year stands for its first instant, as in XPath. A type that lacks the year, such as
//! `xsd:time`, is placed in XPath's reference year, 1972.
//!
//! XPath gives a moment that has no time zone an *implicit* one, which the implementation chooses.
//! Ours is UTC, for comparing, sorting and subtracting alike, so no answer depends on the machine.

use std::cmp::Ordering;
use std::fmt;

use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};

use super::civil::Day;
use super::decimal::Decimal;
use super::duration::{DAY, Duration, HOUR, MINUTE, Unit};

/// No zone is further from UTC than this many minutes.
const WIDEST_ZONE: i16 = 14 * 60;

/// The type of a [`Moment`]. The operators compare only moments of one type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Calendar {
    Year,
    YearMonth,
    Date,
    DateTime,
    Time,
    Month,
    MonthDay,
    Day,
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
            "gMonth" => Self::Month,
            "gMonthDay" => Self::MonthDay,
            "gDay" => Self::Day,
            _ => return None,
        })
    }

    pub(super) fn datatype(self) -> &'static str {
        match self {
            Self::DateTime => xsd::DATE_TIME,
            Self::Date => xsd::DATE,
            Self::Time => xsd::TIME,
            Self::YearMonth => xsd::G_YEAR_MONTH,
            Self::Year => xsd::G_YEAR,
            Self::Month => xsd::G_MONTH,
            Self::MonthDay => xsd::G_MONTH_DAY,
            Self::Day => xsd::G_DAY,
        }
        .as_str()
    }

    fn has(self, field: Field) -> bool {
        use Calendar::{Date, DateTime, Day, Month, MonthDay, Time, Year, YearMonth};
        match field {
            Field::Year => matches!(self, DateTime | Date | YearMonth | Year),
            Field::Month => matches!(self, DateTime | Date | YearMonth | MonthDay | Month),
            Field::Day => matches!(self, DateTime | Date | MonthDay | Day),
            Field::Hours | Field::Minutes => matches!(self, DateTime | Time),
        }
    }

    /// Whether XPath gives it arithmetic, and a way to change its zone.
    fn calculates(self) -> bool {
        matches!(self, Self::DateTime | Self::Date | Self::Time)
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

/// Minutes east of UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Zone(i16);

impl Zone {
    /// `None` unless it is whole minutes, and no wider than a zone can be.
    pub(super) fn from_duration(duration: Duration) -> Option<Self> {
        let minutes = i16::try_from(duration.seconds.0 / MINUTE).ok()?;
        let is_exact = duration.months == 0 && duration.seconds.0 % MINUTE == 0;
        (is_exact && (-WIDEST_ZONE..=WIDEST_ZONE).contains(&minutes)).then_some(Self(minutes))
    }

    pub(super) fn to_duration(self) -> Duration {
        Duration::of_seconds(Decimal(self.offset()))
    }

    fn offset(self) -> i128 {
        i128::from(self.0) * MINUTE
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = match self.0.cmp(&0) {
            Ordering::Equal => return f.write_str("Z"),
            Ordering::Less => '-',
            Ordering::Greater => '+',
        };
        write!(f, "{sign}{:02}:{:02}", self.0.abs() / 60, self.0.abs() % 60)
    }
}

/// A point on the time line, with or without a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Moment {
    pub(super) calendar: Calendar,
    /// Since the year 1 began in UTC, taking a moment without a zone as UTC.
    pub(super) seconds: Decimal,
    pub(super) zone: Option<Zone>,
}

/// The [`Moment`] of an oxsdatatypes value. Its types share an encoding, but no trait.
macro_rules! moment {
    ($calendar:expr, $value:expr) => {{
        let value = $value;
        let [seconds @ .., _, _] = value.to_be_bytes();
        let seconds = Decimal(i128::from_be_bytes(seconds));
        let zone = value.timezone_offset().map(|zone| Zone(i16::from_be_bytes(zone.to_be_bytes())));
        Moment { calendar: $calendar, seconds, zone }
    }};
}

impl Moment {
    pub(super) fn parse(calendar: Calendar, text: &str) -> Option<Self> {
        let parsed = match calendar {
            Calendar::DateTime => return Some(moment!(calendar, text.parse::<DateTime>().ok()?)),
            Calendar::Date => return Some(moment!(calendar, text.parse::<Date>().ok()?)),
            Calendar::Time => moment!(calendar, text.parse::<Time>().ok()?),
            Calendar::YearMonth => moment!(calendar, text.parse::<GYearMonth>().ok()?),
            Calendar::Year => moment!(calendar, text.parse::<GYear>().ok()?),
            Calendar::Month => moment!(calendar, text.parse::<GMonth>().ok()?),
            Calendar::MonthDay => moment!(calendar, text.parse::<GMonthDay>().ok()?),
            Calendar::Day => moment!(calendar, text.parse::<GDay>().ok()?),
        };
        // That crate puts a year or a month at its last day.
        let (day, time) = parsed.local();
        Self::new(calendar, day, time, parsed.zone)
    }

    /// The moment of those parts of a local day and time that the calendar has.
    fn new(calendar: Calendar, day: Day, time: i128, zone: Option<Zone>) -> Option<Self> {
        let reference = match calendar {
            Calendar::Time | Calendar::Day => Day { year: 1972, month: 12, day: 31 },
            _ => Day { year: 1972, month: 1, day: 1 },
        };
        let day = Day {
            year: if calendar.has(Field::Year) { day.year } else { reference.year },
            month: if calendar.has(Field::Month) { day.month } else { reference.month },
            day: if calendar.has(Field::Day) { day.day } else { reference.day },
        };
        let time = if calendar.has(Field::Hours) { time } else { 0 };
        let since_midnight = time - zone.unwrap_or_default().offset();
        let seconds = i128::from(day.number()).checked_mul(DAY)?.checked_add(since_midnight)?;
        Some(Self { calendar, seconds: Decimal(seconds), zone })
    }

    pub(super) fn now() -> Self {
        moment!(Calendar::DateTime, DateTime::now())
    }

    /// The day and the time of day in its own zone.
    fn local(self) -> (Day, i128) {
        let time = self.seconds.0.rem_euclid(DAY) + self.zone.unwrap_or_default().offset();
        let number = self.seconds.0.div_euclid(DAY) + time.div_euclid(DAY);
        (Day::from_number(number as i64), time.rem_euclid(DAY))
    }

    /// The order for `<` and `<=`, or `None` if the types differ.
    #[inline]
    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        (self.calendar == other.calendar).then(|| self.seconds.cmp(&other.seconds))
    }

    /// The `=` operator on two moments of one type.
    ///
    /// It departs from XPath in one case. The W3C's tests `date-1` and `date-2` require that
    /// `2006-08-23` is neither equal nor unequal to `2006-08-23Z`, so that is a type error.
    #[inline]
    pub(super) fn equals(self, other: Self) -> Option<bool> {
        let is_equal = self.compare(other)?.is_eq();
        let only_one_has_zone = self.zone.is_some() != other.zone.is_some();
        if is_equal && only_one_has_zone && self.calendar == Calendar::Date {
            return None;
        }
        Some(is_equal)
    }

    /// The total order of `ORDER BY`. All types that have a year sort together, and a longer period
    /// comes before a shorter one that starts with it.
    #[inline]
    pub(super) fn order(self, other: Self) -> Ordering {
        let key = |it: Self| (it.calendar.max(Calendar::DateTime), it.seconds, it.calendar);
        key(self).cmp(&key(other))
    }

    pub(super) fn field(self, field: Field) -> Option<i64> {
        let (day, time) = self.local();
        self.calendar.has(field).then_some(match field {
            Field::Year => day.year,
            Field::Month => day.month,
            Field::Day => day.day,
            Field::Hours => (time / HOUR) as i64,
            Field::Minutes => (time % HOUR / MINUTE) as i64,
        })
    }

    pub(super) fn second(self) -> Option<Decimal> {
        self.calendar.has(Field::Minutes).then(|| Decimal(self.local().1 % MINUTE))
    }

    /// The casts that XPath allows between these types.
    pub(super) fn cast(self, target: Calendar) -> Option<Self> {
        let is_allowed = match self.calendar {
            Calendar::DateTime => true,
            Calendar::Date => target != Calendar::Time,
            source => source == target,
        };
        let (day, time) = self.local();
        Self::new(target, day, time, self.zone).filter(|_| is_allowed)
    }

    /// Adds the months and then the seconds. A time goes round the clock, and a date drops the hours.
    pub(super) fn add(self, duration: Duration) -> Option<Self> {
        let has_months = duration.months != 0 || duration.unit == Unit::Months;
        if !self.calendar.calculates() || self.calendar == Calendar::Time && has_months {
            return None;
        }
        let (day, time) = self.local();
        let time = time.checked_add(duration.seconds.0)?;
        let number = day.add_months(duration.months.into()).number() + time.div_euclid(DAY) as i64;
        Self::new(self.calendar, Day::from_number(number), time.rem_euclid(DAY), self.zone)
    }

    /// The time since `earlier`.
    pub(super) fn since(self, earlier: Self) -> Option<Duration> {
        let is_defined = self.calendar == earlier.calendar && self.calendar.calculates();
        self.seconds.subtract(earlier.seconds).filter(|_| is_defined).map(Duration::of_seconds)
    }

    /// `fn:adjust-dateTime-to-timezone` and its like. Between two zones it keeps the instant, and to
    /// or from none the time on the clock.
    pub(super) fn adjust(self, zone: Option<Zone>) -> Option<Self> {
        let shifted =
            if self.zone.is_some() && zone.is_some() { Self { zone, ..self } } else { self };
        let (day, time) = shifted.local();
        Self::new(self.calendar, day, time, zone).filter(|_| self.calendar.calculates())
    }
}

impl fmt::Display for Moment {
    /// The canonical lexical form.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Day { year, month, day }, time) = self.local();
        let year = format_args!("{}{:04}", if year < 0 { "-" } else { "" }, year.abs());
        match self.calendar {
            Calendar::Year => write!(f, "{year}")?,
            Calendar::YearMonth => write!(f, "{year}-{month:02}")?,
            Calendar::Date => write!(f, "{year}-{month:02}-{day:02}")?,
            Calendar::DateTime => write!(f, "{year}-{month:02}-{day:02}T")?,
            Calendar::Time => {}
            Calendar::Month => write!(f, "--{month:02}")?,
            Calendar::MonthDay => write!(f, "--{month:02}-{day:02}")?,
            Calendar::Day => write!(f, "---{day:02}")?,
        }
        if let Some(second) = self.second() {
            let padding = if second.whole() < 10 { "0" } else { "" };
            write!(f, "{:02}:{:02}:{padding}{second}", time / HOUR, time % HOUR / MINUTE)?;
        }
        self.zone.iter().try_for_each(|zone| zone.fmt(f))
    }
}
