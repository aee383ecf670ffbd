//! Declaring property tables, and having them chosen.

use std::str::FromStr;

use oxrdfio::RdfFormat;

use super::{Snapshot, Store, Transaction};
use crate::advisor::{Advice, Survey};
use crate::catalog::vocabulary::NAMESPACE;
use crate::codec::Node;
use crate::io::load::{Document, Load};
use crate::partition::{Pattern, Schema, description};
use crate::{Error, Result};

/// Reads a schema or a mapping, as `what` says, from the statements of a document.
pub(super) fn read_description<T>(
    document: Document<'_>,
    what: &str,
    read: impl FnOnce(&[[Node<'_>; 3]]) -> Result<T>,
) -> Result<T> {
    let name = document.name().to_owned();
    let graph = Store::in_memory()?;
    graph.load(document)?;
    let quads = graph.find(Pattern::any())?.collect::<Result<Vec<_>>>()?;
    // One with no tables still has our prefix. An empty file is a mistake, which would drop them all.
    if quads.is_empty() && !graph.snapshot()?.prefixes()?.values().any(|iri| iri == NAMESPACE) {
        return Err(Error::invalid(format!("this is no {what}: it has no statements")).within(name));
    }
    read(&description::triples(&quads)?).map_err(|error| error.within(name))
}

impl Schema {
    /// The schema that a document describes, in any RDF syntax.
    pub fn read(document: Document<'_>) -> Result<Self> {
        read_description(document, "schema", Self::from_triples)
    }
}

impl FromStr for Schema {
    type Err = Error;

    fn from_str(turtle: &str) -> Result<Self> {
        Self::read(Document::text(turtle).format(RdfFormat::Turtle))
    }
}

impl Store {
    /// See [`Snapshot::schema`].
    pub fn schema(&self) -> Result<Schema> {
        Ok(self.snapshot()?.schema())
    }

    /// See [`Transaction::set_schema`].
    pub fn set_schema(&self, schema: &Schema) -> Result<()> {
        self.write(|txn| txn.set_schema(schema))
    }
}

impl Snapshot {
    /// The store's property tables.
    pub fn schema(&self) -> Schema {
        Schema::clone(&self.metadata.schema)
    }

    /// Advice for what the store holds, whatever schema it has. This reads every statement once.
    pub fn advise(&self) -> Result<Advice> {
        Advice::for_store(self.source())
    }
}

impl Transaction {
    /// Replaces the store's schema, and moves the statements to where the new one keeps them.
    ///
    /// A table that is the same in both, but for its indexes, stays as it is. The statements that do
    /// move are held in memory meanwhile, as ids. This fails if a name is taken by another table of
    /// the database, or if a strict table refuses what the store holds.
    pub fn set_schema(&mut self, schema: &Schema) -> Result<()> {
        self.with_writer(|writer| writer.set_schema(schema))
    }
}

impl Advice {
    /// Advice for what a load would read. Nothing is stored, and the memory that it takes is bounded.
    pub fn for_documents<'a>(load: impl Into<Load<'a>>) -> Result<Self> {
        let mut survey = Survey::new();
        let load: Load<'_> = load.into().memory(16 << 20);
        let scratch = Store::in_memory()?;
        scratch.load(load.inspect_only(|batch| survey.add_batch(batch)))?;
        Self::new(survey, scratch.snapshot()?.source())
    }
}
