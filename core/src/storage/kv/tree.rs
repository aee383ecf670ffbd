//! Changing a tree: merging sorted rows into its pages, and splitting and merging those.

use std::ops::Range;
use std::sync::Arc;

use super::bytes::seal;
use super::cache::Page;
use super::directory::Tree;
use super::key::{self, compare, gallop};
use super::page::{self, MAX_PAYLOAD, MAX_STORED};
use super::read::Pages;
use super::write::Writing;
use crate::storage::{Rows, Value};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    /// Add rows whose keys are new.
    Insert,
    /// Add rows, unless they are there.
    Union,
    Remove,
}

impl Writing {
    /// Applies `change` with `rows`, which are in the tree's order, one affected page at a time.
    pub(super) fn apply(&mut self, tree: &Tree, change: Change, rows: &Rows) -> Result<()> {
        let mut key = Vec::new();
        let encode =
            |key: &mut Vec<u8>, row| key::encode(key, tree.id, rows.cells(row).take(tree.key_len));
        let mut start = 0;
        while start < rows.len() {
            encode(&mut key, start);
            let old = self.page_after(tree, &key)?;
            let fence =
                old.as_ref().map_or_else(|| key::last_fence(tree.id), |old| old.fence.clone());
            let end = gallop(start + 1, rows.len(), |row| {
                encode(&mut key, row);
                key < fence
            });
            let repeats = |row| compare(rows, row - 1, rows, row, tree.key_len).is_eq();
            match &old {
                None if change == Change::Remove => {}
                // The bulk of a load: nothing to merge with, so nothing to copy.
                None if !(start + 1..end).any(repeats) => {
                    self.pack(tree, fence, rows, start..end)?
                }
                _ => {
                    let empty = Rows::new(rows.width());
                    let old_rows = old.as_ref().map_or(&empty, |old| &old.rows);
                    let new = merge(old_rows, change, rows, start..end, tree.key_len)?;
                    if new.len() < old_rows.len() {
                        self.shrink(tree, fence, new)?;
                    } else if old.is_none() {
                        self.pack(tree, fence, &new, 0..new.len())?;
                    } else if new.len() > old_rows.len() {
                        self.replace(tree, fence, new)?;
                    }
                }
            }
            start = end;
        }
        Ok(())
    }

    /// Gives an existing page new rows. It stays decoded until the commit unless it must split.
    fn replace(&mut self, tree: &Tree, fence: Vec<u8>, rows: Rows) -> Result<()> {
        if rows.len() > self.state.page_rows || rows.payload() > MAX_PAYLOAD {
            return self.pack(tree, fence, &rows, 0..rows.len());
        }
        let mut floor = Vec::new();
        key::encode(&mut floor, tree.id, rows.cells(0).take(tree.key_len));
        let page = Arc::new(Page::new(fence, rows));
        self.cache.insert(tree.id, &floor, page.clone());
        self.state.hold(tree, page);
        if self.state.held_bytes > self.cache.budget() / 2 {
            self.write_held()?;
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
        self.state.release(fence);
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

    /// Hands the pages that were kept decoded to the engine.
    pub(super) fn write_held(&mut self) -> Result<()> {
        for (tree, page) in self.state.take_held() {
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
        self.state.release(&fence);
        // Rows at the end of a tree are usually being appended, so those pages are filled. Others
        // are shared out evenly, to leave room for the next insert.
        let appending = key::is_last(&fence);
        let mut payload_limit = MAX_PAYLOAD;
        let (mut left, mut right) = (Vec::new(), Vec::new());
        let mut start = range.start;
        while start < range.end {
            let (remaining, most) = (range.end - start, self.state.page_rows);
            let most = if appending { most } else { remaining.div_ceil(remaining.div_ceil(most)) };
            let candidates = start..range.end.min(start + most);
            let (end, content) = loop {
                let (mut end, payload) = fit(rows, candidates.clone(), payload_limit);
                if !appending && end < candidates.end && range.end - end < (end - start) / 2 {
                    end = start + remaining.div_ceil(2);
                }
                let content = page::encode(rows, start..end);
                // Aim a little short of the limit, by how well this page compressed.
                let aim = payload.saturating_mul(MAX_STORED / 32 * 31) / content.len();
                if content.len() <= MAX_STORED || end == start + 1 || payload == 0 {
                    payload_limit = aim.clamp(MAX_STORED / 2, MAX_PAYLOAD);
                    break (end, content);
                }
                payload_limit = aim.min(payload - 1);
            };
            if end == range.end {
                return self.engine.put(&fence, &seal(&fence, content));
            }
            key::encode(&mut left, tree.id, rows.cells(end - 1).take(tree.key_len));
            key::encode(&mut right, tree.id, rows.cells(end).take(tree.key_len));
            let between = key::fence_between(&left, &right);
            self.engine.put(&between, &seal(&between, content))?;
            start = end;
        }
        Ok(())
    }
}

/// Where the rows end that hold at most `limit` bytes of payload, and their payload. One always fits.
fn fit(rows: &Rows, range: Range<usize>, limit: usize) -> (usize, usize) {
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
                return (row, total);
            }
            total += payload;
        }
    }
    (range.end, total)
}

fn merge(
    old: &Rows,
    change: Change,
    rows: &Rows,
    range: Range<usize>,
    key_len: usize,
) -> Result<Rows> {
    let mut new = Rows::new(old.width());
    let mut copied = 0;
    for row in range.clone() {
        let at = gallop(copied, old.len(), |at| compare(old, at, rows, row, key_len).is_lt());
        new.extend(old, copied..at);
        copied = at;
        let present = at < old.len() && compare(old, at, rows, row, key_len).is_eq();
        let repeated = row > range.start && compare(rows, row - 1, rows, row, key_len).is_eq();
        match change {
            Change::Remove => copied += usize::from(present),
            _ if !present && !repeated => new.extend(rows, row..row + 1),
            Change::Union => {}
            Change::Insert => return Err(Error::new(ErrorKind::Constraint, "a key is repeated")),
        }
    }
    new.extend(old, copied..old.len());
    Ok(new)
}
