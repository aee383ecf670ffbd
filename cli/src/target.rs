//! The store that `load` or `copy` adds to, made so that a failure leaves nothing behind.

use std::path::Path;

use rdfshelf::storage::Memory;
use rdfshelf::{
    Error, ErrorKind, Loaded, Location, Options, Result, Store, Transaction, format_named,
};

use crate::draft::{self, Draft, Published};
use crate::terminal::say;

fn table_prefix(store: &Store) -> Result<String> {
    let options = store.snapshot()?.info()?.options;
    let prefix = options.into_iter().find(|(name, _)| name == "TableNamePrefix");
    Ok(prefix.map(|(_, value)| value).unwrap_or_default())
}

/// Opens the source of a copy that is in the same database as its target. Fails if the two have the
/// same table prefix, and so are one store.
pub(crate) fn open_in_same_database(
    from: &Location,
    options: &Options,
    target: &Target,
) -> Result<Store> {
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
    // A folder is sled's, which cannot be open as source and target at once. So the source is
    // copied to memory and closed. The transaction on sled will hold as much in memory anyway.
    let memory = Memory::new();
    source.backup(&memory)?;
    options.open(memory)
}

/// The store that `load` or `copy` adds to. A new one starts as a [`Draft`].
pub(crate) struct Target {
    pub(crate) location: Location,
    pub(crate) options: Options,
    /// Whether the work sets a schema, in place of any that the store has.
    pub(crate) replaces_schema: bool,
    /// The store that is copied, whose permissions a new one gets.
    pub(crate) original: Option<Location>,
}

impl Target {
    pub(crate) fn add(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<Loaded>,
    ) -> Result<Loaded> {
        let Some(path) = self.location.path() else { return self.add_in_place(work) };
        let spelled = self.location.to_string();
        let scheme = draft::scheme_of(&self.location, path);
        if scheme.is_empty() && !has_content(path) && is_named_like_rdf(path) {
            let message = format!(
                "{spelled} is named like an RDF file, so no store is made there; \
                 check the order of the arguments, or write redb:{spelled}"
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let Some(draft) = Draft::unless_taken(&self.location, self.original.as_ref())? else {
            return self.add_in_place(work);
        };
        let (store, mut loaded) = self.options.open_and_write(&draft, work)?;
        store.close()?;
        if draft.publish()? == Published::NameTaken {
            loaded.added = self.merge(&self.options.open(&draft)?)?.added;
        }
        Ok(loaded)
    }

    /// Copies a draft into the store that another process has made at the path meanwhile. The work
    /// cannot simply be run again there, because standard input can be read only once.
    fn merge(&self, draft: &Store) -> Result<Loaded> {
        let draft = draft.snapshot()?;
        self.add_in_place(|txn| {
            if self.replaces_schema {
                txn.set_schema(&draft.schema())?;
            }
            txn.copy_from(&draft)
        })
    }

    /// Runs `work` at the location itself, with no draft. It tells the user if that adds a store to
    /// an existing SQLite database.
    fn add_in_place(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<Loaded>,
    ) -> Result<Loaded> {
        let is_existing_file =
            self.location.path().is_some_and(|path| path.is_file() && has_content(path));
        if is_existing_file {
            match self.options.clone().create(false).open(&self.location) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotAStore | ErrorKind::NotFound) => {}
                opened => {
                    let store = opened?;
                    let loaded = store.write(work)?;
                    return store.close().map(|()| loaded);
                }
            }
        }
        let (store, loaded) = self.options.open_and_write(&self.location, work)?;
        if is_existing_file && store.snapshot()?.info()?.engine == "SQLite" {
            say(format_args!(
                "Added a store to the existing SQLite database {}, in tables named {}*",
                self.location,
                table_prefix(&store)?
            ));
        }
        store.close()?;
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
