//! `GROUP BY`, by hashing.
//!
//! Groups are numbered as they appear, and each aggregate keeps a vector with its state for every
//! group. The input needs no order and is not kept, but all groups must fit in memory, and none
//! goes out before the input ends.

use super::batch::RowSet;
use super::collect::Collector;
use super::limits::MemoryReservation;
use super::{Context, Evaluator, IdKind, LiveIds, RowBatch, RowSource};
use crate::Result;
use crate::codec::Id;
use crate::sparql::value::{Accumulator, Value};

/// One aggregate of all groups.
pub(crate) struct Aggregator {
    /// What a group starts with. `COUNT` has none.
    initial: Option<Accumulator>,
    /// `None` for `*`.
    argument: Option<Evaluator>,
    /// Under `DISTINCT`, the slots that tell inputs apart.
    distinct: Option<Vec<usize>>,
    /// The kind of id that its results need.
    id_kind: IdKind,
    /// Under `DISTINCT`, each input so far, after the number of its group.
    seen: Option<RowSet>,
    counts: Vec<i64>,
    accumulators: Vec<Accumulator>,
    /// The bytes that the accumulators hold on the heap.
    held: usize,
}

impl Aggregator {
    pub(crate) fn new(
        initial: Option<Accumulator>,
        argument: Option<Evaluator>,
        distinct: Option<Vec<usize>>,
        id_kind: IdKind,
    ) -> Self {
        Self {
            initial,
            argument,
            distinct,
            id_kind,
            seen: None,
            counts: Vec::new(),
            accumulators: Vec::new(),
            held: 0,
        }
    }

    fn resize(&mut self, groups: usize) {
        match &self.initial {
            Some(initial) => self.accumulators.resize(groups, initial.clone()),
            None => self.counts.resize(groups, 0),
        }
    }

    /// `groups` has the group of each row.
    fn take(&mut self, cx: &mut Context<'_>, batch: &RowBatch, groups: &[usize]) -> Result<()> {
        let mut rows: Vec<usize> = (0..batch.len()).collect();
        if let Some(slots) = &self.distinct {
            let seen = self.seen.get_or_insert_with(|| RowSet::new(1 + slots.len()));
            rows.retain(|&row| {
                let group = Id(groups[row] as i64);
                let input = slots.iter().map(|&slot| batch.row(row)[slot]);
                seen.insert([group].into_iter().chain(input)).is_new
            });
        }
        let counts = &mut self.counts;
        let accumulators = &mut self.accumulators;
        let held = &mut self.held;
        match (&self.initial, &mut self.argument) {
            (_, None) => rows.into_iter().for_each(|row| counts[groups[row]] += 1),
            // Counting a variable needs only its id.
            (None, Some(argument)) => match argument.slot() {
                Some(slot) => rows.into_iter().for_each(|row| {
                    counts[groups[row]] += i64::from(batch.row(row)[slot].is_some())
                }),
                None => argument.for_each(cx, batch, rows.iter().copied(), |row, value| {
                    counts[groups[row]] += i64::from(value.is_some())
                })?,
            },
            (Some(_), Some(argument)) => {
                argument.for_each(cx, batch, rows.iter().copied(), |row, value| {
                    let accumulator = &mut accumulators[groups[row]];
                    let before = accumulator.bytes();
                    accumulator.push(value);
                    *held = (*held + accumulator.bytes()).saturating_sub(before);
                })?
            }
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        let own =
            8 * self.counts.capacity() + size_of::<Accumulator>() * self.accumulators.capacity();
        own + self.held + self.seen.as_ref().map_or(0, RowSet::bytes)
    }

    fn results(&mut self, cx: &mut Context<'_>, groups: std::ops::Range<usize>) -> Result<Vec<Id>> {
        let result = |group: usize| match &self.initial {
            Some(initial) => {
                std::mem::replace(&mut self.accumulators[group], initial.clone()).finish()
            }
            None => Ok(Some(Value::integer(self.counts[group]))),
        };
        cx.identify(groups.map(result).collect::<Result<_>>()?, self.id_kind)
    }
}

/// Its columns are the keys and then the aggregates.
pub(crate) struct Grouping<'a> {
    input: Box<dyn RowSource<'a> + 'a>,
    keys: Vec<usize>,
    aggregators: Vec<Aggregator>,
    groups: RowSet,
    /// How many groups have gone out, once all input is read.
    given: Option<usize>,
    reservation: MemoryReservation,
}

impl<'a> Grouping<'a> {
    pub(crate) fn new(
        cx: &Context<'a>,
        input: Box<dyn RowSource<'a> + 'a>,
        keys: Vec<usize>,
        aggregators: Vec<Aggregator>,
    ) -> Self {
        Self {
            input,
            groups: RowSet::new(keys.len()),
            keys,
            aggregators,
            given: None,
            reservation: cx.new_reservation(),
        }
    }

    fn consume(&mut self, cx: &mut Context<'a>) -> Result<()> {
        // With no keys there is one group, even of no rows.
        if self.keys.is_empty() {
            self.groups.insert([].into_iter());
            self.aggregators.iter_mut().for_each(|aggregator| aggregator.resize(1));
        }
        let mut groups = Vec::new();
        let mut collector = Collector::new(cx);
        while let Some(batch) = collector.pull(cx, |cx| self.input.next(cx))? {
            cx.work.add(batch.len());
            groups.clear();
            if self.keys.is_empty() {
                groups.resize(batch.len(), 0);
            } else {
                let group_of =
                    |row: &[Id]| self.groups.insert(self.keys.iter().map(|&slot| row[slot])).number;
                groups.extend(batch.rows().map(group_of));
            }
            for aggregator in &mut self.aggregators {
                aggregator.resize(self.groups.rows.len());
                aggregator.take(cx, &batch, &groups)?;
            }
            let aggregates: usize = self.aggregators.iter().map(Aggregator::bytes).sum();
            self.reservation.resize(self.groups.bytes() + aggregates, "grouping")?;
            collector.sweep_if_due(cx, |live| self.trace(live));
        }
        Ok(())
    }
}

impl<'a> RowSource<'a> for Grouping<'a> {
    fn open(&mut self, cx: &mut Context<'a>, parameters: &[Id]) -> Result<()> {
        self.groups = RowSet::new(self.keys.len());
        self.given = None;
        for aggregator in &mut self.aggregators {
            aggregator.resize(0);
            aggregator.seen = None;
            aggregator.held = 0;
        }
        self.input.open(cx, parameters)
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        if self.given.is_none() {
            self.consume(cx)?;
        }
        let mut out = RowBatch::new(self.keys.len() + self.aggregators.len());
        let start = self.given.unwrap_or(0);
        let end = self.groups.rows.len().min(start + out.full());
        self.given = Some(end);
        let results = self
            .aggregators
            .iter_mut()
            .map(|aggregator| aggregator.results(cx, start..end))
            .collect::<Result<Vec<_>>>()?;
        for group in start..end {
            let keys = self.groups.rows.row(group).iter().copied();
            let aggregates = results.iter().map(|results| results[group - start]);
            out.push(keys.chain(aggregates));
        }
        Ok((start < end).then_some(out))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep(self.groups.rows.ids());
        live.keep_rows(self.aggregators.iter().filter_map(|it| Some(&it.seen.as_ref()?.rows)));
        self.input.trace(live);
    }
}
