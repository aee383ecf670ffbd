//! Chains of operators.
//!
//! Operators do not call one another. The pipeline passes each batch on, so a long chain uses no
//! more stack than a short one, and there is one place to check the limits between any two batches.

use super::{Context, Counter, LiveIds, RowBatch};
use crate::Result;

/// Turns each batch of rows into any number of batches of the same width: a join, a filter or a
/// `BIND`.
pub(crate) trait Operator<'a> {
    /// Forgets what is left of the last input, and takes another.
    fn open(&mut self, cx: &mut Context<'a>, input: RowBatch) -> Result<()>;

    /// More rows for that input, or `None` at the end. Rather than search for long without finding
    /// any, it should return an empty batch, so that the query can be stopped.
    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>>;

    /// Keeps every id that it will use again. Any other may come to stand for another term.
    fn trace(&mut self, live: &mut LiveIds);
}

/// Operators that each feed the next. It goes depth first, so it holds one batch for each operator.
#[derive(Default)]
pub(crate) struct Pipeline<'a> {
    operators: Vec<(Box<dyn Operator<'a> + 'a>, Counter)>,
    input: Option<RowBatch>,
    /// How many operators have input that they have not finished. They are always the first ones.
    busy: usize,
}

impl<'a> Pipeline<'a> {
    pub(crate) fn push(&mut self, operator: impl Operator<'a> + 'a, counter: Counter) {
        self.operators.push((Box::new(operator), counter));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.operators.is_empty()
    }

    pub(super) fn open(&mut self, input: RowBatch) {
        self.input = Some(input);
        self.busy = 0;
    }

    pub(super) fn trace(&mut self, live: &mut LiveIds) {
        live.keep_rows(&self.input);
        self.operators.iter_mut().for_each(|(operator, _)| operator.trace(live));
    }

    /// More rows, or `None` at the end. The batch is empty only if a sweep is due.
    pub(super) fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        loop {
            // Take a batch from the last operator that is busy, or the input if none is.
            let batch = match self.operators[..self.busy].last_mut() {
                None => match self.input.take() {
                    Some(input) => input,
                    None => return Ok(None),
                },
                Some(_) if cx.transient_bytes() > cx.sweep_due => {
                    return Ok(Some(RowBatch::default()));
                }
                Some((operator, counter)) => {
                    cx.check()?;
                    let Some(batch) = operator.next(cx)? else {
                        self.busy -= 1;
                        continue;
                    };
                    counter.add(batch.len());
                    batch
                }
            };
            // Give it to the operator after that, or to the caller if there is none.
            match self.operators.get_mut(self.busy) {
                _ if batch.is_empty() => {}
                None => return Ok(Some(batch)),
                Some((operator, _)) => {
                    cx.work.add(batch.len());
                    operator.open(cx, batch)?;
                    self.busy += 1;
                }
            }
        }
    }
}

/// The size of an operator's batches. They start small, in case one row is all that is wanted, and
/// then grow fourfold.
#[derive(Default)]
pub(super) struct Ramp {
    rows: usize,
    most: usize,
}

impl Ramp {
    pub(super) fn new(input: &RowBatch) -> Self {
        Self { rows: (2 * input.len()).max(32), most: input.full() }
    }

    pub(super) fn next(&mut self) -> usize {
        let rows = self.rows.min(self.most);
        self.rows = 4 * rows;
        rows
    }
}
