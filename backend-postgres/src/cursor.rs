//! Streaming results. Each query has a portal of its own, so any number can be half read at once.

use std::sync::Arc;

use rdfshelf_core::storage::join::Stop;
use rdfshelf_core::storage::sql::{Query, Search};
use rdfshelf_core::storage::{Batch, Cursor, Interrupt, Rows, Value};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::connection::PostgresConnection;
use crate::failure::garbled;
use crate::session::{Reply, Session, State};
use crate::values::{self, Parameters, Spelling};

/// The rows asked for in one round trip. Few at first, for a caller that soon has enough.
const LEAST_ROWS: usize = 64;
const MOST_ROWS: usize = 4096;

struct Portal<'c> {
    connection: &'c PostgresConnection,
    /// While the server has it open.
    name: Option<String>,
    /// Rows that have arrived and are yet to be delivered.
    reply: Reply,
    appetite: usize,
    stop: Option<Stop>,
}

impl<'c> Portal<'c> {
    fn new(connection: &'c PostgresConnection, stop: Option<Stop>) -> Self {
        Self { connection, name: None, reply: Reply::default(), appetite: 0, stop }
    }

    /// Starts a query and gets its first rows, in one round trip.
    fn open(&mut self, sql: &str, parameters: &Parameters, wanted: usize) -> Result<()> {
        self.close();
        self.appetite = LEAST_ROWS;
        self.pull(Some((sql, parameters)), wanted)
    }

    fn pull(&mut self, start: Option<(&str, &Parameters)>, wanted: usize) -> Result<()> {
        if self.stop.as_ref().is_some_and(|stop| stop()) {
            Interrupt::check()?;
            return Err(Error::new(ErrorKind::Cancelled, "the query was stopped"));
        }
        let rows = self.appetite.max(wanted).min(MOST_ROWS);
        self.appetite = 2 * rows;
        let (name, stop) = (&mut self.name, self.stop.as_ref());
        let reply = self.connection.with(|session| {
            stoppable(session, stop, |session| {
                let name = name.get_or_insert_with(|| session.new_name());
                start.map_or(Ok(()), |(sql, parameters)| session.bind(name, sql, parameters))?;
                // One more, so that a result of just the size wanted is seen to have ended.
                session.pull(name, rows as i32 + 1)
            })
        })?;
        let types = if start.is_some() { reply.types } else { self.reply.types.clone() };
        self.reply = Reply { types, ..reply };
        Ok(())
    }

    /// Appends rows until the batch is full, and says whether there may be more.
    fn fetch(&mut self, batch: &mut Batch, limit: usize, keys: Keys) -> Result<bool> {
        while !batch.is_full(limit) {
            let Some(row) = self.reply.rows.pop_front() else {
                if !self.reply.suspended {
                    return Ok(false);
                }
                self.pull(None, limit - batch.rows.len())?;
                continue;
            };
            let skip = usize::from(keys.count > 1);
            let number = if skip == 1 { values::leading_integer(&row)? } else { 1 };
            if !(1..=keys.count as i64).contains(&number) {
                return Err(garbled());
            }
            values::read_row(&row, &self.reply.types, skip, Spelling::Escaped, &mut batch.rows)?;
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
struct Keys {
    first: usize,
    count: usize,
}

/// Runs what `queue` queues. Cancelling a statement fails its transaction, unless a savepoint
/// confines the failure.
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
    if session.state == State::Failed {
        session.query("ROLLBACK TO stoppable", &[])?;
    }
    // It goes with the next round trip, where no request to cancel can reach it.
    session.queue("RELEASE stoppable", &[])?.end_group();
    outcome
}

/// Answers many keys with one statement.
pub(crate) struct KeyedCursor<'c> {
    portal: Portal<'c>,
    search: Search,
    keys: Rows,
    running: Keys,
}

impl<'c> KeyedCursor<'c> {
    pub(crate) fn new(connection: &'c PostgresConnection, mut search: Search) -> Self {
        // A prepared statement is found by its text, and fails if the types of its results change,
        // as they do when any client replaces a table. So the text names them.
        let types = format!(" /* {:?} */", search.results);
        search.one.push_str(&types);
        search.many.push_str(&types);
        let portal = Portal::new(connection, search.stop.clone());
        Self { portal, search, keys: Rows::default(), running: Keys::default() }
    }

    fn start_from(&mut self, first: usize, wanted: usize) -> Result<()> {
        let Search { one, many, kinds, constants, .. } = &self.search;
        // Keys without cells cannot be counted by the length of an array.
        let part =
            if kinds.is_empty() { first..first + 1 } else { values::part_from(&self.keys, first) };
        let count = part.len();
        let (sql, parameters) = match count {
            1 => (one, Parameters::key(kinds, &self.keys, first)),
            _ => (many, Parameters::arrays(kinds, &self.keys, part)),
        };
        self.portal.open(sql, &parameters.followed_by(constants.cells(0)), wanted)?;
        self.running = Keys { first, count };
        Ok(())
    }
}

impl Cursor for KeyedCursor<'_> {
    fn seek(&mut self, keys: &Rows) -> Result<()> {
        self.search.check(keys)?;
        self.portal.close();
        self.keys.clone_from(keys);
        self.running = Keys::default();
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
pub(crate) struct Statement<'c> {
    portal: Portal<'c>,
    sql: String,
}

impl<'c> Statement<'c> {
    pub(crate) fn new(connection: &'c PostgresConnection, sql: &str) -> Self {
        // These are counts, which can be silent for as long as a whole table takes to read.
        let stop =
            Interrupt::is_possible().then(|| Arc::new(|| Interrupt::check().is_err()) as Stop);
        Self { portal: Portal::new(connection, stop), sql: sql.to_owned() }
    }
}

impl Query for Statement<'_> {
    fn start(&mut self, parameters: &mut dyn Iterator<Item = Value<'_>>) -> Result<()> {
        self.portal.open(&self.sql, &Parameters::of(parameters, Spelling::Escaped), 0)
    }

    fn fetch(&mut self, batch: &mut Batch, limit: usize) -> Result<bool> {
        // Which key a row belongs to is for the caller to say.
        let keys = batch.keys.len();
        let more = self.portal.fetch(batch, limit, Keys { first: 0, count: 1 });
        batch.keys.truncate(keys);
        more
    }

    fn stop_when(&mut self, stop: Stop) {
        self.portal.stop = Some(stop);
    }
}
