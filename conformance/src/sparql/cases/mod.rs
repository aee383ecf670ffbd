//! Small inputs with their right results, kept as data. The head of `pitfalls.toml` gives the form.
//!
//! Each case runs under every arrangement of tables, with pushdown and without.

use std::collections::BTreeSet;

use rdfshelf_core::{
    ColumnSchema, ErrorKind, NativeType, QueryOptions, Schema, Store, TableSchema, Update,
};

use super::lines;
use crate::data::{PREFIXES, assert_fails, content, fill, quads};
use crate::{Outcome, Site};

/// The case that takes seconds in an unoptimised build, and so is a test of its own.
const LONG: &str = "computed-values-are-let-go";

pub fn known_pitfalls_are_avoided(site: &Site) -> Outcome {
    run(site, include_str!("pitfalls.toml"))
}

pub fn ten_million_rows_are_counted(site: &Site) -> Outcome {
    let cases = read(include_str!("pitfalls.toml"));
    check(&site.open()?, cases.iter().find(|case| case.name == LONG).unwrap())
}

pub fn volatile_functions_run_once_for_each_solution(site: &Site) -> Outcome {
    run(site, include_str!("volatile.toml"))
}

pub fn values_follow_xpath(site: &Site) -> Outcome {
    run(site, include_str!("values.toml"))
}

pub fn plans_keep_to_the_algebra(site: &Site) -> Outcome {
    run(site, include_str!("algebra.toml"))
}

pub fn what_is_too_large_fails(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":s :text 'a' ; :pattern '((a{999}){999}){999}' .")?;
    for call in
        ["REGEX(?text, '((a{999}){999}){999}')", "COALESCE(REPLACE(?text, ?pattern, ''), true)"]
    {
        let text = format!("ASK {{ :s :text ?text ; :pattern ?pattern FILTER({call}) }}");
        let asked = rdfshelf_core::Query::parse(&format!("{PREFIXES}{text}"));
        assert_fails(
            lines(asked.and_then(|asked| store.query(asked))),
            ErrorKind::Limit,
            "too large",
        );
    }
    Ok(())
}

struct Case {
    name: String,
    data: String,
    update: Option<String>,
    is_refused: bool,
    query: String,
    rows: Vec<String>,
}

/// A row as [`lines`] shows it, where `"07"^^xsd:integer` is `07`.
fn with_bare_integers(row: &str) -> String {
    let bare = |cell| str::strip_suffix(cell, "\"^^xsd:integer").map_or(cell, |it| &it[1..]);
    row.split(' ').map(bare).collect::<Vec<_>>().join(" ")
}

fn read(file: &str) -> Vec<Case> {
    let case = |(name, fields): (String, toml::Value)| {
        let text = |key: &str| fields.get(key).map(|text| text.as_str().unwrap().to_owned());
        let rows = fields["rows"].as_array().unwrap().iter();
        let mut rows: Vec<_> = rows.map(|row| with_bare_integers(row.as_str().unwrap())).collect();
        rows.sort();
        Case {
            data: text("data").unwrap_or_default(),
            update: text("update"),
            is_refused: fields.get("refused").is_some_and(|it| it.as_bool().unwrap()),
            query: text("query").unwrap(),
            rows,
            name,
        }
    };
    file.parse::<toml::Table>().unwrap().into_iter().map(case).collect()
}

/// Two schemas for the properties of some cases: one wide row, and a native table for each.
fn schemas(cases: &[Case]) -> rdfshelf_core::Result<[Schema; 2]> {
    let statements = cases.iter().flat_map(|case| quads(&case.data));
    let mut properties: BTreeSet<_> = statements.map(|quad| quad.predicate).collect();
    properties.retain(|property| property.as_str().starts_with("http://e/"));
    let columns = || {
        properties.iter().zip(0..).map(|(iri, at)| ColumnSchema::new(format!("c{at}"), iri.clone()))
    };
    let wide =
        columns().fold(TableSchema::single_valued("wide").all_graphs(true), TableSchema::column);
    let natives = [NativeType::Integer, NativeType::Text, NativeType::Real, NativeType::Date];
    let narrow =
        columns().zip(natives.into_iter().cycle()).zip(0..).map(|((column, native), at)| {
            TableSchema::multi_valued(format!("t{at}"), column.native(native))
        });
    Ok([Schema::new([wide])?, Schema::new(narrow)?])
}

fn run(site: &Site, file: &str) -> Outcome {
    let cases = read(file);
    let [wide, narrow] = schemas(&cases)?;
    let mut failures = Vec::new();
    for (arrangement, options, schema) in [
        ("the default tables", site.options(), None),
        ("unusual options and a wide table", site.unusual_options(), Some(wide)),
        ("native columns", site.options(), Some(narrow)),
    ] {
        let site = site.another();
        let store = site.open_with(options)?;
        schema.iter().try_for_each(|schema| store.set_schema(schema).map(drop))?;
        for case in cases.iter().filter(|case| case.name != LONG) {
            if let Err(error) = check(&store, case) {
                failures.push(format!("{}, with {arrangement}: {error}", case.name));
            }
        }
        assert!(failures.is_empty(), "{}", failures.join("\n"));
    }
    Ok(())
}

fn check(store: &Store, case: &Case) -> Outcome {
    store.write(|txn| {
        txn.update("DROP ALL")?;
        txn.insert_all(&quads(&case.data))
    })?;
    if let Some(update) = &case.update {
        let before = content(&store.snapshot()?);
        match Update::parse(&format!("{PREFIXES}{update}")).and_then(|update| store.update(update))
        {
            Ok(()) if case.is_refused => return Err("the update is not refused".into()),
            Err(_) if case.is_refused => assert_eq!(content(&store.snapshot()?), before),
            outcome => outcome?,
        }
    }
    let parsed = rdfshelf_core::Query::parse(&format!("{PREFIXES}{}", case.query))?;
    for pushdown in [true, false].into_iter().take(if case.name == LONG { 1 } else { 2 }) {
        let mut rows =
            lines(store.query(parsed.with_options(QueryOptions::new().pushdown(pushdown))))?;
        rows.sort();
        if rows != case.rows {
            return Err(format!("gives {rows:?}, not {:?}", case.rows).into());
        }
    }
    Ok(())
}
