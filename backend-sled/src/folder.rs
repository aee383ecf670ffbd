//! A store's folder: sled's files in `data-N`, and our stamp beside them.
//!
//! sled writes to whatever it opens, never shrinks much, and takes damage for the end of its log.
//! So we keep a small text file, the *stamp*, and read it before sled starts. It says that the
//! folder is ours, which *generation* of sled's files is current, and how many flushes those must
//! hold. A lock on it keeps other processes out.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rdfshelf_core::storage::{Access, PinnedPath, retry_until};
use rdfshelf_core::{Error, ErrorKind, Result};

use crate::failure::damaged;
use crate::sync::sync_folder;

const STAMP_FILE: &str = "rdfshelf";
const STAMP: &str = "rdfshelf sled format ";
const FORMAT: u32 = 1;

pub(crate) struct Folder {
    path: PathBuf,
    stamp: File,
    pinned: PinnedPath,
    /// The stamp as we last read or wrote it. `None` after a failed switch of generations.
    saved: Option<StampVersion>,
    /// 0 until sled has made its files.
    pub(crate) generation: u64,
    pub(crate) flushes: u64,
}

/// The text of a stamp is not enough to recognise it, since another store's may say the same.
#[derive(PartialEq)]
struct StampVersion {
    text: Vec<u8>,
    modified: SystemTime,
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
        let modified = stamp.metadata()?.modified()?;
        let mut folder = Self {
            path: std::path::absolute(path)?,
            stamp,
            pinned: PinnedPath::new(&path.join(STAMP_FILE))?,
            saved: Some(StampVersion { text: text.clone(), modified }),
            generation: 0,
            flushes: 0,
        };
        // A folder with only an empty stamp is new. A crash at this point leaves the same.
        if text.is_empty() && !has_others()? {
            if !access.create {
                return refuse(ErrorKind::NotFound, "there is no such store");
            }
            folder.switch_to(0)?;
            sync_folder(path)?;
            sync_folder(&path.join(".."))?;
            return Ok(folder);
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
        let unreadable = || damaged(format_args!("its file `{STAMP_FILE}` is unreadable"));
        folder.generation = number("generation ").ok_or_else(unreadable)?;
        folder.flushes = number("flushes ").ok_or_else(unreadable)?;
        // Without its final line end, the last number may have been cut short.
        if !text.ends_with('\n') {
            return Err(unreadable());
        }
        Ok(folder)
    }

    /// Where sled's files of a generation are.
    pub(crate) fn data(&self, generation: u64) -> PathBuf {
        self.path.join(format!("data-{generation}"))
    }

    /// Rewrites the stamp in place. Its length never changes and it fits a disk sector, so this
    /// neither tears nor needs free space.
    fn save(&mut self) -> Result<()> {
        let Self { generation, flushes, .. } = *self;
        let text = format!("{STAMP}{FORMAT}\ngeneration {generation:020}\nflushes {flushes:020}\n");
        self.stamp.rewind()?;
        self.stamp.write_all(text.as_bytes())?;
        let modified = self.stamp.metadata()?.modified()?;
        self.saved = Some(StampVersion { text: text.into_bytes(), modified });
        Ok(())
    }

    pub(crate) fn record_flushes(&mut self, flushes: u64) -> Result<()> {
        self.flushes = flushes;
        self.save()
    }

    /// Makes a generation the current one. If that fails, the stamp may name either, so it no longer
    /// passes [`check_unchanged`](Self::check_unchanged) and nothing more is written.
    pub(crate) fn switch_to(&mut self, generation: u64) -> Result<()> {
        self.generation = generation;
        let outcome = self.save().and_then(|()| Ok(self.stamp.sync_all()?));
        outcome.inspect_err(|_| self.saved = None)
    }

    /// Whether sled has never had files here.
    pub(crate) fn is_unused(&self) -> bool {
        self.generation == 0 && self.flushes == 0 && !self.data(0).exists()
    }

    /// Fails if the stamp is gone, or another store's files were copied over ours.
    pub(crate) fn check_unchanged(&mut self) -> Result<()> {
        self.pinned.check()?;
        let mut text = Vec::new();
        self.stamp.rewind()?;
        self.stamp.read_to_end(&mut text)?;
        let found = StampVersion { text, modified: self.stamp.metadata()?.modified()? };
        if self.saved == Some(found) { Ok(()) } else { Err(self.pinned.replaced()) }
    }

    /// The permission bits of the folder, which guard all that is in it.
    pub(crate) fn mode(&self) -> Option<u32> {
        PinnedPath::new(&self.path).ok()?.mode()
    }

    /// Removes the generations on either side of the current one, which a compaction leaves.
    pub(crate) fn remove_other_generations(&self) -> Result<()> {
        for generation in [self.generation.wrapping_sub(1), self.generation.wrapping_add(1)] {
            match fs::remove_dir_all(self.data(generation)) {
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause.into()),
                _ => {}
            }
        }
        Ok(())
    }
}

/// sled makes its files readable by all, so it is the folder that keeps a store private.
#[cfg_attr(not(unix), allow(unused_mut, unused_variables, reason = "only Unix has modes"))]
fn create_folder(path: &Path, access: &Access) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    {
        // Whoever may read the files needs the execute bit on the folder.
        let may_search = (access.file_mode & 0o444) >> 2;
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, access.file_mode | may_search);
    }
    builder.create(path)
}

fn lock_stamp(folder: &Path, access: &Access) -> Result<File> {
    let open = || {
        if access.create && !folder.exists() {
            match create_folder(folder, access) {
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
    retry_until(lock_wait(access), attempt)?.map(|()| stamp).ok_or_else(in_use)
}

/// How long to wait for the folder's lock. It is enough for a process that is closing the store.
/// Any other holder keeps the lock for as long as it has the store open, so waiting longer is
/// futile.
pub(crate) fn lock_wait(access: &Access) -> Duration {
    access.wait.min(Duration::from_secs(2))
}

pub(crate) fn in_use() -> Error {
    let message =
        "the store is in use: sled lets one process open it, once; share clones of that `Store`";
    Error::new(ErrorKind::Busy, message)
}
