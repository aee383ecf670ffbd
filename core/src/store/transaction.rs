//! Writing.

use std::any::Any;
use std::ops::Deref;
use std::sync::Arc;

use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, QuadRef};

use super::history::Start;
use super::quads::Search;
use super::snapshot::Handle;
use super::{Graph, SetOperation, Snapshot, Store, mapping};
use crate::catalog::{Catalog, Critical};
use crate::codec::Node;
use crate::partition::{Edits, Journal, Parcel, Sight, Writer};
use crate::storage::WriteTxn;
use crate::{Error, ErrorKind, Result};

/// Changes that take effect together, at [`commit`](Self::commit), or not at all.
///
/// Dropping a transaction rolls it back, and once one of its writes has failed it cannot commit.
/// It dereferences to a [`Snapshot`] that shows its writes.
#[must_use = "a transaction that is not committed is rolled back"]
pub struct Transaction {
    view: Snapshot,
    /// Dropped after the view, so the mutex is held until the transaction is over.
    critical: Critical,
    failed: bool,
    /// Kept only while someone subscribes to the change feed, or there is a subject cache.
    journal: Option<Journal>,
    /// Whether answers may have changed in ways that the journal does not show.
    pub(super) unjournalled: bool,
    /// The changes to mapped rows that are yet to be written. There are none between two calls.
    edits: Edits,
    /// Whether more writes are to come in this call, so that the edits can wait for them.
    gathers_edits: bool,
    start: Start,
}

pub(super) fn push_quad(parcel: &mut Parcel, quad: QuadRef<'_>) -> Result<()> {
    let triple = [
        Node::from_term(quad.subject)?,
        Node::from_term(quad.predicate)?,
        Node::from_term(quad.object)?,
    ];
    triple.iter().try_for_each(|node| node.check_size())?;
    parcel.push(triple, Node::from_graph(quad.graph_name));
    Ok(())
}

pub(super) fn parcel_of<'a>(
    quads: impl IntoIterator<Item = impl Into<QuadRef<'a>>>,
) -> Result<Parcel> {
    let mut parcel = Parcel::default();
    quads.into_iter().try_for_each(|quad| push_quad(&mut parcel, quad.into()))?;
    Ok(parcel)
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
        catalog: Arc<Catalog>,
    ) -> Self {
        let shared = &store.shared;
        let is_watched = shared.subjects.is_some() || shared.feed.lock().has_subscribers();
        Self {
            view: Snapshot {
                epoch: None,
                catalog,
                handle: Handle::Write(txn),
                store: store.clone(),
            },
            critical: store.critical(),
            failed: false,
            journal: is_watched.then(Journal::default),
            unjournalled: false,
            edits: Edits::default(),
            gathers_edits: false,
            start,
        }
    }

    /// Runs something that writes in several steps. If it fails or panics, we can no longer commit.
    pub(super) fn atomically<T>(
        &mut self,
        steps: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.failed {
            return Err(Error::aborted());
        }
        struct Pending<'a>(&'a mut Transaction, bool);
        impl Drop for Pending<'_> {
            fn drop(&mut self) {
                self.0.failed |= self.1;
            }
        }
        let mut pending = Pending(self, true);
        let outcome = steps(pending.0)?;
        pending.1 = false;
        Ok(outcome)
    }

    pub(super) fn with_writer<T>(
        &mut self,
        write: impl FnOnce(&mut Writer<'_>) -> Result<T>,
    ) -> Result<T> {
        self.atomically(|Self { view, critical, journal, edits, gathers_edits, .. }| {
            let txn = writable(&mut view.handle)?;
            let mut writer =
                Writer::new(txn, &mut view.catalog, critical, edits).with_journal(journal.as_mut());
            let outcome = write(&mut writer)?;
            if *gathers_edits { Ok(outcome) } else { writer.settle().map(|()| outcome) }
        })
    }

    /// As [`atomically`](Self::atomically), and each mapped row is written once for all the steps.
    /// One that reads must [`settle`](Self::settle) first.
    #[cfg(feature = "sparql")]
    pub(super) fn gathering(&mut self, steps: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.gathers_edits = true;
        self.atomically(steps)?;
        self.gathers_edits = false;
        self.settle()
    }

    #[cfg(feature = "sparql")]
    pub(super) fn settle(&mut self) -> Result<()> {
        self.with_writer(|writer| writer.settle())
    }

    pub(super) fn write_sight(&self) -> Sight {
        self.store.style.writes(&self.catalog)
    }

    pub(super) fn insert_parcel(&mut self, parcel: Parcel) -> Result<u64> {
        let sight = self.write_sight();
        self.with_writer(|writer| writer.insert(parcel, sight))
    }

    pub(super) fn remove_parcel(&mut self, parcel: Parcel) -> Result<u64> {
        let sight = self.write_sight();
        self.with_writer(|writer| writer.remove(parcel, sight))
    }

    pub(super) fn clear_jena_lock(&mut self) -> Result<bool> {
        self.critical.clear_jena_lock(writable(&mut self.view.handle)?)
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
        self.atomically(|txn| txn.insert_parcel(parcel_of(quads)?))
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
        self.atomically(|txn| txn.remove_parcel(parcel_of(quads)?))
    }

    /// A handle that reads and changes one graph within this transaction.
    pub fn graph_mut<'a>(&mut self, name: impl Into<GraphNameRef<'a>>) -> Graph<&mut Self> {
        let style = self.store.style;
        Graph::new(self, name.into(), style)
    }

    /// Adds an empty graph unless it exists, and says whether it is new.
    pub fn create_graph<'a>(&mut self, name: impl Into<NamedOrBlankNodeRef<'a>>) -> Result<bool> {
        let name = Node::from_term(name.into())?;
        self.with_writer(|writer| writer.create_graph(name, None))
    }

    /// As [`create_graph`](Self::create_graph), but in the `jena2` layout the new graph shares the
    /// tables of `other`, which must exist. In `normalized` all named graphs share theirs anyway.
    pub fn create_graph_with<'a, 'b>(
        &mut self,
        name: impl Into<NamedOrBlankNodeRef<'a>>,
        other: impl Into<GraphNameRef<'b>>,
    ) -> Result<bool> {
        let (name, other) = (Node::from_term(name.into())?, Node::from_graph(other.into()));
        self.with_writer(|writer| writer.create_graph(name, Some(other)))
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
        let (target, mut parcel) = (target.into(), Parcel::default());
        Search::combining(self, operation, [left.into(), right.into()], self.sight())?
            .for_each(|quad| push_quad(&mut parcel, QuadRef { graph_name: target, ..quad }))?;
        let (target, sight) = (Node::from_graph(target), self.write_sight());
        self.with_writer(|writer| {
            target.map(|name| writer.create_graph(name, None)).transpose()?;
            writer.clear(target)?;
            writer.insert(parcel, sight)
        })
    }

    /// The engine's own handle on this transaction, if that is a `T`: a `rusqlite::Connection` on
    /// SQLite, a `redb::WriteTransaction` on redb.
    ///
    /// What the application writes through it commits or rolls back with the rest. It must leave
    /// our tables alone, and must not end the transaction.
    pub fn native<T: Any>(&mut self) -> Option<&T> {
        self.unjournalled = true;
        if let Some(journal) =
            self.journal.as_mut().filter(|_| !self.view.catalog.mapped.is_empty())
        {
            // There is no telling which mapped rows the application is about to change.
            journal.summarised.insert(None);
        }
        writable(&mut self.view.handle).ok()?.native()?.downcast_ref()
    }

    /// Makes the changes visible to everyone. When this returns they are on disk, unless
    /// durability is [relaxed](crate::Options::durable).
    ///
    /// It fails if a mapped row has lost a value that it must have, and was given no other.
    pub fn commit(mut self) -> Result<()> {
        self.with_writer(|writer| writer.settle_finally())?;
        let Self { view, critical, journal, unjournalled, start, .. } = self;
        let Snapshot { handle, catalog, store, .. } = view;
        let Handle::Write(mut txn) = handle else { return Ok(()) };
        if !txn.has_changes() {
            return txn.commit();
        }
        let catalog_changed = catalog.stamp.generation != start.catalog.stamp.generation;
        if catalog_changed {
            catalog.offer_view(&mut *txn)?;
        }
        let same_mapping = Arc::ptr_eq(&catalog.saved_mapping, &start.catalog.saved_mapping);
        // Handing on the very same value keeps the mapping that is bound to it.
        let mut catalog =
            if catalog_changed { mapping::unmapped(&catalog) } else { start.catalog.clone() };
        start.claim_run(&mut *txn, &mut catalog)?;

        // The feed's lock also keeps the caches' changes in the order of their commits.
        let shared = &*store.shared;
        let mut feed = shared.feed.lock();
        let changes = journal.as_ref().filter(|_| !unjournalled && same_mapping);
        let pending = shared.subjects.as_ref().map(|cache| cache.write_through(changes));
        txn.commit()?;
        let revision = shared.committed(&start, catalog);
        pending.into_iter().for_each(|pending| pending.confirm());
        feed.committed(shared, start.revision(), revision, journal);
        drop(feed);
        drop(critical);
        Ok(())
    }

    /// Undoes the changes, as dropping the transaction does.
    pub fn rollback(self) {}
}

impl Deref for Transaction {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        &self.view
    }
}
