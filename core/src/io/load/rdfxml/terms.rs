//! Making terms of what a document says, and statements of those.
//!
//! A malformed term is a value like any other, which spoils each statement that it is part of. That
//! lets a load skip just those.

use std::collections::HashSet;
use std::rc::Rc;

use oxiri::Iri;
use oxrdf::BlankNode;
use oxrdf::vocab::rdf;

use super::attributes::Attributes;
use crate::codec::Node;
use crate::error::excerpt;
use crate::io::dump::names::{is_xml_name, turtle_label};
use crate::io::load::iri;
use crate::io::load::packer::Packer;
use crate::io::load::stream::SendPacket;
use crate::io::load::xml::Name;
use crate::{Error, Position, Result};

/// A term that owns its text, since it outlives the element that it came from.
pub(super) enum Term {
    Iri(String),
    Blank(String),
    String(String),
    Tagged(String, Rc<str>),
    Typed(String, String),
    Malformed(Position, String),
}

impl Term {
    pub(super) fn constant(iri: oxrdf::NamedNodeRef<'_>) -> Self {
        Self::Iri(iri.as_str().to_owned())
    }

    fn node(&self) -> Result<Node<'_>> {
        match self {
            Self::Iri(iri) => Ok(Node::iri(iri)),
            Self::Blank(label) => Ok(Node::blank(label)),
            Self::String(text) => Ok(Node::string(text)),
            Self::Tagged(text, language) => Ok(Node::tagged(text, language)),
            Self::Typed(text, datatype) => Ok(Node::typed(text, datatype)),
            Self::Malformed(position, why) => Err(Error::syntax(*position, why)),
        }
    }
}

/// What an element inherits, and its place.
#[derive(Clone)]
pub(super) struct Scope {
    pub(super) base: Option<Rc<Iri<String>>>,
    pub(super) language: Option<Rc<str>>,
    pub(super) position: Position,
}

pub(super) struct TermBuilder<'a, 's> {
    pub(super) packer: &'a mut Packer,
    send: SendPacket<'s>,
    /// What the labels of unnamed nodes start with. It is random, so no `rdf:nodeID` is the same.
    stem: String,
    unnamed: u64,
    /// The hashes of the IRIs that `rdf:ID` has given.
    ids: HashSet<u128>,
}

impl<'a, 's> TermBuilder<'a, 's> {
    pub(super) fn new(packer: &'a mut Packer, send: SendPacket<'s>) -> Self {
        let stem = BlankNode::default().as_str().chars().take(20).collect();
        Self { packer, send, stem, unnamed: 0, ids: HashSet::new() }
    }

    /// Packs a statement, or reports the first of its terms that is malformed.
    pub(super) fn emit(&mut self, subject: &Term, predicate: &Term, object: &Term) -> Result<()> {
        match (subject.node(), predicate.node(), object.node()) {
            (Ok(subject), Ok(predicate), Ok(object)) => {
                self.packer.nodes([subject, predicate, object], None)?
            }
            (Err(error), ..) | (_, Err(error), _) | (.., Err(error)) => {
                self.packer.invalid(error)?
            }
        }
        if self.packer.is_full() { (self.send)(self.packer) } else { Ok(()) }
    }

    /// The scope inside an element that has these attributes.
    pub(super) fn scope(
        &mut self,
        outer: &Scope,
        attributes: &Attributes<'_>,
        position: Position,
    ) -> Result<Scope> {
        let mut scope = Scope { position, ..outer.clone() };
        if let Some(base) = attributes.base {
            let base = self
                .resolve(base, &scope)
                .map_err(|why| Error::syntax(position, format!("xml:base: {why}")))?;
            scope.base = Some(Rc::new(Iri::parse_unchecked(base)));
        }
        if let Some(language) = attributes.language {
            scope.language = (!language.is_empty()).then(|| language.into());
        }
        Ok(scope)
    }

    fn resolve(&mut self, reference: &str, scope: &Scope) -> Result<String, String> {
        let base = scope.base.as_deref();
        iri::resolve(reference, base).or_else(|why| {
            let repaired = self.packer.repair(reference, scope.position).ok_or(why)?;
            iri::resolve(&repaired, base)
        })
    }

    pub(super) fn iri(&mut self, reference: &str, scope: &Scope) -> Term {
        self.resolve(reference, scope)
            .map_or_else(|why| Term::Malformed(scope.position, why), Term::Iri)
    }

    /// The IRI that an element's or attribute's name stands for.
    pub(super) fn named(&mut self, name: &Name, scope: &Scope) -> Result<Term> {
        if name.namespace.is_empty() {
            return Err(Error::syntax(scope.position, format!("<{name}> has no namespace")));
        }
        let joined = [&*name.namespace, name.local()].concat();
        Ok(if iri::is_plain(&joined) { Term::Iri(joined) } else { self.iri(&joined, scope) })
    }

    /// The IRI that an `rdf:ID` gives.
    pub(super) fn identified(&mut self, id: &str, scope: &Scope) -> Term {
        let malformed =
            |why| Term::Malformed(scope.position, format!("the rdf:ID {:?} {why}", excerpt(id)));
        if !is_xml_name(id) {
            return malformed("is not an XML name");
        }
        let term = self.iri(&format!("#{id}"), scope);
        // RDF/XML forbids using an id twice. The statements are valid all the same, so a load that
        // skips invalid ones keeps them.
        if let Term::Iri(iri) = &term
            && !self.packer.skips_invalid
            && !self.ids.insert(xxhash_rust::xxh3::xxh3_128(iri.as_bytes()))
        {
            return malformed("is used twice");
        }
        term
    }

    /// The blank node with an `rdf:nodeID`, or a new one.
    pub(super) fn blank(&mut self, node_id: Option<&str>, scope: &Scope) -> Term {
        match node_id {
            Some(label) if is_xml_name(label) => Term::Blank(turtle_label(label).into_owned()),
            Some(label) => {
                let why = format!("the rdf:nodeID {:?} is not an XML name", excerpt(label));
                Term::Malformed(scope.position, why)
            }
            None => {
                self.unnamed += 1;
                Term::Blank(format!("{}{:x}", self.stem, self.unnamed))
            }
        }
    }

    pub(super) fn literal(&mut self, text: String, datatype: Option<&str>, scope: &Scope) -> Term {
        let malformed = |why| Term::Malformed(scope.position, why);
        match (datatype, &scope.language) {
            (Some(datatype), _) => match self.resolve(datatype, scope) {
                Ok(datatype) if datatype != rdf::LANG_STRING.as_str() => {
                    Term::Typed(text, datatype)
                }
                // Some writers spell out the datatype that a language implies.
                Ok(_) if scope.language.is_some() => self.literal(text, None, scope),
                Ok(_) => malformed("an rdf:langString needs a language".to_owned()),
                Err(why) => malformed(why),
            },
            (None, Some(language)) => match oxilangtag::LanguageTag::parse(&**language) {
                Ok(_) => Term::Tagged(text, language.clone()),
                Err(cause) => {
                    malformed(format!("{:?} is no language tag: {cause}", excerpt(language)))
                }
            },
            (None, None) => Term::String(text),
        }
    }

    /// Fails for a malformed subject, unless invalid statements are skipped. A node element with no
    /// properties gives no statement, so [`emit`](Self::emit) would never see the fault.
    pub(super) fn check(&self, term: &Term) -> Result<()> {
        if self.packer.skips_invalid { Ok(()) } else { term.node().map(drop) }
    }
}
