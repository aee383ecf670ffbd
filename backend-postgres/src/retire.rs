//! Dropping tables and indexes while snapshots still use them.
//!
//! `DROP` waits for each snapshot that has read a table, and takes the table from those that have
//! not. So a table is first *retired*: its rows are deleted and a comment hides it, both of which
//! older snapshots do not see. A later sweep drops it, once there are no such snapshots.

use rdfshelf_core::storage::Table;
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::dialect::quoted;
use crate::guests;
use crate::pool::{AdvisoryLock, SCHEMA};
use crate::schema::TableInfo;
use crate::session::Session;
use crate::values::{integer, text};

const MARK: &str = "'Dropped by rdfshelf, and kept only for older snapshots'";

/// SQL that says whether the table or index with an OID is retired.
pub(crate) fn is_retired(oid: &str) -> String {
    format!(
        "EXISTS (SELECT FROM pg_description WHERE objoid = {oid}
            AND classoid = 'pg_class'::regclass AND objsubid = 0 AND description = {MARK})"
    )
}

/// The end of a query for the schema's retired tables and indexes `c`, with their comments `d`.
pub(crate) fn all_retired() -> String {
    // Users' objects have OIDs from 16384. The bound skips the thousands of comments on the
    // server's own objects.
    format!(
        "FROM pg_description d JOIN pg_class c ON c.oid = objoid AND c.tableoid = classoid
         WHERE objoid >= 16384 AND objsubid = 0 AND description = {MARK} AND relnamespace = {SCHEMA}"
    )
}

pub(crate) fn table(session: &mut Session, table: &Table) -> Result<()> {
    table.indexes.iter().try_for_each(|each| index(session, &each.name))?;
    let name = quoted(&table.name);
    session.queue(&format!("DELETE FROM {name}"), &[])?;
    session.query(&format!("COMMENT ON TABLE {name} IS {MARK}"), &[]).map(drop)
}

/// Unlike a table, an index can be renamed without blocking readers, so its name is free at once.
pub(crate) fn index(session: &mut Session, name: &str) -> Result<()> {
    let sql = format!(
        "SELECT oid::int8 FROM pg_class
         WHERE relname = $1 AND relnamespace = {SCHEMA} AND relkind IN ('i', 'I')"
    );
    let found = session.query(&sql, &[name.into()])?;
    if found.is_empty() {
        return Err(Error::new(ErrorKind::NotFound, format!("there is no index {name:?}")));
    }
    let hidden = format!("rdfshelf_dropped_{}", integer(&found, 0, 0));
    session.queue(&format!("ALTER INDEX {} RENAME TO {hidden}", quoted(name)), &[])?;
    session.query(&format!("COMMENT ON INDEX {hidden} IS {MARK}"), &[]).map(drop)
}

/// Deals with the retired table `old`, which has the name of `new`. If the two have the same
/// columns and key, `old` is brought back and this returns `true`. Otherwise `old` is dropped.
pub(crate) fn reclaim(session: &mut Session, old: &TableInfo, new: &Table) -> Result<bool> {
    let name = quoted(&new.name);
    let ours = old.conversions.iter().all(Option::is_none) && old.sequence.is_none();
    if ours && old.table.columns == new.columns && old.table.key == new.key {
        session.query(&format!("COMMENT ON TABLE {name} IS NULL"), &[])?;
        return Ok(true);
    }
    // An older snapshot would take the new table for the old and find it empty, so none may be open.
    session
        .queue(&AdvisoryLock::Readers.call("pg_advisory_xact_lock"), &[])?
        .query(&format!("DROP TABLE {name}"), &[])
        .map_err(|error| {
            error.within(format_args!("replacing {name}, which snapshots still use"))
        })?;
    Ok(false)
}

/// Drops what no snapshot can need any more, here or on a replica that reports its snapshots.
/// The caller has the writer's turn and is outside a transaction.
pub(crate) fn sweep(session: &mut Session) -> Result<()> {
    // Keep whatever was retired after some open snapshot began. Tables come before indexes.
    let sql = format!(
        "SELECT relname, relkind IN ('i', 'I') {} AND NOT EXISTS (
            SELECT FROM (
                SELECT backend_xmin FROM pg_stat_activity
                WHERE pid <> pg_backend_pid() AND (datname = current_database() OR datname IS NULL)
                UNION ALL SELECT s.xmin FROM pg_replication_slots s
            ) AS snapshots (oldest) WHERE age(oldest) >= age(d.xmin))
         ORDER BY 2",
        all_retired()
    );
    let found = session.query(&sql, &[])?;
    for row in 0..found.len() {
        let name = text(&found, row, 0);
        // Readers would queue behind us if we waited. What is in use stays for the next sweep.
        session.queue("SELECT set_config('lock_timeout', '1', true)", &[])?;
        if integer(&found, row, 1) != 0 {
            session.queue(&format!("DROP INDEX IF EXISTS {}", quoted(name)), &[])?;
        } else {
            session.queue(&format!("DROP TABLE IF EXISTS {}", quoted(name)), &[])?;
            session.queue(&guests::forget(name), &[])?;
        }
        session.end_group();
    }
    match session.exchange(None) {
        Err(error) if error.kind() != ErrorKind::Busy => Err(error),
        _ => Ok(()),
    }
}
