//! Ending waits early: for a server that has gone silent, for the writer's turn, for the mutex.
//!
//! Waits happen at the bottom of calls that take no options, such as taking a snapshot, committing
//! or dropping a transaction, and beneath backends that wrap others. So the caller's deadline does
//! not travel down as an argument. It belongs to the thread, and whatever waits asks for it.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::{Error, ErrorKind, Result};

type Check = Rc<dyn Fn() -> Result<()>>;

thread_local! {
    static CHECKS: RefCell<Vec<Check>> = const { RefCell::new(Vec::new()) };
}

/// While this lives, it can end any wait of the thread that made it. It does not stop work that is
/// making progress, and it must not be held across an `await`.
///
/// ```
/// use std::time::Duration;
/// use rdfshelf_core::storage::Interrupt;
/// use rdfshelf_core::{ErrorKind, Store};
///
/// let store = Store::in_memory()?;
/// let _first = store.transaction()?;
/// let _deadline = Interrupt::after(Duration::from_millis(10));
/// assert!(store.transaction().is_err_and(|error| error.kind() == ErrorKind::Timeout));
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[must_use = "it ends waits only until it is dropped"]
pub struct Interrupt(Check);

impl Interrupt {
    /// Ends waits with the error of `check`, which they call every few milliseconds.
    pub fn when(check: impl Fn() -> Result<()> + 'static) -> Self {
        let check: Check = Rc::new(check);
        // The list is gone only while the thread ends, and `check` then finds nothing either.
        _ = CHECKS.try_with(|checks| checks.borrow_mut().push(check.clone()));
        Self(check)
    }

    /// Ends waits with [`ErrorKind::Timeout`] once `timeout` has passed from now.
    pub fn after(timeout: Duration) -> Self {
        let start = Instant::now();
        Self::when(move || {
            if start.elapsed() < timeout {
                return Ok(());
            }
            let message = format!("still waiting after the timeout of {timeout:?}");
            Err(Error::new(ErrorKind::Timeout, message))
        })
    }

    /// Fails if this thread is to stop waiting. A backend calls it from every loop that waits.
    pub fn check() -> Result<()> {
        // A copy, because a check may itself use a store.
        let checks = CHECKS.try_with(|checks| checks.borrow().clone()).unwrap_or_default();
        checks.iter().try_for_each(|check| check())
    }

    /// Whether this thread has an `Interrupt`, so that [`check`](Self::check) could fail.
    pub fn is_possible() -> bool {
        CHECKS.try_with(|checks| !checks.borrow().is_empty()).unwrap_or(false)
    }
}

impl Drop for Interrupt {
    fn drop(&mut self) {
        let is_other = |check: &Check| !Rc::ptr_eq(check, &self.0);
        _ = CHECKS.try_with(|checks| checks.borrow_mut().retain(is_other));
    }
}

impl fmt::Debug for Interrupt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Interrupt").finish_non_exhaustive()
    }
}
