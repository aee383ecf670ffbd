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

pub(crate) struct Evaluator {
    expression: Compiled,
    /// The slots whose terms it needs.
    decoded: Vec<usize>,
    /// If its value depends on one slot alone: that slot, and its values by the id there.
    memo: Option<(usize, HashMap<Id, Option<Value>>)>,
    memo_bytes: usize,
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
                Some((slot, HashMap::default()))
            }
            _ => None,
        };
        slots.retain(|&slot| expression.decodes(slot));
        Self { expression, decoded: slots, memo, memo_bytes: 0, solution }
    }

    /// Calls `visit` with each of `rows` and its value.
    pub(super) fn for_each(
        &mut self,
        cx: &mut Context<'_>,
        batch: &Batch,
        rows: impl Iterator<Item = usize> + Clone,
        mut visit: impl FnMut(usize, Option<&Value>),
    ) -> Result<()> {
        let mut fresh: Vec<usize> = Vec::new();
        if let Some((slot, memo)) = &mut self.memo {
            if self.memo_bytes > MEMO_BYTES {
                memo.clear();
                self.memo_bytes = 0;
            }
            let is_new = |&row: &usize| {
                !memo.contains_key(&batch.row(row)[*slot])
                    && memo.insert(batch.row(row)[*slot], None).is_none()
            };
            let mut is_new = is_new;
            fresh.extend(rows.clone().filter(|row| is_new(row)));
        } else {
            fresh.extend(rows.clone());
        }
        cx.fetch(
            fresh
                .iter()
                .flat_map(|&row| self.decoded.iter().map(move |&slot| batch.row(row)[slot])),
        )?;
        let mut made = 0;
        let mut charge = cx.charge();
        for (count, &at) in fresh.iter().enumerate() {
            let row = batch.row(at);
            if count % 64 == 63 {
                cx.setup.limits.check()?;
            }
            if let Some(slots) = &self.solution {
                cx.environment.next_solution(hash_ids(slots.iter().map(|&slot| row[slot])));
            }
            let value = self.expression.value(row, &cx.values, &mut cx.environment);
            // A batch of very long strings must not get past the budget before anyone counts it.
            if let Some(Cow::Owned(value)) = &value
                && value.bytes() > 1 << 16
            {
                made += value.bytes();
                charge.set(made, "the terms that it computes")?;
                cx.setup.limits.check()?;
            }
            match &mut self.memo {
                Some((slot, memo)) => {
                    self.memo_bytes += 80 + value.as_ref().map_or(0, |value| value.bytes());
                    memo.insert(row[*slot], value.map(Cow::into_owned));
                }
                None => visit(at, value.as_deref()),
            }
        }
        if let Some((slot, memo)) = &self.memo {
            rows.for_each(|row| {
                visit(row, memo.get(&batch.row(row)[*slot]).and_then(Option::as_ref))
            });
        }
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
        let (mut keep, mut unsettled) = (Vec::with_capacity(input.len()), Vec::new());
        for (at, row) in input.rows().enumerate() {
            let settled = self.condition.expression.settle(row);
            keep.push(settled == Some(Some(true)));
            unsettled.extend(settled.is_none().then_some(at));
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
