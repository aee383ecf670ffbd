//! Opening connections, and keeping idle ones with their prepared statements and cached pages.
//!
//! A transaction that finds no idle connection opens another, so readers never wait for each other.
//! Only a few are kept afterwards, since each has a page cache of its own.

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
use crate::relaxed::Timer;
use crate::watch::Watch;
use crate::{failure, log, maintenance, schema};

const MAX_IDLE: usize = 4;

/// The longest busy timeout that we set. SQLite takes it as milliseconds in 32 bits.
const MAX_BUSY_TIMEOUT: Duration = Duration::from_secs(86_400);

/// How to open a connection.
struct Connector {
    path: PathBuf,
    access: Access,
    /// Whether to read the file without its log or locks. That is the only way to read a WAL
    /// database in a folder where the log and its index cannot be made.
    is_immutable: bool,
}

pub(crate) struct Pool {
    connector: Connector,
    pub(crate) watch: Watch,
    idle: Mutex<Vec<Connection>>,
}

impl Connector {
    fn connect(&self) -> Result<Connection> {
        // Readers open for writing too, since only such a connection can recover or remove a log.
        // `query_only` below keeps them from changing anything.
        let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        flags.set(OpenFlags::SQLITE_OPEN_CREATE, self.access.create);
        let mut name = self.path.clone();
        if self.is_immutable {
            flags |= OpenFlags::SQLITE_OPEN_URI;
            name = log::immutable_uri(&self.path).into();
        }
        #[allow(unused_mut, reason = "some versions of rusqlite need it to set a handler")]
        let mut connection = Connection::open_with_flags(name, flags).map_err(failure)?;
        connection.progress_handler(20_000, Some(should_stop)).map_err(failure)?;
        connection.busy_timeout(self.access.wait.min(MAX_BUSY_TIMEOUT)).map_err(failure)?;
        // The query planner's stability guarantee. Without it, binding a new limit recompiles a
        // statement.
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
            // With a rollback journal, spilling changed pages to the file locks out every reader
            // until the commit, including the snapshots that the writer's own thread has open.
            connection.execute_batch("PRAGMA cache_spill = OFF").map_err(failure)?;
        } else if !self.access.durable {
            // Only with a write-ahead log is it safe to sync less.
            // The timer makes the checkpoints, unless commits leave it no gap to start the log anew.
            let relaxed = "PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 16000";
            connection.execute_batch(relaxed).map_err(failure)?;
        }
        Ok(connection)
    }
}

impl Pool {
    fn connect(&self) -> Result<Connection> {
        // A connection to another file of this name would share our log.
        self.watch.check()?;
        self.connector.connect()
    }

    fn take(&self) -> Result<Connection> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        self.checked(idle.map_or_else(|| self.connect(), Ok)?)
    }

    /// Fails if the file has been overwritten.
    fn checked(&self, connection: Connection) -> Result<Connection> {
        match self.watch.check_content(&connection) {
            Ok(()) => Ok(connection),
            // The connection closes here, and must not move its log into a file that replaced ours.
            Err(error) => log::never_checkpoint(&connection).and(Err(error)),
        }
    }

    /// Moves what it can of the log into the file. What it cannot stays safely in the log.
    fn checkpoint(&self) {
        // Not an idle connection: the next transaction wants that one, with its cached pages.
        if let Ok(connection) = self.connect().and_then(|connection| self.checked(connection)) {
            _ = connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()));
        }
    }

    pub(crate) fn give_back(&self, connection: Connection) {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        if idle.len() < MAX_IDLE {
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
        } else if !self.connector.access.durable {
            _ = log::sync(&self.connector.path);
        }
    }
}

fn journal_mode(connection: &Connection, pragma: &str) -> Result<String> {
    connection.query_row(pragma, [], |row| row.get(0)).map_err(failure)
}

/// Checks the header without taking a lock. Otherwise another engine's lock on its own file would
/// be reported as a busy SQLite database.
fn is_not_sqlite(path: &Path) -> bool {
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

/// Makes the file ourselves, because SQLite cannot be given a file mode. It copies the mode of the
/// file to its log.
fn create_empty(path: &Path, access: &Access) -> Result<()> {
    // Closing a file gives up the process's locks on it, and another thread may be opening it too.
    static CREATING: Mutex<()> = Mutex::new(());
    let _creating = CREATING.lock().unwrap_or_else(PoisonError::into_inner);
    match access.new_file().open(path) {
        Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => return Err(cause.into()),
        made => drop(made),
    }
    log::remove_stale_index(path)
}

pub(crate) struct Database {
    /// Only with relaxed durability.
    timer: Option<Arc<Timer>>,
    pool: Arc<Pool>,
    mutex: FileMutex,
}

impl Database {
    pub(crate) fn open(path: &Path, access: &Access) -> Result<Self> {
        let is_new = storage::check_file(path, b"", "SQLite", access)?;
        // SQLite takes some files that are shorter than a page for empty, and would write over them.
        let is_too_short = path.metadata().is_ok_and(|metadata| (1..512).contains(&metadata.len()));
        if is_too_short || (!is_new && is_not_sqlite(path)) {
            return Err(Error::new(ErrorKind::NotAStore, "this file is not a SQLite database"));
        }
        // An absolute path cannot be taken for `:memory:` or a URI, and survives a change of folder.
        let absolute = std::path::absolute(path)?;
        if is_new {
            create_empty(&absolute, access)?;
        } else {
            log::check_belongs(&absolute)?;
        }
        let mut connector =
            Connector { path: absolute.clone(), access: access.clone(), is_immutable: false };
        let mut connection = match connector.connect() {
            // With no log, all commits are in the file and nobody has it open.
            Err(error)
                if access.read_only && cannot_make_log(&error) && !log::path_of(path).exists() =>
            {
                connector.is_immutable = true;
                connector.connect()?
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
            connection = connector.connect()?;
        }
        // Damage to the list of tables can make a full database look like a new one.
        if schema::tables(&connection).map_err(failure)?.is_empty()
            && let Some(problem) = maintenance::problems(&connection)?.first()
        {
            return Err(Error::new(ErrorKind::Corrupt, format!("the store is damaged: {problem}")));
        }
        let pool = Pool { connector, watch: Watch::new(absolute)?, idle: vec![connection].into() };
        let pool = Arc::new(pool);
        let mut timer = None;
        if !access.durable && !access.read_only {
            let for_timer = pool.clone();
            timer = Some(
                Timer::start(pool.connector.path.clone(), move || for_timer.checkpoint())?.into(),
            );
        }
        Ok(Self { timer, pool, mutex: FileMutex::beside(path)? })
    }

    fn begin(&self, statements: &[&str]) -> Result<Box<dyn sql::Connection>> {
        let transaction =
            Transaction::new(self.pool.take()?, self.pool.clone(), self.timer.clone());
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
        self.timer.as_deref().map_or(Ok(()), Timer::check)?;
        // A deferred transaction could find its snapshot out of date when it came to write.
        if !Interrupt::is_possible() {
            return self.begin(&["BEGIN IMMEDIATE"]);
        }
        // SQLite's own wait cannot be interrupted, so turn it off and poll instead.
        let connection = self.pool.take()?;
        let wait = self.pool.connector.access.wait;
        connection.busy_timeout(Duration::ZERO).map_err(failure)?;
        let attempt = || connection.execute_batch("BEGIN IMMEDIATE").map_err(failure);
        let begun = retry_until(wait, || match attempt() {
            Err(error) if error.kind() == ErrorKind::Busy => Ok(None),
            outcome => outcome.map(Some),
        });
        // When the wait is over, a last attempt either succeeds or gives SQLite's own `Busy` error.
        let begun = begun.and_then(|begun| begun.map_or_else(attempt, Ok));
        connection.busy_timeout(wait.min(MAX_BUSY_TIMEOUT)).map_err(failure)?;
        let transaction = Transaction::new(connection, self.pool.clone(), self.timer.clone());
        begun.map(|()| Box::new(transaction) as _)
    }

    fn mutex(&self) -> &dyn storage::Mutex {
        &self.mutex
    }

    fn flush(&self) -> Result<()> {
        self.timer.as_deref().map_or(Ok(()), Timer::check)?;
        log::sync(&self.pool.connector.path)?;
        self.pool.watch.check()
    }

    fn checkpoint(&self) -> Result<()> {
        maintenance::checkpoint(&self.pool.connect()?, self.pool.connector.access.wait)
    }

    fn file_mode(&self) -> Option<u32> {
        self.pool.watch.pinned.mode()
    }

    fn shrink(&self) -> Result<()> {
        maintenance::shrink(&self.pool.connect()?, self.pool.connector.access.wait)
    }

    fn verify(&self) -> Result<Vec<String>> {
        // A new connection has no cached pages that could hide what is on the disk.
        maintenance::problems(&self.pool.connect()?)
    }
}
