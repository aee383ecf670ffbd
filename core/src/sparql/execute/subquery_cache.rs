//! The results of a subquery, kept for each combination of its parameters.
//!
//! Usually that only saves time, and they are dropped when memory is short. The results of a
//! volatile subquery must be kept, since running it again would give others.

use std::cell::Cell;
use std::rc::Rc;

use foldhash::HashMap;

use super::{Context, LiveIds};
use crate::codec::Id;

/// Past this many combinations, results that can be found again are dropped.
const MOST_TABLES: usize = 1 << 16;

/// Counts the evaluations of a volatile `EXISTS`.
pub(crate) type Evaluations = Rc<Cell<u64>>;

/// How long the results of a subquery hold.
#[derive(Clone)]
pub(crate) enum Lifetime {
    /// They are the same whenever they are found, so keeping them only saves time.
    Repeatable,
    /// It is volatile, so all rows must meet the same results.
    Run,
    /// It is volatile, and the `EXISTS` around it evaluates it anew for each row.
    Evaluation(Evaluations),
}

pub(super) struct SubqueryCache<T> {
    pub(super) by_parameters: HashMap<Vec<Id>, T>,
    lifetime: Lifetime,
    /// The evaluation that they belong to.
    evaluation: u64,
}

impl<T> SubqueryCache<T> {
    pub(super) fn new(lifetime: Lifetime) -> Self {
        Self { by_parameters: HashMap::default(), lifetime, evaluation: 0 }
    }

    /// Drops them if they no longer hold, or take more room than they are worth.
    pub(super) fn expire(&mut self, cx: &Context<'_>) {
        let count = self.by_parameters.len();
        let have_expired = match &self.lifetime {
            Lifetime::Repeatable => {
                count > MOST_TABLES
                    || count > 1 && cx.reservation.available() < cx.reservation.limit() / 2
            }
            Lifetime::Run => false,
            Lifetime::Evaluation(now) => {
                std::mem::replace(&mut self.evaluation, now.get()) != now.get()
            }
        };
        if have_expired {
            self.by_parameters.clear();
        }
    }

    pub(super) fn trace(&self, live: &mut LiveIds, trace: impl Fn(&T, &mut LiveIds)) {
        for (parameters, table) in &self.by_parameters {
            live.keep(parameters);
            trace(table, live);
        }
    }
}
