//! Rows held in memory, and the hash join against them.
//!
//! Either side may leave a shared variable unbound, and then it matches anything. So rows are
//! grouped by which columns they bind, and each group is indexed, when first needed, on the columns
//! that it has in common with a row of the other side.

use std::rc::Rc;

use super::batch::hash_ids;
use super::limits::MemoryReservation;
use super::{Context, LiveIds, RowBatch, Work};
use crate::Result;
use crate::codec::Id;

/// A set of columns. Those past the 64th are compared but not hashed.
type Mask = u64;

/// The columns that are bound.
fn mask(ids: impl Iterator<Item = Id>) -> Mask {
    ids.take(64).enumerate().fold(0, |mask, (at, id)| mask | u64::from(id.is_some()) << at)
}

/// The hash of the ids in some columns.
fn hash_columns(mask: Mask, ids: impl Iterator<Item = Id>) -> u64 {
    hash_ids(ids.take(64).enumerate().filter(|(at, _)| mask >> at & 1 == 1).map(|(_, id)| id))
}

/// Most joins are on one column, which needs no loop to hash or compare.
fn sole_column(mask: Mask) -> Option<usize> {
    mask.is_power_of_two().then_some(mask.trailing_zeros() as usize)
}

/// Chains of rows by hash. A link is a row's position plus one, and zero ends a chain.
pub(super) struct Chains {
    heads: Vec<u32>,
    links: Vec<u32>,
}

impl Chains {
    /// `hashes` gives members by their position. A chain keeps their order.
    pub(super) fn new(
        members: usize,
        hashes: impl DoubleEndedIterator<Item = (usize, u64)>,
    ) -> Self {
        let mut chains =
            Self { heads: vec![0; (2 * members).next_power_of_two()], links: vec![0; members] };
        for (member, hash) in hashes.rev() {
            let bucket = hash as usize & (chains.heads.len() - 1);
            chains.links[member] = std::mem::replace(&mut chains.heads[bucket], member as u32 + 1);
        }
        chains
    }

    #[inline]
    pub(super) fn first(&self, hash: u64) -> u32 {
        self.heads[hash as usize & (self.heads.len() - 1)]
    }

    /// The member that `link` names, and moves `link` on.
    #[inline]
    pub(super) fn follow(&self, link: &mut u32) -> Option<usize> {
        let member = link.checked_sub(1)? as usize;
        *link = self.links[member];
        Some(member)
    }
}

/// The rows that bind the same columns.
struct RowGroup {
    bound: Mask,
    rows: RowBatch,
    /// Each with the columns that it hashes.
    indexes: Vec<(Mask, Rc<Chains>)>,
}

/// The side of a hash join that is held in memory. All rows must be added before the first look-up,
/// since an index is never updated.
pub(super) struct JoinTable {
    width: usize,
    groups: Vec<RowGroup>,
    len: usize,
    reservation: MemoryReservation,
}

impl JoinTable {
    pub(super) fn new(cx: &Context<'_>, width: usize) -> Self {
        Self { width, groups: Vec::new(), len: 0, reservation: cx.new_reservation() }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn trace(&self, live: &mut LiveIds) {
        live.keep_rows(self.groups.iter().map(|group| &group.rows));
    }

    /// The rows that bind just these columns.
    fn group(&mut self, bound: Mask) -> &mut RowBatch {
        let at = self.groups.iter().position(|group| group.bound == bound).unwrap_or_else(|| {
            self.groups.push(RowGroup {
                bound,
                rows: RowBatch::new(self.width),
                indexes: Vec::new(),
            });
            self.groups.len() - 1
        });
        &mut self.groups[at].rows
    }

    pub(super) fn extend<'r>(&mut self, rows: impl Iterator<Item = &'r [Id]>) -> Result<()> {
        for row in rows {
            self.group(mask(row.iter().copied())).push_copy(row);
            self.len += 1;
        }
        self.reserve_memory()
    }

    pub(super) fn append(&mut self, rows: &RowBatch) -> Result<()> {
        // A batch with nothing unbound belongs to one group, and is copied whole.
        if rows.is_empty() || rows.ids().contains(&Id::NONE) {
            return self.extend(rows.rows());
        }
        self.group(mask(rows.row(0).iter().copied())).append(rows);
        self.len += rows.len();
        self.reserve_memory()
    }

    fn reserve_memory(&mut self) -> Result<()> {
        let rows: usize = self.groups.iter().map(|group| group.rows.bytes()).sum();
        let one_index = 16 * self.len;
        // A link has 32 bits. More rows than it can name are reported as too much memory.
        let bytes = if self.len < u32::MAX as usize { rows + one_index } else { usize::MAX / 2 };
        self.reservation.resize(bytes, "a hash join")
    }

    /// Whether `MINUS` removes `row`: whether one of these rows shares a bound variable with it,
    /// and agrees on all that they share.
    pub(super) fn excludes(&mut self, row: &[Id], slots: &[usize], work: &mut Work) -> bool {
        let key = slots.iter().map(|&slot| row[slot]);
        let bound = mask(key.clone());
        let mut visited = 0;
        let is_excluded = self.groups.iter_mut().any(|group| {
            let shared = group.bound & bound;
            let chains = group.index(shared, work).clone();
            // With more columns than a mask has, the shared one may be among the rest.
            if shared == 0 && slots.len() <= 64 {
                return false;
            }
            let mut link = chains.first(hash_columns(shared, key.clone()));
            std::iter::from_fn(|| chains.follow(&mut link)).any(|member| {
                visited += 1;
                let pairs = key.clone().zip(group.rows.row(member));
                let mut both_bound = pairs.filter(|(a, b)| a.is_some() && b.is_some()).peekable();
                both_bound.peek().is_some() && both_bound.all(|(a, b)| a == *b)
            })
        });
        work.add(self.groups.len() + visited);
        is_excluded
    }
}

impl RowGroup {
    /// The index on some columns. It is built when it is first asked for.
    #[inline]
    fn index(&mut self, columns: Mask, work: &mut Work) -> &Rc<Chains> {
        let at = self.indexes.iter().position(|(mask, _)| *mask == columns).unwrap_or_else(|| {
            let rows = &self.rows;
            let chains = match sole_column(columns) {
                Some(column) => {
                    let hash = |row| (row, hash_ids([rows.row(row)[column]]));
                    Chains::new(rows.len(), (0..rows.len()).map(hash))
                }
                None => {
                    let hash = |row| (row, hash_columns(columns, rows.row(row).iter().copied()));
                    Chains::new(rows.len(), (0..rows.len()).map(hash))
                }
            };
            work.add(rows.len());
            self.indexes.push((columns, Rc::new(chains)));
            self.indexes.len() - 1
        });
        &self.indexes[at].1
    }
}

/// How far the join of a batch with a [`JoinTable`] has come.
#[derive(Default)]
pub(super) struct Probing {
    /// The group of the table that the input is being joined with. Each takes its turn.
    group: usize,
    /// The first row of the input that has not been looked up in that group.
    row: usize,
    /// The index for the rows being joined.
    chains: Option<Rc<Chains>>,
    /// Each of those rows that may match, with the link to the rest of its chain.
    candidates: Vec<(usize, u32)>,
    /// How many candidates have been followed to the end of their chains.
    done: usize,
    /// The column that is joined on, if it is just one.
    column: Option<usize>,
    /// Rows of the input, and beside each a row of the group that is likely to match it. Merging
    /// the two drops those that only share a hash.
    pairs: [Vec<usize>; 2],
}

impl Probing {
    /// Finds the chain of each next row that binds the same variables as the first. Doing that in a
    /// loop of its own lets the processor wait for many buckets at once.
    fn look_up(
        &mut self,
        table: &mut JoinTable,
        input: &RowBatch,
        slots: &[usize],
        work: &mut Work,
    ) {
        let key = |row: usize| {
            let row = input.row(row);
            slots.iter().map(move |&slot| row[slot])
        };
        let group = &mut table.groups[self.group];
        let shared = group.bound & mask(key(self.row));
        let chains = group.index(shared, work);
        let mut rows = self.row..input.len();
        for &slot in slots {
            let is_bound = |row: usize| input.row(row)[slot].is_some();
            let first = is_bound(rows.start);
            rows.end = rows.clone().find(|&row| is_bound(row) != first).unwrap_or(rows.end);
        }
        self.candidates.clear();
        self.column = sole_column(shared);
        if let Some(column) = self.column {
            let slot = slots[column];
            self.candidates
                .extend(rows.map(|row| (row, chains.first(hash_ids([input.row(row)[slot]])))));
        } else {
            self.candidates
                .extend(rows.map(|row| (row, chains.first(hash_columns(shared, key(row))))));
        }
        self.row += self.candidates.len();
        work.add(self.candidates.len());
        self.done = 0;
        self.candidates.retain(|&(_, link)| link != 0);
        self.chains = Some(chains.clone());
    }

    /// Follows the candidates' chains until there are `limit` pairs. Returns how many entries it
    /// visited.
    fn pair(&mut self, group: &RowBatch, input: &RowBatch, slots: &[usize], limit: usize) -> usize {
        let [rows, members] = &mut self.pairs;
        rows.clear();
        members.clear();
        let Some(chains) = &self.chains else { return 0 };
        let mut visited = 0;
        while let Some((row, link)) = self.candidates.get_mut(self.done) {
            let key = self.column.map(|column| (column, input.row(*row)[slots[column]]));
            while let Some(member) = chains.follow(link) {
                visited += 1;
                if key.is_none_or(|(column, id)| group.row(member)[column] == id) {
                    rows.push(*row);
                    members.push(member);
                    if rows.len() >= limit {
                        return visited;
                    }
                }
            }
            self.done += 1;
        }
        visited
    }

    /// Up to `limit` more rows. `slots` says where in a row of the input each column goes.
    pub(super) fn next(
        &mut self,
        table: &mut JoinTable,
        input: &RowBatch,
        slots: &[usize],
        limit: usize,
        work: &mut Work,
    ) -> Option<RowBatch> {
        let mut out = RowBatch::with_capacity(input.width(), limit.min(2 * input.len()));
        while self.group < table.groups.len() {
            let group = &table.groups[self.group].rows;
            while self.done < self.candidates.len() {
                let visited = self.pair(group, input, slots, limit - out.len());
                work.add(visited);
                let [rows, members] = &self.pairs;
                out.extend_merged(input, rows, slots, |at, column| group.row(members[at])[column]);
                if out.len() >= limit {
                    return Some(out);
                }
            }
            if self.row < input.len() {
                self.look_up(table, input, slots, work);
            } else {
                self.group += 1;
                self.row = 0;
            }
        }
        (!out.is_empty()).then_some(out)
    }
}
