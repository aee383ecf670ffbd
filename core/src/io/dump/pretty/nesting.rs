//! Which blank nodes can go without a label.
//!
//! One that is the object of exactly one statement, and appears in no other graph, is written inside
//! that statement. In a ring of such nodes, one must have a label for the others to nest in.

use foldhash::{HashMap, HashSet};

use super::Dataset;
use super::labels::Identity;

/// Indentation grows with depth, and many parsers recurse. A node that would be deeper gets a
/// label, and is written as a subject at the top level.
const DEEPEST: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// An IRI, a literal, or a blank node with a label.
    Named,
    /// A subject that nothing refers to.
    Anonymous,
    /// In `[ … ]`.
    Nested,
    /// A cell of a list in `( … )`.
    List,
}

pub(super) struct Nesting {
    styles: Vec<Style>,
}

/// The members of a list that [`Nesting::heads_list`] has approved.
pub(super) fn members(dataset: &Dataset, head: u32) -> impl Iterator<Item = u32> {
    let next = |&cell: &u32| {
        Dataset::only(dataset.about(cell), dataset.rest).filter(|&rest| rest != dataset.nil)
    };
    std::iter::successors(Some(head), next)
        .filter_map(|cell| Dataset::only(dataset.about(cell), dataset.first))
}

impl Nesting {
    pub(super) fn new(dataset: &Dataset, identities: &HashMap<u32, Identity>) -> Self {
        let mut nesting = Self { styles: vec![Style::Named; dataset.nodes.len()] };
        let parents = nesting.find_parents(dataset);
        nesting.break_rings(&parents, identities);
        nesting.find_lists(dataset, &parents);
        nesting.limit_depth(dataset);
        nesting
    }

    pub(super) fn style(&self, node: u32) -> Style {
        self.styles[node as usize]
    }

    /// Whether the node has one member, and then the rest of a list.
    pub(super) fn heads_list(&self, dataset: &Dataset, node: u32) -> bool {
        let quads = dataset.about(node);
        let is_list = |rest| rest == dataset.nil || self.style(rest) == Style::List;
        Dataset::only(quads, dataset.first).is_some()
            && Dataset::only(quads, dataset.rest).is_some_and(is_list)
    }

    /// Marks the nodes that need no label, and returns the subject that refers to each nested one.
    fn find_parents(&mut self, dataset: &Dataset) -> HashMap<u32, u32> {
        let mut parents = HashMap::default();
        // The first graph that each blank node was seen in.
        let mut graphs = HashMap::default();
        // The nodes that need a label: in two graphs, the object of two statements, or a graph's name.
        let mut shared = HashSet::default();
        for &[subject, _, object, graph] in &dataset.quads {
            for node in [subject, object].into_iter().filter(|&node| dataset.is_blank(node)) {
                if *graphs.entry(node).or_insert(graph) != graph {
                    shared.insert(node);
                }
            }
            if dataset.is_blank(object) && parents.insert(object, subject).is_some() {
                shared.insert(object);
            }
            if dataset.is_blank(graph) {
                shared.insert(graph);
            }
        }
        for node in graphs.into_keys().filter(|node| !shared.contains(node)) {
            self.styles[node as usize] =
                if parents.contains_key(&node) { Style::Nested } else { Style::Anonymous };
        }
        parents.retain(|node, _| !shared.contains(node));
        parents
    }

    /// Gives a label to one node of each ring: that with the least identity, so that the choice does
    /// not depend on where the walk entered the ring.
    fn break_rings(&mut self, parents: &HashMap<u32, u32>, identities: &HashMap<u32, Identity>) {
        let mut visited = HashSet::default();
        for &start in parents.keys() {
            let mut path = Vec::new();
            let mut node = start;
            while let Some(&parent) = parents.get(&node).filter(|_| visited.insert(node)) {
                path.push(node);
                node = parent;
            }
            // The walk stopped at `node`. If that is on this path, the path has closed a ring.
            let ring = path.into_iter().skip_while(|&on_path| on_path != node);
            if let Some(least) = ring.min_by_key(|node| identities.get(node)) {
                self.styles[least as usize] = Style::Named;
            }
        }
    }

    /// Walks each list back from its end, for as long as its cells are nothing but cells.
    fn find_lists(&mut self, dataset: &Dataset, parents: &HashMap<u32, u32>) {
        let ends =
            dataset.quads.iter().filter(|quad| quad[1] == dataset.rest && quad[2] == dataset.nil);
        for end in ends {
            let mut cell = end[0];
            while self.style(cell) == Style::Nested
                && dataset.about(cell).len() == 2
                && self.heads_list(dataset, cell)
            {
                self.styles[cell as usize] = Style::List;
                cell = parents[&cell];
            }
        }
    }

    /// Walks down from each top-level subject, and labels the nodes that lie deeper than
    /// [`DEEPEST`]. Depth starts again at such a node, and the tail of a list adds none.
    fn limit_depth(&mut self, dataset: &Dataset) {
        let mut pending: Vec<_> = (dataset.quads.chunk_by(|a, b| a[0] == b[0]))
            .map(|quads| (quads[0][0], 0))
            .filter(|&(node, _)| matches!(self.style(node), Style::Named | Style::Anonymous))
            .collect();
        while let Some((node, depth)) = pending.pop() {
            for &[_, predicate, object, _] in dataset.about(node) {
                if !matches!(self.style(object), Style::Nested | Style::List) {
                    continue;
                }
                let continues_list = self.style(node) == Style::List && predicate == dataset.rest;
                if continues_list {
                    pending.push((object, depth));
                } else if depth < DEEPEST {
                    pending.push((object, depth + 1));
                } else {
                    self.styles[object as usize] = Style::Named;
                    pending.push((object, 0));
                }
            }
        }
    }
}
