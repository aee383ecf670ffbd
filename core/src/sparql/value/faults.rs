//! What goes wrong in an expression and must not pass as a mere type error.
//!
//! Evaluation returns an `Option`, which is small and quick. A fault is put aside here, and the
//! executor asks for it before it uses the values of a batch.

use crate::{Error, ErrorKind, Result};

/// Hears of a malformed regular expression or replacement. If it returns `Ok`, the call is a type
/// error, as the standard says. Otherwise the run fails.
pub(crate) type Listener = Box<dyn FnMut(Error) -> Result<()>>;

/// The listener hears of this many different faults, since every row could have its own.
const MOST_REPORTS: usize = 16;

pub(super) struct Faults {
    listener: Listener,
    reported: Vec<String>,
    failure: Option<Error>,
}

impl Faults {
    pub(super) fn new(listener: Listener) -> Self {
        Self { listener, reported: Vec::new(), failure: None }
    }

    /// The value of `outcome`. An error is reported, and becomes a type error for the caller.
    #[inline]
    pub(super) fn unless_failed<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.report(error)).ok()
    }

    /// An `Invalid` error goes to the listener, which decides whether the run fails. Any other
    /// always fails it. Only the first failure is kept.
    #[cold]
    pub(super) fn report(&mut self, error: Error) {
        if self.failure.is_some() {
            return;
        }
        if error.kind() != ErrorKind::Invalid {
            self.failure = Some(error);
        } else if self.reported.len() < MOST_REPORTS && !self.reported.contains(&error.to_string())
        {
            self.reported.push(error.to_string());
            self.failure = (self.listener)(error).err();
        }
    }

    #[inline]
    pub(super) fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }
}
