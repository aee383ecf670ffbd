//! What one operation has learnt about terms, graphs and predicates.
//!
//! A search asks the same questions for every pattern of a batch, and the answers cost a read each.
//! They hold only until the next write, and as long as the ids that they are about.

use std::any::Any;

use foldhash::HashMap;

use super::Source;
use crate::Result;
use crate::catalog::Catalog;
use crate::catalog::statistics::StatisticsKey;
use crate::codec::{Id, Node, Terms, Visibility};
use crate::layout::GraphLocation;
use crate::storage::{ReadTxn, Rows, Value};

pub(crate) struct Resolver {
    pub(crate) terms: Terms,
    /// By a graph's id, and by its cell. Both stay empty where the cell is the id.
    locations: HashMap<Id, Option<GraphLocation>>,
    graphs: HashMap<i64, Id>,
    /// The location that was asked for last. Batches mostly stay within one graph.
    last_location: (Id, Option<GraphLocation>),
    spilled: HashMap<StatisticsKey, bool>,
    /// What partitions remember for themselves, one value of each type.
    memos: Vec<Box<dyn Any>>,
}

impl Resolver {
    pub(super) fn new(catalog: &Catalog, visibility: Visibility) -> Self {
        Self {
            terms: catalog.terms(visibility),
            locations: HashMap::default(),
            graphs: HashMap::default(),
            last_location: (Id::NONE, None),
            spilled: HashMap::default(),
            memos: Vec::new(),
        }
    }

    /// The id of a graph's name, where `None` is the default graph.
    pub(super) fn graph_id(&mut self, txn: &dyn ReadTxn, graph: Option<Node<'_>>) -> Result<Id> {
        graph.map_or(Ok(Id::DEFAULT_GRAPH), |graph| self.terms.id(txn, graph))
    }

    /// Where the rows of a graph would be. `None` if it certainly has none.
    #[inline]
    pub(crate) fn locate(
        &mut self,
        source: Source<'_>,
        graph: Id,
    ) -> Result<Option<GraphLocation>> {
        if graph != self.last_location.0 {
            let location = match self.locations.get(&graph) {
                Some(&location) => location,
                None => source.metadata.locate(source.txn, &self.terms, graph)?,
            };
            if !source.metadata.layout.graph_cells_are_ids() {
                self.locations.insert(graph, location);
            }
            self.last_location = (graph, location);
        }
        Ok(self.last_location.1)
    }

    /// Appends a graph's cell to a row.
    #[inline]
    pub(super) fn push_graph(
        &mut self,
        source: Source<'_>,
        graph: Id,
        rows: &mut Rows,
    ) -> Result<()> {
        rows.push_cell(self.locate(source, graph)?.map(|location| location.cell).into());
        Ok(())
    }

    /// The named graph that a cell stands for, or [`Id::NONE`].
    #[inline]
    pub(super) fn read_graph(&mut self, source: Source<'_>, cell: Value<'_>) -> Result<Id> {
        let Value::Integer(cell) = cell else { return Ok(Id::NONE) };
        if let Some(&graph) = self.graphs.get(&cell) {
            return Ok(graph);
        }
        let layout = &source.metadata.layout;
        let graph = layout.named_graph_at(source.txn, &mut self.terms, cell)?;
        if !layout.graph_cells_are_ids() {
            self.graphs.insert(cell, graph);
        }
        Ok(graph)
    }

    /// Whether a statement table has a statement with this predicate: in the default graph or, if
    /// `graph` is any other, in some named graph.
    pub(super) fn has_spilled_in(
        &mut self,
        source: Source<'_>,
        predicate: Id,
        graph: Id,
    ) -> Result<bool> {
        let key = (predicate, graph != Id::DEFAULT_GRAPH);
        if let Some(&spilled) = self.spilled.get(&key) {
            return Ok(spilled);
        }
        let statistics = source.catalog().statistics_of(source.txn, &mut self.terms, &[key])?;
        let spilled = statistics.iter().flatten().any(|statistics| statistics.spilled > 0);
        self.spilled.insert(key, spilled);
        Ok(spilled)
    }

    /// A value that a partition keeps for as long as this remembers anything else.
    pub(super) fn memo<T: Any + Default>(&mut self) -> &mut T {
        let at = self.memos.iter().position(|memo| memo.is::<T>()).unwrap_or_else(|| {
            self.memos.push(Box::new(T::default()));
            self.memos.len() - 1
        });
        self.memos[at].downcast_mut().unwrap_or_else(|| unreachable!("it was found by its type"))
    }

    /// Forgets all but the terms, after a write.
    pub(crate) fn refresh(&mut self) {
        self.locations.clear();
        self.graphs.clear();
        self.last_location = (Id::NONE, None);
        self.spilled.clear();
        self.memos.clear();
    }

    /// As [`Terms::release`].
    pub(crate) fn release(&mut self, mark: usize) {
        if self.terms.mark() > mark {
            self.terms.release(mark);
            self.refresh();
        }
    }
}
