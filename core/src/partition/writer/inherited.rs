//! What a write needs beyond the usual in a database that Jena made.

use super::Writer;
use crate::codec::Id;
use crate::partition::{GRAPH, Quad, SUBJECT};
use crate::{Error, ErrorKind, Result};

impl Writer<'_> {
    /// Jena makes the default graph's model only when it is first asked for, and so do we.
    pub(super) fn ensure_default_graph(&mut self) -> Result<()> {
        let (terms, default) = (&self.names.terms, Id::DEFAULT_GRAPH);
        if self.catalog.is_inherited() && self.catalog.locate(self.txn, terms, default)?.is_none() {
            self.catalog.create_graphs(self.txn, self.critical, terms, &[default], None)?;
            self.names.refresh();
        }
        Ok(())
    }

    pub(super) fn ensure_default_graph_for(&mut self, quads: &[Quad]) -> Result<()> {
        if self.catalog.is_inherited() && quads.iter().any(|quad| quad[GRAPH] == Id::DEFAULT_GRAPH)
        {
            self.ensure_default_graph()?;
        }
        Ok(())
    }

    /// Refuses what no partition took: the Minimal style lets no reification spill.
    pub(super) fn check_placed(&self, left: &[Quad]) -> Result<()> {
        let Some(quad) = left.first().filter(|_| self.catalog.is_inherited()) else {
            return Ok(());
        };
        let Some(reifier) = self.names.terms.node(self.txn, quad[SUBJECT])? else { return Ok(()) };
        let message = format!(
            "Jena's reified table has no room for {}, which has another row there already",
            reifier.node()
        );
        Err(Error::new(ErrorKind::Constraint, message))
    }
}
