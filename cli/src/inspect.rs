//! `find`, `graphs`, `info` and `unlock`.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use clap::Args;
use rdfshelf::model::{GraphName, NamedNode, NamedOrBlankNode, Term};
use rdfshelf::{Error, ErrorKind, Pattern, Result, Snapshot};

use crate::options::{StoreArguments, given};
use crate::terminal::{self, counted, say};

#[derive(Args)]
pub(crate) struct Find {
    /// The subject: as in N-Triples, or a name with one of the store's prefixes
    #[arg(short, long, value_name = "TERM")]
    subject: Option<String>,
    /// The predicate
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

/// Reads a term as in N-Triples, a prefixed name, or an IRI without its brackets.
fn term(snapshot: &Snapshot, flag: &str, text: &str) -> Result<Term> {
    let text = text.trim();
    let refuse = |why: String| Error::new(ErrorKind::Invalid, format!("{flag} {text}: {why}"));
    let advice = "write <iri>, _:label, or a literal in double quotes such as '\"text\"@en'";
    let Some((prefix, rest)) = text.split_once(':').filter(|_| !text.starts_with(['<', '"', '_']))
    else {
        return text.parse().map_err(|error| refuse(format!("{error}; {advice}")));
    };
    let mut prefixes = BTreeMap::from([(
        "rdf".to_owned(),
        "http://www.w3.org/1999/02/22-rdf-syntax-ns#".to_owned(),
    )]);
    prefixes.append(&mut snapshot.prefixes()?);
    let iri = match prefixes.get(prefix) {
        _ if rest.starts_with("//") => text.to_owned(),
        Some(namespace) => format!("{namespace}{rest}"),
        None if ["urn", "mailto", "tag"].contains(&prefix) => text.to_owned(),
        None => return Err(refuse(format!("the store has no prefix {prefix}:; {advice}"))),
    };
    NamedNode::new(iri).map(Into::into).map_err(|error| refuse(error.to_string()))
}

/// As `term`, for a position that takes only some kinds.
fn term_as<T: TryFrom<Term>>(
    snapshot: &Snapshot,
    flag: &str,
    text: Option<&str>,
    kinds: &str,
) -> Result<Option<T>> {
    let Some(text) = text else { return Ok(None) };
    let wrong_kind =
        |_| Error::new(ErrorKind::Invalid, format!("{flag} {text}: this must be {kinds}"));
    term(snapshot, flag, text)?.try_into().map(Some).map_err(wrong_kind)
}

impl Find {
    pub(crate) fn run(self) -> Result<()> {
        let snapshot = self.store.open_to_read()?.snapshot()?;
        let resource = |flag, text| {
            term_as::<NamedOrBlankNode>(&snapshot, flag, text, "an IRI or a blank node")
        };
        let subject = resource("-s", self.subject.as_deref())?;
        let predicate: Option<NamedNode> =
            term_as(&snapshot, "-p", self.predicate.as_deref(), "an IRI")?;
        let object: Option<Term> = term_as(&snapshot, "-o", self.object.as_deref(), "a term")?;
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
    for graph in [GraphName::DefaultGraph]
        .into_iter()
        .chain(snapshot.graphs()?.into_iter().map(GraphName::from))
    {
        writeln!(out, "{graph}\t{}", snapshot.graph(&graph).len()?)?;
    }
    Ok(out.flush()?)
}

/// The bytes of a file, or of all files in a folder.
fn size_on_disk(path: &Path) -> u64 {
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
    line(
        "mutex",
        &store
            .mutex_holder()?
            .map_or_else(|| "free".to_owned(), |holder| format!("held by {holder}")),
    )?;
    info.options.iter().try_for_each(|(name, value)| line(name, value))?;
    for table in &info.tables {
        let spilled: u64 = table.spills.iter().map(|(_, statements)| statements).sum();
        let (rows, spilled) = (counted(table.rows, "row"), counted(spilled, "statement"));
        line("property table", &format_args!("{}: {rows}, {spilled} spilled", table.name))?;
        for (property, statements) in &table.spills {
            line("  spilled", &format_args!("{statements} of {property}"))?;
        }
    }
    Ok(out.flush()?)
}

pub(crate) fn unlock(arguments: &StoreArguments) -> Result<()> {
    let store = arguments.open_existing()?;
    if store.unlock()? {
        say("Cleared Jena's lock");
    } else if let Some(holder) = store.mutex_holder()? {
        let message =
            format!("the mutex is held by {holder}, which is running; it is freed when that ends");
        return Err(Error::new(ErrorKind::Busy, message));
    } else {
        say("The store is not locked");
    }
    Ok(())
}
