//! Changing a tree: merging sorted rows into its pages, and splitting and merging those.
//!
//! A page that keeps its fence becomes *dirty*: it stays decoded, and is encoded once, at the
//! commit or when dirty pages take too much memory. A page that is new, splits or goes is written
//! to the engine at once, so that the engine always has the right fences to search by.

use std::ops::Range;
use std::sync::Arc;

use super::bytes::append_checksum;
use super::cache::Page;
use super::directory::Tree;
use super::key::{self, compare, gallop};
use super::page::{self, MAX_PAYLOAD, MAX_STORED};
use super::read::PageSource;
use super::write::WritingTxn;
use crate::storage::{Rows, Value};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operation {
    /// Add rows. A key that is already there is a `Constraint` error.
    Insert,
    /// Add rows, and skip those that are already there.
    Union,
    /// Remove the rows that have these keys, if there are any.
    Remove,
}

impl WritingTxn {
    /// Applies `operation` with `rows`, which are in the tree's order, one affected page at a time.
    pub(super) fn apply(&mut self, tree: &Tree, operation: Operation, rows: &Rows) -> Result<()> {
        let mut key = Vec::new();
        let encode =
            |key: &mut Vec<u8>, row| key::encode(key, tree.id, rows.cells(row).take(tree.key_len));
        let mut start = 0;
        while start < rows.len() {
            encode(&mut key, start);
            let old = self.page_after(tree, &key)?;
            // Rows beyond every page go under the tree's last fence.
            let fence =
                old.as_ref().map_or_else(|| key::last_fence(tree.id), |old| old.fence.clone());
            // The rows `start..end` are those that belong on this page.
            let end = gallop(start + 1, rows.len(), |row| {
                encode(&mut key, row);
                key < fence
            });
            let repeats = |row| compare(rows, row - 1, rows, row, tree.key_len).is_eq();
            match &old {
                None if operation == Operation::Remove => {}
                // The bulk of a load: nothing to merge with, so nothing to copy.
                None if !(start + 1..end).any(repeats) => {
                    self.pack(tree, fence, rows, start..end)?
                }
                _ => {
                    let empty = Rows::new(rows.width());
                    let old_rows = old.as_ref().map_or(&empty, |old| &old.rows);
                    let new = merge(old_rows, operation, rows, start..end, tree.key_len)?;
                    if new.len() < old_rows.len() {
                        self.shrink(tree, fence, new)?;
                    } else if old.is_none() {
                        self.pack(tree, fence, &new, 0..new.len())?;
                    } else if new.len() > old_rows.len() {
                        self.replace(tree, fence, new)?;
                    }
                    // Otherwise the page has as many rows as before. An operation only adds or only
                    // removes, so they are the same rows.
                }
            }
            start = end;
        }
        Ok(())
    }

    /// Gives an existing page new rows, of which there is at least one. It becomes dirty, unless it
    /// is now too large and must split.
    fn replace(&mut self, tree: &Tree, fence: Vec<u8>, rows: Rows) -> Result<()> {
        if rows.len() > self.state.page_rows || rows.payload() > MAX_PAYLOAD {
            return self.pack(tree, fence, &rows, 0..rows.len());
        }
        let mut floor = Vec::new();
        key::encode(&mut floor, tree.id, rows.cells(0).take(tree.key_len));
        let page = Arc::new(Page::new(fence, rows));
        self.cache.insert(tree.id, &floor, page.clone());
        self.state.mark_dirty(tree, page);
        if self.state.dirty_bytes > self.cache.budget() / 2 {
            self.write_dirty()?;
        }
        Ok(())
    }

    /// As `replace`, but a page that has become small hands its rows to the next one.
    fn shrink(&mut self, tree: &Tree, fence: Vec<u8>, mut rows: Rows) -> Result<()> {
        if rows.is_empty() {
            return self.remove_page(tree, &fence);
        }
        if rows.len() <= self.state.page_rows / 4
            && rows.payload() <= MAX_STORED / 4
            && let Some(next) = self.page_after(tree, &fence)?
        {
            self.remove_page(tree, &fence)?;
            rows.extend(&next.rows, 0..next.rows.len());
            return self.replace(tree, next.fence.clone(), rows);
        }
        self.replace(tree, fence, rows)
    }

    fn remove_page(&mut self, tree: &Tree, fence: &[u8]) -> Result<()> {
        self.cache.remove(tree.id, fence);
        self.state.forget_dirty(fence);
        self.engine.remove(fence)
    }

    pub(super) fn remove_tree(&mut self, tree: &Tree) -> Result<()> {
        let mut last = tree.id.to_be_bytes().to_vec();
        while let Some((fence, _)) = self.engine.after(&last)? {
            if !key::belongs_to(&fence, tree.id) || fence <= last {
                break;
            }
            self.remove_page(tree, &fence)?;
            last = fence;
        }
        Ok(())
    }

    /// Encodes the dirty pages and hands them to the engine.
    pub(super) fn write_dirty(&mut self) -> Result<()> {
        for (tree, page) in self.state.take_dirty() {
            self.pack(&tree, page.fence.clone(), &page.rows, 0..page.rows.len())?;
        }
        Ok(())
    }

    /// Writes rows as however many pages they need, the last of them under `fence`.
    fn pack(
        &mut self,
        tree: &Tree,
        fence: Vec<u8>,
        rows: &Rows,
        range: Range<usize>,
    ) -> Result<()> {
        self.cache.remove(tree.id, &fence);
        self.state.forget_dirty(&fence);
        // Rows at the end of a tree are usually being appended, so those pages are filled. Others
        // are shared out evenly, to leave room for the next insert.
        let fill = if key::is_last(&fence) { Fill::Full } else { Fill::Even };
        let mut cutter =
            PageCutter { rows, fill, max_rows: self.state.page_rows, payload_limit: MAX_PAYLOAD };
        let mut left = Vec::new();
        let mut right = Vec::new();
        let mut start = range.start;
        while start < range.end {
            let (end, content) = cutter.first_page(start..range.end);
            if end == range.end {
                return self.engine.put(&fence, &append_checksum(&fence, content));
            }
            key::encode(&mut left, tree.id, rows.cells(end - 1).take(tree.key_len));
            key::encode(&mut right, tree.id, rows.cells(end).take(tree.key_len));
            let between = key::fence_between(&left, &right);
            self.engine.put(&between, &append_checksum(&between, content))?;
            start = end;
        }
        Ok(())
    }
}

/// How rows that need several pages are shared out.
#[derive(Clone, Copy, PartialEq)]
enum Fill {
    /// Each page takes as many as it can.
    Full,
    /// Each page takes about the same number.
    Even,
}

/// Chooses where to cut sorted rows into pages.
struct PageCutter<'a> {
    rows: &'a Rows,
    fill: Fill,
    max_rows: usize,
    /// How much payload is expected to compress into one page, going by the last attempt.
    payload_limit: usize,
}

impl PageCutter<'_> {
    /// Encodes the first page of `range`. Returns the row where it ends, and its content.
    fn first_page(&mut self, range: Range<usize>) -> (usize, Vec<u8>) {
        let start = range.start;
        let remaining = range.len();
        let row_limit = match self.fill {
            Fill::Full => self.max_rows,
            Fill::Even => {
                let page_count = remaining.div_ceil(self.max_rows);
                remaining.div_ceil(page_count)
            }
        };
        let candidates = start..range.end.min(start + row_limit);
        // The stored size is known only after compression, so try, and try again with less.
        loop {
            let Fit { mut end, payload } = fit(self.rows, candidates.clone(), self.payload_limit);
            // If the payload limit would leave a small last page, split what remains in half.
            let leaves_little = end < candidates.end && range.end - end < (end - start) / 2;
            if self.fill == Fill::Even && leaves_little {
                end = start + remaining.div_ceil(2);
            }
            let content = page::encode(self.rows, start..end);
            // Aim a little short of the limit, by how well this page compressed.
            let aim = payload.saturating_mul(MAX_STORED / 32 * 31) / content.len();
            // A lower limit cannot shrink a page of one row, or one that has no payload.
            let cannot_shrink = end == start + 1 || payload == 0;
            if content.len() <= MAX_STORED || cannot_shrink {
                self.payload_limit = aim.clamp(MAX_STORED / 2, MAX_PAYLOAD);
                return (end, content);
            }
            // The next attempt has strictly less payload, so the loop ends.
            self.payload_limit = aim.min(payload - 1);
        }
    }
}

/// The leading rows of a range that fit within a limit.
struct Fit {
    /// The first row that does not.
    end: usize,
    /// The bytes of text and blobs in those that do.
    payload: usize,
}

/// Takes rows while their payload is at most `limit`. The first is taken whatever its size.
fn fit(rows: &Rows, range: Range<usize>, limit: usize) -> Fit {
    let mut total = 0;
    if rows.payload() > 0 {
        for row in range.clone() {
            let size = |cell| match cell {
                Value::Text(text) => text.len(),
                Value::Blob(blob) => blob.len(),
                _ => 0,
            };
            let payload: usize = rows.cells(row).map(size).sum();
            if row > range.start && total + payload > limit {
                return Fit { end: row, payload: total };
            }
            total += payload;
        }
    }
    Fit { end: range.end, payload: total }
}

/// The rows of the page `old` after `operation` with `range` of `rows`. Both are in the tree's
/// order.
fn merge(
    old: &Rows,
    operation: Operation,
    rows: &Rows,
    range: Range<usize>,
    key_len: usize,
) -> Result<Rows> {
    let mut new = Rows::new(old.width());
    // How many of the old rows have been copied or removed so far.
    let mut copied = 0;
    for row in range.clone() {
        let at = gallop(copied, old.len(), |at| compare(old, at, rows, row, key_len).is_lt());
        new.extend(old, copied..at);
        copied = at;
        let present = at < old.len() && compare(old, at, rows, row, key_len).is_eq();
        let repeated = row > range.start && compare(rows, row - 1, rows, row, key_len).is_eq();
        match operation {
            Operation::Remove => copied += usize::from(present),
            _ if !present && !repeated => new.extend(rows, row..row + 1),
            Operation::Union => {}
            Operation::Insert => {
                return Err(Error::new(ErrorKind::Constraint, "a key is repeated"));
            }
        }
    }
    new.extend(old, copied..old.len());
    Ok(new)
}
