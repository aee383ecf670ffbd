//! Telling a document's format from its start and its name.
//!
//! Content settles whether it is XML, JSON, SQL or of the Turtle family. Within that family one
//! format is a subset of the next, so there the extension decides. A file that does not fit its
//! extension is an error, with a hint at the format that it does fit.

use oxrdf::{Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};

use super::compression::Compression;
use super::foreign;
use crate::io::dump::escape::scheme_length;
use crate::io::dump::format_named;
use crate::{Error, Position, Result};

/// A start of this many bytes may be only part of its document.
const LONG_START: usize = 32 << 10;
/// How many statements must parse for a document to count as being in a format.
const PROBED_STATEMENTS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Syntax {
    Rdf(RdfFormat),
    SqlDump,
}

/// A file's extension in lower case, passing over that of a compression.
pub(super) fn extension(name: &str) -> String {
    let name = Compression::inner_name(name);
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    if extension.contains(['/', '\\']) { String::new() } else { extension.to_owned() }
}

/// The syntax, and what to add to an error in case it is the wrong one.
pub(super) fn syntax(extension: &str, start: &[u8]) -> Result<(Syntax, &'static str)> {
    let named = format_named(extension).ok().filter(|_| extension != "n3");
    let text = start.trim_ascii_start();
    let format = match named {
        // In the other formats an empty file is an empty graph.
        Some(format @ (RdfFormat::RdfXml | RdfFormat::JsonLd { .. })) if text.is_empty() => {
            return Err(Error::invalid(format!("the file is empty, and so is not {format}")));
        }
        _ if is_xml(text) => RdfFormat::RdfXml,
        _ if is_json(text) => format_named("jsonld")?,
        _ if extension == "sql" || crate::io::jena_dump::looks_like_dump(start) => {
            return Ok((Syntax::SqlDump, ""));
        }
        // Named as JSON-LD, but with a comment, a Markdown fence or no key first: the JSON parser
        // gives the most useful error.
        Some(format @ RdfFormat::JsonLd { .. })
            if text.first().is_some_and(|first| b"[{/`".contains(first)) =>
        {
            format
        }
        Some(
            format
            @ (RdfFormat::NTriples | RdfFormat::NQuads | RdfFormat::Turtle | RdfFormat::TriG),
        ) => {
            return Ok((Syntax::Rdf(format), format_hint(format, start)));
        }
        // N3's formulas look like TriG's graphs, and what they hold is not asserted.
        _ if extension == "n3"
            && (parses_as(RdfFormat::Turtle, start) || !parses_as_dataset(start)) =>
        {
            let hint = " (N3 is read only as far as it is Turtle: formulas, rules, variables and paths are not RDF)";
            return Ok((Syntax::Rdf(RdfFormat::N3), hint));
        }
        // N-Triples fits both N-Quads and TriG. A long file is read as N-Quads, which is parsed on
        // all cores, and a short one as TriG, which accepts more.
        _ if start.len() >= LONG_START && parses_as(RdfFormat::NQuads, start) => {
            return Ok((
                Syntax::Rdf(RdfFormat::NQuads),
                " (read as N-Quads; if it is not, name its format: --format)",
            ));
        }
        _ if parses_as(RdfFormat::NQuads, start) && !parses_as(RdfFormat::TriG, start) => {
            RdfFormat::NQuads
        }
        _ => RdfFormat::TriG,
    };
    Ok((Syntax::Rdf(format), ""))
}

pub(super) fn is_xml(text: &[u8]) -> bool {
    let Some(tag) = text.strip_prefix(b"<") else { return false };
    // An IRI has no white space, and an element needs some before its namespace.
    let tag = &tag[..memchr::memchr(b'>', tag).unwrap_or(tag.len())];
    let declares =
        memchr::memmem::find(tag, b"xmlns").is_some() && tag.iter().any(u8::is_ascii_whitespace);
    let openings = [&b"?xml"[..], b"?xpacket", b"!--", b"!DOCTYPE"];
    // XML with no namespace is best refused as XML. Turtle never ends in an end tag.
    let has_end_tag = || {
        let name = tag.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        !name.is_empty() && text.trim_ascii_end().ends_with(&[b"</", name, b">"].concat())
    };
    declares || openings.iter().any(|start| tag.starts_with(start)) || has_end_tag()
}

pub(super) fn is_json(text: &[u8]) -> bool {
    // TriG also opens with `[` or `{`, so the test goes on to the first key and its value.
    let value_start = || {
        let text = text.strip_prefix(b"[").unwrap_or(text).trim_ascii_start();
        let key = text.strip_prefix(b"{")?.trim_ascii_start().strip_prefix(b"\"")?;
        let after_key = &key[memchr::memchr(b'"', key)? + 1..];
        after_key.trim_ascii_start().strip_prefix(b":")?.first()
    };
    // In `{ "text" :name` the colon starts a prefixed name, and the text is TriG with a bad subject.
    // JSON has a letter there only for `true`, `false` and `null`.
    value_start().is_some_and(|next| !next.is_ascii_alphabetic() || b"tfn".contains(next))
}

/// Where a parser fails.
pub(super) struct Fault {
    pub(super) offset: usize,
    pub(super) position: Position,
}

/// A parser that minds syntax alone: relative IRIs have a base, and malformed ones pass.
fn probe(format: RdfFormat) -> RdfParser {
    let parser = RdfParser::from_format(format).lenient();
    parser.clone().with_base_iri("file:///").unwrap_or(parser)
}

/// The first error in a document's start, other than that it ends inside a statement.
pub(super) fn first_error(format: RdfFormat, start: &[u8]) -> Option<Fault> {
    first_error_among(usize::MAX, format, start)
}

fn first_error_among(statements: usize, format: RdfFormat, start: &[u8]) -> Option<Fault> {
    let error = probe(format).for_slice(start).take(statements).find_map(Result::err)?;
    let place = error.location()?;
    let is_cut = start.len() >= LONG_START && place.end.offset as usize >= start.len();
    let position = Position { line: place.start.line + 1, column: place.start.column + 1 };
    (!is_cut).then_some(Fault { offset: place.start.offset as usize, position })
}

/// Whether the first statements are good.
fn parses_as(format: RdfFormat, start: &[u8]) -> bool {
    // The probe lets a relative IRI pass, which only Turtle and TriG can have.
    let is_relative = |quad: Quad| {
        let terms = [quad.subject.into(), quad.predicate.into(), quad.object];
        terms.iter().any(
            |term| matches!(term, Term::NamedNode(iri) if scheme_length(iri.as_str()).is_none()),
        )
    };
    if first_error_among(PROBED_STATEMENTS, format, start).is_some() {
        return false;
    }
    let allows_relative = !matches!(format, RdfFormat::NTriples | RdfFormat::NQuads);
    allows_relative
        || !probe(format).for_slice(start).take(PROBED_STATEMENTS).flatten().any(is_relative)
}

fn parses_as_dataset(start: &[u8]) -> bool {
    parses_as(RdfFormat::TriG, start) || parses_as(RdfFormat::NQuads, start)
}

/// Whether a text starts with good statements in any of the Turtle family.
pub(super) fn starts_with_statements(start: &[u8]) -> bool {
    [RdfFormat::TriG, RdfFormat::NQuads].into_iter().any(|format| {
        let first = probe(format).for_slice(start).next();
        first.is_some_and(|quad| quad.is_ok()) && parses_as(format, start)
    })
}

/// A hint for errors, if the document is not in the format that its extension names.
fn format_hint(named: RdfFormat, start: &[u8]) -> &'static str {
    if parses_as(named, start) {
        ""
    } else if parses_as(RdfFormat::NQuads, start) {
        " (this looks like N-Quads, whatever its extension says: --format nq)"
    } else if parses_as(RdfFormat::Turtle, start) {
        " (this looks like Turtle, whatever its extension says: --format ttl)"
    } else if parses_as(RdfFormat::TriG, start) {
        " (this looks like TriG, whatever its extension says: --format trig)"
    } else if first_error(RdfFormat::TriG, start)
        .is_some_and(|fault| foreign::is_n3_at(start, fault.offset))
    {
        " (this looks like N3, which is read only as far as it is Turtle)"
    } else {
        ""
    }
}
