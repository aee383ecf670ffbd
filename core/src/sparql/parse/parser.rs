//! The parser's state, and the ways to take a token.
//!
//! `sees` tests the next token, `eat` takes it if it fits, and `expect` fails if it does not. A token
//! is referred to by its number in the list. The rules of the grammar are in the sibling modules.

use std::borrow::Cow;

use foldhash::HashMap;
use oxiri::Iri;

use super::Prologue;
use super::aggregate::Aggregates;
use super::lex::{self, Source, Symbol, Token, TokenKind};
use crate::sparql::algebra::{Builder, Var};
use crate::sparql::lint::{Linter, Lints};
use crate::{Error, Result};

pub(super) struct Parser<'a> {
    pub(super) source: &'a Source<'a>,
    pub(super) tokens: Vec<Token>,
    /// The number of the next token. It never passes the last.
    pub(super) at: usize,
    /// What the caller has declared.
    pub(super) prologue: Prologue<'a>,
    pub(super) base: Option<Iri<String>>,
    /// The text's own prefixes, and those of the caller's that it has used.
    pub(super) prefixes: HashMap<&'a str, Cow<'a, str>>,
    /// Where an IRI is put together.
    pub(super) buffer: String,
    /// How many more bytes prefixes and the base may add to IRIs.
    pub(super) expansion: usize,
    /// The query, or the operation of an update, that is being read.
    pub(super) builder: Builder<'a>,
    pub(super) linter: Linter,
    /// The aggregates of the selection, while in a clause that may have some.
    pub(super) aggregates: Option<Aggregates>,
    /// The labelled blank nodes of patterns.
    pub(super) blanks: HashMap<&'a str, PatternBlank>,
    /// Identifies the current basic graph pattern, by the number of the last brace before it.
    pub(super) basic_pattern: usize,
}

/// A labelled blank node of a pattern, which acts as a variable.
#[derive(Clone, Copy)]
pub(super) struct PatternBlank {
    pub(super) var: Var,
    /// The only basic graph pattern that may use the label. See [`Parser::basic_pattern`].
    pub(super) basic_pattern: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(source: &'a Source<'a>, prologue: Prologue<'a>) -> Result<Self> {
        Ok(Self {
            source,
            tokens: lex::tokens(source.text()),
            at: 0,
            prologue,
            base: prologue.base.map(|base| Iri::parse(base.to_owned())).transpose()?,
            prefixes: HashMap::default(),
            buffer: String::new(),
            expansion: source.text().len().saturating_mul(100).saturating_add(256 << 20),
            builder: Builder::default(),
            linter: Linter::default(),
            aggregates: None,
            blanks: HashMap::default(),
            basic_pattern: 0,
        })
    }

    /// Reads the whole text. An error with no position gets that of the last token taken.
    pub(super) fn read<T>(mut self, rule: fn(&mut Self) -> Result<T>) -> Result<(T, Lints)> {
        let request = rule(&mut self).map_err(|error: Error| match error.position() {
            Some(_) => error,
            None => error.at(self.position(self.at.saturating_sub(1))),
        })?;
        Ok((request, self.linter.finish(|offsets| self.source.positions(offsets))))
    }

    #[inline]
    pub(super) fn peek(&self) -> TokenKind {
        self.tokens[self.at].kind
    }

    /// The kind of any token, even one past the last.
    pub(super) fn kind_at(&self, token: usize) -> TokenKind {
        self.tokens.get(token).map_or(TokenKind::End, |token| token.kind)
    }

    /// A token as it is written.
    #[inline]
    pub(super) fn text_at(&self, token: usize) -> &'a str {
        let Token { start, end, .. } = self.tokens[token];
        &self.source.text()[start as usize..end as usize]
    }

    /// Takes the next token and returns its text. The caller has checked its kind, so it is not the
    /// last token, which `at` must never pass.
    #[inline]
    pub(super) fn take(&mut self) -> &'a str {
        self.at += 1;
        self.text_at(self.at - 1)
    }

    /// Takes only the start of the next token. The rest must be a token of the same kind.
    pub(super) fn take_start(&mut self, len: usize) {
        self.tokens[self.at].start += len as u32;
    }

    #[inline]
    pub(super) fn sees(&self, kind: impl Into<TokenKind>) -> bool {
        self.peek() == kind.into()
    }

    /// Takes the next token if it is of this kind.
    #[inline]
    pub(super) fn eat(&mut self, kind: impl Into<TokenKind>) -> bool {
        let is_next = self.sees(kind);
        self.at += usize::from(is_next);
        is_next
    }

    /// Takes a keyword or a symbol that must be next.
    #[inline]
    pub(super) fn expect(&mut self, kind: impl Into<TokenKind>) -> Result<()> {
        let kind = kind.into();
        if self.eat(kind) { Ok(()) } else { Err(self.missing(kind)) }
    }

    /// As [`expect`](Self::expect), where other things could have come too.
    #[inline]
    pub(super) fn expect_among(
        &mut self,
        kind: impl Into<TokenKind>,
        expected: &str,
    ) -> Result<()> {
        if self.eat(kind) { Ok(()) } else { Err(self.unexpected(expected)) }
    }

    /// Takes `()` or `[]`, if that is next.
    pub(super) fn eat_pair(&mut self, open: Symbol, close: Symbol) -> bool {
        let is_next = self.sees(open) && self.kind_at(self.at + 1) == close.into();
        self.at += 2 * usize::from(is_next);
        is_next
    }
}
