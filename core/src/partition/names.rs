//! What one operation has learnt about terms, graphs and predicates.

use foldhash::HashMap;

use super::Source;
use crate::Result;
use crate::catalog::{Catalog, Place, statistics};
use crate::codec::{Id, Terms};
use crate::storage::{Rows, Value};

pub(crate) struct Names {
    pub(crate) terms: Terms,
    places: HashMap<Id, Option<Place>>,
    /// The entry of `places` that was asked for last. Batches mostly stay within one graph.
    last_place: (Id, Option<Place>),
    graphs: HashMap<i64, Id>,
    spilled: HashMap<statistics::Key, bool>,
}

impl Names {
    /// `committed` is false inside a write transaction.
    pub(crate) fn new(catalog: &Catalog, committed: bool) -> Self {
        Self {
            terms: Terms::new(&catalog.codec, committed),
            places: HashMap::default(),
            last_place: (Id::NONE, None),
            graphs: HashMap::default(),
            spilled: HashMap::default(),
        }
    }

    /// Where the rows of a graph would be. `None` if it certainly has none.
    #[inline]
    pub(crate) fn place(&mut self, source: Source<'_>, graph: Id) -> Result<Option<Place>> {
        if graph != self.last_place.0 {
            let place = match self.places.get(&graph) {
                Some(&place) => place,
                None => source.catalog.locate(source.txn, &self.terms, graph)?,
            };
            if !source.catalog.graph_cells_are_ids() {
                self.places.insert(graph, place);
            }
            self.last_place = (graph, place);
        }
        Ok(self.last_place.1)
    }

    /// Appends a graph's cell to a row.
    #[inline]
    pub(crate) fn push_graph(
        &mut self,
        source: Source<'_>,
        graph: Id,
        rows: &mut Rows,
    ) -> Result<()> {
        rows.push_cell(self.place(source, graph)?.map(|place| place.cell).into());
        Ok(())
    }

    /// The named graph that a cell stands for, or [`Id::NONE`].
    #[inline]
    pub(crate) fn read_graph(&mut self, source: Source<'_>, cell: Value<'_>) -> Result<Id> {
        let Value::Integer(cell) = cell else { return Ok(Id::NONE) };
        if let Some(&graph) = self.graphs.get(&cell) {
            return Ok(graph);
        }
        let graph = source.catalog.named_graph_at(source.txn, &mut self.terms, cell)?;
        if !source.catalog.graph_cells_are_ids() {
            self.graphs.insert(cell, graph);
        }
        Ok(graph)
    }

    /// Whether any statement table has a statement with this predicate.
    pub(crate) fn has_spilled(&mut self, source: Source<'_>, predicate: Id) -> Result<bool> {
        Ok(self.has_spilled_in(source, predicate, Id::DEFAULT_GRAPH)?
            || self.has_spilled_in(source, predicate, Id::NONE)?)
    }

    /// The same of the default graph or, if `graph` is any other, of all named graphs together.
    pub(crate) fn has_spilled_in(
        &mut self,
        source: Source<'_>,
        predicate: Id,
        graph: Id,
    ) -> Result<bool> {
        let key = (predicate, graph != Id::DEFAULT_GRAPH);
        if let Some(&spilled) = self.spilled.get(&key) {
            return Ok(spilled);
        }
        let usage = source.catalog.usage(source.txn, &mut self.terms, &[key])?;
        let spilled = usage.iter().flatten().any(|usage| usage.loose > 0);
        self.spilled.insert(key, spilled);
        Ok(spilled)
    }

    /// Forgets all but the terms, after a write.
    pub(crate) fn refresh(&mut self) {
        self.places.clear();
        self.last_place = (Id::NONE, None);
        self.graphs.clear();
        self.spilled.clear();
    }

    /// As [`Terms::release`].
    pub(crate) fn release(&mut self, mark: usize) {
        if self.terms.mark() > mark {
            self.terms.release(mark);
            self.refresh();
        }
    }
}
