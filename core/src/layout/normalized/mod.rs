//! The `normalized` layout: statements of ids, and one dictionary of terms.
//!
//! Rows are small and joins compare integers, at the price of a look-up for each term that goes in
//! or comes out. The list of graphs is a plain table that no cache mirrors, so SQL alone can create
//! or drop a graph.

mod dictionary;
mod loading;
mod misspelt;
mod tables;

use std::collections::BTreeMap;
use std::sync::Arc;

use super::view::{ViewColumns, datatype_of, identifier};
use super::{GraphLocation, LayoutTable, Opened, TableChange, TableLayout, TableSet};
use crate::catalog::vocabulary::NAMESPACE;
use crate::catalog::{Additions, Catalog, Settings, Stamp, timestamp};
use crate::codec::{Class, Id, Node, TermCache, Terms};
use crate::storage::{self, ReadTxn, Rows, Scan, Table, WriteTxn};
use crate::{Error, Result};
use dictionary::Dictionary;

#[derive(Clone)]
struct Normalized {
    graphs: Table,
    namespaces: Table,
}

pub(super) fn define(stamp: Stamp, settings: Settings, cache: &Arc<TermCache>) -> Opened {
    let prefix = settings.prefix();
    let layout =
        Normalized { graphs: tables::graphs(prefix), namespaces: tables::namespaces(prefix) };
    let dictionary = Arc::new(Dictionary::new(prefix, stamp.format, cache.clone()));
    let system_table = tables::system(prefix);
    let catalog = Catalog::new(stamp, settings, dictionary, system_table);
    Opened { catalog, layout: Box::new(layout), system: Vec::new() }
}

fn id_rows(ids: &[Id]) -> Rows {
    Rows::from_integers(1, ids.iter().map(|id| id.0).collect())
}

impl TableLayout for Normalized {
    fn boxed(&self) -> Box<dyn TableLayout> {
        Box::new(self.clone())
    }

    fn initialise(&mut self, txn: &mut dyn WriteTxn, catalog: &Catalog, _: &str) -> Result<()> {
        let store = format!("{NAMESPACE}store");
        let mut additions = Additions::default();
        for (predicate, value) in catalog.settings.statements() {
            additions.push(Node::iri(&store), &predicate, Node::string(value));
        }
        let format_date = format!("{NAMESPACE}FormatDate");
        additions.push(Node::iri(&store), &format_date, Node::string(&timestamp()));
        catalog.system.add(txn, additions)
    }

    fn statement_tables(&self, catalog: &Catalog) -> Vec<LayoutTable> {
        let prefix = catalog.settings.prefix();
        let mut all = Vec::new();
        if catalog.has_reified_table() {
            all.extend(
                [TableSet::Default, TableSet::Named].map(|set| tables::reified(prefix, set)),
            );
        }
        let format = catalog.stamp.format;
        all.extend([tables::triples(prefix, format), tables::quads(prefix, format)]);
        all
    }

    fn graph_tables(&self) -> Vec<&Table> {
        vec![&self.graphs, &self.namespaces]
    }

    fn graph_cells_are_ids(&self) -> bool {
        true
    }

    /// It does not read the list of graphs: one that is not listed has no rows to find.
    fn locate(&self, _: &dyn ReadTxn, terms: &Terms, graph: Id) -> Result<Option<GraphLocation>> {
        if graph == Id::DEFAULT_GRAPH {
            return Ok(Some(GraphLocation {
                tables: TableSet::Default,
                cell: 0,
                is_default: true,
            }));
        }
        let location = GraphLocation { tables: TableSet::Named, cell: graph.0, is_default: false };
        Ok(terms.has_cell(graph).then_some(location))
    }

    fn named_graph_at(&self, _: &dyn ReadTxn, _: &mut Terms, cell: i64) -> Result<Id> {
        Ok(Id::from_cell(cell).unwrap_or(Id::NONE))
    }

    fn named_graphs(&self, txn: &dyn ReadTxn, _: &mut Terms) -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        storage::for_each_row(txn, &Scan::new(&self.graphs), &Rows::unit(), |_, row| {
            let id = Id::from_cell(row.integer(0)?);
            ids.push(id.ok_or_else(|| Error::corrupt("a graph has no name"))?);
            Ok(())
        })?;
        Ok(ids)
    }

    fn has_graphs(&self, txn: &dyn ReadTxn, _: &Terms, graphs: &[Id]) -> Result<Vec<bool>> {
        let mut exists = vec![false; graphs.len()];
        let scan = Scan::new(&self.graphs).matching([0]);
        storage::for_each_row(txn, &scan, &id_rows(graphs), |at, _| {
            exists[at] = true;
            Ok(())
        })?;
        Ok(exists)
    }

    fn create_graphs(
        &mut self,
        txn: &mut dyn WriteTxn,
        _: &mut Catalog,
        _: &Terms,
        graphs: &[Id],
        _beside: Option<Id>,
    ) -> Result<TableChange> {
        txn.insert(&self.graphs, &id_rows(graphs))?;
        Ok(TableChange::None)
    }

    fn drop_graph(
        &mut self,
        txn: &mut dyn WriteTxn,
        _: &mut Catalog,
        _: &Terms,
        graph: Id,
    ) -> Result<TableChange> {
        txn.delete(&self.namespaces, &[0], &id_rows(&[graph]))?;
        txn.delete(&self.graphs, &[0], &id_rows(&[graph]))?;
        Ok(TableChange::None)
    }

    fn prefixes(
        &self,
        txn: &dyn ReadTxn,
        _: &Catalog,
        cell: i64,
    ) -> Result<BTreeMap<String, String>> {
        let mut prefixes = BTreeMap::new();
        let scan = Scan::new(&self.namespaces).matching([0]);
        storage::for_each_row(txn, &scan, &Rows::single(&[cell.into()]), |_, row| {
            prefixes.insert(row.text(1)?.to_owned(), row.text(2)?.to_owned());
            Ok(())
        })?;
        Ok(prefixes)
    }

    fn set_prefix(
        &self,
        txn: &mut dyn WriteTxn,
        _: &Catalog,
        cell: i64,
        name: &str,
        iri: Option<&str>,
    ) -> Result<()> {
        txn.delete(&self.namespaces, &[0, 1], &Rows::single(&[cell.into(), name.into()]))?;
        let Some(iri) = iri else { return Ok(()) };
        txn.insert(&self.namespaces, &Rows::single(&[cell.into(), name.into(), iri.into()]))
    }

    fn view_columns(&self, catalog: &Catalog) -> Option<ViewColumns> {
        let dictionary = identifier(&catalog.codec.cells.dictionary()?.table.name);
        let blank = Class::Blank as u8;
        let look_up =
            |cell: &str, part: &str| format!("(SELECT {part} FROM {dictionary} WHERE id = {cell})");
        let text = format!("CASE kind WHEN {blank} THEN '_:' ELSE '' END || text");
        let datatype = datatype_of("language IS NOT NULL", "datatype");
        Some(ViewColumns {
            subject: look_up("s", &text),
            predicate: look_up("p", &text),
            object: look_up("o", &text),
            language: look_up("o", "language"),
            datatype: look_up("o", &format!("CASE WHEN kind > {blank} THEN {datatype} END")),
            graph: look_up("g", &text),
        })
    }
}
