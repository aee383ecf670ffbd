//! The names and values in a URL or a form.

use percent_encoding::percent_decode;
use rdfshelf::model::NamedNode;

use super::failure::{Failure, Outcome};

#[derive(Default)]
pub(super) struct Parameters(Vec<(String, String)>);

/// Bad UTF-8 is refused. Mending it, as browsers do, would store text that nobody sent.
pub(super) fn utf8(bytes: Vec<u8>, what: &str) -> Outcome<String> {
    String::from_utf8(bytes).map_err(|error| {
        let offset = error.utf8_error().valid_up_to();
        Failure::bad_request(format!("{what} is not UTF-8 at byte {offset}"))
    })
}

fn decode(encoded: &[u8], what: &str) -> Outcome<String> {
    let spaced: Vec<u8> =
        encoded.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    utf8(percent_decode(&spaced).collect(), what)
}

pub(super) fn graph_iri(iri: &str) -> Outcome<NamedNode> {
    NamedNode::new(iri).map_err(|error| {
        Failure::bad_request(format!("the graph name {iri:?} is not an absolute IRI: {error}"))
    })
}

impl Parameters {
    /// The most that a request may have. Each takes far more memory than its text.
    const MAX: usize = 100_000;

    pub(super) fn add(&mut self, name: &str, value: String) {
        self.0.push((name.to_owned(), value));
    }

    pub(super) fn add_encoded(&mut self, encoded: &[u8]) -> Outcome<()> {
        for pair in encoded.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()) {
            if self.0.len() == Self::MAX {
                return Err(Failure::bad_request(format!("more than {} parameters", Self::MAX)));
            }
            let mut halves = pair.splitn(2, |&byte| byte == b'=');
            let name = decode(halves.next().unwrap_or_default(), "the name of a parameter")?;
            let value = decode(halves.next().unwrap_or_default(), &name)?;
            self.0.push((name, value));
        }
        Ok(())
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    pub(super) fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn optional(&self, name: &str) -> Outcome<Option<&str>> {
        let mut values = self.all(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Failure::bad_request(format!("the parameter {name} is given more than once"))),
        }
    }

    pub(super) fn required(&self, name: &str) -> Outcome<&str> {
        self.optional(name)?
            .ok_or_else(|| Failure::bad_request(format!("the parameter {name} is missing")))
    }
}
