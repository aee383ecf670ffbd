//! Rows held in memory, and the hash join against them.
//!
//! Either side may leave a shared variable unbound, and then it matches anything. So rows are
//! grouped by which columns they bind, and each group is indexed, when first needed, on the columns
//! that it has in common with a row of the other side.

use std::rc::Rc;

use super::batch::hash_ids;
use super::limits::Charge;
use super::{Batch, Context};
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

    pub(super) fn extend<'r>(&mut self, rows: impl Iterator<Item = &'r [Id]>) -> Result<()> {
        for row in rows {
            let bound = mask(row.iter().copied());
            let at =
                self.groups.iter().position(|group| group.bound == bound).unwrap_or_else(|| {
                    self.groups.push(Group {
                        bound,
                        rows: Batch::new(self.width),
                        indexes: Vec::new(),
                    });
                    self.groups.len() - 1
                });
            self.groups[at].rows.push_copy(row);
            self.len += 1;
        }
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
            let hashes =
                (0..rows.len()).map(|row| (row, masked(shared, rows.row(row).iter().copied())));
            indexes.push((shared, Rc::new(Chains::new(rows.len(), hashes))));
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
            let (chains, rows) = (chains.clone(), &self.groups[group].rows);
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
    row: usize,
    group: usize,
    /// The rest of the chain that was being followed.
    rest: Option<(Rc<Chains>, u32)>,
}

impl Probing {
    /// Up to `limit` more rows. `slots` says where in a row of the input each column goes.
    pub(super) fn next(
        &mut self,
        relation: &mut Relation,
        input: &Batch,
        slots: &[usize],
        limit: usize,
    ) -> Option<Batch> {
        if self.row >= input.len() || relation.groups.is_empty() {
            return None;
        }
        let mut out = Batch::with_capacity(input.width(), limit.min(2 * input.len()));
        while self.row < input.len() {
            let row = input.row(self.row);
            let (chains, mut link) = self.rest.take().unwrap_or_else(|| {
                let (_, chains, link) =
                    relation.chain(self.group, slots.iter().map(|&slot| row[slot]));
                (chains.clone(), link)
            });
            let rows = &relation.groups[self.group].rows;
            while let Some(member) = chains.follow(&mut link) {
                out.push_merged(row, slots.iter().copied().zip(rows.row(member).iter().copied()));
                if out.len() >= limit {
                    self.rest = Some((chains, link));
                    return Some(out);
                }
            }
            self.group += 1;
            if self.group == relation.groups.len() {
                (self.row, self.group) = (self.row + 1, 0);
            }
        }
        Some(out)
    }
}
