//! A search of several tables at once, for the engines that can run one.
//!
//! Joining inside the engine saves carrying intermediate rows across the seam. The caller still
//! chooses the order of the tables, and an engine may decline any join, so this is for speed alone.

use std::sync::Arc;

use super::{Cursor, Scan, Table, Value};

/// Says whether to give up. An engine asks it now and then while it works without giving rows.
pub type Stop = Arc<dyn Fn() -> bool + Send + Sync>;

/// A conjunctive query, to be run as nested loops in the order of its steps.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Join<'a> {
    /// The tables, outermost first.
    pub steps: Vec<Step<'a>>,
    /// The number of cells in a key. The query runs once for each key that its cursor is given.
    pub key_width: usize,
    /// The columns to return.
    pub columns: Vec<Field>,
    /// The columns to sort by, each with `true` if it descends. They must never be null, and they
    /// sort as [`Value`]s compare.
    pub order: Vec<(Field, bool)>,
    /// How many rows to pass over, and then how many to return at most.
    pub slice: Option<(u64, u64)>,
    /// When to give up. The error that this causes may be of any kind.
    pub stop: Option<Stop>,
}

/// A column of one step of a [`Join`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    /// The step's position.
    pub step: usize,
    /// The column of its table.
    pub column: usize,
}

/// One table of a [`Join`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// The table.
    pub table: &'a Table,
    /// What its columns must satisfy. A null satisfies nothing.
    pub conditions: Vec<(usize, Condition<'a>)>,
}

/// A test of a column.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Condition<'a> {
    /// It has a value.
    NotNull,
    /// It stands in a relation to something of the same type.
    Is(Comparison, Operand<'a>),
}

/// How a column relates to an [`Operand`], as [`Value`]s compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// The same relation, seen from the other side.
    #[must_use]
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            other => other,
        }
    }

    /// Whether it holds between two values that compare so.
    pub fn holds(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        }
    }
}

/// What a column is compared with.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Operand<'a> {
    /// A constant.
    Value(Value<'a>),
    /// A cell of the key.
    Key(usize),
    /// A column of this step or an earlier one.
    Field(Field),
}

/// A [`Join`] that an engine has accepted.
#[non_exhaustive]
pub struct Joined<'t> {
    /// Its rows. Those for one key come in no promised order but [`Join::order`].
    pub cursor: Box<dyn Cursor + 't>,
    /// The query in the engine's language, for people to read.
    pub text: String,
}

impl<'a> Step<'a> {
    /// All rows of a table.
    pub fn new(table: &'a Table) -> Self {
        Self { table, conditions: Vec::new() }
    }

    /// The scan that comes closest to this step, if it is at `position` in its join. It serves to
    /// choose an index, so it names the columns that are searched and leaves the bounds open.
    pub(crate) fn scan(&self, position: usize) -> Scan<'a> {
        let mut scan = Scan::new(self.table);
        for &(column, condition) in &self.conditions {
            match condition {
                // Two columns of one row: neither is known before the row is read.
                Condition::Is(_, Operand::Field(field)) if field.step == position => {}
                Condition::Is(Comparison::Equal, _) => scan.equal.push(column),
                Condition::NotNull | Condition::Is(Comparison::NotEqual, _) => {}
                // A scan has only one range, and the first inequality gets it.
                Condition::Is(..) => {
                    scan.range = scan.range.or(Some((column, Value::Null, Value::Null)))
                }
            }
        }
        scan
    }
}

/// Roughly what reading costs, in nanoseconds. A planner uses only the proportions.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Costs {
    /// To search for one key of many.
    pub seek: f64,
    /// To deliver one row.
    pub row: f64,
    /// One inner search of a [`Join`], if the engine runs them.
    pub joined_seek: Option<f64>,
}

impl Costs {
    /// The costs of an engine that runs no joins.
    pub const fn new(seek: f64, row: f64) -> Self {
        Self { seek, row, joined_seek: None }
    }

    /// The same for one that does.
    #[must_use]
    pub const fn with_joins(self, joined_seek: f64) -> Self {
        Self { joined_seek: Some(joined_seek), ..self }
    }
}
