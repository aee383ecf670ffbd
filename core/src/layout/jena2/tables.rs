//! Statement tables and reified tables, with the columns and index names that Jena gave them.

use crate::catalog::{Setting, Settings};
use crate::layout::{LayoutTable, ReifiedColumns, TableSet};
use crate::storage::{Column, ColumnType, Table};

/// The end of the system table's name.
pub(in crate::layout) const SYSTEM_TABLE: &str = "sys_stmt";

const GRAPH: usize = 3;

fn cell(settings: &Settings) -> ColumnType {
    ColumnType::ShortText(settings.number(Setting::LongObjectLength))
}

/// The four columns and two indexes that all these tables start with.
fn base(
    settings: &Settings,
    name: &str,
    index_prefix: &str,
    column: fn(&'static str, ColumnType) -> Column,
) -> Table {
    let mut columns = ["subj", "prop", "obj"].map(|name| column(name, cell(settings))).to_vec();
    columns.push(Column::optional("graphid", ColumnType::Integer));
    Table::new(name, columns)
        .with_index(format!("{index_prefix}ixsp"), [0, 1])
        .with_index(format!("{index_prefix}ixo"), [2])
}

/// The index on the predicate goes on to the object and subject. Without that, looking for one
/// statement would read every value of its subject's property, or every use of its object.
fn with_extra_indexes(settings: &Settings, table: Table, by_predicate: &[usize]) -> Table {
    if !settings.flag(Setting::ExtraIndexes) {
        return table;
    }
    let name = table.name.clone();
    table.with_index(format!("{name}_ixp"), by_predicate).with_index(format!("{name}_ixg"), [GRAPH])
}

pub(super) fn system(settings: &Settings) -> Table {
    let prefix = settings.prefix();
    base(settings, &format!("{prefix}{SYSTEM_TABLE}"), prefix, Column::required)
}

pub(super) fn statements(settings: &Settings, name: &str, set: TableSet) -> LayoutTable {
    let table = base(settings, name, &format!("{name}_"), Column::required);
    let table = with_extra_indexes(settings, table, &[1, 2, 0, GRAPH]);
    LayoutTable { set, table, graph: Some(GRAPH), reified: None }
}

pub(super) fn reified(settings: &Settings, name: &str, set: TableSet) -> LayoutTable {
    let columns = ReifiedColumns { subject: 0, reifier: 4, has_type: 5 };
    let mut table = base(settings, name, &format!("{name}_"), Column::optional)
        .with_index(format!("{name}_ixstmt"), [columns.reifier, columns.has_type]);
    table.columns.push(Column::required("stmt", cell(settings)));
    table.columns.push(Column::required("hastype", ColumnType::ShortText(1)));
    let table = with_extra_indexes(settings, table, &[1]);
    LayoutTable { set, table, graph: Some(GRAPH), reified: Some(columns) }
}

pub(super) fn graph_table(prefix: &str) -> Table {
    let columns =
        [Column::required("id", ColumnType::Integer), Column::optional("name", ColumnType::Text)];
    Table::new(format!("{prefix}graph"), columns).with_key([0])
}
