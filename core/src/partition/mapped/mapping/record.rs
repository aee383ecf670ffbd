//! The mapping that a store keeps: its Turtle, as one literal in the system graph.

use std::sync::Arc;

use oxrdf::vocab::rdf;
use oxrdfio::{RdfFormat, RdfParser};

use super::Mapping;
use crate::catalog::{Additions, SystemTriple};
use crate::codec::Node;
use crate::partition::{Metadata, Writer, description};
use crate::storage::WriteTxn;
use crate::{Error, Result};

const RECORDED: Node<'static> = Node::iri("urn:rdfshelf:mapping");

impl Mapping {
    /// The mapping that the statements of a system graph record.
    pub(in crate::partition) fn recorded_in(system: &[SystemTriple]) -> Result<Self> {
        let Some([.., turtle]) = system.iter().find(|[it, ..]| it.node() == RECORDED) else {
            return Ok(Self::default());
        };
        let damaged = |cause: String| Error::corrupt(format!("its mapping: {cause}"));
        let parser = RdfParser::from_format(RdfFormat::Turtle).for_slice(turtle.node().text);
        let quads = parser.collect::<Result<Vec<_>, _>>().map_err(|it| damaged(it.to_string()))?;
        Self::from_triples(&description::triples(&quads)?).map_err(|it| damaged(it.to_string()))
    }
}

impl Metadata {
    /// Records another mapping. It is the caller's to bind.
    pub(crate) fn record_mapping(
        &mut self,
        txn: &mut dyn WriteTxn,
        mapping: &Mapping,
    ) -> Result<()> {
        self.catalog.system.remove(txn, &[RECORDED])?;
        if !mapping.tables.is_empty() {
            let mut additions = Additions::default();
            additions.push(RECORDED, rdf::VALUE.as_str(), Node::string(&mapping.to_string()));
            self.catalog.system.add(txn, additions)?;
        }
        self.saved_mapping = Arc::new(mapping.clone());
        self.catalog.stamp.advance(txn)
    }
}

impl Writer<'_> {
    /// Replaces the store's mapping. From now on the transaction uses it, unless the store was opened
    /// with one that is `given` in its place.
    pub(crate) fn set_mapping(&mut self, mapping: &Mapping, given: Option<&Mapping>) -> Result<()> {
        // The rows that were edited under the old mapping mean nothing under the new one.
        self.prepare_commit()?;
        // Binding checks it, whether or not it is the one to use.
        let mut partition = mapping.bind(self.txn)?;
        if let Some(given) = given {
            partition = given.bind(self.txn)?;
        }
        if *self.metadata.saved_mapping != *mapping {
            self.ensure_store()?;
            Arc::<Metadata>::make_mut(self.metadata).record_mapping(self.txn, mapping)?;
            if let Some(journal) = &mut self.journal {
                journal.summarise_default_graph();
            }
        }
        *self.metadata = Arc::new(self.metadata.with_external(partition));
        self.forget_ids();
        Ok(())
    }
}
