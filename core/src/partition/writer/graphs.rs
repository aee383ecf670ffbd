//! Creating, clearing and dropping graphs, and setting their prefixes. `None` is the default graph.

use std::sync::Arc;

use super::Writer;
use crate::catalog::statistics::StatisticsDelta;
use crate::codec::{Id, Node, NodeSet};
use crate::partition::{GRAPH, IdQuad, Metadata, OwnTable, whole_graph};
use crate::storage::Rows;
use crate::{Error, ErrorKind, Result};

/// Whose tables a new graph is to share, in a layout where graphs can have their own.
#[derive(Clone, Copy)]
pub(crate) enum Beside<'a> {
    /// As the layout and its options decide.
    Any,
    Graph(Option<Node<'a>>),
}

impl Writer<'_> {
    /// Makes sure that a graph exists, and says whether it is new.
    pub(crate) fn create_graph(&mut self, graph: Node<'_>, beside: Beside<'_>) -> Result<bool> {
        self.ensure_store()?;
        let ids = self.resolver.terms.store(self.txn, &NodeSet::from_iter([graph]))?.ids;
        self.check_writable(ids[0])?;
        let beside = match beside {
            Beside::Any => None,
            Beside::Graph(other) => Some(self.existing_graph(other)?),
        };
        self.ensure_graphs(ids, beside)
    }

    /// Removes all statements of a graph.
    pub(crate) fn clear(&mut self, graph: Option<Node<'_>>) -> Result<()> {
        let graph = self.writable_graph(graph)?;
        let (source, resolver) = self.reading();
        let Some(location) = resolver.locate(source, graph)? else { return Ok(()) };
        let metadata = self.metadata.clone();
        let partitions = metadata.partitions().iter();
        let partitions: Vec<_> =
            partitions.filter(|it| it.scope().includes(Some(location))).collect();
        if partitions.iter().any(|partition| partition.table().is_none()) {
            self.flush()?;
        }
        partitions.iter().try_for_each(|partition| partition.check_clearable(self.txn))?;
        if let Some(journal) = &mut self.journal {
            journal.summarise(self.txn, &self.resolver.terms, &[graph])?;
        }
        let mut delta = StatisticsDelta::default();
        for partition in partitions {
            let Some(OwnTable { table, graph: column }) = partition.table() else { continue };
            // The rows go in one delete, and are read only for the statistics.
            let (source, resolver) = self.reading();
            partition.for_each_match(source, resolver, &[whole_graph(graph)], |_, found| {
                delta.removed(found, partition.is_last_resort());
            })?;
            match column {
                Some(column) => {
                    self.txn.delete(table, &[column], &Rows::single(&[location.cell.into()]))?
                }
                None => self.txn.delete(table, &[], &Rows::unit())?,
            }
        }
        self.finish(delta)
    }

    /// Removes a graph with its statements and prefixes, and says whether it existed. The default
    /// graph is only emptied.
    pub(crate) fn drop_graph(&mut self, graph: Option<Node<'_>>) -> Result<bool> {
        let id = self.writable_graph(graph)?;
        if !self.has_graph(id)? {
            return Ok(false);
        }
        self.clear(graph)?;
        if graph.is_some() {
            // Clearing has let go of all ids.
            let id = self.writable_graph(graph)?;
            self.ddl_lock.acquire()?;
            Arc::<Metadata>::make_mut(self.metadata).drop_graph(
                self.txn,
                &self.resolver.terms,
                id,
            )?;
            self.resolver.refresh();
        }
        Ok(true)
    }

    /// Gives prefixes of a graph their namespaces, or takes them away. Creates the graph for the former.
    pub(crate) fn set_prefixes(
        &mut self,
        graph: Option<Node<'_>>,
        prefixes: &[(&str, Option<&str>)],
    ) -> Result<()> {
        if prefixes.iter().any(|(_, iri)| iri.is_some()) {
            self.ensure_store()?;
            match graph {
                Some(graph) => _ = self.create_graph(graph, Beside::Any)?,
                None => self.ensure_default_graph()?,
            }
        }
        let graph = self.writable_graph(graph)?;
        let (source, resolver) = self.reading();
        let Some(location) = resolver.locate(source, graph)? else { return Ok(()) };
        let old = self.metadata.prefixes(self.txn, location)?;
        let Metadata { layout, catalog, .. } = &**self.metadata;
        for &(name, iri) in prefixes {
            if old.get(name).map(String::as_str) != iri {
                layout.set_prefix(self.txn, catalog, location.cell, name, iri)?;
            }
        }
        Ok(())
    }

    /// Creates the graphs of quads that are about to be added.
    pub(super) fn ensure_graphs_of(&mut self, quads: &[IdQuad]) -> Result<()> {
        let graphs = quads.iter().map(|quad| quad[GRAPH]);
        let mut named: Vec<Id> = graphs.filter(|&graph| graph != Id::DEFAULT_GRAPH).collect();
        let has_default_graph = named.len() < quads.len();
        named.sort_unstable();
        named.dedup();
        named.iter().try_for_each(|&graph| self.check_writable(graph))?;
        if !named.is_empty() {
            self.ensure_graphs(named, None)?;
        }
        if has_default_graph {
            self.ensure_default_graph()?;
        }
        Ok(())
    }

    pub(super) fn check_writable(&self, graph: Id) -> Result<()> {
        if graph == self.metadata.catalog.vocabulary.system_graph {
            return Err(Error::new(ErrorKind::ReadOnly, "the system graph cannot be changed"));
        }
        Ok(())
    }

    /// Jena gives the default graph its tables only when it is first asked for, and in a database
    /// of Jena's so do we.
    fn ensure_default_graph(&mut self) -> Result<()> {
        let (source, resolver) = self.reading();
        if resolver.locate(source, Id::DEFAULT_GRAPH)?.is_none() {
            self.create_graphs(&[Id::DEFAULT_GRAPH], None)?;
        }
        Ok(())
    }

    /// Creates those of `graphs` that are missing, and says whether any was.
    fn ensure_graphs(&mut self, mut graphs: Vec<Id>, beside: Option<Id>) -> Result<bool> {
        let mut exists =
            self.metadata.has_graphs(self.txn, &self.resolver.terms, &graphs)?.into_iter();
        graphs.retain(|_| exists.next() == Some(false));
        if !graphs.is_empty() {
            self.create_graphs(&graphs, beside)?;
        }
        Ok(!graphs.is_empty())
    }

    fn create_graphs(&mut self, graphs: &[Id], beside: Option<Id>) -> Result<()> {
        self.ddl_lock.acquire()?;
        let metadata = Arc::<Metadata>::make_mut(self.metadata);
        metadata.create_graphs(self.txn, &self.resolver.terms, graphs, beside)?;
        self.resolver.refresh();
        Ok(())
    }

    fn has_graph(&self, graph: Id) -> Result<bool> {
        Ok(self.metadata.has_graphs(self.txn, &self.resolver.terms, &[graph])?[0])
    }

    fn writable_graph(&mut self, graph: Option<Node<'_>>) -> Result<Id> {
        let id = self.resolver.graph_id(self.txn, graph)?;
        self.check_writable(id)?;
        Ok(id)
    }

    fn existing_graph(&mut self, graph: Option<Node<'_>>) -> Result<Id> {
        let id = self.writable_graph(graph)?;
        match graph {
            None => self.ensure_default_graph()?,
            Some(graph) if !self.has_graph(id)? => {
                return Err(Error::new(ErrorKind::NotFound, format!("there is no graph {graph}")));
            }
            Some(_) => {}
        }
        Ok(id)
    }
}
