//! The one error type, sorted by what the caller can do about it.
//!
//! Callers match on an [`ErrorKind`], and the details are in the message. The error is boxed, so
//! that it takes only a word in a `Result`.

use std::{fmt, io};

/// The result of anything that can fail in rdfshelf.
pub type Result<T, E = Error> = std::result::Result<T, E>;

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// What went wrong, where, and why.
///
/// The message is complete: it includes the place and the text of the cause.
pub struct Error(Box<Details>);

struct Details {
    kind: ErrorKind,
    message: String,
    position: Option<Position>,
    cause: Option<Cause>,
}

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no such store or graph.
    NotFound,
    /// The place holds something other than a store.
    NotAStore,
    /// A later release wrote the store. Upgrade to open it.
    NewerFormat,
    /// Someone else has the store, the writer's turn or the mutex. Try again.
    Busy,
    /// The store or graph cannot be changed through this handle.
    ReadOnly,
    /// A document or query is malformed. See [`Error::position`].
    Syntax,
    /// An argument or option makes no sense, or contradicts what the store recorded.
    Invalid,
    /// A write would break a key or another rule of a table.
    Constraint,
    /// An earlier write in this transaction failed, so it can only be rolled back.
    Aborted,
    /// The connection was lost during a commit, which may or may not have taken effect. Read the
    /// store to find out before writing the same again.
    CommitUnknown,
    /// A stated limit on size, nesting or memory was reached.
    Limit,
    /// The query ran out of time.
    Timeout,
    /// The query was cancelled.
    Cancelled,
    /// Stored bytes are damaged.
    Corrupt,
    /// Reading or writing a file, stream or connection failed.
    Io,
    /// The storage engine failed in some other way.
    Engine,
}

/// A place in a text. Both numbers count from 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// The line.
    pub line: u64,
    /// The character within the line.
    pub column: u64,
}

impl Error {
    /// An error with no underlying cause.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), position: None, cause: None }))
    }

    /// An error that another library reported while we were at `context`.
    pub fn caused(kind: ErrorKind, context: impl fmt::Display, cause: impl Into<Cause>) -> Self {
        let cause = cause.into();
        let mut error = Self::new(kind, format!("{context}: {cause}"));
        error.0.cause = Some(cause);
        error
    }

    /// The sort of error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Where in a document or query the error is.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// Puts the name of a file, store or table before the message.
    #[must_use]
    pub fn within(mut self, place: impl fmt::Display) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    pub(crate) fn syntax(position: Position, message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Syntax, message.to_string()).at(position)
    }

    /// Says where in a text it is.
    pub(crate) fn at(mut self, position: Position) -> Self {
        let Position { line, column } = position;
        self.0.position = Some(position);
        self.within(format_args!("line {line}, column {column}"))
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    #[cold]
    pub(crate) fn corrupt(what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Corrupt, format!("the store is damaged: {what}"))
    }

    pub(crate) fn aborted() -> Self {
        let message = "an earlier write in this transaction failed, so none of it can be committed";
        Self::new(ErrorKind::Aborted, message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, self.0.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_deref().map(|cause| cause as _)
    }
}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        // One of ours may have travelled through a `Read` or `Write` adapter.
        cause.downcast::<Self>().unwrap_or_else(|cause| {
            let mut error = Self::new(ErrorKind::Io, cause.to_string());
            error.0.cause = Some(cause.into());
            error
        })
    }
}

impl From<oxrdf::IriParseError> for Error {
    fn from(cause: oxrdf::IriParseError) -> Self {
        Self::caused(ErrorKind::Invalid, "not an absolute IRI", cause)
    }
}

/// The start of a user's text, short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    excerpt_of(text, 120)
}

/// The first `characters` of `text`, with an ellipsis if there are more.
pub(crate) fn excerpt_of(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
