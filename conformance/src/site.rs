//! The place where a case runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rdfshelf_core::storage::{Access, Backend, Storage};
use rdfshelf_core::{Layout, Options, Result, Store};
use tempfile::TempDir;

/// How a case ends.
pub type Outcome = Result<(), Box<dyn std::error::Error>>;

type Make = Arc<dyn Fn(&Path) -> Box<dyn Backend>>;

/// An empty database of the backend under test, and the layout to try on it.
pub struct Site {
    pub(crate) backend: Box<dyn Backend>,
    pub(crate) layout: Layout,
    make: Make,
    pub(crate) folder: PathBuf,
    /// Unless the folder is another process's.
    _removal: Option<TempDir>,
}

impl Site {
    /// A site in a new temporary folder.
    pub fn new<B: Backend + 'static>(layout: Layout, make: impl Fn(&Path) -> B + 'static) -> Self {
        Self::with(layout, Arc::new(move |folder| Box::new(make(folder))))
    }

    fn with(layout: Layout, make: Make) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (path, _removal) = (folder.path().to_owned(), Some(folder));
        Self { backend: make(&path), layout, make, folder: path, _removal }
    }

    /// The database of the same backend that is in `folder`.
    pub(crate) fn at(&self, folder: &Path) -> Self {
        let (layout, make) = (self.layout, self.make.clone());
        Self { backend: make(folder), layout, make, folder: folder.to_owned(), _removal: None }
    }

    /// Another empty database of the same backend.
    pub(crate) fn another(&self) -> Self {
        Self::with(self.layout, self.make.clone())
    }

    /// Opens the database. Any earlier handle on it must have been dropped.
    pub(crate) fn storage(&self) -> Result<Box<dyn Storage>> {
        self.storage_waiting(Access::default().wait)
    }

    pub(crate) fn storage_waiting(&self, wait: Duration) -> Result<Box<dyn Storage>> {
        let mut access = Access::default();
        access.wait = wait;
        self.backend.connect(&access)
    }

    pub(crate) fn options(&self) -> Options {
        Options::new().layout(self.layout)
    }

    /// Options that put terms and statements into other tables than the defaults do.
    pub(crate) fn unusual_options(&self) -> Options {
        let options = self.options().reified_table(true).cache_size(1 << 16);
        match self.layout {
            Layout::Jena2 => options
                .long_object_length(24)
                .index_key_length(16)
                .compress_uris(true)
                .compress_uri_length(8)
                .prefix_cache_size(2),
            _ => options,
        }
    }

    pub(crate) fn open_with(&self, options: Options) -> Result<Store> {
        options.open(&*self.backend)
    }

    /// Opens the store, or creates it. Any earlier handle on it must have been dropped.
    pub(crate) fn open(&self) -> Result<Store> {
        self.open_with(self.options())
    }
}
