//! Graph patterns: a group in braces, and all that it can hold.
//!
//! Each element has a function of its own, so that the frames which nesting piles up stay small.

use std::mem;

use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::{Parser, PatternBlank};
use super::triples::{PREDICATE, TripleSink};
use crate::Result;
use crate::sparql::algebra::{
    Constant, Element, Expression, Path, Pattern, PatternKind, Sequence, Term, Values, Var, Vars,
};

const ELEMENT: &str = "a triple pattern, FILTER, OPTIONAL, BIND, VALUES, MINUS, GRAPH, SERVICE, \
                       `{` or `}`";
const AFTER_TRIPLE: &str = "`.`, `;`, `,`, `}` or a keyword such as FILTER";

/// What stands between a subject and its objects.
pub(super) enum Verb {
    Term(Term),
    Path(Path),
}

impl<'a> TripleSink<'a> for Sequence {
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
            Some(blank) if blank.basic_pattern == parser.basic_pattern => Ok(Term::Var(blank.var)),
            Some(_) => {
                let message = format!(
                    "the blank node `{}` belongs to another group of triples; expected a variable",
                    parser.quote(token)
                );
                Err(parser.error(token, message))
            }
            None => {
                let var = parser.builder.fresh()?;
                parser
                    .blanks
                    .insert(label, PatternBlank { var, basic_pattern: parser.basic_pattern });
                Ok(parser.builder.matched_term(var))
            }
        }
    }

    fn new_blank(&mut self, parser: &mut Parser<'a>, _: usize) -> Result<Term> {
        parser.builder.hidden_term()
    }

    fn verb(&mut self, parser: &mut Parser<'a>) -> Result<Verb> {
        if parser.sees(TokenKind::Variable) {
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
        for condition in conditions {
            self.builder.filter(condition, sequence);
        }
        Ok(())
    }

    /// A group whose variables are not in scope outside it.
    pub(super) fn hidden_group(&mut self) -> Result<Pattern> {
        let outer = self.builder.in_scope.clone();
        let pattern = self.group();
        self.builder.in_scope = outer;
        pattern
    }

    /// Reads a group and returns the conjuncts of its filters. A filter applies to the whole group
    /// wherever it stands, so the caller adds them at the end.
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
            TokenKind::Keyword(Keyword::Filter) => return self.filter(conditions),
            TokenKind::Symbol(Symbol::OpenBrace) => return self.group_or_union(sequence),
            TokenKind::Keyword(Keyword::Optional) => Self::optional,
            TokenKind::Keyword(Keyword::Minus) => Self::minus,
            TokenKind::Keyword(Keyword::Graph) => Self::graph,
            TokenKind::Keyword(Keyword::Service) => Self::service,
            TokenKind::Keyword(Keyword::Bind) => Self::bind,
            TokenKind::Keyword(Keyword::Values) => Self::values,
            _ if self.sees_node() => return self.triple_patterns(sequence),
            _ => return Err(self.unexpected(ELEMENT)),
        };
        self.take();
        read(self, sequence)
    }

    fn triple_patterns(&mut self, sequence: &mut Sequence) -> Result<()> {
        self.triples(sequence)?;
        match self.peek() {
            TokenKind::Symbol(Symbol::Dot | Symbol::OpenBrace | Symbol::CloseBrace) => Ok(()),
            TokenKind::Keyword(_) if !self.sees_node() => Ok(()),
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
            // With nothing to its left, the nested group needs no join: its elements can become
            // the first of this one.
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
        // The filters may use variables of the left side, so they stay conditions of the join.
        for condition in &conditions {
            self.builder.join_candidates(condition, &mut right);
        }
        sequence.push(Element::Optional(right.finish(), conditions));
        Ok(())
    }

    fn minus(&mut self, sequence: &mut Sequence) -> Result<()> {
        sequence.push(Element::Minus(self.hidden_group()?));
        Ok(())
    }

    fn variable_or_iri(&mut self) -> Result<Term> {
        if self.sees(TokenKind::Variable) {
            return self.variable().map(|var| self.builder.matched_term(var));
        }
        self.iri_constant("a variable or an IRI").map(Term::Constant)
    }

    /// What follows `GRAPH`. The graph becomes the fourth term of each triple inside.
    ///
    /// The standard binds the `?g` of `GRAPH ?g { … }` only after the body has been evaluated. If the
    /// body could notice an earlier binding, its triples get a hidden variable for the graph instead.
    fn graph(&mut self, sequence: &mut Sequence) -> Result<()> {
        let name = self.variable_or_iri()?;
        let needs_hidden_variable =
            name.var().is_some() && self.group_depends_on_binding(self.name_at(self.at - 1));
        let active = if needs_hidden_variable { self.builder.hidden_term()? } else { name };
        let outer = self.builder.graph.replace(active);
        let pattern = self.group()?;
        self.builder.graph = outer;
        self.builder.join_graph(name, active, pattern, sequence)
    }

    /// What follows `SERVICE`. Its group is a query of its own, with its own builder.
    fn service(&mut self, sequence: &mut Sequence) -> Result<()> {
        let silent = self.eat_optional_before_iri(Keyword::Silent);
        // A variable that names the service does not come into scope.
        let outer_scope = self.builder.in_scope.clone();
        let name = self.variable_or_iri()?;
        self.builder.in_scope = outer_scope;
        // Boxed, to keep this frame small while the group is read.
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
            let token = self.alias_token();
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
        self.expect(Symbol::CloseParen)?;
        Ok(var)
    }

    /// The token of the variable that [`alias`](Self::alias) has just read.
    pub(super) fn alias_token(&self) -> usize {
        self.at - 2
    }

    /// Appends the algebra's `Extend`, which binds `var` to the value of an expression.
    pub(super) fn extend(&mut self, var: Var, expression: Expression, sequence: &mut Sequence) {
        self.linter.assignment(var, &expression, &self.builder);
        self.builder.bind(var);
        sequence.push(Element::Extend(var, expression));
    }

    /// What follows `VALUES`.
    pub(super) fn values(&mut self, sequence: &mut Sequence) -> Result<()> {
        let offset = self.offset(self.at - 1);
        // In `VALUES ?x { 1 2 }`, the rows have no brackets.
        let has_brackets = !self.sees(TokenKind::Variable);
        let columns = if has_brackets { self.values_columns()? } else { vec![self.variable()?] };
        let mut values = Values { columns, rows: 0, cells: Vec::new() };
        self.expect(Symbol::OpenBrace)?;
        while !self.eat(Symbol::CloseBrace) {
            if has_brackets {
                self.values_row(&mut values)?;
            } else {
                values.cells.push(self.value("an IRI, a literal, UNDEF or `}`")?);
            }
            values.rows += 1;
        }
        self.linter.values(offset, &values, &self.builder);
        for &var in &values.columns {
            self.builder.bind(var);
        }
        self.builder.join_leaf(PatternKind::Values(values), sequence)
    }

    fn values_columns(&mut self) -> Result<Vec<Var>> {
        self.expect_among(Symbol::OpenParen, "a variable, or some in `( )`")?;
        let mut columns = Vec::new();
        let mut seen = Vars::default();
        while self.sees(TokenKind::Variable) {
            let var = self.variable()?;
            if seen.contains(var) {
                let token = self.at - 1;
                return Err(self.error(token, format!("VALUES names {} twice", self.quote(token))));
            }
            seen.insert(var);
            columns.push(var);
        }
        self.expect_among(Symbol::CloseParen, "a variable or `)`")?;
        Ok(columns)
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
