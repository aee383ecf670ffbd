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

#[derive(Clone, Default)]
pub(crate) struct Extensions {
    functions: HashMap<String, (Arc<Call>, Determinism, RangeInclusive<usize>)>,
    aggregates: HashMap<String, (Arc<Start>, Determinism)>,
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
        self.functions.insert(iri, (call, determinism, arity));
    }

    pub(crate) fn add_aggregate(
        &mut self,
        iri: String,
        determinism: Determinism,
        start: Arc<Start>,
    ) {
        self.functions.remove(&iri);
        self.aggregates.insert(iri, (start, determinism));
    }

    pub(crate) fn function(&self, iri: &str) -> Option<&Arc<Call>> {
        self.functions.get(iri).map(|(call, ..)| call)
    }

    /// How many arguments a function takes.
    pub(crate) fn arity(&self, iri: &str) -> Option<RangeInclusive<usize>> {
        self.functions.get(iri).map(|(.., arity)| arity.clone())
    }

    pub(crate) fn aggregate(&self, iri: &str) -> Option<&Arc<Start>> {
        self.aggregates.get(iri).map(|(start, _)| start)
    }

    /// Whether it names a function or an aggregate that is not deterministic.
    pub(crate) fn is_volatile(&self, iri: &str) -> bool {
        matches!(self.functions.get(iri), Some((_, Determinism::Volatile, _)))
            || matches!(self.aggregates.get(iri), Some((_, Determinism::Volatile)))
    }
}

impl fmt::Debug for Extensions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.functions.keys().chain(self.aggregates.keys())).finish()
    }
}

/// An application's function, ready to be called.
#[derive(Clone)]
pub(super) struct Scalar(pub(super) Arc<Call>);

impl Scalar {
    pub(super) fn call(&self, arguments: &[Value]) -> Option<Value> {
        from_term(&self.0(&arguments.iter().map(to_term).collect::<Vec<_>>())?)
    }
}

impl fmt::Debug for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Scalar")
    }
}

/// An application's aggregate over one group. It is started when the group has its first value.
pub(super) struct Folding {
    start: Arc<Start>,
    state: Option<Box<dyn Fold>>,
}

impl Folding {
    pub(super) fn new(start: Arc<Start>) -> Self {
        Self { start, state: None }
    }

    pub(super) fn push(&mut self, value: &Value) {
        self.state.get_or_insert_with(&*self.start).push(to_term(value));
    }

    pub(super) fn finish(self) -> Option<Value> {
        from_term(&self.state.unwrap_or_else(&*self.start).finish()?)
    }
}

impl Clone for Folding {
    /// Only the aggregate of no values is ever cloned, to start a group with.
    fn clone(&self) -> Self {
        Self::new(self.start.clone())
    }
}

impl fmt::Debug for Folding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Folding")
    }
}

fn to_term(value: &Value) -> Term {
    value.to_node().node().to_term().into_owned()
}

/// A term that no store can hold, such as a triple term, is a type error.
fn from_term(term: &Term) -> Option<Value> {
    Node::from_term(term).ok().map(Value::of)
}
