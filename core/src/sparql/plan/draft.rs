//! A pipeline that is being planned.
//!
//! Operators are appended and never moved, so every decision is made from what is known at that
//! point. The one exception is a chain: the last few triples wait there, in case the next can be
//! read together with them.

use super::pushdown::{Chain, ValueChain};
use super::{Known, RowSlots};
use crate::sparql::algebra::Vars;
use crate::sparql::execute::{Compiled, Counter, Evaluator, Extend, IdKind, Pipeline};

pub(super) struct Draft<'l, 'a> {
    /// Shared with its branches, whose rows have the same width.
    pub(super) row_slots: &'l mut RowSlots,
    pub(super) known: Known,
    pub(super) pipeline: Pipeline<'a>,
    /// Its last patterns, while more may yet join them in one query to the engine.
    pub(super) chain: Option<Chain<'a>>,
    /// The same for patterns on tables of plain values. A draft never has both chains.
    pub(super) value_chain: Option<ValueChain<'a>>,
    /// The slot that numbers its rows, for `BNODE` of a string. A join can turn one row into
    /// several with the same number, so every join resets this.
    pub(super) numbering: Option<usize>,
}

impl<'l, 'a> Draft<'l, 'a> {
    pub(super) fn new(row_slots: &'l mut RowSlots, known: Known) -> Self {
        Self {
            row_slots,
            known,
            pipeline: Pipeline::default(),
            chain: None,
            value_chain: None,
            numbering: None,
        }
    }

    /// Makes variables stand for the terms that the rows now have, in all that follows.
    pub(super) fn substitute(&mut self, vars: &Vars) {
        let known = &mut self.known;
        known.ambient.add(vars);
        known.overwritten = known.overwritten.without(vars);
        known.originals.retain(|&(var, _)| !vars.contains(var));
        // Where a row leaves one unbound, nothing is substituted and a later pattern may bind it.
        // A copy made now tells the two cases apart.
        for var in vars.without(&known.certain).iter() {
            let original = self.row_slots.spare();
            let value = Evaluator::new(Compiled::Slot(self.row_slots.slot(var)));
            self.pipeline.push(Extend::new(original, value, IdKind::Loose), Counter::default());
            known.originals.push((var, original));
        }
    }

    /// An empty pipeline that takes this one's rows, to run inside one of its operators.
    pub(super) fn branch(&mut self) -> Draft<'_, 'a> {
        Draft::new(self.row_slots, self.known.clone())
    }
}
