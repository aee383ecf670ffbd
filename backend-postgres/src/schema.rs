//! Asking PostgreSQL what tables there are. Its catalog is read as of the transaction's snapshot.

use rdfshelf_core::storage::sql::Conversions;
use rdfshelf_core::storage::{Column, Index, Table};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::foreign::{self, Declared};
use crate::pool::SCHEMA;
use crate::retire::is_retired;
use crate::session::Session;
use crate::values::{integer, text};
use crate::zone::Zoned;

/// A table as it really is.
pub(crate) struct Shape {
    pub(crate) table: Table,
    pub(crate) conversions: Conversions,
    /// The quoted name of the sequence of its first `serial` or identity column.
    pub(crate) sequence: Option<String>,
    pub(crate) retired: bool,
}

impl Shape {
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

pub(crate) fn describe(session: &mut Session, name: &str) -> Result<Option<Shape>> {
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
    let (table, retired) = (Table::new(name, []), integer(&found, 0, 1) != 0);
    let mut shape = Shape { table, conversions: Vec::new(), sequence: None, retired };
    let mut numbers = Vec::new();
    for row in 0..found.len() {
        let (integer, text) = (|at| integer(&found, row, at), |at| text(&found, row, at));
        let (kind, conversion) = foreign::classify(Declared {
            base: integer(5) as u32,
            modifier: integer(6),
            name: text(7).to_owned(),
            collation: text(8).to_owned(),
            zoned: Zoned::of(text(10), integer(5) as u32),
        });
        let column = if integer(4) != 0 { Column::required } else { Column::optional };
        shape.table.columns.push(column(text(3), kind));
        shape.conversions.push(conversion);
        shape.sequence = shape.sequence.or((!text(9).is_empty()).then(|| text(9).to_owned()));
        numbers.push(integer(2));
    }
    add_indexes(session, integer(&found, 0, 0), &numbers, &mut shape.table)?;
    Ok(Some(shape))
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
        let columns = text(&found, row, 2).split(' ').take(integer(&found, row, 3) as usize);
        match columns.map(position).collect::<Option<Vec<_>>>() {
            Some(columns) if integer(&found, row, 1) != 0 => table.key = columns,
            Some(columns) => table.indexes.push(Index::new(text(&found, row, 0), columns)),
            None => {}
        }
    }
    Ok(())
}
