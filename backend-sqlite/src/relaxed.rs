//! Relaxed durability: a thread puts commits on disk soon after they have returned.
//!
//! SQLite would leave them to the system, which may take half a minute. It would also make every
//! so many commits wait for a checkpoint, which the thread now does for them.

use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use rdfshelf_core::{Error, ErrorKind, Result};

use crate::log;

/// How long a commit waits for others to share its trip to the disk.
const DELAY: Duration = Duration::from_millis(500);

pub(crate) struct Timer {
    shared: Arc<Shared>,
    /// It is `None` only during `drop`.
    thread: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    has_backlog: bool,
    is_closed: bool,
    /// Why a sync failed. The system may have dropped the pages, so a later one proves nothing.
    failure: Option<String>,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a commit, and then for the delay. Says whether the store is still open.
    fn wait_for_backlog(&self) -> bool {
        let state = self.changed.wait_while(self.state(), |it| !it.has_backlog && !it.is_closed);
        let state = state.unwrap_or_else(PoisonError::into_inner);
        let woken = self.changed.wait_timeout_while(state, DELAY, |it| !it.is_closed);
        let mut state = woken.unwrap_or_else(PoisonError::into_inner).0;
        state.has_backlog = false;
        !state.is_closed
    }
}

impl Timer {
    /// `checkpoint` moves as much of the log into the database as it can without waiting.
    pub(crate) fn start(path: PathBuf, checkpoint: impl Fn() + Send + 'static) -> Result<Self> {
        let shared = Arc::<Shared>::default();
        let for_thread = shared.clone();
        let run = move || {
            while for_thread.wait_for_backlog() {
                match log::sync(&path) {
                    Ok(()) => checkpoint(),
                    Err(error) => for_thread.state().failure = Some(error.to_string()),
                }
            }
        };
        let thread = std::thread::Builder::new().name("rdfshelf flush".to_owned()).spawn(run)?;
        Ok(Self { shared, thread: Some(thread) })
    }

    pub(crate) fn committed(&self) {
        if !std::mem::replace(&mut self.shared.state().has_backlog, true) {
            self.shared.changed.notify_one();
        }
    }

    /// Fails if commits that were reported as done may not have reached the disk.
    pub(crate) fn check(&self) -> Result<()> {
        let Some(cause) = &self.shared.state().failure else { return Ok(()) };
        let message = format!(
            "the latest relaxed commits could not be written, and may be lost; reopen the store: {cause}"
        );
        Err(Error::new(ErrorKind::Io, message))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.shared.state().is_closed = true;
        self.shared.changed.notify_one();
        if let Some(thread) = self.thread.take() {
            _ = thread.join();
        }
    }
}
