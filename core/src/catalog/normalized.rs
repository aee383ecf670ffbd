//! The tables of the `normalized` layout.
//!
//! The graph list is a plain table that no cache mirrors, so SQL alone can create or drop a graph.

use std::collections::BTreeMap;

use super::system::{self, Additions};
use super::vocabulary::NAMESPACE;
use super::{Catalog, Content, Home, Part, PropertyTable, Scope, Settings, StatementTable};
use crate::codec::{Id, Node};
use crate::storage::{self, Column, ColumnType, ReadTxn, Rows, Scan, Table, WriteTxn};
use crate::{Error, Result};

/// A table of `columns` that is keyed by the first of `orders` and indexed by the others. An order
/// is spelled with the columns' initials.
fn statements(name: &str, columns: &[&str], orders: &[&str]) -> StatementTable {
    let positions = |order: &str| -> Vec<usize> {
        order.chars().filter_map(|initial| "spog".find(initial)).collect()
    };
    let columns: Vec<_> =
        columns.iter().map(|&name| Column::required(name, ColumnType::Integer)).collect();
    let graph = (columns.len() > 3).then_some(3);
    let table = Table::new(name, columns).with_key(positions(orders[0]));
    let table = orders[1..]
        .iter()
        .fold(table, |table, order| table.with_index(format!("{name}_{order}"), positions(order)));
    StatementTable { table, graph }
}

const COLUMNS: [&str; 4] = ["subject", "predicate", "object", "graph"];

pub(super) fn system_table(prefix: &str) -> StatementTable {
    statements(&format!("{prefix}system"), &COLUMNS[..3], &["spo"])
}

fn reified(catalog: &Catalog, name: &str, with_graph: bool) -> PropertyTable {
    let mut columns = vec![Column::required("reifier", ColumnType::Integer)];
    columns.extend(COLUMNS[..3].iter().map(|&name| Column::optional(name, ColumnType::Integer)));
    columns.push(Column::required("has_type", ColumnType::Integer));
    let graph = with_graph.then_some(columns.len());
    columns.extend(graph.map(|_| Column::required("graph", ColumnType::Integer)));
    let mut table =
        Table::new(name, columns).with_key([0].into_iter().chain(graph).collect::<Vec<_>>());
    for column in (1..=3).chain(graph) {
        let index = format!("{name}_{}", table.columns[column].name);
        table = table.with_index(index, [column]);
    }
    PropertyTable::reified(&catalog.vocabulary, table, [0, 1, 4], graph)
}

pub(super) fn parts(catalog: &Catalog) -> Vec<Part> {
    let prefix = catalog.settings.prefix();
    let part = |home, content| Part { scope: Scope::Home(home), content };
    let triples = statements(&format!("{prefix}triple"), &COLUMNS[..3], &["spo", "pos", "osp"]);
    // `gpos` keeps a predicate within one graph quick both when graphs are many and when they are large.
    let quads =
        statements(&format!("{prefix}quad"), &COLUMNS, &["gspo", "spog", "posg", "ospg", "gpos"]);
    let mut parts = vec![
        part(Home::Default, Content::Statements(triples)),
        part(Home::Named, Content::Statements(quads)),
    ];
    if catalog.has_reified_table() {
        for (home, name) in [(Home::Default, "triple"), (Home::Named, "quad")] {
            let table = reified(catalog, &format!("{prefix}reified_{name}"), home == Home::Named);
            parts.push(part(home, Content::Properties(table)));
        }
    }
    parts
}

pub(super) fn describe_store(settings: &Settings) -> Additions {
    let store = format!("{NAMESPACE}store");
    let mut additions = Additions::default();
    let date = system::timestamp();
    for (predicate, value) in
        settings.statements().chain([(format!("{NAMESPACE}FormatDate"), &*date)])
    {
        additions.push(Node::iri(&store), &predicate, Node::string(value));
    }
    additions
}

#[derive(Clone)]
pub(super) struct GraphList {
    pub(super) graphs: Table,
    pub(super) namespaces: Table,
}

fn id_rows(ids: &[Id]) -> Rows {
    Rows::from_integers(1, ids.iter().map(|id| id.0).collect())
}

impl GraphList {
    pub(super) fn new(prefix: &str) -> Self {
        let id = |name| Column::required(name, ColumnType::Integer);
        let text = |name| Column::required(name, ColumnType::Text);
        Self {
            graphs: Table::new(format!("{prefix}graph"), [id("id")]).with_key([0]),
            namespaces: Table::new(
                format!("{prefix}namespace"),
                [id("graph"), text("prefix"), text("iri")],
            )
            .with_key([0, 1]),
        }
    }

    pub(super) fn all(&self, txn: &dyn ReadTxn) -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        storage::for_each_row(txn, &Scan::new(&self.graphs), &Rows::unit(), |_, row| {
            ids.push(
                Id::from_cell(row.integer(0)?)
                    .ok_or_else(|| Error::corrupt("a graph has no name"))?,
            );
            Ok(())
        })?;
        Ok(ids)
    }

    pub(super) fn contains(&self, txn: &dyn ReadTxn, graphs: &[Id]) -> Result<Vec<bool>> {
        let mut exists = vec![false; graphs.len()];
        storage::for_each_row(
            txn,
            &Scan::new(&self.graphs).matching([0]),
            &id_rows(graphs),
            |at, _| {
                exists[at] = true;
                Ok(())
            },
        )?;
        Ok(exists)
    }

    pub(super) fn add(&self, txn: &mut dyn WriteTxn, graphs: &[Id]) -> Result<()> {
        txn.insert(&self.graphs, &id_rows(graphs))
    }

    pub(super) fn remove(&self, txn: &mut dyn WriteTxn, graph: Id) -> Result<()> {
        txn.delete(&self.namespaces, &[0], &id_rows(&[graph]))?;
        txn.delete(&self.graphs, &[0], &id_rows(&[graph]))
    }

    pub(super) fn prefixes(
        &self,
        txn: &dyn ReadTxn,
        graph: i64,
    ) -> Result<BTreeMap<String, String>> {
        let mut prefixes = BTreeMap::new();
        let scan = Scan::new(&self.namespaces).matching([0]);
        storage::for_each_row(txn, &scan, &Rows::single(&[graph.into()]), |_, row| {
            prefixes.insert(row.text(1)?.to_owned(), row.text(2)?.to_owned());
            Ok(())
        })?;
        Ok(prefixes)
    }

    pub(super) fn set_prefix(
        &self,
        txn: &mut dyn WriteTxn,
        graph: i64,
        name: &str,
        iri: Option<&str>,
    ) -> Result<()> {
        txn.delete(&self.namespaces, &[0, 1], &Rows::single(&[graph.into(), name.into()]))?;
        iri.map_or(Ok(()), |iri| {
            txn.insert(&self.namespaces, &Rows::single(&[graph.into(), name.into(), iri.into()]))
        })
    }
}
