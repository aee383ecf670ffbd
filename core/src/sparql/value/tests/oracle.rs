//! Every operator and most functions on canonical literals, against spareval.

use oxrdf::Dataset;
use spareval::{QueryEvaluator, QueryResults};

use super::super::Value;
use super::{query, show, value};
use crate::codec::Node;

const NUMBERS: &str = "0 3 -7 2.5 -0.25 '1.5'^^xsd:float '-2'^^xsd:double 'INF'^^xsd:double";
const STRINGS: &str = "'' 'b' 'abç' '12' 'true' 'abç'@en 'b'@en 'b'@fr";
const TIMES: &str = "'2001-02-03T04:05:06.5-08:00'^^xsd:dateTime \
                     '2001-03-03T04:05:06'^^xsd:dateTime '2002-01-01T00:00:00Z'^^xsd:dateTime";
/// spareval's `<` departs from the spec on each of these.
const OTHERS: &str = "true false :a 'x'^^:t";

fn oracle(expression: &str) -> Option<Value> {
    let query = query(expression);
    let dataset = Dataset::new();
    let evaluator = QueryEvaluator::new().without_optimizations();
    let Ok(QueryResults::Solutions(mut rows)) = evaluator.prepare(&query).execute(&dataset) else {
        panic!("{expression} has no solutions")
    };
    Some(Value::of(Node::from_term(rows.next()?.unwrap().get("x")?).unwrap()))
}

fn compare(expressions: impl Iterator<Item = String>) {
    let wrong: Vec<_> = expressions
        .map(|expression| (show(value(&expression)), show(oracle(&expression)), expression))
        .filter(|(ours, theirs, _)| ours != theirs)
        .map(|(ours, theirs, expression)| format!("{expression} gave {ours}, not {theirs}"))
        .collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn terms(lists: &[&'static str]) -> Vec<&'static str> {
    lists.iter().flat_map(|list| list.split(' ')).collect()
}

#[test]
fn functions_of_one_argument() {
    let names = "- + STR LANG DATATYPE isIRI isBlank isLiteral isNumeric ABS CEIL FLOOR ROUND STRLEN \
                 UCASE LCASE ENCODE_FOR_URI MD5 SHA1 SHA256 SHA384 SHA512 YEAR MONTH DAY HOURS \
                 MINUTES SECONDS TIMEZONE TZ xsd:string xsd:boolean xsd:integer xsd:decimal \
                 xsd:float xsd:double xsd:dateTime";
    let terms = terms(&[NUMBERS, STRINGS, TIMES, OTHERS]);
    compare(names.split(' ').flat_map(|name| terms.iter().map(move |it| format!("{name}({it})"))));
}

#[test]
fn operators_and_functions_of_two() {
    for (templates, lists) in [
        ("A=B sameTerm(A,B)", &[NUMBERS, STRINGS, TIMES, OTHERS][..]),
        ("(A)<(B) (A)>=(B) (A)+(B) (A)-(B) (A)*(B)", &[NUMBERS, "'a' 'b'"]),
        // spareval wrongly refuses to divide zero by a fraction.
        ("(10+A)/(B)", &[NUMBERS]),
        ("(A)<(B)", &[TIMES]),
        ("concat(A,B) contains(A,B) strstarts(A,B) strends(A,B) regex(A,B)", &[STRINGS, "1"]),
        ("strbefore(A,B) strafter(A,B) langmatches(A,B) replace(A,'b',B)", &[STRINGS, "1"]),
    ] {
        let terms = terms(lists);
        let pairs = || terms.iter().flat_map(|left| terms.iter().map(move |right| (left, right)));
        compare(templates.split(' ').flat_map(|template| {
            pairs().map(|(left, right)| template.replace('A', left).replace('B', right))
        }));
    }
}
