//! The server's errors, sorted by what a caller can do about them.

use std::{fmt, io};

use fallible_iterator::FallibleIterator;
use postgres_protocol::message::backend::ErrorResponseBody;
use rdfshelf_core::{Error, ErrorKind};

/// An error that the server reported.
#[derive(Debug, Default)]
pub(crate) struct ServerError {
    /// The SQLSTATE code. Its first two characters are the class.
    state: String,
    message: String,
    /// Whether the server ends the session after it.
    pub(crate) fatal: bool,
}

impl ServerError {
    pub(crate) fn new(body: &ErrorResponseBody) -> Self {
        let mut refusal = Self::default();
        let mut fields = body.fields();
        while let Ok(Some(field)) = fields.next() {
            let text = String::from_utf8_lossy(field.value_bytes()).into_owned();
            match field.type_() {
                b'C' => refusal.state = text,
                b'M' => refusal.message = text,
                b'V' => refusal.fatal = text != "ERROR",
                _ => {}
            }
        }
        refusal
    }

    fn kind(&self) -> ErrorKind {
        match (self.state.get(..2).unwrap_or(""), &*self.state) {
            // No such database.
            (_, "3D000") => ErrorKind::NotFound,
            (_, "25006") => ErrorKind::ReadOnly,
            (_, "25P02") => ErrorKind::Aborted,
            (_, "57014") => ErrorKind::Cancelled,
            (_, "XX001" | "XX002") => ErrorKind::Corrupt,
            // A deadlock or serialization failure, a lock timeout, too many clients, or starting
            // up.
            ("40", _) | (_, "55P03" | "53300" | "57P03") => ErrorKind::Busy,
            // A limit of the server, out of memory, or a sequence at its end.
            ("54", _) | (_, "53200" | "2200H") => ErrorKind::Limit,
            // A bad value, or a broken constraint.
            ("22" | "23", _) => ErrorKind::Constraint,
            // The login was refused.
            ("28", _) => ErrorKind::Invalid,
            // A failure of the connection or of the system, or a full disk.
            ("08" | "58", _) | (_, "53100") => ErrorKind::Io,
            _ => ErrorKind::Engine,
        }
    }
}

impl fmt::Display for ServerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (SQLSTATE {})", self.message, self.state)
    }
}

impl std::error::Error for ServerError {}

impl From<ServerError> for Error {
    fn from(refusal: ServerError) -> Self {
        Self::caused(refusal.kind(), "PostgreSQL", refusal)
    }
}

/// An `Io` error, unless it was the caller's own deadline or cancellation that ended a wait.
fn broken(context: &str, cause: io::Error) -> Error {
    match cause.downcast::<Error>() {
        Ok(reason) => reason.within("PostgreSQL did not answer"),
        Err(cause) => Error::caused(ErrorKind::Io, context, cause),
    }
}

pub(crate) fn lost(cause: io::Error) -> Error {
    broken("the connection to PostgreSQL was lost", cause)
}

pub(crate) fn unreachable(cause: io::Error) -> Error {
    broken("cannot connect to PostgreSQL", cause)
}

pub(crate) fn shared_session_error() -> Error {
    let message = "a pooler shares this session with other clients, as PgBouncer does with \
                   pool_mode = transaction, and our locks need one of their own: \
                   use pool_mode = session, or connect to PostgreSQL directly";
    Error::new(ErrorKind::Invalid, message)
}

pub(crate) fn garbled() -> Error {
    Error::new(ErrorKind::Engine, "PostgreSQL sent a reply that makes no sense")
}
