//! RDQL, the query language of Jena 2, compiled to our algebra.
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
use oxrdf::{Literal, NamedNode, VariableRef};
use scanner::Scanner;

use super::algebra::{Builder, Constant, Dataset, Form, Query, Select, Sequence, Term, Var};
use crate::Result;
use crate::codec::Node;
use crate::error::excerpt;

/// The prefixes that need no `USING`.
const PREFIXES: [(&str, &str); 4] = [
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

pub(crate) fn parse(text: &str, base: Option<&str>) -> Result<Query> {
    let text = text.trim_start_matches('\u{feff}');
    let decoded = scanner::decode(text);
    let mut parser = Parser {
        scanner: Scanner::new(text, &decoded),
        base: base.map(|base| Iri::parse(base.to_owned())).transpose()?,
        prefixes: PREFIXES.into(),
        pass: Pass::CollectPrefixes,
        nesting: 0,
        recursion: 0,
        builder: Builder::default(),
    };
    parser.query()?;
    parser.scanner = Scanner::new(text, &decoded);
    parser.pass = Pass::Build;
    parser.query()
}

/// RDQL declares its prefixes after their use, so a query is read twice.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    /// Checks the syntax and reads `USING`. IRIs are not resolved, and the result is thrown away.
    CollectPrefixes,
    Build,
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    base: Option<Iri<String>>,
    prefixes: HashMap<&'a str, &'a str>,
    pass: Pass,
    /// How many parentheses and unary operators are open.
    nesting: usize,
    /// How many operators wait for their right operand.
    recursion: usize,
    builder: Builder<'a>,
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
            let default = default.iter().map(|graph| Some(Node::iri(graph.as_str()).into()));
            dataset = Some(Dataset { default: default.collect(), named: Some(Vec::new()) });
        }
        self.scanner.require("WHERE")?;
        let mut sequence = Sequence::default();
        for triple in self.list("(", Self::triple)? {
            self.builder.triple(triple, &mut sequence)?;
        }
        if self.scanner.eat("AND") {
            for condition in self.constraints()?.into_conjuncts() {
                self.builder.filter(condition, &mut sequence);
            }
        }
        if self.scanner.eat("USING") {
            self.declarations()?;
        }
        if !self.scanner.ahead().is_empty() {
            return Err(self.scanner.expected("AND, USING or the end of the query"));
        }

        let mut columns = selected.unwrap_or_else(|| self.builder.named_in_scope());
        let mut seen = HashSet::new();
        columns.retain(|&var| seen.insert(var));
        let select = Select::all(sequence.finish(), columns);
        let builder = std::mem::take(&mut self.builder);
        Ok(builder.finish(Form::Select, select, dataset, self.base.as_deref()))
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

    fn triple(&mut self) -> Result<[Term; 3]> {
        self.scanner.require("(")?;
        let subject = self.resource("a variable or an IRI")?;
        self.scanner.eat(",");
        let predicate = self.resource("a variable or an IRI")?;
        self.scanner.eat(",");
        let literal = match self.literal()? {
            Some(literal) => Some(literal),
            // In a pattern, Jena takes `true` and `false` for strings.
            None => self.bare_literal()?.map(|bare| match bare.datatype() {
                xsd::BOOLEAN => Literal::from(bare.value()),
                _ => bare,
            }),
        };
        let object = match literal {
            Some(literal) => Term::Constant(self.constant(&literal)?),
            None => self.resource("a variable, an IRI or a literal")?,
        };
        self.scanner.require(")")?;
        let triple = [subject, predicate, object];
        Ok(triple.map(|term| match term {
            Term::Var(var) => self.builder.matched_term(var),
            Term::Constant(_) => term,
        }))
    }

    fn resource(&mut self, expected: &str) -> Result<Term> {
        if let Some(var) = self.variable()? {
            return Ok(Term::Var(var));
        }
        let iri = self.required_iri(expected)?;
        Ok(Term::Constant(self.builder.constant(Node::iri(iri.as_str()))))
    }

    fn constant(&mut self, literal: &Literal) -> Result<Constant> {
        Ok(self.builder.constant(Node::from_term(literal)?))
    }

    fn variable(&mut self) -> Result<Option<Var>> {
        let start = self.scanner.start();
        let Some(name) = self.scanner.variable() else { return Ok(None) };
        if VariableRef::new(name).is_err() {
            return Err(self.scanner.error(start, "expected the name of a variable after `?`"));
        }
        self.builder.var(name).map(Some)
    }

    fn required_iri(&mut self, expected: &str) -> Result<NamedNode> {
        let start = self.scanner.start();
        let text = if let Some(text) = self.scanner.bracketed()? {
            // A prefix works inside brackets too, where it looks like a scheme.
            let expanded = text.split_once(':').and_then(|(it, local)| self.expand(it, local));
            expanded.unwrap_or_else(|| text.to_owned())
        } else if let Some((prefix, local)) = self.scanner.qualified_name() {
            match self.expand(prefix, local) {
                None if self.pass == Pass::Build => {
                    let message = format!("no USING declares the prefix `{}`", excerpt(prefix));
                    return Err(self.scanner.error(start, message));
                }
                expanded => expanded.unwrap_or_default(),
            }
        } else {
            return Err(self.scanner.expected(expected));
        };
        if self.pass == Pass::CollectPrefixes {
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
        if self.scanner.eat("true") {
            return Ok(Some(true.into()));
        }
        Ok(self.scanner.eat("false").then(|| false.into()))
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
