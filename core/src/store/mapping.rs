//! Using an application's own tables as RDF.
//!
//! The application may alter its tables at any time, so each snapshot checks that the bound mapping
//! is of the definitions that it sees. Binding it again is rare, and costs reading each table's.

use std::str::FromStr;
use std::sync::Arc;

use oxrdfio::RdfFormat;

use super::schema::read_description;
use super::{Options, Snapshot, Store, Transaction};
use crate::io::load::Document;
use crate::partition::{Mapping, Metadata};
use crate::storage::{Backend, ReadTxn};
use crate::{Error, Result};

/// Metadata with the partition of a mapping, and what that was made from.
pub(super) struct Bound {
    own: Arc<Metadata>,
    definitions_version: u64,
    metadata: Arc<Metadata>,
}

impl Mapping {
    /// The mapping that a document describes, in any RDF syntax.
    pub fn read(document: Document<'_>) -> Result<Self> {
        read_description(document, "mapping", Self::from_triples)
    }
}

impl FromStr for Mapping {
    type Err = Error;

    fn from_str(turtle: &str) -> Result<Self> {
        Self::read(Document::text(turtle).format(RdfFormat::Turtle))
    }
}

impl Options {
    /// A mapping of all tables in a database that belong to no store, from their keys and types.
    /// The database needs no store, and is not changed.
    ///
    /// The names are those of the W3C Direct Mapping, after `base`: the class `Track`, the row
    /// `Track/TrackId=5`, and the properties `Track#Name` and `Track#ref-AlbumId`.
    pub fn direct_mapping(&self, backend: impl Backend, base: &str) -> Result<Mapping> {
        let store = self.clone().read_only(true).mapping(Mapping::default()).open(backend)?;
        Mapping::direct(&*store.shared.storage.read()?, base)
    }
}

impl Store {
    /// See [`Snapshot::mapping`].
    pub fn mapping(&self) -> Result<Mapping> {
        let (_, metadata) = self.shared.read()?;
        Ok(self.mapping_of(&metadata).clone())
    }

    /// See [`Transaction::set_mapping`]. This also replaces a mapping whose tables have gone.
    pub fn set_mapping(&self, mapping: &Mapping) -> Result<()> {
        let (txn, start) = self.begin()?;
        let unbound = start.metadata.clone();
        let mut transaction = Transaction::new(self, txn, start, unbound);
        transaction.set_mapping(mapping)?;
        transaction.commit()
    }

    fn mapping_of<'a>(&'a self, metadata: &'a Metadata) -> &'a Mapping {
        self.shared.mapping.as_ref().unwrap_or(&metadata.saved_mapping)
    }

    /// Adds the mapped tables, as they are declared in `txn`, to the metadata that it sees.
    pub(super) fn with_external_tables(
        &self,
        own: Arc<Metadata>,
        txn: &dyn ReadTxn,
    ) -> Result<Arc<Metadata>> {
        let mapping = self.mapping_of(&own);
        if mapping.tables().is_empty() {
            return Ok(own);
        }
        own.catalog.require_own("have mapped tables")?;
        let definitions_version = txn.definitions_version()?;
        if let Some(bound) = &*self.shared.bound.lock()
            && Arc::ptr_eq(&bound.own, &own)
            && bound.definitions_version == definitions_version
        {
            return Ok(bound.metadata.clone());
        }
        let which = if self.shared.mapping.is_some() { "the mapping" } else { "the saved mapping" };
        let partition = mapping.bind(txn).map_err(|error| error.within(which))?;
        let metadata = Arc::new(own.with_external(partition));
        *self.shared.bound.lock() =
            Some(Bound { own, definitions_version, metadata: metadata.clone() });
        Ok(metadata)
    }
}

impl Snapshot {
    /// The mapping in use: that of [`Options::mapping`], or else the one saved in the store.
    pub fn mapping(&self) -> Mapping {
        self.store.mapping_of(&self.metadata).clone()
    }
}

impl Transaction {
    /// Saves a mapping in the store, for everyone who opens it without one of their own. One with
    /// no tables removes it. No row is changed.
    pub fn set_mapping(&mut self, mapping: &Mapping) -> Result<()> {
        self.metadata.catalog.require_own("have mapped tables")?;
        let shared = self.store.shared.clone();
        self.with_writer(|writer| writer.set_mapping(mapping, shared.mapping.as_ref()))
    }
}
