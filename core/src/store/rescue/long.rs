//! A table of long values. Only its index is in memory.

use foldhash::HashMap;

use super::shape::column::{HEAD, ID, TAIL};
use super::spool::{Extent, Field};
use super::tables::{Dump, Table};
use crate::codec::jena2::{Encoding, LongTable};
use crate::error::excerpt;
use crate::{Error, Result};

/// Why a cell gives no term.
pub(super) enum Flaw {
    /// Only the statement is lost. The text goes on from the cell, as in "is a variable".
    Cell(String),
    Fatal(Error),
}

impl From<Error> for Flaw {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

pub(super) struct Long<'d> {
    dump: &'d Dump,
    name: String,
    /// `None` if the dump lacks the table, which matters only once a cell refers to it.
    rows: Option<HashMap<i64, Extent>>,
}

impl<'d> Long<'d> {
    pub(super) fn new(dump: &'d Dump, system: &Table, which: LongTable) -> Result<Self> {
        let name = format!("{}{}", system.prefix(), which.suffix());
        let Some(table) = dump.find(system, &name) else {
            return Ok(Self { dump, name, rows: None });
        };
        let mut rows = HashMap::default();
        dump.scan(table, |row| {
            let id = row.fields[ID].shown();
            let not_a_number = |_| table.invalid(row, format!("{:?} is not an id", excerpt(id)));
            let Some(earlier) = rows.insert(id.parse().map_err(not_a_number)?, row.extent) else {
                return Ok(());
            };
            // Two dumps in one file must not lend each other their values.
            dump.spool.scan(earlier, &mut |earlier| {
                let message = format!("row {id} differs from row {id} on line {}", earlier.line);
                if earlier.fields == row.fields { Ok(()) } else { Err(table.invalid(row, message)) }
            })
        })?;
        Ok(Self { dump, name: table.name.table.clone(), rows: Some(rows) })
    }

    /// Head and tail together. The checksum is not verified: it depends on the writer's charset.
    pub(super) fn text(&self, id: i64, encoding: &Encoding) -> Result<String, Flaw> {
        let name = &self.name;
        let rows = self.rows.as_ref().ok_or_else(|| {
            Error::invalid(format!(
                "the dump lacks the table {name}, to whose row {id} a cell refers"
            ))
        })?;
        let dangling = || Flaw::Cell(format!("refers to row {id} of {name}, which is missing"));
        let (mut whole, mut line) = (None, 0);
        self.dump.spool.scan(*rows.get(&id).ok_or_else(dangling)?, &mut |row| {
            line = row.line;
            whole = match (row.fields[HEAD], row.fields[TAIL]) {
                (Field::Text(head), Field::Null) => Some(encoding.join(head, "")),
                (Field::Text(head), Field::Text(tail)) => Some(encoding.join(head, tail)),
                _ => None,
            };
            Ok(())
        })?;
        whole.ok_or_else(|| {
            Flaw::Cell(format!("refers to row {id} of {name}, on line {line}, which {GARBLED}"))
        })
    }
}

pub(super) const GARBLED: &str = "is not text in the dump's character set \
    (if the file was converted, correct its SET NAMES or SET client_encoding)";
