//! Steps that run pipelines of their own: `UNION`, `OPTIONAL` and `EXISTS`.
//!
//! To learn which of its input rows matched, a step numbers them in a slot that only it knows of.

use super::batch::RowSet;
use super::collect::{Collector, is_transient};
use super::limits::Charge;
use super::{Batch, Context, Evaluations, Live, Pipeline, Step};
use crate::Result;
use crate::codec::Id;

pub(crate) struct Union<'a> {
    branches: Vec<Pipeline<'a>>,
    input: Batch,
    /// How many branches have been started.
    started: usize,
}

impl<'a> Union<'a> {
    pub(crate) fn new(branches: Vec<Pipeline<'a>>) -> Self {
        Self { branches, input: Batch::default(), started: 0 }
    }
}

impl<'a> Step<'a> for Union<'a> {
    fn open(&mut self, _: &mut Context<'a>, input: Batch) -> Result<()> {
        self.input = input;
        self.started = 0;
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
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

    fn trace(&mut self, live: &mut Live) {
        live.keep(self.input.ids());
        self.branches.iter_mut().for_each(|branch| branch.trace(live));
    }
}

pub(crate) struct Optional<'a> {
    pipeline: Pipeline<'a>,
    tag: usize,
    input: Option<Batch>,
    matched: Vec<bool>,
    /// Rows that wait to go out with others, so that a chain of these does not split its batches.
    held: Batch,
}

impl<'a> Optional<'a> {
    pub(crate) fn new(pipeline: Pipeline<'a>, tag: usize) -> Self {
        Self { pipeline, tag, input: None, matched: Vec::new(), held: Batch::default() }
    }
}

impl<'a> Step<'a> for Optional<'a> {
    fn open(&mut self, _: &mut Context<'a>, mut input: Batch) -> Result<()> {
        (0..input.len()).for_each(|row| input.row_mut(row)[self.tag] = Id(row as i64));
        self.matched = vec![false; input.len()];
        self.held = Batch::new(input.width());
        self.pipeline.open(input.clone());
        self.input = Some(input);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        let Some(input) = &mut self.input else { return Ok(None) };
        while let Some(batch) = self.pipeline.next(cx)? {
            if batch.is_empty() {
                return Ok(Some(batch));
            }
            batch.rows().for_each(|row| self.matched[row[self.tag].0 as usize] = true);
            self.held.append(&batch);
            if self.held.len() > input.len() {
                return Ok(Some(std::mem::replace(&mut self.held, Batch::new(input.width()))));
            }
        }
        input.retain(|row, _| !self.matched[row]);
        self.held.append(input);
        self.input = None;
        Ok(Some(std::mem::take(&mut self.held)))
    }

    fn trace(&mut self, live: &mut Live) {
        live.keep_rows(self.input.iter().chain([&self.held]));
        self.pipeline.trace(live);
    }
}

/// Binds a slot if a pattern has a match under a row's bindings, and leaves it unbound if not.
///
/// Unless the pattern is volatile, the answer depends only on the variables that the pattern mentions, so it is found once for each
/// combination of those.
pub(crate) struct Exists<'a> {
    pipeline: Pipeline<'a>,
    mentioned: Vec<usize>,
    /// It also numbers the rows while they are inside the pipeline.
    slot: usize,
    /// Present if the pattern is volatile.
    evaluations: Option<Evaluations>,
    keys: RowSet,
    answers: Vec<bool>,
    /// How many keys to try at once.
    stride: usize,
    output: Option<Batch>,
    charge: Charge,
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
            charge: cx.charge(),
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
        rows: &mut Batch,
        evaluations: &Evaluations,
    ) -> Result<()> {
        for row in 0..rows.len() {
            evaluations.update(|count| count + 1);
            self.answers = vec![false];
            let mut alone = Batch::new(rows.width());
            alone.push_copy(rows.row(row))[self.slot] = Id(0);
            self.answer(cx, alone)?;
            rows.row_mut(row)[self.slot] = Id(self.answers[0].into());
        }
        Ok(())
    }

    /// A batch is cheaper than its rows one by one, but cannot stop at each row's first match. If
    /// the pattern turns out to have many, the rest go in smaller batches.
    fn answer(&mut self, cx: &mut Context<'a>, mut pending: Batch) -> Result<()> {
        let mut collector = Collector::new(cx);
        while !pending.is_empty() {
            let mut batch = Batch::new(pending.width());
            pending
                .rows()
                .skip(pending.len().saturating_sub(self.stride))
                .for_each(|row| _ = batch.push_copy(row));
            let size = batch.len();
            let mut open = batch.len();
            let mut wasted = 0;
            self.pipeline.open(batch);
            while open > 0 && wasted <= 16 * size + 256 {
                collector.sweep_if_due(cx, |live| self.pipeline.trace(live));
                let Some(found) = collector.pull(cx, |cx| self.pipeline.next(cx))? else {
                    open = 0;
                    break;
                };
                for row in found.rows() {
                    let known =
                        std::mem::replace(&mut self.answers[row[self.slot].0 as usize], true);
                    open = open - usize::from(!known);
                    wasted = wasted + usize::from(known);
                }
            }
            if open == 0 {
                pending.truncate(pending.len() - size);
            } else {
                self.stride = size.div_ceil(8);
                pending.retain(|_, row| !self.answers[row[self.slot].0 as usize]);
            }
        }
        Ok(())
    }
}

impl<'a> Step<'a> for Exists<'a> {
    fn open(&mut self, cx: &mut Context<'a>, mut input: Batch) -> Result<()> {
        if let Some(evaluations) = self.evaluations.clone() {
            self.answer_each(cx, &mut input, &evaluations)?;
            self.output = Some(input);
            return Ok(());
        }
        if self.answers.len() > REMEMBERED || self.keys.bytes() > cx.charge.available() / 8 {
            self.forget();
        }
        let mut pending = Batch::new(input.width());
        let mut numbers = Vec::with_capacity(input.len());
        for row in input.rows() {
            let (number, is_new) = self.keys.insert(self.mentioned.iter().map(|&slot| row[slot]));
            numbers.push(number);
            if is_new {
                self.answers.push(false);
                pending.push_copy(row)[self.slot] = Id(number as i64);
            }
        }
        self.charge.set(self.keys.bytes(), "EXISTS")?;
        self.answer(cx, pending)?;
        for (row, number) in numbers.into_iter().enumerate() {
            input.row_mut(row)[self.slot] = Id(self.answers[number].into());
        }
        self.output = Some(input);
        Ok(())
    }

    fn next(&mut self, _: &mut Context<'a>) -> Result<Option<Batch>> {
        Ok(self.output.take())
    }

    fn trace(&mut self, live: &mut Live) {
        if self.keys.rows.ids().iter().copied().any(is_transient) {
            self.forget();
        }
        live.keep_rows(&self.output);
        self.pipeline.trace(live);
    }
}
