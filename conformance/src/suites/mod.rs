//! Cases over public test suites and data sets.
//!
//! The files are not part of this project. Name their folder in `RDFSHELF_SHARED` and run the
//! ignored tests:
//!
//! ```sh
//! RDFSHELF_SHARED=/path/to/files cargo test --workspace -- --ignored
//! ```

mod answer;
mod manifest;
#[doc(hidden)]
pub mod rdql;
#[doc(hidden)]
pub mod sparql;
#[doc(hidden)]
pub mod syntax;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::PathBuf;

use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::{Dataset, Quad};

pub(crate) fn data_folder() -> PathBuf {
    let folder =
        std::env::var_os("RDFSHELF_SHARED").expect("RDFSHELF_SHARED names no folder of test files");
    PathBuf::from(folder).join("data")
}

/// Quads with their blank nodes renamed, so that isomorphic sets are equal.
fn canonical(quads: impl IntoIterator<Item = Quad>) -> Box<Dataset> {
    let mut dataset: Dataset = quads.into_iter().collect();
    dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
    Box::new(dataset)
}

fn hash(value: impl std::hash::Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// Collects the results of a suite, and holds them against a list of known failures.
struct Verdicts {
    /// The end of a test's name, and why it fails.
    known: &'static [(&'static str, &'static str)],
    known_seen: Vec<&'static str>,
    passed: usize,
    problems: Vec<String>,
}

impl Verdicts {
    fn new(known: &'static [(&'static str, &'static str)]) -> Self {
        Self { known, known_seen: Vec::new(), passed: 0, problems: Vec::new() }
    }

    fn record(&mut self, name: &str, outcome: crate::Outcome) {
        let known = self.known.iter().find(|(ending, _)| name.ends_with(ending));
        self.known_seen.extend(known.map(|(ending, _)| ending));
        match (outcome, known) {
            (Ok(()), None) => self.passed += 1,
            (Ok(()), Some(_)) => {
                self.problems.push(format!("{name} is listed as failing, and passes"))
            }
            (Err(error), None) => self.problems.push(format!("{name}: {error}")),
            (Err(_), Some(_)) => {}
        }
    }

    /// `total` guards against tests that were never run.
    fn finish(mut self, total: usize) -> crate::Outcome {
        let unseen = self.known.iter().filter(|(ending, _)| !self.known_seen.contains(ending));
        self.problems.extend(
            unseen.map(|(ending, _)| format!("{ending} is listed as failing, and was not run")),
        );
        assert!(
            self.problems.is_empty(),
            "{} passed; these did not:\n{}",
            self.passed,
            self.problems.join("\n")
        );
        assert_eq!(self.passed + self.known_seen.len(), total);
        Ok(())
    }
}
