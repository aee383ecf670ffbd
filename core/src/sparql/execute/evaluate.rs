//! Evaluating an expression for a batch of rows.
//!
//! The terms that a batch needs are decoded together. An expression of a single variable also
//! remembers its value for each term, since terms repeat. With more variables it is evaluated for
//! every row.

use std::borrow::Cow;

use foldhash::HashMap;

use super::collect::is_transient;
use super::{Compiled, Context, IdKind, RowBatch};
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
    /// If `positions` has transient ids: how many sweeps there had been when they were added. After
    /// another sweep they may stand for other terms, and the whole memo is void.
    keys_as_of: Option<u64>,
    /// The id of each value, where it has been given one.
    ids: Vec<Id>,
    /// How many sweeps there had been when `ids` were given. They are not traced, so another voids
    /// them.
    ids_as_of: u64,
}

/// What a [`Memo`] has for some rows.
struct Lookup {
    /// Where each row's value is, or will be.
    positions: Vec<usize>,
    /// The rows whose values the caller must now append, in this order.
    missing: Vec<usize>,
}

impl Memo {
    fn look_up(
        &mut self,
        batch: &RowBatch,
        rows: impl Iterator<Item = usize>,
        sweeps: u64,
    ) -> Lookup {
        if self.bytes > MEMO_BYTES || self.keys_as_of.is_some_and(|then| then != sweeps) {
            *self = Self { slot: self.slot, ..Self::default() };
        }
        let mut missing = Vec::new();
        let mut last = None;
        let position = |row| {
            let id = batch.row(row)[self.slot];
            // A scan in the order of objects gives long runs of one id, which need no hashing.
            if let Some((last_id, position)) = last
                && last_id == id
            {
                return position;
            }
            let position = *self.positions.entry(id).or_insert_with(|| {
                missing.push(row);
                if is_transient(id) {
                    self.keys_as_of = Some(sweeps);
                }
                self.values.len() + missing.len() - 1
            });
            last = Some((id, position));
            position
        };
        let positions = rows.map(position).collect();
        Lookup { positions, missing }
    }
}

pub(crate) struct Evaluator {
    pub(super) expression: Compiled,
    /// The slots whose terms it needs.
    decoded: Vec<usize>,
    memo: Option<Memo>,
    /// For `BNODE` of a string, the slot in which a [`Numbering`](super::Numbering) tells one
    /// solution from another.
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

    /// Evaluates the expression for each of `rows`, without the memo.
    fn compute(
        &self,
        cx: &mut Context<'_>,
        batch: &RowBatch,
        rows: impl Iterator<Item = usize> + Clone,
        mut visit: impl FnMut(usize, Option<Cow<'_, Value>>),
    ) -> Result<()> {
        cx.fetch(
            self.decoded.iter().flat_map(|&slot| rows.clone().map(move |row| batch.row(row)[slot])),
        )?;
        let mut made = 0;
        let mut reservation = cx.new_reservation();
        let mut evaluated = 0;
        for at in rows {
            let row = batch.row(at);
            evaluated += 1;
            if evaluated % 64 == 0 {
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
                reservation.resize(made, "the terms that it computes")?;
                cx.setup.limits.check()?;
            }
            visit(at, value);
        }
        cx.work.add(evaluated);
        // A fault that must end the query first shows as an ordinary error, which `COALESCE` or
        // `||` may have hidden from the check above.
        cx.environment.check()
    }

    /// Calls `visit` with each of `rows` and its value.
    pub(super) fn for_each(
        &mut self,
        cx: &mut Context<'_>,
        batch: &RowBatch,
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
        batch: &RowBatch,
        rows: impl Iterator<Item = usize>,
    ) -> Result<Vec<usize>> {
        let Lookup { positions, missing } = memo.look_up(batch, rows, cx.values.sweeps);
        self.compute(cx, batch, missing.iter().copied(), |_, value| {
            memo.bytes += 80 + value.as_ref().map_or(0, |value| value.bytes());
            memo.values.push(value.map(Cow::into_owned));
        })?;
        Ok(positions)
    }

    /// The id of each row's value.
    pub(super) fn ids(
        &mut self,
        cx: &mut Context<'_>,
        batch: &RowBatch,
        id_kind: IdKind,
    ) -> Result<Vec<Id>> {
        let Some(mut memo) = self.memo.take() else {
            let values = self.values(cx, batch)?;
            return cx.identify(values, id_kind);
        };
        let positions = self.recall(cx, &mut memo, batch, 0..batch.len())?;
        if memo.ids_as_of != cx.values.sweeps {
            memo.ids_as_of = cx.values.sweeps;
            memo.ids.clear();
        }
        memo.ids.resize(memo.values.len(), Id::NONE);
        let mut lacking = positions.clone();
        lacking.retain(|&at| memo.ids[at].is_none() && memo.values[at].is_some());
        lacking.sort_unstable();
        lacking.dedup();
        let ids =
            cx.identify(lacking.iter().map(|&at| memo.values[at].clone()).collect(), id_kind)?;
        lacking.into_iter().zip(ids).for_each(|(at, id)| memo.ids[at] = id);
        let ids = positions.into_iter().map(|at| memo.ids[at]).collect();
        self.memo = Some(memo);
        Ok(ids)
    }

    pub(super) fn values(
        &mut self,
        cx: &mut Context<'_>,
        batch: &RowBatch,
    ) -> Result<Vec<Option<Value>>> {
        let mut values = Vec::with_capacity(batch.len());
        self.for_each(cx, batch, 0..batch.len(), |_, value| values.push(value.cloned()))?;
        Ok(values)
    }

    /// The slot, if the expression is only a variable.
    pub(super) fn slot(&self) -> Option<usize> {
        if let Compiled::Slot(slot) = self.expression { Some(slot) } else { None }
    }
}
