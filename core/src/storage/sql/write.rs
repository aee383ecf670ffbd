//! Writing, in terms of SQL statements.
//!
//! The aim is few statements. An embedded engine gets multi-row `INSERT`s, and other statements row
//! by row. A server gets the rows as arrays in one statement, or by its bulk protocol.

use std::any::Any;
use std::collections::BTreeMap;
use std::ops::Range;

use super::text::Style;
use super::txn::{COMMIT_COUNTER, COUNTER_TABLE, COUNTERS, Txn, kinds};
use super::{Dialect, statements};
use crate::storage::{Guests, Index, Rows, Scan, Table, Value, WriteTxn};
use crate::{Error, ErrorKind, Result};

/// How many rows one `INSERT` takes. More gains little and lengthens the statement.
const ROWS_PER_INSERT: usize = 128;

impl Txn {
    /// Runs a write. If it fails or panics, the transaction can no longer commit.
    fn guarded<T>(&mut self, write: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        // After a failure the engine may have rolled back by itself. A further statement would then
        // commit on its own, so none is run.
        if self.failed {
            return Err(Error::aborted());
        }
        // The flag is set first and cleared on success, so that a panic leaves it set.
        self.failed = true;
        self.changed = true;
        let outcome = write(self)?;
        self.failed = false;
        Ok(outcome)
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

    /// An engine may cut a long name short without complaint, and two names would become one.
    fn check_name(&self, name: &str) -> Result<()> {
        let most = self.dialect.max_name_bytes();
        if name.len() <= most {
            return Ok(());
        }
        let message =
            format!("the name {name:?} is longer than the {most} bytes this engine allows");
        Err(Error::new(ErrorKind::Limit, message))
    }

    /// Makes a table, by the statement that `statement` writes, and its indexes.
    fn create(
        &mut self,
        table: &Table,
        statement: fn(&dyn Dialect, &Table) -> String,
    ) -> Result<()> {
        table.check()?;
        let columns = table.columns.iter().map(|column| &column.name);
        let indexes = table.indexes.iter().map(|index| &index.name);
        columns.chain(indexes).chain([&table.name]).try_for_each(|name| self.check_name(name))?;
        let is_reused =
            self.connection.server().map_or(Ok(false), |server| server.reclaim(table))?;
        if !is_reused {
            self.run(&statement(self.dialect, table))?;
            self.created.push(table.name.clone());
        }
        for index in &table.indexes {
            self.run(&statements::create_index(self.dialect, table, index))?;
        }
        Ok(())
    }

    fn create_counters(&mut self) -> Result<()> {
        if !self.has_counters {
            self.run(&statements::create_table(self.dialect, &COUNTER_TABLE))?;
            self.has_counters = true;
            self.advance(COUNTERS, crate::random::nonce()?)?;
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
            let by_name = Scan::new(&COUNTER_TABLE).matching([0]);
            let sql = statements::update(Style::plain(self.dialect), &[1], &by_name);
            self.connection.execute(&sql, &[new.into(), name.into()])?;
        } else {
            let sql = statements::insert(Style::plain(self.dialect), &COUNTER_TABLE, 1);
            self.connection.execute(&sql, &[name.into(), new.into()])?;
        }
        Ok(old.unwrap_or(0))
    }
}

/// Checks the first cells of `rows` against the conversions of `columns`.
fn check_converted(style: Style<'_>, table: &Table, columns: &[usize], rows: &Rows) -> Result<()> {
    for (cell, &column) in columns.iter().enumerate() {
        if let Some(conversion) = style.conversion(column)
            && let Some(why) =
                (0..rows.len()).find_map(|row| conversion.refusal(rows.get(row, cell)))
        {
            let message = format!("{}.{} {why}", table.name, table.columns[column].name);
            return Err(Error::new(ErrorKind::Constraint, message));
        }
    }
    Ok(())
}

/// Groups updates so that running each group as one statement is like running them one by one.
fn independent_updates(set: &[usize], equal: &[usize], rows: &Rows) -> Vec<Rows> {
    let gather = |positions: &mut dyn Iterator<Item = usize>| {
        let mut group = Rows::new(rows.width());
        positions.for_each(|row| group.push(rows.cells(row)));
        group
    };
    // If a matched column is also set, one update may change what the next matches. Each runs
    // alone.
    if set.iter().any(|column| equal.contains(column)) {
        return (0..rows.len()).map(|row| gather(&mut (row..=row))).collect();
    }
    // Otherwise only updates with the same key touch the same rows, and the last of those wins.
    let key = |row| rows.cells(row).skip(set.len()).collect();
    let last: BTreeMap<Vec<Value<'_>>, usize> =
        (0..rows.len()).map(|row| (key(row), row)).collect();
    vec![gather(&mut last.into_values())]
}

impl WriteTxn for Txn {
    fn create_table(&mut self, table: &Table) -> Result<()> {
        self.guarded(|txn| {
            txn.create_counters()?;
            txn.create(table, statements::create_table)
        })
    }

    fn create_plain_table(&mut self, table: &Table) -> Result<()> {
        self.guarded(|txn| txn.create(table, statements::create_plain_table))
    }

    fn drop_table(&mut self, name: &str) -> Result<()> {
        self.deferred.get_mut().retain(|(table, _)| table.name != name);
        self.guarded(|txn| match txn.connection.server() {
            Some(server) => server.retire_table(name),
            None => txn.run(&statements::drop_table(txn.dialect, name)),
        })
    }

    fn drop_plain_table(&mut self, name: &str) -> Result<()> {
        self.guarded(|txn| txn.run(&statements::drop_table(txn.dialect, name)))
    }

    fn admit_guests(&mut self, guests: &Guests<'_>) -> Result<()> {
        self.guarded(|txn| {
            let Some(server) = txn.connection.server() else { return Ok(()) };
            let counted = |table: &&Table| Ok(txn.counter(&table.name)?.unwrap_or(0));
            let last_ids: Vec<i64> = guests.numbered.iter().map(counted).collect::<Result<_>>()?;
            server.admit_guests(guests, &last_ids)
        })
    }

    fn create_index(&mut self, table: &Table, index: &Index) -> Result<()> {
        self.guarded(|txn| {
            table.check_columns(&index.columns)?;
            [&table.name, &index.name].into_iter().try_for_each(|name| txn.check_name(name))?;
            txn.connection.build_index(&statements::create_index(txn.dialect, table, index))
        })
    }

    fn drop_index(&mut self, _: &Table, name: &str) -> Result<()> {
        self.guarded(|txn| {
            txn.build_deferred(|_, index| index.name == name)?;
            match txn.connection.server() {
                Some(server) => server.retire_index(name),
                None => txn.run(&statements::drop_index(txn.dialect, name)),
            }
        })
    }

    fn insert(&mut self, table: &Table, rows: &Rows) -> Result<()> {
        self.guarded(|txn| {
            let width = table.columns.len();
            let columns = table.all_columns();
            table.check_rows(&columns, width, rows)?;
            let conversions = txn.conversions(table)?;
            let style = txn.style(&conversions);
            check_converted(style, table, &columns, rows)?;
            if let Some(server) = txn.connection.server() {
                // The bulk protocol takes no expressions, so it cannot apply conversions.
                if rows.len() > ROWS_PER_INSERT && conversions.iter().all(Option::is_none) {
                    return server.load(table, rows);
                }
                let sql = statements::insert(style.with_arrays(width), table, rows.len());
                return server.execute_arrays(&sql, &kinds(table, &columns), rows);
            }
            // Rows go `step` at a time, and the remainder one by one. That way a table needs only
            // two prepared statements, whatever the number of rows.
            let step = (txn.dialect.max_parameters() / width).clamp(1, ROWS_PER_INSERT);
            let whole = rows.len() / step * step;
            for (range, step) in [(0..whole, step), (whole..rows.len(), 1)] {
                if !range.is_empty() {
                    txn.run_with(&statements::insert(style, table, step), rows, range, step)?;
                }
            }
            Ok(())
        })
    }

    fn update(&mut self, table: &Table, set: &[usize], equal: &[usize], rows: &Rows) -> Result<()> {
        self.guarded(|txn| {
            let scan = Scan::new(table).matching(equal);
            table.check_rows(set, set.len() + equal.len(), rows)?;
            txn.prepare_scan(&scan)?;
            let conversions = txn.conversions(table)?;
            let style = txn.style(&conversions);
            check_converted(style, table, set, rows)?;
            let Some(server) = txn.connection.server() else {
                let sql = statements::update(style, set, &scan);
                return txn.run_with(&sql, rows, 0..rows.len(), 1);
            };
            let sql = statements::update(style.with_arrays(rows.width()), set, &scan);
            let kinds = kinds(table, &[set, equal].concat());
            for group in independent_updates(set, equal, rows) {
                server.execute_arrays(&sql, &kinds, &group)?;
            }
            Ok(())
        })
    }

    fn delete(&mut self, table: &Table, equal: &[usize], keys: &Rows) -> Result<()> {
        self.guarded(|txn| {
            let scan = Scan::new(table).matching(equal);
            table.check_rows(&[], equal.len(), keys)?;
            txn.prepare_scan(&scan)?;
            let conversions = txn.conversions(table)?;
            let style = txn.style(&conversions);
            let Some(server) = txn.connection.server() else {
                return txn.run_with(&statements::delete(style, &scan), keys, 0..keys.len(), 1);
            };
            let sql = statements::delete(style.with_arrays(equal.len()), &scan);
            server.execute_arrays(&sql, &kinds(table, equal), keys)
        })
    }

    fn reserve(&mut self, table: &Table, count: u64) -> Result<Range<i64>> {
        self.guarded(|txn| {
            if let Some(server) = txn.connection.server()
                && let Some(ids) = server.reserve(table, count)?
            {
                return Ok(ids);
            }
            txn.create_counters()?;
            let first = txn.advance(&table.name, count)? + 1;
            Ok(first..first + count as i64)
        })
    }

    fn expect_bulk(&mut self, table: &Table) -> Result<()> {
        self.guarded(|txn| {
            // On a server, dropping an index locks readers out of its table until the commit. That
            // is harmless only for a table that this transaction has created.
            if txn.connection.server().is_some() && !txn.created.contains(&table.name) {
                return Ok(());
            }
            for index in &table.indexes {
                if txn.deferred.get_mut().iter().all(|(_, deferred)| deferred != index) {
                    txn.run(&statements::drop_index(txn.dialect, &index.name))?;
                    txn.deferred.get_mut().push((table.clone(), index.clone()));
                }
            }
            Ok(())
        })
    }

    fn offer_view(&mut self, name: &str, query: &mut dyn FnMut() -> String) -> Result<()> {
        // If a table has this name it is an application's, and stays. The list of tables is
        // consulted, not `describe`, because an old view of this name may no longer be readable.
        let is_taken = |tables: Vec<String>| tables.iter().any(|it| it.eq_ignore_ascii_case(name));
        if !self.dialect.keeps_views() || is_taken(self.connection.tables()?) {
            return Ok(());
        }
        let statements = statements::replace_view(self.dialect, name, &query());
        self.guarded(|txn| statements.iter().try_for_each(|sql| txn.run(sql)))
    }

    fn native(&mut self) -> Option<&dyn Any> {
        self.changed = true;
        self.connection.native()
    }

    fn has_changes(&self) -> bool {
        self.changed
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        if self.failed {
            return Err(Error::aborted());
        }
        self.build_deferred(|_, _| true)?;
        // A database with none of our tables stays without them.
        if self.changed && self.has_counters {
            self.advance(COMMIT_COUNTER, 1)?;
        }
        self.connection.commit()
    }
}
