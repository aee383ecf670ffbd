//! The state of a write transaction, which keeps all trees of a table in step.
//!
//! A few rows go to the [log](super::log). Many rows go straight into the pages, after the log has
//! been merged. A commit then either appends an entry to the log or, if it has changed any page,
//! leaves the log empty. Format 1 has no stored log, so each of its commits merges.

use std::sync::Arc;

use super::bulk::DeferredIndex;
use super::directory::{self, StoredTable, Tree};
use super::header::{Commit, Header};
use super::key::{TreeId, compare};
use super::log::{self, Action, Log, Write};
use super::position::{Prefix, TreePosition};
use super::read::{PageSource, Txn};
use super::relaxed::Backlog;
use super::rewrite::{Edit, Operation, repeated_key};
use super::sort::Sorter;
use super::view::{View, Views};
use super::{Writer, draft};
use crate::storage::Rows;
use crate::{ErrorKind, Result};

/// A merge rewrites up to a block for each change, so the log grows with the number of blocks. In a
/// small database it stays short, which is better for scans.
const CHANGES_PER_BLOCK: usize = 16;
// The bounds of the log's limit. The upper ones bound the work of reading the log anew.
const MIN_LOG_CHANGES: usize = 1024;
const MAX_LOG_CHANGES: usize = 128 << 10;
const MAX_LOG_BYTES: usize = 16 << 20;
/// A write of fewer changes may fill the log a quarter beyond its limit. That leaves most merges to
/// larger writes, where the wait is less of a surprise.
const SMALL_WRITE: usize = 256;

pub(super) struct Writing {
    /// Dropped before `txn`, and so while we still have the writer's turn.
    uncommitted: Option<Uncommitted>,
    pub(super) txn: Txn<dyn Writer>,
    views: Arc<Views>,
    /// Where the commit goes, unless it is to be durable.
    backlog: Option<Arc<Backlog>>,
    pub(super) page_rows: usize,
    /// The header that the engine has, if any. Its log entries are the ones to remove.
    stored_header: Header,
    /// What the commit's entry in the log would list.
    writes: Vec<Write>,
    /// Whether the pages or the directory have changed, so that an entry in the log will not do.
    has_new_base: bool,
    /// The least number of a tree that it has made.
    first_new_tree: Option<TreeId>,
    pub(super) deferred: Vec<DeferredIndex>,
}

/// Takes the transaction's changes out of the shared log, unless they have been committed.
struct Uncommitted(Arc<Log>);

impl Drop for Uncommitted {
    fn drop(&mut self) {
        self.0.roll_back();
    }
}

impl Writing {
    /// A database that has had no commit gets `new_format`.
    pub(super) fn begin(
        engine: Box<dyn Writer>,
        views: &Arc<Views>,
        backlog: Option<Arc<Backlog>>,
        new_format: u32,
        page_rows: usize,
    ) -> Result<Self> {
        let stored_header = Header::read(&*engine)?;
        let view = views.for_writing(&*engine, stored_header)?;
        let uncommitted = Some(Uncommitted(view.log.clone()));
        let mut txn = Txn::new(engine, stored_header, view);
        txn.horizon = u64::MAX;
        if stored_header.format == 0 {
            txn.header.format = new_format;
        }
        Ok(Self {
            txn,
            views: views.clone(),
            backlog,
            page_rows,
            stored_header,
            writes: Vec::new(),
            has_new_base: stored_header.format < 2,
            first_new_tree: None,
            deferred: Vec::new(),
            uncommitted,
        })
    }

    /// Adds whole rows to every tree of a table, or removes them.
    pub(super) fn write(
        &mut self,
        stored: &Arc<StoredTable>,
        operation: Operation<'_>,
        rows: &Rows,
    ) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let changes = rows.len() * stored.trees().count();
        let outcome = if self.make_room(changes, rows.bytes())? {
            self.write_to_log(stored, operation, rows)
        } else {
            self.write_to_pages(stored, operation, rows)
        };
        outcome.map_err(|error| match error.kind() {
            ErrorKind::Constraint => error.within(format_args!("table {}", stored.table.name)),
            _ => error,
        })
    }

    /// Says whether a write is small enough for the log. First merges the log into the pages if the
    /// write would overfill it, or is too large and so goes straight to the pages.
    fn make_room(&mut self, changes: usize, bytes: usize) -> Result<bool> {
        let blocks = usize::try_from(self.txn.header.blocks).unwrap_or(usize::MAX);
        // With few rows to a page, as in tests, the log is short too.
        let least = MIN_LOG_CHANGES.min(self.page_rows.saturating_mul(16));
        let limit = blocks.saturating_mul(CHANGES_PER_BLOCK).clamp(least, MAX_LOG_CHANGES);
        let with_allowance =
            |limit: usize| limit + if changes < SMALL_WRITE { limit / 4 } else { 0 };
        let is_for_log = changes <= limit / 4 && bytes <= MAX_LOG_BYTES / 8;
        let size = self.txn.view.log.size();
        let is_full = size.changes + changes > with_allowance(limit)
            || size.bytes + bytes > with_allowance(MAX_LOG_BYTES);
        if is_full || !is_for_log {
            self.merge_log()?;
        }
        Ok(is_for_log)
    }

    fn write_to_log(
        &mut self,
        stored: &Arc<StoredTable>,
        operation: Operation<'_>,
        rows: &Rows,
    ) -> Result<()> {
        if matches!(operation, Operation::Insert) {
            self.check_new(&stored.primary, rows)?;
        }
        for index in self.deferred.iter_mut().filter(|index| index.is_of(stored)) {
            index.add(rows);
        }
        self.spill_runs()?;
        let action = if operation.only_removes() { Action::Remove } else { Action::Put };
        let is_deferred = |tree: &Tree| self.deferred.iter().any(|index| index.tree == *tree);
        self.txn.view.log.record(stored.trees().filter(|tree| !is_deferred(tree)), action, rows);
        if !self.has_new_base {
            self.writes.push(Write { table: stored.clone(), action, rows: rows.clone() });
        }
        Ok(())
    }

    /// Fails if two of `rows` have one key, or the primary tree has the key of any.
    fn check_new(&self, tree: &Tree, rows: &Rows) -> Result<()> {
        let sorted = Sorter::new(rows).sorted(&tree.columns[..tree.key_len], tree.key_len);
        let keys = sorted.rows();
        let mut position = TreePosition::new(self.txn.changes(tree));
        for row in 0..keys.len() {
            let key = Prefix::whole(keys, row);
            position.seek(&self.txn, tree, key)?;
            let repeats = row > 0 && compare(keys, row - 1, keys, row, tree.key_len).is_eq();
            if repeats || position.exact(key).is_some() {
                return Err(repeated_key());
            }
        }
        Ok(())
    }

    /// Moves all changes from the log into the pages. From then on the transaction has a log of its
    /// own, and is free to change pages and tables.
    pub(super) fn merge_log(&mut self) -> Result<()> {
        let log =
            std::mem::replace(&mut self.txn.view.log, Arc::new(Log::after(Commit::default())));
        let all = log.net_changes();
        self.uncommitted = None;
        self.has_new_base = true;
        self.writes.clear();
        for changes in &all {
            let operation = Operation::Each(&changes.actions);
            self.rewrite(Edit { tree: &changes.tree, operation, rows: &changes.rows })?;
        }
        Ok(())
    }

    /// Stops sharing the decoded directory, before that is changed.
    pub(super) fn own_directory(&mut self) {
        self.txn.view.directory = Arc::default();
    }

    pub(super) fn save(&mut self, stored: &StoredTable) -> Result<()> {
        self.own_directory();
        stored.save(&mut *self.txn.engine)
    }

    pub(super) fn new_tree(&mut self) -> Result<TreeId> {
        let engine = &mut *self.txn.engine;
        if self.first_new_tree.is_none() {
            self.first_new_tree = Some(draft::discard(engine)?.0);
            if self.stored_header.format == 0 {
                draft::mark(engine)?;
            }
        }
        directory::new_tree(engine)
    }

    /// Whether the transaction has made this tree, so that nobody else can read it.
    pub(super) fn has_made(&self, tree: &Tree) -> bool {
        self.first_new_tree.is_some_and(|first| tree.id >= first)
    }

    /// Lets the engine write the blocks of new trees early.
    pub(super) fn spill(&mut self) -> Result<()> {
        match self.first_new_tree {
            // Release 0.1.0 would take a draft for a part of its own next tree.
            Some(first) if self.stored_header.format != 1 && self.txn.header.format != 1 => {
                self.txn.engine.spill(&first.to_be_bytes())
            }
            _ => Ok(()),
        }
    }

    /// Merges the log and removes any draft. No row changes, so the commit counter stays.
    pub(super) fn tidy(mut self) -> Result<()> {
        let Header { format, last, base, .. } = self.stored_header;
        if format < 2 || !draft::discard(&mut *self.txn.engine)?.1 && last == base {
            return Ok(());
        }
        self.has_new_base = true;
        self.commit(last.version)
    }

    /// Commits, and gives the commit counter this value.
    pub(super) fn commit(mut self, version: u64) -> Result<()> {
        self.build_deferred(|_| true)?;
        // Commits that change no row fill the log too.
        self.make_room(0, 0)?;
        let commit = Commit::new(version)?;
        if self.has_new_base {
            self.merge_log()?;
            log::entry::remove_all(&mut *self.txn.engine, self.stored_header)?;
            if self.stored_header.format == 0 {
                draft::unmark(&mut *self.txn.engine)?;
            }
            self.txn.header.base = commit;
        } else {
            let previous = self.stored_header.last;
            log::entry::append(&mut *self.txn.engine, previous, commit, &self.writes)?;
        }
        Header { last: commit, ..self.txn.header }.write(&mut *self.txn.engine)?;

        // What is shared moves on first, so that a snapshot of this commit finds it ready. If the
        // commit then fails, no header will ever name it.
        let Txn { engine, view, replaced, .. } = self.txn;
        if self.has_new_base {
            let epoch = view.cache.advance(&replaced);
            let log = Arc::new(Log::after(commit));
            self.views.publish(View { base: commit, epoch, log, ..view });
        } else {
            view.log.commit(commit);
        }
        drop(self.uncommitted);
        match &self.backlog {
            Some(backlog) => backlog.commit(engine),
            None => engine.commit(true),
        }
    }
}
