//! Escaping text for XML and Turtle, and finding the terms that a syntax cannot hold at all.
//!
//! The writers of statements and of query results share these, so they refuse the same terms.

use std::io::{self, Write};

use oxrdf::vocab::{rdf, xsd};

use crate::codec::{Node, TermKind};

/// Whether XML 1.0 has a way to write this character.
pub(in crate::io) fn is_xml_character(character: char) -> bool {
    matches!(character, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// Why XML cannot hold a term, if it cannot.
pub(in crate::io) fn xml_obstacle(node: Node<'_>) -> Option<String> {
    let character = node.text.chars().chain(node.tag.chars()).find(|&c| !is_xml_character(c))?;
    Some(format!("XML has no way to write the control character U+{:04X}", u32::from(character)))
}

/// Writes text for an element or a double-quoted attribute. A reader would turn a bare carriage
/// return into a line feed.
pub(in crate::io) fn write_xml(out: &mut impl Write, text: &str) -> io::Result<()> {
    write_escaped(out, text, |byte| match byte {
        b'&' => Some("&amp;"),
        b'<' => Some("&lt;"),
        b'>' => Some("&gt;"),
        b'"' => Some("&quot;"),
        b'\r' => Some("&#13;"),
        _ => None,
    })
}

/// Writes text with some of its ASCII characters replaced.
#[inline]
pub(in crate::io) fn write_escaped(
    out: &mut impl Write,
    text: &str,
    escape: impl Fn(u8) -> Option<&'static str>,
) -> io::Result<()> {
    let bytes = text.as_bytes();
    let mut written = 0;
    for (at, &byte) in bytes.iter().enumerate() {
        if let Some(escaped) = escape(byte) {
            out.write_all(&bytes[written..at])?;
            out.write_all(escaped.as_bytes())?;
            written = at + 1;
        }
    }
    out.write_all(&bytes[written..])
}

/// Whether Turtle reads this literal's bare text as the same literal.
pub(in crate::io) fn is_bare_literal(node: Node<'_>) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let integer = |text: &str| !text.is_empty() && digits(text);
    let number = unsigned(node.text);
    if node.tag == xsd::INTEGER.as_str() {
        integer(number)
    } else if node.tag == xsd::DECIMAL.as_str() {
        number.split_once('.').is_some_and(|(whole, fraction)| digits(whole) && integer(fraction))
    } else if node.tag == xsd::DOUBLE.as_str() {
        number.split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
            // The grammar also has `1.e3`, which some parsers take for the end of the statement.
            let (whole, fraction) = mantissa.split_once('.').unwrap_or(("", mantissa));
            digits(whole) && integer(fraction) && integer(unsigned(exponent))
        })
    } else {
        node.tag == xsd::BOOLEAN.as_str() && matches!(node.text, "true" | "false")
    }
}

fn unsigned(number: &str) -> &str {
    number.strip_prefix(['+', '-']).unwrap_or(number)
}

/// Why no RDF syntax can hold a term, if none can. Such a term comes from an `_unchecked`
/// constructor, or from a database that Jena made.
pub(in crate::io) fn obstacle(node: Node<'_>) -> Option<&'static str> {
    match node.kind {
        TermKind::Iri => iri_obstacle(node.text),
        TermKind::Typed if node.tag == rdf::LANG_STRING.as_str() => {
            Some("an rdf:langString needs a language")
        }
        TermKind::Typed => iri_obstacle(node.tag),
        TermKind::LangString => {
            oxilangtag::LanguageTag::parse(node.tag).err().map(|_| "the language tag is malformed")
        }
        TermKind::Blank | TermKind::String | TermKind::Reference => None,
    }
}

fn iri_obstacle(iri: &str) -> Option<&'static str> {
    // With no early exit, the test compiles to vector instructions.
    let is_forbidden = |byte: u8| {
        (byte <= b' ')
            | matches!(byte, b'<' | b'>' | b'"' | b'{' | b'}' | b'|' | b'^' | b'`' | b'\\')
    };
    if iri.bytes().fold(false, |any, byte| any | is_forbidden(byte)) {
        return Some("an IRI has a character that IRIs cannot hold");
    }
    scheme_length(iri).is_none().then_some("an IRI is relative")
}

/// The length of an IRI's scheme with its colon, unless it is relative.
pub(in crate::io) fn scheme_length(iri: &str) -> Option<usize> {
    let bytes = iri.as_bytes();
    let is_scheme = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
    let end = bytes.iter().position(|byte| !is_scheme(byte))?;
    (bytes[0].is_ascii_alphabetic() && bytes[end] == b':').then_some(end + 1)
}
