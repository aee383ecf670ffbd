//! Opening connections, and keeping idle ones with their prepared statements and cached pages.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rdfshelf_core::storage::sql::{self, Dialect};
use rdfshelf_core::storage::{self, Access, FileMutex, Interrupt, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::connection::{Transaction, should_stop};
use crate::dialect::SqliteDialect;
use crate::watch::Watch;
use crate::{failure, log, schema, upkeep};

const MOST_IDLE: usize = 4;

/// How to open a connection.
struct Opening {
    path: PathBuf,
    access: Access,
    /// Whether we read a WAL database where its log and shared memory cannot be made.
    frozen: bool,
}

pub(crate) struct Pool {
    opening: Opening,
    pub(crate) watch: Watch,
    idle: Mutex<Vec<Connection>>,
}

impl Opening {
    fn connect(&self) -> Result<Connection> {
        // Even to read: only a connection that may write can recover a log, or tidy it away.
        let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        flags.set(OpenFlags::SQLITE_OPEN_CREATE, self.access.create);
        let mut name = self.path.clone();
        if self.frozen {
            flags |= OpenFlags::SQLITE_OPEN_URI;
            name = log::immutable_uri(&self.path).into();
        }
        #[allow(unused_mut, reason = "some versions of rusqlite need it to set a handler")]
        let mut connection = Connection::open_with_flags(name, flags).map_err(failure)?;
        connection.progress_handler(20_000, Some(should_stop)).map_err(failure)?;
        connection
            .busy_timeout(self.access.wait.min(Duration::from_secs(86_400)))
            .map_err(failure)?;
        // Otherwise binding a new limit compiles its statement again.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true).map_err(failure)?;
        connection.set_prepared_statement_cache_capacity(512);
        let settings = format!(
            "PRAGMA cache_size = -{}; PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;
             PRAGMA journal_size_limit = {}; PRAGMA threads = 2; PRAGMA query_only = {};",
            self.access.cache_size >> 10,
            16 << 20,
            self.access.read_only,
        );
        connection.execute_batch(&settings).map_err(failure)?;
        if journal_mode(&connection, "PRAGMA journal_mode")? != "wal" {
            // Spilling would lock out every reader until the commit, and the writer has its own.
            connection.execute_batch("PRAGMA cache_spill = OFF").map_err(failure)?;
        } else if !self.access.durable {
            // Only with a write-ahead log is it safe to sync less.
            connection.execute_batch("PRAGMA synchronous = NORMAL").map_err(failure)?;
        }
        Ok(connection)
    }
}

impl Pool {
    fn connect(&self) -> Result<Connection> {
        // A connection to another file of this name would share our log.
        self.watch.check()?;
        self.opening.connect()
    }

    fn take(&self) -> Result<Connection> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let connection = idle.map_or_else(|| self.connect(), Ok)?;
        match self.watch.check_content(&connection) {
            Ok(()) => Ok(connection),
            Err(error) => log::never_checkpoint(&connection).and(Err(error)),
        }
    }

    pub(crate) fn give_back(&self, connection: Connection) {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        if idle.len() < MOST_IDLE {
            idle.push(connection);
        }
    }
}

impl Drop for Pool {
    /// Nobody can be told of a failure here. `Store::close` flushes first, and does tell.
    fn drop(&mut self) {
        let idle = self.idle.get_mut().unwrap_or_else(PoisonError::into_inner);
        if idle.first().is_some_and(|connection| self.watch.check_content(connection).is_err()) {
            // The log's pages would go into the file that has taken our file's place.
            idle.iter().for_each(|connection| _ = log::never_checkpoint(connection));
        } else if !self.opening.access.durable {
            _ = log::sync(&self.opening.path);
        }
    }
}

fn journal_mode(connection: &Connection, pragma: &str) -> Result<String> {
    connection.query_row(pragma, [], |row| row.get(0)).map_err(failure)
}

/// Looks at the header without locking. Another engine's lock would pass for a busy connection.
fn is_foreign(path: &Path) -> bool {
    let Ok(path) = std::path::absolute(path) else { return false };
    let connection = log::open_without_log(&path);
    let outcome = connection.and_then(|it| it.query_row("PRAGMA schema_version", [], |_| Ok(())));
    outcome.is_err_and(|cause| cause.sqlite_error_code() == Some(ErrorCode::NotADatabase))
}

fn cannot_make_log(error: &Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref());
    let code = cause.and_then(rusqlite::Error::sqlite_error_code);
    matches!(code, Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen))
}

/// Makes the file ourselves, since SQLite takes no mode. It gives its log the file's.
fn create_empty(path: &Path, access: &Access) -> Result<()> {
    // Closing a file gives up the process's locks on it, and another thread may be opening it too.
    static CREATING: Mutex<()> = Mutex::new(());
    let _alone = CREATING.lock().unwrap_or_else(PoisonError::into_inner);
    match access.new_file().open(path) {
        Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => return Err(cause.into()),
        made => drop(made),
    }
    log::disown(path)
}

pub(crate) struct Database {
    pool: Arc<Pool>,
    mutex: FileMutex,
}

impl Database {
    pub(crate) fn open(path: &Path, access: &Access) -> Result<Self> {
        let is_new = storage::check_file(path, b"", "SQLite", access)?;
        // SQLite takes some files that are shorter than a page for empty, and would write over them.
        if path.metadata().is_ok_and(|metadata| (1..512).contains(&metadata.len()))
            || !is_new && is_foreign(path)
        {
            return Err(Error::new(ErrorKind::NotAStore, "this file is not a SQLite database"));
        }
        // An absolute path cannot be taken for `:memory:` or a URI, and survives a change of folder.
        let absolute = std::path::absolute(path)?;
        if is_new {
            create_empty(&absolute, access)?;
        } else {
            log::check_belongs(&absolute)?;
        }
        let mut opening = Opening { path: absolute.clone(), access: access.clone(), frozen: false };
        let mut connection = match opening.connect() {
            // With no log, all commits are in the file and nobody has it open.
            Err(error)
                if access.read_only && cannot_make_log(&error) && !log::path_of(path).exists() =>
            {
                opening.frozen = true;
                opening.connect()?
            }
            connection => connection?,
        };
        if is_new {
            connection.execute_batch("PRAGMA page_size = 8192").map_err(failure)?;
            // Changing the mode does not wait for another process that is doing the same.
            let attempt = || match journal_mode(&connection, "PRAGMA journal_mode = WAL") {
                Err(error) if error.kind() == ErrorKind::Busy => Ok(None),
                mode => mode.map(Some),
            };
            retry_until(access.wait, attempt)?.ok_or_else(|| {
                Error::new(ErrorKind::Busy, "another process is creating the store")
            })?;
            // Some of a connection's settings follow from the mode that it found.
            connection = opening.connect()?;
        }
        // Damage to the list of tables can make a full database look like a new one.
        if schema::tables(&connection).map_err(failure)?.is_empty()
            && let Some(problem) = upkeep::problems(&connection)?.first()
        {
            return Err(Error::new(ErrorKind::Corrupt, format!("the store is damaged: {problem}")));
        }
        let pool = Pool { opening, watch: Watch::new(absolute)?, idle: vec![connection].into() };
        Ok(Self { pool: Arc::new(pool), mutex: FileMutex::beside(path)? })
    }

    fn begin(&self, statements: &[&str]) -> Result<Box<dyn sql::Connection>> {
        let transaction = Transaction::new(self.pool.take()?, self.pool.clone());
        statements.iter().try_for_each(|sql| transaction.run(sql))?;
        Ok(Box::new(transaction))
    }
}

impl sql::Database for Database {
    fn name(&self) -> &'static str {
        "SQLite"
    }

    fn dialect(&self) -> &'static dyn Dialect {
        &SqliteDialect
    }

    fn read(&self) -> Result<Box<dyn sql::Connection>> {
        // SQLite takes the snapshot at the first read.
        self.begin(&["BEGIN", "SELECT 1 FROM sqlite_master LIMIT 1"])
    }

    fn write(&self) -> Result<Box<dyn sql::Connection>> {
        // A deferred transaction could find its snapshot out of date when it came to write.
        if !Interrupt::is_possible() {
            return self.begin(&["BEGIN IMMEDIATE"]);
        }
        // SQLite's own wait cannot be interrupted.
        let connection = self.pool.take()?;
        let wait = self.pool.opening.access.wait;
        connection.busy_timeout(Duration::ZERO).map_err(failure)?;
        let attempt = || connection.execute_batch("BEGIN IMMEDIATE").map_err(failure);
        let begun = retry_until(wait, || match attempt() {
            Err(error) if error.kind() == ErrorKind::Busy => Ok(None),
            outcome => outcome.map(Some),
        });
        let begun = begun.and_then(|begun| begun.map_or_else(attempt, Ok));
        connection.busy_timeout(wait.min(Duration::from_secs(86_400))).map_err(failure)?;
        let transaction = Transaction::new(connection, self.pool.clone());
        begun.map(|()| Box::new(transaction) as _)
    }

    fn mutex(&self) -> &dyn storage::Mutex {
        &self.mutex
    }

    fn flush(&self) -> Result<()> {
        log::sync(&self.pool.opening.path)?;
        self.pool.watch.check()
    }

    fn checkpoint(&self) -> Result<()> {
        upkeep::checkpoint(&self.pool.connect()?)
    }

    fn file_mode(&self) -> Option<u32> {
        self.pool.watch.pinned.mode()
    }

    fn shrink(&self) -> Result<()> {
        upkeep::shrink(&self.pool.connect()?)
    }

    fn verify(&self) -> Result<Vec<String>> {
        // A new connection has no cached pages that could hide what is on the disk.
        upkeep::problems(&self.pool.connect()?)
    }
}
