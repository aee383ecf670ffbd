//! Where SQLite's SQL differs.

use rdfshelf_core::storage::join::Costs;
use rdfshelf_core::storage::sql::Dialect;
use rdfshelf_core::storage::{ColumnType, Table};

pub(crate) struct SqliteDialect;

impl Dialect for SqliteDialect {
    fn column_type(&self, kind: ColumnType) -> String {
        match kind {
            ColumnType::Integer => "INTEGER".to_owned(),
            ColumnType::Real => "REAL".to_owned(),
            ColumnType::Text => "TEXT".to_owned(),
            ColumnType::ShortText(length) => format!("VARCHAR({length})"),
            _ => "BLOB".to_owned(),
        }
    }

    fn parameter(&self, sql: &mut String, number: usize) {
        sql.push('?');
        sql.push_str(&number.to_string());
    }

    fn indexed_by(&self) -> Option<&'static str> {
        Some(" INDEXED BY ")
    }

    /// Not for every table: it would also override the `OR REPLACE` of an application's triggers.
    fn failing_on_conflict(&self) -> &'static str {
        " OR ABORT"
    }

    fn max_joined_tables(&self) -> usize {
        64
    }

    fn costs(&self) -> Costs {
        Costs::new(800.0, 90.0).with_joins(400.0)
    }

    fn max_parameters(&self) -> usize {
        32_766
    }

    /// A single integer key is the rowid. With any other, a rowid would store each row twice.
    fn table_options(&self, table: &Table) -> &'static str {
        match table.key[..] {
            [] => "",
            [column] if table.columns[column].kind == ColumnType::Integer => "",
            _ => " WITHOUT ROWID",
        }
    }

    fn keeps_views(&self) -> bool {
        true
    }

    /// A unary plus changes no value, and SQLite does not use an index for the expression.
    fn unindexed(&self) -> &'static str {
        "+"
    }
}
