//! What the text of a request can rely on: a base, prefixes, and the application's own functions.

use std::ops::RangeInclusive;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use oxrdf::{NamedNode, Term};

use super::{Query, Update};
use crate::Result;
use crate::sparql::lint::Lints;
use crate::sparql::parse::{self, Prologue};
use crate::sparql::rdql;
use crate::sparql::value::{Determinism, Extensions, Fold};

/// What the text of a query or an update can rely on without declaring it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct QueryParser {
    base: Option<String>,
    prefixes: Vec<(String, String)>,
    extensions: Arc<Extensions>,
}

// It holds the application's functions, and never calls them.
impl UnwindSafe for QueryParser {}
impl RefUnwindSafe for QueryParser {}

/// An aggregate of the application's own, part of the way through one group.
/// See [`QueryParser::aggregate`].
pub trait Aggregate {
    /// Takes the value for one solution. They come in no particular order.
    fn push(&mut self, value: Term);

    /// The result for the group, which may have had no solutions. `None` is a type error.
    fn finish(self) -> Option<Term>;
}

impl<A: Aggregate> Fold for A {
    fn push(&mut self, term: Term) {
        Aggregate::push(self, term);
    }

    fn finish(self: Box<Self>) -> Option<Term> {
        Aggregate::finish(*self)
    }
}

impl QueryParser {
    /// No base, no prefixes, and only SPARQL's own functions.
    pub fn new() -> Self {
        Self::default()
    }

    /// What relative IRIs are resolved against.
    pub fn base_iri(self, iri: impl Into<String>) -> Self {
        Self { base: Some(iri.into()), ..self }
    }

    /// Prefixes with their namespaces, such as [`Snapshot::prefixes`](crate::Snapshot::prefixes)
    /// gives. The text's own win.
    pub fn prefixes(
        mut self,
        prefixes: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        self.prefixes
            .extend(prefixes.into_iter().map(|(name, namespace)| (name.into(), namespace.into())));
        self
    }

    /// Lets requests call `function` by an IRI, in place of any function or aggregate that was
    /// registered for it before.
    ///
    /// It gets as many arguments as `arity` allows, each exactly as it is stored, and is not called
    /// if one is unbound or an error. `None` is a type error.
    ///
    /// ```
    /// use rdfshelf_core::model::{Literal, NamedNode, Term};
    /// use rdfshelf_core::{Determinism, QueryParser, Store};
    ///
    /// let reverse = NamedNode::new("urn:app:reverse")?;
    /// let parser = QueryParser::new().function(reverse, 1..=1, Determinism::Deterministic, |arguments| {
    ///     let [Term::Literal(text)] = arguments else { return None };
    ///     Some(Literal::from(text.value().chars().rev().collect::<String>()).into())
    /// });
    /// let query = parser.query("ASK { FILTER(<urn:app:reverse>('live') = 'evil') }")?;
    /// assert!(Store::in_memory()?.query(query)?.into_boolean()?);
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn function(
        mut self,
        iri: impl Into<NamedNode>,
        arity: RangeInclusive<usize>,
        determinism: Determinism,
        function: impl Fn(&[Term]) -> Option<Term> + Send + Sync + 'static,
    ) -> Self {
        let iri = iri.into().into_string();
        Arc::make_mut(&mut self.extensions).add_function(
            iri,
            arity,
            determinism,
            Arc::new(function),
        );
        self
    }

    /// Lets requests use an aggregate by an IRI, in place of any function or aggregate that was
    /// registered for it before. `start` makes its state for each group.
    ///
    /// It takes one argument, with or without `DISTINCT`. As with `SUM`, a group in which that is
    /// ever unbound or an error has no result.
    pub fn aggregate<A: Aggregate + 'static>(
        mut self,
        iri: impl Into<NamedNode>,
        determinism: Determinism,
        start: impl Fn() -> A + Send + Sync + 'static,
    ) -> Self {
        let iri = iri.into().into_string();
        let start = Arc::new(move || Box::new(start()) as Box<dyn Fold>);
        Arc::make_mut(&mut self.extensions).add_aggregate(iri, determinism, start);
        self
    }

    fn prologue(&self) -> Prologue<'_> {
        Prologue {
            base: self.base.as_deref(),
            prefixes: &self.prefixes,
            extensions: &self.extensions,
        }
    }

    /// Parses a SPARQL query.
    pub fn query(&self, text: &str) -> Result<Query> {
        let (parsed, lints) = parse::query(text, self.prologue())?;
        Ok(Query::new(parsed, lints, self.extensions.clone()))
    }

    /// Parses a SPARQL update.
    pub fn update(&self, text: &str) -> Result<Update> {
        let (operations, lints) = parse::update(text, self.prologue())?;
        Ok(Update::new(operations, lints, self.extensions.clone()))
    }

    /// Parses an RDQL query, which declares its own prefixes.
    pub fn rdql(&self, text: &str) -> Result<Query> {
        let parsed = rdql::parse(text, self.base.as_deref())?;
        Ok(Query::new(parsed, Lints::default(), Arc::default()))
    }
}
