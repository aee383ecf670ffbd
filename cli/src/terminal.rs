//! Showing text to a person. Stored text must never be taken for a terminal's commands.

use std::borrow::Cow;
use std::error::Error as _;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

/// Controls, and the characters that reorder the text around them.
fn is_command(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text with such characters escaped as N-Triples would, other than those in `kept`.
pub(crate) fn escape_controls<'a>(text: &'a str, kept: &[char]) -> Cow<'a, str> {
    let is_harmful = |character| is_command(character) && !kept.contains(&character);
    if !text.contains(is_harmful) {
        return text.into();
    }
    let show = |c: char| if is_harmful(c) { format!("\\u{:04X}", c as u32) } else { c.to_string() };
    text.chars().map(show).collect()
}

/// Prints a message on standard error. If that is closed, there is nobody to tell.
pub(crate) fn say(message: impl Display) {
    _ = writeln!(io::stderr(), "{}", escape_controls(&message.to_string(), &['\n']));
}

/// Standard output. Control characters are escaped if it is a terminal, and left exact if it is
/// not.
pub(crate) fn output() -> Box<dyn Write> {
    let out = Stdout(io::stdout().lock());
    if out.0.is_terminal() {
        Box::new(Escaping { out, pending: Vec::new() })
    } else {
        Box::new(io::BufWriter::with_capacity(1 << 16, out))
    }
}

/// Whether the reader of standard output has closed it, as `head` does.
static IS_OUTPUT_CLOSED: AtomicBool = AtomicBool::new(false);

/// Whether `error` only says that standard output was closed, which is no failure. Any other broken
/// pipe, such as a database's, is one.
pub(crate) fn is_closed_output(error: &rdfshelf::Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
        && IS_OUTPUT_CLOSED.load(Ordering::Relaxed)
}

struct Stdout(io::StdoutLock<'static>);

fn note_if_closed(error: &io::Error) {
    IS_OUTPUT_CLOSED.fetch_or(error.kind() == io::ErrorKind::BrokenPipe, Ordering::Relaxed);
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect_err(note_if_closed)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().inspect_err(note_if_closed)
    }
}

struct Escaping<W> {
    out: W,
    /// The start of a character whose other bytes are yet to come.
    pending: Vec<u8>,
}

impl<W: Write> Write for Escaping<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.extend(bytes);
        let unfinished =
            std::str::from_utf8(&self.pending).err().filter(|error| error.error_len().is_none());
        let whole = unfinished.map_or(self.pending.len(), |error| error.valid_up_to());
        let text = String::from_utf8_lossy(&self.pending[..whole]).replace("\r\n", "\n");
        self.out.write_all(escape_controls(&text, &['\n', '\t']).as_bytes())?;
        self.pending.drain(..whole);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// A count with its noun, such as `1 graph` or `60,604 statements`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_broken_pipe_is_quiet_only_once_standard_output_has_broken() {
        let broken = || io::Error::from(io::ErrorKind::BrokenPipe);
        assert!(!is_closed_output(&broken().into()));
        note_if_closed(&broken());
        assert!(is_closed_output(&broken().into()));
        assert!(!is_closed_output(&io::Error::from(io::ErrorKind::StorageFull).into()));
    }

    #[test]
    fn escape_sequences_are_shown_even_when_split_across_writes() {
        let mut escaping = Escaping { out: Vec::new(), pending: Vec::new() };
        "é\u{1b}[2J\u{9b}\n".bytes().for_each(|byte| escaping.write_all(&[byte]).unwrap());
        assert_eq!(escaping.out, "é\\u001B[2J\\u009B\n".as_bytes());
    }
}
