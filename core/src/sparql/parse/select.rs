//! A selection: its columns, its pattern, and the clauses that group, order and slice its solutions.

use std::mem;

use super::aggregate::Aggregates;
use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::Parser;
use crate::sparql::algebra::{Expression, ScalarOperator, Select, Sequence, Var, Vars};
use crate::{Error, Result};

/// What comes before the pattern.
#[derive(Default)]
pub(super) struct Projection {
    pub(super) distinct: bool,
    pub(super) columns: Vec<Column>,
    /// The token of `*`, which stands for all variables in scope.
    pub(super) star: Option<usize>,
    /// The aggregates that the columns use.
    pub(super) aggregates: Aggregates,
}

pub(super) struct Column {
    pub(super) var: Var,
    pub(super) expression: Option<Expression>,
    /// Its first token.
    pub(super) start: usize,
    /// The token of its variable.
    pub(super) name: usize,
}

/// `OFFSET` and `LIMIT`.
struct Slice {
    offset: usize,
    limit: Option<usize>,
}

impl Parser<'_> {
    /// From `SELECT` to the last column.
    pub(super) fn projection(&mut self) -> Result<Projection> {
        self.expect(Keyword::Select)?;
        // `REDUCED` allows leaving out repeats, and does not ask for it.
        let distinct = !self.eat(Keyword::Reduced) && self.eat(Keyword::Distinct);
        let mut projection = Projection { distinct, ..Projection::default() };
        if self.eat(Symbol::Star) {
            projection.star = Some(self.at - 1);
            return Ok(projection);
        }
        let outer = self.aggregates.replace(Aggregates::default());
        let mut selected = Vars::default();
        while self.sees(TokenKind::Variable) || self.sees(Symbol::OpenParen) {
            let column = self.column()?;
            if selected.contains(column.var) {
                let message = format!("{} is selected twice", self.quote(column.name));
                return Err(self.error(column.name, message));
            }
            selected.insert(column.var);
            projection.columns.push(column);
        }
        projection.aggregates = mem::replace(&mut self.aggregates, outer).unwrap_or_default();
        if projection.columns.is_empty() {
            return Err(self.unexpected("`*`, a variable or `(expression AS ?name)`"));
        }
        // The likes of `COUNT(*)` without its `( … AS ?name)`.
        if self.sees_constraint() {
            return Err(self.unexpected("a variable, `(expression AS ?name)` or WHERE"));
        }
        Ok(projection)
    }

    fn column(&mut self) -> Result<Column> {
        let start = self.at;
        if !self.eat(Symbol::OpenParen) {
            return Ok(Column { var: self.variable()?, expression: None, start, name: start });
        }
        let expression = Some(self.expression()?);
        let var = self.alias()?;
        Ok(Column { var, expression, start, name: self.alias_token() })
    }

    /// A subquery shares only the variables that it selects. Any other is new, whatever its name.
    pub(super) fn subquery(&mut self, into: &mut Sequence) -> Result<()> {
        let mut selected = Vec::new();
        self.selected_names(self.at, &mut selected);
        let outer = self.builder.enter_subquery(&selected)?;
        let aggregates = self.aggregates.take();
        let projection = self.projection()?;
        let mut sequence = Sequence::default();
        self.where_clause(&mut sequence)?;
        let select = self.modifiers(projection, &mut sequence)?;
        self.aggregates = aggregates;
        self.builder.leave_subquery(outer, select, into);
        Ok(())
    }

    pub(super) fn where_clause(&mut self, sequence: &mut Sequence) -> Result<()> {
        if !self.eat(Keyword::Where) && !self.sees(Symbol::OpenBrace) {
            return Err(self.unexpected("WHERE or `{`"));
        }
        self.group_into(sequence)
    }

    /// Reads all that follows the pattern in `sequence`, and applies it in the standard's order.
    pub(super) fn modifiers(
        &mut self,
        mut projection: Projection,
        sequence: &mut Sequence,
    ) -> Result<Box<Select>> {
        let keys = self.group_by(sequence)?;
        self.aggregates = Some(mem::take(&mut projection.aggregates));
        let having = self.having()?;
        let order = self.order_by()?;
        let aggregates = self.aggregates.take().unwrap_or_default();
        let is_grouped = !keys.is_empty() || !aggregates.is_empty();
        if is_grouped {
            if let Some(star) = projection.star {
                let message =
                    "`*` cannot select from groups; expected keys of GROUP BY and aggregates";
                return Err(self.error(star, message));
            }
            self.apply_grouping(keys, aggregates, sequence)?;
        }

        // The standard tests HAVING before the columns are computed, where their names would be
        // unbound. We go beyond it: a condition that uses such a name is tested after the columns.
        let computed = projection.columns.iter().filter(|column| column.expression.is_some());
        let aliases: Vars = computed.map(|column| column.var).collect();
        let (late, early): (Vec<_>, Vec<_>) =
            having.into_iter().partition(|condition| condition.vars().meets(&aliases));
        for condition in early {
            self.builder.filter(condition, sequence);
        }
        let Slice { offset, limit } = self.slice()?;
        if self.eat(Keyword::Values) {
            self.values(sequence)?;
        }
        let mut columns = Vec::with_capacity(projection.columns.len());
        for column in projection.columns {
            if is_grouped {
                self.check_grouped(&column)?;
            }
            columns.push(column.var);
            self.compute(column, sequence)?;
        }
        for condition in late {
            self.builder.filter(condition, sequence);
        }

        if projection.star.is_some() {
            columns = self.builder.named_in_scope();
        }
        let distinct = projection.distinct;
        if distinct {
            self.builder.match_by_id(&columns);
        }
        let pattern = mem::take(sequence).finish();
        Ok(Box::new(Select { pattern, order, columns, distinct, offset, limit }))
    }

    /// Binds the variable of a column that has an expression.
    fn compute(&mut self, column: Column, sequence: &mut Sequence) -> Result<()> {
        let Some(expression) = column.expression else { return Ok(()) };
        if self.builder.in_scope.contains(column.var) {
            let message = format!(
                "SELECT cannot assign {}, which the pattern, GROUP BY or VALUES has used already; \
                 expected a new variable",
                self.quote(column.name)
            );
            return Err(self.error(column.name, message));
        }
        self.extend(column.var, expression, sequence);
        Ok(())
    }

    /// After grouping, only the keys, the aggregates and the columns to the left have a value.
    fn check_grouped(&self, column: &Column) -> Result<()> {
        let itself = Expression::Var(column.var);
        let expression = column.expression.as_ref().unwrap_or(&itself);
        match first_needed(expression, &self.builder.in_scope) {
            Some(var) => Err(self.ungrouped(var, column)),
            None => Ok(()),
        }
    }

    #[cold]
    fn ungrouped(&self, var: Var, column: &Column) -> Error {
        let name = self.builder.name(var);
        let token = (column.start..column.name)
            .find(|&token| self.is_variable(token) && self.name_at(token) == name)
            .unwrap_or(column.name);
        let message = format!(
            "{0} is neither in GROUP BY nor inside an aggregate; expected a key of the groups, \
             or an aggregate such as SAMPLE({0})",
            self.quote(token)
        );
        self.error(token, message)
    }

    /// The conjuncts of `HAVING`.
    fn having(&mut self) -> Result<Vec<Expression>> {
        let mut conditions = Vec::new();
        if self.eat(Keyword::Having) {
            while conditions.is_empty() || self.sees_constraint() {
                conditions.extend(self.constraint()?.into_conjuncts());
            }
        }
        Ok(conditions)
    }

    /// Each key, with whether it descends.
    fn order_by(&mut self) -> Result<Vec<(Expression, bool)>> {
        let mut keys = Vec::new();
        if !self.eat(Keyword::Order) {
            return Ok(keys);
        }
        self.expect(Keyword::By)?;
        loop {
            let descends = self.sees(Keyword::Desc);
            let key = if self.eat(Keyword::Desc) || self.eat(Keyword::Asc) {
                let expected = "`(`: the direction goes before its key, as in DESC(?name)";
                if !self.sees(Symbol::OpenParen) {
                    return Err(self.unexpected(expected));
                }
                self.bracketed()?
            } else if self.sees(TokenKind::Variable) {
                Expression::Var(self.variable()?)
            } else if self.sees_constraint() {
                self.constraint()?
            } else if keys.is_empty() {
                return Err(self.unexpected("a variable, ASC, DESC or an expression in `( )`"));
            } else {
                return Ok(keys);
            };
            keys.push((key, descends));
        }
    }

    /// `OFFSET` and `LIMIT`, in either order.
    fn slice(&mut self) -> Result<Slice> {
        let mut limit = self.count_after(Keyword::Limit)?;
        let offset = self.count_after(Keyword::Offset)?;
        if limit.is_none() {
            limit = self.count_after(Keyword::Limit)?;
        }
        Ok(Slice { offset: offset.unwrap_or(0), limit })
    }

    fn count_after(&mut self, keyword: Keyword) -> Result<Option<usize>> {
        if !self.eat(keyword) {
            return Ok(None);
        }
        if !self.sees(TokenKind::Integer) || self.text_at(self.at).starts_with(['+', '-']) {
            return Err(self.unexpected("a whole number with no sign"));
        }
        // A number too large for `usize` is cut down to it, since no result has more rows.
        Ok(Some(self.take().parse().unwrap_or(usize::MAX)))
    }
}

/// The first variable outside `available` whose value an expression cannot do without.
fn first_needed(expression: &Expression, available: &Vars) -> Option<Var> {
    match expression {
        Expression::Var(var) => Some(*var).filter(|&var| !available.contains(var)),
        Expression::Apply(ScalarOperator::Coalesce, _) => None,
        _ => expression.operands().iter().find_map(|operand| first_needed(operand, available)),
    }
}
