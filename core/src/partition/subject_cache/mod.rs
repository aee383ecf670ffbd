//! The write-through subject cache of Jena's storage paper.
//!
//! If it holds one statement with some subject it holds them all, so it can answer any find that
//! gives the subject, even one with no match. It learns of changes only from this store's own
//! commits, and so is for a client with exclusive access.

mod entries;

use std::sync::Arc;

use oxrdf::Quad;

use super::{Pattern, Source};
use crate::Result;
use crate::catalog::vocabulary::SYSTEM_GRAPH;
use crate::codec::{Node, SharedNode};
pub(crate) use entries::{Epoch, SubjectCache};
use entries::{Rest, Statements};

/// A pattern with a subject, in nodes as the store keeps them.
struct Wanted {
    subject: SharedNode,
    /// For predicate, object and graph, what a match must have there.
    rest: [Option<Option<SharedNode>>; 3],
}

impl Wanted {
    fn of(pattern: Pattern<'_>) -> Option<Self> {
        let graph = pattern.graph_name();
        if graph == Some(SYSTEM_GRAPH.into()) {
            return None;
        }
        // A term that no store holds is left for the search to report.
        let node = |term| Node::from_term(term).map(SharedNode::from);
        let [subject, predicate, object] =
            pattern.terms().map(|term| term.map(node).transpose().ok());
        let graph = graph.map(|graph| Node::from_graph(graph).map(SharedNode::from));
        Some(Self { subject: subject??, rest: [predicate?.map(Some), object?.map(Some), graph] })
    }
}

/// The answer to a find, from the cache.
pub(crate) struct Recalled(Wanted, Arc<Statements>);

impl Recalled {
    fn matches(&self) -> impl Iterator<Item = &Rest> {
        self.1.all.iter().filter(|rest| {
            rest.iter()
                .zip(&self.0.rest)
                .all(|(has, wanted)| wanted.as_ref().is_none_or(|it| it == has))
        })
    }

    pub(crate) fn count(&self) -> u64 {
        self.matches().count() as u64
    }

    pub(crate) fn quads(&self) -> Vec<Quad> {
        let quad = |rest: &Rest| {
            let [predicate, object, graph] =
                rest.each_ref().map(|it| it.as_ref().map(SharedNode::node));
            Node::to_quad([self.0.subject.node(), predicate?, object?], graph).map(Quad::from)
        };
        self.matches().filter_map(quad).collect()
    }
}

impl SubjectCache {
    /// Answers a find without any snapshot, if the cache has its subject.
    pub(crate) fn recall(&self, pattern: Pattern<'_>) -> Option<Recalled> {
        let wanted = Wanted::of(pattern)?;
        let statements = self.get(self.epoch()?, &wanted.subject)??;
        Some(Recalled(wanted, statements))
    }

    /// Answers a find of a snapshot from `epoch` if it can, after reading the subject if need be.
    pub(crate) fn recall_or_read(
        &self,
        epoch: Epoch,
        source: Source<'_>,
        pattern: Pattern<'_>,
    ) -> Result<Option<Recalled>> {
        let Some(wanted) = Wanted::of(pattern) else { return Ok(None) };
        let entry = match self.get(epoch, &wanted.subject) {
            Some(entry) => entry,
            None => {
                let entry = statements_about(source, wanted.subject.node(), self.largest())?;
                self.put(epoch, wanted.subject.clone(), entry.clone());
                entry
            }
        };
        Ok(entry.map(|statements| Recalled(wanted, statements)))
    }
}

/// `None` if they take more than `most` bytes.
fn statements_about(
    source: Source<'_>,
    subject: Node<'_>,
    most: usize,
) -> Result<Option<Arc<Statements>>> {
    let Some(subject) = subject.to_resource() else { return Ok(None) };
    let mut scan = source.scan(Pattern::any().subject(subject))?;
    let mut statements = Statements::default();
    while scan.advance()? {
        for [_, rest @ ..] in scan.nodes()? {
            statements.set(rest.clone(), true);
        }
        if statements.bytes > most {
            return Ok(None);
        }
    }
    Ok(Some(Arc::new(statements)))
}
