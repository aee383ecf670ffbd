//! The write-through subject cache of the Jena2 storage paper.
//!
//! If it holds one statement with some subject it holds them all, so it can answer any find that
//! gives the subject, even one with no match. It learns of changes only from this store's own
//! commits, and so is for a client with exclusive access.

mod cache;

use std::sync::Arc;

use oxrdf::Quad;

use super::quads::Search;
use super::{Pattern, Snapshot, Store};
use crate::codec::{Node, SharedNode};
use crate::partition::Sight;
use crate::{Result, SYSTEM_GRAPH};
pub(super) use cache::{Epoch, SubjectCache};
use cache::{Rest, Statements};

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
pub(super) struct Recalled(Wanted, Arc<Statements>);

impl Recalled {
    fn matches(&self) -> impl Iterator<Item = &Rest> {
        self.1.all.iter().filter(|rest| {
            rest.iter()
                .zip(&self.0.rest)
                .all(|(has, wanted)| wanted.as_ref().is_none_or(|it| it == has))
        })
    }

    pub(super) fn count(&self) -> u64 {
        self.matches().count() as u64
    }

    pub(super) fn quads(&self) -> Vec<Quad> {
        let quad = |rest: &Rest| {
            let [predicate, object, graph] =
                rest.each_ref().map(|it| it.as_ref().map(SharedNode::node));
            Node::to_quad([self.0.subject.node(), predicate?, object?], graph).map(Quad::from)
        };
        self.matches().filter_map(quad).collect()
    }
}

impl Store {
    /// The cache's epoch. It is a snapshot's too, if it was the same before and after that began.
    pub(super) fn epoch(&self) -> Option<Epoch> {
        self.shared.subjects.as_ref()?.epoch()
    }

    /// Answers a find without any snapshot, if the cache has its subject.
    pub(super) fn recall(&self, pattern: Pattern<'_>) -> Option<Recalled> {
        let (cache, wanted) = (self.shared.subjects.as_ref()?, Wanted::of(pattern)?);
        let statements = cache.get(cache.epoch()?, &wanted.subject)??;
        Some(Recalled(wanted, statements))
    }
}

impl Snapshot {
    /// Answers a find through the cache if it can, after reading the subject into it if need be.
    pub(super) fn recall(&self, pattern: Pattern<'_>, sight: Sight) -> Result<Option<Recalled>> {
        let usable = self.store.shared.subjects.as_ref().zip(self.epoch);
        let Some((cache, epoch)) = usable.filter(|_| sight == self.sight()) else {
            return Ok(None);
        };
        let Some(wanted) = Wanted::of(pattern) else { return Ok(None) };
        let entry = match cache.get(epoch, &wanted.subject) {
            Some(entry) => entry,
            None => {
                let entry = self.statements_about(wanted.subject.node(), cache.largest())?;
                cache.put(epoch, wanted.subject.clone(), entry.clone());
                entry
            }
        };
        Ok(entry.map(|statements| Recalled(wanted, statements)))
    }

    /// `None` if they take more than `most` bytes.
    fn statements_about(&self, subject: Node<'_>, most: usize) -> Result<Option<Arc<Statements>>> {
        let Some(subject) = subject.to_resource() else { return Ok(None) };
        let mut search = Search::matching(self, Pattern::any().subject(subject), self.sight())?;
        let mut statements = Statements::default();
        while search.advance()? {
            for [_, rest @ ..] in search.nodes()? {
                statements.set(rest.clone(), true);
            }
            if statements.bytes > most {
                return Ok(None);
            }
        }
        Ok(Some(Arc::new(statements)))
    }
}
