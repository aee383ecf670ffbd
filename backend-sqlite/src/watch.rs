//! Noticing that the database's file was replaced or deleted under its open connections.
//!
//! A deleted or renamed file shows in its inode. One that was overwritten in place does not, so
//! each time its modification time changes, we compare its counters with those that a connection
//! sees.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use rdfshelf_core::storage::PinnedPath;
use rdfshelf_core::{Error, Result};
use rusqlite::Connection;

use crate::log::{self, Counters};

pub(crate) struct Watch {
    path: PathBuf,
    pub(crate) pinned: PinnedPath,
    last: Mutex<FileState>,
}

/// The file without its log, as it was when we last checked.
struct FileState {
    modified: Option<SystemTime>,
    counters: Option<Counters>,
    is_overwritten: bool,
}

/// Whether the file went from `before` to `now` by being overwritten, and not by a checkpoint.
///
/// `seen` is what a connection reads through its cache and the log. A checkpoint moves the file
/// towards that, even after SQLite's own restore. A copy over the file either gives it an identity
/// that is neither the old one nor the one seen, or lowers its commit count while the one seen
/// stays.
fn was_overwritten(before: Counters, now: Counters, seen: Counters) -> bool {
    if now.identity != before.identity {
        return now.identity != seen.identity;
    }
    now.commits < before.commits && before.commits <= seen.commits
}

impl Watch {
    pub(crate) fn new(path: PathBuf) -> Result<Self> {
        let last = FileState {
            modified: log::modified(&path),
            counters: Counters::without_log(&path),
            is_overwritten: false,
        };
        Ok(Self { pinned: PinnedPath::new(&path)?, path, last: last.into() })
    }

    fn last(&self) -> MutexGuard<'_, FileState> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails if the file has lost its name, or is known to have been overwritten.
    pub(crate) fn check(&self) -> Result<()> {
        let outcome = self.pinned.check().and_then(|()| {
            if self.last().is_overwritten { Err(self.pinned.replaced()) } else { Ok(()) }
        });
        outcome.map_err(|error| {
            let log = log::path_of(&self.path);
            let message = format!("{error}; {} belongs with the old file", log.display());
            Error::new(error.kind(), message)
        })
    }

    /// As `check`, but first looks for an overwrite if the file's modification time has changed.
    pub(crate) fn check_content(&self, connection: &Connection) -> Result<()> {
        let modified = log::modified(&self.path);
        let mut last = self.last();
        if modified != last.modified {
            last.modified = modified;
            let now = Counters::without_log(&self.path);
            if let Some((now, seen)) = now.zip(Counters::read(connection)) {
                // The file had no counters while the whole store was still in the log.
                let before = last.counters.unwrap_or(Counters { commits: 0, ..seen });
                last.is_overwritten |= was_overwritten(before, now, seen);
                last.counters = Some(now);
            }
        }
        drop(last);
        self.check()
    }
}
