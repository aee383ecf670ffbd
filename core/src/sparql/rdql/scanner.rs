//! The tokens of RDQL.
//!
//! They depend on their place: `<` starts an IRI or is an operator, and almost any character can
//! open a regular expression. So the parser asks for the token that it expects.

use std::fmt::Display;

use crate::{Error, Position, Result};

pub(super) struct Scanner<'a> {
    /// The query as it was written, for positions.
    source: &'a str,
    /// The query with its `\u` escapes decoded.
    text: &'a str,
    at: usize,
}

/// A regular expression as a query writes it.
pub(super) struct RegexLiteral<'a> {
    /// Its offset, for errors.
    pub(super) start: usize,
    pub(super) source: String,
    pub(super) flags: &'a str,
}

/// Decodes `\uXXXX`, which RDQL, like Java, allows anywhere.
pub(super) fn decode(source: &str) -> String {
    characters(source).map(|(_, character)| character).collect()
}

/// The decoded characters, each with its offset in `source`.
fn characters(source: &str) -> impl Iterator<Item = (usize, char)> {
    let mut at = 0;
    // Whether the last character was a backslash that escapes this one, as in `\\u0041`.
    let mut escaped = false;
    std::iter::from_fn(move || {
        let start = at;
        let rest = &source[at..];
        let plain = rest.chars().next()?;
        let decoded = if escaped { None } else { unicode_escape(rest) };
        escaped = plain == '\\' && !escaped && decoded.is_none();
        let (character, length) = decoded.unwrap_or((plain, plain.len_utf8()));
        at += length;
        Some((start, character))
    })
}

/// The character of a leading escape, or of a surrogate pair of them, and their length.
fn unicode_escape(text: &str) -> Option<(char, usize)> {
    let unit = |at: usize| {
        let digits = text.get(at..at + 6)?.strip_prefix("\\u")?;
        u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
    };
    let character = char::decode_utf16([unit(0)?].into_iter().chain(unit(6))).next()?.ok()?;
    Some((character, 6 * character.len_utf16()))
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn is_name(character: char) -> bool {
    is_word(character) || matches!(character, '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}')
}

impl<'a> Scanner<'a> {
    /// `text` is `source` after [`decode`].
    pub(super) fn new(source: &'a str, text: &'a str) -> Self {
        Self { source, text, at: 0 }
    }

    /// Skips space and comments, and gives the offset of the next token.
    pub(super) fn start(&mut self) -> usize {
        loop {
            self.take_while(|it| it.is_whitespace() || it == '\u{feff}');
            let rest = self.rest();
            if rest.starts_with("//") || rest.starts_with('#') {
                self.take_while(|it| it != '\n' && it != '\r');
            } else if let Some(length) = rest.strip_prefix("/*").and_then(|it| it.find("*/")) {
                self.at += length + 4;
            } else {
                return self.at;
            }
        }
    }

    /// The text from the next token on.
    pub(super) fn ahead(&mut self) -> &'a str {
        self.start();
        self.rest()
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|it| !wanted(it)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn next_char(&mut self) -> Option<char> {
        self.rest().chars().next().inspect(|it| self.at += it.len_utf8())
    }

    /// Whether a symbol, or a whole keyword in any case, is next.
    pub(super) fn sees(&mut self, token: &str) -> bool {
        self.ahead().split_at_checked(token.len()).is_some_and(|(start, after)| {
            let continues =
                token.starts_with(is_word) && after.starts_with(|it| is_word(it) || it == ':');
            start.eq_ignore_ascii_case(token) && !continues
        })
    }

    pub(super) fn eat(&mut self, token: &str) -> bool {
        let seen = self.sees(token);
        self.at += if seen { token.len() } else { 0 };
        seen
    }

    pub(super) fn require(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(format_args!("`{token}`"))) }
    }

    /// The name of the variable that is next, if one is.
    pub(super) fn variable(&mut self) -> Option<&'a str> {
        self.eat("?").then(|| self.take_while(is_word))
    }

    /// A prefix, which may be empty.
    pub(super) fn name(&mut self) -> &'a str {
        self.start();
        self.take_while(is_name)
    }

    /// The two parts of the `prefix:local` that is next, if one is.
    pub(super) fn qualified_name(&mut self) -> Option<(&'a str, &'a str)> {
        let start = self.start();
        let prefix = self.name();
        if self.next_char() == Some(':') {
            return Some((prefix, self.take_while(is_name)));
        }
        self.at = start;
        None
    }

    /// The text of the `<IRI>` that is next, if one is.
    pub(super) fn bracketed(&mut self) -> Result<Option<&'a str>> {
        let start = self.start();
        if !self.eat("<") {
            return Ok(None);
        }
        let text = self.take_while(|it| it != '>' && !it.is_whitespace());
        match self.next_char() {
            Some('>') => Ok(Some(text)),
            _ => Err(self.error(start, "this IRI has no closing `>`")),
        }
    }

    /// The string that is next, if one is. A backslash before an ordinary character is dropped.
    pub(super) fn string(&mut self) -> Result<Option<String>> {
        let start = self.start();
        if !self.rest().starts_with(['"', '\'']) {
            return Ok(None);
        }
        let quote = self.next_char();
        let mut text = String::new();
        loop {
            text.push(match self.next_char() {
                next if next == quote => return Ok(Some(text)),
                None | Some('\n' | '\r') => break,
                Some('\\') => match self.next_char() {
                    None => break,
                    Some('n') => '\n',
                    Some('r') => '\r',
                    Some('t') => '\t',
                    Some('b') => '\u{8}',
                    Some('f') => '\u{c}',
                    Some(other) => other,
                },
                Some(other) => other,
            });
        }
        Err(self.error(start, "this string has no closing quote"))
    }

    /// The `@language` that is next, if one is.
    pub(super) fn language(&mut self) -> Option<&'a str> {
        self.eat("@").then(|| self.take_while(|it| it.is_ascii_alphanumeric() || it == '-'))
    }

    /// The text of the number that is next, if one is. It takes any letters too, for the caller to check.
    pub(super) fn number(&mut self) -> Option<&'a str> {
        let start = self.start();
        let unsigned = self.rest().strip_prefix(['+', '-']).unwrap_or(self.rest());
        let digits = unsigned.strip_prefix('.').unwrap_or(unsigned);
        if !digits.starts_with(|it: char| it.is_ascii_digit()) {
            return None;
        }
        self.at = self.text.len() - unsigned.len();
        let body = self.take_while(|it| it.is_ascii_alphanumeric() || it == '.');
        let exponent = body.ends_with(['e', 'E']) && !body.contains(['x', 'X']);
        if exponent && self.rest().starts_with(['+', '-']) {
            self.at += 1;
            self.take_while(|it| it.is_ascii_alphanumeric());
        }
        Some(&self.text[start..self.at])
    }

    /// A regular expression and its flags, as in Perl: `/a/i`, `m!a!` or `!a!`.
    pub(super) fn regex(&mut self) -> Result<RegexLiteral<'a>> {
        // Skip only space. `self.start()` would take a pattern such as `#a#` for a comment.
        self.take_while(char::is_whitespace);
        let start = self.at;
        self.at += usize::from(self.rest().starts_with('m'));
        let Some(delimiter) = self.next_char().filter(|it| !is_word(*it) && !it.is_whitespace())
        else {
            self.at = start;
            return Err(self.expected("a regular expression such as /text/"));
        };
        let mut source = String::new();
        while let Some(next) = self.next_char() {
            if next == delimiter {
                let flags = self.take_while(|it| "imsx".contains(it));
                return Ok(RegexLiteral { start, source, flags });
            }
            let escaped = if next == '\\' { self.next_char() } else { None };
            if escaped == Some(delimiter) {
                // It stands for itself, even if it is a metacharacter.
                source.push_str(&regex_syntax::escape(&delimiter.to_string()));
            } else {
                source.push(next);
                source.extend(escaped);
            }
        }
        Err(self.error(start, format_args!("this regular expression has no closing `{delimiter}`")))
    }

    pub(super) fn expected(&mut self, what: impl Display) -> Error {
        let found = match self.ahead().split_whitespace().next() {
            Some(word) => format!("`{}`", word.chars().take(30).collect::<String>()),
            None => "the end of the query".to_owned(),
        };
        self.error(self.at, format_args!("expected {what}, found {found}"))
    }

    pub(super) fn error(&self, at: usize, message: impl Display) -> Error {
        Error::syntax(self.position(at), message)
    }

    /// Gives an error the place that has been reached.
    pub(super) fn here(&self, error: Error) -> Error {
        error.at(self.position(self.at))
    }

    fn position(&self, at: usize) -> Position {
        // `at` is an offset in the decoded text. Find the same character in the source.
        let offset = characters(self.source).nth(self.text[..at].chars().count());
        let before = &self.source[..offset.map_or(self.source.len(), |(offset, _)| offset)];
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        Position {
            line: before.matches('\n').count() as u64 + 1,
            column: last_line.chars().count() as u64 + 1,
        }
    }
}
