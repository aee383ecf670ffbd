//! The steps that look at each row by itself, and give one batch for each that they take.

use super::values::is_loose;
use super::{Batch, Compiled, Context, Evaluator, Live, Step};
use crate::Result;
use crate::codec::Id;
use crate::sparql::value::Value;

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
        let mut keep = vec![false; input.len()];
        let mut unsettled = Vec::from_iter(0..input.len());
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

    fn trace(&mut self, live: &mut Live) {
        live.keep_rows(&self.output);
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
            _ => self.expression.ids(cx, &input, self.matched)?,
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

    fn trace(&mut self, live: &mut Live) {
        live.keep_rows(&self.output);
    }
}

/// Gives each row a number that no other row of the run has.
pub(crate) struct Numbering {
    slot: usize,
    output: Option<Batch>,
}

impl Numbering {
    pub(crate) fn new(slot: usize) -> Self {
        Self { slot, output: None }
    }
}

impl<'a> Step<'a> for Numbering {
    fn open(&mut self, cx: &mut Context<'a>, mut input: Batch) -> Result<()> {
        for row in 0..input.len() {
            cx.solutions_numbered += 1;
            input.row_mut(row)[self.slot] = Id(cx.solutions_numbered);
        }
        self.output = Some(input);
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<Batch>> {
        Ok(self.output.take())
    }

    fn trace(&mut self, live: &mut Live) {
        live.keep_rows(&self.output);
    }
}
