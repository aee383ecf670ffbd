//! Telling blank nodes apart by what surrounds them, whatever their labels.
//!
//! Every term has a *colour*: a hash of its text, or for a blank node a hash of what is known of it
//! so far. A *feature* of a blank node is one of its statements, in colours, with the node's own
//! place marked. Hashes have 128 bits, so equal ones are taken to mean equal things.

mod refine;
mod search;

pub(in crate::io) use search::Canonicalizer;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::codec::{NodeSet, TermKind};

pub(in crate::io) type Colour = u128;
/// Numbers in a [`NodeSet`]. The default graph's is past its end.
pub(in crate::io) type Quad = [u32; 4];

/// The colour of a blank node of which nothing is known.
pub(in crate::io) const UNKNOWN: Colour = 0;
const ITSELF: Colour = 1;
const DEFAULT_GRAPH: Colour = 2;

/// The same in every release and on every machine, since labels and order in a file depend on it.
pub(in crate::io) fn mix<const N: usize>(colours: [Colour; N]) -> Colour {
    xxh3_128(colours.map(u128::to_le_bytes).as_flattened())
}

/// Each node's first colour.
pub(in crate::io) fn colours_of(nodes: &NodeSet) -> Vec<Colour> {
    let mut hasher = Xxh3::new();
    let colours = nodes.iter().map(|node| {
        if node.kind == TermKind::Blank {
            return UNKNOWN;
        }
        hasher.reset();
        hasher.update(&[node.kind as u8]);
        hasher.update(&(node.tag.len() as u64).to_le_bytes());
        hasher.update(node.tag.as_bytes());
        hasher.update(node.text.as_bytes());
        hasher.digest128()
    });
    colours.collect()
}

fn colour(colours: &[Colour], node: u32) -> Colour {
    colours.get(node as usize).copied().unwrap_or(DEFAULT_GRAPH)
}

/// What a statement says of one of its blank nodes.
pub(in crate::io) fn feature(quad: &Quad, of: u32, colours: &[Colour]) -> Colour {
    mix(quad.map(|node| if node == of { ITSELF } else { colour(colours, node) }))
}

/// The statements of each blank node.
pub(in crate::io) struct Blanks {
    /// Where each node's statements start in `quads`. Other terms have none.
    starts: Vec<usize>,
    quads: Vec<Quad>,
}

impl Blanks {
    /// The blank nodes are those whose colour is [`UNKNOWN`].
    pub(in crate::io) fn new(quads: impl Iterator<Item = Quad>, colours: &[Colour]) -> Self {
        let mut pairs = Vec::new();
        for quad in quads {
            let blanks = quad.into_iter().filter(|&node| colour(colours, node) == UNKNOWN);
            pairs.extend(blanks.map(|node| (node, quad)));
        }
        pairs.sort_unstable();
        pairs.dedup();
        let mut starts = vec![0; colours.len() + 1];
        for &(node, _) in &pairs {
            starts[node as usize + 1] += 1;
        }
        // Running totals turn the counts into offsets.
        for at in 1..starts.len() {
            starts[at] += starts[at - 1];
        }
        Self { starts, quads: pairs.into_iter().map(|(_, quad)| quad).collect() }
    }

    pub(in crate::io) fn nodes(&self) -> impl Iterator<Item = u32> {
        (0..self.starts.len() as u32 - 1).filter(|&node| self.contains(node))
    }

    pub(in crate::io) fn contains(&self, node: u32) -> bool {
        !self.quads_of(node).is_empty()
    }

    pub(in crate::io) fn quads_of(&self, node: u32) -> &[Quad] {
        match self.starts.get(node as usize..).unwrap_or_default() {
            [start, end, ..] => &self.quads[*start..*end],
            _ => &[],
        }
    }

    /// The other blank nodes in a node's statements, each with the statement.
    pub(in crate::io) fn neighbours(&self, node: u32) -> impl Iterator<Item = (u32, &Quad)> {
        self.quads_of(node).iter().flat_map(move |quad| {
            // A node that is in the statement twice is given once.
            let is_first = move |&at: &usize| !quad[..at].contains(&quad[at]);
            let terms = (0..4).filter(is_first).map(move |at| (quad[at], quad));
            terms.filter(move |&(other, _)| other != node && self.contains(other))
        })
    }

    /// All features of a node as one hash.
    pub(in crate::io) fn signature(&self, node: u32, colours: &[Colour]) -> Colour {
        // A sum, so that the order of the statements does not matter.
        let features = self.quads_of(node).iter().map(|quad| feature(quad, node, colours));
        mix([features.fold(0, Colour::wrapping_add)])
    }

    /// Groups the nodes that statements among them join.
    pub(in crate::io) fn components(&self, nodes: &[u32]) -> Vec<Vec<u32>> {
        let mut unvisited: foldhash::HashSet<u32> = nodes.iter().copied().collect();
        let mut components = Vec::new();
        for &first in nodes {
            if !unvisited.remove(&first) {
                continue;
            }
            let mut component = vec![first];
            let mut visited = 0;
            while let Some(&node) = component.get(visited) {
                let neighbours = self.neighbours(node).map(|(other, _)| other);
                component.extend(neighbours.filter(|other| unvisited.remove(other)));
                visited += 1;
            }
            components.push(component);
        }
        components
    }
}
