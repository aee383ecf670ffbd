//! Limits on nesting and on XML entities, enforced before a parser sees the bytes.
//!
//! The parsers have none of their own: a small document can overflow the stack, take quadratic time
//! or fill the memory. The scanners here only count. Judging the syntax is left to the parsers.

use std::io::{self, Read};

use foldhash::HashMap;
use oxrdfio::RdfFormat;

use super::stream::advance;
use super::turtle::Lexer;
use crate::{Error, ErrorKind, Position};

const JSON_DEPTH: usize = 256;
/// Terms can be defined by one another, and the parser recurses along such a chain.
const CONTEXT_KEYS: usize = 20_000;
const XML_DEPTH: usize = 4096;
/// A long list that is written out with `rdf:rest` nests once for each member.
const TURTLE_DEPTH: usize = 100_000;
/// Entities may expand to this many bytes, and `ENTITY_RATIO` more for each byte of the document.
const ENTITY_BYTES: u64 = 16 << 20;
const ENTITY_RATIO: u64 = 32;

pub(super) struct Limited<R> {
    input: R,
    scanner: Scanner,
    position: Position,
}

enum Scanner {
    Json(Json),
    Turtle(Turtle),
    Xml(Xml),
}

/// The limit that a byte has broken.
type Verdict = Result<(), String>;

impl<R> Limited<R> {
    pub(super) fn new(input: R, format: RdfFormat) -> Self {
        let scanner = match format {
            RdfFormat::JsonLd { .. } => Scanner::Json(Json::default()),
            RdfFormat::RdfXml => Scanner::Xml(Xml::default()),
            _ => Scanner::Turtle(Turtle::default()),
        };
        Self { input, scanner, position: Position { line: 1, column: 1 } }
    }
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(out)?;
        for &byte in &out[..len] {
            let verdict = match &mut self.scanner {
                Scanner::Json(json) => json.take(byte),
                Scanner::Turtle(turtle) => turtle.take(byte),
                Scanner::Xml(xml) => xml.take(byte),
            };
            if let Err(limit) = verdict {
                let Position { line, column } = self.position;
                let message = format!("line {line}, column {column}: {limit}");
                return Err(io::Error::other(Error::new(ErrorKind::Limit, message)));
            }
            advance(&mut self.position, byte);
        }
        Ok(len)
    }
}

fn descend(depth: &mut usize, most: usize, what: &str) -> Verdict {
    *depth += 1;
    if *depth > most { Err(format!("{what} may nest {most} deep at most")) } else { Ok(()) }
}

#[derive(Default)]
struct Json {
    depth: usize,
    in_string: bool,
    escaped: bool,
    /// The start of the last string: enough to tell `@context`, however it is escaped.
    string: Vec<u8>,
    /// Inside a context: the depth of its key, and how many keys it has had.
    context: Option<(usize, usize)>,
}

impl Json {
    #[inline]
    fn take(&mut self, byte: u8) -> Verdict {
        if self.in_string {
            self.in_string = self.escaped || byte != b'"';
            self.escaped = !self.escaped && byte == b'\\';
            if self.string.len() < 9 {
                self.string.push(byte);
            }
            return Ok(());
        }
        match (byte, &mut self.context) {
            (b'"', _) => {
                self.in_string = true;
                self.string.clear();
            }
            (b'{' | b'[', _) => descend(&mut self.depth, JSON_DEPTH, "objects and arrays")?,
            (b'}' | b']', _) => self.depth = self.depth.saturating_sub(1),
            (b':', Some((depth, keys))) if self.depth > *depth => {
                *keys += 1;
                if *keys > CONTEXT_KEYS {
                    return Err(format!("a context may have {CONTEXT_KEYS} keys at most"));
                }
            }
            (b':', _) => self.context = self.may_be_context().then_some((self.depth, 0)),
            _ => {}
        }
        if self.context.is_some_and(|(depth, _)| self.depth < depth) {
            self.context = None;
        }
        Ok(())
    }

    fn may_be_context(&self) -> bool {
        let plain = self.string.split(|&byte| byte == b'\\').next().unwrap_or_default();
        b"@context\"".starts_with(plain)
    }
}

#[derive(Default)]
struct Turtle {
    depth: usize,
    lexer: Lexer,
}

impl Turtle {
    #[inline]
    fn take(&mut self, byte: u8) -> Verdict {
        match (self.lexer.is_bare(byte), byte) {
            (true, b'[' | b'(') => descend(&mut self.depth, TURTLE_DEPTH, "blank nodes and lists")?,
            (true, b']' | b')') => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Default)]
enum Markup {
    #[default]
    Text,
    /// After `<`.
    Opened,
    /// After `<!`.
    Declared,
    Tag {
        quote: Option<u8>,
    },
    /// An end tag, a comment, a CDATA section or an instruction, until these bytes.
    Until(&'static [u8]),
    Doctype {
        open: usize,
    },
}

#[derive(Default)]
struct Xml {
    depth: usize,
    markup: Markup,
    /// The last bytes of the current markup, the newest last.
    recent: [u8; 3],
    doctype: Vec<u8>,
    entities: Entities,
}

impl Xml {
    #[inline]
    fn take(&mut self, byte: u8) -> Verdict {
        self.entities.read += 1;
        self.recent = [self.recent[1], self.recent[2], byte];
        if matches!(self.markup, Markup::Text | Markup::Tag { .. }) {
            self.entities.take(byte)?;
        }
        self.markup = match (self.markup, byte) {
            (Markup::Text, b'<') => Markup::Opened,
            (Markup::Opened, b'!') => Markup::Declared,
            (Markup::Opened, b'?') => Markup::Until(b"?>"),
            (Markup::Opened, b'/') => {
                self.depth = self.depth.saturating_sub(1);
                Markup::Until(b">")
            }
            (Markup::Opened, _) => {
                descend(&mut self.depth, XML_DEPTH, "elements")?;
                Markup::Tag { quote: None }
            }
            (Markup::Declared, b'-') => Markup::Until(b"-->"),
            (Markup::Declared, b'[') => Markup::Until(b"]]>"),
            (Markup::Declared, _) => Markup::Doctype { open: 0 },
            (Markup::Tag { quote: None }, b'"' | b'\'') => Markup::Tag { quote: Some(byte) },
            (Markup::Tag { quote: Some(quote) }, _) if byte == quote => Markup::Tag { quote: None },
            (Markup::Tag { quote: None }, b'>') => {
                self.depth -= usize::from(self.recent[1] == b'/');
                Markup::Text
            }
            (Markup::Until(end), b'>') if self.recent.ends_with(end) => Markup::Text,
            (Markup::Doctype { open: 0 }, b'>') => {
                self.entities
                    .declare(&String::from_utf8_lossy(&std::mem::take(&mut self.doctype)))?;
                Markup::Text
            }
            (Markup::Doctype { open }, _) => {
                self.doctype.push(byte);
                Markup::Doctype {
                    open: open + usize::from(byte == b'<') - usize::from(byte == b'>'),
                }
            }
            (markup, _) => markup,
        };
        Ok(())
    }
}

#[derive(Default)]
struct Entities {
    /// How many bytes each expands to.
    sizes: HashMap<Vec<u8>, u64>,
    /// The name so far, inside a reference.
    name: Option<Vec<u8>>,
    read: u64,
    expanded: u64,
}

impl Entities {
    #[inline]
    fn take(&mut self, byte: u8) -> Verdict {
        match (&mut self.name, byte) {
            (_, b'&') if !self.sizes.is_empty() => self.name = Some(Vec::new()),
            (None, _) => {}
            (Some(name), b';') => {
                self.expanded += self.sizes.get(name).unwrap_or(&0);
                self.name = None;
                if self.expanded > ENTITY_BYTES + ENTITY_RATIO * self.read {
                    return Err(format!(
                        "entities may expand to {} MiB plus {ENTITY_RATIO} times the document's size at most",
                        ENTITY_BYTES >> 20
                    ));
                }
            }
            (Some(name), _) => name.push(byte),
        }
        Ok(())
    }

    /// The parser expands each value as it is declared, even inside a comment, so those count too.
    fn declare(&mut self, doctype: &str) -> Verdict {
        for declaration in doctype.split("<!ENTITY").skip(1) {
            let declaration = declaration.trim_start().trim_start_matches('%').trim_start();
            let parts = declaration.split_once(|c: char| c.is_ascii_whitespace());
            let Some((name, rest)) = parts else { continue };
            let value = rest.split('"').nth(1).unwrap_or_default();
            let before = self.expanded;
            value.bytes().try_for_each(|byte| self.take(byte))?;
            let size = self.sizes.entry(name.into()).or_default();
            *size = (*size).max(value.len() as u64 + self.expanded - before);
        }
        Ok(())
    }
}
