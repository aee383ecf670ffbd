//! Letting go of the terms that no row has any more.
//!
//! A term that is computed, or read from a cell that is not an id, gets a *transient* id: a number
//! in a table of this run. A long query would fill that table, so it is swept from time to time,
//! and the numbers are used again. Rows stay plain ids, with no counts to keep, and the price is
//! that every operator must [trace](super::Step::trace) the ids that it holds.
//!
//! A [`Collector`] sits wherever an operator reads its input to the end. Between two batches nothing
//! below it is running, so it can trace all of that. What is above it is suspended, and holds only
//! ids that are older than the collector, so it leaves those alone. When a sweep is due, pipelines
//! give an empty batch, and that brings control back to the collector.

use super::values::is_loose;
use super::{Batch, Context};
use crate::codec::Id;

/// How much garbage to put up with, if the budget is ample.
const GARBAGE_BYTES: usize = 4 << 20;

#[inline]
pub(super) fn is_transient(id: Id) -> bool {
    is_loose(id) || id.local_number().is_some()
}

/// The transient ids that are in use, by their numbers.
pub(crate) struct Live {
    loose: Vec<bool>,
    local: Vec<bool>,
    /// How many ids have been traced.
    work: usize,
}

impl Live {
    pub(super) fn keep(&mut self, ids: &[Id]) {
        self.work += ids.len();
        for &id in ids {
            let flag = match id.local_number() {
                _ if is_loose(id) => self.loose.get_mut(!id.0 as usize),
                Some(number) => self.local.get_mut(number as usize),
                None => None,
            };
            flag.into_iter().for_each(|flag| *flag = true);
        }
    }

    pub(super) fn keep_rows<'b>(&mut self, batches: impl IntoIterator<Item = &'b Batch>) {
        batches.into_iter().for_each(|batch| self.keep(batch.ids()));
    }
}

pub(super) struct Collector {
    /// The numbers from which on it may sweep.
    first_loose: usize,
    first_local: usize,
    /// The size of the transient terms at which it will.
    due: usize,
}

impl Collector {
    pub(super) fn new(cx: &Context<'_>) -> Self {
        Self {
            first_loose: cx.values.mark(),
            first_local: cx.resolver.terms.mark(),
            due: due(cx, 0),
        }
    }

    /// Sweeps if it is time. `trace` must keep all that the caller and its input hold.
    #[inline]
    pub(super) fn sweep_if_due(&mut self, cx: &mut Context<'_>, trace: impl FnOnce(&mut Live)) {
        if cx.transient_bytes() <= self.due {
            return;
        }
        let older = |first: usize, end: usize| (0..end).map(|number| number < first).collect();
        let mut live = Live {
            loose: older(self.first_loose, cx.values.mark()),
            local: older(self.first_local, cx.resolver.terms.mark()),
            work: 0,
        };
        trace(&mut live);
        cx.values.sweep(&live.loose, &live.local);
        cx.resolver.terms.sweep(&live.local);
        cx.resolver.refresh();
        self.due = due(cx, live.work);
    }

    /// Calls for the next batch of the input, which comes back empty once a sweep is due.
    #[inline]
    pub(super) fn pull<'a, T>(
        &self,
        cx: &mut Context<'a>,
        next: impl FnOnce(&mut Context<'a>) -> T,
    ) -> T {
        let outer = std::mem::replace(&mut cx.sweep_due, self.due);
        let batch = next(cx);
        cx.sweep_due = outer;
        batch
    }
}

/// Waits for as much garbage as there is to trace, so that sweeps take linear time in all.
fn due(cx: &Context<'_>, traced: usize) -> usize {
    let bytes = cx.transient_bytes();
    let wanted = GARBAGE_BYTES.max(bytes + traced * size_of::<Id>());
    let affordable = (cx.charge.available() / 8).max(cx.charge.limit() / 64);
    bytes + wanted.min(affordable)
}
