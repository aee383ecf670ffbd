//! Gathers packets, and hands them to the writer as one batch when the memory budget is reached.
//!
//! A batch has each term once, so a larger budget leaves fewer terms to look up.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use super::Loaded;
use super::packer::{Packer, Packet};
use super::replace;
use crate::Result;
use crate::codec::{Node, SharedNode};
use crate::io::dump::is_prefix;
use crate::partition::{Beside, BulkInsert, GRAPH, QuadBatch, Writer};

/// Takes a batch and whether it is the last, and returns how many of its quads were new.
pub(super) type Deliver<'a> =
    Box<dyn FnMut(&mut Writer<'_>, &mut BulkInsert, QuadBatch, bool) -> Result<u64> + Send + 'a>;

pub(in crate::io) struct LoadBuffer<'a, 'w> {
    writer: &'a mut Writer<'w>,
    pub(super) memory: usize,
    gathered: QuadBatch,
    insert: BulkInsert,
    /// Whether no blank node can be in the store yet.
    has_no_blank_nodes: bool,
    pub(super) loaded: Loaded,
    /// What to do with each batch, if not just to insert it.
    pub(super) deliver: Option<Deliver<'a>>,
    /// The graphs that are to hold nothing else, if the load replaces any. Then all is one batch.
    pub(super) replaced: Option<replace::Graphs>,
}

impl<'a, 'w> LoadBuffer<'a, 'w> {
    pub(in crate::io) const DEFAULT_MEMORY: usize = 256 << 20;

    pub(in crate::io) fn new(writer: &'a mut Writer<'w>, memory: usize) -> Result<Self> {
        let has_no_blank_nodes = writer.is_empty()?
            && writer.source().graphs()?.iter().all(|graph| graph.is_named_node());
        Ok(Self {
            writer,
            memory,
            gathered: QuadBatch::default(),
            insert: BulkInsert::new(memory),
            has_no_blank_nodes,
            loaded: Loaded::default(),
            deliver: None,
            replaced: None,
        })
    }

    /// A packer for the next document, whose default graph goes into `graph`.
    pub(in crate::io) fn packer(&mut self, graph: Option<Node<'_>>) -> Packer {
        // Only the first document into an empty store has no labels to collide with.
        let keeps_labels = std::mem::take(&mut self.has_no_blank_nodes);
        let scope = (!keeps_labels).then(|| format!("b{:016x}", RandomState::new().hash_one(())));
        Packer::new(scope, graph.map(SharedNode::from))
    }

    pub(in crate::io) fn take(&mut self, packet: Packet) -> Result<()> {
        self.create_graphs(&packet)?;
        self.loaded.read += packet.batch.quads.len() as u64;
        self.gathered.append(&packet.batch);
        if let Some(replaced) = &mut self.replaced {
            note_graphs(packet, replaced);
        } else if self.gathered.bytes() >= self.memory {
            let batch = std::mem::take(&mut self.gathered);
            self.loaded.added += match &mut self.deliver {
                Some(deliver) => deliver(self.writer, &mut self.insert, batch, false)?,
                None => self.insert.push(self.writer, batch)?,
            };
            // What a partition keeps back would otherwise grow with the load.
            self.writer.flush()?;
        }
        Ok(())
    }

    pub(in crate::io) fn finish(mut self) -> Result<Loaded> {
        if let Some(graphs) = self.replaced.take() {
            let wanted = std::mem::take(&mut self.gathered);
            let stored = self.writer.source().with_view(self.writer.view());
            let [unwanted, missing] = replace::difference(stored, wanted, &graphs)?;
            if !unwanted.quads.is_empty() {
                self.loaded.removed = self.writer.remove(unwanted)?;
            }
            self.gathered = missing;
        }
        self.loaded.added += match &mut self.deliver {
            Some(deliver) => deliver(self.writer, &mut self.insert, self.gathered, true)?,
            None => self.insert.finish(self.writer, self.gathered)?,
        };
        Ok(self.loaded)
    }

    /// Creates the graphs that a packet declares, with those of their prefixes that are well-formed.
    fn create_graphs(&mut self, packet: &Packet) -> Result<()> {
        for (graph, prefixes) in &packet.graphs {
            let graph = graph.as_ref().map(SharedNode::node);
            if let Some(graph) = graph {
                self.writer.create_graph(graph, Beside::Any)?;
            }
            let usable = prefixes.iter().filter(|(name, namespace)| is_prefix(name, namespace));
            let prefixes: Vec<_> =
                usable.map(|(name, namespace)| (name.as_str(), Some(namespace.as_str()))).collect();
            if !prefixes.is_empty() {
                self.writer.set_prefixes(graph, &prefixes)?;
            }
        }
        Ok(())
    }
}

/// Adds the graphs that a packet has statements for.
fn note_graphs(packet: Packet, graphs: &mut replace::Graphs) {
    let QuadBatch { nodes, quads } = &packet.batch;
    let runs = quads.chunk_by(|a, b| a[GRAPH] == b[GRAPH]);
    for graph in runs.map(|run| run[0][GRAPH]).collect::<HashSet<u32>>() {
        graphs.insert((graph != QuadBatch::DEFAULT_GRAPH).then(|| nodes.get(graph).into()));
    }
    // A SQL dump lists its empty graphs.
    graphs.extend(packet.graphs.into_iter().map(|(graph, _)| graph).filter(Option::is_some));
}
