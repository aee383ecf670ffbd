//! Checks on a database file: before its engine opens it, and for as long as it stays open.
//!
//! [`check_file`] refuses a path that holds something else, before the engine can write to it.
//! [`PinnedPath`] notices that the file was deleted or replaced, at the cost of a `stat` on Unix.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::Access;
use crate::{Error, ErrorKind, Result};

/// Checks that `path` holds a database of `engine`, which starts with `magic`, or that `access`
/// lets one be made there. Returns whether one has yet to be made.
///
/// With no `magic` the file is not opened. That matters to an engine that uses POSIX locks, since
/// closing a file gives up every such lock that the process has on it.
pub fn check_file(path: &Path, magic: &[u8], engine: &str, access: &Access) -> Result<bool> {
    let refuse = |kind, message: &str| Err(Error::new(kind, message));
    let metadata = match path.metadata() {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
        metadata => Some(metadata?),
    };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    match metadata {
        None if !access.create => refuse(ErrorKind::NotFound, "there is no such store"),
        None if folder.is_some_and(|folder| !folder.is_dir()) => {
            refuse(ErrorKind::NotFound, "its folder does not exist")
        }
        None => Ok(true),
        Some(metadata) if !metadata.is_file() => {
            refuse(ErrorKind::NotAStore, &format!("this is not a file, so not a {engine} database"))
        }
        Some(metadata) if metadata.len() == 0 && !access.create => {
            refuse(ErrorKind::NotAStore, "this is an empty file, not a store")
        }
        Some(metadata) if metadata.len() == 0 => Ok(true),
        Some(_) if magic.is_empty() => Ok(false),
        Some(_) => {
            let mut start = Vec::new();
            match File::open(path)?.take(magic.len() as u64).read_to_end(&mut start) {
                // Whoever has it locked is writing to it, and the engine will wait for them.
                Err(cause) if is_lock_violation(&cause) => return Ok(false),
                outcome => outcome?,
            };
            if start == magic {
                Ok(false)
            } else {
                refuse(ErrorKind::NotAStore, &format!("this file is not a {engine} database"))
            }
        }
    }
}

/// On Windows a lock keeps even readers from the bytes that it covers.
fn is_lock_violation(error: &io::Error) -> bool {
    const ERROR_LOCK_VIOLATION: i32 = 33;
    cfg!(windows) && error.raw_os_error() == Some(ERROR_LOCK_VIOLATION)
}

/// A path, and the file that was there when a database was opened.
///
/// An engine goes on using an open file that was deleted or replaced, and what it commits there is
/// lost. So a backend calls [`check`](Self::check) before each transaction and after a commit.
#[derive(Debug)]
pub struct PinnedPath {
    path: PathBuf,
    identity: Identity,
}

/// The device and inode. They are not given out again while the engine has the file open.
#[cfg(unix)]
type Identity = (u64, u64);
#[cfg(windows)]
type Identity = same_file::Handle;
#[cfg(not(any(unix, windows)))]
type Identity = Option<std::time::SystemTime>;

/// On Unix this does not open the file, because closing it would release our POSIX locks on it.
fn identify(path: &Path) -> io::Result<Identity> {
    #[cfg(unix)]
    return path.metadata().map(|metadata| {
        use std::os::unix::fs::MetadataExt;
        (metadata.dev(), metadata.ino())
    });
    #[cfg(windows)]
    return same_file::Handle::from_path(path);
    #[cfg(not(any(unix, windows)))]
    return path.metadata().map(|metadata| metadata.created().ok());
}

impl PinnedPath {
    /// Remembers the file that is at `path` now.
    pub fn new(path: &Path) -> Result<Self> {
        Ok(Self { path: std::path::absolute(path)?, identity: identify(path)? })
    }

    /// Fails unless that file is still there.
    pub fn check(&self) -> Result<()> {
        match identify(&self.path) {
            Ok(identity) if identity == self.identity => Ok(()),
            Ok(_) => Err(self.replaced()),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                Err(self.lost("deleted or moved"))
            }
            Err(cause) => Err(Error::from(cause).within(self.path.display())),
        }
    }

    /// The error for a file that is no longer the one that was opened, for a backend that can also
    /// tell when its file was overwritten in place.
    pub fn replaced(&self) -> Error {
        self.lost("replaced")
    }

    fn lost(&self, how: &str) -> Error {
        let path = self.path.display();
        let message = format!("{path} was {how} while the store was open; open the store again");
        Error::new(ErrorKind::Io, message)
    }

    /// The file's Unix permission bits, where it has any.
    pub fn mode(&self) -> Option<u32> {
        #[cfg(unix)]
        return self.path.metadata().ok().map(|metadata| {
            use std::os::unix::fs::MetadataExt;
            metadata.mode() & 0o777
        });
        #[cfg(not(unix))]
        return None;
    }
}

impl Access {
    /// Options that make a file with [`file_mode`](Self::file_mode), and fail if there is one.
    pub fn new_file(&self) -> std::fs::OpenOptions {
        let mut options = File::options();
        options.read(true).write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, self.file_mode);
        options
    }
}
