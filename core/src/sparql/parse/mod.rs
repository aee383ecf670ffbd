//! From the text of a query or an update to our algebra.
//!
//! The text is [cut into tokens](lex) once. A recursive descent then takes each token once, never
//! backs up, and hands what it reads to the algebra's [`Builder`](super::algebra::Builder), with no
//! tree of its own in between. So time is linear, and an error is at the first token that does not
//! fit. Only a bracket makes it recurse: every chain is a loop, and becomes a list.
//!
//! The grammar is SPARQL 1.1's, and SPARQL 1.2's `VERSION` and `!!`. The rest of 1.2 is recognised
//! by the lexer and refused by name. Its functions would be rows of [`built_in`], and its triple
//! terms, reifiers and annotations cases of [`triples`], which patterns, templates and data share.

mod aggregate;
mod built_in;
mod call;
mod diagnostics;
mod expression;
mod iri;
mod joined;
mod lex;
mod lookahead;
mod parser;
mod path;
mod pattern;
mod query;
mod select;
mod template;
mod term;
#[cfg(test)]
mod tests;
mod triples;
mod update;

#[cfg(test)]
pub(super) use built_in::function_named;
use lex::Source;
use parser::Parser;

use super::algebra::{Operation, Query};
use super::lint::Lints;
use super::value::Extensions;
use crate::{Error, ErrorKind, Result};

/// The deepest nesting of brackets of all kinds. It bounds the depth of the algebra too, and so the
/// stack that any recursion over it needs.
pub(super) const MAX_NESTING: usize = 100;

pub(super) fn too_deep() -> Error {
    Error::new(ErrorKind::Limit, format!("brackets may nest {MAX_NESTING} deep at most"))
}

/// What a text can rely on without declaring it.
#[derive(Clone, Copy)]
pub(crate) struct Prologue<'a> {
    pub(crate) base: Option<&'a str>,
    /// Of two with one name, the later counts.
    pub(crate) prefixes: &'a [(String, String)],
    pub(crate) extensions: &'a Extensions,
}

pub(crate) fn query(text: &str, prologue: Prologue<'_>) -> Result<(Query, Lints)> {
    Parser::new(&Source::new(text)?, prologue)?.read(Parser::query)
}

pub(crate) fn update(text: &str, prologue: Prologue<'_>) -> Result<(Vec<Operation>, Lints)> {
    Parser::new(&Source::new(text)?, prologue)?.read(Parser::update)
}
