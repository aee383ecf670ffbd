//! A sled tree as the key-value driver's map.

use std::ops::Bound;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use rdfshelf_core::Result;
use rdfshelf_core::storage::kv::{Atomic, Changes, Entry};
use rdfshelf_core::storage::{Access, retry_until};

use crate::failure::{damaged, guarded};
use crate::folder::{self, Folder};

/// The key, in sled's default tree, of the count that the folder's stamp repeats.
const FLUSHES: &str = "flushes";

pub(crate) struct Pages {
    /// Shrinking puts a fresh copy here.
    open: RwLock<Open>,
    /// None in an application's database. Last, so that the lock is held until sled has closed.
    home: Option<(Mutex<Folder>, Access)>,
    is_unflushed: AtomicBool,
}

struct Open {
    tree: sled::Tree,
    database: sled::Db,
}

impl Open {
    fn new(database: sled::Db) -> Result<Self> {
        Ok(Self { tree: guarded(|| database.open_tree("rdfshelf"))?, database })
    }

    fn at(path: &Path, access: &Access) -> Result<Self> {
        let config = sled::Config::new()
            .path(path)
            .cache_capacity((access.cache_size as u64 / 4).max(1 << 20))
            .flush_every_ms((!access.durable).then_some(500));
        // sled's threads hold its lock for a moment after it is closed.
        let attempt = || {
            guarded(|| match config.open() {
                Err(sled::Error::Io(cause))
                    if cause.to_string().contains("could not acquire lock") =>
                {
                    Ok(None)
                }
                opened => opened.map(Some),
            })
        };
        Self::new(retry_until(folder::patience(access), attempt)?.ok_or_else(folder::in_use)?)
    }

    /// The count goes into the log after all that it vouches for.
    fn flush_as(&self, flushes: u64) -> Result<()> {
        guarded(|| {
            self.database.insert(FLUSHES, &flushes.to_be_bytes())?;
            self.database.flush().map(drop)
        })
    }
}

fn lock(folder: &Mutex<Folder>) -> MutexGuard<'_, Folder> {
    folder.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pages {
    pub(crate) fn embedded(database: sled::Db) -> Result<Self> {
        Ok(Self { open: Open::new(database)?.into(), home: None, is_unflushed: false.into() })
    }

    pub(crate) fn own(mut folder: Folder, access: &Access) -> Result<Self> {
        let (path, expected) = (folder.data(folder.generation), folder.flushes);
        if expected > 0 && !path.join("db").exists() {
            return Err(damaged(format_args!("{} is missing", path.join("db").display())));
        }
        let open = Open::at(&path, access)?;
        let found = guarded(|| open.database.get(FLUSHES))?;
        let found =
            found.and_then(|bytes| bytes.as_ref().try_into().ok()).map_or(0, u64::from_be_bytes);
        if found < expected {
            return Err(damaged(format_args!(
                "sled recovered {found} of its {expected} flushes; restore a backup"
            )));
        }
        folder.flushes = found;
        folder.tidy()?;
        if found == 0 {
            folder.sync()?;
        }
        let home = Some((folder.into(), access.clone()));
        Ok(Self { open: open.into(), home, is_unflushed: false.into() })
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
        let mut batch = sled::Batch::default();
        for (key, value) in changes {
            match value {
                Some(value) => batch.insert(key, &*value),
                None => batch.remove(key),
            }
        }
        self.with(|open| guarded(|| open.tree.apply_batch(batch)))?;
        self.is_unflushed.store(true, Ordering::Relaxed);
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        self.is_unflushed.store(false, Ordering::Relaxed);
        let Some((folder, _)) = &self.home else {
            return self.with(|open| guarded(|| open.tree.flush().map(drop)));
        };
        let mut folder = lock(folder);
        folder.flushes = folder.flushes.saturating_add(1);
        self.with(|open| open.flush_as(folder.flushes))?;
        // The stamp is a lower bound, so it need not reach the disk yet.
        folder.save()
    }

    /// Copies the pages into the next generation. Rewriting the stamp is what switches to it.
    fn shrink(&self) -> Result<()> {
        let Some((folder, access)) = &self.home else { return Ok(()) };
        let mut folder = lock(folder);
        folder.tidy()?;
        let next = folder.generation.wrapping_add(1);
        let copy = Open::at(&folder.data(next), access).and_then(|copy| {
            self.with(|open| {
                guarded(|| {
                    open.tree.iter().try_for_each(|entry| {
                        entry.and_then(|(key, value)| copy.tree.insert(key, value).map(drop))
                    })
                })
            })?;
            copy.flush_as(folder.flushes)?;
            folder.sync().map(|()| copy)
        });
        // The first error says more than one from clearing up after it.
        let copy = copy.inspect_err(|_| _ = folder.tidy())?;
        *self.open.write().unwrap_or_else(PoisonError::into_inner) = copy;
        folder.generation = next;
        folder.save()?;
        folder.sync()?;
        folder.tidy()
    }
}

impl Drop for Pages {
    /// A clean close makes relaxed commits durable.
    fn drop(&mut self) {
        if *self.is_unflushed.get_mut() {
            _ = self.flush();
        }
    }
}
