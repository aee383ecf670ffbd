//! Dates, times and durations. `T`, `D`, `H`, `Y`, `S` and `P` after a string stand for the types
//! dateTime, date, time, yearMonthDuration, dayTimeDuration and duration.

use oxsdatatypes::Date;
use proptest::prelude::*;

use super::super::civil::Day;
use super::super::moment::{Moment, MomentType};

fn check(table: &str) {
    let types = [
        ('T', "dateTime"),
        ('D', "date"),
        ('H', "time"),
        ('Y', "yearMonthDuration"),
        ('S', "dayTimeDuration"),
        ('P', "duration"),
    ];
    let expand = |table: String, (letter, name)| {
        table.replace(&format!("\"^{letter}"), &format!("\"^^xsd:{name}"))
    };
    super::tables::check(&types.into_iter().fold(table.to_owned(), expand));
}

#[test]
fn moments_are_subtracted() {
    check(
        r#""2000-10-30T06:12:00-05:00"^T - "1999-11-28T09:00:00Z"^T => "P337DT2H12M"^S
        "2000-01-01T00:00:00.25"^T - "2000-01-01T00:00:01"^T => "-PT0.75S"^S
        "2000-01-01T01:00:00"^T - "2000-01-01T00:00:00Z"^^xsd:dateTimeStamp => "PT1H"^S
        "2000-10-15-05:00"^D - "2000-10-10+02:00"^D => "P5DT7H"^S
        "0001-01-01"^D - "-0001-01-01"^D => "P731D"^S
        "2000-01-01"^D - "2000-01-01"^D => "PT0S"^S
        "17:00:00-06:00"^H - "08:00:00+09:00"^H => "P1D"^S
        "24:00:00"^H - "23:59:59"^H => "-PT23H59M59S"^S
        "2000-01-02"^D - "2000-01-01T00:00:00"^T => error
        "2001"^^xsd:gYear - "2000"^^xsd:gYear => error
        "2000-01-01"^D + "2000-01-01"^D => error
        "2000-01-01"^D + 1 => error"#,
    );
}

#[test]
fn durations_move_moments() {
    check(
        r#""2000-10-30T11:12:00"^T + "P1Y2M"^Y => "2001-12-30T11:12:00"^T
        "2000-10-30T11:12:00+00:00"^T + "P3DT1H15M"^S => "2000-11-02T12:27:00Z"^T
        "2000-03-31T23:00:00-05:00"^T - "P1M"^Y => "2000-02-29T23:00:00-05:00"^T
        "2000-01-31T00:00:00"^T + "P1M1DT0.5S"^P => "2000-03-01T00:00:00.5"^T
        "P1D"^S + "1900-02-28"^D => "1900-03-01"^D
        "2000-02-29Z"^D - "P1Y"^Y => "1999-02-28Z"^D
        "2004-10-30Z"^D + "P2DT2H30M"^S => "2004-11-01Z"^D
        "2000-10-30"^D - "P3DT1H15M"^S => "2000-10-26"^D
        "0001-01-01"^D - "P2Y"^Y => "-0001-01-01"^D
        "2000-01-01"^D + "P14609700D"^S => "42000-01-01"^D
        "23:12:00+03:00"^H + "P1DT3H15M"^S => "02:27:00+03:00"^H
        "08:20:00-05:00"^H - "P23DT10H10M"^S => "22:10:00-05:00"^H
        "08:20:00"^H + "P1M"^Y => error
        "P1D"^S - "2000-01-01"^D => error
        YEAR("1999-12-31"^D + "PT24H"^S) => 2000"#,
    );
}

#[test]
fn durations_are_calculated() {
    check(
        r#""P2Y11M"^Y + "P3Y3M"^Y => "P6Y2M"^Y
        "P2Y11M"^Y - "P3Y3M"^Y => "-P4M"^Y
        "P1Y"^Y - "P12M"^Y => "P0M"^Y
        "P2DT12H5M"^S + "P5DT12H"^S => "P8DT5M"^S
        "P1M"^P + "PT1H"^S => "P1MT1H"^P
        "P1M"^P - "PT1H"^P => error
        "P1M"^Y + "PT1H"^S => error
        "P2Y11M"^Y * 2.3 => "P6Y9M"^Y
        "P2Y11M"^Y / 1.5 => "P1Y11M"^Y
        2.1e0 * "PT2H10M"^S => "PT4H33M"^S
        "P1DT2H30M10.5S"^S / 1.5 => "PT17H40M7S"^S
        "P1D"^S / "INF"^^xsd:double => "PT0S"^S
        "P1D"^S * "NaN"^^xsd:double => error
        "P1D"^S / 0 => error
        "P3Y4M"^Y / "-P1Y4M"^Y => -2.5
        "PT36H"^P / "P1D"^S => 1.5
        "P1M"^P / "P1D"^P => error
        -("PT90M"^S) => "-PT1H30M"^S"#,
    );
}

#[test]
fn they_compare() {
    check(
        r#""P1Y"^P = "P12M"^Y => true
        "PT24H"^S = "P1D"^P => true
        "P0Y"^Y = "P0D"^S => true
        "P1Y"^P = "P365D"^P => false
        "PT9M"^P < "PT10M"^P => true
        "-P1D"^S < "PT0S"^S => true
        "P11M"^Y >= "P1Y"^Y => false
        "P1M"^P > "P27D"^P => true
        "P1M"^P > "P30D"^P => error
        "P1Y"^Y > "P1D"^S => error
        "P1D"^S < 1 => error
        "PT1.0S"^P = "PT1S"^P => true
        "PT1.S"^P = "PT1S"^P => error
        "21:30:00+10:30"^H = "06:00:00-05:00"^H => true
        "08:00:00+09:00"^H = "17:00:00-06:00"^H => false
        "2004-12-25-12:00"^D = "2004-12-26+12:00"^D => true
        "--12-25-14:00"^^xsd:gMonthDay = "--12-26+10:00"^^xsd:gMonthDay => true
        "---01"^^xsd:gDay = "---02"^^xsd:gDay => false
        "2000-01-01T00:00:00Z"^^xsd:dateTimeStamp = "2000-01-01T00:00:00Z"^T => true
        "2000-01-01T00:00:00"^^xsd:dateTimeStamp < "2001-01-01T00:00:00"^T => error
        HOURS("2000-01-01T07:00:00+02:00"^^xsd:dateTimeStamp) => 7"#,
    );
}

#[test]
fn a_missing_zone_is_utc() {
    check(
        r#""2000-01-01T12:00:00"^T = "2000-01-01T12:00:00Z"^T => true
        "2000-01-01T12:00:00"^T = "2000-01-01T13:00:00+01:00"^T => true
        "2002-04-02T23:00:00"^T = "2002-04-02T23:00:00+06:00"^T => false
        "2000-01-01T12:00:00"^T < "2000-01-01T12:00:01Z"^T => true
        "2000-01-01T12:00:00"^T <= "2000-01-01T12:00:00+01:00"^T => false
        "2000-01-01T12:00:00"^T - "2000-01-01T12:00:00+01:00"^T => "PT1H"^S
        "12:00:00"^H = "12:00:00Z"^H => true
        "2000"^^xsd:gYear = "2000Z"^^xsd:gYear => true
        "2006-08-23"^D > "2006-08-23+01:00"^D => true
        "2006-08-23"^D = "2006-08-23+01:00"^D => false
        "2006-08-23"^D <= "2006-08-23Z"^D => true
        "2006-08-23"^D != "2001-01-01Z"^D => true
        "2006-08-23"^D = "2006-08-23Z"^D => error
        "2006-08-23"^D != "2006-08-23+00:00"^D => error"#,
    );
}

#[test]
fn operators_sorting_and_subtraction_agree_whatever_the_zones() {
    let moments = ["11:30:00", "12:00:00", "12:00:00Z", "12:00:00+01:00", "12:00:00-14:00"]
        .map(|time| super::value(&format!("'2000-01-01T{time}'^^xsd:dateTime")).unwrap());
    for left in &moments {
        for right in &moments {
            let order = left.order(right);
            let difference = left.subtract(right).unwrap().duration().unwrap();
            assert_eq!(left.equals(right), Some(order.is_eq()));
            assert_eq!(left.less(right), Some(order.is_lt()));
            assert_eq!(difference.seconds.0.signum(), order as i128);
        }
    }
}

#[test]
fn they_are_cast() {
    check(
        r#"xsd:duration(" P14M36H ") => error
        xsd:duration(" P14MT36H ") => "P1Y2M1DT12H"^P
        xsd:duration("-PT0.500S") => "-PT0.5S"^P
        xsd:duration("P0Y") => "PT0S"^P
        xsd:dayTimeDuration("P1M") => error
        xsd:dayTimeDuration("PT1M") => "PT1M"^S
        xsd:yearMonthDuration("P1YT0S") => error
        xsd:yearMonthDuration("P1Y2M3D"^P) => "P1Y2M"^Y
        xsd:yearMonthDuration("P3D"^S) => "P0M"^Y
        xsd:dayTimeDuration("-P1Y2M3D"^P) => "-P3D"^S
        xsd:duration("P13M"^Y) => "P1Y1M"^P
        xsd:string("PT90M"^S) => "PT1H30M"
        xsd:duration(1) => error
        xsd:integer("PT1S"^S) => error
        xsd:dateTimeStamp("2000-01-01Z"^D) => "2000-01-01T00:00:00Z"^^xsd:dateTimeStamp
        xsd:dateTimeStamp("2000-01-01T00:00:00") => error
        xsd:dateTime("2000-01-01T00:00:00Z"^^xsd:dateTimeStamp) => "2000-01-01T00:00:00Z"^T
        xsd:gMonthDay("2000-02-29T23:00:00-05:00"^T) => "--02-29-05:00"^^xsd:gMonthDay
        xsd:gMonth("--02") => "--02"^^xsd:gMonth
        xsd:gDay("2000-02-03"^D) => "---03"^^xsd:gDay
        xsd:gYear("2000-05-01"^D) = "2000"^^xsd:gYear => true
        xsd:date("2000"^^xsd:gYear) => error"#,
    );
    for malformed in [
        "P", "PT", "P1DT", "1D", "P-1D", "+P1D", "P1.5D", "P1D1Y", "PD", "PT.S", "PT1.S", "PT.5S",
        "P1W",
    ] {
        check(&format!("xsd:duration('{malformed}') => error"));
    }
}

proptest! {
    #[test]
    fn our_calendar_is_that_of_oxsdatatypes(number in -2_000_000_i64..2_000_000) {
        let day = Day::from_number(number);
        prop_assert_eq!(day.number(), number);
        let text = format!("{}{:04}-{:02}-{:02}", if day.year < 0 { "-" } else { "" }, day.year.abs(), day.month, day.day);
        prop_assert_eq!(text.parse::<Date>().unwrap().to_string(), text.clone());
        prop_assert_eq!(Moment::parse(MomentType::Date, &text).unwrap().to_string(), text);
    }
}
