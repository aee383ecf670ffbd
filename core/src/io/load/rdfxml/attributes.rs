//! An element's attributes, sorted by what they mean in RDF/XML.

use oxrdf::vocab::rdf;

use crate::io::dump::rdfxml::{RDF, XML, is_syntax_name};
use crate::io::load::xml::{Element, Name};
use crate::{Error, Result};

#[derive(Default)]
pub(super) struct Attributes<'e> {
    pub(super) base: Option<&'e str>,
    pub(super) language: Option<&'e str>,
    pub(super) id: Option<&'e str>,
    pub(super) about: Option<&'e str>,
    pub(super) node_id: Option<&'e str>,
    pub(super) resource: Option<&'e str>,
    pub(super) datatype: Option<&'e str>,
    pub(super) parse_type: Option<&'e str>,
    /// The values of `rdf:type`, which are IRIs.
    pub(super) types: Vec<&'e str>,
    /// The other properties, whose values are literals.
    pub(super) properties: Vec<(&'e Name, &'e str)>,
}

impl<'e> Attributes<'e> {
    /// Only `xml:base` and `xml:lang`, which an element passes on to its children.
    pub(super) fn inherited(element: &'e Element) -> Self {
        let value = |local| {
            let found = element.attributes.iter().find(|(name, _)| name.within(XML) == Some(local));
            found.map(|(_, value)| value.as_str())
        };
        Self { base: value("base"), language: value("lang"), ..Self::default() }
    }

    pub(super) fn of(element: &'e Element) -> Result<Self> {
        let mut all = Self::inherited(element);
        for (name, value) in &element.attributes {
            let refuse =
                |why| Err(Error::syntax(element.position, format!("the attribute {name} {why}")));
            // XML reserves these names. RDF/XML uses only the two that `inherited` has read.
            if name.qualified.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("xml")) {
                continue;
            }
            let local = match name.within("") {
                // The first RDF specification left these unqualified, and readers must still take them.
                Some(local @ ("ID" | "about" | "resource" | "parseType" | "type")) => Some(local),
                Some(_) => return refuse("has no namespace"),
                None => name.within(RDF),
            };
            let slot = match local {
                Some("ID") => &mut all.id,
                Some("about") => &mut all.about,
                Some("nodeID") => &mut all.node_id,
                Some("resource") => &mut all.resource,
                Some("datatype") => &mut all.datatype,
                Some("parseType") => &mut all.parse_type,
                Some("type") => {
                    all.types.push(value);
                    continue;
                }
                Some(local) if is_syntax_name(local) => return refuse("is not allowed in RDF/XML"),
                Some(_) | None => {
                    all.properties.push((name, value));
                    continue;
                }
            };
            if slot.replace(value).is_some() {
                return refuse("is given twice");
            }
        }
        // Some writers spell out the datatype that an XML literal has anyway.
        if all.parse_type == Some("Literal") && all.datatype == Some(rdf::XML_LITERAL.as_str()) {
            all.datatype = None;
        }
        Ok(all)
    }

    pub(super) fn has_properties(&self) -> bool {
        !self.types.is_empty() || !self.properties.is_empty()
    }

    /// Whether a property element's object is given by its attributes.
    pub(super) fn describes_object(&self) -> bool {
        self.resource.is_some() || self.node_id.is_some() || self.has_properties()
    }

    /// The rule that they break on a node element, if any.
    pub(super) fn node_fault(&self) -> Option<&'static str> {
        if [self.id, self.about, self.node_id].iter().flatten().count() > 1 {
            Some("may have only one of rdf:ID, rdf:about and rdf:nodeID")
        } else if self.resource.or(self.datatype).or(self.parse_type).is_some() {
            Some("stands for a node, so it cannot have rdf:resource, rdf:datatype or rdf:parseType")
        } else {
            None
        }
    }

    /// The rule that they break on a property element, if any.
    pub(super) fn property_fault(&self) -> Option<&'static str> {
        let kinds = [self.describes_object(), self.datatype.is_some(), self.parse_type.is_some()];
        if self.about.is_some() {
            Some("stands for a property, so it cannot have rdf:about")
        } else if self.resource.and(self.node_id).is_some() {
            Some("may have only one of rdf:resource and rdf:nodeID")
        } else if kinds.into_iter().filter(|&is_given| is_given).count() > 1 {
            Some(
                "may have only one of rdf:datatype, rdf:parseType and attributes that describe its object",
            )
        } else {
            None
        }
    }
}
