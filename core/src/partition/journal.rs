//! What a transaction has changed, for the change feed and the subject cache.
//!
//! It holds terms, since ids do not outlast a write. That costs decoding every change, so there is a
//! journal only while someone listens, and a large change is only summarised.

use foldhash::{HashMap, HashSet};

use super::{GRAPH, IdQuad, Triple};
use crate::Result;
use crate::codec::{Id, SharedNode, Terms};
use crate::storage::ReadTxn;

/// Past this many quads, or bytes of their terms, the graphs of a write are only named.
const MOST_QUADS: usize = 100_000;
const MOST_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Change {
    Added,
    Removed,
}

#[derive(Default)]
pub(crate) struct Journal {
    /// The net changes. `None` is the default graph.
    pub(crate) quads: HashMap<[Option<SharedNode>; 4], Change>,
    /// The graphs whose changes are not listed.
    pub(crate) summarised: HashSet<Option<SharedNode>>,
    /// The subjects of changes that cancelled out. Two styles may have put those in different tables.
    pub(super) undone: HashSet<SharedNode>,
    /// Whether answers may have changed in ways that it does not show.
    pub(super) is_incomplete: bool,
    bytes: usize,
}

impl Journal {
    pub(super) fn record(
        &mut self,
        txn: &dyn ReadTxn,
        terms: &Terms,
        quads: &[IdQuad],
        change: Change,
    ) -> Result<()> {
        if !self.has_room_for(quads.len()) {
            let graphs: HashSet<Id> = quads.iter().map(|quad| quad[GRAPH]).collect();
            return self.summarise(txn, terms, &Vec::from_iter(graphs));
        }
        for quad in terms.nodes(txn, quads.as_flattened())?.as_chunks::<4>().0 {
            self.note(quad, change);
        }
        Ok(())
    }

    /// As [`record`](Self::record), for statements of the default graph that have no ids.
    pub(super) fn record_triples(&mut self, triples: Vec<Triple>, change: Change) {
        if !self.has_room_for(triples.len()) {
            return self.summarise_default_graph();
        }
        for triple in triples {
            let [subject, predicate, object] = triple.map(Some);
            self.note(&[subject, predicate, object, None], change);
        }
    }

    pub(super) fn summarise(
        &mut self,
        txn: &dyn ReadTxn,
        terms: &Terms,
        graphs: &[Id],
    ) -> Result<()> {
        self.summarised.extend(terms.nodes(txn, graphs)?);
        Ok(())
    }

    pub(crate) fn summarise_default_graph(&mut self) {
        self.summarised.insert(None);
    }

    /// Notes that the tables are about to change in some way that it will not hear of.
    pub(crate) fn mark_incomplete(&mut self) {
        self.is_incomplete = true;
    }

    fn has_room_for(&self, quads: usize) -> bool {
        quads == 0 || self.quads.len() + quads <= MOST_QUADS && self.bytes <= MOST_BYTES
    }

    fn note(&mut self, quad: &[Option<SharedNode>; 4], change: Change) {
        // A change that undoes an earlier one leaves none.
        if self.quads.insert(quad.clone(), change).is_some_and(|earlier| earlier != change) {
            self.quads.remove(quad);
            self.undone.extend(quad[0].clone());
        } else {
            self.bytes += quad.iter().flatten().map(SharedNode::bytes).sum::<usize>();
        }
    }
}
