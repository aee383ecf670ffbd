//! A store for asynchronous tasks.
//!
//! The engines block, so the work is done on threads of our own, and a future only waits for a
//! message. That needs nothing of a runtime but its wakers. The price is two thread switches a call.

mod channel;
mod interest;
mod pattern;
mod pool;
#[cfg(feature = "sparql")]
mod results;
mod stream;
mod threaded;

use std::fmt::Debug;
use std::sync::Arc;

use async_trait::async_trait;
use oxrdf::Quad;
pub use pattern::OwnedPattern;
#[cfg(feature = "sparql")]
pub use results::AsyncQueryResults;
pub use stream::{EventStream, ResultStream};
use threaded::Threaded;

use crate::storage::Backend;
use crate::sync::Lock;
use crate::{Error, Load, Loaded, Options, Result, Store, Transaction};
#[cfg(feature = "sparql")]
use crate::{Query, Update};

mod sealed {
    pub trait Sealed {}
}

/// A [`Store`] that never blocks its caller, on any runtime. [`Options::open_async`] and
/// [`Store::into_async`] give one.
///
/// Four threads read and one writes, so reads never wait for writes. Writes run one at a time, in
/// the order that their futures were first polled. A panic on one of the threads is resumed in the
/// task that waits for it, and the store stays usable.
///
/// # Cancellation
///
/// Dropping a future or a stream stops its query. A write whose future is dropped before its commit
/// begins is rolled back, and one whose commit has begun commits whole. A load or a closure is not
/// interrupted: it runs to its end before it is rolled back.
///
/// The trait is sealed, so that it can gain methods.
///
/// ```
/// use rdfshelf_core::storage::Memory;
/// use rdfshelf_core::{Document, Options, OwnedPattern, Result};
///
/// async fn count() -> Result<u64> {
///     let store = Options::new().open_async(Memory::new()).await?;
///     store.load(Document::text("<urn:s> <urn:p> 1, 2 .").into()).await?;
///     store.count(OwnedPattern::any()).await
/// }
/// ```
#[async_trait]
pub trait AsyncStore: sealed::Sealed + Debug + Send + Sync {
    /// See [`Store::find`]. The stream has a snapshot of its own.
    async fn find(&self, pattern: OwnedPattern) -> Result<ResultStream<Quad>>;

    /// See [`Store::count`].
    async fn count(&self, pattern: OwnedPattern) -> Result<u64>;

    /// See [`Store::contains`].
    async fn contains(&self, quad: Quad) -> Result<bool>;

    /// See [`Store::insert`].
    async fn insert(&self, quad: Quad) -> Result<bool>;

    /// See [`Store::remove`].
    async fn remove(&self, quad: Quad) -> Result<bool>;

    /// See [`Store::load`]. Its callbacks run on the thread that writes.
    async fn load(&self, load: Load<'static>) -> Result<Loaded>;

    /// See [`Store::query`].
    #[cfg(feature = "sparql")]
    async fn query(&self, query: Query) -> Result<AsyncQueryResults>;

    /// See [`Store::update`].
    #[cfg(feature = "sparql")]
    async fn update(&self, update: Update) -> Result<()>;

    /// What `write` is made of, since a generic method cannot be part of a trait object.
    #[doc(hidden)]
    async fn write_boxed(&self, work: Work) -> Result<()>;

    /// See [`Store::subscribe`].
    async fn subscribe(&self) -> Result<EventStream>;

    /// See [`Store::flush`]. It waits behind the writes that are queued.
    async fn flush(&self) -> Result<()>;

    /// Finishes the writes that are queued, stops queries, and waits until the threads have let go
    /// of the store. Later calls and unfinished streams fail with
    /// [`Cancelled`](crate::ErrorKind::Cancelled).
    ///
    /// Dropping the last handle and stream closes the store too, but in the background. With relaxed
    /// durability, call [`flush`](Self::flush) first: only that can say if the disk was full.
    async fn close(&self);
}

/// It says whether to commit.
type Work = Box<dyn FnOnce(&mut Transaction) -> bool + Send>;

impl dyn AsyncStore {
    /// Runs `work` in a transaction, and commits that unless `work` fails.
    ///
    /// It runs on the thread that writes, so it must not wait for another write to this store.
    pub async fn write<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let outcome = Arc::new(Lock::new(None));
        let theirs = outcome.clone();
        self.write_boxed(Box::new(move |txn| {
            let outcome = work(txn);
            theirs.lock().insert(outcome).is_ok()
        }))
        .await?;
        outcome.lock().take().unwrap_or_else(|| Err(channel::closed().into()))
    }
}

impl Store {
    /// Starts the threads of an [`AsyncStore`]. Clones of this store go on working beside it.
    pub fn into_async(self) -> Result<Arc<dyn AsyncStore>> {
        Ok(Arc::new(Threaded::start(&self)?))
    }
}

impl Options {
    /// As [`open`](Self::open), on another thread.
    pub async fn open_async(
        self,
        backend: impl Backend + Send + 'static,
    ) -> Result<Arc<dyn AsyncStore>> {
        let (sender, reply) = channel::channel();
        pool::spawn("rdfshelf open", move || sender.answer(|| self.open(backend)?.into_async()))?;
        reply.answer().await
    }
}
