//! Times SPARQL over the mapped Chinook database against hand-written SQL, on a copy of it.
//!
//! ```sh
//! cargo bench --bench chinook --features sqlite -- path/to/chinook.sqlite
//! ```
//!
//! Both sides parse their text once, and make an owned value of every cell of every row.

#[path = "../tests/chinook/queries.rs"]
mod queries;

use std::hint::black_box;
use std::time::{Duration, Instant};

use queries::{BASE, NOTES, QUESTIONS};
use rdfshelf::rusqlite::Connection;
use rdfshelf::rusqlite::types::Value;
use rdfshelf::{Options, QueryParser, Sqlite};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

const RUNS: usize = 101;

/// The time of a run, and the rows that it gave.
fn time(run: impl FnOnce() -> Outcome<usize>) -> Outcome<(Duration, usize)> {
    let start = Instant::now();
    run().map(|rows| (start.elapsed(), rows))
}

fn main() -> Outcome<()> {
    let original = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("chinook.sqlite");
    std::fs::write(&path, std::fs::read(original.ok_or("give the path of chinook.sqlite")?)?)?;

    let mapping = Options::new().direct_mapping(Sqlite::file(&path), BASE)?;
    let store = Options::new().mapping(mapping).open(Sqlite::file(&path))?;
    let (parser, connection) = (QueryParser::new().base_iri(BASE), Connection::open(&path)?);
    store.update(parser.update(NOTES)?)?;

    println!("{:32}{:>6}{:>10}{:>11}{:>7}", "", "rows", "SQL µs", "SPARQL µs", "ratio");
    for (name, sparql, sql) in QUESTIONS {
        let (query, mut statement) = (parser.query(sparql)?, connection.prepare(sql)?);
        let width = statement.column_count();
        // They take turns, so that a busy machine slows both alike.
        let (mut theirs, mut ours) = (Vec::new(), Vec::new());
        for _ in 0..RUNS {
            theirs.push(time(|| {
                let mut rows = statement.query_map([], |row| {
                    (0..width).map(|at| row.get(at)).collect::<Result<Vec<Value>, _>>()
                })?;
                Ok(rows.try_fold(0, |count, row| black_box(row).map(|_| count + 1))?)
            })?);
            ours.push(time(|| {
                let mut rows = store.query(&query)?.into_solutions()?;
                Ok(rows.try_fold(0, |count, row| black_box(row).map(|_| count + 1))?)
            })?);
        }
        let [(theirs, expected), (ours, rows)] =
            [theirs, ours].map(|mut runs| *runs.select_nth_unstable(RUNS / 2).1);
        if rows != expected {
            return Err(format!("{name}: {rows} solutions, where SQL has {expected} rows").into());
        }
        let ratio = ours.div_duration_f64(theirs);
        println!("{name:32}{rows:6}{:10}{:11}{ratio:7.1}", theirs.as_micros(), ours.as_micros());
    }
    Ok(())
}
