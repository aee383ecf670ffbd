//! Waiting for a reply whose caller may stop wanting it.
//!
//! A statement behind a savepoint is cancelled, which leaves its transaction usable. Cancelling any
//! other would fail the transaction, so it gets a little time to finish. If the server is still
//! silent after that, the session is given up: nothing else frees us from a server that has hung.

use std::io;
use std::time::{Duration, Instant};

use rdfshelf_core::storage::Interrupt;
use rdfshelf_core::storage::join::Stop;
use rdfshelf_core::{Error, ErrorKind};

use crate::endpoint::Route;
use crate::login::CancelKey;

/// How long a server gets to answer, or to act on a cancellation, once the caller wants to stop.
const GRACE_PERIOD: Duration = Duration::from_secs(2);
/// How long we try to cancel the statement of a session that we are giving up.
const LAST_CANCEL_WAIT: Duration = Duration::from_millis(200);

/// What giving up the session would lose.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AtRisk {
    Nothing,
    Transaction,
}

pub(crate) struct Watchdog<'a> {
    at_risk: AtRisk,
    /// Given if the last group of statements is behind a savepoint.
    stop: Option<&'a Stop>,
    /// When the caller was first seen to want to stop.
    since: Option<Instant>,
}

fn until(deadline: Instant) -> impl FnMut() -> io::Result<()> {
    move || if Instant::now() < deadline { Ok(()) } else { Err(io::Error::other("no answer")) }
}

impl<'a> Watchdog<'a> {
    pub(crate) fn new(at_risk: AtRisk, stop: Option<&'a Stop>) -> Self {
        Self { at_risk, stop, since: None }
    }

    /// Why the caller wants to stop, if it does.
    pub(crate) fn reason(&self) -> Option<Error> {
        let stopped = || Error::new(ErrorKind::Cancelled, "the query was stopped");
        Interrupt::check().err().or_else(|| self.stop.is_some_and(|stop| stop()).then(stopped))
    }

    /// Called after each poll that times out, while the server has `groups` of statements to
    /// answer. An error means that the session is given up.
    pub(crate) fn tick(&mut self, route: &Route, key: CancelKey, groups: usize) -> io::Result<()> {
        let Some(reason) = self.reason() else { return Ok(()) };
        let deadline = *self.since.get_or_insert_with(Instant::now) + GRACE_PERIOD;
        if self.at_risk == AtRisk::Nothing || Instant::now() >= deadline {
            // A live server would otherwise go on with the statement, and keep its locks meanwhile.
            _ = route.cancel(key, &mut until(Instant::now() + LAST_CANCEL_WAIT));
            return Err(io::Error::other(reason));
        }
        // Only the last group is behind a savepoint, so cancel only when the server has reached it.
        if self.stop.is_some() && groups == 1 {
            route.cancel(key, &mut until(deadline)).map_err(|_| io::Error::other(reason))?;
        }
        Ok(())
    }
}
