//! The change feed.
//!
//! A commit puts one shared event into each subscriber's queue, and never waits for a subscriber: a
//! queue that is full is replaced by a note of how much was missed. Commits that other processes
//! make are noticed by the store's revision, which a thread reads while anyone is subscribed.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, PoisonError, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use oxrdf::{GraphName, Quad};

use super::history::Revision;
use super::{Shared, Store};
use crate::Result;
use crate::codec::SharedNode;
use crate::partition::{Change, Journal};
use crate::sync::Lock;

/// How many events, and quads in them, may wait for one subscriber.
const MOST_EVENTS: usize = 1024;
const MOST_QUADS: usize = 500_000;
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Something that happened to a store.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A transaction of this [`Store`] or a clone of it changed statements.
    Commit(Arc<Commit>),
    /// Something was committed that is not listed: by another process or another opening of the
    /// store, or to prefixes, the schema or the list of graphs alone. Or the database was restored.
    /// Read again what you show.
    Unlisted,
    /// The subscriber fell behind, and this many events were dropped. Read again what you show.
    Lagged(u64),
}

/// What one transaction changed. A quad that it added and removed again is not here.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Commit {
    /// The quads that were not there before, in no order.
    pub added: Vec<Quad>,
    /// The quads that were there before and no longer are.
    pub removed: Vec<Quad>,
    /// The graphs whose changes are not listed, because they were cleared or dropped, or because
    /// the transaction changed more than 100,000 quads.
    pub summarised: Vec<GraphName>,
}

impl Commit {
    fn of(journal: Journal) -> Self {
        let name = |graph: &Option<SharedNode>| {
            graph
                .as_ref()
                .and_then(|graph| graph.node().to_resource())
                .map_or(GraphName::DefaultGraph, |name| name.into_owned().into())
        };
        let mut commit =
            Self { summarised: journal.summarised.iter().map(name).collect(), ..Self::default() };
        for (nodes, change) in &journal.quads {
            let [.., graph] = nodes;
            if journal.summarised.contains(graph) {
                continue;
            }
            let list = match change {
                Change::Added => &mut commit.added,
                Change::Removed => &mut commit.removed,
            };
            list.extend(SharedNode::to_quad(nodes).map(Quad::from));
        }
        commit
    }
}

impl Event {
    fn quads(&self) -> usize {
        if let Self::Commit(commit) = self { commit.added.len() + commit.removed.len() } else { 0 }
    }
}

#[derive(Default)]
struct Queue {
    events: VecDeque<Event>,
    quads: usize,
    /// Whether the store is gone.
    closed: bool,
    waker: Option<Waker>,
}

impl Queue {
    fn push(&mut self, event: Event) {
        if self.events.len() >= MOST_EVENTS || self.quads > MOST_QUADS {
            let missed = self
                .events
                .drain(..)
                .map(|event| if let Event::Lagged(missed) = event { missed } else { 1 })
                .sum();
            self.events.push_back(Event::Lagged(missed));
            self.quads = 0;
        }
        self.quads += event.quads();
        self.events.push_back(event);
    }

    fn pop(&mut self) -> Option<Event> {
        self.events.pop_front().inspect(|event| self.quads -= event.quads())
    }
}

#[derive(Default)]
struct Mailbox {
    queue: Lock<Queue>,
    changed: Condvar,
}

impl Mailbox {
    fn update(&self, change: impl FnOnce(&mut Queue)) {
        let mut queue = self.queue.lock();
        change(&mut queue);
        let waker = queue.waker.take();
        drop(queue);
        self.changed.notify_all();
        waker.into_iter().for_each(Waker::wake);
    }
}

/// The events of a store from some moment on, in commit order.
///
/// As an iterator it waits for each, and ends once the store and all its clones are dropped.
pub struct Subscription(Arc<Mailbox>);

impl Subscription {
    /// The next event, if there is one within `wait`. With no wait at all, it suits a frame of a UI.
    pub fn next_within(&mut self, wait: Duration) -> Option<Event> {
        let waited = self.0.changed.wait_timeout_while(self.0.queue.lock(), wait, |queue| {
            queue.events.is_empty() && !queue.closed
        });
        waited.unwrap_or_else(PoisonError::into_inner).0.pop()
    }

    /// As [`Iterator::next`], for an asynchronous task.
    pub fn poll_event(&mut self, cx: &mut Context<'_>) -> Poll<Option<Event>> {
        let mut queue = self.0.queue.lock();
        if queue.events.is_empty() && !queue.closed {
            queue.waker = Some(cx.waker().clone());
            return Poll::Pending;
        }
        Poll::Ready(queue.pop())
    }
}

impl Iterator for Subscription {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        let waited = self
            .0
            .changed
            .wait_while(self.0.queue.lock(), |queue| queue.events.is_empty() && !queue.closed);
        waited.unwrap_or_else(PoisonError::into_inner).pop()
    }
}

/// It is locked for the whole of a commit, which is what keeps events in order.
#[derive(Default)]
pub(super) struct Feed {
    mailboxes: Vec<Weak<Mailbox>>,
    /// How far subscribers have been told.
    told: Revision,
    is_watched: bool,
}

impl Feed {
    pub(super) fn has_subscribers(&mut self) -> bool {
        self.mailboxes.retain(|mailbox| mailbox.strong_count() > 0);
        !self.mailboxes.is_empty()
    }

    fn send(&self, event: &Event) {
        self.mailboxes
            .iter()
            .filter_map(Weak::upgrade)
            .for_each(|mailbox| mailbox.update(|queue| queue.push(event.clone())));
    }

    /// Tells of whatever has happened up to `revision` that nobody has been told of.
    fn catch_up(&mut self, revision: Revision) {
        if revision.has_moved_since(self.told) {
            self.told = revision;
            self.send(&Event::Unlisted);
        }
    }

    /// Tells of a commit of ours. There is no journal if it began before anyone subscribed.
    pub(super) fn committed(
        &mut self,
        store: &Shared,
        before: Revision,
        after: Revision,
        journal: Option<Journal>,
    ) {
        if !self.has_subscribers() {
            return;
        }
        self.catch_up(before);
        match journal.map(Commit::of).filter(|commit| *commit != Commit::default()) {
            Some(commit) => {
                self.told = after;
                self.send(&Event::Commit(Arc::new(commit)));
            }
            // The commit stands whether or not this can be read, and the watcher will try again.
            None => store.revision().into_iter().for_each(|revision| self.catch_up(revision)),
        }
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.mailboxes
            .iter()
            .filter_map(Weak::upgrade)
            .for_each(|mailbox| mailbox.update(|queue| queue.closed = true));
    }
}

/// Polls for the commits of others, until the store or its last subscriber has gone.
fn watch(store: &Weak<Shared>) {
    loop {
        std::thread::sleep(POLL_INTERVAL);
        let Some(store) = store.upgrade() else { return };
        // Read without the lock, so that a slow engine holds up no commit.
        let told = store.feed.lock().told;
        let revision = store.revision();
        let mut feed = store.feed.lock();
        feed.is_watched = feed.has_subscribers();
        if !feed.is_watched {
            return;
        }
        // After a commit of ours in between, what we read may be older than what was told.
        if let Ok(revision) = revision
            && feed.told == told
        {
            feed.catch_up(revision);
        }
    }
}

impl Store {
    /// A number that every commit which changes something moves up, whichever process makes it.
    /// Restoring the database can take it back. Reading it takes a few microseconds on an embedded
    /// engine.
    pub fn version(&self) -> Result<u64> {
        self.shared.storage.read()?.version()
    }

    /// Subscribes to all commits from now on. A rollback gives no event.
    ///
    /// ```
    /// use rdfshelf_core::{Document, Event, Store};
    ///
    /// let store = Store::in_memory()?;
    /// let mut events = store.subscribe()?;
    /// store.load(Document::text("<urn:s> <urn:p> 1, 2 ."))?;
    /// assert!(matches!(events.next(), Some(Event::Commit(commit)) if commit.added.len() == 2));
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn subscribe(&self) -> Result<Subscription> {
        let mailbox = Arc::default();
        let mut feed = self.shared.feed.lock();
        feed.catch_up(self.shared.revision()?);
        if !feed.is_watched {
            let store = Arc::downgrade(&self.shared);
            std::thread::Builder::new()
                .name("rdfshelf feed".to_owned())
                .spawn(move || watch(&store))?;
            feed.is_watched = true;
        }
        feed.mailboxes.push(Arc::downgrade(&mailbox));
        Ok(Subscription(mailbox))
    }
}
