//! What the layers above may ask of a layout.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::view::ViewColumns;
use crate::Result;
use crate::catalog::{Catalog, SystemTriple};
use crate::codec::{Id, Terms};
use crate::storage::{ReadTxn, Table, Value, WriteTxn};

/// The tables that hold a store's statements, and its list of graphs with their prefixes.
///
/// The system graph is the catalog's, so no method is asked about it. A layout that keeps any state
/// must advance the catalog's stamp when that changes, which makes other snapshots read it again.
pub(crate) trait TableLayout: Send + Sync {
    /// A copy for a transaction to change.
    fn boxed(&self) -> Box<dyn TableLayout>;

    /// Describes a store whose tables have just been created, in its system graph.
    fn initialise(&mut self, txn: &mut dyn WriteTxn, catalog: &Catalog, engine: &str)
    -> Result<()>;

    /// Reads whatever it keeps in memory, when a store is opened.
    fn load(&mut self, _: &dyn ReadTxn, _: &mut Catalog, _system: &[SystemTriple]) -> Result<()> {
        Ok(())
    }

    /// The statement tables and the reified tables of all graphs.
    fn statement_tables(&self, catalog: &Catalog) -> Vec<LayoutTable>;

    /// The tables that list the graphs and their prefixes.
    fn graph_tables(&self) -> Vec<&Table>;

    /// How to find a term in those tables, if it may have several cells there.
    fn spellings(&self) -> Option<Arc<dyn Spellings>> {
        None
    }

    /// Whether a graph column holds the id of the graph's name.
    fn graph_cells_are_ids(&self) -> bool;

    /// Where the rows of a graph would be. `None` if it certainly has none.
    fn locate(&self, txn: &dyn ReadTxn, terms: &Terms, graph: Id) -> Result<Option<GraphLocation>>;

    /// The named graph that a graph column's `cell` stands for, or [`Id::NONE`].
    fn named_graph_at(&self, txn: &dyn ReadTxn, terms: &mut Terms, cell: i64) -> Result<Id>;

    fn named_graphs(&self, txn: &dyn ReadTxn, terms: &mut Terms) -> Result<Vec<Id>>;

    /// Whether each of `graphs` is listed.
    fn has_graphs(&self, txn: &dyn ReadTxn, terms: &Terms, graphs: &[Id]) -> Result<Vec<bool>>;

    /// Adds graphs that do not exist, and whose names are stored. Where graphs can have tables of
    /// their own, these share those of the graph `beside`, if that is given.
    fn create_graphs(
        &mut self,
        txn: &mut dyn WriteTxn,
        catalog: &mut Catalog,
        terms: &Terms,
        graphs: &[Id],
        beside: Option<Id>,
    ) -> Result<TableChange>;

    /// Removes a named graph that exists and is empty, with its prefixes.
    fn drop_graph(
        &mut self,
        txn: &mut dyn WriteTxn,
        catalog: &mut Catalog,
        terms: &Terms,
        graph: Id,
    ) -> Result<TableChange>;

    /// The namespace prefixes of the graph that has `cell` in a graph column.
    fn prefixes(
        &self,
        txn: &dyn ReadTxn,
        catalog: &Catalog,
        cell: i64,
    ) -> Result<BTreeMap<String, String>>;

    /// Gives a prefix of that graph a namespace, or takes it away.
    fn set_prefix(
        &self,
        txn: &mut dyn WriteTxn,
        catalog: &Catalog,
        cell: i64,
        name: &str,
        iri: Option<&str>,
    ) -> Result<()>;

    /// The SQL that turns cells into text, if the store is to have a view of its quads.
    fn view_columns(&self, catalog: &Catalog) -> Option<ViewColumns>;

    /// Whether the layout is one that another program could write to without our noticing, until
    /// [`admit_guests`](Self::admit_guests) has been called.
    fn is_unwatched(&self, _: &dyn ReadTxn, _: &Catalog) -> Result<bool> {
        Ok(false)
    }

    /// Has the engine let other programs write to the tables and tell us when they do, or refuse
    /// them if the store has a schema.
    fn admit_guests(&self, _: &mut dyn WriteTxn, _: &Catalog) -> Result<()> {
        Ok(())
    }
}

impl Clone for Box<dyn TableLayout> {
    fn clone(&self) -> Self {
        self.boxed()
    }
}

/// Whether a change to the list of graphs created or dropped any table.
#[derive(Clone, Copy, PartialEq)]
#[must_use]
pub(crate) enum TableChange {
    None,
    CreatedOrDropped,
}

/// A set of tables that some graphs share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TableSet {
    System,
    /// Those of the default graph alone.
    Default,
    /// Those of all named graphs.
    Named,
    /// One of many sets, each of which may serve any graphs.
    Numbered(u32),
}

/// Where a graph's rows are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct GraphLocation {
    pub(crate) tables: TableSet,
    /// What its rows have in a graph column.
    pub(crate) cell: i64,
    pub(crate) is_default: bool,
}

/// A table that a layout keeps statements in.
pub(crate) struct LayoutTable {
    pub(crate) set: TableSet,
    pub(crate) table: Table,
    /// The column for the graph. A table without one serves a single graph.
    pub(crate) graph: Option<usize>,
    /// `None` for a statement table, whose first three columns are subject, predicate and object.
    pub(crate) reified: Option<ReifiedColumns>,
}

/// The columns of a table that has a row for each reified statement.
#[derive(Clone, Copy)]
pub(crate) struct ReifiedColumns {
    pub(crate) reifier: usize,
    /// That for `rdf:subject`. Those for `rdf:predicate` and `rdf:object` follow it.
    pub(crate) subject: usize,
    /// The flag for `rdf:type rdf:Statement`.
    pub(crate) has_type: usize,
}

/// Terms and cells in tables where one term can have several cells.
pub(crate) trait Spellings: Send + Sync {
    /// The cells that each term may have. `None` if any cell may be it: the id is [`Id::NONE`], or
    /// its cells are too many to list.
    fn cells_of(
        &self,
        txn: &dyn ReadTxn,
        terms: &Terms,
        ids: &[Id],
    ) -> Result<Vec<Option<Vec<String>>>>;

    /// A cell for each term, after writing whatever it refers to. It is empty for [`Id::NONE`].
    fn store_cells(&self, txn: &mut dyn WriteTxn, terms: &Terms, ids: &[Id])
    -> Result<Vec<String>>;

    /// The id of the term in each cell, or [`Id::NONE`] for a null.
    fn read_cells(
        &self,
        txn: &dyn ReadTxn,
        terms: &mut Terms,
        cells: &mut dyn Iterator<Item = Value<'_>>,
    ) -> Result<Vec<Id>>;
}
