//! One file, stream or text to load, and the steps that make it ready for a parser: decompress,
//! decode, refuse what is not RDF, and choose a syntax. All of them judge by its first bytes.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use oxrdf::{GraphName, GraphNameRef, NamedNode};
use oxrdfio::{RdfFormat, RdfSyntaxError};

use super::compression::Compression;
use super::decode::{self, Bytes};
use super::detect::{self, Syntax};
use super::{foreign, iri};
use crate::{Error, ErrorKind, Position, Result};

/// A file, stream or text in N-Triples, N-Quads, Turtle, TriG, RDF/XML or JSON-LD, or a SQL dump of
/// a Jena2 database. It may be in UTF-8 or UTF-16, and compressed with gzip or, given the features
/// of those names, with `bzip2`, `xz` or `zstd`.
///
/// Nothing that it refers to is fetched, unless it is given a
/// [`context_loader`](Self::context_loader).
#[must_use]
pub struct Document<'a> {
    name: String,
    origin: Origin<'a>,
    pub(super) size: Option<u64>,
    format: Option<RdfFormat>,
    encoding: Option<String>,
    base: Option<String>,
    /// The `file:` IRI of a regular file.
    location: Option<String>,
    dump_prefix: Option<String>,
    contexts: Option<ContextLoader>,
    /// The graph that takes its default graph, if one was chosen.
    pub(super) graph: Option<GraphName>,
}

pub(super) type ContextLoader = Arc<dyn Fn(&str) -> io::Result<Vec<u8>> + Send + Sync>;

enum Origin<'a> {
    /// Opened when its turn comes, since a load may have more files than a process can hold open.
    File(PathBuf),
    Reader(Bytes<'a>),
}

/// A document that is ready to be parsed.
pub(super) struct Input<'a> {
    /// UTF-8, unless this is a SQL dump.
    pub(super) bytes: Bytes<'a>,
    pub(super) syntax: Syntax,
    pub(super) base: Option<String>,
    pub(super) dump_prefix: Option<String>,
    pub(super) contexts: Option<ContextLoader>,
    /// What to add to a syntax error, if the format may be the wrong one.
    pub(super) hint: &'static str,
    /// The error in case it gives no statement. JSON that is not JSON-LD has no other symptom.
    pub(super) if_empty: Option<Error>,
}

impl<'a> Document<'a> {
    fn new(name: String, origin: Origin<'a>, size: Option<u64>) -> Self {
        Self {
            name,
            origin,
            size,
            format: None,
            encoding: None,
            base: None,
            location: None,
            dump_prefix: None,
            contexts: None,
            graph: None,
        }
    }

    /// A file, which must exist. Its format is found from its content and its extension, and its
    /// base is its own `file:` IRI. For all the files in a folder, see [`Folder`](super::Folder).
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let here = |cause| Error::caused(ErrorKind::Io, path.display(), cause);
        let metadata = path.metadata().map_err(here)?;
        if metadata.is_dir() {
            return Err(Error::invalid(format!("{} is a folder, not a file", path.display())));
        }
        let size = metadata.is_file().then_some(metadata.len());
        // The name of a pipe says nothing of where its text came from.
        let is_stream =
            !metadata.is_file() || path.starts_with("/dev/stdin") || path.starts_with("/dev/fd");
        let location = (!is_stream).then(|| iri::of_file(path)).transpose().map_err(here)?;
        let name = path.display().to_string();
        Ok(Self { location, ..Self::new(name, Origin::File(path.to_owned()), size) })
    }

    /// A stream. Errors call it `name`, whose extension counts as a file's does.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'a) -> Self {
        Self::new(name.into(), Origin::Reader(Box::new(reader)), None)
    }

    /// A text.
    pub fn text(text: &'a str) -> Self {
        Self::new(
            "text".to_owned(),
            Origin::Reader(Box::new(text.as_bytes())),
            Some(text.len() as u64),
        )
        .encoding("utf-8")
    }

    /// The format, where it is not to be guessed.
    pub fn format(self, format: RdfFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// The character encoding, such as `latin1`, where the document does not mark its own.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// What relative IRIs are resolved against. A file is its own base by default; in a stream, a
    /// text or a SQL dump they are an error without one.
    pub fn base_iri(self, iri: impl Into<String>) -> Self {
        Self { base: Some(iri.into()), ..self }
    }

    /// The graph that takes the document's default graph and prefixes. Named graphs keep their names.
    pub fn into_graph<'g>(self, graph: impl Into<GraphNameRef<'g>>) -> Self {
        Self { graph: Some(graph.into().into_owned()), ..self }
    }

    /// As [`into_graph`](Self::into_graph), with the file's own `file:` IRI as the graph's name. A
    /// stream or a text has none, which is an error.
    pub fn into_own_graph(self) -> Result<Self> {
        let Some(location) = self.location.clone() else {
            return Err(Error::invalid(format!(
                "{} is not a file, so it has no IRI to name a graph",
                self.name
            )));
        };
        Ok(self.into_graph(&NamedNode::new(location)?))
    }

    /// Which store to read from a SQL dump that has several, by its table name prefix.
    pub fn dump_prefix(self, prefix: impl Into<String>) -> Self {
        Self { dump_prefix: Some(prefix.into()), ..self }
    }

    /// Gives the content of each JSON-LD context that the document names by IRI. Without a loader
    /// such a context is an error.
    ///
    /// The document chooses the IRIs, so a loader should serve only those that it expects.
    pub fn context_loader(
        self,
        load: impl Fn(&str) -> io::Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Self {
        Self { contexts: Some(Arc::new(load)), ..self }
    }

    /// The name of the compression that a load would undo, such as `gzip`, if a document starts with
    /// these bytes. A server can use it to refuse what might unpack to any size.
    pub fn compression_of(start: &[u8]) -> Option<&'static str> {
        Compression::of("", start).map(Compression::name)
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The start of the decoded text, and the rest of it. `progress` counts the bytes that are read.
    pub(super) fn decode<'b>(&mut self, progress: &'b AtomicU64) -> Result<(Vec<u8>, Bytes<'b>)>
    where
        'a: 'b,
    {
        let raw: Bytes<'b> = match &mut self.origin {
            Origin::File(path) => Box::new(File::open(path)?),
            Origin::Reader(reader) => std::mem::replace(reader, Box::new(io::empty())),
        };
        decode::to_utf8(raw, &self.name, self.encoding.as_deref(), progress)
    }

    pub(super) fn open<'b>(mut self, progress: &'b AtomicU64) -> Result<Input<'b>>
    where
        'a: 'b,
    {
        if let Some(base) = &self.base {
            oxiri::Iri::parse(base.as_str())
                .map_err(|cause| Error::from(cause).within(format_args!("the base {base}")))?;
        }
        let (start, bytes) = self.decode(progress)?;
        let extension = detect::extension(&self.name);
        foreign::refuse(&extension, &start)?;
        let (syntax, hint) = match self.format {
            Some(format) => (Syntax::Rdf(format), ""),
            None => detect::syntax(&extension, &start)?,
        };
        let is_json = matches!(syntax, Syntax::Rdf(RdfFormat::JsonLd { .. }));
        let if_empty = if is_json { foreign::no_statement(&start).err() } else { None };
        let bytes = Box::new(io::Cursor::new(start).chain(bytes));
        let Self { base, location, dump_prefix, contexts, .. } = self;
        // A database's relative IRIs were never relative to the file that it was dumped to.
        let base = base.or(location.filter(|_| syntax != Syntax::SqlDump));
        Ok(Input { bytes, syntax, base, dump_prefix, contexts, hint, if_empty })
    }
}

/// Where a parser's error is, if the text that it saw follows `skipped` lines.
pub(super) fn place_of(error: &RdfSyntaxError, skipped: u64) -> Option<Position> {
    let start = error.location()?.start;
    Some(Position { line: skipped + start.line + 1, column: start.column + 1 })
}

/// A parser's error as ours, with the flag that would help if its message shows one, or else `hint`.
pub(super) fn syntax_error(error: &RdfSyntaxError, position: Position, hint: &str) -> Error {
    let message = error.to_string();
    // The parsers put their own idea of the place first.
    let message = message
        .split_once(": ")
        .filter(|(start, _)| start.starts_with("Parser error"))
        .map_or(&*message, |(_, rest)| rest);
    let hint = if message.contains("No scheme found") && hint.is_empty() {
        " (a relative IRI needs a base: --base)"
    } else if message.to_ascii_lowercase().contains("utf-8") {
        " (if the file is in another encoding, name it: --encoding)"
    } else if message.contains("IRI code point") || message.contains("IRI percent encoding") {
        iri::REPAIR_HINT
    } else if message.contains("LoadDocumentCallback") {
        " (remote contexts are not fetched: put the context into the document, or give a context loader)"
    } else {
        hint
    };
    Error::syntax(position, format_args!("{}{hint}", crate::error::excerpt_of(message, 400)))
}
