//! A join for the engine, while it is being put together.
//!
//! A [`Join`] borrows its constants, so it cannot grow. A chain owns them, and lends itself out as
//! a `Join` when it is complete. As in a `Join`, a *step* is one table that is read.

use std::ops::Range;

use crate::Result;
use crate::codec::Class;
use crate::partition::ColumnCodec;
use crate::sparql::algebra::{Term, Var};
use crate::sparql::plan::pattern::PatternJoinSpec;
use crate::storage::join::{Comparison, Condition, Field, Join, Operand, Step};
use crate::storage::{Rows, Table, Value};

/// Names one row of a table that has a row for each subject. Triples with equal keys share a read.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct RowKey<'a> {
    pub(super) table: &'a str,
    pub(super) subject: Term,
    pub(super) graph: Option<Term>,
}

/// An [`Operand`] that borrows nothing.
#[derive(Clone, Copy)]
pub(super) enum Side {
    /// A row of the chain's constants.
    Constant(usize),
    /// A cell of the key that each input row gives.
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
    /// The step that reads its term from the dictionary, once a comparison has needed that.
    pub(super) term: Option<usize>,
}

/// What a column must satisfy.
#[derive(Clone, Copy)]
enum ColumnTest {
    NotNull,
    Is(Comparison, Side),
}

/// A [`Step`] that borrows no constants.
struct ChainStep<'a> {
    table: &'a Table,
    row: Option<RowKey<'a>>,
    /// Each with its column.
    tests: Vec<(usize, ColumnTest)>,
}

pub(in crate::sparql::plan) struct Chain<'a> {
    steps: Vec<ChainStep<'a>>,
    constants: Rows,
    /// The variables that each input row gives.
    pub(super) keys: Vec<(Var, ColumnCodec)>,
    pub(super) outputs: Vec<Output>,
    /// The outputs of each `OPTIONAL`.
    pub(super) optionals: Vec<Range<usize>>,
    /// Each key, with whether it descends.
    pub(super) order: Vec<(Field, bool)>,
    /// The offset and the limit.
    pub(super) slice: Option<(u64, u64)>,
    /// The operator for its first pattern.
    pub(super) first: PatternJoinSpec,
    /// Whether it is only that pattern. It then becomes that operator, which unlike a pushed join
    /// can change to a hash join.
    pub(super) is_trivial: bool,
    /// Its parts, for `explain`.
    pub(super) described: Vec<String>,
}

impl<'a> Chain<'a> {
    pub(super) fn new(first: PatternJoinSpec) -> Self {
        Self {
            steps: Vec::new(),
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
        self.steps.len()
    }

    /// Whether it reads a table that has a row for each subject.
    pub(super) fn reads_rows(&self) -> bool {
        self.steps.iter().any(|step| step.row.is_some())
    }

    pub(super) fn add_step(&mut self, table: &'a Table, row: Option<RowKey<'a>>) -> usize {
        self.steps.push(ChainStep { table, row, tests: Vec::new() });
        self.steps.len() - 1
    }

    /// The step that reads a row.
    pub(super) fn step_of(&self, row: RowKey<'_>) -> Option<usize> {
        self.steps.iter().position(|step| step.row == Some(row))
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
        let step = &mut self.steps[output.field.step];
        // A null means that the row has no such statement.
        if !output.optional && step.table.columns[output.field.column].nullable {
            step.tests.push((output.field.column, ColumnTest::NotNull));
        }
        self.outputs.push(output);
    }

    pub(super) fn require_value(&mut self, field: Field) {
        self.steps[field.step].tests.push((field.column, ColumnTest::NotNull));
    }

    /// Requires `left` to compare so with `right`. A step can refer only to those before it, so the
    /// test goes to the later of the two.
    pub(super) fn require(&mut self, left: Field, comparison: Comparison, right: Side) {
        if let Side::Field(right) = right
            && right.step > left.step
        {
            return self.require(right, comparison.mirrored(), Side::Field(left));
        }
        self.steps[left.step].tests.push((left.column, ColumnTest::Is(comparison, right)));
        self.is_trivial = false;
    }

    pub(super) fn join(&self) -> Join<'_> {
        let operand = |side| match side {
            Side::Constant(row) => Operand::Value(self.constants.get(row, 0)),
            Side::Key(cell) => Operand::Key(cell),
            Side::Field(field) => Operand::Field(field),
        };
        let condition = |&(column, test): &(usize, ColumnTest)| match test {
            ColumnTest::NotNull => (column, Condition::NotNull),
            ColumnTest::Is(comparison, side) => (column, Condition::Is(comparison, operand(side))),
        };
        let step = |own: &ChainStep<'a>| Step {
            table: own.table,
            conditions: own.tests.iter().map(condition).collect(),
        };
        Join {
            steps: self.steps.iter().map(step).collect(),
            key_width: self.keys.len(),
            columns: self.outputs.iter().map(|output| output.field).collect(),
            order: self.order.clone(),
            slice: self.slice,
            stop: None,
        }
    }
}
