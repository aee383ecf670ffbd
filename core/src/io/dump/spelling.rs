//! Terms in Turtle, as short as every parser can read them.
//!
//! The grammar allows more, such as `ex:a\.`, which some parsers refuse. Such an IRI is written whole.

use std::collections::BTreeMap;
use std::fmt::Write;

use foldhash::HashMap;

use super::escape::is_bare_literal;
use super::names::{is_label, is_prefix, turtle_label};
use crate::codec::{Node, TermKind};

/// How a text of several lines is written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LineBreaks {
    Escaped,
    /// In triple quotes, so that an edit to one line shows as that.
    Kept,
}

struct Prefix {
    name: String,
    is_used: bool,
}

pub(super) struct Spelling {
    /// Every prefix's namespace, by name.
    namespaces: BTreeMap<String, String>,
    /// The first prefix of each namespace.
    prefixes: HashMap<String, Prefix>,
    /// The lengths that namespaces have, the longest first.
    lengths: Vec<usize>,
    line_breaks: LineBreaks,
}

impl Spelling {
    /// Of two prefixes with one name, the first counts.
    pub(super) fn new<'a>(
        offered: impl Iterator<Item = (&'a str, &'a str)>,
        line_breaks: LineBreaks,
    ) -> Self {
        let mut namespaces = BTreeMap::new();
        let mut prefixes = HashMap::default();
        for (name, namespace) in offered {
            if is_prefix(name, namespace) && !namespaces.contains_key(name) {
                namespaces.insert(name.to_owned(), namespace.to_owned());
                prefixes
                    .entry(namespace.to_owned())
                    .or_insert(Prefix { name: name.to_owned(), is_used: false });
            }
        }
        let mut lengths: Vec<_> = prefixes.keys().map(String::len).collect();
        lengths.sort_unstable_by(|a, b| b.cmp(a));
        lengths.dedup();
        Self { namespaces, prefixes, lengths, line_breaks }
    }

    pub(super) fn all_declarations(&self) -> String {
        self.namespaces.iter().map(declaration).collect()
    }

    /// The declarations that the terms so far need.
    pub(super) fn used_declarations(&self) -> String {
        let is_used = |&(name, namespace): &(&String, &String)| {
            self.prefixes
                .get(namespace)
                .is_some_and(|prefix| prefix.is_used && prefix.name == *name)
        };
        self.namespaces.iter().filter(is_used).map(declaration).collect()
    }

    pub(super) fn push(&mut self, out: &mut String, node: Node<'_>) {
        match node.kind {
            TermKind::Iri => self.push_iri(out, node.text),
            TermKind::Blank => out.extend(["_:", &turtle_label(node.text)]),
            TermKind::String | TermKind::Reference => self.push_quoted(out, node.text),
            TermKind::LangString => {
                self.push_quoted(out, node.text);
                out.extend(["@", node.tag]);
            }
            TermKind::Typed if is_bare_literal(node) && !is_padded(node.text) => {
                out.push_str(node.text)
            }
            TermKind::Typed => {
                self.push_quoted(out, node.text);
                out.push_str("^^");
                self.push_iri(out, node.tag);
            }
        }
    }

    /// Uses the longest namespace that leaves a local name with no need for escapes. There is one
    /// lookup for each length of namespace, however many prefixes there are.
    fn push_iri(&mut self, out: &mut String, iri: &str) {
        for &length in &self.lengths {
            if let Some((namespace, local)) = iri.split_at_checked(length)
                && let Some(prefix) = self.prefixes.get_mut(namespace)
                && (local.is_empty() || is_label(local))
            {
                prefix.is_used = true;
                return out.extend([&prefix.name, ":", local]);
            }
        }
        out.extend(["<", iri, ">"]);
    }

    fn push_quoted(&self, out: &mut String, text: &str) {
        let is_long = self.line_breaks == LineBreaks::Kept && text.contains('\n');
        let quotes = if is_long { r#"""""# } else { "\"" };
        let is_plain = |character: char| match character {
            '\n' => is_long,
            '"' | '\\' | '\u{fffe}' | '\u{ffff}' => false,
            _ => !character.is_control(),
        };
        out.push_str(quotes);
        let mut written = 0;
        for (at, character) in text.char_indices().filter(|&(_, character)| !is_plain(character)) {
            out.push_str(&text[written..at]);
            written = at + character.len_utf8();
            match character {
                // Some parsers misread an escape right after a bare quote.
                '"' if is_long && text[written..].starts_with(is_plain) => out.push('"'),
                '"' | '\\' => out.extend(['\\', character]),
                '\n' => out.push_str("\\n"),
                // Bare, it would not survive a checkout that converts line ends.
                '\r' => out.push_str("\\r"),
                '\t' => out.push_str("\\t"),
                _ => _ = write!(out, "\\u{:04X}", u32::from(character)),
            }
        }
        out.extend([&text[written..], quotes]);
    }
}

/// Whether a number is spelled like `+1`, `07`, `.5` or `-0`. Some parsers tidy those unless quoted.
fn is_padded(number: &str) -> bool {
    let digits = number.strip_prefix('-').unwrap_or(number);
    number == "-0" || matches!(digits.as_bytes(), [b'+' | b'.', ..] | [b'0', b'0'..=b'9', ..])
}

fn declaration((name, namespace): (&String, &String)) -> String {
    format!("@prefix {name}: <{namespace}> .\n")
}
