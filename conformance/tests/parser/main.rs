//! Our parser against spargebra's, on generated requests. `RDFSHELF_CASES` says how many.
//!
//! The two must accept the same texts. And a text must give the same results as spargebra's reading of
//! it, which is [written out](plain) with no abbreviation and every bracket.

#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

mod generate;
mod plain;

use std::time::Duration;

use oxrdf::{Quad, Term};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rdfshelf_core::{Pattern, Query, QueryOptions, QueryResults, Result, Store, Update};
use spargebra::SparqlParser;

const PROLOGUE: &str = "BASE <http://e/> PREFIX : <> PREFIX e.1: <x#> \
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n";

const DATA: &str = "INSERT DATA {
    :a a :c ; :p :b, 1, 2.5 ; :q :a, 3 ; :list (1 2) . :b :p :c, 'a' ; :q :a .
    GRAPH :g { :a :p :b, 2 ; :q :c } GRAPH :h { :g :p 07 . :b :q :a } }";

/// Words of spargebra's complaints about texts that are legal.
const THEIR_FAULTS: [&str; 1] = ["variable that is unbound"];
/// Words of our complaints about texts that spargebra accepts, and misreads.
const OUR_OBJECTIONS: [&str; 1] = ["can stand only in SELECT"];

fn store() -> Store {
    let store = Store::in_memory().unwrap();
    store.update(&format!("{PROLOGUE}{DATA}")).unwrap();
    store
}

fn options() -> QueryOptions {
    QueryOptions::new().timeout(Duration::from_secs(600))
}

fn show(term: &Term) -> String {
    if term.is_blank_node() { "_".to_owned() } else { term.to_string() }
}

fn show_triple(Quad { subject, predicate, object, graph_name }: Quad) -> String {
    format!("{} {predicate} {} {graph_name}", show(&subject.into()), show(&object))
}

/// What a query gives, or what the store holds after an update, sorted.
fn outcome(text: &str, is_update: bool, store: &Store) -> Result<Vec<String>> {
    let mut lines: Vec<String> = if is_update {
        let mut txn = store.transaction()?;
        txn.update(Update::parse(text)?.with_options(options()))?;
        txn.find(Pattern::any())?.map(|quad| quad.map(show_triple)).collect::<Result<_>>()?
    } else {
        match store.query(Query::parse(text)?.with_options(options()))? {
            QueryResults::Boolean(answer) => vec![answer.to_string()],
            QueryResults::Triples(triples) => triples
                .map(|triple| Ok(show_triple(triple?.in_graph(oxrdf::GraphName::DefaultGraph))))
                .collect::<Result<_>>()?,
            QueryResults::Solutions(solutions) => solutions
                .map(|solution| {
                    let mut cells: Vec<_> = solution?
                        .iter()
                        .map(|(name, term)| format!("{name}={}", show(term)))
                        .collect();
                    cells.sort();
                    Ok(cells.join(" "))
                })
                .collect::<Result<_>>()?,
        }
    };
    lines.sort();
    Ok(lines)
}

#[derive(Debug, Default)]
struct Tally {
    refused: u64,
    compared: u64,
    with_rows: u64,
    excused: u64,
}

/// spargebra reads `- 1` where only `-1` may stand, as a number with a space in it. We read `-1`.
fn has_detached_sign(plain: &str) -> bool {
    plain.split('"').any(|text| matches!(text.as_bytes(), [b'+' | b'-', b' ' | b'\\', ..]))
}

/// spargebra makes a `BIND` of a key of `GROUP BY`, even where the pattern has bound its name.
fn reassigns_a_key(plain: &str) -> bool {
    let error = Query::parse(plain).map(drop).or_else(|error| {
        if error.to_string().contains("stand in") {
            Update::parse(plain).map(drop)
        } else {
            Err(error)
        }
    });
    error.is_err_and(|error| error.to_string().contains("BIND cannot assign ?k"))
}

/// Legal texts that only damage makes, and that spargebra gets wrong.
fn is_beyond_spargebra(tokens: &[&str]) -> bool {
    (0..tokens.len()).any(|at| {
        matches!(
            tokens[at..],
            ["!", "!" | "-" | "+", ..]
                | ["DESCRIBE", "?a", "?a" | "$a", ..]
                | ["DESCRIBE", "$a", "?a", ..]
                | ["BY", "(", "(", _, ")", "AS", ..]
        )
    })
}

fn compare(text: &str, is_update: bool, store: &Store, tally: &mut Tally) -> Result<(), String> {
    let (ours, theirs) = if is_update {
        let theirs = SparqlParser::new().parse_update(text);
        (Update::parse(text).map(drop), theirs.map(|update| plain::update(&update)))
    } else {
        let theirs = SparqlParser::new().parse_query(text);
        (Query::parse(text).map(drop), theirs.map(|query| plain::query(&query)))
    };
    let mentions = |words: &[&str], message: String| words.iter().any(|it| message.contains(it));
    match (ours, theirs) {
        (Err(_), Err(_)) => tally.refused += 1,
        (Ok(()), Err(error)) if mentions(&THEIR_FAULTS, error.to_string()) => tally.excused += 1,
        (Err(error), Ok(_)) if mentions(&OUR_OBJECTIONS, error.to_string()) => tally.excused += 1,
        (_, Ok(plain)) if has_detached_sign(&plain) => tally.excused += 1,
        (Ok(()), Err(error)) => return Err(format!("only spargebra refuses it: {error:.200}")),
        (Err(error), Ok(_)) => return Err(format!("only we refuse it: {error}")),
        (Ok(()), Ok(plain)) if reassigns_a_key(&plain) => tally.excused += 1,
        (Ok(()), Ok(plain)) => {
            let [found, expected] =
                [text, &plain].map(|text| outcome(text, is_update, store).map_err(|it| it.kind()));
            if found != expected {
                return Err(format!("it gives {found:?}, not {expected:?} as\n{plain}"));
            }
            tally.compared += 1;
            tally.with_rows += u64::from(found.is_ok_and(|rows| !rows.is_empty()));
        }
    }
    Ok(())
}

#[test]
fn we_read_what_spargebra_reads() {
    let cases = std::env::var("RDFSHELF_CASES").map_or(400, |cases| cases.parse().unwrap());
    let store = store();
    let mut tally = Tally::default();
    let mut differences = Vec::new();
    for seed in 0..cases {
        let mut random = StdRng::seed_from_u64(seed);
        let is_update = seed % 4 == 0;
        let mut tokens = generate::tokens(if is_update { "update" } else { "query" }, &mut random);
        for _ in 0..3 {
            let text = generate::spell(&tokens, &mut random);
            if let Err(difference) =
                compare(&format!("{PROLOGUE}{text}"), is_update, &store, &mut tally)
            {
                differences.push(format!("seed {seed}: {}\n{difference:.1500}", tokens.join(" ")));
            }
            generate::damage(&mut tokens, &mut random);
            if is_beyond_spargebra(&tokens) {
                tally.excused += 1;
                break;
            }
        }
    }
    println!("{tally:?}");
    differences.sort_by_key(String::len);
    assert!(
        differences.is_empty(),
        "{} differ:\n{}",
        differences.len(),
        differences[..differences.len().min(30)].join("\n\n")
    );
    assert!(tally.with_rows > cases / 2 && tally.refused > cases, "{tally:?}");
    assert!(tally.excused < cases / 20, "{tally:?}");
}
