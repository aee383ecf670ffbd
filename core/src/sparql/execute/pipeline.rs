//! Chains of steps.

use std::cell::Cell;
use std::rc::Rc;

use super::{Batch, Context, Live};
use crate::Result;

/// Joins rows with something.
pub(crate) trait Step<'a> {
    /// Forgets what is left of the last input, and takes another.
    fn open(&mut self, cx: &mut Context<'a>, input: Batch) -> Result<()>;

    /// More rows for that input, or `None` at the end. It returns an empty batch sooner than work
    /// for long without finding any, so that the query can be stopped.
    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>>;

    /// Keeps every id that it will use again. Any other may come to stand for another term.
    fn trace(&mut self, live: &mut Live);
}

/// What an operator did, for `explain`.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) rows: Cell<u64>,
    /// How it joined, where that is decided as it runs.
    pub(crate) method: Cell<&'static str>,
}

/// Present only while a query is being explained.
#[derive(Clone, Default)]
pub(crate) struct Counter(pub(crate) Option<Rc<Tally>>);

impl Counter {
    pub(super) fn add(&self, rows: usize) {
        self.0.iter().for_each(|tally| tally.rows.set(tally.rows.get() + rows as u64));
    }

    pub(super) fn note(&self, method: &'static str) {
        self.0.iter().for_each(|tally| tally.method.set(method));
    }
}

/// Steps that each feed the next. It goes depth first, so it holds one batch for each step.
#[derive(Default)]
pub(crate) struct Pipeline<'a> {
    steps: Vec<(Box<dyn Step<'a> + 'a>, Counter)>,
    input: Option<Batch>,
    /// How many steps have input that they have not finished.
    busy: usize,
}

impl<'a> Pipeline<'a> {
    pub(crate) fn push(&mut self, step: impl Step<'a> + 'a, counter: Counter) {
        self.steps.push((Box::new(step), counter));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub(super) fn open(&mut self, input: Batch) {
        self.input = Some(input);
        self.busy = 0;
    }

    pub(super) fn trace(&mut self, live: &mut Live) {
        live.keep_rows(&self.input);
        self.steps.iter_mut().for_each(|(step, _)| step.trace(live));
    }

    /// More rows, or `None` at the end. The batch is empty only if a sweep is due.
    pub(super) fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        loop {
            let batch = match self.steps[..self.busy].last_mut() {
                None => match self.input.take() {
                    Some(input) => input,
                    None => return Ok(None),
                },
                Some(_) if cx.transient_bytes() > cx.sweep_due => {
                    return Ok(Some(Batch::default()));
                }
                Some((step, counter)) => {
                    cx.check()?;
                    let Some(batch) = step.next(cx)? else {
                        self.busy -= 1;
                        continue;
                    };
                    counter.add(batch.len());
                    batch
                }
            };
            match self.steps.get_mut(self.busy) {
                _ if batch.is_empty() => {}
                None => return Ok(Some(batch)),
                Some((step, _)) => {
                    step.open(cx, batch)?;
                    self.busy += 1;
                }
            }
        }
    }
}

/// The size of a step's batches. They start small, in case one row is all that is wanted.
#[derive(Default)]
pub(super) struct Ramp {
    rows: usize,
    most: usize,
}

impl Ramp {
    pub(super) fn new(input: &Batch) -> Self {
        Self { rows: (2 * input.len()).max(32), most: input.full() }
    }

    pub(super) fn next(&mut self) -> usize {
        let rows = self.rows.min(self.most);
        self.rows = 4 * rows;
        rows
    }
}
