//! Repairing the IRIs in the text of N-Triples, N-Quads, Turtle and TriG.
//!
//! The text is rewritten and then parsed as strictly as ever, so a repair lets nothing else through,
//! and its place is exact.

use std::fmt;

use super::iri;
use super::stream::advance_over;
use super::turtle::Lexer;
use crate::Position;
use crate::error::excerpt_of;

/// An IRI that [`Load::repair`](super::Load::repair) has changed. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repair {
    /// The name of the document.
    pub document: String,
    /// Where the IRI is. In RDF/XML that is its element, in JSON-LD where its statement became
    /// complete, and in a SQL dump the start of its line.
    pub position: Position,
    /// The IRI as the document has it.
    pub original: String,
    /// What was loaded in its place, before any base was applied.
    pub repaired: String,
}

impl Repair {
    /// The repair of a malformed IRI reference, if there is one. The loader fills in the document.
    pub(in crate::io) fn of(original: &str, position: Position) -> Option<Self> {
        let repaired = iri::repair(original)?;
        Some(Self { document: String::new(), position, original: original.to_owned(), repaired })
    }
}

impl fmt::Display for Repair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Position { line, column } = self.position;
        let [original, repaired] = [&self.original, &self.repaired].map(|iri| excerpt_of(iri, 400));
        let original = original.replace('\n', "\\n");
        write!(
            f,
            "{}: line {line}, column {column}: <{original}> became <{repaired}>",
            self.document
        )
    }
}

/// A text with its IRIs repaired.
pub(super) struct Rewritten {
    pub(super) text: Vec<u8>,
    pub(super) repairs: Vec<Repair>,
    /// How many characters each repair added.
    growth: Vec<i64>,
}

impl Rewritten {
    /// Repairs each `<…>` of a text that is at `position`, if any needs it.
    pub(super) fn new(text: &[u8], mut position: Position) -> Option<Self> {
        let mut rewritten = Self { text: Vec::new(), repairs: Vec::new(), growth: Vec::new() };
        let mut lexer = Lexer::default();
        let mut opening = 0;
        let mut copied = 0;
        let mut bytes = text.iter().enumerate();
        while let Some((at, &byte)) = bytes.next() {
            let was_in_iri = lexer == Lexer::Iri;
            lexer.is_bare(byte);
            if !was_in_iri {
                // Once inside an IRI this stops moving, and is the place of the `<`.
                opening = at;
                continue;
            }
            if byte != b'>' {
                continue;
            }
            let end = at + overhang(&text[opening + 1..at], &text[at + 1..]);
            let Ok(token) = std::str::from_utf8(&text[opening + 1..end]) else { continue };
            // More likely than not, a `>` is missing, and this is two terms.
            if token.contains(" <") || token.contains("\t<") {
                continue;
            }
            let Some(mut repair) = Repair::of(&unescape(token), position) else { continue };
            // `position` is that of `text[copied]`, and moves only when there is a repair to place.
            advance_over(&mut position, &text[copied..opening]);
            repair.position = position;
            advance_over(&mut position, &text[opening..end]);
            rewritten.text.extend(&text[copied..=opening]);
            rewritten.text.extend(repair.repaired.as_bytes());
            let growth = repair.repaired.chars().count() as i64 - token.chars().count() as i64;
            rewritten.growth.push(growth);
            rewritten.repairs.push(repair);
            copied = end;
            // The lexer has left the IRI already, and must not see its overhang.
            bytes.by_ref().take(end - at).for_each(drop);
        }
        if rewritten.repairs.is_empty() {
            return None;
        }
        rewritten.text.extend(&text[copied..]);
        Some(rewritten)
    }

    /// Where a place in the rewritten text was before.
    pub(super) fn original(&self, mut position: Position) -> Position {
        for (repair, growth) in self.repairs.iter().zip(&self.growth) {
            if repair.position.line == position.line && repair.position.column < position.column {
                position.column = position.column.saturating_add_signed(-growth);
            }
        }
        position
    }
}

/// How far an IRI that starts with `token` goes on past a `>`, as DOIs do: `<…8<693::AID>3.0.CO;2-0>`.
///
/// In a valid text no second `>` comes before a space, a comment, a string or another IRI, so such a
/// text has no overhang.
fn overhang(token: &[u8], after: &[u8]) -> usize {
    let is_open = token.contains(&b'<');
    // After punctuation, a second `>` more likely ends another term, which lacks its `<`.
    if !is_open && after.first().is_some_and(|next| b",;.^".contains(next)) {
        return 0;
    }
    let ends_run = |byte: &u8| {
        byte.is_ascii_whitespace() || b"<\"'".contains(byte) || *byte == b'#' && !is_open
    };
    let run = after.split(ends_run).next().unwrap_or_default();
    memchr::memrchr(b'>', run).map_or(0, |at| at + 1)
}

/// Replaces `\u` and `\U` escapes. Any other backslash stands for itself.
fn unescape(token: &str) -> std::borrow::Cow<'_, str> {
    let Some((first, rest)) = token.split_once('\\') else { return token.into() };
    let mut out = first.to_owned();
    for part in rest.split('\\') {
        let end = if part.starts_with('u') { 5 } else { 9 };
        let hex =
            part.get(1..end).filter(|hex| part.starts_with(['u', 'U']) && !hex.starts_with('+'));
        match hex.and_then(|hex| char::from_u32(u32::from_str_radix(hex, 16).ok()?)) {
            Some(character) => {
                out.push(character);
                out.push_str(&part[end..]);
            }
            None => out.extend(["\\", part]),
        }
    }
    out.into()
}
