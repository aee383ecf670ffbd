//! What sorting, hash joins and SQL pushdown rely on.

use std::cmp::Ordering;
use std::collections::HashSet;

use crate::sparql::algebra::Function as Name;
use oxrdf::NamedNode;
use proptest::prelude::*;

use super::super::decimal::Decimal;
use super::super::{Environment, Function, Value, XSD};
use super::{show, value};
use crate::codec::{Class, Node};

/// Values on and around the places where types disagree.
fn awkward() -> Vec<Value> {
    let numerals = format!(
        "0 -0 1 01 0.1 0.10000000000000001 0.1000000000000000000001 0.100000001490116119384765625 \
         16777216 16777217 16777217.000000000001 9007199254740992 9007199254740993 \
         1152921504606846976 1152921504606847000 9223372036854775807 9223372036854775808 \
         -9223372036854775808 -9223372036854775809 170141183460469231731.687303715884105727 \
         -170141183460469231731.6873037158841057271 1{0} 2{0} -1{0} 0.{0}1 1e300 1e-300 INF -INF inf NaN",
        "0".repeat(400)
    );
    let times = "2000-01-01T00:00:00 2000-01-01T00:00:00Z 2000-01-01T01:00:00+01:00 \
                 2000-01-01T10:00:00.001 2000-01-02T00:00:00Z -0001-01-01T00:00:00Z \
                 5391559471919-03-30T14:01:09Z 5391559471919-03-30T14:01:09-00:01 \
                 5391559471919-03-30T23:00:00+14:00 -5391559471917-10-03T09:58:51Z \
                 9223372036854775807-12-31T24:00:00 -9223372036854775808-01-01T00:00:00";
    let mut values = Vec::new();
    for (datatypes, texts) in [
        ("integer decimal float double", &*numerals),
        ("dateTime", times),
        ("date", "2000-01-01 2000-01-01Z 2000-01-02 1999-12-31-14:00"),
        ("dateTimeStamp", times),
        (
            "gYear gYearMonth time gDay",
            "2000 2000Z -5391559471917 2000-01 00:00:00 24:00:00Z ---01",
        ),
        (
            "duration yearMonthDuration dayTimeDuration",
            "P0M PT0S P1M P27D P30D P31D PT2629746S P1Y P365D P400Y P146097D -P1M1D P178956970Y \
             PT170141183460469231731S -PT170141183460469231731S",
        ),
        ("anyURI", "a b"),
        ("boolean string", "true 1 false maybe"),
    ] {
        for datatype in datatypes.split(' ').map(|name| format!("{XSD}{name}")) {
            values.extend(texts.split(' ').map(|text| Value::of(Node::typed(text, &datatype))));
        }
    }
    let others = [":a", "BNODE()", "'1'@en", "'1'^^:t", "1+0", "1/10", "1e0/0", "1=1"];
    values.extend(others.map(|text| value(text).unwrap()));
    values
}

#[test]
fn the_order_is_total() {
    let values = awkward();
    let orders: Vec<Vec<_>> =
        values.iter().map(|left| values.iter().map(|right| left.order(right)).collect()).collect();
    // An order is total exactly if it is the order of how many values lie below each.
    let below: Vec<_> =
        orders.iter().map(|row| row.iter().filter(|it| it.is_gt()).count()).collect();
    for (i, left) in values.iter().enumerate() {
        for (j, right) in values.iter().enumerate() {
            assert_eq!(orders[i][j], below[i].cmp(&below[j]), "{left:?} {right:?}");
        }
    }
}

#[test]
fn operators_order_hashes_and_classes_agree() {
    let values = awkward();
    for left in &values {
        for right in &values {
            let pair = (left, right);
            assert_eq!(left.equals(right), right.equals(left), "{pair:?}");
            assert_eq!(left.same_term(right), left.to_node() == right.to_node(), "{pair:?}");
            if left.less(right) == Some(true) {
                assert_eq!(left.order(right), Ordering::Less, "{pair:?}");
            }
            if left.equals(right) == Some(true) {
                assert_eq!(left.equality_hash(), right.equality_hash(), "{pair:?}");
                let [first, second] = [left, right].map(Value::equality_hash_without_floats);
                assert!(first == second || left.is_float() || right.is_float(), "{pair:?}");
            }
            let [first, second] = [left, right].map(|value| Class::of(value.to_node().node()));
            if first.0 == second.0 && first.0 != Class::Other && first.1.is_some() {
                assert_eq!(Some(left.order(right)), first.1.partial_cmp(&second.1), "{pair:?}");
                assert_eq!(left.equals(right), Some(first.1 == second.1), "{pair:?}");
                assert_eq!(left.less(right), Some(first.1 < second.1), "{pair:?}");
            }
        }
    }
}

#[test]
fn extreme_values_cause_errors_and_not_panics() {
    use Name::{Abs, Ceil, Day, Floor, Hours, Round, Seconds, Str, Timezone, Year};
    let casts =
        "string boolean integer byte decimal float double dateTime date time gYear gYearMonth gDay duration"
            .split(' ')
            .map(|name| Name::Custom(NamedNode::new_unchecked(format!("{XSD}{name}"))));
    let names = [Abs, Ceil, Floor, Round, Str, Year, Day, Hours, Seconds, Timezone];
    let values = awkward();
    let mut environment = Environment::new(None);
    for name in names.into_iter().chain(casts) {
        let function = Function::compile(&name, &[None], &environment).unwrap();
        for argument in values.chunks(1) {
            show(function.call(argument, &mut environment));
        }
    }
    for operator in [Value::add, Value::subtract, Value::multiply, Value::divide] {
        for left in &values {
            for right in values.iter() {
                drop(show(operator(left, right)));
            }
        }
    }
}

#[test]
fn consecutive_timestamps_hash_apart_without_floats() {
    let hash = |step: i64| Value::integer(1_700_000_000_000 + step).equality_hash_without_floats();
    assert_eq!((0..1000).map(hash).collect::<HashSet<_>>().len(), 1000);
}

#[test]
fn a_value_fits_in_a_cache_line() {
    assert!(size_of::<Option<Value>>() <= 64);
}

fn decimal() -> impl Strategy<Value = Decimal> {
    (any::<i128>(), 0..128).prop_map(|(count, shift)| Decimal(count >> shift))
}

proptest! {
    #[test]
    fn a_decimal_becomes_the_double_that_its_text_would(decimal in decimal()) {
        prop_assert_eq!(decimal.to_f64(), decimal.to_string().parse::<f64>().unwrap());
    }

    #[test]
    fn a_decimal_quotient_is_right_to_the_last_place(left in decimal(), right in decimal()) {
        if let Some(quotient) = left.divide(right) {
            let size = |factor: i128| Decimal(factor).multiply(right).map(|it| it.0.unsigned_abs());
            let below = quotient.0.abs();
            let dividend = left.0.unsigned_abs();
            prop_assert!(size(below).is_some_and(|product| product <= dividend));
            prop_assert!(size(below + 1).is_none_or(|product| product >= dividend));
        }
    }
}
