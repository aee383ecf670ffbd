//! Streaming results. Each query has a portal of its own, so any number can be half read at once.

use std::sync::Arc;

use rdfshelf_core::storage::join::Stop;
use rdfshelf_core::storage::sql::{Query, Search};
use rdfshelf_core::storage::{Batch, Cursor, Interrupt, Rows, Value};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::connection::PostgresConnection;
use crate::failure::garbled;
use crate::session::{Reply, Session, SessionState};
use crate::values::{self, Parameters, TextEncoding};

/// How many rows one round trip asks for. It starts small, since a caller may want only a few, and
/// doubles each time.
const MIN_FETCH_SIZE: usize = 64;
const MAX_FETCH_SIZE: usize = 4096;

struct Portal<'c> {
    connection: &'c PostgresConnection,
    /// Its name, while the server has it open.
    name: Option<String>,
    /// Rows that have arrived and are yet to be delivered.
    reply: Reply,
    fetch_size: usize,
    stop: Option<Stop>,
}

impl<'c> Portal<'c> {
    fn new(connection: &'c PostgresConnection, stop: Option<Stop>) -> Self {
        Self { connection, name: None, reply: Reply::default(), fetch_size: 0, stop }
    }

    /// Starts a query and gets its first rows, in one round trip.
    fn open(&mut self, sql: &str, parameters: &Parameters, wanted: usize) -> Result<()> {
        self.close();
        self.fetch_size = MIN_FETCH_SIZE;
        self.round_trip(Some((sql, parameters)), wanted)
    }

    /// Gets further rows from the server, after starting the query if `start` is given.
    fn round_trip(&mut self, start: Option<(&str, &Parameters)>, wanted: usize) -> Result<()> {
        if self.stop.as_ref().is_some_and(|stop| stop()) {
            Interrupt::check()?;
            return Err(Error::new(ErrorKind::Cancelled, "the query was stopped"));
        }
        let rows = self.fetch_size.max(wanted).min(MAX_FETCH_SIZE);
        self.fetch_size = 2 * rows;
        let name = &mut self.name;
        let stop = self.stop.as_ref();
        let reply = self.connection.with(|session| {
            stoppable(session, stop, |session| {
                let name = name.get_or_insert_with(|| session.new_name());
                if let Some((sql, parameters)) = start {
                    session.bind(name, sql, parameters)?;
                }
                // One more, so that a result of just the size wanted is seen to have ended.
                session.queue_fetch(name, rows as i32 + 1)
            })
        })?;
        // The server describes the columns only when the query starts.
        let types = if start.is_some() { reply.types } else { self.reply.types.clone() };
        self.reply = Reply { types, ..reply };
        Ok(())
    }

    /// Appends rows until the batch is full, and says whether there may be more.
    fn fetch(&mut self, batch: &mut Batch, limit: usize, keys: KeyRange) -> Result<bool> {
        while !batch.is_full(limit) {
            let Some(row) = self.reply.rows.pop_front() else {
                if !self.reply.suspended {
                    return Ok(false);
                }
                self.round_trip(None, limit - batch.rows.len())?;
                continue;
            };
            // A query for several keys puts the key's number, counting from 1, before each row.
            let is_numbered = keys.count > 1;
            let skip = usize::from(is_numbered);
            let number = if is_numbered { values::leading_integer(&row)? } else { 1 };
            if !(1..=keys.count as i64).contains(&number) {
                return Err(garbled());
            }
            values::read_row(
                &row,
                &self.reply.types,
                skip,
                TextEncoding::Escaped,
                &mut batch.rows,
            )?;
            batch.keys.push(keys.first + number as usize - 1);
        }
        Ok(true)
    }

    fn close(&mut self) {
        self.reply = Reply::default();
        if let Some(name) = self.name.take() {
            self.connection.lease.borrow_mut().close_portal(&name);
        }
    }
}

impl Drop for Portal<'_> {
    fn drop(&mut self) {
        self.close();
    }
}

/// The keys that one run of a query answers. If there are several, its rows say which is theirs.
#[derive(Clone, Copy, Default)]
struct KeyRange {
    first: usize,
    count: usize,
}

/// Sends the statements that `queue` adds, and returns the reply.
///
/// Cancelling a statement fails its whole transaction. So if there is a `stop`, they run after a
/// savepoint, and rolling back to that keeps the transaction usable.
fn stoppable(
    session: &mut Session,
    stop: Option<&Stop>,
    queue: impl FnOnce(&mut Session) -> Result<()>,
) -> Result<Reply> {
    if stop.is_none() {
        queue(session)?;
        return session.exchange(None);
    }
    session.queue("SAVEPOINT stoppable", &[])?.end_group();
    let outcome = queue(session).and_then(|()| session.exchange(stop));
    if session.state == SessionState::Failed {
        session.query("ROLLBACK TO stoppable", &[])?;
    }
    // The release is only queued. Sent now, it could be hit by a late request to cancel.
    session.queue("RELEASE stoppable", &[])?.end_group();
    outcome
}

/// Answers many keys with one statement.
pub(crate) struct KeyedCursor<'c> {
    portal: Portal<'c>,
    search: Search,
    keys: Rows,
    running: KeyRange,
}

impl<'c> KeyedCursor<'c> {
    pub(crate) fn new(connection: &'c PostgresConnection, mut search: Search) -> Self {
        // A prepared statement is found by its text, and fails if the types of its results change,
        // as they do when any client replaces a table. So the text names them.
        let types = format!(" /* {:?} */", search.results);
        search.one.push_str(&types);
        search.many.push_str(&types);
        let portal = Portal::new(connection, search.stop.clone());
        Self { portal, search, keys: Rows::default(), running: KeyRange::default() }
    }

    fn start_from(&mut self, first: usize, wanted: usize) -> Result<()> {
        let Search { one, many, kinds, constants, .. } = &self.search;
        // Keys without cells would make no arrays to count them by, so they run one at a time.
        let part =
            if kinds.is_empty() { first..first + 1 } else { values::part_from(&self.keys, first) };
        let count = part.len();
        let (sql, parameters) = match count {
            1 => (one, Parameters::key(kinds, &self.keys, first)),
            _ => (many, Parameters::arrays(kinds, &self.keys, part)),
        };
        self.portal.open(sql, &parameters.followed_by(constants.cells(0)), wanted)?;
        self.running = KeyRange { first, count };
        Ok(())
    }
}

impl Cursor for KeyedCursor<'_> {
    fn seek(&mut self, keys: &Rows) -> Result<()> {
        self.search.check(keys)?;
        self.portal.close();
        self.keys.clone_from(keys);
        self.running = KeyRange::default();
        Ok(())
    }

    fn fill(&mut self, batch: &mut Batch, limit: usize) -> Result<()> {
        batch.reset(self.search.results.len());
        while !self.portal.fetch(batch, limit, self.running)? {
            let next = self.running.first + self.running.count;
            if next == self.keys.len() {
                break;
            }
            self.start_from(next, limit - batch.rows.len())?;
        }
        Ok(())
    }
}

/// A query that is run for one set of parameters at a time.
pub(crate) struct SingleQuery<'c> {
    portal: Portal<'c>,
    sql: String,
}

impl<'c> SingleQuery<'c> {
    pub(crate) fn new(connection: &'c PostgresConnection, sql: &str) -> Self {
        // The driver prepares only counts this way. One can read a whole table before it answers,
        // so an interrupt must be able to cancel it.
        let stop =
            Interrupt::is_possible().then(|| Arc::new(|| Interrupt::check().is_err()) as Stop);
        Self { portal: Portal::new(connection, stop), sql: sql.to_owned() }
    }
}

impl Query for SingleQuery<'_> {
    fn start(&mut self, parameters: &mut dyn Iterator<Item = Value<'_>>) -> Result<()> {
        self.portal.open(&self.sql, &Parameters::of(parameters, TextEncoding::Escaped), 0)
    }

    fn fetch(&mut self, batch: &mut Batch, limit: usize) -> Result<bool> {
        // Which key a row belongs to is for the caller to say.
        let keys = batch.keys.len();
        let more = self.portal.fetch(batch, limit, KeyRange { first: 0, count: 1 });
        batch.keys.truncate(keys);
        more
    }

    fn stop_when(&mut self, stop: Stop) {
        self.portal.stop = Some(stop);
    }
}
