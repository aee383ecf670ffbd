//! Calls by IRI: casts, and the application's functions and aggregates.
//!
//! The grammar does not tell such an aggregate from a function, so the parser asks what the
//! application has registered. A call that cannot work is still legal, and is left to the linter.

use oxrdf::NamedNode;

use super::lex::Keyword;
use super::parser::Parser;
use crate::error::excerpt_of;
use crate::sparql::algebra::{AggregateFunction, Expression, Function};
use crate::sparql::lint::count_arguments;
use crate::sparql::value::is_known_function;
use crate::{Error, Result};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

impl Parser<'_> {
    pub(super) fn call_by_iri(&mut self) -> Result<Expression> {
        let name = self.at;
        let iri = NamedNode::new_unchecked(self.iri("the IRI of a function")?);
        let extensions = self.prologue.extensions;
        let is_aggregate = extensions.aggregate(iri.as_str()).is_some();
        let registered_arity = extensions.arity(iri.as_str());
        let is_built_in = is_known_function(iri.as_str());
        if is_built_in && (is_aggregate || registered_arity.is_some()) {
            let message = format!("{iri} is built in, and cannot be registered");
            return Err(Error::invalid(message).at(self.position(name)));
        }
        if is_aggregate {
            return self.aggregate(AggregateFunction::Custom(iri));
        }
        let arity = registered_arity.or(is_built_in.then_some(1..=1));
        // Only an aggregate takes `DISTINCT`, so this is one that nobody has registered.
        if arity.is_none() && self.kind_at(self.at + 1) == Keyword::Distinct.into() {
            self.report(name, format!("there is no aggregate {}", shown(&iri)));
            return self.aggregate(AggregateFunction::Custom(iri));
        }
        let arguments = self.arguments()?;
        match arity {
            Some(arity) if arity.contains(&arguments.len()) => {}
            Some(arity) => {
                let takes = count_arguments(&arity);
                self.report(
                    name,
                    format!("{} takes {takes}, not {}", shown(&iri), arguments.len()),
                );
            }
            None if iri.as_str().starts_with(XSD) => {
                self.report(name, format!("there is no cast to {}", shown(&iri)));
            }
            None => self.report(name, format!("there is no function {}", shown(&iri))),
        }
        Ok(Expression::Call(Function::Custom(iri), arguments))
    }

    /// Gives the linter a diagnostic. Parsing goes on.
    fn report(&mut self, token: usize, message: String) {
        let offset = self.offset(token);
        self.linter.report(offset, message);
    }
}

fn shown(iri: &NamedNode) -> String {
    format!("<{}>", excerpt_of(iri.as_str(), 200))
}
