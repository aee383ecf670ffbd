//! What a transaction has changed, for the change feed.

use foldhash::{HashMap, HashSet};

use super::{GRAPH, Names, Quad, Source};
use crate::Result;
use crate::codec::{Id, SharedNode};

/// Past this many quads, or bytes of their terms, the graphs of a write are only named.
const MOST_QUADS: usize = 100_000;
const MOST_BYTES: usize = 64 << 20;

#[derive(Default)]
pub(crate) struct Journal {
    /// The net changes: each quad, with whether it was added. `None` is the default graph.
    pub(crate) quads: HashMap<[Option<SharedNode>; 4], bool>,
    /// The graphs whose changes are not listed.
    pub(crate) summarised: HashSet<Option<SharedNode>>,
    /// The subjects of changes that cancelled out. Two styles may have put those in different tables.
    pub(crate) undone: HashSet<SharedNode>,
    bytes: usize,
}

impl Journal {
    pub(super) fn record(
        &mut self,
        source: Source<'_>,
        names: &Names,
        quads: &[Quad],
        added: bool,
    ) -> Result<()> {
        if !self.has_room_for(quads.len()) {
            let graphs: HashSet<Id> = quads.iter().map(|quad| quad[GRAPH]).collect();
            return self.summarise(source, names, &Vec::from_iter(graphs));
        }
        for quad in names.terms.nodes(source.txn, quads.as_flattened())?.as_chunks::<4>().0 {
            self.note(quad, added);
        }
        Ok(())
    }

    /// As [`record`](Self::record), for statements of the default graph that have no ids.
    pub(super) fn record_triples(&mut self, triples: &[&[SharedNode; 3]], added: bool) {
        if !self.has_room_for(triples.len()) {
            self.summarised.insert(None);
            return;
        }
        for triple in triples {
            let [subject, predicate, object] = (*triple).clone().map(Some);
            self.note(&[subject, predicate, object, None], added);
        }
    }

    fn has_room_for(&self, quads: usize) -> bool {
        quads == 0 || self.quads.len() + quads <= MOST_QUADS && self.bytes <= MOST_BYTES
    }

    fn note(&mut self, quad: &[Option<SharedNode>; 4], added: bool) {
        // A change that undoes an earlier one leaves none.
        if self.quads.insert(quad.clone(), added) == Some(!added) {
            self.quads.remove(quad);
            self.undone.extend(quad[0].clone());
        } else {
            self.bytes += quad.iter().flatten().map(SharedNode::bytes).sum::<usize>();
        }
    }

    pub(super) fn summarise(
        &mut self,
        source: Source<'_>,
        names: &Names,
        graphs: &[Id],
    ) -> Result<()> {
        names.terms.nodes(source.txn, graphs).map(|graphs| self.summarised.extend(graphs))
    }
}
