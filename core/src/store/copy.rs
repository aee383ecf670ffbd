//! Copying one store into another.

use oxrdf::GraphNameRef;

use super::load::Intake;
use super::quads::Search;
use super::{Loaded, Pattern, Snapshot, Transaction};
use crate::Result;
use crate::codec::Node;
use crate::partition::Sight;

impl Transaction {
    /// Adds all that another store holds, whatever its backend and layout: statements, empty graphs
    /// and prefixes. Its blank nodes are treated as a document's are by [`load`](Self::load).
    ///
    /// A store with no statements and no schema takes the other's schema too, unless a table's name
    /// is in use here, as it is when the two share a database.
    pub fn copy_from(&mut self, other: &Snapshot) -> Result<Loaded> {
        self.atomically(|txn| {
            txn.inherit_schema(&other.schema())?;
            let mut intake = Intake::new(txn, Intake::DEFAULT_MEMORY)?;
            let mut packer = intake.packer(None);
            let graphs = other.graphs()?;
            for graph in
                graphs.iter().map(|graph| graph.as_ref().into()).chain([GraphNameRef::DefaultGraph])
            {
                packer.graph(Node::from_graph(graph), other.graph_prefixes(graph)?);
            }
            Search::matching(other, Pattern::any(), Sight::All)?.for_each(|quad| {
                packer.quad(quad)?;
                if packer.is_full() { intake.take(packer.finish()) } else { Ok(()) }
            })?;
            intake.take(packer.finish())?;
            intake.finish()
        })
    }
}
