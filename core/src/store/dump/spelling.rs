//! IRIs and literals as short as Turtle allows, and the prefixes that this took.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use foldhash::HashMap;

use crate::codec::{Kind, Node};
use crate::store::dump::escape::is_bare_literal;
use crate::store::dump::names::{is_label, is_prefix};
use crate::store::dump::rdfxml::RDF;

/// For a store that has no name for these, as after loading N-Triples.
const STANDARD: [(&str, &str); 4] = [
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("rdf", RDF),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

pub(super) struct Terms<'a> {
    /// Each namespace's prefix.
    prefixes: HashMap<&'a str, &'a str>,
    /// The lengths that namespaces have.
    lengths: BTreeSet<usize>,
    used: BTreeMap<&'a str, &'a str>,
}

impl<'a> Terms<'a> {
    pub(super) fn new(stored: &'a BTreeMap<String, String>) -> Self {
        let own = stored.iter().map(|(name, namespace)| (name.as_str(), namespace.as_str()));
        let standard = STANDARD.into_iter().filter(|(name, _)| !stored.contains_key(*name));
        let mut prefixes = HashMap::default();
        for (name, namespace) in own.chain(standard) {
            if is_prefix(name, namespace) {
                prefixes.entry(namespace).or_insert(name);
            }
        }
        let lengths = prefixes.keys().map(|namespace| namespace.len()).collect();
        Self { prefixes, lengths, used: BTreeMap::new() }
    }

    pub(super) fn declarations(&self) -> String {
        self.used
            .iter()
            .map(|(name, namespace)| format!("@prefix {name}: <{namespace}> .\n"))
            .collect()
    }

    pub(super) fn spell(&mut self, node: Node<'_>) -> String {
        match node.kind {
            Kind::Iri => self.iri(node.text),
            Kind::Blank => format!("_:{}", node.text),
            Kind::String | Kind::Reference => quoted(node.text),
            Kind::Text => format!("{}@{}", quoted(node.text), node.tag),
            Kind::Typed if is_bare_literal(node) => node.text.to_owned(),
            Kind::Typed => format!("{}^^{}", quoted(node.text), self.iri(node.tag)),
        }
    }

    /// With the longest namespace that leaves a name which needs no escape.
    fn iri(&mut self, iri: &str) -> String {
        for &length in self.lengths.range(..=iri.len()).rev() {
            if let Some((start, local)) = iri.split_at_checked(length)
                && let Some((&namespace, &name)) = self.prefixes.get_key_value(start)
                && (local.is_empty() || is_label(local))
            {
                self.used.insert(name, namespace);
                return format!("{name}:{local}");
            }
        }
        format!("<{iri}>")
    }
}

/// A text of several lines goes in triple quotes, so that an edit to one line shows as that.
fn quoted(text: &str) -> String {
    let is_long = text.contains('\n');
    let quotes = if is_long { r#"""""# } else { "\"" };
    let mut out = String::with_capacity(text.len() + 6);
    out.push_str(quotes);
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            // Some parsers misread an escape right after a bare quote.
            '"' if is_long && characters.peek().is_some_and(|&next| !needs_escape(next)) => {
                out.push('"')
            }
            '"' => out.push_str("\\\""),
            '\\' => out.push_str("\\\\"),
            // Bare, it would not survive a checkout that converts line ends.
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            _ if needs_escape(character) => _ = write!(out, "\\u{:04X}", u32::from(character)),
            _ => out.push(character),
        }
    }
    out.push_str(quotes);
    out
}

fn needs_escape(character: char) -> bool {
    matches!(character, '"' | '\\' | '\u{fffe}' | '\u{ffff}')
        || character.is_control() && character != '\n'
}
