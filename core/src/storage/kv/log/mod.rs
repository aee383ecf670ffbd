//! The changes of recent commits, which are not in the pages yet.
//!
//! Adding one statement would rewrite a block of every index, and the engine's own nodes above
//! those. So a small commit only appends an [entry] that lists its rows. Cursors read the pages
//! through the changes, and once enough have gathered, all are merged into the pages at once.
//! `Writing::make_room` in `write.rs` decides when.
//!
//! All transactions on one set of pages share one log. Each change has the version that made it,
//! and a transaction passes over those that are later than its own. So the writer adds its changes
//! in place, under the next version, and a commit copies nothing.

pub(super) mod entry;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Bound;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use foldhash::HashMap;

use super::Reader;
use super::directory::{Directory, StoredTable, Tree};
use super::header::{Commit, Header};
use super::key::{RowKey, TreeId};
use super::page::Page;
use crate::storage::Rows;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    /// The row takes the place of any that has its key.
    Put,
    Remove,
}

/// What has become of the row with some key.
#[derive(Clone)]
struct Change {
    version: u64,
    action: Action,
    /// The rows that changed with it, with the columns of its tree. This is no page of the tree:
    /// it is unsorted, and has that type so that a cursor reads both alike.
    page: Arc<Page>,
    row: usize,
}

/// The changes to one key.
struct History {
    latest: Change,
    /// Oldest first, and at most one for each version.
    earlier: Vec<Change>,
}

impl History {
    fn at(&self, version: u64) -> Option<&Change> {
        let mut newest_first = std::iter::once(&self.latest).chain(self.earlier.iter().rev());
        newest_first.find(|change| change.version <= version)
    }
}

struct TreeChanges {
    tree: Tree,
    by_key: BTreeMap<RowKey, History>,
}

/// How much a log holds.
#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    /// One for each commit, and one for each row that has changed in each tree.
    pub(super) changes: usize,
    pub(super) bytes: usize,
}

struct State {
    /// The commit that the pages are from, and each one since.
    commits: Vec<Commit>,
    trees: HashMap<TreeId, TreeChanges>,
    size: Size,
    /// The rows that the open write transaction has changed, and the size before them.
    uncommitted: Vec<(TreeId, Arc<Page>)>,
    committed_size: Size,
}

impl State {
    fn last(&self) -> Commit {
        self.commits.last().copied().unwrap_or_default()
    }

    /// Whether `commit` is one of ours. `None` if it is later than all of them.
    fn has(&self, commit: Commit) -> Option<bool> {
        let Some(position) = commit.version.checked_sub(self.commits[0].version) else {
            return Some(false);
        };
        Some(*self.commits.get(usize::try_from(position).ok()?)? == commit)
    }

    fn record(&mut self, tree: &Tree, action: Action, rows: &Rows) {
        let version = self.last().version.wrapping_add(1);
        let mut in_tree = Rows::new(tree.columns.len());
        in_tree.extend_columns(rows, 0..rows.len(), &tree.columns);
        self.size.changes += rows.len();
        let page = Arc::new(Page::unsorted(in_tree));
        self.size.bytes += page.bytes();
        let new_tree = || TreeChanges { tree: tree.clone(), by_key: BTreeMap::new() };
        let by_key = &mut self.trees.entry(tree.id).or_insert_with(new_tree).by_key;
        let mut buffer = Vec::new();
        for row in 0..rows.len() {
            let key = RowKey::of(page.rows.cells(row).take(tree.key_len), &mut buffer);
            let change = Change { version, action, page: page.clone(), row };
            match by_key.entry(key) {
                Entry::Vacant(vacant) => {
                    vacant.insert(History { latest: change, earlier: Vec::new() });
                }
                Entry::Occupied(occupied) => {
                    let history = occupied.into_mut();
                    let replaced = std::mem::replace(&mut history.latest, change);
                    if replaced.version != version {
                        history.earlier.push(replaced);
                    }
                }
            }
        }
        self.uncommitted.push((tree.id, page));
    }

    fn commit(&mut self, commit: Commit) {
        self.commits.push(commit);
        self.uncommitted.clear();
        self.size.changes += 1;
        self.committed_size = self.size;
    }
}

pub(super) struct Log(RwLock<State>);

impl Log {
    /// An empty log, on the pages that `base` left.
    pub(super) fn after(base: Commit) -> Self {
        Self(RwLock::new(State {
            commits: vec![base],
            trees: HashMap::default(),
            size: Size::default(),
            uncommitted: Vec::new(),
            committed_size: Size::default(),
        }))
    }

    /// The log that an engine has.
    pub(super) fn read(engine: &dyn Reader, directory: &Directory, header: Header) -> Result<Self> {
        let log = Self::after(header.base);
        if !log.catch_up(engine, directory, header.last)? {
            return Err(Error::corrupt("its log does not lead to its last commit"));
        }
        Ok(log)
    }

    fn state(&self) -> RwLockReadGuard<'_, State> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn state_mut(&self) -> RwLockWriteGuard<'_, State> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn last(&self) -> Commit {
        self.state().last()
    }

    pub(super) fn size(&self) -> Size {
        self.state().size
    }

    /// Reads the entries that it lacks, up to that of `commit`. Says whether it then has that
    /// commit. It does not if the two belong to different histories.
    pub(super) fn catch_up(
        &self,
        engine: &dyn Reader,
        directory: &Directory,
        commit: Commit,
    ) -> Result<bool> {
        if let Some(has_it) = self.state().has(commit) {
            return Ok(has_it);
        }
        let mut state = self.state_mut();
        loop {
            if let Some(has_it) = state.has(commit) {
                return Ok(has_it);
            }
            // The whole entry is read first, so that an error leaves none of it here.
            let next = entry::read(engine, directory, state.last())?;
            let Some(entry) = next.filter(|_| state.uncommitted.is_empty()) else {
                return Ok(false);
            };
            for write in &entry.writes {
                for tree in write.table.trees() {
                    state.record(tree, write.action, &write.rows);
                }
            }
            state.commit(entry.commit);
        }
    }

    /// Adds changes of the write transaction to some of a table's trees. `rows` are whole.
    pub(super) fn record<'a>(
        &self,
        trees: impl Iterator<Item = &'a Tree>,
        action: Action,
        rows: &Rows,
    ) {
        let mut state = self.state_mut();
        trees.for_each(|tree| state.record(tree, action, rows));
    }

    /// Makes the write transaction's changes those of `commit`.
    pub(super) fn commit(&self, commit: Commit) {
        self.state_mut().commit(commit);
    }

    /// Takes the write transaction's changes out again.
    pub(super) fn roll_back(&self) {
        let state = &mut *self.state_mut();
        let version = state.last().version.wrapping_add(1);
        let mut buffer = Vec::new();
        for (tree, page) in state.uncommitted.drain(..) {
            let Some(TreeChanges { tree, by_key }) = state.trees.get_mut(&tree) else { continue };
            for row in 0..page.rows.len() {
                let key = RowKey::of(page.rows.cells(row).take(tree.key_len), &mut buffer);
                let Some(history) = by_key.get_mut(&key) else { continue };
                if history.latest.version == version {
                    match history.earlier.pop() {
                        Some(earlier) => history.latest = earlier,
                        None => _ = by_key.remove(&key),
                    }
                }
            }
        }
        state.size = state.committed_size;
    }

    /// The latest change to each row of each tree that has any, in the order of the rows.
    pub(super) fn net_changes(&self) -> Vec<NetChanges> {
        let state = self.state();
        let mut all = Vec::new();
        for TreeChanges { tree, by_key } in state.trees.values() {
            let mut rows = Rows::new(tree.columns.len());
            let mut actions = Vec::with_capacity(by_key.len());
            for History { latest, .. } in by_key.values() {
                rows.extend(&latest.page.rows, latest.row..latest.row + 1);
                actions.push(latest.action);
            }
            all.push(NetChanges { tree: tree.clone(), rows, actions });
        }
        all.sort_by_key(|changes| changes.tree.id);
        all
    }
}

pub(super) struct NetChanges {
    pub(super) tree: Tree,
    pub(super) rows: Rows,
    /// One for each row.
    pub(super) actions: Vec<Action>,
}

/// The changes to one tree that one transaction sees.
pub(super) struct TreeLog {
    log: Arc<Log>,
    tree: TreeId,
    version: u64,
}

impl TreeLog {
    /// `None` if the log has none for `tree`, which spares a cursor all work on them.
    pub(super) fn of(log: &Arc<Log>, tree: &Tree, version: u64) -> Option<Self> {
        let has_any = log.state().trees.contains_key(&tree.id);
        has_any.then(|| Self { log: log.clone(), tree: tree.id, version })
    }

    /// The least key within a lower bound that has any change.
    ///
    /// The transaction may not see that change. Passing over such keys here could take a search
    /// through the whole log, far beyond the rows that it wants.
    pub(super) fn first(&self, from: Bound<&RowKey>) -> Option<ChangedKey> {
        let state = self.log.state();
        let mut later = state.trees.get(&self.tree)?.by_key.range((from, Bound::Unbounded));
        let (key, history) = later.next()?;
        let seen = history.at(self.version);
        let Change { page, row, .. } = seen.unwrap_or(&history.latest).clone();
        Some(ChangedKey { key: key.clone(), page, row, action: seen.map(|change| change.action) })
    }
}

pub(super) struct ChangedKey {
    pub(super) key: RowKey,
    /// Where a row with that key is.
    pub(super) page: Arc<Page>,
    pub(super) row: usize,
    /// `None` if all its changes are later than the transaction.
    pub(super) action: Option<Action>,
}

/// Rows that a commit put into a table, or removed from it.
pub(super) struct Write {
    pub(super) table: Arc<StoredTable>,
    pub(super) action: Action,
    pub(super) rows: Rows,
}
