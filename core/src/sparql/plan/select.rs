//! Planning the row sources: a selection with its modifiers, and a grouping.
//!
//! Each modifier wraps the source before it, in SPARQL's order: sort, distinct, slice. There are
//! two short cuts: an engine may do the sort and the slice, and an index may give a count.

use super::estimate::{Precision, groups};
use super::{Draft, Known, Planner, RowSlots};
use crate::Result;
use crate::codec::Id;
use crate::partition::{self, GRAPH, PREDICATE};
use crate::sparql::algebra::{
    Aggregate, AggregateFunction, Argument, Expression, Group, Pattern, PatternKind, Select,
};
use crate::sparql::execute::{
    Aggregator, Count, Distinct, Grouping, PipelineSource, RowSource, Slice, Sort, SortKey, Top,
};
use crate::sparql::value::Accumulator;
use crate::storage::{ColumnType, Table};

/// How many rows can be read in the time of finding and counting a predicate, on the slowest
/// engine.
const ROWS_PER_SEARCH: f64 = 500.0;

/// A row source, and what is known of its rows.
pub(super) type Planned<'a> = (Box<dyn RowSource<'a> + 'a>, Known);

impl<'a> Planner<'_, 'a> {
    /// Plans a pattern in rows of its own, which start with the parameters: `known.ambient`.
    /// `finish` may add to the pipeline, and says which slots to give, if not all.
    pub(super) fn solve(
        &mut self,
        pattern: &Pattern,
        known: Known,
        finish: impl FnOnce(&mut Self, &mut Draft<'_, 'a>) -> Result<Option<Vec<usize>>>,
    ) -> Result<Planned<'a>> {
        let mut row_slots = RowSlots::default();
        // Asking for the parameters first gives them the first slots, where `PipelineSource` puts
        // them.
        row_slots.slots(known.ambient.iter());
        let mut draft = Draft::new(&mut row_slots, known);
        let parameters = draft.known.ambient.clone();
        draft.substitute(&parameters);
        self.join(pattern, &mut draft)?;
        let columns = finish(self, &mut draft)?;
        self.flush(&mut draft)?;
        let Draft { pipeline, known, .. } = draft;
        Ok((Box::new(PipelineSource { pipeline, width: row_slots.width(), columns }), known))
    }

    pub(super) fn select(&mut self, select: &Select, known: Known) -> Result<Planned<'a>> {
        let end = select.limit.map_or(usize::MAX, |limit| select.offset.saturating_add(limit));
        let mut needs_slice = select.offset > 0 || select.limit.is_some();
        let mut sorting = None;
        let (mut row_source, mut known) =
            self.solve(&select.pattern, known, |planner, draft| {
                let columns = draft.row_slots.slots(select.columns.iter().copied());
                if planner.push_modifiers(select, draft) {
                    needs_slice = false;
                } else if !select.order.is_empty() {
                    let mut keys = Vec::new();
                    for (key, descending) in &select.order {
                        let evaluator = planner.evaluator(key, draft)?;
                        keys.push(SortKey { evaluator, descending: *descending });
                    }
                    // A key may use a variable that is not selected, so the sort is given whole
                    // rows.
                    sorting = Some((keys, columns));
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
            let top = Top { rows: end, distinct: select.distinct };
            row_source = Box::new(Sort::new(self.cx, row_source, keys, columns, top, counter));
        }
        if select.distinct {
            let counter = self.line(|planner| {
                format!("distinct {}", planner.show_vars(select.columns.iter().copied()))
            });
            known.rows =
                groups(known.rows, &select.columns, |var| known.distinct.get(&var).copied());
            self.explanation.expect(&counter, known.rows);
            row_source = Box::new(Distinct::new(self.cx, row_source, counter));
        }
        known.rows = known.rows.min(select.limit.unwrap_or(usize::MAX) as f64);
        if needs_slice {
            let counter = self.line(|_| match (select.limit, select.offset) {
                (Some(limit), 0) => format!("limit {limit}"),
                (Some(limit), offset) => format!("limit {limit} offset {offset}"),
                (None, offset) => format!("offset {offset}"),
            });
            self.explanation.expect(&counter, known.rows);
            row_source = Box::new(Slice::new(row_source, select.offset..end, counter));
        }
        Ok((row_source, known))
    }

    pub(super) fn group(&mut self, group: &Group, mut known: Known) -> Result<Planned<'a>> {
        if let Some(count) = self.count_from_index(group, &known)? {
            if count.predicates.is_some() {
                known.rows = self.usage(Id::NONE, true)?.predicates;
            }
            return Ok((Box::new(count), known));
        }
        let mut keys = Vec::new();
        let mut aggregators = Vec::new();
        let (input, mut known) = self.solve(&group.pattern, known, |planner, draft| {
            keys = draft.row_slots.slots(group.keys.iter().copied());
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
        let distinct = aggregate.distinct.then(|| draft.row_slots.slots(vars));
        Ok(Aggregator::new(initial, argument, distinct, self.id_kind(aggregate.var)))
    }

    /// The plan for a grouping that only counts the matches of one triple, perhaps by predicate.
    fn count_from_index(&mut self, group: &Group, known: &Known) -> Result<Option<Count<'a>>> {
        let PatternKind::Triple(triple) = &group.pattern.kind else { return Ok(None) };
        let [aggregate] = &group.aggregates[..] else { return Ok(None) };
        let keys = &group.keys;
        if keys.len() > 1 {
            return Ok(None);
        }
        let bound = &group.pattern.facts.certain;
        let counts_rows = match aggregate.argument {
            Argument::Solution(_) => true,
            Argument::Expression(Expression::Var(var)) => {
                aggregate.function == AggregateFunction::Count && bound.contains(var)
            }
            Argument::Expression(_) => false,
        };
        let mut pattern = self.constants_of(triple, &[]);
        // The index counts by constants alone. It cannot require two places to be equal, and the
        // count takes no parameters.
        let repeats_variable = triple.vars().count() != bound.iter().count();
        let has_parameter = bound.meets(&known.possible);
        if !counts_rows || aggregate.distinct || repeats_variable || has_parameter {
            return Ok(None);
        }
        let Some(graph) = self.single_search(pattern[GRAPH]) else { return Ok(None) };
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
            let rows = self.estimate_triple(triple, &[], Precision::Precise)?.rows;
            self.explanation.expect(&counter, rows);
        }
        Ok(Some(Count {
            pattern,
            predicates,
            id_kind: self.id_kind(aggregate.var),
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
        let usage = self.usage(Id::NONE, true)?;
        if (usage.total.statements as f64) < ROWS_PER_SEARCH * usage.predicates {
            return Ok(None);
        }
        let Some(columns) = self.cell_columns(pattern)? else { return Ok(None) };
        let Some(predicate) = columns.predicate else { return Ok(None) };
        // Skipping from one predicate to the next needs a column of ids, in a table of one graph.
        let holds_ids = columns.table.columns[predicate.position].kind == ColumnType::Integer;
        Ok((holds_ids && columns.graph.is_none()).then_some((columns.table, predicate.position)))
    }
    /// What to search the store for, to get exactly the dataset's `graph`. [`Id::NONE`] is all
    /// named graphs. There is no answer if graphs would have to be merged or left out.
    pub(super) fn single_search(&self, graph: Id) -> Option<Id> {
        match (graph, &self.cx.default_graphs[..]) {
            (Id::DEFAULT_GRAPH, &[only]) => Some(only),
            (Id::DEFAULT_GRAPH, _) => None,
            (Id::NONE, _) => self.cx.named_graphs.is_none().then_some(graph),
            _ => self.cx.admits_constant(graph).then_some(graph),
        }
    }
}
