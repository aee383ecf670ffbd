//! One thing to load.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use oxrdf::{GraphName, GraphNameRef};
use oxrdfio::{RdfFormat, RdfSyntaxError};

use super::decode::{self, Bytes};
use super::detect::{self, Syntax};
use crate::{Error, ErrorKind, Position, Result};

/// A file, stream or text in N-Triples, N-Quads, Turtle, TriG, RDF/XML or JSON-LD, or a SQL dump of
/// a Jena2 database. It may be gzipped, and in UTF-8 or UTF-16.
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
    dump_prefix: Option<String>,
    contexts: Option<ContextLoader>,
    pub(super) graph: GraphName,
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
            dump_prefix: None,
            contexts: None,
            graph: GraphName::DefaultGraph,
        }
    }

    /// A file, which must exist. Its format is found from its content and its extension.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let metadata =
            path.metadata().map_err(|cause| Error::caused(ErrorKind::Io, path.display(), cause))?;
        if metadata.is_dir() {
            return Err(Error::invalid(format!("{} is a folder, not a file", path.display())));
        }
        let size = metadata.is_file().then_some(metadata.len());
        Ok(Self::new(path.display().to_string(), Origin::File(path.to_owned()), size))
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

    /// What relative IRIs are resolved against. Without a base they are an error.
    pub fn base_iri(self, iri: impl Into<String>) -> Self {
        Self { base: Some(iri.into()), ..self }
    }

    /// The graph that takes the document's default graph and prefixes. Named graphs keep their names.
    pub fn into_graph<'g>(self, graph: impl Into<GraphNameRef<'g>>) -> Self {
        Self { graph: graph.into().into_owned(), ..self }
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

    pub(in crate::store) fn name(&self) -> &str {
        &self.name
    }

    /// `progress` counts the bytes that are read.
    pub(super) fn open<'b>(self, progress: &'b AtomicU64) -> Result<Input<'b>>
    where
        'a: 'b,
    {
        if let Some(base) = &self.base {
            oxiri::Iri::parse(base.as_str())
                .map_err(|cause| Error::from(cause).within(format_args!("the base {base}")))?;
        }
        let raw: Bytes<'b> = match self.origin {
            Origin::File(path) => Box::new(File::open(path)?),
            Origin::Reader(reader) => reader,
        };
        let (start, bytes) = decode::to_utf8(raw, self.encoding.as_deref(), progress)?;
        let (syntax, hint) = match self.format {
            Some(RdfFormat::N3) => (Syntax::Rdf(RdfFormat::Turtle), ""),
            Some(format) => (Syntax::Rdf(format), ""),
            None => detect::syntax(&self.name, &start)?,
        };
        let bytes = Box::new(io::Cursor::new(start).chain(bytes));
        let Self { base, dump_prefix, contexts, .. } = self;
        Ok(Input { bytes, syntax, base, dump_prefix, contexts, hint })
    }
}

/// A parser's error as ours. `fallback` is for one that has no place, and `skipped` the number of
/// lines before those that the parser saw.
pub(super) fn syntax_error(
    error: &RdfSyntaxError,
    fallback: Position,
    skipped: u64,
    hint: &str,
) -> Error {
    let position = error.location().map_or(fallback, |location| Position {
        line: skipped + location.start.line + 1,
        column: location.start.column + 1,
    });
    syntax_error_at(error, position, hint)
}

pub(super) fn syntax_error_at(error: &RdfSyntaxError, position: Position, hint: &str) -> Error {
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
    } else if message.contains("LoadDocumentCallback") {
        " (remote contexts are not fetched: put the context into the document, or give a context loader)"
    } else {
        hint
    };
    Error::syntax(position, format_args!("{}{hint}", crate::error::excerpt_of(message, 400)))
}
