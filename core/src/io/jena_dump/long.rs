//! A table of long values, which statement cells refer to by id. Each is split into a head and a tail.
//!
//! Only an index from ids to places in the spool is in memory, so each use of a value reads it again.

use foldhash::HashMap;

use super::shape::column::{HEAD, ID, TAIL};
use super::spool::{Extent, Field};
use super::tables::{SqlDump, Table};
use crate::error::excerpt;
use crate::layout::jena2::{Encoding, LongTable};
use crate::{Error, Result};

/// Why a cell gives no term.
pub(super) enum Flaw {
    /// Only the statement is lost. The text completes a sentence about the cell: "is a variable".
    Cell(String),
    Fatal(Error),
}

impl From<Error> for Flaw {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

pub(super) struct LongValues<'d> {
    dump: &'d SqlDump,
    name: String,
    /// `None` if the dump lacks the table, which matters only once a cell refers to it.
    rows: Option<HashMap<i64, Extent>>,
}

impl<'d> LongValues<'d> {
    pub(super) fn new(dump: &'d SqlDump, system: &Table, which: LongTable) -> Result<Self> {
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
            // An id can repeat if two dumps were joined. If the values differ, there is no telling
            // which one a cell means.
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
        let extent = *rows.get(&id).ok_or_else(dangling)?;
        let mut whole = None;
        let mut line = 0;
        self.dump.spool.scan(extent, &mut |row| {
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
