//! The mutex of the seam, and two that suit embedded engines.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::Result;
use crate::sync::Lock;

/// A lock on a whole database that names its holder.
///
/// It excludes every other thread, and every other process where the engine lets processes share a
/// database. It is not re-entrant. It dies with the process that holds it.
pub trait Mutex: Send + Sync {
    /// Takes the mutex for `holder` if it is free, and says whether it did.
    fn try_lock(&self, holder: &str) -> Result<bool>;

    /// Frees the mutex, if it was taken through this value.
    fn unlock(&self) -> Result<()>;

    /// Who has the mutex, if anyone.
    fn holder(&self) -> Result<Option<String>>;
}

/// Calls `attempt` until it gives a value or `wait` is over, sleeping briefly in between.
/// An [`Interrupt`](super::Interrupt) ends the wait with its error.
pub fn retry_until<T>(
    wait: Duration,
    mut attempt: impl FnMut() -> Result<Option<T>>,
) -> Result<Option<T>> {
    let start = Instant::now();
    let mut pause = Duration::from_micros(50);
    loop {
        let outcome = attempt()?;
        if outcome.is_some() || start.elapsed() >= wait {
            return Ok(outcome);
        }
        super::Interrupt::check()?;
        std::thread::sleep(pause);
        pause = (pause * 2).min(Duration::from_millis(2));
    }
}

/// A mutex for a database that only one process can open.
#[derive(Debug, Default)]
pub struct LocalMutex(Lock<Option<String>>);

impl Mutex for LocalMutex {
    fn try_lock(&self, holder: &str) -> Result<bool> {
        let mut current = self.0.lock();
        let free = current.is_none();
        current.get_or_insert_with(|| holder.to_owned());
        Ok(free)
    }

    fn unlock(&self) -> Result<()> {
        *self.0.lock() = None;
        Ok(())
    }

    fn holder(&self) -> Result<Option<String>> {
        Ok(self.0.lock().clone())
    }
}

/// A mutex across processes: the operating system's lock on a file beside the database.
#[derive(Debug)]
pub struct FileMutex {
    path: PathBuf,
    held: Lock<Option<File>>,
}

impl FileMutex {
    /// The mutex of the existing database at `path`. Its file is `path` with `-mutex` appended.
    pub fn beside(path: &Path) -> Result<Self> {
        // Every name for one database must lead to the same file.
        let mut name = fs::canonicalize(path)?.into_os_string();
        name.push("-mutex");
        Ok(Self { path: name.into(), held: Lock::default() })
    }

    /// Whether `file` is still the one at our path. Its last holder removes it.
    #[cfg(unix)]
    fn is_current(&self, file: &File) -> io::Result<bool> {
        use std::os::unix::fs::MetadataExt;
        let inode = file.metadata()?.ino();
        Ok(fs::metadata(&self.path).is_ok_and(|current| current.ino() == inode))
    }

    #[cfg(not(unix))]
    fn is_current(&self, _: &File) -> io::Result<bool> {
        Ok(true)
    }
}

fn acquired(attempt: Result<(), TryLockError>) -> io::Result<bool> {
    match attempt {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

impl Mutex for FileMutex {
    fn try_lock(&self, holder: &str) -> Result<bool> {
        let mut held = self.held.lock();
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(&self.path);
        let mut file =
            file.map_err(|cause| crate::Error::from(cause).within(self.path.display()))?;
        if held.is_some() || !acquired(file.try_lock())? || !self.is_current(&file)? {
            return Ok(false);
        }
        file.set_len(0)?;
        file.write_all(holder.as_bytes())?;
        *held = Some(file);
        Ok(true)
    }

    fn unlock(&self) -> Result<()> {
        if let Some(file) = self.held.lock().take() {
            // Elsewhere a waiter could not tell that it has locked a removed file, so it stays.
            if cfg!(unix) {
                fs::remove_file(&self.path)?;
            }
            file.unlock()?;
        }
        Ok(())
    }

    fn holder(&self) -> Result<Option<String>> {
        let file = match File::open(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        if acquired(file.try_lock_shared())? {
            return Ok(None);
        }
        // The holder may not have written its name yet, and Windows does not let us read it.
        let name = io::read_to_string(file).ok().filter(|name| !name.is_empty());
        Ok(Some(name.unwrap_or_else(|| "another process".to_owned())))
    }
}
