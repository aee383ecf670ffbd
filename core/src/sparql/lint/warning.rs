//! A diagnostic as the user sees it.

use std::fmt;

use crate::{Error, Position};

/// Something in a query that is legal, but almost surely not meant: a function that does not exist,
/// a malformed regular expression, or a test for a language tag that can never be true.
///
/// The query still gives the answers that the standard prescribes. An update that would have a
/// warning is refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    position: Option<Position>,
    message: String,
}

impl Warning {
    pub(crate) fn new(position: Option<Position>, message: String) -> Self {
        Self { position, message }
    }

    /// What is wrong, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where in the text it is. A warning about a value that the query reads or computes has no place.
    pub fn position(&self) -> Option<Position> {
        self.position
    }

    /// The error that refuses an update with this diagnostic.
    pub(crate) fn into_refusal(self) -> Error {
        let error = Error::invalid(format!("the update is refused: {}", self.message));
        match self.position {
            Some(position) => error.at(position),
            None => error,
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Position { line, column }) = self.position {
            write!(f, "line {line}, column {column}: ")?;
        }
        f.write_str(&self.message)
    }
}
