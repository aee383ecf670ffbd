//! Loading the data into one configuration after another, and comparing what they answer.

use std::path::{Path, PathBuf};

use rdfshelf::model::Quad;
use rdfshelf::{Error, ErrorKind, Load, Location, Result, Store};

use super::answer::Answer;
use super::commits::Commits;
use super::configuration::Configuration;
use super::report::{ReportRow, Section, milliseconds};
use super::timing::{RunTimes, first_and_later, median, time};
use super::workload::{self, Workload};
use super::{Bench, Part, temporary_folder};
use crate::inspect::size_on_disk;
use crate::transfer::load_with_schema;

/// The figures of a comparison, and whether all configurations gave the same answers.
pub(super) struct Findings {
    pub(super) sections: Vec<Section>,
    pub(super) verdict: Result<()>,
}

pub(super) struct Comparison<'a> {
    bench: &'a Bench,
    folder: &'a Path,
    files: Vec<PathBuf>,
    /// Statements from the first store, which give the terms of finds and commits in all.
    sample: Vec<Quad>,
    workloads: Vec<Workload>,
    /// The first configuration, and its answers to each workload.
    reference: Option<(Configuration<'a>, Vec<Vec<Answer>>)>,
    differences: Vec<String>,
    loads: Vec<ReportRow>,
    /// With the number of the workload, by which the report is ordered.
    reads: Vec<(usize, ReportRow)>,
    commits: Commits<'a>,
}

impl<'a> Comparison<'a> {
    pub(super) fn new(
        bench: &'a Bench,
        folder: &'a Path,
        files: Vec<PathBuf>,
        queries: Vec<Workload>,
    ) -> Self {
        Self {
            bench,
            folder,
            files,
            sample: Vec::new(),
            workloads: queries,
            reference: None,
            differences: Vec::new(),
            loads: Vec::new(),
            reads: Vec::new(),
            commits: Commits::new(bench, folder),
        }
    }

    pub(super) fn measure(&mut self, configuration: Configuration<'a>) -> Result<()> {
        let home = temporary_folder(self.folder)?;
        let location = configuration.engine.location(home.path());
        self.load(configuration, &location, home.path())?;
        if self.reference.is_none() {
            self.choose_workloads(&Store::open(&location)?)?;
        }
        // A new handle, so that no cache of ours or the engine's has seen the data.
        let store = Store::open(&location)?;
        self.read(configuration, &store)?;
        if self.bench.includes(Part::Commits) {
            self.commits.measure(configuration, &store, &self.sample)?;
        }
        Ok(())
    }

    fn load(&mut self, configuration: Configuration<'_>, at: &Location, home: &Path) -> Result<()> {
        let documents = self.files.iter().map(|path| self.bench.document(path));
        let load = Load::new(documents.collect::<Result<Vec<_>>>()?);
        // Closing counts, since an engine may put work off until then.
        let loading = time(|| {
            let store = configuration.options().open(at)?;
            store.write(|txn| load_with_schema(txn, load, configuration.schema.choice.as_ref()))
        })?;
        let bytes = size_on_disk(home);
        let openings = (0..self.bench.runs).map(|_| time(|| Store::open(at)?.snapshot()));
        let opening = median(&openings.collect::<Result<Vec<_>>>()?);
        let info = Store::open(at)?.snapshot()?.info()?;
        self.loads.push(configuration.row([
            ("statements", info.quads.into()),
            ("property_tables", info.tables.len().into()),
            ("load_ms", milliseconds(loading)),
            ("size_bytes", bytes.into()),
            ("open_ms", milliseconds(opening)),
        ]));
        Ok(())
    }

    fn choose_workloads(&mut self, store: &Store) -> Result<()> {
        self.sample = workload::sample(store, self.bench.finds, self.bench.seed)?;
        if self.sample.is_empty() {
            return Err(Error::new(ErrorKind::Invalid, "the data has no statements"));
        }
        if self.bench.includes(Part::Reads) {
            self.workloads.splice(..0, workload::finds(&self.sample));
        } else {
            self.workloads.clear();
        }
        // Last, as it would warm the caches for the others. Timed or not, it checks the load.
        self.workloads.push(Workload::scan());
        Ok(())
    }

    fn read(&mut self, configuration: Configuration<'a>, store: &Store) -> Result<()> {
        let mut times = Vec::new();
        if self.bench.includes(Part::Reads) {
            for workload in &self.workloads {
                let runs = (0..self.bench.runs).map(|_| time(|| workload.run(store)));
                times.push(first_and_later(&runs.collect::<Result<Vec<_>>>()?));
            }
        }
        let answers = self.workloads.iter().map(|workload| workload.answers(store));
        let answers = answers.collect::<Result<Vec<_>>>()?;
        for (number, RunTimes { first, later }) in times.into_iter().enumerate() {
            let rows: u64 = answers[number].iter().map(|answer| answer.rows).sum();
            let mut row = vec![("kind", self.workloads[number].name.as_str().into())];
            row.extend(configuration.row([
                ("reads", answers[number].len().into()),
                ("rows", rows.into()),
                ("first_ms", milliseconds(first)),
                ("later_ms", milliseconds(later)),
            ]));
            self.reads.push((number, row));
        }
        self.compare(configuration, answers);
        Ok(())
    }

    fn compare(&mut self, configuration: Configuration<'a>, answers: Vec<Vec<Answer>>) {
        let Some((reference, expected)) = &self.reference else {
            self.reference = Some((configuration, answers));
            return;
        };
        for ((workload, expected), found) in self.workloads.iter().zip(expected).zip(answers) {
            // Only the first difference in each workload is reported.
            let differs = |(expected, found): (&Answer, &Answer)| !expected.agrees_with(*found);
            if let Some(at) = expected.iter().zip(&found).position(differs) {
                let expected = expected[at];
                let found = found[at];
                let number = at + 1;
                let how = if found.rows == expected.rows {
                    "other terms than".to_owned()
                } else {
                    format!("{} rows, not the {} of", found.rows, expected.rows)
                };
                let kind = &workload.name;
                self.differences
                    .push(format!("{kind}, read {number}: {configuration} gave {how} {reference}"));
            }
        }
    }

    pub(super) fn finish(mut self) -> Findings {
        self.reads.sort_by_key(|&(workload, _)| workload);
        let reads = self.reads.into_iter().map(|(_, row)| row).collect();
        let sections = vec![
            Section { name: "load", title: "Loading and opening", rows: self.loads },
            Section { name: "reads", title: "Finds and queries: all reads of a kind", rows: reads },
            self.commits.finish(),
        ];
        if self.differences.is_empty() {
            return Findings { sections, verdict: Ok(()) };
        }
        let message = format!(
            "the answers differ (name a query that has several right ones in --rows-only):\n  {}",
            self.differences.join("\n  ")
        );
        Findings { sections, verdict: Err(Error::new(ErrorKind::Invalid, message)) }
    }
}
