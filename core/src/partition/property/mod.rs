//! Property tables, where a row stands for one statement for each value that it has.
//!
//! The values of a subject lie side by side, so a star of patterns is one row and needs no join. What
//! a column cannot hold exactly, such as a second value, *spills* to the statement table. A find
//! must then look there too, so a table pays only for properties that seldom spill.
//!
//! A *slot* is a property's column or, after those, the class's. The table of reified statements is
//! one of these tables: a property-class table for `rdf:Statement`.

mod info;
mod moves;
mod probe;
mod rows;
mod schema;

use std::ops::Range;

pub use info::TableInfo;
pub(crate) use info::table_infos;
pub(crate) use schema::Comments;
pub use schema::{ColumnSchema, Schema, TableSchema};

use super::{
    ColumnCodec, Columns, Coverage, IdPattern, IdQuad, OBJECT, OwnTable, PREDICATE, Partition,
    Probe, Pushdown, Resolver, Scope, Shape, Source, Target, TermColumn,
};
use crate::Result;
use crate::catalog::Catalog;
use crate::catalog::vocabulary::Vocabulary;
use crate::codec::{Id, NativeType};
use crate::layout::ReifiedColumns;
use crate::storage::{ColumnType, Table, Value};

/// A row for each subject, with a column for each of some properties.
pub(super) struct PropertyTable {
    scope: Scope,
    table: Table,
    subject: usize,
    graph: Option<usize>,
    properties: Vec<PropertyColumn>,
    class: Option<ClassColumn>,
    /// Whether it has a row for each value instead. Its columns are then the subject, its one
    /// property and any graph, in that order.
    multi_valued: bool,
    /// Whether it refuses what would spill.
    strict: bool,
    /// Whether this is the table of reified statements.
    reified: bool,
}

/// The column that holds the values of a predicate.
#[derive(Clone, Copy)]
struct PropertyColumn {
    column: usize,
    predicate: Id,
    /// `None` if its cells are the layout's.
    native: Option<NativeType>,
}

/// The column that says whether a row's subject is stated to be of a class.
#[derive(Clone, Copy)]
struct ClassColumn {
    column: usize,
    class: Id,
}

impl Partition for PropertyTable {
    fn scope(&self) -> Scope {
        self.scope
    }

    fn table(&self) -> Option<OwnTable<'_>> {
        Some(OwnTable { table: &self.table, graph: self.graph })
    }

    fn holds_reifications(&self) -> bool {
        self.reified
    }

    fn coverage(
        &self,
        source: Source<'_>,
        _: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<Coverage> {
        Ok(match self.slot_for(source.catalog(), pattern) {
            None => Coverage::Nothing,
            Some(_) if pattern[PREDICATE].is_none() => Coverage::Some,
            Some(slot) if self.class_in(slot).is_none() => Coverage::UnlessSpilled,
            // A class never spills, but the Minimal style writes `rdf:Statement` past its table.
            Some(_) if pattern[OBJECT].is_some() && !self.reified => Coverage::All,
            Some(_) => Coverage::Some,
        })
    }

    fn probe<'a>(&'a self, source: Source<'a>, shape: Shape) -> Result<Box<dyn Probe + 'a>> {
        Ok(self.open_probe(source, shape))
    }

    fn count(
        &self,
        source: Source<'_>,
        resolver: &mut Resolver,
        pattern: &IdPattern,
        limit: u64,
    ) -> Result<Option<u64>> {
        self.count_slots(source, resolver, pattern, limit)
    }

    fn insert(&self, target: &mut Target<'_>, quads: &mut Vec<IdQuad>) -> Result<Vec<IdQuad>> {
        self.fill_slots(target, quads)
    }

    fn remove(&self, target: &mut Target<'_>, quads: &[IdQuad]) -> Result<()> {
        self.empty_slots(target, quads)
    }

    /// A spilled fragment stays where it is, since the Minimal style may have meant it to be there.
    fn makes_room_on_removal(&self) -> bool {
        !self.reified && !self.multi_valued
    }

    fn pushdown<'a>(
        &'a self,
        source: Source<'_>,
        _: &mut Resolver,
        pattern: &IdPattern,
    ) -> Result<Option<Pushdown<'a>>> {
        let mut slots = self.slots().filter(|&slot| self.suits(source.catalog(), slot, pattern));
        let only = slots.next().filter(|_| slots.next().is_none());
        Ok(only.map(|slot| Pushdown::Cells(self.slot_columns(source.catalog(), slot))))
    }

    fn columns(&self, catalog: &Catalog) -> Vec<Columns<'_>> {
        self.slots().map(|slot| self.slot_columns(catalog, slot)).collect()
    }
}

impl PropertyTable {
    /// A table of reified statements.
    pub(super) fn reified(
        vocabulary: &Vocabulary,
        scope: Scope,
        table: Table,
        columns: ReifiedColumns,
        graph: Option<usize>,
    ) -> Self {
        let column = |(column, predicate)| PropertyColumn { column, predicate, native: None };
        Self {
            scope,
            table,
            subject: columns.reifier,
            graph,
            properties: (columns.subject..).zip(vocabulary.reifying).map(column).collect(),
            class: Some(ClassColumn { column: columns.has_type, class: vocabulary.statement }),
            multi_valued: false,
            strict: false,
            reified: true,
        }
    }

    fn slots(&self) -> Range<usize> {
        0..self.properties.len() + usize::from(self.class.is_some())
    }

    fn predicate(&self, catalog: &Catalog, slot: usize) -> Id {
        self.properties.get(slot).map_or(catalog.vocabulary.rdf_type, |column| column.predicate)
    }

    /// The class that `slot` is for, if it is not a property's.
    fn class_in(&self, slot: usize) -> Option<Id> {
        self.class.filter(|_| slot == self.properties.len()).map(|class| class.class)
    }

    /// The pattern of all that a slot is for in a graph.
    fn pattern(&self, catalog: &Catalog, slot: usize, graph: Id) -> IdPattern {
        [Id::NONE, self.predicate(catalog, slot), self.class_in(slot).unwrap_or_default(), graph]
    }

    /// Whether a slot is for a statement that matches.
    #[inline]
    fn suits(&self, catalog: &Catalog, slot: usize, pattern: &IdPattern) -> bool {
        let matches = |at: usize, id| pattern[at].is_none() || pattern[at] == id;
        matches(PREDICATE, self.predicate(catalog, slot))
            && self.class_in(slot).is_none_or(|class| matches(OBJECT, class))
    }

    /// The slot for a statement.
    fn slot_for(&self, catalog: &Catalog, quad: &IdQuad) -> Option<usize> {
        self.slots().find(|&slot| self.suits(catalog, slot, quad))
    }

    fn slot_columns(&self, catalog: &Catalog, slot: usize) -> Columns<'_> {
        Columns {
            table: &self.table,
            subject: self.subject_column(),
            predicate: None,
            fixed_predicate: self.predicate(catalog, slot),
            object: self.object_column(slot),
            graph: self.graph_column(),
            one_row_per_subject: !self.multi_valued,
            serves_all_graphs: self.scope == Scope::AllGraphs,
        }
    }

    fn subject_column(&self) -> TermColumn {
        TermColumn::term(self.subject)
    }

    fn graph_column(&self) -> Option<TermColumn> {
        self.graph.map(TermColumn::graph)
    }

    fn object_column(&self, slot: usize) -> TermColumn {
        match self.class.filter(|_| slot == self.properties.len()) {
            Some(flag) => TermColumn {
                position: flag.column,
                codec: ColumnCodec::Flag { class: flag.class, set: self.flag(flag.column, true) },
            },
            None => TermColumn {
                position: self.properties[slot].column,
                codec: self.properties[slot].native.map_or(ColumnCodec::Term, ColumnCodec::Native),
            },
        }
    }

    /// The cell of a class's column. Jena's is a letter.
    fn flag(&self, column: usize, set: bool) -> Value<'static> {
        match self.table.columns[column].kind {
            ColumnType::ShortText(_) => Value::Text(if set { "T" } else { " " }),
            _ => Value::Integer(set.into()),
        }
    }
}
