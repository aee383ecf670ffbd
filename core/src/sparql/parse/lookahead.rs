//! What the parser must know of a clause before it reads it.
//!
//! Variables are numbered as they are met, and two things decide which variable a name is before the
//! text has said them: what a subquery selects, and whether a `GRAPH` uses its own name. Both are
//! found by a look at the tokens. A token is looked at once for each bracket around it at most.

use super::lex::{Keyword, Kind, Symbol};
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
                Kind::End
                    | Kind::Symbol(Symbol::CloseBrace | Symbol::CloseParen | Symbol::CloseSquare)
            )
        };
        let first = Some(first).filter(is_inside);
        std::iter::successors(first, move |&token| Some(self.after(token)).filter(is_inside))
    }

    /// Whether the group that is next has a variable of this name, and could tell if it was bound
    /// beforehand. Triples alone could not.
    pub(super) fn group_observes(&self, name: &str) -> bool {
        let mut inside = self.at + 1..self.after(self.at) - 1;
        let is_beyond_triples = |token| match self.kind_at(token) {
            Kind::Keyword(keyword) => !matches!(keyword, Keyword::True | Keyword::False),
            Kind::Symbol(symbol) => {
                matches!(symbol, Symbol::OpenBrace | Symbol::Star | Symbol::Plus | Symbol::Question)
            }
            _ => false,
        };
        inside.clone().any(is_beyond_triples)
            && inside.any(|token| self.is_variable(token) && self.name_at(token) == name)
    }

    pub(super) fn is_variable(&self, token: usize) -> bool {
        self.kind_at(token) == Kind::Variable
    }

    /// The variable that ends a bracket such as `(… AS ?name)`.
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
                Kind::Variable => names.push(self.name_at(token)),
                Kind::Symbol(Symbol::OpenParen) => names.extend(self.alias_in(token)),
                Kind::Symbol(Symbol::Star) => is_star = true,
                Kind::Symbol(Symbol::OpenBrace) if is_star => {
                    self.names_in_scope(token + 1, names);
                    break;
                }
                Kind::Symbol(Symbol::OpenBrace) => return,
                _ => {}
            }
        }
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
                Kind::Variable => names.push(self.name_at(token)),
                Kind::Keyword(Keyword::Select) => return self.selected_names(token, names),
                Kind::Keyword(Keyword::Filter | Keyword::Minus) => _ = tokens.find(is_opener),
                Kind::Keyword(Keyword::Bind) => {
                    names.extend(tokens.next().and_then(|opener| self.alias_in(opener)));
                }
                Kind::Keyword(Keyword::Service) => {
                    let group = tokens.find(is_opener);
                    group.into_iter().for_each(|opener| self.names_in_scope(opener + 1, names));
                }
                _ if is_opener(&token) => self.names_in_scope(token + 1, names),
                _ => {}
            }
        }
    }
}
