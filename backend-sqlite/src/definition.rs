//! Asking SQLite how an application declared its tables.

use rdfshelf_core::storage::{Definition, ForeignKey, Table};
use rusqlite::{Connection, Result};

use crate::schema::{describe, select};

pub(crate) fn define(connection: &Connection, name: &str) -> Result<Option<Definition>> {
    let Some(table) = describe(connection, name)? else { return Ok(None) };
    let mut definition = Definition::new(table);
    let exists = |sql| select(connection, sql, [name], |_| Ok(())).map(|rows| !rows.is_empty());
    definition.is_view =
        exists("SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ? COLLATE NOCASE")?;
    definition.is_internal =
        exists("SELECT 1 FROM pragma_table_list(?) WHERE schema = 'main' AND type = 'shadow'")?;
    definition.has_triggers = exists(
        "SELECT 1 FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE",
    )?;
    // No pragma reports a conflict clause, so look in the text. A false match only adds `OR ABORT`.
    definition.table.hides_conflicts = exists(
        "SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE
            AND (sql LIKE '%ON%CONFLICT%REPLACE%' OR sql LIKE '%ON%CONFLICT%IGNORE%')",
    )?;
    definition.cascades = exists(
        r#"SELECT 1 FROM sqlite_master m, pragma_foreign_key_list(m.name) k
           WHERE m.type = 'table' AND k."table" = ? COLLATE NOCASE
              AND NOT (on_delete IN ('NO ACTION', 'RESTRICT') AND on_update IN ('NO ACTION', 'RESTRICT'))"#,
    )?;
    let collations = declare_columns(connection, &mut definition)?;
    examine_indexes(connection, &mut definition, &collations)?;
    definition.foreign_keys = foreign_keys(connection, &definition.table)?;
    Ok(Some(definition))
}

/// Fills in `definition.columns`, and returns the name of each column's collation. SQLite cannot
/// tell that for a view, so there it is empty and the column counts as collated.
fn declare_columns(connection: &Connection, definition: &mut Definition) -> Result<Vec<String>> {
    let Definition { table, columns, is_view, .. } = definition;
    let encoding: String = connection.query_row("PRAGMA encoding", [], |row| row.get(0))?;
    let sql = "SELECT type, dflt_value IS NOT NULL OR hidden > 1 FROM pragma_table_xinfo(?)
               WHERE hidden <> 1 ORDER BY cid";
    let found = select(connection, sql, [&table.name], |row| Ok((row.get(0)?, row.get(1)?)))?;
    let mut collations = Vec::new();
    for ((declared, column), (type_name, has_default)) in
        columns.iter_mut().zip(&table.columns).zip(found)
    {
        let collation = if *is_view {
            None
        } else {
            connection.column_metadata(None::<&str>, &*table.name, &*column.name)?.1
        };
        let collation = collation.map(|name| name.to_string_lossy().to_ascii_uppercase());
        declared.type_name = type_name;
        declared.has_default = has_default;
        declared.is_flexible = true;
        // In a UTF-16 database even BINARY sorts differently from our UTF-8 bytes.
        declared.is_collated = collation.as_deref() != Some("BINARY") || encoding != "UTF-8";
        collations.push(collation.unwrap_or_default());
    }
    Ok(collations)
}

/// Records the unique indexes, and removes from the table those that a search could not use.
fn examine_indexes(
    connection: &Connection,
    definition: &mut Definition,
    collations: &[String],
) -> Result<()> {
    let Definition { table, columns, unique, .. } = definition;
    let sql = r#"SELECT name, "unique", origin = 'pk' FROM pragma_index_list(?)"#;
    let listed: Vec<(String, bool, bool)> =
        select(connection, sql, [&table.name], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))?;
    // A key with no index of its own is the rowid, which is always an integer and never null.
    if let [rowid] = table.key[..]
        && !listed.iter().any(|&(.., is_key)| is_key)
    {
        table.columns[rowid].nullable = false;
        columns[rowid].is_flexible = false;
    }
    for (name, is_unique, _) in listed {
        let Some(at) = table.indexes.iter().position(|index| index.name == name) else { continue };
        let indexed = &table.indexes[at].columns;
        unique.extend(is_unique.then(|| indexed.clone()));
        // A comparison has its column's collation, and cannot use an index that has another.
        let sql = "SELECT upper(coll) FROM pragma_index_xinfo(?) WHERE seqno = 0";
        let first = select(connection, sql, [&name], |row| row.get::<_, String>(0))?;
        if first.first() != indexed.first().map(|&column| &collations[column]) {
            table.indexes.remove(at);
        }
    }
    Ok(())
}

/// One column of a foreign key.
struct KeyPart {
    key_id: i64,
    parent: String,
    from: String,
    /// The parent's column, if it has the one that was named.
    to: Option<String>,
}

/// Names are looked up in the parent, because a declaration may spell them in another case, and
/// may leave the parent's key unnamed.
fn foreign_keys(connection: &Connection, table: &Table) -> Result<Vec<ForeignKey>> {
    let sql = r#"SELECT k.id, m.name, k."from",
            (SELECT name FROM pragma_table_xinfo(m.name)
             WHERE coalesce(name = k."to" COLLATE NOCASE, pk = k.seq + 1))
         FROM pragma_foreign_key_list(?) k
            JOIN sqlite_master m ON m.type = 'table' AND m.name = k."table" COLLATE NOCASE
         ORDER BY k.id DESC, k.seq"#;
    let parts = select(connection, sql, [&table.name], |row| {
        Ok(KeyPart { key_id: row.get(0)?, parent: row.get(1)?, from: row.get(2)?, to: row.get(3)? })
    })?;
    // A key that names a column which does not exist is left out.
    let whole = |parts: &[KeyPart]| {
        let mut columns = Vec::new();
        for part in parts {
            let from = table
                .columns
                .iter()
                .position(|column| column.name.eq_ignore_ascii_case(&part.from))?;
            columns.push((from, part.to.clone()?));
        }
        Some(ForeignKey::new(&parts[0].parent, columns))
    };
    Ok(parts.chunk_by(|a, b| a.key_id == b.key_id).filter_map(whole).collect())
}
