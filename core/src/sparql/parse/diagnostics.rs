//! Saying what is wrong with a text: where, what is there, and what was expected.

use std::fmt::Display;

use super::lex::{self, Flaw, Keyword, Kind, Symbol};
use super::parser::Parser;
use super::too_deep;
use crate::error::excerpt_of;
use crate::{Error, Position};

/// The functions that SPARQL 1.2 adds.
const LATER_FUNCTIONS: [&str; 9] = [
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
    pub(super) fn missing(&self, kind: Kind) -> Error {
        match kind {
            Kind::Keyword(keyword) => self.unexpected(keyword.spelling()),
            Kind::Symbol(symbol) => self.unexpected(&format!("`{}`", symbol.spelling())),
            _ => self.unexpected("something else"),
        }
    }

    /// The next token is not what the grammar allows.
    #[cold]
    pub(super) fn unexpected(&self, expected: &str) -> Error {
        let text = self.quote(self.at);
        let found = match self.peek() {
            Kind::Flawed(Flaw::TooDeep) => return too_deep().at(self.position(self.at)),
            Kind::Flawed(Flaw::UnclosedString) => {
                let message = format!(
                    "the string `{text}` is not closed; expected its closing quote \
                     (only a string in three quotes can go on in the next line)"
                );
                return self.error(self.at, message);
            }
            Kind::End => "end of the text".to_owned(),
            Kind::Flawed(Flaw::Character) => self.text_at(self.at).chars().map(name).collect(),
            _ => format!("`{text}`"),
        };
        let hint = self.hint().map(|hint| format!(" ({hint})")).unwrap_or_default();
        self.error(self.at, format!("unexpected {found}; expected {expected}{hint}"))
    }

    /// What may have been meant by the next token.
    fn hint(&self) -> Option<String> {
        let text = self.text_at(self.at);
        let is_call = self.source.text()[self.tokens[self.at].end as usize..].starts_with('(');
        let is_later = LATER_FUNCTIONS.iter().any(|name| name.eq_ignore_ascii_case(text));
        let hint = match self.peek() {
            Kind::Flawed(Flaw::Sparql12) => "this is SPARQL 1.2, which is not supported",
            Kind::Flawed(Flaw::Word) if is_later && is_call => {
                "this is SPARQL 1.2, which is not supported"
            }
            Kind::Flawed(Flaw::Word) if text.eq_ignore_ascii_case("and") => "write && for `and`",
            Kind::Flawed(Flaw::Word) if text.eq_ignore_ascii_case("or") => "write || for `or`",
            Kind::Flawed(Flaw::Word) => return Some(format!("did you mean {}?", nearest(text)?)),
            Kind::Flawed(Flaw::UnnamedVariable) => "a variable needs a name",
            Kind::Flawed(Flaw::Character) if text == "&" => "write && for `and`",
            Kind::Flawed(Flaw::Character) if text == "\\" => {
                r"outside a string, a backslash starts \uXXXX or an escape in a prefixed name"
            }
            Kind::Language if text.eq_ignore_ascii_case("@prefix") => {
                "write PREFIX, with no @ before it and no dot after its IRI"
            }
            Kind::Iri if text.contains("&&") || text.starts_with("<?") => {
                "this reads as an IRI: to compare, put a space after <"
            }
            Kind::Iri if text == "<>" && self.follows(Kind::Variable) => "write != for `not equal`",
            Kind::Symbol(Symbol::Less) => {
                "an IRI ends with >, and has no space and none of <\"{}|^`"
            }
            Kind::Symbol(Symbol::Equal) if self.follows(Symbol::Equal.into()) => "one = is enough",
            Kind::Keyword(Keyword::Select) if self.at > 0 => "a subquery needs braces of its own",
            Kind::PrefixedName => {
                let keyword = self.joined_keyword(self.at)?;
                return Some(format!("put a space after {}", keyword.spelling()));
            }
            Kind::Symbol(Symbol::Plus) if self.is_unsigned_number(self.at + 1) => {
                "write a number with no space after its +"
            }
            Kind::End => return self.unclosed(),
            _ => return None,
        };
        Some(hint.to_owned())
    }

    fn follows(&self, kind: Kind) -> bool {
        self.at > 0 && self.kind_at(self.at - 1) == kind
    }

    /// Names the innermost bracket that the text leaves open.
    fn unclosed(&self) -> Option<String> {
        let last = self.at as u32;
        let opener = self.tokens[..self.at].iter().rposition(|token| token.closer == last)?;
        let Position { line, column } = self.position(opener);
        Some(format!("the `{}` of line {line}, column {column} is not closed", self.quote(opener)))
    }
}

/// Names a character so that it can be found, even if it looks like another or like nothing.
fn name(character: char) -> String {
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

/// The keyword that a word is one slip of the fingers away from.
fn nearest(word: &str) -> Option<&'static str> {
    let upper = word.to_ascii_uppercase();
    let typed = upper.as_bytes();
    let is_near = |keyword: &&str| {
        let meant = keyword.as_bytes();
        let same = typed.iter().zip(meant).take_while(|(a, b)| a == b).count();
        match (&typed[same..], &meant[same..]) {
            ([a, b, typed @ ..], [c, d, meant @ ..]) if a == d && b == c && typed == meant => true,
            (typed, meant) => {
                typed.get(1..) == meant.get(1..)
                    || typed.get(1..) == Some(meant)
                    || meant.get(1..) == Some(typed)
            }
        }
    };
    // Nearly every short word is close to some short keyword.
    lex::words().map(|(keyword, _)| keyword).filter(|keyword| keyword.len() > 3).find(is_near)
}
