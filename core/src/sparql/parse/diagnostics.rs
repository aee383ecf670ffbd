//! Syntax errors: where the fault is, what stands there, and what was expected.
//!
//! Each rule of the parser says what it expected. Hints about common slips are worked out here, only
//! once parsing has failed, so they cost a valid text nothing.

use std::fmt::Display;

use super::lex::{self, Keyword, LexError, Symbol, TokenKind};
use super::parser::Parser;
use super::too_deep;
use crate::error::excerpt_of;
use crate::{Error, Position};

/// The functions that SPARQL 1.2 adds.
const SPARQL_12_FUNCTIONS: [&str; 9] = [
    "TRIPLE",
    "SUBJECT",
    "PREDICATE",
    "OBJECT",
    "ISTRIPLE",
    "LANGDIR",
    "STRLANGDIR",
    "HASLANG",
    "HASLANGDIR",
];

impl Parser<'_> {
    pub(super) fn offset(&self, token: usize) -> usize {
        self.tokens[token].start as usize
    }

    pub(super) fn position(&self, token: usize) -> Position {
        self.source.position(self.offset(token))
    }

    /// A token, short enough for a message.
    pub(super) fn quote(&self, token: usize) -> String {
        excerpt_of(self.text_at(token).lines().next().unwrap_or_default(), 60)
    }

    #[cold]
    pub(super) fn error(&self, token: usize, message: impl Display) -> Error {
        Error::syntax(self.position(token), message)
    }

    #[cold]
    pub(super) fn missing(&self, kind: TokenKind) -> Error {
        match kind {
            TokenKind::Keyword(keyword) => self.unexpected(keyword.spelling()),
            TokenKind::Symbol(symbol) => self.unexpected(&format!("`{}`", symbol.spelling())),
            _ => self.unexpected("something else"),
        }
    }

    /// The next token is not what the grammar allows.
    #[cold]
    pub(super) fn unexpected(&self, expected: &str) -> Error {
        let text = self.quote(self.at);
        let found = match self.peek() {
            TokenKind::Invalid(LexError::TooDeep) => return too_deep().at(self.position(self.at)),
            TokenKind::Invalid(LexError::UnclosedString) => {
                let message = format!(
                    "the string `{text}` is not closed; expected its closing quote \
                     (only a string in three quotes can go on in the next line)"
                );
                return self.error(self.at, message);
            }
            TokenKind::End => "end of the text".to_owned(),
            TokenKind::Invalid(LexError::Character) => {
                self.text_at(self.at).chars().map(describe_character).collect()
            }
            _ => format!("`{text}`"),
        };
        let hint = self.hint().map(|hint| format!(" ({hint})")).unwrap_or_default();
        self.error(self.at, format!("unexpected {found}; expected {expected}{hint}"))
    }

    /// What may have been meant by the next token.
    fn hint(&self) -> Option<String> {
        let text = self.text_at(self.at);
        let is_call = self.source.text()[self.tokens[self.at].end as usize..].starts_with('(');
        let is_sparql_12 = SPARQL_12_FUNCTIONS.iter().any(|name| name.eq_ignore_ascii_case(text));
        let hint = match self.peek() {
            TokenKind::Invalid(LexError::Sparql12) => "this is SPARQL 1.2, which is not supported",
            TokenKind::Invalid(LexError::Word) if is_sparql_12 && is_call => {
                "this is SPARQL 1.2, which is not supported"
            }
            TokenKind::Invalid(LexError::Word) if text.eq_ignore_ascii_case("and") => {
                "write && for `and`"
            }
            TokenKind::Invalid(LexError::Word) if text.eq_ignore_ascii_case("or") => {
                "write || for `or`"
            }
            TokenKind::Invalid(LexError::Word) => {
                return Some(format!("did you mean {}?", nearest_keyword(text)?));
            }
            TokenKind::Invalid(LexError::UnnamedVariable) => "a variable needs a name",
            TokenKind::Invalid(LexError::Character) if text == "&" => "write && for `and`",
            TokenKind::Invalid(LexError::Character) if text == "\\" => {
                r"outside a string, a backslash starts \uXXXX or an escape in a prefixed name"
            }
            TokenKind::Language if text.eq_ignore_ascii_case("@prefix") => {
                "write PREFIX, with no @ before it and no dot after its IRI"
            }
            TokenKind::Iri if text.contains("&&") || text.starts_with("<?") => {
                "this reads as an IRI: to compare, put a space after <"
            }
            TokenKind::Iri if text == "<>" && self.follows(TokenKind::Variable) => {
                "write != for `not equal`"
            }
            TokenKind::Symbol(Symbol::Less) => {
                "an IRI ends with >, and has no space and none of <\"{}|^`"
            }
            TokenKind::Symbol(Symbol::Equal) if self.follows(Symbol::Equal.into()) => {
                "one = is enough"
            }
            TokenKind::Keyword(Keyword::Select) if self.at > 0 => {
                "a subquery needs braces of its own"
            }
            TokenKind::PrefixedName => {
                let keyword = self.joined_keyword(self.at)?;
                return Some(format!("put a space after {}", keyword.spelling()));
            }
            TokenKind::Symbol(Symbol::Plus) if self.is_unsigned_number(self.at + 1) => {
                "write a number with no space after its +"
            }
            TokenKind::End => return self.unclosed(),
            _ => return None,
        };
        Some(hint.to_owned())
    }

    fn follows(&self, kind: TokenKind) -> bool {
        self.at > 0 && self.kind_at(self.at - 1) == kind
    }

    /// Names the innermost bracket that the text leaves open.
    fn unclosed(&self) -> Option<String> {
        // The lexer links each bracket that is never closed to the last token.
        let last = self.at as u32;
        let opener = self.tokens[..self.at].iter().rposition(|token| token.closer == last)?;
        let Position { line, column } = self.position(opener);
        Some(format!("the `{}` of line {line}, column {column} is not closed", self.quote(opener)))
    }
}

/// Names a character so that it can be found, even if it looks like another or like nothing.
fn describe_character(character: char) -> String {
    let code = format!("U+{:04X}", u32::from(character));
    match character {
        '!'..='~' => format!("`{character}`"),
        '\u{A0}' | '\u{2007}' | '\u{202F}' => format!("no-break space ({code})"),
        '\u{200B}' | '\u{2060}' => format!("zero-width space ({code})"),
        '‘' | '’' | '‚' | '“' | '”' | '„' => {
            format!("curly quote `{character}` ({code})")
        }
        _ if character.is_control() => format!("control character {code}"),
        _ if character.is_whitespace() => format!("special space {code}"),
        _ => format!("`{}` ({code})", character.escape_debug()),
    }
}

/// The keyword that a word is one typing error away from.
fn nearest_keyword(word: &str) -> Option<&'static str> {
    let typed = word.to_ascii_uppercase();
    let keywords = lex::words().map(|(keyword, _)| keyword);
    // Nearly every short word is close to some short keyword.
    let mut long_keywords = keywords.filter(|keyword| keyword.len() > 3);
    long_keywords.find(|keyword| is_one_edit_away(typed.as_bytes(), keyword.as_bytes()))
}

fn is_one_edit_away(typed: &[u8], meant: &[u8]) -> bool {
    let common = typed.iter().zip(meant).take_while(|(a, b)| a == b).count();
    let typed = &typed[common..];
    let meant = &meant[common..];
    let has_swapped_letters = match (typed, meant) {
        ([a, b, typed @ ..], [c, d, meant @ ..]) => a == d && b == c && typed == meant,
        _ => false,
    };
    let has_wrong_letter = typed.get(1..) == meant.get(1..);
    let has_extra_letter = typed.get(1..) == Some(meant);
    let lacks_letter = meant.get(1..) == Some(typed);
    has_swapped_letters || has_wrong_letter || has_extra_letter || lacks_letter
}
