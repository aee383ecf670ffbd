//! Parsing the formats that must be read from start to end, on one thread beside the writer's.
//!
//! The channel between the two holds few packets, so a parser that is ahead waits.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};
use std::panic::AssertUnwindSafe;
use std::sync::mpsc;

use oxrdfio::{LoadedDocument, RdfFormat, RdfParseError, RdfParser};

use super::detect::Syntax;
use super::document::{Input, place_of, syntax_error};
use super::limits::Limited;
use super::packer::{Packer, Packet};
use super::unchecked::TermChecker;
use super::{rdfxml, skip_invalid};
use crate::io::jena_dump::{self, Item};
use crate::{Error, ErrorKind, Position, Result};

/// Enough for the deepest JSON-LD and RDF/XML that are let through, whose parsers recurse.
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
                Syntax::Rdf(RdfFormat::RdfXml) => {
                    rdfxml::parse(input.bytes, input.base, &mut packer, &mut send)
                }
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

/// Empties a packer towards the writer. It fails if the writer has stopped.
pub(super) type SendPacket<'a> = &'a mut dyn FnMut(&mut Packer) -> Result<()>;

fn parse_dump(input: Input<'_>, packer: &mut Packer, send: SendPacket<'_>) -> Result<()> {
    let options = jena_dump::Options {
        table_prefix: input.dump_prefix,
        base: input.base,
        repairs_iris: packer.repairs_iris,
    };
    jena_dump::read(&mut BufReader::with_capacity(1 << 16, input.bytes), &options, &mut |item| {
        match item {
            Item::Graph(graph) => packer.graph(graph, []),
            Item::Prefix { graph, name, iri } => {
                packer.graph(graph, [(name.to_owned(), iri.to_owned())])
            }
            Item::Quad(triple, graph) => packer.nodes(triple, graph)?,
            Item::Invalid(error) => packer.invalid(error)?,
            Item::Repaired(repair) => packer.repaired([repair]),
        }
        if packer.is_full() { send(packer) } else { Ok(()) }
    })
}

/// Parses Turtle, TriG or JSON-LD.
fn parse_rdf(
    input: Input<'_>,
    format: RdfFormat,
    packer: &mut Packer,
    send: SendPacket<'_>,
) -> Result<()> {
    // N3 is read as far as it is Turtle.
    let mut parser =
        RdfParser::from_format(if format == RdfFormat::N3 { RdfFormat::Turtle } else { format });
    if let Some(base) = input.base {
        parser = parser.with_base_iri(base)?;
    }
    let position = Cell::new(Position { line: 1, column: 1 });
    let is_json = matches!(format, RdfFormat::JsonLd { .. });
    let bytes = Limited::new(input.bytes, format);
    if !is_json && (packer.skips_invalid || packer.repairs_iris) {
        return skip_invalid::statements(
            BufReader::new(bytes),
            format,
            parser,
            input.hint,
            packer,
            send,
        );
    }
    let mut checker =
        if packer.repairs_iris { TermChecker::repairing() } else { TermChecker::default() };
    let mut if_empty = input.if_empty;
    let bytes: Box<dyn Read> = if is_json {
        // The parser would drop a statement with a bad term without a word, so we check those.
        parser = parser.lenient();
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
            // JSON-LD ignores a key that no context defines. The lenient parser gives it as a predicate.
            Ok(quad) if is_json && !quad.predicate.as_str().contains(':') => {}
            Ok(quad) if is_json => {
                if_empty = None;
                match checker.check(quad, position.get()) {
                    Ok(quad) => packer.quad(quad.as_ref())?,
                    Err(fault) => packer.invalid(Error::syntax(position.get(), fault))?,
                }
                packer.repaired(checker.take_repairs());
            }
            Ok(quad) => packer.quad(quad.as_ref())?,
            Err(RdfParseError::Syntax(error)) => {
                return Err(syntax_error(
                    &error,
                    place_of(&error, 0).unwrap_or(position.get()),
                    input.hint,
                ));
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
    if_empty.map_or(Ok(()), Err)
}

/// Knows where the JSON-LD parser is, for the errors that it gives no place for. It hands out no
/// more than one object or line at a time, so the parser cannot have read far past the cause.
struct Tracked<'a, R> {
    input: R,
    position: &'a Cell<Position>,
}

impl<R: BufRead> Read for Tracked<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let available = self.input.fill_buf()?;
        let available = &available[..available.len().min(out.len())];
        // A piece ends after a brace, but before a line feed, so that the position stays on the line
        // that was read. The search skips the first byte, so that no piece is empty.
        let rest = available.get(1..).unwrap_or_default();
        let end = match memchr::memchr2(b'}', b'\n', rest) {
            Some(at) if rest[at] == b'}' => at + 2,
            Some(at) => at + 1,
            None => available.len(),
        };
        let piece = &available[..end];
        let mut position = self.position.get();
        advance_over(&mut position, piece);
        self.position.set(position);
        let len = piece.len();
        out[..len].copy_from_slice(piece);
        self.input.consume(len);
        Ok(len)
    }
}

/// Moves a position past some UTF-8.
pub(super) fn advance_over(position: &mut Position, mut bytes: &[u8]) {
    if let Some(last) = memchr::memrchr(b'\n', bytes) {
        let lines = 1 + bytes[..last].iter().filter(|&&byte| byte == b'\n').count() as u64;
        *position = Position { line: position.line + lines, column: 1 };
        bytes = &bytes[last + 1..];
    }
    // Columns count characters, so continuation bytes are left out.
    position.column += bytes.iter().filter(|&&byte| byte & 0xc0 != 0x80).count() as u64;
}

/// Moves a position past one byte of UTF-8.
pub(super) fn advance(position: &mut Position, byte: u8) {
    if byte == b'\n' {
        *position = Position { line: position.line + 1, column: 1 };
    } else if byte & 0xc0 != 0x80 {
        position.column += 1;
    }
}
