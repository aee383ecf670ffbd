//! Checking, and repairing, the terms of a parser that was told not to.

use std::collections::HashSet;

use oxrdf::Quad;
use oxrdf::vocab::rdf;

use super::{Repair, iri};
use crate::Position;
use crate::codec::{Kind, Node};
use crate::error::excerpt;
use crate::store::dump::names::turtle_label;

#[derive(Default)]
pub(super) struct Checker {
    /// The IRIs that have been repaired, if any may be. One mention can be in many statements.
    repaired: Option<HashSet<String>>,
    repairs: Vec<Repair>,
}

impl Checker {
    pub(super) fn repairing() -> Self {
        Self { repaired: Some(HashSet::new()), repairs: Vec::new() }
    }

    pub(super) fn take_repairs(&mut self) -> Vec<Repair> {
        std::mem::take(&mut self.repairs)
    }

    /// The quad with sound terms, or what is wrong with it.
    pub(super) fn check(&mut self, quad: Quad, position: Position) -> Result<Quad, String> {
        let [subject, predicate, object] = [
            Node::from_term(&quad.subject),
            Node::from_term(&quad.predicate),
            Node::from_term(&quad.object),
        ]
        .map(|node| node.map_err(|error| error.to_string()));
        let nodes = [
            Some(subject?),
            Some(predicate?),
            Some(object?),
            Node::from_graph(quad.graph_name.as_ref()),
        ];
        let mut texts = [const { None }; 4];
        for (node, text) in nodes.iter().zip(&mut texts) {
            *text = node.map(|node| self.replacement(node, position)).transpose()?.flatten();
        }
        if texts.iter().all(Option::is_none) {
            return Ok(quad);
        }
        let [subject, predicate, object, graph] =
            [0, 1, 2, 3].map(|at| match (nodes[at]?, &texts[at]) {
                (node, None) => Some(node),
                (node, Some(datatype)) if node.kind == Kind::Typed => {
                    Some(Node::typed(node.text, datatype))
                }
                (node, Some(text)) => Some(Node { text, ..node }),
            });
        let mended = (|| Node::to_quad([subject?, predicate?, object?], graph))();
        mended.map(|quad| quad.into_owned()).ok_or_else(|| "this is no statement".to_owned())
    }

    /// A new IRI, label or datatype for a term that needs one.
    fn replacement(
        &mut self,
        node: Node<'_>,
        position: Position,
    ) -> Result<Option<String>, String> {
        match node.kind {
            Kind::Iri => self.iri(node.text, position),
            Kind::Typed if node.tag == rdf::LANG_STRING.as_str() => {
                Err("an rdf:langString needs a language".to_owned())
            }
            Kind::Typed => self.iri(node.tag, position),
            // JSON-LD lets a label hold anything.
            Kind::Blank => {
                Ok(Some(turtle_label(node.text)).filter(|label| label != node.text).map(Into::into))
            }
            Kind::Text => match oxilangtag::LanguageTag::parse(node.tag) {
                Ok(_) => Ok(None),
                Err(cause) => Err(format!("{:?} is no language tag: {cause}", excerpt(node.tag))),
            },
            Kind::String | Kind::Reference => Ok(None),
        }
    }

    fn iri(&mut self, text: &str, position: Position) -> Result<Option<String>, String> {
        if iri::is_plain(text) {
            return Ok(None);
        }
        let Err(why) = iri::resolve(text, None) else { return Ok(None) };
        let Some(known) = &mut self.repaired else { return Err(why) };
        let repair = Repair::of(text, position).ok_or(why)?;
        let repaired = iri::resolve(&repair.repaired, None)?;
        if known.insert(text.to_owned()) {
            self.repairs.push(repair);
        }
        Ok(Some(repaired))
    }
}
