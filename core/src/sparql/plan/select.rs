//! Planning what makes rows: a selection with its modifiers, and a grouping.

use super::estimate::groups;
use super::{Draft, Known, Layout, Planner};
use crate::Result;
use crate::codec::Id;
use crate::partition::{self, GRAPH, PREDICATE};
use crate::sparql::algebra::{
    Aggregate, AggregateFunction, Argument, Expression, Group, Pattern, PatternKind, Select,
};
use crate::sparql::execute::{Aggregator, Count, Distinct, Grouping, Producer, Slice, Solve, Sort};
use crate::sparql::value::Accumulator;
use crate::storage::{ColumnType, Table};

/// How many rows can be read in the time of finding and counting a predicate, on the slowest engine.
const ROWS_PER_SEARCH: f64 = 500.0;

type Planned<'a> = (Box<dyn Producer<'a> + 'a>, Known);

impl<'a> Planner<'_, 'a> {
    /// Plans a pattern in rows of its own, which start with the parameters: `known.ambient`.
    /// `finish` may add to the pipeline, and says which slots to give, if not all.
    pub(super) fn solve(
        &mut self,
        pattern: &Pattern,
        known: Known,
        finish: impl FnOnce(&mut Self, &mut Draft<'_, 'a>) -> Result<Option<Vec<usize>>>,
    ) -> Result<Planned<'a>> {
        let mut layout = Layout::default();
        layout.slots(known.ambient.iter());
        let mut draft = Draft::new(&mut layout, known);
        let parameters = draft.known.ambient.clone();
        draft.substitute(&parameters);
        self.join(pattern, &mut draft)?;
        let columns = finish(self, &mut draft)?;
        self.flush(&mut draft)?;
        let Draft { pipeline, known, .. } = draft;
        Ok((Box::new(Solve { pipeline, width: layout.width, columns }), known))
    }

    pub(super) fn select(&mut self, select: &Select, known: Known) -> Result<Planned<'a>> {
        let end = select.limit.map_or(usize::MAX, |limit| select.offset.saturating_add(limit));
        let mut sliced = select.offset == 0 && select.limit.is_none();
        let mut sorting = None;
        let (mut producer, mut known) = self.solve(&select.pattern, known, |planner, draft| {
            let columns = draft.layout.slots(select.columns.iter().copied());
            if planner.push_modifiers(select, draft) {
                sliced = true;
            } else if !select.order.is_empty() {
                let keys = select
                    .order
                    .iter()
                    .map(|(key, descending)| Ok((planner.evaluator(key, draft)?, *descending)));
                sorting = Some((keys.collect::<Result<Vec<_>>>()?, columns));
                return Ok(None);
            }
            Ok(Some(columns))
        })?;
        if let Some((keys, columns)) = sorting {
            let counter = self.line(|planner| match select.limit {
                Some(_) => format!("top {end} by {}", planner.show_order(&select.order)),
                None => format!("sort by {}", planner.show_order(&select.order)),
            });
            self.explanation.expect(&counter, known.rows.min(end as f64));
            producer = Box::new(Sort::new(
                self.cx,
                producer,
                keys,
                columns,
                Some((end, select.distinct)),
                counter,
            ));
        }
        if select.distinct {
            let counter = self.line(|planner| {
                format!("distinct {}", planner.show_vars(select.columns.iter().copied()))
            });
            known.rows =
                groups(known.rows, &select.columns, |var| known.distinct.get(&var).copied());
            self.explanation.expect(&counter, known.rows);
            producer = Box::new(Distinct::new(self.cx, producer, counter));
        }
        known.rows = known.rows.min(select.limit.unwrap_or(usize::MAX) as f64);
        if !sliced {
            let counter = self.line(|_| match (select.limit, select.offset) {
                (Some(limit), 0) => format!("limit {limit}"),
                (Some(limit), offset) => format!("limit {limit} offset {offset}"),
                (None, offset) => format!("offset {offset}"),
            });
            self.explanation.expect(&counter, known.rows);
            producer = Box::new(Slice::new(producer, select.offset..end, counter));
        }
        Ok((producer, known))
    }

    pub(super) fn group(&mut self, group: &Group, mut known: Known) -> Result<Planned<'a>> {
        if let Some(count) = self.count_from_index(group, &known)? {
            if count.predicates.is_some() {
                known.rows = self.usage(Id::NONE, true)?.1;
            }
            return Ok((Box::new(count), known));
        }
        let mut keys = Vec::new();
        let mut aggregators = Vec::new();
        let (input, mut known) = self.solve(&group.pattern, known, |planner, draft| {
            keys = draft.layout.slots(group.keys.iter().copied());
            for aggregate in &group.aggregates {
                aggregators.push(planner.aggregator(aggregate, draft)?);
            }
            Ok(None)
        })?;
        known.rows = groups(known.rows, &group.keys, |var| known.distinct.get(&var).copied());
        Ok((Box::new(Grouping::new(self.cx, input, keys, aggregators)), known))
    }

    fn aggregator(
        &mut self,
        aggregate: &Aggregate,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<Aggregator> {
        let (argument, vars) = match &aggregate.argument {
            Argument::Solution(vars) => (None, vars.clone()),
            Argument::Expression(argument) => {
                (Some(self.evaluator(argument, draft)?), argument.vars().iter().collect())
            }
        };
        let initial = (aggregate.function != AggregateFunction::Count)
            .then(|| Accumulator::new(&aggregate.function, &self.cx.environment));
        let distinct = aggregate.distinct.then(|| draft.layout.slots(vars));
        Ok(Aggregator::new(initial, argument, distinct, self.matched.contains(aggregate.var)))
    }

    /// The plan for a grouping that only counts the matches of one triple, perhaps by predicate.
    fn count_from_index(&mut self, group: &Group, known: &Known) -> Result<Option<Count<'a>>> {
        let (PatternKind::Triple(triple), keys @ ([] | [_]), [aggregate]) =
            (&group.pattern.kind, &group.keys[..], &group.aggregates[..])
        else {
            return Ok(None);
        };
        let bound = &group.pattern.facts.certain;
        let counts_rows = match aggregate.argument {
            Argument::Solution(_) => true,
            Argument::Expression(Expression::Var(var)) => {
                aggregate.function == AggregateFunction::Count && bound.contains(var)
            }
            Argument::Expression(_) => false,
        };
        let mut pattern = self.constants_of(triple, &[]);
        let is_plain =
            triple.vars().count() == bound.iter().count() && !bound.meets(&known.possible);
        let Some(graph) = self
            .single_search(pattern[GRAPH])
            .filter(|_| counts_rows && !aggregate.distinct && is_plain)
        else {
            return Ok(None);
        };
        pattern[GRAPH] = graph;
        let by_predicate =
            keys.first().is_some_and(|&key| triple.terms[PREDICATE].var() == Some(key));
        let predicates = if by_predicate { self.predicate_column(pattern)? } else { None };
        if predicates.is_none() && !keys.is_empty() {
            return Ok(None);
        }
        let counter =
            self.line(|planner| format!("count in the index {}", planner.show_triple(triple)));
        if self.cx.setup.explain {
            let rows = self.estimate_triple(triple, &[], true)?.rows;
            self.explanation.expect(&counter, rows);
        }
        Ok(Some(Count {
            pattern,
            predicates,
            matched: self.matched.contains(aggregate.var),
            counter,
            next: None,
        }))
    }

    /// Where to find the predicates of the whole default graph, if searching for each of them pays.
    fn predicate_column(
        &mut self,
        pattern: partition::IdPattern,
    ) -> Result<Option<(&'a Table, usize)>> {
        if pattern != [Id::NONE, Id::NONE, Id::NONE, Id::DEFAULT_GRAPH] {
            return Ok(None);
        }
        let (usage, predicates) = self.usage(Id::NONE, true)?;
        if (usage.statements as f64) < ROWS_PER_SEARCH * predicates {
            return Ok(None);
        }
        let columns = self.cell_columns(pattern)?;
        let found = columns
            .filter(|it| it.graph.is_none())
            .and_then(|it| Some((it.table, it.predicate?.position)));
        Ok(found.filter(|&(table, column)| table.columns[column].kind == ColumnType::Integer))
    }

    /// The store's graph, or all its named graphs, that is exactly the dataset's `graph`.
    pub(super) fn single_search(&self, graph: Id) -> Option<Id> {
        match (graph, &self.cx.default_graphs[..]) {
            (Id::DEFAULT_GRAPH, &[only]) => Some(only),
            (Id::DEFAULT_GRAPH, _) => None,
            (Id::NONE, _) => self.cx.named_graphs.is_none().then_some(graph),
            _ => self.cx.admits(graph, true).then_some(graph),
        }
    }
}
