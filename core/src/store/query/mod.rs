//! Queries and updates.

mod formats;
mod options;
mod results;
mod update;

use std::fmt;
use std::sync::Arc;

pub use formats::ResultFormat;
pub use options::{CancelToken, QueryOptions};
use oxrdf::{Term, TermRef, Variable};
pub use results::{QueryResults, QueryTriples, Solutions};
pub use sparesults::QuerySolution as Solution;
pub use update::Update;

use super::snapshot::Lease;
use super::{Snapshot, Store};
use crate::codec::Node;
use crate::sparql::algebra::{self, Form};
use crate::sparql::execute::{Limits, Run};
use crate::sparql::parse::{self, Prologue};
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
    parameters: Parameters,
    options: QueryOptions,
}

/// What the text of a query or an update can rely on without declaring it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct QueryParser {
    base: Option<String>,
    prefixes: Vec<(String, String)>,
}

impl QueryParser {
    /// No base and no prefixes.
    pub fn new() -> Self {
        Self::default()
    }

    /// What relative IRIs are resolved against.
    pub fn base_iri(self, iri: impl Into<String>) -> Self {
        Self { base: Some(iri.into()), ..self }
    }

    /// Prefixes with their namespaces, such as [`Snapshot::prefixes`] gives. The text's own win.
    pub fn prefixes(
        mut self,
        prefixes: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        self.prefixes
            .extend(prefixes.into_iter().map(|(name, namespace)| (name.into(), namespace.into())));
        self
    }

    fn prologue(&self) -> Prologue<'_> {
        Prologue { base: self.base.as_deref(), prefixes: &self.prefixes }
    }

    /// Parses a SPARQL query.
    pub fn query(&self, text: &str) -> Result<Query> {
        parse::query(text, self.prologue()).map(Query::new)
    }

    /// Parses a SPARQL update.
    pub fn update(&self, text: &str) -> Result<Update> {
        parse::update(text, self.prologue()).map(Update::new)
    }

    /// Parses an RDQL query, which declares its own prefixes.
    pub fn rdql(&self, text: &str) -> Result<Query> {
        parse::rdql(text, self.base.as_deref()).map(Query::new)
    }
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
    fn new(parsed: algebra::Query) -> Self {
        Self {
            parsed: Arc::new(parsed),
            parameters: Parameters::default(),
            options: QueryOptions::default(),
        }
    }

    /// Parses a SPARQL query. [`QueryParser`] takes a base and prefixes, and parses RDQL.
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

    fn start<'a>(&self, snapshot: &'a Snapshot, limits: Limits, explain: bool) -> Result<Run<'a>> {
        let mut setup = self.options.setup(snapshot, limits);
        setup.explain = explain;
        for (name, value) in &self.parameters.0 {
            setup.parameters.push((name.clone(), Node::from_term(TermRef::from(value))?.into()));
        }
        let (source, names) = snapshot.reading();
        Run::start(source, names, &self.parsed, setup)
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
        QueryResults::start(Lease::Borrowed(self), query.into_request()?)
    }

    /// Runs a query to its end, and gives its plan as text, with estimated and actual rows and any SQL.
    pub fn explain(&self, query: impl Request<Query>) -> Result<String> {
        let query = query.into_request()?;
        query.parameters.check([&*query.parsed].into_iter())?;
        let mut run = query.start(self, query.options.limits(), true)?;
        while run.has_solution()? {}
        Ok(run.explain())
    }
}

impl Store {
    /// Runs a query on a snapshot of its own. Its results are found as they are read.
    pub fn query(&self, query: impl Request<Query>) -> Result<QueryResults<'static>> {
        let query = query.into_request()?;
        QueryResults::start(Lease::Owned(self.snapshot()?), query)
    }

    /// Runs an update in a transaction of its own.
    pub fn update(&self, update: impl Request<Update>) -> Result<()> {
        let update = update.into_request()?;
        self.write(|txn| txn.update(update))
    }
}
