//! Changing a tree's blocks: merging sorted rows into them, on every core.
//!
//! The rows are divided into *jobs*: some neighbouring blocks each, with the rows that belong on
//! them. A job decodes its blocks, merges its rows in, and cuts the result into new blocks. It
//! needs no engine for that, so while other threads do one round of jobs, this one stores the last.

use std::ops::Range;
use std::sync::Arc;

use super::directory::Tree;
use super::key::{self, compare};
use super::log::Action;
use super::page::{self, Block, Packing, Symbols, TreeSymbols};
use super::write::Writing;
use super::{Entry, directory};
use crate::sort::gallop;
use crate::storage::Rows;
use crate::storage::bytes::{append_checksum, malformed, verify_checksum};
use crate::{Error, ErrorKind, Result, parallel};

// The bounds of a job and of a round, in bytes of decoded rows. Each job leaves one block half
// empty, so it should have many. A round is held in memory.
const JOB_BYTES: usize = 768 << 10;
const ROUND_BYTES: usize = 12 << 20;
/// Less work than this is not worth a thread.
const PARALLEL_BYTES: usize = 256 << 10;
/// About how many times its stored size a block takes when it is decoded.
const EXPANSION: usize = 10;
/// A block that is stored in fewer bytes is joined with the next when it is rewritten.
const SMALL_BLOCK: usize = 1024;

/// What to do with each of some rows.
#[derive(Clone, Copy)]
pub(super) enum Operation<'a> {
    /// Add it. A key that is already there is a `Constraint` error.
    Insert,
    /// The same for every row.
    All(Action),
    /// One action for each row, as the log gives them.
    Each(&'a [Action]),
}

impl Operation<'_> {
    pub(super) fn only_removes(self) -> bool {
        matches!(self, Self::All(Action::Remove))
    }
}

/// Rows in the order of a tree, and what to do with them.
#[derive(Clone, Copy)]
pub(super) struct Edit<'a> {
    pub(super) tree: &'a Tree,
    pub(super) operation: Operation<'a>,
    pub(super) rows: &'a Rows,
}

impl Edit<'_> {
    fn action(self, row: usize) -> Action {
        match self.operation {
            Operation::Insert => Action::Put,
            Operation::All(action) => action,
            Operation::Each(actions) => actions[row],
        }
    }

    fn key(self, row: usize, out: &mut Vec<u8>) {
        key::encode(out, self.tree.id, self.rows.cells(row).take(self.tree.key_len));
    }

    /// Whether a row has the key of the one before.
    fn repeats(self, row: usize) -> bool {
        compare(self.rows, row - 1, self.rows, row, self.tree.key_len).is_eq()
    }
}

struct OldBlock {
    fence: Vec<u8>,
    content: Vec<u8>,
    symbols: Option<Arc<Symbols>>,
}

struct Job {
    old: Vec<OldBlock>,
    rows: Range<usize>,
    /// Where too many rows belong on one block, several jobs share it. Each takes only those of its
    /// old rows that lie between its own first row and the next job's.
    shares_first: bool,
    shares_last: bool,
    /// The fence of the last new block.
    fence: Vec<u8>,
    bytes: usize,
}

/// What a job has made.
struct Rewritten {
    replaced: Vec<OldBlock>,
    blocks: Vec<Entry>,
}

/// How new blocks are encoded.
struct Encoding {
    format: u32,
    max_rows: usize,
    symbols: Option<TreeSymbols>,
}

impl Writing {
    /// Applies an edit to the blocks of its tree. The log is neither read nor changed.
    pub(super) fn rewrite(&mut self, edit: Edit<'_>) -> Result<()> {
        if edit.rows.is_empty() {
            return Ok(());
        }
        let format = self.txn.header.format;
        let symbols = if format > 1 { self.symbols_to_write(edit)? } else { None };
        let encoding = Encoding { format, max_rows: self.page_rows, symbols };
        let run = |job: Job| job.run(edit, &encoding);
        let mut start = 0;
        let mut shares_first = false;
        let mut done = Vec::new();
        while start < edit.rows.len() {
            // The last round is not stored yet. That does no harm, since it lies before `start`.
            let mut jobs = Vec::new();
            let mut bytes = 0;
            while start < edit.rows.len() && bytes < ROUND_BYTES {
                let job = self.plan(edit, start, shares_first)?;
                start = job.rows.end;
                shares_first = job.shares_last;
                bytes += job.bytes;
                jobs.push(job);
            }
            let earlier = std::mem::take(&mut done);
            let mut stored = Ok(());
            let results = if bytes < PARALLEL_BYTES {
                self.store(edit.tree, earlier)?;
                jobs.into_iter().map(run).collect()
            } else {
                parallel::map_beside(jobs, run, || stored = self.store(edit.tree, earlier))
            };
            stored?;
            done = results.into_iter().collect::<Result<_>>()?;
        }
        self.store(edit.tree, done)
    }

    /// The tree's newest symbols, after adding new ones if those suit the rows better.
    fn symbols_to_write(&mut self, edit: Edit<'_>) -> Result<Option<TreeSymbols>> {
        if edit.rows.integers().is_some() {
            return Ok(None);
        }
        let tree = edit.tree.id;
        let current = match directory::last_symbols(&*self.txn.engine, tree)? {
            0 => None,
            number => {
                let table = self.txn.view.directory.symbols(&*self.txn.engine, tree, number)?;
                Some(TreeSymbols { number, table })
            }
        };
        let adds = !edit.operation.only_removes();
        let table = current.as_ref().map(|current| &*current.table);
        let Some(better) = adds.then(|| page::better_symbols(edit.rows, table)).flatten() else {
            return Ok(current);
        };
        self.own_directory();
        let number = directory::add_symbols(&mut *self.txn.engine, tree, &better)?;
        Ok(Some(TreeSymbols { number, table: Arc::new(better) }))
    }

    /// The job that begins with the row `start`.
    fn plan(&self, edit: Edit<'_>, start: usize, shares_first: bool) -> Result<Job> {
        let Edit { tree, rows, .. } = edit;
        let row_bytes = rows.bytes().div_ceil(rows.len());
        let most = rows.len().min(start + JOB_BYTES.div_ceil(row_bytes));
        let mut key = Vec::new();
        edit.key(start, &mut key);
        let mut next = self.txn.entry_after(tree, &key)?;
        let mut old = Vec::new();
        let mut old_bytes = 0;
        let mut end = start;
        let mut fence;
        loop {
            let Some((its_fence, value)) = next else {
                // Rows beyond every block go under the tree's last fence.
                fence = key::last_fence(tree.id);
                end = rows.len();
                break;
            };
            fence = its_fence;
            let content = verify_checksum(&fence, &value)?.to_vec();
            let is_small = old.is_empty() && content.len() < SMALL_BLOCK;
            let block = Block::parse(&fence, &content)?;
            let symbols = self.txn.view.directory.symbols_for(&*self.txn.engine, tree, &block)?;
            old_bytes += EXPANSION * content.len();
            old.push(OldBlock { fence: fence.clone(), content, symbols });
            end = gallop(end, rows.len(), |row| {
                edit.key(row, &mut key);
                key < fence
            });
            let is_enough = end > most || old_bytes >= JOB_BYTES / 2;
            if is_enough || key::is_last(&fence) || (end == rows.len() && !is_small) {
                break;
            }
            // Neighbours that both change are packed together, which keeps blocks full.
            next = self.txn.entry_after(tree, &fence)?;
            let Some((next_fence, _)) = &next else { break };
            if !is_small {
                edit.key(end, &mut key);
                if key >= *next_fence {
                    break;
                }
            }
        }
        let cut = (most..end).find(|&row| !edit.repeats(row));
        if let Some(cut) = cut {
            edit.key(cut, &mut fence);
            end = cut;
        }
        let bytes = old_bytes + row_bytes * (end - start);
        Ok(Job { old, rows: start..end, shares_first, shares_last: cut.is_some(), fence, bytes })
    }

    /// Puts the new blocks of finished jobs into the engine, in place of the old ones.
    fn store(&mut self, tree: &Tree, jobs: Vec<Rewritten>) -> Result<()> {
        for Rewritten { replaced, blocks } in jobs {
            // First, so that nothing of the tree is shared any more, even if the engine fails.
            self.txn.replaced.entry(tree.id).or_default();
            for OldBlock { fence, content, .. } in replaced {
                self.note_replaced(tree, &Block::parse(&fence, &content)?);
                if blocks.last().is_none_or(|(last, _)| *last != fence) {
                    self.txn.engine.remove(&fence)?;
                }
            }
            for (fence, value) in blocks {
                self.txn.engine.put(&fence, &value)?;
                self.txn.header.blocks += 1;
            }
            self.spill()?;
        }
        Ok(())
    }

    /// Takes a block off the count, and keeps the caches from giving us its pages again.
    fn note_replaced(&mut self, tree: &Tree, block: &Block<'_>) {
        self.txn.header.blocks = self.txn.header.blocks.saturating_sub(1);
        for fence in (0..block.len()).map(|page| block.fence(page)) {
            self.txn.own_cache.remove(tree.id, &fence);
            self.txn.replaced.entry(tree.id).or_default().insert(fence);
        }
    }

    /// Removes all blocks of a tree, and its symbols.
    pub(super) fn remove_tree(&mut self, tree: &Tree) -> Result<()> {
        let mut last = tree.id.to_be_bytes().to_vec();
        while let Some((fence, value)) = self.txn.entry_after(tree, &last)? {
            self.note_replaced(tree, &Block::parse(&fence, verify_checksum(&fence, &value)?)?);
            self.txn.engine.remove(&fence)?;
            last = fence;
        }
        if directory::remove_symbols(&mut *self.txn.engine, tree.id)? {
            self.own_directory();
        }
        Ok(())
    }
}

impl Job {
    fn run(mut self, edit: Edit<'_>, encoding: &Encoding) -> Result<Rewritten> {
        let Edit { tree, rows, .. } = edit;
        let mut old = Rows::new(rows.width());
        for OldBlock { fence, content, symbols } in &self.old {
            Block::parse(fence, content)?.decode_into(symbols.as_ref(), &mut old)?;
        }
        let first_from = |row: usize| {
            gallop(0, old.len(), |at| compare(&old, at, rows, row, tree.key_len).is_lt())
        };
        let first = if self.shares_first { first_from(self.rows.start) } else { 0 };
        let end = if self.shares_last { first_from(self.rows.end) } else { old.len() };

        if self.shares_last {
            // The next job still has to read that block, and replaces it.
            self.old.pop_if(|last| last.fence > self.fence);
        }

        let is_plain = |row: usize| {
            edit.action(row) == Action::Put && (row == self.rows.start || !edit.repeats(row))
        };
        // The bulk of a load has nothing to merge with, and so nothing to copy.
        let merged = if first >= end && self.rows.clone().all(is_plain) {
            None
        } else {
            Some(merge(&old, first..end.max(first), edit, self.rows.clone())?)
        };
        let packing = Packing {
            tree: tree.id,
            key_len: tree.key_len,
            rows: merged.as_ref().unwrap_or(rows),
            format: encoding.format,
            max_page_rows: encoding.max_rows,
            symbols: encoding.symbols.as_ref(),
        };
        let range = merged.as_ref().map_or(self.rows, |merged| 0..merged.len());
        // A page needs one type in each column. Only damaged stored rows can mix them.
        if !packing.rows.has_one_type_per_column(range.clone()) {
            return Err(malformed());
        }
        let blocks = packing.pack(range, self.fence).into_iter().map(|(fence, content)| {
            let value = append_checksum(&fence, content);
            (fence, value)
        });
        Ok(Rewritten { replaced: self.old, blocks: blocks.collect() })
    }
}

/// Some `old` rows, after an edit with a range of its rows.
fn merge(old: &Rows, kept: Range<usize>, edit: Edit<'_>, range: Range<usize>) -> Result<Rows> {
    let Edit { tree, operation, rows } = edit;
    let mut new = Rows::new(old.width());
    // The first old row that has been neither copied nor dropped.
    let mut next = kept.start;
    for row in range.clone() {
        let order = |at: usize| compare(old, at, rows, row, tree.key_len);
        let at = gallop(next, kept.end, |at| order(at).is_lt());
        new.extend(old, next..at);
        let is_present = at < kept.end && order(at).is_eq();
        let is_repeated = row > range.start && edit.repeats(row);
        if matches!(operation, Operation::Insert) && (is_present || is_repeated) {
            return Err(repeated_key());
        }
        next = at + usize::from(is_present);
        if edit.action(row) == Action::Put && !is_repeated {
            new.extend(rows, row..row + 1);
        }
    }
    new.extend(old, next..kept.end);
    Ok(new)
}

pub(super) fn repeated_key() -> Error {
    Error::new(ErrorKind::Constraint, "a key is repeated")
}
