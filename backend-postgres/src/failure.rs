//! The server's errors, sorted by what a caller can do about them.

use std::{fmt, io};

use fallible_iterator::FallibleIterator;
use postgres_protocol::message::backend::ErrorResponseBody;
use rdfshelf_core::{Error, ErrorKind};

/// An error that the server reported.
#[derive(Debug, Default)]
pub(crate) struct Refusal {
    state: String,
    message: String,
    /// Whether the server ends the session after it.
    pub(crate) fatal: bool,
}

impl Refusal {
    pub(crate) fn new(body: &ErrorResponseBody) -> Self {
        let (mut refusal, mut fields) = (Self::default(), body.fields());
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
            (_, "3D000") => ErrorKind::NotFound,
            (_, "25006") => ErrorKind::ReadOnly,
            (_, "25P02") => ErrorKind::Aborted,
            (_, "57014") => ErrorKind::Cancelled,
            (_, "XX001" | "XX002") => ErrorKind::Corrupt,
            ("40", _) | (_, "55P03" | "53300" | "57P03") => ErrorKind::Busy,
            ("54", _) | (_, "53200" | "2200H") => ErrorKind::Limit,
            ("22" | "23", _) => ErrorKind::Constraint,
            ("28", _) => ErrorKind::Invalid,
            ("08" | "58", _) | (_, "53100") => ErrorKind::Io,
            _ => ErrorKind::Engine,
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (SQLSTATE {})", self.message, self.state)
    }
}

impl std::error::Error for Refusal {}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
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

pub(crate) fn pooled() -> Error {
    let message = "a pooler shares this session with other clients, as PgBouncer does with \
                   pool_mode = transaction, and our locks need one of their own: \
                   use pool_mode = session, or connect to PostgreSQL directly";
    Error::new(ErrorKind::Invalid, message)
}

pub(crate) fn garbled() -> Error {
    Error::new(ErrorKind::Engine, "PostgreSQL sent a reply that makes no sense")
}
