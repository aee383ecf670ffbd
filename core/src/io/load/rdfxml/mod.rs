//! RDF/XML, as section 7 of its specification gives the grammar: node elements and property
//! elements in turn, each read by a function of its own.
//!
//! The functions recurse. The XML reader limits the depth, and the parser's thread has the stack for it.

mod attributes;
mod root;
mod terms;

use std::collections::BTreeMap;
use std::io::Read;
use std::rc::Rc;

use oxiri::Iri;
use oxrdf::vocab::rdf;

use super::packer::Packer;
use super::stream::SendPacket;
use super::xml::{Element, Event, Reader, is_space};
use crate::codec::MAX_TERM_BYTES;
use crate::error::excerpt;
use crate::io::dump::rdfxml::{RDF, is_syntax_name};
use crate::{Error, Result};
use attributes::Attributes;
pub(super) use root::is_rdf;
use terms::{Scope, Term, TermBuilder};

/// A writer that declares a new prefix on each element would otherwise fill the catalog.
const MOST_PREFIXES: usize = 1000;

struct Parser<'a, 's, R> {
    xml: Reader<R>,
    terms: TermBuilder<'a, 's>,
    prefixes: BTreeMap<String, String>,
    /// Whether any element so far has declared RDF's namespace.
    mentions_rdf: bool,
}

pub(super) fn parse(
    input: impl Read,
    base: Option<String>,
    packer: &mut Packer,
    send: SendPacket<'_>,
) -> Result<()> {
    let (xml, root) = Reader::open(input)?;
    let base = base.map(Iri::parse).transpose()?.map(Rc::new);
    let scope = Scope { base, language: None, position: root.position };
    let terms = TermBuilder::new(packer, send);
    let mut parser = Parser { xml, terms, prefixes: BTreeMap::new(), mentions_rdf: false };
    parser.root(&root, &scope)?;
    parser.xml.finish()?;
    parser.terms.packer.graph(None, parser.prefixes);
    Ok(())
}

fn fault(element: &Element, why: &str) -> Error {
    Error::syntax(element.position, format!("<{}> {why}", element.name))
}

impl<R: Read> Parser<'_, '_, R> {
    fn note_declarations(&mut self, element: &Element) {
        self.mentions_rdf |= root::mentions_rdf(element);
        for (prefix, namespace) in &element.declarations {
            if self.prefixes.len() < MOST_PREFIXES && !self.prefixes.contains_key(prefix) {
                self.prefixes.insert(prefix.clone(), namespace.to_string());
            }
        }
    }

    /// Reads up to the next child element or the end tag, and appends the text on the way.
    fn text_and_child(&mut self, text: &mut String) -> Result<Option<Element>> {
        loop {
            match self.xml.next()? {
                Event::Start(child) => return Ok(Some(child)),
                Event::End => return Ok(None),
                Event::Text(more) => text.push_str(more),
                Event::Comment(_) | Event::Instruction(_) => {}
            }
            if text.len() > MAX_TERM_BYTES {
                return Err(self.xml.too_long());
            }
        }
    }

    /// The next child of an element that may hold no text.
    fn child(&mut self, parent: &Element) -> Result<Option<Element>> {
        loop {
            match self.xml.next()? {
                Event::Start(child) => return Ok(Some(child)),
                Event::End => return Ok(None),
                Event::Text(text) if !text.chars().all(is_space) => {
                    let message = format!(
                        "<{}> cannot hold the text {:?}",
                        parent.name,
                        excerpt(text.trim_matches(is_space))
                    );
                    return Err(Error::syntax(self.xml.position(), message));
                }
                Event::Text(_) | Event::Comment(_) | Event::Instruction(_) => {}
            }
        }
    }

    /// Reads the content of `rdf:RDF`.
    fn nodes(&mut self, element: &Element, outer: &Scope) -> Result<()> {
        self.note_declarations(element);
        let scope = self.terms.scope(outer, &Attributes::inherited(element), element.position)?;
        while let Some(child) = self.child(element)? {
            self.node(&child, &scope)?;
        }
        Ok(())
    }

    /// Reads a node element, and gives its subject.
    fn node(&mut self, element: &Element, outer: &Scope) -> Result<Term> {
        self.note_declarations(element);
        let attributes = Attributes::of(element)?;
        if let Some(why) = attributes.node_fault() {
            return Err(fault(element, why));
        }
        let scope = self.terms.scope(outer, &attributes, element.position)?;
        let subject = match (attributes.id, attributes.about) {
            (Some(id), _) => self.terms.identified(id, &scope),
            (_, Some(about)) => self.terms.iri(about, &scope),
            (None, None) => self.terms.blank(attributes.node_id, &scope),
        };
        self.terms.check(&subject)?;
        match element.name.within(RDF) {
            Some("Description") => {}
            Some(local) if is_syntax_name(local) => {
                return Err(fault(element, "cannot stand for a node"));
            }
            Some(_) | None => {
                let class = self.terms.named(&element.name, &scope)?;
                self.terms.emit(&subject, &Term::constant(rdf::TYPE), &class)?;
            }
        }
        self.property_attributes(&subject, &attributes, &scope)?;
        self.properties(&subject, element, &scope)?;
        Ok(subject)
    }

    fn property_attributes(
        &mut self,
        subject: &Term,
        attributes: &Attributes<'_>,
        scope: &Scope,
    ) -> Result<()> {
        for class in &attributes.types {
            let class = self.terms.iri(class, scope);
            self.terms.emit(subject, &Term::constant(rdf::TYPE), &class)?;
        }
        for &(name, value) in &attributes.properties {
            let predicate = self.terms.named(name, scope)?;
            let object = self.terms.literal(value.to_owned(), None, scope);
            self.terms.emit(subject, &predicate, &object)?;
        }
        Ok(())
    }

    /// Reads the children of `parent` as properties of `subject`.
    fn properties(&mut self, subject: &Term, parent: &Element, outer: &Scope) -> Result<()> {
        let mut members = 0_u64;
        while let Some(element) = self.child(parent)? {
            // The parent is the root, which may yet turn out to be OWL/XML.
            if self.xml.depth() == 2 {
                root::check_child(&parent.name, &element.name, element.position)?;
            }
            self.mentions_rdf |= root::mentions_rdf(&element);
            let attributes = Attributes::of(&element)?;
            if let Some(why) = attributes.property_fault() {
                return Err(fault(&element, why));
            }
            let scope = self.terms.scope(outer, &attributes, element.position)?;
            let predicate = match element.name.within(RDF) {
                Some("li") => {
                    members += 1;
                    Term::Iri(format!("{RDF}_{members}"))
                }
                Some(local) if is_syntax_name(local) => {
                    return Err(fault(&element, "cannot stand for a property"));
                }
                Some(_) | None => self.terms.named(&element.name, &scope)?,
            };
            let object = self.object(&element, &attributes, &scope)?;
            self.terms.emit(subject, &predicate, &object)?;
            // On a property element, `rdf:ID` names a reification of its statement.
            if let Some(id) = attributes.id {
                let reifier = self.terms.identified(id, &scope);
                let class = Term::constant(rdf::STATEMENT);
                let parts = [
                    (rdf::TYPE, &class),
                    (rdf::SUBJECT, subject),
                    (rdf::PREDICATE, &predicate),
                    (rdf::OBJECT, &object),
                ];
                for (property, value) in parts {
                    self.terms.emit(&reifier, &Term::constant(property), value)?;
                }
            }
        }
        Ok(())
    }

    /// Reads the content of a property element.
    fn object(
        &mut self,
        element: &Element,
        attributes: &Attributes<'_>,
        scope: &Scope,
    ) -> Result<Term> {
        match attributes.parse_type {
            Some("Resource") => {
                let object = self.terms.blank(None, scope);
                self.properties(&object, element, scope)?;
                Ok(object)
            }
            Some("Collection") => self.collection(element, scope),
            // Any other value counts as `Literal`.
            Some(_) => {
                Ok(Term::Typed(self.xml.canonical_content()?, rdf::XML_LITERAL.as_str().to_owned()))
            }
            None if attributes.describes_object() => {
                if self.child(element)?.is_some() {
                    return Err(fault(
                        element,
                        "has attributes that describe its object, so it must be empty",
                    ));
                }
                let object = match attributes.resource {
                    Some(resource) => self.terms.iri(resource, scope),
                    None => self.terms.blank(attributes.node_id, scope),
                };
                self.property_attributes(&object, attributes, scope)?;
                Ok(object)
            }
            None => self.text_or_node(element, attributes.datatype, scope),
        }
    }

    /// Reads a property's content that is either a literal or one node element.
    fn text_or_node(
        &mut self,
        element: &Element,
        datatype: Option<&str>,
        scope: &Scope,
    ) -> Result<Term> {
        let mut text = String::new();
        let Some(child) = self.text_and_child(&mut text)? else {
            return Ok(self.terms.literal(text, datatype, scope));
        };
        if datatype.is_some() || !text.chars().all(is_space) {
            return Err(fault(
                element,
                "is a literal with an element in it, which needs rdf:parseType=\"Literal\"",
            ));
        }
        let object = self.node(&child, scope)?;
        match self.child(element)? {
            Some(second) => {
                Err(fault(&second, &format!("is a second object in <{}>", element.name)))
            }
            None => Ok(object),
        }
    }

    /// Reads node elements as the members of a list, and gives its head.
    fn collection(&mut self, element: &Element, scope: &Scope) -> Result<Term> {
        let rest = Term::constant(rdf::REST);
        let nil = Term::constant(rdf::NIL);
        let mut head = None;
        // The newest cell, once there is one after the head.
        let mut last = None;
        while let Some(child) = self.child(element)? {
            let member = self.node(&child, scope)?;
            let cell = self.terms.blank(None, scope);
            self.terms.emit(&cell, &Term::constant(rdf::FIRST), &member)?;
            match last.as_ref().or(head.as_ref()) {
                Some(previous) => {
                    self.terms.emit(previous, &rest, &cell)?;
                    last = Some(cell);
                }
                None => head = Some(cell),
            }
        }
        let Some(head) = head else { return Ok(nil) };
        self.terms.emit(last.as_ref().unwrap_or(&head), &rest, &nil)?;
        Ok(head)
    }
}
