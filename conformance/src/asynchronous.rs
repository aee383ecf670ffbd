//! Cases for `AsyncStore`. None reads a clock: a case that is broken fails, or never ends.

#![allow(missing_docs, reason = "a case's name says what it checks")]

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread, ThreadId};

use futures_core::Stream;
use oxrdf::{GraphName, Literal, Quad};
use rdfshelf_core::storage::{Access, Backend, Memory, Mutex, ReadTxn, Storage, WriteTxn};
use rdfshelf_core::{
    AsyncStore, Document, Error, ErrorKind, Event, OwnedPattern, Query, QueryOptions, Result,
    Store, Update,
};

use crate::data::{assert_fails, iri};
use crate::{Outcome, Site};

#[doc(hidden)]
#[macro_export]
macro_rules! async_cases {
    ($layout:ident) => {
        $crate::async_cases!($layout:
            async_calls_read_and_write
            async_queries_give_each_form
            an_async_closure_commits_unless_it_fails
            idle_streams_and_waiting_writers_starve_nobody
            dropping_a_future_or_stream_stops_its_query
            a_dropped_write_is_rolled_back
            a_panic_on_a_worker_reaches_the_caller
            the_feed_is_a_stream
            closing_finishes_writes_and_fails_streams
            the_caller_neither_opens_nor_closes_the_engine
        );
    };
    ($layout:ident: $($case:ident)*) => {$(
        enrolled! {
            #[test]
            fn $case() -> $crate::Outcome {
                $crate::asynchronous::$case(&super::site($crate::Layout::$layout))
            }
        }
    )*};
}

/// More than there are threads.
const MANY: usize = 12;
/// Several batches.
const ROWS: usize = 1000;
/// Over `ROWS` statements it has 10^15 rows to try, and no solution.
const ENDLESS: &str = "{ ?a ?p ?b . ?c ?q ?d . ?e ?r ?f . ?g ?s ?h . ?i ?t ?j
    FILTER(?b + ?d + ?f + ?h + ?j < 0) }";

/// The least runtime there can be. Its bound checks that every future is `Send`.
fn wait<T>(future: impl Future<Output = T> + Send) -> T {
    struct Unpark(Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    let (mut future, waker) = (pin!(future), Waker::from(Arc::new(Unpark(thread::current()))));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::park(),
        }
    }
}

/// Polls once a future that cannot be ready, which queues its job.
fn begin<F: Future>(future: F) -> Pin<Box<F>> {
    let mut future = Box::pin(future);
    assert!(future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    future
}

async fn next<S: Stream + Unpin>(stream: &mut S) -> Option<S::Item> {
    poll_fn(|cx| Pin::new(&mut *stream).poll_next(cx)).await
}

fn all<T>(mut stream: impl Stream<Item = Result<T>> + Unpin + Send) -> Result<Vec<T>> {
    std::iter::from_fn(|| wait(next(&mut stream))).collect()
}

fn numbered(number: usize) -> Quad {
    Quad::new(iri("s"), iri("p"), Literal::from(number as u64), GraphName::DefaultGraph)
}

fn filled(site: &Site) -> Result<Store> {
    let store = site.open()?;
    store.write(|txn| txn.insert_all(&(0..ROWS).map(numbered).collect::<Vec<_>>()))?;
    Ok(store)
}

fn len(store: &dyn AsyncStore) -> usize {
    wait(store.count(OwnedPattern::any())).unwrap() as usize
}

pub fn async_calls_read_and_write(site: &Site) -> Outcome {
    let store = site.open()?.into_async()?;
    assert_eq!(wait(store.load(Document::text("<urn:s> <urn:p> 1, 2 .").into()))?.added, 2);
    let quad = Quad::new(iri("s"), iri("p"), iri("o"), iri("g"));
    assert!(wait(store.insert(quad.clone()))? && !wait(store.insert(quad.clone()))?);
    assert!(wait(store.contains(quad.clone()))?);
    let any = OwnedPattern::any;
    for pattern in [
        any().subject(iri("s")),
        any().predicate(iri("p")),
        any().object(iri("o")),
        any().graph(iri("g")),
    ] {
        assert_eq!(wait(store.count(pattern.clone()))?, 1);
        assert_eq!(all(wait(store.find(pattern))?)?, std::slice::from_ref(&quad));
    }
    assert!(wait(store.remove(quad.clone()))? && !wait(store.contains(quad))?);
    Ok(())
}

pub fn async_queries_give_each_form(site: &Site) -> Outcome {
    let (store, options) = (filled(site)?.into_async()?, QueryOptions::new);
    let query = |text, options| wait(store.query(Query::parse(text)?.with_options(options)));
    let sorted = "SELECT ?o { ?s ?p ?o } ORDER BY ?o";
    let solutions = all(query(sorted, options())?.into_solutions()?)?;
    let objects = solutions.iter().map(|solution| solution["o"].clone());
    assert!(objects.eq((0..ROWS).map(|number| numbered(number).object)));
    let starved = query(sorted, options().memory(1)).and_then(|rows| all(rows.into_solutions()?));
    assert_fails(starved, ErrorKind::Limit, "memory budget");

    wait(store.update(Update::parse("DELETE { ?s ?p 7 } WHERE { ?s ?p 7 }")?))?;
    assert!(!query("ASK { ?s ?p 7 }", options())?.into_boolean()?);
    let triples = query("CONSTRUCT WHERE { ?s ?p ?o }", options())?.into_triples()?;
    assert_eq!(all(triples)?.len(), ROWS - 1);
    Ok(())
}

pub fn an_async_closure_commits_unless_it_fails(site: &Site) -> Outcome {
    let store = site.open()?.into_async()?;
    assert_eq!(wait(store.write(|txn| txn.insert_all(&[numbered(1), numbered(2)])))?, 2);
    let failed = wait(store.write(|txn| {
        txn.insert(&numbered(3))?;
        Err::<(), _>(Error::new(ErrorKind::Invalid, "second thoughts"))
    }));
    assert_fails(failed, ErrorKind::Invalid, "second thoughts");
    assert_eq!(len(&*store), 2);
    Ok(())
}

pub fn idle_streams_and_waiting_writers_starve_nobody(site: &Site) -> Outcome {
    let plain = filled(site)?;
    let store = plain.clone().into_async()?;
    let mut streams = Vec::new();
    for _ in 0..MANY {
        let mut stream = wait(store.find(OwnedPattern::any()))?;
        wait(next(&mut stream)).unwrap()?;
        streams.push(stream);
    }
    let turn = plain.transaction()?;
    let writes: Vec<_> = (0..MANY).map(|n| begin(store.insert(numbered(ROWS + n)))).collect();
    assert_eq!(len(&*store), ROWS);
    turn.rollback();
    for write in writes {
        assert!(wait(write)?);
    }
    // Each still has its snapshot, and outlives the handle.
    drop((plain, store));
    for stream in streams {
        assert_eq!(all(stream)?.len(), ROWS - 1);
    }
    Ok(())
}

pub fn dropping_a_future_or_stream_stops_its_query(site: &Site) -> Outcome {
    let store = filled(site)?.into_async()?;
    let ask = Query::parse(&format!("ASK {ENDLESS}"))?;
    let select = Query::parse(&format!("SELECT * {ENDLESS}"))?;
    let update = Update::parse(&format!("DELETE {{ ?a ?p ?b }} WHERE {ENDLESS}"))?;
    for _ in 0..MANY {
        let mut stream = wait(store.query(select.clone()))?.into_solutions()?;
        drop(begin(next(&mut stream)));
        let asking = begin(store.query(ask.clone()));
        let updating = begin(store.update(update.clone()));
        // Jobs are taken in order, so both queries are under way by the end of this.
        assert_eq!(len(&*store), ROWS);
        drop((stream, asking, updating));
    }
    assert!(wait(store.insert(numbered(ROWS)))?);
    Ok(())
}

pub fn a_dropped_write_is_rolled_back(site: &Site) -> Outcome {
    let store = site.open()?.into_async()?;
    let ((written, has_written), (resume, resumed)) = (mpsc::channel(), mpsc::channel());
    let running = begin(store.write(move |txn| {
        written.send(txn.insert(&numbered(1))?).unwrap();
        resumed.recv().map_err(|_| Error::new(ErrorKind::Invalid, "never resumed"))
    }));
    let queued = begin(store.insert(numbered(2)));
    assert!(has_written.recv()?);
    drop((running, queued));
    resume.send(())?;
    wait(store.insert(numbered(3)))?;
    assert_eq!(all(wait(store.find(OwnedPattern::any()))?)?, [numbered(3)]);
    Ok(())
}

pub fn a_panic_on_a_worker_reaches_the_caller(site: &Site) -> Outcome {
    let store = site.open()?.into_async()?;
    let write = store.write::<(), Error>(|txn| {
        txn.insert(&numbered(1))?;
        panic!("in the closure")
    });
    let panic = catch_unwind(AssertUnwindSafe(|| wait(write))).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&"in the closure"));
    assert!(wait(store.insert(numbered(1)))?);
    Ok(())
}

pub fn the_feed_is_a_stream(site: &Site) -> Outcome {
    let store = site.open()?.into_async()?;
    let mut events = wait(store.subscribe())?;
    let first = begin(next(&mut events));
    wait(store.insert(numbered(1)))?;
    assert!(matches!(wait(first), Some(Event::Commit(commit)) if commit.added == [numbered(1)]));
    drop(store);
    assert_eq!(wait(next(&mut events)), None);
    Ok(())
}

pub fn closing_finishes_writes_and_fails_streams(site: &Site) -> Outcome {
    let plain = filled(site)?;
    let (turn, store) = (plain.transaction()?, plain.into_async()?);
    let stream = wait(store.find(OwnedPattern::any()))?;
    let query = begin(store.query(Query::parse(&format!("ASK {ENDLESS}"))?));
    let (write, closing) = (begin(store.insert(numbered(ROWS))), begin(store.close()));
    turn.rollback();
    wait(closing);
    assert!(wait(write)?);
    assert_fails(wait(query), ErrorKind::Cancelled, "cancelled");
    assert_fails(all(stream), ErrorKind::Cancelled, "closed");
    assert_fails(wait(store.contains(numbered(1))), ErrorKind::Cancelled, "closed");
    wait(store.close());
    assert_eq!(site.open()?.len()?, ROWS as u64 + 1);
    Ok(())
}

/// A backend or its storage, which tells on which thread it is dropped.
struct Watched<T>(T, mpsc::Sender<ThreadId>);

impl<T> Drop for Watched<T> {
    fn drop(&mut self) {
        _ = self.1.send(thread::current().id());
    }
}

impl Backend for Watched<Memory> {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        Ok(Box::new(Watched(self.0.connect(access)?, self.1.clone())))
    }

    fn location(&self) -> String {
        self.0.location()
    }
}

impl Storage for Watched<Box<dyn Storage>> {
    fn engine(&self) -> &'static str {
        self.0.engine()
    }

    fn read(&self) -> Result<Box<dyn ReadTxn>> {
        self.0.read()
    }

    fn write(&self) -> Result<Box<dyn WriteTxn>> {
        self.0.write()
    }

    fn mutex(&self) -> &dyn Mutex {
        self.0.mutex()
    }

    fn shrink(&self) -> Result<()> {
        self.0.shrink()
    }

    fn verify(&self) -> Result<Vec<String>> {
        self.0.verify()
    }
}

pub fn the_caller_neither_opens_nor_closes_the_engine(site: &Site) -> Outcome {
    let (sender, threads) = mpsc::channel();
    drop(wait(site.options().open_async(Watched(Memory::new(), sender)))?);
    let is_ours: Vec<_> = threads.iter().map(|id| id == thread::current().id()).collect();
    assert_eq!(is_ours, [false, false]);
    Ok(())
}
