use std::collections::HashMap;

use proptest::prelude::*;
use spargebra::algebra::GraphPattern;
use spargebra::{Query, SparqlParser};

use super::parse;
use crate::sparql::value::Environment;
use crate::sparql::value::tests::evaluate;
use crate::{ErrorKind, Position, Result};

const BASE: &str = "http://e/";

/// `None` if evaluating the constraint is an error.
fn holds(constraint: &str) -> Result<Option<bool>> {
    let query = parse(&format!("SELECT * WHERE (?s ?p ?o) AND {constraint}"), Some(BASE))?;
    if let Query::Select { pattern: GraphPattern::Project { inner, .. }, .. } = query
        && let GraphPattern::Filter { expr, .. } = *inner
    {
        let value = evaluate(&expr, &HashMap::new(), &mut Environment::new(None));
        return Ok(value.and_then(|value| value.effective_boolean()));
    }
    panic!("{constraint} made no filter")
}

#[test]
fn queries_compile_to_the_algebra_of_their_sparql() {
    for (rdql, sparql) in [
        ("select * where (?z ?y ?x), (?x, ?y, ?a)", "SELECT ?z ?y ?x ?a { ?z ?y ?x . ?x ?y ?a }"),
        ("SELECT ?a ?b, ?a WHERE (?a rdf:type <C>)", "SELECT ?a ?b { ?a a <C> }"),
        ("SELECT ?a /* ?b */ WHERE # c\n(?a <p> <x:/*y*/>) // d", "SELECT ?a { ?a <p> <x:/*y*/> }"),
        (
            "SELECT ?a WHERE (?a <n:p> rdf:q) USING n FOR <http://n/> rdf FOR <r#>",
            "SELECT ?a { ?a <http://n/p> <r#q> }",
        ),
        (r"SELECT ?a WHERE (?a \u00e9:p ?a) USING é FOR <n/>", "SELECT ?a { ?a <n/p> ?a }"),
        (r"SELECT ?a WHERE (?a ?a '\-\t\uD83D\uDE00')", r"SELECT ?a { ?a ?a '-\t😀' }"),
        (r"SELECT ?a WHERE (?a ?a '\\u0041')", r"SELECT ?a { ?a ?a '\\u0041' }"),
        ("SELECT ?a WHERE (?a ?a 'x'@EN)", "SELECT ?a { ?a ?a 'x'@en }"),
        ("SELECT ?a WHERE (?a ?a 'x'@en^^<t>)", "SELECT ?a { ?a ?a 'x'^^<t> }"),
        ("SELECT ?a WHERE (?a ?a 0x1FL)", "SELECT ?a { ?a ?a 31 }"),
        ("SELECT ?a WHERE (?a ?a -1e-3d)", "SELECT ?a { ?a ?a -1e-3 }"),
        ("SELECT ?a WHERE (?a ?a true)", "SELECT ?a { ?a ?a 'true' }"),
        ("SELECT ?a SOURCE <g>, <h> WHERE (?a ?a ?a)", "SELECT ?a FROM <g> FROM <h> { ?a ?a ?a }"),
    ] {
        let expected = SparqlParser::new().with_base_iri(BASE).unwrap().parse_query(sparql);
        assert_eq!(parse(rdql, Some(BASE)).unwrap(), expected.unwrap(), "{rdql}");
    }
}

#[test]
fn operators_go_by_the_text() {
    for (constraint, expected) in [
        ("'25' >= 24, '9' < '10' AND '5.0' == 5", Some(true)),
        ("'a' == 'a'", None),
        ("<a> < 1", None),
        ("<a> eq 'http://e/a' && 'true' EQ true && '5' eq 5", Some(true)),
        ("'a'@en eq 'a'", Some(false)),
        ("'a'^^<t> ne 'b'^^<t>", Some(true)),
        ("'05'^^xsd:int eq '5'^^xsd:integer", Some(true)),
        ("'a'@en-GB langeq 'EN'", Some(true)),
        ("'a' langeq 'en'", Some(false)),
        (r"<a_b> =~ m!//E/\w{3}$!i && 'a/b' ~~ /a\/b/ && 12 !~ #3#", Some(true)),
        ("10 - 3 -2 == 5 && 1 + 2 * 3 == 7 && 7 / 2 == 3.5 && 7 % 4 == 3", Some(true)),
        ("(1 << 4 | 6 & 3 ^ 1) == 19 && ~0 >>> 63 == 1 && -8 >> 1 == -4", Some(true)),
        ("1 % 0 == 0", None),
        ("true || false && false", Some(true)),
        ("!'false'", Some(true)),
        ("'yes'", None),
    ] {
        assert_eq!(holds(constraint).unwrap(), expected, "{constraint}");
    }
}

#[test]
fn errors_point_at_their_place() {
    for (query, line, column, message) in [
        ("", 1, 1, "expected `SELECT`"),
        ("SELECT WHERE", 1, 8, "a variable or `*`"),
        ("SELECT *\r\nWHERE (?é 'p' ?o)", 2, 11, "a variable or an IRI"),
        (r"SELECT ?\u00e9 WHERE (?s n:p ?o)", 1, 26, "the prefix `n`"),
        ("SELECT * WHERE (?s <p> ?o)", 1, 20, "not an IRI"),
        ("SELECT * WHERE (?s ?p 'o)", 1, 23, "no closing quote"),
        ("SELECT * WHERE (?s ?p 1x)", 1, 23, "not a number"),
        ("SELECT * WHERE (?s ?p ?o) AND ?o =~ /(/", 1, 37, "regular expression"),
        ("SELECT * WHERE (?s ?p ?o) LIMIT 1", 1, 27, "found `LIMIT`"),
    ] {
        let error = parse(query, None).unwrap_err();
        assert_eq!(error.position(), Some(Position { line, column }), "{error}");
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn long_chains_are_balanced_and_deep_ones_refused() {
    let nested = |levels| format!("{}true{}", "(".repeat(levels), ")".repeat(levels));
    for constraint in
        [nested(64), "false || ".repeat(9999) + "true", "true, ".repeat(9999) + "true"]
    {
        assert_eq!(holds(&constraint).unwrap(), Some(true));
    }
    let every_level = "1 || 1 && 1 eq 1 | 1 ^ 1 & 1 == 1 < 1 << 1 + 1 * (".repeat(99);
    for constraint in [nested(65), "!".repeat(99_999), "1 + ".repeat(9999) + "1", every_level] {
        assert_eq!(holds(&constraint).unwrap_err().kind(), ErrorKind::Limit);
    }
}

proptest! {
    #[test]
    fn no_text_panics(tail in r#"(\?x|é|\\u00e9|\\uD83D|[-+*/\\'"<>()!~=&|^@:,.#m0e ]| AND | USING | eq ){0,12}"#) {
        for head in ["SELECT ", "SELECT * WHERE (?s ?p ", "SELECT * WHERE (?s ?p ?o) AND ?o "] {
            let _ = parse(&format!("{head}{tail}"), Some(BASE));
        }
    }
}
