//! What stops a query: its deadline, its caller, or its memory budget.
//!
//! Nothing interrupts an operator from outside. Its loops ask whether to go on, and it reports its
//! own memory after it has grown. So a limit can be passed by about one batch.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::stack::StackMark;
use crate::{Error, ErrorKind, Result};

#[derive(Clone)]
pub(crate) struct Limits {
    /// When to stop, and how long that is from the start.
    deadline: Option<(Instant, Duration)>,
    cancelled: Vec<Arc<AtomicBool>>,
    memory: usize,
    pub(crate) stack: StackMark,
}

impl Limits {
    /// Starts the clock.
    pub(crate) fn new(
        timeout: Option<Duration>,
        cancelled: Vec<Arc<AtomicBool>>,
        memory: usize,
    ) -> Self {
        let deadline =
            timeout.and_then(|timeout| Some((Instant::now().checked_add(timeout)?, timeout)));
        Self { deadline, cancelled, memory, stack: StackMark::here() }
    }

    pub(crate) fn can_stop(&self) -> bool {
        self.deadline.is_some() || !self.cancelled.is_empty()
    }

    /// Fails if the query is to stop. Every loop that can run long calls this.
    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.iter().any(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Error::new(ErrorKind::Cancelled, "the query was cancelled"));
        }
        match self.deadline {
            Some((deadline, timeout)) if Instant::now() >= deadline => Err(Error::new(
                ErrorKind::Timeout,
                format!("the query did not finish within its timeout of {timeout:?}"),
            )),
            _ => Ok(()),
        }
    }

    /// A new memory budget, as the first reservation on it.
    pub(super) fn budget(&self) -> MemoryReservation {
        MemoryReservation { used: Rc::default(), limit: self.memory, bytes: 0 }
    }
}

/// The memory that one operator holds, counted against its query's budget until it is dropped.
pub(crate) struct MemoryReservation {
    /// The sum of all reservations on the budget.
    used: Rc<Cell<usize>>,
    limit: usize,
    bytes: usize,
}

impl MemoryReservation {
    /// An empty reservation on the same budget.
    pub(crate) fn new_empty(&self) -> Self {
        Self { used: self.used.clone(), limit: self.limit, bytes: 0 }
    }

    pub(super) fn limit(&self) -> usize {
        self.limit
    }

    pub(super) fn available(&self) -> usize {
        self.limit.saturating_sub(self.used.get())
    }

    /// Sets its size, and fails if the budget is then exceeded. `purpose` is for the error's
    /// message.
    pub(crate) fn resize(&mut self, bytes: usize, purpose: &str) -> Result<()> {
        self.used.set(self.used.get() - self.bytes + bytes);
        self.bytes = bytes;
        if self.used.get() > self.limit {
            let budget = match self.limit {
                bytes @ ..0x10_0000 => format!("{bytes} bytes"),
                bytes => format!("{} MiB", bytes >> 20),
            };
            let message =
                format!("the query needs more than its memory budget of {budget}, for {purpose}");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(())
    }
}

impl Drop for MemoryReservation {
    fn drop(&mut self) {
        self.used.set(self.used.get() - self.bytes);
    }
}
