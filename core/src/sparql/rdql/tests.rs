use proptest::prelude::*;

use super::parse;
use crate::sparql::algebra::Query;
use crate::sparql::parse::Prologue;
use crate::{ErrorKind, Position, QueryParser, Result, Store};

const BASE: &str = "http://e/";

/// `None` if evaluating the constraint is an error.
fn holds(constraint: &str) -> Result<Option<bool>> {
    let store = Store::in_memory()?;
    store.update("INSERT DATA { <urn:s> <urn:p> <urn:o> }")?;
    let passes = |constraint: &str| -> Result<bool> {
        let text = format!("SELECT * WHERE (?s ?p ?o) AND {constraint}");
        let query = QueryParser::new().base_iri(BASE).rdql(&text)?;
        Ok(store.query(query)?.into_solutions()?.next().transpose()?.is_some())
    };
    if passes(constraint)? {
        return Ok(Some(true));
    }
    Ok(passes(&format!("!({constraint})"))?.then_some(false))
}

/// The columns, the dataset and the constants of a query, in their order.
fn outline(query: &Query) -> String {
    let columns: Vec<_> = query.select.columns.iter().map(|var| &query.names[var.0]).collect();
    format!("{columns:?} {:?} {:?}", query.dataset, query.constants.iter().collect::<Vec<_>>())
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
        let prologue =
            Prologue { base: Some(BASE), prefixes: &[], extensions: &Default::default() };
        let (expected, _) = crate::sparql::parse::query(sparql, prologue).unwrap();
        assert_eq!(outline(&parse(rdql, Some(BASE)).unwrap()), outline(&expected), "{rdql}");
        let parser = QueryParser::new().base_iri(BASE);
        let snapshot = Store::in_memory().unwrap().snapshot().unwrap();
        let [found, expected] = [parser.rdql(rdql), parser.query(sparql)]
            .map(|query| snapshot.explain(query.unwrap()).unwrap());
        assert_eq!(found, expected, "{rdql}");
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
        let error = parse(query, None).err().unwrap();
        assert_eq!(error.position(), Some(Position { line, column }), "{error}");
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn long_chains_are_flat_and_deep_ones_refused() {
    let nested = |levels| format!("{}true{}", "(".repeat(levels), ")".repeat(levels));
    for constraint in [
        nested(100),
        "false || ".repeat(9999) + "true",
        "true, ".repeat(9999) + "true",
        "1 + ".repeat(9999) + "1 == 10000",
    ] {
        assert_eq!(holds(&constraint).unwrap(), Some(true));
    }
    let every_level = "1 || 1 && 1 eq 1 | 1 ^ 1 & 1 == 1 < 1 << 1 + 1 * (".repeat(99);
    for constraint in [nested(101), "!".repeat(99_999), "1 / ".repeat(9999) + "1", every_level] {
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
