//! Adding and removing statements and graphs, and keeping the statistics in step.

mod inherited;
mod mapped;
mod moves;

use std::sync::Arc;

use super::{
    Coverage, Edits, Finder, GRAPH, Journal, Matches, Names, OBJECT, PREDICATE, Parcel, Quad,
    Sight, Source, Target, partition, shape, sort_quads,
};
use crate::catalog::statistics::Tally;
use crate::catalog::{Catalog, Content, Critical, Home, Part, Place};
use crate::codec::{Id, Node, NodeSet};
use crate::storage::{BATCH, Rows, WriteTxn};
use crate::{Error, ErrorKind, Result};

/// One write within a transaction.
pub(crate) struct Writer<'a> {
    txn: &'a mut dyn WriteTxn,
    catalog: &'a mut Arc<Catalog>,
    critical: &'a mut Critical,
    edits: &'a mut Edits,
    names: Names,
    journal: Option<&'a mut Journal>,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(
        txn: &'a mut dyn WriteTxn,
        catalog: &'a mut Arc<Catalog>,
        critical: &'a mut Critical,
        edits: &'a mut Edits,
    ) -> Self {
        let names = Names::new(catalog, false);
        Self { txn, catalog, critical, edits, names, journal: None }
    }

    /// Records the changes in `journal`, if there is one.
    pub(crate) fn with_journal(self, journal: Option<&'a mut Journal>) -> Self {
        Self { journal, ..self }
    }

    fn record(&mut self, quads: &[Quad], added: bool) -> Result<()> {
        let source = Source { txn: self.txn, catalog: self.catalog };
        self.journal
            .as_mut()
            .map_or(Ok(()), |journal| journal.record(source, &self.names, quads, added))
    }

    fn target(&mut self) -> Target<'_> {
        Target { txn: self.txn, catalog: self.catalog, names: &mut self.names }
    }

    fn reading(&mut self) -> (Source<'_>, &mut Names) {
        (Source { txn: self.txn, catalog: self.catalog }, &mut self.names)
    }

    /// Adds the quads that `sight` does not see yet, creating their graphs, and returns how many.
    pub(crate) fn insert(&mut self, parcel: Parcel, sight: Sight) -> Result<u64> {
        let (parcel, mapped) = self.insert_mapped(parcel, sight)?;
        if parcel.quads.is_empty() {
            return Ok(mapped);
        }
        self.ensure_store()?;
        let (ids, first_new) = self.names.terms.store(self.txn, &parcel.nodes)?;
        let mut quads = parcel.into_quads(&ids);
        self.ensure_graphs(self.graphs_of(&quads)?, None)?;
        self.ensure_default_graph_for(&quads)?;

        // A quad with a term that was stored just now cannot be there, which spares a load most searches.
        let catalog = self.catalog.clone();
        // The change feed must know what is really new.
        let unchecked = catalog.may_repeat_rows() && self.journal.is_none();
        let checked = |quad: &Quad| {
            let new_term = first_new.is_some_and(|first| quad.iter().any(|&id| id >= first));
            let may_repeat = unchecked
                && !catalog.vocabulary.is_fragment(quad[PREDICATE], quad[OBJECT])
                // A repeat would spill, and then be found in two partitions.
                && catalog.declared().all(|(_, part)| partition(part).coverage(&catalog, quad) == Coverage::Nothing);
            !new_term && !may_repeat
        };
        if quads.len() < BATCH || !self.is_empty()? {
            let doubtful: Vec<Quad> = quads.iter().copied().filter(checked).collect();
            let (source, names) = self.reading();
            let mut present =
                Finder::new(source, sight).unmapped().which_match(names, &doubtful)?.into_iter();
            quads.retain(|quad| !checked(quad) || present.next() == Some(false));
        }

        self.record(&quads, true)?;
        let (added, mut tally) = (quads.len() as u64, Tally::default());
        self.distribute(&mut quads, sight, &mut tally)?;
        self.check_placed(&quads)?;
        self.finish(tally)?;
        Ok(mapped + added - quads.len() as u64)
    }

    /// Moves each of `quads` into the first partition that takes it.
    fn distribute(&mut self, quads: &mut Vec<Quad>, sight: Sight, tally: &mut Tally) -> Result<()> {
        let catalog = self.catalog.clone();
        for part in catalog.own_parts().iter().filter(|part| sight.includes(part)) {
            let mut offered = self.take_in_scope(part, quads)?;
            if !offered.is_empty() {
                let taken = partition(part).insert(&mut self.target(), &mut offered)?;
                tally.added(&self.names.terms, &taken, part.is_statements());
                quads.append(&mut offered);
            }
        }
        Ok(())
    }

    /// Removes the quads that `sight` sees, and returns how many.
    pub(crate) fn remove(&mut self, parcel: Parcel, sight: Sight) -> Result<u64> {
        let mapped = self.remove_mapped(&parcel, sight)?;
        let ids = self.names.terms.ids(self.txn, &parcel.nodes)?;
        let mut quads = parcel.into_quads(&ids);
        self.graphs_of(&quads)?;
        quads.retain(|quad| quad[..GRAPH].iter().all(|&id| self.names.terms.has_cell(id)));

        let (catalog, mut removed, mut tally) =
            (self.catalog.clone(), Vec::new(), Tally::default());
        let mut freed = Vec::new();
        for part in catalog.own_parts().iter().filter(|part| sight.includes(part)) {
            let mut candidates = self.take_in_scope(part, &mut quads.clone())?;
            candidates.retain(|quad| partition(part).coverage(&catalog, quad) != Coverage::Nothing);
            let mut held = Vec::new();
            self.search(part, &candidates, |found| held.extend(found))?;
            if !held.is_empty() {
                partition(part).remove(&mut self.target(), &held)?;
                tally.removed(&held, part.is_statements());
                if matches!(&part.content, Content::Properties(it) if !it.reified && !it.multi_valued)
                {
                    freed.extend(&held);
                }
                removed.append(&mut held);
            }
        }
        self.unspill(&freed, &mut tally)?;
        self.finish(tally)?;
        let removed = sort_quads(removed);
        self.record(&removed, false)?;
        Ok(mapped + removed.len() as u64)
    }

    /// Removes all statements of a graph.
    pub(crate) fn clear(&mut self, graph: Option<Node<'_>>) -> Result<()> {
        if graph.is_none() {
            self.check_no_mapped_rows()?;
        }
        let graph = self.graph_id(graph)?;
        let (source, names) = self.reading();
        let Some(place) = names.place(source, graph)? else { return Ok(()) };
        if let Some(journal) = &mut self.journal {
            journal.summarise(
                Source { txn: self.txn, catalog: self.catalog },
                &self.names,
                &[graph],
            )?;
        }
        let (catalog, mut tally) = (self.catalog.clone(), Tally::default());
        for part in catalog.own_parts().iter().filter(|part| part.scope.includes(Some(place))) {
            let pattern = [Id::NONE, Id::NONE, Id::NONE, graph];
            self.search(part, &[pattern], |found| tally.removed(found, part.is_statements()))?;
            match part.graph_column() {
                Some(column) => {
                    self.txn.delete(part.table(), &[column], &Rows::single(&[place.cell.into()]))?
                }
                None => self.txn.delete(part.table(), &[], &Rows::unit())?,
            }
        }
        self.finish(tally)
    }

    /// Makes sure that a graph exists, and says whether it is new. See [`Catalog::create_graphs`].
    pub(crate) fn create_graph(
        &mut self,
        graph: Node<'_>,
        beside: Option<Option<Node<'_>>>,
    ) -> Result<bool> {
        self.ensure_store()?;
        let (ids, _) = self.names.terms.store(self.txn, &NodeSet::from_iter([graph]))?;
        self.check_writable(ids[0])?;
        if beside == Some(None) {
            self.ensure_default_graph()?;
        }
        let beside = beside.map(|other| self.existing_graph(other)).transpose()?;
        self.ensure_graphs(ids, beside)
    }

    /// Removes a graph with its statements and prefixes, and says whether it existed. The default
    /// graph is only emptied.
    pub(crate) fn drop_graph(&mut self, graph: Option<Node<'_>>) -> Result<bool> {
        let id = self.graph_id(graph)?;
        if !self.catalog.has_graphs(self.txn, &self.names.terms, &[id])?[0] {
            return Ok(false);
        }
        self.clear(graph)?;
        if graph.is_some() {
            self.catalog.drop_graph(self.txn, self.critical, &self.names.terms, id)?;
            self.names.refresh();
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
            graph.map(|graph| self.create_graph(graph, None)).transpose()?;
            if graph.is_none() {
                self.ensure_default_graph()?;
            }
        }
        let graph = self.graph_id(graph)?;
        let (source, names) = self.reading();
        let Some(place) = names.place(source, graph)? else { return Ok(()) };
        let old = self.catalog.prefixes(self.txn, place)?;
        let mut changed =
            prefixes.iter().filter(|&&(name, iri)| old.get(name).map(String::as_str) != iri);
        changed.try_for_each(|&(name, iri)| self.catalog.set_prefix(self.txn, place, name, iri))
    }

    /// Whether the statistics show that the store's own tables have no statement.
    pub(crate) fn is_empty(&self) -> Result<bool> {
        let catalog = &self.catalog;
        Ok(!catalog.has_store()
            || !catalog.is_inherited() && crate::storage::is_empty(self.txn, &catalog.statistics)?)
    }

    fn finish(&mut self, tally: Tally) -> Result<()> {
        self.names.refresh();
        tally.write(self.txn, self.catalog, &mut self.names.terms)
    }

    fn check_writable(&self, graph: Id) -> Result<()> {
        if graph == self.catalog.vocabulary.system_graph {
            return Err(Error::new(ErrorKind::ReadOnly, "the system graph cannot be changed"));
        }
        Ok(())
    }

    fn graph_id(&mut self, graph: Option<Node<'_>>) -> Result<Id> {
        let id =
            graph.map_or(Ok(Id::DEFAULT_GRAPH), |graph| self.names.terms.id(self.txn, graph))?;
        self.check_writable(id).map(|()| id)
    }

    fn existing_graph(&mut self, graph: Option<Node<'_>>) -> Result<Id> {
        let id = self.graph_id(graph)?;
        match graph {
            Some(graph) if !self.catalog.has_graphs(self.txn, &self.names.terms, &[id])?[0] => {
                Err(Error::new(ErrorKind::NotFound, format!("there is no graph {graph}")))
            }
            _ => Ok(id),
        }
    }

    /// The named graphs of quads that are to be written.
    fn graphs_of(&self, quads: &[Quad]) -> Result<Vec<Id>> {
        let mut graphs: Vec<Id> = quads
            .iter()
            .map(|quad| quad[GRAPH])
            .filter(|&graph| graph != Id::DEFAULT_GRAPH)
            .collect();
        graphs.sort_unstable();
        graphs.dedup();
        graphs.iter().try_for_each(|&graph| self.check_writable(graph))?;
        Ok(graphs)
    }

    /// Creates those of `graphs` that are missing, and says whether any was.
    fn ensure_graphs(&mut self, mut graphs: Vec<Id>, beside: Option<Id>) -> Result<bool> {
        let mut exists = self.catalog.has_graphs(self.txn, &self.names.terms, &graphs)?.into_iter();
        graphs.retain(|_| exists.next() == Some(false));
        if !graphs.is_empty() {
            self.catalog.create_graphs(
                self.txn,
                self.critical,
                &self.names.terms,
                &graphs,
                beside,
            )?;
            self.names.refresh();
        }
        Ok(!graphs.is_empty())
    }

    /// Takes out of `quads` those whose graph has `part` in its list.
    fn take_in_scope(&mut self, part: &Part, quads: &mut Vec<Quad>) -> Result<Vec<Quad>> {
        let (source, names) = self.reading();
        let included =
            |place: Place| place.home != Home::System && part.scope.includes(Some(place));
        let inside =
            quads.iter().map(|quad| Ok(names.place(source, quad[GRAPH])?.is_some_and(included)));
        let inside = inside.collect::<Result<Vec<bool>>>()?;
        if inside.iter().all(|&inside| inside) {
            return Ok(std::mem::take(quads));
        }
        let mut inside = inside.into_iter();
        Ok(quads.extract_if(.., |_| inside.next() == Some(true)).collect())
    }

    /// Visits the matches that one partition has.
    fn search(
        &mut self,
        part: &Part,
        patterns: &[Quad],
        mut visit: impl FnMut(&[Quad]),
    ) -> Result<()> {
        let Some(first) = patterns.first() else { return Ok(()) };
        let (source, names) = self.reading();
        let mut probe = partition(part).probe(source, shape(first))?;
        probe.seek(names, patterns)?;
        let mut matches = Matches::default();
        while probe.fill(names, patterns, &mut matches, BATCH)? {
            visit(&matches.quads);
        }
        Ok(())
    }
}
