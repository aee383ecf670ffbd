//! Freeing the terms that no row has any more.
//!
//! A term that is computed, or read from a cell that is not an id, gets a *transient* id: a number
//! in a table of this run. A long query would fill that table, so it is swept from time to time,
//! and the numbers are used again. Rows stay plain ids, with no counts to keep, and the price is
//! that every operator must [trace](super::Operator::trace) the ids that it holds.
//!
//! There is a [`Collector`] wherever something reads its input to the end. Between two batches no
//! part of that input is running, so all of it can be traced. The operators that called the
//! collector's owner cannot be, as they are in the middle of a call. But they hold only ids that
//! are older than the collector, so it never frees those. When a sweep is due, pipelines give an
//! empty batch, and that brings control back to the collector.

use super::values::is_loose;
use super::{Context, RowBatch};
use crate::codec::Id;

/// How much garbage to put up with, if the budget is ample.
const GARBAGE_BYTES: usize = 4 << 20;

#[inline]
pub(super) fn is_transient(id: Id) -> bool {
    is_loose(id) || id.local_number().is_some()
}

/// The transient ids that are in use, by their numbers.
pub(crate) struct LiveIds {
    /// For [loose](super::values) ids.
    loose: Vec<bool>,
    /// For the ids of terms that the store has no id for.
    local: Vec<bool>,
    /// How many ids have been traced.
    traced: usize,
}

impl LiveIds {
    pub(super) fn keep(&mut self, ids: &[Id]) {
        self.traced += ids.len();
        for &id in ids {
            let flag = match id.local_number() {
                _ if is_loose(id) => self.loose.get_mut(!id.0 as usize),
                Some(number) => self.local.get_mut(number as usize),
                None => None,
            };
            if let Some(flag) = flag {
                *flag = true;
            }
        }
    }

    pub(super) fn keep_rows<'b>(&mut self, batches: impl IntoIterator<Item = &'b RowBatch>) {
        batches.into_iter().for_each(|batch| self.keep(batch.ids()));
    }
}

pub(super) struct Collector {
    /// Ids with lower numbers than these are older than it, and are never freed.
    first_loose: usize,
    first_local: usize,
    /// The size of the transient terms at which it will sweep.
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
    pub(super) fn sweep_if_due(&mut self, cx: &mut Context<'_>, trace: impl FnOnce(&mut LiveIds)) {
        if cx.transient_bytes() <= self.due {
            return;
        }
        let older = |first: usize, end: usize| (0..end).map(|number| number < first).collect();
        let mut live = LiveIds {
            loose: older(self.first_loose, cx.values.mark()),
            local: older(self.first_local, cx.resolver.terms.mark()),
            traced: 0,
        };
        trace(&mut live);
        cx.values.sweep(&live.loose, &live.local);
        cx.resolver.terms.sweep(&live.local);
        cx.resolver.refresh();
        cx.work.add(live.traced);
        self.due = due(cx, live.traced);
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

/// The size at which to sweep next. It waits for as much garbage as there was to trace, so that all
/// sweeps together take linear time, unless the memory budget cannot afford that.
fn due(cx: &Context<'_>, traced: usize) -> usize {
    let bytes = cx.transient_bytes();
    let wanted = GARBAGE_BYTES.max(bytes + traced * size_of::<Id>());
    let affordable = (cx.reservation.available() / 8).max(cx.reservation.limit() / 64);
    bytes + wanted.min(affordable)
}
