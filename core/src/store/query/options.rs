//! How a query or an update is run.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode};

use crate::codec::{Node, SharedNode};
use crate::sparql::algebra::Dataset;
use crate::sparql::execute::Limits;
use crate::{Document, Result, Store, Warning};

/// Stops queries from another thread. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<AtomicBool>);

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes every query that has this token fail soon with [`ErrorKind::Cancelled`](crate::ErrorKind).
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it has been cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

type Loader = dyn Fn(&str) -> Result<Document<'static>> + Send + Sync;
type Hook = dyn Fn(&Warning) + Send + Sync;

/// Options for a [`Query`](super::Query) or an [`Update`](super::Update).
///
/// By default there is no timeout, and neither `SERVICE` nor `LOAD` can reach anything.
#[derive(Clone)]
#[must_use]
pub struct QueryOptions {
    timeout: Option<Duration>,
    tokens: Vec<CancelToken>,
    memory: usize,
    pub(super) union: bool,
    pub(super) dataset: Option<Dataset>,
    pub(super) services: Arc<BTreeMap<String, Store>>,
    pub(super) loader: Option<Arc<Loader>>,
    pub(super) pushdown: bool,
    pub(super) on_warning: Option<Arc<Hook>>,
}

impl Default for QueryOptions {
    fn default() -> Self {
        Self {
            timeout: None,
            tokens: Vec::new(),
            memory: 1 << 30,
            union: false,
            dataset: None,
            services: Arc::default(),
            loader: None,
            pushdown: true,
            on_warning: None,
        }
    }
}

impl QueryOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Fails with [`ErrorKind::Timeout`](crate::ErrorKind) once it has run this long. The time that the caller takes
    /// between results counts too.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Lets a token stop it, besides any others that it has.
    pub fn cancel_with(mut self, token: &CancelToken) -> Self {
        self.tokens.push(token.clone());
        self
    }

    /// Fails with [`ErrorKind::Limit`](crate::ErrorKind) if its joins, groups, sorts and computed terms need more than
    /// about this many bytes. The default is 1 GiB.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Whether the default graph is the union of all graphs, the store's default graph among them.
    /// A query with `FROM` keeps what that says.
    pub fn union_default_graph(self, union: bool) -> Self {
        Self { union, ..self }
    }

    /// The dataset, in place of `FROM` and `FROM NAMED`, or of `USING` and `USING NAMED`.
    pub fn dataset(
        self,
        default: impl IntoIterator<Item = GraphName>,
        named: impl IntoIterator<Item = NamedOrBlankNode>,
    ) -> Self {
        let node = |graph: GraphName| Node::from_graph(graph.as_ref()).map(SharedNode::from);
        let named = Some(named.into_iter().filter_map(|graph| node(graph.into())).collect());
        Self {
            dataset: Some(Dataset { default: default.into_iter().map(node).collect(), named }),
            ..self
        }
    }

    /// Lets `SERVICE <name>` reach another open store. Each call reads a snapshot of its own, and
    /// the blank nodes that it gives are distinct from ours.
    pub fn service(mut self, name: impl Into<NamedNode>, store: &Store) -> Self {
        Arc::make_mut(&mut self.services).insert(name.into().into_string(), store.clone());
        self
    }

    /// Lets `LOAD` read the document that `open` gives for an IRI. It may refuse with an error, and
    /// should give the document that IRI as its base.
    pub fn allow_load(
        self,
        open: impl Fn(&str) -> Result<Document<'static>> + Send + Sync + 'static,
    ) -> Self {
        Self { loader: Some(Arc::new(open)), ..self }
    }

    /// Whether a SQL backend may run joins itself, as it does by default. The answers are the same.
    pub fn pushdown(self, pushdown: bool) -> Self {
        Self { pushdown, ..self }
    }

    /// Tells `hook` of each [`Warning`] in a run of a query, once: those of
    /// [`Query::warnings`](super::Query::warnings) at the start, and a malformed regular expression
    /// that the query reads or computes when the run meets it. An update is refused instead.
    pub fn on_warning(self, hook: impl Fn(&Warning) + Send + Sync + 'static) -> Self {
        Self { on_warning: Some(Arc::new(hook)), ..self }
    }

    /// Starts the clock.
    pub(super) fn limits(&self) -> Limits {
        Limits::new(
            self.timeout,
            self.tokens.iter().map(|token| token.0.clone()).collect(),
            self.memory,
        )
    }
}
