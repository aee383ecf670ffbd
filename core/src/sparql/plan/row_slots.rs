//! Where in a row each variable is.
//!
//! A variable gets a slot when it is first asked for, and keeps it. So operators never reshape a
//! row, at the price of rows that are as wide at the start of a pipeline as at its end.

use std::cell::Cell;
use std::rc::Rc;

use foldhash::HashMap;

use crate::sparql::algebra::Var;

#[derive(Default)]
pub(super) struct RowSlots {
    by_var: HashMap<Var, usize>,
    width: usize,
    /// How often each variable's slot has been asked for. It is final only when the plan is.
    uses: HashMap<Var, Rc<Cell<usize>>>,
}

impl RowSlots {
    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn uses(&mut self, var: Var) -> Rc<Cell<usize>> {
        self.uses.entry(var).or_default().clone()
    }

    pub(super) fn slot(&mut self, var: Var) -> usize {
        self.uses(var).update(|uses| uses + 1);
        *self.by_var.entry(var).or_insert_with(|| {
            self.width += 1;
            self.width - 1
        })
    }

    pub(super) fn slots(&mut self, vars: impl IntoIterator<Item = Var>) -> Vec<usize> {
        vars.into_iter().map(|var| self.slot(var)).collect()
    }

    /// A slot for an operator's own use.
    pub(super) fn spare(&mut self) -> usize {
        self.width += 1;
        self.width - 1
    }

    /// Where the variables are in rows that have only these `slots`, in this order.
    pub(super) fn project(&self, slots: &[usize]) -> Self {
        let moved = |(&var, slot): (&Var, &usize)| {
            let column = slots.iter().position(|other| other == slot)?;
            Some((var, column))
        };
        let by_var = self.by_var.iter().filter_map(moved).collect();
        Self { by_var, width: slots.len(), uses: HashMap::default() }
    }
}
