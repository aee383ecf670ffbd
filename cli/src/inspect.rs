//! `find`, `graphs`, `info` and `unlock`.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use clap::Args;
use rdfshelf::model::vocab::rdf;
use rdfshelf::model::{GraphName, Literal, NamedNode, NamedOrBlankNode, Term};
use rdfshelf::{Error, ErrorKind, Pattern, Result};

use crate::options::{StoreArguments, given};
use crate::query::known_prefixes;
use crate::terminal::{self, counted, say};

#[derive(Args)]
pub(crate) struct Find {
    /// The subject: as in N-Triples, or a name with one of the store's prefixes
    #[arg(short, long, value_name = "TERM")]
    subject: Option<String>,
    /// The predicate; a is rdf:type
    #[arg(short, long, value_name = "TERM")]
    predicate: Option<String>,
    /// The object; a literal keeps its quotes: '"text"@en'
    #[arg(short, long, value_name = "TERM", allow_negative_numbers = true)]
    object: Option<String>,
    /// The graph, or DEFAULT [default: all graphs]
    #[arg(short, long, value_name = "TERM")]
    graph: Option<String>,
    /// Print only how many there are
    #[arg(long)]
    count: bool,
    #[command(flatten)]
    store: StoreArguments,
}

type Prefixes = BTreeMap<String, String>;

const TERMS: &str = "write <iri>, prefix:name, _:label, a number, or a literal in double quotes such as '\"text\"@en'";

/// Reads an IRI, with or without its brackets, or a prefixed name.
fn iri(prefixes: &Prefixes, text: &str) -> Result<NamedNode, String> {
    if text.starts_with('<') {
        return text.parse().map_err(|error| format!("not an IRI: {error}"));
    }
    let (prefix, rest) = text.split_once(':').ok_or_else(|| format!("not a term; {TERMS}"))?;
    let iri = match prefixes.get(prefix) {
        _ if rest.starts_with("//") => text.to_owned(),
        Some(namespace) => format!("{namespace}{rest}"),
        None if ["urn", "mailto", "tag"].contains(&prefix) => text.to_owned(),
        None => return Err(format!("the store has no prefix {prefix}:; {TERMS}")),
    };
    NamedNode::new(iri).map_err(|error| format!("not an IRI: {error}"))
}

/// Reads a term as in N-Triples, a number or a boolean, with any IRI written as `iri` takes it.
fn term(prefixes: &Prefixes, text: &str) -> Result<Term, String> {
    if text.starts_with("_:") {
        return text.parse().map_err(|error| format!("not a blank node: {error}"));
    }
    if !text.starts_with('"') {
        return text.parse().or_else(|_| iri(prefixes, text).map(Into::into));
    }
    // No IRI or language tag holds a quote, so the last one ends the lexical form.
    let (quoted, suffix) = text.split_at(text.rfind('"').map_or(0, |quote| quote + 1));
    let spelled = match suffix.strip_prefix("^^") {
        _ if quoted.len() == 1 => return Err("the literal has no closing quote".to_owned()),
        Some(datatype) => {
            let datatype = iri(prefixes, datatype).map_err(|why| format!("its datatype: {why}"))?;
            format!("{quoted}^^{datatype}")
        }
        None => text.to_owned(),
    };
    spelled.parse::<Literal>().map(Into::into).map_err(|error| format!("not a literal: {error}"))
}

/// Reads the term that a flag gives, for a position that takes only some kinds.
fn term_as<T: TryFrom<Term>>(
    prefixes: &Prefixes,
    flag: &str,
    text: Option<&str>,
    kinds: &str,
) -> Result<Option<T>> {
    let Some(text) = text.map(str::trim) else { return Ok(None) };
    let term = term(prefixes, text)
        .and_then(|term| term.try_into().map_err(|_| format!("this must be {kinds}")));
    term.map(Some).map_err(|why| Error::new(ErrorKind::Invalid, format!("{flag} {text}: {why}")))
}

impl Find {
    pub(crate) fn run(self) -> Result<()> {
        let store = self.store.open_to_read()?;
        let prefixes = known_prefixes(&store)?;
        let snapshot = store.snapshot()?;
        let resource = |flag, text| {
            term_as::<NamedOrBlankNode>(&prefixes, flag, text, "an IRI or a blank node")
        };
        let subject = resource("-s", self.subject.as_deref())?;
        let predicate = match self.predicate.as_deref() {
            Some("a") => Some(rdf::TYPE.into_owned()),
            text => term_as(&prefixes, "-p", text, "an IRI")?,
        };
        let object: Option<Term> = term_as(&prefixes, "-o", self.object.as_deref(), "a term")?;
        let graph = match self.graph.as_deref() {
            Some(text) if text.eq_ignore_ascii_case("default") => Some(GraphName::DefaultGraph),
            text => resource("-g", text)?.map(GraphName::from),
        };
        let mut pattern = given(Pattern::any(), subject.as_ref(), Pattern::subject);
        pattern = given(pattern, predicate.as_ref(), Pattern::predicate);
        pattern = given(pattern, object.as_ref(), Pattern::object);
        pattern = given(pattern, graph.as_ref(), Pattern::graph);

        let mut out = terminal::output();
        if self.count {
            writeln!(out, "{}", snapshot.count(pattern)?)?;
        } else {
            for quad in snapshot.find(pattern)? {
                writeln!(out, "{} .", quad?)?;
            }
        }
        Ok(out.flush()?)
    }
}

pub(crate) fn graphs(arguments: &StoreArguments) -> Result<()> {
    let snapshot = arguments.open_to_read()?.snapshot()?;
    let mut out = terminal::output();
    let named = snapshot.graphs()?.into_iter().map(GraphName::from);
    for graph in std::iter::once(GraphName::DefaultGraph).chain(named) {
        writeln!(out, "{graph}\t{}", snapshot.graph(&graph).len()?)?;
    }
    Ok(out.flush()?)
}

/// The bytes of a file, or of all files in a folder.
pub(crate) fn size_on_disk(path: &Path) -> u64 {
    match path.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| size_on_disk(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |metadata| metadata.len()),
    }
}

pub(crate) fn info(arguments: &StoreArguments) -> Result<()> {
    let store = arguments.open_to_read()?;
    let info = store.snapshot()?.info()?;
    let mut out = terminal::output();
    let mut line = |name: &str, value: &dyn std::fmt::Display| writeln!(out, "{name:<18} {value}");
    line("store", &info.location)?;
    line("engine", &info.engine)?;
    line("layout", &info.layout)?;
    line("format version", &info.format_version)?;
    line("statements", &info.quads)?;
    line("named graphs", &info.named_graphs)?;
    if let Some(path) = arguments.location().path() {
        line("size", &indicatif::HumanBytes(size_on_disk(path)))?;
    }
    let mutex = match store.mutex_holder()? {
        Some(holder) => format!("held by {holder}"),
        None => "free".to_owned(),
    };
    line("mutex", &mutex)?;
    info.options.iter().try_for_each(|(name, value)| line(name, value))?;
    for table in &info.tables {
        let spilled: u64 = table.spills.iter().map(|(_, statements)| statements).sum();
        let rows = counted(table.rows, "row");
        let spilled = counted(spilled, "statement");
        line("property table", &format_args!("{}: {rows}, {spilled} spilled", table.name))?;
        for (property, statements) in &table.spills {
            line("  spilled", &format_args!("{statements} of {property}"))?;
        }
    }
    Ok(out.flush()?)
}

pub(crate) fn unlock(arguments: &StoreArguments) -> Result<()> {
    // Open only to read. A live holder has the writer's turn too, and opening to write may wait for
    // it.
    let holder = arguments.open_to_read()?.mutex_holder()?;
    match holder {
        Some(holder) if !holder.starts_with("Jena") => {
            let message = format!(
                "the mutex is held by {holder}, which is running; it is freed when that ends"
            );
            return Err(Error::new(ErrorKind::Busy, message));
        }
        Some(_) if clear_lock(arguments)? => say("Cleared Jena's lock"),
        _ => say("The store is not locked"),
    }
    Ok(())
}

fn clear_lock(arguments: &StoreArguments) -> Result<bool> {
    let store = arguments.open_existing()?;
    let was_locked = store.unlock()?;
    store.close().map(|()| was_locked)
}
