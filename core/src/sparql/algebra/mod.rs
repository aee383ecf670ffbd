//! The form in which a query is kept between parsing and planning.
//!
//! It is SPARQL's algebra with chains flattened into lists, so that its depth is the query's real
//! nesting, and with the [`Facts`] that a planner needs worked out once.

mod build;
mod expression;
mod facts;
mod function;
mod sequence;
mod update;
mod vars;
mod volatility;

use std::sync::Arc;

pub(crate) use build::Builder;
pub(crate) use expression::{Expression, ScalarOperator};
pub(crate) use facts::Facts;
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
    /// The name of each variable. It is empty for one that the text does not name.
    pub(crate) names: Vec<String>,
    /// The variables whose values are compared by id. A computed value of one must therefore be looked
    /// up in the store, to get the id that an equal stored term has.
    pub(crate) matched: Vars,
    /// The constants that stand as predicates.
    pub(crate) predicates: Vec<Constant>,
}

/// What a query makes of the solutions of its selection.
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
    /// `*` sets both flags, `?` only `or_none`, and `+` only `or_more`.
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

/// A graph pattern. Its facts are computed once, when it is made from its [`PatternKind`].
pub(crate) struct Pattern {
    pub(crate) kind: PatternKind,
    pub(crate) facts: Facts,
}

pub(crate) enum PatternKind {
    Triple(Triple),
    Path(PathPattern),
    Sequence(Vec<Element>),
    Union(Vec<Pattern>),
    /// A `GRAPH` that cannot be expressed by the graph term of its triples alone. For each graph that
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

impl From<PatternKind> for Pattern {
    fn from(kind: PatternKind) -> Self {
        Self { facts: kind.facts(), kind }
    }
}
