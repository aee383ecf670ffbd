//! The characters of an XML document, and of the entities that it refers to.
//!
//! The document comes through a window of valid characters with normalised line ends. An entity's
//! text takes its place until it is [left](Source::leave), and nothing here reads across that
//! border. That enforces XML's rule that markup ends in the entity where it starts.

use std::io::Read;
use std::rc::Rc;

use crate::codec::MAX_TERM_BYTES;
use crate::io::dump::escape::is_xml_character;
use crate::io::dump::names::{continues_name, starts_name};
use crate::io::load::stream::advance_over;
use crate::{Error, ErrorKind, Position, Result};

/// Small in tests and for fuzzing, so that every token is cut by a refill somewhere.
const CHUNK: u64 = if cfg!(any(test, feature = "fuzzing")) { 5 } else { 64 << 10 };
const ENTITY_DEPTH: usize = 64;
/// Entities may expand to this many bytes, and `ENTITY_RATIO` more for each byte of the document.
const ENTITY_BYTES: u64 = 16 << 20;
const ENTITY_RATIO: u64 = 32;

struct OpenEntity {
    name: String,
    text: Rc<str>,
    at: usize,
}

pub(super) struct Source<R> {
    input: R,
    /// Bytes that are read and not yet in the window: part of a character, or a carriage return.
    pending: Vec<u8>,
    /// What is wrong with the byte after the window. It is reported when reading gets there, so
    /// that the error has the right place.
    fault: Option<String>,
    window: String,
    at: usize,
    /// The place of the window's byte `counted`, which catches up with `at` when it is asked for.
    position: Position,
    counted: usize,
    entities: Vec<OpenEntity>,
    /// The bytes of the document so far, and those that entities and defaults have added.
    read: u64,
    expanded: u64,
}

pub(in crate::io::load) fn is_space(character: char) -> bool {
    matches!(character, ' ' | '\t' | '\n' | '\r')
}

impl<R: Read> Source<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            input,
            pending: Vec::new(),
            fault: None,
            window: String::new(),
            at: 0,
            position: Position { line: 1, column: 1 },
            counted: 0,
            entities: Vec::new(),
            read: 0,
            expanded: 0,
        }
    }

    /// The place in the document. Inside an entity that is the end of the reference.
    pub(super) fn position(&mut self) -> Position {
        advance_over(&mut self.position, &self.window.as_bytes()[self.counted..self.at]);
        self.counted = self.at;
        self.position
    }

    pub(super) fn error(&mut self, message: impl std::fmt::Display) -> Error {
        let position = self.position();
        match self.entities.last() {
            Some(open) => {
                Error::syntax(position, format!("in the entity {}: {message}", open.name))
            }
            None => Error::syntax(position, message),
        }
    }

    /// The error for when `wanted` does not come next.
    pub(super) fn expected(&mut self, wanted: &str) -> Error {
        match self.peek() {
            Ok(Some(found)) => self.error(format!("expected {wanted}, not {found:?}")),
            Ok(None) if self.entities.is_empty() => {
                self.error(format!("the document is cut short: expected {wanted}"))
            }
            Ok(None) => self.error(format!("expected {wanted} before it ends")),
            Err(error) => error,
        }
    }

    pub(super) fn limit(&mut self, message: impl std::fmt::Display) -> Error {
        let Position { line, column } = self.position();
        Error::new(ErrorKind::Limit, format!("line {line}, column {column}: {message}"))
    }

    #[inline]
    fn rest(&self) -> &str {
        match self.entities.last() {
            Some(open) => &open.text[open.at..],
            None => &self.window[self.at..],
        }
    }

    #[inline]
    fn consume(&mut self, bytes: usize) {
        match self.entities.last_mut() {
            Some(open) => open.at += bytes,
            None => self.at += bytes,
        }
    }

    /// Reads on, and says whether there may be more. An entity has no more.
    #[cold]
    fn refill(&mut self) -> Result<bool> {
        if !self.entities.is_empty() {
            return Ok(false);
        }
        if let Some(fault) = self.fault.clone() {
            self.at = self.window.len();
            return Err(self.error(fault));
        }
        // The position must catch up before the text that it counts is dropped.
        self.position();
        self.window.drain(..self.at);
        self.at = 0;
        self.counted = 0;
        let read = (&mut self.input).take(CHUNK).read_to_end(&mut self.pending)?;
        self.read += read as u64;
        let has_more = !self.pending.is_empty();
        let mut text = match std::str::from_utf8(&self.pending) {
            Ok(text) => text,
            Err(error) => {
                if error.error_len().is_some() {
                    self.fault = Some(
                        "this is not UTF-8 (if the file is in another encoding, name it: --encoding)".into(),
                    );
                } else if read == 0 {
                    self.fault = Some("the document is cut short inside a character".into());
                }
                self.pending.utf8_chunks().next().map_or("", |chunk| chunk.valid())
            }
        };
        if let Some((at, character)) = first_forbidden(text) {
            self.fault =
                Some(format!("XML does not allow the character U+{:04X}", u32::from(character)));
            text = &text[..at];
        }
        if read > 0 && self.fault.is_none() {
            // A line feed may follow in the next chunk.
            text = text.strip_suffix('\r').unwrap_or(text);
        }
        // CRLF and a lone CR each become a line feed.
        let mut lines = text.split('\r');
        self.window.extend(lines.next());
        for line in lines {
            self.window.extend(["\n", line.strip_prefix('\n').unwrap_or(line)]);
        }
        self.pending.drain(..text.len());
        Ok(has_more)
    }

    /// The next character, unless the document or the entity ends here.
    #[inline]
    pub(super) fn peek(&mut self) -> Result<Option<char>> {
        while self.rest().is_empty() && self.refill()? {}
        Ok(self.rest().chars().next())
    }

    pub(super) fn next(&mut self) -> Result<Option<char>> {
        Ok(self.peek()?.inspect(|character| self.consume(character.len_utf8())))
    }

    /// Takes `token` if it comes next.
    #[inline]
    pub(super) fn eat(&mut self, token: &str) -> Result<bool> {
        // Refills only while the token could still match, since a refill reports any fault ahead.
        while self.rest().len() < token.len() && token.starts_with(self.rest()) && self.refill()? {}
        let is_next = self.rest().starts_with(token);
        if is_next {
            self.consume(token.len());
        }
        Ok(is_next)
    }

    #[inline]
    pub(super) fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token)? { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// Appends text to `out` up to the place that `end` finds in it, or as far as there is any.
    #[inline]
    pub(super) fn take(
        &mut self,
        out: &mut String,
        end: impl Fn(&str) -> Option<usize>,
    ) -> Result<()> {
        loop {
            let rest = self.rest();
            let found = end(rest);
            let length = found.unwrap_or(rest.len());
            out.push_str(&rest[..length]);
            self.consume(length);
            if out.len() > MAX_TERM_BYTES {
                return Err(
                    self.limit(format!("a text may have {} MiB at most", MAX_TERM_BYTES >> 20))
                );
            }
            if found.is_some() || !self.refill()? {
                return Ok(());
            }
        }
    }

    /// Appends what comes before `token`, which starts with an ASCII character, and passes that.
    pub(super) fn take_through(&mut self, out: &mut String, token: &str) -> Result<()> {
        loop {
            self.take(out, |rest| memchr::memchr(token.as_bytes()[0], rest.as_bytes()))?;
            if self.eat(token)? {
                return Ok(());
            }
            match self.next()? {
                Some(character) => out.push(character),
                None => return Err(self.expected(&format!("`{token}`"))),
            }
        }
    }

    /// Passes white space, and says whether there was any.
    #[inline]
    pub(super) fn skip_space(&mut self) -> Result<bool> {
        let mut skipped = false;
        while self.peek()?.is_some_and(is_space) {
            self.consume(self.rest().bytes().take_while(|&byte| is_space(byte.into())).count());
            skipped = true;
        }
        Ok(skipped)
    }

    pub(super) fn expect_space(&mut self) -> Result<()> {
        if self.skip_space()? { Ok(()) } else { Err(self.expected("a space")) }
    }

    pub(super) fn name(&mut self) -> Result<String> {
        if !self.peek()?.is_some_and(|first| starts_name(first) || first == ':') {
            return Err(self.expected("a name"));
        }
        let mut name = String::new();
        self.take(&mut name, |rest| rest.find(|next| !continues_name(next) && next != ':'))?;
        // A document that ends here is cut short. The stump would give a misleading error elsewhere.
        if self.entities.is_empty() && self.peek()?.is_none() {
            return Err(self.expected("the rest of a name"));
        }
        Ok(name)
    }

    /// Takes the quote that opens a value.
    pub(super) fn quote(&mut self) -> Result<&'static str> {
        for quote in ["\"", "'"] {
            if self.eat(quote)? {
                return Ok(quote);
            }
        }
        Err(self.expected("a value in quotes"))
    }

    /// How many entities are open.
    pub(super) fn depth(&self) -> usize {
        self.entities.len()
    }

    /// Goes on with an entity's text. Its `name` is as in the reference, such as `&a;`.
    pub(super) fn enter(&mut self, name: String, text: Rc<str>) -> Result<()> {
        if self.entities.iter().any(|open| open.name == name) {
            return Err(self.error(format!("the entity {name} refers to itself")));
        }
        if self.entities.len() == ENTITY_DEPTH {
            return Err(self.limit(format!("entities may nest {ENTITY_DEPTH} deep at most")));
        }
        self.count_expansion(text.len())?;
        self.entities.push(OpenEntity { name, text, at: 0 });
        Ok(())
    }

    pub(super) fn leave(&mut self) {
        self.entities.pop();
    }

    /// Counts text from an entity or an attribute's default towards the limit on expansion.
    pub(super) fn count_expansion(&mut self, bytes: usize) -> Result<()> {
        self.expanded += bytes as u64;
        self.check_expansion(0)
    }

    /// Fails if entities could not expand to this many more bytes.
    pub(super) fn check_expansion(&mut self, bytes: u64) -> Result<()> {
        if self.expanded.saturating_add(bytes) <= ENTITY_BYTES + ENTITY_RATIO * self.read {
            return Ok(());
        }
        Err(self.limit(format!(
            "entities may expand to {} MiB plus {ENTITY_RATIO} times the document's size at most",
            ENTITY_BYTES >> 20
        )))
    }
}

fn first_forbidden(text: &str) -> Option<(usize, char)> {
    // Each such character is a control or starts with 0xEF. This test compiles to vector instructions.
    let is_suspect = |byte: u8| {
        (byte < b' ') & (byte != b'\n') & (byte != b'\t') & (byte != b'\r') | (byte == 0xef)
    };
    if !text.bytes().fold(false, |any, byte| any | is_suspect(byte)) {
        return None;
    }
    text.char_indices().find(|&(_, character)| !is_xml_character(character))
}
