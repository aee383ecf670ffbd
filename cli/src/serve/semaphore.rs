//! The limit on how many requests use the store at once.
//!
//! It is a counting semaphore whose waiters wake now and then, so that one whose client has left or
//! whose time is up can leave the queue.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rdfshelf::Result;

use super::client::Client;

/// How often a request that is waiting looks whether it is still wanted.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub(super) struct Semaphore {
    free: Mutex<u16>,
    freed: Condvar,
}

/// Dropping it lets another request in.
pub(super) struct Permit<'a>(&'a Semaphore);

impl Semaphore {
    pub(super) fn new(count: u16) -> Self {
        Self { free: Mutex::new(count), freed: Condvar::new() }
    }

    /// Gives `None` if no permit became free within `wait`.
    pub(super) fn acquire(&self, wait: Duration, client: &Client) -> Result<Option<Permit<'_>>> {
        let started = Instant::now();
        let mut free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        while *free == 0 {
            let Some(left) = wait.checked_sub(started.elapsed()) else { return Ok(None) };
            client.check_wanted()?;
            let waited = self.freed.wait_timeout(free, left.min(POLL_INTERVAL));
            free = waited.unwrap_or_else(PoisonError::into_inner).0;
        }
        *free -= 1;
        Ok(Some(Permit(self)))
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        *self.0.free.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.0.freed.notify_one();
    }
}
