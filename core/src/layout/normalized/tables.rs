//! The definitions of the layout's tables, apart from the dictionary.

use crate::layout::{LayoutTable, ReifiedColumns, TableSet};
use crate::storage::{Column, ColumnType, Table};

const TRIPLE: [&str; 3] = ["subject", "predicate", "object"];
const QUAD: [&str; 4] = ["subject", "predicate", "object", "graph"];

fn id_column(name: &str) -> Column {
    Column::required(name, ColumnType::Integer)
}

/// A table of ids that is keyed by the first of `orders` and indexed by the others. An order is
/// spelled with the columns' initials.
fn statements(name: &str, columns: &[&str], orders: &[&str]) -> Table {
    let positions = |order: &str| -> Vec<usize> {
        order.chars().filter_map(|initial| "spog".find(initial)).collect()
    };
    let columns: Vec<_> = columns.iter().copied().map(id_column).collect();
    let mut table = Table::new(name, columns).with_key(positions(orders[0]));
    for order in &orders[1..] {
        table = table.with_index(format!("{name}_{order}"), positions(order));
    }
    table
}

pub(super) fn system(prefix: &str) -> Table {
    statements(&format!("{prefix}system"), &TRIPLE, &["spo"])
}

pub(super) fn triples(prefix: &str, format: u32) -> LayoutTable {
    // `pso` has a predicate's subjects in order, side by side, for joining on them.
    let mut orders = vec!["spo", "pos", "osp"];
    orders.extend((format >= 2).then_some("pso"));
    let table = statements(&format!("{prefix}triple"), &TRIPLE, &orders);
    LayoutTable { set: TableSet::Default, table, graph: None, reified: None }
}

pub(super) fn quads(prefix: &str, format: u32) -> LayoutTable {
    // `gpos` keeps a predicate within one graph quick both when graphs are many and when they are large.
    let mut orders = vec!["gspo", "spog", "posg", "ospg", "gpos"];
    orders.extend((format >= 2).then_some("psog"));
    let table = statements(&format!("{prefix}quad"), &QUAD, &orders);
    LayoutTable { set: TableSet::Named, table, graph: Some(3), reified: None }
}

/// The reified statements of the default graph, or of the named graphs.
pub(super) fn reified(prefix: &str, set: TableSet) -> LayoutTable {
    let has_graph = set == TableSet::Named;
    let name = format!("{prefix}reified_{}", if has_graph { "quad" } else { "triple" });
    let mut columns = vec![id_column("reifier")];
    columns.extend(TRIPLE.map(|name| Column::optional(name, ColumnType::Integer)));
    columns.push(id_column("has_type"));
    let graph = has_graph.then_some(columns.len());
    columns.extend(graph.map(|_| id_column("graph")));

    let key: Vec<usize> = [0].into_iter().chain(graph).collect();
    let mut table = Table::new(&name, columns).with_key(key);
    for column in (1..=3).chain(graph) {
        let index = format!("{name}_{}", table.columns[column].name);
        table = table.with_index(index, [column]);
    }
    let reified = Some(ReifiedColumns { reifier: 0, subject: 1, has_type: 4 });
    LayoutTable { set, table, graph, reified }
}

pub(super) fn graphs(prefix: &str) -> Table {
    Table::new(format!("{prefix}graph"), [id_column("id")]).with_key([0])
}

pub(super) fn namespaces(prefix: &str) -> Table {
    let text = |name| Column::required(name, ColumnType::Text);
    let columns = [id_column("graph"), text("prefix"), text("iri")];
    Table::new(format!("{prefix}namespace"), columns).with_key([0, 1])
}
