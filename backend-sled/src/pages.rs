//! A sled tree as the key-value driver's map.

use std::ops::Bound;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use rdfshelf_core::Result;
use rdfshelf_core::storage::kv::{Atomic, Changes, Entry};
use rdfshelf_core::storage::{Access, PinnedPath, retry_until};

use crate::failure::{damaged, guarded};
use crate::folder::{self, Folder};
use crate::sync::Files;

/// The key, in sled's default tree, of the count that the folder's stamp repeats.
const FLUSHES: &str = "flushes";

pub(crate) struct Pages {
    /// Shrinking puts a fresh copy here.
    open: RwLock<Open>,
    /// None in an application's database. Last, so that the lock is held until sled has closed.
    home: Option<(Mutex<Folder>, Access)>,
}

struct Open {
    tree: sled::Tree,
    database: sled::Db,
    /// None for a temporary database, which is not meant to last.
    files: Option<(Mutex<Files>, PinnedPath)>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn open_database(path: &Path, access: &Access) -> Result<sled::Db> {
    // We flush. sled's own timer would write its log without the blobs that it refers to.
    let config = sled::Config::new()
        .path(path)
        .cache_capacity((access.cache_size as u64 / 4).max(1 << 20))
        .flush_every_ms(None);
    // sled's threads hold its lock for a moment after it is closed.
    let attempt = || {
        guarded(|| match config.open() {
            Err(sled::Error::Io(cause)) if cause.to_string().contains("could not acquire lock") => {
                Ok(None)
            }
            opened => opened.map(Some),
        })
    };
    retry_until(folder::patience(access), attempt)?.ok_or_else(folder::in_use)
}

impl Open {
    fn new(database: sled::Db, files: Option<Files>) -> Result<Self> {
        let log = database.context.get_path().join("db");
        let watch = |files| PinnedPath::new(&log).map(|log| (Mutex::new(files), log));
        let files = files.map(watch).transpose()?;
        Ok(Self { tree: guarded(|| database.open_tree("rdfshelf"))?, database, files })
    }

    /// Puts all changes on disk, and after them the number of `flushes` that vouches for them.
    fn flush(&self, flushes: Option<u64>) -> Result<()> {
        let Some((files, log)) = &self.files else { return Ok(()) };
        let mut files = lock(files);
        // The end of the last batch is still in sled's buffer, so nothing has committed it yet.
        files.sync_blobs()?;
        if let Some(flushes) = flushes {
            guarded(|| self.database.insert(FLUSHES, &flushes.to_be_bytes()))?;
        }
        guarded(|| self.database.flush())?;
        // With any write, sled may move some old nodes.
        files.sync_blobs()?;
        files.sync_log()?;
        log.check()
    }
}

/// Makes the generation after the current one, lets `fill` write to it, and switches to it by
/// rewriting the stamp. Until then it is only a draft, which a crash leaves for `tidy`.
fn next_generation(
    folder: &mut Folder,
    access: &Access,
    fill: impl FnOnce(&sled::Tree) -> Result<()>,
) -> Result<Open> {
    folder.tidy()?;
    let next = folder.generation.wrapping_add(1);
    let make = || -> Result<Open> {
        let path = folder.data(next);
        let open = Open::new(open_database(&path, access)?, Some(Files::unsynced(path)?))?;
        fill(&open.tree)?;
        open.flush(Some(folder.flushes))?;
        open.files.iter().try_for_each(|(files, _)| lock(files).sync_names())?;
        Ok(open)
    };
    // The first error says more than one from clearing up after it.
    let open = make().inspect_err(|_| _ = folder.tidy())?;
    folder.switch_to(next)?;
    Ok(open)
}

/// Opens the current generation, and checks that it has all that the stamp counts.
fn recover(folder: &mut Folder, access: &Access) -> Result<Open> {
    let path = folder.data(folder.generation);
    let expected = folder.flushes;
    if expected > 0 && !path.join("db").exists() {
        return Err(damaged(format_args!("{} is missing", path.join("db").display())));
    }
    let database = open_database(&path, access)?;
    let found = guarded(|| database.get(FLUSHES))?;
    let found =
        found.and_then(|bytes| bytes.as_ref().try_into().ok()).map_or(0, u64::from_be_bytes);
    if found < expected {
        return Err(damaged(format_args!(
            "sled recovered {found} of its {expected} flushes; restore a backup"
        )));
    }
    folder.flushes = found;
    folder.tidy()?;
    // The stamp is saved last, so one that lags shows a flush which was cut short.
    let files = if found == expected { Files::synced(path)? } else { Files::unsynced(path)? };
    Open::new(database, Some(files))
}

impl Pages {
    pub(crate) fn embedded(database: sled::Db) -> Result<Self> {
        // sled has no documented way to say where a database is, and 0.34 is its last of this kind.
        let settings = &database.context;
        let path = std::path::absolute(settings.get_path())?;
        let files = (!settings.temporary).then(|| Files::unsynced(path)).transpose()?;
        files.iter().try_for_each(Files::sync_names)?;
        Ok(Self { open: Open::new(database, files)?.into(), home: None })
    }

    pub(crate) fn own(mut folder: Folder, access: &Access) -> Result<Self> {
        let open = if folder.is_unused() {
            next_generation(&mut folder, access, |_| Ok(()))?
        } else {
            recover(&mut folder, access)?
        };
        Ok(Self { open: open.into(), home: Some((folder.into(), access.clone())) })
    }

    fn with<T>(&self, call: impl FnOnce(&Open) -> T) -> T {
        call(&self.open.read().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Atomic for Pages {
    fn get(&self, key: &[u8]) -> Result<Option<Arc<[u8]>>> {
        let value = self.with(|open| guarded(|| open.tree.get(key)))?;
        Ok(value.map(|value| value.as_ref().into()))
    }

    fn after(&self, key: &[u8]) -> Result<Option<Entry>> {
        let later = (Bound::Excluded(key), Bound::Unbounded);
        let entry =
            self.with(|open| guarded(|| open.tree.range::<&[u8], _>(later).next().transpose()))?;
        Ok(entry.map(|(key, value)| (key.to_vec(), value.to_vec())))
    }

    fn apply(&self, changes: Changes) -> Result<()> {
        if let Some((folder, _)) = &self.home {
            lock(folder).check_unchanged()?;
        }
        let mut batch = sled::Batch::default();
        for (key, value) in changes {
            match value {
                Some(value) => batch.insert(key, &*value),
                None => batch.remove(key),
            }
        }
        self.with(|open| guarded(|| open.tree.apply_batch(batch)))
    }

    fn flush(&self) -> Result<()> {
        let Some((folder, _)) = &self.home else { return self.with(|open| open.flush(None)) };
        let mut folder = lock(folder);
        let flushes = folder.flushes.saturating_add(1);
        self.with(|open| open.flush(Some(flushes)))?;
        // The stamp is a lower bound, so it need not reach the disk yet.
        folder.count_flushes(flushes)
    }

    /// Copies the pages into the next generation.
    fn shrink(&self) -> Result<()> {
        let Some((folder, access)) = &self.home else { return Ok(()) };
        let mut folder = lock(folder);
        folder.check_unchanged()?;
        let copy_pages = |copy: &sled::Tree| {
            let copy_entry = |(key, value)| copy.insert(key, value).map(drop);
            self.with(|open| {
                guarded(|| open.tree.iter().try_for_each(|it| it.and_then(copy_entry)))
            })
        };
        let copy = next_generation(&mut folder, access, copy_pages)?;
        *self.open.write().unwrap_or_else(PoisonError::into_inner) = copy;
        folder.tidy()
    }

    fn check_place(&self) -> Result<()> {
        self.with(|open| open.files.iter().try_for_each(|(_, log)| log.check()))
    }

    fn file_mode(&self) -> Option<u32> {
        let log = self.with(|open| open.files.as_ref()?.1.mode())?;
        let folder = self.home.as_ref().and_then(|(folder, _)| lock(folder).mode());
        Some(log & folder.unwrap_or(log))
    }
}
