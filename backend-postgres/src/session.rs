//! One session with the server. Statements are queued, and a whole queue takes one round trip.
//!
//! This is the protocol's pipelining. The queue is divided into *groups*, each ended by a `Sync`
//! message and answered by a `ReadyForQuery`. Only the rows of the last statement are kept.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::io;

use fallible_iterator::FallibleIterator;
use postgres_protocol::message::backend::{DataRowBody, Message};
use postgres_protocol::message::frontend;
use postgres_protocol::{IsNull, Oid};
use rdfshelf_core::storage::join::Stop;
use rdfshelf_core::storage::{Rows, Value};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::endpoint::Route;
use crate::failure::{ServerError, lost};
use crate::login::CancelKey;
use crate::socket::Socket;
use crate::values::{self, Parameters, TextEncoding};
use crate::watchdog::{AtRisk, Watchdog};

const BINARY: [i16; 1] = [1];
const MAX_STATEMENTS: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SessionState {
    Idle,
    InTransaction,
    /// In a transaction that can only be rolled back.
    Failed,
    Lost,
}

/// What the last statement of an exchange gave.
#[derive(Default)]
pub(crate) struct Reply {
    pub(crate) types: Vec<Oid>,
    pub(crate) rows: VecDeque<DataRowBody>,
    /// Whether its portal may have more rows.
    pub(crate) suspended: bool,
}

impl Reply {
    fn into_rows(self) -> Result<Rows> {
        let mut rows = Rows::new(self.types.len());
        for row in &self.rows {
            values::read_row(row, &self.types, 0, TextEncoding::Verbatim, &mut rows)?;
        }
        Ok(rows)
    }
}

pub(crate) struct Session {
    route: Route,
    socket: Socket,
    key: CancelKey,
    /// The id of the server's process, from `pg_backend_pid()`.
    pub(crate) process: i64,
    /// See [`CRASH_EPOCH`](crate::relaxed::LIFE).
    pub(crate) crash_epoch: i64,
    pub(crate) state: SessionState,
    /// The names of prepared statements, by their text and the types of their parameters.
    statements: HashMap<(String, Vec<Oid>), String>,
    /// The number of the last name. It starts at random, so that even behind a pooler that mixes
    /// sessions up, a name never stands for another client's statement.
    names: u64,
    /// How many groups of statements the server has yet to answer.
    pending_groups: usize,
    /// Whether we have sent the data for a `COPY FROM STDIN`, and so expect the server to ask for
    /// it.
    copying: bool,
}

impl Session {
    pub(crate) fn new(route: Route, socket: Socket, key: CancelKey) -> Self {
        Self {
            route,
            socket,
            key,
            process: 0,
            crash_epoch: 0,
            state: SessionState::Idle,
            statements: HashMap::new(),
            names: RandomState::new().hash_one(()) >> 16,
            pending_groups: 0,
            copying: false,
        }
    }

    /// Whether a pooler is between us and the server. It makes up a process id of its own.
    pub(crate) fn is_relayed(&self) -> bool {
        self.process != i64::from(self.key.process)
    }

    /// A name that no statement or portal of this session has had.
    pub(crate) fn new_name(&mut self) -> String {
        self.names += 1;
        format!("r{:x}", self.names)
    }

    /// Queues the start of a query in `portal`, and its preparation if it is new.
    pub(crate) fn bind(&mut self, portal: &str, sql: &str, parameters: &Parameters) -> Result<()> {
        let queued = self.socket.output.len();
        self.write_bind(portal, sql, parameters).map_err(|cause| {
            // Remove the half-written messages, so that the rest of the queue can still be sent.
            self.socket.output.truncate(queued);
            Error::caused(ErrorKind::Invalid, "a statement cannot be sent to PostgreSQL", cause)
        })
    }

    fn write_bind(&mut self, portal: &str, sql: &str, parameters: &Parameters) -> io::Result<()> {
        let key = (sql.to_owned(), parameters.types.clone());
        let known = self.statements.get(&key).cloned();
        let name = known.clone().unwrap_or_else(|| self.new_name());
        let output = &mut self.socket.output;
        if known.is_none() {
            frontend::parse(&name, sql, parameters.types.iter().copied(), output)?;
        }
        write_portal(portal, &name, parameters, output)?;
        self.statements.insert(key, name);
        Ok(())
    }

    /// Queues a request for up to `rows` rows of a portal, or for all if that is 0.
    pub(crate) fn queue_fetch(&mut self, portal: &str, rows: i32) -> Result<()> {
        Ok(frontend::execute(portal, rows, &mut self.socket.output)?)
    }

    pub(crate) fn close_portal(&mut self, portal: &str) {
        // Only a name with NUL could fail, and the names are ours.
        _ = frontend::close(b'P', portal, &mut self.socket.output);
    }

    /// Queues a whole statement.
    pub(crate) fn queue(&mut self, sql: &str, parameters: &[Value<'_>]) -> Result<&mut Self> {
        self.bind("", sql, &Parameters::of(parameters.iter().copied(), TextEncoding::Verbatim))?;
        self.queue_fetch("", 0)?;
        Ok(self)
    }

    /// Ends a group of statements. An error skips only the rest of its group, and outside `BEGIN`
    /// a group is a transaction.
    pub(crate) fn end_group(&mut self) -> &mut Self {
        frontend::sync(&mut self.socket.output);
        self.pending_groups += 1;
        self
    }

    /// Runs a statement, after any that are queued.
    pub(crate) fn query(&mut self, sql: &str, parameters: &[Value<'_>]) -> Result<Rows> {
        self.queue(sql, parameters)?.exchange(None)?.into_rows()
    }

    /// Runs a statement that leaves nothing behind in the server's session.
    pub(crate) fn query_unprepared(&mut self, sql: &str) -> Result<Rows> {
        frontend::parse("", sql, [], &mut self.socket.output)?;
        write_portal("", "", &Parameters::default(), &mut self.socket.output)?;
        self.queue_fetch("", 0)?;
        self.exchange(None)?.into_rows()
    }

    /// Runs `COPY FROM STDIN`. There is no need to wait for its invitation: a server that refuses
    /// the statement discards the data.
    pub(crate) fn copy(&mut self, sql: &str, chunks: impl Iterator<Item = Vec<u8>>) -> Result<()> {
        self.queue(sql, &[])?;
        let mut watchdog = self.watchdog(None);
        for chunk in chunks {
            frontend::CopyData::new(&chunk[..])
                .map(|data| data.write(&mut self.socket.output))
                .map_err(|cause| self.lose(cause))?;
            self.flush(&mut watchdog)?;
        }
        frontend::copy_done(&mut self.socket.output);
        self.copying = true;
        let outcome = self.exchange(None);
        self.copying = false;
        outcome.map(drop)
    }

    /// Sends the queue without waiting. The next exchange reads the replies before its own.
    pub(crate) fn send(&mut self) -> Result<()> {
        let mut watchdog = self.watchdog(None);
        self.end_group().flush(&mut watchdog)
    }

    /// Sends the queue and waits for all replies. Only the last group can be stopped.
    pub(crate) fn exchange(&mut self, stop: Option<&Stop>) -> Result<Reply> {
        let mut watchdog = self.watchdog(stop);
        self.end_group().flush(&mut watchdog)?;
        // The session counts as lost until the last reply is in. Otherwise a panic in `stop` would
        // leave replies for the next caller to take as its own.
        self.state = SessionState::Lost;
        self.receive(&mut watchdog).map_err(lost)?.map_err(|refusal| {
            // The statements after a refused one were never prepared. We do not know which those
            // are, so forget them all.
            self.forget_statements();
            let error = Error::from(refusal);
            // If it was our own request that cancelled the statement, report why we made it.
            watchdog.reason().filter(|_| error.kind() == ErrorKind::Cancelled).unwrap_or(error)
        })
    }

    fn watchdog<'a>(&self, stop: Option<&'a Stop>) -> Watchdog<'a> {
        let at_risk =
            if self.state == SessionState::Idle { AtRisk::Nothing } else { AtRisk::Transaction };
        Watchdog::new(at_risk, stop)
    }

    fn flush(&mut self, watchdog: &mut Watchdog<'_>) -> Result<()> {
        // The session counts as lost until all is sent, since nothing can follow half of a message.
        let state = std::mem::replace(&mut self.state, SessionState::Lost);
        if state == SessionState::Lost {
            return Err(lost(io::Error::other("this snapshot or transaction ended with it")));
        }
        // The server has yet to see the last group, so there is none to cancel.
        let mut keep_waiting = || watchdog.tick(&self.route, self.key, usize::MAX);
        self.socket.flush(&mut keep_waiting).map_err(lost)?;
        self.state = state;
        Ok(())
    }

    /// Reads the replies to all pending groups. The outer error is the connection's, and leaves the
    /// session lost. The inner one is the first that the server reported.
    fn receive(&mut self, watchdog: &mut Watchdog<'_>) -> io::Result<Result<Reply, ServerError>> {
        let mut reply = Reply::default();
        let mut refusal = None;
        let status = loop {
            let mut keep_waiting = || watchdog.tick(&self.route, self.key, self.pending_groups);
            match self.socket.receive(&mut keep_waiting) {
                // Another statement starts, and only the last one is reported.
                Ok(Message::BindComplete) => reply = Reply::default(),
                Ok(Message::RowDescription(body)) => {
                    reply.types = body.fields().map(|field| Ok(field.type_oid())).collect()?;
                }
                Ok(Message::DataRow(row)) => reply.rows.push_back(row),
                Ok(Message::PortalSuspended) => reply.suspended = true,
                Ok(Message::CopyInResponse(_)) if !self.copying => {
                    return Err(io::Error::other("COPY FROM STDIN was given no data"));
                }
                Ok(Message::ErrorResponse(body)) => {
                    let error = ServerError::new(&body);
                    if error.fatal {
                        return Err(io::Error::other(error));
                    }
                    refusal.get_or_insert(error);
                }
                Ok(Message::ReadyForQuery(body)) => {
                    self.pending_groups -= 1;
                    if self.pending_groups == 0 {
                        break body.status();
                    }
                }
                Ok(_) => {}
                // A pooler says why it hangs up in what looks like an ordinary error.
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(refusal.map_or(cause, io::Error::other));
                }
                Err(cause) => return Err(cause),
            }
        };
        self.state = match status {
            b'I' => SessionState::Idle,
            b'T' => SessionState::InTransaction,
            _ => SessionState::Failed,
        };
        Ok(refusal.map_or(Ok(reply), Err))
    }

    fn lose(&mut self, cause: io::Error) -> Error {
        self.state = SessionState::Lost;
        lost(cause)
    }

    fn forget_statements(&mut self) {
        for (_, name) in self.statements.drain() {
            _ = frontend::close(b'S', &name, &mut self.socket.output);
        }
    }

    /// Bounds the memory that prepared statements take on the server.
    pub(crate) fn trim(&mut self) {
        if self.statements.len() > MAX_STATEMENTS {
            self.forget_statements();
        }
    }
}

/// Writes the messages that start a prepared statement in `portal` and ask for its columns.
fn write_portal(
    portal: &str,
    statement: &str,
    parameters: &Parameters,
    output: &mut bytes::BytesMut,
) -> io::Result<()> {
    let write = |value: Option<&[u8]>, output: &mut bytes::BytesMut| {
        output.extend_from_slice(value.unwrap_or_default());
        Ok(if value.is_some() { IsNull::No } else { IsNull::Yes })
    };
    frontend::bind(portal, statement, BINARY, parameters.iter(), write, BINARY, output)
        .map_err(|_| io::Error::other("its parameters are too many or too large"))?;
    frontend::describe(b'P', portal, output)
}

impl Drop for Session {
    fn drop(&mut self) {
        // Only a courtesy, which keeps a complaint out of the server's log.
        if self.state != SessionState::Lost {
            self.socket.output.clear();
            frontend::terminate(&mut self.socket.output);
            _ = self.socket.flush(&mut || Err(io::ErrorKind::TimedOut.into()));
        }
    }
}
