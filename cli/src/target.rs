//! The store that `load` or `copy` adds to, made so that a failure leaves nothing behind.

use std::path::Path;
use std::{fs, io};

use rdfshelf::storage::{Access, Backend, Memory, Storage};
use rdfshelf::{
    Error, ErrorKind, Loaded, Location, Options, Result, Store, Transaction, format_named,
};

use crate::terminal::say;

fn table_prefix(store: &Store) -> Result<String> {
    let options = store.snapshot()?.info()?.options;
    let prefix = options.into_iter().find(|(name, _)| name == "TableNamePrefix");
    Ok(prefix.unwrap_or_default().1)
}

/// Opens a source that is in the target's database, unless it is the target.
pub(crate) fn open_neighbour(from: &Location, options: &Options, target: &Target) -> Result<Store> {
    // One after the other, since sled lets a folder be open only once.
    let prefix = table_prefix(&options.open(from)?)?;
    let existing = target.options.clone().read_only(true).open(&target.location);
    if existing.and_then(|store| table_prefix(&store)).is_ok_and(|other| other == prefix) {
        let message = format!("{from} and {} are the same store", target.location);
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    let source = options.open(from)?;
    if !from.path().is_some_and(Path::is_dir) {
        return Ok(source);
    }
    // A transaction on sled holds its pages in memory anyway, so the source can wait there too.
    let memory = Memory::new();
    source.backup(&memory)?;
    options.open(memory)
}

/// The store that `load` or `copy` adds to.
///
/// A new one is built in a folder beside its path, and gets its name when it is whole. So a failure
/// leaves nothing, and what is removed then is nothing that another process could have opened.
pub(crate) struct Target {
    pub(crate) location: Location,
    pub(crate) options: Options,
    /// Whether the work sets a schema, in place of any that the store has.
    pub(crate) replaces_schema: bool,
}

/// A store under construction, which messages call by the name that it will have.
struct Draft<'a> {
    at: Location,
    name: &'a Location,
}

impl Backend for Draft<'_> {
    fn connect(&self, access: &Access) -> Result<Box<dyn Storage>> {
        self.at.connect(access)
    }

    fn location(&self) -> String {
        self.name.to_string()
    }
}

impl Target {
    pub(crate) fn add(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<Loaded>,
    ) -> Result<Loaded> {
        let Some(path) = self.location.path() else { return self.add_in_place(work) };
        let spelled = self.location.to_string();
        let scheme = spelled.strip_suffix(&*path.to_string_lossy()).unwrap_or_default();
        if scheme.is_empty() && !has_content(path) && is_named_like_rdf(path) {
            let message = format!(
                "{spelled} is named like an RDF file, so no store is made there; \
                 check the order of the arguments, or write redb:{spelled}"
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let parent = path.parent().filter(|parent| *parent != "").unwrap_or(Path::new("."));
        let is_new = parent.is_dir() && path.symlink_metadata().is_err();
        let Some(name) = path.file_name().filter(|_| is_new) else {
            return self.add_in_place(work);
        };

        let here = |cause: io::Error| Error::from(cause).within(&spelled);
        let folder = tempfile::Builder::new().prefix(".rdfshelf-new-").tempdir_in(parent);
        let folder = folder.map_err(here)?;
        // As relative as the path: a location with a scheme must be UTF-8, and the rest may not be.
        let file = parent.join(folder.path().file_name().unwrap_or_default()).join(name);
        let at = Location::new([scheme.as_ref(), file.as_os_str()].join("".as_ref()));
        let draft = Draft { at, name: &self.location };
        let mut loaded = self.options.open_and_write(&draft, work)?.1;
        if !publish(&file, path) {
            loaded.added = self.merge(&self.options.open(&draft)?)?.added;
        } else if cfg!(unix) {
            fs::File::open(parent).and_then(|parent| parent.sync_all()).map_err(here)?;
        }
        Ok(loaded)
    }

    /// Adds a draft to the store at the path, which another process may have made meanwhile. To do
    /// the work again would not serve: standard input can be read only once.
    fn merge(&self, draft: &Store) -> Result<Loaded> {
        let draft = draft.snapshot()?;
        self.add_in_place(|txn| {
            if self.replaces_schema {
                txn.set_schema(&draft.schema())?;
            }
            txn.copy_from(&draft)
        })
    }

    /// Also tells if that puts tables into somebody's SQLite database.
    fn add_in_place(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<Loaded>,
    ) -> Result<Loaded> {
        let is_guest = self.location.path().is_some_and(|path| path.is_file() && has_content(path));
        if is_guest {
            match self.options.clone().create(false).open(&self.location) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotAStore | ErrorKind::NotFound) => {}
                opened => return opened?.write(work),
            }
        }
        let (store, loaded) = self.options.open_and_write(&self.location, work)?;
        if is_guest && store.snapshot()?.info()?.engine == "SQLite" {
            say(format_args!(
                "Added a store to the existing SQLite database {}, in tables named {}*",
                self.location,
                table_prefix(&store)?
            ));
        }
        Ok(loaded)
    }
}

fn has_content(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.is_dir() || metadata.len() > 0)
}

fn is_named_like_rdf(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let parts = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.');
    parts.is_some_and(|(_, extension)| format_named(extension).is_ok())
}

/// Gives a closed draft its name, if that is safe and replaces nothing.
fn publish(draft: &Path, path: &Path) -> bool {
    if draft.is_dir() {
        // This fails if the path is a folder with anything in it.
        return fs::rename(draft, path).is_ok();
    }
    // SQLite would replay a deleted database's log into ours, and our own must not stay behind.
    let has_log = |database: &Path| {
        ["-wal", "-journal"].into_iter().any(|suffix| {
            Path::new(&[database.as_os_str(), suffix.as_ref()].join("".as_ref())).exists()
        })
    };
    // Unlike renaming, linking refuses to replace a file.
    !has_log(draft) && !has_log(path) && fs::hard_link(draft, path).is_ok()
}
