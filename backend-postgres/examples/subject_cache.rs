//! Measures what the subject cache gains, in a new store beside whatever the database holds.
//!
//! ```sh
//! scripts/with-postgres cargo run --release -p rdfshelf-postgres --example subject_cache
//! ```

use std::time::Instant;

use rdfshelf_core::model::{GraphName, Literal, NamedNode, Quad};
use rdfshelf_core::{Options, Pattern, Result, Store};
use rdfshelf_postgres::Postgres;

const SUBJECTS: u64 = 2000;
const PROPERTIES: u64 = 10;
const STEPS: u64 = 2000;

fn subject(number: u64) -> NamedNode {
    NamedNode::new_unchecked(format!("urn:subject:{number}"))
}

fn statement(about: u64, property: u64, value: u64) -> Quad {
    let predicate = NamedNode::new_unchecked(format!("urn:property:{property}"));
    Quad::new(subject(about), predicate, Literal::from(value), GraphName::DefaultGraph)
}

fn describe(store: &Store, about: u64) -> Result<()> {
    let found = store.find(Pattern::any().subject(&subject(about)))?.collect::<Result<Vec<_>>>()?;
    assert!(found.len() as u64 >= PROPERTIES);
    Ok(())
}

/// The microseconds that a step takes on average.
fn time(step: impl Fn(u64) -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    (0..STEPS).try_for_each(step)?;
    Ok(start.elapsed().as_secs_f64() * 1e6 / STEPS as f64)
}

fn measure(url: &str, bytes: usize) -> Result<[f64; 3]> {
    let prefix = format!("bench_{}_{bytes}_", std::process::id());
    let options = Options::new().table_name_prefix(&prefix).subject_cache(bytes);
    let store = options.open(Postgres::url(url))?;
    let all = (0..SUBJECTS * PROPERTIES).map(|n| statement(n / PROPERTIES, n % PROPERTIES, n));
    store.write(|txn| txn.insert_all(&all.collect::<Vec<_>>()))?;
    let read = |step| describe(&store, step % SUBJECTS);
    let mixed = |step| {
        if step % 20 == 0 {
            store.insert(&statement((step + 1) % SUBJECTS, PROPERTIES, step)).map(drop)
        } else {
            read(step)
        }
    };
    Ok([time(read)?, time(read)?, time(mixed)?])
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("RDFSHELF_POSTGRES_URL")
        .map_err(|_| "RDFSHELF_POSTGRES_URL is not set: use scripts/with-postgres")?;
    let without = measure(&url, 0)?;
    let with = measure(&url, 32 << 20)?;
    println!("{:24}{:>12}{:>12}", "µs for a step", "no cache", "cache");
    let names = ["first find of a subject", "later finds", "5% inserts, 95% finds"];
    for (name, (without, with)) in names.into_iter().zip(without.into_iter().zip(with)) {
        println!("{name:24}{without:12.1}{with:12.1}");
    }
    Ok(())
}
