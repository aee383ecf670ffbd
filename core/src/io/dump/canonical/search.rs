//! A canonical order of blank nodes, by individualisation and refinement.
//!
//! Refinement tells nearly all nodes apart. What it leaves falls into components that are ordered
//! one by one, so trees and stars need no search. Within a component each node of a class is singled
//! out in turn and the least outcome wins, skipping nodes that a symmetry shows to be as good as one
//! that was tried. That can take exponential time, so there is a budget.

use foldhash::{HashMap, HashSet};

use super::refine::refine;
use super::{Blanks, Colour, colour, mix};
use crate::{Error, ErrorKind, Result};

/// The features that a search may compute: a few seconds' worth, and more for each statement.
const BUDGET: usize = 50_000_000;
const BUDGET_PER_STATEMENT: usize = 200;
const DEEPEST: usize = 200;

/// Blank nodes in canonical order.
pub(in crate::io) struct CanonicalForm {
    /// Equal for two forms if pairing their nodes in order turns one's statements into the other's.
    pub(in crate::io) certificate: Colour,
    pub(in crate::io) order: Vec<u32>,
}

pub(in crate::io) struct Canonicalizer<'a> {
    blanks: &'a Blanks,
    /// Each call leaves these as it found them.
    colours: Vec<Colour>,
    budget: usize,
}

impl<'a> Canonicalizer<'a> {
    pub(in crate::io) fn new(blanks: &'a Blanks, colours: Vec<Colour>) -> Self {
        Self { blanks, colours, budget: BUDGET + BUDGET_PER_STATEMENT * blanks.quads.len() }
    }

    /// Orders nodes whose other blank neighbours each have a colour of their own.
    pub(in crate::io) fn order(&mut self, nodes: &[u32]) -> Result<CanonicalForm> {
        self.form(nodes, &[], 0)
    }

    /// The form of `nodes` once those in `chosen` are singled out.
    fn form(&mut self, nodes: &[u32], chosen: &[u32], depth: usize) -> Result<CanonicalForm> {
        let saved: Vec<_> = nodes.iter().map(|&node| self.colours[node as usize]).collect();
        for (&node, place) in chosen.iter().zip(0..) {
            self.colours[node as usize] = mix([self.colours[node as usize], place]);
        }
        // The certificate is a hash of the statements with each node coloured by its place alone.
        let form = self.arrange(nodes, depth).map(|order| {
            for (&node, place) in order.iter().zip(0..) {
                self.colours[node as usize] = mix([depth as Colour, place, 0]);
            }
            let signatures = order.iter().map(|&node| self.blanks.signature(node, &self.colours));
            CanonicalForm { certificate: signatures.fold(0, |all, next| mix([all, next])), order }
        });
        for (&node, colour) in nodes.iter().zip(saved) {
            self.colours[node as usize] = colour;
        }
        form
    }

    /// Refines the colours, and orders first the nodes with a colour of their own and then each
    /// component of the rest. It branches only if that would not divide the nodes at all.
    fn arrange(&mut self, nodes: &[u32], depth: usize) -> Result<Vec<u32>> {
        if nodes.len() == 1 {
            return Ok(nodes.to_vec());
        }
        let work = refine(self.blanks, nodes, &mut self.colours);
        // The first colours and the certificate each take about as much again.
        self.budget = self.budget.saturating_sub(3 * work);
        if self.budget == 0 || depth > DEEPEST {
            let message = format!(
                "{} blank nodes are too much alike to be put in a fixed order; dump without --pretty",
                nodes.len()
            );
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let mut sorted = nodes.to_vec();
        sorted.sort_unstable_by_key(|&node| self.colours[node as usize]);
        let (unique, classes): (Vec<&[u32]>, Vec<&[u32]>) = sorted
            .chunk_by(|&a, &b| colour(&self.colours, a) == colour(&self.colours, b))
            .partition(|class| class.len() == 1);
        let components = self.blanks.components(&classes.concat());
        let is_indivisible = unique.is_empty() && components.len() == 1;
        if let Some(smallest) = classes.iter().min_by_key(|class| class.len())
            && is_indivisible
        {
            return self.branch(nodes, smallest, depth);
        }
        let mut forms = Vec::new();
        for component in components {
            forms.push(self.form(&component, &[], depth + 1)?);
        }
        // Components with equal certificates can stand in for each other.
        forms.sort_by_key(|form| form.certificate);
        let mut order = unique.concat();
        order.extend(forms.into_iter().flat_map(|form| form.order));
        Ok(order)
    }

    /// Singles out each node of `class` in turn, and keeps the order with the least certificate.
    fn branch(&mut self, nodes: &[u32], class: &[u32], depth: usize) -> Result<Vec<u32>> {
        // If all are interchangeable, any order among them is as good as another.
        if class[1..].iter().all(|&other| self.can_swap(other, class[0])) {
            return Ok(self.form(nodes, class, depth + 1)?.order);
        }
        let mut orbits = Orbits::default();
        let mut tried = vec![class[0]];
        let mut best = self.form(nodes, &class[..1], depth + 1)?;
        for &candidate in &class[1..] {
            let orbit = orbits.find(candidate);
            if tried.iter().any(|&node| orbits.find(node) == orbit) {
                continue;
            }
            tried.push(candidate);
            let form = self.form(nodes, &[candidate], depth + 1)?;
            if form.certificate < best.certificate {
                best = form;
            } else if form.certificate == best.certificate && self.keeps_colours(&form, &best) {
                // Two orders with one certificate show a symmetry, which maps one to the other.
                form.order.iter().zip(&best.order).for_each(|(&a, &b)| orbits.join(a, b));
            }
        }
        Ok(best.order)
    }

    /// A symmetry of the statements is of use only if it respects the choices made so far.
    fn keeps_colours(&self, a: &CanonicalForm, b: &CanonicalForm) -> bool {
        let colour_of = |node: &u32| self.colours[*node as usize];
        a.order.iter().map(colour_of).eq(b.order.iter().map(colour_of))
    }

    /// Whether exchanging two nodes leaves the statements as they are.
    fn can_swap(&self, a: u32, b: u32) -> bool {
        let swap = |node: u32| match node {
            _ if node == a => b,
            _ if node == b => a,
            _ => node,
        };
        let swapped: HashSet<_> =
            self.blanks.quads_of(a).iter().map(|quad| quad.map(swap)).collect();
        let of_b = self.blanks.quads_of(b);
        swapped.len() == of_b.len() && of_b.iter().all(|quad| swapped.contains(quad))
    }
}

/// The sets of nodes that known symmetries map to each other, as a union-find forest.
#[derive(Default)]
struct Orbits {
    parents: HashMap<u32, u32>,
}

impl Orbits {
    fn find(&mut self, node: u32) -> u32 {
        let mut root = node;
        while let Some(&parent) = self.parents.get(&root) {
            root = parent;
        }
        // Path compression.
        let mut on_path = node;
        while on_path != root {
            on_path = self.parents.insert(on_path, root).unwrap_or(root);
        }
        root
    }

    fn join(&mut self, a: u32, b: u32) {
        let root = self.find(a);
        let other = self.find(b);
        if root != other {
            self.parents.insert(other, root);
        }
    }
}
