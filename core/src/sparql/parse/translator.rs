//! The state of a translation, and the parts of a query outside its pattern.

use foldhash::HashMap;
use oxrdf::{BlankNode, TermRef, Variable};
use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::term::{
    GraphNamePattern, GroundQuadPattern, NamedNodePattern, QuadPattern, TermPattern,
};

use super::guard::MAX_NESTING;
use super::{iri, unsupported};
use crate::codec::{Node, NodeSet};
use crate::sparql::algebra::{
    Constant, Dataset, Form, Pattern, Query, Select, Slot, Template, Term, Var, Vars,
};
use crate::{Error, ErrorKind, Result};

/// The most variables. Each is a column of every row in its part of the query.
const MAX_VARIABLES: usize = 4096;
/// The most triple patterns and other leaves, which bounds the time that planning takes.
const MAX_PATTERNS: usize = 10_000;

#[derive(Default)]
pub(super) struct Translator {
    pub(super) constants: NodeSet,
    names: Vec<String>,
    /// The variables that can be seen from here, by name.
    pub(super) scope: HashMap<String, Var>,
    blanks: HashMap<BlankNode, Var>,
    /// The variables that something binds.
    bound: Vars,
    pub(super) matched: Vars,
    pub(super) predicates: Vec<Constant>,
    /// The active graph.
    pub(super) graph: Option<Term>,
    pub(super) base: Option<String>,
    pub(super) depth: usize,
    patterns: usize,
}

fn too_many(what: String) -> Error {
    Error::new(ErrorKind::Limit, format!("a query may have {what} at most"))
}

impl Translator {
    pub(super) fn query(query: &spargebra::Query) -> Result<Query> {
        use spargebra::Query::{Ask, Construct, Describe, Select};
        let (Select { dataset, pattern, base_iri }
        | Ask { dataset, pattern, base_iri }
        | Describe { dataset, pattern, base_iri }
        | Construct { dataset, pattern, base_iri, .. }) = query;
        let mut translator =
            Self { base: base_iri.as_deref().map(str::to_owned), ..Self::default() };
        let mut select = translator.select(pattern)?;
        let form = match query {
            Select { .. } => Form::Select,
            Ask { .. } => {
                select.limit = Some(select.limit.map_or(1, |limit| limit.min(1)));
                Form::Ask
            }
            Describe { .. } => Form::Describe,
            Construct { template, .. } => {
                let quads = template.iter().map(|triple| {
                    [
                        Some(triple.subject.clone()),
                        Some(triple.predicate.clone().into()),
                        Some(triple.object.clone()),
                        None,
                    ]
                });
                select.columns.clear();
                Form::Construct(translator.templates(quads, &mut select.columns)?)
            }
        };
        if matches!(form, Form::Describe | Form::Construct(_)) {
            select.columns.iter().for_each(|&var| translator.matched.insert(var));
        }
        translator.finish(form, select, dataset.as_ref())
    }

    pub(super) fn modify(
        delete: &[GroundQuadPattern],
        insert: &[QuadPattern],
        using: Option<&QueryDataset>,
        pattern: &GraphPattern,
        base: Option<&str>,
    ) -> Result<Query> {
        let mut translator = Self { base: base.map(str::to_owned), ..Self::default() };
        let mut select = Select::all(translator.pattern(pattern)?, Vec::new());
        let graph = |graph: &GraphNamePattern| match graph {
            GraphNamePattern::NamedNode(iri) => Some(iri.clone().into()),
            GraphNamePattern::Variable(variable) => Some(variable.clone().into()),
            GraphNamePattern::DefaultGraph => None,
        };
        let quad = |subject, predicate: &NamedNodePattern, object, name| {
            [Some(subject), Some(predicate.clone().into()), Some(object), graph(name)]
        };
        let delete = delete.iter().map(|q| {
            quad(q.subject.clone().into(), &q.predicate, q.object.clone().into(), &q.graph_name)
        });
        let insert = insert
            .iter()
            .map(|q| quad(q.subject.clone(), &q.predicate, q.object.clone(), &q.graph_name));
        let form = Form::Modify(
            translator.templates(delete, &mut select.columns)?,
            translator.templates(insert, &mut select.columns)?,
        );
        translator.finish(form, select, using)
    }

    pub(super) fn finish(
        mut self,
        form: Form,
        select: Select,
        dataset: Option<&QueryDataset>,
    ) -> Result<Query> {
        self.check_size()?;
        let dataset = dataset.map(|dataset| Dataset {
            default: dataset.default.iter().map(|graph| Some(iri(graph))).collect(),
            named: dataset.named.as_ref().map(|graphs| graphs.iter().map(iri).collect()),
        });
        self.predicates.sort_unstable();
        self.predicates.dedup();
        let Self { constants, names, matched, predicates, base, .. } = self;
        Ok(Query { form, select, dataset, base, constants, names, matched, predicates })
    }

    /// The variables of the templates are added to `columns`.
    fn templates(
        &mut self,
        quads: impl Iterator<Item = [Option<TermPattern>; 4]>,
        columns: &mut Vec<Var>,
    ) -> Result<Vec<Template>> {
        let (mut blanks, mut templates) = (HashMap::default(), Vec::new());
        for quad in quads {
            let mut template = [Slot::DefaultGraph; 4];
            for (slot, term) in template.iter_mut().zip(quad) {
                *slot = match term {
                    None => continue,
                    Some(TermPattern::BlankNode(blank)) => {
                        let next = blanks.len();
                        Slot::Blank(*blanks.entry(blank).or_insert(next))
                    }
                    Some(term) => match self.read_term(&term)? {
                        Term::Constant(constant) => Slot::Constant(constant),
                        Term::Var(var) => Slot::Column(
                            columns.iter().position(|&column| column == var).unwrap_or_else(|| {
                                columns.push(var);
                                columns.len() - 1
                            }),
                        ),
                    },
                };
            }
            templates.push(template);
        }
        Ok(templates)
    }

    /// Translates something that is one level deeper.
    pub(super) fn nested<T>(
        &mut self,
        translate: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.depth += 1;
        if self.depth > MAX_NESTING + 8 {
            return Err(too_many(format!("{MAX_NESTING} levels of nesting")));
        }
        let translated = translate(self)?;
        self.depth -= 1;
        Ok(translated)
    }

    /// Counts a leaf of the pattern.
    pub(super) fn leaf(&mut self, kind: crate::sparql::algebra::Kind) -> Result<Pattern> {
        self.patterns += 1;
        self.check_size().map(|()| kind.into())
    }

    pub(super) fn check_size(&self) -> Result<()> {
        if self.patterns > MAX_PATTERNS {
            return Err(too_many(format!("{MAX_PATTERNS} patterns")));
        }
        if self.names.len() > MAX_VARIABLES {
            return Err(too_many(format!("{MAX_VARIABLES} variables")));
        }
        Ok(())
    }

    pub(super) fn fresh(&mut self) -> Var {
        self.names.push(String::new());
        Var(self.names.len() - 1)
    }

    pub(super) fn is_named(&self, Var(var): Var) -> bool {
        !self.names[var].is_empty()
    }

    pub(super) fn var(&mut self, variable: &Variable) -> Var {
        let name = variable.as_str();
        self.scope.get(name).copied().unwrap_or_else(|| {
            let var = Var(self.names.len());
            self.names.push(name.to_owned());
            self.scope.insert(name.to_owned(), var);
            var
        })
    }

    /// A variable at a place that binds it. Where two places do, their ids get compared.
    pub(super) fn binder(&mut self, variable: &Variable) -> Var {
        let var = self.var(variable);
        if self.bound.contains(var) {
            self.matched.insert(var);
        }
        self.bound.insert(var);
        var
    }

    pub(super) fn constant<'t>(&mut self, term: impl Into<TermRef<'t>>) -> Result<Constant> {
        Ok(self.constants.intern(Node::from_term(term)?))
    }

    #[allow(unreachable_patterns)]
    fn read_term(&mut self, term: &TermPattern) -> Result<Term> {
        Ok(match term {
            TermPattern::NamedNode(iri) => Term::Constant(self.constant(iri)?),
            TermPattern::Literal(literal) => Term::Constant(self.constant(literal)?),
            TermPattern::Variable(variable) => Term::Var(self.var(variable)),
            TermPattern::BlankNode(blank) => {
                Term::Var(self.blanks.get(blank).copied().unwrap_or_else(|| {
                    let var = self.fresh();
                    self.blanks.insert(blank.clone(), var);
                    var
                }))
            }
            _ => return Err(unsupported()),
        })
    }

    /// A term that is matched against the store.
    pub(super) fn term(&mut self, term: &TermPattern) -> Result<Term> {
        let term = self.read_term(term)?;
        term.var().into_iter().for_each(|var| self.matched.insert(var));
        Ok(term)
    }
}

impl Select {
    /// All solutions of a pattern, as they come.
    pub(super) fn all(pattern: Pattern, columns: Vec<Var>) -> Self {
        Self { pattern, order: Vec::new(), columns, distinct: false, offset: 0, limit: None }
    }
}
