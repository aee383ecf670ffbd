//! Limits on nesting in JSON-LD, Turtle and TriG, enforced before a parser sees the bytes.
//!
//! The parsers have none of their own: a small document can overflow the stack, take quadratic time
//! or fill the memory. The scanners here only count. Judging the syntax is left to the parsers.

use std::io::{self, Read};

use oxrdfio::RdfFormat;

use super::stream::advance;
use super::turtle::Lexer;
use crate::{Error, ErrorKind, Position};

const JSON_DEPTH: usize = 256;
/// Terms can be defined by one another, and the parser recurses along such a chain.
const CONTEXT_KEYS: usize = 20_000;
/// A long list that is written out with `rdf:rest` nests once for each member.
const TURTLE_DEPTH: usize = 100_000;

/// A reader that fails at the first byte that breaks a limit.
pub(super) struct Limited<R> {
    input: R,
    scanner: Scanner,
    position: Position,
}

enum Scanner {
    Json(Json),
    Turtle(Turtle),
}

/// The error describes the limit that a byte has broken.
type Verdict = Result<(), String>;

impl<R> Limited<R> {
    pub(super) fn new(input: R, format: RdfFormat) -> Self {
        let scanner = match format {
            RdfFormat::JsonLd { .. } => Scanner::Json(Json::default()),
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
    context: Option<OpenContext>,
}

/// The value of an `@context` that is being read.
#[derive(Clone, Copy)]
struct OpenContext {
    /// The depth of the `@context` key itself.
    depth: usize,
    keys: usize,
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
            (b':', Some(OpenContext { depth, keys })) if self.depth > *depth => {
                *keys += 1;
                if *keys > CONTEXT_KEYS {
                    return Err(format!("a context may have {CONTEXT_KEYS} keys at most"));
                }
            }
            (b':', _) => {
                let context = OpenContext { depth: self.depth, keys: 0 };
                self.context = self.may_be_context().then_some(context);
            }
            _ => {}
        }
        if self.context.is_some_and(|context| self.depth < context.depth) {
            self.context = None;
        }
        Ok(())
    }

    /// Escapes are not decoded, so a key counts if it matches `@context` up to its first escape.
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
