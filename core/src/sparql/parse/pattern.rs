//! Graph patterns: a group in braces, and all that it can hold.
//!
//! Each element has a function of its own, so that the frames which nesting piles up stay small.

use std::mem;

use super::lex::{Keyword, Kind, Symbol};
use super::parser::Parser;
use super::triples::{PREDICATE, Sink};
use crate::Result;
use crate::sparql::algebra::{
    self, Constant, Element, Expression, Path, Pattern, Sequence, Term, Values, Var, Vars,
};

const ELEMENT: &str = "a triple pattern, FILTER, OPTIONAL, BIND, VALUES, MINUS, GRAPH, SERVICE, \
                       `{` or `}`";
const AFTER_TRIPLE: &str = "`.`, `;`, `,`, `}` or a keyword such as FILTER";

pub(super) enum Verb {
    Term(Term),
    Path(Path),
}

impl<'a> Sink<'a> for Sequence {
    type Term = Term;
    type Verb = Verb;

    fn constant(constant: Constant) -> Term {
        Term::Constant(constant)
    }

    fn link(predicate: Constant) -> Verb {
        Verb::Term(Term::Constant(predicate))
    }

    fn variable(&mut self, parser: &mut Parser<'a>) -> Result<Term> {
        parser.variable().map(|var| parser.builder.matched_term(var))
    }

    fn labelled_blank(&mut self, parser: &mut Parser<'a>, token: usize) -> Result<Term> {
        let label = parser.text_at(token);
        match parser.blanks.get(label) {
            Some(&(var, owner)) if owner == parser.basic_pattern => Ok(Term::Var(var)),
            Some(_) => {
                let message = format!(
                    "the blank node `{}` belongs to another group of triples; expected a variable",
                    parser.quote(token)
                );
                Err(parser.error(token, message))
            }
            None => {
                let var = parser.builder.fresh()?;
                parser.blanks.insert(label, (var, parser.basic_pattern));
                Ok(parser.builder.matched_term(var))
            }
        }
    }

    fn new_blank(&mut self, parser: &mut Parser<'a>, _: usize) -> Result<Term> {
        parser.builder.fresh().map(|var| parser.builder.matched_term(var))
    }

    fn verb(&mut self, parser: &mut Parser<'a>) -> Result<Verb> {
        if parser.sees(Kind::Variable) {
            return self.variable(parser).map(Verb::Term);
        }
        parser.path(PREDICATE).map(Verb::Path)
    }

    fn add(&mut self, parser: &mut Parser<'a>, from: Term, verb: &Verb, to: Term) -> Result<()> {
        match verb {
            Verb::Term(predicate) => parser.builder.triple([from, *predicate, to], self),
            Verb::Path(path) => parser.builder.path([from, to], path, self),
        }
    }
}

impl Parser<'_> {
    /// A group in braces.
    pub(super) fn group(&mut self) -> Result<Pattern> {
        let mut sequence = Sequence::default();
        self.group_into(&mut sequence)?;
        Ok(sequence.finish())
    }

    /// Reads a group in braces into an empty sequence.
    pub(super) fn group_into(&mut self, sequence: &mut Sequence) -> Result<()> {
        let conditions = self.unfiltered_group(sequence)?;
        conditions.into_iter().for_each(|condition| self.builder.filter(condition, sequence));
        Ok(())
    }

    /// A group whose variables are not in scope outside it.
    pub(super) fn hidden_group(&mut self) -> Result<Pattern> {
        let outer = self.builder.in_scope.clone();
        let pattern = self.group();
        self.builder.in_scope = outer;
        pattern
    }

    /// Reads a group, and gives the conjuncts of its filters, which hold for all of it.
    fn unfiltered_group(&mut self, sequence: &mut Sequence) -> Result<Vec<Expression>> {
        self.basic_pattern = self.at;
        self.expect(Symbol::OpenBrace)?;
        let outer = mem::take(&mut self.builder.in_scope);
        let mut conditions = Vec::new();
        if self.sees(Keyword::Select) {
            self.subquery(sequence)?;
            self.expect_among(Symbol::CloseBrace, "`}` after the subquery")?;
        } else {
            while !self.eat(Symbol::CloseBrace) {
                self.element(sequence, &mut conditions)?;
                self.eat(Symbol::Dot);
            }
        }
        self.builder.in_scope.add(&outer);
        self.basic_pattern = self.at - 1;
        Ok(conditions)
    }

    fn element(&mut self, sequence: &mut Sequence, conditions: &mut Vec<Expression>) -> Result<()> {
        if self.eat_joined_block(Keyword::Graph) {
            return self.graph(sequence);
        }
        if self.eat_joined_block(Keyword::Service) {
            return self.service(sequence);
        }
        let read: fn(&mut Self, &mut Sequence) -> Result<()> = match self.peek() {
            Kind::Keyword(Keyword::Filter) => return self.filter(conditions),
            Kind::Symbol(Symbol::OpenBrace) => return self.group_or_union(sequence),
            Kind::Keyword(Keyword::Optional) => Self::optional,
            Kind::Keyword(Keyword::Minus) => Self::minus,
            Kind::Keyword(Keyword::Graph) => Self::graph,
            Kind::Keyword(Keyword::Service) => Self::service,
            Kind::Keyword(Keyword::Bind) => Self::bind,
            Kind::Keyword(Keyword::Values) => Self::values,
            _ if self.sees_node() => return self.triple_patterns(sequence),
            _ => return Err(self.unexpected(ELEMENT)),
        };
        self.take();
        read(self, sequence)
    }

    fn triple_patterns(&mut self, sequence: &mut Sequence) -> Result<()> {
        self.triples(sequence)?;
        match self.peek() {
            Kind::Symbol(Symbol::Dot | Symbol::OpenBrace | Symbol::CloseBrace) => Ok(()),
            Kind::Keyword(_) if !self.sees_node() => Ok(()),
            _ if self.sees_joined_block(Keyword::Graph) => Ok(()),
            _ if self.sees_joined_block(Keyword::Service) => Ok(()),
            _ => Err(self.unexpected(AFTER_TRIPLE)),
        }
    }

    fn filter(&mut self, conditions: &mut Vec<Expression>) -> Result<()> {
        self.take();
        conditions.extend(self.constraint()?.into_conjuncts());
        Ok(())
    }

    fn group_or_union(&mut self, sequence: &mut Sequence) -> Result<()> {
        let is_union = self.kind_at(self.after(self.at)) == Keyword::Union.into();
        if sequence.is_empty() && !is_union {
            // With nothing to its left, its elements can be this group's own.
            return self.group_into(sequence);
        }
        let mut branches = vec![self.group()?];
        while self.eat(Keyword::Union) {
            branches.push(self.group()?);
        }
        sequence.join_any(branches);
        Ok(())
    }

    fn optional(&mut self, sequence: &mut Sequence) -> Result<()> {
        let mut right = Sequence::default();
        let conditions = self.unfiltered_group(&mut right)?;
        conditions.iter().for_each(|condition| _ = self.builder.narrow(condition, &mut right));
        sequence.push(Element::Optional(right.finish(), conditions));
        Ok(())
    }

    fn minus(&mut self, sequence: &mut Sequence) -> Result<()> {
        sequence.push(Element::Minus(self.hidden_group()?));
        Ok(())
    }

    fn variable_or_iri(&mut self) -> Result<Term> {
        if self.sees(Kind::Variable) {
            return self.variable().map(|var| self.builder.matched_term(var));
        }
        self.iri_constant("a variable or an IRI").map(Term::Constant)
    }

    /// The graph goes into each triple. Inside, the name is not bound by being the graph's, so a
    /// pattern that could tell gets another variable for the graph.
    fn graph(&mut self, sequence: &mut Sequence) -> Result<()> {
        let name = self.variable_or_iri()?;
        let active = if name.var().is_some() && self.group_observes(self.name_at(self.at - 1)) {
            self.builder.fresh().map(|var| self.builder.matched_term(var))?
        } else {
            name
        };
        let outer = self.builder.graph.replace(active);
        let pattern = self.group()?;
        self.builder.graph = outer;
        self.builder.join_graph(name, active, pattern, sequence)
    }

    /// The group is a query of its own, with its own variables and constants.
    fn service(&mut self, sequence: &mut Sequence) -> Result<()> {
        let silent = self.eat_optional_before_iri(Keyword::Silent);
        let outer_scope = self.builder.in_scope.clone();
        let name = self.variable_or_iri()?;
        self.builder.in_scope = outer_scope;
        let local = Box::new(mem::take(&mut self.builder));
        let aggregates = self.aggregates.take();
        let languages = self.linter.enter_service();
        let pattern = self.group()?;
        self.linter.leave_service(languages, &self.builder);
        self.aggregates = aggregates;
        let remote = mem::replace(&mut self.builder, *local);
        let base = self.base.as_deref();
        self.builder.join_service(name, remote, pattern, base, silent, sequence)
    }

    fn bind(&mut self, sequence: &mut Sequence) -> Result<()> {
        self.expect(Symbol::OpenParen)?;
        let expression = self.expression()?;
        let var = self.alias()?;
        if self.builder.in_scope.contains(var) {
            let token = self.at - 2;
            let message = format!(
                "BIND cannot assign {}, which the group has used already; expected a new variable",
                self.quote(token)
            );
            return Err(self.error(token, message));
        }
        self.extend(var, expression, sequence);
        Ok(())
    }

    /// The `AS ?name)` after an expression.
    pub(super) fn alias(&mut self) -> Result<Var> {
        self.expect_among(Keyword::As, "AS or an operator")?;
        let var = self.variable()?;
        self.expect(Symbol::CloseParen).map(|()| var)
    }

    pub(super) fn extend(&mut self, var: Var, expression: Expression, sequence: &mut Sequence) {
        self.linter.assignment(var, &expression, &self.builder);
        self.builder.bind(var);
        sequence.push(Element::Extend(var, expression));
    }

    /// What follows `VALUES`.
    pub(super) fn values(&mut self, sequence: &mut Sequence) -> Result<()> {
        let offset = self.offset(self.at - 1);
        let has_rows = !self.sees(Kind::Variable);
        let columns = if has_rows { self.values_columns()? } else { vec![self.variable()?] };
        let mut values = Values { columns, rows: 0, cells: Vec::new() };
        self.expect(Symbol::OpenBrace)?;
        while !self.eat(Symbol::CloseBrace) {
            if has_rows {
                self.values_row(&mut values)?;
            } else {
                values.cells.push(self.value("an IRI, a literal, UNDEF or `}`")?);
            }
            values.rows += 1;
        }
        self.linter.values(offset, &values, &self.builder);
        values.columns.iter().for_each(|&var| self.builder.bind(var));
        self.builder.join_leaf(algebra::Kind::Values(values), sequence)
    }

    fn values_columns(&mut self) -> Result<Vec<Var>> {
        self.expect_among(Symbol::OpenParen, "a variable, or some in `( )`")?;
        let mut columns = Vec::new();
        let mut seen = Vars::default();
        while self.sees(Kind::Variable) {
            let var = self.variable()?;
            if seen.contains(var) {
                let token = self.at - 1;
                return Err(self.error(token, format!("VALUES names {} twice", self.quote(token))));
            }
            seen.insert(var);
            columns.push(var);
        }
        self.expect_among(Symbol::CloseParen, "a variable or `)`").map(|()| columns)
    }

    fn values_row(&mut self, values: &mut Values) -> Result<()> {
        self.expect_among(Symbol::OpenParen, "a row in `( )`, or `}`")?;
        for _ in &values.columns {
            values.cells.push(self.value("an IRI, a literal or UNDEF for each variable")?);
        }
        self.expect_among(Symbol::CloseParen, "`)`, since the row has a value for each variable")
    }

    fn value(&mut self, expected: &str) -> Result<Option<Constant>> {
        if self.eat(Keyword::Undef) { Ok(None) } else { self.constant(expected).map(Some) }
    }
}
