//! Queries and updates.

mod job;
mod options;
mod parser;
mod results;
mod update;

use std::fmt;
use std::sync::Arc;

use job::{Job, OnWarning};
pub use options::{CancelToken, QueryOptions};
use oxrdf::{Term, Variable};
pub use parser::{Aggregate, QueryParser};
pub use results::{QueryResults, QueryTriples, Solutions};
pub use sparesults::QuerySolution as Solution;
pub use update::Update;

use super::snapshot::Lease;
use super::{Snapshot, Store};
use crate::sparql::algebra::{self, Form};
use crate::sparql::execute::{Run, interrupt};
use crate::sparql::lint::{Lints, Warning};
use crate::sparql::value::Extensions;
use crate::{Error, Result};

/// A SPARQL 1.1 or RDQL query, parsed once to be run any number of times, on any store.
///
/// Clones are cheap. Wherever a query is asked for, its text will do too.
///
/// ```
/// use rdfshelf_core::model::Literal;
/// use rdfshelf_core::{Query, Store};
///
/// let store = Store::in_memory()?;
/// store.update("INSERT DATA { <urn:emma> <urn:title> 'Emma' }")?;
/// let by_title = Query::parse("SELECT ?book { ?book <urn:title> ?title }")?;
/// for solution in store.query(by_title.bind("title", Literal::from("Emma")))?.into_solutions()? {
///     assert_eq!(solution?["book"].to_string(), "<urn:emma>");
/// }
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Query {
    parsed: Arc<algebra::Query>,
    lints: Arc<Lints>,
    extensions: Arc<Extensions>,
    parameters: Parameters,
    options: QueryOptions,
}

/// The values of variables, by name.
#[derive(Clone, Default)]
struct Parameters(Vec<(String, Term)>);

impl Parameters {
    fn with(&self, name: &str, value: Term) -> Self {
        let name = name.trim_start_matches(['?', '$']);
        let others = self.0.iter().filter(|(other, _)| other != name).cloned();
        Self(others.chain([(name.to_owned(), value)]).collect())
    }

    /// Checks that each is a variable of one of `queries`.
    fn check<'q>(&self, queries: impl Iterator<Item = &'q algebra::Query> + Clone) -> Result<()> {
        match self.0.iter().find(|(name, _)| {
            name.is_empty() || !queries.clone().any(|query| query.names.contains(name))
        }) {
            Some((name, _)) => Err(Error::invalid(format!("there is no variable ?{name} to bind"))),
            None => Ok(()),
        }
    }
}

impl Query {
    fn new(parsed: algebra::Query, lints: Lints, extensions: Arc<Extensions>) -> Self {
        Self {
            parsed: Arc::new(parsed),
            lints: Arc::new(lints),
            extensions,
            parameters: Parameters::default(),
            options: QueryOptions::default(),
        }
    }

    /// Parses a SPARQL query. [`QueryParser`] takes a base, prefixes and functions, and parses RDQL.
    pub fn parse(text: &str) -> Result<Self> {
        QueryParser::new().query(text)
    }

    /// The query with a value for a variable, wherever that occurs outside `SERVICE`.
    ///
    /// The value is never read as SPARQL, so this is the safe way to pass a user's text.
    pub fn bind(&self, variable: &str, value: impl Into<Term>) -> Self {
        Self { parameters: self.parameters.with(variable, value.into()), ..self.clone() }
    }

    /// Its options.
    pub fn options(&self) -> &QueryOptions {
        &self.options
    }

    /// The query with other options.
    pub fn with_options(&self, options: QueryOptions) -> Self {
        Self { options, ..self.clone() }
    }

    /// The likely mistakes in its text and in the values that are bound, 20 at most.
    /// [`QueryOptions::on_warning`] also hears of those that only a run can find.
    ///
    /// ```
    /// let query = rdfshelf_core::Query::parse("ASK { ?s ?p ?o FILTER(<urn:shout>(?o)) }")?;
    /// let warning = &query.warnings()[0];
    /// assert_eq!(warning.to_string(), "line 1, column 23: there is no function <urn:shout>");
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn warnings(&self) -> Vec<Warning> {
        self.lints.warnings(&self.parameters.0)
    }

    /// Whether it gives triples, as `CONSTRUCT` and `DESCRIBE` do.
    pub fn gives_triples(&self) -> bool {
        matches!(self.parsed.form, Form::Construct(_) | Form::Describe)
    }

    fn variables(&self) -> Arc<[Variable]> {
        self.parsed
            .select
            .columns
            .iter()
            .map(|var| Variable::new_unchecked(&self.parsed.names[var.0]))
            .collect()
    }

    fn job(&self) -> Job {
        Job::new(&self.options, &self.extensions, OnWarning::Tell(Default::default()))
    }

    fn start<'a>(&self, snapshot: &'a Snapshot, job: &Job) -> Result<Run<'a>> {
        self.parameters.check([&*self.parsed].into_iter())?;
        self.warnings().into_iter().try_for_each(|warning| job.warn(warning))?;
        job.start(snapshot.source(), &self.parsed, &self.parameters.0)
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("parameters", &self.parameters.0).finish_non_exhaustive()
    }
}

/// A [`Query`] or an [`Update`], or the text of one.
pub trait Request<T> {
    /// The request, parsed if it is text.
    fn into_request(self) -> Result<T>;
}

macro_rules! requests {
    ($($request:ty),*) => {$(
        impl Request<$request> for $request {
            fn into_request(self) -> Result<Self> {
                Ok(self)
            }
        }

        impl Request<$request> for &$request {
            fn into_request(self) -> Result<$request> {
                Ok(self.clone())
            }
        }

        impl Request<$request> for &str {
            fn into_request(self) -> Result<$request> {
                <$request>::parse(self)
            }
        }

        impl Request<$request> for &String {
            fn into_request(self) -> Result<$request> {
                <$request>::parse(self)
            }
        }
    )*};
}

requests!(Query, Update);

impl Snapshot {
    /// Runs a query. Its results are found as they are read.
    pub fn query(&self, query: impl Request<Query>) -> Result<QueryResults<'_>> {
        let query = query.into_request()?;
        QueryResults::start(Lease::Borrowed(self), &query.job(), query)
    }

    /// Runs a query to its end, and gives its plan as text, with estimated and actual rows and any
    /// SQL. The last line counts the work of the whole run.
    pub fn explain(&self, query: impl Request<Query>) -> Result<String> {
        let query = query.into_request()?;
        let mut job = query.job();
        job.explain = true;
        let _interrupt = interrupt(&job.limits);
        let mut run = query.start(self, &job)?;
        while run.has_solution()? {}
        Ok(run.explain())
    }
}

impl Store {
    /// Runs a query on a snapshot of its own. Its results are found as they are read.
    pub fn query(&self, query: impl Request<Query>) -> Result<QueryResults<'static>> {
        let query = query.into_request()?;
        let job = query.job();
        let _interrupt = interrupt(&job.limits);
        QueryResults::start(Lease::Owned(self.snapshot()?), &job, query)
    }

    /// Runs an update in a transaction of its own.
    pub fn update(&self, update: impl Request<Update>) -> Result<()> {
        let update = update.into_request()?;
        let _interrupt = interrupt(&update.options().limits());
        self.write(|txn| txn.update(update))
    }
}
