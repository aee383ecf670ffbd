//! `load`, `dump` and `copy`.

use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use rdfshelf::model::GraphName;
use rdfshelf::{Document, Loaded, Location, Options, Progress, RdfFormat, Result, format_named};

use crate::options::{Creating, Opening, StoreArguments, given, graph_name, mebibytes};
use crate::schema::Choice;
use crate::terminal::{self, counted, say};

/// How to read RDF files.
#[derive(Args)]
pub(crate) struct Reading {
    /// The graph for the files' default graph
    #[arg(long, value_name = "IRI", value_parser = graph_name)]
    graph: Option<GraphName>,
    /// nt, nq, ttl, trig, rdf or jsonld [default: by content and extension]
    #[arg(long, value_parser = format_named)]
    format: Option<RdfFormat>,
    /// What relative IRIs are resolved against
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// The character encoding, such as latin1, of files that do not mark theirs
    #[arg(long)]
    encoding: Option<String>,
    /// Which store to read from a SQL dump that has several
    #[arg(long, value_name = "PREFIX")]
    dump_prefix: Option<String>,
}

#[derive(Args)]
pub(crate) struct Load {
    #[command(flatten)]
    reading: Reading,
    /// Report bad statements and load the rest
    #[arg(long)]
    skip_invalid: bool,
    /// Give the store these property tables, or those advised for its data
    #[arg(long, value_name = "FILE|auto")]
    schema: Option<PathBuf>,
    /// How much to gather in memory before writing it
    #[arg(long, value_name = "MIB", default_value = "256", value_parser = mebibytes)]
    memory: usize,
    #[command(flatten)]
    store: StoreArguments,
    /// Plain or gzipped; - or none for standard input
    #[arg(value_name = "FILE", help_heading = None::<&str>)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    creating: Creating,
}

impl Reading {
    pub(crate) fn document(&self, path: &Path) -> Result<Document<'static>> {
        let mut document = if path == "-" {
            Document::reader("standard input", io::stdin())
        } else {
            Document::file(path)?
        };
        document = given(document, self.graph.as_ref(), Document::into_graph);
        document = given(document, self.format, Document::format);
        document = given(document, self.base.as_ref(), Document::base_iri);
        document = given(document, self.encoding.as_ref(), Document::encoding);
        Ok(given(document, self.dump_prefix.as_ref(), Document::dump_prefix))
    }
}

impl Load {
    pub(crate) fn run(mut self) -> Result<()> {
        let started = Instant::now();
        if self.files.is_empty() {
            if io::IsTerminal::is_terminal(&io::stdin()) {
                return Err(rdfshelf::Error::new(
                    rdfshelf::ErrorKind::Invalid,
                    "name a file to load after the store, or - for standard input",
                ));
            }
            self.files.push("-".into());
        }
        // Before the store is opened, so that a mistyped name creates nothing.
        let documents = self
            .files
            .iter()
            .map(|path| self.reading.document(path))
            .collect::<Result<Vec<_>>>()?;
        let schema = self.schema.as_deref().map(Choice::read).transpose()?;
        let store = self.creating.apply(self.store.options()?).open(self.store.location())?;
        let bar = spinner("reading");
        let mut load = rdfshelf::Load::new(documents)
            .memory(self.memory)
            .on_progress(|progress| show(&bar, progress));
        if self.skip_invalid {
            load = load.skip_invalid(|error| bar.suspend(|| say(format_args!("skipped: {error}"))));
        }
        let loaded = load_with_schema(&store, load, schema.as_ref());
        bar.finish_and_clear();
        report("Loaded", loaded?, started);
        Ok(())
    }
}

pub(crate) fn load_with_schema(
    store: &rdfshelf::Store,
    load: rdfshelf::Load<'_>,
    schema: Option<&Choice>,
) -> Result<Loaded> {
    store.write(|txn| match schema {
        None => txn.load(load),
        Some(Choice::Advised) => txn.load(load.with_advised_schema()),
        Some(Choice::Given(schema)) => txn.set_schema(schema).and_then(|()| txn.load(load)),
    })
}

/// It draws only on a terminal.
fn spinner(message: &'static str) -> ProgressBar {
    let bar = ProgressBar::new_spinner().with_message(message);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

fn show(bar: &ProgressBar, progress: Progress) {
    if let Some(total) = progress.total_bytes.filter(|_| bar.length().is_none()) {
        bar.set_length(total);
        ProgressStyle::with_template("{spinner} {bar:32} {percent:>3}% {msg}")
            .into_iter()
            .for_each(|style| bar.set_style(style));
    }
    bar.set_position(progress.bytes);
    let stage = if progress.total_bytes == Some(progress.bytes) { ", writing" } else { "" };
    bar.set_message(format!("{}{stage}", counted(progress.statements, "statement")));
}

fn report(verb: &str, loaded: Loaded, started: Instant) {
    let mut notes = String::new();
    if loaded.added < loaded.read {
        notes += &format!("; {} there already", indicatif::HumanCount(loaded.read - loaded.added));
    }
    if loaded.skipped > 0 {
        notes += &format!("; {} skipped", counted(loaded.skipped, "error"));
    }
    say(format_args!(
        "{verb} {} in {:.2} s{notes}",
        counted(loaded.added, "statement"),
        started.elapsed().as_secs_f64()
    ));
}

#[derive(Args)]
pub(crate) struct Dump {
    /// nq, nt, ttl, trig, rdf or jsonld
    #[arg(long, default_value = "nq", value_parser = format_named)]
    format: RdfFormat,
    /// Only this graph, an IRI or DEFAULT, written without its name
    #[arg(long, value_name = "IRI", value_parser = graph_name)]
    graph: Option<GraphName>,
    #[command(flatten)]
    store: StoreArguments,
}

impl Dump {
    pub(crate) fn run(self) -> Result<()> {
        let dump =
            given(rdfshelf::Dump::new(self.format), self.graph.as_ref(), rdfshelf::Dump::graph);
        self.store.open_to_read()?.dump(dump, terminal::output())
    }
}

#[derive(Args)]
pub(crate) struct Copy {
    /// The store to read
    from: PathBuf,
    /// The store to add to, or to create; the options below are for this one
    to: PathBuf,
    /// What the table names of FROM start with, if not rdf_ or jena_
    #[arg(long, value_name = "PREFIX")]
    from_table_prefix: Option<String>,
    #[command(flatten)]
    opening: Opening,
    #[command(flatten)]
    creating: Creating,
}

impl Copy {
    pub(crate) fn run(self) -> Result<()> {
        let started = Instant::now();
        let options = given(
            Options::new().read_only(true),
            self.from_table_prefix.as_deref(),
            Options::table_name_prefix,
        );
        let (from, to) = (Location::new(&self.from), Location::new(&self.to));
        let source = options.open(&from)?;
        let target = self.creating.apply(self.opening.options()?).open(&to)?;
        let snapshot = source.snapshot()?;
        let file = |location: &Location| location.path().and_then(|path| path.canonicalize().ok());
        if (self.from == self.to || file(&from).is_some() && file(&from) == file(&to))
            && snapshot.info()?.options == target.snapshot()?.info()?.options
        {
            return Err(rdfshelf::Error::new(
                rdfshelf::ErrorKind::Invalid,
                format!("{from} and {to} are the same store"),
            ));
        }
        let bar = spinner("copying");
        let copied = target.write(|txn| txn.copy_from(&snapshot));
        bar.finish_and_clear();
        report("Copied", copied?, started);
        Ok(())
    }
}
