//! Writing RDF/XML: one element for each run of statements with the same subject.
//!
//! A predicate has to be an element's name, so it must split into a namespace and an XML name. A
//! class that does not split is written as any other object.

use std::io::{self, Write};

use foldhash::HashMap;
use oxrdf::vocab::rdf;
use oxrdfio::RdfFormat;

use super::escape::{write_xml, xml_obstacle};
use super::names::{is_portable_name, is_prefix, xml_label};
use super::output::Statement;
use crate::Result;
use crate::codec::xml_name::{continues_name, starts_name};
use crate::codec::{Node, SharedNode, TermKind};

pub(in crate::io) const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub(in crate::io) const XML: &str = "http://www.w3.org/XML/1998/namespace";
pub(in crate::io) const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// The names in [`RDF`] that are or were part of the syntax, and so name no property or class.
pub(in crate::io) fn is_syntax_name(local: &str) -> bool {
    matches!(local, "RDF" | "Description" | "li")
        || matches!(local, "ID" | "about" | "nodeID" | "resource" | "datatype" | "parseType")
        || matches!(local, "aboutEach" | "aboutEachPrefix" | "bagID")
}

/// The prefix that an element declares for itself when the root has none for its namespace.
const OWN_PREFIX: &str = "_ns";

pub(super) struct RdfXmlWriter<W> {
    out: W,
    /// The root's prefixes, until it is written.
    root: Option<Vec<(String, String)>>,
    /// What goes before a local name, such as `rdf:`, by namespace.
    qualifiers: HashMap<String, String>,
    /// The subject whose element is open, and that element's name.
    open: Option<(SharedNode, String)>,
}

/// An IRI as the name of an element.
#[derive(Clone, Copy)]
struct Name<'a> {
    namespace: &'a str,
    local: &'a str,
}

const DESCRIPTION: Name<'static> = Name { namespace: RDF, local: "Description" };

/// Splits off the longest XML name that an IRI ends in, or says why a predicate cannot be this IRI.
fn split(iri: &str) -> Result<Name<'_>, &'static str> {
    if let Some(local) = iri.strip_prefix(RDF) {
        if is_syntax_name(local) {
            return Err("its predicate is a word of RDF/XML's own syntax");
        }
        // RDF/XML forbids a namespace that extends RDF's, so this IRI can be split only here.
        if !is_portable_name(local) {
            return Err("its predicate does not end in an XML name");
        }
        return Ok(Name { namespace: RDF, local });
    }
    let ending = iri.char_indices().rev().take_while(|&(_, character)| continues_name(character));
    let starts = ending.filter(|&(at, first)| starts_name(first) && can_bind(&iri[..at]));
    // A namespace that ends inside a `%` escape is no URI. Parsers take it, some with a warning.
    let is_in_escape = |at: usize| iri[..at].bytes().rev().take(2).any(|byte| byte == b'%');
    let best = starts.map(|(at, _)| at).min_by_key(|&at| (is_in_escape(at), at));
    let (namespace, local) = iri.split_at(best.ok_or("its predicate does not end in an XML name")?);
    Ok(Name { namespace, local })
}

/// Whether a prefix of ours may stand for this namespace.
fn can_bind(namespace: &str) -> bool {
    !namespace.is_empty() && namespace != XML && namespace != XMLNS
}

impl<W: Write> RdfXmlWriter<W> {
    pub(super) fn new<'a>(prefixes: impl Iterator<Item = (&'a str, &'a str)>, out: W) -> Self {
        let mut root = vec![("rdf".to_owned(), RDF.to_owned())];
        let mut qualifiers = HashMap::default();
        qualifiers.insert(RDF.to_owned(), "rdf:".to_owned());
        for (name, namespace) in prefixes {
            let is_reserved = name == "rdf" || name.to_ascii_lowercase().starts_with("xml");
            let is_usable = !is_reserved
                && is_prefix(name, namespace)
                && (name.is_empty() || is_portable_name(name))
                && can_bind(namespace)
                && !namespace.starts_with(RDF)
                // A namespace must be a URI, which libxml2 checks even if it is unused.
                && namespace.is_ascii();
            if is_usable {
                let qualifier = if name.is_empty() { String::new() } else { format!("{name}:") };
                qualifiers.insert(namespace.to_owned(), qualifier);
                root.push((name.to_owned(), namespace.to_owned()));
            }
        }
        Self { out, root: Some(root), qualifiers, open: None }
    }

    pub(super) fn write(&mut self, statement: Statement<'_>) -> Result<()> {
        let refuse = |why: &str| {
            statement.refused(RdfFormat::RdfXml, &format!("{why}; choose another format"))
        };
        let [subject, predicate, object] = statement.triple;
        let mut quoted = statement.triple.into_iter().filter(|node| node.kind != TermKind::Blank);
        if let Some(why) = quoted.find_map(xml_obstacle) {
            return Err(refuse(&why));
        }
        let property = split(predicate.text).map_err(refuse)?;
        if self.open.as_ref().is_none_or(|(open, _)| open.node() != subject) {
            // If a subject's first statement gives its class, the element is named after that.
            let is_typing = predicate.text == rdf::TYPE.as_str() && object.kind == TermKind::Iri;
            let class = is_typing.then(|| split(object.text).ok()).flatten();
            self.start_subject(subject, class.unwrap_or(DESCRIPTION))?;
            if class.is_some() {
                return Ok(());
            }
        }
        Ok(self.property(property, object)?)
    }

    /// Writes whatever must come before the next child of the root.
    fn return_to_root(&mut self) -> io::Result<()> {
        if let Some(prefixes) = self.root.take() {
            self.out.write_all(b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<rdf:RDF")?;
            for (name, namespace) in prefixes {
                let colon = if name.is_empty() { "" } else { ":" };
                self.attribute(&format!("xmlns{colon}{name}"), &namespace)?;
            }
            self.out.write_all(b">\n")?;
        }
        match self.open.take() {
            Some((_, name)) => writeln!(self.out, "\t</{name}>"),
            None => Ok(()),
        }
    }

    fn start_subject(&mut self, subject: Node<'_>, class: Name<'_>) -> io::Result<()> {
        self.return_to_root()?;
        let name = self.start_tag("\t", class)?;
        self.open = Some((subject.into(), name));
        if subject.kind == TermKind::Blank {
            self.attribute("rdf:nodeID", &xml_label(subject.text))?;
        } else {
            self.attribute("rdf:about", subject.text)?;
        }
        self.out.write_all(b">\n")
    }

    fn property(&mut self, property: Name<'_>, object: Node<'_>) -> io::Result<()> {
        let name = self.start_tag("\t\t", property)?;
        match object.kind {
            TermKind::Iri => self.attribute("rdf:resource", object.text)?,
            TermKind::Blank => self.attribute("rdf:nodeID", &xml_label(object.text))?,
            TermKind::LangString => self.attribute("xml:lang", object.tag)?,
            // Also for an XML literal: a reader would rewrite the text under `rdf:parseType`.
            TermKind::Typed => self.attribute("rdf:datatype", object.tag)?,
            TermKind::String | TermKind::Reference => {}
        }
        if matches!(object.kind, TermKind::Iri | TermKind::Blank) {
            return self.out.write_all(b"/>\n");
        }
        self.out.write_all(b">")?;
        write_xml(&mut self.out, object.text)?;
        writeln!(self.out, "</{name}>")
    }

    /// Writes a tag up to its attributes, and returns the element's name.
    fn start_tag(&mut self, indent: &str, name: Name<'_>) -> io::Result<String> {
        let Name { namespace, local } = name;
        let Some(qualifier) = self.qualifiers.get(namespace) else {
            let name = format!("{OWN_PREFIX}:{local}");
            write!(self.out, "{indent}<{name}")?;
            self.attribute(&format!("xmlns:{OWN_PREFIX}"), namespace)?;
            return Ok(name);
        };
        let name = [qualifier, local].concat();
        write!(self.out, "{indent}<{name}")?;
        Ok(name)
    }

    fn attribute(&mut self, name: &str, value: &str) -> io::Result<()> {
        write!(self.out, " {name}=\"")?;
        write_xml(&mut self.out, value)?;
        self.out.write_all(b"\"")
    }

    pub(super) fn finish(mut self) -> io::Result<W> {
        self.return_to_root()?;
        self.out.write_all(b"</rdf:RDF>\n")?;
        Ok(self.out)
    }
}
