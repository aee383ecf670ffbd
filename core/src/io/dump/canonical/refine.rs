//! Colour refinement: nodes of one colour get different ones until their surroundings look alike.
//!
//! A round looks only at the statements of nodes whose colour has just changed, and one part of a
//! class that splits keeps its colour. So a list of n equal members takes n small rounds, where
//! recolouring everything each time would take quadratic time.

use foldhash::{HashMap, HashSet};

use super::{Blanks, Colour, feature, mix};

/// A node with a neighbour whose colour has changed. Sorting groups these by class, and then by the
/// part of the class that they split into.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Touched {
    colour: Colour,
    sum: Colour,
    node: u32,
}

/// Refines the colours of `nodes`, and returns how many features that took.
pub(super) fn refine(blanks: &Blanks, nodes: &[u32], colours: &mut [Colour]) -> usize {
    let members: HashSet<u32> = nodes.iter().copied().collect();
    let signatures: Vec<_> = nodes.iter().map(|&node| blanks.signature(node, colours)).collect();
    let mut class_sizes = HashMap::<Colour, usize>::default();
    for (&node, signature) in nodes.iter().zip(signatures) {
        let colour = &mut colours[node as usize];
        *colour = mix([*colour, signature]);
        *class_sizes.entry(*colour).or_default() += 1;
    }
    let mut work = 0;
    let mut changed = nodes.to_vec();
    for round in 0.. {
        // For each node that still shares its colour, the sum of its features that have changed.
        let mut feature_sums = HashMap::<u32, Colour>::default();
        for &node in &changed {
            work += blanks.quads_of(node).len();
            for (other, quad) in blanks.neighbours(node) {
                if members.contains(&other) && class_sizes[&colours[other as usize]] > 1 {
                    let sum = feature_sums.entry(other).or_default();
                    *sum = sum.wrapping_add(feature(quad, other, colours));
                }
            }
        }
        if feature_sums.is_empty() {
            break;
        }
        let mut touched: Vec<_> = feature_sums
            .into_iter()
            .map(|(node, sum)| Touched { colour: colours[node as usize], sum, node })
            .collect();
        touched.sort_unstable();
        changed.clear();
        for class in touched.chunk_by(|a, b| a.colour == b.colour) {
            let old = class[0].colour;
            let mut parts: Vec<_> = class.chunk_by(|a, b| a.sum == b.sum).collect();
            // The untouched members keep the colour, or if there are none, the largest part.
            if class.len() == class_sizes[&old] {
                parts.sort_by_key(|part| part.len());
                parts.pop();
            }
            for part in parts {
                let new = mix([old, part[0].sum, round]);
                class_sizes.insert(new, part.len());
                class_sizes.entry(old).and_modify(|size| *size -= part.len());
                for &Touched { node, .. } in part {
                    colours[node as usize] = new;
                    changed.push(node);
                }
            }
        }
    }
    work
}
