//! Declaring property tables, and having them chosen.

mod advice;
mod grouping;
mod naming;
mod survey;

use std::str::FromStr;

pub use advice::Advice;
use oxrdf::NamedNode;
use oxrdfio::RdfFormat;

use super::{Document, Pattern, Snapshot, Store, Transaction};
use crate::catalog::vocabulary::NAMESPACE;
pub use crate::catalog::{ColumnSchema, Schema, TableSchema};
use crate::catalog::{Content, description};
pub use crate::codec::NativeType;
use crate::codec::Node;
use crate::storage::{Rows, Scan};
use crate::{Error, Result};

/// How one table of a [`Schema`] fares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableInfo {
    /// Its name.
    pub name: String,
    /// The number of its rows.
    pub rows: u64,
    /// Each of its properties that has spilled, with how many of its statements have.
    pub spills: Vec<(NamedNode, u64)>,
}

/// Reads a schema or a mapping, as `what` says, from the statements of a document.
pub(super) fn read_description<T>(
    document: Document<'_>,
    what: &str,
    read: impl FnOnce(&[[Node<'_>; 3]]) -> Result<T>,
) -> Result<T> {
    let (name, graph) = (document.name().to_owned(), Store::in_memory()?);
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
        Schema::clone(&self.catalog.schema)
    }

    pub(super) fn table_infos(&self) -> Result<Vec<TableInfo>> {
        let (source, mut names) = self.reading();
        let mut infos = Vec::new();
        for (declared, part) in self.catalog.declared() {
            let Content::Properties(table) = &part.content else { continue };
            let mut spills = Vec::new();
            for (column, property) in declared.columns.iter().zip(&table.properties) {
                // What a named graph has does not spill from a table that is not for it.
                let keys = [false, true].map(|named| (property.predicate, named));
                let keys = if table.graph.is_some() { &keys } else { &keys[..1] };
                let usage = self.catalog.usage(source.txn, &mut names.terms, keys)?;
                let loose = usage.iter().flatten().map(|usage| usage.loose.max(0) as u64).sum();
                spills.extend((loose > 0).then(|| (column.property.clone(), loose)));
            }
            let rows = source.txn.count(&Scan::new(&table.table), &Rows::unit(), u64::MAX)?;
            infos.push(TableInfo { name: declared.name.clone(), rows, spills });
        }
        Ok(infos)
    }
}

impl Transaction {
    /// Replaces the store's schema, and moves the statements to where the new one keeps them.
    ///
    /// A table that is the same in both, but for its indexes, stays as it is. The statements that do
    /// move are held in memory meanwhile, as ids. This fails if a name is taken by another table of
    /// the database, or if a strict table refuses what the store holds.
    pub fn set_schema(&mut self, schema: &Schema) -> Result<()> {
        self.unjournalled = true;
        self.with_writer(|writer| writer.set_schema(schema))
    }

    /// Takes a schema if the store is new and has room for its names.
    pub(super) fn inherit_schema(&mut self, schema: &Schema) -> Result<()> {
        let mut suits = self.catalog.schema.tables.is_empty() && self.is_untouched()?;
        for table in &schema.tables {
            suits =
                suits && self.catalog.name_conflict(self.reading().0.txn, &table.name)?.is_none();
        }
        if suits { self.set_schema(schema) } else { Ok(()) }
    }

    /// Whether there are no statements, in any style's sight.
    fn is_untouched(&mut self) -> Result<bool> {
        self.with_writer(|writer| writer.is_empty())
    }
}
