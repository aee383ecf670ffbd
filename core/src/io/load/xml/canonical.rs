//! An element's content as Exclusive XML Canonicalization with comments, which is the lexical form
//! that RDF/XML gives an XML literal.

use std::collections::BTreeMap;
use std::io::Read;

use super::namespaces::Scopes;
use super::{Element, Event, Reader};
use crate::Result;
use crate::codec::MAX_TERM_BYTES;

impl<R: Read> Reader<R> {
    /// Reads through the end tag of the element that has just started.
    pub(in crate::io::load) fn canonical_content(&mut self) -> Result<String> {
        let mut out = String::new();
        // The declarations that the literal itself has made.
        let mut declared = Scopes::default();
        let mut open = Vec::new();
        loop {
            match self.next()? {
                Event::Start(element) => {
                    let mark = declared.mark();
                    start_tag(&mut out, &element, &mut declared);
                    open.push((element.name, mark));
                }
                Event::End => {
                    let Some((name, mark)) = open.pop() else { return Ok(out) };
                    out.extend(["</", &name.qualified, ">"]);
                    declared.release(mark);
                }
                Event::Text(text) => escape(&mut out, text, &['&', '<', '>', '\r']),
                Event::Comment(text) => out.extend(["<!--", &text, "-->"]),
                Event::Instruction(text) => out.extend(["<?", &text, "?>"]),
            }
            if out.len() > MAX_TERM_BYTES {
                return Err(self.too_long());
            }
        }
    }
}

/// Declares only the namespaces that this very tag uses, and that no tag around it has.
fn start_tag(out: &mut String, element: &Element, declared: &mut Scopes) {
    out.extend(["<", &element.name.qualified]);
    let prefixed =
        element.attributes.iter().map(|(name, _)| name).filter(|name| !name.prefix().is_empty());
    let used: BTreeMap<_, _> =
        prefixed.chain([&element.name]).map(|name| (name.prefix(), &name.namespace)).collect();
    for (prefix, namespace) in used {
        if prefix != "xml" && declared.get(prefix).map_or("", |known| known) != &**namespace {
            declared.bind(prefix, namespace.clone());
            let colon = if prefix.is_empty() { "" } else { ":" };
            attribute(out, &format!("xmlns{colon}{prefix}"), namespace);
        }
    }
    let mut attributes: Vec<_> = element.attributes.iter().collect();
    attributes.sort_by_key(|(name, _)| (&*name.namespace, name.local()));
    for (name, value) in attributes {
        attribute(out, &name.qualified, value);
    }
    out.push('>');
}

fn attribute(out: &mut String, name: &str, value: &str) {
    out.extend([" ", name, "=\""]);
    escape(out, value, &['&', '<', '"', '\t', '\n', '\r']);
    out.push('"');
}

fn escape(out: &mut String, text: &str, special: &[char]) {
    for character in text.chars() {
        match character {
            _ if !special.contains(&character) => out.push(character),
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            _ => out.push_str(&format!("&#x{:X};", u32::from(character))),
        }
    }
}
