//! From the bytes of a file to UTF-8: compression, byte-order marks, UTF-16 and declared encodings.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::compression::Compression;
use crate::{Error, ErrorKind, Result};

pub(super) type Bytes<'a> = Box<dyn Read + Send + 'a>;

/// How much of a document is looked at to tell what it is.
const START: u64 = 64 << 10;

fn read_start(bytes: &mut Bytes<'_>) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    bytes.take(START).read_to_end(&mut start)?;
    Ok(start)
}

/// The start of the decoded text, and the rest of it.
pub(super) fn to_utf8<'a>(
    raw: Bytes<'a>,
    name: &str,
    label: Option<&str>,
    progress: &'a AtomicU64,
) -> Result<(Vec<u8>, Bytes<'a>)> {
    let mut bytes: Bytes<'a> = Box::new(Counted(raw, progress));
    let mut start = read_start(&mut bytes)?;
    if let Some(compression) = Compression::of(name, &start) {
        // Some decoders take no input for no output.
        if start.is_empty() {
            return Err(Error::new(
                ErrorKind::Io,
                "the file is empty, so its compressed data is cut short",
            ));
        }
        bytes = compression.decoder(Cursor::new(start).chain(bytes))?;
        start = read_start(&mut bytes)?;
    }
    let (encoding, mark) = encoding_of(&start, label)?;
    start.drain(..mark);
    if encoding != UTF_8 {
        let input = BufReader::new(Cursor::new(start).chain(bytes));
        let decoder = encoding.new_decoder_without_bom_handling();
        bytes = Box::new(Transcoded {
            input,
            decoder: Some(decoder),
            decoded: Cursor::default(),
            offset: 0,
        });
        start = read_start(&mut bytes)?;
    }
    Ok((start, bytes))
}

/// The encoding, and the length of its byte-order mark.
fn encoding_of(start: &[u8], label: Option<&str>) -> Result<(&'static Encoding, usize)> {
    let named = |label: &[u8]| {
        let unknown = || {
            Error::invalid(format!("the encoding {:?} is unknown", String::from_utf8_lossy(label)))
        };
        Encoding::for_label_no_replacement(label).ok_or_else(unknown)
    };
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::invalid("the file is in UTF-32; save it as UTF-8"));
    }
    if let Some(marked) = Encoding::for_bom(start) {
        return Ok(marked);
    }
    let encoding = match (label, start) {
        (Some(label), _) => named(label.as_bytes())?,
        // Every format starts with ASCII, so zeros show UTF-16 that has no mark.
        (_, [1..=127, 0, 1..=127, 0, ..]) => UTF_16LE,
        (_, [0, 1..=127, 0, 1..=127, ..]) => UTF_16BE,
        // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
        _ => declared_encoding(start)
            .map_or(Ok(UTF_8), |declared| named(&start[declared]))?
            .output_encoding(),
    };
    Ok((encoding, 0))
}

/// Where an XML declaration names its encoding.
fn declared_encoding(start: &[u8]) -> Option<Range<usize>> {
    let end = start
        .trim_ascii_start()
        .starts_with(b"<?xml")
        .then(|| memchr::memmem::find(start, b"?>"))??;
    let name = memchr::memmem::find(&start[..end], b"encoding")?;
    let open = name + memchr::memchr2(b'"', b'\'', &start[name..end])?;
    Some(open + 1..open + 1 + memchr::memchr(start[open], &start[open + 1..end])?)
}

struct Counted<'a>(Bytes<'a>, &'a AtomicU64);

impl Read for Counted<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&len| _ = self.1.fetch_add(len as u64, Ordering::Relaxed))
    }
}

/// Decodes to UTF-8. A malformed byte is an error, where most decoders would put in U+FFFD.
struct Transcoded<R> {
    input: R,
    /// Until the input ends.
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
    offset: usize,
}

impl<R: BufRead> Read for Transcoded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { break };
            let input = self.input.fill_buf()?;
            let (last, mut decoded) = (input.is_empty(), vec![0; 3 * input.len() + 16]);
            let (outcome, read, written) =
                decoder.decode_to_utf8_without_replacement(input, &mut decoded, last);
            self.input.consume(read);
            self.offset += read;
            if let DecoderResult::Malformed(..) = outcome {
                let message =
                    format!("byte {} is not valid {}", self.offset, decoder.encoding().name());
                return Err(io::Error::other(Error::new(ErrorKind::Syntax, message)));
            }
            decoded.truncate(written);
            self.decoded = Cursor::new(decoded);
            if last {
                self.decoder = None;
            }
        }
        self.decoded.read(out)
    }
}
