//! `ORDER BY`.
//!
//! Rows are sorted in runs as they arrive, and the runs are merged as rows are asked for. No single
//! sort is long, so the query can be stopped, and the first rows leave before the last are placed.
//! Under a `LIMIT` there is only one run, cut back to the top rows whenever it has doubled.

use std::cmp::Ordering;

use super::batch::RowSet;
use super::collect::Collector;
use super::limits::Charge;
use super::{Batch, Context, Counter, Evaluator, Live, Producer};
use crate::Result;
use crate::codec::Id;
use crate::sparql::value::Value;

const RUN: usize = 1 << 15;

type Key = [Option<Value>];

/// Rows with their keys.
struct Run {
    rows: Batch,
    keys: Vec<Option<Value>>,
    /// What the keys hold besides themselves.
    held: usize,
    /// How many rows have gone out.
    given: usize,
}

impl Run {
    fn new(width: usize) -> Self {
        Self { rows: Batch::new(width), keys: Vec::new(), held: 0, given: 0 }
    }

    fn key(&self, row: usize, len: usize) -> &Key {
        &self.keys[row * len..][..len]
    }

    fn push(&mut self, row: &[Id], key: &mut Key) {
        self.rows.push_copy(row);
        self.held += key.iter().flatten().map(Value::bytes).sum::<usize>();
        self.keys.extend(key.iter_mut().map(Option::take));
    }

    fn bytes(&self) -> usize {
        self.rows.bytes() + size_of::<Value>() * self.keys.capacity() + self.held
    }
}

#[inline]
fn compare(descending: &[bool], a: &Key, b: &Key) -> Ordering {
    for ((a, b), &descending) in a.iter().zip(b).zip(descending) {
        let order = match (a, b) {
            (Some(a), Some(b)) => a.order(b),
            _ => a.is_some().cmp(&b.is_some()),
        };
        if order.is_ne() {
            return if descending { order.reverse() } else { order };
        }
    }
    Ordering::Equal
}

pub(crate) struct Sort<'a> {
    input: Box<dyn Producer<'a> + 'a>,
    keys: Vec<Evaluator>,
    descending: Vec<bool>,
    /// The slots to give.
    columns: Vec<usize>,
    /// If only so many rows are wanted: that number, and whether they are to be distinct.
    top: Option<(usize, bool)>,
    /// Once all input is read, the runs that have rows left, with the next to give last.
    runs: Option<Vec<Run>>,
    counter: Counter,
    charge: Charge,
}

impl<'a> Sort<'a> {
    pub(crate) fn new(
        cx: &Context<'a>,
        input: Box<dyn Producer<'a> + 'a>,
        keys: Vec<(Evaluator, bool)>,
        columns: Vec<usize>,
        top: Option<(usize, bool)>,
        counter: Counter,
    ) -> Self {
        let (keys, descending) = keys.into_iter().unzip();
        let top = top.filter(|&(rows, _)| rows <= 4 * RUN);
        Self { input, keys, descending, columns, top, runs: None, counter, charge: cx.charge() }
    }

    /// The run in order, and cut to the rows that are wanted.
    fn sorted(&self, mut run: Run) -> Run {
        let len = self.keys.len();
        let mut order: Vec<usize> = (0..run.rows.len()).collect();
        order.sort_by(|&a, &b| compare(&self.descending, run.key(a, len), run.key(b, len)));
        let (wanted, distinct) = self.top.unwrap_or((usize::MAX, false));
        let mut sorted = Run::new(self.columns.len());
        let mut seen = RowSet::new(self.columns.len());
        for row in order
            .into_iter()
            .filter(|&row| !distinct || seen.insert(run.rows.row(row).iter().copied()).1)
            .take(wanted)
        {
            sorted.push(run.rows.row(row), &mut run.keys[row * len..][..len]);
        }
        sorted
    }

    fn consume(&mut self, cx: &mut Context<'a>) -> Result<Vec<Run>> {
        let len = self.keys.len();
        let mut runs = Vec::new();
        let mut run = Run::new(self.columns.len());
        // The row of the run that any other must come before, to be among the top ones.
        let mut bar = None;
        let mut collector = Collector::new(cx);
        while let Some(mut batch) = collector.pull(cx, |cx| self.input.next(cx))? {
            // The first key rules out most rows, and their other keys need not be decoded. It is
            // evaluated only once, as it may be random.
            let mut firsts = Vec::new();
            let mut keep = Vec::with_capacity(batch.len());
            self.keys[0].for_each(cx, &batch, 0..batch.len(), |_, value| {
                let first = [value.cloned()];
                let passes = bar
                    .is_none_or(|bar| compare(&self.descending, &first, run.key(bar, len)).is_le());
                keep.push(passes);
                if passes {
                    firsts.extend(first);
                }
            })?;
            batch.retain(|row, _| keep[row]);
            let mut values = vec![firsts];
            for key in &mut self.keys[1..] {
                values.push(key.values(cx, &batch)?);
            }
            let mut key = vec![None; len];
            for (at, row) in batch.project(&self.columns).rows().enumerate() {
                key.iter_mut()
                    .zip(&mut values)
                    .for_each(|(part, values)| *part = values[at].take());
                if bar.is_none_or(|bar| compare(&self.descending, &key, run.key(bar, len)).is_lt())
                {
                    run.push(row, &mut key);
                }
            }
            match self.top {
                Some((wanted, _)) if run.rows.len() >= 2 * wanted + 64 => {
                    run = self.sorted(run);
                    bar = wanted.checked_sub(1).filter(|&last| last < run.rows.len());
                }
                None if run.rows.len() >= RUN => runs
                    .push(self.sorted(std::mem::replace(&mut run, Run::new(self.columns.len())))),
                _ => {}
            }
            self.charge.set(runs.iter().chain([&run]).map(Run::bytes).sum(), "sorting")?;
            collector.sweep_if_due(cx, |live| {
                live.keep_rows(runs.iter().chain([&run]).map(|run| &run.rows));
                self.input.trace(live);
            });
        }
        runs.push(self.sorted(run));
        runs.retain(|run| !run.rows.is_empty());
        runs.sort_by(|a, b| compare(&self.descending, b.key(0, len), a.key(0, len)));
        Ok(runs)
    }
}

impl<'a> Producer<'a> for Sort<'a> {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        self.runs = None;
        self.input.open(cx, parameters)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<Batch>> {
        let mut runs = self.runs.take().map_or_else(|| self.consume(cx), Ok)?;
        let len = self.keys.len();
        let mut out = Batch::new(self.columns.len());
        while out.len() < out.full() {
            let Some(mut run) = runs.pop() else { break };
            out.push_copy(run.rows.row(run.given));
            run.given += 1;
            if run.given < run.rows.len() {
                let is_later = |other: &Run| {
                    compare(&self.descending, other.key(other.given, len), run.key(run.given, len))
                        .is_ge()
                };
                runs.insert(runs.partition_point(is_later), run);
            }
        }
        self.runs = Some(runs);
        self.counter.add(out.len());
        Ok((!out.is_empty()).then_some(out))
    }

    fn trace(&mut self, live: &mut Live) {
        live.keep_rows(self.runs.iter().flatten().map(|run| &run.rows));
        self.input.trace(live);
    }
}
