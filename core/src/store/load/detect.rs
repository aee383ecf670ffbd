//! Telling a document's format from its start and its name.
//!
//! Content settles whether it is XML, JSON, SQL or of the Turtle family. Within that family one
//! format is a subset of the next, so there the extension decides, and is held to.

use oxrdfio::{RdfFormat, RdfParser};

use crate::store::format_named;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Syntax {
    Rdf(RdfFormat),
    SqlDump,
}

/// The syntax, and what to add to an error in case it is the wrong one.
pub(super) fn syntax(name: &str, start: &[u8]) -> Result<(Syntax, &'static str)> {
    let name = name.to_ascii_lowercase();
    let extension = name
        .strip_suffix(".gz")
        .unwrap_or(&name)
        .rsplit_once('.')
        .map_or("", |(_, extension)| extension);
    let named = format_named(extension).ok().filter(|_| extension != "n3");
    let text = start.trim_ascii_start();
    for (magic, kind) in [
        (&b"PK\x03\x04"[..], "zip"),
        (b"BZh", "bzip2"),
        (b"\xfd7zXZ", "xz"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
    ] {
        if start.starts_with(magic) {
            return Err(Error::invalid(format!(
                "this is a {kind} file; unpack it first, as only gzip is read directly"
            )));
        }
    }
    let format = match named {
        // In the other formats an empty file is an empty graph.
        Some(format @ (RdfFormat::RdfXml | RdfFormat::JsonLd { .. })) if start.is_empty() => {
            return Err(Error::invalid(format!("the file is empty, and so is not {format}")));
        }
        _ if is_xml(text) => RdfFormat::RdfXml,
        _ if is_json(text) => format_named("jsonld")?,
        _ if extension == "sql" || crate::store::rescue::looks_like_dump(start) => {
            return Ok((Syntax::SqlDump, ""));
        }
        // A comment or a Markdown fence is wrong in any format, and best refused as JSON.
        Some(format @ RdfFormat::JsonLd { .. })
            if text.first().is_some_and(|first| b"[{/`".contains(first)) =>
        {
            format
        }
        Some(
            format
            @ (RdfFormat::NTriples | RdfFormat::NQuads | RdfFormat::Turtle | RdfFormat::TriG),
        ) => {
            return Ok((Syntax::Rdf(format), better_format(format, start)));
        }
        _ if extension != "n3"
            && start.len() >= 32 << 10
            && parses_as(RdfFormat::NQuads, start) =>
        {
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

fn is_xml(text: &[u8]) -> bool {
    let Some(tag) = text.strip_prefix(b"<") else { return false };
    // An IRI has no white space, and an element needs some before its namespace.
    let tag = &tag[..memchr::memchr(b'>', tag).unwrap_or(tag.len())];
    let declares =
        memchr::memmem::find(tag, b"xmlns").is_some() && tag.iter().any(u8::is_ascii_whitespace);
    declares || [&b"?xml"[..], b"!--", b"!DOCTYPE"].iter().any(|start| tag.starts_with(start))
}

fn is_json(text: &[u8]) -> bool {
    let text = text.strip_prefix(b"[").unwrap_or(text).trim_ascii_start();
    let key = text.strip_prefix(b"{").and_then(|rest| rest.trim_ascii_start().strip_prefix(b"\""));
    let after_key = key.and_then(|key| key.get(memchr::memchr(b'"', key)? + 1..));
    // TriG can go on from `{ "text"` too, wrongly, but not with a colon and a space or a JSON value.
    after_key
        .and_then(|rest| rest.trim_ascii_start().strip_prefix(b":"))
        .and_then(<[u8]>::first)
        .is_some_and(|next| !next.is_ascii_alphabetic())
}

/// Whether the first statements are good. The start may end inside one.
fn parses_as(format: RdfFormat, start: &[u8]) -> bool {
    let mut parser = RdfParser::from_format(format).for_slice(start).take(200);
    let cut = |error: &oxrdfio::RdfSyntaxError| {
        start.len() >= 32 << 10
            && error.location().is_some_and(|at| at.end.offset as usize >= start.len())
    };
    parser.find_map(Result::err).is_none_or(|error| cut(&error))
}

fn better_format(named: RdfFormat, start: &[u8]) -> &'static str {
    if parses_as(named, start) {
        ""
    } else if parses_as(RdfFormat::NQuads, start) {
        " (this looks like N-Quads, whatever its extension says: --format nq)"
    } else if parses_as(RdfFormat::Turtle, start) {
        " (this looks like Turtle, whatever its extension says: --format ttl)"
    } else if parses_as(RdfFormat::TriG, start) {
        " (this looks like TriG, whatever its extension says: --format trig)"
    } else {
        ""
    }
}
