//! Asking SQLite what tables there are.

use rdfshelf_core::storage::{Column, ColumnType, Index, Table};
use rusqlite::{Connection, Params, Result, Row};

pub(crate) fn select<T>(
    connection: &Connection,
    sql: &str,
    parameters: impl Params,
    read: impl FnMut(&Row<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    connection.prepare_cached(sql)?.query_map(parameters, read)?.collect()
}

pub(crate) fn tables(connection: &Connection) -> Result<Vec<String>> {
    let sql = r"SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite\_%' ESCAPE '\'";
    select(connection, sql, [], |row| row.get(0))
}

/// Follows the rules by which SQLite gives a declared type its affinity.
fn column_type(declared: &str) -> ColumnType {
    let declared = declared.to_ascii_uppercase();
    let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
    let length =
        declared.strip_prefix("VARCHAR(").and_then(|rest| rest.strip_suffix(')')?.parse().ok());
    if has(&["INT"]) {
        ColumnType::Integer
    } else if has(&["CHAR", "CLOB", "TEXT"]) {
        length.map_or(ColumnType::Text, ColumnType::ShortText)
    } else if has(&["BLOB"]) || declared.is_empty() {
        ColumnType::Blob
    } else {
        ColumnType::Real
    }
}

pub(crate) fn describe(connection: &Connection, name: &str) -> Result<Option<Table>> {
    // `hidden` is 1 for the hidden columns of a virtual table, which are left out. Generated
    // columns have higher numbers, and are kept.
    let sql = r#"SELECT name, type, "notnull", pk FROM pragma_table_xinfo(?)
                 WHERE hidden <> 1 ORDER BY cid"#;
    let found = select(connection, sql, [name], |row| {
        let column_name: String = row.get(0)?;
        let kind = column_type(&row.get::<_, String>(1)?);
        let column = if row.get(2)? { Column::required } else { Column::optional };
        // The column's position in the key counting from 1, or 0 if it is not part of it.
        let key_rank: u32 = row.get(3)?;
        Ok((column(column_name, kind), key_rank))
    })?;
    if found.is_empty() {
        return Ok(None);
    }
    let (columns, key_ranks): (Vec<Column>, Vec<u32>) = found.into_iter().unzip();
    let mut key: Vec<usize> = (0..columns.len()).filter(|&column| key_ranks[column] > 0).collect();
    key.sort_by_key(|&column| key_ranks[column]);
    let mut table = Table::new(name, columns).with_key(key);

    let sql = "SELECT name FROM pragma_index_list(?) WHERE origin <> 'pk' AND NOT partial ORDER BY seq DESC";
    for index in select(connection, sql, [name], |row| row.get::<_, String>(0))? {
        let sql = "SELECT name FROM pragma_index_info(?) ORDER BY seqno";
        let names = select(connection, sql, [&index], |row| row.get::<_, Option<String>>(0))?;
        // An index on an expression has no name for it, and is of no use to us.
        let position = |name: &Option<String>| {
            table.columns.iter().position(|column| Some(&column.name) == name.as_ref())
        };
        if let Some(columns) = names.iter().map(position).collect::<Option<Vec<_>>>() {
            table.indexes.push(Index::new(index, columns));
        }
    }
    Ok(Some(table))
}
