//! What transactions keep in memory for one another.
//!
//! A [`View`] is the decoded part of one commit. A commit of ours derives its view from the last,
//! so the next transaction starts warm. After anyone else's commit, the log catches up by reading
//! the new entries. Only if the pages have changed behind our back is everything read anew.

use std::sync::Arc;

use super::Reader;
use super::cache::{Cache, Epoch};
use super::directory::Directory;
use super::header::{Commit, Header};
use super::log::Log;
use crate::Result;
use crate::sync::Lock;

#[derive(Clone)]
pub(super) struct View {
    /// The commit whose pages these are.
    pub(super) base: Commit,
    pub(super) cache: Arc<Cache>,
    /// When `cache` came to have those pages.
    pub(super) epoch: Epoch,
    pub(super) directory: Arc<Directory>,
    /// The commits since `base`.
    pub(super) log: Arc<Log>,
}

pub(super) struct Views {
    /// The newest view and the one before. A view is published just before its commit, so
    /// snapshots may still begin in the earlier one.
    recent: Lock<[Option<View>; 2]>,
    cache_size: usize,
}

impl Views {
    pub(super) fn new(cache_size: usize) -> Self {
        Self { recent: Lock::default(), cache_size }
    }

    /// The view of a snapshot.
    pub(super) fn for_reading(&self, engine: &dyn Reader, header: Header) -> Result<View> {
        self.of(engine, header, |_| true)
    }

    /// The view of a write transaction, which adds to the log and so must be at its end.
    pub(super) fn for_writing(&self, engine: &dyn Reader, header: Header) -> Result<View> {
        self.of(engine, header, |view| {
            view.log.last() == header.last && view.cache.epoch() == view.epoch
        })
    }

    fn of(
        &self,
        engine: &dyn Reader,
        header: Header,
        will_do: impl Fn(&View) -> bool,
    ) -> Result<View> {
        let known = self.recent.lock().iter().flatten().find(|it| it.base == header.base).cloned();
        if let Some(view) = known
            && view.log.catch_up(engine, &view.directory, header.last)?
            && will_do(&view)
        {
            return Ok(view);
        }
        // Another process has changed the pages, the database was restored, or a commit has failed.
        let directory = Arc::<Directory>::default();
        let view = View {
            base: header.base,
            cache: Arc::new(Cache::new(self.cache_size)),
            epoch: Epoch::default(),
            log: Arc::new(Log::read(engine, &directory, header)?),
            directory,
        };
        *self.recent.lock() = [Some(view.clone()), None];
        Ok(view)
    }

    /// How many changes the newest log has.
    pub(super) fn logged_changes(&self) -> usize {
        self.recent.lock()[0].as_ref().map_or(0, |view| view.log.size().changes)
    }

    /// Adds the view of a commit that has changed pages, and is about to be made.
    pub(super) fn publish(&self, view: View) {
        let mut recent = self.recent.lock();
        *recent = [Some(view), recent[0].take()];
    }
}
