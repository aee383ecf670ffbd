//! Where PostgreSQL's SQL differs.

use rdfshelf_core::storage::ColumnType;
use rdfshelf_core::storage::join::Costs;
use rdfshelf_core::storage::sql::{Dialect, quote};

use crate::escape::GROWTH;

pub(crate) struct PostgresDialect;

pub(crate) fn quoted(name: &str) -> String {
    let mut sql = String::new();
    quote(&mut sql, name);
    sql
}

impl Dialect for PostgresDialect {
    /// `"C"` compares bytes, whatever the database's collation.
    fn column_type(&self, kind: ColumnType) -> String {
        match kind {
            ColumnType::Integer => "bigint".to_owned(),
            ColumnType::Real => "double precision".to_owned(),
            ColumnType::Text => r#"text COLLATE "C""#.to_owned(),
            ColumnType::ShortText(length) => {
                format!(r#"varchar({}) COLLATE "C""#, length.saturating_mul(GROWTH))
            }
            _ => "bytea".to_owned(),
        }
    }

    fn parameter(&self, sql: &mut String, number: usize) {
        sql.push('$');
        sql.push_str(&number.to_string());
    }

    fn max_parameters(&self) -> usize {
        32_767
    }

    /// The server has no limit, but its time to plan grows faster than the join does.
    fn max_joined_tables(&self) -> usize {
        64
    }

    /// These are estimates, relative to SQLite's. Many keys share one round trip, so a seek costs
    /// about as much as a search inside a join, plus sending its key in an array.
    fn costs(&self) -> Costs {
        Costs::new(3000.0, 400.0).with_joins(2000.0)
    }

    /// The planner does not use an index for a test that is written `(…) IS TRUE`.
    fn unindexed(&self) -> &'static str {
        "("
    }

    fn unindexed_end(&self) -> &'static str {
        ") IS TRUE"
    }

    fn nulls_first(&self) -> &'static str {
        " NULLS FIRST"
    }

    fn joins_laterally(&self) -> bool {
        true
    }

    fn max_name_bytes(&self) -> usize {
        63
    }

    /// An entry of a btree has 2,704 bytes, and a UTF-16 unit takes up to three.
    fn max_short_text(&self) -> u32 {
        250
    }
}
