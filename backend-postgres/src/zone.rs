//! Columns whose text depends on the session's time zone.
//!
//! That zone is the application's, and no answer may change with it. So we read such columns in UTC,
//! and take a time that is written without a zone to be in UTC.

use postgres_protocol::Oid;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ZonedType {
    Timestamp,
    /// It keeps the zone that it was given, so only writing needs care.
    Time,
    /// An array or range of timestamps.
    Container,
}

impl ZonedType {
    /// By the function that gives a type's text, which a domain inherits, and by its base type.
    pub(crate) fn of(output_function: &str, base: Oid) -> Option<Self> {
        match (output_function, base) {
            ("timestamptz_out", _) => Some(Self::Timestamp),
            ("timetz_out", _) => Some(Self::Time),
            // `timestamptz[]`, `tstzrange`, `tstzmultirange`, and arrays of those two.
            (_, 1185 | 3910 | 4534 | 3911 | 6153) => Some(Self::Container),
            _ => None,
        }
    }

    pub(crate) fn read(self, column: &str) -> String {
        // The zone goes after the last digit, since `infinity` has none and ` BC` comes later.
        let in_utc = |timestamp: &str| {
            format!(r"regexp_replace(({timestamp} AT TIME ZONE 'UTC')::text, '^.*\d', '\&+00')")
        };
        match self {
            Self::Timestamp => in_utc(column),
            Self::Time => format!("{column}::text"),
            Self::Container => format!(
                r#"(SELECT string_agg(coalesce({}, part[1]), '' ORDER BY place)
                    FROM regexp_matches({column}::text, '("(\d[^"\\]*)|.)', 'g')
                    WITH ORDINALITY AS parts (part, place))"#,
                format_args!(r#"'"' || {}"#, in_utc("part[2]::timestamptz")),
            ),
        }
    }

    pub(crate) fn write(self, text: &str) -> String {
        let zoneless = match self {
            Self::Timestamp | Self::Time => r"^[0-9-]*[ T]?[0-9:.]*\d$",
            Self::Container => r#"\d{4}-\d\d-\d\d([ T][0-9:.]+)?(?=[]"\\,)}])"#,
        };
        format!(r"regexp_replace({text}, '{zoneless}', '\& +00', 'g')")
    }
}
