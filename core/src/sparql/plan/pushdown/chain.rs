//! A join that is being put together.

use std::ops::Range;

use crate::Result;
use crate::codec::Class;
use crate::partition::ColumnCodec;
use crate::sparql::algebra::{Term, Var};
use crate::sparql::plan::pattern::Search;
use crate::storage::join::{Comparison, Condition, Field, Join, Operand, Step};
use crate::storage::{Rows, Table, Value};

/// A table's name, a subject and a graph.
pub(super) type RowKey<'a> = (&'a str, Term, Option<Term>);

/// An [`Operand`] that borrows nothing.
#[derive(Clone, Copy)]
pub(super) enum Side {
    /// A row of the chain's constants.
    Constant(usize),
    Key(usize),
    Field(Field),
}

/// A variable that a chain binds.
#[derive(Clone, Copy)]
pub(super) struct Output {
    pub(super) var: Var,
    pub(super) field: Field,
    pub(super) codec: ColumnCodec,
    /// The one class of its terms, if there is one.
    pub(super) class: Option<Class>,
    pub(super) optional: bool,
    /// The step that has its row of the dictionary.
    pub(super) term: Option<usize>,
}

struct Link<'a> {
    table: &'a Table,
    row: Option<RowKey<'a>>,
    /// A column, and what it is compared with if it need not only have a value.
    tests: Vec<(usize, Option<(Comparison, Side)>)>,
}

pub(in crate::sparql::plan) struct Chain<'a> {
    links: Vec<Link<'a>>,
    constants: Rows,
    /// The variables that each input row gives.
    pub(super) keys: Vec<(Var, ColumnCodec)>,
    pub(super) outputs: Vec<Output>,
    /// The outputs of each `OPTIONAL`.
    pub(super) optionals: Vec<Range<usize>>,
    pub(super) order: Vec<(Field, bool)>,
    pub(super) slice: Option<(u64, u64)>,
    /// Its first pattern, and whether that is all there is to it.
    pub(super) first: Search,
    pub(super) is_trivial: bool,
    /// Its parts, for `explain`.
    pub(super) described: Vec<String>,
}

impl<'a> Chain<'a> {
    pub(super) fn new(first: Search) -> Self {
        Self {
            links: Vec::new(),
            constants: Rows::new(1),
            keys: Vec::new(),
            outputs: Vec::new(),
            optionals: Vec::new(),
            order: Vec::new(),
            slice: None,
            first,
            is_trivial: true,
            described: Vec::new(),
        }
    }

    pub(super) fn tables(&self) -> usize {
        self.links.len()
    }

    pub(super) fn reads_rows(&self) -> bool {
        self.links.iter().any(|link| link.row.is_some())
    }

    pub(super) fn add_step(&mut self, table: &'a Table, row: Option<RowKey<'a>>) -> usize {
        self.links.push(Link { table, row, tests: Vec::new() });
        self.links.len() - 1
    }

    /// The step that reads a row.
    pub(super) fn step_of(&self, row: RowKey<'_>) -> Option<usize> {
        self.links.iter().position(|link| link.row == Some(row))
    }

    pub(super) fn constant(&mut self, push: impl FnOnce(&mut Rows) -> Result<()>) -> Result<Side> {
        push(&mut self.constants)?;
        self.constants.end_row();
        Ok(Side::Constant(self.constants.len() - 1))
    }

    pub(super) fn value(&mut self, value: Value<'_>) -> Side {
        self.constants.push([value]);
        Side::Constant(self.constants.len() - 1)
    }

    pub(super) fn key(&mut self, var: Var, codec: ColumnCodec) -> Side {
        self.keys.push((var, codec));
        Side::Key(self.keys.len() - 1)
    }

    pub(super) fn output(&self, var: Var) -> Option<Output> {
        self.outputs.iter().copied().find(|output| output.var == var)
    }

    pub(super) fn add_output(&mut self, output: Output) {
        let link = &mut self.links[output.field.step];
        if !output.optional && link.table.columns[output.field.column].nullable {
            link.tests.push((output.field.column, None));
        }
        self.outputs.push(output);
    }

    pub(super) fn require_value(&mut self, field: Field) {
        self.links[field.step].tests.push((field.column, None));
    }

    /// Requires `left` to stand in a relation to `right`. The test goes with the later of the two.
    pub(super) fn require(&mut self, left: Field, comparison: Comparison, right: Side) {
        let (field, comparison, side) = match right {
            Side::Field(right) if right.step > left.step => {
                (right, comparison.mirrored(), Side::Field(left))
            }
            _ => (left, comparison, right),
        };
        self.links[field.step].tests.push((field.column, Some((comparison, side))));
        self.is_trivial = false;
    }

    pub(super) fn join(&self) -> Join<'_> {
        let condition = |test| match test {
            None => Condition::NotNull,
            Some((comparison, Side::Constant(row))) => {
                Condition::Is(comparison, Operand::Value(self.constants.get(row, 0)))
            }
            Some((comparison, Side::Key(cell))) => Condition::Is(comparison, Operand::Key(cell)),
            Some((comparison, Side::Field(field))) => {
                Condition::Is(comparison, Operand::Field(field))
            }
        };
        let step = |link: &Link<'a>| Step {
            table: link.table,
            conditions: link
                .tests
                .iter()
                .map(|&(column, test)| (column, condition(test)))
                .collect(),
        };
        Join {
            steps: self.links.iter().map(step).collect(),
            key_width: self.keys.len(),
            columns: self.outputs.iter().map(|output| output.field).collect(),
            order: self.order.clone(),
            slice: self.slice,
            stop: None,
        }
    }
}
