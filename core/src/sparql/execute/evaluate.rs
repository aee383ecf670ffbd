//! Evaluating an expression for a batch of rows.

use std::borrow::Cow;

use foldhash::HashMap;

use super::collect::is_transient;
use super::{Batch, Compiled, Context};
use crate::Result;
use crate::codec::Id;
use crate::sparql::value::Value;

/// The most bytes of results to remember.
const MEMO_BYTES: usize = 8 << 20;

/// The values of an expression that depends on one slot alone, by the id in that slot.
#[derive(Default)]
struct Memo {
    slot: usize,
    positions: HashMap<Id, usize>,
    values: Vec<Option<Value>>,
    bytes: usize,
    /// If it has transient ids: how many sweeps there had been. The next may give them new meanings.
    sweeps: Option<u64>,
    /// The id of each value that has been given one since the sweep numbered `swept`.
    ids: Vec<Id>,
    swept: u64,
}

impl Memo {
    /// Where each row's value is or will be, and the rows whose values are to be added, in order.
    fn find(
        &mut self,
        batch: &Batch,
        rows: impl Iterator<Item = usize>,
        sweeps: u64,
    ) -> (Vec<usize>, Vec<usize>) {
        if self.bytes > MEMO_BYTES || self.sweeps.is_some_and(|then| then != sweeps) {
            *self = Self { slot: self.slot, ..Self::default() };
        }
        // A scan in the order of objects gives long runs of one id.
        let mut fresh = Vec::new();
        let mut last = None;
        let position = |row| {
            let id = batch.row(row)[self.slot];
            let position = last
                .filter(|&(before, _)| before == id)
                .map(|(_, position)| position)
                .unwrap_or_else(|| {
                    *self.positions.entry(id).or_insert_with(|| {
                        fresh.push(row);
                        if is_transient(id) {
                            self.sweeps = Some(sweeps);
                        }
                        self.values.len() + fresh.len() - 1
                    })
                });
            last = Some((id, position));
            position
        };
        (rows.map(position).collect(), fresh)
    }
}

pub(crate) struct Evaluator {
    pub(super) expression: Compiled,
    /// The slots whose terms it needs.
    decoded: Vec<usize>,
    memo: Option<Memo>,
    /// For `BNODE` of a string, the slot in which a [`Numbering`](super::Numbering) tells one solution from another.
    solution: Option<usize>,
}

impl Evaluator {
    /// For an expression that must be evaluated for each row, even where rows are alike.
    pub(crate) fn volatile(expression: Compiled, solution: Option<usize>) -> Self {
        Self { memo: None, solution, ..Self::new(expression) }
    }

    pub(crate) fn new(expression: Compiled) -> Self {
        let mut slots = Vec::new();
        expression.slots(&mut slots);
        let memo = match slots[..] {
            [slot] if !matches!(expression, Compiled::Slot(_)) => {
                Some(Memo { slot, ..Memo::default() })
            }
            _ => None,
        };
        slots.retain(|&slot| expression.decodes(slot));
        Self { expression, decoded: slots, memo, solution: None }
    }

    fn compute(
        &self,
        cx: &mut Context<'_>,
        batch: &Batch,
        rows: impl Iterator<Item = usize> + Clone,
        mut visit: impl FnMut(usize, Option<Cow<'_, Value>>),
    ) -> Result<()> {
        cx.fetch(
            self.decoded.iter().flat_map(|&slot| rows.clone().map(move |row| batch.row(row)[slot])),
        )?;
        let mut made = 0;
        let mut charge = cx.charge();
        for (count, at) in rows.enumerate() {
            let row = batch.row(at);
            if count % 64 == 63 {
                cx.setup.limits.check()?;
            }
            if let Some(slot) = self.solution {
                cx.environment.next_solution(row[slot].0 as u64);
            }
            let value = self.expression.value(row, &cx.values, &mut cx.environment);
            if value.is_none() {
                cx.environment.check()?;
            }
            // A batch of very long strings must not get past the budget before anyone counts it.
            if let Some(Cow::Owned(value)) = &value
                && value.bytes() > 1 << 16
            {
                made += value.bytes();
                charge.set(made, "the terms that it computes")?;
                cx.setup.limits.check()?;
            }
            visit(at, value);
        }
        // `COALESCE` and `||` can hide the type error that a fault leaves.
        cx.environment.check()
    }

    /// Calls `visit` with each of `rows` and its value.
    pub(super) fn for_each(
        &mut self,
        cx: &mut Context<'_>,
        batch: &Batch,
        rows: impl Iterator<Item = usize> + Clone,
        mut visit: impl FnMut(usize, Option<&Value>),
    ) -> Result<()> {
        let Some(mut memo) = self.memo.take() else {
            return self.compute(cx, batch, rows, |row, value| visit(row, value.as_deref()));
        };
        let positions = self.recall(cx, &mut memo, batch, rows.clone())?;
        rows.zip(positions).for_each(|(row, position)| visit(row, memo.values[position].as_ref()));
        self.memo = Some(memo);
        Ok(())
    }

    /// The position of each row's value in the memo, after adding those that it lacks.
    fn recall(
        &self,
        cx: &mut Context<'_>,
        memo: &mut Memo,
        batch: &Batch,
        rows: impl Iterator<Item = usize>,
    ) -> Result<Vec<usize>> {
        let (positions, fresh) = memo.find(batch, rows, cx.values.sweeps);
        self.compute(cx, batch, fresh.iter().copied(), |_, value| {
            memo.bytes += 80 + value.as_ref().map_or(0, |value| value.bytes());
            memo.values.push(value.map(Cow::into_owned));
        })?;
        Ok(positions)
    }

    /// The id of each row's value: if `matched`, the one that the store has for it.
    pub(super) fn ids(
        &mut self,
        cx: &mut Context<'_>,
        batch: &Batch,
        matched: bool,
    ) -> Result<Vec<Id>> {
        let Some(mut memo) = self.memo.take() else {
            let values = self.values(cx, batch)?;
            return cx.identify(values, matched);
        };
        let positions = self.recall(cx, &mut memo, batch, 0..batch.len())?;
        if memo.swept != cx.values.sweeps {
            memo.swept = cx.values.sweeps;
            memo.ids.clear();
        }
        memo.ids.resize(memo.values.len(), Id::NONE);
        let mut lacking = positions.clone();
        lacking.retain(|&at| memo.ids[at].is_none() && memo.values[at].is_some());
        lacking.sort_unstable();
        lacking.dedup();
        let ids =
            cx.identify(lacking.iter().map(|&at| memo.values[at].clone()).collect(), matched)?;
        lacking.into_iter().zip(ids).for_each(|(at, id)| memo.ids[at] = id);
        let ids = positions.into_iter().map(|at| memo.ids[at]).collect();
        self.memo = Some(memo);
        Ok(ids)
    }

    pub(super) fn values(
        &mut self,
        cx: &mut Context<'_>,
        batch: &Batch,
    ) -> Result<Vec<Option<Value>>> {
        let mut values = Vec::with_capacity(batch.len());
        self.for_each(cx, batch, 0..batch.len(), |_, value| values.push(value.cloned()))?;
        Ok(values)
    }

    /// The slot that it is, if it is nothing more.
    pub(super) fn slot(&self) -> Option<usize> {
        if let Compiled::Slot(slot) = self.expression { Some(slot) } else { None }
    }
}
