//! The terms that the store itself gives meaning to.

use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;

use crate::codec::{Id, Node, NodeSet};

/// The namespace of our own vocabulary.
pub(crate) const NAMESPACE: &str = "urn:rdfshelf:";

/// What the IRIs of a recorded schema's nodes start with.
pub(crate) const RECORDED_SCHEMA: &str = "urn:rdfshelf:schema/";

/// The namespace of Jena's system vocabulary, in which options may be given for any layout.
pub(crate) const JENA_NAMESPACE: &str = "http://jena.hpl.hp.com/2003/04/DB#";

/// Jena's name for the default graph. It calls a graph a *model*.
pub(crate) const DEFAULT_MODEL: &str = "DEFAULT";

/// Whether a predicate of Jena's is one of the many that are not about the database as a whole.
pub(super) fn describes_a_model(predicate: &str) -> bool {
    let starts = ["Graph", "LSet", "PSet", "Prefix", "StmtTable", "ReifTable"];
    predicate
        .strip_prefix(JENA_NAMESPACE)
        .is_some_and(|name| starts.iter().any(|start| name.starts_with(start)))
}

/// The name of the graph in which a store describes itself.
///
/// It can be read like any other graph and never changed. It is not among the store's graphs, so
/// only a find or a query that names it sees it.
pub const SYSTEM_GRAPH: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:rdfshelf:system");

/// Their ids. Every store has these terms from the start, so the ids never change.
#[derive(Clone, Copy, Default)]
pub(crate) struct Vocabulary {
    /// `rdf:subject`, `rdf:predicate` and `rdf:object`.
    pub(crate) reifying: [Id; 3],
    pub(crate) rdf_type: Id,
    pub(crate) statement: Id,
    pub(crate) system_graph: Id,
}

impl Vocabulary {
    pub(crate) fn nodes() -> NodeSet {
        let iris =
            [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT, rdf::TYPE, rdf::STATEMENT, SYSTEM_GRAPH];
        iris.into_iter().map(|iri| Node::iri(iri.as_str())).collect()
    }

    /// From the ids of [`nodes`](Self::nodes).
    pub(super) fn new(ids: &[Id]) -> Self {
        Self {
            reifying: [ids[0], ids[1], ids[2]],
            rdf_type: ids[3],
            statement: ids[4],
            system_graph: ids[5],
        }
    }

    /// Whether a statement is one of the four that reify another.
    #[inline]
    pub(crate) fn is_fragment(&self, predicate: Id, object: Id) -> bool {
        self.reifying.contains(&predicate) || predicate == self.rdf_type && object == self.statement
    }
}
