//! The text of a join.
//!
//! The statement forces the engine to join the tables in the order of the steps. Our planner has
//! statistics for each predicate, while the engine's sees only one table joined with itself.

use super::text::{ColumnRef, EQUAL, NOT_NULL, Role, Sql, Style};
use super::{Conversions, Dialect};
use crate::storage::join::{Comparison, Condition, Field, Join, Operand};
use crate::storage::{ColumnType, Value};
use crate::{Error, Result};

/// Checks that a join refers only to what it has, and gives the types of its key's cells.
pub(super) fn check(join: &Join<'_>) -> Result<Vec<ColumnType>> {
    let exists = |Field { step, column }, steps: usize| match join.steps[..steps].get(step) {
        Some(step) => step.table.check_columns(&[column]),
        None => Err(Error::invalid(format!("a join refers to step {step} before it has one"))),
    };
    let mut kinds = vec![ColumnType::Integer; join.key_width];
    for (at, step) in join.steps.iter().enumerate() {
        for &(column, condition) in &step.conditions {
            step.table.check_columns(&[column])?;
            match condition {
                Condition::Is(_, Operand::Field(other)) => exists(other, at + 1)?,
                Condition::Is(_, Operand::Key(cell)) => {
                    let missing = || Error::invalid(format!("a join's key has no cell {cell}"));
                    *kinds.get_mut(cell).ok_or_else(missing)? = step.table.columns[column].kind;
                }
                _ => {}
            }
        }
    }
    let mut used = join.columns.iter().chain(join.order.iter().map(|(field, _)| field));
    used.try_for_each(|&field| exists(field, join.steps.len()))?;
    Ok(kinds)
}

/// The statement, and the constants that are its parameters after those of the key.
///
/// `conversions` has an entry for each step. `arrays` is 0 for a statement that takes one key, cell
/// by cell, and the key's width for one that takes many keys as an array for each cell.
pub(super) fn select<'a>(
    dialect: &dyn Dialect,
    join: &Join<'a>,
    conversions: &[Conversions],
    arrays: usize,
) -> (String, Vec<Value<'a>>) {
    let style = Style::plain(dialect).with_arrays(arrays);
    let mut writer = JoinWriter { join, conversions, style, constants: Vec::new() };
    let text = Sql::new(style).for_each_key(|sql| writer.query(sql)).finish();
    (text, writer.constants)
}

struct JoinWriter<'w, 'a> {
    join: &'w Join<'a>,
    conversions: &'w [Conversions],
    style: Style<'w>,
    constants: Vec<Value<'a>>,
}

impl<'w, 'a> JoinWriter<'w, 'a> {
    fn query<'s>(&mut self, sql: &'s mut Sql<'w>) -> &'s mut Sql<'w> {
        let join = self.join;
        let lateral = self.style.dialect.joins_laterally();
        sql.words(if join.columns.is_empty() { "SELECT 1" } else { "SELECT" });
        sql.list(" ", ", ", &join.columns, |sql, &field| sql.words(&self.field(field).read()));
        sql.list(" FROM ", " CROSS JOIN ", join.steps.iter().enumerate(), |sql, (at, step)| {
            let alias = format!(" t{at}");
            if !lateral {
                return sql.name(&step.table.name).words(&alias).index_of(&step.scan(at));
            }
            // `OFFSET 0` keeps the planner from merging the subquery into the join.
            sql.words("LATERAL (SELECT * FROM ").name(&step.table.name).words(&alias);
            self.conditions(sql, at..at + 1);
            sql.words(" OFFSET 0)").words(&alias)
        });
        if !lateral {
            self.conditions(sql, 0..join.steps.len());
        }
        sql.list(" ORDER BY ", ", ", &join.order, |sql, &(field, descending)| {
            sql.words(&self.field(field).read()).words(if descending { " DESC" } else { "" })
        });
        if let Some((offset, limit)) = join.slice {
            for (words, count) in [(" LIMIT ", limit), (" OFFSET ", offset)] {
                let count = Value::Integer(count.try_into().unwrap_or(i64::MAX));
                sql.words(words).words(&self.constant(count));
            }
        }
        sql
    }

    fn conditions(&mut self, sql: &mut Sql<'w>, steps: std::ops::Range<usize>) {
        let mut connective = " WHERE ";
        for at in steps {
            let step = &self.join.steps[at];
            let sought = step.scan(at).sought_columns();
            for &(column, condition) in &step.conditions {
                let (relation, value) = match condition {
                    Condition::NotNull => (NOT_NULL, String::new()),
                    Condition::Is(comparison, other) => (relation(comparison), self.operand(other)),
                };
                let field = self.field(Field { step: at, column });
                sql.words(connective).test(&field, relation, &value, Role::of(column, sought));
                connective = " AND ";
            }
        }
    }

    fn operand(&mut self, operand: Operand<'a>) -> String {
        match operand {
            Operand::Value(value) => self.constant(value),
            Operand::Key(cell) => self.style.value(cell + 1),
            Operand::Field(field) => self.field(field).read(),
        }
    }

    fn constant(&mut self, value: Value<'a>) -> String {
        self.constants.push(value);
        self.style.value(self.join.key_width + self.constants.len())
    }

    fn field(&self, Field { step, column }: Field) -> ColumnRef<'w> {
        let style = Style { conversions: &self.conversions[step], ..self.style };
        style.column(&format!("t{step}."), self.join.steps[step].table, column)
    }
}

fn relation(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => EQUAL,
        Comparison::NotEqual => " <> ",
        Comparison::Less => " < ",
        Comparison::LessOrEqual => " <= ",
        Comparison::Greater => " > ",
        Comparison::GreaterOrEqual => " >= ",
    }
}
