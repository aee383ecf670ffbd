//! `load`, `dump` and `copy`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use rdfshelf::model::{GraphName, NamedNode};
use rdfshelf::{
    Document, Error, ErrorKind, Folder, Loaded, Location, Options, Progress, RdfFormat, Result,
    Transaction, format_named,
};

use crate::options::{Creating, Opening, StoreArguments, given, graph_name, mebibytes};
use crate::schema::Choice;
use crate::target::{Target, open_in_same_database};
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
    /// What relative IRIs are resolved against [default: each file's own file: IRI]
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// The character encoding, such as latin1, of files that do not mark theirs
    #[arg(long)]
    encoding: Option<String>,
    /// Which store to read from a SQL dump that has several
    #[arg(long, value_name = "PREFIX")]
    dump_prefix: Option<String>,
    /// Read the JSON-LD context that has this IRI from a file; none is ever fetched
    #[arg(long, value_name = "IRI=FILE", value_parser = context)]
    context: Vec<(String, PathBuf)>,
}

fn context(text: &str) -> Result<(String, PathBuf), String> {
    // An IRI is likelier than a file's name to hold an equals sign.
    let (iri, file) = text.rsplit_once('=').ok_or("write IRI=FILE")?;
    NamedNode::new(iri).map_err(|error| format!("{iri} is not an absolute IRI: {error}"))?;
    Ok((iri.to_owned(), file.into()))
}

#[derive(Args)]
pub(crate) struct Load {
    #[command(flatten)]
    reading: Reading,
    /// Put each file into a graph that is named by its file: IRI
    #[arg(long, conflicts_with = "graph")]
    graph_per_file: bool,
    /// Make the graphs that the files go into hold nothing else, and write only the difference
    #[arg(long)]
    replace: bool,
    /// Percent-encode what an IRI cannot hold, and report each repair
    #[arg(long)]
    repair: bool,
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
    /// Files, plain or as .gz, .bz2, .xz or .zst; folders of them; - or none for standard input
    #[arg(value_name = "FILE", help_heading = None::<&str>)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    creating: Creating,
}

impl Reading {
    pub(crate) fn document(&self, path: &Path) -> Result<Document<'static>> {
        let mut document = if path == Path::new("-") {
            Document::reader("standard input", io::stdin())
        } else {
            Document::file(path)?
        };
        document = given(document, self.graph.as_ref(), Document::into_graph);
        document = given(document, self.format, Document::format);
        document = given(document, self.base.as_ref(), Document::base_iri);
        document = given(document, self.encoding.as_ref(), Document::encoding);
        document = given(document, self.dump_prefix.as_ref(), Document::dump_prefix);
        // Only the files that the user named: a document must not choose what is read.
        let contexts: BTreeMap<_, _> = self.context.iter().cloned().collect();
        contexts.values().try_for_each(|file| Document::file(file).map(drop))?;
        Ok(document.context_loader(move |iri| match contexts.get(iri) {
            Some(file) => fs::read(file),
            None => Err(io::Error::other(format!(
                "remote contexts are not fetched: give a copy with --context {iri}=FILE"
            ))),
        }))
    }
}

impl Load {
    pub(crate) fn run(mut self) -> Result<()> {
        let started = Instant::now();
        if self.files.is_empty() {
            if io::IsTerminal::is_terminal(&io::stdin()) {
                return Err(Error::new(
                    ErrorKind::Invalid,
                    "name a file to load after the store, or - for standard input",
                ));
            }
            self.files.push("-".into());
        }
        // Before the store is opened, so that a mistyped name creates nothing.
        let (files, passed_over) = self.expand_folders()?;
        let documents = files.iter().map(|path| self.document(path)).collect::<Result<Vec<_>>>()?;
        let schema = self.schema.as_deref().map(Choice::read).transpose()?;
        let target = Target {
            location: self.store.location(),
            options: self.creating.apply(self.store.options()?),
            replaces_schema: schema.is_some(),
            original: None,
        };
        let loaded = target.add(|txn| {
            let bar = spinner("reading");
            let mut load = rdfshelf::Load::new(documents)
                .memory(self.memory)
                .on_progress(|progress| show(&bar, progress));
            if self.skip_invalid {
                load = load
                    .skip_invalid(|error| bar.suspend(|| say(format_args!("skipped: {error}"))));
            }
            if self.repair {
                load =
                    load.repair(|repair| bar.suspend(|| say(format_args!("repaired: {repair}"))));
            }
            if self.replace {
                load = load.replace();
            }
            let loaded = load_with_schema(txn, load, schema.as_ref());
            bar.finish_and_clear();
            loaded
        })?;
        report("Loaded", loaded, started);
        if let Some(example) = passed_over.first() {
            say(format_args!(
                "Read {}, and passed over {} without RDF, such as {}",
                counted(files.len() as u64, "file"),
                counted(passed_over.len() as u64, "file"),
                example.display()
            ));
        }
        Ok(())
    }

    /// The files to load, and those in the named folders that are not RDF.
    fn expand_folders(&self) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let mut files = Vec::new();
        let mut passed_over = Vec::new();
        for path in &self.files {
            if path != Path::new("-") && path.is_dir() {
                let folder = Folder::open(path)?;
                files.extend_from_slice(folder.files());
                passed_over.extend_from_slice(folder.other_files());
            } else {
                files.push(path.clone());
            }
        }
        Ok((files, passed_over))
    }

    fn document(&self, path: &Path) -> Result<Document<'static>> {
        let document = self.reading.document(path)?;
        if self.graph_per_file { document.into_own_graph() } else { Ok(document) }
    }
}

pub(crate) fn load_with_schema(
    txn: &mut Transaction,
    load: rdfshelf::Load<'_>,
    schema: Option<&Choice>,
) -> Result<Loaded> {
    match schema {
        None => txn.load(load),
        Some(Choice::Advised) => txn.load(load.with_advised_schema()),
        Some(Choice::Given(schema)) => txn.set_schema(schema).and_then(|()| txn.load(load)),
    }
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
        if let Ok(style) = ProgressStyle::with_template("{spinner} {bar:32} {percent:>3}% {msg}") {
            bar.set_style(style);
        }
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
    if loaded.removed > 0 {
        notes += &format!("; {} removed", indicatif::HumanCount(loaded.removed));
    }
    if loaded.repaired > 0 {
        notes += &format!("; {} repaired", counted(loaded.repaired, "IRI"));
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
    /// nq, nt, ttl, trig, rdf or jsonld [default: nq, or trig with --pretty]
    #[arg(long, value_parser = format_named)]
    format: Option<RdfFormat>,
    /// Lay out Turtle or TriG for people and for git: sorted, nested, and the same bytes each time
    #[arg(long)]
    pretty: bool,
    /// Only this graph, an IRI or DEFAULT, written without its name
    #[arg(long, value_name = "IRI", value_parser = graph_name)]
    graph: Option<GraphName>,
    #[command(flatten)]
    store: StoreArguments,
}

impl Dump {
    pub(crate) fn run(self) -> Result<()> {
        let dump = if self.pretty {
            rdfshelf::Dump::new(self.format.unwrap_or(RdfFormat::TriG)).pretty()
        } else {
            rdfshelf::Dump::new(self.format.unwrap_or(RdfFormat::NQuads))
        };
        let dump = given(dump, self.graph.as_ref(), rdfshelf::Dump::graph);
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
        let from = Location::new(&self.from);
        let to = Location::new(&self.to);
        let target = Target {
            options: self.creating.apply(self.opening.options()?),
            location: to,
            replaces_schema: false,
            original: Some(from.clone()),
        };
        let file = |location: &Location| location.path().and_then(|path| path.canonicalize().ok());
        let is_same_database = self.from == self.to
            || file(&from).is_some_and(|from| Some(from) == file(&target.location));
        let source = if is_same_database {
            open_in_same_database(&from, &options, &target)?
        } else {
            options.open(&from)?
        };
        let copied = target.add(|txn| {
            let snapshot = source.snapshot()?;
            let bar = spinner("copying");
            let copied = txn.copy_from(&snapshot);
            bar.finish_and_clear();
            copied
        })?;
        report("Copied", copied, started);
        Ok(())
    }
}
