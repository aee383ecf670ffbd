//! The text of a join.

use super::Dialect;
use super::statements::Sql;
use crate::storage::Value;
use crate::storage::join::{Comparison, Condition, Field, Join, Operand};

/// The statement, and the parameters that follow those of the key.
///
/// `CROSS JOIN` holds SQLite to our order. Our planner knows the predicates; an engine's sees one
/// table joined with itself.
pub(super) fn select<'a>(dialect: &dyn Dialect, join: &Join<'a>) -> (String, Vec<Value<'a>>) {
    let (mut sql, mut constants) = (Sql::new(dialect), Vec::new());
    let mut constant = |sql: &mut Sql<'_>, value: Value<'a>| {
        constants.push(value);
        sql.numbered(join.key_width + constants.len());
    };
    sql.words(if join.columns.is_empty() { "SELECT 1" } else { "SELECT" });
    sql.list((" ", ", "), &join.columns, |sql, &column| field(sql, join, column));
    sql.list((" FROM ", " CROSS JOIN "), join.steps.iter().enumerate(), |sql, (at, step)| {
        sql.name(&step.table.name).words(&format!(" t{at}"))
    });
    let mut connective = " WHERE ";
    for (at, step) in join.steps.iter().enumerate() {
        let scan = step.scan(at);
        let order = scan.order();
        let sought = &order[..scan.prefix(order) + usize::from(scan.range_follows(order))];
        for &(column, condition) in &step.conditions {
            sql.words(std::mem::replace(&mut connective, " AND "));
            sql.words(if sought.contains(&column) { "" } else { dialect.unindexed() });
            field(&mut sql, join, Field { step: at, column });
            let Condition::Is(comparison, operand) = condition else {
                sql.words(" IS NOT NULL");
                continue;
            };
            sql.words(match comparison {
                Comparison::Equal => " = ",
                Comparison::NotEqual => " <> ",
                Comparison::Less => " < ",
                Comparison::LessOrEqual => " <= ",
                Comparison::Greater => " > ",
                Comparison::GreaterOrEqual => " >= ",
            });
            match operand {
                Operand::Value(value) => constant(&mut sql, value),
                Operand::Key(cell) => _ = sql.numbered(cell + 1),
                Operand::Field(other) => _ = field(&mut sql, join, other),
            }
        }
    }
    sql.list((" ORDER BY ", ", "), &join.order, |sql, &(column, descending)| {
        field(sql, join, column).words(if descending { " DESC" } else { "" })
    });
    if let Some((offset, limit)) = join.slice {
        for (words, count) in [(" LIMIT ", limit), (" OFFSET ", offset)] {
            constant(sql.words(words), Value::Integer(count.try_into().unwrap_or(i64::MAX)));
        }
    }
    (sql.text, constants)
}

fn field<'s, 'd>(
    sql: &'s mut Sql<'d>,
    join: &Join<'_>,
    Field { step, column }: Field,
) -> &'s mut Sql<'d> {
    sql.words(&format!("t{step}.")).name(&join.steps[step].table.columns[column].name)
}
