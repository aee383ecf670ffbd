//! Labels for blank nodes that survive edits.
//!
//! Numbering would rename every later node when one is added. A hash of all of a node's statements
//! would rename it, in every line that refers to it, when any of them changes. So a node is named
//! after one feature that no other node has, the one with the least hash: an edit to one of its n
//! statements then renames it about one time in n. Nodes with no such feature are numbered in
//! canonical order among those that look alike.

use foldhash::HashMap;

use super::Dataset;
use crate::Result;
use crate::io::dump::canonical::{Blanks, Canonicalizer, Colour, UNKNOWN, colours_of, feature};

/// What tells a blank node from all others, whatever its stored label.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Identity {
    hash: Colour,
    /// Its place in the canonical order, if other nodes may have the same hash.
    place: usize,
}

pub(super) fn identities(dataset: &Dataset) -> Result<HashMap<u32, Identity>> {
    let mut colours = colours_of(&dataset.nodes);
    let blanks = Blanks::new(dataset.quads.iter().copied(), &colours);
    anchor(&blanks, &mut colours);
    let (alike, anchored): (Vec<u32>, Vec<u32>) =
        blanks.nodes().partition(|&node| colours[node as usize] == UNKNOWN);
    let mut identities: HashMap<_, _> = anchored
        .into_iter()
        .map(|node| (node, Identity { hash: colours[node as usize], place: 0 }))
        .collect();
    let order = Canonicalizer::new(&blanks, colours.clone()).order(&alike)?.order;
    for (place, node) in order.into_iter().enumerate() {
        identities.insert(node, Identity { hash: blanks.signature(node, &colours), place });
    }
    Ok(identities)
}

/// Colours each node that has a feature which no other has. A new colour changes the features of
/// the node's neighbours, so they are tried again in the next round.
fn anchor(blanks: &Blanks, colours: &mut [Colour]) {
    let mut features: Vec<(Colour, u32)> = Vec::new();
    for node in blanks.nodes() {
        features
            .extend(blanks.quads_of(node).iter().map(|quad| (feature(quad, node, colours), node)));
    }
    while !features.is_empty() {
        features.sort_unstable();
        features.dedup();
        let mut anchored = Vec::new();
        // In order of hash, so a node with several such features takes the least.
        for holders in features.chunk_by(|a, b| a.0 == b.0) {
            if let [(own, node)] = *holders
                && colours[node as usize] == UNKNOWN
            {
                colours[node as usize] = own;
                anchored.push(node);
            }
        }
        features = (anchored.into_iter().flat_map(|node| blanks.neighbours(node)))
            .filter(|&(other, _)| colours[other as usize] == UNKNOWN)
            .map(|(other, quad)| (feature(quad, other, colours), other))
            .collect();
    }
}

/// A label for each node that needs one: 32 bits of its hash, and a number if those are not unique.
pub(super) fn labels(
    identities: &HashMap<u32, Identity>,
    needs_label: impl Fn(u32) -> bool,
) -> HashMap<u32, String> {
    // The low bits, since the high ones of a least hash tend to be zero.
    let mut named: Vec<_> = (identities.iter().filter(|(node, _)| needs_label(**node)))
        .map(|(&node, &identity)| (identity.hash as u32, identity, node))
        .collect();
    named.sort_unstable();
    let mut labels = HashMap::default();
    for namesakes in named.chunk_by(|a, b| a.0 == b.0) {
        for (&(hash, _, node), number) in namesakes.iter().zip(1..) {
            let suffix = if number == 1 { String::new() } else { format!("-{number}") };
            labels.insert(node, format!("b{hash:08x}{suffix}"));
        }
    }
    labels
}
