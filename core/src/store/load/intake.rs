//! Gathers packets, and writes them when the memory budget is reached.

use std::hash::{BuildHasher, RandomState};

use super::Loaded;
use super::packer::{Packer, Packet};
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
        self.write(true).map(|()| self.loaded)
    }
}
