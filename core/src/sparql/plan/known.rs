//! What is known of the rows at some point of a plan.
//!
//! The sets of variables decide what is correct, so they must hold for every row. The numbers only
//! decide what is fast, and may be wrong.

use foldhash::HashMap;

use crate::codec::Id;
use crate::sparql::algebra::{Var, Vars};
use crate::sparql::execute::Evaluations;

#[derive(Clone)]
pub(super) struct Known {
    /// The variables that every row binds.
    pub(super) certain: Vars,
    /// The variables that some row may bind.
    pub(super) possible: Vars,
    /// The variables that stand for constants here: parameters, and those from outside an `EXISTS`.
    /// Unlike the bindings of a join, they are meant to be seen by every nested pattern.
    pub(super) ambient: Vars,
    /// The ambient variables that may have arrived unbound, each with a slot that keeps what
    /// arrived. In a row where that slot is unbound, the variable is an ordinary one.
    pub(super) originals: Vec<(Var, usize)>,
    /// The variables of `originals` that a pattern may have bound since.
    pub(super) overwritten: Vars,
    /// How many rows to expect, over the whole run.
    pub(super) rows: f64,
    /// How many different values to expect of some variables.
    pub(super) distinct: HashMap<Var, f64>,
    /// The variables that have one value in all rows.
    pub(super) fixed: Vec<(Var, Id)>,
    /// Whether there is only the one row that a run starts with.
    pub(super) is_seed: bool,
    /// Whether the standard evaluates what comes next once for each row: the row is the seed, or
    /// stands for one graph of a `GRAPH` or for one evaluation of an `EXISTS`.
    pub(super) starts_evaluation: bool,
    /// The variables that hold the active graph of each `GRAPH` around here.
    pub(super) graphs: Vars,
    /// Counts the evaluations of the innermost `EXISTS` around here, if that is volatile.
    pub(super) evaluations: Option<Evaluations>,
}

impl Known {
    /// The one row, with nothing bound, that a query or a subquery starts from.
    pub(super) fn seed() -> Self {
        Self {
            certain: Vars::default(),
            possible: Vars::default(),
            ambient: Vars::default(),
            originals: Vec::new(),
            overwritten: Vars::default(),
            rows: 1.0,
            distinct: HashMap::default(),
            fixed: Vec::new(),
            is_seed: true,
            starts_evaluation: true,
            graphs: Vars::default(),
            evaluations: None,
        }
    }

    /// Notes that the rows have been joined with something.
    pub(super) fn bind(&mut self, certain: &Vars, possible: &Vars) {
        self.certain.add(certain);
        self.possible.add(possible);
        for &(var, _) in self.originals.iter().filter(|(var, _)| possible.contains(*var)) {
            self.overwritten.insert(var);
        }
        self.is_seed = false;
        self.starts_evaluation = false;
    }

    /// The slot that keeps what arrived in an ambient variable, if it may have arrived unbound.
    pub(super) fn original(&self, var: Var) -> Option<usize> {
        self.originals.iter().find(|&&(other, _)| other == var).map(|&(_, slot)| slot)
    }

    /// The variables that may be bound by a join, which a pattern on its own would find unbound.
    pub(super) fn joined(&self) -> Vars {
        self.possible.without(&self.ambient).or(&self.overwritten)
    }
}
