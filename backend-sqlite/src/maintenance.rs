//! SQLite's own ways to check and to shrink a database. Both cover an application's tables too.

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

pub(crate) fn shrink(connection: &Connection) -> Result<()> {
    connection.execute_batch("VACUUM").map_err(failure)?;
    // In WAL mode the new content is in the log so far, and the file is as large as before.
    checkpoint(connection)
}

/// Moves all of the log into the database's file.
pub(crate) fn checkpoint(connection: &Connection) -> Result<()> {
    let sql = "PRAGMA wal_checkpoint(TRUNCATE)";
    let was_blocked: bool = connection.query_row(sql, [], |row| row.get(0)).map_err(failure)?;
    if was_blocked {
        return Err(Error::new(ErrorKind::Busy, "a snapshot or writer stayed open for too long"));
    }
    Ok(())
}
