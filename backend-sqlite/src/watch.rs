//! Noticing that the database's file was replaced or deleted under its open connections.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use rdfshelf_core::Result;
use rdfshelf_core::storage::PinnedPath;
use rusqlite::Connection;

use crate::log::{self, Counters};

pub(crate) struct Watch {
    path: PathBuf,
    pub(crate) pinned: PinnedPath,
    last: Mutex<Look>,
}

/// The file alone, as it was when we last looked.
#[derive(Default)]
struct Look {
    touched: Option<SystemTime>,
    commits: Option<i64>,
    is_overwritten: bool,
}

fn counters_without_log(path: &Path) -> Option<Counters> {
    Counters::read(&log::open_without_log(path).ok()?)
}

impl Watch {
    pub(crate) fn new(path: PathBuf) -> Result<Self> {
        let last = Look {
            touched: log::touched(&path),
            commits: counters_without_log(&path).and_then(|counters| counters.commits),
            is_overwritten: false,
        };
        Ok(Self { pinned: PinnedPath::new(&path)?, path, last: last.into() })
    }

    fn last(&self) -> MutexGuard<'_, Look> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails if the file has lost its name, or is known to have been overwritten.
    pub(crate) fn check(&self) -> Result<()> {
        self.pinned.check()?;
        if self.last().is_overwritten { Err(self.pinned.replaced()) } else { Ok(()) }
    }

    /// Also looks for another database that was copied over the file, if that has been touched.
    ///
    /// A checkpoint brings the file nearer to what `connection` sees through its cache and the log.
    /// A copy makes it another database, or takes it back.
    pub(crate) fn check_content(&self, connection: &Connection) -> Result<()> {
        let touched = log::touched(&self.path);
        let mut last = self.last();
        if touched != last.touched
            && let Some(own) = counters_without_log(&self.path)
        {
            let log_written = log::path_of(&self.path).metadata().and_then(|log| log.modified());
            // With no log, SQLite notices by itself. A later log may hold SQLite's own restore.
            if log_written.is_ok_and(|written| touched >= Some(written)) {
                let seen = Counters::read(connection);
                let is_other = seen.is_some_and(|seen| seen.identity != own.identity);
                let went_back = own.commits < last.commits && seen != Some(own);
                last.is_overwritten |= is_other || went_back;
            }
            last.commits = own.commits;
        }
        last.touched = touched;
        drop(last);
        self.check()
    }
}
