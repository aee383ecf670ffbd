//! Noticing that the database's file was replaced or deleted under its open connections.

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
    last: Mutex<Look>,
}

/// The file alone, as it was when we last looked.
struct Look {
    written: Option<SystemTime>,
    counters: Option<Counters>,
    is_overwritten: bool,
}

/// Whether the file has become something that no checkpoint would make of it.
///
/// A checkpoint brings it nearer to what a connection has `seen`, through its cache and the log,
/// also after SQLite's own restore. A copy over it makes it a third database, or takes it back alone.
fn has_strayed(before: Counters, now: Counters, seen: Counters) -> bool {
    if now.identity != before.identity {
        return now.identity != seen.identity;
    }
    now.commits < before.commits && before.commits <= seen.commits
}

impl Watch {
    pub(crate) fn new(path: PathBuf) -> Result<Self> {
        let last = Look {
            written: log::written(&path),
            counters: Counters::without_log(&path),
            is_overwritten: false,
        };
        Ok(Self { pinned: PinnedPath::new(&path)?, path, last: last.into() })
    }

    fn last(&self) -> MutexGuard<'_, Look> {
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

    /// Also looks for another database that was copied over the file, if that has been written to.
    pub(crate) fn check_content(&self, connection: &Connection) -> Result<()> {
        let written = log::written(&self.path);
        let mut last = self.last();
        if written != last.written {
            last.written = written;
            let now = Counters::without_log(&self.path);
            if let Some((now, seen)) = now.zip(Counters::read(connection)) {
                // A store that is still all in the log has nothing to show in the file.
                let before = last.counters.unwrap_or(Counters { commits: 0, ..seen });
                last.is_overwritten |= has_strayed(before, now, seen);
                last.counters = Some(now);
            }
        }
        drop(last);
        self.check()
    }
}
