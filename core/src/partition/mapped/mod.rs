//! An application's own table as a partition of the default graph.
//!
//! SQL only narrows a search here. A flexible column finds `5` equal to `'5'`, and a collation
//! `a` to `A`, so what the engine returns is compared again, as cells or as terms.
//!
//! A row is written whole and in an order that its foreign keys accept, so writes do not go
//! statement by statement: they gather as [`Edits`].

mod edits;
mod intake;
mod order;
mod probe;
mod row;
mod settle;

pub(crate) use edits::Edits;
pub(super) use edits::Triple;

use super::{
    Coverage, Names, OBJECT, PREDICATE, Partition, Pattern, Probe, Quad, SUBJECT, Shape, Source,
    Target,
};
use crate::Result;
use crate::catalog::{Catalog, MappedTable, Slot};
use crate::storage::{Rows, Scan, Value};

impl Slot {
    /// Whether it may give a match, as far as the predicate and any class tell.
    pub(crate) fn suits(
        &self,
        source: Source<'_>,
        names: &mut Names,
        pattern: &Pattern,
    ) -> Result<bool> {
        let mut is = |at: usize, word| -> Result<bool> {
            Ok(pattern[at].is_none() || names.word(source, pattern[at])? == Some(word))
        };
        Ok(is(PREDICATE, self.predicate)? && self.class.map_or(Ok(true), |it| is(OBJECT, it))?)
    }
}

impl MappedTable {
    /// The slots that may give a match.
    pub(crate) fn slots_for(
        &self,
        source: Source<'_>,
        names: &mut Names,
        pattern: &Pattern,
    ) -> Result<Vec<&Slot>> {
        let (word, mut slots) = (names.word(source, pattern[PREDICATE])?, Vec::new());
        for slot in &self.slots {
            if (pattern[PREDICATE].is_none() || word == Some(slot.predicate))
                && slot.suits(source, names, pattern)?
            {
                slots.push(slot);
            }
        }
        Ok(slots)
    }
}

impl Partition for MappedTable {
    /// It takes the terms to say more.
    fn coverage(&self, _: &Catalog, _: &Pattern) -> Coverage {
        Coverage::Some
    }

    fn claim(&self, source: Source<'_>, names: &mut Names, pattern: &Pattern) -> Result<Coverage> {
        let is_type = pattern[PREDICATE] == source.catalog.vocabulary.rdf_type;
        Ok(if self.slots_for(source, names, pattern)?.is_empty() {
            Coverage::Nothing
        } else if pattern[PREDICATE].is_none() {
            Coverage::Some
        } else if is_type
            && pattern[OBJECT].is_some()
            && !names.has_members(source, pattern[OBJECT])?
        {
            Coverage::All
        } else {
            Coverage::UnlessSpilled
        })
    }

    fn probe<'a>(&'a self, source: Source<'a>, _: Shape) -> Result<Box<dyn Probe + 'a>> {
        Ok(Box::new(probe::MappedProbe::new(self, source)))
    }

    fn count(
        &self,
        source: Source<'_>,
        names: &mut Names,
        pattern: &Pattern,
        limit: u64,
    ) -> Result<Option<u64>> {
        if pattern[SUBJECT].is_some()
            || self.may_repeat()
            || !source.catalog.mapped.vacancies.is_empty()
        {
            return Ok(None);
        }
        let mut count = 0;
        for slot in self.slots_for(source, names, pattern)? {
            let key = if self.has_blank_rows() { &[][..] } else { &self.row.columns };
            let columns = key.iter().chain(&slot.value.columns).copied();
            let nullable = columns.filter(|&column| self.table().columns[column].nullable);
            let scan = match Vec::from_iter(nullable)[..] {
                _ if pattern[OBJECT].is_some() && slot.class.is_none() => return Ok(None),
                [] => Scan::new(self.table()),
                [column] => Scan::new(self.table()).between(column, Value::Null, Value::Null),
                _ => return Ok(None),
            };
            count += source.txn.count(&scan, &Rows::unit(), limit - count)?;
        }
        Ok(Some(count))
    }

    /// Its own statements were taken as edits before any was given an id.
    fn insert(&self, _: &mut Target<'_>, _: &mut Vec<Quad>) -> Result<Vec<Quad>> {
        Ok(Vec::new())
    }

    /// As for `insert`.
    fn remove(&self, _: &mut Target<'_>, _: &[Quad]) -> Result<()> {
        Ok(())
    }
}
