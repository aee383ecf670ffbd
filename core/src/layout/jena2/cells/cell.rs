//! The text of cells and of long rows, with no table in sight.
//!
//! Jena was written in Java, so every length here counts UTF-16 code units.

use std::fmt::Write;

use oxrdf::vocab::rdf;

use crate::catalog::vocabulary::JENA_NAMESPACE;
use crate::codec::{Node, TermKind, xml_name};

/// The options that decide what a term's cell is.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Encoding {
    /// A cell that would be longer becomes a reference.
    pub(crate) long_object_length: u32,
    /// The length of a long row's head.
    pub(crate) index_key_length: u32,
    /// If set, an IRI's namespace that is longer than this goes into the prefix table.
    pub(crate) compress_over: Option<u32>,
    /// Whether cells and heads end in a colon, which keeps MySQL from trimming their spaces.
    pub(crate) end_marker: bool,
}

/// The three tables of long values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum LongTable {
    Literal,
    /// IRIs and blank nodes.
    Resource,
    Prefix,
}

/// What a cell says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Inline(Node<'a>),
    /// An IRI: a row of the prefix table and then `rest`.
    Compressed {
        prefix: i64,
        rest: &'a str,
    },
    /// A row of a long table. Its kind is `Iri`, `Blank`, or `String` for any literal.
    Long {
        kind: TermKind,
        prefix: Option<i64>,
        id: i64,
    },
    /// A query variable. Jena could store these, though RDF has no place for them.
    Variable(&'a str),
    /// The wildcard, likewise.
    Any,
}

/// A long value as its table holds it.
#[derive(Debug, PartialEq)]
pub(crate) struct LongRow<'a> {
    pub(crate) head: String,
    /// The tail and its CRC-32, unless the head holds everything.
    pub(crate) tail: Option<(&'a str, i64)>,
}

fn units(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.encode_utf16().count() }
}

/// Splits after at most `limit` units, and never inside a character.
fn split_at_units(text: &str, limit: usize) -> (&str, &str) {
    if text.as_bytes().get(..limit).is_some_and(<[u8]>::is_ascii) {
        return text.split_at(limit);
    }
    let mut count = 0;
    let over = text.char_indices().find(|(_, character)| {
        count += character.len_utf16();
        count > limit
    });
    text.split_at(over.map_or(text.len(), |(at, _)| at))
}

/// A decimal number, where nothing at all is `Some(None)`.
fn optional_number(text: &str) -> Option<Option<i64>> {
    if text.is_empty() {
        return Some(None);
    }
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok().map(Some))?
}

/// Takes a number and the colon after it.
fn field(text: &str) -> Option<(Option<i64>, &str)> {
    let colon = text.bytes().position(|byte| byte == b':')?;
    Some((optional_number(&text[..colon])?, &text[colon + 1..]))
}

/// Reads what follows `Lv:`.
fn parse_literal(text: &str) -> Option<Node<'_>> {
    let take = |text, length: Option<i64>| {
        let length = usize::try_from(length.unwrap_or(0)).ok()?;
        Some(split_at_units(text, length)).filter(|(taken, _)| units(taken) == length)
    };
    let (language_length, text) = field(text)?;
    let (datatype_length, text) = field(text)?;
    let (language, text) = take(text, language_length)?;
    let (datatype, text) = take(text, datatype_length)?;
    match (language, datatype) {
        ("", "") => Some(Node::string(text)),
        ("", _) => Some(Node::typed(text, datatype)),
        _ if datatype.is_empty() || datatype == rdf::LANG_STRING.as_str() => {
            Some(Node::tagged(text, language))
        }
        // Jena allowed both. RDF does not, and dropping either would give another term.
        _ => None,
    }
}

fn write_literal(node: Node<'_>, out: &mut String) {
    // Writing to a string cannot fail.
    _ = match node.kind {
        TermKind::LangString => write!(out, "Lv:{}::", units(node.tag)),
        TermKind::Typed => write!(out, "Lv:0:{}:", units(node.tag)),
        // Only literals come here.
        TermKind::String | TermKind::Iri | TermKind::Blank | TermKind::Reference => {
            out.write_str("Lv:0::")
        }
    };
    out.push_str(node.tag);
    out.push_str(node.text);
}

impl LongTable {
    pub(crate) fn of(kind: TermKind) -> Self {
        match kind {
            TermKind::Iri | TermKind::Blank => Self::Resource,
            TermKind::String | TermKind::LangString | TermKind::Typed | TermKind::Reference => {
                Self::Literal
            }
        }
    }

    /// Its name after the table name prefix.
    pub(crate) fn suffix(self) -> &'static str {
        match self {
            Self::Literal => "long_lit",
            Self::Resource => "long_uri",
            Self::Prefix => "prefix",
        }
    }

    /// The whole text of a row, before it is cut. A prefix is given as an IRI.
    pub(super) fn spell(self, node: Node<'_>) -> String {
        let mut text = String::with_capacity(node.text.len() + node.tag.len() + 12);
        match self {
            Self::Literal => write_literal(node, &mut text),
            Self::Prefix => text.extend(["Pv:", node.text]),
            Self::Resource if node.kind == TermKind::Blank => text.extend(["Bv:", node.text]),
            Self::Resource => text.extend(["Uv:", node.text]),
        }
        text
    }

    /// The reverse of `spell`.
    pub(crate) fn parse(self, text: &str) -> Option<Node<'_>> {
        match (self, text.split_at_checked(3)?) {
            (Self::Literal, ("Lv:", rest)) => parse_literal(rest),
            (Self::Prefix, ("Pv:", rest)) | (Self::Resource, ("Uv:", rest)) => {
                Some(Node::iri(rest))
            }
            (Self::Resource, ("Bv:", rest)) => Some(Node::blank(rest)),
            _ => None,
        }
    }
}

impl Encoding {
    fn marker(&self) -> &'static str {
        if self.end_marker { ":" } else { "" }
    }

    /// Drops the end marker. As in Jena, that is whatever character comes last.
    fn unmarked<'a>(&self, text: &'a str) -> &'a str {
        let mut characters = text.chars();
        if self.end_marker {
            characters.next_back();
        }
        characters.as_str()
    }

    pub(crate) fn parse<'a>(&self, cell: &'a str) -> Option<Cell<'a>> {
        let (header, rest) = cell.split_at_checked(3)?;
        let long = |kind, prefix, id| Some(Cell::Long { kind, prefix, id: optional_number(id)?? });
        match header {
            "Uv:" => Some(match field(self.unmarked(rest))? {
                (None, iri) => Cell::Inline(Node::iri(iri)),
                (Some(prefix), rest) => Cell::Compressed { prefix, rest },
            }),
            "Lv:" => parse_literal(self.unmarked(rest)).map(Cell::Inline),
            "Bv:" => Some(Cell::Inline(Node::blank(self.unmarked(rest).strip_prefix(':')?))),
            "Lr:" => long(TermKind::String, None, rest),
            "Ur:" => field(rest).and_then(|(prefix, id)| long(TermKind::Iri, prefix, id)),
            "Br:" => long(TermKind::Blank, None, rest.strip_prefix(':')?),
            "Vv:" => Some(Cell::Variable(self.unmarked(rest))),
            "Av:" => rest.is_empty().then_some(Cell::Any),
            _ => None,
        }
    }

    /// Replaces `out` with the text of a cell.
    pub(crate) fn write(&self, cell: Cell<'_>, out: &mut String) {
        out.clear();
        match cell {
            Cell::Inline(node) => match node.kind {
                TermKind::Iri => out.extend(["Uv::", node.text]),
                TermKind::Blank => out.extend(["Bv::", node.text]),
                TermKind::String | TermKind::LangString | TermKind::Typed => {
                    write_literal(node, out)
                }
                // It is the whole text of a cell already.
                TermKind::Reference => return out.push_str(node.text),
            },
            Cell::Compressed { prefix, rest } => _ = write!(out, "Uv:{prefix}:{rest}"),
            Cell::Variable(name) => out.extend(["Vv:", name]),
            Cell::Any => return out.push_str("Av:"),
            Cell::Long { kind, prefix, id } => {
                _ = match (kind, prefix) {
                    (TermKind::Iri, Some(prefix)) => write!(out, "Ur:{prefix}:{id}"),
                    (TermKind::Iri, None) => write!(out, "Ur::{id}"),
                    (TermKind::Blank, _) => write!(out, "Br::{id}"),
                    (
                        TermKind::String
                        | TermKind::LangString
                        | TermKind::Typed
                        | TermKind::Reference,
                        _,
                    ) => {
                        write!(out, "Lr:{id}")
                    }
                };
                return;
            }
        }
        out.push_str(self.marker());
    }

    /// Whether the text of a cell is short enough for a statement table.
    pub(super) fn fits(&self, cell: &str) -> bool {
        let limit = self.long_object_length as usize;
        // A unit takes one to three bytes, so most cells are decided by their length in bytes.
        cell.len() <= limit || cell.len() <= 3 * limit && units(cell) <= limit
    }

    /// An IRI's namespace and the rest, if the namespace belongs in the prefix table.
    pub(super) fn split_iri<'a>(&self, node: Node<'a>) -> Option<(&'a str, &'a str)> {
        let limit = self.compress_over? as usize;
        if node.kind != TermKind::Iri || node.text.starts_with(JENA_NAMESPACE) {
            return None;
        }
        let (namespace, rest) = node.text.split_at(xml_name::local_name_start(node.text)?);
        (units(namespace) > limit).then_some((namespace, rest))
    }

    /// Cuts the whole text of a long value.
    pub(super) fn cut<'a>(&self, whole: &'a str) -> LongRow<'a> {
        let room = (self.index_key_length as usize).saturating_sub(self.marker().len());
        let (head, tail) = split_at_units(whole, room);
        let tail = (!tail.is_empty()).then(|| (tail, crc32fast::hash(tail.as_bytes()).into()));
        LongRow { head: [head, self.marker()].concat(), tail }
    }

    /// The reverse of `cut`.
    pub(crate) fn join(&self, head: &str, tail: &str) -> String {
        [self.unmarked(head), tail].concat()
    }
}
