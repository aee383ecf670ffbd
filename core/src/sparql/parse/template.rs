//! The triples that a request creates or deletes: templates, and the data of an update.
//!
//! Data is read as a template that has no variables, so both take one path through the parser.

use foldhash::HashMap;

use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::Parser;
use super::triples::{PREDICATE, TripleSink};
use crate::Result;
use crate::codec;
use crate::sparql::algebra::{Constant, Pattern, Sequence, Slot, Template, Term, Var};

/// What a template is for, which decides what it may hold.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// `CONSTRUCT` or `INSERT`.
    Create,
    Delete,
    InsertData,
    DeleteData,
}

/// The templates of one query or operation, as they are read.
pub(super) struct Templates<'a> {
    pub(super) purpose: Purpose,
    /// The variables, in the order that [`Slot::Column`] numbers them.
    pub(super) columns: Vec<Var>,
    column_of: HashMap<Var, usize>,
    pub(super) labels: HashMap<&'a str, TemplateBlank>,
    /// How many blank nodes there are so far, with or without a label.
    blanks: usize,
    /// The graph of the triples outside `GRAPH`.
    pub(super) graph: Slot,
    quads: Vec<Template>,
}

/// A labelled blank node of a template.
pub(super) struct TemplateBlank {
    /// Its number in [`Slot::Blank`].
    number: usize,
    pub(super) first_token: usize,
}

impl Templates<'_> {
    pub(super) fn new(purpose: Purpose) -> Self {
        Self {
            purpose,
            columns: Vec::new(),
            column_of: HashMap::default(),
            labels: HashMap::default(),
            blanks: 0,
            graph: Slot::DefaultGraph,
            quads: Vec::new(),
        }
    }

    fn is_data(&self) -> bool {
        matches!(self.purpose, Purpose::InsertData | Purpose::DeleteData)
    }
}

impl<'a> TripleSink<'a> for Templates<'a> {
    type Term = Slot;
    type Verb = Slot;

    fn constant(constant: Constant) -> Slot {
        Slot::Constant(constant)
    }

    fn link(predicate: Constant) -> Slot {
        Slot::Constant(predicate)
    }

    fn variable(&mut self, parser: &mut Parser<'a>) -> Result<Slot> {
        if self.is_data() {
            let expected = "an IRI or a literal, since DATA has no variables: those need a WHERE";
            return Err(parser.unexpected(expected));
        }
        let var = parser.variable()?;
        let column = *self.column_of.entry(var).or_insert_with(|| {
            self.columns.push(var);
            self.columns.len() - 1
        });
        Ok(Slot::Column(column))
    }

    fn labelled_blank(&mut self, parser: &mut Parser<'a>, token: usize) -> Result<Slot> {
        let label = parser.text_at(token);
        if let Some(blank) = self.labels.get(label) {
            return Ok(Slot::Blank(blank.number));
        }
        self.labels.insert(label, TemplateBlank { number: self.blanks, first_token: token });
        self.new_blank(parser, token)
    }

    fn new_blank(&mut self, parser: &mut Parser<'a>, token: usize) -> Result<Slot> {
        if matches!(self.purpose, Purpose::Delete | Purpose::DeleteData) {
            let message = format!(
                "`{}` makes a new blank node, which DELETE could never find; \
                 expected a variable that a WHERE binds",
                parser.quote(token)
            );
            return Err(parser.error(token, message));
        }
        self.blanks += 1;
        Ok(Slot::Blank(self.blanks - 1))
    }

    fn verb(&mut self, parser: &mut Parser<'a>) -> Result<Slot> {
        if parser.sees(TokenKind::Variable) {
            return self.variable(parser);
        }
        let expected = if self.is_data() { "a predicate: an IRI or `a`" } else { PREDICATE };
        parser.predicate(expected).map(Slot::Constant)
    }

    fn add(&mut self, _: &mut Parser<'a>, subject: Slot, verb: &Slot, object: Slot) -> Result<()> {
        self.quads.push([subject, *verb, object, self.graph]);
        Ok(())
    }
}

impl<'a> Parser<'a> {
    /// Triples in braces.
    pub(super) fn triples_template(&mut self, into: &mut Templates<'a>) -> Result<Vec<Template>> {
        self.braced_triples(into)?;
        Ok(std::mem::take(&mut into.quads))
    }

    fn braced_triples(&mut self, into: &mut Templates<'a>) -> Result<()> {
        self.expect(Symbol::OpenBrace)?;
        while self.sees_node() {
            self.template_triples(into)?;
            if !self.eat(Symbol::Dot) {
                return self.expect_among(Symbol::CloseBrace, "`.`, `;`, `,` or `}`");
            }
        }
        self.expect_among(Symbol::CloseBrace, "a triple or `}`")
    }

    /// Triples and `GRAPH`s in braces.
    pub(super) fn quads_template(&mut self, into: &mut Templates<'a>) -> Result<Vec<Template>> {
        self.expect(Symbol::OpenBrace)?;
        while !self.eat(Symbol::CloseBrace) {
            if self.eat(Keyword::Graph) || self.eat_joined_block(Keyword::Graph) {
                let graph = if self.sees(TokenKind::Variable) {
                    into.variable(self)?
                } else {
                    Slot::Constant(self.iri_constant("the name of a graph")?)
                };
                let outer = std::mem::replace(&mut into.graph, graph);
                self.braced_triples(into)?;
                into.graph = outer;
            } else if self.sees_node() {
                self.template_triples(into)?;
            } else {
                return Err(self.unexpected("a triple, GRAPH or `}`"));
            }
            // The grammar requires a dot between triples, but existing programs leave it out.
            self.eat(Symbol::Dot);
        }
        Ok(std::mem::take(&mut into.quads))
    }

    fn template_triples(&mut self, into: &mut Templates<'a>) -> Result<()> {
        let subject = self.at;
        self.triples(into)?;
        // A template skips a triple with a literal as its subject. Data must all be stored, so there
        // it is an error.
        if into.is_data()
            && let Some([Slot::Constant(constant), ..]) = into.quads.last()
            && self.builder.node(*constant).kind != codec::TermKind::Iri
        {
            let message = format!(
                "the literal `{}` cannot be a subject; expected an IRI or a blank node",
                self.quote(subject)
            );
            return Err(self.error(subject, message));
        }
        Ok(())
    }

    /// The pattern of `CONSTRUCT WHERE` or `DELETE WHERE`, which matches what the templates make.
    pub(super) fn template_as_pattern(
        &mut self,
        quads: &[Template],
        columns: &[Var],
    ) -> Result<Pattern> {
        let mut blanks = HashMap::default();
        let mut sequence = Sequence::default();
        for &[subject, predicate, object, graph] in quads {
            let mut term = |slot| -> Result<Option<Term>> {
                let var = match slot {
                    Slot::DefaultGraph => return Ok(None),
                    Slot::Constant(constant) => return Ok(Some(Term::Constant(constant))),
                    Slot::Column(column) => columns[column],
                    Slot::Blank(number) => match blanks.get(&number) {
                        Some(&var) => var,
                        None => *blanks.entry(number).or_insert(self.builder.fresh()?),
                    },
                };
                Ok(Some(self.builder.matched_term(var)))
            };
            let terms = [term(subject)?, term(predicate)?, term(object)?];
            let graph = term(graph)?;
            // Only the graph can be `DefaultGraph`, so this always matches.
            if let [Some(subject), Some(predicate), Some(object)] = terms {
                self.builder.quad([subject, predicate, object], graph, &mut sequence)?;
            }
        }
        Ok(sequence.finish())
    }
}
