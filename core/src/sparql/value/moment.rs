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
use super::duration::{DAY, Duration, DurationType, HOUR, MINUTE};

/// No zone is further from UTC than this many minutes.
const WIDEST_ZONE: i16 = 14 * 60;

/// The type of a [`Moment`]. The operators compare only moments of one type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MomentType {
    Year,
    YearMonth,
    Date,
    DateTime,
    Time,
    Month,
    MonthDay,
    Day,
}

impl MomentType {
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
        use MomentType::{Date, DateTime, Day, Month, MonthDay, Time, Year, YearMonth};
        match field {
            Field::Year => matches!(self, DateTime | Date | YearMonth | Year),
            Field::Month => matches!(self, DateTime | Date | YearMonth | MonthDay | Month),
            Field::Day => matches!(self, DateTime | Date | MonthDay | Day),
            Field::Hours | Field::Minutes => matches!(self, DateTime | Time),
        }
    }

    /// Whether XPath defines arithmetic on this type, and a way to change its zone.
    fn has_arithmetic(self) -> bool {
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
    pub(super) moment_type: MomentType,
    /// Since the year 1 began in UTC, taking a moment without a zone as UTC.
    pub(super) seconds: Decimal,
    pub(super) zone: Option<Zone>,
}

/// The [`Moment`] of an oxsdatatypes value. Its types share an encoding, but no trait.
macro_rules! moment {
    ($moment_type:expr, $value:expr) => {{
        let value = $value;
        let [seconds @ .., _, _] = value.to_be_bytes();
        let seconds = Decimal(i128::from_be_bytes(seconds));
        let zone = value.timezone_offset().map(|zone| Zone(i16::from_be_bytes(zone.to_be_bytes())));
        Moment { moment_type: $moment_type, seconds, zone }
    }};
}

impl Moment {
    pub(super) fn parse(moment_type: MomentType, text: &str) -> Option<Self> {
        let parsed = match moment_type {
            MomentType::DateTime => {
                return Some(moment!(moment_type, text.parse::<DateTime>().ok()?));
            }
            MomentType::Date => return Some(moment!(moment_type, text.parse::<Date>().ok()?)),
            MomentType::Time => moment!(moment_type, text.parse::<Time>().ok()?),
            MomentType::YearMonth => moment!(moment_type, text.parse::<GYearMonth>().ok()?),
            MomentType::Year => moment!(moment_type, text.parse::<GYear>().ok()?),
            MomentType::Month => moment!(moment_type, text.parse::<GMonth>().ok()?),
            MomentType::MonthDay => moment!(moment_type, text.parse::<GMonthDay>().ok()?),
            MomentType::Day => moment!(moment_type, text.parse::<GDay>().ok()?),
        };
        // oxsdatatypes puts a year or a month at its last day, and we want the first.
        let (day, time) = parsed.local();
        Self::new(moment_type, day, time, parsed.zone)
    }

    /// Makes a moment from a local day and time. The parts that its type lacks are ignored.
    fn new(moment_type: MomentType, day: Day, time: i128, zone: Option<Zone>) -> Option<Self> {
        let reference = match moment_type {
            MomentType::Time | MomentType::Day => Day { year: 1972, month: 12, day: 31 },
            _ => Day { year: 1972, month: 1, day: 1 },
        };
        let day = Day {
            year: if moment_type.has(Field::Year) { day.year } else { reference.year },
            month: if moment_type.has(Field::Month) { day.month } else { reference.month },
            day: if moment_type.has(Field::Day) { day.day } else { reference.day },
        };
        let time = if moment_type.has(Field::Hours) { time } else { 0 };
        let since_midnight = time - zone.unwrap_or_default().offset();
        let seconds = i128::from(day.number()).checked_mul(DAY)?.checked_add(since_midnight)?;
        Some(Self { moment_type, seconds: Decimal(seconds), zone })
    }

    pub(super) fn now() -> Self {
        moment!(MomentType::DateTime, DateTime::now())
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
        (self.moment_type == other.moment_type).then(|| self.seconds.cmp(&other.seconds))
    }

    /// The `=` operator on two moments of one type.
    ///
    /// It departs from XPath in one case. The W3C's tests `date-1` and `date-2` require that
    /// `2006-08-23` is neither equal nor unequal to `2006-08-23Z`, so that is a type error.
    #[inline]
    pub(super) fn equals(self, other: Self) -> Option<bool> {
        let is_equal = self.compare(other)?.is_eq();
        let only_one_has_zone = self.zone.is_some() != other.zone.is_some();
        if is_equal && only_one_has_zone && self.moment_type == MomentType::Date {
            return None;
        }
        Some(is_equal)
    }

    /// The total order of `ORDER BY`. All types that have a year sort together, and a longer period
    /// comes before a shorter one that starts with it.
    #[inline]
    pub(super) fn order(self, other: Self) -> Ordering {
        // The types with a year are declared first, so `max` puts them all in one class.
        let key = |it: Self| (it.moment_type.max(MomentType::DateTime), it.seconds, it.moment_type);
        key(self).cmp(&key(other))
    }

    pub(super) fn field(self, field: Field) -> Option<i64> {
        let (day, time) = self.local();
        self.moment_type.has(field).then_some(match field {
            Field::Year => day.year,
            Field::Month => day.month,
            Field::Day => day.day,
            Field::Hours => (time / HOUR) as i64,
            Field::Minutes => (time % HOUR / MINUTE) as i64,
        })
    }

    pub(super) fn second(self) -> Option<Decimal> {
        self.moment_type.has(Field::Minutes).then(|| Decimal(self.local().1 % MINUTE))
    }

    /// The casts that XPath allows between these types.
    pub(super) fn cast(self, target: MomentType) -> Option<Self> {
        let is_allowed = match self.moment_type {
            MomentType::DateTime => true,
            MomentType::Date => target != MomentType::Time,
            source => source == target,
        };
        let (day, time) = self.local();
        Self::new(target, day, time, self.zone).filter(|_| is_allowed)
    }

    /// Adds the months and then the seconds. A time goes round the clock, and a date drops the hours.
    pub(super) fn add(self, duration: Duration) -> Option<Self> {
        let has_months = duration.months != 0 || duration.duration_type == DurationType::Months;
        if !self.moment_type.has_arithmetic() || self.moment_type == MomentType::Time && has_months
        {
            return None;
        }
        let (day, time) = self.local();
        let time = time.checked_add(duration.seconds.0)?;
        let number = day.add_months(duration.months.into()).number() + time.div_euclid(DAY) as i64;
        Self::new(self.moment_type, Day::from_number(number), time.rem_euclid(DAY), self.zone)
    }

    /// The time since `earlier`.
    pub(super) fn since(self, earlier: Self) -> Option<Duration> {
        let is_defined =
            self.moment_type == earlier.moment_type && self.moment_type.has_arithmetic();
        self.seconds.subtract(earlier.seconds).filter(|_| is_defined).map(Duration::of_seconds)
    }

    /// `fn:adjust-dateTime-to-timezone` and its like. Between two zones it keeps the instant, and to
    /// or from none the time on the clock.
    pub(super) fn adjust(self, zone: Option<Zone>) -> Option<Self> {
        let shifted =
            if self.zone.is_some() && zone.is_some() { Self { zone, ..self } } else { self };
        let (day, time) = shifted.local();
        Self::new(self.moment_type, day, time, zone).filter(|_| self.moment_type.has_arithmetic())
    }
}

impl fmt::Display for Moment {
    /// The canonical lexical form.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Day { year, month, day }, time) = self.local();
        let year = format_args!("{}{:04}", if year < 0 { "-" } else { "" }, year.abs());
        match self.moment_type {
            MomentType::Year => write!(f, "{year}")?,
            MomentType::YearMonth => write!(f, "{year}-{month:02}")?,
            MomentType::Date => write!(f, "{year}-{month:02}-{day:02}")?,
            MomentType::DateTime => write!(f, "{year}-{month:02}-{day:02}T")?,
            MomentType::Time => {}
            MomentType::Month => write!(f, "--{month:02}")?,
            MomentType::MonthDay => write!(f, "--{month:02}-{day:02}")?,
            MomentType::Day => write!(f, "---{day:02}")?,
        }
        if let Some(second) = self.second() {
            let padding = if second.whole() < 10 { "0" } else { "" };
            write!(f, "{:02}:{:02}:{padding}{second}", time / HOUR, time % HOUR / MINUTE)?;
        }
        self.zone.iter().try_for_each(|zone| zone.fmt(f))
    }
}
