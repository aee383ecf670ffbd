//! The part of a write that goes to an application's own tables.

use std::sync::Arc;

use super::Writer;
use crate::catalog::{Catalog, Mapping};
use crate::codec::{Id, SharedNode};
use crate::partition::mapped::Triple;
use crate::partition::{Edits, Finder, Names, Parcel, Quad, Sight, Source};
use crate::storage;
use crate::{Error, ErrorKind, Result};

impl Writer<'_> {
    fn reaches_mapped(&self, sight: Sight) -> bool {
        !self.catalog.mapped.is_empty() && !matches!(sight, Sight::Fragments | Sight::Inside)
    }

    /// Edits the mapped rows that a batch is for. Returns the rest, and how many statements are new.
    pub(super) fn insert_mapped(&mut self, parcel: Parcel, sight: Sight) -> Result<(Parcel, u64)> {
        if !self.reaches_mapped(sight) {
            return Ok((parcel, 0));
        }
        let source = Source { txn: self.txn, catalog: self.catalog };
        let (rest, added) = self.edits.take_additions(source, &parcel)?;
        Ok((rest, self.not_stored(&added)?.len() as u64))
    }

    /// Returns how many statements only mapped rows had. Any that the store has too are yet to go.
    pub(super) fn remove_mapped(&mut self, parcel: &Parcel, sight: Sight) -> Result<u64> {
        if !self.reaches_mapped(sight) {
            return Ok(0);
        }
        let source = Source { txn: self.txn, catalog: self.catalog };
        let removed = self.edits.take_removals(source, parcel)?;
        Ok(self.not_stored(&removed)?.len() as u64)
    }

    /// Those of some statements that the store's own tables do not have.
    fn not_stored<'t>(&self, triples: &'t [Triple]) -> Result<Vec<&'t Triple>> {
        let (source, mut parcel) =
            (Source { txn: self.txn, catalog: self.catalog }, Parcel::default());
        triples.iter().for_each(|it| parcel.push(it.each_ref().map(SharedNode::node), None));
        let mut names = Names::new(self.catalog, false);
        let ids = names.terms.ids(self.txn, &parcel.nodes)?;
        let id = |number: u32| ids.get(number as usize).copied().unwrap_or(Id::DEFAULT_GRAPH);
        let quads: Vec<Quad> = parcel.quads.iter().map(|quad| quad.map(id)).collect();
        let stored = Finder::new(source, Sight::All).unmapped().which_match(&mut names, &quads)?;
        Ok(triples.iter().zip(stored).filter(|(_, stored)| !stored).map(|it| it.0).collect())
    }

    /// Writes the edits so far, after which reads show them.
    pub(crate) fn settle(&mut self) -> Result<()> {
        if self.edits.is_empty() {
            return Ok(());
        }
        let edits = std::mem::take(self.edits);
        let effect = edits.settle(self.txn, self.catalog, self.journal.is_some())?;
        let changes =
            [(self.not_stored(&effect.removed)?, false), (self.not_stored(&effect.added)?, true)];
        if let Some(journal) = &mut self.journal {
            changes.iter().for_each(|(triples, added)| journal.record_triples(triples, *added));
            journal.summarised.extend(effect.is_uncertain.then_some(None));
        }
        Ok(())
    }

    /// Writes the edits so far, and fails if any row is left without what it must have.
    pub(crate) fn settle_finally(&mut self) -> Result<()> {
        self.settle()?;
        Edits::check_complete(Source { txn: self.txn, catalog: self.catalog })
    }

    /// Clearing a graph is too short a way to lose all of an application's data.
    pub(super) fn check_no_mapped_rows(&mut self) -> Result<()> {
        self.settle()?;
        for table in self.catalog.mapped.tables().map(|mapped| mapped.table()) {
            if !storage::is_empty(self.txn, table)? {
                let message = format!(
                    "the default graph cannot be cleared while it shows the rows of the mapped table \
                     {:?}; remove the statements that are to go",
                    table.name
                );
                return Err(Error::new(ErrorKind::Constraint, message));
            }
        }
        Ok(())
    }

    /// Creates the store's own tables, if the database has only been used through a mapping so far.
    pub(crate) fn ensure_store(&mut self) -> Result<()> {
        if !self.catalog.has_store() {
            *self.catalog = Arc::new(self.catalog.found(self.txn, self.critical)?);
            self.names = Names::new(self.catalog, false);
        }
        Ok(())
    }

    /// Replaces the store's mapping. From now on the transaction uses it, or else `given`.
    pub(crate) fn set_mapping(&mut self, mapping: &Mapping, given: Option<&Mapping>) -> Result<()> {
        self.settle_finally()?;
        // Binding checks it, whether or not it is the one to use.
        let mut mapped = self.catalog.with_mapping(self.txn, mapping)?.mapped;
        if let Some(given) = given {
            mapped = self.catalog.with_mapping(self.txn, given)?.mapped;
        }
        if *self.catalog.saved_mapping != *mapping {
            self.ensure_store()?;
            Arc::<Catalog>::make_mut(self.catalog).record_mapping(self.txn, mapping)?;
            self.journal.iter_mut().for_each(|journal| _ = journal.summarised.insert(None));
        }
        *self.catalog = Arc::new(self.catalog.with_mapped(mapped));
        Ok(())
    }
}
