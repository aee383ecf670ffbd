//! Rows as a dump writes them: the data after PostgreSQL's `COPY`, and the tuples of an `INSERT`.

use std::ops::Range;

use super::charset::Charset;
use super::escape;
use super::lexer::{Engine, Lexer, Token};
use super::source::{Source, truncated};
use crate::{Position, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Null,
    /// In the dump's character set.
    Text,
    /// In the character set written before it.
    Introduced(Charset),
    Binary,
}

/// The values of one row, with quotes and escapes undone.
#[derive(Default)]
pub(super) struct Values {
    bytes: Vec<u8>,
    values: Vec<(Form, Range<usize>)>,
}

impl Values {
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    pub(super) fn get(&self, at: usize) -> (Form, &[u8]) {
        let (form, range) = &self.values[at];
        (*form, &self.bytes[range.clone()])
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.values.clear();
    }

    fn end_value(&mut self, form: Form) {
        let start = self.values.last().map_or(0, |(_, range)| range.end);
        self.values.push((form, start..self.bytes.len()));
    }

    /// Reads a line of the `COPY` that began at `start`, and says where it was. `None` is the end.
    pub(super) fn read_line(
        &mut self,
        source: &mut Source<'_>,
        charset: Charset,
        start: Position,
    ) -> Result<Option<Position>> {
        self.clear();
        // Line breaks in values are escaped, and no row of Jena's is empty.
        while source.eat(b"\n")? || source.eat(b"\r")? {}
        let position = source.position;
        if source.eat(b"\\.")? {
            return Ok(None);
        }
        let mut form = Form::Text;
        loop {
            let plain = |byte| !b"\\\t\r\n".contains(&byte) && !charset.leads(byte);
            source.take_while(&mut self.bytes, plain)?;
            match source.next()? {
                None => return Err(truncated(start, "COPY")),
                Some(b'\\') if source.eat(b"N")? => form = Form::Null,
                Some(b'\\') => escape::postgres(source, &mut self.bytes)?,
                Some(b'\t') => self.end_value(std::mem::replace(&mut form, Form::Text)),
                Some(b'\r' | b'\n') => {
                    self.end_value(form);
                    return Ok(Some(position));
                }
                Some(lead) => {
                    self.bytes.push(lead);
                    if source.peek()? >= Some(b'0') {
                        self.bytes.extend(source.next()?);
                    }
                }
            }
        }
    }

    /// Reads constants in parentheses. At anything else it stops and returns false.
    pub(super) fn read_tuple(&mut self, lexer: &mut Lexer<'_>) -> Result<bool> {
        self.clear();
        if !lexer.symbol(b'(')? {
            return Ok(false);
        }
        loop {
            let Some(form) = self.constant(lexer)? else { return Ok(false) };
            self.end_value(form);
            lexer.advance()?;
            while lexer.symbol(b':')? {
                while lexer.token == Token::Word {
                    lexer.advance()?;
                }
            }
            if !lexer.symbol(b',')? {
                return lexer.symbol(b')');
            }
        }
    }

    /// Leaves the lexer on the constant's last token.
    fn constant(&mut self, lexer: &mut Lexer<'_>) -> Result<Option<Form>> {
        if lexer.is("null") {
            return Ok(Some(Form::Null));
        }
        let mut form = Form::Text;
        if lexer.symbol(b'-')? {
            self.bytes.push(b'-');
        } else if lexer.keyword("_binary")? {
            form = Form::Binary;
        } else if lexer.token == Token::Word && lexer.text.starts_with(b"_") {
            let Some(charset) = Charset::named(&lexer.lossy(), true) else { return Ok(None) };
            form = Form::Introduced(charset);
            lexer.advance()?;
        } else {
            lexer.keyword("n")?;
        }
        let hex = lexer.keyword("x")?;
        let digits = match (lexer.token, &lexer.text[..]) {
            (Token::String, digits) if hex => digits,
            (Token::Word, [b'0', b'x', digits @ ..]) => digits,
            (Token::Quoted, _) if lexer.engine != Engine::MySql => return Ok(None),
            (Token::String | Token::Quoted, text) | (Token::Word, text @ [b'0'..=b'9', ..]) => {
                self.bytes.extend_from_slice(text);
                return Ok(Some(form));
            }
            _ => return Ok(None),
        };
        let Some(bytes) = escape::hex(digits) else { return Ok(None) };
        self.bytes.extend(bytes);
        Ok(Some(if form == Form::Text { Form::Binary } else { form }))
    }
}
