//! The text of a join.
//!
//! The engine is held to our order. Our planner knows the predicates; an engine's sees one table
//! joined with itself.

use super::text::{self, EQUAL, NOT_NULL, Sql, Style};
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

/// The statement, and the parameters that follow those of the key. There are `conversions` for
/// each step, and the key comes as `arrays` arrays or else cell by cell.
pub(super) fn select<'a>(
    dialect: &dyn Dialect,
    join: &Join<'a>,
    conversions: &[Conversions],
    arrays: usize,
) -> (String, Vec<Value<'a>>) {
    let style = Style::plain(dialect).with_arrays(arrays);
    let mut writer = Writer { join, conversions, style, constants: Vec::new() };
    let text = Sql::new(style).for_each_key(|sql| writer.query(sql)).finish();
    (text, writer.constants)
}

struct Writer<'w, 'a> {
    join: &'w Join<'a>,
    conversions: &'w [Conversions],
    style: Style<'w>,
    constants: Vec<Value<'a>>,
}

impl<'w, 'a> Writer<'w, 'a> {
    fn query<'s>(&mut self, sql: &'s mut Sql<'w>) -> &'s mut Sql<'w> {
        let (join, lateral) = (self.join, self.style.dialect.joins_laterally());
        sql.words(if join.columns.is_empty() { "SELECT 1" } else { "SELECT" });
        sql.list((" ", ", "), &join.columns, |sql, &field| sql.words(&self.field(field).read()));
        sql.list((" FROM ", " CROSS JOIN "), join.steps.iter().enumerate(), |sql, (at, step)| {
            let alias = format!(" t{at}");
            if !lateral {
                return sql.name(&step.table.name).words(&alias).index_of(&step.scan(at));
            }
            sql.words("LATERAL (SELECT * FROM ").name(&step.table.name).words(&alias);
            self.conditions(sql, at..at + 1);
            sql.words(" OFFSET 0)").words(&alias)
        });
        if !lateral {
            self.conditions(sql, 0..join.steps.len());
        }
        sql.list((" ORDER BY ", ", "), &join.order, |sql, &(field, descending)| {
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
            let scan = step.scan(at);
            let order = scan.order();
            let sought = &order[..scan.prefix(order) + usize::from(scan.range_follows(order))];
            for &(column, condition) in &step.conditions {
                let (relation, value) = match condition {
                    Condition::NotNull => (NOT_NULL, String::new()),
                    Condition::Is(comparison, other) => (relation(comparison), self.operand(other)),
                };
                let field = self.field(Field { step: at, column });
                sql.words(std::mem::replace(&mut connective, " AND "));
                sql.test(&field, (relation, &value), sought.contains(&column));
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

    fn field(&self, Field { step, column }: Field) -> text::Operand<'w> {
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
