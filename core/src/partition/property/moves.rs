//! Replacing the schema, and moving the statements to where the new one keeps them.
//!
//! Only what must move is read: the rows of tables that go, and the spilled statements that a new
//! table has a column for. They wait in memory as ids, and are then added as any others are.

use std::sync::Arc;

use super::{PropertyTable, Schema};
use crate::Result;
use crate::catalog::statistics::StatisticsDelta;
use crate::partition::{
    EVERY_GRAPH, IdPattern, Metadata, ReificationView, Writer, sort_quads, whole_graph,
};
use crate::storage::Table;

impl Writer<'_> {
    /// Replaces the schema. A table that stays, but for its indexes, is not read or written.
    pub(crate) fn set_schema(&mut self, schema: &Schema) -> Result<()> {
        if let Some(journal) = &mut self.journal {
            journal.mark_incomplete();
        }
        if *self.metadata.schema == *schema {
            return Ok(());
        }
        self.ensure_store()?;
        let old = self.metadata.clone();
        Arc::<Metadata>::make_mut(self.metadata).record_schema(self.txn, self.ddl_lock, schema)?;
        let new = self.metadata.clone();
        self.forget_ids();

        let mut moving = Vec::new();
        let mut delta = StatisticsDelta::default();
        for (declared, table) in old.declared_tables() {
            let kept = new.declared_tables().find(|(other, _)| other.has_rows_of(declared));
            if let Some((_, kept)) = kept {
                self.reindex(&table.table, &kept.table)?;
                continue;
            }
            for graph in EVERY_GRAPH {
                let found = self.held_by(table, &[whole_graph(graph)])?;
                delta.removed(&found, false);
                moving.extend(found);
            }
            self.txn.drop_table(&table.table.name)?;
        }
        for (declared, table) in new.declared_tables() {
            if !old.schema.tables.iter().any(|other| other.has_rows_of(declared)) {
                self.txn.create_table(&table.table)?;
                for pattern in self.claims(table)? {
                    moving.extend(self.take_spilled(&[pattern], &mut delta)?);
                }
            }
        }
        self.distribute(ReificationView::OutsideTable, &mut sort_quads(moving), &mut delta)?;
        self.finish(delta)
    }

    /// Takes another store's schema, if this one is new and has room for its names.
    pub(crate) fn inherit_schema(&mut self, schema: &Schema) -> Result<()> {
        if !self.metadata.schema.tables.is_empty() || !self.is_empty()? {
            return Ok(());
        }
        for table in &schema.tables {
            if self.metadata.name_conflict(self.txn, &table.name)?.is_some() {
                return Ok(());
            }
        }
        self.set_schema(schema)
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

    /// Patterns for all that a table is meant to hold.
    fn claims(&mut self, table: &PropertyTable) -> Result<Vec<IdPattern>> {
        let catalog = &self.metadata.catalog;
        let of_slot = |slot| EVERY_GRAPH.map(|graph| table.pattern(catalog, slot, graph));
        let all: Vec<_> = table.slots().flat_map(of_slot).collect();
        self.within_scope(table, &all)
    }
}
