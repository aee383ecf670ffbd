//! `GROUP BY`, and aggregates. Each aggregate is taken out of its expression, and leaves a variable.

use std::mem;

use foldhash::HashMap;

use super::lex::{Keyword, Kind, Symbol};
use super::parser::Parser;
use crate::Result;
use crate::sparql::algebra::{
    Aggregate, AggregateFunction, Argument, Expression, Sequence, Var, Vars,
};

/// The aggregates of one selection.
#[derive(Default)]
pub(super) struct Aggregates {
    list: Vec<Aggregate>,
    /// One that is written several times is computed once.
    by_spelling: HashMap<String, Var>,
}

impl Aggregates {
    pub(super) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }
}

/// A key of `GROUP BY`.
pub(super) struct Key {
    /// What holds it in the solutions that are grouped.
    var: Var,
    /// What holds it in the groups. In `(LCASE(?o) AS ?o)` the two differ, and aggregates see the
    /// pattern's `?o`.
    name: Var,
}

impl Parser<'_> {
    /// The keys, which are computed at the end of `sequence`.
    pub(super) fn group_by(&mut self, sequence: &mut Sequence) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        if !self.eat(Keyword::Group) {
            return Ok(keys);
        }
        self.expect(Keyword::By)?;
        let mut names = Vars::default();
        while self.sees(Kind::Variable) || self.sees_constraint() {
            let (expression, alias) = self.group_condition()?;
            if let Expression::Var(var) = expression
                && alias.is_none_or(|alias| alias == var)
            {
                if !names.contains(var) {
                    keys.push(Key { var, name: var });
                }
                names.insert(var);
                continue;
            }
            let name = alias.map_or_else(|| self.builder.fresh(), Ok)?;
            if names.contains(name) {
                let token = self.at - 2;
                let message =
                    format!("{} names two keys; expected a new variable", self.quote(token));
                return Err(self.error(token, message));
            }
            names.insert(name);
            let var =
                if self.builder.in_scope.contains(name) { self.builder.fresh()? } else { name };
            self.extend(var, expression, sequence);
            keys.push(Key { var, name });
        }
        if keys.is_empty() {
            return Err(self.unexpected("a variable, a function or an expression in `( )`"));
        }
        Ok(keys)
    }

    fn group_condition(&mut self) -> Result<(Expression, Option<Var>)> {
        if self.sees(Kind::Variable) {
            return Ok((Expression::Var(self.variable()?), None));
        }
        if !self.eat(Symbol::OpenParen) {
            return Ok((self.constraint()?, None));
        }
        let expression = self.expression()?;
        let alias = if self.eat(Symbol::CloseParen) { None } else { Some(self.alias()?) };
        Ok((expression, alias))
    }

    /// Replaces `sequence` with one of its groups.
    pub(super) fn apply_grouping(
        &mut self,
        keys: Vec<Key>,
        aggregates: Aggregates,
        sequence: &mut Sequence,
    ) -> Result<()> {
        let vars = keys.iter().map(|key| key.var).collect();
        let groups = self.builder.group(mem::take(sequence), vars, aggregates.list)?;
        sequence.join(groups);
        for Key { var, name } in keys.into_iter().filter(|key| key.var != key.name) {
            self.extend(name, Expression::Var(var), sequence);
        }
        Ok(())
    }

    pub(super) fn built_in_aggregate(&mut self) -> Result<Expression> {
        let function = match self.peek() {
            Kind::Keyword(Keyword::Count) => AggregateFunction::Count,
            Kind::Keyword(Keyword::Sum) => AggregateFunction::Sum,
            Kind::Keyword(Keyword::Min) => AggregateFunction::Min,
            Kind::Keyword(Keyword::Max) => AggregateFunction::Max,
            Kind::Keyword(Keyword::Avg) => AggregateFunction::Avg,
            Kind::Keyword(Keyword::Sample) => AggregateFunction::Sample,
            _ => AggregateFunction::GroupConcat { separator: None },
        };
        self.take();
        self.aggregate(function)
    }

    /// The brackets after the name of an aggregate.
    pub(super) fn aggregate(&mut self, mut function: AggregateFunction) -> Result<Expression> {
        let name = self.at - 1;
        // While they are taken, the argument can have none.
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
        let repeats = !matches!(&argument, Argument::Expression(it) if !it.is_deterministic());
        let var = match aggregates.by_spelling.get(&spelling).filter(|_| repeats) {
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
            if matches!(self.kind_at(token), Kind::Keyword(_) | Kind::BuiltIn(_)) {
                spelling[start..].make_ascii_uppercase();
            }
        }
        spelling
    }
}
