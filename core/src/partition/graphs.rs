//! The list of graphs. The layout keeps it, and this adds the rules that hold for every layout.

use std::collections::BTreeMap;

use super::Metadata;
use crate::catalog::vocabulary::{JENA_NAMESPACE, NAMESPACE};
use crate::codec::{Id, Node, TermKind, Terms};
use crate::layout::{GraphLocation, TableChange, TableSet};
use crate::storage::{ReadTxn, WriteTxn};
use crate::{Error, Result};

impl Metadata {
    /// Where the rows of a graph would be. `None` if it certainly has none, or is left open.
    pub(super) fn locate(
        &self,
        txn: &dyn ReadTxn,
        terms: &Terms,
        graph: Id,
    ) -> Result<Option<GraphLocation>> {
        if graph.is_none() {
            return Ok(None);
        }
        if graph == self.catalog.vocabulary.system_graph {
            return Ok(Some(GraphLocation {
                tables: TableSet::System,
                cell: 0,
                is_default: false,
            }));
        }
        self.layout.locate(txn, terms, graph)
    }

    /// Whether each of `graphs` exists. The default graph and the system graph always do.
    pub(crate) fn has_graphs(
        &self,
        txn: &dyn ReadTxn,
        terms: &Terms,
        graphs: &[Id],
    ) -> Result<Vec<bool>> {
        let permanent = [Id::DEFAULT_GRAPH, self.catalog.vocabulary.system_graph];
        let mut exists = self.layout.has_graphs(txn, terms, graphs)?;
        for (exists, graph) in exists.iter_mut().zip(graphs) {
            *exists |= permanent.contains(graph);
        }
        Ok(exists)
    }

    /// The namespace prefixes of a graph.
    pub(super) fn prefixes(
        &self,
        txn: &dyn ReadTxn,
        location: GraphLocation,
    ) -> Result<BTreeMap<String, String>> {
        if location.tables == TableSet::System {
            let fixed = [("db", JENA_NAMESPACE), ("shelf", NAMESPACE)];
            return Ok(fixed.map(|(name, iri)| (name.to_owned(), iri.to_owned())).into());
        }
        self.layout.prefixes(txn, &self.catalog, location.cell)
    }

    /// As [`TableLayout::create_graphs`](crate::layout::TableLayout::create_graphs). The caller
    /// holds the DDL lock.
    pub(super) fn create_graphs(
        &mut self,
        txn: &mut dyn WriteTxn,
        terms: &Terms,
        graphs: &[Id],
        beside: Option<Id>,
    ) -> Result<()> {
        for name in terms.nodes(txn, graphs)?.iter().flatten() {
            check_name(name.node())?;
        }
        if self.layout.create_graphs(txn, &mut self.catalog, terms, graphs, beside)?
            == TableChange::CreatedOrDropped
        {
            self.arrange();
        }
        Ok(())
    }

    /// Removes a named graph that exists and is empty. The caller holds the DDL lock.
    pub(super) fn drop_graph(
        &mut self,
        txn: &mut dyn WriteTxn,
        terms: &Terms,
        graph: Id,
    ) -> Result<()> {
        if self.layout.drop_graph(txn, &mut self.catalog, terms, graph)?
            == TableChange::CreatedOrDropped
        {
            self.arrange();
        }
        Ok(())
    }
}

/// A layout may keep a graph's name as bare text, where only valid names cannot be mistaken for
/// another. So every layout refuses the others.
fn check_name(name: Node<'_>) -> Result<()> {
    let is_valid = match name.kind {
        TermKind::Blank => true,
        TermKind::Iri => oxiri::Iri::parse(name.text).is_ok(),
        TermKind::String | TermKind::LangString | TermKind::Typed | TermKind::Reference => false,
    };
    if !is_valid {
        return Err(Error::invalid(format!(
            "{name} cannot name a graph: it is not an absolute IRI"
        )));
    }
    Ok(())
}
