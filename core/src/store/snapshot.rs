//! Reading.
//!
//! A snapshot holds a read transaction of the engine and the metadata that goes with it.

use std::collections::BTreeMap;
use std::io::Write;
use std::ops::Deref;
use std::sync::Arc;

use oxrdf::{GraphNameRef, NamedOrBlankNode, QuadRef};

use super::{Graph, Quads, Store};
use crate::Result;
use crate::codec::Visibility;
use crate::io::{self, dump::Dump};
use crate::partition::{Epoch, Metadata, Pattern, Recalled, ReificationView, Source};
use crate::storage::{ReadTxn, WriteTxn};

/// A store as it was at one moment.
///
/// A [`Transaction`](super::Transaction) dereferences to one that also shows its own writes. While
/// a snapshot lives the engine keeps what later commits replace, so do not hold one for ever.
pub struct Snapshot {
    pub(super) handle: Handle,
    pub(super) metadata: Arc<Metadata>,
    pub(super) store: Store,
    /// Set if it may use the subject cache.
    pub(super) epoch: Option<Epoch>,
}

pub(super) enum Handle {
    Read(Box<dyn ReadTxn>),
    Write(Box<dyn WriteTxn>),
}

/// A snapshot that an iterator keeps alive, or one that keeps the iterator alive.
pub enum Lease<'a> {
    Owned(Snapshot),
    Borrowed(&'a Snapshot),
}

impl Deref for Lease<'_> {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        match self {
            Self::Owned(snapshot) => snapshot,
            Self::Borrowed(snapshot) => snapshot,
        }
    }
}

impl Snapshot {
    /// What an operation reads from.
    pub(super) fn source(&self) -> Source<'_> {
        let view = self.view();
        match &self.handle {
            Handle::Read(txn) => Source {
                txn: &**txn,
                metadata: &self.metadata,
                view,
                visibility: Visibility::Committed,
            },
            Handle::Write(txn) => Source::uncommitted(&**txn, &self.metadata, view),
        }
    }

    pub(super) fn view(&self) -> ReificationView {
        self.store.style.reads(&self.metadata.catalog)
    }

    /// Answers a find through the subject cache, if it can. That holds only what the store's own
    /// style shows.
    pub(super) fn recall(
        &self,
        pattern: Pattern<'_>,
        view: ReificationView,
    ) -> Result<Option<Recalled>> {
        match (&self.store.shared.subjects, self.epoch) {
            (Some(cache), Some(epoch)) if view == self.view() => {
                cache.recall_or_read(epoch, self.source(), pattern)
            }
            _ => Ok(None),
        }
    }

    /// The quads that match a pattern, read as they are asked for.
    pub fn find(&self, pattern: Pattern<'_>) -> Result<Quads<'_>> {
        Quads::matching(Lease::Borrowed(self), pattern, Self::view)
    }

    pub(super) fn count_up_to(
        &self,
        pattern: Pattern<'_>,
        view: ReificationView,
        limit: u64,
    ) -> Result<u64> {
        if let Some(recalled) = self.recall(pattern, view)? {
            return Ok(recalled.count().min(limit));
        }
        self.source().with_view(view).count(pattern, limit)
    }

    /// The number of quads that match a pattern. It decodes no terms.
    pub fn count(&self, pattern: Pattern<'_>) -> Result<u64> {
        self.count_up_to(pattern, self.view(), u64::MAX)
    }

    /// Whether the quad is there.
    pub fn contains<'a>(&self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        Ok(self.count_up_to(quad.into().into(), self.view(), 1)? > 0)
    }

    /// The number of quads.
    pub fn len(&self) -> Result<u64> {
        self.count(Pattern::any())
    }

    /// Whether there are no quads.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.count_up_to(Pattern::any(), self.view(), 1)? == 0)
    }

    /// A handle on one graph. If it does not exist, it reads as empty.
    pub fn graph<'a>(&self, name: impl Into<GraphNameRef<'a>>) -> Graph<&Self> {
        Graph::new(self, name.into(), self.store.style)
    }

    /// The named graphs, empty ones too: IRIs in ascending order, and then blank nodes.
    pub fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.source().graphs()
    }

    /// Whether a graph exists. The default graph always does.
    pub fn contains_graph<'a>(&self, name: impl Into<GraphNameRef<'a>>) -> Result<bool> {
        self.source().contains_graph(name.into())
    }

    /// The namespace prefixes of all graphs. Where they disagree the default graph wins, and then
    /// the graph that [`graphs`](Self::graphs) lists first.
    pub fn prefixes(&self) -> Result<BTreeMap<String, String>> {
        self.source().prefixes()
    }

    /// Streams statements to `writer`, which need not be buffered, with the stored prefixes.
    pub fn dump(&self, dump: impl Into<Dump>, writer: impl Write) -> Result<()> {
        io::dump::dump(self.source(), dump.into(), writer)
    }
}
