//! RDQL, the query language of Jena 2, compiled to the SPARQL algebra.
//!
//! ```text
//! SELECT ?who FROM <people> WHERE (?who, info:age, ?age) AND ?age >= 24 USING info FOR <http://e/>
//! ```
//!
//! A query is one basic graph pattern, a filter and a projection. `FROM` names graphs of the
//! store, as it does in SPARQL: nothing is fetched.

mod constraint;
mod scanner;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};

use oxiri::Iri;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Variable};
use scanner::Scanner;
use spargebra::Query;
use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use crate::Result;
use crate::error::excerpt;

/// The prefixes that need no `USING`.
const PREFIXES: [(&str, &str); 4] = [
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

pub(crate) fn parse(text: &str, base: Option<&str>) -> Result<Query> {
    let decoded = scanner::decode(text);
    let mut parser = Parser {
        scanner: Scanner::new(text, &decoded),
        base: base.map(|base| Iri::parse(base.to_owned())).transpose()?,
        prefixes: PREFIXES.into(),
        resolving: false,
        nesting: 0,
    };
    // Prefixes are declared after their use, so the first reading only collects them.
    parser.query()?;
    Parser { scanner: Scanner::new(text, &decoded), resolving: true, ..parser }.query()
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    base: Option<Iri<String>>,
    prefixes: HashMap<&'a str, &'a str>,
    /// Whether `prefixes` is complete.
    resolving: bool,
    /// Open parentheses and unary operators.
    nesting: usize,
}

impl Parser<'_> {
    fn query(&mut self) -> Result<Query> {
        self.scanner.require("SELECT")?;
        let selected = if self.scanner.eat("*") {
            None
        } else {
            Some(self.list("?", |parser| {
                parser.variable()?.ok_or_else(|| parser.scanner.expected("a variable or `*`"))
            })?)
        };
        let mut dataset = None;
        if self.scanner.eat("FROM") || self.scanner.eat("SOURCE") {
            let default = self.list("<", |parser| parser.required_iri("the IRI of a graph"))?;
            dataset = Some(QueryDataset { default, named: Some(Vec::new()) });
        }
        self.scanner.require("WHERE")?;
        let patterns = self.list("(", Self::triple)?;
        let filter = if self.scanner.eat("AND") { Some(self.constraints()?) } else { None };
        if self.scanner.eat("USING") {
            self.declarations()?;
        }
        if !self.scanner.ahead().is_empty() {
            return Err(self.scanner.expected("AND, USING or the end of the query"));
        }

        let mut variables = selected.unwrap_or_else(|| patterns.iter().flat_map(used).collect());
        let mut seen = HashSet::new();
        variables.retain(|variable| seen.insert(variable.clone()));
        let mut inner = Box::new(GraphPattern::Bgp { patterns });
        if let Some(expr) = filter {
            inner = Box::new(GraphPattern::Filter { expr, inner });
        }
        let pattern = GraphPattern::Project { inner, variables };
        Ok(Query::Select { dataset, pattern, base_iri: self.base.clone() })
    }

    /// One or more items, each of which starts with `opening`. Commas between them are optional.
    fn list<T>(&mut self, opening: &str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.scanner.eat(",") || self.scanner.sees(opening) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn declarations(&mut self) -> Result<()> {
        loop {
            let prefix = self.scanner.name();
            if prefix.is_empty() {
                return Err(self.scanner.expected("a prefix"));
            }
            self.scanner.require("FOR")?;
            let namespace = self.scanner.bracketed()?;
            self.prefixes.insert(prefix, namespace.ok_or_else(|| self.scanner.expected("an IRI"))?);
            if !self.scanner.eat(",") && self.scanner.ahead().is_empty() {
                return Ok(());
            }
        }
    }

    fn triple(&mut self) -> Result<TriplePattern> {
        self.scanner.require("(")?;
        let subject = self.resource("a variable or an IRI")?.into();
        self.scanner.eat(",");
        let predicate = self.resource("a variable or an IRI")?;
        self.scanner.eat(",");
        let object = match self.literal()? {
            Some(literal) => literal.into(),
            None => match self.bare_literal()? {
                // In a pattern, Jena takes `true` and `false` for strings.
                Some(truth) if truth.datatype() == xsd::BOOLEAN => {
                    Literal::from(truth.value()).into()
                }
                Some(number) => number.into(),
                None => self.resource("a variable, an IRI or a literal")?.into(),
            },
        };
        self.scanner.require(")")?;
        Ok(TriplePattern { subject, predicate, object })
    }

    fn resource(&mut self, expected: &str) -> Result<NamedNodePattern> {
        match self.variable()? {
            Some(variable) => Ok(variable.into()),
            None => self.required_iri(expected).map(Into::into),
        }
    }

    fn variable(&mut self) -> Result<Option<Variable>> {
        let start = self.scanner.start();
        let variable = self.scanner.variable().map(Variable::new).transpose();
        variable.map_err(|_| self.scanner.error(start, "expected the name of a variable after `?`"))
    }

    fn required_iri(&mut self, expected: &str) -> Result<NamedNode> {
        let start = self.scanner.start();
        let text = if let Some(text) = self.scanner.bracketed()? {
            // A prefix works inside brackets too, where it looks like a scheme.
            let expanded = text.split_once(':').and_then(|(it, local)| self.expand(it, local));
            expanded.unwrap_or_else(|| text.to_owned())
        } else if let Some((prefix, local)) = self.scanner.qualified_name() {
            match self.expand(prefix, local) {
                None if self.resolving => {
                    let message = format!("no USING declares the prefix `{}`", excerpt(prefix));
                    return Err(self.scanner.error(start, message));
                }
                expanded => expanded.unwrap_or_default(),
            }
        } else {
            return Err(self.scanner.expected(expected));
        };
        if !self.resolving {
            return Ok(NamedNode::new_unchecked(text));
        }
        let iri = match &self.base {
            Some(base) => base.resolve(&text),
            None => Iri::parse(text.clone()),
        };
        iri.map(NamedNode::from).map_err(|cause| {
            self.scanner.error(start, format_args!("<{}> is not an IRI: {cause}", excerpt(&text)))
        })
    }

    fn expand(&self, prefix: &str, local: &str) -> Option<String> {
        self.prefixes.get(prefix).map(|namespace| [namespace, local].concat())
    }

    /// A literal in quotes, if one is next.
    fn literal(&mut self) -> Result<Option<Literal>> {
        let Some(text) = self.scanner.string()? else { return Ok(None) };
        let start = self.scanner.start();
        let language = self.scanner.language();
        // RDQL allows a language before a datatype. RDF does not, so the language is ignored.
        if self.scanner.eat("^^") {
            return Ok(Some(Literal::new_typed_literal(text, self.required_iri("a datatype")?)));
        }
        let Some(language) = language else { return Ok(Some(text.into())) };
        Literal::new_language_tagged_literal(text, language)
            .map(Some)
            .map_err(|cause| self.scanner.error(start, format_args!("not a language tag: {cause}")))
    }

    /// A number or a boolean, if one is next.
    fn bare_literal(&mut self) -> Result<Option<Literal>> {
        let start = self.scanner.start();
        if let Some(text) = self.scanner.number() {
            return number(text).map(Some).ok_or_else(|| {
                self.scanner.error(start, format_args!("`{}` is not a number", excerpt(text)))
            });
        }
        let truth =
            [("true", true), ("false", false)].into_iter().find(|it| self.scanner.eat(it.0));
        Ok(truth.map(|(_, truth)| truth.into()))
    }
}

/// Numbers are written as in Java, with an optional suffix for the type.
fn number(text: &str) -> Option<Literal> {
    let whole = text.strip_suffix(['l', 'L']).unwrap_or(text);
    let unsigned = whole.trim_start_matches(['+', '-']);
    if let Some(digits) = unsigned.strip_prefix("0x").or_else(|| unsigned.strip_prefix("0X")) {
        let size = i64::from_str_radix(digits, 16).ok()?;
        return Some(if text.starts_with('-') { -size } else { size }.into());
    }
    if unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Literal::new_typed_literal(whole, xsd::INTEGER));
    }
    let text = text.strip_suffix(['f', 'F', 'd', 'D']).unwrap_or(text);
    text.parse::<f64>().is_ok().then(|| Literal::new_typed_literal(text, xsd::DOUBLE))
}

fn used(triple: &TriplePattern) -> impl Iterator<Item = Variable> {
    let terms = [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
    terms.into_iter().filter_map(|term| match term {
        TermPattern::Variable(variable) => Some(variable),
        _ => None,
    })
}
