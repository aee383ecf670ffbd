//! A store's folder: sled's files in `data-N`, and our stamp beside them.
//!
//! sled writes to whatever it opens, never shrinks much, and takes damage for the end of its log.
//! So the stamp says beforehand whether the folder is ours, which *generation* of sled's files is
//! current, and how many flushes those must hold. Its lock keeps other processes out.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rdfshelf_core::storage::{Access, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::failure::damaged;

const STAMP_FILE: &str = "rdfshelf";
const STAMP: &str = "rdfshelf sled format ";
const FORMAT: u32 = 1;

pub(crate) struct Folder {
    path: PathBuf,
    stamp: File,
    pub(crate) generation: u64,
    pub(crate) flushes: u64,
}

fn refuse<T>(kind: ErrorKind, message: &str) -> Result<T> {
    Err(Error::new(kind, message))
}

impl Folder {
    /// Checks that the folder is ours, or makes it so, and locks it.
    pub(crate) fn claim(path: &Path, access: &Access) -> Result<Self> {
        let foreign = || {
            refuse(ErrorKind::NotAStore, "this folder holds another program's files, not a store")
        };
        if path.exists() && !path.is_dir() {
            return refuse(ErrorKind::NotAStore, "this is a file, and a sled store is a folder");
        }
        let has_others = || -> io::Result<bool> {
            let is_other = |entry: fs::DirEntry| entry.file_name() != STAMP_FILE;
            Ok(path.exists() && fs::read_dir(path)?.flatten().any(is_other))
        };
        if has_others()? && !path.join(STAMP_FILE).is_file() {
            return foreign();
        }
        let mut stamp = lock_stamp(path, access)?;
        let mut text = Vec::new();
        stamp.read_to_end(&mut text)?;
        let mut folder =
            Self { path: std::path::absolute(path)?, stamp, generation: 1, flushes: 0 };
        // An empty stamp alone is also what a crash leaves in the middle of this function.
        if text.is_empty() && !has_others()? {
            if !access.create {
                return refuse(ErrorKind::NotFound, "there is no such store");
            }
            return folder.save().and_then(|()| folder.sync()).map(|()| folder);
        }
        let text = String::from_utf8_lossy(&text);
        let mut lines = text.lines();
        let mut number = |label| lines.next()?.strip_prefix(label)?.parse::<u64>().ok();
        let Some(format) = number(STAMP) else { return foreign() };
        if format != u64::from(FORMAT) {
            let message = format!(
                "the store has format version {format}, from a newer rdfshelf; this one reads version {FORMAT}"
            );
            return refuse(ErrorKind::NewerFormat, &message);
        }
        let numbers =
            number("generation ").zip(number("flushes ")).filter(|_| text.ends_with('\n'));
        (folder.generation, folder.flushes) = numbers
            .ok_or_else(|| damaged(format_args!("its file `{STAMP_FILE}` is unreadable")))?;
        Ok(folder)
    }

    /// Where sled's files of a generation are.
    pub(crate) fn data(&self, generation: u64) -> PathBuf {
        self.path.join(format!("data-{generation}"))
    }

    /// Rewrites the stamp in place. Its length never changes and it fits a disk sector, so this
    /// neither tears nor needs free space.
    pub(crate) fn save(&mut self) -> Result<()> {
        let Self { generation, flushes, .. } = *self;
        let text = format!("{STAMP}{FORMAT}\ngeneration {generation:020}\nflushes {flushes:020}\n");
        self.stamp.rewind()?;
        Ok(self.stamp.write_all(text.as_bytes())?)
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.stamp.sync_all()?;
        sync_tree(&self.path)
    }

    /// Removes the generations on either side of the current one, which a compaction leaves.
    pub(crate) fn tidy(&self) -> Result<()> {
        for generation in [self.generation.wrapping_sub(1), self.generation.wrapping_add(1)] {
            match fs::remove_dir_all(self.data(generation)) {
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause.into()),
                _ => {}
            }
        }
        Ok(())
    }
}

/// Makes files, and their names, outlast a power cut. sled syncs only ranges of its log.
fn sync_tree(path: &Path) -> Result<()> {
    if !cfg!(unix) {
        return Ok(());
    }
    if path.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| sync_tree(&entry?.path()))?;
    }
    match File::open(path) {
        // sled removes files in the background.
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        file => Ok(file?.sync_all()?),
    }
}

fn lock_stamp(folder: &Path, access: &Access) -> Result<File> {
    let open = || {
        if access.create && !folder.exists() {
            match fs::create_dir(folder) {
                Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => return Err(cause),
                _ => {}
            }
        }
        let mut options = File::options();
        options.read(true).write(true).create(access.create).open(folder.join(STAMP_FILE))
    };
    let stamp = open().or_else(|cause| match cause.kind() {
        io::ErrorKind::NotFound if access.create => {
            refuse(ErrorKind::NotFound, "its folder does not exist")
        }
        io::ErrorKind::NotFound => refuse(ErrorKind::NotFound, "there is no such store"),
        io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
            let context = "sled must be able to write to its folder, even to read it";
            Err(Error::caused(ErrorKind::ReadOnly, context, cause))
        }
        _ => Err(cause.into()),
    })?;
    let attempt = || match stamp.try_lock() {
        Ok(()) => Ok(Some(())),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) => Err(cause.into()),
    };
    retry_until(patience(access), attempt)?.map(|()| stamp).ok_or_else(in_use)
}

/// Long enough for a process that is closing the store, and no longer: others keep it open.
pub(crate) fn patience(access: &Access) -> Duration {
    access.wait.min(Duration::from_secs(2))
}

pub(crate) fn in_use() -> Error {
    let message =
        "the store is in use: sled lets one process open it, once; share clones of that `Store`";
    Error::new(ErrorKind::Busy, message)
}
