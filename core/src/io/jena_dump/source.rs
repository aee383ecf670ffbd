//! The bytes of a dump, with a little look-ahead and a position.

use std::io::{self, BufRead};

use crate::{Error, Position, Result};

pub(super) struct Source<'a> {
    input: &'a mut dyn BufRead,
    buffer: Vec<u8>,
    at: usize,
    ended: bool,
    pub(super) position: Position,
}

impl<'a> Source<'a> {
    pub(super) fn new(input: &'a mut dyn BufRead) -> Self {
        let position = Position { line: 1, column: 1 };
        Self { input, buffer: Vec::new(), at: 0, ended: false, position }
    }

    /// What comes next: at least `count` bytes, unless the input ends first.
    #[inline]
    pub(super) fn ahead(&mut self, count: usize) -> Result<&[u8]> {
        while self.buffer.len() - self.at < count && !self.ended {
            self.refill()?;
        }
        Ok(&self.buffer[self.at..])
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        self.buffer.drain(..self.at);
        self.at = 0;
        let bytes = match self.input.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            bytes => bytes?,
        };
        let count = bytes.len().min(1 << 16);
        self.buffer.extend_from_slice(&bytes[..count]);
        self.input.consume(count);
        self.ended = count == 0;
        Ok(())
    }

    /// Passes bytes that `ahead` has shown.
    fn advance(&mut self, count: usize) {
        for &byte in &self.buffer[self.at..self.at + count] {
            if byte == b'\n' {
                self.position = Position { line: self.position.line + 1, column: 1 };
            } else if byte & 0xc0 != 0x80 {
                self.position.column += 1;
            }
        }
        self.at += count;
    }

    pub(super) fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.ahead(1)?.first().copied())
    }

    pub(super) fn next(&mut self) -> Result<Option<u8>> {
        let byte = self.peek()?;
        self.advance(byte.is_some().into());
        Ok(byte)
    }

    pub(super) fn sees(&mut self, text: &[u8]) -> Result<bool> {
        Ok(self.ahead(text.len())?.starts_with(text))
    }

    /// Passes `text` if it comes next.
    pub(super) fn eat(&mut self, text: &[u8]) -> Result<bool> {
        let seen = self.sees(text)?;
        if seen {
            self.advance(text.len());
        }
        Ok(seen)
    }

    /// Appends bytes to `out` for as long as they are `wanted`.
    pub(super) fn take_while(
        &mut self,
        out: &mut Vec<u8>,
        wanted: impl Fn(u8) -> bool,
    ) -> Result<()> {
        loop {
            let bytes = self.ahead(1)?;
            let end = bytes.iter().position(|&byte| !wanted(byte));
            let count = end.unwrap_or(bytes.len());
            out.extend_from_slice(&bytes[..count]);
            self.advance(count);
            if end.is_some() || count == 0 {
                return Ok(());
            }
        }
    }

    /// Replaces `out` with the rest of the line, and stops before its ending.
    pub(super) fn rest_of_line(&mut self, out: &mut Vec<u8>) -> Result<()> {
        out.clear();
        self.take_while(out, |byte| byte != b'\n' && byte != b'\r')
    }
}

/// The input ended inside `what`, which began at `start`.
pub(super) fn truncated(start: Position, what: &str) -> Error {
    Error::syntax(start, format!("the dump is truncated: it ends inside this {what}"))
}
