//! The functions and aggregates that an application adds, by IRI.
//!
//! They take and give whole terms, and always run here, never in a backend.

use std::collections::HashMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use oxrdf::Term;

use super::Value;
use crate::codec::Node;

/// Whether an application's function or aggregate gives the same value for the same arguments,
/// throughout one run of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Determinism {
    /// It does, so a plan may move a call, leave it out, or remember its value.
    Deterministic,
    /// It may not, like `RAND()`. It is called once for each solution, where the query has it.
    Volatile,
}

/// A scalar function. `None` is a type error.
pub(crate) type Call = dyn Fn(&[Term]) -> Option<Term> + Send + Sync;

/// Makes the state of an aggregate for one group.
pub(crate) type Start = dyn Fn() -> Box<dyn Fold> + Send + Sync;

/// An application's aggregate, part of the way through one group.
pub(crate) trait Fold {
    fn push(&mut self, term: Term);

    /// `None` is a type error.
    fn finish(self: Box<Self>) -> Option<Term>;
}

/// What an application has registered. An IRI names a function or an aggregate, never both.
#[derive(Clone, Default)]
pub(crate) struct Extensions {
    functions: HashMap<String, RegisteredFunction>,
    aggregates: HashMap<String, RegisteredAggregate>,
}

#[derive(Clone)]
struct RegisteredFunction {
    call: Arc<Call>,
    determinism: Determinism,
    arity: RangeInclusive<usize>,
}

#[derive(Clone)]
struct RegisteredAggregate {
    start: Arc<Start>,
    determinism: Determinism,
}

impl Extensions {
    pub(crate) fn add_function(
        &mut self,
        iri: String,
        arity: RangeInclusive<usize>,
        determinism: Determinism,
        call: Arc<Call>,
    ) {
        self.aggregates.remove(&iri);
        self.functions.insert(iri, RegisteredFunction { call, determinism, arity });
    }

    pub(crate) fn add_aggregate(
        &mut self,
        iri: String,
        determinism: Determinism,
        start: Arc<Start>,
    ) {
        self.functions.remove(&iri);
        self.aggregates.insert(iri, RegisteredAggregate { start, determinism });
    }

    pub(crate) fn function(&self, iri: &str) -> Option<&Arc<Call>> {
        self.functions.get(iri).map(|function| &function.call)
    }

    /// How many arguments a function takes.
    pub(crate) fn arity(&self, iri: &str) -> Option<RangeInclusive<usize>> {
        self.functions.get(iri).map(|function| function.arity.clone())
    }

    pub(crate) fn aggregate(&self, iri: &str) -> Option<&Arc<Start>> {
        self.aggregates.get(iri).map(|aggregate| &aggregate.start)
    }

    /// Whether it names a function or an aggregate that is not deterministic.
    pub(crate) fn is_volatile(&self, iri: &str) -> bool {
        let function = self.functions.get(iri).map(|function| function.determinism);
        let aggregate = self.aggregates.get(iri).map(|aggregate| aggregate.determinism);
        function.or(aggregate) == Some(Determinism::Volatile)
    }
}

impl fmt::Debug for Extensions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.functions.keys().chain(self.aggregates.keys())).finish()
    }
}

/// An application's function, ready to be called.
#[derive(Clone)]
pub(super) struct CustomFunction(pub(super) Arc<Call>);

impl CustomFunction {
    pub(super) fn call(&self, arguments: &[Value]) -> Option<Value> {
        let terms: Vec<Term> = arguments.iter().map(to_term).collect();
        let result = self.0(&terms)?;
        from_term(&result)
    }
}

impl fmt::Debug for CustomFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CustomFunction")
    }
}

/// An application's aggregate over one group. It is started when the group has its first value.
pub(super) struct CustomAggregate {
    start: Arc<Start>,
    state: Option<Box<dyn Fold>>,
}

impl CustomAggregate {
    pub(super) fn new(start: Arc<Start>) -> Self {
        Self { start, state: None }
    }

    pub(super) fn push(&mut self, value: &Value) {
        self.state.get_or_insert_with(&*self.start).push(to_term(value));
    }

    pub(super) fn finish(self) -> Option<Value> {
        let state = self.state.unwrap_or_else(&*self.start);
        from_term(&state.finish()?)
    }
}

impl Clone for CustomAggregate {
    /// The state cannot be copied, and need not be: only an empty accumulator is ever cloned, to
    /// start a new group.
    fn clone(&self) -> Self {
        Self::new(self.start.clone())
    }
}

impl fmt::Debug for CustomAggregate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CustomAggregate")
    }
}

fn to_term(value: &Value) -> Term {
    value.to_node().node().to_term().into_owned()
}

/// A term that no store can hold, such as a triple term, is a type error.
fn from_term(term: &Term) -> Option<Value> {
    Node::from_term(term).ok().map(Value::of)
}
