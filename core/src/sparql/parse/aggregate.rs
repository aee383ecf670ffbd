//! `GROUP BY`, and aggregates.
//!
//! Each aggregate is taken out of its expression and replaced by a new variable, which the grouping
//! binds. So the rest of the algebra has no aggregates inside expressions.

use std::mem;

use foldhash::HashMap;

use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::Parser;
use crate::Result;
use crate::sparql::algebra::{
    Aggregate, AggregateFunction, Argument, Expression, Sequence, Var, Vars,
};

/// The aggregates of one selection.
#[derive(Default)]
pub(super) struct Aggregates {
    list: Vec<Aggregate>,
    /// The variable of each aggregate by its text, so that one written several times is computed once.
    by_spelling: HashMap<String, Var>,
}

impl Aggregates {
    pub(super) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }
}

/// A key of `GROUP BY`.
pub(super) struct GroupKey {
    /// The variable that holds the key before grouping.
    var: Var,
    /// The variable that holds it afterwards. In `(LCASE(?o) AS ?o)` the two differ, so that
    /// aggregates still see the pattern's `?o`.
    name: Var,
}

impl Parser<'_> {
    /// Reads any `GROUP BY`. A key that is an expression is appended to `sequence` as a `BIND`.
    pub(super) fn group_by(&mut self, sequence: &mut Sequence) -> Result<Vec<GroupKey>> {
        let mut keys = Vec::new();
        if !self.eat(Keyword::Group) {
            return Ok(keys);
        }
        self.expect(Keyword::By)?;
        let mut names = Vars::default();
        while self.sees(TokenKind::Variable) || self.sees_constraint() {
            let (expression, alias) = self.group_condition()?;
            // A plain variable is its own key, and naming it twice changes nothing.
            if let Expression::Var(var) = expression
                && alias.is_none_or(|alias| alias == var)
            {
                if !names.contains(var) {
                    keys.push(GroupKey { var, name: var });
                }
                names.insert(var);
                continue;
            }
            let name = alias.map_or_else(|| self.builder.fresh(), Ok)?;
            if names.contains(name) {
                let token = self.alias_token();
                let message =
                    format!("{} names two keys; expected a new variable", self.quote(token));
                return Err(self.error(token, message));
            }
            names.insert(name);
            let var =
                if self.builder.in_scope.contains(name) { self.builder.fresh()? } else { name };
            self.extend(var, expression, sequence);
            keys.push(GroupKey { var, name });
        }
        if keys.is_empty() {
            return Err(self.unexpected("a variable, a function or an expression in `( )`"));
        }
        Ok(keys)
    }

    fn group_condition(&mut self) -> Result<(Expression, Option<Var>)> {
        if self.sees(TokenKind::Variable) {
            return Ok((Expression::Var(self.variable()?), None));
        }
        if !self.eat(Symbol::OpenParen) {
            return Ok((self.constraint()?, None));
        }
        let expression = self.expression()?;
        let alias = if self.eat(Symbol::CloseParen) { None } else { Some(self.alias()?) };
        Ok((expression, alias))
    }

    /// Replaces the solutions of `sequence` with one solution for each group.
    pub(super) fn apply_grouping(
        &mut self,
        keys: Vec<GroupKey>,
        aggregates: Aggregates,
        sequence: &mut Sequence,
    ) -> Result<()> {
        let vars = keys.iter().map(|key| key.var).collect();
        let groups = self.builder.group(mem::take(sequence), vars, aggregates.list)?;
        sequence.join(groups);
        for GroupKey { var, name } in keys.into_iter().filter(|key| key.var != key.name) {
            self.extend(name, Expression::Var(var), sequence);
        }
        Ok(())
    }

    pub(super) fn built_in_aggregate(&mut self) -> Result<Expression> {
        let function = match self.peek() {
            TokenKind::Keyword(Keyword::Count) => AggregateFunction::Count,
            TokenKind::Keyword(Keyword::Sum) => AggregateFunction::Sum,
            TokenKind::Keyword(Keyword::Min) => AggregateFunction::Min,
            TokenKind::Keyword(Keyword::Max) => AggregateFunction::Max,
            TokenKind::Keyword(Keyword::Avg) => AggregateFunction::Avg,
            TokenKind::Keyword(Keyword::Sample) => AggregateFunction::Sample,
            _ => AggregateFunction::GroupConcat { separator: None },
        };
        self.take();
        self.aggregate(function)
    }

    /// The brackets after the name of an aggregate.
    pub(super) fn aggregate(&mut self, mut function: AggregateFunction) -> Result<Expression> {
        let name = self.at - 1;
        // Taking the list away while the argument is read makes a nested aggregate an error.
        let Some(mut aggregates) = self.aggregates.take() else {
            let message = format!(
                "the aggregate {} can stand only in SELECT, HAVING or ORDER BY, and not in another",
                self.quote(name)
            );
            return Err(self.error(name, message));
        };
        self.expect(Symbol::OpenParen)?;
        let distinct = self.eat(Keyword::Distinct);
        let argument = if function == AggregateFunction::Count && self.eat(Symbol::Star) {
            Argument::Solution(Vec::new())
        } else {
            Argument::Expression(self.expression()?)
        };
        if let AggregateFunction::GroupConcat { separator } = &mut function
            && !self.sees(Symbol::CloseParen)
        {
            self.expect_among(Symbol::Semicolon, "`)`, an operator or `; SEPARATOR = \"…\"`")?;
            self.expect(Keyword::Separator)?;
            self.expect(Symbol::Equal)?;
            *separator = Some(self.string()?.into_owned());
        }
        self.expect_among(Symbol::CloseParen, "`)` or an operator")?;

        let spelling = self.spelling(name);
        // Two of `SUM(RAND())` have different values, so they must not share a variable.
        let is_deterministic = match &argument {
            Argument::Solution(_) => true,
            Argument::Expression(expression) => expression.is_deterministic(),
        };
        let var = match aggregates.by_spelling.get(&spelling).filter(|_| is_deterministic) {
            Some(&var) => var,
            None => {
                let var = self.builder.fresh()?;
                aggregates.by_spelling.insert(spelling, var);
                aggregates.list.push(Aggregate { var, function, argument, distinct });
                var
            }
        };
        self.aggregates = Some(aggregates);
        Ok(Expression::Var(var))
    }

    /// The tokens from `first` up to here, whatever their spacing and the case of their keywords.
    fn spelling(&self, first: usize) -> String {
        let mut spelling = String::new();
        for token in first..self.at {
            let start = spelling.len();
            spelling.extend([self.text_at(token), " "]);
            if matches!(self.kind_at(token), TokenKind::Keyword(_) | TokenKind::BuiltIn(_)) {
                spelling[start..].make_ascii_uppercase();
            }
        }
        spelling
    }
}
