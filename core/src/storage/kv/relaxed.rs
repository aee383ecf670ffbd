//! Relaxed durability: commits return before they are on disk, and follow soon after.
//!
//! An engine's commits reach the disk in order, so one durable commit, even an empty one, takes all
//! earlier ones along. A timer makes that commit, which keeps the wait for the disk off the
//! application's thread. It needs the writer's turn, so it cannot run during a transaction.

use std::sync::{Arc, Condvar, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::{Engine, Writer};
use crate::sync::Lock;
use crate::{Error, ErrorKind, Result};

/// How long a commit waits for others to share its trip to the disk.
const DELAY: Duration = Duration::from_millis(500);
/// Transactions that follow each other closely can starve the timer. Once the backlog is this old,
/// the next commit is made durable by its own thread.
const OVERDUE: Duration = Duration::from_secs(1);
/// How soon the timer asks again for the writer's turn.
const RETRY: Duration = Duration::from_millis(20);

/// The commits that are not on disk yet.
pub(super) struct Backlog {
    engine: Arc<dyn Engine>,
    /// The timer holds this lock while it flushes, and `try_write` takes it too. So a writer waits
    /// for a flush to end, and never fails with `Busy` because of one.
    state: Lock<BacklogState>,
    changed: Condvar,
}

#[derive(Default)]
struct BacklogState {
    /// When the oldest commit that is not on disk was made, if there is one.
    since: Option<Instant>,
    /// Why a flush failed. Its commits had been reported as done, so every later write fails with
    /// this.
    failure: Option<String>,
    is_closed: bool,
}

impl BacklogState {
    fn check(&self) -> Result<()> {
        let Some(cause) = &self.failure else { return Ok(()) };
        let message = format!(
            "the latest relaxed commits could not be written, and may be lost; reopen the store: {cause}"
        );
        Err(Error::new(ErrorKind::Io, message))
    }

    /// Records how an attempt to write the backlog ended.
    fn record(&mut self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Ok(()) => self.since = None,
            Err(error) => self.failure = Some(error.to_string()),
        }
        self.check()
    }
}

impl Backlog {
    /// As [`Engine::try_write`].
    pub(super) fn try_write(&self) -> Result<Option<Box<dyn Writer>>> {
        let state = self.state.lock();
        state.check()?;
        self.engine.try_write()
    }

    pub(super) fn commit(&self, writer: Box<dyn Writer>) -> Result<()> {
        let mut state = self.state.lock();
        if state.since.is_some_and(|since| since.elapsed() >= OVERDUE) {
            return state.record(writer.commit(true));
        }
        writer.commit(false)?;
        if state.since.is_none() {
            state.since = Some(Instant::now());
            self.changed.notify_one();
        }
        Ok(())
    }

    /// Writes the backlog, or says at once that a transaction is in the way.
    pub(super) fn try_flush(&self) -> Result<bool> {
        self.try_flush_locked(&mut self.state.lock())
    }

    fn try_flush_locked(&self, state: &mut BacklogState) -> Result<bool> {
        state.check()?;
        if state.since.is_none() {
            return Ok(true);
        }
        let Some(writer) = self.engine.try_write().transpose() else { return Ok(false) };
        state.record(writer.and_then(|writer| writer.commit(true)))?;
        Ok(true)
    }

    fn run_timer(&self) {
        let mut state = self.state.lock();
        while !state.is_closed {
            let pause = match state.since.map(|since| DELAY.saturating_sub(since.elapsed())) {
                None => Duration::MAX,
                Some(Duration::ZERO) => match self.try_flush_locked(&mut state) {
                    Ok(true) => continue,
                    Ok(false) => RETRY,
                    // The state has the failure, for the next write, flush or close.
                    Err(_) => return,
                },
                Some(rest) => rest,
            };
            let woken = self.changed.wait_timeout(state, pause);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

/// A backlog, and the thread that writes it.
pub(super) struct Timer {
    pub(super) backlog: Arc<Backlog>,
    /// It is `None` only during `drop`.
    thread: Option<JoinHandle<()>>,
}

impl Timer {
    pub(super) fn start(engine: Arc<dyn Engine>) -> Result<Self> {
        let backlog = Arc::new(Backlog { engine, state: Lock::default(), changed: Condvar::new() });
        let for_thread = backlog.clone();
        let builder = std::thread::Builder::new().name("rdfshelf flush".to_owned());
        Ok(Self { backlog, thread: Some(builder.spawn(move || for_thread.run_timer())?) })
    }
}

impl Drop for Timer {
    /// Waits for the thread, so that the engine has closed when its driver is gone.
    fn drop(&mut self) {
        self.backlog.state.lock().is_closed = true;
        self.backlog.changed.notify_one();
        if let Some(thread) = self.thread.take() {
            _ = thread.join();
        }
        // There is nobody to tell of a failure here. `Store::close` flushes first, and does tell.
        _ = self.backlog.try_flush();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{self, Receiver, Sender};

    use super::super::{Atomic, Changes, Driver, Entry, Snapshotting};
    use super::*;
    use crate::storage::{Access, Storage};

    /// Keeps nothing, and tells of each flush.
    struct Disk {
        flushes: Sender<()>,
        is_full: bool,
    }

    impl Atomic for Disk {
        fn get(&self, _: &[u8]) -> Result<Option<Arc<[u8]>>> {
            Ok(None)
        }

        fn after(&self, _: &[u8]) -> Result<Option<Entry>> {
            Ok(None)
        }

        fn apply(&self, _: Changes) -> Result<()> {
            Ok(())
        }

        fn flush(&self) -> Result<()> {
            self.flushes.send(()).unwrap();
            if self.is_full { Err(Error::new(ErrorKind::Io, "the disk is full")) } else { Ok(()) }
        }
    }

    /// A driver that has made one relaxed commit, and whose timer has tried to write it.
    fn left_idle(is_full: bool) -> (Driver, Receiver<()>) {
        let (flushes, flushed) = mpsc::channel();
        let access = Access { durable: false, wait: Duration::ZERO, ..Access::default() };
        let driver =
            Driver::new(Snapshotting::new("test", Disk { flushes, is_full }), &access).unwrap();
        let mut txn = driver.write().unwrap();
        txn.native();
        txn.commit().unwrap();
        flushed.recv_timeout(Duration::from_secs(60)).unwrap();
        (driver, flushed)
    }

    #[test]
    fn an_idle_driver_flushes_once_and_is_no_rival_to_a_writer() {
        let (driver, flushed) = left_idle(false);
        drop(driver.write().unwrap());
        driver.flush().unwrap();
        drop(driver);
        assert_eq!(flushed.try_iter().count(), 0);
    }

    #[test]
    fn a_failure_of_the_timer_reaches_every_later_write_and_flush() {
        let (driver, _flushed) = left_idle(true);
        for outcome in [driver.write().map(drop), driver.flush(), driver.flush()] {
            let message = outcome.unwrap_err().to_string();
            assert!(message.contains("may be lost") && message.ends_with("the disk is full"));
        }
    }
}
