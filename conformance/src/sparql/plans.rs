//! What plans look like. These count rows and work, and never time.

use rdfshelf_core::{ColumnSchema, Layout, NativeType, QueryOptions, Schema, Store, TableSchema};

use super::limits::repeated;
use super::{assert_answers, query, update};
use crate::data::{fill, iri};
use crate::{Outcome, Site};

/// The plan of a query, with none of it hidden in SQL.
fn plan_without_pushdown(store: &Store, text: &str) -> String {
    let query = query(text).with_options(QueryOptions::new().pushdown(false));
    store.snapshot().unwrap().explain(query).unwrap()
}

/// The most rows that any operator of a query gives.
fn most_rows(store: &Store, text: &str) -> u64 {
    let plan = plan_without_pushdown(store, text);
    plan.lines().filter_map(|line| line.get(11..21)?.trim().parse().ok()).max().unwrap()
}

/// The work of a whole query, which is the last line of its plan.
fn work(store: &Store, text: &str) -> u64 {
    let plan = plan_without_pushdown(store, text);
    let (_, work) = plan.rsplit_once("total work: ").unwrap();
    work.trim().parse().unwrap()
}

pub fn statistics_follow_updates(site: &Site) -> Outcome {
    let store = site.open()?;
    let either_order = ["SELECT * { ?s :a ?x . ?s :b ?y }", "SELECT * { ?s :b ?y . ?s :a ?x }"];
    fill(&store, &repeated(600, |n| format!(":s{n} :a {n} .")))?;
    store.update(update("INSERT DATA { :s1 :b 1 . :s2 :b 2 }"))?;
    assert_eq!(either_order.map(|text| most_rows(&store, text)), [2, 2]);
    store.update(update(
        "DELETE { ?s :a ?x } INSERT { ?s :b ?x } WHERE { ?s :a ?x FILTER(?x > 2) }",
    ))?;
    assert_eq!(either_order.map(|text| most_rows(&store, text)), [3, 3]);
    Ok(())
}

pub fn counts_by_predicate_are_exact(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, &repeated(900, |n| format!(":s{n} :a {n} ; :b 1, 2 .")))?;
    store.update(update(
        "INSERT DATA { :s :gone 1 ; :c :a GRAPH :g { :s :a 1 ; :d 1 } } ; DELETE DATA { :s :gone 1 }",
    ))?;
    let text = "SELECT ?p (COUNT(?o) AS ?n) { ?s ?p ?o } GROUP BY ?p";
    let plan = store.snapshot()?.explain(query(text))?;
    assert_eq!(plan.contains("count in the index"), site.layout == Layout::Normalized, "{plan}");
    let answer = |text: &str| super::lines(store.query(query(&format!("{text} ORDER BY ?p"))));
    assert_eq!(answer(text)?, [":a 900", ":b 1800", ":c 1"]);
    assert_eq!(answer(&text.replace("{ ?s", "FROM :g { ?s"))?, [":a 1", ":d 1"]);
    assert_eq!(answer(&text.replace("{ ?s", "{ :s1"))?, [":a 1", ":b 2"]);
    assert_eq!(answer(&text.replace("COUNT(", "COUNT(DISTINCT "))?, [":a 900", ":b 2", ":c 1"]);
    assert_eq!(answer(&format!("SELECT * {{ :s :c ?p {{ {text} }} }}"))?, [":a 900"]);
    Ok(())
}

/// With four times the data, linear work grows fourfold and quadratic work sixteenfold.
pub fn no_operator_is_quadratic(site: &Site) -> Outcome {
    const SIZE: usize = 1600;
    const MOST_GROWTH: u64 = 7;
    // Each with its number of solutions at the full size.
    let linear = [
        ("?a :p ?x . ?b :q ?y FILTER(?x = ?y)", SIZE),
        ("?a :link ?x . ?b :link2 ?y FILTER(?y = ?x)", SIZE),
        ("?a :link ?x . ?b :link2 ?y FILTER(STR(?x) = STR(?y))", SIZE),
        ("?a :p ?x BIND(?x + 1 AS ?next) ?b :q ?y FILTER(?next = ?y)", SIZE - 1),
        ("?a :p ?x OPTIONAL { ?b :q ?y FILTER(?x = ?y) }", SIZE),
        ("?a :p ?x OPTIONAL { ?a :link ?b OPTIONAL { ?b :q ?x } }", SIZE),
        ("?a :p ?x MINUS { ?a :link ?b . ?b :q 7.0 }", SIZE - 1),
        ("?a :p ?x FILTER NOT EXISTS { ?b :q ?y FILTER(?y = ?x + 1) }", 1),
        ("?a a ?class FILTER EXISTS { ?b a ?class FILTER(?a != ?b) }", SIZE),
        ("?a :p ?x { SELECT ?a (COUNT(*) AS ?n) { ?child :up ?a } GROUP BY ?a }", SIZE / 2),
        (
            "{ SELECT ?x { ?a :p ?x } } { SELECT (MAX(?y) AS ?most) { ?b :q ?y } GROUP BY ?b } FILTER(?x = ?most)",
            SIZE,
        ),
        ("?a :p ?x . ?a :up+ :a1", SIZE - 2),
        ("?a :p ?x . ?b :q ?y . ?a :link ?b", SIZE),
        ("SELECT DISTINCT ?x { ?a :p ?x } ORDER BY DESC(?x) LIMIT 10", 10),
    ];
    // These have no solutions, and show that the measure can fail. The first compares all pairs.
    // The second walks from each node to the end of a list, and no operator of it gives many rows.
    let all_pairs = "?a :rank ?x . ?b :rank ?y FILTER(?x + ?y < 0)";
    let long_walks = "?a :next ?b . ?b :next+ ?a";

    let store = site.open()?;
    let statements = |n: usize| {
        let parent = n / 2;
        let mut text = format!(
            ":a{n} :p {n} ; :link :b{n} ; :up :a{parent} ; a :C . :b{n} :q {n}.0 ; :link2 :b{n} ."
        );
        // The quadratic queries get less data, to stay quick.
        if n.is_multiple_of(8) {
            text += &format!(":c{n} :rank {n} ; :next :c{} .", n + 8);
        }
        text
    };
    let count = |pattern: &str| format!("SELECT (COUNT(*) AS ?rows) {{ {pattern} }}");
    let work_of = |pattern: &str| work(&store, &count(pattern));

    fill(&store, &repeated(SIZE / 4, statements))?;
    let linear_before = linear.map(|(pattern, _)| work_of(pattern));
    let quadratic_before = [all_pairs, long_walks].map(|pattern| (pattern, work_of(pattern)));
    fill(&store, &String::from_iter((SIZE / 4..SIZE).map(statements)))?;

    for ((pattern, rows), before) in linear.into_iter().zip(linear_before) {
        assert_answers(&store, &count(pattern), &rows.to_string());
        let after = work_of(pattern);
        assert!(after <= MOST_GROWTH * before, "{pattern}: work grew from {before} to {after}");
    }
    for (pattern, before) in quadratic_before {
        assert_answers(&store, &count(pattern), "0");
        let after = work_of(pattern);
        assert!(after > MOST_GROWTH * before, "{pattern}: work grew from {before} to only {after}");
    }
    assert!(most_rows(&store, &count(long_walks)) <= SIZE as u64 / 8);
    Ok(())
}

pub fn sql_gets_what_it_answers_exactly(site: &Site) -> Outcome {
    let runs_joins = site.storage()?.read()?.costs().joined_seek.is_some();
    let has_values = runs_joins && site.layout == Layout::Normalized;
    let store = site.open()?;
    fill(
        &store,
        ":a :n 10 ; :name 'é' ; :big 9007199254740993 . :b :n 9.5 ; :name 'z' ; :big 9007199254740992 . :c :n 2e0 ; :name 'Z' . :g { :a :in 1 }",
    )?;
    let sql = |text: &str, expected: &str| {
        assert_answers(&store, text, expected);
        let plan = store.snapshot().unwrap().explain(query(text)).unwrap();
        plan.lines().find(|line| line.trim_start().starts_with("SELECT")).unwrap_or("").to_owned()
    };
    assert_eq!(
        sql("SELECT ?name { ?s :name ?name GRAPH :g { ?s :in 1 } }", r#""é""#).contains("JOIN"),
        runs_joins
    );
    let top =
        "SELECT ?s { ?s :n ?n ; :name ?name FILTER(?n > 1) } ORDER BY DESC(?name) LIMIT 2 OFFSET 1";
    let statement = sql(top, ":b | :c");
    assert_eq!(
        [" > ", "ORDER BY", "LIMIT"].map(|words| statement.contains(words)),
        [has_values; 3],
        "{statement}"
    );
    assert!(!sql("SELECT ?s { ?s :big ?n FILTER(?n > 9007199254740992) }", ":a").contains(" > "));

    // One value that SQL would compare wrongly keeps the comparison out of it.
    store.update(update(
        "INSERT DATA { :d :n true ; :name 'zz'@en . :e :n '2020-01-01'^^xsd:date ; :name 'e' }",
    ))?;
    assert!(!sql(top, ":b | :c").contains(" > "));
    Ok(())
}

pub fn one_row_answers_a_star(site: &Site) -> Outcome {
    let store = site.open()?;
    let column = |name| ColumnSchema::new(name, iri(name));
    let table = TableSchema::property_class("book", iri("Book"))
        .column(column("title"))
        .column(column("note"))
        .column(column("by"));
    store.set_schema(&Schema::new([table.column(column("year").native(NativeType::Integer))])?)?;
    fill(
        &store,
        ":a a :Book ; :title 'A' ; :year 1815 ; :note 1 ; :by :x . :b a :Book ; :title 'B' ; :year 1900 ; :note 2 . :c :title 'C' ; :year 1850 .",
    )?;
    let plan = |text: &str, expected: &str| {
        assert_answers(&store, text, expected);
        store
            .snapshot()
            .unwrap()
            .explain(query(text).with_options(QueryOptions::new().pushdown(false)))
            .unwrap()
    };
    let steps =
        |plan: &str| plan.lines().skip(1).filter(|line| !line[..21].trim().is_empty()).count();
    let star = "SELECT ?t ?n ?w { ?s a :Book ; :title ?t ; :year ?y OPTIONAL { ?s :note ?n ; :by ?w } FILTER(?y >= 1800) }";
    let read = plan(star, r#""A" 1 :x | "B" - -"#);
    assert!(
        steps(&read) == 1
            && read.contains("one row of book")
            && read.contains("range scan on year"),
        "{read}"
    );
    assert!(
        plan("SELECT ?s { ?s :year ?y FILTER(?y > 1815 && ?y < 1900) }", ":c")
            .contains("range scan on year")
    );

    fill(&store, ":b :title 'Another' ; :year 01901 .")?;
    assert!(
        steps(&plan(star, r#""A" 1 :x | "B" - - | "B" - - | "Another" - - | "Another" - -"#)) > 1
    );
    Ok(())
}
