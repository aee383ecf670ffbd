//! The tables of a dump that may be Jena's, and which of them make up the store to read.
//!
//! The rows of all tables go to one spool. A block of it holds rows of one table only, so a table is
//! a list of blocks.

use std::borrow::Cow;
use std::fmt;

use foldhash::HashMap;

use super::charset::Charset;
use super::escape;
use super::lexer::{Engine, Lexer};
use super::shape::{self, ColumnOrder, DeclaredColumn, SYSTEM, Shape, TailType, column};
use super::spool::{Extent, Field, Spool, SpooledRow};
use super::values::{RowValues, ValueForm};
use crate::error::excerpt;
use crate::{Error, Position, Result};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct TableName {
    /// The database and schema, as far as the dump names them.
    pub(super) place: String,
    pub(super) table: String,
}

pub(super) struct Table {
    pub(super) name: TableName,
    pub(super) shape: Shape,
    /// These three are known if the dump has the table's definition.
    pub(super) declared: Option<ColumnOrder>,
    pub(super) tail: Option<TailType>,
    pub(super) charset: Option<Charset>,
    /// Whether it lacks one of Jena's columns.
    lacks_column: bool,
    fault: Option<(Position, String)>,
    blocks: Vec<Extent>,
}

pub(super) struct SqlDump {
    tables: Vec<Table>,
    numbers: HashMap<TableName, usize>,
    pub(super) spool: Spool,
    /// The table whose rows are in the spool's open block.
    filling: Option<usize>,
}

impl Table {
    /// Notes why the table cannot be read. The first reason is the one to report.
    pub(super) fn note_fault(&mut self, position: Position, message: impl Into<String>) {
        self.fault.get_or_insert_with(|| (position, message.into()));
    }

    /// Where Jena's columns are among these. If one is missing, the table is noted as not Jena's.
    pub(super) fn order_of(
        &mut self,
        columns: &[DeclaredColumn],
        at: Position,
    ) -> Option<ColumnOrder> {
        let mut places = Vec::new();
        for wanted in self.shape.columns() {
            let Some(place) = columns.iter().position(|column| column.name == *wanted) else {
                self.lacks_column = true;
                self.note_fault(at, format!("there is no column {wanted}"));
                return None;
            };
            places.push(place);
        }
        Some(ColumnOrder { places, width: columns.len() })
    }

    /// The table name prefix of the store whose system table this is.
    pub(super) fn prefix(&self) -> &str {
        shape::before(&self.name.table, SYSTEM).unwrap_or_default()
    }

    /// An error about one row.
    pub(super) fn invalid(&self, row: &SpooledRow<'_>, message: impl fmt::Display) -> Error {
        Error::invalid(format!("table {}, line {}: {message}", self.name.table, row.line))
    }

    /// The text of one of Jena's columns in a row, or `None` if its bytes are not text.
    fn decode<'v>(
        &self,
        values: &'v RowValues,
        order: &ColumnOrder,
        column: usize,
        lexer: &Lexer<'_>,
    ) -> Option<Cow<'v, str>> {
        let (form, bytes) = values.get(order.places[column]);
        let mysql = lexer.engine != Engine::Postgres;
        let own = self.charset.unwrap_or(Charset::MYSQL_DEFAULT);
        // A tail may be binary, and then the dump's character set does not apply to it.
        if self.shape == Shape::Long && column == column::TAIL {
            let checksum = str::from_utf8(values.get(order.places[column::CHECKSUM]).1).ok();
            let checksum = checksum.and_then(|digits| digits.parse().ok());
            match self.tail.unwrap_or(if mysql { TailType::Blob } else { TailType::Text }) {
                TailType::Text => {}
                TailType::Blob => return own.decode_blob(bytes, checksum),
                TailType::Bytea => {
                    let bytes = escape::bytea(bytes)?;
                    return own.decode_blob(&bytes, checksum).map(|text| text.into_owned().into());
                }
            }
        }
        match (form, lexer.charset) {
            (ValueForm::Introduced(charset), _) | (ValueForm::Text, Some(charset)) => {
                charset.decode(bytes)
            }
            _ if mysql => own.decode_blob(bytes, None),
            _ => Charset::UTF_8.decode(bytes),
        }
    }
}

impl SqlDump {
    pub(super) fn new() -> Self {
        Self { tables: Vec::new(), numbers: HashMap::default(), spool: Spool::new(), filling: None }
    }

    /// Notes that a table exists, and gives its number if it may be Jena's.
    pub(super) fn mention(&mut self, name: TableName) -> Option<usize> {
        let shape = Shape::of(&name.table)?;
        Some(*self.numbers.entry(name).or_insert_with_key(|name| {
            self.tables.push(Table {
                name: name.clone(),
                shape,
                declared: None,
                tail: None,
                charset: None,
                lacks_column: false,
                fault: None,
                blocks: Vec::new(),
            });
            self.tables.len() - 1
        }))
    }

    pub(super) fn table_mut(&mut self, number: usize) -> &mut Table {
        &mut self.tables[number]
    }

    /// Spools a row as UTF-8, with Jena's columns in Jena's order.
    pub(super) fn add(
        &mut self,
        number: usize,
        order: &ColumnOrder,
        values: &RowValues,
        position: Position,
        lexer: &Lexer<'_>,
    ) -> Result<()> {
        if values.len() != order.width {
            let message = format!("expected {} values in a row, not {}", order.width, values.len());
            self.tables[number].note_fault(position, message);
            return Ok(());
        }
        if self.filling != Some(number) || self.spool.is_block_full() {
            self.flush()?;
            self.filling = Some(number);
        }
        self.spool.start_row(position.line, order.places.len());
        for (column, &place) in order.places.iter().enumerate() {
            let (form, bytes) = values.get(place);
            if form == ValueForm::Null {
                self.spool.push(Field::Null);
                continue;
            }
            match self.tables[number].decode(values, order, column, lexer) {
                Some(text) => self.spool.push(Field::Text(&text)),
                None => self.spool.push(Field::Garbled(&String::from_utf8_lossy(bytes))),
            }
        }
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        if let Some(number) = self.filling.take() {
            self.tables[number].blocks.push(self.spool.end_block()?);
        }
        Ok(())
    }

    pub(super) fn scan(
        &self,
        table: &Table,
        mut visit: impl FnMut(&SpooledRow<'_>) -> Result<()>,
    ) -> Result<()> {
        if let Some((position, message)) = &table.fault {
            return Err(Error::syntax(*position, format!("table {}: {message}", table.name.table)));
        }
        table.blocks.iter().try_for_each(|&block| self.spool.scan(block, &mut visit))
    }

    /// A table of the same store as `system`. Engines and operating systems change names' case.
    pub(super) fn find(&self, system: &Table, table: &str) -> Option<&Table> {
        let name = TableName { place: system.name.place.clone(), table: table.to_owned() };
        self.numbers.get(&name).map(|&number| &self.tables[number]).or_else(|| {
            let mut near = self.tables.iter().filter(|other| other.name.place == name.place);
            near.find(|other| other.name.table.eq_ignore_ascii_case(table))
        })
    }

    /// The system table of the store that is `wanted`, or of the only one.
    pub(super) fn choose_store(&self, wanted: Option<&str>) -> Result<&Table> {
        let ours = || self.tables.iter().filter(|table| !table.lacks_column);
        let stores: Vec<_> =
            ours().filter(|table| shape::before(&table.name.table, SYSTEM).is_some()).collect();
        let Some(first) = stores.first() else {
            let prefix = ours().find_map(|table| shape::distinctive_prefix(&table.name.table));
            return Err(Error::invalid(match prefix {
                Some(prefix) => {
                    format!("the dump lacks the table {prefix}{SYSTEM}, which lists the models")
                }
                None => format!("the dump has no Jena2 tables: no table's name ends in {SYSTEM}"),
            }));
        };
        let full = |store: &Table| format!("{}.{}", store.name.place, store.prefix());
        let mut chosen = stores.clone();
        if let Some(wanted) = wanted {
            // `wanted` is the last parts of `database.schema.prefix`. It may be in any case, but a
            // store that matches its case wins.
            let ending = format!(".{wanted}");
            let whole = |store: &Table| format!(".{}", full(store));
            chosen.retain(|store| shape::before(&whole(store), &ending).is_some());
            if chosen.iter().any(|store| whole(store).ends_with(&ending)) {
                chosen.retain(|store| whole(store).ends_with(&ending));
            }
        }
        let one_place = stores.iter().all(|store| store.name.place == first.name.place);
        let list = |stores: &[&Table]| {
            let name = |store: &&Table| if one_place { store.prefix().into() } else { full(store) };
            stores.iter().map(name).collect::<Vec<_>>().join(", ")
        };
        match chosen[..] {
            [store] => Ok(store),
            [] => Err(Error::invalid(format!(
                "the dump has no table {}{SYSTEM}: --dump-prefix can be {}",
                excerpt(wanted.unwrap_or_default()),
                list(&stores)
            ))),
            _ => Err(Error::invalid(format!(
                "the dump holds several Jena2 stores: choose one of {} with --dump-prefix",
                list(&chosen)
            ))),
        }
    }
}
