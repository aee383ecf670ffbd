//! Namespaces in XML 1.0: the prefixes in scope, and names resolved by them.
//!
//! Each prefix has a stack of bindings, so a lookup costs the same at any depth.

use std::fmt;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use crate::Position;
use crate::error::excerpt;
use crate::io::dump::names::starts_name;
use crate::io::dump::rdfxml::{XML, XMLNS};

/// The name of an element or an attribute.
pub(in crate::io::load) struct Name {
    /// As written, with any prefix.
    pub(in crate::io::load) qualified: String,
    local_start: usize,
    /// Empty if there is none.
    pub(in crate::io::load) namespace: Rc<str>,
}

impl Name {
    pub(in crate::io::load) fn prefix(&self) -> &str {
        &self.qualified[..self.local_start.saturating_sub(1)]
    }

    pub(in crate::io::load) fn local(&self) -> &str {
        &self.qualified[self.local_start..]
    }

    /// The local name, if this one is in `namespace`.
    pub(in crate::io::load) fn within(&self, namespace: &str) -> Option<&str> {
        (*self.namespace == *namespace).then(|| self.local())
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&excerpt(&self.qualified))
    }
}

/// A start tag.
pub(in crate::io::load) struct Element {
    pub(in crate::io::load) name: Name,
    pub(in crate::io::load) attributes: Vec<(Name, String)>,
    /// The prefixes that it declares, and their namespaces. These are not among its attributes.
    pub(in crate::io::load) declarations: Vec<(String, Rc<str>)>,
    pub(in crate::io::load) position: Position,
}

/// A value for each prefix, where inner elements hide what outer ones have bound.
#[derive(Default)]
pub(super) struct Scopes {
    bindings: HashMap<String, Vec<Rc<str>>>,
    /// The prefixes in the order that they were bound.
    bound: Vec<String>,
}

impl Scopes {
    pub(super) fn get(&self, prefix: &str) -> Option<&Rc<str>> {
        self.bindings.get(prefix)?.last()
    }

    pub(super) fn bind(&mut self, prefix: &str, namespace: Rc<str>) {
        self.bindings.entry(prefix.to_owned()).or_default().push(namespace);
        self.bound.push(prefix.to_owned());
    }

    pub(super) fn mark(&self) -> usize {
        self.bound.len()
    }

    /// Undoes the bindings since a [`mark`](Self::mark).
    pub(super) fn release(&mut self, mark: usize) {
        for prefix in self.bound.drain(mark..) {
            if let Some(stack) = self.bindings.get_mut(&prefix)
                && stack.pop().is_some()
                && stack.is_empty()
            {
                self.bindings.remove(&prefix);
            }
        }
    }
}

pub(super) struct Namespaces {
    pub(super) scopes: Scopes,
    none: Rc<str>,
}

impl Namespaces {
    pub(super) fn new() -> Self {
        let mut scopes = Scopes::default();
        scopes.bind("xml", XML.into());
        Self { scopes, none: "".into() }
    }

    /// Binds the prefixes that a start tag declares, and resolves its names.
    pub(super) fn enter(
        &mut self,
        name: String,
        mut written: Vec<(String, String)>,
        position: Position,
    ) -> Result<Element, String> {
        let twice = |name: &str| format!("the attribute {} is given twice", excerpt(name));
        if let Some(at) = repeated(&written, |(name, _)| name.as_str()) {
            return Err(twice(&written[at].0));
        }
        let mut declarations = Vec::new();
        let is_declaration = |name: &str| name == "xmlns" || name.starts_with("xmlns:");
        for (name, namespace) in written.extract_if(.., |(name, _)| is_declaration(name)) {
            let prefix = if name == "xmlns" { "" } else { &name[local_start(&name)?..] };
            if (prefix == "xml") != (namespace == XML) || prefix == "xmlns" || namespace == XMLNS {
                return Err(format!(
                    "{} binds a prefix or namespace that XML reserves",
                    excerpt(&name)
                ));
            }
            if namespace.is_empty() && !prefix.is_empty() {
                return Err(format!("{} cannot be empty", excerpt(&name)));
            }
            let namespace: Rc<str> = namespace.into();
            self.scopes.bind(prefix, namespace.clone());
            declarations.push((prefix.to_owned(), namespace));
        }
        let name = self.resolve(name, self.scopes.get("").unwrap_or(&self.none))?;
        let mut attributes = Vec::with_capacity(written.len());
        for (name, value) in written {
            attributes.push((self.resolve(name, &self.none)?, value));
        }
        // Two prefixes may stand for one namespace, so the resolved names are compared too.
        if let Some(at) = repeated(&attributes, |(name, _)| (name.local(), &*name.namespace)) {
            return Err(twice(&attributes[at].0.qualified));
        }
        Ok(Element { name, attributes, declarations, position })
    }

    fn resolve(&self, qualified: String, default: &Rc<str>) -> Result<Name, String> {
        let local_start = local_start(&qualified)?;
        let namespace = match local_start.checked_sub(1) {
            None => default,
            Some(colon) => (self.scopes.get(&qualified[..colon]))
                .ok_or_else(|| format!("the prefix of {} is not declared", excerpt(&qualified)))?,
        };
        Ok(Name { namespace: namespace.clone(), qualified, local_start })
    }
}

/// Where the part after the prefix starts, or 0 if there is no prefix.
fn local_start(name: &str) -> Result<usize, String> {
    let Some(colon) = name.bytes().position(|byte| byte == b':') else { return Ok(0) };
    let local = &name[colon + 1..];
    if colon == 0 || !local.starts_with(starts_name) || local.contains(':') {
        return Err(format!("{} is not a prefix, a colon and a name", excerpt(name)));
    }
    Ok(colon + 1)
}

/// The first item whose key an earlier one has.
fn repeated<'a, T, K: Eq + std::hash::Hash>(
    items: &'a [T],
    key: impl Fn(&'a T) -> K,
) -> Option<usize> {
    if items.len() < 2 {
        return None;
    }
    let mut seen = HashSet::default();
    items.iter().position(|item| !seen.insert(key(item)))
}
