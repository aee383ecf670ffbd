//! Asking PostgreSQL what tables there are. Its catalog is read as of the transaction's snapshot.

use rdfshelf_core::storage::sql::Conversions;
use rdfshelf_core::storage::{Column, Index, Table};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::foreign::{self, CatalogType};
use crate::pool::SCHEMA;
use crate::retire::is_retired;
use crate::session::Session;
use crate::values::{integer, text};
use crate::zone::ZonedType;

/// A table as the server's catalog describes it.
pub(crate) struct TableInfo {
    pub(crate) table: Table,
    pub(crate) conversions: Conversions,
    /// The quoted name of the sequence of its first `serial` or identity column.
    pub(crate) sequence: Option<String>,
    pub(crate) retired: bool,
}

impl TableInfo {
    /// Where each column of `table` is in this one.
    pub(crate) fn positions(&self, table: &Table) -> Result<Vec<usize>> {
        let position = |Column { name, .. }: &Column| {
            self.table.columns.iter().position(|column| column.name == *name).ok_or_else(|| {
                Error::new(
                    ErrorKind::Invalid,
                    format!("table {} has no column {name:?}", table.name),
                )
            })
        };
        table.columns.iter().map(position).collect()
    }
}

pub(crate) fn tables(session: &mut Session) -> Result<Vec<String>> {
    let sql = format!(
        "SELECT relname FROM pg_class c WHERE relnamespace = {SCHEMA} AND relkind IN ('r', 'p')
            AND NOT relispartition AND NOT {}",
        is_retired("c.oid")
    );
    let found = session.query(&sql, &[])?;
    Ok((0..found.len()).map(|row| text(&found, row, 0).to_owned()).collect())
}

pub(crate) fn describe(session: &mut Session, name: &str) -> Result<Option<TableInfo>> {
    if name.contains('\0') {
        return Ok(None);
    }
    // A domain behaves as the type beneath it. Comparing the name as text keeps it from being cut short.
    let sql = format!(
        "SELECT c.oid::int8, {}, attnum, attname, attnotnull,
            coalesce(nullif(typbasetype, 0), atttypid)::int8, greatest(atttypmod, typtypmod),
            format_type(atttypid, -1), nullif(attcollation, 0)::regcollation::text,
            (SELECT objid::regclass::text FROM pg_depend JOIN pg_sequence ON seqrelid = objid
             WHERE refclassid = c.tableoid AND refobjid = c.oid AND refobjsubid = attnum
                AND classid = c.tableoid LIMIT 1),
            typoutput::text
         FROM pg_class c JOIN pg_attribute ON attrelid = c.oid JOIN pg_type t ON t.oid = atttypid
         WHERE relname = $1 AND relnamespace = {SCHEMA} AND relkind IN ('r', 'p', 'v', 'm', 'f')
            AND attnum > 0 AND NOT attisdropped
         ORDER BY attnum",
        is_retired("c.oid")
    );
    let found = session.query(&sql, &[name.into()])?;
    if found.is_empty() {
        return Ok(None);
    }
    let table = Table::new(name, []);
    let retired = integer(&found, 0, 1) != 0;
    let mut info = TableInfo { table, conversions: Vec::new(), sequence: None, retired };
    let mut numbers = Vec::new();
    for row in 0..found.len() {
        let number = integer(&found, row, 2);
        let column_name = text(&found, row, 3);
        let is_required = integer(&found, row, 4) != 0;
        let base = integer(&found, row, 5) as u32;
        let (kind, conversion) = foreign::classify(CatalogType {
            base,
            modifier: integer(&found, row, 6),
            name: text(&found, row, 7).to_owned(),
            collation: text(&found, row, 8).to_owned(),
            zoned: ZonedType::of(text(&found, row, 10), base),
        });
        let sequence = text(&found, row, 9);
        let column = if is_required { Column::required } else { Column::optional };
        info.table.columns.push(column(column_name, kind));
        info.conversions.push(conversion);
        if info.sequence.is_none() && !sequence.is_empty() {
            info.sequence = Some(sequence.to_owned());
        }
        numbers.push(number);
    }
    add_indexes(session, integer(&found, 0, 0), &numbers, &mut info.table)?;
    Ok(Some(info))
}

/// Adds the key and the indexes, oldest first. The server knows the columns by `numbers`.
fn add_indexes(session: &mut Session, oid: i64, numbers: &[i64], table: &mut Table) -> Result<()> {
    let sql = format!(
        "SELECT relname, indisprimary, indkey::text, indnkeyatts
         FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am m ON m.oid = relam
         WHERE indrelid = $1::oid AND amname = 'btree' AND indisvalid AND indpred IS NULL AND NOT {}
         ORDER BY c.oid",
        is_retired("c.oid")
    );
    let found = session.query(&sql, &[oid.into()])?;
    for row in 0..found.len() {
        // An expression has the number 0, and makes the index of no use to us.
        let position = |number: &str| numbers.iter().position(|&known| number.parse() == Ok(known));
        let is_primary = integer(&found, row, 1) != 0;
        // Columns after these are only included in the index, and are not sorted by.
        let key_len = integer(&found, row, 3) as usize;
        let columns = text(&found, row, 2).split(' ').take(key_len);
        match columns.map(position).collect::<Option<Vec<_>>>() {
            Some(columns) if is_primary => table.key = columns,
            Some(columns) => table.indexes.push(Index::new(text(&found, row, 0), columns)),
            None => {}
        }
    }
    Ok(())
}
