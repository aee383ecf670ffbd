//! What a query gives to a task.

use std::sync::Arc;

use oxrdf::{Triple, Variable};

use super::ResultStream;
use super::interest::Interest;
use super::pool::{Desk, Pool};
use crate::{Error, QueryResults, Result, Solution};

/// As [`QueryResults`], with streams.
#[derive(Debug)]
pub enum AsyncQueryResults {
    /// Of `SELECT`: the selected variables in order, and the solutions.
    Solutions(Vec<Variable>, ResultStream<Solution>),
    /// Of `ASK`.
    Boolean(bool),
    /// Of `CONSTRUCT` or `DESCRIBE`.
    Triples(ResultStream<Triple>),
}

impl AsyncQueryResults {
    pub(super) fn park(desk: &mut Desk, pool: Arc<Pool>, results: QueryResults<'static>) -> Self {
        match results {
            QueryResults::Solutions(solutions) => Self::Solutions(
                solutions.variables().to_vec(),
                ResultStream::park(desk, pool, solutions),
            ),
            QueryResults::Boolean(answer) => Self::Boolean(answer),
            QueryResults::Triples(triples) => {
                Self::Triples(ResultStream::park(desk, pool, triples))
            }
        }
    }

    pub(super) fn hold(&mut self, interest: Interest) {
        match self {
            Self::Solutions(_, solutions) => solutions.hold(interest),
            Self::Boolean(_) => {}
            Self::Triples(triples) => triples.hold(interest),
        }
    }

    fn mismatch(&self, wanted: &str) -> Error {
        let gives = match self {
            Self::Solutions(..) => "solutions",
            Self::Boolean(_) => "true or false",
            Self::Triples(_) => "triples",
        };
        Error::invalid(format!("this query gives {gives}, not {wanted}"))
    }

    /// The solutions, or an error if the query is no `SELECT`.
    pub fn into_solutions(self) -> Result<ResultStream<Solution>> {
        match self {
            Self::Solutions(_, solutions) => Ok(solutions),
            other => Err(other.mismatch("solutions")),
        }
    }

    /// The answer, or an error if the query is no `ASK`.
    pub fn into_boolean(self) -> Result<bool> {
        match self {
            Self::Boolean(answer) => Ok(answer),
            other => Err(other.mismatch("true or false")),
        }
    }

    /// The triples, or an error if the query is no `CONSTRUCT` or `DESCRIBE`.
    pub fn into_triples(self) -> Result<ResultStream<Triple>> {
        match self {
            Self::Triples(triples) => Ok(triples),
            other => Err(other.mismatch("triples")),
        }
    }
}
