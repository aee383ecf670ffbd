//! Triples, with their abbreviations: `;`, `,`, `[ … ]` and `( … )`.
//!
//! Patterns, templates and data share this grammar. They differ in what a variable or a blank node
//! is, and in where a triple goes, which is what a [`TripleSink`] decides.

use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;

use super::lex::{Symbol, TokenKind};
use super::parser::Parser;
use crate::Result;
use crate::codec::Node;
use crate::sparql::algebra::Constant;

pub(super) const PREDICATE: &str = "a predicate: a variable, an IRI or `a`";
const OBJECT: &str = "an object: a variable, an IRI, a literal or a blank node";

/// What receives the triples. A `token` parameter is one that the parser has already taken.
pub(super) trait TripleSink<'a> {
    type Term: Copy;
    type Verb;

    fn constant(constant: Constant) -> Self::Term;
    /// The verb that is just this predicate.
    fn link(predicate: Constant) -> Self::Verb;
    fn variable(&mut self, parser: &mut Parser<'a>) -> Result<Self::Term>;
    fn labelled_blank(&mut self, parser: &mut Parser<'a>, token: usize) -> Result<Self::Term>;
    fn new_blank(&mut self, parser: &mut Parser<'a>, token: usize) -> Result<Self::Term>;
    fn verb(&mut self, parser: &mut Parser<'a>) -> Result<Self::Verb>;
    fn add(
        &mut self,
        parser: &mut Parser<'a>,
        subject: Self::Term,
        verb: &Self::Verb,
        object: Self::Term,
    ) -> Result<()>;
}

impl<'a> Parser<'a> {
    /// Whether a subject or an object is next.
    pub(super) fn sees_node(&self) -> bool {
        self.sees_constant()
            || matches!(
                self.peek(),
                TokenKind::Variable
                    | TokenKind::BlankLabel
                    | TokenKind::Symbol(Symbol::OpenSquare | Symbol::OpenParen)
            )
    }

    fn sees_verb(&self) -> bool {
        self.sees_iri()
            || matches!(
                self.peek(),
                TokenKind::Variable
                    | TokenKind::A
                    | TokenKind::Symbol(Symbol::Caret | Symbol::Bang | Symbol::OpenParen)
            )
    }

    /// A subject and all that is said of it.
    pub(super) fn triples<S: TripleSink<'a>>(&mut self, sink: &mut S) -> Result<()> {
        let start = self.at;
        let is_bracketed = self.sees(Symbol::OpenSquare) || self.sees(Symbol::OpenParen);
        let subject = self.node(sink, "a subject")?;
        // `[ :p 1 ]` and `(1 2)` make triples themselves, so they need no predicate after them.
        // `[]` and `()`, which are two tokens, do.
        let has_triples = is_bracketed && self.at > start + 2;
        if has_triples && !self.sees_verb() {
            return Ok(());
        }
        self.properties(sink, subject)
    }

    /// The predicates and objects of one subject.
    fn properties<S: TripleSink<'a>>(&mut self, sink: &mut S, subject: S::Term) -> Result<()> {
        loop {
            let verb = sink.verb(self)?;
            loop {
                let object = self.node(sink, OBJECT)?;
                sink.add(self, subject, &verb, object)?;
                if !self.eat(Symbol::Comma) {
                    break;
                }
            }
            let has_more = self.sees(Symbol::Semicolon);
            while self.eat(Symbol::Semicolon) {}
            if !has_more || !self.sees_verb() {
                return Ok(());
            }
        }
    }

    /// A subject or an object. The triples within `[ … ]` or `( … )` go to the sink first.
    fn node<S: TripleSink<'a>>(&mut self, sink: &mut S, expected: &str) -> Result<S::Term> {
        let token = self.at;
        if self.sees(TokenKind::Variable) {
            sink.variable(self)
        } else if self.eat(TokenKind::BlankLabel) {
            sink.labelled_blank(self, token)
        } else if self.eat(Symbol::OpenSquare) {
            let blank = sink.new_blank(self, token)?;
            if !self.sees(Symbol::CloseSquare) {
                self.properties(sink, blank)?;
            }
            self.expect_among(Symbol::CloseSquare, "`]`, `;` or `,`")?;
            Ok(blank)
        } else if self.eat_pair(Symbol::OpenParen, Symbol::CloseParen) {
            Ok(S::constant(self.vocabulary(rdf::NIL)))
        } else if self.eat(Symbol::OpenParen) {
            self.collection(sink, token)
        } else {
            self.constant(expected).map(S::constant)
        }
    }

    /// The members of a list that has some, and its closing bracket.
    fn collection<S: TripleSink<'a>>(&mut self, sink: &mut S, opener: usize) -> Result<S::Term> {
        let first = S::link(self.vocabulary(rdf::FIRST));
        let rest = S::link(self.vocabulary(rdf::REST));
        let head = sink.new_blank(self, opener)?;
        let mut cell = head;
        loop {
            let member = self.node(sink, "a member of the list, or `)`")?;
            sink.add(self, cell, &first, member)?;
            if self.eat(Symbol::CloseParen) {
                let nil = S::constant(self.vocabulary(rdf::NIL));
                return sink.add(self, cell, &rest, nil).map(|()| head);
            }
            let next = sink.new_blank(self, opener)?;
            sink.add(self, cell, &rest, next)?;
            cell = next;
        }
    }

    /// An IRI or `a`.
    pub(super) fn predicate(&mut self, expected: &str) -> Result<Constant> {
        if self.eat(TokenKind::A) || self.eat_joined_a() {
            return Ok(self.vocabulary(rdf::TYPE));
        }
        self.iri_constant(expected)
    }

    fn vocabulary(&mut self, iri: NamedNodeRef<'_>) -> Constant {
        self.builder.constant(Node::iri(iri.as_str()))
    }
}
