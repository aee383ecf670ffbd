//! An application's own tables as one partition of the default graph.
//!
//! Nothing is copied, so nothing can be stale, and the price is that we know only what the engine
//! can tell: there are no statistics, and any statement may also be in another table.
//!
//! SQL only narrows a search here. A flexible column finds `5` equal to `'5'`, and a collation
//! `a` to `A`, so what the engine returns is compared again, as cells or as terms.
//!
//! A row is written whole and in an order that its foreign keys accept, so writes do not go
//! statement by statement: they gather as [`Edits`] until they are flushed.

mod edits;
mod estimate;
mod flush;
mod mapping;
mod order;
mod probe;
mod row;
mod search;
mod table;
mod take;
mod words;

use std::sync::Arc;

use foldhash::HashMap;
pub use mapping::{ColumnMapping, Mapping, TableMapping};

use super::{
    Cardinality, Columns, Coverage, Flushed, IdPattern, OBJECT, OwnTable, PREDICATE, Partition,
    Probe, Pushdown, QuadBatch, Resolver, Scope, Shape, Source, Triple, ValueColumns,
};
use crate::catalog::Catalog;
use crate::codec::{NodeSet, SharedNode};
use crate::storage::{self, ReadTxn, WriteTxn};
use crate::sync::Lock;
use crate::{Error, ErrorKind, Result};
use edits::Edits;
use table::{MappedTable, Slot};

/// A mapping that has been bound to the tables of a database.
struct Mapped {
    /// In the mapping's order.
    tables: Arc<[MappedTable]>,
    /// The mapping's properties and classes, called *words*. We cannot hold their ids, since any
    /// process may store one of them at any time and so give it another.
    words: Arc<NodeSet>,
    /// These two stay empty, except in the copy that a transaction has.
    edits: Lock<Edits>,
    vacancies: Lock<Vacancies>,
}

/// By the number of a table and the name of a row.
type Vacancies = HashMap<(usize, SharedNode), Vacancy>;

/// Statements that a transaction has removed and a row cannot do without. Reads leave them out,
/// and by the commit they must have been replaced, or the rest of the row removed too.
#[derive(Clone)]
struct Vacancy {
    columns: Vec<usize>,
    class: bool,
    /// The removed statements, each with its slot.
    causes: Vec<(usize, Triple)>,
}

impl Mapped {
    fn new(tables: Arc<[MappedTable]>, words: Arc<NodeSet>) -> Self {
        Self { tables, words, edits: Lock::default(), vacancies: Lock::default() }
    }

    fn has_vacancies(&self) -> bool {
        !self.vacancies.lock().is_empty()
    }
}

impl Partition for Mapped {
    fn scope(&self) -> Scope {
        Scope::DefaultGraph
    }

    fn table(&self) -> Option<OwnTable<'_>> {
        None
    }

    fn coverage(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<Coverage> {
        if self.slots_for(source, resolver, pattern)?.next().is_none() {
            return Ok(Coverage::Nothing);
        }
        if pattern[PREDICATE].is_none() {
            return Ok(Coverage::Some);
        }
        // Most stores have some `rdf:type` in a statement table, so a class is asked about by itself.
        let is_class =
            pattern[PREDICATE] == source.catalog().vocabulary.rdf_type && pattern[OBJECT].is_some();
        if is_class && !words::has_spilled_members(source, resolver, pattern[OBJECT])? {
            return Ok(Coverage::All);
        }
        Ok(Coverage::UnlessSpilled)
    }

    fn probe<'a>(&'a self, source: Source<'a>, _: Shape) -> Result<Box<dyn Probe + 'a>> {
        Ok(Box::new(search::MappedSearch::new(self, source)))
    }

    fn count(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
        limit: u64,
    ) -> Result<Option<u64>> {
        self.count_matches(source, resolver, pattern, limit).map(Some)
    }

    fn take_additions(&self, txn: &dyn ReadTxn, batch: &mut QuadBatch) -> Result<Vec<Triple>> {
        self.edits.lock().take_additions(self, txn, batch)
    }

    fn take_removals(&self, txn: &dyn ReadTxn, batch: &QuadBatch) -> Result<Vec<Triple>> {
        self.edits.lock().take_removals(self, txn, batch)
    }

    fn flush(&self, txn: &mut dyn WriteTxn, is_observed: bool) -> Result<Flushed> {
        let edits = std::mem::take(&mut *self.edits.lock());
        edits.flush(self, txn, is_observed)
    }

    fn check_complete(&self, txn: &dyn ReadTxn) -> Result<()> {
        self.check_no_vacancies(txn)
    }

    /// Clearing a graph is too short a way to lose all of an application's data.
    fn check_clearable(&self, txn: &dyn ReadTxn) -> Result<()> {
        for table in self.tables.iter().map(MappedTable::table) {
            if !storage::is_empty(txn, table)? {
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

    fn for_transaction(&self) -> Option<Arc<dyn Partition>> {
        Some(Arc::new(Self::new(self.tables.clone(), self.words.clone())))
    }

    fn estimate(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<Option<Cardinality>> {
        self.cardinality(source, resolver, pattern)
    }

    fn lacks_index(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
        bound: Shape,
    ) -> Result<bool> {
        self.needs_table_scans(source, resolver, pattern, bound)
    }

    fn pushdown<'a>(
        &'a self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<Option<Pushdown<'a>>> {
        // A table shows the statements of its vacancies, and one with no unique key may repeat itself.
        let slots: Vec<_> = self.slots_for(source, resolver, pattern)?.collect();
        let [(table, slot)] = slots[..] else { return Ok(None) };
        let has_value = slot.class.is_none() || pattern[OBJECT].is_some();
        if self.has_vacancies() || !table.is_unique || pattern[PREDICATE].is_none() || !has_value {
            return Ok(None);
        }
        Ok(Some(Pushdown::Values(ValueColumns {
            table: table.values(),
            row: &table.row,
            value: &slot.value,
            is_inverse: slot.is_inverse,
        })))
    }

    /// An application's rows refer to no stored term.
    fn columns(&self, _: &Catalog) -> Vec<Columns<'_>> {
        Vec::new()
    }
}
