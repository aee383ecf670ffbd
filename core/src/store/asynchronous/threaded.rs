//! [`AsyncStore`] over a [`Store`].
//!
//! There is one writer at a time anyway, so writes have one thread to themselves. However many of
//! them wait, they take none from the reads.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use oxrdf::Quad;

use super::interest::{Interest, Signal};
use super::pool::{Desk, Pool};
use super::sealed::Sealed;
use super::{AsyncStore, EventStream, OwnedPattern, ResultStream, Work};
#[cfg(feature = "sparql")]
use crate::{AsyncQueryResults, Query, Update};
use crate::{Load, Loaded, Result, Store, Transaction};

const READERS: usize = 4;

pub(super) struct Threaded {
    location: String,
    readers: Arc<Pool>,
    writer: Pool,
    closing: Signal,
}

impl Threaded {
    pub(super) fn start(store: &Store) -> Result<Self> {
        Ok(Self {
            location: store.shared.location.clone(),
            readers: Arc::new(Pool::start("rdfshelf read", READERS, store)?),
            writer: Pool::start("rdfshelf write", 1, store)?,
            closing: Signal::default(),
        })
    }

    async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Desk) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let interest = Interest::default();
        let dropped = interest.signal();
        self.readers.run(move |desk| dropped.check().and_then(|()| work(desk))).await
    }

    /// `work` gives its outcome, and whether to commit.
    async fn transact<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction, &Signal) -> Result<(T, bool)> + Send + 'static,
    ) -> Result<T> {
        let interest = Interest::default();
        let dropped = interest.signal();
        let job = move |desk: &mut Desk| {
            dropped.check()?;
            let mut txn = desk.store.transaction()?;
            // The wait for our turn may have been long.
            dropped.check()?;
            let (outcome, commits) = work(&mut txn, &dropped)?;
            dropped.check()?;
            if commits {
                txn.commit()?;
            }
            Ok(outcome)
        };
        self.writer.run(job).await
    }
}

impl Sealed for Threaded {}

#[async_trait]
impl AsyncStore for Threaded {
    async fn find(&self, pattern: OwnedPattern) -> Result<ResultStream<Quad>> {
        let pool = self.readers.clone();
        let interest = Interest::default();
        let dropped = interest.signal();
        let start = move |desk: &mut Desk| {
            let quads = desk.store.find(pattern.borrowed())?;
            Ok(ResultStream::park(desk, pool, quads.map(move |quad| dropped.check().and(quad))))
        };
        let mut quads = self.read(start).await?;
        quads.hold(interest);
        Ok(quads)
    }

    async fn count(&self, pattern: OwnedPattern) -> Result<u64> {
        self.read(move |desk| desk.store.count(pattern.borrowed())).await
    }

    async fn contains(&self, quad: Quad) -> Result<bool> {
        self.read(move |desk| desk.store.contains(&quad)).await
    }

    async fn insert(&self, quad: Quad) -> Result<bool> {
        self.transact(move |txn, _| Ok((txn.insert(&quad)?, true))).await
    }

    async fn remove(&self, quad: Quad) -> Result<bool> {
        self.transact(move |txn, _| Ok((txn.remove(&quad)?, true))).await
    }

    async fn load(&self, load: Load<'static>) -> Result<Loaded> {
        self.transact(move |txn, _| Ok((txn.load(load)?, true))).await
    }

    #[cfg(feature = "sparql")]
    async fn query(&self, query: Query) -> Result<AsyncQueryResults> {
        let pool = self.readers.clone();
        let interest = Interest::default();
        let options = self.closing.stopping(interest.signal().stopping(query.options().clone()));
        let start = move |desk: &mut Desk| {
            let results = desk.store.query(query.with_options(options))?;
            Ok(AsyncQueryResults::park(desk, pool, results))
        };
        let mut results = self.read(start).await?;
        results.hold(interest);
        Ok(results)
    }

    #[cfg(feature = "sparql")]
    async fn update(&self, update: Update) -> Result<()> {
        self.transact(move |txn, dropped| {
            Ok((txn.update(update.with_options(dropped.stopping(update.options().clone())))?, true))
        })
        .await
    }

    async fn write_boxed(&self, work: Work) -> Result<()> {
        self.transact(move |txn, _| Ok(((), work(txn)))).await
    }

    async fn subscribe(&self) -> Result<EventStream> {
        self.read(|desk| desk.store.subscribe().map(EventStream)).await
    }

    async fn flush(&self) -> Result<()> {
        self.writer.run(|desk| desk.store.flush()).await
    }

    async fn close(&self) {
        self.closing.raise();
        for ended in [self.readers.close(), self.writer.close()] {
            ended.receive().await;
        }
    }
}

impl fmt::Debug for Threaded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AsyncStore").field(&self.location).finish()
    }
}
