//! The limit on how many requests use the store at once.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rdfshelf::Result;

use super::client::Client;

/// How often a request that is waiting looks whether it is still wanted.
const SPELL: Duration = Duration::from_millis(50);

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

    /// `None` if there was no turn within `wait`.
    pub(super) fn take(&self, wait: Duration, client: &Client) -> Result<Option<Turn<'_>>> {
        let started = Instant::now();
        let mut free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        while *free == 0 {
            let Some(left) = wait.checked_sub(started.elapsed()) else { return Ok(None) };
            client.check_wanted()?;
            let waited = self.freed.wait_timeout(free, left.min(SPELL));
            (free, _) = waited.unwrap_or_else(PoisonError::into_inner);
        }
        *free -= 1;
        Ok(Some(Turn(self)))
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *self.0.free.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.0.freed.notify_one();
    }
}
