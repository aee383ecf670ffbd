//! Parsing N-Triples and N-Quads on all cores. They can be cut at any line.
//!
//! Validation is most of the cost of parsing, and only about one term in ten is new. So a chunk is
//! parsed leniently and each distinct term is validated once. If anything is amiss, the chunk is
//! parsed again strictly, and that verdict stands.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::mpsc;

use oxrdf::vocab::rdf;
use oxrdfio::{RdfFormat, RdfParser};

use super::decode::Bytes;
use super::document::{Input, place_of, syntax_error};
use super::packer::{Packer, Packet};
use super::repair::Rewritten;
use super::{iri, plain};
use crate::codec::{MAX_TERM_BYTES, Node, TermKind};
use crate::sync::Lock;
use crate::{Error, ErrorKind, Position, Result};

const CHUNK: u64 = 2 << 20;
/// Past this the one writer cannot keep up.
const MOST_THREADS: usize = 6;

/// Cuts a stream into chunks of whole lines.
struct Chunks<'a> {
    bytes: Bytes<'a>,
    /// The start of the next chunk.
    carried: Vec<u8>,
    count: usize,
    lines: u64,
    ended: bool,
}

/// Where a chunk lies in its document.
struct Chunk {
    number: usize,
    /// An error if the chunk could not be read.
    lines_before: Result<u64>,
}

impl Chunks<'_> {
    /// Reads the next chunk into `text`.
    fn next(&mut self, text: &mut Vec<u8>) -> Option<Chunk> {
        if self.ended {
            return None;
        }
        let number = self.count;
        let before = self.lines;
        self.count += 1;
        let outcome = self.read(text).inspect_err(|_| self.ended = true);
        Some(Chunk { number, lines_before: outcome.map(|()| before) })
    }

    fn read(&mut self, text: &mut Vec<u8>) -> Result<()> {
        text.clear();
        text.append(&mut self.carried);
        loop {
            let start = text.len();
            if (&mut self.bytes).take(CHUNK).read_to_end(text)? < CHUNK as usize {
                self.ended = true;
                return Ok(());
            }
            // Cut at the last line feed or, in a file that has none, at a carriage return. One at the
            // very end does not count, since it may be the first half of CRLF.
            let find_last = |byte, end| Some((byte, memchr::memrchr(byte, &text[start..end])?));
            let line_break =
                find_last(b'\n', text.len()).or_else(|| find_last(b'\r', text.len() - 1));
            if let Some((byte, last)) = line_break {
                self.carried.extend(text.drain(start + last + 1..));
                self.lines += memchr::memchr_iter(byte, text).count() as u64;
                return Ok(());
            }
            if text.len() > 2 * MAX_TERM_BYTES {
                let message =
                    format!("line {} is longer than {} MiB", self.lines + 1, MAX_TERM_BYTES >> 19);
                return Err(Error::new(ErrorKind::Limit, message));
            }
        }
    }
}

/// Gives `take` one packet for each chunk, in order. While it is busy, the parsers go on for about
/// `ahead` bytes of input.
pub(super) fn parse(
    input: Input<'_>,
    format: RdfFormat,
    packer: &Packer,
    ahead: usize,
    take: &mut dyn FnMut(Packet) -> Result<()>,
) -> Result<()> {
    let Input { bytes, hint, .. } = input;
    let chunks = Lock::new(Chunks { bytes, carried: Vec::new(), count: 0, lines: 0, ended: false });
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel((ahead / CHUNK as usize).clamp(threads, 1024));
        for _ in 0..threads {
            let sender = sender.clone();
            let chunks = &chunks;
            let mut packer = packer.sibling();
            scope.spawn(move || {
                let mut text = Vec::new();
                loop {
                    let Some(chunk) = chunks.lock().next(&mut text) else { return };
                    let packet = chunk
                        .lines_before
                        .and_then(|before| parse_chunk(&text, format, &mut packer, before, hint));
                    if sender.send((chunk.number, packet)).is_err() {
                        return;
                    }
                }
            });
        }
        drop(sender);
        // In order, so that ids are the same in every run and the first error is the one reported.
        let mut waiting = BTreeMap::new();
        let mut next = 0;
        for (number, packet) in receiver {
            waiting.insert(number, packet);
            while let Some(packet) = waiting.remove(&next) {
                take(packet?)?;
                next += 1;
            }
        }
        Ok(())
    })
}

/// Parses a chunk that follows `before` lines: leniently, then leniently with its IRIs repaired if
/// that is wanted, and strictly only if both fail.
fn parse_chunk(
    text: &[u8],
    format: RdfFormat,
    packer: &mut Packer,
    before: u64,
    hint: &str,
) -> Result<Packet> {
    if let Some(packet) = parse_leniently(text, format, packer) {
        return Ok(packet);
    }
    if packer.repairs_iris
        && let Some(rewritten) = Rewritten::new(text, Position { line: before + 1, column: 1 })
        && let Some(packet) = parse_leniently(&rewritten.text, format, packer)
    {
        return Ok(Packet { repairs: rewritten.repairs, ..packet });
    }
    parse_strictly(text, format, packer, before, hint)
}

/// The chunk's packet, if every line parses and every distinct term is valid. Either way the packer
/// is left empty.
fn parse_leniently(text: &[u8], format: RdfFormat, packer: &mut Packer) -> Option<Packet> {
    let parsed = pack_lines(std::str::from_utf8(text).ok()?, format, packer).is_some();
    let packet = packer.finish();
    let mut datatype = "";
    let valid = parsed && packet.batch.nodes.iter().all(|node| is_valid(node, &mut datatype));
    valid.then_some(packet)
}

/// Packs lines without validating their terms. Those that are not [`plain`] go to the real parser.
fn pack_lines(mut text: &str, format: RdfFormat, packer: &mut Packer) -> Option<()> {
    while !text.is_empty() {
        let bytes = text.as_bytes();
        // One search finds the end of a line and shows that it has no escape, as most have not.
        let stop = memchr::memchr3(b'\n', b'\r', b'\\', bytes).unwrap_or(bytes.len());
        let end = bytes[stop..].iter().position(|byte| matches!(byte, b'\n' | b'\r'));
        let line = &text[..end.map_or(bytes.len(), |end| stop + end)];
        text = text.get(line.len() + 1..).unwrap_or("");
        let has_escape = line.len() > stop;
        let statement = if has_escape { None } else { plain::statement(line) };
        match statement {
            Some((triple, graph)) if graph.is_none() || format.supports_datasets() => {
                packer.nodes(triple, graph).ok()?
            }
            _ if line.is_empty() => {}
            // Escaped surrogates are an error, but the lenient parser joins them into a valid term.
            _ if line.contains(r"\uD") || line.contains(r"\ud") => {
                pack_parsed(RdfParser::from_format(format), line, packer)?
            }
            _ => pack_parsed(RdfParser::from_format(format).lenient(), line, packer)?,
        }
    }
    Some(())
}

fn pack_parsed(parser: RdfParser, line: &str, packer: &mut Packer) -> Option<()> {
    parser.for_slice(line).try_for_each(|quad| packer.quad(quad.ok()?.as_ref()).ok())
}

/// Whether the strict parser would surely have given this term. `datatype` remembers the last
/// datatype that was checked, since neighbours tend to share it.
fn is_valid<'a>(node: Node<'a>, datatype: &mut &'a str) -> bool {
    let is_iri = |text: &str| iri::is_plain(text) || oxiri::Iri::parse(text).is_ok();
    let one_line = || memchr::memchr2(b'\n', b'\r', node.text.as_bytes()).is_none();
    match node.kind {
        TermKind::Iri => is_iri(node.text),
        TermKind::LangString => one_line() && oxilangtag::LanguageTag::parse(node.tag).is_ok(),
        TermKind::Typed if node.tag != *datatype || datatype.is_empty() => {
            *datatype = node.tag;
            let needs_language =
                node.tag == rdf::LANG_STRING.as_str() || node.tag.ends_with("#dirLangString");
            one_line() && !needs_language && is_iri(node.tag)
        }
        TermKind::Typed | TermKind::Blank | TermKind::String | TermKind::Reference => one_line(),
    }
}

fn parse_strictly(
    text: &[u8],
    format: RdfFormat,
    packer: &mut Packer,
    before: u64,
    hint: &str,
) -> Result<Packet> {
    let parser = RdfParser::from_format(format);
    let first_error = parser.clone().for_slice(text).find_map(|quad| match quad {
        Ok(quad) => packer.quad(quad.as_ref()).err(),
        Err(error) => {
            let start = Position { line: before + 1, column: 1 };
            Some(syntax_error(&error, place_of(&error, before).unwrap_or(start), hint))
        }
    });
    let Some(error) = first_error else { return Ok(packer.finish()) };
    // Discards what was packed before the error.
    packer.finish();
    if !packer.skips_invalid && !packer.repairs_iris {
        return Err(error);
    }
    // Line by line, so that a bad one can neither swallow its neighbour nor leave a part behind.
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    for (line, before) in text.split(|&byte| byte == end).zip(before..) {
        let start = Position { line: before + 1, column: 1 };
        let rewritten = packer.repairs_iris.then(|| Rewritten::new(line, start)).flatten();
        let line = rewritten.as_ref().map_or(line, |rewritten| &rewritten.text);
        match parser.clone().for_slice(line).collect::<Result<Vec<_>, _>>() {
            Ok(quads) => {
                quads.iter().try_for_each(|quad| packer.quad(quad.as_ref()))?;
                packer.repaired(rewritten.into_iter().flat_map(|rewritten| rewritten.repairs));
            }
            Err(error) => {
                let place = place_of(&error, before).unwrap_or(start);
                let place = rewritten.map_or(place, |rewritten| rewritten.original(place));
                packer.invalid(syntax_error(&error, place, hint))?;
            }
        }
    }
    Ok(packer.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_way_accepts_only_what_the_strict_parser_reads_alike() {
        let lines = [
            r#"<urn:s> <urn:p> "a é"@en-GB ."#,
            r#"_:b-1 <urn:p> "1"^^<urn:type> <urn:g> ."#,
            r#"<urn:s> <urn:p> _:o _:g ."#,
            r#"<urn:s> <urn:p> "a\"\u00e9" . # so"#,
            r#""s" _:p <urn:o> "g" ."#,
        ];
        let mut accepted = 0;
        let mut refused = 0;
        for line in lines {
            for (at, old) in line.char_indices() {
                let before = &line[..at];
                let after = &line[at + old.len_utf8()..];
                for new in "<>\"\\ \t\n\r\0.:_-@^#0x%{é".chars().chain([old]) {
                    let edits = [format!("{new}"), format!("{new}{old}"), String::new()];
                    for text in edits.map(|edit| format!("{before}{edit}{after}").into_bytes()) {
                        for format in [RdfFormat::NTriples, RdfFormat::NQuads] {
                            let packer = || Packer::new(None, None);
                            let Some(quick) = parse_leniently(&text, format, &mut packer()) else {
                                refused += 1;
                                continue;
                            };
                            let shown = String::from_utf8_lossy(&text);
                            let strict = parse_strictly(&text, format, &mut packer(), 0, "");
                            let strict = strict.expect(&shown).batch;
                            assert!(quick.batch.nodes.iter().eq(strict.nodes.iter()), "{shown}");
                            assert_eq!(quick.batch.quads, strict.quads, "{shown}");
                            accepted += 1;
                        }
                    }
                }
            }
        }
        assert!(accepted > 1000 && refused > 1000);
    }
}
