//! The prefix or template that makes IRIs of keys, as a user writes it.

use crate::codec::values::Template;
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Naming {
    Prefix(String),
    Template(String),
}

/// The text before the first column, and each column's name with the text after it.
pub(super) type Pieces<'a> = (&'a str, Vec<(String, &'a str)>);

/// A column as a template refers to it.
pub(super) fn placeholder(column: &str) -> String {
    format!("{{{}}}", column.replace('\\', r"\\").replace('}', r"\}"))
}

pub(super) fn pieces(template: &str) -> Result<Pieces<'_>> {
    fn plain(text: &str) -> (&str, &str) {
        text.split_at(text.find('{').unwrap_or(text.len()))
    }
    let unclosed = || Error::invalid(format!("the template {template:?} has a {{ with no }}"));
    let (start, mut rest) = plain(template);
    let mut columns = Vec::new();
    while !rest.is_empty() {
        let mut characters = rest[1..].chars();
        let mut name = String::new();
        loop {
            match characters.next().ok_or_else(unclosed)? {
                '}' => break,
                '\\' => name.push(characters.next().ok_or_else(unclosed)?),
                character => name.push(character),
            }
        }
        let after;
        (after, rest) = plain(characters.as_str());
        columns.push((name, after));
    }
    Ok((start, columns))
}

impl Naming {
    /// Checks that it gives every key an IRI of its own.
    pub(super) fn check(&self, key: &[String]) -> Result<()> {
        let (what, text, (start, columns)) = match self {
            Self::Prefix(text) => ("prefix", text, (&**text, vec![(String::new(), "")])),
            Self::Template(text) => ("template", text, pieces(text)?),
        };
        let refuse = |why: &str| Err(Error::invalid(format!("the {what} {text:?} {why}")));
        let Some((_, inner)) = columns.split_last() else {
            return refuse("names no column; put one in braces, as in {id}");
        };
        if !inner.iter().all(|(_, after)| after.starts_with(Template::is_separator)) {
            return refuse("needs a character such as / or ; after each column but the last");
        }
        if what == "template" && !key.is_empty() && !columns.iter().map(|it| &it.0).eq(key) {
            return refuse("must name just the columns of the key, in their order");
        }
        // An escape is valid only where any value is: not in a scheme, a port or another escape.
        let sample = columns.iter().fold(start.to_owned(), |iri, (_, after)| iri + "%20" + after);
        match oxiri::Iri::parse(sample) {
            Ok(_) => Ok(()),
            Err(cause) => refuse(&format!("does not give absolute IRIs: {cause}")),
        }
    }
}
