//! `load`, `dump` and `copy`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use rdfshelf::model::{GraphName, NamedNode};
use rdfshelf::storage::{Access, Backend, Memory, Storage};
use rdfshelf::{
    Document, Error, ErrorKind, Loaded, Location, Options, Progress, RdfFormat, Result, Store,
    format_named,
};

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
        let documents = self
            .files
            .iter()
            .map(|path| self.reading.document(path))
            .collect::<Result<Vec<_>>>()?;
        let schema = self.schema.as_deref().map(Choice::read).transpose()?;
        let target = Target {
            location: self.store.location(),
            options: self.creating.apply(self.store.options()?),
            replaces_schema: schema.is_some(),
        };
        let loaded = target.add(|store| {
            let bar = spinner("reading");
            let mut load = rdfshelf::Load::new(documents)
                .memory(self.memory)
                .on_progress(|progress| show(&bar, progress));
            if self.skip_invalid {
                load = load
                    .skip_invalid(|error| bar.suspend(|| say(format_args!("skipped: {error}"))));
            }
            let loaded = load_with_schema(store, load, schema.as_ref());
            bar.finish_and_clear();
            loaded
        })?;
        report("Loaded", loaded, started);
        Ok(())
    }
}

pub(crate) fn load_with_schema(
    store: &Store,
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
        let target = Target {
            options: self.creating.apply(self.opening.options()?),
            location: to,
            replaces_schema: false,
        };
        let file = |location: &Location| location.path().and_then(|path| path.canonicalize().ok());
        let source = if self.from == self.to
            || file(&from).is_some_and(|from| Some(from) == file(&target.location))
        {
            open_neighbour(&from, &options, &target)?
        } else {
            options.open(&from)?
        };
        let copied = target.add(|store| {
            let (snapshot, bar) = (source.snapshot()?, spinner("copying"));
            let copied = store.write(|txn| txn.copy_from(&snapshot));
            bar.finish_and_clear();
            copied
        })?;
        report("Copied", copied, started);
        Ok(())
    }
}

fn table_prefix(store: &Store) -> Result<String> {
    let options = store.snapshot()?.info()?.options;
    let prefix = options.into_iter().find(|(name, _)| name == "TableNamePrefix");
    Ok(prefix.unwrap_or_default().1)
}

/// Opens a source that is in the target's database, unless it is the target.
fn open_neighbour(from: &Location, options: &Options, target: &Target) -> Result<Store> {
    // One after the other, since sled lets a folder be open only once.
    let prefix = table_prefix(&options.open(from)?)?;
    let existing = target.options.clone().read_only(true).open(&target.location);
    if existing.and_then(|store| table_prefix(&store)).is_ok_and(|other| other == prefix) {
        let message = format!("{from} and {} are the same store", target.location);
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    let source = options.open(from)?;
    if !from.path().is_some_and(Path::is_dir) {
        return Ok(source);
    }
    // A transaction on sled holds its pages in memory anyway, so the source can wait there too.
    let memory = Memory::new();
    source.backup(&memory)?;
    options.open(memory)
}

/// The store that `load` or `copy` adds to.
///
/// A new one is built in a folder beside its path, and gets its name when it is whole. So a failure
/// leaves nothing, and what is removed then is nothing that another process could have opened.
struct Target {
    location: Location,
    options: Options,
    /// Whether the work sets a schema, in place of any that the store has.
    replaces_schema: bool,
}

/// A store under construction, which messages call by the name that it will have.
struct Draft<'a> {
    at: Location,
    name: &'a Location,
}

impl Backend for Draft<'_> {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        self.at.connect(access)
    }

    fn location(&self) -> String {
        self.name.to_string()
    }
}

impl Target {
    fn add(&self, work: impl FnOnce(&Store) -> Result<Loaded>) -> Result<Loaded> {
        let Some(path) = self.location.path() else { return work(&self.open()?) };
        let spelled = self.location.to_string();
        let scheme = spelled.strip_suffix(&*path.to_string_lossy()).unwrap_or_default();
        if scheme.is_empty() && !has_content(path) && is_named_like_rdf(path) {
            let message = format!(
                "{spelled} is named like an RDF file, so no store is made there; \
                 check the order of the arguments, or write redb:{spelled}"
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let parent = path.parent().filter(|parent| *parent != "").unwrap_or(Path::new("."));
        let is_new = parent.is_dir() && path.symlink_metadata().is_err();
        let Some(name) = path.file_name().filter(|_| is_new) else { return work(&self.open()?) };

        let here = |cause: io::Error| Error::from(cause).within(&spelled);
        let folder = tempfile::Builder::new().prefix(".rdfshelf-new-").tempdir_in(parent);
        let folder = folder.map_err(here)?;
        // As relative as the path: a location with a scheme must be UTF-8, and the rest may not be.
        let file = parent.join(folder.path().file_name().unwrap_or_default()).join(name);
        let at = Location::new([scheme.as_ref(), file.as_os_str()].join("".as_ref()));
        let draft = Draft { at, name: &self.location };
        let mut loaded = work(&self.options.open(&draft)?)?;
        if !publish(&file, path) {
            loaded.added = self.merge(&self.options.open(&draft)?)?.added;
        } else if cfg!(unix) {
            fs::File::open(parent).and_then(|parent| parent.sync_all()).map_err(here)?;
        }
        Ok(loaded)
    }

    /// Adds a draft to the store at the path, which another process may have made meanwhile. To do
    /// the work again would not serve: standard input can be read only once.
    fn merge(&self, draft: &Store) -> Result<Loaded> {
        let draft = draft.snapshot()?;
        self.open()?.write(|txn| {
            if self.replaces_schema {
                txn.set_schema(&draft.schema())?;
            }
            txn.copy_from(&draft)
        })
    }

    /// Opens the store in place, and tells if that puts tables into somebody's SQLite database.
    fn open(&self) -> Result<Store> {
        if !self.location.path().is_some_and(|path| path.is_file() && has_content(path)) {
            return self.options.open(&self.location);
        }
        match self.options.clone().create(false).open(&self.location) {
            Err(error) if matches!(error.kind(), ErrorKind::NotAStore | ErrorKind::NotFound) => {}
            opened => return opened,
        }
        let store = self.options.open(&self.location)?;
        if store.snapshot()?.info()?.engine == "SQLite" {
            say(format_args!(
                "Added a store to the existing SQLite database {}, in tables named {}*",
                self.location,
                table_prefix(&store)?
            ));
        }
        Ok(store)
    }
}

fn has_content(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.is_dir() || metadata.len() > 0)
}

fn is_named_like_rdf(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let parts = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.');
    parts.is_some_and(|(_, extension)| format_named(extension).is_ok())
}

/// Gives a closed draft its name, if that is safe and replaces nothing.
fn publish(draft: &Path, path: &Path) -> bool {
    if draft.is_dir() {
        // This fails if the path is a folder with anything in it.
        return fs::rename(draft, path).is_ok();
    }
    // SQLite would replay a deleted database's log into ours, and our own must not stay behind.
    let has_log = |database: &Path| {
        ["-wal", "-journal"].into_iter().any(|suffix| {
            Path::new(&[database.as_os_str(), suffix.as_ref()].join("".as_ref())).exists()
        })
    };
    // Unlike renaming, linking refuses to replace a file.
    !has_log(draft) && !has_log(path) && fs::hard_link(draft, path).is_ok()
}
