//! The list of graphs and their namespace prefixes, whichever layout keeps it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::jena2::Models;
use super::normalized::GraphList;
use super::{Catalog, Critical, Part};
use crate::codec::{Id, Kind, Node, SharedNode, Terms};
use crate::storage::{ReadTxn, Table, WriteTxn};
use crate::{Error, Result};

/// A set of tables that some graphs share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    System,
    /// In `normalized`, the default graph's.
    Default,
    /// In `normalized`, those of all named graphs.
    Named,
    /// In `jena2`, a statement table and a reified table.
    Pair(u32),
}

/// Where a graph's rows are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Place {
    pub(crate) home: Home,
    /// What its rows have in a graph column.
    pub(crate) cell: i64,
    pub(crate) is_default: bool,
}

#[derive(Clone)]
pub(super) enum Graphs {
    Listed(GraphList),
    Models(Models),
}

impl Graphs {
    pub(super) fn tables(&self) -> Vec<&Table> {
        match self {
            Self::Listed(list) => vec![&list.graphs, &list.namespaces],
            Self::Models(models) => vec![&models.table],
        }
    }

    pub(super) fn parts(&self, catalog: &Catalog) -> Vec<Part> {
        match self {
            Self::Listed(_) => super::normalized::parts(catalog),
            Self::Models(models) => models.parts(catalog),
        }
    }
}

impl Catalog {
    /// Where the rows of a graph would be. `None` if it certainly has none.
    pub(crate) fn locate(
        &self,
        txn: &dyn ReadTxn,
        terms: &Terms,
        graph: Id,
    ) -> Result<Option<Place>> {
        let is_default = graph == Id::DEFAULT_GRAPH;
        let place = |home, cell| Place { home, cell, is_default };
        Ok(match &self.graphs {
            _ if graph.is_none() => None,
            _ if graph == self.vocabulary.system_graph => Some(place(Home::System, 0)),
            Graphs::Listed(_) if is_default => Some(place(Home::Default, 0)),
            Graphs::Listed(_) => terms.has_cell(graph).then(|| place(Home::Named, graph.0)),
            Graphs::Models(models) => {
                let model = models.named(&terms.node(txn, graph)?);
                model.map(|model| place(Home::Pair(model.pair), model.number))
            }
        })
    }

    /// Whether a graph column holds the id of the graph's name.
    pub(crate) fn graph_cells_are_ids(&self) -> bool {
        matches!(self.graphs, Graphs::Listed(_))
    }

    /// The named graph that a graph column's `cell` stands for, or [`Id::NONE`].
    pub(crate) fn named_graph_at(
        &self,
        txn: &dyn ReadTxn,
        terms: &mut Terms,
        cell: i64,
    ) -> Result<Id> {
        match &self.graphs {
            Graphs::Listed(_) => Ok(Id::from_cell(cell).unwrap_or_default()),
            Graphs::Models(models) => {
                match models.numbered(cell).and_then(|model| model.name.as_ref()) {
                    Some(name) => terms.id(txn, name.node()),
                    None => Ok(Id::NONE),
                }
            }
        }
    }

    pub(crate) fn named_graphs(&self, txn: &dyn ReadTxn, terms: &mut Terms) -> Result<Vec<Id>> {
        match &self.graphs {
            _ if !self.has_store() => Ok(Vec::new()),
            Graphs::Listed(list) => list.all(txn),
            Graphs::Models(models) => terms.ids(txn, &models.names().collect()),
        }
    }

    /// Whether each of `graphs` exists. The default graph and the system graph always do.
    pub(crate) fn has_graphs(
        &self,
        txn: &dyn ReadTxn,
        terms: &Terms,
        graphs: &[Id],
    ) -> Result<Vec<bool>> {
        let mut exists = match &self.graphs {
            _ if !self.has_store() => vec![false; graphs.len()],
            Graphs::Listed(list) => list.contains(txn, graphs)?,
            Graphs::Models(models) => {
                terms.nodes(txn, graphs)?.iter().map(|name| models.named(name).is_some()).collect()
            }
        };
        for (exists, graph) in exists.iter_mut().zip(graphs) {
            *exists |= [Id::DEFAULT_GRAPH, self.vocabulary.system_graph].contains(graph);
        }
        Ok(exists)
    }

    /// Adds named graphs that do not exist, and whose names are stored. In `jena2` they share the
    /// tables of the graph `beside`, if that is given.
    pub(crate) fn create_graphs(
        self: &mut Arc<Self>,
        txn: &mut dyn WriteTxn,
        critical: &mut Critical,
        terms: &Terms,
        graphs: &[Id],
        beside: Option<Id>,
    ) -> Result<()> {
        let names = terms.nodes(txn, graphs)?;
        names.iter().flatten().try_for_each(|name| check_name(name.node()))?;
        names.iter().flatten().try_for_each(|name| self.check_name_fits(name.node()))?;
        critical.enter()?;
        if let Graphs::Listed(list) = &self.graphs {
            return list.add(txn, graphs);
        }
        let beside = beside.map(|graph| terms.node(txn, graph)).transpose()?;
        let catalog = Arc::make_mut(self);
        names.into_iter().try_for_each(|name| catalog.create_model(txn, name, beside.as_ref()))?;
        catalog.stamp.advance(txn)
    }

    /// Removes a named graph that exists and is empty, with its prefixes.
    pub(crate) fn drop_graph(
        self: &mut Arc<Self>,
        txn: &mut dyn WriteTxn,
        critical: &mut Critical,
        terms: &Terms,
        graph: Id,
    ) -> Result<()> {
        critical.enter()?;
        if let Graphs::Listed(list) = &self.graphs {
            return list.remove(txn, graph);
        }
        let name = terms.node(txn, graph)?;
        let catalog = Arc::make_mut(self);
        catalog.drop_model(txn, &name)?;
        catalog.stamp.advance(txn)
    }

    /// The namespace prefixes of a graph.
    pub(crate) fn prefixes(
        &self,
        txn: &dyn ReadTxn,
        place: Place,
    ) -> Result<BTreeMap<String, String>> {
        match &self.graphs {
            _ if place.home == Home::System => Ok(BTreeMap::from([
                ("db".to_owned(), crate::codec::jena2::NAMESPACE.to_owned()),
                ("shelf".to_owned(), super::vocabulary::NAMESPACE.to_owned()),
            ])),
            _ if !self.has_store() => Ok(BTreeMap::new()),
            Graphs::Listed(list) => list.prefixes(txn, place.cell),
            Graphs::Models(models) => models.prefixes(self, txn, place.cell),
        }
    }

    /// Gives a graph's prefix a namespace, or takes it away.
    pub(crate) fn set_prefix(
        &self,
        txn: &mut dyn WriteTxn,
        place: Place,
        name: &str,
        iri: Option<&str>,
    ) -> Result<()> {
        match &self.graphs {
            Graphs::Listed(list) => list.set_prefix(txn, place.cell, name, iri),
            Graphs::Models(models) => models.set_prefix(self, txn, place.cell, name, iri),
        }
    }
}

/// `jena2` keeps a graph's name as bare text, where only valid names cannot be mistaken for another.
fn check_name(name: Node<'_>) -> Result<()> {
    match name.kind {
        Kind::Blank => Ok(()),
        Kind::Iri if oxiri::Iri::parse(name.text).is_ok() => Ok(()),
        _ => Err(Error::invalid(format!("{name} cannot name a graph: it is not an absolute IRI"))),
    }
}

/// The name of a graph, where `None` is the default graph.
pub(super) type GraphName = Option<SharedNode>;
