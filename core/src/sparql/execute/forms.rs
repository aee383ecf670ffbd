//! One run of a query, and its results in the query's form.

use foldhash::HashSet;

use super::batch::RowSet;
use super::collect::Collector;
use super::limits::Charge;
use super::scanner::Scanner;
use super::{Batch, Context, Producer, Setup};
use crate::Result;
use crate::codec::{Class, Id, Node, SharedNode};
use crate::partition::{Matches, OBJECT, Source};
use crate::sparql::algebra::{Form, Query, Slot, Template};
use crate::sparql::plan::{self, Explanation, Plan};
use crate::storage::BATCH;

/// A triple that RDF allows, and its graph unless that is the default graph.
pub(crate) type Statement = ([SharedNode; 3], Option<SharedNode>);

pub(crate) struct Run<'a> {
    cx: Context<'a>,
    root: Box<dyn Producer<'a> + 'a>,
    /// The id of each of the query's constants.
    constants: Vec<Id>,
    explanation: Explanation,
    /// Rows that are yet to be decoded, last first.
    pending: Vec<Batch>,
    /// For templates: what their blank nodes start with, and how many solutions there have been.
    scope: Option<u128>,
    solutions: u64,
    /// The triples constructed so far, or the resources described.
    seen: RowSet,
    charge: Charge,
    collector: Collector,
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
            charge: cx.charge(),
            collector: Collector::new(&cx),
            describing: None,
            cx,
        })
    }

    fn batch(&mut self) -> Result<Option<Batch>> {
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

    /// The plan, with the rows that each part has given so far.
    pub(crate) fn explain(&self) -> String {
        self.explanation.to_string()
    }

    pub(crate) fn charge(&self) -> Charge {
        self.cx.charge()
    }

    /// For each list of templates, the statements that it makes of more solutions. If `distinct`,
    /// none that was made before, as far as the budget lets those be remembered.
    pub(crate) fn instantiate<const N: usize>(
        &mut self,
        lists: [&[Template]; N],
        distinct: bool,
    ) -> Result<Option<[Vec<Statement>; N]>> {
        let Some(mut batch) = self.batch()? else { return Ok(None) };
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
                        Slot::Blank(_) | Slot::DefaultGraph => Id::DEFAULT_GRAPH,
                    });
                    let is_fresh = quad[..3].contains(&Id::DEFAULT_GRAPH);
                    if !quad.contains(&Id::NONE)
                        && (!distinct || is_fresh || self.seen.insert(quad[..3].iter().copied()).1)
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
        // A graph is the same with a triple written twice, and that is better than no answer.
        if self.charge.available() < 2 * self.seen.bytes() + self.charge.limit() / 4 {
            self.seen = RowSet::new(3);
        }
        self.charge.set(self.seen.bytes(), "the triples that it constructs")?;
        Ok(Some(made))
    }

    /// More of the triples that lead from the selected resources, and from the blank nodes they reach.
    pub(crate) fn describe(&mut self) -> Result<Option<Vec<Statement>>> {
        let (mut scanner, mut waiting) =
            self.describing.take().unwrap_or_else(|| (Scanner::new(&self.cx), Vec::new()));
        let mut matches = Matches::default();
        while !scanner.fill(&mut self.cx, &mut matches, BATCH)? {
            if waiting.is_empty() {
                let Some(batch) = self.batch()? else { return Ok(None) };
                waiting.extend(
                    batch
                        .ids()
                        .iter()
                        .filter(|id| !id.class().is_literal())
                        .collect::<HashSet<_>>(),
                );
                waiting.sort_unstable();
            }
            waiting.retain(|&id| self.seen.insert([id].into_iter()).1);
            let patterns: Vec<_> =
                waiting.drain(..).map(|id| [id, Id::NONE, Id::NONE, Id::DEFAULT_GRAPH]).collect();
            scanner.seek(&mut self.cx, &patterns)?;
        }
        self.cx.check()?;
        self.charge.set(self.seen.bytes(), "the resources that it describes")?;
        waiting.extend(
            matches.quads.iter().map(|quad| quad[OBJECT]).filter(|id| id.class() == Class::Blank),
        );
        self.describing = Some((scanner, waiting));
        let ids: Vec<Id> = matches
            .quads
            .iter()
            .flat_map(|&[subject, predicate, object, _]| [subject, predicate, object, Id::NONE])
            .collect();
        Ok(Some(self.cx.nodes(&ids)?.as_chunks_mut().0.iter_mut().filter_map(statement).collect()))
    }
}

/// The statement of four nodes, unless RDF does not allow it.
fn statement(nodes: &mut [Option<SharedNode>; 4]) -> Option<Statement> {
    let [subject, predicate, object, graph] = nodes.each_mut().map(Option::take);
    let triple = [subject?, predicate?, object?];
    Node::to_quad(triple.each_ref().map(SharedNode::node), graph.as_ref().map(SharedNode::node))?;
    Some((triple, graph))
}
