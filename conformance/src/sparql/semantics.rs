//! Small queries of the kinds that stores get wrong.

use rdfshelf_core::Store;

use super::{assert_answers, update};
use crate::data::fill;
use crate::{Outcome, Site};

/// Runs queries, and updates where there is no answer, on some data in two differently built stores.
fn check(site: &Site, data: &str, steps: &[(&str, Option<&str>)]) -> Outcome {
    let run = |store: Store| -> Outcome {
        fill(&store, data)?;
        for &(text, expected) in steps {
            match expected {
                Some(expected) => assert_answers(&store, text, expected),
                None => store.update(update(text))?,
            }
        }
        Ok(())
    };
    let (plain, unusual) = (site.another(), site.another());
    run(plain.open()?)?;
    run(unusual.open_with(site.unusual_options())?)
}

pub fn terms_keep_their_spelling(site: &Site) -> Outcome {
    let data = r#":a :n 012 . :b :n 12 . :c :n "12"^^xsd:short . :d :n 12.0 . :t :text "x\u0000y", "x\u0000z", "x", "012" ."#;
    check(
        site,
        data,
        &[
            (
                "SELECT ?n { ?s :n ?n FILTER(?n = 12) }",
                Some(r#"012 | 12 | "12"^^xsd:short | "12.0"^^xsd:decimal"#),
            ),
            ("SELECT ?s { ?s :n 12 }", Some(":b")),
            ("SELECT ?s { ?s :n ?n FILTER(sameTerm(?n, 012)) }", Some(":a")),
            ("SELECT ?s { BIND(6 * 2 AS ?n) ?s :n ?n }", Some(":b")),
            (
                "SELECT (STR(?n) AS ?text) (DATATYPE(?m) AS ?type) { :a :n ?n . :c :n ?m }",
                Some(r#""012" xsd:short"#),
            ),
            (
                "SELECT (COUNT(DISTINCT ?n) AS ?terms) (MAX(?n) = 12 AS ?equal) { ?s :n ?n }",
                Some(r#"4 "true"^^xsd:boolean"#),
            ),
            (
                "SELECT (COUNT(DISTINCT ?t) AS ?terms) (SUM(STRLEN(?t)) AS ?length) { :t :text ?t }",
                Some("4 10"),
            ),
            (r#"SELECT ?t { :t :text ?t FILTER(?t > "x\u0000y") }"#, Some(r#""x\u0000z""#)),
            (
                "SELECT ?x (10 - 2 - 3 AS ?y) { BIND(-01.50 AS ?x) }",
                Some(r#""-01.50"^^xsd:decimal 5"#),
            ),
        ],
    )
}

pub fn updates_change_exactly_the_terms_they_name(site: &Site) -> Outcome {
    let data = r#":s :n "3"^^xsd:byte, 3.0, 03 ; :t "a"^^xsd:string, "b" . :x :knows :y . :y :knows :x .
        :r a rdf:Statement ; rdf:subject :x, :y ; rdf:object 1, 2 ."#;
    check(
        site,
        data,
        &[
            (
                "DELETE WHERE { :s :n ?n } ; DELETE DATA { :s :t 'a' . :r rdf:subject :x ; rdf:object 2 }",
                None,
            ),
            ("SELECT ?o { :s ?p ?o }", Some(r#""b""#)),
            (
                "SELECT ?p ?o { :r ?p ?o }",
                Some("rdf:type rdf:Statement | rdf:subject :y | rdf:object 1"),
            ),
            ("DELETE { ?a :knows ?b } INSERT { ?b :knows ?a } WHERE { ?a :knows ?b }", None),
            ("SELECT ?a ?b { ?a :knows ?b }", Some(":x :y | :y :x")),
            (
                "INSERT { ?a :has [ :n ?n ] . ?n :bad 1 . ?a :none ?unbound } WHERE { ?a :knows ?b BIND(1 + 1 AS ?n) }",
                None,
            ),
            ("INSERT DATA { :x :has [ :n 2 ] }", None),
            ("SELECT (COUNT(DISTINCT ?b) AS ?blanks) { ?a :has ?b . ?b :n 2 }", Some("3")),
            ("ASK { ?s :bad|:none ?o }", Some("false")),
        ],
    )
}

pub fn graphs_are_part_of_the_dataset(site: &Site) -> Outcome {
    check(
        site,
        ":g :by :me . :g { :a :p :b . :b :p :a . :g :p :a } :h { :a :p :b ; :q 1 }",
        &[
            ("CREATE GRAPH :empty", None),
            ("SELECT ?g { GRAPH ?g {} }", Some(":g | :h | :empty")),
            ("ASK { GRAPH :absent {} }", Some("false")),
            ("SELECT ?o { ?g :by :me GRAPH ?g { ?g :p ?o } }", Some(":a")),
            ("SELECT ?y { BIND(:h AS ?g) GRAPH ?g { :a :p* ?y } }", Some(":a | :b")),
            (
                "SELECT ?g ?n { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s :p ?o } } }",
                Some(":g 3 | :h 1 | :empty 0"),
            ),
            ("SELECT ?g ?s { GRAPH ?g { ?s :p :b MINUS { ?s :q 1 } } }", Some(":g :a")),
            ("SELECT ?g ?s { GRAPH ?g { ?s :p :b MINUS { ?x :q 1 } } }", Some(":g :a | :h :a")),
            ("SELECT ?g { GRAPH ?g { :a :p :b FILTER NOT EXISTS { :a :q 1 } } }", Some(":g")),
            ("SELECT ?g { GRAPH ?g { :a :p :b FILTER(BOUND(?g)) } }", Some("")),
            ("SELECT ?s FROM :g FROM :h { ?s :p :b }", Some(":a")),
            ("SELECT ?g FROM NAMED :h FROM NAMED :absent { GRAPH ?g { ?s :p ?o } }", Some(":h")),
            ("ASK FROM :g { GRAPH :h { ?s ?p ?o } }", Some("false")),
            ("ASK { GRAPH <urn:rdfshelf:system> { ?s ?p ?o } }", Some("true")),
            ("ASK { GRAPH ?g { ?s ?p ?o } FILTER(?g = <urn:rdfshelf:system>) }", Some("false")),
        ],
    )
}

pub fn bindings_stay_in_their_scope(site: &Site) -> Outcome {
    check(
        site,
        ":a :n 1 ; :m 1 . :b :n 5 . :k :label 'k' .",
        &[
            ("SELECT ?s { ?s :n ?n MINUS { ?x :label ?y } }", Some(":a | :b")),
            ("SELECT ?s { ?s :n ?n MINUS { ?x :n 5 OPTIONAL { ?x :m ?n } } }", Some(":a | :b")),
            ("SELECT ?s { ?s :n ?n FILTER NOT EXISTS { ?x :label ?y } }", Some("")),
            ("SELECT ?s { ?s :n ?n FILTER EXISTS { ?x :n ?m FILTER(?m > ?n) } }", Some(":a")),
            (
                "SELECT ?s ?l { ?s :n ?n OPTIONAL { :k :label ?l FILTER(?n > 2) } }",
                Some(r#":a - | :b "k""#),
            ),
            (
                "SELECT ?s ?l { ?s :n ?n OPTIONAL { { :k :label ?l FILTER(?n > 2) } } }",
                Some(":a - | :b -"),
            ),
            ("SELECT ?s { ?s :n ?n { :k :label ?l FILTER(BOUND(?n)) } }", Some("")),
            ("SELECT ?s { ?s :n ?n { :k :label ?l OPTIONAL { :a :m ?n } } }", Some(":a")),
            (
                "SELECT ?s ?x { ?s :n ?n OPTIONAL { ?s :m ?v } ?x :n ?v }",
                Some(":a :a | :b :a | :b :b"),
            ),
            ("SELECT ?s ?n { ?s :n ?n { SELECT ?s { ?s :m ?x . :b :n ?n } } }", Some(":a 1")),
            (
                "SELECT ?s ?v { ?s :n ?n VALUES (?n ?v) { (1 :x) (UNDEF :y) } }",
                Some(":a :x | :a :y | :b :y"),
            ),
        ],
    )
}

pub fn aggregates_and_order(site: &Site) -> Outcome {
    check(
        site,
        ":a :n 3, 10 ; :k 'x' . :b :n 2.5, 3 ; :k 'x' . :c :n 'text', :iri, [] ; :k 'y' .",
        &[
            (
                "SELECT (SUM(2) AS ?n) (GROUP_CONCAT(?o) AS ?t) (MIN(?o) AS ?m) (COUNT(*) AS ?c) { ?s :absent ?o }",
                Some(r#"0 "" - 0"#),
            ),
            ("SELECT ?s (COUNT(*) AS ?c) { ?s :absent ?o } GROUP BY ?s", Some("")),
            (
                "SELECT ?k (SUM(?n) AS ?sum) (COUNT(DISTINCT ?n) AS ?c) { ?s :k ?k ; :n ?n } GROUP BY ?k",
                Some(r#""x" "18.5"^^xsd:decimal 3 | "y" - 3"#),
            ),
            (
                "SELECT ?key (TRUE AS ?t) { ?s :k ?k } GROUP BY (?k AS ?key)",
                Some(r#""x" "true"^^xsd:boolean | "y" "true"^^xsd:boolean"#),
            ),
            ("SELECT DISTINCT (COUNT(*) AS ?c) { ?s :n ?n } GROUP BY ?s", Some("2 | 3")),
            (
                "SELECT ?big (COUNT(*) AS ?c) { ?s :n ?n } GROUP BY (?n > 4 AS ?big) HAVING (COUNT(*) > 1)",
                Some(r#""false"^^xsd:boolean 3 | - 3"#),
            ),
            (
                "SELECT DISTINCT ?n { ?s :n ?n } ORDER BY ?n LIMIT 4 OFFSET 1",
                Some(r#":iri | "2.5"^^xsd:decimal | 3 | 10"#),
            ),
            (
                "SELECT ?s { ?s :k 'x' ; :n ?n } ORDER BY DESC(?n) DESC(?s)",
                Some(":a | :b | :a | :b"),
            ),
            ("SELECT ?s { ?s :n ?n } ORDER BY ?n LIMIT 0", Some("")),
        ],
    )
}

pub fn equality_joins_by_value(site: &Site) -> Outcome {
    let data = r#":a :p 1, :x, "t", "2020-01-01T12:00:00Z"^^xsd:dateTime, "a text that is longer than a small cell" .
        :b :q 1.0, 01, "1"^^xsd:float, 2 . :c :q :x . :d :q "t", "t"@en, "a text that is longer than a small cell" .
        :e :q "2020-01-01T13:00:00+01:00"^^xsd:dateTime ."#;
    check(
        site,
        data,
        &[
            (
                "SELECT ?t { :a :p ?x . ?t :q ?y FILTER(?x = ?y) }",
                Some(":b | :b | :b | :c | :d | :d | :e"),
            ),
            ("SELECT ?t { :a :p ?x . ?t :q ?y FILTER(sameTerm(?y, ?x)) }", Some(":c | :d | :d")),
            ("SELECT ?y { :a :p ?x . ?t :q ?y FILTER(?x + 1 = ?y) }", Some("2")),
            (
                "SELECT (COUNT(?t) AS ?n) { :a :p ?x OPTIONAL { ?t :q ?y FILTER(STR(?x) = STR(?y)) } }",
                Some("5"),
            ),
            ("SELECT ?t { ?t :q ?y FILTER(?y IN (:x, 't', :x)) }", Some(":c | :d")),
            ("SELECT ?t { ?t :q ?y FILTER(?y = :x || ?y = 2) }", Some(":b | :c")),
        ],
    )
}

pub fn paths_repeat(site: &Site) -> Outcome {
    check(
        site,
        ":a :p :b . :b :p :c . :c :p :b ; :q :d . :a :q :b .",
        &[
            ("SELECT ?y { :a :p+ ?y }", Some(":b | :c")),
            ("SELECT ?x { ?x :p* :c }", Some(":a | :b | :c")),
            ("SELECT ?x { ?x :p+ ?x }", Some(":b | :c")),
            ("SELECT (COUNT(*) AS ?n) { ?x :p* ?y }", Some("8")),
            ("SELECT ?y { :nowhere :p? ?y }", Some(":nowhere")),
            ("SELECT ?y { VALUES ?x { :nowhere :d } ?x :p* ?y }", Some(":d")),
            ("SELECT ?y { :a :p|:q ?y }", Some(":b | :b")),
            ("SELECT ?y { :a (:p/:p)+/:q ?y }", Some(":d")),
            ("SELECT ?y { :d (^:q|^:p)+ ?y }", Some(":a | :b | :c")),
            ("SELECT ?y { :b !(:p|^:p)* ?y }", Some(":a | :b")),
            ("SELECT ?x { ?x (:p*/:q)+ :d }", Some(":a | :b | :c")),
        ],
    )
}

pub fn constructs_and_describes(site: &Site) -> Outcome {
    check(
        site,
        ":a :p _:x, :b . _:x :p _:y . _:y :p _:x ; :n 1 . :b :n 2 . :c :p :a . :g { :a :n 3 }",
        &[
            ("DESCRIBE :a", Some(":a :p _ | :a :p :b | _ :p _ | _ :p _ | _ :n 1")),
            ("DESCRIBE ?s ?n { ?s :n ?n FILTER(?n = 2) }", Some(":b :n 2")),
            ("DESCRIBE :a FROM :g", Some(":a :n 3")),
            (
                "CONSTRUCT { :all :have ?p . ?o :from :a } { :a ?p ?o }",
                Some(":all :have :p | _ :from :a | :b :from :a"),
            ),
            (
                "CONSTRUCT { [] :twice ?m . ?n :p :a } { ?s :n ?n BIND(?n * 2 AS ?m) }",
                Some("_ :twice 2 | _ :twice 4"),
            ),
        ],
    )
}
