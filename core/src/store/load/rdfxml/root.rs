//! What a document's root element says that it is.

use crate::store::dump::rdfxml::RDF;
use crate::store::load::xml::{Element, Name};
use crate::{Error, Position};

const OWL: &str = "http://www.w3.org/2002/07/owl#";
const OWL_XML: &str = "OWL/XML, which is not RDF/XML; save the ontology as RDF/XML or Turtle";

pub(super) enum Root {
    /// `rdf:RDF`.
    Rdf,
    /// A format that keeps its metadata in `rdf:RDF` elements: an XMP packet or an SVG picture.
    Wrapper,
    /// RDF/XML lets a document of one node do without `rdf:RDF`.
    Node,
}

pub(super) fn classify(root: &Element) -> Result<Root, Error> {
    let has = |attribute| root.attributes.iter().any(|(name, _)| name.qualified == attribute);
    let what = match (&*root.name.namespace, root.name.local()) {
        (RDF, "RDF") => return Ok(Root::Rdf),
        ("adobe:ns:meta/", "xmpmeta" | "xapmeta") | ("http://www.w3.org/2000/svg", "svg") => {
            return Ok(Root::Wrapper);
        }
        (OWL, "Ontology") if has("ontologyIRI") => OWL_XML,
        ("http://www.w3.org/2006/12/owl2-xml#", _) => OWL_XML,
        ("http://www.w3.org/1999/xhtml" | "", "html" | "HTML") => "HTML, not RDF",
        ("http://www.w3.org/2004/03/trix/trix-1/", _) => {
            "TriX, which is not read; convert it to TriG"
        }
        ("http://www.w3.org/2005/sparql-results#", _) => "the result of a SPARQL query, not RDF",
        ("http://www.w3.org/2005/Atom", "feed") => "an Atom feed, not RDF",
        ("http://www.w3.org/2001/XMLSchema", "schema") => "an XML Schema, not RDF",
        ("", _) => &format!("XML but not RDF/XML: its root <{}> has no namespace", root.name),
        _ => return Ok(Root::Node),
    };
    Err(Error::syntax(root.position, format!("this is {what}")))
}

/// Refuses a child of the root that shows an anonymous ontology in OWL/XML. There the children are
/// capitalised, as no property of OWL is.
pub(super) fn check_child(root: &Name, child: &Name, position: Position) -> Result<(), Error> {
    let is_axiom = child.within(OWL).is_some_and(|local| local.starts_with(char::is_uppercase));
    if is_axiom && root.within(OWL) == Some("Ontology") {
        return Err(Error::syntax(position, format!("this is {OWL_XML}")));
    }
    Ok(())
}

pub(super) fn not_rdf(root: &Element) -> String {
    format!("XML whose root is <{}>, with no mention of RDF's namespace, is not RDF/XML", root.name)
}

pub(super) fn mentions_rdf(element: &Element) -> bool {
    element.declarations.iter().any(|(_, namespace)| &**namespace == RDF)
}
