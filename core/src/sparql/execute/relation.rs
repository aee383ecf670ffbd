//! Rows held in memory, and the hash join against them.
//!
//! Either side may leave a shared variable unbound, and then it matches anything. So rows are
//! grouped by which columns they bind, and each group is indexed, when first needed, on the columns
//! that it has in common with a row of the other side.

use std::rc::Rc;

use super::batch::hash_ids;
use super::limits::Charge;
use super::{Batch, Context, Live};
use crate::Result;
use crate::codec::Id;

/// A set of columns. Those past the 64th are compared but not hashed.
type Mask = u64;

fn mask(ids: impl Iterator<Item = Id>) -> Mask {
    ids.take(64).enumerate().fold(0, |mask, (at, id)| mask | u64::from(id.is_some()) << at)
}

fn masked(mask: Mask, ids: impl Iterator<Item = Id>) -> u64 {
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

struct Group {
    bound: Mask,
    rows: Batch,
    indexes: Vec<(Mask, Rc<Chains>)>,
}

pub(super) struct Relation {
    width: usize,
    groups: Vec<Group>,
    len: usize,
    charge: Charge,
}

impl Relation {
    pub(super) fn new(cx: &Context<'_>, width: usize) -> Self {
        Self { width, groups: Vec::new(), len: 0, charge: cx.charge() }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn trace(&self, live: &mut Live) {
        live.keep_rows(self.groups.iter().map(|group| &group.rows));
    }

    /// The rows that bind just these columns.
    fn group(&mut self, bound: Mask) -> &mut Batch {
        let at = self.groups.iter().position(|group| group.bound == bound).unwrap_or_else(|| {
            self.groups.push(Group { bound, rows: Batch::new(self.width), indexes: Vec::new() });
            self.groups.len() - 1
        });
        &mut self.groups[at].rows
    }

    pub(super) fn extend<'r>(&mut self, rows: impl Iterator<Item = &'r [Id]>) -> Result<()> {
        for row in rows {
            self.group(mask(row.iter().copied())).push_copy(row);
            self.len += 1;
        }
        self.pay()
    }

    pub(super) fn append(&mut self, rows: &Batch) -> Result<()> {
        if rows.is_empty() || rows.ids().contains(&Id::NONE) {
            return self.extend(rows.rows());
        }
        self.group(mask(rows.row(0).iter().copied())).append(rows);
        self.len += rows.len();
        self.pay()
    }

    fn pay(&mut self) -> Result<()> {
        // With room for an index.
        let bytes =
            self.groups.iter().map(|group| group.rows.bytes()).sum::<usize>() + 16 * self.len;
        self.charge
            .set(if self.len < u32::MAX as usize { bytes } else { usize::MAX / 2 }, "a hash join")
    }

    /// The index of a group for a row of the other side, and the chain in it.
    #[inline]
    fn chain(
        &mut self,
        group: usize,
        key: impl Iterator<Item = Id> + Clone,
    ) -> (Mask, &Rc<Chains>, u32) {
        let Group { bound, rows, indexes } = &mut self.groups[group];
        let shared = *bound & mask(key.clone());
        let at = indexes.iter().position(|(mask, _)| *mask == shared).unwrap_or_else(|| {
            let members = 0..rows.len();
            let chains = match sole_column(shared) {
                Some(column) => Chains::new(
                    rows.len(),
                    members.map(|row| (row, hash_ids([rows.row(row)[column]]))),
                ),
                None => Chains::new(
                    rows.len(),
                    members.map(|row| (row, masked(shared, rows.row(row).iter().copied()))),
                ),
            };
            indexes.push((shared, Rc::new(chains)));
            indexes.len() - 1
        });
        let chains = &indexes[at].1;
        (shared, chains, chains.first(masked(shared, key)))
    }

    /// Whether some row binds one of the variables that `row` does, and agrees on all of them.
    pub(super) fn excludes(&mut self, row: &[Id], slots: &[usize]) -> bool {
        let key = slots.iter().map(|&slot| row[slot]);
        (0..self.groups.len()).any(|group| {
            let (shared, chains, mut link) = self.chain(group, key.clone());
            if shared == 0 && slots.len() <= 64 {
                return false;
            }
            let chains = chains.clone();
            let rows = &self.groups[group].rows;
            std::iter::from_fn(|| chains.follow(&mut link)).any(|member| {
                let mut both = key
                    .clone()
                    .zip(rows.row(member))
                    .filter(|(a, b)| a.is_some() && b.is_some())
                    .peekable();
                both.peek().is_some() && both.all(|(a, b)| a == *b)
            })
        })
    }
}

/// How far the join of a batch with a [`Relation`] has come.
#[derive(Default)]
pub(super) struct Probing {
    group: usize,
    /// The first row of the input that has not been looked up in that group.
    row: usize,
    /// The index for the rows being joined, and for each that may match: the rest of its chain.
    chains: Option<Rc<Chains>>,
    candidates: Vec<(usize, u32)>,
    done: usize,
    /// The column that is joined on, if it is just one.
    column: Option<usize>,
    /// Rows of the input, and beside each a row of the group that is likely to match it.
    pairs: [Vec<usize>; 2],
}

impl Probing {
    /// Finds the chain of each next row that binds the same variables as the first. Doing that in a
    /// loop of its own lets the processor wait for many buckets at once.
    fn look_up(&mut self, relation: &mut Relation, input: &Batch, slots: &[usize]) {
        let key = |row: usize| {
            let row = input.row(row);
            slots.iter().map(move |&slot| row[slot])
        };
        let (shared, chains, _) = relation.chain(self.group, key(self.row));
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
            self.candidates.extend(rows.map(|row| (row, chains.first(masked(shared, key(row))))));
        }
        self.row = self.row + self.candidates.len();
        self.done = 0;
        self.candidates.retain(|&(_, link)| link != 0);
        self.chains = Some(chains.clone());
    }

    /// Follows the candidates' chains until there are `limit` pairs.
    fn pair(&mut self, group: &Batch, input: &Batch, slots: &[usize], limit: usize) {
        let [rows, members] = &mut self.pairs;
        rows.clear();
        members.clear();
        let Some(chains) = &self.chains else { return };
        while let Some((row, link)) = self.candidates.get_mut(self.done) {
            let key = self.column.map(|column| (column, input.row(*row)[slots[column]]));
            while let Some(member) = chains.follow(link) {
                if key.is_none_or(|(column, id)| group.row(member)[column] == id) {
                    rows.push(*row);
                    members.push(member);
                    if rows.len() >= limit {
                        return;
                    }
                }
            }
            self.done += 1;
        }
    }

    /// Up to `limit` more rows. `slots` says where in a row of the input each column goes.
    pub(super) fn next(
        &mut self,
        relation: &mut Relation,
        input: &Batch,
        slots: &[usize],
        limit: usize,
    ) -> Option<Batch> {
        let mut out = Batch::with_capacity(input.width(), limit.min(2 * input.len()));
        while self.group < relation.groups.len() {
            let group = &relation.groups[self.group].rows;
            while self.done < self.candidates.len() {
                self.pair(group, input, slots, limit - out.len());
                let [rows, members] = &self.pairs;
                out.extend_merged(input, rows, slots, |at, column| group.row(members[at])[column]);
                if out.len() >= limit {
                    return Some(out);
                }
            }
            if self.row < input.len() {
                self.look_up(relation, input, slots);
            } else {
                self.group = self.group + 1;
                self.row = 0;
            }
        }
        (!out.is_empty()).then_some(out)
    }
}
