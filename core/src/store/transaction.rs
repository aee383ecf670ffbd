//! Writing.
//!
//! A transaction is a snapshot whose engine transaction can write. Every write goes through
//! [`Transaction::with_writer`], and becomes visible to the caches and the feed in [`Transaction::commit`].

use std::any::Any;
use std::ops::Deref;
use std::sync::Arc;

use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, QuadRef};

use super::history::Start;
use super::snapshot::Handle;
use super::{Graph, Snapshot, Store};
use crate::catalog::DdlLock;
use crate::codec::Node;
use crate::io::load::{Load, Loaded};
use crate::partition::{Beside, Journal, Metadata, QuadBatch, QuadScan, SetOperation, Writer};
use crate::storage::WriteTxn;
use crate::{Error, ErrorKind, Result, io};

/// Changes that take effect together, at [`commit`](Self::commit), or not at all.
///
/// Dropping a transaction rolls it back, and once one of its writes has failed it cannot commit.
/// It dereferences to a [`Snapshot`] that shows its writes.
#[must_use = "a transaction that is not committed is rolled back"]
pub struct Transaction {
    snapshot: Snapshot,
    /// Dropped after the snapshot, so the lock is held until the transaction is over.
    ddl_lock: DdlLock,
    has_failed: bool,
    /// Kept only while someone subscribes to the change feed, or there is a subject cache.
    journal: Option<Journal>,
    start: Start,
}

fn writable(handle: &mut Handle) -> Result<&mut dyn WriteTxn> {
    match handle {
        Handle::Write(txn) => Ok(&mut **txn),
        Handle::Read(_) => Err(Error::new(ErrorKind::ReadOnly, "a snapshot cannot be changed")),
    }
}

impl Transaction {
    pub(super) fn new(
        store: &Store,
        txn: Box<dyn WriteTxn>,
        start: Start,
        metadata: Arc<Metadata>,
    ) -> Self {
        let shared = &store.shared;
        let is_watched = shared.subjects.is_some() || shared.feed.lock().has_subscribers();
        let handle = Handle::Write(txn);
        Self {
            snapshot: Snapshot { handle, metadata, store: store.clone(), epoch: None },
            ddl_lock: store.ddl_lock(),
            has_failed: false,
            journal: is_watched.then(Journal::default),
            start,
        }
    }

    /// Runs a write and flushes it. If it fails or panics it may be half done, so we can no longer
    /// commit.
    pub(super) fn with_writer<T>(
        &mut self,
        write: impl FnOnce(&mut Writer<'_>) -> Result<T>,
    ) -> Result<T> {
        if self.has_failed {
            return Err(Error::aborted());
        }
        self.has_failed = true;
        let Snapshot { handle, metadata, store, .. } = &mut self.snapshot;
        let journal = self.journal.as_mut();
        let mut writer =
            Writer::new(writable(handle)?, metadata, &mut self.ddl_lock, journal, store.style);
        let outcome = write(&mut writer)?;
        writer.flush()?;
        self.has_failed = false;
        Ok(outcome)
    }

    pub(super) fn clear_jena_lock(&mut self) -> Result<bool> {
        self.ddl_lock.clear_jena_lock(writable(&mut self.snapshot.handle)?)
    }

    /// Adds a quad, creating its graph if need be, and says whether it is new.
    pub fn insert<'a>(&mut self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        Ok(self.insert_all([quad])? > 0)
    }

    /// Adds quads as one sorted batch, which is far faster than one at a time, and returns how many
    /// were new. Blank nodes keep their labels.
    pub fn insert_all<'a>(
        &mut self,
        quads: impl IntoIterator<Item = impl Into<QuadRef<'a>>>,
    ) -> Result<u64> {
        self.with_writer(|writer| writer.insert(QuadBatch::of(quads)?))
    }

    /// Removes a quad, and says whether it was there. Its graph stays, even if it is now empty.
    pub fn remove<'a>(&mut self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        Ok(self.remove_all([quad])? > 0)
    }

    /// Removes quads as one batch, and returns how many were there.
    pub fn remove_all<'a>(
        &mut self,
        quads: impl IntoIterator<Item = impl Into<QuadRef<'a>>>,
    ) -> Result<u64> {
        self.with_writer(|writer| writer.remove(QuadBatch::of(quads)?))
    }

    /// Adds the statements and namespace prefixes of documents.
    ///
    /// Blank nodes of different documents stay apart. The first document that goes into an empty
    /// store keeps its labels, and any other has a random prefix put before them.
    pub fn load<'a>(&mut self, load: impl Into<Load<'a>>) -> Result<Loaded> {
        let load = load.into();
        self.with_writer(|writer| io::load::load(writer, load))
    }

    /// Adds all that another store holds, whatever its backend and layout: statements, empty graphs
    /// and prefixes. Its blank nodes are treated as a document's are by [`load`](Self::load).
    ///
    /// A store with no statements and no schema takes the other's schema too, unless a table's name
    /// is in use here, as it is when the two share a database.
    pub fn copy_from(&mut self, other: &Snapshot) -> Result<Loaded> {
        self.with_writer(|writer| io::copy::copy(other.source(), writer))
    }

    /// A handle that reads and changes one graph within this transaction.
    pub fn graph_mut<'a>(&mut self, name: impl Into<GraphNameRef<'a>>) -> Graph<&mut Self> {
        let style = self.store.style;
        Graph::new(self, name.into(), style)
    }

    /// Adds an empty graph unless it exists, and says whether it is new.
    pub fn create_graph<'a>(&mut self, name: impl Into<NamedOrBlankNodeRef<'a>>) -> Result<bool> {
        let name = Node::from_term(name.into())?;
        self.with_writer(|writer| writer.create_graph(name, Beside::Any))
    }

    /// As [`create_graph`](Self::create_graph), but in the `jena2` layout the new graph shares the
    /// tables of `other`, which must exist. In `normalized` all named graphs share theirs anyway.
    pub fn create_graph_with<'a, 'b>(
        &mut self,
        name: impl Into<NamedOrBlankNodeRef<'a>>,
        other: impl Into<GraphNameRef<'b>>,
    ) -> Result<bool> {
        let name = Node::from_term(name.into())?;
        let other = Node::from_graph(other.into());
        self.with_writer(|writer| writer.create_graph(name, Beside::Graph(other)))
    }

    /// Removes all statements of a graph, and keeps the graph and its prefixes.
    pub fn clear_graph<'a>(&mut self, name: impl Into<GraphNameRef<'a>>) -> Result<()> {
        self.with_writer(|writer| writer.clear(Node::from_graph(name.into())))
    }

    /// Removes a graph with its statements and prefixes, and says whether it existed. The default
    /// graph is only cleared.
    pub fn drop_graph<'a>(&mut self, name: impl Into<GraphNameRef<'a>>) -> Result<bool> {
        self.with_writer(|writer| writer.drop_graph(Node::from_graph(name.into())))
    }

    /// Makes `target` hold exactly the union, intersection or difference of two graphs, and returns
    /// its size. It may be one of the two.
    pub fn combine<'a>(
        &mut self,
        operation: SetOperation,
        left: impl Into<GraphNameRef<'a>>,
        right: impl Into<GraphNameRef<'a>>,
        target: impl Into<GraphNameRef<'a>>,
    ) -> Result<u64> {
        // All of it is read first, since the target is about to be cleared.
        let target = target.into();
        let mut batch = QuadBatch::default();
        QuadScan::combining(self.source(), operation, [left.into(), right.into()])?
            .for_each(|quad| batch.push_quad(QuadRef { graph_name: target, ..quad }))?;
        let target = Node::from_graph(target);
        self.with_writer(|writer| {
            if let Some(name) = target {
                writer.create_graph(name, Beside::Any)?;
            }
            writer.clear(target)?;
            writer.insert(batch)
        })
    }

    /// The engine's own handle on this transaction, if that is a `T`: a `rusqlite::Connection` on
    /// SQLite, a `redb::WriteTransaction` on redb.
    ///
    /// What the application writes through it commits or rolls back with the rest. It must leave
    /// our tables alone, and must not end the transaction.
    pub fn native<T: Any>(&mut self) -> Option<&T> {
        if let Some(journal) = &mut self.journal {
            journal.mark_incomplete();
            // There is no telling which of its rows the application is about to change.
            if self.snapshot.metadata.external().is_some() {
                journal.summarise_default_graph();
            }
        }
        writable(&mut self.snapshot.handle).ok()?.native()?.downcast_ref()
    }

    /// Makes the changes visible to everyone. When this returns they are on disk, unless
    /// durability is [relaxed](crate::Options::durable).
    ///
    /// It fails if a row of an application's table has lost a value that it must have, and was given no other.
    pub fn commit(mut self) -> Result<()> {
        self.with_writer(|writer| writer.prepare_commit())?;
        let Self { snapshot, ddl_lock, journal, start, .. } = self;
        let Snapshot { handle, metadata, store, .. } = snapshot;
        let Handle::Write(mut txn) = handle else { return Ok(()) };
        if !txn.has_changes() {
            return txn.commit();
        }
        let mut metadata = if start.is_same_generation(&metadata) {
            // Handing on the very same value keeps the mapping that is bound to it.
            start.metadata.clone()
        } else {
            metadata.offer_view(&mut *txn)?;
            Arc::new(metadata.with_external(None))
        };
        start.claim_run(&mut *txn, &mut metadata)?;

        // The feed's lock also keeps the caches' changes in the order of their commits.
        let shared = &*store.shared;
        let mut feed = shared.feed.lock();
        let cache_guard =
            shared.subjects.as_ref().map(|cache| cache.write_through(journal.as_ref()));
        txn.commit()?;
        let revision = shared.committed(&start, metadata);
        if let Some(guard) = cache_guard {
            guard.confirm();
        }
        feed.committed(shared, start.revision(), revision, journal);
        drop(feed);
        drop(ddl_lock);
        Ok(())
    }

    /// Undoes the changes, as dropping the transaction does.
    pub fn rollback(self) {}
}

impl Deref for Transaction {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        &self.snapshot
    }
}
