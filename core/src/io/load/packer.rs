//! Packs the statements of one document into packets.

use std::collections::BTreeMap;

use oxrdf::QuadRef;

use super::Repair;
use crate::codec::{Node, SharedNode, TermKind};
use crate::partition::{QuadBatch, SUBJECT};
use crate::{Error, Position, Result};

/// Small enough to stay in a processor's cache, and large enough that most terms repeat within it.
const PACKET_BYTES: usize = 2 << 20;

/// A part of a document, on its way from a parser to the writer.
#[derive(Default)]
pub(in crate::io) struct Packet {
    pub(super) batch: QuadBatch,
    /// Graphs that are to exist, with prefixes that they are to have.
    pub(super) graphs: Vec<(Option<SharedNode>, BTreeMap<String, String>)>,
    /// The errors of the statements that were skipped.
    pub(super) invalid: Vec<Error>,
    pub(super) repairs: Vec<Repair>,
}

pub(in crate::io) struct Packer {
    /// What goes before the document's blank node labels.
    scope: Option<String>,
    /// Where the document's default graph goes.
    target: Option<SharedNode>,
    pub(super) skips_invalid: bool,
    pub(super) repairs_iris: bool,
    packet: Packet,
}

impl Packer {
    pub(super) fn new(scope: Option<String>, target: Option<SharedNode>) -> Self {
        Self { scope, target, skips_invalid: false, repairs_iris: false, packet: Packet::default() }
    }

    /// Another packer for the same document.
    pub(super) fn sibling(&self) -> Self {
        Self {
            skips_invalid: self.skips_invalid,
            repairs_iris: self.repairs_iris,
            ..Self::new(self.scope.clone(), self.target.clone())
        }
    }

    fn scoped(&self, node: Node<'_>) -> Option<String> {
        self.scope
            .as_ref()
            .filter(|_| node.kind == TermKind::Blank)
            .map(|scope| format!("{scope}{}", node.text))
    }

    fn intern(&mut self, node: Node<'_>) -> u32 {
        match self.scoped(node) {
            Some(label) => self.packet.batch.nodes.intern(Node::blank(&label)),
            None => self.packet.batch.nodes.intern(node),
        }
    }

    pub(super) fn nodes(&mut self, triple: [Node<'_>; 3], graph: Option<Node<'_>>) -> Result<()> {
        triple.iter().try_for_each(|node| node.check_size())?;
        let [subject, predicate, object] = triple;
        // Statements mostly come subject by subject, and comparing is quicker than hashing.
        let QuadBatch { nodes, quads } = &self.packet.batch;
        let last = quads.last().map(|quad| quad[SUBJECT]);
        let same = last.filter(|&last| subject.kind == TermKind::Iri && nodes.get(last) == subject);
        let subject = same.unwrap_or_else(|| self.intern(subject));
        let predicate = self.intern(predicate);
        let object = self.intern(object);
        let graph = match (graph, &self.target) {
            (Some(graph), _) => self.intern(graph),
            (None, Some(target)) => self.packet.batch.nodes.intern(target.node()),
            (None, None) => QuadBatch::DEFAULT_GRAPH,
        };
        self.packet.batch.quads.push([subject, predicate, object, graph]);
        Ok(())
    }

    pub(in crate::io) fn quad(&mut self, quad: QuadRef<'_>) -> Result<()> {
        self.nodes(Node::triple_of(quad)?, Node::from_graph(quad.graph_name))
    }

    /// Notes a graph of the document, and prefixes of it.
    pub(in crate::io) fn graph(
        &mut self,
        graph: Option<Node<'_>>,
        prefixes: impl IntoIterator<Item = (String, String)>,
    ) {
        let scoped = graph.map(|graph| {
            self.scoped(graph).map_or_else(|| graph.into(), |label| Node::blank(&label).into())
        });
        self.packet
            .graphs
            .push((scoped.or_else(|| self.target.clone()), prefixes.into_iter().collect()));
    }

    /// Notes a bad statement, or fails with it.
    pub(super) fn invalid(&mut self, error: Error) -> Result<()> {
        if !self.skips_invalid {
            return Err(error);
        }
        self.packet.invalid.push(error);
        Ok(())
    }

    /// Repairs a malformed IRI and notes that, if repairs are wanted and one is possible.
    pub(super) fn repair(&mut self, iri: &str, position: Position) -> Option<String> {
        let repair = self.repairs_iris.then(|| Repair::of(iri, position))??;
        let repaired = repair.repaired.clone();
        self.repaired([repair]);
        Some(repaired)
    }

    pub(super) fn repaired(&mut self, repairs: impl IntoIterator<Item = Repair>) {
        self.packet.repairs.extend(repairs);
    }

    pub(in crate::io) fn is_full(&self) -> bool {
        let reports = self.packet.invalid.len() + self.packet.repairs.len();
        self.packet.batch.bytes() >= PACKET_BYTES || reports >= 1000
    }

    /// Takes what has been packed so far.
    pub(in crate::io) fn finish(&mut self) -> Packet {
        std::mem::take(&mut self.packet)
    }
}
