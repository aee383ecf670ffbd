//! Expressions and their exact results.

use crate::sparql::algebra::{AggregateFunction, Function as Name};

use super::super::strings::MAX_STRING_BYTES;
use super::super::{Accumulator, Environment, Function, Value};
use super::{show, value};

/// Each line is `expression => term`, and the term's spelling counts.
pub(super) fn check(table: &str) {
    let wrong: Vec<_> = table
        .lines()
        .filter_map(|line| line.trim().split_once(" => "))
        .map(|(expression, expected)| (expression, show(value(expression)), term(expected)))
        .filter(|(_, actual, expected)| actual != expected)
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

fn term(text: &str) -> String {
    if text == "error" { text.to_owned() } else { show(Some(value(text).unwrap())) }
}

#[test]
fn stored_terms_keep_their_spelling() {
    check(
        r#"STR("07"^^xsd:int) => "07"
        DATATYPE("07"^^xsd:int) => xsd:int
        "07"^^xsd:int = 7.0 => true
        sameTerm("07"^^xsd:integer, 3 + 4) => false
        sameTerm(7, 3 + 4) => true
        sameTerm(0e0 * 1, 0e0 * -1) => false
        sameTerm(0e0 / 0, 0e0 / 0) => true
        "07"^^xsd:int + 0 => 7
        xsd:string("07"^^xsd:int) => "7"
        STR(STRDT("1.50", xsd:decimal)) => "1.50"
        isNumeric("300"^^xsd:byte) => false
        isNumeric("18446744073709551615"^^xsd:unsignedLong) => true
        isNumeric("18446744073709551616"^^xsd:unsignedLong) => false
        isNumeric("-99999999999999999999"^^xsd:positiveInteger) => false
        !"300"^^xsd:byte => true
        !"a"@en => false
        !"a"^^:t => error"#,
    );
}

#[test]
fn comparisons() {
    check(
        r#"0.1 = 0.1e0 => true
        0.1 = "0.1"^^xsd:float => true
        0.1e0 = "0.1"^^xsd:float => false
        9007199254740993 > 9007199254740992.0 => true
        100000000000000000000001 > 100000000000000000000000.5 => true
        0.1000000000000000000001 > 0.1 => true
        -100000000000000000000001 < -5 => true
        "NaN"^^xsd:double = "NaN"^^xsd:double => false
        "NaN"^^xsd:double <= 1 => false
        1 = "1" => false
        1 < "1" => error
        "a"@en < "b"@en => true
        "a"@en-GB >= "a"@en-gb => true
        "a"@en < "b"@fr => error
        "a"@en < "b" => error
        "a"^^xsd:anyURI < "b"^^xsd:anyURI => true
        "a"^^xsd:anyURI != "b"^^xsd:anyURI => true
        "a"^^:t < "b"^^:t => error
        "a"^^:t = "a"^^:t => true
        "a"^^:t <= "a"^^:t => error
        "a"^^:t = "a" => error
        "a"^^:t = "a"@en => false
        "a"^^:t = :a => false
        "\uFFFD" < "\U00010000" => true
        false < true => true
        "2000-01-01T01:00:00+01:00"^^xsd:dateTime = "2000-01-01T00:00:00Z"^^xsd:dateTime => true
        "2000-01-01T14:00:00"^^xsd:dateTime > "2000-01-01T00:00:00Z"^^xsd:dateTime => true
        "2000-01-01T14:00:01"^^xsd:dateTime > "2000-01-01T00:00:00Z"^^xsd:dateTime => true
        "2000-01-01"^^xsd:date = "2000-01-01T00:00:00"^^xsd:dateTime => false
        "0999"^^xsd:gYear < "2000"^^xsd:gYear => true"#,
    );
}

#[test]
fn arithmetic() {
    check(
        r#"1 / 3 => 0.333333333333333333
        (1 / 3) * (1 / 3) => 0.11111111111111111
        0 / 7.5 => "0"^^xsd:decimal
        100000000000000000000.0 / 3000.5 => 33327778703549408.431928011998000333
        1 / 0 => error
        1.0 / 0 => error
        1e0 / 0 => "INF"^^xsd:double
        1e300 * 10 => 1.0E301
        "1.5"^^xsd:float * 2 => "3"^^xsd:float
        9223372036854775807 + 1 => error
        100000000000000000000.0 * 2 => error
        3.14159265358979323846 * 2 => 6.283185307179586476
        100000000000000000000000 * 1e0 => 1.0E23
        -(9223372036854775808) => -9223372036854775808
        ABS("-9223372036854775808"^^xsd:long) => error
        ABS(-100000000000000000000000) => 100000000000000000000000
        ROUND(-2.5) => "-2"^^xsd:decimal
        ROUND(-2.5000000000000000000001) => "-3"^^xsd:decimal
        CEIL(1.0000000000000000000001) => "2"^^xsd:decimal
        ROUND(-0.2e0) => "-0"^^xsd:double
        ROUND(0.49999999999999994e0) => "0"^^xsd:double
        FLOOR(-1.1) => "-2"^^xsd:decimal"#,
    );
}

#[test]
fn casts() {
    check(
        r#"xsd:integer(" 012 ") => 12
        xsd:integer("1.5") => error
        xsd:integer(-7.9e0) => -7
        xsd:integer(1e19) => 10000000000000000000
        xsd:integer("NaN"^^xsd:double) => error
        xsd:integer("1"@en) => error
        xsd:byte(12.5) => "12"^^xsd:byte
        xsd:byte(300) => error
        xsd:decimal(1.1e0) => 1.1
        xsd:decimal("1.1"^^xsd:float) => 1.1
        xsd:decimal("INF"^^xsd:double) => error
        xsd:double("infinity") => error
        xsd:double(true) => "1"^^xsd:double
        xsd:boolean("NaN"^^xsd:float) => false
        xsd:boolean("yes") => error
        xsd:string(1e6) => "1.0E6"
        xsd:string(1e-6) => "0.000001"
        xsd:string("5.10"^^:dollars) => "5.10"
        xsd:string(BNODE()) => error
        xsd:dateTime("1999-12-31T24:00:00") => "2000-01-01T00:00:00"^^xsd:dateTime
        xsd:dateTime("2000-01-01T00:00:00-00:01") => "2000-01-01T00:00:00-00:01"^^xsd:dateTime
        xsd:dateTime(true) => error
        xsd:dateTime("2000-01-01+05:00"^^xsd:date) => "2000-01-01T00:00:00+05:00"^^xsd:dateTime
        xsd:date("2000-01-01T23:00:00-05:00"^^xsd:dateTime) => "2000-01-01-05:00"^^xsd:date
        xsd:time("01:00:00+05:00") => "01:00:00+05:00"^^xsd:time
        xsd:gYear("2000-05-01"^^xsd:date) => "2000"^^xsd:gYear
        xsd:gYearMonth("2000-02Z") => "2000-02Z"^^xsd:gYearMonth
        xsd:anyURI(" a  b ") => "a b"^^xsd:anyURI
        xsd:anyURI(:a) => "http://e/a"^^xsd:anyURI
        xsd:anyURI(xsd:anyURI("a")) => "a"^^xsd:anyURI
        xsd:anyURI(1) => error
        xsd:string("a"^^xsd:anyURI) => "a"
        xsd:float("nan") => error
        xsd:double("+INF") => "INF"^^xsd:double
        isNumeric("inf"^^xsd:double) || isNumeric("-Infinity"^^xsd:float) || isNumeric("-NaN"^^xsd:double) => false
        "inf"^^xsd:double + 1 => error
        xsd:integer(1, 2) => error
        :unknown(1) => error"#,
    );
}

#[test]
fn functions() {
    check(
        r#"SUBSTR("añejo"@es, 2, 2) => "ñe"@es
        SUBSTR("abc", 0, 2) => "a"
        SUBSTR("abc", -5) => "abc"
        SUBSTR("abc", 2, -1) => ""
        SUBSTR("abc", 9223372036854775807, 9223372036854775807) => ""
        CONCAT("a"@en, "b"@en) => "ab"@en
        CONCAT("a"@en, "b", "c"@en) => "abc"
        STRBEFORE("abc"@en, "") => ""@en
        STRAFTER("abc"@en, "z") => ""
        CONTAINS("abc", "b"@en) => error
        UCASE("straße"@de) => "STRASSE"@de
        ENCODE_FOR_URI("é /~") => "%C3%A9%20%2F~"
        LANGMATCHES("en-GB", "EN") => true
        LANGMATCHES("eng", "en") => false
        LANGMATCHES("é", "e") => false
        STRLANG("a", "en-GB") => "a"@en-gb
        STRLANG("a", "") => error
        STRDT("a", DATATYPE("a"@en)) => error
        IRI("a/../b") => :b
        IRI("a b") => error
        MD5("") => "d41d8cd98f00b204e9800998ecf8427e"
        SECONDS("2000-01-01T00:00:01.5Z"^^xsd:dateTime) => 1.5
        TIMEZONE("2000-01-01T00:00:00-05:30"^^xsd:dateTime) => "-PT5H30M"^^xsd:dayTimeDuration
        TZ("2000-01-01T00:00:00"^^xsd:dateTime) => ""
        YEAR("2000-12-31-14:00"^^xsd:date) => 2000
        HOURS("2000-01-01"^^xsd:date) => error
        NOW() = NOW() => true
        RAND() >= 0 && RAND() < 1 && RAND() != RAND() => true
        REGEX(STRUUID(), "^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$") => true
        BNODE() = BNODE() => false"#,
    );
}

#[test]
fn regular_expressions() {
    check(
        r##"REGEX("a\rb", "a.b") => false
        REGEX("a\rb", "a.b", "s") => true
        REGEX("a\nb", "^b$", "m") => true
        REGEX("a #", "a [ ] #", "x") => true
        REGEX("a b", "A B", "qxi") => true
        REGEX("e", "[a-z-[aeiou]]") => false
        REGEX("1", "[^a-z-[0-9]]") => false
        REGEX("+", "[^a-z-[0-9]]") => true
        REGEX("&", "[a&&b]") => true
        REGEX(",", "[+--]") => true
        REGEX("-", "[a-]") => true
        REGEX("\u00A0", "\\s") => false
        REGEX("a-1", "^\\i\\c+$") => true
        REGEX("a", "[a") => error
        REGEX("a", "a", "z") => error
        REGEX(:a, "a") => error
        REPLACE("abc"@en, "(b)", "[$1$2$10\\$\\\\]") => "a[bb0$\\]c"@en
        REPLACE("abc", "b", "$0x") => "abxc"
        REPLACE("a.c", ".", "$1", "q") => "a$1c"
        REPLACE("abc", "b", "$") => error
        REPLACE("abc", "b", "\\é") => error
        REPLACE("abc", "x*", "-") => "-a-b-c-""##,
    );
}

#[test]
fn a_named_blank_node_belongs_to_its_solution() {
    let mut environment = Environment::new(None);
    let function = Function::compile(&Name::BNode, &[None], &environment).unwrap();
    let nodes = [(1, "a"), (2, "a"), (1, "b"), (1, "a")].map(|(solution, name)| {
        environment.next_solution(solution);
        show(function.call(&[Value::string(name)], &mut environment))
    });
    assert!(nodes[0] != nodes[1] && nodes[0] != nodes[2] && nodes[0] == nodes[3]);
}

#[test]
fn strings_cannot_grow_past_the_limit() {
    let part = Value::string(&"a".repeat(MAX_STRING_BYTES / 256));
    let call = |name, arguments: &[Value]| {
        let mut environment = Environment::new(None);
        Function::compile(&name, &[], &environment).unwrap().call(arguments, &mut environment);
        environment.check().unwrap_err().kind()
    };
    assert_eq!(call(Name::Concat, &vec![part.clone(); 257]), crate::ErrorKind::Limit);
    let arguments = [Value::string(&"b".repeat(257)), Value::string("b"), part];
    assert_eq!(call(Name::Replace, &arguments), crate::ErrorKind::Limit);
}

#[test]
fn aggregates_give_one_answer_in_any_order() {
    use AggregateFunction::{Avg, GroupConcat, Max, Min, Sample, Sum};
    let big = "100000000000000000000.0";
    for (function, inputs, expected) in [
        (Sum, "", "0"),
        (Avg, "", "0"),
        (Min, "", "error"),
        (GroupConcat { separator: None }, "", "''"),
        (GroupConcat { separator: Some("|".into()) }, "1 '1'@en", "'1|1'"),
        (GroupConcat { separator: None }, "'' ''", "' '"),
        (Sum, "1 2.5 '1'^^xsd:byte", "4.5"),
        (Sum, "1 'a'", "error"),
        (Sum, "1 ?unbound", "error"),
        (Sum, "9223372036854775807 1 -2", "9223372036854775806"),
        (Sum, "9223372036854775807 1", "error"),
        (Sum, &format!("{big} {big} -{big} 0.5"), "100000000000000000000.5"),
        (Sum, &format!("{big} {big}"), "error"),
        (Sum, "1e16 1e0 -1e16", "'1'^^xsd:double"),
        (Sum, "'16777216'^^xsd:float 1 '1'^^xsd:float", "'16777218'^^xsd:float"),
        (Sum, "'INF'^^xsd:double 1e0", "'INF'^^xsd:double"),
        (Avg, "1 2", "1.5"),
        (Avg, &"9223372036854775807 ".repeat(20), "'9223372036854775807'^^xsd:decimal"),
        (Min, "1 01 1.0 2", "01"),
        (Max, "1 01 1.0 ?unbound", "1.0"),
        (Min, "1 ?unbound", "error"),
        (Sample, ":a 'b' ?unbound", "'b'"),
    ] {
        let mut values: Vec<_> = inputs.split_whitespace().map(value).collect();
        for turn in 0..=2 * values.len() {
            let mut accumulator = Accumulator::new(&function, &Environment::new(None));
            for value in values.iter() {
                accumulator.push(value.as_ref());
            }
            assert_eq!(
                show(accumulator.finish().unwrap()),
                term(expected),
                "{function:?} of {inputs}"
            );
            let step = values.len().min(1);
            if turn == values.len() { values.reverse() } else { values.rotate_left(step) }
        }
    }
}
