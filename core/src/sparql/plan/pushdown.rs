//! Gathering patterns into one query for an engine that runs joins.
//!
//! A search inside the engine costs less than one that we ask for, so neighbouring index joins go
//! down together. A hash join stays with us. In `normalized`, a comparison or an order goes down too
//! if the statistics show that all values of its variable are of one [`Class`] that SQL compares
//! exactly as SPARQL does.

use std::sync::Arc;

use super::pattern::Search;
use super::{Draft, Planner};
use crate::codec::{Cells, Class, Id, dictionary};
use crate::partition::{Finder, GRAPH, OBJECT, PREDICATE};
use crate::sparql::algebra::{Expression, Operator, Select, Term, Triple, Var};
use crate::sparql::execute::Pushed;
use crate::storage::join::{Comparison, Condition, Field, Join, Operand, Step};
use crate::storage::{Rows, Table, Value};
use crate::{Error, ErrorKind, Result};

/// Leaves room under SQLite's 64 for a look-up in the dictionary after each.
const MOST_PATTERNS: usize = 30;
/// We evaluate an expression once for each distinct term, and the engine once for each row. So
/// past this many rows, one whose terms repeat a lot stays with us.
const FEW_ROWS: f64 = 2000.0;

/// An [`Operand`] that borrows nothing.
#[derive(Clone, Copy)]
enum Side {
    /// A row of [`Chain::constants`].
    Constant(usize),
    Key(usize),
    Field(Field),
}

/// A variable that a chain binds.
#[derive(Clone, Copy)]
struct Output {
    var: Var,
    field: Field,
    /// The one class of its terms, if there is one.
    class: Option<Class>,
    /// The step that has its row of the dictionary.
    term: Option<usize>,
}

pub(super) struct Chain<'a> {
    steps: Vec<(&'a Table, Vec<(usize, Comparison, Side)>)>,
    constants: Rows,
    /// The variables that each input row gives.
    keys: Vec<Var>,
    outputs: Vec<Output>,
    order: Vec<(Field, bool)>,
    slice: Option<(u64, u64)>,
    /// Its first pattern, for if nothing joins that.
    first: Search,
    described: Vec<String>,
    patterns: usize,
    is_trivial: bool,
}

impl Chain<'_> {
    fn constant(&mut self, push: impl FnOnce(&mut Rows)) -> Side {
        push(&mut self.constants);
        self.constants.end_row();
        Side::Constant(self.constants.len() - 1)
    }

    fn output(&self, var: Var) -> Option<&Output> {
        self.outputs.iter().find(|output| output.var == var)
    }

    /// Requires `left` to stand in a relation to `right`. The test goes with the later of the two.
    fn require(&mut self, left: Field, comparison: Comparison, right: Side) {
        let (field, comparison, side) = match right {
            Side::Field(right) if right.step > left.step => {
                (right, mirrored(comparison), Side::Field(left))
            }
            _ => (left, comparison, right),
        };
        self.steps[field.step].1.push((field.column, comparison, side));
        self.is_trivial = false;
    }
}

fn mirrored(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Less => Comparison::Greater,
        Comparison::LessOrEqual => Comparison::GreaterOrEqual,
        Comparison::Greater => Comparison::Less,
        Comparison::GreaterOrEqual => Comparison::LessOrEqual,
        other => other,
    }
}

/// A condition as one comparison.
fn comparison(condition: &Expression) -> Option<(Comparison, &Expression, &Expression)> {
    let Expression::Apply(operator, operands) = condition else { return None };
    match (operator, &operands[..]) {
        (Operator::Equal, [a, b]) => Some((Comparison::Equal, a, b)),
        (Operator::Less, [a, b]) => Some((Comparison::Less, a, b)),
        (Operator::LessOrEqual, [a, b]) => Some((Comparison::LessOrEqual, a, b)),
        (Operator::Not, [inner]) => comparison(inner)
            .filter(|(inner, ..)| *inner == Comparison::Equal)
            .map(|(_, a, b)| (Comparison::NotEqual, a, b)),
        _ => None,
    }
}

/// The column of the dictionary by which terms of a class compare.
fn comparable_column(class: Class) -> Option<usize> {
    match class {
        Class::String => Some(dictionary::TEXT),
        Class::Number | Class::Instant | Class::LocalTime | Class::Day => Some(dictionary::VALUE),
        _ => None,
    }
}

impl<'a> Planner<'_, 'a> {
    /// Adds a triple to the draft's chain or starts one with it, if it can and that pays. Past
    /// `break_even` rows, a hash join would be cheaper than our own searches.
    pub(super) fn push_triple(
        &mut self,
        triple: &Triple,
        search: Search,
        break_even: f64,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let Some(joined_seek) = self.costs.joined_seek.filter(|_| self.cx.setup.pushdown) else {
            return Ok(false);
        };
        let (source, known) = (self.cx.source, &draft.known);
        let mut pattern = self.constants_of(triple, &[]);
        let graph = self
            .single_search(pattern[GRAPH])
            .filter(|graph| graph.is_some() || source.catalog.graph_cells_are_ids());
        let maybe_bound = triple
            .vars()
            .any(|(_, var)| known.possible.contains(var) && !known.certain.contains(var));
        // Staying in the engine also saves bringing the rows so far out of it.
        let saving = if draft.chain.is_some() { self.costs.seek / joined_seek } else { 1.0 };
        let Some(graph) = graph.filter(|_| !maybe_bound && known.rows <= break_even * saving)
        else {
            return Ok(false);
        };
        pattern[GRAPH] = graph;
        let part =
            Finder::new(source, self.cx.setup.sight).sole_part(&mut self.cx.names, pattern)?;
        let Some(part) = part.filter(|part| part.is_statements()) else { return Ok(false) };

        if draft.chain.as_ref().is_some_and(|chain| chain.patterns >= MOST_PATTERNS) {
            self.flush(draft)?;
        }
        let is_first = draft.chain.is_none();
        let chain = draft.chain.get_or_insert_with(|| Chain {
            steps: Vec::new(),
            constants: Rows::new(1),
            keys: Vec::new(),
            outputs: Vec::new(),
            order: Vec::new(),
            slice: None,
            first: search,
            described: Vec::new(),
            patterns: 0,
            is_trivial: true,
        });
        let step = chain.steps.len();
        chain.steps.push((part.table(), Vec::new()));
        let terms =
            triple.terms.map(Some).into_iter().chain(part.graph_column().map(|_| triple.graph));
        for (column, term) in terms.enumerate() {
            let field = Field { step, column };
            let side = match term.and_then(Term::var) {
                None if column == GRAPH => {
                    let cell = self.cx.names.place(source, graph)?.map(|place| place.cell);
                    chain.constant(|rows| rows.push_cell(cell.into()))
                }
                None => chain.constant(|rows| self.cx.names.terms.push_cell(pattern[column], rows)),
                Some(var) => match chain.output(var) {
                    Some(output) => Side::Field(output.field),
                    None if draft.known.certain.contains(var) => {
                        chain.keys.push(var);
                        Side::Key(chain.keys.len() - 1)
                    }
                    None => {
                        let class = if column == OBJECT {
                            self.sole_class(pattern[PREDICATE], graph, triple)?
                        } else {
                            None
                        };
                        chain.outputs.push(Output { var, field, class, term: None });
                        continue;
                    }
                },
            };
            chain.require(field, Comparison::Equal, side);
        }
        (chain.patterns, chain.is_trivial) = (chain.patterns + 1, is_first);
        chain.described.extend(self.cx.setup.explain.then(|| self.show_triple(triple)));
        Ok(true)
    }

    /// The class of all objects of a predicate, if they have just one.
    fn sole_class(&mut self, predicate: Id, graph: Id, triple: &Triple) -> Result<Option<Class>> {
        // The system graph has no statistics.
        if predicate.is_none() || graph == self.cx.source.catalog.vocabulary.system_graph {
            return Ok(None);
        }
        let classes = self.usage(predicate, triple.graph.is_none())?.0.classes;
        Ok((classes.count_ones() == 1).then(|| Class::from_number(classes.trailing_zeros().into())))
    }

    /// The class of a variable that the engine can compare, if it can and that pays.
    fn comparable(&self, var: Var, draft: &Draft<'_, 'a>) -> Option<Class> {
        let repeats =
            draft.known.rows > FEW_ROWS.max(4.0 * draft.known.distinct.get(&var).unwrap_or(&1.0));
        let has_values = matches!(self.cx.source.catalog.codec.cells, Cells::Ids(_));
        draft
            .chain
            .as_ref()?
            .output(var)?
            .class
            .filter(|&class| has_values && !repeats && comparable_column(class).is_some())
    }

    /// The column by which a comparable variable compares. Its term is looked up once.
    fn value_of(&self, var: Var, chain: &mut Chain<'a>) -> Option<Field> {
        let Cells::Ids(dictionary) = &self.cx.source.catalog.codec.cells else { return None };
        let output = chain.outputs.iter_mut().find(|output| output.var == var)?;
        let step = *output.term.get_or_insert_with(|| {
            chain.steps.push((
                &dictionary.table,
                vec![(dictionary::ID, Comparison::Equal, Side::Field(output.field))],
            ));
            chain.steps.len() - 1
        });
        Some(Field { step, column: comparable_column(output.class?)? })
    }

    /// Adds a filter to the draft's chain, if SQL gives exactly its answer.
    pub(super) fn push_condition(
        &mut self,
        condition: &Expression,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let pushed = self.try_condition(condition, draft).is_some();
        if let Some(chain) = draft.chain.as_mut().filter(|_| pushed && self.cx.setup.explain) {
            chain.described.push(format!("filter {}", self.show_expression(condition)));
        }
        Ok(pushed)
    }

    fn try_condition(&mut self, condition: &Expression, draft: &mut Draft<'_, 'a>) -> Option<()> {
        let (comparison, var, other) = match comparison(condition)? {
            (comparison, &Expression::Var(var), other) => (comparison, var, other),
            (comparison, other, &Expression::Var(var)) => (mirrored(comparison), var, other),
            _ => return None,
        };
        let class = self.comparable(var, draft);
        match *other {
            Expression::Var(other) if class.is_some() && class == self.comparable(other, draft) => {
                let chain = draft.chain.as_mut()?;
                let (left, right) = (self.value_of(var, chain)?, self.value_of(other, chain)?);
                chain.require(left, comparison, Side::Field(right));
            }
            Expression::Constant(constant) => {
                let (node, id, chain) = (
                    self.query.constants.get(constant),
                    self.constants[constant as usize],
                    draft.chain.as_mut()?,
                );
                let (own_class, value) = Class::of(node);
                if own_class == Class::Iri
                    && comparison == Comparison::NotEqual
                    && self.cx.names.terms.has_cell(id)
                {
                    let field = chain.output(var)?.field;
                    let side = chain.constant(|rows| self.cx.names.terms.push_cell(id, rows));
                    chain.require(field, comparison, side);
                } else {
                    let field = class
                        .filter(|&class| class == own_class)
                        .and_then(|_| self.value_of(var, chain))?;
                    let side = chain.constant(|rows| {
                        rows.push_cell(value.map_or(Value::Text(node.text), Value::Real))
                    });
                    chain.require(field, comparison, side);
                }
            }
            _ => return None,
        }
        Some(())
    }

    /// Gives a selection's order and slice to the chain, if that is its whole pattern.
    pub(super) fn push_modifiers(
        &mut self,
        select: &Select,
        draft: &mut Draft<'_, 'a>,
    ) -> Result<bool> {
        let key = |(key, descending): &(Expression, bool)| match *key {
            Expression::Var(var) => self.comparable(var, draft).map(|_| (var, *descending)),
            _ => None,
        };
        let is_sliced = select.offset > 0 || select.limit.is_some();
        // Without a limit our own sort is as quick, and it keeps to the memory budget.
        let pays = select.limit.is_some()
            || draft.known.rows <= FEW_ROWS && (is_sliced || !select.order.is_empty());
        let keys = select
            .order
            .iter()
            .map(key)
            .collect::<Option<Vec<_>>>()
            .filter(|_| pays && !select.distinct && draft.pipeline.is_empty());
        let (Some(keys), Some(chain)) = (keys, &mut draft.chain) else { return Ok(false) };
        for (var, descending) in keys {
            let field = self.value_of(var, chain);
            chain.order.extend(field.map(|field| (field, descending)));
        }
        chain.slice = is_sliced
            .then(|| (select.offset as u64, select.limit.map_or(u64::MAX, |limit| limit as u64)));
        chain.is_trivial = false;
        draft.known.rows = draft.known.rows.min(select.limit.unwrap_or(usize::MAX) as f64);
        Ok(true)
    }

    /// Ends the draft's chain, if it has one, by making a step of it.
    pub(super) fn flush(&mut self, draft: &mut Draft<'_, 'a>) -> Result<()> {
        let Some(chain) = draft.chain.take() else { return Ok(()) };
        if chain.is_trivial {
            let counter = self.line(|_| chain.described.concat());
            let step = chain.first.step(self, &counter);
            self.add(draft, step, counter);
            return Ok(());
        }
        let operand = |side| match side {
            Side::Constant(row) => Operand::Value(chain.constants.get(row, 0)),
            Side::Key(cell) => Operand::Key(cell),
            Side::Field(field) => Operand::Field(field),
        };
        let step = |(table, tests): &(&'a Table, Vec<(usize, Comparison, Side)>)| Step {
            table,
            conditions: tests
                .iter()
                .map(|&(column, comparison, side)| {
                    (column, Condition::Is(comparison, operand(side)))
                })
                .collect(),
        };
        let limits = self.cx.setup.limits.clone();
        let join = Join {
            steps: chain.steps.iter().map(step).collect(),
            key_width: chain.keys.len(),
            columns: chain.outputs.iter().map(|output| output.field).collect(),
            order: chain.order.clone(),
            slice: chain.slice,
            stop: limits.can_stop().then(|| Arc::new(move || limits.check().is_err()) as _),
        };
        let declined = || {
            Error::new(ErrorKind::Engine, "the backend gives a cost for joins, and declined one")
        };
        let joined = self.cx.source.txn.join(&join)?.ok_or_else(declined)?;
        let counter = self.line(|_| {
            format!("one SQL statement\n{}\n{}", chain.described.join("\n"), joined.text)
        });
        let (keys, outputs) = (
            draft.layout.slots(chain.keys),
            draft.layout.slots(chain.outputs.iter().map(|output| output.var)),
        );
        self.add(draft, Pushed::new(joined.cursor, keys, outputs), counter);
        Ok(())
    }
}
