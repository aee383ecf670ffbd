//! Mistakes that are legal SPARQL: a query warns of them, and an update is refused.

use std::sync::{Arc, Mutex};

use oxrdf::Literal;
use rdfshelf_core::{ErrorKind, Query, QueryOptions, Store};

use super::{assert_answers, lines, query, update};
use crate::data::{assert_fails, assert_holds, fill, iri};
use crate::{Outcome, Site};

const DATA: &str = ":a :note 'x'@en-GB ; :pattern '(' ; :flags 'z' ; :replacement '$' .";

/// Expressions of `?n`, and what is said of each.
const SLIPS: [(&str, &str); 32] = [
    (":shout(?n)", "there is no function <http://e/shout>"),
    ("IF(true, ?n, COALESCE(:shout()))", "there is no function"),
    ("EXISTS { { SELECT ?s {} ORDER BY :shout(?s) } }", "there is no function"),
    ("EXISTS { SELECT (:median(DISTINCT ?s) AS ?x) {} }", "there is no aggregate"),
    ("EXISTS { SERVICE SILENT :far { FILTER(:shout(1)) } }", "there is no function"),
    ("xsd:interger(?n)", "there is no cast to <http://www.w3.org/2001/XMLSchema#interger>"),
    ("xsd:string(?n, 1)", "takes 1 argument, not 2"),
    ("REPLACE(?n, '[a', '')", r#"the regular expression "[a" is malformed"#),
    ("REGEX(?n, 'a', 'g')", "'g' is not among the flags"),
    ("REGEX(?n, STR(?n), 'g')", "'g' is not among the flags"),
    ("REGEX(?n, 'a'@en)", "must be a plain string"),
    ("REPLACE(?n, STR(?n), 'US$')", r#"the replacement "US$" is malformed"#),
    ("LANG(?n) = 'en-GB'", r#"write "en-gb""#),
    ("'en-GB' != LANG(?n)", r#"never matches "en-GB""#),
    ("LANG(?n) NOT IN ('de', 'EN', 'en-gb')", r#"never matches "EN""#),
    ("sameTerm(STR(LANG(?n)), 'en-GB'^^xsd:string)", "never matches"),
    ("LCASE(LANG(?n)) = 'en-GB'", "never matches"),
    ("STRENDS(LANG(?n), '-GB')", "never matches"),
    ("REGEX(LANG(?n), '^en-GB$')", "never matches"),
    ("EXISTS { FILTER(?l = 'en-GB') BIND(LANG(?n) AS ?l) }", "never matches"),
    ("EXISTS { VALUES ?l { 'de' 'en-GB' } FILTER(LANG(?n) = ?l) }", "never matches"),
    ("EXISTS { BIND(LANG(?n) AS ?l) VALUES ?l { 'de' 'en-GB' } }", "never matches"),
    (
        "EXISTS { { BIND(LANG(?n) AS ?l) } UNION { BIND(LANG(?flags) AS ?l) } FILTER(?l = 'EN') }",
        "never matches",
    ),
    ("xsd:string(LANG(?n)) = STR('en-GB')", "never matches"),
    ("COALESCE(LANG(?n), '') != 'en-GB'", "never matches"),
    ("STRAFTER(LANG(?n), '-') = 'GB'", r#"never matches "GB""#),
    ("SUBSTR(LANG(?n), 1, 2) = 'EN'", r#"never matches "EN""#),
    ("REGEX(LANG(?n), '^(de|en-GB)$')", r#"never matches "en-GB""#),
    ("REGEX(?n, '^[[:alpha:]]+$')", "XPath has no [:name:]"),
    ("REGEX(?n, '[a-z&&[^b]]')", "XPath has no &&"),
    ("STRLANG(STR(?n), 'en_GB')", "STRLANG takes a language tag"),
    ("STRDT(STR(?n), 'xsd:token')", "STRDT takes the IRI of a datatype"),
];

/// The same for those that only a run can find.
const LATE_SLIPS: [(&str, &str); 7] = [
    ("REPLACE(?n, ?n, '')", "a regular expression must be a plain string"),
    ("REPLACE(?n, 'x', ?n)", "a replacement must be a plain string"),
    ("REGEX(?n, 'x', ?s)", "the flags of a regular expression must be a plain string"),
    ("REPLACE(?n, ?pattern, '')", r#"the regular expression "(" is malformed"#),
    ("REGEX(?n, 'x', ?flags)", "'z' is not among the flags"),
    ("REPLACE(?n, 'x', ?replacement)", r#"the replacement "$" is malformed"#),
    ("EXISTS { SERVICE :near { FILTER(REGEX('x', CONCAT('*', '['))) } }", "is malformed"),
];

const SOUND: [&str; 15] = [
    "LANG(?n) = 'en-GB' || LANGMATCHES(LANG(?n), 'en-gb')",
    "LANG(?n) = 'en-GB' || LANG(?n) = LCASE('en-GB')",
    "COALESCE(LANG(?n), 'NONE') = 'NONE'",
    "REGEX(LANG(?n), '^en-(GB|gb)$') && REGEX(LANG(?n), '(?i)en-US')",
    "EXISTS { { BIND(LANG(?n) AS ?l) } UNION { VALUES ?l { 'Z' } } FILTER(?l = 'Z') }",
    "REGEX(?n, '[[]x[:&[]')",
    "STRLANG(STR(?n), 'en-GB') = STRDT('x', xsd:token)",
    "xsd:string(?n)",
    "REPLACE(?n, '(', '$', 'q')",
    "LANG(?n) = 'en-gb'",
    "LANG(?n) IN ('en-GB', 'en-gb')",
    "LANG(?n) != 'en-GB' && LANG(?n) != 'en-gb'",
    "LANGMATCHES(LANG(?n), 'en-GB') && REGEX(LANG(?n), 'en-GB', 'i')",
    "UCASE(LANG(?n)) = 'EN-GB' && STR(?n) != 'X'",
    "EXISTS { { BIND(LANG(?n) AS ?l) } UNION { ?s :flags ?l } FILTER(?l = 'Z') }",
];

fn binding(expression: &str) -> String {
    let pattern = "?s :note ?n ; :pattern ?pattern ; :flags ?flags ; :replacement ?replacement";
    format!("{{ {pattern} BIND({expression} AS ?m) }}")
}

fn with_service() -> rdfshelf_core::Result<QueryOptions> {
    Ok(QueryOptions::new().service(iri("near"), &Store::in_memory()?))
}

/// The rows of a query, and the warnings of its run.
fn run(store: &Store, query: &Query) -> rdfshelf_core::Result<(usize, Vec<String>)> {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let list = heard.clone();
    let options = with_service()?.on_warning(move |it| list.lock().unwrap().push(it.to_string()));
    let rows = lines(store.query(query.with_options(options)))?.len();
    Ok((rows, heard.lock().unwrap().clone()))
}

pub fn a_query_warns_of_a_slip(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, DATA)?;
    let select = |expression| query(&format!("SELECT ?m {}", binding(expression)));
    for (expression, words) in SLIPS {
        let warnings = select(expression).warnings();
        let [warning] = &warnings[..] else { panic!("{expression}: {warnings:?}") };
        assert!(warning.message().contains(words) && warning.position().is_some(), "{warning}");
        let (rows, heard) = run(&store, &select(expression))?;
        assert_eq!((rows, heard), (1, vec![warning.to_string()]));
    }
    for (expression, words) in LATE_SLIPS {
        let (rows, heard) = run(&store, &select(expression))?;
        assert!(rows == 1 && heard.len() == 1 && heard[0].contains(words), "{heard:?}");
    }
    for expression in SOUND {
        assert_eq!(run(&store, &select(expression))?, (1, Vec::new()), "{expression}");
    }
    assert_answers(&store, "SELECT (:shout(1) AS ?a) (REGEX('', '(') AS ?b) {}", "- -");
    let by_language = query("ASK { ?s :note ?n FILTER(LANG(?n) = ?language) }");
    for (tag, warnings) in [("en-gb", 0), ("en-GB", 1)] {
        assert_eq!(by_language.bind("language", Literal::from(tag)).warnings().len(), warnings);
    }
    Ok(())
}

pub fn an_update_with_a_slip_is_refused(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, DATA)?;
    let options = with_service()?;
    let rewrite = |expression| {
        let change = "INSERT DATA { :b :p 1 } ; DELETE { ?s :note ?n } INSERT { ?s :note ?m }";
        update(&format!("{change} WHERE {}", binding(expression))).with_options(options.clone())
    };
    for (expression, words) in SLIPS.into_iter().chain(LATE_SLIPS) {
        assert_fails(store.update(rewrite(expression)), ErrorKind::Invalid, words);
    }
    let bound = rewrite("LANG(?n) != ?language").bind("language", Literal::from("en-GB"));
    assert_fails(store.update(bound), ErrorKind::Invalid, "never matches");
    // It has not started, so the transaction can go on.
    let mut txn = store.transaction()?;
    assert_fails(txn.update(rewrite(":shout(?n)")), ErrorKind::Invalid, "refused");
    let graphs = query("SELECT ?g { GRAPH ?g { ?s ?p ?o } FILTER(LANG(?o) != 'en-GB') }");
    assert_fails(txn.drop_graphs(graphs), ErrorKind::Invalid, "refused");
    txn.commit()?;
    assert_holds(&store, DATA);
    for expression in SOUND {
        store.transaction()?.update(rewrite(expression))?;
    }
    Ok(())
}

pub fn graphs_are_copied_only_from_where_they_exist(site: &Site) -> Outcome {
    let store = site.open()?;
    let start = "DROP ALL ; CREATE GRAPH :empty ; INSERT DATA { :d :p 0 GRAPH :h { :h :p 1 } }";
    // Each graph with its objects.
    let state = "SELECT ?g ?o { { ?s ?p ?o } UNION { GRAPH ?g { OPTIONAL { ?s ?p ?o } } } }";
    let unchanged = "- 0 | :empty - | :h 1";
    store.update(update(start))?;
    for operation in ["COPY", "MOVE", "ADD"] {
        for target in [":h", ":new", "DEFAULT"] {
            let refused = store.update(update(&format!("{operation} :typo TO {target}")));
            assert_fails(refused, ErrorKind::NotFound, "there is no graph <http://e/typo>");
            store.update(update(&format!("{operation} SILENT :typo TO {target}")))?;
        }
        store.update(update(&format!("{operation} :h TO :h")))?;
        assert_answers(&store, state, unchanged);
    }
    // The dataset of a request is for its patterns only.
    let options = QueryOptions::new().dataset([iri("h").into()], []).union_default_graph(true);
    for (text, expected) in [
        ("MOVE :empty TO :new", "- 0 | :new - | :h 1"),
        ("MOVE :empty TO :h", "- 0 | :h -"),
        ("COPY :empty TO :new", "- 0 | :empty - | :new - | :h 1"),
        ("COPY :empty TO DEFAULT", ":empty - | :h 1"),
        ("ADD :empty TO :h", unchanged),
        ("ADD :empty TO :new", "- 0 | :empty - | :new - | :h 1"),
        ("MOVE DEFAULT TO :h", ":empty - | :h 0"),
        ("MOVE :h TO :new ; ADD :new TO DEFAULT", "- 0 | - 1 | :empty - | :new 1"),
    ] {
        store.update(update(&format!("{start} ; {text}")).with_options(options.clone()))?;
        assert_answers(&store, state, expected);
    }
    Ok(())
}
