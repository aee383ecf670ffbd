//! How a store is opened and created.

use std::time::Duration;

use oxrdf::{GraphNameRef, TripleRef};

use super::open::Creation;
use super::{Store, Transaction};
use crate::catalog::vocabulary::JENA_NAMESPACE;
use crate::catalog::{Layout, Setting, Settings};
use crate::codec::Node;
use crate::io::load::Document;
use crate::partition::{Mapping, Pattern, ReificationStyle, Schema};
use crate::storage::{Access, Backend};
use crate::{Error, Result};

/// Options for opening a store.
///
/// Those marked *recorded* are fixed when the store is created. They need not be given again, and
/// opening with another value is an error. Those marked *jena2* belong to [`Layout::Jena2`].
///
/// ```
/// use rdfshelf_core::storage::Memory;
/// use rdfshelf_core::{Layout, Options};
///
/// let store = Options::new().layout(Layout::Jena2).long_object_length(100).open(Memory::new())?;
/// assert_eq!(store.snapshot()?.info()?.layout, Layout::Jena2);
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(super) access: Access,
    pub(super) settings: Settings,
    pub(super) style: ReificationStyle,
    pub(super) subject_cache: usize,
    pub(super) mapping: Option<Mapping>,
}

impl Options {
    /// The defaults: create the store if there is none, in the `normalized` layout.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to create the store if there is none. In a SQL database that holds other tables, its
    /// tables are made beside them.
    pub fn create(mut self, create: bool) -> Self {
        self.access.create = create;
        self
    }

    /// Refuses every write, and never creates a store.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.access.read_only = read_only;
        self
    }

    /// How long to wait for the writer's turn, and for the mutex. The default is 30 seconds.
    pub fn wait(mut self, wait: Duration) -> Self {
        self.access.wait = wait;
        self
    }

    /// Roughly how many bytes of pages and terms to keep in memory. The default is 128 MiB.
    pub fn cache_size(mut self, bytes: usize) -> Self {
        self.access.cache_size = bytes;
        self
    }

    /// Keeps all statements of the subjects that were used lately, in roughly this many further
    /// bytes. The default is 0, for no such cache. It is not recorded.
    ///
    /// A find, count or `contains` that gives such a subject then reads no table, and through the
    /// [`Store`] itself makes no round trip. Commits write through it. Queries and transactions do
    /// not read it, and it is off while there are mapped tables.
    ///
    /// **It is for a client with exclusive access.** What anything but this store and its clones
    /// writes to the database may go unseen.
    pub fn subject_cache(mut self, bytes: usize) -> Self {
        self.subject_cache = bytes;
        self
    }

    /// Whether each commit waits for the disk, as it does by default. If not, a crash may lose the
    /// latest commits, but leaves the store whole, as it was after some earlier one.
    /// [`Store::flush`] and [`Store::close`] wait for those commits, and say if they failed.
    pub fn durable(mut self, durable: bool) -> Self {
        self.access.durable = durable;
        self
    }

    /// How statements that reify others are treated through this handle. It is not recorded.
    pub fn reification_style(mut self, style: ReificationStyle) -> Self {
        self.style = style;
        self
    }

    /// Shows an application's own tables in the default graph, in place of any that a saved mapping
    /// shows. It is not recorded.
    ///
    /// The database must exist, and needs no store. If it has none, that is
    /// [created](Self::create) only by the first write that is not for a mapped table.
    pub fn mapping(mut self, mapping: Mapping) -> Self {
        self.mapping = Some(mapping);
        self
    }

    fn with(mut self, setting: Setting, value: impl std::fmt::Display) -> Self {
        self.settings.set(setting, value);
        self
    }

    /// The layout. Recorded.
    pub fn layout(self, layout: Layout) -> Self {
        self.with(Setting::Layout, layout)
    }

    /// `TableNamePrefix`: what every table's name starts with, so that stores can share a database.
    /// The default is `rdf_` or `jena_`. Any other must be given each time the store is opened.
    pub fn table_name_prefix(self, prefix: &str) -> Self {
        self.with(Setting::TableNamePrefix, prefix)
    }

    /// `ReifiedTable`: whether a `normalized` store keeps each reified statement in one row, as a
    /// `jena2` store always does. Off by default. Recorded.
    pub fn reified_table(self, enabled: bool) -> Self {
        self.with(Setting::ReifiedTable, enabled)
    }

    /// `LongObjectLength`: a cell that would be longer than this many UTF-16 units is stored by
    /// reference. At least 16, and 250 by default. Recorded, jena2.
    pub fn long_object_length(self, units: u32) -> Self {
        self.with(Setting::LongObjectLength, units)
    }

    /// `IndexKeyLength`: how much of a long value is indexed. At least 16, and 250 by default.
    /// Recorded, jena2.
    pub fn index_key_length(self, units: u32) -> Self {
        self.with(Setting::IndexKeyLength, units)
    }

    /// `DoCompressURI`: whether long namespaces are stored once, in the prefix table. Off by
    /// default. Recorded, jena2.
    pub fn compress_uris(self, enabled: bool) -> Self {
        self.with(Setting::DoCompressURI, enabled)
    }

    /// `CompressURILength`: a namespace is compressed if it is longer than this. The default is 100.
    /// Recorded, jena2.
    pub fn compress_uri_length(self, units: u32) -> Self {
        self.with(Setting::CompressURILength, units)
    }

    /// `CompressCacheSize`: how many compressed namespaces to keep in memory. The default is 50.
    /// Recorded, jena2.
    pub fn prefix_cache_size(self, entries: u32) -> Self {
        self.with(Setting::CompressCacheSize, entries)
    }

    /// `StoreWithModel`: new graphs share the tables of this one, which must exist by then.
    /// Recorded, jena2.
    pub fn store_with<'a>(self, graph: impl Into<GraphNameRef<'a>>) -> Self {
        match graph.into() {
            GraphNameRef::NamedNode(iri) => self.with(Setting::StoreWithModel, iri.as_str()),
            other => self.with(Setting::StoreWithModel, other),
        }
    }

    /// `DoDuplicateCheck`: whether to look for a statement before adding it. On by default. Without
    /// it a table may hold a statement twice, and every insert reports that it added one; reads
    /// still give each once. Recorded, jena2.
    pub fn duplicate_check(self, enabled: bool) -> Self {
        self.with(Setting::DoDuplicateCheck, enabled)
    }

    /// `ExtraIndexes`: whether to have the indexes on predicate and on graph, which Jena lacked. On
    /// by default. Recorded, jena2.
    pub fn extra_indexes(self, enabled: bool) -> Self {
        self.with(Setting::ExtraIndexes, enabled)
    }

    /// Takes options from a configuration graph: statements with any subject, an option's name in
    /// `http://jena.hpl.hp.com/2003/04/DB#` or `urn:rdfshelf:` as predicate, and its value as object.
    ///
    /// Other statements are passed over, unless their predicate is an unknown name in one of those
    /// namespaces. A store's system graph is a configuration graph.
    pub fn configure<'a>(
        mut self,
        graph: impl IntoIterator<Item = impl Into<TripleRef<'a>>>,
    ) -> Result<Self> {
        let mut given = Settings::default();
        for triple in graph {
            let TripleRef { predicate, object, .. } = triple.into();
            if predicate.as_str().strip_prefix(JENA_NAMESPACE) == Some("LayoutVersion") {
                self.settings.set(Setting::Layout, Layout::Jena2);
            }
            let Some(setting) = Setting::configured_by(predicate.as_str(), Schema::is_vocabulary)?
            else {
                continue;
            };
            let value = Node::from_term(object)?.text;
            if let Some(other) = given.given(setting).filter(|&other| other != value) {
                return Err(Error::invalid(format!(
                    "{setting:?} is given as both {other:?} and {value:?}"
                )));
            }
            given.set(setting, value);
            self.settings.set(setting, value);
        }
        given.checked().map(|_| self)
    }

    /// As [`configure`](Self::configure), with the statements of a document.
    pub fn configure_from(self, document: Document<'_>) -> Result<Self> {
        let name = document.name().to_owned();
        let graph = Store::in_memory()?;
        graph.load(document)?;
        let quads = graph.find(Pattern::any())?.collect::<Result<Vec<_>>>()?;
        self.configure(quads.iter().map(|quad| quad.as_ref())).map_err(|error| error.within(name))
    }

    /// Opens the store that a backend holds.
    ///
    /// If there is none and none is to be created, or the place holds something else, or a newer
    /// release wrote it, the error's kind says which, and nothing has been changed.
    pub fn open(&self, backend: impl Backend) -> Result<Store> {
        self.connect(&backend, Creation::AtOnce)
    }

    /// Opens the store and runs `work` in a transaction, as [`Store::write`] does.
    ///
    /// If there is no store yet, that same transaction creates it. So nobody sees it unfilled, a
    /// failure leaves no table behind, and PostgreSQL can build its indexes after a load.
    ///
    /// ```
    /// use rdfshelf_core::storage::Memory;
    /// use rdfshelf_core::{Document, Options};
    ///
    /// let first = Document::text("<urn:emma> <urn:title> 'Emma' .");
    /// let (store, loaded) = Options::new().open_and_write(Memory::new(), |txn| txn.load(first))?;
    /// assert_eq!((store.len()?, loaded.added), (1, 1));
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn open_and_write<T, E: From<Error>>(
        &self,
        backend: impl Backend,
        work: impl FnOnce(&mut Transaction) -> Result<T, E>,
    ) -> Result<(Store, T), E> {
        let store = self.connect(&backend, Creation::InFirstTransaction)?;
        let mut txn = store.transaction()?;
        txn.with_writer(|writer| writer.ensure_store())
            // Someone else may have created it while we waited.
            .and_then(|()| self.settings.checked()?.check_against(&txn.metadata.catalog.settings))
            .map_err(|error| error.within(&store.shared.location))?;
        let outcome = work(&mut txn)?;
        txn.commit()?;
        Ok((store, outcome))
    }
}
