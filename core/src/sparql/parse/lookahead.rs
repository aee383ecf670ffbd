//! What the parser must know of a clause before it reads it.
//!
//! Variables are numbered as they are met, but two things that decide which variable a name stands
//! for come later in the text: what a subquery selects, and whether the body of `GRAPH ?g` uses `?g`.
//! Both are found by scanning the tokens ahead. A token is scanned at most once for each bracket
//! around it, and nesting is limited, so time stays linear.

use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::Parser;

impl<'a> Parser<'a> {
    /// The token after one, or after all that it encloses if it opens a bracket.
    pub(super) fn after(&self, token: usize) -> usize {
        token.max(self.tokens[token].closer as usize) + 1
    }

    /// The tokens from `first` to the end of the bracket that they are in, without those in deeper ones.
    fn siblings(&self, first: usize) -> impl Iterator<Item = usize> {
        let is_inside = |token: &usize| {
            !matches!(
                self.kind_at(*token),
                TokenKind::End
                    | TokenKind::Symbol(
                        Symbol::CloseBrace | Symbol::CloseParen | Symbol::CloseSquare
                    )
            )
        };
        let first = Some(first).filter(is_inside);
        std::iter::successors(first, move |&token| Some(self.after(token)).filter(is_inside))
    }

    /// Whether the group that is next might give another result if this variable were bound before
    /// it ran. That takes a use of the variable, and more than plain triples: a keyword such as
    /// `FILTER`, a nested group or a repeated path. The answer errs towards `true`.
    pub(super) fn group_depends_on_binding(&self, name: &str) -> bool {
        let mut inside = self.at + 1..self.after(self.at) - 1;
        let is_beyond_triples = |token| match self.kind_at(token) {
            TokenKind::Keyword(keyword) => !matches!(keyword, Keyword::True | Keyword::False),
            TokenKind::Symbol(symbol) => {
                matches!(symbol, Symbol::OpenBrace | Symbol::Star | Symbol::Plus | Symbol::Question)
            }
            _ => false,
        };
        inside.clone().any(is_beyond_triples)
            && inside.any(|token| self.is_variable(token) && self.name_at(token) == name)
    }

    pub(super) fn is_variable(&self, token: usize) -> bool {
        self.kind_at(token) == TokenKind::Variable
    }

    /// The name of the variable that ends a bracket such as `(… AS ?name)`.
    fn alias_in(&self, opener: usize) -> Option<&'a str> {
        let last = self.after(opener).checked_sub(2)?;
        self.is_variable(last).then(|| self.name_at(last))
    }

    /// Adds the names that the `SELECT` at a token selects.
    pub(super) fn selected_names(&self, select: usize, names: &mut Vec<&'a str>) {
        let mut clauses = self.siblings(select);
        let mut is_star = false;
        for token in clauses.by_ref() {
            match self.kind_at(token) {
                TokenKind::Variable => names.push(self.name_at(token)),
                TokenKind::Symbol(Symbol::OpenParen) => names.extend(self.alias_in(token)),
                TokenKind::Symbol(Symbol::Star) => is_star = true,
                TokenKind::Symbol(Symbol::OpenBrace) if is_star => {
                    self.names_in_scope(token + 1, names);
                    break;
                }
                TokenKind::Symbol(Symbol::OpenBrace) => return,
                _ => {}
            }
        }
        // `*` also selects the variables of a `VALUES` after the pattern.
        if let Some(values) = clauses.find(|&token| self.kind_at(token) == Keyword::Values.into()) {
            self.names_in_scope(values, names);
        }
    }

    /// Adds the names that the part of a group from `first` on brings into scope.
    fn names_in_scope(&self, first: usize, names: &mut Vec<&'a str>) {
        let mut tokens = self.siblings(first);
        let is_opener = |&token: &usize| self.after(token) > token + 1;
        while let Some(token) = tokens.next() {
            match self.kind_at(token) {
                TokenKind::Variable => names.push(self.name_at(token)),
                TokenKind::Keyword(Keyword::Select) => return self.selected_names(token, names),
                // These bring nothing into scope, so their bracket is skipped.
                TokenKind::Keyword(Keyword::Filter | Keyword::Minus) => _ = tokens.find(is_opener),
                TokenKind::Keyword(Keyword::Bind) => {
                    names.extend(tokens.next().and_then(|opener| self.alias_in(opener)));
                }
                TokenKind::Keyword(Keyword::Service) => {
                    // A variable that names the service is not in scope, and is skipped.
                    if let Some(opener) = tokens.find(is_opener) {
                        self.names_in_scope(opener + 1, names);
                    }
                }
                _ if is_opener(&token) => self.names_in_scope(token + 1, names),
                _ => {}
            }
        }
    }
}
