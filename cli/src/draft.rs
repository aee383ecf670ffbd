//! A new store that gets its name only when it is whole.
//!
//! It is built in a folder beside its path. So a failure or a power cut leaves nothing under that
//! name, and what is removed after a failure is nothing that another process could have opened.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rdfshelf::storage::{Access, Backend, Storage};
use rdfshelf::{Error, ErrorKind, Location, Result};
use tempfile::TempDir;

/// The backend of a store under construction. Messages call it by the name that it will have.
pub(crate) struct Draft {
    name: String,
    destination: PathBuf,
    file: PathBuf,
    location: Location,
    /// The store that it is a copy of. The copy must not be readable by anyone who cannot read
    /// that.
    #[cfg_attr(not(unix), allow(dead_code, reason = "only Unix has modes"))]
    original: Option<fs::Metadata>,
    _folder: TempDir,
}

/// How [`Draft::publish`] ended.
#[derive(PartialEq)]
pub(crate) enum Published {
    Yes,
    /// Another process has put something at the path meanwhile.
    NameTaken,
}

/// The folder that `path` is in.
fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The `redb:` of `redb:PATH`, or nothing.
pub(crate) fn scheme_of(location: &Location, path: &Path) -> String {
    location.to_string().strip_suffix(&*path.to_string_lossy()).unwrap_or_default().to_owned()
}

/// A log that SQLite has left beside `database`, and would replay into any file of that name.
pub(crate) fn log_beside(database: &Path) -> Option<PathBuf> {
    let beside = |suffix: &str| [database.as_os_str(), suffix.as_ref()].join(OsStr::new(""));
    let mut logs = ["-wal", "-journal"].into_iter().map(beside).map(PathBuf::from);
    logs.find(|log| log.metadata().is_ok_and(|metadata| metadata.len() > 0))
}

impl Draft {
    /// A draft of the store at `location`, whose path is `destination`.
    pub(crate) fn new(
        location: &Location,
        destination: &Path,
        original: Option<&Location>,
    ) -> Result<Self> {
        let parent = folder_of(destination);
        let folder = tempfile::Builder::new().prefix(".rdfshelf-new-").tempdir_in(parent);
        let folder = folder.map_err(|cause| Error::from(cause).within(location))?;
        // The folder's own path is absolute, so build one that is as relative as the destination. A
        // location with a scheme must be UTF-8, and the current directory's name may not be.
        let file = parent
            .join(folder.path().file_name().unwrap_or_default())
            .join(destination.file_name().unwrap_or_default());
        let scheme = scheme_of(location, destination);
        Ok(Self {
            name: location.to_string(),
            destination: destination.to_owned(),
            location: Location::new([scheme.as_ref(), file.as_os_str()].join(OsStr::new(""))),
            file,
            original: original.and_then(|original| original.path()?.metadata().ok()),
            _folder: folder,
        })
    }

    /// A draft, if `location` is a path with nothing at it.
    pub(crate) fn unless_taken(
        location: &Location,
        original: Option<&Location>,
    ) -> Result<Option<Self>> {
        let is_free = |path: &&Path| {
            folder_of(path).is_dir()
                && path.file_name().is_some()
                && path.symlink_metadata().is_err()
                // SQLite discards a deleted database's log only when it makes the new one itself.
                && log_beside(path).is_none()
        };
        location.path().filter(is_free).map(|path| Self::new(location, path, original)).transpose()
    }

    /// Gives the closed draft its name, unless that would replace something.
    pub(crate) fn publish(&self) -> Result<Published> {
        if log_beside(&self.file).is_some() {
            let message = "SQLite could not move its log into the new database; is the disk full?";
            return Err(Error::new(ErrorKind::Io, message).within(&self.name));
        }
        self.move_into_place().map_err(|cause| Error::from(cause).within(&self.name))
    }

    /// Gives the copy the original's group. If that is not allowed, the copy's group gets no more
    /// permissions than others have, since the original granted them to a different group.
    #[cfg(unix)]
    fn take_group(&self) -> io::Result<()> {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
        let Some(original) = &self.original else { return Ok(()) };
        let own = self.file.metadata()?;
        if own.gid() == original.gid() || chown(&self.file, None, Some(original.gid())).is_ok() {
            return Ok(());
        }
        let as_for_others = (own.mode() & 0o007) << 3;
        fs::set_permissions(
            &self.file,
            fs::Permissions::from_mode(own.mode() & (0o707 | as_for_others)),
        )
    }

    fn move_into_place(&self) -> io::Result<Published> {
        #[cfg(unix)]
        self.take_group()?;
        // Unlike renaming, linking refuses to replace a file. Folders, and FAT, have no links.
        let moved = fs::hard_link(&self.file, &self.destination).or_else(|cause| {
            if self.is_name_taken() { Err(cause) } else { rename(&self.file, &self.destination) }
        });
        match moved {
            Err(_) if self.is_name_taken() => return Ok(Published::NameTaken),
            moved => moved?,
        }
        if cfg!(unix) {
            fs::File::open(folder_of(&self.destination))?.sync_all()?;
        }
        Ok(Published::Yes)
    }

    fn is_name_taken(&self) -> bool {
        self.destination.symlink_metadata().is_ok()
    }
}

/// Windows renames no folder with an open file in it, and sled's threads close theirs a little late.
fn rename(from: &Path, to: &Path) -> io::Result<()> {
    for _ in 0..200 {
        match fs::rename(from, to) {
            Err(cause) if cfg!(windows) && cause.kind() == io::ErrorKind::PermissionDenied => {
                std::thread::sleep(std::time::Duration::from_millis(10));
            }
            outcome => return outcome,
        }
    }
    fs::rename(from, to)
}

impl Backend for Draft {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        #[cfg_attr(not(unix), allow(unused_mut, reason = "only Unix has modes"))]
        let mut access = access.clone();
        #[cfg(unix)]
        if let Some(original) = &self.original {
            access.file_mode &= std::os::unix::fs::MetadataExt::mode(original) | 0o600;
        }
        self.location.connect(&access)
    }

    fn location(&self) -> String {
        self.name.clone()
    }
}
