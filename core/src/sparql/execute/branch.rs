//! Operators that run pipelines of their own: `UNION`, `OPTIONAL` and `EXISTS`.
//!
//! The inner pipeline is given a whole batch, which is much cheaper than a run for each row. To
//! learn which of its input rows matched, an operator first numbers them, in a slot that only it
//! knows of.

use super::batch::{Inserted, RowSet};
use super::collect::{Collector, is_transient};
use super::limits::MemoryReservation;
use super::{Context, Evaluations, LiveIds, Operator, Pipeline, RowBatch};
use crate::Result;
use crate::codec::Id;

/// Runs each branch in turn on the same input.
pub(crate) struct Union<'a> {
    branches: Vec<Pipeline<'a>>,
    input: RowBatch,
    /// How many branches have been started.
    started: usize,
}

impl<'a> Union<'a> {
    pub(crate) fn new(branches: Vec<Pipeline<'a>>) -> Self {
        Self { branches, input: RowBatch::default(), started: 0 }
    }
}

impl<'a> Operator<'a> for Union<'a> {
    fn open(&mut self, _: &mut Context<'a>, input: RowBatch) -> Result<()> {
        self.input = input;
        self.started = 0;
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        loop {
            if let Some(branch) = self.branches[..self.started].last_mut()
                && let Some(batch) = branch.next(cx)?
            {
                return Ok(Some(batch));
            }
            let Some(branch) = self.branches.get_mut(self.started) else { return Ok(None) };
            branch.open(self.input.clone());
            self.started += 1;
        }
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep(self.input.ids());
        self.branches.iter_mut().for_each(|branch| branch.trace(live));
    }
}

/// Gives the rows that its pipeline finds, and then the input rows for which it found none.
pub(crate) struct Optional<'a> {
    pipeline: Pipeline<'a>,
    /// The slot that holds each row's position in the input.
    tag: usize,
    input: Option<RowBatch>,
    matched: Vec<bool>,
    /// Rows that wait to go out with others, so that a chain of these does not split its batches.
    held: RowBatch,
}

impl<'a> Optional<'a> {
    pub(crate) fn new(pipeline: Pipeline<'a>, tag: usize) -> Self {
        Self { pipeline, tag, input: None, matched: Vec::new(), held: RowBatch::default() }
    }
}

impl<'a> Operator<'a> for Optional<'a> {
    fn open(&mut self, _: &mut Context<'a>, mut input: RowBatch) -> Result<()> {
        (0..input.len()).for_each(|row| input.row_mut(row)[self.tag] = Id(row as i64));
        self.matched = vec![false; input.len()];
        self.held = RowBatch::new(input.width());
        self.pipeline.open(input.clone());
        self.input = Some(input);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let Some(input) = &mut self.input else { return Ok(None) };
        while let Some(batch) = self.pipeline.next(cx)? {
            // A sweep is due, and control must get back to the collector.
            if batch.is_empty() {
                return Ok(Some(batch));
            }
            batch.rows().for_each(|row| self.matched[row[self.tag].0 as usize] = true);
            self.held.append(&batch);
            if self.held.len() > input.len() {
                return Ok(Some(std::mem::replace(&mut self.held, RowBatch::new(input.width()))));
            }
        }
        input.retain(|row, _| !self.matched[row]);
        self.held.append(input);
        self.input = None;
        Ok(Some(std::mem::take(&mut self.held)))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep_rows(self.input.iter().chain([&self.held]));
        self.pipeline.trace(live);
    }
}

/// Binds a slot if a pattern has a match under a row's bindings, and leaves it unbound if not.
///
/// Unless the pattern is volatile, the answer depends only on the variables that the pattern
/// mentions. Their values are a row's *key*, and each key is answered once.
pub(crate) struct Exists<'a> {
    pipeline: Pipeline<'a>,
    mentioned: Vec<usize>,
    /// Where the answer goes. While a row is inside the pipeline, it holds the number of the row's
    /// key.
    slot: usize,
    /// Present if the pattern is volatile.
    evaluations: Option<Evaluations>,
    keys: RowSet,
    /// By the number of the key.
    answers: Vec<bool>,
    /// How many keys to try at once.
    stride: usize,
    output: Option<RowBatch>,
    reservation: MemoryReservation,
}

/// Past this many keys, the answers are forgotten.
const REMEMBERED: usize = 1 << 18;

impl<'a> Exists<'a> {
    pub(crate) fn new(
        cx: &Context<'a>,
        pipeline: Pipeline<'a>,
        mentioned: Vec<usize>,
        slot: usize,
        evaluations: Option<Evaluations>,
    ) -> Self {
        let keys = RowSet::new(mentioned.len());
        Self {
            pipeline,
            mentioned,
            slot,
            evaluations,
            keys,
            answers: Vec::new(),
            stride: usize::MAX,
            output: None,
            reservation: cx.new_reservation(),
        }
    }

    fn forget(&mut self) {
        self.keys = RowSet::new(self.mentioned.len());
        self.answers = Vec::new();
    }

    /// Evaluates the pattern anew for each row.
    fn answer_each(
        &mut self,
        cx: &mut Context<'a>,
        rows: &mut RowBatch,
        evaluations: &Evaluations,
    ) -> Result<()> {
        for row in 0..rows.len() {
            evaluations.update(|count| count + 1);
            self.answers = vec![false];
            let mut single = RowBatch::new(rows.width());
            single.push_copy(rows.row(row))[self.slot] = Id(0);
            self.answer(cx, single)?;
            rows.row_mut(row)[self.slot] = Id(self.answers[0].into());
        }
        Ok(())
    }

    /// Finds the answers for the `pending` rows.
    ///
    /// A batch is cheaper than its rows one by one, but cannot stop at each row's first match. If
    /// further matches pile up, the batch is abandoned, and the rows that are still unanswered go
    /// in smaller batches. A batch of one row ends at its first match.
    fn answer(&mut self, cx: &mut Context<'a>, mut pending: RowBatch) -> Result<()> {
        let mut collector = Collector::new(cx);
        while !pending.is_empty() {
            let size = pending.len().min(self.stride);
            let mut batch = RowBatch::new(pending.width());
            for row in pending.len() - size..pending.len() {
                batch.push_copy(pending.row(row));
            }
            let mut unanswered = size;
            let mut wasted = 0;
            self.pipeline.open(batch);
            while unanswered > 0 && wasted <= 16 * size + 256 {
                collector.sweep_if_due(cx, |live| self.pipeline.trace(live));
                let Some(found) = collector.pull(cx, |cx| self.pipeline.next(cx))? else {
                    // Those without a match by now have none.
                    unanswered = 0;
                    break;
                };
                cx.work.add(found.len());
                for row in found.rows() {
                    let answer = &mut self.answers[row[self.slot].0 as usize];
                    let was_known = std::mem::replace(answer, true);
                    unanswered -= usize::from(!was_known);
                    wasted += usize::from(was_known);
                }
            }
            if unanswered == 0 {
                pending.truncate(pending.len() - size);
            } else {
                self.stride = size.div_ceil(8);
                cx.work.add(pending.len());
                pending.retain(|_, row| !self.answers[row[self.slot].0 as usize]);
            }
        }
        Ok(())
    }
}

impl<'a> Operator<'a> for Exists<'a> {
    fn open(&mut self, cx: &mut Context<'a>, mut input: RowBatch) -> Result<()> {
        if let Some(evaluations) = self.evaluations.clone() {
            self.answer_each(cx, &mut input, &evaluations)?;
            self.output = Some(input);
            return Ok(());
        }
        if self.answers.len() > REMEMBERED || self.keys.bytes() > cx.reservation.available() / 8 {
            self.forget();
        }
        let mut pending = RowBatch::new(input.width());
        let mut numbers = Vec::with_capacity(input.len());
        for row in input.rows() {
            let Inserted { number, is_new } =
                self.keys.insert(self.mentioned.iter().map(|&slot| row[slot]));
            numbers.push(number);
            if is_new {
                self.answers.push(false);
                pending.push_copy(row)[self.slot] = Id(number as i64);
            }
        }
        self.reservation.resize(self.keys.bytes(), "EXISTS")?;
        self.answer(cx, pending)?;
        for (row, number) in numbers.into_iter().enumerate() {
            input.row_mut(row)[self.slot] = Id(self.answers[number].into());
        }
        self.output = Some(input);
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<RowBatch>> {
        Ok(self.output.take())
    }

    fn trace(&mut self, live: &mut LiveIds) {
        // The answers only save time. Forgetting them is better than keeping their terms alive.
        if self.keys.rows.ids().iter().copied().any(is_transient) {
            self.forget();
        }
        live.keep_rows(&self.output);
        self.pipeline.trace(live);
    }
}
