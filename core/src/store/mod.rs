//! The public handles: a [`Store`] hands out [`Snapshot`]s to read and [`Transaction`]s to write.
//!
//! A handle owns what must outlive a call: the connection, the caches and the open transaction. Its
//! methods borrow those as a [`Source`](crate::partition::Source) or a
//! [`Writer`](crate::partition::Writer), and leave the work to the layers below.

#[cfg(feature = "async")]
mod asynchronous;
mod feed;
mod graph;
mod history;
mod info;
mod maintenance;
mod mapping;
mod open;
mod options;
mod quads;
#[cfg(feature = "sparql")]
mod query;
mod schema;
mod snapshot;
mod transaction;

use std::fmt;
use std::io::Write;
use std::sync::Arc;

#[cfg(feature = "async")]
pub use asynchronous::*;
pub use feed::{Commit, Event, Subscription};
pub use graph::{Graph, Readable, Writable};
pub use info::Info;
pub use options::Options;
use oxrdf::{GraphNameRef, NamedOrBlankNode, NamedOrBlankNodeRef, QuadRef};
pub use quads::{Quads, Triples};
#[cfg(feature = "sparql")]
pub use query::{
    Aggregate, CancelToken, Query, QueryOptions, QueryParser, QueryResults, QueryTriples, Request,
    Solution, Solutions, Update,
};
pub use snapshot::Snapshot;
pub use transaction::Transaction;

use crate::catalog::DdlLock;
use crate::io::dump::Dump;
use crate::io::load::{Load, Loaded};
use crate::partition::{Epoch, Mapping, Pattern, Recalled, ReificationStyle, SubjectCache};
use crate::storage::{Access, Backend, Memory, Storage, WriteTxn};
use crate::sync::Lock;
use crate::{Error, ErrorKind, Result};
use history::{Known, Start};
use snapshot::{Handle, Lease};

/// An RDF dataset: a default graph and any number of named graphs.
///
/// A store is `Send` and `Sync`, and its clones are cheap and share it. Each method here is a
/// snapshot or a durable transaction of its own. To read consistently or to write atomically across
/// several calls, use [`snapshot`](Self::snapshot) or [`transaction`](Self::transaction).
///
/// ```
/// use rdfshelf_core::model::{GraphNameRef, LiteralRef, NamedNodeRef, QuadRef};
/// use rdfshelf_core::{Pattern, Store};
///
/// let store = Store::in_memory()?;
/// let (book, title) = (NamedNodeRef::new("urn:book")?, NamedNodeRef::new("urn:title")?);
/// store.insert(QuadRef::new(book, title, LiteralRef::from("Emma"), GraphNameRef::DefaultGraph))?;
/// for quad in store.find(Pattern::any().subject(book))? {
///     assert_eq!(quad?.object.to_string(), "\"Emma\"");
/// }
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Store {
    shared: Arc<Shared>,
    style: ReificationStyle,
}

struct Shared {
    storage: Arc<dyn Storage>,
    location: String,
    access: Access,
    known: Lock<Known>,
    /// The mapping that takes the place of the saved one.
    mapping: Option<Mapping>,
    bound: Lock<Option<mapping::Bound>>,
    term_cache_size: usize,
    subjects: Option<SubjectCache>,
    feed: Lock<feed::Feed>,
}

impl Store {
    /// Opens the store that a backend holds, or creates it. [`Options`] has the other ways to open.
    pub fn open(backend: impl Backend) -> Result<Self> {
        Options::new().open(backend)
    }

    /// An empty store that lives in memory.
    pub fn in_memory() -> Result<Self> {
        Self::open(Memory::new())
    }

    fn ddl_lock(&self) -> DdlLock {
        let Shared { storage, access, known, .. } = &*self.shared;
        DdlLock::new(storage.clone(), known.lock().metadata.catalog.settings.prefix(), access.wait)
    }

    /// The subject cache's epoch. It is a snapshot's too, if it was the same before and after that began.
    fn epoch(&self) -> Option<Epoch> {
        self.shared.subjects.as_ref()?.epoch()
    }

    /// Answers a find without any snapshot, if the subject cache can.
    fn recall(&self, pattern: Pattern<'_>) -> Option<Recalled> {
        self.shared.subjects.as_ref()?.recall(pattern)
    }

    /// A view of all that has been committed, which no later commit changes.
    ///
    /// It makes no reader wait, and no writer either, except in a SQLite file that is not in WAL
    /// mode. It can keep [`compact`](Self::compact) from giving space back.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let epoch = self.epoch();
        let (txn, own) = self.shared.read()?;
        let metadata = self.with_external_tables(own, &*txn)?;
        // The application writes to its own tables past the subject cache.
        let epoch = epoch.filter(|_| epoch == self.epoch() && metadata.external().is_none());
        Ok(Snapshot { metadata, handle: Handle::Read(txn), store: self.clone(), epoch })
    }

    /// Begins a transaction. There is one at a time, so this waits for the last to end, and fails
    /// with [`ErrorKind::Busy`] after [`Options::wait`].
    pub fn transaction(&self) -> Result<Transaction> {
        let (txn, start) = self.begin()?;
        let metadata = self.with_external_tables(start.metadata.clone(), &*txn)?.for_transaction();
        Ok(Transaction::new(self, txn, start, metadata))
    }

    fn begin(&self) -> Result<(Box<dyn WriteTxn>, Start)> {
        if self.shared.access.read_only {
            let message = format!("{} was opened read-only", self.shared.location);
            return Err(Error::new(ErrorKind::ReadOnly, message));
        }
        self.shared.write()
    }

    /// Waits until all commits so far are on disk.
    ///
    /// Only [relaxed](Options::durable) commits can still be on their way. On redb and sled,
    /// writing them takes the writer's turn, so end any transaction of this thread first.
    pub fn flush(&self) -> Result<()> {
        let Shared { storage, access, location, .. } = &*self.shared;
        if access.durable || access.read_only {
            return Ok(());
        }
        storage.flush().map_err(|error| error.within(location))
    }

    /// [Flushes](Self::flush), and lets go of the store. Its files are closed once its clones and
    /// snapshots are gone too.
    ///
    /// Dropping the store does the same, but has no way to say that the disk was full.
    ///
    /// ```
    /// use rdfshelf_core::storage::Memory;
    /// use rdfshelf_core::{Document, Options};
    ///
    /// let store = Options::new().durable(false).open(Memory::new())?;
    /// store.load(Document::text("<urn:s> <urn:p> 1 ."))?;
    /// store.close()?; // only now is the load sure to last
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn close(self) -> Result<()> {
        self.flush()
    }

    /// Runs `work` in a transaction, and commits that unless `work` fails.
    pub fn write<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut transaction = self.transaction()?;
        let outcome = work(&mut transaction)?;
        transaction.commit()?;
        Ok(outcome)
    }

    /// See [`Transaction::insert`].
    pub fn insert<'a>(&self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        self.write(|txn| txn.insert(quad))
    }

    /// See [`Transaction::remove`].
    pub fn remove<'a>(&self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        self.write(|txn| txn.remove(quad))
    }

    /// See [`Snapshot::contains`].
    pub fn contains<'a>(&self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        let quad = quad.into();
        self.recall(quad.into())
            .map_or_else(|| self.snapshot()?.contains(quad), |it| Ok(it.count() > 0))
    }

    /// See [`Snapshot::find`]. The iterator has a snapshot of its own, so the store can be changed
    /// while it runs.
    pub fn find(&self, pattern: Pattern<'_>) -> Result<Quads<'static>> {
        if let Some(recalled) = self.recall(pattern) {
            return Ok(Quads::recalled(&recalled));
        }
        Quads::matching(Lease::Owned(self.snapshot()?), pattern, Snapshot::view)
    }

    /// See [`Snapshot::count`].
    pub fn count(&self, pattern: Pattern<'_>) -> Result<u64> {
        self.recall(pattern).map_or_else(|| self.snapshot()?.count(pattern), |it| Ok(it.count()))
    }

    /// The number of quads.
    pub fn len(&self) -> Result<u64> {
        self.snapshot()?.len()
    }

    /// Whether there are no quads.
    pub fn is_empty(&self) -> Result<bool> {
        self.snapshot()?.is_empty()
    }

    /// A handle on one graph. Each of its methods is a snapshot or transaction of its own.
    pub fn graph<'a>(&self, name: impl Into<GraphNameRef<'a>>) -> Graph<Self> {
        Graph::new(self.clone(), name.into(), self.style)
    }

    /// A handle on the default graph.
    pub fn default_graph(&self) -> Graph<Self> {
        self.graph(GraphNameRef::DefaultGraph)
    }

    /// See [`Snapshot::graphs`].
    pub fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.snapshot()?.graphs()
    }

    /// See [`Transaction::create_graph`].
    pub fn create_graph<'a>(&self, name: impl Into<NamedOrBlankNodeRef<'a>>) -> Result<bool> {
        self.write(|txn| txn.create_graph(name))
    }

    /// See [`Transaction::clear_graph`].
    pub fn clear_graph<'a>(&self, name: impl Into<GraphNameRef<'a>>) -> Result<()> {
        self.write(|txn| txn.clear_graph(name))
    }

    /// See [`Transaction::drop_graph`].
    pub fn drop_graph<'a>(&self, name: impl Into<GraphNameRef<'a>>) -> Result<bool> {
        self.write(|txn| txn.drop_graph(name))
    }

    /// See [`Transaction::load`].
    pub fn load<'a>(&self, load: impl Into<Load<'a>>) -> Result<Loaded> {
        self.write(|txn| txn.load(load))
    }

    /// See [`Snapshot::dump`].
    pub fn dump(&self, dump: impl Into<Dump>, writer: impl Write) -> Result<()> {
        self.snapshot()?.dump(dump, writer)
    }

    /// Who holds the mutex that guards formatting and the creating and dropping of graphs.
    pub fn mutex_holder(&self) -> Result<Option<String>> {
        self.ddl_lock().holder()
    }

    /// Clears the lock table that a Jena application left behind, and says whether there was one.
    ///
    /// Our own mutex never needs this: it dies with the process that holds it.
    pub fn unlock(&self) -> Result<bool> {
        self.write(Transaction::clear_jena_lock)
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store").field(&self.shared.location).finish()
    }
}
