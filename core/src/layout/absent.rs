//! The layout of a database that has no store: it has no tables, and so no term is stored.
//!
//! An application's own tables can be read and written through it. Any other write creates a store
//! first, so the methods that would write here refuse.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;

use super::view::ViewColumns;
use super::{GraphLocation, LayoutTable, Opened, TableChange, TableLayout, TableSet};
use crate::catalog::{Catalog, Ownership, Settings, Stamp};
use crate::codec::{
    CellCodec, Id, LocalIds, NodeSet, SharedNode, StoredIds, Terms, Undecoded, Visibility,
    not_a_term,
};
use crate::storage::{ColumnType, ReadTxn, Rows, Table, Value, WriteTxn};
use crate::{Error, ErrorKind, Result};

#[derive(Clone)]
struct Absent;

pub(super) fn define(settings: Settings) -> Opened {
    let no_table = Table::new("", []);
    let mut catalog = Catalog::new(Stamp::none(), settings, Arc::new(Absent), no_table);
    catalog.ownership = Ownership::Absent;
    Opened { catalog, layout: Box::new(Absent), system: Vec::new() }
}

fn no_store<T>() -> Result<T> {
    Err(Error::new(ErrorKind::NotAStore, "this database holds no rdfshelf store"))
}

impl TableLayout for Absent {
    fn boxed(&self) -> Box<dyn TableLayout> {
        Box::new(Self)
    }

    fn initialise(&mut self, _: &mut dyn WriteTxn, _: &Catalog, _: &str) -> Result<()> {
        no_store()
    }

    fn statement_tables(&self, _: &Catalog) -> Vec<LayoutTable> {
        Vec::new()
    }

    fn graph_tables(&self) -> Vec<&Table> {
        Vec::new()
    }

    fn graph_cells_are_ids(&self) -> bool {
        true
    }

    fn locate(&self, _: &dyn ReadTxn, _: &Terms, graph: Id) -> Result<Option<GraphLocation>> {
        let default = GraphLocation { tables: TableSet::Default, cell: 0, is_default: true };
        Ok((graph == Id::DEFAULT_GRAPH).then_some(default))
    }

    fn named_graph_at(&self, _: &dyn ReadTxn, _: &mut Terms, _: i64) -> Result<Id> {
        Ok(Id::NONE)
    }

    fn named_graphs(&self, _: &dyn ReadTxn, _: &mut Terms) -> Result<Vec<Id>> {
        Ok(Vec::new())
    }

    fn has_graphs(&self, _: &dyn ReadTxn, _: &Terms, graphs: &[Id]) -> Result<Vec<bool>> {
        Ok(vec![false; graphs.len()])
    }

    fn create_graphs(
        &mut self,
        _: &mut dyn WriteTxn,
        _: &mut Catalog,
        _: &Terms,
        _: &[Id],
        _: Option<Id>,
    ) -> Result<TableChange> {
        no_store()
    }

    fn drop_graph(
        &mut self,
        _: &mut dyn WriteTxn,
        _: &mut Catalog,
        _: &Terms,
        _: Id,
    ) -> Result<TableChange> {
        no_store()
    }

    fn prefixes(&self, _: &dyn ReadTxn, _: &Catalog, _: i64) -> Result<BTreeMap<String, String>> {
        Ok(BTreeMap::new())
    }

    fn set_prefix(
        &self,
        _: &mut dyn WriteTxn,
        _: &Catalog,
        _: i64,
        _: &str,
        _: Option<&str>,
    ) -> Result<()> {
        no_store()
    }

    fn view_columns(&self, _: &Catalog) -> Option<ViewColumns> {
        None
    }
}

impl CellCodec for Absent {
    fn column_type(&self) -> ColumnType {
        ColumnType::Integer
    }

    fn value_tables(&self) -> Vec<&Table> {
        Vec::new()
    }

    fn ids(&self, _: &dyn ReadTxn, nodes: &NodeSet, locals: &mut LocalIds) -> Result<Vec<Id>> {
        Ok(nodes.iter().map(|node| locals.of_unstored(node)).collect())
    }

    fn store(&self, _: &mut dyn WriteTxn, _: &NodeSet, _: &mut LocalIds) -> Result<StoredIds> {
        no_store()
    }

    /// All ids are local, and none is a reference.
    fn decode(
        &self,
        _: &dyn ReadTxn,
        _: Undecoded<'_>,
        _: &mut [Option<SharedNode>],
        _: Visibility,
    ) -> Result<()> {
        Ok(())
    }

    fn push_cell(&self, _: Id, _: &LocalIds, _: &mut String, rows: &mut Rows) {
        rows.push_cell(Value::Null);
    }

    fn read_cell(&self, _: Value<'_>, _: &mut LocalIds) -> Option<Id> {
        None
    }

    fn note_references(&self, cell: Value<'_>, _: &mut [HashSet<i64>]) -> Result<()> {
        Err(not_a_term(cell))
    }

    fn cell_of_row<'a>(&self, _: usize, _: i64, _: &'a mut String) -> Option<Value<'a>> {
        None
    }

    fn term_hashes(&self, _: &dyn ReadTxn, _: u64) -> Result<Option<HashSet<i64>>> {
        Ok(Some(HashSet::default()))
    }
}
