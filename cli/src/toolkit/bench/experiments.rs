//! The two experiments of Wilkinson, Sayers, Kuno and Reynolds, "Efficient RDF Storage and Retrieval
//! in Jena2" (2003), section 7.
//!
//! Each stores the same data in two ways and retrieves it for subjects chosen at random, several
//! times with different seeds. The first run is on a store that has just been opened.

use std::path::Path;
use std::time::Duration;

use rdfshelf::model::NamedNode;
use rdfshelf::model::vocab::rdf;
use rdfshelf::{Document, Error, ErrorKind, Layout, Options, ReificationStyle, Result};
use tempfile::TempDir;

use super::answer::Answer;
use super::configuration::Engine;
use super::report::{ReportRow, Section, milliseconds, ratio};
use super::timing::{RunTimes, first_and_later, time};
use super::workload::{Read, Workload};
use super::{Bench, temporary_folder, write_data};
use crate::terminal::say;
use crate::toolkit::generate::{NAMESPACE, reify};
use crate::toolkit::random::Random;

pub(super) fn run(bench: &Bench, folder: &Path) -> Result<[Section; 2]> {
    Ok([long_values(bench, folder)?, reification(bench, folder)?])
}

fn name(kind: &str, number: u64) -> NamedNode {
    NamedNode::new_unchecked(format!("{NAMESPACE}{kind}{number}"))
}

/// A 200-byte value in the statement table, against the same in the table of long literals.
fn long_values(bench: &Bench, folder: &Path) -> Result<Section> {
    let size = bench.experiment_size;
    let property = name("p", 0);
    let mut random = Random::new(bench.seed);
    let data = write_data(folder, |out| {
        (0..size.into()).try_for_each(|n| {
            writeln!(out, "{} {property} \"{}\" .", name("s", n), random.text(200))
        })
    })?;
    let jena2 = Options::new().layout(Layout::Jena2);
    let mut rows = Vec::new();
    for &engine in &bench.backends {
        say(format_args!("Measuring long values on {}", engine.name()));
        let inline = Side::load(engine, jena2.clone(), &data, folder)?;
        let by_reference =
            Side::load(engine, jena2.clone().long_object_length(100), &data, folder)?;
        let trial = Trial { bench, retrievals: size / 10, triples_each: 1 };
        let sides = [&inline, &by_reference].map(|side| (side, vec![Some(property.clone())]));
        let label = vec![("backend", engine.name().into())];
        rows.extend(trial.rows(label, ["inline_ms", "by_reference_ms"], trial.run(sides)?));
    }
    let title = "Retrieving a 200-byte value: inline, against by reference (jena2)";
    Ok(Section { name: "long_values", title, rows })
}

/// A reified statement as one row of the reified table, against four of the statement table.
fn reification(bench: &Bench, folder: &Path) -> Result<Section> {
    let size = bench.experiment_size;
    let mut random = Random::new(bench.seed);
    let data = write_data(folder, |out| {
        (0..size.into()).try_for_each(|n| {
            let statement = [("a", size), ("p", 10), ("b", size)]
                .map(|(kind, among)| name(kind, random.below(among.into())).to_string());
            reify(out, &name("s", n).to_string(), statement.each_ref().map(String::as_str))
        })
    })?;
    // Jena fetched the four triples with four calls. One find by subject gets them too.
    let four = [rdf::TYPE, rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT].map(|it| Some(it.into()));
    let mut rows = Vec::new();
    for &engine in &bench.backends {
        for &layout in &bench.layouts {
            say(format_args!("Measuring reification on {}+{layout}", engine.name()));
            let options = Options::new().layout(layout);
            let table = Side::load(engine, options.clone().reified_table(true), &data, folder)?;
            // jena2 always has the table, and this style keeps ordinary statements out of it.
            let options = options.reification_style(ReificationStyle::Minimal);
            let triples = Side::load(engine, options, &data, folder)?;
            for predicates in [four.to_vec(), vec![None]] {
                for retrievals in [size / 50, size / 10, size / 2] {
                    let trial = Trial { bench, retrievals, triples_each: 4 };
                    let times =
                        trial.run([(&table, vec![None]), (&triples, predicates.clone())])?;
                    let label = vec![
                        ("backend", engine.name().into()),
                        ("layout", layout.to_string().into()),
                        ("finds_for_triples", predicates.len().into()),
                    ];
                    rows.extend(trial.rows(label, ["table_ms", "triples_ms"], times));
                }
            }
        }
    }
    let title = "Retrieving a reified statement: from the reified table, against four triples";
    Ok(Section { name: "reification", title, rows })
}

/// What one side of an experiment took, and what it found.
struct Measurement {
    times: RunTimes,
    /// The results of the last run, which is repeated without a clock to get them.
    found: Answer,
}

/// A closed store that holds an experiment's data in one of its two ways.
struct Side {
    engine: Engine,
    options: Options,
    home: TempDir,
}

impl Side {
    fn load(engine: Engine, options: Options, data: &Path, folder: &Path) -> Result<Self> {
        let home = temporary_folder(folder)?;
        options.open(engine.location(home.path()))?.load(Document::file(data)?)?;
        Ok(Self { engine, options, home })
    }

    fn retrieve(&self, runs: &[Workload]) -> Result<Measurement> {
        let store = self.options.open(self.engine.location(self.home.path()))?;
        let times: Vec<Duration> =
            runs.iter().map(|run| time(|| run.run(&store))).collect::<Result<_>>()?;
        let mut found = Answer::default();
        if let Some(last) = runs.last() {
            last.add_to(&mut found, &store)?;
        }
        Ok(Measurement { times: first_and_later(&times), found })
    }
}

/// The finds of one retrieval: one for each predicate, where `None` is any.
type Predicates = Vec<Option<NamedNode>>;

struct Trial<'a> {
    bench: &'a Bench,
    retrievals: u32,
    triples_each: u64,
}

impl Trial<'_> {
    /// Every side gets the same subjects, and every run its own.
    fn runs(&self, predicates: &Predicates) -> Vec<Workload> {
        let run = |run: u32| {
            let mut random = Random::new(self.bench.seed.wrapping_add(run.into()));
            let mut reads = Vec::new();
            for _ in 0..self.retrievals {
                let subject = name("s", random.below(self.bench.experiment_size.into()));
                let find = |predicate| Read::Find(Some(subject.clone().into()), predicate, None);
                reads.extend(predicates.iter().cloned().map(find));
            }
            Workload::new("retrieval", reads)
        };
        (1..=self.bench.runs).map(run).collect()
    }

    /// The first and later times of each side.
    fn run(&self, sides: [(&Side, Predicates); 2]) -> Result<[RunTimes; 2]> {
        let [one, other] = sides.map(|(side, predicates)| side.retrieve(&self.runs(&predicates)));
        let one = one?;
        let other = other?;
        let expected = u64::from(self.retrievals) * self.triples_each;
        if one.found.rows != expected || !one.found.agrees_with(other.found) {
            let message = format!(
                "an experiment's stores gave {} and {} triples, and not the same {expected}",
                one.found.rows, other.found.rows
            );
            return Err(Error::new(ErrorKind::Corrupt, message));
        }
        Ok([one.times, other.times])
    }

    fn rows(
        &self,
        label: ReportRow,
        names: [&'static str; 2],
        times: [RunTimes; 2],
    ) -> [ReportRow; 2] {
        let first = times.map(|side| side.first);
        let later = times.map(|side| side.later);
        [("first", first), ("later", later)].map(|(run, [optimized, plain])| {
            let mut row = label.clone();
            row.extend([
                ("retrievals", self.retrievals.into()),
                ("run", run.into()),
                (names[0], milliseconds(optimized)),
                (names[1], milliseconds(plain)),
                ("speed_up", ratio(plain, optimized)),
            ]);
            row
        })
    }
}
