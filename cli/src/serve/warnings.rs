//! A query's warnings, as headers of its answer.
//!
//! Each is a `SPARQL-Warning` whose value is a JSON string in ASCII. One that a run meets after a long
//! answer has begun to stream is too late for that.

use std::io::{self, Write};
use std::sync::mpsc::{Receiver, channel};

use hyper::header::{HeaderName, HeaderValue};
use rdfshelf::{Query, Result, ResultFormat, Store};

use super::reply::Reply;

const HEADER: HeaderName = HeaderName::from_static("sparql-warning");
/// Proxies refuse a response whose headers have much more than this.
const MAX_BYTES: usize = 3000;

/// Runs a query, and writes its results to a reply whose body has been begun.
pub(super) fn answer(
    store: &Store,
    query: &Query,
    format: ResultFormat,
    reply: &mut Reply<'_>,
) -> Result<()> {
    let (sender, warnings) = channel();
    let options = query.options().clone().on_warning(move |it| _ = sender.send(it.to_string()));
    let mut body = WarningWriter { reply, warnings, bytes: 0 };
    store.query(query.with_options(options))?.write(format, &mut body)?;
    body.add_headers();
    Ok(())
}

struct WarningWriter<'r, 'a> {
    reply: &'r mut Reply<'a>,
    warnings: Receiver<String>,
    /// The size of the warnings so far, including any that were left out.
    bytes: usize,
}

impl WarningWriter<'_, '_> {
    fn add_headers(&mut self) {
        for value in self.warnings.try_iter().map(|warning| quoted(&warning)) {
            // The first warning is sent whatever its size.
            let fits = self.bytes == 0 || self.bytes + value.len() <= MAX_BYTES;
            self.bytes += value.len();
            if fits && let Ok(value) = HeaderValue::try_from(value) {
                self.reply.response.headers_mut().append(HEADER, value);
            }
        }
    }
}

impl Write for WarningWriter<'_, '_> {
    /// Any write may be the one that sends the headers.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add_headers();
        self.reply.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.reply.flush()
    }
}

fn quoted(text: &str) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte @ (b'"' | b'\\')) => format!("\\{}", char::from(byte)),
        Ok(byte @ b' '..=b'~') => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    format!("\"{}\"", text.encode_utf16().map(escape).collect::<String>())
}
