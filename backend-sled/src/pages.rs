//! A sled tree as the key-value driver's map.
//!
//! In a folder of our own, each batch can be undone, flushes are counted, and shrinking copies the
//! pages to a new generation. In an application's database we own only a tree, and do none of that.

use std::ops::Bound;
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use rdfshelf_core::Result;
use rdfshelf_core::storage::kv::{Atomic, Changes, Entry};
use rdfshelf_core::storage::{Access, PinnedPath};

use crate::database::{Database, flushes_in, lock, open_sled};
use crate::failure::{damaged, guarded};
use crate::folder::Folder;
use crate::sync::Files;

pub(crate) struct Pages {
    /// Shrinking puts a fresh copy here.
    open: RwLock<Database>,
    /// `None` in an application's database. It is the last field so that it is dropped last, and
    /// the folder stays locked until sled has closed.
    own: Option<OwnFolder>,
}

struct OwnFolder {
    folder: Mutex<Folder>,
    /// For opening the next generation.
    access: Access,
}

/// Makes the generation after the current one, lets `fill` write to it, and switches to it by
/// rewriting the stamp. Until then it is only a draft, which a crash leaves for
/// `remove_other_generations`.
fn next_generation(
    folder: &mut Folder,
    access: &Access,
    fill: impl FnOnce(&Database) -> Result<()>,
) -> Result<Database> {
    folder.remove_other_generations()?;
    let next = folder.generation.wrapping_add(1);
    let make = || -> Result<Database> {
        let path = folder.data(next);
        let database = Database::new(open_sled(&path, access)?, Some(Files::unsynced(path)?))?;
        fill(&database)?;
        database.flush(Some(folder.flushes))?;
        database.sync_names()?;
        Ok(database)
    };
    // The first error says more than one from clearing up after it.
    let database = make().inspect_err(|_| _ = folder.remove_other_generations())?;
    folder.switch_to(next)?;
    Ok(database)
}

/// Opens the current generation. Fails if it has fewer flushes than the stamp counts, and undoes
/// any batch that came after its last flush.
fn recover(folder: &mut Folder, access: &Access) -> Result<Database> {
    let path = folder.data(folder.generation);
    let expected = folder.flushes;
    if expected > 0 && !path.join("db").exists() {
        return Err(damaged(format_args!("{} is missing", path.join("db").display())));
    }
    let sled = open_sled(&path, access)?;
    let found = flushes_in(&sled)?;
    if found < expected {
        return Err(damaged(format_args!(
            "sled recovered {found} of its {expected} flushes; restore a backup"
        )));
    }
    folder.flushes = found;
    folder.remove_other_generations()?;
    // The stamp is saved at the end of a flush. If it lags, that flush may not have synced
    // everything.
    let mut files = if found == expected { Files::synced(path)? } else { Files::unsynced(path)? };
    files.sync_blobs()?;
    let database = Database::new(sled, Some(files))?;
    if database.recover(found)? {
        flush_counted(&database, folder)?;
    }
    Ok(database)
}

fn flush_counted(database: &Database, folder: &mut Folder) -> Result<()> {
    let flushes = folder.flushes.saturating_add(1);
    database.flush(Some(flushes))?;
    // The stamp is a lower bound, so it need not reach the disk yet.
    folder.record_flushes(flushes)
}

impl Pages {
    pub(crate) fn embedded(sled: sled::Db) -> Result<Self> {
        // sled has no documented way to say where a database is. This hidden field is safe to use
        // while we stay on 0.34.
        let path = std::path::absolute(sled.context.get_path())?;
        let files = (!sled.context.temporary).then(|| Files::unsynced(path)).transpose()?;
        let database = Database::new(sled, files)?;
        database.sync_names()?;
        Ok(Self { open: database.into(), own: None })
    }

    pub(crate) fn own(mut folder: Folder, access: &Access) -> Result<Self> {
        let database = if folder.is_unused() {
            next_generation(&mut folder, access, |_| Ok(()))?
        } else {
            recover(&mut folder, access)?
        };
        let own = OwnFolder { folder: folder.into(), access: access.clone() };
        Ok(Self { open: database.into(), own: Some(own) })
    }

    fn with<T>(&self, call: impl FnOnce(&Database) -> T) -> T {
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
        let Some(OwnFolder { folder, .. }) = &self.own else {
            return self.with(|open| open.apply(changes));
        };
        let mut folder = lock(folder);
        folder.check_unchanged()?;
        self.with(|open| open.apply_undoably(folder.flushes, changes))
    }

    fn flush(&self) -> Result<()> {
        let Some(OwnFolder { folder, .. }) = &self.own else {
            return self.with(|open| open.flush(None));
        };
        let mut folder = lock(folder);
        self.with(|open| flush_counted(open, &mut folder))
    }

    /// Copies the pages into the next generation.
    fn shrink(&self) -> Result<()> {
        let Some(OwnFolder { folder, access }) = &self.own else { return Ok(()) };
        let mut folder = lock(folder);
        folder.check_unchanged()?;
        let copy_pages = |copy: &Database| {
            let mut entries = self.with(|open| open.tree.iter());
            while let Some((key, value)) = guarded(|| entries.next().transpose())? {
                copy.write(value.len(), || copy.tree.insert(key, value))?;
            }
            Ok(())
        };
        let copy = next_generation(&mut folder, access, copy_pages)?;
        *self.open.write().unwrap_or_else(PoisonError::into_inner) = copy;
        folder.remove_other_generations()
    }

    fn check_place(&self) -> Result<()> {
        self.with(|open| open.log().map_or(Ok(()), PinnedPath::check))?;
        // If the folder is locked, the writer is at work, and has made this check itself. A reader
        // must not wait for it.
        let folder = self.own.as_ref().and_then(|own| own.folder.try_lock().ok());
        folder.map_or(Ok(()), |mut folder| folder.check_unchanged())
    }

    fn file_mode(&self) -> Option<u32> {
        let log = self.with(|open| open.log()?.mode())?;
        let folder = self.own.as_ref().and_then(|own| lock(&own.folder).mode());
        // A permission counts only if both the log and the folder grant it.
        Some(log & folder.unwrap_or(log))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changes(keys: std::ops::Range<u8>, value: Option<u8>) -> Changes {
        keys.map(|key| (vec![key], value.map(|value| vec![value; 100].into()))).collect()
    }

    #[test]
    fn a_batch_that_no_flush_vouches_for_is_taken_back() -> Result<()> {
        let home = tempfile::tempdir()?;
        let open =
            || Pages::own(Folder::claim(home.path(), &Access::default())?, &Access::default());
        let values =
            |pages: &Pages| [0, 1, 2].map(|key| pages.get(&[key]).unwrap().map(|it| it[0]));
        let pages = open()?;
        pages.apply(changes(0..2, Some(1)))?;
        pages.flush()?;
        // sled writes this out as it closes, as it does the first part of a batch that has failed.
        pages.apply(changes(0..1, None).into_iter().chain(changes(1..3, Some(2))).collect())?;
        drop(pages);

        let pages = open()?;
        assert_eq!(values(&pages), [Some(1), Some(1), None]);
        pages.apply(changes(2..3, Some(3)))?;
        pages.flush()?;
        drop(pages);
        assert_eq!(values(&open()?), [Some(1), Some(1), Some(3)]);
        Ok(())
    }

    #[test]
    fn a_blob_that_cannot_be_written_fails_its_batch_and_hangs_nothing() -> Result<()> {
        let home = tempfile::tempdir()?;
        let pages =
            Pages::own(Folder::claim(home.path(), &Access::default())?, &Access::default())?;
        std::fs::remove_dir(home.path().join("data-1/blobs"))?;
        let large = Changes::from([(vec![0], Some(vec![0; 1 << 20].into()))]);
        for outcome in [pages.apply(large), pages.apply(changes(0..1, None))] {
            assert!(outcome.unwrap_err().to_string().contains("sled cannot go on"));
        }
        drop(pages);
        Ok(())
    }
}
