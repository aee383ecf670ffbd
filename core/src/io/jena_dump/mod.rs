//! Reads a `pg_dump` or `mysqldump` of a Jena2 database, with no server.
//!
//! A row means nothing without the system table and the long tables, and those tend to come last.
//! So the first pass reads the SQL and spools the rows of whatever may be one of Jena's tables, and
//! the second decodes those of the chosen store. The input is read once, so it can be a pipe.

mod charset;
mod escape;
mod lexer;
mod long;
mod script;
mod settings;
mod shape;
mod source;
mod spool;
mod statements;
mod system;
mod tables;
mod terms;
#[cfg(test)]
mod tests;
mod values;

use std::io::BufRead;

use oxiri::Iri;

use crate::codec::Node;
use crate::error::excerpt;
use crate::io::load::Repair;
use crate::{Error, ErrorKind, Result};

/// What a dump does not say for itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// Chooses among several stores. It may start with a database or schema and a dot.
    pub(crate) table_prefix: Option<String>,
    /// What relative IRIs are resolved against.
    pub(crate) base: Option<String>,
    /// Whether a malformed IRI is percent-encoded, where that mends it.
    pub(crate) repairs_iris: bool,
}

/// Something found in a dump. A graph of `None` is the default graph.
#[derive(Debug)]
pub(crate) enum Item<'a> {
    /// A model. It comes before its prefixes and statements, and also if it has none.
    Graph(Option<Node<'a>>),
    Prefix {
        graph: Option<Node<'a>>,
        name: &'a str,
        iri: &'a str,
    },
    /// A statement. It may come more than once.
    Quad([Node<'a>; 3], Option<Node<'a>>),
    /// A statement or prefix that RDF cannot hold. Reading goes on if the sink lets it.
    Invalid(Error),
    /// An IRI that was changed in the item before.
    Repaired(Repair),
}

type Sink<'s> = dyn FnMut(Item<'_>) -> Result<()> + 's;

/// Whether a file that starts so is SQL or a `pg_dump` archive. No RDF syntax starts like either.
pub(crate) fn looks_like_dump(start: &[u8]) -> bool {
    const STATEMENTS: [&str; 12] = [
        "alter", "begin", "copy", "create", "drop", "insert", "lock", "replace", "select", "set",
        "start", "use",
    ];
    // Both MySQL and Turtle have `#` comments, so these prove nothing.
    let mut lines = start.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii);
    let line = lines.find(|line| !line.is_empty() && !line.starts_with(b"#")).unwrap_or_default();
    let word = line.split(|byte| b" \t;".contains(byte)).next().unwrap_or_default();
    is_archive(start)
        || ["--", "/*", "\\connect", "\\restrict", "\\set"]
            .iter()
            .chain(&lexer::CHATTER)
            .any(|opening| line.starts_with(opening.as_bytes()))
        || STATEMENTS.iter().any(|keyword| word.eq_ignore_ascii_case(keyword.as_bytes()))
}

/// The custom and the tar format of `pg_dump`.
fn is_archive(start: &[u8]) -> bool {
    start.starts_with(b"PGDMP") || start.starts_with(b"toc.dat\0")
}

/// Gives `sink` every model of the dump. It gets nothing until all the SQL has been read.
pub(crate) fn read(input: &mut dyn BufRead, options: &Options, sink: &mut Sink<'_>) -> Result<()> {
    let base = options.base.as_deref().map(|base| {
        Iri::parse(base).map_err(|cause| {
            let context = format!("the base {:?} is not an absolute IRI", excerpt(base));
            Error::caused(ErrorKind::Invalid, context, cause)
        })
    });
    let base = base.transpose()?;
    let mut source = source::Source::new(input);
    if is_archive(source.ahead(8)?) {
        return Err(Error::invalid(
            "this is a pg_dump archive, not SQL: run `pg_restore -f dump.sql ARCHIVE`, \
             which needs no server, and load dump.sql",
        ));
    }
    let dump = script::read(source)?;
    let system = dump.choose_store(options.table_prefix.as_deref())?;
    let mut decoder = terms::Decoder::new(&dump, system, base)?;
    decoder.repairs = options.repairs_iris.then(Vec::new);
    let models = system::models(&dump, system, &mut decoder, sink)?;
    statements::read(&dump, system, &models, &mut decoder, sink)
}
