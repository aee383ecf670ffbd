//! The seam's transactions and cursors in terms of SQL statements.

use std::any::Any;
use std::cell::RefCell;
use std::ops::Range;
use std::sync::LazyLock;

use super::{Connection, Dialect, Query, statements};
use crate::storage::join::{Costs, Join, Joined};
use crate::storage::scan::check_keys;
use crate::storage::{
    Batch, Column, ColumnType, Cursor, Index, ReadTxn, Rows, Scan, Table, Value, WriteTxn,
    for_each_row,
};
use crate::{Error, ErrorKind, Result};

/// The driver's own table: the commit counter under the empty name, and each table's last id.
pub(super) const COUNTERS: &str = "rdfshelf_counters";

static COUNTER_TABLE: LazyLock<Table> = LazyLock::new(|| {
    let name = Column::required("name", ColumnType::Text);
    Table::new(COUNTERS, [name, Column::required("value", ColumnType::Integer)]).with_key([0])
});

/// How many rows one `INSERT` takes. More gains little and lengthens the statement.
const ROWS_PER_INSERT: usize = 128;

pub(super) struct Txn {
    connection: Box<dyn Connection>,
    dialect: &'static dyn Dialect,
    has_counters: bool,
    /// Indexes that were dropped for a bulk load. Each is built when it is next needed.
    deferred: RefCell<Vec<(Table, Index)>>,
    changed: bool,
    failed: bool,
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
            deferred: RefCell::default(),
            changed: false,
            failed: false,
        }
    }

    /// Runs a write. If it fails or panics, the transaction can no longer commit.
    fn guarded<T>(&mut self, write: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        // The engine may have rolled back by itself, and a further statement would then stand alone.
        if std::mem::replace(&mut self.failed, true) {
            return Err(Error::aborted());
        }
        self.changed = true;
        let outcome = write(self)?;
        self.failed = false;
        Ok(outcome)
    }

    fn run(&self, sql: &str) -> Result<()> {
        self.connection.execute(sql, &[])
    }

    /// Runs `sql` once for each `step` rows of a range, with their cells as its parameters.
    fn run_with(&self, sql: &str, rows: &Rows, range: Range<usize>, step: usize) -> Result<()> {
        let mut parameters = Vec::with_capacity(step * rows.width());
        for start in range.step_by(step) {
            parameters.clear();
            (start..start + step).for_each(|row| parameters.extend(rows.cells(row)));
            self.connection.execute(sql, &parameters)?;
        }
        Ok(())
    }

    /// Builds the deferred indexes that `wanted` picks.
    pub(super) fn build_deferred(&self, wanted: impl Fn(&Table, &Index) -> bool) -> Result<()> {
        let mut deferred = self.deferred.borrow_mut();
        while let Some(at) = deferred.iter().position(|(table, index)| wanted(table, index)) {
            let (table, index) = &deferred[at];
            self.run(&statements::create_index(self.dialect, table, index))?;
            deferred.remove(at);
        }
        Ok(())
    }

    fn ready(&self, scan: &Scan<'_>) -> Result<()> {
        scan.check()?;
        self.build_deferred(|_, index| scan.index() == Some(index))
    }

    fn counter(&self, name: &str) -> Result<Option<i64>> {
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

    fn create_counters(&mut self) -> Result<()> {
        if !self.has_counters {
            self.run(&statements::create_table(self.dialect, &COUNTER_TABLE))?;
            self.has_counters = true;
        }
        Ok(())
    }

    /// Adds `count` to a counter, and gives its old value.
    fn advance(&mut self, name: &str, count: u64) -> Result<i64> {
        let old = self.counter(name)?;
        let new = old.unwrap_or(0).checked_add_unsigned(count).filter(|&new| new < i64::MAX);
        let new =
            new.ok_or_else(|| Error::new(ErrorKind::Limit, "the store has run out of ids"))?;
        if old.is_some() {
            let sql =
                statements::update(self.dialect, &[1], &Scan::new(&COUNTER_TABLE).matching([0]));
            self.connection.execute(&sql, &[new.into(), name.into()])?;
        } else {
            let sql = statements::insert(self.dialect, &COUNTER_TABLE, 1);
            self.connection.execute(&sql, &[name.into(), new.into()])?;
        }
        Ok(old.unwrap_or(0))
    }
}

/// The parameters that a scan's range adds after the key.
fn bounds<'a>(scan: &Scan<'a>) -> impl Iterator<Item = Value<'a>> + use<'a> {
    let both = scan.range.into_iter().flat_map(|(_, least, greatest)| [least, greatest]);
    both.filter(|bound| !bound.is_null())
}

impl ReadTxn for Txn {
    fn version(&self) -> Result<u64> {
        Ok(self.counter("")?.unwrap_or(0) as u64)
    }

    fn tables(&self) -> Result<Vec<String>> {
        let mut names = self.connection.tables()?;
        names.retain(|name| name != COUNTERS);
        names.sort();
        Ok(names)
    }

    fn describe(&self, name: &str) -> Result<Option<Table>> {
        self.build_deferred(|table, _| table.name == name)?;
        self.connection.describe(name)
    }

    fn cursor(&self, scan: &Scan<'_>) -> Result<Box<dyn Cursor + '_>> {
        self.ready(scan)?;
        let query = self.connection.prepare(&statements::select(self.dialect, scan))?;
        let bounds: Vec<_> = bounds(scan).collect();
        Ok(Box::new(QueryCursor::new(query, scan.equal.len(), scan.columns.len(), &bounds)))
    }

    fn join(&self, join: &Join<'_>) -> Result<Option<Joined<'_>>> {
        if join.steps.is_empty() || join.steps.len() > self.dialect.max_joined_tables() {
            return Ok(None);
        }
        join.steps.iter().enumerate().try_for_each(|(at, step)| self.ready(&step.scan(at)))?;
        let (text, constants) = super::join::select(self.dialect, join);
        let mut query = self.connection.prepare(&text)?;
        join.stop.iter().for_each(|stop| query.stop_when(stop.clone()));
        let cursor = QueryCursor::new(query, join.key_width, join.columns.len(), &constants);
        Ok(Some(Joined { cursor: Box::new(cursor), text }))
    }

    fn last_id(&self, table: &Table) -> Result<i64> {
        Ok(self.counter(&table.name)?.unwrap_or(0))
    }

    fn costs(&self) -> Costs {
        self.dialect.costs()
    }

    fn count(&self, scan: &Scan<'_>, key: &Rows, limit: u64) -> Result<u64> {
        self.ready(scan)?;
        check_keys(key, scan.equal.len())?;
        if key.is_empty() {
            return Ok(0);
        }
        let mut query = self.connection.prepare(&statements::count(self.dialect, scan))?;
        let limit = Value::Integer(limit.try_into().unwrap_or(i64::MAX));
        query.start(&mut key.cells(0).chain(bounds(scan)).chain([limit]))?;
        let mut batch = Batch::default();
        batch.reset(1);
        query.fetch(&mut batch, 1)?;
        Ok(if batch.rows.is_empty() { 0 } else { batch.rows.row(0).integer(0)? as u64 })
    }
}

impl WriteTxn for Txn {
    fn create_table(&mut self, table: &Table) -> Result<()> {
        self.guarded(|txn| {
            table.check()?;
            txn.create_counters()?;
            txn.run(&statements::create_table(txn.dialect, table))?;
            let mut indexes = table.indexes.iter();
            indexes
                .try_for_each(|index| txn.run(&statements::create_index(txn.dialect, table, index)))
        })
    }

    fn drop_table(&mut self, name: &str) -> Result<()> {
        self.deferred.get_mut().retain(|(table, _)| table.name != name);
        self.guarded(|txn| txn.run(&statements::drop_table(txn.dialect, name)))
    }

    fn create_index(&mut self, table: &Table, index: &Index) -> Result<()> {
        self.guarded(|txn| {
            table.check_columns(&index.columns)?;
            txn.run(&statements::create_index(txn.dialect, table, index))
        })
    }

    fn drop_index(&mut self, _: &Table, name: &str) -> Result<()> {
        self.guarded(|txn| {
            txn.build_deferred(|_, index| index.name == name)?;
            txn.run(&statements::drop_index(txn.dialect, name))
        })
    }

    fn insert(&mut self, table: &Table, rows: &Rows) -> Result<()> {
        self.guarded(|txn| {
            let width = table.columns.len();
            table.check_rows(&table.all_columns(), width, rows)?;
            let step = (txn.dialect.max_parameters() / width).clamp(1, ROWS_PER_INSERT);
            let whole = rows.len() / step * step;
            for (range, step) in [(0..whole, step), (whole..rows.len(), 1)] {
                if !range.is_empty() {
                    txn.run_with(&statements::insert(txn.dialect, table, step), rows, range, step)?;
                }
            }
            Ok(())
        })
    }

    fn update(&mut self, table: &Table, set: &[usize], equal: &[usize], rows: &Rows) -> Result<()> {
        self.guarded(|txn| {
            let scan = Scan::new(table).matching(equal);
            table.check_rows(set, set.len() + equal.len(), rows)?;
            txn.ready(&scan)?;
            txn.run_with(&statements::update(txn.dialect, set, &scan), rows, 0..rows.len(), 1)
        })
    }

    fn delete(&mut self, table: &Table, equal: &[usize], keys: &Rows) -> Result<()> {
        self.guarded(|txn| {
            let scan = Scan::new(table).matching(equal);
            table.check_rows(&[], equal.len(), keys)?;
            txn.ready(&scan)?;
            txn.run_with(&statements::delete(txn.dialect, &scan), keys, 0..keys.len(), 1)
        })
    }

    fn reserve(&mut self, table: &Table, count: u64) -> Result<Range<i64>> {
        self.guarded(|txn| {
            txn.create_counters()?;
            let first = txn.advance(&table.name, count)? + 1;
            Ok(first..first + count as i64)
        })
    }

    fn expect_bulk(&mut self, table: &Table) -> Result<()> {
        self.guarded(|txn| {
            for index in &table.indexes {
                if txn.deferred.get_mut().iter().all(|(_, deferred)| deferred != index) {
                    txn.run(&statements::drop_index(txn.dialect, &index.name))?;
                    txn.deferred.get_mut().push((table.clone(), index.clone()));
                }
            }
            Ok(())
        })
    }

    fn native(&mut self) -> Option<&dyn Any> {
        self.changed = true;
        self.connection.native()
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        if self.failed {
            return Err(Error::aborted());
        }
        self.build_deferred(|_, _| true)?;
        // A database with none of our tables stays without them.
        if self.changed && self.has_counters {
            self.advance("", 1)?;
        }
        self.connection.commit()
    }
}

/// Runs one query for each key in turn.
struct QueryCursor<'a> {
    query: Box<dyn Query + 'a>,
    key_width: usize,
    width: usize,
    /// The parameters that follow the key's.
    constants: Rows,
    keys: Rows,
    current: usize,
    running: bool,
}

impl<'a> QueryCursor<'a> {
    fn new(
        query: Box<dyn Query + 'a>,
        key_width: usize,
        width: usize,
        constants: &[Value<'_>],
    ) -> Self {
        let constants = Rows::single(constants);
        Self {
            query,
            key_width,
            width,
            constants,
            keys: Rows::default(),
            current: 0,
            running: false,
        }
    }
}

impl Cursor for QueryCursor<'_> {
    fn seek(&mut self, keys: &Rows) -> Result<()> {
        check_keys(keys, self.key_width)?;
        self.keys.reset(keys.width());
        self.keys.extend(keys, 0..keys.len());
        (self.current, self.running) = (0, false);
        Ok(())
    }

    fn fill(&mut self, batch: &mut Batch, limit: usize) -> Result<()> {
        batch.reset(self.width);
        while self.current < self.keys.len() && !batch.is_full(limit) {
            if !self.running {
                self.query
                    .start(&mut self.keys.cells(self.current).chain(self.constants.cells(0)))?;
            }
            self.running = self.query.fetch(batch, limit)?;
            batch.keys.resize(batch.rows.len(), self.current);
            self.current += usize::from(!self.running);
        }
        Ok(())
    }
}
