//! Rows as a dump writes them: the data after PostgreSQL's `COPY`, and the tuples of an `INSERT`.
//!
//! Values stay bytes here, since their character set depends on the table and the column.

use std::ops::Range;

use super::charset::Charset;
use super::escape;
use super::lexer::{Engine, Lexer, Token};
use super::source::{Source, truncated};
use crate::{Position, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ValueForm {
    Null,
    /// In the dump's character set.
    Text,
    /// In the character set that MySQL writes before it, as in `_latin1'…'`.
    Introduced(Charset),
    Binary,
}

/// The values of one row, with quotes and escapes undone.
#[derive(Default)]
pub(super) struct RowValues {
    bytes: Vec<u8>,
    values: Vec<(ValueForm, Range<usize>)>,
}

impl RowValues {
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    pub(super) fn get(&self, at: usize) -> (ValueForm, &[u8]) {
        let (form, range) = &self.values[at];
        (*form, &self.bytes[range.clone()])
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.values.clear();
    }

    fn end_value(&mut self, form: ValueForm) {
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
        let mut form = ValueForm::Text;
        loop {
            let plain = |byte| !b"\\\t\r\n".contains(&byte) && !charset.is_lead_byte(byte);
            source.take_while(&mut self.bytes, plain)?;
            match source.next()? {
                None => return Err(truncated(start, "COPY")),
                Some(b'\\') if source.eat(b"N")? => form = ValueForm::Null,
                Some(b'\\') => escape::postgres(source, &mut self.bytes)?,
                Some(b'\t') => self.end_value(std::mem::replace(&mut form, ValueForm::Text)),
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
            // Passes a cast, such as `::character varying`.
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

    /// Appends a constant's bytes, if one comes next, and leaves the lexer on its last token.
    fn constant(&mut self, lexer: &mut Lexer<'_>) -> Result<Option<ValueForm>> {
        if lexer.is("null") {
            return Ok(Some(ValueForm::Null));
        }
        let mut form = ValueForm::Text;
        if lexer.symbol(b'-')? {
            self.bytes.push(b'-');
        } else if lexer.keyword("_binary")? {
            form = ValueForm::Binary;
        } else if lexer.token == Token::Word && lexer.text.starts_with(b"_") {
            let Some(charset) = Charset::named(&lexer.lossy(), Engine::MySql) else {
                return Ok(None);
            };
            form = ValueForm::Introduced(charset);
            lexer.advance()?;
        } else {
            // `N'…'` is a string like any other.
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
        Ok(Some(if form == ValueForm::Text { ValueForm::Binary } else { form }))
    }
}
