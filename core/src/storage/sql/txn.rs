//! The seam's transactions in terms of SQL statements: their state, and reading.
//!
//! One type serves as snapshot and as write transaction. Most methods have two paths: an embedded
//! engine runs a prepared statement for each key, and a server gets all keys in one statement.

use std::cell::{Cell, RefCell};
use std::sync::LazyLock;

use super::cursor::QueryCursor;
use super::text::Style;
use super::{Connection, Conversions, Dialect, Search, statements};
use crate::Result;
use crate::storage::join::{Costs, Field, Join, Joined};
use crate::storage::scan::check_keys;
use crate::storage::{
    Batch, Column, ColumnType, Cursor, Definition, Index, ReadTxn, Rows, Scan, Table, Value,
    for_each_row,
};

/// The driver's own table of named integers. It holds the commit counter under [`COMMIT_COUNTER`],
/// and each table's last id under that table's name. Under its own name is a random number that
/// tells this database from any other.
pub(super) const COUNTERS: &str = "rdfshelf_counters";

pub(super) const COMMIT_COUNTER: &str = "";

pub(super) static COUNTER_TABLE: LazyLock<Table> = LazyLock::new(|| {
    let name = Column::required("name", ColumnType::Text);
    Table::new(COUNTERS, [name, Column::required("value", ColumnType::Integer)]).with_key([0])
});

pub(super) struct Txn {
    pub(super) connection: Box<dyn Connection>,
    pub(super) dialect: &'static dyn Dialect,
    pub(super) has_counters: bool,
    /// The commit counter, once it has been read.
    version: Cell<Option<u64>>,
    /// Indexes that were dropped for a bulk load. Each is built when it is next needed.
    pub(super) deferred: RefCell<Vec<(Table, Index)>>,
    /// The tables that it has made, which no other transaction can be reading.
    pub(super) created: Vec<String>,
    pub(super) changed: bool,
    pub(super) failed: bool,
}

impl Txn {
    pub(super) fn new(
        connection: Box<dyn Connection>,
        dialect: &'static dyn Dialect,
        has_counters: bool,
    ) -> Self {
        Self {
            connection,
            dialect,
            has_counters,
            version: Cell::new(None),
            deferred: RefCell::default(),
            created: Vec::new(),
            changed: false,
            failed: false,
        }
    }

    pub(super) fn run(&self, sql: &str) -> Result<()> {
        self.connection.execute(sql, &[])
    }

    /// Builds the deferred indexes that `wanted` picks.
    pub(super) fn build_deferred(&self, wanted: impl Fn(&Table, &Index) -> bool) -> Result<()> {
        let mut deferred = self.deferred.borrow_mut();
        while let Some(at) = deferred.iter().position(|(table, index)| wanted(table, index)) {
            let (table, index) = &deferred[at];
            self.connection.build_index(&statements::create_index(self.dialect, table, index))?;
            deferred.remove(at);
        }
        Ok(())
    }

    pub(super) fn conversions(&self, table: &Table) -> Result<Conversions> {
        self.connection.server().map_or(Ok(Vec::new()), |server| server.conversions(table))
    }

    pub(super) fn style<'a>(&self, conversions: &'a Conversions) -> Style<'a> {
        Style { conversions, ..Style::plain(self.dialect) }
    }

    /// Checks a scan, and builds its index now if that was deferred.
    pub(super) fn prepare_scan(&self, scan: &Scan<'_>) -> Result<()> {
        scan.check()?;
        self.build_deferred(|_, index| scan.index() == Some(index))
    }

    pub(super) fn counter(&self, name: &str) -> Result<Option<i64>> {
        let mut value = None;
        if self.has_counters {
            let scan = Scan::new(&COUNTER_TABLE).matching([0]).returning([1]);
            for_each_row(self, &scan, &Rows::single(&[name.into()]), |_, row| {
                value = Some(row.integer(0)?);
                Ok(())
            })?;
        }
        Ok(value)
    }
}

pub(super) fn kinds(table: &Table, columns: &[usize]) -> Vec<ColumnType> {
    columns.iter().map(|&column| table.columns[column].kind).collect()
}

/// Whether each cell of a key has its column's type. A server refuses to compare any others.
fn can_match(scan: &Scan<'_>, key: &Rows) -> bool {
    scan.equal.iter().zip(key.cells(0)).all(|(&column, cell)| {
        matches!(
            (scan.table.columns[column].kind, cell),
            (ColumnType::Integer, Value::Integer(_))
                | (ColumnType::Real, Value::Real(_))
                | (ColumnType::Text | ColumnType::ShortText(_), Value::Text(_))
                | (ColumnType::Blob, Value::Blob(_))
        )
    })
}

/// The parameters that a scan's range adds after the key.
fn bounds<'a>(scan: &Scan<'a>) -> impl Iterator<Item = Value<'a>> + use<'a> {
    let both = scan.range.into_iter().flat_map(|(_, least, greatest)| [least, greatest]);
    both.filter(|bound| !bound.is_null())
}

impl ReadTxn for Txn {
    fn version(&self) -> Result<u64> {
        let version = match self.version.get() {
            Some(version) => version,
            None => self.counter(COMMIT_COUNTER)?.unwrap_or(0) as u64,
        };
        self.version.set(Some(version));
        Ok(version)
    }

    fn tables(&self) -> Result<Vec<String>> {
        let mut names = self.connection.tables()?;
        names.retain(|name| name != COUNTERS);
        names.sort();
        Ok(names)
    }

    fn describe(&self, name: &str) -> Result<Option<Table>> {
        // The description lists the indexes, so they have to exist.
        self.build_deferred(|table, _| table.name == name)?;
        self.connection.describe(name)
    }

    fn define(&self, name: &str) -> Result<Option<Definition>> {
        self.connection.define(name)
    }

    fn definitions_version(&self) -> Result<u64> {
        self.connection.definitions_version()
    }

    fn cursor(&self, scan: &Scan<'_>) -> Result<Box<dyn Cursor + '_>> {
        self.prepare_scan(scan)?;
        let conversions = self.conversions(scan.table)?;
        let style = self.style(&conversions);
        let bounds = bounds(scan).collect::<Vec<_>>();
        let one = statements::select(style, scan);
        let width = scan.columns.len();
        let Some(server) = self.connection.server() else {
            let query = self.connection.prepare(&one)?;
            return Ok(Box::new(QueryCursor::new(query, scan.equal.len(), width, &bounds)));
        };
        let many = statements::select(style.with_arrays(scan.equal.len()), scan);
        let results = kinds(scan.table, &scan.columns);
        let kinds = kinds(scan.table, &scan.equal);
        let constants = Rows::single(&bounds);
        Ok(server.search(Search { one, many, kinds, constants, results, stop: None }))
    }

    fn join(&self, join: &Join<'_>) -> Result<Option<Joined<'_>>> {
        if join.steps.is_empty() || join.steps.len() > self.dialect.max_joined_tables() {
            return Ok(None);
        }
        let kinds = super::join::check(join)?;
        let width = join.columns.len();
        let mut conversions = Vec::new();
        for (at, step) in join.steps.iter().enumerate() {
            self.prepare_scan(&step.scan(at))?;
            conversions.push(self.conversions(step.table)?);
        }
        let (text, constants) = super::join::select(self.dialect, join, &conversions, 0);
        let cursor = if let Some(server) = self.connection.server() {
            let (many, _) = super::join::select(self.dialect, join, &conversions, join.key_width);
            let constants = Rows::single(&constants);
            let stop = join.stop.clone();
            let kind = |field: &Field| join.steps[field.step].table.columns[field.column].kind;
            let results = join.columns.iter().map(kind).collect();
            server.search(Search { one: text.clone(), many, kinds, constants, results, stop })
        } else {
            let mut query = self.connection.prepare(&text)?;
            if let Some(stop) = &join.stop {
                query.stop_when(stop.clone());
            }
            Box::new(QueryCursor::new(query, join.key_width, width, &constants))
        };
        Ok(Some(Joined { cursor, text }))
    }

    fn last_id(&self, table: &Table) -> Result<i64> {
        // A table that has a sequence on the server takes its ids from there, and not from our
        // counter.
        let drawn = self.connection.server().map_or(Ok(None), |server| server.last_id(table))?;
        Ok(drawn.or(self.counter(&table.name)?).unwrap_or(0))
    }

    fn notices_guests(&self, tables: &[&str]) -> Result<bool> {
        self.connection.server().map_or(Ok(true), |server| server.notices_guests(tables))
    }

    fn costs(&self) -> Costs {
        self.dialect.costs()
    }

    fn count(&self, scan: &Scan<'_>, key: &Rows, limit: u64) -> Result<u64> {
        self.prepare_scan(scan)?;
        check_keys(key, scan.equal.len())?;
        if key.is_empty() || (self.connection.server().is_some() && !can_match(scan, key)) {
            return Ok(0);
        }
        let sql = statements::count(self.style(&self.conversions(scan.table)?), scan);
        let mut query = self.connection.prepare(&sql)?;
        let limit = Value::Integer(limit.try_into().unwrap_or(i64::MAX));
        query.start(&mut key.cells(0).chain(bounds(scan)).chain([limit]))?;
        let mut batch = Batch::default();
        batch.reset(1);
        query.fetch(&mut batch, 1)?;
        Ok(if batch.rows.is_empty() { 0 } else { batch.rows.row(0).integer(0)? as u64 })
    }
}
