//! Cutting a text into tokens.
//!
//! The longest token wins, whatever the parser expects, as the standard says. That is what keeps
//! `:v1.2.3`, `+5` and `graph:a` whole. The tokens are kept in a list, with each bracket linked to its
//! partner, so that the parser can see what a clause holds before it reads it.
//!
//! The one exception to the longest token is a [`comparison`] that looks like an IRI.

mod comparison;
mod name;
mod source;
mod token;

pub(crate) use source::Source;
pub(super) use source::code_point;
pub(super) use token::{Keyword, LexError, Symbol, Token, TokenKind, words};

use super::MAX_NESTING;

/// The longest run of keywords without spaces that is taken apart.
const LONGEST_RUN: usize = 64;

/// The tokens of a text of less than 4 GiB. The last is [`TokenKind::End`] or [`TokenKind::Invalid`].
pub(super) fn tokens(text: &str) -> Vec<Token> {
    let mut lexer = Lexer { text, at: 0, no_prefix_before: 0 };
    let mut tokens: Vec<Token> = Vec::with_capacity((text.len() / 6).min(1 << 10));
    // The numbers of the opening brackets that wait for their partner.
    let mut open = Vec::new();
    loop {
        lexer.skip_space();
        let start = lexer.at;
        let mut kind = lexer.token();
        if kind == TokenKind::Iri
            && comparison::is_comparison(&text[start..lexer.at], &text[lexer.at..], &tokens, &open)
        {
            let is_or_equal = text[start..].starts_with("<=");
            let operator = if is_or_equal { Symbol::LessOrEqual } else { Symbol::Less };
            kind = operator.into();
            lexer.at = start + operator.spelling().len();
        }
        let number = tokens.len();
        match kind {
            TokenKind::Symbol(Symbol::OpenBrace | Symbol::OpenParen | Symbol::OpenSquare) => {
                if open.len() < MAX_NESTING {
                    open.push(number);
                } else {
                    kind = TokenKind::Invalid(LexError::TooDeep);
                }
            }
            TokenKind::Symbol(Symbol::CloseBrace | Symbol::CloseParen | Symbol::CloseSquare) => {
                if let Some(opener) = open.pop() {
                    tokens[opener].closer = number as u32;
                }
            }
            _ => {}
        }
        tokens.push(Token { kind, start: start as u32, end: lexer.at as u32, closer: 0 });
        if matches!(kind, TokenKind::End | TokenKind::Invalid(_)) {
            for opener in open {
                tokens[opener].closer = number as u32;
            }
            return tokens;
        }
    }
}

struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// The end of the last name that no colon followed. No prefix can start before it, so the search
    /// for a colon is skipped there. Otherwise `true.true.…` would take quadratic time.
    no_prefix_before: usize,
}

impl Lexer<'_> {
    fn rest(&self) -> &[u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn skip_space(&mut self) {
        loop {
            self.at += match self.rest() {
                [b' ' | b'\t' | b'\n' | b'\r', ..] => 1,
                comment @ [b'#', ..] => line_len(comment),
                _ => return,
            };
        }
    }

    fn token(&mut self) -> TokenKind {
        let (kind, len) = match *self.rest() {
            [] => (TokenKind::End, 0),
            [b'<', ..] => iri_len(self.rest())
                .map_or_else(|| self.number_or_symbol(), |len| (TokenKind::Iri, len)),
            [b'"' | b'\'', ..] => string(self.rest()),
            [b'?' | b'$', ..] => self.variable(),
            [b'@', first, ..] if first.is_ascii_alphabetic() => language(self.rest()),
            [b'_', b':', ..] => match name::label(self.text, self.at + 2) - self.at {
                2 => (TokenKind::Invalid(LexError::Word), 2),
                len => (TokenKind::BlankLabel, len),
            },
            [b':', ..] => (TokenKind::PrefixedName, name::local(self.text, self.at + 1) - self.at),
            _ if self.text[self.at..].starts_with(name::is_letter) => self.word(),
            _ => self.number_or_symbol(),
        };
        self.at += len;
        kind
    }

    fn number_or_symbol(&self) -> (TokenKind, usize) {
        number(self.rest()).or_else(|| symbol(self.rest())).unwrap_or_else(|| {
            let len = self.text[self.at..].chars().next().map_or(0, char::len_utf8);
            (TokenKind::Invalid(LexError::Character), len)
        })
    }

    fn variable(&self) -> (TokenKind, usize) {
        match name::variable(self.text, self.at + 1) - self.at {
            1 if self.rest()[0] == b'?' => (Symbol::Question.into(), 1),
            1 => (TokenKind::Invalid(LexError::UnnamedVariable), 1),
            len => (TokenKind::Variable, len),
        }
    }

    /// A prefixed name or a keyword.
    fn word(&mut self) -> (TokenKind, usize) {
        if self.at >= self.no_prefix_before {
            let end = name::label(self.text, self.at);
            if self.text[end..].starts_with(':') {
                return (TokenKind::PrefixedName, name::local(self.text, end + 1) - self.at);
            }
            self.no_prefix_before = end;
        }
        let word = &self.rest()[..name::variable(self.text, self.at) - self.at];
        match token::word(word) {
            Some(kind) => (kind, word.len()),
            None => first_of_run(word).unwrap_or((TokenKind::Invalid(LexError::Word), word.len())),
        }
    }
}

/// The first keyword of a word such as `LIMIT10` or `ORDERBY`. A word that does not consist of
/// keywords and numbers stays whole, so that a message can name it.
fn first_of_run(word: &[u8]) -> Option<(TokenKind, usize)> {
    if word.len() > LONGEST_RUN {
        return None;
    }
    let (first, first_len) = leading_keyword_or_number(word)?;
    let mut at = first_len;
    while at < word.len() {
        let (_, len) = leading_keyword_or_number(&word[at..])?;
        at += len;
    }
    Some((first, first_len))
}

/// The longest keyword that `bytes` start with, or else the number, with its length.
fn leading_keyword_or_number(bytes: &[u8]) -> Option<(TokenKind, usize)> {
    for len in (1..=bytes.len().min(token::LONGEST_KEYWORD)).rev() {
        if let Some(keyword) = token::word(&bytes[..len]) {
            return Some((keyword, len));
        }
    }
    number(bytes)
}

fn line_len(bytes: &[u8]) -> usize {
    memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len())
}

/// The length of the IRI in angle brackets that `bytes` start with, if they do.
fn iri_len(bytes: &[u8]) -> Option<usize> {
    let end = 1 + memchr::memchr2(b'<', b'>', &bytes[1..])?;
    let is_forbidden =
        |byte: u8| (byte <= b' ') | matches!(byte, b'"' | b'{' | b'}' | b'|' | b'^' | b'`');
    // With no early exit, the compiler tests many bytes at once.
    let has_forbidden = bytes[1..end].iter().fold(false, |any, &byte| any | is_forbidden(byte));
    (bytes[end] == b'>' && !has_forbidden).then_some(end + 1)
}

/// The kind and length of the string that `bytes` start with. Their first byte is a quote.
fn string(bytes: &[u8]) -> (TokenKind, usize) {
    let quote = bytes[0];
    let is_long = bytes.starts_with(&[quote; 3]);
    let quotes = &bytes[..if is_long { 3 } else { 1 }];
    let mut at = quotes.len();
    while let Some(found) = bytes.get(at..).and_then(|rest| memchr::memchr2(quote, b'\\', rest)) {
        at += found;
        if !bytes[at..].starts_with(quotes) {
            // An escape, or a single quote within a long string.
            at += if bytes[at] == b'\\' { 2 } else { 1 };
        } else if is_long {
            return (TokenKind::LongString, at + 3);
        } else if line_len(&bytes[..at]) == at {
            return (TokenKind::String, at + 1);
        } else {
            // A short string may not span lines.
            break;
        }
    }
    (TokenKind::Invalid(LexError::UnclosedString), line_len(bytes))
}

/// How many bytes in a row pass `test`, starting at `from`.
fn count(bytes: &[u8], from: usize, test: fn(&u8) -> bool) -> usize {
    bytes.iter().skip(from).take_while(|byte| test(byte)).count()
}

/// The kind and length of the language tag that `bytes` start with: `@` and a letter.
fn language(bytes: &[u8]) -> (TokenKind, usize) {
    let mut len = 1 + count(bytes, 1, u8::is_ascii_alphabetic);
    loop {
        match bytes[len..] {
            [b'-', next, ..] if next.is_ascii_alphanumeric() => {
                len += 1 + count(bytes, len + 1, u8::is_ascii_alphanumeric);
            }
            [b'-', b'-', next, ..] if next.is_ascii_alphabetic() => {
                let direction = count(bytes, len + 2, u8::is_ascii_alphabetic);
                return (TokenKind::Invalid(LexError::Sparql12), len + 2 + direction);
            }
            _ => return (TokenKind::Language, len),
        }
    }
}

/// The kind and length of the number that `bytes` start with, if they do.
fn number(bytes: &[u8]) -> Option<(TokenKind, usize)> {
    let digits = |from| count(bytes, from, u8::is_ascii_digit);
    let sign = |at| usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
    // `whole` and `fraction` count digits. `point`, `mantissa_end` and `exponent` are offsets.
    let whole = digits(sign(0));
    let point = sign(0) + whole;
    let has_point = bytes.get(point) == Some(&b'.');
    let fraction = if has_point { digits(point + 1) } else { 0 };
    if whole + fraction == 0 {
        return None;
    }
    let mantissa_end = point + usize::from(has_point) + fraction;
    let exponent = mantissa_end + 1 + sign(mantissa_end + 1);
    Some(if matches!(bytes.get(mantissa_end), Some(b'e' | b'E')) && digits(exponent) > 0 {
        (TokenKind::Double, exponent + digits(exponent))
    } else if fraction > 0 {
        (TokenKind::Decimal, mantissa_end)
    } else {
        // The dot of `1.` ends a triple.
        (TokenKind::Integer, point)
    })
}

fn symbol(bytes: &[u8]) -> Option<(TokenKind, usize)> {
    let sparql_12 = |len| Some((TokenKind::Invalid(LexError::Sparql12), len));
    let symbol = match bytes {
        // `?a<<urn:b>` is a comparison.
        [b'<', b'<', ..] if iri_len(&bytes[1..]).is_none() => return sparql_12(2),
        [b'>', b'>', ..] | [b'{', b'|', ..] | [b'|', b'}', ..] => return sparql_12(2),
        [b'~', ..] => return sparql_12(1),
        [b'^', b'^', ..] => Symbol::Carets,
        [b'|', b'|', ..] => Symbol::Or,
        [b'&', b'&', ..] => Symbol::And,
        [b'!', b'=', ..] => Symbol::NotEqual,
        [b'<', b'=', ..] => Symbol::LessOrEqual,
        [b'>', b'=', ..] => Symbol::GreaterOrEqual,
        [b'{', ..] => Symbol::OpenBrace,
        [b'}', ..] => Symbol::CloseBrace,
        [b'(', ..] => Symbol::OpenParen,
        [b')', ..] => Symbol::CloseParen,
        [b'[', ..] => Symbol::OpenSquare,
        [b']', ..] => Symbol::CloseSquare,
        [b'.', ..] => Symbol::Dot,
        [b',', ..] => Symbol::Comma,
        [b';', ..] => Symbol::Semicolon,
        [b'!', ..] => Symbol::Bang,
        [b'=', ..] => Symbol::Equal,
        [b'<', ..] => Symbol::Less,
        [b'>', ..] => Symbol::Greater,
        [b'+', ..] => Symbol::Plus,
        [b'-', ..] => Symbol::Minus,
        [b'*', ..] => Symbol::Star,
        [b'/', ..] => Symbol::Slash,
        [b'|', ..] => Symbol::Bar,
        [b'^', ..] => Symbol::Caret,
        _ => return None,
    };
    Some((symbol.into(), symbol.spelling().len()))
}
