//! The form in which a query is kept between parsing and planning.
//!
//! It is SPARQL's algebra with chains flattened into lists, so that its depth is the query's real
//! nesting, and with the [`Facts`] that a planner needs worked out once.

mod build;
mod expression;
mod function;
mod sequence;
mod update;
mod vars;
mod volatility;

use std::sync::Arc;

pub(crate) use build::Builder;
pub(crate) use expression::{Expression, Operator};
pub(crate) use function::{AggregateFunction, Function};
pub(crate) use sequence::{Element, Sequence};
pub(crate) use update::{Data, GraphTarget, Operation, Transfer};
pub(crate) use vars::{Var, Vars};
pub(crate) use volatility::Volatility;

use crate::codec::{NodeSet, SharedNode};

/// A term of the query, by its number in [`Query::constants`].
pub(crate) type Constant = u32;

pub(crate) struct Query {
    pub(crate) form: Form,
    pub(crate) select: Select,
    pub(crate) dataset: Option<Dataset>,
    pub(crate) base: Option<String>,
    pub(crate) constants: NodeSet,
    /// The name of each variable, or nothing for one that the text does not name.
    pub(crate) names: Vec<String>,
    /// The variables whose values are matched by id, so that a computed one must be looked up.
    pub(crate) matched: Vars,
    /// The constants that stand as predicates.
    pub(crate) predicates: Vec<Constant>,
}

pub(crate) enum Form {
    Select,
    Ask,
    Construct(Vec<Template>),
    Describe,
    /// What an update deletes, and what it inserts.
    Modify(Vec<Template>, Vec<Template>),
}

/// `FROM` and `FROM NAMED`.
#[derive(Clone, Debug)]
pub(crate) struct Dataset {
    /// The graphs that make up the default graph, where `None` is the store's own.
    pub(crate) default: Vec<Option<SharedNode>>,
    /// The named graphs, unless they are all of the store's.
    pub(crate) named: Option<Vec<SharedNode>>,
}

/// Subject, predicate, object and graph of what each solution makes.
pub(crate) type Template = [Slot; 4];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Slot {
    /// A position in [`Select::columns`].
    Column(usize),
    Constant(Constant),
    /// One of the blank nodes that are new for each solution.
    Blank(usize),
    DefaultGraph,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Term {
    Var(Var),
    Constant(Constant),
}

impl Term {
    pub(crate) fn var(self) -> Option<Var> {
        if let Self::Var(var) = self { Some(var) } else { None }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Triple {
    pub(crate) terms: [Term; 3],
    /// `None` is the default graph.
    pub(crate) graph: Option<Term>,
}

impl Triple {
    /// Each variable, with its position in a quad.
    pub(crate) fn vars(&self) -> impl Iterator<Item = (usize, Var)> + use<> {
        self.terms
            .into_iter()
            .chain(self.graph)
            .enumerate()
            .filter_map(|(at, term)| Some((at, term.var()?)))
    }
}

#[derive(Clone)]
pub(crate) enum Path {
    Link(Constant),
    /// Any predicate but these.
    Except(Vec<Constant>),
    Reverse(Box<Path>),
    Sequence(Vec<Path>),
    Alternatives(Vec<Path>),
    Repeat {
        path: Box<Path>,
        or_none: bool,
        or_more: bool,
    },
}

pub(crate) struct PathPattern {
    pub(crate) ends: [Term; 2],
    /// It is a `Repeat`. Other paths are rewritten to triples.
    pub(crate) path: Path,
    pub(crate) graph: Option<Term>,
}

pub(crate) struct Values {
    pub(crate) columns: Vec<Var>,
    pub(crate) rows: usize,
    /// Row after row. `None` is `UNDEF`.
    pub(crate) cells: Vec<Option<Constant>>,
}

pub(crate) struct Select {
    pub(crate) pattern: Pattern,
    /// Each key, with whether it descends.
    pub(crate) order: Vec<(Expression, bool)>,
    pub(crate) columns: Vec<Var>,
    pub(crate) distinct: bool,
    pub(crate) offset: usize,
    pub(crate) limit: Option<usize>,
}

impl Select {
    /// All solutions of a pattern, as they come.
    pub(crate) fn all(pattern: Pattern, columns: Vec<Var>) -> Self {
        Self { pattern, order: Vec::new(), columns, distinct: false, offset: 0, limit: None }
    }
}

pub(crate) struct Group {
    pub(crate) pattern: Pattern,
    pub(crate) keys: Vec<Var>,
    pub(crate) aggregates: Vec<Aggregate>,
}

pub(crate) struct Aggregate {
    pub(crate) var: Var,
    pub(crate) function: AggregateFunction,
    pub(crate) argument: Argument,
    pub(crate) distinct: bool,
}

pub(crate) enum Argument {
    /// `*`, and the variables that tell solutions apart.
    Solution(Vec<Var>),
    /// Under `DISTINCT` it is a variable.
    Expression(Expression),
}

pub(crate) struct Service {
    pub(crate) name: Term,
    /// It selects `columns`, under the names that they have here.
    pub(crate) query: Arc<Query>,
    pub(crate) columns: Vec<Var>,
    pub(crate) silent: bool,
}

pub(crate) struct Pattern {
    pub(crate) kind: Kind,
    pub(crate) facts: Facts,
}

pub(crate) enum Kind {
    Triple(Triple),
    Path(PathPattern),
    Sequence(Vec<Element>),
    Union(Vec<Pattern>),
    /// `GRAPH` around a pattern that would not find the graphs by itself. For each graph that
    /// `name` matches, the pattern is run with `active` bound to it.
    Graph {
        name: Term,
        active: Term,
        pattern: Box<Pattern>,
    },
    Values(Values),
    Select(Box<Select>),
    Group(Box<Group>),
    Service(Service),
}

/// What is known of a pattern's variables.
#[derive(Clone, Default)]
pub(crate) struct Facts {
    /// Bound in every solution.
    pub(crate) certain: Vars,
    /// Bound in some.
    pub(crate) possible: Vars,
    /// Occurring anywhere in it.
    pub(crate) mentioned: Vars,
    /// Those that it must not find bound. A join runs its right side with the bindings of the left,
    /// which a `FILTER` or an `OPTIONAL` in there could tell from the truth.
    pub(crate) sensitive: Vars,
    /// The variable that holds the active graph, if a `GRAPH` around this pattern has one.
    pub(crate) active: Vars,
    /// Whether it matches a triple in the active graph before anything depends on which that is.
    pub(crate) anchored: bool,
}

impl Facts {
    fn binding(certain: Vars, possible: Vars) -> Self {
        Self { certain, mentioned: possible.clone(), possible, ..Self::default() }
    }

    /// Takes on what a part of the pattern refers to.
    fn include(&mut self, part: &Self) {
        self.mentioned.add(&part.mentioned);
        self.active.add(&part.active);
    }

    fn in_graph(mut self, graph: Option<Term>) -> Self {
        self.active.add(&graph.and_then(Term::var).into_iter().collect());
        self.mentioned.add(&self.active);
        self
    }

    /// The facts of something that hides all of `inner` but `columns`.
    fn projecting(inner: &Self, columns: &[Var]) -> Self {
        let columns: Vars = columns.iter().copied().collect();
        let mut facts = Self::binding(columns.and(&inner.certain), columns.and(&inner.possible));
        facts.include(inner);
        facts
    }
}

impl Kind {
    fn facts(&self) -> Facts {
        match self {
            Self::Triple(triple) => {
                let vars: Vars = triple.vars().map(|(_, var)| var).collect();
                Facts {
                    anchored: true,
                    ..Facts::binding(vars.clone(), vars).in_graph(triple.graph)
                }
            }
            Self::Path(path) => {
                let vars: Vars = path.ends.iter().filter_map(|end| end.var()).collect();
                Facts::binding(vars.clone(), vars).in_graph(path.graph)
            }
            Self::Sequence(elements) => sequence::facts(elements),
            Self::Union(branches) => {
                let certain = branches
                    .iter()
                    .map(|branch| branch.facts.certain.clone())
                    .reduce(|a, b| a.and(&b));
                let possible = branches
                    .iter()
                    .fold(Vars::default(), |all, branch| all.or(&branch.facts.possible));
                let mut facts = Facts::binding(certain.unwrap_or_default(), possible);
                branches.iter().for_each(|branch| facts.include(&branch.facts));
                Facts { anchored: branches.iter().all(|branch| branch.facts.anchored), ..facts }
            }
            Self::Graph { name, pattern, .. } => {
                let (name, inner) = (name.var().into_iter().collect(), &pattern.facts);
                Facts {
                    mentioned: inner.mentioned.or(&name),
                    ..Facts::binding(inner.certain.or(&name), inner.possible.or(&name))
                }
            }
            Self::Values(Values { columns, cells, .. }) => {
                let always = |&(at, _): &(usize, &Var)| {
                    cells.iter().skip(at).step_by(columns.len()).all(Option::is_some)
                };
                let certain = columns.iter().enumerate().filter(always).map(|(_, &var)| var);
                Facts::binding(certain.collect(), columns.iter().copied().collect())
            }
            Self::Select(select) => {
                let mut facts = Facts::projecting(&select.pattern.facts, &select.columns);
                select.order.iter().for_each(|(key, _)| facts.include(&key.facts()));
                facts
            }
            Self::Group(group) => {
                let mut facts = Facts::projecting(&group.pattern.facts, &group.keys);
                for aggregate in &group.aggregates {
                    facts.possible.insert(aggregate.var);
                    if aggregate.function == AggregateFunction::Count {
                        facts.certain.insert(aggregate.var);
                    }
                    if let Argument::Expression(argument) = &aggregate.argument {
                        facts.include(&argument.facts());
                    }
                }
                facts.mentioned.add(&facts.possible);
                facts
            }
            Self::Service(service) => {
                let mut facts =
                    Facts::binding(Vars::default(), service.columns.iter().copied().collect());
                service.name.var().into_iter().for_each(|var| facts.mentioned.insert(var));
                facts
            }
        }
    }
}

impl From<Kind> for Pattern {
    fn from(kind: Kind) -> Self {
        Self { facts: kind.facts(), kind }
    }
}
