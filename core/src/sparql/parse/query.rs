//! The four forms of query. Each is a selection, with a [`Form`] that says what to make of its solutions.

use std::mem;

use foldhash::HashMap;

use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::Parser;
use super::select::{Column, Projection};
use super::template::{Purpose, Templates};
use crate::codec::Node;
use crate::sparql::algebra::{Dataset, Expression, Form, Query, Select, Sequence, Var};
use crate::{Error, Result};

impl Parser<'_> {
    pub(super) fn query(&mut self) -> Result<Query> {
        self.declarations()?;
        let query = match self.peek() {
            TokenKind::Keyword(Keyword::Select) => self.select()?,
            TokenKind::Keyword(Keyword::Construct) => self.construct()?,
            TokenKind::Keyword(Keyword::Ask) => self.ask()?,
            _ if self.sees_before_iri(Keyword::Describe) => self.describe()?,
            _ => return Err(self.wrong_start("SELECT, CONSTRUCT, ASK, DESCRIBE, PREFIX or BASE")),
        };
        if !self.sees(TokenKind::End) {
            return Err(self.unexpected(
                "the end of the query, or GROUP BY, HAVING, ORDER BY, LIMIT, OFFSET and VALUES \
                 in that order",
            ));
        }
        Ok(query)
    }

    /// The next token does not start the kind of request that is being read.
    #[cold]
    pub(super) fn wrong_start(&self, expected: &str) -> Error {
        use Keyword::{Add, Ask, Clear, Construct, Copy, Create, Delete, Describe, Drop, Insert};
        use Keyword::{Load, Move, Select, With};
        match self.peek() {
            TokenKind::Keyword(
                Select | Construct | Describe | Ask | Insert | Delete | With | Load | Clear | Drop
                | Create | Add | Move | Copy,
            ) => {
                let message = format!(
                    "unexpected `{}`: a query and an update cannot stand in for each other; \
                     expected {expected}",
                    self.quote(self.at)
                );
                self.error(self.at, message)
            }
            _ => self.unexpected(expected),
        }
    }

    fn select(&mut self) -> Result<Query> {
        let projection = self.projection()?;
        let is_star = projection.star.is_some();
        let (dataset, mut select) = self.body(projection)?;
        if is_star {
            self.sort_as_written(&mut select.columns);
        }
        Ok(self.finish(Form::Select, select, dataset))
    }

    /// Puts the columns of `SELECT *` in the order in which the text first names them.
    fn sort_as_written(&self, columns: &mut [Var]) {
        let mut first = HashMap::default();
        for token in (0..self.at).filter(|&token| self.is_variable(token)) {
            first.entry(self.name_at(token)).or_insert(token);
        }
        columns.sort_by_key(|&var| first.get(self.builder.name(var)));
    }

    fn ask(&mut self) -> Result<Query> {
        self.take();
        let (dataset, mut select) = self.body(Projection::default())?;
        // One solution decides the answer.
        select.limit = Some(select.limit.map_or(1, |limit| limit.min(1)));
        Ok(self.finish(Form::Ask, select, dataset))
    }

    fn construct(&mut self) -> Result<Query> {
        self.take();
        let mut templates = Templates::new(Purpose::Create);
        let is_short_form = !self.sees(Symbol::OpenBrace);
        let triples;
        let (dataset, mut select) = if is_short_form {
            // In `CONSTRUCT WHERE { … }`, the template is also the pattern.
            let dataset = self.dataset(Keyword::From)?;
            self.expect_among(Keyword::Where, "a template in `{ }`, or WHERE")?;
            triples = self.triples_template(&mut templates)?;
            let mut sequence = Sequence::default();
            sequence.join(self.template_as_pattern(&triples, &templates.columns)?);
            (dataset, *self.modifiers(Projection::default(), &mut sequence)?)
        } else {
            triples = self.triples_template(&mut templates)?;
            self.body(Projection::default())?
        };
        select.columns = templates.columns;
        self.builder.match_by_id(&select.columns);
        Ok(self.finish(Form::Construct(triples), select, dataset))
    }

    fn describe(&mut self) -> Result<Query> {
        self.eat_before_iri(Keyword::Describe);
        let mut projection = Projection::default();
        if self.eat(Symbol::Star) {
            projection.star = Some(self.at - 1);
        } else {
            while projection.columns.is_empty() || self.sees(TokenKind::Variable) || self.sees_iri()
            {
                projection.columns.push(self.described()?);
            }
        }
        let dataset = self.dataset(Keyword::From)?;
        let mut sequence = Sequence::default();
        if self.sees(Keyword::Where) || self.sees(Symbol::OpenBrace) {
            self.where_clause(&mut sequence)?;
        }
        let mut select = *self.modifiers(projection, &mut sequence)?;
        select.columns.sort_unstable();
        select.columns.dedup();
        self.builder.match_by_id(&select.columns);
        Ok(self.finish(Form::Describe, select, dataset))
    }

    /// A variable or an IRI after `DESCRIBE`. An IRI becomes a column that is computed as that constant.
    fn described(&mut self) -> Result<Column> {
        let start = self.at;
        if self.sees(TokenKind::Variable) {
            return Ok(Column { var: self.variable()?, expression: None, start, name: start });
        }
        let iri = Expression::Constant(self.iri_constant("`*`, a variable or an IRI")?);
        Ok(Column { var: self.builder.fresh()?, expression: Some(iri), start, name: start })
    }

    /// From `FROM` to the end.
    fn body(&mut self, projection: Projection) -> Result<(Option<Dataset>, Select)> {
        let dataset = self.dataset(Keyword::From)?;
        let mut sequence = Sequence::default();
        self.where_clause(&mut sequence)?;
        Ok((dataset, *self.modifiers(projection, &mut sequence)?))
    }

    /// Any number of `FROM`, or of `USING`.
    pub(super) fn dataset(&mut self, keyword: Keyword) -> Result<Option<Dataset>> {
        if !self.sees_before_iri(keyword) {
            return Ok(None);
        }
        let mut default = Vec::new();
        let mut named = Vec::new();
        while self.eat_before_iri(keyword) {
            let is_named = self.eat_optional_before_iri(Keyword::Named);
            let graph = Node::iri(&self.iri("the IRI of a graph")?).into();
            if is_named {
                named.push(graph);
            } else {
                default.push(Some(graph));
            }
        }
        Ok(Some(Dataset { default, named: Some(named) }))
    }

    /// Ends a query, or an operation of an update.
    pub(super) fn finish(&mut self, form: Form, select: Select, dataset: Option<Dataset>) -> Query {
        let builder = mem::take(&mut self.builder);
        self.linter.end_query(&builder);
        self.blanks.clear();
        builder.finish(form, select, dataset, self.base.as_deref())
    }
}
