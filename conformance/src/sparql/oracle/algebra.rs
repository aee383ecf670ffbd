//! Solutions (18.3), and the operators on bags of them (18.5).

use std::collections::BTreeMap;

use super::Term;
use super::syntax::Var;

/// A partial function from variables to terms.
pub(super) type Solution = BTreeMap<Var, Term>;

/// Solutions in no order, each any number of times.
pub(super) type Bag = Vec<Solution>;

/// The bag that changes nothing in a join.
pub(super) fn unit() -> Bag {
    vec![Solution::new()]
}

pub(super) fn are_compatible(left: &Solution, right: &Solution) -> bool {
    left.iter().all(|(var, term)| right.get(var).is_none_or(|other| other == term))
}

pub(super) fn are_disjoint(left: &Solution, right: &Solution) -> bool {
    left.keys().all(|var| !right.contains_key(var))
}

pub(super) fn merge(left: &Solution, right: &Solution) -> Solution {
    let mut merged = left.clone();
    merged.extend(right.iter().map(|(var, term)| (*var, term.clone())));
    merged
}

pub(super) fn project(solution: &Solution, vars: &[Var]) -> Solution {
    let mut projected = solution.clone();
    projected.retain(|var, _| vars.contains(var));
    projected
}

/// The merge of `solution` with each of `others` that it is compatible with.
fn extensions(solution: &Solution, others: &Bag) -> impl Iterator<Item = Solution> {
    let compatible = others.iter().filter(|other| are_compatible(solution, other));
    compatible.map(|other| merge(solution, other))
}

pub(super) fn join(left: &Bag, right: &Bag) -> impl Iterator<Item = Solution> {
    left.iter().flat_map(|solution| extensions(solution, right))
}

pub(super) fn left_join(
    left: &Bag,
    right: &Bag,
    condition: impl Fn(&Solution) -> bool,
) -> impl Iterator<Item = Solution> {
    left.iter().flat_map(move |solution| {
        let extended: Bag = extensions(solution, right).filter(&condition).collect();
        if extended.is_empty() { vec![solution.clone()] } else { extended }
    })
}

pub(super) fn minus(mut left: Bag, right: &Bag) -> Bag {
    left.retain(|solution| {
        right.iter().all(|other| !are_compatible(solution, other) || are_disjoint(solution, other))
    });
    left
}
