//! Rows of ids.
//!
//! A batch is one flat vector, row after row. A join copies whole rows and a hash table compares
//! them, which that makes cheap. Reading one column has to stride.

use crate::codec::Id;

/// Rows of equal width, one after another.
#[derive(Clone, Default)]
pub(crate) struct RowBatch {
    width: usize,
    /// Kept apart from `ids`, since rows may have a width of zero.
    len: usize,
    ids: Vec<Id>,
}

impl RowBatch {
    pub(crate) fn new(width: usize) -> Self {
        Self { width, len: 0, ids: Vec::new() }
    }

    pub(crate) fn with_capacity(width: usize, rows: usize) -> Self {
        Self { width, len: 0, ids: Vec::with_capacity(width * rows) }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// How many rows of this width make a batch that stays in a processor's cache.
    pub(crate) fn full(&self) -> usize {
        (32_768 / self.width.max(1)).clamp(8, 1024)
    }

    pub(crate) fn ids(&self) -> &[Id] {
        &self.ids
    }

    pub(crate) fn bytes(&self) -> usize {
        self.ids.capacity() * size_of::<Id>()
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> &[Id] {
        &self.ids[row * self.width..][..self.width]
    }

    #[inline]
    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [Id] {
        &mut self.ids[row * self.width..][..self.width]
    }

    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = &[Id]> + Clone {
        (0..self.len).map(|row| self.row(row))
    }

    /// Appends a row, and returns it for changing.
    #[inline]
    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = Id>) -> &mut [Id] {
        self.ids.extend(row);
        self.len += 1;
        self.row_mut(self.len - 1)
    }

    #[inline]
    pub(crate) fn push_copy(&mut self, row: &[Id]) -> &mut [Id] {
        let start = self.ids.len();
        self.ids.extend_from_slice(row);
        self.len += 1;
        &mut self.ids[start..]
    }

    /// Appends `row` with some slots bound, unless one is already bound to something else. Says
    /// whether it did. [`Id::NONE`] on either side agrees with anything.
    #[inline]
    pub(crate) fn push_merged(
        &mut self,
        row: &[Id],
        bindings: impl IntoIterator<Item = (usize, Id)>,
    ) -> bool {
        let merged = self.push_copy(row);
        let agrees = bindings.into_iter().all(|(slot, id)| {
            if merged[slot].is_none() {
                merged[slot] = id;
            }
            merged[slot] == id || id.is_none()
        });
        if !agrees {
            self.truncate(self.len - 1);
        }
        agrees
    }

    /// [`push_merged`](Self::push_merged) for many `rows` of `input`, a column at a time.
    /// `binding` is given a position in `rows` and one in `slots`.
    #[inline]
    pub(super) fn extend_merged(
        &mut self,
        input: &Self,
        rows: &[usize],
        slots: &[usize],
        binding: impl Fn(usize, usize) -> Id,
    ) {
        let start = self.len;
        self.gather(input, rows);
        // Conflicts are rare, so all rows are copied first and those few are removed afterwards.
        let mut conflicts = Vec::new();
        for (column, &slot) in slots.iter().enumerate() {
            for (at, row) in self.ids[start * self.width..].chunks_exact_mut(self.width).enumerate()
            {
                let id = binding(at, column);
                if row[slot].is_none() {
                    row[slot] = id;
                } else if row[slot] != id && id.is_some() {
                    conflicts.push(start + at);
                }
            }
        }
        if !conflicts.is_empty() {
            let mut keep = vec![true; self.len];
            conflicts.into_iter().for_each(|row| keep[row] = false);
            self.retain(|row, _| keep[row]);
        }
    }

    /// Appends some rows of `other`. Common widths each get code of their own, in which a row is
    /// copied without a call to `memcpy`.
    fn gather(&mut self, other: &Self, rows: &[usize]) {
        macro_rules! by_width {
            ($($width:literal)*) => {
                match self.width {
                    $($width => {
                        let from = other.ids.as_chunks::<$width>().0;
                        self.ids.extend(rows.iter().flat_map(|&row| from[row]));
                    })*
                    _ => rows.iter().for_each(|&row| self.ids.extend_from_slice(other.row(row))),
                }
            };
        }
        by_width!(1 2 3 4 5 6 7 8 9 10 11 12);
        self.len += rows.len();
    }

    pub(crate) fn append(&mut self, other: &Self) {
        self.ids.extend(&other.ids);
        self.len += other.len;
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        self.ids.truncate(self.len * self.width);
    }

    /// Keeps the rows that `keep` accepts, given each one's position.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(usize, &mut [Id]) -> bool) {
        let mut kept = 0;
        for row in 0..self.len {
            if keep(row, self.row_mut(row)) {
                if kept != row {
                    self.ids
                        .copy_within(row * self.width..(row + 1) * self.width, kept * self.width);
                }
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    /// Some slots of every row.
    pub(crate) fn project(&self, slots: &[usize]) -> Self {
        let mut projected = Self::with_capacity(slots.len(), self.len);
        self.rows().for_each(|row| _ = projected.push(slots.iter().map(|&slot| row[slot])));
        projected
    }
}

/// A quick hash: one wide multiplication for each id, with the two halves folded together.
#[inline]
pub(super) fn hash_ids(ids: impl IntoIterator<Item = Id>) -> u64 {
    ids.into_iter().fold(0x243f_6a88_85a3_08d3, |hash, id| {
        let product = u128::from(hash ^ id.0 as u64) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    })
}

/// Distinct rows, numbered in the order they came.
pub(super) struct RowSet {
    pub(super) rows: RowBatch,
    numbers: hashbrown::HashTable<usize>,
    /// The number of the row that came last. Rows in an index's order come in runs.
    last: usize,
}

/// What [`RowSet::insert`] found.
pub(super) struct Inserted {
    pub(super) number: usize,
    pub(super) is_new: bool,
}

impl RowSet {
    pub(super) fn new(width: usize) -> Self {
        Self { rows: RowBatch::new(width), numbers: hashbrown::HashTable::new(), last: 0 }
    }

    /// Adds a row, unless it is there already.
    #[inline(always)]
    pub(super) fn insert(&mut self, row: impl Iterator<Item = Id> + Clone) -> Inserted {
        let rows = &mut self.rows;
        let is_same =
            |&number: &usize| rows.row(number).iter().zip(row.clone()).all(|(a, b)| *a == b);
        if self.last < rows.len() && is_same(&self.last) {
            return Inserted { number: self.last, is_new: false };
        }
        let hash = hash_ids(row.clone());
        if let Some(&number) = self.numbers.find(hash, is_same) {
            self.last = number;
            return Inserted { number, is_new: false };
        }
        self.last = rows.len();
        rows.push(row);
        self.numbers.insert_unique(hash, rows.len() - 1, |&number| {
            hash_ids(rows.row(number).iter().copied())
        });
        Inserted { number: self.last, is_new: true }
    }

    pub(super) fn bytes(&self) -> usize {
        self.rows.bytes() + 9 * self.numbers.capacity()
    }
}
