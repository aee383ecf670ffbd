//! The operators that look at each row by itself: `FILTER`, `BIND` and numbering.
//!
//! None makes more rows than it takes. So each does all its work in place when it is opened, and
//! gives that one batch back.

use super::expression::ByIds;
use super::values::is_loose;
use super::{Compiled, Context, Evaluator, IdKind, LiveIds, Operator, RowBatch};
use crate::Result;
use crate::codec::Id;
use crate::sparql::value::Value;

pub(crate) struct Filter {
    condition: Evaluator,
    output: Option<RowBatch>,
}

impl Filter {
    pub(crate) fn new(condition: Evaluator) -> Self {
        Self { condition, output: None }
    }
}

impl<'a> Operator<'a> for Filter {
    fn open(&mut self, cx: &mut Context<'a>, mut input: RowBatch) -> Result<()> {
        let mut keep = vec![false; input.len()];
        let mut undecided = Vec::from_iter(0..input.len());
        let condition = &self.condition.expression;
        // Terms are decoded only for the rows that their ids do not decide.
        if condition.may_evaluate_by_ids() {
            undecided.retain(|&row| match condition.evaluate_by_ids(input.row(row)) {
                ByIds::Decided(truth) => {
                    keep[row] = truth == Some(true);
                    false
                }
                ByIds::NeedsTerms => true,
            });
        }
        let visit = |row, value: Option<&Value>| {
            keep[row] = value.and_then(Value::effective_boolean) == Some(true)
        };
        self.condition.for_each(cx, &input, undecided.iter().copied(), visit)?;
        input.retain(|row, _| keep[row]);
        self.output = Some(input);
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<RowBatch>> {
        Ok(self.output.take())
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep_rows(&self.output);
    }
}

/// `BIND`. A row that has the slot bound already is kept if the two agree.
pub(crate) struct Extend {
    slot: usize,
    expression: Evaluator,
    id_kind: IdKind,
    output: Option<RowBatch>,
}

impl Extend {
    pub(crate) fn new(slot: usize, expression: Evaluator, id_kind: IdKind) -> Self {
        Self { slot, expression, id_kind, output: None }
    }
}

impl<'a> Operator<'a> for Extend {
    fn open(&mut self, cx: &mut Context<'a>, mut input: RowBatch) -> Result<()> {
        let ids = match self.expression.expression {
            Compiled::Constant(id, _) => vec![id; input.len()],
            // A copy keeps its id, unless that is loose and the store's is needed.
            Compiled::Slot(slot)
                if self.id_kind == IdKind::Loose
                    || !input.rows().any(|row| is_loose(row[slot])) =>
            {
                input.rows().map(|row| row[slot]).collect()
            }
            _ => self.expression.ids(cx, &input, self.id_kind)?,
        };
        input.retain(|at, row| {
            if row[self.slot].is_none() {
                row[self.slot] = ids[at];
            }
            // An error binds nothing, and keeps the row.
            ids[at].is_none() || row[self.slot] == ids[at]
        });
        self.output = Some(input);
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<RowBatch>> {
        Ok(self.output.take())
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep_rows(&self.output);
    }
}

/// Gives each row a number that no other row of the run has.
pub(crate) struct Numbering {
    slot: usize,
    output: Option<RowBatch>,
}

impl Numbering {
    pub(crate) fn new(slot: usize) -> Self {
        Self { slot, output: None }
    }
}

impl<'a> Operator<'a> for Numbering {
    fn open(&mut self, cx: &mut Context<'a>, mut input: RowBatch) -> Result<()> {
        for row in 0..input.len() {
            cx.solutions_numbered += 1;
            input.row_mut(row)[self.slot] = Id(cx.solutions_numbered);
        }
        self.output = Some(input);
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<RowBatch>> {
        Ok(self.output.take())
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep_rows(&self.output);
    }
}
