//! Asking PostgreSQL how an application declared its tables.
//!
//! No column is flexible or collated, since each is compared through its conversion.

use rdfshelf_core::Result;
use rdfshelf_core::storage::{Definition, ForeignKey, Table};

use crate::pool::SCHEMA;
use crate::session::Session;
use crate::values::{integer, text};

pub(crate) fn define(session: &mut Session, table: Table) -> Result<Definition> {
    let name = table.name.clone();
    let this = format!("(SELECT oid FROM pg_class WHERE relname = $1 AND relnamespace = {SCHEMA})");
    let mut ask = |sql: String| session.query(&sql, &[name.as_str().into()]);
    let mut definition = Definition::new(table);

    let found = ask(format!(
        "SELECT relkind IN ('v', 'm'),
            relhasrules OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal),
            EXISTS (SELECT FROM pg_constraint WHERE confrelid = c.oid
                AND NOT (confdeltype IN ('a', 'r') AND confupdtype IN ('a', 'r')))
         FROM pg_class c WHERE oid = {this}"
    ))?;
    definition.is_view = integer(&found, 0, 0) != 0;
    definition.has_triggers = integer(&found, 0, 1) != 0;
    definition.cascades = integer(&found, 0, 2) != 0;

    let found = ask(format!(
        "SELECT CASE WHEN typcategory IN ('B', 'D', 'N')
                THEN format_type(coalesce(nullif(typbasetype, 0), atttypid), NULL) ELSE 'text' END,
            atthasdef OR attidentity <> '' OR typdefault IS NOT NULL
         FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
         WHERE attrelid = {this} AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
    ))?;
    for (row, declared) in definition.columns.iter_mut().enumerate() {
        declared.type_name = text(&found, row, 0).to_owned();
        declared.has_default = integer(&found, row, 1) != 0;
    }

    let found = ask(format!(
        "SELECT relname FROM pg_index JOIN pg_class c ON c.oid = indexrelid
         WHERE indrelid = {this} AND indisunique"
    ))?;
    let indexes = definition.table.indexes.iter();
    let unique =
        indexes.filter(|index| (0..found.len()).any(|at| text(&found, at, 0) == index.name));
    definition.unique = unique.map(|index| index.columns.clone()).collect();

    let found = ask(format!(
        "SELECT k.oid::int8, p.relname, a.attname, b.attname
         FROM pg_constraint k JOIN pg_class p ON p.oid = confrelid AND relnamespace = {SCHEMA},
            unnest(conkey, confkey) WITH ORDINALITY AS u(ours, theirs, n), pg_attribute a, pg_attribute b
         WHERE conrelid = {this} AND contype = 'f' AND conparentid = 0
            AND (a.attrelid, a.attnum, b.attrelid, b.attnum) = (conrelid, ours, confrelid, theirs)
         ORDER BY k.oid, n"
    ))?;
    // There is a row for each column of each key, and those of one key have the same OID.
    let rows = Vec::from_iter(0..found.len());
    for parts in rows.chunk_by(|&a, &b| integer(&found, a, 0) == integer(&found, b, 0)) {
        let columns = parts.iter().map(|&row| {
            let mut all = definition.table.columns.iter();
            let column = all.position(|column| column.name == text(&found, row, 2))?;
            Some((column, text(&found, row, 3).to_owned()))
        });
        let columns = columns.collect::<Option<Vec<_>>>();
        let key = columns.map(|columns| ForeignKey::new(text(&found, parts[0], 1), columns));
        definition.foreign_keys.extend(key);
    }
    Ok(definition)
}
