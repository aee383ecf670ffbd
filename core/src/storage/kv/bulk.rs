//! Writing many rows at once.
//!
//! Rows mostly come in the order of their table's key, and so are appended to its primary tree. In
//! an index they land all over, and merging batch after batch into it would rewrite it again and
//! again. So an index of integers is *deferred*: its rows gather in sorted runs, which are merged
//! into it once: when it is next read, before rows are removed from its table, or at the commit.

use std::sync::Arc;

use super::directory::{StoredTable, Tree};
use super::key::TreeId;
use super::log::Action;
use super::read::PageSource;
use super::rewrite::{Edit, Operation};
use super::sort::Sorter;
use super::write::Writing;
use crate::storage::{BATCH, ColumnType, Rows, Runs, Scan};
use crate::{Result, parallel};

/// The bytes of rows that all deferred indexes together keep in memory.
const RUN_BYTES: usize = 80 << 20;
/// The bytes of rows that are read at a time, to be written to another tree.
const COPY_BYTES: usize = 16 << 20;
/// The rows that are merged at a time, for all deferred indexes together.
const MERGED_ROWS: usize = 1536 << 10;
/// A table with no more rows than this is moved to new trees before a large write.
const FEW_ROWS: u64 = 256;

pub(super) struct DeferredIndex {
    /// The primary tree of its table.
    table: TreeId,
    pub(super) tree: Tree,
    runs: Runs,
}

impl DeferredIndex {
    pub(super) fn is_of(&self, stored: &StoredTable) -> bool {
        self.table == stored.primary.id
    }

    /// Takes whole rows of the table.
    pub(super) fn add(&mut self, rows: &Rows) {
        // In pieces that stay in the processor's cache.
        let mut in_tree = Rows::default();
        for start in (0..rows.len()).step_by(BATCH) {
            in_tree.reset(self.tree.columns.len());
            in_tree.extend_columns(rows, start..rows.len().min(start + BATCH), &self.tree.columns);
            self.runs.extend(in_tree.integers().unwrap_or_default().iter().copied());
        }
    }
}

fn can_defer(stored: &StoredTable, tree: &Tree) -> bool {
    let is_integer = |&column: &usize| {
        let column = &stored.table.columns[column];
        column.kind == ColumnType::Integer && !column.nullable
    };
    *tree != stored.primary
        && tree.columns.len() <= Runs::MAX_WIDTH
        && tree.columns.iter().all(is_integer)
}

impl Writing {
    /// As [`write`](Self::write), when the log is empty and is to stay so.
    pub(super) fn write_to_pages(
        &mut self,
        stored: &Arc<StoredTable>,
        operation: Operation<'_>,
        rows: &Rows,
    ) -> Result<()> {
        let adds = !operation.only_removes();
        let moved = if adds { self.move_if_small(stored)? } else { None };
        let stored = moved.as_ref().unwrap_or(stored);
        let sorter = Sorter::new(rows);
        for tree in stored.trees() {
            if adds && can_defer(stored, tree) {
                self.defer(stored, tree).add(rows);
            } else {
                let sorted = sorter.sorted(&tree.columns, tree.key_len);
                self.rewrite(Edit { tree, operation, rows: sorted.rows() })?;
            }
        }
        self.spill_runs()
    }

    /// Gives a table that is nearly empty new trees, whose blocks may be
    /// [written early](super::draft).
    fn move_if_small(&mut self, stored: &StoredTable) -> Result<Option<Arc<StoredTable>>> {
        if self.has_made(&stored.primary) || self.txn.header.format == 1 {
            return Ok(None);
        }
        let all = Scan::new(&stored.table).returning([]);
        if self.txn.open(&all)?.count(&Rows::unit(), FEW_ROWS + 1)? > FEW_ROWS {
            return Ok(None);
        }
        self.build_deferred(|index| index.is_of(stored))?;
        self.move_to_new_trees(stored).map(|moved| Some(Arc::new(moved)))
    }

    /// Writes all pages of a table anew, in the transaction's format. The log is empty.
    pub(super) fn move_to_new_trees(&mut self, stored: &StoredTable) -> Result<StoredTable> {
        let mut moved = StoredTable::new(&stored.table, self.new_tree()?);
        for index in &stored.table.indexes {
            moved.add_index(index.clone(), self.new_tree()?);
        }
        for (old, tree) in stored.trees().zip(moved.trees()) {
            let positions = Vec::from_iter(0..old.columns.len());
            self.for_each_piece(old, &positions, |writing, rows| {
                writing.rewrite(Edit { tree, operation: Operation::Insert, rows })
            })?;
            self.remove_tree(old)?;
        }
        self.save(&moved)?;
        Ok(moved)
    }

    /// Fills a new index from its table. The log is empty.
    pub(super) fn fill_index(&mut self, stored: &StoredTable, tree: &Tree) -> Result<()> {
        let primary = &stored.primary;
        let positions = primary.positions_of(&tree.columns);
        let in_order = Vec::from_iter(0..positions.len());
        self.for_each_piece(primary, &positions, |writing, rows| {
            if let Some(cells) = rows.integers().filter(|_| can_defer(stored, tree)) {
                writing.defer(stored, tree).runs.extend(cells.iter().copied());
                return writing.spill_runs();
            }
            let sorted = Sorter::new(rows).sorted(&in_order, tree.key_len);
            writing.rewrite(Edit { tree, operation: Operation::Insert, rows: sorted.rows() })
        })
    }

    /// Visits the cells at some positions of all stored rows of a tree, in pieces of bounded size.
    fn for_each_piece(
        &mut self,
        tree: &Tree,
        positions: &[usize],
        mut visit: impl FnMut(&mut Self, &Rows) -> Result<()>,
    ) -> Result<()> {
        let mut piece = Rows::new(positions.len());
        let mut buffer = Vec::new();
        let mut next = self.txn.page_after(tree, &tree.id.to_be_bytes())?;
        while let Some(page) = next {
            page.copy(0..page.rows.len(), positions, &mut buffer, &mut piece)?;
            next = self.txn.page_after(tree, &page.fence)?;
            if next.is_none() || piece.bytes() > COPY_BYTES {
                visit(self, &piece)?;
                piece.reset(positions.len());
            }
        }
        Ok(())
    }

    fn defer(&mut self, stored: &StoredTable, tree: &Tree) -> &mut DeferredIndex {
        let at = self.deferred.iter().position(|index| index.tree == *tree).unwrap_or_else(|| {
            let runs = Runs::new(tree.columns.len());
            self.deferred.push(DeferredIndex {
                table: stored.primary.id,
                tree: tree.clone(),
                runs,
            });
            self.deferred.len() - 1
        });
        &mut self.deferred[at]
    }

    /// Sorts and writes the rows of the deferred indexes, if they take too much memory.
    pub(super) fn spill_runs(&mut self) -> Result<()> {
        if self.deferred.iter().map(|index| index.runs.buffered()).sum::<usize>() < RUN_BYTES {
            return Ok(());
        }
        let all = self.deferred.iter_mut().map(|index| &mut index.runs).collect();
        parallel::map(all, |runs| runs.spill_from(0)).into_iter().collect()
    }

    /// Merges the rows of the deferred indexes that `is_wanted` picks into their trees.
    pub(super) fn build_deferred(
        &mut self,
        is_wanted: impl Fn(&DeferredIndex) -> bool,
    ) -> Result<()> {
        if self.deferred.is_empty() {
            return Ok(());
        }
        let wanted: Vec<_> = self.deferred.extract_if(.., |index| is_wanted(index)).collect();
        let mut merges = parallel::map(wanted, |index| (index.tree, index.runs.merge()));
        while !merges.is_empty() {
            let count = MERGED_ROWS.div_ceil(merges.len());
            let each = merges.iter_mut().map(|(_, merge)| merge).collect();
            let pieces = parallel::map(each, |merge| merge.next(count));
            let mut unfinished = Vec::new();
            for ((tree, merge), cells) in merges.into_iter().zip(pieces) {
                let rows = Rows::from_integers(tree.columns.len(), cells?);
                self.rewrite(Edit {
                    tree: &tree,
                    operation: Operation::All(Action::Put),
                    rows: &rows,
                })?;
                if rows.len() >= count {
                    unfinished.push((tree, merge));
                }
            }
            merges = unfinished;
        }
        Ok(())
    }
}
