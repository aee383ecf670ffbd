//! Variables and literals. A literal keeps the spelling that it has in the text, since patterns match
//! terms and not values.

use std::borrow::Cow;

use oxilangtag::LanguageTag;
use oxrdf::vocab::xsd;

use super::lex::{Keyword, Symbol, TokenKind, code_point};
use super::parser::Parser;
use crate::codec::Node;
use crate::sparql::algebra::{Constant, Var};
use crate::{Error, Result};

impl<'a> Parser<'a> {
    /// The name of the variable at a token, without its `?` or `$`.
    pub(super) fn name_at(&self, token: usize) -> &'a str {
        &self.text_at(token)[1..]
    }

    pub(super) fn variable(&mut self) -> Result<Var> {
        self.expect_among(TokenKind::Variable, "a variable")?;
        self.builder.var(self.name_at(self.at - 1))
    }

    pub(super) fn sees_constant(&self) -> bool {
        matches!(
            self.peek(),
            TokenKind::Iri
                | TokenKind::PrefixedName
                | TokenKind::String
                | TokenKind::LongString
                | TokenKind::Integer
                | TokenKind::Decimal
                | TokenKind::Double
                | TokenKind::Keyword(Keyword::True | Keyword::False)
        ) || self.sees_detached_minus()
    }

    /// Whether the likes of `- 3` is next. Outside an expression the standard allows only `-3`, so
    /// the two can be read alike. `+ 3` cannot, because the `+` of `?s :p + 3` belongs to the path.
    fn sees_detached_minus(&self) -> bool {
        self.sees(Symbol::Minus) && self.is_unsigned_number(self.at + 1)
    }

    pub(super) fn is_unsigned_number(&self, token: usize) -> bool {
        matches!(self.kind_at(token), TokenKind::Integer | TokenKind::Decimal | TokenKind::Double)
            && !self.text_at(token).starts_with(['+', '-'])
    }

    /// An IRI or a literal. A number keeps its spelling.
    pub(super) fn constant(&mut self, expected: &str) -> Result<Constant> {
        let written = if self.sees_detached_minus() {
            self.take();
            Cow::Owned(format!("-{}", self.text_at(self.at)))
        } else {
            Cow::Borrowed(self.text_at(self.at))
        };
        let written = &*written;
        let (text, datatype) = match self.peek() {
            TokenKind::String | TokenKind::LongString => return self.quoted_literal(),
            TokenKind::Integer => (written, xsd::INTEGER),
            TokenKind::Decimal => (written, xsd::DECIMAL),
            TokenKind::Double => (written, xsd::DOUBLE),
            TokenKind::Keyword(Keyword::True) => ("true", xsd::BOOLEAN),
            TokenKind::Keyword(Keyword::False) => ("false", xsd::BOOLEAN),
            _ => return self.iri_constant(expected),
        };
        self.take();
        Ok(self.builder.constant(Node::typed(text, datatype.as_str())))
    }

    fn quoted_literal(&mut self) -> Result<Constant> {
        let text = self.string()?;
        if self.eat(Symbol::Carets) {
            let datatype = self.iri("the IRI of a datatype")?;
            return Ok(self.builder.constant(Node::typed(&text, &datatype)));
        }
        if !self.sees(TokenKind::Language) {
            return Ok(self.builder.constant(Node::string(&text)));
        }
        let token = self.at;
        let language = &self.take()[1..];
        LanguageTag::parse(language).map_err(|cause| {
            self.error(token, format!("`{}` is not a language tag: {cause}", self.quote(token)))
        })?;
        Ok(self.builder.constant(Node::tagged(&text, language)))
    }

    pub(super) fn string(&mut self) -> Result<Cow<'a, str>> {
        let quotes = match self.peek() {
            TokenKind::String => 1,
            TokenKind::LongString => 3,
            _ => return Err(self.unexpected("a string in quotes")),
        };
        let token = self.at;
        let written = self.take();
        let escaped = |letter| match letter {
            b't' => Some('\t'),
            b'b' => Some('\u{8}'),
            b'n' => Some('\n'),
            b'r' => Some('\r'),
            b'f' => Some('\u{C}'),
            b'"' | b'\'' | b'\\' => Some(char::from(letter)),
            _ => None,
        };
        unescape(&written[quotes..written.len() - quotes], escaped)
            .map_err(|at| self.bad_escape(token, quotes + at))
    }

    /// The error for a backslash, at the offset `at` within a token, that starts no valid escape.
    #[cold]
    pub(super) fn bad_escape(&self, token: usize, at: usize) -> Error {
        let text = self.text_at(token);
        let rest = &text[at..text.len() - 1];
        let (len, expected) = match rest.as_bytes().get(1) {
            Some(b'u') => (6, "the four hexadecimal digits of a character"),
            Some(b'U') => (10, "the eight hexadecimal digits of a character"),
            _ if self.kind_at(token) == TokenKind::Iri => (2, r"\uXXXX or \UXXXXXXXX"),
            _ => (2, r#"one of \t \b \n \r \f \" \' \uXXXX, or \\ for a backslash"#),
        };
        let escape: String = rest.chars().take(len).collect();
        let position = self.source.position(self.offset(token) + at);
        Error::syntax(position, format!("`{escape}` is not an escape; expected {expected}"))
    }
}

/// Decodes code points, and the escapes of one letter that `escaped` knows. Fails with the offset of
/// any other backslash.
pub(super) fn unescape(text: &str, escaped: fn(u8) -> Option<char>) -> Result<Cow<'_, str>, usize> {
    let mut decoded = String::new();
    let mut copied = 0;
    while let Some(found) = text[copied..].find('\\') {
        let at = copied + found;
        let short = text.as_bytes().get(at + 1).and_then(|&letter| Some((escaped(letter)?, 2)));
        let (character, len) = short.or_else(|| code_point(&text[at..])).ok_or(at)?;
        decoded.push_str(&text[copied..at]);
        decoded.push(character);
        copied = at + len;
    }
    Ok(if copied == 0 { text.into() } else { (decoded + &text[copied..]).into() })
}
