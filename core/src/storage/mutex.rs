//! The mutex of the seam, and two implementations that suit embedded engines.
//!
//! The mutex is independent of transactions, and it records its holder so that an error can say who
//! is in the way. It never blocks: a caller that wants to wait polls it with [`retry_until`], which
//! lets a deadline or an interrupt end the wait.

use std::fs::{self, File};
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
///
/// Where that file cannot be written, as in a sandbox that grants the database's file alone, the
/// mutex excludes only the users of this value. That is safe because a store takes it inside a
/// write transaction, which excludes other processes anyway. They only cannot learn the holder's
/// name.
#[derive(Debug)]
pub struct FileMutex {
    path: PathBuf,
    held: Lock<Option<Held>>,
}

#[derive(Debug)]
enum Held {
    File(File),
    /// The file cannot be written, so the holder's name is kept here.
    Locally(String),
}

impl FileMutex {
    /// The mutex of the existing database at `path`. Its file is `path` with `-mutex` appended.
    pub fn beside(path: &Path) -> Result<Self> {
        // Every name for one database must lead to the same file.
        let mut name = fs::canonicalize(path)?.into_os_string();
        name.push("-mutex");
        Ok(Self { path: name.into(), held: Lock::default() })
    }
}

impl Mutex for FileMutex {
    fn try_lock(&self, holder: &str) -> Result<bool> {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
        let mut held = self.held.lock();
        if held.is_some() {
            return Ok(false);
        }
        *held = match lock_file::acquire(&self.path) {
            Ok(None) => None,
            Ok(Some(mut file)) => {
                // The name is only for messages, so a failure to write it is ignored. Otherwise a
                // full disk would keep a writer from freeing space.
                _ = file.set_len(0).and_then(|()| file.write_all(holder.as_bytes()));
                Some(Held::File(file))
            }
            Err(cause) if matches!(cause.kind(), PermissionDenied | ReadOnlyFilesystem) => {
                Some(Held::Locally(holder.to_owned()))
            }
            Err(cause) => return Err(crate::Error::from(cause).within(self.path.display())),
        };
        Ok(held.is_some())
    }

    fn unlock(&self) -> Result<()> {
        match self.held.lock().take() {
            Some(Held::File(file)) => Ok(lock_file::release(&self.path, file)?),
            Some(Held::Locally(_)) | None => Ok(()),
        }
    }

    fn holder(&self) -> Result<Option<String>> {
        if let Some(Held::Locally(name)) = &*self.held.lock() {
            return Ok(Some(name.clone()));
        }
        match lock_file::is_held(&self.path) {
            Ok(true) => {}
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
            Ok(false) | Err(_) => return Ok(None),
        }
        // The holder may not have written its name yet.
        let name = fs::read_to_string(&self.path).ok().filter(|name| !name.is_empty());
        Ok(Some(name.unwrap_or_else(|| "another process".to_owned())))
    }
}

/// An advisory lock, on a file that its holder removes.
#[cfg(not(windows))]
mod lock_file {
    use std::fs::{self, File, TryLockError};
    use std::io;
    use std::path::Path;

    fn acquired(attempt: Result<(), TryLockError>) -> io::Result<bool> {
        match attempt {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    pub(super) fn acquire(path: &Path) -> io::Result<Option<File>> {
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        if !acquired(file.try_lock())? {
            return Ok(None);
        }
        // Its last holder may have removed it after we opened it.
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            let inode = file.metadata()?.ino();
            if !fs::metadata(path).is_ok_and(|current| current.ino() == inode) {
                return Ok(None);
            }
        }
        Ok(Some(file))
    }

    pub(super) fn release(path: &Path, file: File) -> io::Result<()> {
        // The file is removed only on Unix, where `acquire` can tell that it has locked a removed
        // file. A failure is ignored, since a file that is left behind does no harm.
        if cfg!(unix) {
            _ = fs::remove_file(path);
        }
        file.unlock()
    }

    pub(super) fn is_held(path: &Path) -> io::Result<bool> {
        acquired(File::open(path)?.try_lock_shared()).map(|is_free| !is_free)
    }
}

/// On Windows the mutex is held by being the only one to have the file open for writing. A file
/// lock would keep others from reading the holder's name.
#[cfg(windows)]
mod lock_file {
    use std::fs::{File, OpenOptions};
    use std::io;
    use std::os::windows::fs::OpenOptionsExt;
    use std::path::Path;

    /// `None` if someone has the file open for writing.
    fn open_barring_writers(path: &Path, options: &mut OpenOptions) -> io::Result<Option<File>> {
        const FILE_SHARE_READ: u32 = 1;
        const ERROR_SHARING_VIOLATION: i32 = 32;
        match options.share_mode(FILE_SHARE_READ).open(path) {
            Err(cause) if cause.raw_os_error() == Some(ERROR_SHARING_VIOLATION) => Ok(None),
            file => file.map(Some),
        }
    }

    pub(super) fn acquire(path: &Path) -> io::Result<Option<File>> {
        open_barring_writers(path, File::options().write(true).create(true).truncate(false))
    }

    pub(super) fn release(_: &Path, file: File) -> io::Result<()> {
        drop(file);
        Ok(())
    }

    pub(super) fn is_held(path: &Path) -> io::Result<bool> {
        Ok(open_barring_writers(path, File::options().read(true))?.is_none())
    }
}
