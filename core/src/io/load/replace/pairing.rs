//! Which stored blank node each of a document's is.
//!
//! Any one-to-one pairing gives the right graph, and a good one gives a small change. Structures that
//! have not changed are paired whole by their canonical forms, so an unchanged file changes nothing.
//! The rest are paired greedily by the features that they share, the least ambiguous first, and each
//! pair gives its neighbours new features.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use crate::Result;
use crate::codec::NodeSet;
use crate::io::dump::canonical::{
    Blanks, Canonicalizer, Colour, Quad, UNKNOWN, colours_of, feature, mix,
};

const OLD: usize = 0;
const NEW: usize = 1;

/// The stored partner of each new blank node that has one.
///
/// `is_used_elsewhere` says whether the store has a node more often than the given number of times.
/// Such a node is kept only if nothing about it changes: other graphs speak of it, and a guess could
/// turn what they say to something else.
pub(super) fn pair(
    nodes: &NodeSet,
    old: &[Quad],
    new: &[Quad],
    is_used_elsewhere: impl Fn(u32, u64) -> Result<bool>,
) -> Result<HashMap<u32, u32>> {
    let mut colours = colours_of(nodes);
    // A graph that a blank node names is new in every load, so its name has no partner.
    for &[.., graph] in new {
        if let Some(colour @ &mut UNKNOWN) = colours.get_mut(graph as usize) {
            *colour = mix([graph.into()]);
        }
    }
    let sides = [old, new].map(|quads| Blanks::new(quads.iter().copied(), &colours));
    let mut pairing = Pairing {
        signatures: HashMap::default(),
        sides: &sides,
        colours,
        partners: HashMap::default(),
        holders: HashMap::default(),
        queue: BinaryHeap::new(),
    };
    pairing.pair_unchanged();
    if pairing.unpaired(NEW).is_empty() {
        return Ok(pairing.partners);
    }
    for node in pairing.unpaired(OLD) {
        let uses = sides[OLD].quads_of(node).as_flattened().iter().filter(|&&term| term == node);
        if is_used_elsewhere(node, uses.count() as u64)? {
            // With a colour it is no longer free, so the greedy pass leaves it unpaired.
            pairing.colours[node as usize] = mix([node.into()]);
        }
    }
    pairing.pair_similar();
    Ok(pairing.partners)
}

/// How much it says that two nodes share a feature. The stronger sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Evidence {
    /// All their statements look alike too.
    Whole,
    Partial,
}

/// A hash that nodes on both sides may share: of one feature, with the node's signature if `Whole`.
type Clue = (Evidence, Colour);

struct Pairing<'a> {
    sides: &'a [Blanks; 2],
    /// A blank node's colour is [`UNKNOWN`] while it is free. Partners share one.
    colours: Vec<Colour>,
    partners: HashMap<u32, u32>,
    /// All that each node's statements said of it at the start.
    signatures: HashMap<u32, Colour>,
    /// The nodes on each side that have a clue.
    holders: HashMap<Clue, [Vec<u32>; 2]>,
    /// Clues that both sides have, by the number of their holders.
    queue: BinaryHeap<Reverse<(usize, Clue)>>,
}

impl Pairing<'_> {
    fn is_free(&self, node: u32) -> bool {
        self.colours[node as usize] == UNKNOWN
    }

    fn unpaired(&self, side: usize) -> Vec<u32> {
        self.sides[side].nodes().filter(|&node| self.is_free(node)).collect()
    }

    fn join(&mut self, old: u32, new: u32) {
        self.partners.insert(new, old);
        let colour = mix([old.into()]);
        self.colours[old as usize] = colour;
        self.colours[new as usize] = colour;
    }

    /// Pairs whole components whose canonical forms are equal.
    fn pair_unchanged(&mut self) {
        let [old, new] = [OLD, NEW].map(|side| {
            let mut canonicalizer = Canonicalizer::new(&self.sides[side], self.colours.clone());
            let components = self.sides[side].components(&self.unpaired(side));
            // One that is too symmetric to order is left to the greedy pass.
            components
                .iter()
                .filter_map(|component| canonicalizer.order(component).ok())
                .collect::<Vec<_>>()
        });
        let mut stored = HashMap::<_, Vec<_>>::default();
        for form in old {
            stored.entry(form.certificate).or_default().push(form.order);
        }
        for form in new {
            let twin = stored.get_mut(&form.certificate).and_then(Vec::pop);
            for (old, new) in twin.into_iter().flatten().zip(form.order) {
                self.join(old, new);
            }
        }
    }

    /// Pairs the holders of the rarest clue, until no clue has a free holder on both sides.
    fn pair_similar(&mut self) {
        let sides = self.sides;
        let mut fresh = Vec::new();
        for side in [OLD, NEW] {
            for node in self.unpaired(side) {
                self.signatures.insert(node, sides[side].signature(node, &self.colours));
                for quad in sides[side].quads_of(node) {
                    self.note(side, node, quad, &mut fresh);
                }
            }
        }
        loop {
            for clue in fresh.drain(..) {
                let [old, new] = &self.holders[&clue];
                if !old.is_empty() && !new.is_empty() {
                    self.queue.push(Reverse((old.len() + new.len(), clue)));
                }
            }
            let Some(Reverse((_, clue))) = self.queue.pop() else { return };
            let Some(pair) = self.take_pair(clue) else { continue };
            self.join(pair[OLD], pair[NEW]);
            // The clue may have more holders, and the pair's new colour gives its neighbours new clues.
            fresh.push(clue);
            for side in [OLD, NEW] {
                for (neighbour, quad) in sides[side].neighbours(pair[side]) {
                    if self.is_free(neighbour) {
                        self.note(side, neighbour, quad, &mut fresh);
                    }
                }
            }
        }
    }

    /// Records the clues that a statement gives to a node, and adds the unknown ones to `fresh`.
    fn note(&mut self, side: usize, node: u32, quad: &Quad, fresh: &mut Vec<Clue>) {
        let feature = feature(quad, node, &self.colours);
        let whole = mix([feature, self.signatures[&node]]);
        for clue in [(Evidence::Whole, whole), (Evidence::Partial, feature)] {
            let holders = self.holders.entry(clue).or_insert_with(|| {
                fresh.push(clue);
                Default::default()
            });
            if holders[side].last() != Some(&node) {
                holders[side].push(node);
            }
        }
    }

    /// A free holder of a clue from each side.
    fn take_pair(&mut self, clue: Clue) -> Option<[u32; 2]> {
        let colours = &self.colours;
        // Holders that another clue has paired meanwhile are dropped on the way.
        let [old, new] = self.holders.get_mut(&clue)?.each_mut().map(|nodes| {
            std::iter::from_fn(|| nodes.pop()).find(|&node| colours[node as usize] == UNKNOWN)
        });
        Some([old?, new?])
    }
}
