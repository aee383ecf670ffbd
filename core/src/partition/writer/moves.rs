//! Moving statements between partitions: when the schema changes, and when a column comes free.

use super::Writer;
use crate::Result;
use crate::catalog::statistics::Tally;
use crate::catalog::{Catalog, Content, Part, Schema};
use crate::codec::Id;
use crate::partition::{GRAPH, Names, Pattern, Quad, Sight, partition, sort_quads};
use crate::storage::Table;

/// The default graph, and all named graphs, as a pattern gives them.
const EVERY_GRAPH: [Id; 2] = [Id::DEFAULT_GRAPH, Id::NONE];

impl Writer<'_> {
    /// Replaces the schema. A table that stays, but for its indexes, is not read or written.
    pub(crate) fn set_schema(&mut self, schema: &Schema) -> Result<()> {
        if *self.catalog.schema == *schema {
            return Ok(());
        }
        self.ensure_store()?;
        let old = self.catalog.clone();
        self.catalog.record_schema(self.txn, self.critical, schema)?;
        let new = self.catalog.clone();
        self.names = Names::new(&new, false);

        let (mut moving, mut tally) = (Vec::new(), Tally::default());
        for (table, part) in old.declared() {
            match new.declared().find(|(other, _)| other.has_rows_of(table)) {
                Some((_, kept)) => self.reindex(part.table(), kept.table())?,
                None => {
                    for graph in EVERY_GRAPH {
                        let found = self.held(part, vec![[Id::NONE, Id::NONE, Id::NONE, graph]])?;
                        tally.removed(&found, false);
                        moving.extend(found);
                    }
                    self.txn.drop_table(&part.table().name)?;
                }
            }
        }
        for (table, part) in new.declared() {
            if !old.schema.tables.iter().any(|other| other.has_rows_of(table)) {
                self.txn.create_table(part.table())?;
                for pattern in self.claims(&new, part)? {
                    moving.extend(self.take_loose(&[pattern], &mut tally)?);
                }
            }
        }
        self.distribute(&mut sort_quads(moving), Sight::Outside, &mut tally)?;
        self.finish(tally)
    }

    fn reindex(&mut self, old: &Table, new: &Table) -> Result<()> {
        let mut table = old.clone();
        for index in old.indexes.iter().filter(|index| !new.indexes.contains(index)) {
            self.txn.drop_index(&table, &index.name)?;
            table.indexes.retain(|other| other != index);
        }
        for index in new.indexes.iter().filter(|index| !old.indexes.contains(index)) {
            self.txn.create_index(&table, index)?;
            table.indexes.push(index.clone());
        }
        Ok(())
    }

    /// Patterns for all that a property table is meant to hold.
    fn claims(&mut self, catalog: &Catalog, part: &Part) -> Result<Vec<Pattern>> {
        let Content::Properties(table) = &part.content else { return Ok(Vec::new()) };
        let all =
            table.slots().flat_map(|slot| EVERY_GRAPH.map(|it| table.pattern(catalog, slot, it)));
        self.within_scope(part, all.collect())
    }

    /// Offers their column to the spilled statements of subjects that have just lost its value, so
    /// that a passing second value does not keep finds in the statement table for good.
    pub(super) fn unspill(&mut self, freed: &[Quad], tally: &mut Tally) -> Result<()> {
        let (source, names) = self.reading();
        let mut patterns = Vec::new();
        for &[subject, predicate, _, graph] in freed {
            if predicate != source.catalog.vocabulary.rdf_type
                && names.has_spilled_in(source, predicate, graph)?
            {
                patterns.push([subject, predicate, Id::NONE, graph]);
            }
        }
        if !patterns.is_empty() {
            let mut loose = self.take_loose(&patterns, tally)?;
            self.distribute(&mut loose, Sight::Outside, tally)?;
        }
        Ok(())
    }

    /// Takes the matches of patterns, which have one shape, out of the statement tables.
    fn take_loose(&mut self, patterns: &[Pattern], tally: &mut Tally) -> Result<Vec<Quad>> {
        let (catalog, mut taken) = (self.catalog.clone(), Vec::new());
        for part in catalog.parts.iter().filter(|part| part.is_statements()) {
            let found = sort_quads(self.held(part, patterns.to_vec())?);
            if !found.is_empty() {
                partition(part).remove(&mut self.target(), &found)?;
                tally.removed(&found, true);
                taken.extend(found);
            }
        }
        Ok(taken)
    }

    /// The matches that one partition has.
    fn held(&mut self, part: &Part, patterns: Vec<Pattern>) -> Result<Vec<Quad>> {
        let (patterns, mut held) = (self.within_scope(part, patterns)?, Vec::new());
        self.search(part, &patterns, |found| held.extend(found))?;
        Ok(held)
    }

    fn within_scope(&mut self, part: &Part, patterns: Vec<Pattern>) -> Result<Vec<Pattern>> {
        let (source, names) = self.reading();
        let mut inside = Vec::new();
        for pattern in patterns {
            if part.scope.includes(names.place(source, pattern[GRAPH])?) {
                inside.push(pattern);
            }
        }
        Ok(inside)
    }
}
