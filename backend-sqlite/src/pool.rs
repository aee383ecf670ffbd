//! Opening connections, and keeping idle ones with their prepared statements and cached pages.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rdfshelf_core::storage::sql::{self, Dialect};
use rdfshelf_core::storage::{self, Access, FileMutex, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use crate::connection::{Transaction, should_stop};
use crate::dialect::SqliteDialect;
use crate::failure;

const MOST_IDLE: usize = 4;

pub(crate) struct Pool {
    path: PathBuf,
    access: Access,
    idle: Mutex<Vec<Connection>>,
}

impl Pool {
    fn connect(&self) -> Result<Connection> {
        // Even to read: only a connection that may write can recover a log, or tidy it away.
        let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        flags.set(OpenFlags::SQLITE_OPEN_CREATE, self.access.create);
        #[allow(unused_mut, reason = "some versions of rusqlite need it to set a handler")]
        let mut connection = Connection::open_with_flags(&self.path, flags).map_err(failure)?;
        connection.progress_handler(20_000, Some(should_stop)).map_err(failure)?;
        connection
            .busy_timeout(self.access.wait.min(Duration::from_secs(86_400)))
            .map_err(failure)?;
        // Otherwise binding a new limit compiles its statement again.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true).map_err(failure)?;
        connection.set_prepared_statement_cache_capacity(512);
        let settings = format!(
            "PRAGMA cache_size = -{}; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;
             PRAGMA journal_size_limit = {}; PRAGMA threads = 2; PRAGMA query_only = {};",
            self.access.cache_size >> 10,
            16 << 20,
            self.access.read_only,
        );
        connection.execute_batch(&settings).map_err(failure)?;
        // Only with a write-ahead log is it safe to sync less.
        if !self.access.durable && journal_mode(&connection, "PRAGMA journal_mode")? == "wal" {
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

fn journal_mode(connection: &Connection, pragma: &str) -> Result<String> {
    connection.query_row(pragma, [], |row| row.get(0)).map_err(failure)
}

pub(crate) struct Database {
    pool: Arc<Pool>,
    mutex: FileMutex,
}

impl Database {
    pub(crate) fn open(path: &Path, access: &Access) -> Result<Self> {
        let is_new = storage::check_file(path, b"", "SQLite", access)?;
        // SQLite takes a file of one byte for an empty database, and would write over it.
        if path.metadata().is_ok_and(|metadata| metadata.len() == 1) {
            return Err(Error::new(ErrorKind::NotAStore, "this file is not a SQLite database"));
        }
        // An absolute path cannot be taken for `:memory:` or a URI, and survives a change of folder.
        let pool = Pool {
            path: std::path::absolute(path)?,
            access: access.clone(),
            idle: Mutex::default(),
        };
        let connection = pool.connect()?;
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
}
