//! Preparing a new session: checking that no pooler shares it, and giving it our settings.
//!
//! Our advisory locks, settings and prepared statements all belong to a session. They would reach
//! other clients through a pooler that lends sessions out by the transaction, so that is refused.

use std::sync::Arc;
use std::time::Duration;

use rdfshelf_core::storage::{Access, Interrupt};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::config::Target;
use crate::endpoint::Endpoint;
use crate::failure::shared_session_error;
use crate::guests::HOST_SETTING;
use crate::relaxed::CRASH_EPOCH;
use crate::session::Session;
use crate::values::{integer, text};

/// The settings of every session of ours.
///
/// The time zone and the order of a date's fields are not among them. They belong to the
/// application, whose defaults, triggers and own SQL run in our sessions.
const SETTINGS: [(&str, &str); 14] = [
    (HOST_SETTING, "on"),
    // What values look like as text must not depend on how the server was set up.
    ("DateStyle", "ISO"),
    ("IntervalStyle", "iso_8601"),
    ("extra_float_digits", "3"),
    ("standard_conforming_strings", "on"),
    // The driver has chosen an index and a join order. Statistics are stale just after a load,
    // and would tempt the planner to scan a whole table for each key.
    ("enable_seqscan", "off"),
    ("enable_bitmapscan", "off"),
    ("enable_hashjoin", "off"),
    ("enable_mergejoin", "off"),
    ("join_collapse_limit", "1"),
    ("plan_cache_mode", "force_generic_plan"),
    ("jit", "off"),
    // A machine that has lost power must not keep its locks for hours.
    ("tcp_keepalives_idle", "60"),
    ("tcp_keepalives_interval", "10"),
];

/// How long a second client may wait for a pooler, which may have only one session to give.
const PROBE_WAIT: Duration = Duration::from_secs(2);

pub(crate) fn configure(session: &mut Session, access: &Access) -> Result<()> {
    // A timeout of 0 would be none at all. A stricter `synchronous_commit` than `on` is kept.
    let wait = access.wait.as_millis().clamp(1, i32::MAX as u128).to_string();
    let settings = SETTINGS.map(|(name, value)| format!("set_config('{name}', '{value}', false)"));
    let sql = format!(
        "SELECT current_setting('server_encoding'), current_schema(), {CRASH_EPOCH},
            set_config('lock_timeout', $1, false),
            set_config('synchronous_commit', CASE WHEN $2 = 0 THEN 'off' ELSE
                replace(current_setting('synchronous_commit'), 'off', 'on') END, false), {}",
        settings.join(", ")
    );
    let found = session.query(&sql, &[(&*wait).into(), i64::from(access.durable).into()])?;
    session.crash_epoch = integer(&found, 0, 2);
    match (text(&found, 0, 0), text(&found, 0, 1)) {
        (_, "") => Err(Error::new(ErrorKind::NotFound, "no schema of the search path exists")),
        ("UTF8", _) => Ok(()),
        (encoding, _) => {
            let message = format!("the database's encoding is {encoding}, and must be UTF8");
            Err(Error::new(ErrorKind::Invalid, message))
        }
    }
}

/// Refuses a pooler that takes a session back between transactions, before we leave a lock, a
/// setting or a prepared statement in one for a stranger to find.
///
/// No pooler tells its mode. But if sessions are kept whole, two clients never meet the same server
/// process and neither meets two. A pooler that lends out its newest idle session breaks the first
/// rule, and one that lends them in rotation the second.
pub(crate) fn refuse_shared_sessions(endpoint: &Arc<Endpoint>, first: &mut Session) -> Result<()> {
    if !first.is_relayed() {
        return Ok(());
    }
    let second = {
        let _deadline = Interrupt::after(PROBE_WAIT);
        endpoint.connect()
    };
    let mut second = second.ok();
    if second.as_ref().is_some_and(|second| second.process == first.process) {
        return Err(shared_session_error());
    }
    let _deadline = endpoint.connect_timeout();
    for _ in 0..3 {
        for session in second.iter_mut().chain([&mut *first]) {
            let found = session.query_unprepared("SELECT pg_backend_pid()")?;
            session.check_process(integer(&found, 0, 0))?;
        }
    }
    Ok(())
}

impl Session {
    /// Learns which server this is, and fails unless it is of the kind that `target` asks for.
    pub(crate) fn check_target(mut self, target: Target) -> Result<Self> {
        let found = self.query_unprepared(
            "SELECT pg_backend_pid(), pg_is_in_recovery(),
                current_setting('transaction_read_only')::bool",
        )?;
        self.process = integer(&found, 0, 0);
        let is_standby = integer(&found, 0, 1) != 0;
        let is_read_only = integer(&found, 0, 2) != 0;
        let fault = match target {
            Target::ReadWrite if is_read_only => "is read-only",
            Target::ReadOnly if !is_read_only => "is not read-only",
            Target::Primary if is_standby => "is a standby",
            Target::Standby if !is_standby => "is not a standby",
            _ => return Ok(self),
        };
        let message = format!("the server {fault}, which target_session_attrs rules out");
        Err(Error::new(ErrorKind::Io, message))
    }

    /// Checks that a statement which gave `pg_backend_pid()` ran where the first one did.
    pub(crate) fn check_process(&self, process: i64) -> Result<()> {
        if process == self.process { Ok(()) } else { Err(shared_session_error()) }
    }
}
