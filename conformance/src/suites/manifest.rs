//! Reading the RDF files that describe tests and their results.

use std::path::{Path, PathBuf};

use oxrdf::vocab::rdf;
use oxrdf::{Graph, NamedNodeRef, NamedOrBlankNodeRef, Quad, TermRef, TripleRef};
use oxrdfio::RdfParser;
use rdfshelf_core::format_named;

pub(super) const MF: &str = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#";

/// Gives the files of a folder IRIs, as if it were on the web at `base`.
pub(super) struct Folder {
    pub(super) path: PathBuf,
    pub(super) base: &'static str,
}

impl Folder {
    pub(super) fn file(&self, iri: &str) -> PathBuf {
        self.path.join(
            iri.strip_prefix(self.base).unwrap_or_else(|| panic!("{iri} is not in {}", self.base)),
        )
    }

    pub(super) fn quads(&self, iri: &str) -> Vec<Quad> {
        parse_file(&self.file(iri), iri)
    }

    pub(super) fn describe(&self, iri: &str) -> Description {
        Description(self.quads(iri).iter().map(|quad| TripleRef::from(quad.as_ref())).collect())
    }
}

pub(super) fn parse_file(path: &Path, base: &str) -> Vec<Quad> {
    let format = format_named(path.extension().unwrap().to_str().unwrap()).unwrap();
    let parser = RdfParser::from_format(format).with_base_iri(base).unwrap();
    let quads = parser.for_slice(&std::fs::read(path).unwrap()).collect::<Result<_, _>>();
    quads.unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// An IRI without its brackets, or a literal's lexical form.
pub(super) fn text(term: TermRef<'_>) -> &str {
    match term {
        TermRef::NamedNode(iri) => iri.as_str(),
        TermRef::Literal(literal) => literal.value(),
        other => panic!("{other} has no text"),
    }
}

pub(super) struct Description(pub(super) Graph);

impl Description {
    pub(super) fn all(
        &self,
        subject: TermRef<'_>,
        namespace: &str,
        name: &str,
    ) -> Vec<TermRef<'_>> {
        let subject: NamedOrBlankNodeRef<'_> = match subject {
            TermRef::NamedNode(iri) => iri.into(),
            TermRef::BlankNode(blank) => blank.into(),
            _ => return Vec::new(),
        };
        let predicate = format!("{namespace}{name}");
        self.0
            .objects_for_subject_predicate(subject, NamedNodeRef::new_unchecked(&predicate))
            .collect()
    }

    pub(super) fn one(
        &self,
        subject: TermRef<'_>,
        namespace: &str,
        name: &str,
    ) -> Option<TermRef<'_>> {
        self.all(subject, namespace, name).pop()
    }

    /// The local name of a node's type.
    pub(super) fn kind(&self, subject: TermRef<'_>) -> &str {
        self.one(subject, rdf::TYPE.as_str(), "")
            .map_or("", |kind| text(kind).rsplit('#').next().unwrap())
    }

    /// The members of the lists that are values of a manifest property.
    pub(super) fn listed(&self, name: &str) -> Vec<TermRef<'_>> {
        let (predicate, mut members) = (format!("{MF}{name}"), Vec::new());
        for mut list in self
            .0
            .triples_for_predicate(NamedNodeRef::new_unchecked(&predicate))
            .map(|triple| triple.object)
        {
            while let Some(first) = self.one(list, rdf::FIRST.as_str(), "") {
                members.push(first);
                list = self.one(list, rdf::REST.as_str(), "").unwrap();
            }
        }
        members
    }
}
