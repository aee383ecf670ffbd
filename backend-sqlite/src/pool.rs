//! Opening connections, and keeping idle ones with their prepared statements and cached pages.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rdfshelf_core::storage::sql::{self, Dialect};
use rdfshelf_core::storage::{self, Access, FileMutex, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::connection::{Transaction, should_stop};
use crate::dialect::SqliteDialect;
use crate::{failure, schema, upkeep};

const MOST_IDLE: usize = 4;

pub(crate) struct Pool {
    path: PathBuf,
    access: Access,
    /// Whether we read a WAL database where its log and shared memory cannot be made.
    frozen: bool,
    idle: Mutex<Vec<Connection>>,
}

impl Pool {
    fn connect(&self) -> Result<Connection> {
        // Even to read: only a connection that may write can recover a log, or tidy it away.
        let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        flags.set(OpenFlags::SQLITE_OPEN_CREATE, self.access.create);
        let mut name = self.path.clone();
        if self.frozen {
            flags |= OpenFlags::SQLITE_OPEN_URI;
            name = immutable_uri(&self.path).into();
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

    fn take(&self) -> Result<Connection> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        idle.map_or_else(|| self.connect(), Ok)
    }

    pub(crate) fn give_back(&self, connection: Connection) {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        if idle.len() < MOST_IDLE {
            idle.push(connection);
        }
    }
}

impl Drop for Pool {
    /// SQLite syncs relaxed commits only when the last connection of all processes closes.
    fn drop(&mut self) {
        if !self.access.durable {
            // SQLite holds no lock on the log, so closing it gives up none.
            let log = std::fs::File::options().write(true).open(log_of(&self.path));
            _ = log.and_then(|log| log.sync_all());
        }
    }
}

fn log_of(database: &Path) -> PathBuf {
    let mut name = database.canonicalize().unwrap_or_else(|_| database.into()).into_os_string();
    name.push("-wal");
    name.into()
}

fn immutable_uri(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes().iter();
    format!("file:{}?immutable=1", bytes.map(|byte| format!("%{byte:02x}")).collect::<String>())
}

fn journal_mode(connection: &Connection, pragma: &str) -> Result<String> {
    connection.query_row(pragma, [], |row| row.get(0)).map_err(failure)
}

/// Looks at the header without locking. Another engine's lock would pass for a busy connection.
fn is_foreign(path: &Path) -> bool {
    let Ok(path) = std::path::absolute(path) else { return false };
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let connection = Connection::open_with_flags(immutable_uri(&path), flags);
    let outcome = connection.and_then(|it| it.query_row("PRAGMA schema_version", [], |_| Ok(())));
    outcome.is_err_and(|cause| cause.sqlite_error_code() == Some(ErrorCode::NotADatabase))
}

fn cannot_make_log(error: &Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref());
    let code = cause.and_then(rusqlite::Error::sqlite_error_code);
    matches!(code, Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen))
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
        let mut pool = Pool {
            path: std::path::absolute(path)?,
            access: access.clone(),
            frozen: false,
            idle: Mutex::default(),
        };
        let mut connection = match pool.connect() {
            // With no log, all commits are in the file and nobody has it open.
            Err(error) if access.read_only && cannot_make_log(&error) && !log_of(path).exists() => {
                pool.frozen = true;
                pool.connect()?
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
            connection = pool.connect()?;
        }
        // Damage to the list of tables can make a full database look like a new one.
        if schema::tables(&connection).map_err(failure)?.is_empty()
            && let Some(problem) = upkeep::problems(&connection)?.first()
        {
            return Err(Error::new(ErrorKind::Corrupt, format!("the store is damaged: {problem}")));
        }
        pool.give_back(connection);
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
        self.begin(&["BEGIN IMMEDIATE"])
    }

    fn mutex(&self) -> &dyn storage::Mutex {
        &self.mutex
    }

    fn shrink(&self) -> Result<()> {
        upkeep::shrink(&self.pool.connect()?)
    }

    fn verify(&self) -> Result<Vec<String>> {
        // A new connection has no cached pages that could hide what is on the disk.
        upkeep::problems(&self.pool.connect()?)
    }
}
