//! Property paths. They are read into a tree, which the builder then unfolds into triples where it can.

use super::lex::Symbol;
use super::parser::Parser;
use crate::Result;
use crate::sparql::algebra::Path;

const STEP: &str = "an IRI or `a`";

impl Parser<'_> {
    /// A path with its alternatives. `expected` is for the error if no path starts here.
    pub(super) fn path(&mut self, expected: &str) -> Result<Path> {
        let first = self.path_sequence(expected)?;
        if !self.sees(Symbol::Bar) {
            return Ok(first);
        }
        let mut alternatives = vec![first];
        while self.eat(Symbol::Bar) {
            alternatives.push(self.path_sequence(STEP)?);
        }
        Ok(Path::Alternatives(alternatives))
    }

    fn path_sequence(&mut self, expected: &str) -> Result<Path> {
        let first = self.path_step(expected)?;
        if !self.sees(Symbol::Slash) {
            return Ok(first);
        }
        let mut steps = vec![first];
        while self.eat(Symbol::Slash) {
            steps.push(self.path_step(STEP)?);
        }
        Ok(Path::Sequence(steps))
    }

    /// One step of a path, with any `^` before it and any `*`, `+` or `?` after it. `expected` is
    /// what an error says should have come, if no step starts here.
    fn path_step(&mut self, expected: &str) -> Result<Path> {
        let is_reversed = self.eat(Symbol::Caret);
        let mut path = if self.eat(Symbol::Bang) {
            self.negated_set()?
        } else if self.eat(Symbol::OpenParen) {
            let inner = self.path(STEP)?;
            self.expect_among(Symbol::CloseParen, "`)`, `/` or `|`")?;
            inner
        } else {
            Path::Link(self.predicate(if is_reversed { STEP } else { expected })?)
        };
        let or_none = self.sees(Symbol::Star) || self.sees(Symbol::Question);
        let or_more = self.sees(Symbol::Star) || self.sees(Symbol::Plus);
        if or_none || or_more {
            self.take();
            path = Path::Repeat { path: Box::new(path), or_none, or_more };
        }
        Ok(if is_reversed { Path::Reverse(Box::new(path)) } else { path })
    }

    /// What follows `!`. As in the standard, a set with both directions becomes two alternatives.
    fn negated_set(&mut self) -> Result<Path> {
        let mut forward = Vec::new();
        let mut backward = Vec::new();
        if !self.eat_pair(Symbol::OpenParen, Symbol::CloseParen) {
            let is_list = self.eat(Symbol::OpenParen);
            loop {
                let set = if self.eat(Symbol::Caret) { &mut backward } else { &mut forward };
                set.push(self.predicate(STEP)?);
                if !is_list || self.eat(Symbol::CloseParen) {
                    break;
                }
                self.expect_among(Symbol::Bar, "`|` or `)`")?;
            }
        }
        if backward.is_empty() {
            return Ok(Path::Except(forward));
        }
        let backward = Path::Reverse(Box::new(Path::Except(backward)));
        if forward.is_empty() {
            return Ok(backward);
        }
        Ok(Path::Alternatives(vec![Path::Except(forward), backward]))
    }
}
