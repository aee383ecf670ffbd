//! The mapping that a store keeps: its Turtle, as one literal in the system graph.

use std::sync::Arc;

use oxrdf::vocab::rdf;
use oxrdfio::{RdfFormat, RdfParser};

use super::Mapping;
use crate::catalog::system::{self, Additions, Triple};
use crate::catalog::{Catalog, description};
use crate::codec::Node;
use crate::storage::WriteTxn;
use crate::{Error, Result};

const RECORDED: Node<'static> = Node::iri("urn:rdfshelf:mapping");

impl Mapping {
    /// The mapping that the statements of a system graph record.
    pub(in crate::catalog) fn recorded_in(system: &[Triple]) -> Result<Self> {
        let Some([.., turtle]) = system.iter().find(|[it, ..]| it.node() == RECORDED) else {
            return Ok(Self::default());
        };
        let damaged = |cause: String| Error::corrupt(format!("its mapping: {cause}"));
        let parser = RdfParser::from_format(RdfFormat::Turtle).for_slice(turtle.node().text);
        let quads = parser.collect::<Result<Vec<_>, _>>().map_err(|it| damaged(it.to_string()))?;
        Self::from_triples(&description::triples(&quads)?).map_err(|it| damaged(it.to_string()))
    }
}

impl Catalog {
    /// Records another mapping. It is the caller's to bind.
    pub(crate) fn record_mapping(
        &mut self,
        txn: &mut dyn WriteTxn,
        mapping: &Mapping,
    ) -> Result<()> {
        system::remove(txn, &mut self.system_terms(), &self.system, &[RECORDED])?;
        if !mapping.tables.is_empty() {
            let mut additions = Additions::default();
            additions.push(RECORDED, rdf::VALUE.as_str(), Node::string(&mapping.to_string()));
            additions.write(txn, &mut self.system_terms(), &self.system)?;
        }
        self.saved_mapping = Arc::new(mapping.clone());
        self.stamp.advance(txn)
    }
}
