//! What one operation has learnt about terms, graphs and predicates.

use foldhash::HashMap;

use super::{Source, partition};
use crate::Result;
use crate::catalog::{Catalog, Place, statistics};
use crate::codec::{Class, Id, Terms};
use crate::storage::{Rows, Value};

pub(crate) struct Names {
    pub(crate) terms: Terms,
    places: HashMap<Id, Option<Place>>,
    /// The entry of `places` that was asked for last. Batches mostly stay within one graph.
    last_place: (Id, Option<Place>),
    graphs: HashMap<i64, Id>,
    spilled: HashMap<statistics::Key, bool>,
    members: HashMap<Id, bool>,
    /// The mapping's words by their ids, and the other way.
    words: HashMap<Id, Option<u32>>,
    word_ids: HashMap<u32, Id>,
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
            members: HashMap::default(),
            words: HashMap::default(),
            word_ids: HashMap::default(),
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

    /// Whether a statement table has a statement with this predicate: in the default graph or, if
    /// `graph` is any other, in some named graph.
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

    /// Whether a statement table gives a class any member in the default graph.
    pub(super) fn has_members(&mut self, source: Source<'_>, class: Id) -> Result<bool> {
        if let Some(&known) = self.members.get(&class) {
            return Ok(known);
        }
        let pattern = [Id::NONE, source.catalog.vocabulary.rdf_type, class, Id::DEFAULT_GRAPH];
        let (place, mut found) = (self.place(source, Id::DEFAULT_GRAPH)?, false);
        for part in source.catalog.parts.iter().filter(|part| part.is_statements()) {
            found |= self.terms.has_cell(class)
                && part.scope.includes(place)
                && partition(part).count(source, self, &pattern, 1)? != Some(0);
        }
        self.members.insert(class, found);
        Ok(found)
    }

    /// The number of a term among the mapping's properties and classes, if it is one.
    pub(super) fn word(&mut self, source: Source<'_>, id: Id) -> Result<Option<u32>> {
        if id.class() != Class::Iri {
            return Ok(None);
        }
        if let Some(&word) = self.words.get(&id) {
            return Ok(word);
        }
        let node = self.terms.node(source.txn, id)?;
        let word = node.and_then(|node| source.catalog.mapped.words.find(node.node()));
        self.words.insert(id, word);
        self.word_ids.extend(word.map(|word| (word, id)));
        Ok(word)
    }

    pub(super) fn word_id(&mut self, source: Source<'_>, word: u32) -> Result<Id> {
        if let Some(&id) = self.word_ids.get(&word) {
            return Ok(id);
        }
        let id = self.terms.id(source.txn, source.catalog.mapped.words.get(word))?;
        self.word_ids.insert(word, id);
        Ok(id)
    }

    /// Forgets all but the terms, after a write.
    pub(crate) fn refresh(&mut self) {
        self.places.clear();
        self.last_place = (Id::NONE, None);
        self.graphs.clear();
        self.spilled.clear();
        self.members.clear();
        self.words.clear();
        self.word_ids.clear();
    }

    /// As [`Terms::release`].
    pub(crate) fn release(&mut self, mark: usize) {
        if self.terms.mark() > mark {
            self.terms.release(mark);
            self.refresh();
        }
    }
}
