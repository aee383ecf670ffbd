//! The limit on how many requests use the store at once.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

pub(super) struct Turns {
    free: Mutex<u16>,
    freed: Condvar,
}

/// Dropping it lets another request in.
pub(super) struct Turn<'a>(&'a Turns);

impl Turns {
    pub(super) fn new(count: u16) -> Self {
        Self { free: Mutex::new(count), freed: Condvar::new() }
    }

    pub(super) fn take(&self, wait: Duration) -> Option<Turn<'_>> {
        let free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.freed.wait_timeout_while(free, wait, |free| *free == 0);
        let (mut free, _) = waited.unwrap_or_else(PoisonError::into_inner);
        *free = free.checked_sub(1)?;
        Some(Turn(self))
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *self.0.free.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.0.freed.notify_one();
    }
}
