//! What a run did, for `explain`: the rows of each operator, and the work of all together.
//!
//! These are counts and not times, so a busy machine does not change them, and tests can use them.

use std::cell::Cell;
use std::rc::Rc;

/// How many small steps a run has taken, whether or not they led to a row.
///
/// A step is a row taken in, read from storage or sorted, a search, an entry of a hash table that
/// is visited, an evaluation of an expression, or an edge that a path follows. Every loop whose
/// length depends on the data should be covered by one of those. An inner loop counts in a local
/// variable, and adds that here once.
#[derive(Default)]
pub(super) struct Work(u64);

impl Work {
    #[inline]
    pub(super) fn add(&mut self, steps: usize) {
        self.0 += steps as u64;
    }

    pub(super) fn total(&self) -> u64 {
        self.0
    }
}

/// How a [`PatternJoin`](super::Match) finds its matches. That is decided as it runs.
#[derive(Clone, Copy)]
pub(crate) enum JoinMethod {
    /// The rows bind none of the pattern's variables.
    Scan,
    Index,
    /// An index join whose searches come in order.
    Merge,
    Hash,
}

/// What one operator did, shared with its line of the explanation. The default records nothing.
#[derive(Clone, Default)]
pub(crate) struct Counter(Option<Rc<Tally>>);

#[derive(Default)]
struct Tally {
    rows: Cell<u64>,
    method: Cell<Option<JoinMethod>>,
}

impl Counter {
    pub(crate) fn active() -> Self {
        Self(Some(Rc::default()))
    }

    pub(super) fn is_active(&self) -> bool {
        self.0.is_some()
    }

    /// Whether both are active, and clones of one another.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        matches!((&self.0, &other.0), (Some(a), Some(b)) if Rc::ptr_eq(a, b))
    }

    pub(super) fn add(&self, rows: usize) {
        if let Some(tally) = &self.0 {
            tally.rows.update(|total| total + rows as u64);
        }
    }

    pub(super) fn note(&self, method: JoinMethod) {
        if let Some(tally) = &self.0 {
            tally.method.set(Some(method));
        }
    }

    pub(crate) fn rows(&self) -> u64 {
        self.0.as_ref().map_or(0, |tally| tally.rows.get())
    }

    /// The method that it used last.
    pub(crate) fn method(&self) -> Option<JoinMethod> {
        self.0.as_ref()?.method.get()
    }
}
