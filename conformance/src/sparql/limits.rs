//! Large queries, and what stops them.

use std::time::Duration;

use rdfshelf_core::{CancelToken, ErrorKind, Query, QueryOptions, Store};

use super::{assert_answers, lines, query, update};
use crate::data::{PREFIXES, assert_fails, fill};
use crate::{Outcome, Site};

pub(super) fn repeated(count: usize, each: impl Fn(usize) -> String) -> String {
    (0..count).map(each).collect()
}

pub fn a_star_of_seventy_patterns(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, &repeated(70 * 20 - 1, |n| format!(":s{} :p{} {n} .", n / 70, n % 70)))?;
    let star = repeated(70, |n| format!("?s :p{n} ?o{n} . "));
    assert_answers(
        &store,
        &format!("SELECT (COUNT(*) AS ?n) (MAX(?o69) AS ?last) {{ {star} }}"),
        "19 1329",
    );
    Ok(())
}

pub fn values_with_forty_thousand_rows(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, &repeated(100, |n| format!(":s{} :p {n} .", n * 500)))?;
    let rows = repeated(40_000, |n| format!("(:s{n} -{n}) "));
    let text = format!("SELECT (COUNT(*) AS ?n) {{ VALUES (?s ?v) {{ {rows} }} ?s :p ?o }}");
    assert_eq!(lines(store.query(query(&text)))?, ["80"]);
    let list = repeated(10_000, |n| format!(":s{n}, "));
    assert_answers(
        &store,
        &format!("SELECT (COUNT(*) AS ?n) {{ ?s :p ?o FILTER(?s IN ({list} 's')) }}"),
        "20",
    );
    Ok(())
}

pub fn insert_data_with_twenty_thousand_triples(site: &Site) -> Outcome {
    let store = site.open()?;
    store.update(update(&format!(
        "INSERT DATA {{ {} }}",
        repeated(10_000, |n| format!(":s :p {n} . _:b{n} :q 1 . "))
    )))?;
    assert_eq!(store.len()?, 20_000);
    Ok(())
}

fn thousand_numbers(site: &Site) -> rdfshelf_core::Result<Store> {
    let store = site.open()?;
    fill(&store, &repeated(1000, |n| format!(":s{n} :p {n} ; :next :s{} .", n + 1))).map(|_| store)
}

/// A million million rows.
const ENDLESS: &str = "?a :p ?w . ?b :p ?x . ?c :p ?y . ?d :p ?z";

/// Each of these would run for hours.
pub fn every_operator_can_be_stopped(site: &Site) -> Outcome {
    let store = thousand_numbers(site)?;
    let brief = QueryOptions::new().timeout(Duration::from_millis(15));
    for text in [
        format!("SELECT (COUNT(*) AS ?n) {{ {ENDLESS} }}"),
        format!("SELECT * {{ {ENDLESS} }} ORDER BY ?w ?z"),
        format!("SELECT * {{ {ENDLESS} }} ORDER BY ?w DESC(?z) LIMIT 1"),
        format!("SELECT * {{ {ENDLESS} }} LIMIT 1 OFFSET 999999999999"),
        format!("SELECT DISTINCT ?absent {{ {ENDLESS} }}"),
        format!("ASK {{ {ENDLESS} FILTER(?w + ?x + ?y + ?z < 0) }}"),
        format!("ASK {{ {ENDLESS} FILTER(?w < ?x && ?x < ?y && ?y < ?z && ?z < ?w) }}"),
        format!("ASK {{ FILTER NOT EXISTS {{ {ENDLESS} FILTER(?w + ?x + ?y + ?z < 0) }} }}"),
        "SELECT (COUNT(*) AS ?n) { ?a :next+/^:next+/:next+/^:next+ ?b }".to_owned(),
    ] {
        assert_fails(
            lines(store.query(query(&text).with_options(brief.clone()))),
            ErrorKind::Timeout,
            "15ms",
        );
    }

    let token = CancelToken::new();
    let endless = update(&format!(
        "INSERT DATA {{ :new :p 1 }} ; INSERT {{ :new :p ?n }} WHERE {{ SELECT (COUNT(*) AS ?n) {{ {ENDLESS} }} }}"
    ));
    let endless = endless.with_options(QueryOptions::new().cancel_with(&token));
    let outcome = std::thread::scope(|scope| {
        let running = scope.spawn(|| store.update(endless));
        std::thread::sleep(Duration::from_millis(20));
        token.cancel();
        running.join().unwrap()
    });
    assert_fails(outcome, ErrorKind::Cancelled, "");
    assert_eq!(store.len()?, 2000);
    Ok(())
}

pub fn results_stream(site: &Site) -> Outcome {
    let store = thousand_numbers(site)?;
    let solutions = store.query(query(&format!("SELECT * {{ {ENDLESS} }}")))?.into_solutions()?;
    assert_eq!(solutions.take(3000).filter(Result::is_ok).count(), 3000);
    assert!(
        store
            .query(query(&format!("CONSTRUCT {{ ?a ?b ?z }} {{ {ENDLESS} }}")))?
            .into_triples()?
            .next()
            .unwrap()
            .is_ok()
    );
    assert_answers(
        &store,
        &format!("ASK {{ ?s :p ?o FILTER NOT EXISTS {{ {ENDLESS} }} }}"),
        "false",
    );
    Ok(())
}

pub fn the_memory_budget_holds(site: &Site) -> Outcome {
    let store = thousand_numbers(site)?;
    let run = |text: &str| {
        lines(store.query(query(text).with_options(QueryOptions::new().memory(2 << 20))))
    };
    let doubling = repeated(24, |n| format!("BIND(CONCAT(?t{n}, ?t{n}) AS ?t{}) ", n + 1));
    for (text, purpose) in [
        (format!("SELECT * {{ {ENDLESS} }} ORDER BY (?w + ?z)"), "sorting"),
        (format!("SELECT (COUNT(*) AS ?n) {{ SELECT DISTINCT * {{ {ENDLESS} }} }}"), "DISTINCT"),
        (format!("SELECT ?a {{ {ENDLESS} }} GROUP BY ?a ?b ?c ?d"), "grouping"),
        (format!("SELECT (GROUP_CONCAT(?a) AS ?all) {{ {ENDLESS} }}"), "grouping"),
        (
            format!(
                "SELECT * {{ ?a :next ?n MINUS {{ {ENDLESS} FILTER(isIRI(?a)) ?a :next ?b }} }}"
            ),
            "hash join",
        ),
        (format!("SELECT ?t24 {{ ?s :next ?o BIND(STR(?o) AS ?t0) {doubling} }}"), "computes"),
    ] {
        assert_fails(run(&text), ErrorKind::Limit, purpose);
    }
    // Only the top rows are kept.
    assert_eq!(
        run(
            "SELECT ?w ?x { ?a :p ?w . ?b :p ?x FILTER(?w < 100) } ORDER BY DESC(?w + ?x) ?w LIMIT 2"
        )?,
        ["99 999", "98 999"]
    );
    Ok(())
}

/// On a test's thread, whose stack is 2 MiB.
pub fn deep_and_long_queries_never_overflow(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":s :p :s .")?;
    let run = |pattern: String| {
        lines(
            Query::parse(&format!("{PREFIXES} ASK {{ {pattern} }}"))
                .and_then(|query| store.query(query)),
        )
    };
    // What comes before, opens a level, is innermost, closes a level, and comes after.
    let nestings = [
        ("", "{ ?s :p ?o ", "", "}", ""),
        ("", "?s :p ?o OPTIONAL { ", "", "}", ""),
        ("", "?s :p ?o MINUS { ?s :q ?o . ", "", "}", ""),
        ("", "?s :p ?o FILTER EXISTS { ", "", "}", ""),
        ("", "{ ?s :q ?o } UNION { ", "", "}", ""),
        ("", "SELECT DISTINCT ?s { ", "?s :p ?o", "} GROUP BY ?s ORDER BY ?s LIMIT 1", ""),
        ("FILTER(", "(1 + ", "1", ")", ")"),
        ("FILTER(", "STR(", "1", ")", ")"),
        ("FILTER(", "xsd:string(", "1", ")", ")"),
        ("FILTER(", "!(", "true", ")", ")"),
        ("FILTER(", "SUBSTR(", "'a'", ", 1)", ")"),
        ("FILTER(", "false || true && 0 != 2 + 1 * -IF(", "true", ", 1, 1)", ")"),
        (":s ", "(", ":p", ")*", " ?o"),
        (":s ", "(:q | :p / ^", ":p", ")?", " ?o"),
        (":s :p ", "[ :p ", "?o", "]", ""),
    ];
    for (before, open, core, close, after) in nestings {
        let nested =
            |depth| format!("{before}{}{core}{}{after}", open.repeat(depth), close.repeat(depth));
        // The braces of `ASK` are a level, and so are the brackets of `FILTER`.
        let most = 99 - before.matches('(').count();
        match run(nested(most)) {
            // The planner's frames are too large for the heaviest of them, above all unoptimised.
            Err(error) if error.to_string().contains("for the stack") => {
                assert_eq!(run(nested(25))?, ["true"], "{open}");
            }
            answer => assert_eq!(answer?, ["true"], "{open}"),
        }
        for depth in [most + 1, 5000] {
            let error = assert_fails(run(nested(depth)), ErrorKind::Limit, "may nest 100 deep");
            assert!(error.position().is_some());
        }
    }
    for chain in [
        format!("{} {{ ?s :p ?o }}", "{ ?s :q ?o } UNION ".repeat(2000)),
        format!("?s :p ?o {}", "OPTIONAL { ?s :p ?o } ".repeat(1000)),
        format!("?s :p ?o FILTER({} true)", "?o = 1 || ".repeat(5000)),
        format!("FILTER({} 1)", "1 + ".repeat(5000)),
        format!("FILTER({} 1)", "1 * 1 / ".repeat(5000)),
        format!("FILTER({} true)", "!!".repeat(5000)),
        format!("FILTER(1 IN ({} 1))", "2, ".repeat(5000)),
        format!("?s :p ?o {}", "FILTER(?s = ?o) {} ".repeat(1000)),
        format!("?s {}:p ?o", ":p/".repeat(200)),
        format!("?s ({}:p)+ ?o", ":q|".repeat(2000)),
    ] {
        assert_eq!(run(chain)?, ["true"]);
    }
    Ok(())
}
