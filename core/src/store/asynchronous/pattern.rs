//! A pattern that can go to another thread.

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Term};

use crate::Pattern;

/// A [`Pattern`] that owns its terms.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct OwnedPattern {
    subject: Option<NamedOrBlankNode>,
    predicate: Option<NamedNode>,
    object: Option<Term>,
    graph: Option<GraphName>,
}

impl OwnedPattern {
    /// Matches every quad, in the default graph and in all named graphs.
    pub fn any() -> Self {
        Self::default()
    }

    /// Only quads with this subject.
    pub fn subject(self, subject: impl Into<NamedOrBlankNode>) -> Self {
        Self { subject: Some(subject.into()), ..self }
    }

    /// Only quads with this predicate.
    pub fn predicate(self, predicate: impl Into<NamedNode>) -> Self {
        Self { predicate: Some(predicate.into()), ..self }
    }

    /// Only quads with this object.
    pub fn object(self, object: impl Into<Term>) -> Self {
        Self { object: Some(object.into()), ..self }
    }

    /// Only quads in this graph.
    pub fn graph(self, graph: impl Into<GraphName>) -> Self {
        Self { graph: Some(graph.into()), ..self }
    }

    pub(super) fn borrowed(&self) -> Pattern<'_> {
        let pattern = self.subject.iter().fold(Pattern::any(), Pattern::subject);
        let pattern = self.predicate.iter().fold(pattern, Pattern::predicate);
        let pattern = self.object.iter().fold(pattern, Pattern::object);
        self.graph.iter().fold(pattern, Pattern::graph)
    }
}
