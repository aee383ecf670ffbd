//! Moving statements out of the statement tables, when another partition has room for them.

use super::Writer;
use crate::Result;
use crate::catalog::statistics::StatisticsDelta;
use crate::codec::Id;
use crate::partition::{GRAPH, IdPattern, IdQuad, Partition, ReificationView, sort_quads};

impl Writer<'_> {
    /// Offers their column to the spilled statements of subjects that have just lost its value, so
    /// that a passing second value does not keep finds in the statement table for good.
    pub(super) fn unspill(&mut self, freed: &[IdQuad], delta: &mut StatisticsDelta) -> Result<()> {
        let (source, resolver) = self.reading();
        let mut patterns = Vec::new();
        for &[subject, predicate, _, graph] in freed {
            // The column for a class is that class's alone, so no other was waiting for it.
            if predicate != source.catalog().vocabulary.rdf_type
                && resolver.has_spilled_in(source, predicate, graph)?
            {
                patterns.push([subject, predicate, Id::NONE, graph]);
            }
        }
        if !patterns.is_empty() {
            let mut spilled = self.take_spilled(&patterns, delta)?;
            self.distribute(ReificationView::OutsideTable, &mut spilled, delta)?;
        }
        Ok(())
    }

    /// Takes the matches of patterns, which have one shape, out of the statement tables.
    pub(in crate::partition) fn take_spilled(
        &mut self,
        patterns: &[IdPattern],
        delta: &mut StatisticsDelta,
    ) -> Result<Vec<IdQuad>> {
        let metadata = self.metadata.clone();
        let mut taken = Vec::new();
        for partition in metadata.partitions().iter().filter(|it| it.is_last_resort()) {
            let found = sort_quads(self.held_by(&**partition, patterns)?);
            if !found.is_empty() {
                partition.remove(&mut self.target(), &found)?;
                delta.removed(&found, true);
                taken.extend(found);
            }
        }
        Ok(taken)
    }

    /// The matches that one partition has of patterns that have one shape.
    pub(in crate::partition) fn held_by(
        &mut self,
        partition: &dyn Partition,
        patterns: &[IdPattern],
    ) -> Result<Vec<IdQuad>> {
        let patterns = self.within_scope(partition, patterns)?;
        self.matches_in(partition, &patterns)
    }

    /// Those of `patterns` whose graph has `partition` in its list.
    pub(in crate::partition) fn within_scope(
        &mut self,
        partition: &dyn Partition,
        patterns: &[IdPattern],
    ) -> Result<Vec<IdPattern>> {
        let (source, resolver) = self.reading();
        let mut inside = Vec::new();
        for pattern in patterns {
            if partition.scope().includes(resolver.locate(source, pattern[GRAPH])?) {
                inside.push(*pattern);
            }
        }
        Ok(inside)
    }
}
