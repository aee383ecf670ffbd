//! One run of a query, and its results in the query's form.
//!
//! The plan gives rows of ids, and they are decoded here, one batch at a time as the caller asks.
//! So the results are never all in memory, but the run holds its transaction until it is dropped.

use foldhash::HashSet;

use super::batch::RowSet;
use super::collect::Collector;
use super::limits::MemoryReservation;
use super::scanner::Scanner;
use super::{Context, RowBatch, RowSource, Setup};
use crate::Result;
use crate::codec::{Class, Id, Node, SharedNode};
use crate::partition::{Matches, OBJECT, Source};
use crate::sparql::algebra::{Form, Query, Slot, Template};
use crate::sparql::plan::{self, Explanation, Plan};
use crate::storage::BATCH;

/// A triple that RDF allows, and its graph unless that is the default graph.
pub(crate) type Statement = ([SharedNode; 3], Option<SharedNode>);

/// What to do with a triple that templates have made before.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Duplicates {
    Keep,
    /// Leave it out, as far as the memory budget lets triples be remembered.
    Skip,
}

pub(crate) struct Run<'a> {
    cx: Context<'a>,
    root: Box<dyn RowSource<'a> + 'a>,
    /// The id of each of the query's constants.
    constants: Vec<Id>,
    explanation: Explanation,
    /// Rows that are yet to be decoded, last first.
    pending: Vec<RowBatch>,
    /// For templates: what their blank nodes start with, and how many solutions there have been.
    scope: Option<u128>,
    solutions: u64,
    /// The triples constructed so far, or the resources described.
    seen: RowSet,
    reservation: MemoryReservation,
    collector: Collector,
    /// For `DESCRIBE`: the search that is under way, and the nodes that wait for the next one.
    describing: Option<(Scanner<'a>, Vec<Id>)>,
}

impl<'a> Run<'a> {
    pub(crate) fn limits(&self) -> &super::Limits {
        &self.cx.setup.limits
    }

    pub(crate) fn start(source: Source<'a>, query: &Query, setup: Setup) -> Result<Self> {
        let mut cx = Context::new(source, query, setup)?;
        cx.check()?;
        let Plan { mut root, parameters, constants, explanation } = plan::plan(&mut cx, query)?;
        root.open(&mut cx, &parameters)?;
        Ok(Self {
            root,
            constants,
            explanation,
            pending: Vec::new(),
            scope: None,
            solutions: 0,
            seen: RowSet::new(if matches!(query.form, Form::Describe) { 1 } else { 3 }),
            reservation: cx.new_reservation(),
            collector: Collector::new(&cx),
            describing: None,
            cx,
        })
    }

    /// The next rows, of which there is at least one.
    fn batch(&mut self) -> Result<Option<RowBatch>> {
        loop {
            self.collector.sweep_if_due(&mut self.cx, |live| {
                live.keep_rows(self.pending.iter().chain([&self.seen.rows]));
                self.root.trace(live);
            });
            self.cx.check()?;
            let batch = match self.pending.pop() {
                Some(batch) => Some(batch),
                None => self.collector.pull(&mut self.cx, |cx| self.root.next(cx))?,
            };
            match batch {
                Some(batch) if batch.is_empty() => {}
                batch => return Ok(batch),
            }
        }
    }

    /// Whether there is another solution.
    pub(crate) fn has_solution(&mut self) -> Result<bool> {
        Ok(self.batch()?.is_some())
    }

    /// More solutions: how many, and their terms, row after row.
    pub(crate) fn solutions(&mut self) -> Result<Option<(usize, Vec<Option<SharedNode>>)>> {
        self.batch()?.map(|batch| Ok((batch.len(), self.cx.nodes(batch.ids())?))).transpose()
    }

    /// The plan, with the rows that each part has given so far and the work of all.
    pub(crate) fn explain(&self) -> String {
        self.explanation.with_work(self.cx.work.total())
    }

    pub(crate) fn new_reservation(&self) -> MemoryReservation {
        self.cx.new_reservation()
    }

    /// For each list of templates, the statements that it makes of more solutions.
    pub(crate) fn instantiate<const N: usize>(
        &mut self,
        lists: [&[Template]; N],
        duplicates: Duplicates,
    ) -> Result<Option<[Vec<Statement>; N]>> {
        let Some(mut batch) = self.batch()? else { return Ok(None) };
        // Many templates multiply a batch, so only a part of it is taken at once.
        let templates = lists.iter().map(|list| list.len()).sum::<usize>();
        let most = (8 * BATCH / templates.max(1)).max(1);
        if batch.len() > most {
            let mut rest = batch.clone();
            rest.retain(|row, _| row >= most);
            self.pending.push(rest);
            batch.truncate(most);
        }
        let mut made = [const { Vec::new() }; N];
        for (templates, made) in lists.into_iter().zip(&mut made) {
            let mut ids = Vec::new();
            let mut sources = Vec::new();
            for (row, solution) in batch.rows().zip(self.solutions..) {
                for template in templates {
                    let quad = template.map(|slot| match slot {
                        Slot::Column(column) => row[column],
                        Slot::Constant(constant) => self.constants[constant as usize],
                        // A new blank node has no id. This one holds its place until it gets a
                        // label below.
                        Slot::Blank(_) | Slot::DefaultGraph => Id::DEFAULT_GRAPH,
                    });
                    // A template with an unbound variable makes no statement.
                    if quad.contains(&Id::NONE) {
                        continue;
                    }
                    let triple = &quad[..3];
                    let has_new_node = triple.contains(&Id::DEFAULT_GRAPH);
                    if duplicates == Duplicates::Keep
                        || has_new_node
                        || self.seen.insert(triple.iter().copied()).is_new
                    {
                        ids.extend(quad);
                        sources.push((template, solution));
                    }
                }
            }
            let mut nodes = self.cx.nodes(&ids)?;
            for (nodes, (template, solution)) in
                nodes.as_chunks_mut::<4>().0.iter_mut().zip(sources)
            {
                for (node, slot) in nodes.iter_mut().zip(template) {
                    if let Slot::Blank(number) = slot {
                        let scope =
                            self.scope.map_or_else(|| self.cx.environment.random_bits(), Ok)?;
                        self.scope = Some(scope);
                        let label = format!("b{:016x}s{solution}n{number}", scope as u64);
                        *node = Some(Node::blank(&label).into());
                    }
                }
                made.extend(statement(nodes));
            }
        }
        self.solutions += batch.len() as u64;
        // When memory is short, forget what was made. A triple given twice means the same graph,
        // which is better than failing.
        if self.reservation.available() < 2 * self.seen.bytes() + self.reservation.limit() / 4 {
            self.seen = RowSet::new(3);
        }
        self.reservation.resize(self.seen.bytes(), "the triples that it constructs")?;
        Ok(Some(made))
    }

    /// More of the triples that lead from the selected resources, and from the blank nodes they
    /// reach.
    pub(crate) fn describe(&mut self) -> Result<Option<Vec<Statement>>> {
        let (mut scanner, mut waiting) =
            self.describing.take().unwrap_or_else(|| (Scanner::new(&self.cx), Vec::new()));
        let mut matches = Matches::default();
        while !scanner.fill(&mut self.cx, &mut matches, BATCH)? {
            if waiting.is_empty() {
                let Some(batch) = self.batch()? else { return Ok(None) };
                let resources = batch.ids().iter().filter(|id| !id.class().is_literal());
                waiting.extend(resources.collect::<HashSet<_>>());
                waiting.sort_unstable();
            }
            // Each node is described once, which also ends a cycle of blank nodes.
            waiting.retain(|&id| self.seen.insert([id].into_iter()).is_new);
            let patterns: Vec<_> =
                waiting.drain(..).map(|id| [id, Id::NONE, Id::NONE, Id::DEFAULT_GRAPH]).collect();
            scanner.seek(&mut self.cx, &patterns)?;
        }
        self.cx.check()?;
        self.reservation.resize(self.seen.bytes(), "the resources that it describes")?;
        waiting.extend(
            matches.quads.iter().map(|quad| quad[OBJECT]).filter(|id| id.class() == Class::Blank),
        );
        self.describing = Some((scanner, waiting));
        let ids: Vec<Id> = matches
            .quads
            .iter()
            .flat_map(|&[subject, predicate, object, _]| [subject, predicate, object, Id::NONE])
            .collect();
        let mut nodes = self.cx.nodes(&ids)?;
        let (quads, _) = nodes.as_chunks_mut();
        Ok(Some(quads.iter_mut().filter_map(statement).collect()))
    }
}

/// The statement of four nodes, unless RDF does not allow it.
fn statement(nodes: &mut [Option<SharedNode>; 4]) -> Option<Statement> {
    let [subject, predicate, object, graph] = nodes.each_mut().map(Option::take);
    let triple = [subject?, predicate?, object?];
    Node::to_quad(triple.each_ref().map(SharedNode::node), graph.as_ref().map(SharedNode::node))?;
    Some((triple, graph))
}
