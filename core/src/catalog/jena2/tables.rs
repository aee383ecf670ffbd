//! Statement tables and reified tables, with the columns and index names that Jena gave them.

use crate::catalog::{Catalog, PropertyTable, Setting, Settings, StatementTable};
use crate::storage::{Column, ColumnType, Table};

pub(in crate::catalog) const GRAPH: usize = 3;

fn cell(settings: &Settings) -> ColumnType {
    ColumnType::ShortText(settings.number(Setting::LongObjectLength))
}

/// The four columns and two indexes that all these tables start with.
fn base(settings: &Settings, name: &str, index_prefix: &str, nullable: bool) -> Table {
    let column = if nullable { Column::optional } else { Column::required };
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

pub(in crate::catalog) fn system_table(settings: &Settings) -> StatementTable {
    let prefix = settings.prefix();
    StatementTable {
        table: base(settings, &format!("{prefix}sys_stmt"), prefix, false),
        graph: Some(GRAPH),
    }
}

pub(super) fn statement_table(settings: &Settings, name: &str) -> StatementTable {
    let table = base(settings, name, &format!("{name}_"), false);
    StatementTable {
        table: with_extra_indexes(settings, table, &[1, 2, 0, GRAPH]),
        graph: Some(GRAPH),
    }
}

pub(super) fn reified_table(catalog: &Catalog, name: &str) -> PropertyTable {
    let settings = &catalog.settings;
    let mut table = base(settings, name, &format!("{name}_"), true)
        .with_index(format!("{name}_ixstmt"), [4, 5]);
    table.columns.push(Column::required("stmt", cell(settings)));
    table.columns.push(Column::required("hastype", ColumnType::ShortText(1)));
    PropertyTable::reified(
        &catalog.vocabulary,
        with_extra_indexes(settings, table, &[1]),
        [4, 0, 5],
        Some(GRAPH),
    )
}

pub(super) fn graph_table(prefix: &str) -> Table {
    let columns =
        [Column::required("id", ColumnType::Integer), Column::optional("name", ColumnType::Text)];
    Table::new(format!("{prefix}graph"), columns).with_key([0])
}
