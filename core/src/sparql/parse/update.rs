//! The operations of an update. Each has its own variables and constants, and they share the prefixes
//! and the base.

use std::mem;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{GraphName, NamedNode};

use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::Parser;
use super::template::{Purpose, Templates};
use crate::Result;
use crate::sparql::algebra::{
    Data, Dataset, Form, GraphTarget, Operation, Select, Slot, Template, Transfer,
};

const OPERATION: &str =
    "INSERT, DELETE, WITH, LOAD, CLEAR, DROP, CREATE, ADD, MOVE, COPY, PREFIX or BASE";

impl<'a> Parser<'a> {
    pub(super) fn update(&mut self) -> Result<Vec<Operation>> {
        let mut operations = Vec::new();
        let mut labels = HashSet::default();
        loop {
            self.declarations()?;
            // Accept a lone `;`, which a program that always appends one writes for no operations.
            if operations.is_empty() && self.kind_at(self.at + 1) == TokenKind::End {
                self.eat(Symbol::Semicolon);
            }
            if self.sees(TokenKind::End) {
                return Ok(operations);
            }
            operations.push(self.operation(&mut labels)?);
            if !self.sees(TokenKind::End) {
                self.expect_among(Symbol::Semicolon, "`;` or the end of the update")?;
            }
        }
    }

    /// `labels` has the blank nodes of earlier `INSERT DATA` operations, which may not be used again.
    fn operation(&mut self, labels: &mut HashSet<&'a str>) -> Result<Operation> {
        let keyword = match self.peek() {
            TokenKind::Keyword(keyword) => keyword,
            _ => self.joined_keyword(self.at).ok_or_else(|| self.unexpected(OPERATION))?,
        };
        let second = self.kind_at(self.at + 1);
        match keyword {
            Keyword::Insert if second == Keyword::Data.into() => {
                self.data(Purpose::InsertData, labels).map(Operation::InsertData)
            }
            Keyword::Delete if second == Keyword::Data.into() => {
                self.data(Purpose::DeleteData, labels).map(Operation::DeleteData)
            }
            Keyword::Delete if second == Keyword::Where.into() => self.delete_where(),
            Keyword::Insert | Keyword::Delete | Keyword::With => self.modify(),
            Keyword::Load => self.load(),
            Keyword::Create => {
                let silent = self.keyword_and_silent();
                Ok(Operation::Create { graph: self.graph_reference()?, silent })
            }
            Keyword::Clear | Keyword::Drop => {
                let silent = self.keyword_and_silent();
                let drop = keyword == Keyword::Drop;
                Ok(Operation::Clear { target: self.graph_target()?, drop, silent })
            }
            Keyword::Add => self.transfer(Transfer::Add),
            Keyword::Copy => self.transfer(Transfer::Copy),
            Keyword::Move => self.transfer(Transfer::Move),
            _ => Err(self.wrong_start(OPERATION)),
        }
    }

    /// Takes the keyword that is next, and says whether `SILENT` followed it.
    fn keyword_and_silent(&mut self) -> bool {
        match self.joined_keyword(self.at) {
            Some(keyword) => self.take_start(keyword.spelling().len()),
            None => _ = self.take(),
        }
        self.eat_optional_before_iri(Keyword::Silent)
    }

    fn data(&mut self, purpose: Purpose, labels: &mut HashSet<&'a str>) -> Result<Data> {
        self.take();
        self.expect(Keyword::Data)?;
        let mut templates = Templates::new(purpose);
        let quads = self.quads_template(&mut templates)?;
        let repeated = templates.labels.into_iter().filter(|(label, _)| !labels.insert(label));
        if let Some(token) = repeated.map(|(_, blank)| blank.first_token).min() {
            let message = format!(
                "the blank node `{}` belongs to an earlier INSERT DATA; expected a new label",
                self.quote(token)
            );
            return Err(self.error(token, message));
        }
        Ok(Data { constants: mem::take(&mut self.builder).into_constants(), quads })
    }

    fn delete_where(&mut self) -> Result<Operation> {
        self.take();
        self.expect(Keyword::Where)?;
        let mut templates = Templates::new(Purpose::Delete);
        let delete = self.quads_template(&mut templates)?;
        let pattern = self.template_as_pattern(&delete, &templates.columns)?;
        let select = Select::all(pattern, templates.columns);
        let query = self.finish(Form::Modify(delete, Vec::new()), select, None);
        Ok(Operation::Modify(Arc::new(query)))
    }

    fn modify(&mut self) -> Result<Operation> {
        let mut templates = Templates::new(Purpose::Delete);
        let mut with = None;
        if self.eat_before_iri(Keyword::With) {
            let graph = self.iri_constant("the IRI of a graph")?;
            templates.graph = Slot::Constant(graph);
            let default = vec![Some(self.builder.node(graph).into())];
            with = Some(Dataset { default, named: None });
        }
        if !self.sees(Keyword::Delete) && !self.sees(Keyword::Insert) {
            return Err(self.unexpected("DELETE or INSERT"));
        }
        let delete = self.template_after(Keyword::Delete, &mut templates)?;
        templates.purpose = Purpose::Create;
        let insert = self.template_after(Keyword::Insert, &mut templates)?;
        // `USING` overrides `WITH` for the pattern, but not for the templates.
        let dataset = self.dataset(Keyword::Using)?.or(with);
        let expected = "WHERE (for triples that need none, write INSERT DATA or DELETE DATA)";
        self.expect_among(Keyword::Where, expected)?;
        let select = Select::all(self.group()?, templates.columns);
        let query = self.finish(Form::Modify(delete, insert), select, dataset);
        Ok(Operation::Modify(Arc::new(query)))
    }

    fn template_after(
        &mut self,
        keyword: Keyword,
        into: &mut Templates<'a>,
    ) -> Result<Vec<Template>> {
        if self.eat(keyword) { self.quads_template(into) } else { Ok(Vec::new()) }
    }

    fn load(&mut self) -> Result<Operation> {
        let silent = self.keyword_and_silent();
        let source = self.iri("the IRI of a document")?.into_owned();
        let mut graph = GraphName::DefaultGraph;
        if self.eat(Keyword::Into) {
            graph = self.graph_reference()?.into();
        }
        Ok(Operation::Load { source, graph, silent })
    }

    fn transfer(&mut self, kind: Transfer) -> Result<Operation> {
        let silent = self.keyword_and_silent();
        let from = self.graph_or_default()?;
        if !self.eat_before_iri(Keyword::To) {
            return Err(self.missing(Keyword::To.into()));
        }
        Ok(Operation::Transfer { kind, from, to: self.graph_or_default()?, silent })
    }

    fn graph_or_default(&mut self) -> Result<GraphName> {
        if self.eat(Keyword::Default) {
            return Ok(GraphName::DefaultGraph);
        }
        self.eat_optional_before_iri(Keyword::Graph);
        Ok(NamedNode::new_unchecked(self.iri("the IRI of a graph, or DEFAULT")?).into())
    }

    fn graph_reference(&mut self) -> Result<NamedNode> {
        if !self.eat_before_iri(Keyword::Graph) {
            return Err(self.missing(Keyword::Graph.into()));
        }
        Ok(NamedNode::new_unchecked(self.iri("the IRI of a graph")?))
    }

    fn graph_target(&mut self) -> Result<GraphTarget> {
        if self.sees_before_iri(Keyword::Graph) {
            return self.graph_reference().map(GraphTarget::Graph);
        }
        let target = match self.peek() {
            TokenKind::Keyword(Keyword::Default) => GraphTarget::Default,
            TokenKind::Keyword(Keyword::Named) => GraphTarget::Named,
            TokenKind::Keyword(Keyword::All) => GraphTarget::All,
            _ => return Err(self.unexpected("GRAPH, DEFAULT, NAMED or ALL")),
        };
        self.take();
        Ok(target)
    }
}
