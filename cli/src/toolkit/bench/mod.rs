//! `bench`: the same work on every backend, layout and schema.
//!
//! Stores are used through the public API with default options, as an application would use them.
//! All files are in one temporary folder, and each store is removed before the next is made.

mod answer;
mod bare;
mod commits;
mod configuration;
mod experiments;
mod queries;
mod report;
mod stores;
mod timing;
mod workload;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum, value_parser};
use rdfshelf::{Document, Error, ErrorKind, Layout, Result};

use super::generate::Shape;
use crate::options::given;
use crate::terminal;
use configuration::{Configuration, Engine, NamedSchema};
use report::Format;
use stores::Comparison;

#[derive(Args)]
pub(crate) struct Bench {
    /// The backends to compare
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "redb,sqlite,sled")]
    backends: Vec<Engine>,
    /// The layouts to compare
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "normalized,jena2")]
    layouts: Vec<Layout>,
    /// The schemas to compare: none, auto for the advised one, or files
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "none,auto")]
    schemas: Vec<PathBuf>,
    /// What to measure [default: all, but no experiments with --data]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    only: Vec<Part>,
    /// RDF files to load in place of generated data
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "Shape")]
    data: Vec<PathBuf>,
    /// What relative IRIs in the data and queries are resolved against
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// Files of one SPARQL query, or .jsonl files whose lines have "kind" and "query"
    #[arg(long, value_name = "FILE", num_args = 1..)]
    queries: Vec<PathBuf>,
    /// Compare only the number of rows for these kinds of query, which have several right answers
    #[arg(long, value_name = "KINDS", value_delimiter = ',')]
    rows_only: Vec<String>,
    /// How often to run each find, query and experiment; the first run is reported apart
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u32).range(2..))]
    runs: u32,
    /// How many finds of each pattern make a run
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
    finds: u32,
    /// How many commits to time in each store
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = value_parser!(u32).range(1..))]
    commits: u32,
    /// How many values and reified statements the experiments store
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = value_parser!(u32).range(50..))]
    experiment_size: u32,
    /// Fixes the generated data and every random choice
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Where to make the temporary folder, and so which disk to measure
    // Not the system's temporary folder, which may be in memory, where a sync costs nothing.
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    dir: PathBuf,
    /// How to print the results
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    shape: Shape,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Time to load, size, and time to open
    Load,
    /// Finds and queries, after a load
    Reads,
    /// Durable commits beside the bare engine's, after a load
    Commits,
    /// The two experiments of the Jena2 paper
    Experiments,
}

impl Bench {
    pub(super) fn run(self) -> Result<()> {
        // All input is checked first, so that a mistake does not cost a run.
        let schemas = self.schemas.iter().map(|it| NamedSchema::read(it));
        let schemas = schemas.collect::<Result<Vec<_>>>()?;
        let queries = queries::gather(&self)?;
        self.data.iter().try_for_each(|path| check_rereadable(path))?;
        let folder = temporary_folder(&self.dir)?;

        let mut sections = Vec::new();
        let mut verdict = Ok(());
        if [Part::Load, Part::Reads, Part::Commits].into_iter().any(|part| self.includes(part)) {
            let mut files = self.data.clone();
            if files.is_empty() {
                let generate = |out: &mut dyn Write| self.shape.write(self.seed, out);
                files.push(write_data(folder.path(), generate)?);
            }
            let mut comparison = Comparison::new(&self, folder.path(), files, queries);
            for configuration in Configuration::all(&self.backends, &self.layouts, &schemas) {
                terminal::say(format_args!("Measuring {configuration}"));
                comparison.measure(configuration).map_err(|error| error.within(configuration))?;
            }
            let findings = comparison.finish();
            sections = findings.sections;
            verdict = findings.verdict;
        }
        if self.includes(Part::Experiments) {
            sections.extend(experiments::run(&self, folder.path())?);
        }
        // Print the figures even if the answers differ, and fail for that even if printing failed.
        let printed = report::print(&sections, self.format, verdict.is_ok());
        verdict.and(printed)
    }

    fn includes(&self, part: Part) -> bool {
        if self.only.is_empty() {
            return part != Part::Experiments || self.data.is_empty();
        }
        self.only.contains(&part)
    }

    fn document(&self, path: &Path) -> Result<Document<'static>> {
        Ok(given(Document::file(path)?, self.base.as_ref(), Document::base_iri))
    }
}

fn check_rereadable(path: &Path) -> Result<()> {
    let metadata = path.metadata().map_err(|cause| Error::from(cause).within(path.display()))?;
    if metadata.is_file() {
        return Ok(());
    }
    let message = "each store reads the data anew, so it must be a file";
    Err(Error::new(ErrorKind::Invalid, message).within(path.display()))
}

fn temporary_folder(within: &Path) -> Result<tempfile::TempDir> {
    tempfile::Builder::new().prefix("rdfshelf-bench-").tempdir_in(within).map_err(|cause| {
        Error::caused(
            ErrorKind::Io,
            format_args!("no folder can be made in {}", within.display()),
            cause,
        )
    })
}

/// Writes N-Triples to a file in `folder`, in place of the last.
fn write_data(
    folder: &Path,
    write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result<PathBuf> {
    let path = folder.join("generated.nt");
    let written = File::create(&path).map(BufWriter::new).and_then(|mut out| {
        write(&mut out)?;
        // Otherwise the first store's sync might pay for these pages too.
        out.into_inner()?.sync_all()
    });
    written.map_err(|cause| Error::from(cause).within(path.display()))?;
    Ok(path)
}
