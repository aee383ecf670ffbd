//! Descriptions of partitions: which graphs a table serves, and what its columns mean.

use super::vocabulary::Vocabulary;
use super::{Home, MappedTable, Place};
use crate::codec::{Id, NativeType};
use crate::storage::Table;

pub(crate) struct Part {
    pub(crate) scope: Scope,
    pub(crate) content: Content,
}

/// The graphs that have a partition in their list.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    Home(Home),
    DefaultGraph,
    /// All but the system graph.
    AllGraphs,
}

#[allow(clippy::large_enum_variant, reason = "each is behind its own `Arc`")]
pub(crate) enum Content {
    Statements(StatementTable),
    Properties(PropertyTable),
    Mapped(MappedTable),
    Inherited(InheritedTable),
}

/// A statement table or a reified table of a database that Jena made.
pub(crate) struct InheritedTable {
    pub(crate) table: Table,
    pub(crate) reified: bool,
}

/// A row for each statement. Its first three columns are subject, predicate and object.
#[derive(Clone)]
pub(crate) struct StatementTable {
    pub(crate) table: Table,
    /// The column for the graph. A table without one serves a single graph.
    pub(crate) graph: Option<usize>,
}

/// A row for each subject, with a column for each of some properties.
#[derive(Clone)]
pub(crate) struct PropertyTable {
    pub(crate) table: Table,
    pub(crate) subject: usize,
    pub(crate) graph: Option<usize>,
    pub(crate) properties: Vec<PropertyColumn>,
    pub(crate) class: Option<ClassColumn>,
    /// Whether it has a row for each value instead. Its columns are then the subject, its one
    /// property and any graph, in that order.
    pub(crate) multi_valued: bool,
    /// Whether it refuses what would spill.
    pub(crate) strict: bool,
    /// Whether this is the table of reified statements.
    pub(crate) reified: bool,
}

/// The column that holds the values of a predicate.
#[derive(Clone, Copy)]
pub(crate) struct PropertyColumn {
    pub(crate) column: usize,
    pub(crate) predicate: Id,
    /// `None` if its cells are the layout's.
    pub(crate) native: Option<NativeType>,
}

/// The column that says whether a row's subject is stated to be of a class.
#[derive(Clone, Copy)]
pub(crate) struct ClassColumn {
    pub(crate) column: usize,
    pub(crate) class: Id,
}

impl Scope {
    /// Whether it includes the graph at `place` or, if there is none, any named graph.
    #[inline]
    pub(crate) fn includes(self, place: Option<Place>) -> bool {
        match (self, place) {
            (Self::Home(home), Some(place)) => home == place.home,
            (Self::Home(home), None) => !matches!(home, Home::Default | Home::System),
            (Self::DefaultGraph, place) => place.is_some_and(|place| place.is_default),
            (Self::AllGraphs, place) => place.is_none_or(|place| place.home != Home::System),
        }
    }
}

impl PropertyTable {
    /// A table of reified statements. Its columns for `rdf:subject`, `rdf:predicate` and `rdf:object`
    /// start at `first`, and the one for `rdf:Statement` is `flag`.
    pub(super) fn reified(
        vocabulary: &Vocabulary,
        table: Table,
        [subject, first, flag]: [usize; 3],
        graph: Option<usize>,
    ) -> Self {
        let column = |(column, predicate)| PropertyColumn { column, predicate, native: None };
        Self {
            table,
            subject,
            graph,
            properties: (first..).zip(vocabulary.reifying).map(column).collect(),
            class: Some(ClassColumn { column: flag, class: vocabulary.statement }),
            multi_valued: false,
            strict: false,
            reified: true,
        }
    }
}

impl Part {
    pub(crate) fn table(&self) -> &Table {
        match &self.content {
            Content::Statements(statements) => &statements.table,
            Content::Properties(properties) => &properties.table,
            Content::Inherited(inherited) => &inherited.table,
            Content::Mapped(mapped) => mapped.table(),
        }
    }

    pub(crate) fn graph_column(&self) -> Option<usize> {
        match &self.content {
            Content::Statements(statements) => statements.graph,
            Content::Properties(properties) => properties.graph,
            Content::Inherited(_) => Some(super::jena2::GRAPH),
            Content::Mapped(_) => None,
        }
    }

    pub(crate) fn is_reified(&self) -> bool {
        matches!(&self.content, Content::Properties(properties) if properties.reified)
            || matches!(&self.content, Content::Inherited(inherited) if inherited.reified)
    }

    pub(crate) fn is_statements(&self) -> bool {
        matches!(self.content, Content::Statements(_))
            || matches!(&self.content, Content::Inherited(inherited) if !inherited.reified)
    }
}
