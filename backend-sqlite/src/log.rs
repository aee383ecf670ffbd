//! The write-ahead log beside a database, and whether it is that database's.
//!
//! Nothing in a log names its database. When a backup is put in a database's place and the `-wal`
//! file stays, SQLite lays the old file's pages over the new one, and its next checkpoint makes that
//! final. So we compare the file alone with the file as seen through the log.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rdfshelf_core::{Error, ErrorKind, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use crate::{failure, upkeep};

fn beside(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.canonicalize().unwrap_or_else(|_| database.into()).into_os_string();
    name.push(suffix);
    name.into()
}

pub(crate) fn path_of(database: &Path) -> PathBuf {
    beside(database, "-wal")
}

/// Puts relaxed commits on disk. SQLite itself does so only at a checkpoint.
pub(crate) fn sync(database: &Path) -> Result<()> {
    // SQLite holds no lock on the log, so closing it gives up none.
    let log = path_of(database);
    match File::options().write(true).open(&log) {
        // The last connection to close has moved the log into the database, and synced that.
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(()),
        file => file?.sync_all()?,
    }
    match log.parent() {
        Some(folder) if cfg!(unix) => Ok(File::open(folder)?.sync_all()?),
        _ => Ok(()),
    }
}

/// Removes the log's index that a deleted database has left at the path of a new one. SQLite
/// discards such a log by itself, but would share the index with a process that still has it open.
pub(crate) fn disown(database: &Path) -> Result<()> {
    let has_bytes = |path: &Path| path.metadata().is_ok_and(|metadata| metadata.len() > 0);
    let index = beside(database, "-shm");
    // In this order, since a database that another process is creating has bytes before its index.
    if !has_bytes(&index) || has_bytes(database) {
        return Ok(());
    }
    match fs::remove_file(index) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause.into()),
        _ => Ok(()),
    }
}

/// A URI that reads the file alone: without its log, and without any lock.
pub(crate) fn immutable_uri(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes().iter();
    format!("file:{}?immutable=1", bytes.map(|byte| format!("%{byte:02x}")).collect::<String>())
}

pub(crate) fn open_without_log(path: &Path) -> rusqlite::Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    Connection::open_with_flags(immutable_uri(path), flags)
}

/// When a file was last written, or moved into its place.
pub(crate) fn touched(path: &Path) -> Option<SystemTime> {
    let metadata = path.metadata().ok()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let seconds = metadata.ctime().try_into().ok()?;
        let since_epoch = std::time::Duration::new(seconds, metadata.ctime_nsec().try_into().ok()?);
        SystemTime::UNIX_EPOCH.checked_add(since_epoch)
    }
    #[cfg(not(unix))]
    metadata.modified().ok().max(metadata.created().ok())
}

/// Whether the database file was touched no earlier than the last commit in its log. Only a
/// checkpoint should do that, so otherwise there is nothing to compare.
pub(crate) fn is_older_than(database: &Path) -> bool {
    let log = path_of(database).metadata().ok().filter(|log| log.len() > 0);
    log.and_then(|log| log.modified().ok()).is_some_and(|log| touched(database) >= Some(log))
}

/// What the SQL driver's counters say of a database.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Counters {
    /// Drawn when the database first got a store. One from the first release has none.
    pub(crate) identity: Option<i64>,
    pub(crate) commits: Option<i64>,
}

impl Counters {
    /// `None` if there are none, or they cannot be read.
    pub(crate) fn read(connection: &Connection) -> Option<Self> {
        let sql = "SELECT (SELECT value FROM rdfshelf_counters WHERE name = 'rdfshelf_counters'),
                          (SELECT value FROM rdfshelf_counters WHERE name = '')";
        let read =
            |row: &rusqlite::Row<'_>| Ok(Self { identity: row.get(0)?, commits: row.get(1)? });
        connection.query_row(sql, [], read).ok()
    }
}

/// Closing the connection then leaves both the file and the log as they are.
pub(crate) fn never_checkpoint(connection: &Connection) -> Result<()> {
    let setting = DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
    connection.set_db_config(setting, true).map(drop).map_err(failure)
}

/// Refuses a database whose log was written for another file, before anything mixes the two.
pub(crate) fn check_belongs(database: &Path) -> Result<()> {
    if !is_older_than(database) {
        return Ok(());
    }
    // A file that cannot be read alone is in the middle of a checkpoint, which its log will finish.
    let Ok(alone) = open_without_log(database) else { return Ok(()) };
    let Some(own) = Counters::read(&alone) else { return Ok(()) };
    let Ok(with_log) = Connection::open_with_flags(database, OpenFlags::SQLITE_OPEN_READ_ONLY)
    else {
        return Ok(());
    };
    never_checkpoint(&with_log)?;
    let is_damaged = |connection: &Connection| match upkeep::problems(connection) {
        Ok(problems) => !problems.is_empty(),
        Err(error) => matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::NotAStore),
    };
    let is_foreign = match Counters::read(&with_log) {
        // All of the log has been checkpointed.
        Some(logged) if logged == own => false,
        Some(logged) if logged.identity != own.identity && own.identity.is_some() => true,
        // An earlier copy of the same database, or else a checkpoint that a reader held up.
        _ => is_damaged(&with_log) && !is_damaged(&alone),
    };
    if !is_foreign {
        return Ok(());
    }
    let message = format!(
        "{} was written for another file that had this name, and would damage this one; \
         stop every program that uses the store, and remove that log and {}",
        path_of(database).display(),
        beside(database, "-shm").display(),
    );
    Err(Error::new(ErrorKind::Corrupt, message))
}
