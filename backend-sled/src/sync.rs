//! Making what sled has written outlast a power cut.
//!
//! sled's `flush` only hands its log to the disk: on Linux that is `sync_file_range`, which saves
//! neither the file's new length nor what is in the disk's cache. A large node goes into a file of
//! its own, a *blob*, which sled never syncs at all. Recovery passes over a missing blob without a
//! word, so a blob has to be on disk before the part of the log that commits it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use rdfshelf_core::Result;

/// Blobs are synced from several threads, because concurrent syncs share a commit of the file
/// system's journal.
const MAX_THREADS: usize = 16;

/// The files of one sled database.
pub(crate) struct Files {
    folder: PathBuf,
    log: File,
    /// A blob is named by its place in the log, and those before this one are on disk.
    first_unsynced: u64,
}

impl Files {
    /// The files in `folder`, of which any may not be on disk yet.
    pub(crate) fn unsynced(folder: PathBuf) -> Result<Self> {
        // Windows syncs only through a handle that may write.
        let log = File::options().write(true).open(folder.join("db"))?;
        Ok(Self { folder, log, first_unsynced: 0 })
    }

    /// The files in `folder`, which are known to be on disk.
    pub(crate) fn synced(folder: PathBuf) -> Result<Self> {
        let mut files = Self::unsynced(folder)?;
        files.first_unsynced = files.new_blobs()?.into_iter().max().map_or(0, |last| last + 1);
        Ok(files)
    }

    fn new_blobs(&self) -> io::Result<Vec<u64>> {
        let mut blobs = Vec::new();
        for entry in fs::read_dir(self.folder.join("blobs"))? {
            let number = entry?.file_name().to_str().and_then(|name| name.parse::<u64>().ok());
            blobs.extend(number.filter(|&number| number >= self.first_unsynced));
        }
        Ok(blobs)
    }

    /// Syncs the blobs that were written since the last call, and their folder.
    pub(crate) fn sync_blobs(&mut self) -> Result<()> {
        let blobs = self.new_blobs()?;
        let Some(last) = blobs.iter().max() else { return Ok(()) };
        let folder = self.folder.join("blobs");
        let sync_each = |blobs: &[u64]| {
            blobs.iter().try_for_each(|number| sync_file(&folder.join(number.to_string())))
        };
        std::thread::scope(|scope| {
            let mut shares = blobs.chunks(blobs.len().div_ceil(MAX_THREADS));
            let own = shares.next().unwrap_or_default();
            let start =
                |share| std::thread::Builder::new().spawn_scoped(scope, move || sync_each(share));
            let threads = shares.map(start).collect::<io::Result<Vec<_>>>()?;
            sync_each(own)?;
            threads.into_iter().try_for_each(|thread| {
                thread
                    .join()
                    .unwrap_or_else(|_| Err(io::Error::other("a thread that syncs panicked")))
            })
        })?;
        sync_folder(&folder)?;
        self.first_unsynced = last + 1;
        Ok(())
    }

    pub(crate) fn sync_log(&self) -> Result<()> {
        Ok(self.log.sync_data()?)
    }

    /// Syncs the rest of a new database: its settings, and the names of its files.
    pub(crate) fn sync_names(&self) -> Result<()> {
        sync_file(&self.folder.join("conf"))?;
        sync_folder(&self.folder)?;
        Ok(sync_folder(&self.folder.join(".."))?)
    }
}

fn sync_file(path: &Path) -> io::Result<()> {
    match File::options().write(true).open(path) {
        // sled removes the blobs that it has replaced, in the background.
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        file => file?.sync_all(),
    }
}

/// Makes the names in a folder durable. Windows has no call for that, and NTFS journals them in
/// order.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    if !cfg!(unix) {
        return Ok(());
    }
    match File::open(path) {
        // A folder that we may not list cannot be synced, and its names are seldom new.
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        folder => folder?.sync_all(),
    }
}
