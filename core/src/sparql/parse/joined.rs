//! A keyword with no space before a prefixed name, as in `FROM:g`.
//!
//! To the standard that is one name, with the prefix `FROM:`. Programs rely on our taking it apart,
//! which we do only where the text would otherwise be an error, so no legal text changes its meaning.

use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::Parser;

/// The keywords that an IRI can follow.
const BEFORE_IRI: [Keyword; 17] = {
    use Keyword::{Add, By, Copy, Describe, Distinct, Filter, From, Graph, Having, Load, Move};
    use Keyword::{Named, Service, Silent, To, Using, With};
    [
        From, Named, Graph, Service, Silent, With, Using, Load, Add, Copy, Move, To, Describe,
        Filter, By, Having, Distinct,
    ]
};

impl Parser<'_> {
    /// Whether a token is a name whose prefix is not declared, but is `keyword` followed by a
    /// prefix that is.
    fn is_joined(&self, token: usize, keyword: Keyword) -> bool {
        if self.kind_at(token) != TokenKind::PrefixedName {
            return false;
        }
        let spelling = keyword.spelling();
        let name = self.text_at(token);
        if !name.get(..spelling.len()).is_some_and(|start| start.eq_ignore_ascii_case(spelling)) {
            return false;
        }
        let (prefix, _) = name.split_once(':').unwrap_or_default();
        !self.is_declared(prefix) && self.is_declared(&prefix[spelling.len()..])
    }

    fn is_declared(&self, prefix: &str) -> bool {
        self.prefixes.contains_key(prefix)
            || self.prologue.prefixes.iter().any(|(name, _)| name == prefix)
    }

    /// The keyword that a token seems to start with, if it is such a name.
    pub(super) fn joined_keyword(&self, token: usize) -> Option<Keyword> {
        BEFORE_IRI.into_iter().find(|&keyword| self.is_joined(token, keyword))
    }

    /// Whether a keyword is next, alone or joined to a name.
    pub(super) fn sees_before_iri(&self, keyword: Keyword) -> bool {
        self.sees(keyword) || self.is_joined(self.at, keyword)
    }

    /// Takes a keyword, alone or joined to a name, at a place where no name could stand.
    pub(super) fn eat_before_iri(&mut self, keyword: Keyword) -> bool {
        if self.is_joined(self.at, keyword) {
            self.take_start(keyword.spelling().len());
            return true;
        }
        self.eat(keyword)
    }

    /// The same for a keyword that may be left out, so that a name could stand in its place.
    ///
    /// A joined one must be in capitals. `COPY graph:a TO graph:b` more likely lacks a `PREFIX`
    /// than two spaces, and a wrong guess would overwrite another graph.
    pub(super) fn eat_optional_before_iri(&mut self, keyword: Keyword) -> bool {
        if self.text_at(self.at).starts_with(keyword.spelling()) {
            return self.eat_before_iri(keyword);
        }
        self.eat(keyword)
    }

    /// Whether the likes of `GRAPH:g {` is next. The brace tells it from the subject of a triple.
    pub(super) fn sees_joined_block(&self, keyword: Keyword) -> bool {
        self.kind_at(self.at + 1) == Symbol::OpenBrace.into() && self.is_joined(self.at, keyword)
    }

    /// Takes the keyword from the likes of `GRAPH:g {`, if that is next.
    pub(super) fn eat_joined_block(&mut self, keyword: Keyword) -> bool {
        self.sees_joined_block(keyword) && self.eat_before_iri(keyword)
    }

    /// `PREFIX:` is strictly one name, but here it can mean only one thing.
    pub(super) fn eat_joined_prefix(&mut self) -> bool {
        let keyword = Keyword::Prefix.spelling();
        let start = self.text_at(self.at).get(..keyword.len()).unwrap_or_default();
        let is_joined = self.sees(TokenKind::PrefixedName) && start.eq_ignore_ascii_case(keyword);
        if is_joined {
            self.take_start(keyword.len());
        }
        is_joined
    }

    /// `a:Book` is strictly one name. It is read as `a :Book` where it can be nothing else: there is
    /// no prefix `a:`, and the triple ends with it.
    pub(super) fn eat_joined_a(&mut self) -> bool {
        let is_joined = self.text_at(self.at).starts_with("a:")
            && matches!(
                self.kind_at(self.at + 1),
                TokenKind::Symbol(
                    Symbol::Dot
                        | Symbol::Comma
                        | Symbol::Semicolon
                        | Symbol::CloseBrace
                        | Symbol::CloseSquare
                )
            )
            && !self.is_declared("a")
            && self.is_declared("");
        if is_joined {
            self.take_start(1);
        }
        is_joined
    }
}
