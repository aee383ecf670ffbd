//! From the bytes of a file to UTF-8: compression, byte-order marks, UTF-16 and declared encodings.
//!
//! Each step looks at the first bytes of the one before and wraps its reader, so nothing seeks and
//! a pipe is read as a file is. A code page is never guessed: it must be declared or named.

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
    let mut bytes: Bytes<'a> = Box::new(Counted { bytes: raw, progress });
    let mut start = read_start(&mut bytes)?;
    if let Some(compression) = Compression::of(name, &start) {
        // Some decoders would accept an empty file as an empty stream.
        if start.is_empty() {
            return Err(Error::new(
                ErrorKind::Io,
                "the file is empty, so its compressed data is cut short",
            ));
        }
        bytes = compression.decoder(Cursor::new(start).chain(bytes))?;
        start = read_start(&mut bytes)?;
    }
    let (Charset { encoding, has_controls }, bom_length) = charset_of(&start, label)?;
    start.drain(..bom_length);
    if encoding != UTF_8 {
        let input = BufReader::new(Cursor::new(start).chain(bytes));
        let decoder = encoding.new_decoder_without_bom_handling();
        bytes = Box::new(Transcoded {
            input,
            decoder: Some(decoder),
            has_controls,
            decoded: Cursor::default(),
            offset: 0,
        });
        start = read_start(&mut bytes)?;
    }
    Ok((start, bytes))
}

struct Charset {
    encoding: &'static Encoding,
    /// Whether the bytes 0x80 to 0x9F are controls, as in ISO 8859, whatever `encoding` makes of them.
    has_controls: bool,
}

impl From<&'static Encoding> for Charset {
    fn from(encoding: &'static Encoding) -> Self {
        Self { encoding, has_controls: false }
    }
}

impl Charset {
    /// The character set that a browser would use for this label.
    fn named(label: &str) -> Result<Self> {
        let encoding = Encoding::for_label_no_replacement(label.as_bytes());
        let unknown = || Error::invalid(format!("the encoding {label:?} is unknown"));
        encoding.map(Self::from).ok_or_else(unknown)
    }

    /// The character set that an XML declaration means. Unlike a browser, XML does not read ASCII,
    /// Latin-1 and Latin-5 as Windows code pages.
    fn declared(label: &str) -> Result<Self> {
        // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
        let encoding = Self::named(label)?.encoding.output_encoding();
        if ["us-ascii", "ascii"].iter().any(|ascii| label.eq_ignore_ascii_case(ascii)) {
            return Ok(UTF_8.into());
        }
        // A label that lacks the code page's number names the ISO set that the page extends.
        let page = encoding.name().strip_prefix("windows-");
        Ok(Self { encoding, has_controls: page.is_some_and(|page| !label.contains(page)) })
    }
}

/// The character set, and the length of its byte-order mark. A mark overrides the caller's label,
/// which overrides an XML declaration.
fn charset_of(start: &[u8], label: Option<&str>) -> Result<(Charset, usize)> {
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::invalid("the file is in UTF-32; save it as UTF-8"));
    }
    if let Some((encoding, mark)) = Encoding::for_bom(start) {
        return Ok((encoding.into(), mark));
    }
    let charset = match (label, start) {
        (Some(label), _) => Charset::named(label)?,
        // Every format starts with ASCII, so zeros show UTF-16 that has no mark.
        (_, [1..=127, 0, 1..=127, 0, ..]) => UTF_16LE.into(),
        (_, [0, 1..=127, 0, 1..=127, ..]) => UTF_16BE.into(),
        _ => match declared_encoding(start) {
            Some(label) => Charset::declared(&String::from_utf8_lossy(&start[label]))?,
            None => UTF_8.into(),
        },
    };
    Ok((charset, 0))
}

/// Where an XML declaration names its encoding.
fn declared_encoding(start: &[u8]) -> Option<Range<usize>> {
    if !start.trim_ascii_start().starts_with(b"<?xml") {
        return None;
    }
    let end = memchr::memmem::find(start, b"?>")?;
    let name = memchr::memmem::find(&start[..end], b"encoding")?;
    let quote = name + memchr::memchr2(b'"', b'\'', &start[name..end])?;
    let label = quote + 1;
    let length = memchr::memchr(start[quote], &start[label..end])?;
    Some(label..label + length)
}

/// Adds the number of bytes that are read to `progress`.
struct Counted<'a> {
    bytes: Bytes<'a>,
    progress: &'a AtomicU64,
}

impl Read for Counted<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.bytes.read(out)?;
        self.progress.fetch_add(len as u64, Ordering::Relaxed);
        Ok(len)
    }
}

/// Decodes to UTF-8. A malformed byte is an error, where most decoders would put in U+FFFD.
struct Transcoded<R> {
    input: R,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    has_controls: bool,
    decoded: Cursor<Vec<u8>>,
    offset: usize,
}

impl<R: BufRead> Read for Transcoded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { break };
            let mut input = self.input.fill_buf()?;
            let is_control = |byte: &u8| (0x80..0xa0).contains(byte);
            // The decoder would make letters of control bytes, so it gets only what lies between them.
            let control = if self.has_controls { input.iter().position(is_control) } else { None };
            match control {
                Some(0) => {
                    self.decoded = Cursor::new(char::from(input[0]).to_string().into_bytes());
                    self.input.consume(1);
                    self.offset += 1;
                    continue;
                }
                Some(control) => input = &input[..control],
                None => {}
            }
            let last = input.is_empty();
            // A byte gives at most three of UTF-8. The rest is for what the decoder has held back.
            let mut decoded = vec![0; 3 * input.len() + 16];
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
