//! One session with the server. Statements are queued, and a whole queue takes one round trip.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use fallible_iterator::FallibleIterator;
use postgres_protocol::message::backend::{DataRowBody, Message};
use postgres_protocol::message::frontend;
use postgres_protocol::{IsNull, Oid};
use rdfshelf_core::storage::join::Stop;
use rdfshelf_core::storage::{Rows, Value};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::failure::{Refusal, lost};
use crate::login::{CancelKey, log_in};
use crate::socket::{Endpoint, Socket};
use crate::values::{self, Parameters, Spelling};

/// How often a [`Stop`] is asked while the server is silent.
const POLL: Duration = Duration::from_millis(20);
const BINARY: [i16; 1] = [1];
const MOST_STATEMENTS: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum State {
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

pub(crate) struct Session {
    endpoint: Arc<Endpoint>,
    socket: Socket,
    key: CancelKey,
    pub(crate) state: State,
    /// The names of prepared statements, by their text and the types of their parameters.
    statements: HashMap<(String, Vec<Oid>), String>,
    names: u64,
    /// How many groups of statements the server has yet to answer.
    awaited: usize,
    copying: bool,
}

impl Session {
    pub(crate) fn open(endpoint: Arc<Endpoint>) -> Result<Self> {
        let (socket, key) = log_in(&endpoint)?;
        let (state, statements) = (State::Idle, HashMap::new());
        Ok(Self { endpoint, socket, key, state, statements, names: 0, awaited: 0, copying: false })
    }

    /// A name that no statement or portal of this session has had.
    pub(crate) fn new_name(&mut self) -> String {
        self.names += 1;
        format!("r{}", self.names)
    }

    /// Queues the start of a query in `portal`, and its preparation if it is new.
    pub(crate) fn bind(&mut self, portal: &str, sql: &str, parameters: &Parameters) -> Result<()> {
        let queued = self.socket.output.len();
        self.write_bind(portal, sql, parameters).map_err(|cause| {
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
            frontend::parse(&name, sql, key.1.iter().copied(), output)?;
        }
        let write = |value: Option<&[u8]>, output: &mut bytes::BytesMut| {
            output.extend_from_slice(value.unwrap_or_default());
            Ok(if value.is_some() { IsNull::No } else { IsNull::Yes })
        };
        frontend::bind(portal, &name, BINARY, parameters.iter(), write, BINARY, output)
            .map_err(|_| io::Error::other("its parameters are too many or too large"))?;
        frontend::describe(b'P', portal, output)?;
        self.statements.insert(key, name);
        Ok(())
    }

    /// Queues a request for up to `rows` rows of a portal, or for all if that is 0.
    pub(crate) fn pull(&mut self, portal: &str, rows: i32) -> Result<()> {
        Ok(frontend::execute(portal, rows, &mut self.socket.output)?)
    }

    pub(crate) fn close_portal(&mut self, portal: &str) {
        // Only a name with NUL could fail, and the names are ours.
        _ = frontend::close(b'P', portal, &mut self.socket.output);
    }

    /// Queues a whole statement.
    pub(crate) fn queue(&mut self, sql: &str, parameters: &[Value<'_>]) -> Result<&mut Self> {
        self.bind("", sql, &Parameters::of(parameters.iter().copied(), Spelling::Verbatim))?;
        self.pull("", 0)?;
        Ok(self)
    }

    /// Ends a group of statements. An error skips only the rest of its group, and outside `BEGIN`
    /// a group is a transaction.
    pub(crate) fn end_group(&mut self) -> &mut Self {
        frontend::sync(&mut self.socket.output);
        self.awaited += 1;
        self
    }

    /// Runs a statement, after any that are queued.
    pub(crate) fn query(&mut self, sql: &str, parameters: &[Value<'_>]) -> Result<Rows> {
        let reply = self.queue(sql, parameters)?.exchange(None)?;
        let mut rows = Rows::new(reply.types.len());
        for row in &reply.rows {
            values::read_row(row, &reply.types, 0, Spelling::Verbatim, &mut rows)?;
        }
        Ok(rows)
    }

    /// Runs `COPY FROM STDIN`. There is no need to wait for its invitation: a server that refuses
    /// the statement discards the data.
    pub(crate) fn copy(&mut self, sql: &str, chunks: impl Iterator<Item = Vec<u8>>) -> Result<()> {
        self.queue(sql, &[])?;
        for chunk in chunks {
            frontend::CopyData::new(&chunk[..])
                .map(|data| data.write(&mut self.socket.output))
                .and_then(|()| self.socket.flush())
                .map_err(|cause| self.lose(cause))?;
        }
        frontend::copy_done(&mut self.socket.output);
        self.copying = true;
        let outcome = self.exchange(None);
        self.copying = false;
        outcome.map(drop)
    }

    /// Sends the queue. The next exchange passes over the replies.
    pub(crate) fn send(&mut self) -> Result<()> {
        if self.state == State::Lost {
            return Err(lost("this snapshot or transaction ended with it"));
        }
        self.end_group().socket.flush().map_err(|cause| self.lose(cause))
    }

    /// Sends the queue and waits for all replies. Only the last group can be stopped.
    pub(crate) fn exchange(&mut self, stop: Option<&Stop>) -> Result<Reply> {
        self.send()?;
        // Until the last reply is in, so that a panic in `stop` cannot leave them to another caller.
        self.state = State::Lost;
        self.receive(stop).map_err(lost)?.map_err(|refusal| {
            // The statements after a refused one were never prepared.
            self.forget_statements();
            refusal.into()
        })
    }

    fn receive(&mut self, stop: Option<&Stop>) -> io::Result<Result<Reply, Refusal>> {
        let (mut reply, mut refusal) = (Reply::default(), None);
        if stop.is_some() {
            self.socket.set_patience(Some(POLL))?;
        }
        let status = loop {
            match self.socket.receive()? {
                None if self.awaited == 1 && stop.is_some_and(|stop| stop()) => self.cancel()?,
                Some(Message::BindComplete) => reply = Reply::default(),
                Some(Message::RowDescription(body)) => {
                    reply.types = body.fields().map(|field| Ok(field.type_oid())).collect()?;
                }
                Some(Message::DataRow(row)) => reply.rows.push_back(row),
                Some(Message::PortalSuspended) => reply.suspended = true,
                Some(Message::CopyInResponse(_)) if !self.copying => {
                    return Err(io::Error::other("COPY FROM STDIN was given no data"));
                }
                Some(Message::ErrorResponse(body)) => match Refusal::new(&body) {
                    fatal if fatal.fatal => return Err(io::Error::other(fatal)),
                    other => _ = refusal.get_or_insert(other),
                },
                Some(Message::ReadyForQuery(body)) => {
                    self.awaited -= 1;
                    if self.awaited == 0 {
                        break body.status();
                    }
                }
                _ => {}
            }
        };
        if stop.is_some() {
            self.socket.set_patience(None)?;
        }
        self.state = match status {
            b'I' => State::Idle,
            b'T' => State::InTransaction,
            _ => State::Failed,
        };
        Ok(refusal.map_or(Ok(reply), Err))
    }

    /// Asks the server to abandon the running statement.
    fn cancel(&self) -> io::Result<()> {
        let mut socket = Socket::open(&self.endpoint)?;
        frontend::cancel_request(self.key.0, self.key.1, &mut socket.output);
        socket.flush()?;
        // The server hangs up once it has acted. Before that, the request could hit a later statement.
        _ = socket.receive();
        Ok(())
    }

    fn lose(&mut self, cause: io::Error) -> Error {
        self.state = State::Lost;
        lost(cause)
    }

    fn forget_statements(&mut self) {
        for (_, name) in self.statements.drain() {
            _ = frontend::close(b'S', &name, &mut self.socket.output);
        }
    }

    /// Bounds the memory that prepared statements take on the server.
    pub(crate) fn trim(&mut self) {
        if self.statements.len() > MOST_STATEMENTS {
            self.forget_statements();
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // Only a courtesy, which keeps a complaint out of the server's log.
        if self.state != State::Lost {
            self.socket.output.clear();
            frontend::terminate(&mut self.socket.output);
            _ = self.socket.flush();
        }
    }
}
