//! Evaluating an expression for a batch of rows, and the steps that do only that.

use std::borrow::Cow;

use foldhash::HashMap;

use super::batch::hash_ids;
use super::values::is_loose;
use super::{Batch, Compiled, Context, Step};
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
}

impl Memo {
    /// Where each row's value is or will be, and the rows whose values are to be added, in order.
    fn find(
        &mut self,
        batch: &Batch,
        rows: impl Iterator<Item = usize>,
    ) -> (Vec<usize>, Vec<usize>) {
        if self.bytes > MEMO_BYTES {
            *self = Self { slot: self.slot, ..Self::default() };
        }
        // A scan in the order of objects gives long runs of one id.
        let (mut fresh, mut last) = (Vec::new(), None);
        let position = |row| {
            let id = batch.row(row)[self.slot];
            let position = last
                .filter(|&(before, _)| before == id)
                .map(|(_, position)| position)
                .unwrap_or_else(|| {
                    *self.positions.entry(id).or_insert_with(|| {
                        fresh.push(row);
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
    expression: Compiled,
    /// The slots whose terms it needs.
    decoded: Vec<usize>,
    memo: Option<Memo>,
    /// For `BNODE`, the slots that tell one solution from another.
    solution: Option<Vec<usize>>,
}

impl Evaluator {
    /// `solution` is given if the expression is not deterministic.
    pub(crate) fn new(expression: Compiled, solution: Option<Vec<usize>>) -> Self {
        let mut slots = Vec::new();
        expression.slots(&mut slots);
        let memo = match slots[..] {
            [slot] if solution.is_none() && !matches!(expression, Compiled::Slot(_)) => {
                Some(Memo { slot, ..Memo::default() })
            }
            _ => None,
        };
        slots.retain(|&slot| expression.decodes(slot));
        Self { expression, decoded: slots, memo, solution }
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
        let (mut made, mut charge) = (0, cx.charge());
        for (count, at) in rows.enumerate() {
            let row = batch.row(at);
            if count % 64 == 63 {
                cx.setup.limits.check()?;
            }
            if let Some(slots) = &self.solution {
                cx.environment.next_solution(hash_ids(slots.iter().map(|&slot| row[slot])));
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
        let (positions, fresh) = memo.find(batch, rows.clone());
        self.compute(cx, batch, fresh.iter().copied(), |_, value| {
            memo.bytes += 80 + value.as_ref().map_or(0, |value| value.bytes());
            memo.values.push(value.map(Cow::into_owned));
        })?;
        rows.zip(positions).for_each(|(row, position)| visit(row, memo.values[position].as_ref()));
        self.memo = Some(memo);
        Ok(())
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

pub(crate) struct Filter {
    condition: Evaluator,
    output: Option<Batch>,
}

impl Filter {
    pub(crate) fn new(condition: Evaluator) -> Self {
        Self { condition, output: None }
    }
}

impl<'a> Step<'a> for Filter {
    fn open(&mut self, cx: &mut Context<'a>, mut input: Batch) -> Result<()> {
        let (mut keep, mut unsettled) = (vec![false; input.len()], Vec::from_iter(0..input.len()));
        if self.condition.expression.may_settle() {
            unsettled.retain(|&row| {
                self.condition
                    .expression
                    .settle(input.row(row))
                    .map(|truth| keep[row] = truth == Some(true))
                    .is_none()
            });
        }
        let visit = |row, value: Option<&Value>| {
            keep[row] = value.and_then(Value::effective_boolean) == Some(true)
        };
        self.condition.for_each(cx, &input, unsettled.iter().copied(), visit)?;
        input.retain(|row, _| keep[row]);
        self.output = Some(input);
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<Batch>> {
        Ok(self.output.take())
    }
}

/// `BIND`. A row that has the slot bound already is kept if the two agree.
pub(crate) struct Extend {
    slot: usize,
    expression: Evaluator,
    /// Whether the value needs the id that the store has for it.
    matched: bool,
    output: Option<Batch>,
}

impl Extend {
    pub(crate) fn new(slot: usize, expression: Evaluator, matched: bool) -> Self {
        Self { slot, expression, matched, output: None }
    }
}

impl<'a> Step<'a> for Extend {
    fn open(&mut self, cx: &mut Context<'a>, mut input: Batch) -> Result<()> {
        let ids = match self.expression.expression {
            Compiled::Constant(id, _) => vec![id; input.len()],
            Compiled::Slot(slot)
                if !self.matched || !input.rows().any(|row| is_loose(row[slot])) =>
            {
                input.rows().map(|row| row[slot]).collect()
            }
            _ => {
                let values = self.expression.values(cx, &input)?;
                cx.identify(values, self.matched)?
            }
        };
        input.retain(|at, row| {
            if row[self.slot].is_none() {
                row[self.slot] = ids[at];
            }
            ids[at].is_none() || row[self.slot] == ids[at]
        });
        self.output = Some(input);
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<Batch>> {
        Ok(self.output.take())
    }
}
