//! The proleptic Gregorian calendar, in which the year before 1 is 0, as in XML Schema 1.1.

/// The days in 400 years, after which the calendar repeats.
const ERA: i64 = 146_097;
/// From the first of March of the year 0 to the first of January of the year 1.
const MARCH_TO_JANUARY: i64 = 306;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Day {
    pub(super) year: i64,
    pub(super) month: i64,
    pub(super) day: i64,
}

impl Day {
    /// The day that is so many after 0001-01-01.
    pub(super) fn from_number(number: i64) -> Self {
        // In years that start with March, the leap day comes last and the months follow one formula.
        let days = number + MARCH_TO_JANUARY;
        let of_era = days.rem_euclid(ERA);
        // Leave out the leap days so far: one in 4 years, but not in 100, but again in 400.
        let year = (of_era - of_era / 1460 + of_era / 36_524 - of_era / (ERA - 1)) / 365;
        let of_year = of_era - (365 * year + year / 4 - year / 100);
        // From March on, every five months have 153 days.
        let since_march = (5 * of_year + 2) / 153;
        Self {
            year: 400 * days.div_euclid(ERA) + year + i64::from(since_march >= 10),
            month: (since_march + 2) % 12 + 1,
            day: of_year - (153 * since_march + 2) / 5 + 1,
        }
    }

    /// The days since 0001-01-01. The inverse of [`from_number`](Self::from_number).
    pub(super) fn number(self) -> i64 {
        let year = self.year - i64::from(self.month <= 2);
        let of_era = year.rem_euclid(400);
        let of_year = (153 * ((self.month + 9) % 12) + 2) / 5 + self.day - 1;
        let days = 365 * of_era + of_era / 4 - of_era / 100 + of_year;
        ERA * year.div_euclid(400) + days - MARCH_TO_JANUARY
    }

    /// The same day of another month, or that month's last day if it is too short.
    pub(super) fn add_months(self, months: i64) -> Self {
        let first = |months: i64| {
            let all = 12 * self.year + self.month - 1 + months;
            Self { year: all.div_euclid(12), month: all.rem_euclid(12) + 1, day: 1 }
        };
        let length = first(months + 1).number() - first(months).number();
        Self { day: self.day.min(length), ..first(months) }
    }
}
