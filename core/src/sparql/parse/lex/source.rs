//! The text of a request, and places in it.
//!
//! SPARQL 1.1 allows `\u00E9` anywhere. Outside strings, IRIs and comments it is decoded here, before
//! the text is cut into tokens. Inside them it is one escape among others, so that `"\\u0041"` and
//! `"\u0022"` mean what they do in Turtle.

use std::borrow::Cow;

use super::{iri_len, line_len, string};
use crate::{Error, ErrorKind, Position, Result};

pub(crate) struct Source<'a> {
    written: &'a str,
    decoded: Cow<'a, str>,
    escapes: Vec<EscapeEnd>,
}

/// The offset after a decoded escape, in each of the two texts.
struct EscapeEnd {
    decoded: usize,
    written: usize,
}

impl<'a> Source<'a> {
    pub(crate) fn new(text: &'a str) -> Result<Self> {
        if u32::try_from(text.len()).is_err() {
            return Err(Error::new(ErrorKind::Limit, "a request may have 4 GiB of text at most"));
        }
        let written = text.trim_start_matches('\u{feff}');
        let mut source = Self { written, decoded: written.into(), escapes: Vec::new() };
        if written.contains('\\') {
            source.decode();
        }
        Ok(source)
    }

    fn decode(&mut self) {
        let bytes = self.written.as_bytes();
        // Nothing is copied until the first escape. `copied` is how much of the text has been.
        let mut decoded = String::new();
        let mut copied = 0;
        let mut at = 0;
        while at < bytes.len() {
            let rest = &bytes[at..];
            at += match rest[0] {
                b'"' | b'\'' => string(rest).1,
                b'<' => iri_len(rest).unwrap_or(1),
                b'#' => line_len(rest),
                b'\\' => match code_point(&self.written[at..]) {
                    Some((character, len)) => {
                        decoded.push_str(&self.written[copied..at]);
                        decoded.push(character);
                        copied = at + len;
                        self.escapes.push(EscapeEnd { decoded: decoded.len(), written: copied });
                        len
                    }
                    // The `\#` of a prefixed name starts no comment.
                    None => 2,
                },
                _ => 1,
            };
        }
        if copied > 0 {
            self.decoded = (decoded + &self.written[copied..]).into();
        }
    }

    /// What tokens are cut from.
    pub(crate) fn text(&self) -> &str {
        &self.decoded
    }

    /// Where the user wrote what is at an offset of [`text`](Self::text).
    pub(crate) fn position(&self, offset: usize) -> Position {
        self.positions(&[offset])[0]
    }

    /// The same for offsets in ascending order, in one sweep.
    pub(crate) fn positions(&self, offsets: &[usize]) -> Vec<Position> {
        let mut position = Position { line: 1, column: 1 };
        let mut swept = 0;
        let mut positions = Vec::with_capacity(offsets.len());
        for &offset in offsets {
            let end = self.written_offset(offset);
            for character in self.written[swept..end].chars() {
                position = match character {
                    '\n' => Position { line: position.line + 1, column: 1 },
                    _ => Position { column: position.column + 1, ..position },
                };
            }
            swept = end;
            positions.push(position);
        }
        positions
    }

    /// Turns an offset in `decoded` into one in `written`, by counting from the last escape before it.
    fn written_offset(&self, offset: usize) -> usize {
        let earlier = self.escapes.partition_point(|escape| escape.decoded <= offset);
        match self.escapes[..earlier].last() {
            Some(escape) => escape.written + (offset - escape.decoded),
            None => offset,
        }
    }
}

/// The character of the `\uXXXX` or `\UXXXXXXXX` that `text` starts with, and the length of that.
pub(crate) fn code_point(text: &str) -> Option<(char, usize)> {
    let len = match text.as_bytes() {
        [b'\\', b'u', ..] => 6,
        [b'\\', b'U', ..] => 10,
        _ => return None,
    };
    let mut digits = text.get(2..len)?.chars();
    let code = digits.try_fold(0, |code, digit| Some(code << 4 | digit.to_digit(16)?))?;
    Some((char::from_u32(code)?, len))
}
