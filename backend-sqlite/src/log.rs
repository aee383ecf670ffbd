//! The write-ahead log beside a database, and whether it is that database's.
//!
//! Nothing in a log names its database. When a backup is put in a database's place and the `-wal`
//! file stays, SQLite lays the old file's pages over the new one, and its next checkpoint makes that
//! final. So we compare the file alone with the file as seen through the log.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rdfshelf_core::{Error, ErrorKind, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use crate::{failure, maintenance};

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

/// Removes the `-shm` file, the log's index, that a deleted database has left beside a new one.
/// SQLite discards the old log by itself, but would share the index with a process that has it
/// open.
pub(crate) fn remove_stale_index(database: &Path) -> Result<()> {
    let has_bytes = |path: &Path| path.metadata().is_ok_and(|metadata| metadata.len() > 0);
    let index = beside(database, "-shm");
    // The order matters. A database that another process is creating gets bytes before its index
    // does, so an index that is seen before an empty database is not that process's.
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

pub(crate) fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}

/// When a file was last written, or moved into its place.
#[cfg(unix)]
fn modified_or_moved(path: &Path) -> Option<SystemTime> {
    use std::os::unix::fs::MetadataExt;
    let metadata = path.metadata().ok()?;
    let seconds = metadata.ctime().try_into().ok()?;
    let since_epoch = std::time::Duration::new(seconds, metadata.ctime_nsec().try_into().ok()?);
    SystemTime::UNIX_EPOCH.checked_add(since_epoch)
}

/// On Windows a file that is copied over another keeps the old times of both, so they say nothing.
#[cfg(not(unix))]
fn modified_or_moved(_: &Path) -> Option<SystemTime> {
    None
}

/// The commits in a log, by SQLite's description of its format.
#[derive(Default)]
struct Commits {
    count: i64,
    /// The number, from 1, of the last commit that wrote every page, as a restore or a `VACUUM`
    /// does.
    last_whole: Option<i64>,
}

impl Commits {
    fn read(log: &Path) -> io::Result<Self> {
        let word = |bytes: &[u8], at: usize| {
            u32::from_be_bytes(std::array::from_fn(|offset| bytes[at + offset]))
        };
        let mut log = File::open(log)?;
        let mut header = [0; 32];
        log.read_exact(&mut header)?;
        let page_size = word(&header, 8);
        let mut commits = Self::default();
        let mut pages = HashSet::new();
        let mut frame = [0; 24];
        // A frame with other salts is left from before the log was last started again.
        while log.read_exact(&mut frame).is_ok() && frame[8..16] == header[16..24] {
            log.seek_relative(page_size.into())?;
            pages.insert(word(&frame, 0));
            // Only the last frame of a commit gives the size of the database.
            let size = word(&frame, 4);
            if size == 0 {
                continue;
            }
            commits.count += 1;
            // The page that holds the locks, at 1 GiB, is never written.
            let lock_page = (1 << 30) / page_size.max(1) + 1;
            if (1..=size).all(|page| page == lock_page || pages.contains(&page)) {
                commits.last_whole = Some(commits.count);
            }
            pages.clear();
        }
        Ok(commits)
    }
}

/// What the SQL driver's counters say of a database.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Counters {
    /// A random number, drawn when the database first got a store. The first release drew none.
    pub(crate) identity: Option<i64>,
    pub(crate) commits: i64,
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

    /// Those of the file alone. In the middle of a checkpoint it may have none that can be read.
    pub(crate) fn without_log(database: &Path) -> Option<Self> {
        Self::read(&open_without_log(database).ok()?)
    }
}

/// Keeps the connection from checkpointing as it closes, so the file and the log stay as they are.
pub(crate) fn never_checkpoint(connection: &Connection) -> Result<()> {
    let setting = DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
    connection.set_db_config(setting, true).map(drop).map_err(failure)
}

/// Whether the log was certainly written for another file. `None` if there is no log, or the
/// evidence cannot be read.
fn is_foreign(database: &Path) -> Option<bool> {
    let log = path_of(database);
    let log_modified = modified(&log)?;
    if log.metadata().ok()?.len() == 0 {
        return None;
    }
    // A file that was there before the log's last commit is the one that the commit was made for.
    if modified_or_moved(database).is_some_and(|time| time < log_modified) {
        return Some(false);
    }
    let with_log = Connection::open_with_flags(database, OpenFlags::SQLITE_OPEN_READ_ONLY).ok()?;
    never_checkpoint(&with_log).ok()?;
    // While this snapshot lasts, no checkpoint passes it, and the log that it needs stays.
    with_log.execute_batch("BEGIN").ok()?;
    let logged = Counters::read(&with_log);
    let own = Counters::without_log(database)?;
    if logged == Some(own) {
        return Some(false);
    }
    let is_sound_alone = || {
        let problems =
            open_without_log(database).map_err(failure).and_then(|it| maintenance::problems(&it));
        problems.is_ok_and(|problems| problems.is_empty())
    };
    let commits = Commits::read(&log).ok()?;
    Some(match (commits.last_whole, logged) {
        // The usual case. The file's own log has its identity, and every commit that it lacks.
        (None, Some(logged)) => {
            let lacking = logged.commits.saturating_sub(own.commits);
            logged.identity != own.identity || !(0..=commits.count).contains(&lacking)
        }
        // The counters cannot be read through the log, perhaps only because of a lock. So the log
        // is foreign only if the database is damaged with it, and sound without it.
        (None, None) => {
            let problems = maintenance::problems(&with_log);
            let is_damaged_with_log = match problems {
                Ok(problems) => !problems.is_empty(),
                Err(error) => error.kind() == ErrorKind::Corrupt,
            };
            is_damaged_with_log && is_sound_alone()
        }
        // The log begins with a whole database, as after a restore, so a file that is older than it
        // may rightly have another identity. One that was written since, and is sound, may not.
        (Some(1), logged) => {
            logged?.identity != own.identity
                && modified(database)? >= log_modified
                && is_sound_alone()
        }
        // A later commit replaced the whole database, so the counters prove nothing.
        (Some(_), _) => false,
    })
}

/// Refuses a database whose log was written for another file, before anything mixes the two.
pub(crate) fn check_belongs(database: &Path) -> Result<()> {
    // Refuse only if two checks agree. Reading the file alone takes no lock, so one check may meet
    // a page that is being written.
    if (0..2).any(|_| is_foreign(database) != Some(true)) {
        return Ok(());
    }
    let message = format!(
        "{} was written for another file that had this name, and would damage this one; \
         stop every program that uses the store, and move that log and {} aside",
        path_of(database).display(),
        beside(database, "-shm").display(),
    );
    Err(Error::new(ErrorKind::Corrupt, message))
}
