//! Checking and repairing the terms that a lenient parser gives.
//!
//! A strict parser drops or refuses a malformed term before we see it. A lenient one lets us report
//! or repair it, at the price of knowing its place only roughly.

use std::collections::HashSet;

use oxrdf::Quad;
use oxrdf::vocab::rdf;

use super::{Repair, iri};
use crate::Position;
use crate::codec::{Node, TermKind};
use crate::error::excerpt;
use crate::io::dump::names::turtle_label;

#[derive(Default)]
pub(super) struct TermChecker {
    /// The IRIs that have been repaired, or `None` if repairs are not wanted. Each is reported once,
    /// since one mention in the text can be part of many statements.
    repaired: Option<HashSet<String>>,
    repairs: Vec<Repair>,
}

impl TermChecker {
    pub(super) fn repairing() -> Self {
        Self { repaired: Some(HashSet::new()), repairs: Vec::new() }
    }

    pub(super) fn take_repairs(&mut self) -> Vec<Repair> {
        std::mem::take(&mut self.repairs)
    }

    /// The quad with sound terms, or what is wrong with it.
    pub(super) fn check(&mut self, quad: Quad, position: Position) -> Result<Quad, String> {
        let message = |error: crate::Error| error.to_string();
        let triple = [
            Node::from_term(&quad.subject).map_err(message)?,
            Node::from_term(&quad.predicate).map_err(message)?,
            Node::from_term(&quad.object).map_err(message)?,
        ];
        let graph = Node::from_graph(quad.graph_name.as_ref());
        let mut replacements = [const { None }; 4];
        for (node, replacement) in triple.into_iter().chain(graph).zip(&mut replacements) {
            *replacement = self.replacement(node, position)?;
        }
        if replacements.iter().all(Option::is_none) {
            return Ok(quad);
        }
        let triple = [0, 1, 2].map(|at| replaced(triple[at], replacements[at].as_deref()));
        let graph = graph.map(|graph| replaced(graph, replacements[3].as_deref()));
        let repaired = Node::to_quad(triple, graph).ok_or("this is no statement")?;
        Ok(repaired.into_owned())
    }

    /// A new IRI, label or datatype for a term that needs one.
    fn replacement(
        &mut self,
        node: Node<'_>,
        position: Position,
    ) -> Result<Option<String>, String> {
        match node.kind {
            TermKind::Iri => self.iri(node.text, position),
            TermKind::Typed if node.tag == rdf::LANG_STRING.as_str() => {
                Err("an rdf:langString needs a language".to_owned())
            }
            TermKind::Typed => self.iri(node.tag, position),
            // JSON-LD lets a label hold anything.
            TermKind::Blank => {
                let label = turtle_label(node.text);
                Ok((label != node.text).then(|| label.into_owned()))
            }
            TermKind::LangString => match oxilangtag::LanguageTag::parse(node.tag) {
                Ok(_) => Ok(None),
                Err(cause) => Err(format!("{:?} is no language tag: {cause}", excerpt(node.tag))),
            },
            TermKind::String | TermKind::Reference => Ok(None),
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

/// A node with the text that [`TermChecker::replacement`] gave for it.
fn replaced<'a>(node: Node<'a>, replacement: Option<&'a str>) -> Node<'a> {
    match replacement {
        None => node,
        Some(datatype) if node.kind == TermKind::Typed => Node::typed(node.text, datatype),
        Some(text) => Node { text, ..node },
    }
}
