//! Adding and removing statements, and keeping the statistics and the journal in step.
//!
//! Every write is a batch, even that of one statement, so there is one path to get right and a load
//! needs no other. Start reading at [`Writer::insert_in`].

mod bulk;
mod graphs;
mod spills;

use std::sync::Arc;

pub(crate) use bulk::BulkInsert;
pub(crate) use graphs::Beside;

use super::{
    Change, Coverage, Finder, GRAPH, IdPattern, IdQuad, Journal, Metadata, OBJECT, PREDICATE,
    Partition, QuadBatch, ReificationStyle, ReificationView, Resolver, SUBJECT, Source, Target,
    Triple, sort_quads,
};
use crate::catalog::DdlLock;
use crate::catalog::statistics::StatisticsDelta;
use crate::codec::{Id, SharedNode, StoredIds, Visibility};
use crate::layout::{GraphLocation, TableSet};
use crate::storage::{BATCH, WriteTxn};
use crate::{Error, ErrorKind, Result};

/// Writes within a transaction. Call [`flush`](Self::flush) before reading what they have changed.
pub(crate) struct Writer<'a> {
    pub(super) txn: &'a mut dyn WriteTxn,
    pub(super) metadata: &'a mut Arc<Metadata>,
    pub(super) ddl_lock: &'a mut DdlLock,
    pub(super) journal: Option<&'a mut Journal>,
    style: ReificationStyle,
    /// The ids of the write that is under way.
    resolver: Resolver,
}

impl<'a> Writer<'a> {
    /// It records its changes in `journal`, if there is one.
    pub(crate) fn new(
        txn: &'a mut dyn WriteTxn,
        metadata: &'a mut Arc<Metadata>,
        ddl_lock: &'a mut DdlLock,
        journal: Option<&'a mut Journal>,
        style: ReificationStyle,
    ) -> Self {
        let resolver = Resolver::new(&metadata.catalog, Visibility::Uncommitted);
        Self { txn, metadata, ddl_lock, journal, style, resolver }
    }

    /// What a reader in the same transaction sees.
    pub(crate) fn source(&self) -> Source<'_> {
        Source::uncommitted(self.txn, self.metadata, self.style.reads(&self.metadata.catalog))
    }

    /// The statements that [`insert`](Self::insert) and [`remove`](Self::remove) work on.
    pub(crate) fn view(&self) -> ReificationView {
        self.style.writes(&self.metadata.catalog)
    }

    /// Adds quads, creating their graphs, and returns how many were new.
    pub(crate) fn insert(&mut self, batch: QuadBatch) -> Result<u64> {
        self.insert_in(self.view(), batch)
    }

    /// Removes quads, and returns how many were there.
    pub(crate) fn remove(&mut self, batch: QuadBatch) -> Result<u64> {
        self.remove_in(self.view(), batch)
    }

    /// Adds the quads that `view` does not see yet, and returns how many.
    pub(crate) fn insert_in(&mut self, view: ReificationView, mut batch: QuadBatch) -> Result<u64> {
        let added_as_terms = self.add_as_terms(view, &mut batch)?;
        if batch.quads.is_empty() {
            return Ok(added_as_terms);
        }
        self.ensure_store()?;
        Ok(added_as_terms + self.add_as_ids(view, batch)?)
    }

    /// Lets partitions take quads out of `batch` before any term is stored.
    fn add_as_terms(&mut self, view: ReificationView, batch: &mut QuadBatch) -> Result<u64> {
        let mut taken = Vec::new();
        for partition in in_view(self.metadata.partitions(), view) {
            taken.extend(partition.take_additions(self.txn, batch)?);
        }
        Ok(self.not_in_own_tables(taken)?.len() as u64)
    }

    fn add_as_ids(&mut self, view: ReificationView, batch: QuadBatch) -> Result<u64> {
        let StoredIds { ids, first_new } = self.resolver.terms.store(self.txn, &batch.nodes)?;
        self.add_quads(view, batch.into_sorted(&ids), first_new)
    }

    /// Adds quads that are sorted and distinct. The store has none with an id from `first_new` on.
    fn add_quads(
        &mut self,
        view: ReificationView,
        mut quads: Vec<IdQuad>,
        first_new: Option<Id>,
    ) -> Result<u64> {
        self.ensure_graphs_of(&quads)?;
        self.drop_present(view, &mut quads, first_new)?;
        self.record(&quads, Change::Added)?;
        let offered = quads.len();
        let mut delta = StatisticsDelta::default();
        self.distribute(view, &mut quads, &mut delta)?;
        self.check_declined(&quads)?;
        self.finish(delta)?;
        Ok((offered - quads.len()) as u64)
    }

    /// Removes the quads that `view` sees, and returns how many.
    pub(crate) fn remove_in(&mut self, view: ReificationView, batch: QuadBatch) -> Result<u64> {
        // A statement may be in several partitions, so each is offered the whole batch.
        let mut taken = Vec::new();
        for partition in in_view(self.metadata.partitions(), view) {
            taken.extend(partition.take_removals(self.txn, &batch)?);
        }
        let removed_as_terms = self.not_in_own_tables(taken)?.len();

        let ids = self.resolver.terms.ids(self.txn, &batch.nodes)?;
        let mut quads = batch.into_sorted(&ids);
        quads.iter().try_for_each(|quad| self.check_writable(quad[GRAPH]))?;
        quads.retain(|quad| quad[..GRAPH].iter().all(|&id| self.resolver.terms.has_cell(id)));

        let metadata = self.metadata.clone();
        let mut delta = StatisticsDelta::default();
        let mut removed = Vec::new();
        let mut freed = Vec::new();
        for partition in in_view(metadata.own_partitions(), view) {
            let held = self.remove_from(partition, &quads, &mut delta)?;
            if partition.makes_room_on_removal() {
                freed.extend(&held);
            }
            removed.extend(held);
        }
        self.unspill(&freed, &mut delta)?;
        let removed = sort_quads(removed);
        self.record(&removed, Change::Removed)?;
        self.finish(delta)?;
        Ok((removed_as_terms + removed.len()) as u64)
    }

    /// Has each partition write what it has taken and kept back, after which reads show it.
    pub(crate) fn flush(&mut self) -> Result<()> {
        for partition in self.metadata.partitions() {
            let flushed = partition.flush(self.txn, self.journal.is_some())?;
            // A statement that the store's own tables have too neither came nor went.
            let removed = self.not_in_own_tables(flushed.removed)?;
            let added = self.not_in_own_tables(flushed.added)?;
            if let Some(journal) = &mut self.journal {
                journal.record_triples(removed, Change::Removed);
                journal.record_triples(added, Change::Added);
                if flushed.is_uncertain {
                    journal.summarise_default_graph();
                }
            }
        }
        Ok(())
    }

    /// Flushes and writes the statistics. Fails if a partition is left in a state that cannot be committed.
    pub(crate) fn prepare_commit(&mut self) -> Result<()> {
        self.flush()?;
        self.metadata.partitions().iter().try_for_each(|it| it.check_complete(self.txn))?;
        if self.metadata.catalog.pending_statistics.is_some() {
            let catalog = &mut Arc::make_mut(self.metadata).catalog;
            if let Some(pending) = catalog.pending_statistics.take() {
                pending.lock().write(self.txn, catalog)?;
            }
        }
        Ok(())
    }

    /// Creates the store's own tables, if that was left to the first write that needs them.
    pub(crate) fn ensure_store(&mut self) -> Result<()> {
        if !self.metadata.catalog.has_store() {
            *self.metadata = Arc::new(self.metadata.create_pending(self.txn, self.ddl_lock)?);
            self.forget_ids();
        }
        Ok(())
    }

    /// Whether the statistics show that the store's own tables have no statement.
    pub(crate) fn is_empty(&self) -> Result<bool> {
        let catalog = &self.metadata.catalog;
        Ok(!catalog.has_store()
            || !catalog.has_other_writers() && catalog.counts_nothing(self.txn)?)
    }

    /// Takes out of `quads` those that `view` sees already. All ids from `first_new` on are of terms
    /// that were stored just now.
    fn drop_present(
        &mut self,
        view: ReificationView,
        quads: &mut Vec<IdQuad>,
        first_new: Option<Id>,
    ) -> Result<()> {
        if quads.len() >= BATCH && self.is_empty()? {
            return Ok(());
        }
        // The store may be set to let rows repeat, but the change feed must know what is really new.
        let may_repeat = self.metadata.catalog.may_repeat_rows() && self.journal.is_none();
        let mut is_doubtful = Vec::with_capacity(quads.len());
        for quad in quads.iter() {
            // A quad with a new term cannot be there, which spares a load most searches.
            let has_new_term = first_new.is_some_and(|first| quad.iter().any(|&id| id >= first));
            is_doubtful.push(!has_new_term && (!may_repeat || self.has_column_for(quad)?));
        }
        let doubtful = quads.iter().zip(&is_doubtful).filter(|(_, is_doubtful)| **is_doubtful);
        let doubtful: Vec<IdQuad> = doubtful.map(|(quad, _)| *quad).collect();
        let (source, resolver) = self.reading();
        let present =
            Finder::in_own_tables(source.with_view(view)).which_match(resolver, &doubtful)?;
        let mut present = present.into_iter();
        let mut is_doubtful = is_doubtful.into_iter();
        quads.retain(|_| is_doubtful.next() == Some(false) || present.next() == Some(false));
        Ok(())
    }

    /// Whether a quad is meant for another table than the statement table. A repeat of such a quad
    /// would spill, and then be found in two partitions.
    fn has_column_for(&mut self, quad: &IdQuad) -> Result<bool> {
        let (source, resolver) = self.reading();
        let mut has_column = source.catalog().vocabulary.is_fragment(quad[PREDICATE], quad[OBJECT]);
        for table in &source.metadata.declared {
            has_column |= table.coverage(source, resolver, quad)? != Coverage::Nothing;
        }
        Ok(has_column)
    }

    /// Moves each of `quads` into the first partition that takes it.
    pub(super) fn distribute(
        &mut self,
        view: ReificationView,
        quads: &mut Vec<IdQuad>,
        delta: &mut StatisticsDelta,
    ) -> Result<()> {
        let metadata = self.metadata.clone();
        for partition in in_view(metadata.own_partitions(), view) {
            let mut offered = self.take_in_scope(partition, quads)?;
            if !offered.is_empty() {
                let taken = partition.insert(&mut self.target(), &mut offered)?;
                delta.added(&self.resolver.terms, &taken, partition.is_last_resort());
                quads.append(&mut offered);
            }
        }
        Ok(())
    }

    /// Refuses what no partition took. Only the Minimal style leaves out the statement table, and
    /// only the unique index of a table that Jena uses declines a fragment for that style.
    fn check_declined(&self, declined: &[IdQuad]) -> Result<()> {
        if let Some(quad) = declined.first()
            && self.metadata.catalog.has_other_writers()
            && let Some(reifier) = self.resolver.terms.node(self.txn, quad[SUBJECT])?
        {
            let message = format!(
                "Jena's reified table has no room for {}, which has another row there already",
                reifier.node()
            );
            return Err(Error::new(ErrorKind::Constraint, message));
        }
        Ok(())
    }

    /// Removes those of `quads` that a partition holds, and returns them.
    fn remove_from(
        &mut self,
        partition: &dyn Partition,
        quads: &[IdQuad],
        delta: &mut StatisticsDelta,
    ) -> Result<Vec<IdQuad>> {
        let mut candidates = Vec::new();
        for quad in self.take_in_scope(partition, &mut quads.to_vec())? {
            let (source, resolver) = self.reading();
            if partition.coverage(source, resolver, &quad)? != Coverage::Nothing {
                candidates.push(quad);
            }
        }
        let held = self.matches_in(partition, &candidates)?;
        if !held.is_empty() {
            partition.remove(&mut self.target(), &held)?;
            delta.removed(&held, partition.is_last_resort());
        }
        Ok(held)
    }

    /// Those of some statements that the store's own tables do not have.
    fn not_in_own_tables(&self, mut triples: Vec<Triple>) -> Result<Vec<Triple>> {
        if triples.is_empty() {
            return Ok(triples);
        }
        let mut batch = QuadBatch::default();
        for triple in &triples {
            batch.push(triple.each_ref().map(SharedNode::node), None);
        }
        let source = self.source().with_view(ReificationView::All);
        let mut resolver = source.resolver();
        let quads = batch.id_quads(&resolver.terms.ids(self.txn, &batch.nodes)?);
        let mut is_stored =
            Finder::in_own_tables(source).which_match(&mut resolver, &quads)?.into_iter();
        triples.retain(|_| is_stored.next() == Some(false));
        Ok(triples)
    }

    /// Takes out of `quads` those whose graph has `partition` in its list.
    fn take_in_scope(
        &mut self,
        partition: &dyn Partition,
        quads: &mut Vec<IdQuad>,
    ) -> Result<Vec<IdQuad>> {
        let scope = partition.scope();
        let includes = |location: GraphLocation| {
            location.tables != TableSet::System && scope.includes(Some(location))
        };
        let (source, resolver) = self.reading();
        let mut is_inside = Vec::with_capacity(quads.len());
        for run in quads.chunk_by(|a, b| a[GRAPH] == b[GRAPH]) {
            let location = resolver.locate(source, run[0][GRAPH])?;
            is_inside.resize(is_inside.len() + run.len(), location.is_some_and(includes));
        }
        // The usual case, which a load would otherwise pay for with a copy of all its quads.
        if !is_inside.contains(&false) {
            return Ok(std::mem::take(quads));
        }
        let mut is_inside = is_inside.into_iter();
        Ok(quads.extract_if(.., |_| is_inside.next() == Some(true)).collect())
    }

    /// The matches that one partition has of patterns that are in its scope and have one shape.
    fn matches_in(
        &mut self,
        partition: &dyn Partition,
        patterns: &[IdPattern],
    ) -> Result<Vec<IdQuad>> {
        let (source, resolver) = self.reading();
        let mut matches = Vec::new();
        partition.for_each_match(source, resolver, patterns, |_, found| matches.extend(found))?;
        Ok(matches)
    }

    fn record(&mut self, quads: &[IdQuad], change: Change) -> Result<()> {
        match &mut self.journal {
            Some(journal) => journal.record(self.txn, &self.resolver.terms, quads, change),
            None => Ok(()),
        }
    }

    /// Ends a write: brings the statistics up to date, and lets go of its ids.
    pub(super) fn finish(&mut self, delta: StatisticsDelta) -> Result<()> {
        if !delta.is_empty() {
            let pending = match &self.metadata.catalog.pending_statistics {
                Some(pending) => pending.clone(),
                None => {
                    let catalog = &mut Arc::make_mut(self.metadata).catalog;
                    catalog.pending_statistics.insert(Arc::default()).clone()
                }
            };
            let catalog = &self.metadata.catalog;
            pending.lock().add(self.txn, catalog, &mut self.resolver.terms, delta)?;
        }
        self.forget_ids();
        Ok(())
    }

    /// Starts afresh, as is needed whenever the catalog has gained ids of its own.
    pub(super) fn forget_ids(&mut self) {
        self.resolver = Resolver::new(&self.metadata.catalog, Visibility::Uncommitted);
    }

    fn target(&mut self) -> Target<'_> {
        Target { txn: self.txn, metadata: self.metadata, resolver: &mut self.resolver }
    }

    fn reading(&mut self) -> (Source<'_>, &mut Resolver) {
        (Source::uncommitted(self.txn, self.metadata, ReificationView::All), &mut self.resolver)
    }
}

fn in_view(
    partitions: &[Arc<dyn Partition>],
    view: ReificationView,
) -> impl Iterator<Item = &dyn Partition> {
    let all = partitions.iter().map(|partition| &**partition);
    all.filter(move |&partition| view.includes(partition))
}
