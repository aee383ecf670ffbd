//! `query` and `update`.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use rdfshelf::model::{NamedNode, Term};
use rdfshelf::storage::{Backend, Interrupt};
use rdfshelf::{
    Document, Error, ErrorKind, Location, Options, QueryOptions, QueryParser, QueryResults,
    RdfFormat, Result, ResultFormat, Store,
};

use crate::draft::{Draft, Published};
use crate::options::{Creating, StoreArguments, given, mebibytes, seconds};
use crate::{table, terminal};

/// What a query and an update have in common.
#[derive(Args)]
struct Request {
    #[command(flatten)]
    store: StoreArguments,
    /// The text, or - for standard input. It can use the store's prefixes, and rdf:, rdfs:, xsd: and owl:
    #[arg(required_unless_present = "file", help_heading = None::<&str>)]
    text: Option<String>,
    /// Read the text from a file
    #[arg(long, short, conflicts_with = "text", help_heading = None::<&str>)]
    file: Option<PathBuf>,
    /// What relative IRIs are resolved against
    #[arg(long, value_name = "IRI", help_heading = None::<&str>)]
    base: Option<String>,
    /// Give a variable a value, written as in N-Triples
    #[arg(long, value_name = "NAME=TERM", value_parser = binding, help_heading = None::<&str>)]
    bind: Vec<(String, Term)>,
    /// Give up after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = None::<&str>)]
    timeout: Option<Duration>,
    #[command(flatten)]
    running: Running,
}

/// How queries are run, here and by the server.
#[derive(Args)]
#[command(next_help_heading = "Running queries")]
pub(crate) struct Running {
    /// The memory budget of one query
    #[arg(long, value_name = "MIB", default_value = "1024", value_parser = mebibytes)]
    memory: usize,
    /// Make the union of all graphs the default graph
    #[arg(long)]
    union_default_graph: bool,
    /// Let SERVICE <IRI> reach another store
    #[arg(long, value_name = "IRI=STORE", value_parser = service)]
    service: Vec<(NamedNode, PathBuf)>,
    /// Run all joins here, and none as SQL
    #[arg(long)]
    no_pushdown: bool,
}

fn binding(text: &str) -> Result<(String, Term), String> {
    let (name, term) = text.split_once('=').ok_or("write NAME=TERM")?;
    let advice = |error| format!("{error}; write <iri>, a number, or a literal in double quotes");
    Ok((name.to_owned(), term.parse().map_err(advice)?))
}

fn service(text: &str) -> Result<(NamedNode, PathBuf), String> {
    // Angle brackets let the IRI hold an equals sign.
    let halves = match text.strip_prefix('<') {
        Some(bracketed) => bracketed.split_once(">="),
        None => text.split_once('='),
    };
    let (iri, store) = halves.ok_or("write IRI=STORE")?;
    Ok((NamedNode::new(iri).map_err(|error| error.to_string())?, store.into()))
}

impl Running {
    pub(crate) fn options(&self) -> Result<QueryOptions> {
        let mut options = QueryOptions::new()
            .memory(self.memory)
            .union_default_graph(self.union_default_graph)
            .pushdown(!self.no_pushdown);
        for (iri, path) in &self.service {
            let store = Options::new().read_only(true).open(Location::new(path))?;
            options = options.service(iri.clone(), &store);
        }
        Ok(options)
    }
}

/// The prefixes that a query need not declare, and that results are shown with.
pub(crate) fn known_prefixes(store: &Store) -> Result<BTreeMap<String, String>> {
    let standard = [
        ("owl", "http://www.w3.org/2002/07/owl#"),
        ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
        ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
        ("xsd", "http://www.w3.org/2001/XMLSchema#"),
    ];
    let standard = standard.into_iter().map(|(name, iri)| (name.to_owned(), iri.to_owned()));
    Ok(standard.chain(store.snapshot()?.prefixes()?).collect())
}

/// Adds the line that an error is in, with a mark under the place.
fn with_source_line(error: Error, text: &str) -> Error {
    let Some(place) = error.position() else { return error };
    let line = text.lines().nth(place.line as usize - 1).unwrap_or("");
    // A tab has no fixed width, and would put the mark in the wrong place.
    let line: Vec<char> = line.replace('\t', " ").chars().collect();
    let column = line.len().min(place.column as usize - 1);
    let shown = |range: std::ops::Range<usize>| {
        terminal::escape_controls(&line[range].iter().collect::<String>(), &[]).into_owned()
    };
    let before = shown(column.saturating_sub(60)..column);
    let after = shown(column..line.len().min(column + 40));
    let width = unicode_width::UnicodeWidthStr::width(before.as_str());
    Error::new(error.kind(), format!("{error}\n  {before}{after}\n  {:width$}^", ""))
}

impl Request {
    fn text(&self) -> Result<String> {
        match (&self.file, self.text.as_deref()) {
            (Some(path), _) if path.as_os_str() != "-" => Document::file(path)?.into_text(),
            (None, Some(text)) if text != "-" => Ok(text.to_owned()),
            _ => Document::reader("standard input", io::stdin()).into_text(),
        }
    }

    fn parse<T>(
        &self,
        text: &str,
        prefixes: BTreeMap<String, String>,
        parse: impl Fn(&QueryParser, &str) -> Result<T>,
    ) -> Result<T> {
        let parser =
            given(QueryParser::new().prefixes(prefixes), self.base.as_ref(), QueryParser::base_iri);
        parse(&parser, text).map_err(|error| {
            given(with_source_line(error, text), self.file.as_ref(), |error, path| {
                error.within(path.display())
            })
        })
    }

    fn options(&self) -> Result<QueryOptions> {
        Ok(given(self.running.options()?, self.timeout, QueryOptions::timeout))
    }
}

#[derive(Args)]
pub(crate) struct Query {
    /// table, json, xml, csv, tsv or xlsx; for triples ttl, nt, rdf or jsonld [default: table and ttl on
    /// a terminal, otherwise tsv and nt]
    #[arg(long, value_parser = format)]
    format: Option<Format>,
    /// The text is RDQL
    #[arg(long)]
    rdql: bool,
    /// Run the query, and print its plan with estimated and actual rows in place of its results
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    request: Request,
}

#[derive(Clone, Copy)]
enum Format {
    Table,
    Other(ResultFormat),
}

fn format(name: &str) -> Result<Format> {
    if name.eq_ignore_ascii_case("table") {
        Ok(Format::Table)
    } else {
        name.parse().map(Format::Other)
    }
}

impl Query {
    pub(crate) fn run(self) -> Result<()> {
        if matches!(self.format, Some(Format::Other(ResultFormat::Xlsx)))
            && io::stdout().is_terminal()
        {
            let message = "a workbook is not text; send it to a file: > results.xlsx";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let request = &self.request;
        let text = request.text()?;
        let _deadline = request.timeout.map(Interrupt::after);
        let store = request.store.open_to_read()?;
        let prefixes = known_prefixes(&store)?;
        let parse = if self.rdql { QueryParser::rdql } else { QueryParser::query };
        let query = request.parse(&text, prefixes.clone(), parse)?;
        let options = request
            .options()?
            .on_warning(|warning| terminal::say(format_args!("warning: {warning}")));
        let mut query = query.with_options(options);
        for (name, value) in &request.bind {
            query = query.bind(name, value.clone());
        }
        let mut out = terminal::output();
        if self.explain {
            write!(out, "{}", store.snapshot()?.explain(query)?)?;
            return Ok(out.flush()?);
        }
        let format =
            self.format.unwrap_or(match (io::stdout().is_terminal(), query.gives_triples()) {
                (true, _) => Format::Table,
                (false, true) => Format::Other(ResultFormat::Rdf(RdfFormat::NTriples)),
                (false, false) => Format::Other(ResultFormat::Tsv),
            });
        match (store.query(query)?, format) {
            (
                QueryResults::Boolean(answer),
                Format::Table | Format::Other(ResultFormat::Csv | ResultFormat::Tsv),
            ) => writeln!(out, "{answer}")?,
            (QueryResults::Solutions(solutions), Format::Table) => {
                table::print(solutions, &prefixes, &mut out)?
            }
            (results, Format::Table) => {
                results.write(ResultFormat::Rdf(RdfFormat::Turtle), &mut out)?
            }
            (results, Format::Other(format @ (ResultFormat::Json | ResultFormat::Xml))) => {
                results.write(format, &mut out)?;
                writeln!(out)?;
            }
            (results, Format::Other(format)) => results.write(format, &mut out)?,
        }
        Ok(out.flush()?)
    }
}

#[derive(Args)]
pub(crate) struct Update {
    /// Let LOAD read file: IRIs
    #[arg(long)]
    allow_files: bool,
    #[command(flatten)]
    request: Request,
    #[command(flatten)]
    creating: Creating,
}

fn open_file(iri: &str) -> Result<Document<'static>> {
    let path = iri
        .strip_prefix("file://localhost")
        .or_else(|| iri.strip_prefix("file://"))
        .or_else(|| iri.strip_prefix("file:"));
    let path = path.filter(|path| path.starts_with('/') && !path.starts_with("//"));
    let path = path.and_then(|path| percent_encoding::percent_decode_str(path).decode_utf8().ok());
    let path = path.ok_or_else(|| {
        Error::new(
            ErrorKind::Invalid,
            format!("LOAD <{iri}>: only file: IRIs of this machine can be loaded"),
        )
    })?;
    // On Windows the drive follows the first slash.
    Ok(Document::file(&path[usize::from(cfg!(windows))..])?.base_iri(iri))
}

impl Update {
    pub(crate) fn run(self) -> Result<()> {
        let request = &self.request;
        let text = request.text()?;
        let opening = self.creating.apply(request.store.options()?);
        let _deadline = request.timeout.map(Interrupt::after);
        let checked = |parser: &QueryParser, text: &str| {
            let mut update = parser.update(text)?;
            for (name, value) in &request.bind {
                update = update.bind(name, value.clone());
            }
            update.check().map(|()| update)
        };
        let parse = |store: &Store| request.parse(&text, known_prefixes(store)?, checked);
        let refuse = |iri: &str| {
            Err(Error::new(
                ErrorKind::Invalid,
                format!("LOAD <{iri}> is not allowed without --allow-files"),
            ))
        };
        let options =
            request.options()?.allow_load(if self.allow_files { open_file } else { refuse });
        let run = |store: Store| {
            store.update(parse(&store)?.with_options(options.clone()))?;
            store.close()
        };
        let location = request.store.location();
        // First try a store that exists. With a mapping, the database need not hold a store yet,
        // and opening still creates none.
        match opening.clone().create(request.store.has_mapping()).open(&location) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotAStore) => {}
            store => return run(store?),
        }

        // There is no store yet, and an update that fails must create none. So it is parsed first,
        // and run in a draft if the location is a free path.
        let update = parse(&Store::in_memory()?)?.with_options(options.clone());
        let create = |backend: &dyn Backend| {
            let (store, ()) = opening.open_and_write(backend, |txn| txn.update(update.clone()))?;
            store.close()
        };
        if let Some(draft) = Draft::unless_taken(&location, None)? {
            create(&draft)?;
            if draft.publish()? == Published::Yes {
                return Ok(());
            }
        }
        // Either no draft was possible, or another process took the name meanwhile.
        create(&location)
    }
}
