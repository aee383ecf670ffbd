//! The entries of the subject cache, and which snapshots they are true of.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;

use crate::codec::{Node, SharedNode};
use crate::partition::{Change, Journal};
use crate::sync::Lock;

/// Predicate, object and graph. `None` is the default graph.
pub(super) type Rest = [Option<SharedNode>; 3];

/// Every statement with one subject.
#[derive(Clone, Default)]
pub(super) struct Statements {
    pub(super) all: HashSet<Rest>,
    pub(super) bytes: usize,
}

/// `None` marks a subject with too many statements, so that they are not read again in vain.
pub(super) type Entry = Option<Arc<Statements>>;

impl Statements {
    pub(super) fn set(&mut self, rest: Rest, present: bool) {
        let bytes = size_of::<Rest>() + rest.iter().flatten().map(SharedNode::bytes).sum::<usize>();
        if present && self.all.insert(rest.clone()) {
            self.bytes += bytes;
        } else if !present && self.all.remove(&rest) {
            self.bytes -= bytes;
            // The room that is left over would not be counted.
            self.all.shrink_to(2 * self.all.len());
        }
    }
}

/// Names the state of the store between two commits.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Epoch(u64);

/// Entries are true of the newest commit only, so a snapshot may use them only in its own epoch.
///
/// They live in two generations. When the young one is full the old one is dropped, and what is used
/// in between moves over.
pub(crate) struct SubjectCache {
    capacity: usize,
    state: Lock<State>,
}

#[derive(Default)]
struct State {
    /// Odd during a commit, when nobody knows which side of it a new snapshot is on.
    epoch: u64,
    young: HashMap<SharedNode, Entry>,
    old: HashMap<SharedNode, Entry>,
    young_bytes: usize,
}

fn weight(subject: &SharedNode, entry: &Entry) -> usize {
    128 + subject.bytes() + entry.as_ref().map_or(0, |statements| statements.bytes)
}

impl State {
    fn take(&mut self, subject: &SharedNode) -> Option<Entry> {
        let young = self.young.remove(subject);
        young
            .inspect(|entry| self.young_bytes -= weight(subject, entry))
            .or_else(|| self.old.remove(subject))
    }

    fn clear(&mut self) {
        *self = Self { epoch: self.epoch, ..Self::default() };
    }
}

impl SubjectCache {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { capacity, state: Lock::default() }
    }

    /// The most bytes that one subject may take.
    pub(super) fn largest(&self) -> usize {
        self.capacity / 8
    }

    /// `None` during a commit.
    pub(crate) fn epoch(&self) -> Option<Epoch> {
        Some(Epoch(self.state.lock().epoch)).filter(|epoch| epoch.0 % 2 == 0)
    }

    fn keep(&self, state: &mut State, subject: SharedNode, entry: Entry) {
        let entry = entry.filter(|statements| statements.bytes <= self.largest());
        let bytes = weight(&subject, &entry);
        let half = self.capacity / 2;
        state.take(&subject);
        if bytes > half {
            return;
        }
        if state.young_bytes + bytes > half {
            state.old = std::mem::take(&mut state.young);
            state.young_bytes = 0;
        }
        state.young_bytes += bytes;
        state.young.insert(subject, entry);
    }

    /// `None` if the subject is yet to be read. Another epoch's is not worth reading.
    pub(super) fn get(&self, epoch: Epoch, subject: &SharedNode) -> Option<Entry> {
        let mut state = self.state.lock();
        if state.epoch != epoch.0 {
            return Some(None);
        }
        state.young.get(subject).cloned().or_else(|| {
            let entry = state.old.remove(subject)?;
            self.keep(&mut state, subject.clone(), entry.clone());
            Some(entry)
        })
    }

    pub(super) fn put(&self, epoch: Epoch, subject: SharedNode, entry: Entry) {
        let mut state = self.state.lock();
        if state.epoch == epoch.0 {
            self.keep(&mut state, subject, entry);
        }
    }

    /// Empties the cache, because the store has changed in some way other than by our commits.
    pub(crate) fn forget(&self) {
        let mut state = self.state.lock();
        state.clear();
        // By two, which keeps a commit that is under way marked as one.
        state.epoch += 2;
    }

    /// Applies the changes of a commit that is about to be made, or empties the cache if they are
    /// not all known. There is one commit at a time.
    pub(crate) fn write_through(&self, changes: Option<&Journal>) -> CommitGuard<'_> {
        let mut state = self.state.lock();
        state.epoch += 1;
        let Some(changes) = changes.filter(|it| it.summarised.is_empty() && !it.is_incomplete)
        else {
            state.clear();
            return CommitGuard { cache: self, committed: false };
        };
        changes.undone.iter().for_each(|subject| _ = state.take(subject));
        for ([subject, rest @ ..], &change) in &changes.quads {
            let Some(subject) = subject else { continue };
            // Whether a fragment is seen depends on the style and on the table that it is in.
            if let Some(Some(mut statements)) = state.take(subject).filter(|_| !is_fragment(rest)) {
                Arc::make_mut(&mut statements).set(rest.clone(), change == Change::Added);
                self.keep(&mut state, subject.clone(), Some(statements));
            }
        }
        CommitGuard { cache: self, committed: false }
    }
}

fn is_fragment(rest: &Rest) -> bool {
    let is = |at: usize, iri: NamedNodeRef<'_>| {
        rest[at].as_ref().is_some_and(|node| node.node() == Node::iri(iri.as_str()))
    };
    [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT].into_iter().any(|predicate| is(0, predicate))
        || is(0, rdf::TYPE) && is(1, rdf::STATEMENT)
}

/// Keeps everyone from the cache during a commit, and empties it unless that succeeds.
pub(crate) struct CommitGuard<'a> {
    cache: &'a SubjectCache,
    committed: bool,
}

impl CommitGuard<'_> {
    pub(crate) fn confirm(mut self) {
        self.committed = true;
    }
}

impl Drop for CommitGuard<'_> {
    fn drop(&mut self) {
        let mut state = self.cache.state.lock();
        state.epoch += 1;
        if !self.committed {
            state.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn node(number: usize) -> SharedNode {
        Node::iri(&format!("urn:{number}")).into()
    }

    #[test]
    fn it_stays_within_its_size_and_keeps_what_is_used() {
        let cache = SubjectCache::new(10_000);
        let epoch = cache.epoch().unwrap();
        for number in 0..1000 {
            let mut statements = Statements::default();
            (0..number % 9).for_each(|at| statements.set([Some(node(at)), None, None], true));
            cache.put(epoch, node(number), Some(statements.into()));
            assert!(matches!(cache.get(epoch, &node(0)), Some(Some(_))));
            let state = cache.state.lock();
            let all = state.young.iter().chain(&state.old);
            assert!(all.map(|(subject, entry)| weight(subject, entry)).sum::<usize>() <= 10_000);
        }
    }

    #[test]
    fn a_commit_is_written_through_unless_it_fails() {
        let cache = SubjectCache::new(10_000);
        let mut journal = Journal::default();
        journal.quads.insert([Some(node(0)), Some(node(1)), Some(node(2)), None], Change::Added);
        cache.put(cache.epoch().unwrap(), node(0), Some(Arc::default()));
        let size = || Some(cache.get(cache.epoch()?, &node(0))??.all.len());

        let guard = cache.write_through(Some(&journal));
        assert_eq!(size(), None);
        guard.confirm();
        assert_eq!(size(), Some(1));
        drop(cache.write_through(Some(&journal)));
        assert_eq!(size(), None);
    }
}
