//! Parsing the formats that must be read from start to end, on one thread beside the writer's.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};
use std::panic::AssertUnwindSafe;
use std::sync::mpsc;

use oxrdfio::{LoadedDocument, RdfFormat, RdfParseError, RdfParser};

use super::detect::Syntax;
use super::document::{Input, syntax_error};
use super::limits::Limited;
use super::packer::{Packer, Packet};
use super::salvage;
use crate::store::rescue::{self, Item};
use crate::{Error, ErrorKind, Position, Result};

/// Enough for the deepest JSON-LD that is let through, whose parser recurses.
const STACK: usize = 256 << 20;

pub(super) fn parse(
    input: Input<'_>,
    mut packer: Packer,
    take: &mut dyn FnMut(Packet) -> Result<()>,
) -> Result<()> {
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel(2);
        let parse = move || {
            let mut send = |packer: &mut Packer| {
                sender
                    .send(Ok(packer.finish()))
                    .map_err(|_| Error::new(ErrorKind::Cancelled, "the load has ended"))
            };
            let outcome = match input.syntax {
                Syntax::Rdf(format) => parse_rdf(input, format, &mut packer, &mut send),
                Syntax::SqlDump => parse_dump(input, &mut packer, &mut send),
            };
            // If nobody listens, the writer has an error of its own.
            _ = sender.send(outcome.map(|()| packer.finish()));
        };
        std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, parse)?;
        receiver.into_iter().try_for_each(|packet| take(packet?))
    })
}

pub(super) type Send<'a> = &'a mut dyn FnMut(&mut Packer) -> Result<()>;

fn parse_dump(input: Input<'_>, packer: &mut Packer, send: Send<'_>) -> Result<()> {
    let options = rescue::Options { table_prefix: input.dump_prefix, base: input.base };
    rescue::read(&mut BufReader::with_capacity(1 << 16, input.bytes), &options, &mut |item| {
        match item {
            Item::Graph(graph) => packer.graph(graph, []),
            Item::Prefix { graph, name, iri } => {
                packer.graph(graph, [(name.to_owned(), iri.to_owned())])
            }
            Item::Quad(triple, graph) => packer.nodes(triple, graph)?,
            Item::Invalid(error) => packer.invalid(error)?,
        }
        if packer.is_full() { send(packer) } else { Ok(()) }
    })
}

fn parse_rdf(
    input: Input<'_>,
    format: RdfFormat,
    packer: &mut Packer,
    send: Send<'_>,
) -> Result<()> {
    let mut parser = RdfParser::from_format(format);
    if let Some(base) = input.base {
        parser = parser.with_base_iri(base)?;
    }
    let position = Cell::new(Position { line: 1, column: 1 });
    let is_markup = !matches!(format, RdfFormat::Turtle | RdfFormat::TriG);
    let bytes = Limited::new(input.bytes, format);
    if packer.skips_invalid && !is_markup {
        return salvage::statements(BufReader::new(bytes), parser, input.hint, packer, send);
    }
    // The XML parser cannot go on after a bad term, and the JSON-LD parser drops its statement
    // without a word. So both are told to let such terms through to us.
    let is_json = matches!(format, RdfFormat::JsonLd { .. });
    let checks_terms = is_json || packer.skips_invalid;
    if checks_terms {
        parser = parser.lenient();
    }
    let bytes: Box<dyn Read> = if is_markup {
        Box::new(Tracked { input: BufReader::new(bytes), position: &position })
    } else {
        Box::new(bytes)
    };
    let mut parser = parser.for_reader(bytes);
    if let Some(load) = input.contexts {
        let load = AssertUnwindSafe(load);
        parser = parser.with_document_loader(move |iri| {
            let mut content = Vec::new();
            Limited::new(&*(*load)(iri)?, format).read_to_end(&mut content)?;
            if content.starts_with(b"\xef\xbb\xbf") {
                content.drain(..3);
            }
            Ok(LoadedDocument { url: iri.to_owned(), content, format })
        });
    }
    for quad in &mut parser {
        match quad {
            // A key that no context defines is how JSON-LD says "not RDF".
            Ok(quad) if is_json && !quad.predicate.as_str().contains(':') => {}
            Ok(quad) if checks_terms => match salvage::bad_term(&quad) {
                Some(fault) => packer.invalid(Error::syntax(position.get(), fault))?,
                None => packer.quad(quad.as_ref())?,
            },
            Ok(quad) => packer.quad(quad.as_ref())?,
            Err(RdfParseError::Syntax(error)) => {
                return Err(syntax_error(&error, position.get(), 0, input.hint));
            }
            Err(RdfParseError::Io(error)) if error.kind() == io::ErrorKind::OutOfMemory => {
                let message = format!(
                    "in {format} a term may have 16 MiB at most; N-Triples and N-Quads allow more"
                );
                return Err(Error::new(ErrorKind::Limit, message));
            }
            Err(RdfParseError::Io(error)) => return Err(error.into()),
        }
        if packer.is_full() {
            send(packer)?;
        }
    }
    packer.graph(None, parser.prefixes().map(|(name, iri)| (name.to_owned(), iri.to_owned())));
    Ok(())
}

/// Knows where a parser is, for the errors that it gives no place for. It hands out no more than
/// one tag or line at a time, so the parser cannot have read far past the cause.
struct Tracked<'a, R> {
    input: R,
    position: &'a Cell<Position>,
}

impl<R: BufRead> Read for Tracked<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let available = self.input.fill_buf()?;
        let available = &available[..available.len().min(out.len())];
        let end = available.get(1..).and_then(|rest| {
            memchr::memchr2(b'>', b'\n', rest).map(|at| at + 1 + usize::from(rest[at] == b'>'))
        });
        let piece = &available[..end.unwrap_or(available.len())];
        let mut position = self.position.get();
        for &byte in piece {
            advance(&mut position, byte);
        }
        self.position.set(position);
        let len = piece.len();
        out[..len].copy_from_slice(piece);
        self.input.consume(len);
        Ok(len)
    }
}

/// Moves a position past one byte of UTF-8.
pub(super) fn advance(position: &mut Position, byte: u8) {
    if byte == b'\n' {
        *position = Position { line: position.line + 1, column: 1 };
    } else if byte & 0xc0 != 0x80 {
        position.column += 1;
    }
}
