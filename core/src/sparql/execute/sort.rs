//! `ORDER BY`.
//!
//! Rows are sorted in runs as they arrive, and the runs are merged as rows are asked for. No single
//! sort is long, so the query can be stopped, and the first rows leave before the last are placed.
//! Under a small `LIMIT` there is only one run, cut back to the top rows whenever it has doubled.

use std::cmp::Ordering;

use super::batch::RowSet;
use super::collect::Collector;
use super::limits::MemoryReservation;
use super::{Context, Counter, Evaluator, LiveIds, RowBatch, RowSource, Work};
use crate::Result;
use crate::codec::Id;
use crate::sparql::value::Value;

/// How many rows are sorted at once.
const RUN_ROWS: usize = 1 << 15;

/// One key of an `ORDER BY`.
pub(crate) struct SortKey {
    pub(crate) evaluator: Evaluator,
    pub(crate) descending: bool,
}

/// How many of the first rows are wanted.
#[derive(Clone, Copy)]
pub(crate) struct Top {
    pub(crate) rows: usize,
    /// Whether a `DISTINCT` follows, so that only different rows count.
    pub(crate) distinct: bool,
}

/// The values of all keys for one row. `None` is unbound or an error, and sorts first.
type Key = [Option<Value>];

/// Rows with their keys.
struct SortedRun {
    rows: RowBatch,
    keys: Vec<Option<Value>>,
    /// The bytes that the keys hold on the heap.
    held: usize,
    /// How many rows have gone out.
    given: usize,
}

impl SortedRun {
    fn new(width: usize) -> Self {
        Self { rows: RowBatch::new(width), keys: Vec::new(), held: 0, given: 0 }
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
    input: Box<dyn RowSource<'a> + 'a>,
    keys: Vec<Evaluator>,
    descending: Vec<bool>,
    /// The slots to give.
    columns: Vec<usize>,
    /// Present if few enough rows are wanted to keep them in one run.
    top: Option<Top>,
    /// Once all input is read, the runs that have rows left, with the next to give last.
    runs: Option<Vec<SortedRun>>,
    counter: Counter,
    reservation: MemoryReservation,
}

impl<'a> Sort<'a> {
    pub(crate) fn new(
        cx: &Context<'a>,
        input: Box<dyn RowSource<'a> + 'a>,
        keys: Vec<SortKey>,
        columns: Vec<usize>,
        top: Top,
        counter: Counter,
    ) -> Self {
        let descending = keys.iter().map(|key| key.descending).collect();
        let keys = keys.into_iter().map(|key| key.evaluator).collect();
        let top = (top.rows <= 4 * RUN_ROWS).then_some(top);
        Self {
            input,
            keys,
            descending,
            columns,
            top,
            runs: None,
            counter,
            reservation: cx.new_reservation(),
        }
    }

    /// The run in order, and cut to the rows that are wanted.
    fn sorted(&self, mut run: SortedRun, work: &mut Work) -> SortedRun {
        work.add(run.rows.len());
        let len = self.keys.len();
        let mut order: Vec<usize> = (0..run.rows.len()).collect();
        order.sort_by(|&a, &b| compare(&self.descending, run.key(a, len), run.key(b, len)));
        let top = self.top.unwrap_or(Top { rows: usize::MAX, distinct: false });
        let mut sorted = SortedRun::new(self.columns.len());
        let mut seen = RowSet::new(self.columns.len());
        let is_wanted =
            |&row: &usize| !top.distinct || seen.insert(run.rows.row(row).iter().copied()).is_new;
        for row in order.into_iter().filter(is_wanted).take(top.rows) {
            sorted.push(run.rows.row(row), &mut run.keys[row * len..][..len]);
        }
        sorted
    }

    /// Reads all input into sorted runs.
    fn consume(&mut self, cx: &mut Context<'a>) -> Result<Vec<SortedRun>> {
        let len = self.keys.len();
        let mut runs = Vec::new();
        let mut run = SortedRun::new(self.columns.len());
        // Once the run has been cut back: its last wanted row. A new row must sort before that one.
        let mut bar = None;
        let mut collector = Collector::new(cx);
        while let Some(mut batch) = collector.pull(cx, |cx| self.input.next(cx))? {
            // The first key rules out most rows, whose other keys then need not be decoded. Its
            // values are kept and not evaluated again, as they may be random.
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
            cx.work.add(batch.len());
            batch.retain(|row, _| keep[row]);
            let mut values = vec![firsts];
            for key in &mut self.keys[1..] {
                values.push(key.values(cx, &batch)?);
            }
            let mut key = vec![None; len];
            for (at, row) in batch.project(&self.columns).rows().enumerate() {
                for (part, values) in key.iter_mut().zip(&mut values) {
                    *part = values[at].take();
                }
                if bar.is_none_or(|bar| compare(&self.descending, &key, run.key(bar, len)).is_lt())
                {
                    run.push(row, &mut key);
                }
            }
            match self.top {
                Some(top) if run.rows.len() >= 2 * top.rows + 64 => {
                    run = self.sorted(run, &mut cx.work);
                    bar = top.rows.checked_sub(1).filter(|&last| last < run.rows.len());
                }
                None if run.rows.len() >= RUN_ROWS => {
                    runs.push(self.sorted(run, &mut cx.work));
                    run = SortedRun::new(self.columns.len());
                }
                _ => {}
            }
            self.reservation
                .resize(runs.iter().chain([&run]).map(SortedRun::bytes).sum(), "sorting")?;
            collector.sweep_if_due(cx, |live| {
                live.keep_rows(runs.iter().chain([&run]).map(|run| &run.rows));
                self.input.trace(live);
            });
        }
        runs.push(self.sorted(run, &mut cx.work));
        runs.retain(|run| !run.rows.is_empty());
        runs.sort_by(|a, b| compare(&self.descending, b.key(0, len), a.key(0, len)));
        Ok(runs)
    }
}

impl<'a> RowSource<'a> for Sort<'a> {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        self.runs = None;
        self.input.open(cx, parameters)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let mut runs = self.runs.take().map_or_else(|| self.consume(cx), Ok)?;
        let len = self.keys.len();
        let mut out = RowBatch::new(self.columns.len());
        while out.len() < out.full() {
            // The last run has the least row. Once it has given that, it is put back in order.
            let Some(mut run) = runs.pop() else { break };
            out.push_copy(run.rows.row(run.given));
            run.given += 1;
            if run.given < run.rows.len() {
                let is_later = |other: &SortedRun| {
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

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep_rows(self.runs.iter().flatten().map(|run| &run.rows));
        self.input.trace(live);
    }
}
