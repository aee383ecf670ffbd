//! What a document's root element says that it is, and where its RDF starts.
//!
//! RDF/XML's grammar is loose enough to read most XML as statements, which would be nonsense. So
//! other formats are refused by their root, and an unknown root needs some sign of RDF.

use std::io::Read;

use super::attributes::Attributes;
use super::terms::Scope;
use super::{Parser, fault};
use crate::error::excerpt;
use crate::io::dump::rdfxml::RDF;
use crate::io::load::xml::{Element, Name, Reader};
use crate::{Error, ErrorKind, Position, Result};

const OWL: &str = "http://www.w3.org/2002/07/owl#";
const OWL_XML: &str = "OWL/XML, which is not RDF/XML; save the ontology as RDF/XML or Turtle";

enum Root {
    /// `rdf:RDF`.
    Rdf,
    /// A format that keeps its metadata in `rdf:RDF` elements: an XMP packet or an SVG picture.
    Wrapper,
    /// RDF/XML lets a document of one node do without `rdf:RDF`.
    Node,
}

fn classify(root: &Element) -> Result<Root> {
    let has = |attribute| root.attributes.iter().any(|(name, _)| name.qualified == attribute);
    let what = match (&*root.name.namespace, root.name.local()) {
        (RDF, "RDF") => return Ok(Root::Rdf),
        ("adobe:ns:meta/", "xmpmeta" | "xapmeta") | ("http://www.w3.org/2000/svg", "svg") => {
            return Ok(Root::Wrapper);
        }
        (OWL, "Ontology") if ["ontologyIRI", "IRI", "URI"].into_iter().any(has) => OWL_XML,
        ("http://www.w3.org/2006/12/owl2-xml#", _) => OWL_XML,
        ("http://www.w3.org/1999/xhtml" | "", "html" | "HTML") => "HTML, not RDF",
        ("http://www.w3.org/2004/03/trix/trix-1/", _) => {
            "TriX, which is not read; convert it to TriG"
        }
        ("http://www.w3.org/2005/sparql-results#", _) => "the result of a SPARQL query, not RDF",
        ("http://www.w3.org/2005/Atom", "feed") => "an Atom feed, not RDF",
        ("http://www.w3.org/2001/XMLSchema", "schema") => "an XML Schema, not RDF",
        ("", _) => &format!("XML but not RDF/XML: its root <{}> has no namespace", root.name),
        // As a node it would fit the grammar, and give statements about its own syntax.
        (other, "RDF") => {
            &format!("not RDF/XML: the namespace of its root is <{}>, not <{RDF}>", excerpt(other))
        }
        _ => return Ok(Root::Node),
    };
    Err(Error::syntax(root.position, format!("this is {what}")))
}

/// Refuses a child of the root that shows an anonymous ontology in OWL/XML. There the children are
/// capitalised, as no property of OWL is.
pub(super) fn check_child(root: &Name, child: &Name, position: Position) -> Result<()> {
    let is_axiom = child.within(OWL).is_some_and(|local| local.starts_with(char::is_uppercase));
    if is_axiom && root.within(OWL) == Some("Ontology") {
        return Err(Error::syntax(position, format!("this is {OWL_XML}")));
    }
    Ok(())
}

fn not_rdf(root: &Element) -> String {
    format!("XML whose root is <{}>, with no mention of RDF's namespace, is not RDF/XML", root.name)
}

pub(super) fn mentions_rdf(element: &Element) -> bool {
    element.declarations.iter().any(|(_, namespace)| &**namespace == RDF)
}

/// Whether XML is RDF/XML or XMP, judging by its root's start tag. A picture that has some metadata
/// is not. It fails if the XML is malformed up to there.
pub(in crate::io::load) fn is_rdf(xml: impl Read) -> Result<bool> {
    let (_, root) = Reader::open(xml)?;
    Ok(match classify(&root) {
        Ok(Root::Rdf) => true,
        Ok(Root::Wrapper) => root.name.local() != "svg",
        Ok(Root::Node) => {
            root.attributes.iter().any(|(name, _)| name.within(RDF).is_some())
                || root.name.within(RDF).is_some()
        }
        Err(_) => false,
    })
}

impl<R: Read> Parser<'_, '_, R> {
    pub(super) fn root(&mut self, root: &Element, scope: &Scope) -> Result<()> {
        match classify(root)? {
            Root::Rdf => self.nodes(root, scope),
            Root::Wrapper => self.wrapper(root, scope),
            Root::Node => self.lone_node(root, scope),
        }
    }

    /// Reads each `rdf:RDF` within an element of another format.
    fn wrapper(&mut self, root: &Element, outer: &Scope) -> Result<()> {
        // One for each open element, so the loop ends with the root's end tag.
        let mut scopes =
            vec![self.terms.scope(outer, &Attributes::inherited(root), root.position)?];
        let mut has_rdf = false;
        while let Some(scope) = scopes.last() {
            match self.text_and_child(&mut String::new())? {
                Some(child) if child.name.within(RDF) == Some("RDF") => {
                    has_rdf = true;
                    self.nodes(&child, scope)?;
                }
                Some(child) => {
                    let inherited = Attributes::inherited(&child);
                    scopes.push(self.terms.scope(scope, &inherited, child.position)?);
                }
                None => _ = scopes.pop(),
            }
        }
        if has_rdf {
            Ok(())
        } else {
            Err(fault(root, "holds no rdf:RDF element, so this file has no RDF"))
        }
    }

    /// Much XML that was never meant as RDF happens to fit the grammar. So the document must name
    /// RDF's namespace somewhere, or its root's namespace must end as a vocabulary's does.
    fn lone_node(&mut self, root: &Element, outer: &Scope) -> Result<()> {
        match self.node(root, outer) {
            Err(error) if self.mentions_rdf || error.kind() != ErrorKind::Syntax => Err(error),
            Err(error) => Err(error.within(not_rdf(root))),
            Ok(_) if self.mentions_rdf || root.name.namespace.ends_with(['#', '/']) => Ok(()),
            Ok(_) => Err(Error::syntax(root.position, not_rdf(root))),
        }
    }
}
