//! Gathers packets, and writes them when the memory budget is reached.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use super::Loaded;
use super::packer::{Packer, Packet};
use super::replace;
use crate::Result;
use crate::codec::{Node, SharedNode};
use crate::partition::Parcel;
use crate::store::Transaction;
use crate::store::dump::is_prefix;

/// Takes a batch and whether it is the last, and returns how many of its quads were new.
pub(in crate::store) type Deliver<'a> =
    Box<dyn FnMut(&mut Transaction, Parcel, bool) -> Result<u64> + Send + 'a>;

pub(in crate::store) struct Intake<'a> {
    txn: &'a mut Transaction,
    memory: usize,
    gathered: Parcel,
    /// Whether no blank node can be in the store yet.
    untouched: bool,
    pub(super) loaded: Loaded,
    /// What to do with each batch, if not just to insert it.
    pub(super) deliver: Option<Deliver<'a>>,
    /// The graphs that are to hold nothing else, if the load replaces any. Then all is one batch.
    pub(super) replaced: Option<replace::Graphs>,
}

impl<'a> Intake<'a> {
    pub(in crate::store) const DEFAULT_MEMORY: usize = 256 << 20;

    pub(in crate::store) fn new(txn: &'a mut Transaction, memory: usize) -> Result<Self> {
        let untouched = txn.with_writer(|writer| writer.is_empty())?
            && txn.graphs()?.iter().all(|graph| graph.is_named_node());
        Ok(Self {
            txn,
            memory,
            gathered: Parcel::default(),
            untouched,
            loaded: Loaded::default(),
            deliver: None,
            replaced: None,
        })
    }

    /// A packer for the next document, whose default graph goes into `graph`.
    pub(in crate::store) fn packer(&mut self, graph: Option<Node<'_>>) -> Packer {
        let keeps_labels = std::mem::take(&mut self.untouched);
        let scope = (!keeps_labels).then(|| format!("b{:016x}", RandomState::new().hash_one(())));
        Packer::new(scope, graph.map(SharedNode::from))
    }

    pub(in crate::store) fn take(&mut self, packet: Packet) -> Result<()> {
        for (graph, prefixes) in &packet.graphs {
            let graph = graph.as_ref().map(SharedNode::node);
            let usable = prefixes.iter().filter(|(name, namespace)| is_prefix(name, namespace));
            let prefixes: Vec<_> =
                usable.map(|(name, namespace)| (name.as_str(), Some(namespace.as_str()))).collect();
            self.txn.with_writer(|writer| {
                graph.map(|graph| writer.create_graph(graph, None)).transpose()?;
                if prefixes.is_empty() { Ok(()) } else { writer.set_prefixes(graph, &prefixes) }
            })?;
        }
        self.loaded.read += packet.parcel.quads.len() as u64;
        self.gathered.append(&packet.parcel);
        if let Some(graphs) = &mut self.replaced {
            let Parcel { nodes, quads } = &packet.parcel;
            let numbers = quads.chunk_by(|a, b| a[3] == b[3]).map(|run| run[0][3]);
            let named = numbers.collect::<HashSet<u32>>().into_iter();
            graphs
                .extend(named.map(|graph| {
                    (graph != Parcel::DEFAULT_GRAPH).then(|| nodes.get(graph).into())
                }));
            // A SQL dump lists its empty graphs.
            graphs
                .extend(packet.graphs.into_iter().map(|(graph, _)| graph).filter(Option::is_some));
            return Ok(());
        }
        if self.gathered.bytes() >= self.memory { self.write(false) } else { Ok(()) }
    }

    fn write(&mut self, is_last: bool) -> Result<()> {
        let parcel = std::mem::take(&mut self.gathered);
        self.loaded.added += match &mut self.deliver {
            Some(deliver) => deliver(self.txn, parcel, is_last)?,
            None if parcel.quads.is_empty() => 0,
            None => self.txn.insert_parcel(parcel)?,
        };
        Ok(())
    }

    pub(in crate::store) fn finish(mut self) -> Result<Loaded> {
        if let Some(graphs) = self.replaced.take() {
            let wanted = std::mem::take(&mut self.gathered);
            let [unwanted, missing] = replace::difference(self.txn, wanted, &graphs)?;
            if !unwanted.quads.is_empty() {
                self.loaded.removed = self.txn.remove_parcel(unwanted)?;
            }
            self.gathered = missing;
        }
        self.write(true).map(|()| self.loaded)
    }
}
