//! SQLite's own ways to check and to shrink a database. Both cover an application's tables too.

use std::time::Duration;

use rdfshelf_core::storage::retry_until;
use rdfshelf_core::{Error, ErrorKind, Result};
use rusqlite::Connection;

use crate::failure;

pub(crate) fn problems(connection: &Connection) -> Result<Vec<String>> {
    let mut statement = connection.prepare("PRAGMA integrity_check").map_err(failure)?;
    let mut rows = statement.raw_query();
    let mut problems = Vec::new();
    while let Some(row) = rows.next().map_err(failure)? {
        let report = row.get_ref(0).map_err(failure)?.as_bytes().unwrap_or_default();
        let report = String::from_utf8_lossy(report);
        let findings = report.lines().filter(|line| *line != "ok" && !line.starts_with("***"));
        problems.extend(findings.map(|line| format!("SQLite: {line}")));
    }
    Ok(problems)
}

pub(crate) fn shrink(connection: &Connection, wait: Duration) -> Result<()> {
    connection.execute_batch("VACUUM").map_err(failure)?;
    // In WAL mode the new content is in the log so far, and the file is as large as before.
    checkpoint(connection, wait)
}

/// Moves all of the log into the database's file.
pub(crate) fn checkpoint(connection: &Connection, wait: Duration) -> Result<()> {
    // SQLite waits for snapshots and writers, but not for another connection's checkpoint.
    let attempt = || {
        let sql = "PRAGMA wal_checkpoint(TRUNCATE)";
        let was_blocked: bool = connection.query_row(sql, [], |row| row.get(0)).map_err(failure)?;
        Ok((!was_blocked).then_some(()))
    };
    retry_until(wait, attempt)?
        .ok_or_else(|| Error::new(ErrorKind::Busy, "a snapshot or writer stayed open for too long"))
}
