//! What a store knows about itself: its options, its graphs, and which table holds what.
//!
//! A [`Catalog`] is immutable and shared by all snapshots of one *generation*. A transaction that
//! changes it works on a copy, so a rollback has nothing to undo.

mod critical;
pub(crate) mod description;
mod graphs;
mod inherited;
mod jena2;
mod mapping;
mod normalized;
mod open;
mod part;
mod schema;
mod settings;
mod stamp;
pub(crate) mod statistics;
mod system;
mod view;
pub(crate) mod vocabulary;

use std::sync::Arc;

pub(crate) use critical::Critical;
pub(crate) use graphs::{Home, Place};
pub use mapping::{ColumnMapping, Mapping, TableMapping};
pub(crate) use mapping::{Mapped, MappedTable, MappedTerm, Slot, Vacancy};
pub(crate) use open::Founding;
pub(crate) use part::InheritedTable;
pub(crate) use part::{
    ClassColumn, Content, Part, PropertyColumn, PropertyTable, Scope, StatementTable,
};
pub(crate) use schema::Comments;
pub use schema::{ColumnSchema, Schema, TableSchema};
pub use settings::Layout;
pub(crate) use settings::{Setting, Settings};
pub(crate) use stamp::{FORMAT_VERSION, Stamp};

use crate::codec::Codec;
use crate::storage::Table;
use vocabulary::Vocabulary;

#[derive(Clone)]
pub(crate) struct Catalog {
    pub(crate) stamp: Stamp,
    pub(crate) settings: Settings,
    pub(crate) codec: Arc<Codec>,
    pub(crate) vocabulary: Vocabulary,
    /// The partitions of all graphs. Those whose scope includes a graph are its ordered list.
    pub(crate) parts: Vec<Arc<Part>>,
    pub(crate) statistics: Table,
    pub(crate) schema: Arc<Schema>,
    /// The partition of each of the schema's tables.
    declared: Vec<Arc<Part>>,
    pub(crate) saved_mapping: Arc<Mapping>,
    /// Only the catalog of a snapshot or a transaction has mapped tables. Maintenance sees none.
    pub(crate) mapped: Mapped,
    /// Set while the database has no store, and so none of the catalog's own tables.
    founding: Option<Arc<Founding>>,
    system: StatementTable,
    graphs: graphs::Graphs,
}

impl Catalog {
    /// Whether a statement table may have one row several times.
    pub(crate) fn may_repeat_rows(&self) -> bool {
        !self.settings.flag(Setting::DoDuplicateCheck)
    }

    pub(crate) fn has_reified_table(&self) -> bool {
        self.settings.flag(Setting::ReifiedTable)
    }

    pub(crate) fn has_store(&self) -> bool {
        self.founding.is_none()
    }

    /// Whether there is a store, and it is not one that Jena made.
    pub(crate) fn has_stamp(&self) -> bool {
        self.has_store() && !self.stamp.inherited
    }

    /// The partitions that are not an application's tables.
    pub(crate) fn own_parts(&self) -> &[Arc<Part>] {
        &self.parts[self.mapped.parts().len()..]
    }

    /// The schema's tables, each with its partition.
    pub(crate) fn declared(&self) -> impl Iterator<Item = (&TableSchema, &Part)> {
        self.schema.tables.iter().zip(self.declared.iter().map(|part| &**part))
    }

    /// Every table that belongs to the store.
    pub(crate) fn tables(&self) -> Vec<&Table> {
        let mut tables = vec![&self.stamp.table, &self.statistics];
        tables.extend(self.graphs.tables());
        tables.extend(self.value_tables());
        tables.extend(self.own_parts().iter().map(|part| part.table()));
        tables
    }

    /// The tables whose rows cells refer to. Each is keyed by an id in its first column.
    pub(crate) fn value_tables(&self) -> Vec<&Table> {
        match &self.codec.cells {
            crate::codec::Cells::Ids(dictionary) => vec![&dictionary.table],
            crate::codec::Cells::Text(long) => long.tables().collect(),
        }
    }

    /// Rebuilds `parts` after a table has come or gone.
    fn arrange(&mut self) {
        self.parts = self.mapped.parts().to_vec();
        if !self.has_store() {
            return;
        }
        let mut parts = self.graphs.parts(self);
        parts.push(Part {
            scope: Scope::Home(Home::System),
            content: Content::Statements(self.system.clone()),
        });
        if self.is_inherited() {
            parts = parts.into_iter().map(inherited::inherit).collect();
        }
        self.parts.extend(parts.into_iter().map(Arc::new).chain(self.declared.iter().cloned()));
        // Statement tables take whatever is left, so they come last.
        self.parts.sort_by_key(|part| part.is_statements());
    }
}
