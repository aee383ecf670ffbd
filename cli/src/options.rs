//! The arguments that name a store and say how to open or create it.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use rdfshelf::model::{BlankNode, GraphName, NamedNode};
use rdfshelf::{Document, Layout, Location, Mapping, Options, ReificationStyle, Result, Store};

#[derive(Args)]
pub(crate) struct StoreArguments {
    /// The store: redb:PATH, sqlite:PATH, sled:PATH, postgres://…, or a bare path
    pub(crate) store: PathBuf,
    /// Show the database's own tables as this file maps them, in place of any saved mapping
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,
    #[command(flatten)]
    opening: Opening,
}

#[derive(Args)]
#[command(next_help_heading = "Opening the store")]
pub(crate) struct Opening {
    /// What the store's table names start with, if not rdf_ or jena_
    #[arg(long, value_name = "PREFIX", alias = "table-name-prefix")]
    table_prefix: Option<String>,
    /// How to treat statements that reify others: standard, convenient or minimal
    #[arg(long, value_name = "STYLE", default_value = "standard", alias = "reification-style")]
    reification: ReificationStyle,
    /// How long to wait for another writer, or for the mutex
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    wait: Duration,
    /// Memory for cached pages and terms [default: 128, and 512 for serve]
    #[arg(long, value_name = "MIB", value_parser = mebibytes)]
    cache: Option<usize>,
    /// Do not wait for the disk at each commit: a crash may lose the latest, but corrupts nothing
    #[arg(long)]
    relaxed_durability: bool,
    /// An RDF file of options; flags override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

#[derive(Args)]
#[command(
    next_help_heading = "Creating the store (recorded in it; all after --reified-table need --layout jena2)"
)]
pub(crate) struct Creating {
    /// normalized (the default) or jena2
    #[arg(long)]
    layout: Option<Layout>,
    /// Keep each reified statement in one row, as jena2 always does
    #[arg(long)]
    reified_table: bool,
    /// Store longer cells by reference [default: 250]
    #[arg(long, value_name = "UNITS")]
    long_object_length: Option<u32>,
    /// How much of a long value is indexed [default: 250]
    #[arg(long, value_name = "UNITS")]
    index_key_length: Option<u32>,
    /// Store each long namespace once
    #[arg(long)]
    compress_uris: bool,
    /// Compress namespaces longer than this [default: 100]
    #[arg(long, value_name = "UNITS")]
    compress_uri_length: Option<u32>,
    /// How many compressed namespaces to cache [default: 50]
    #[arg(long, value_name = "ENTRIES")]
    prefix_cache_size: Option<u32>,
    /// New graphs share the tables of this graph: an IRI or DEFAULT
    #[arg(long, value_name = "GRAPH", value_parser = graph_name)]
    store_with: Option<GraphName>,
    /// Do not look for a statement before adding it
    #[arg(long)]
    no_duplicate_check: bool,
    /// Have only Jena's indexes, and none on predicate or graph
    #[arg(long)]
    no_extra_indexes: bool,
}

pub(crate) fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or_else(|| "not a number of seconds".to_owned())
}

pub(crate) fn mebibytes(text: &str) -> Result<usize, String> {
    let bytes = text.parse().ok().and_then(|mebibytes: usize| mebibytes.checked_mul(1 << 20));
    bytes.ok_or_else(|| "not a whole number of MiB".to_owned())
}

/// `DEFAULT`, a blank node, or an IRI with or without its angle brackets.
pub(crate) fn graph_name(text: &str) -> Result<GraphName, String> {
    if text.eq_ignore_ascii_case("default") {
        return Ok(GraphName::DefaultGraph);
    }
    if let Some(label) = text.strip_prefix("_:") {
        return BlankNode::new(label).map(Into::into).map_err(|error| error.to_string());
    }
    let iri = text.strip_prefix('<').and_then(|text| text.strip_suffix('>')).unwrap_or(text);
    NamedNode::new(iri)
        .map(Into::into)
        .map_err(|error| format!("a graph is DEFAULT or an absolute IRI: {error}"))
}

/// Calls a builder's setter with `value`, if there is one.
pub(crate) fn given<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

impl Opening {
    pub(crate) fn options(&self) -> Result<Options> {
        let mut options = Options::new()
            .reification_style(self.reification)
            .wait(self.wait)
            .durable(!self.relaxed_durability);
        options = given(options, self.cache, Options::cache_size);
        if let Some(path) = &self.config {
            options =
                options.configure_from(Document::file(path)?.base_iri("file:///configuration"))?;
        }
        Ok(given(options, self.table_prefix.as_deref(), Options::table_name_prefix))
    }
}

impl Creating {
    pub(crate) fn apply(&self, mut options: Options) -> Options {
        options = given(options, self.layout, Options::layout);
        options = given(options, self.reified_table.then_some(true), Options::reified_table);
        options = given(options, self.long_object_length, Options::long_object_length);
        options = given(options, self.index_key_length, Options::index_key_length);
        options = given(options, self.compress_uris.then_some(true), Options::compress_uris);
        options = given(options, self.compress_uri_length, Options::compress_uri_length);
        options = given(options, self.prefix_cache_size, Options::prefix_cache_size);
        options = given(options, self.store_with.as_ref(), Options::store_with);
        options =
            given(options, self.no_duplicate_check.then_some(false), Options::duplicate_check);
        given(options, self.no_extra_indexes.then_some(false), Options::extra_indexes)
    }
}

impl StoreArguments {
    pub(crate) fn location(&self) -> Location {
        Location::new(&self.store)
    }

    pub(crate) fn options(&self) -> Result<Options> {
        let mapping = self.mapping.as_ref().map(|path| Mapping::read(Document::file(path)?));
        Ok(given(self.opening.options()?, mapping.transpose()?, Options::mapping))
    }

    /// Whether `--mapping` was given. Opening then creates nothing: a write does, when it first
    /// needs the store.
    pub(crate) fn has_mapping(&self) -> bool {
        self.mapping.is_some()
    }

    /// Sets the size of the cache, unless a flag has.
    pub(crate) fn default_cache(&mut self, bytes: usize) {
        self.opening.cache.get_or_insert(bytes);
    }

    pub(crate) fn open_to_read(&self) -> Result<Store> {
        self.options()?.read_only(true).open(self.location())
    }

    /// Opens a store that must exist, for writing.
    pub(crate) fn open_existing(&self) -> Result<Store> {
        self.options()?.create(false).open(self.location())
    }
}
