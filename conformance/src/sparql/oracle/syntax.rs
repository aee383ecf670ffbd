//! Requests as trees, in the shape of SPARQL's grammar.

use std::collections::BTreeSet;

use super::Term;

/// A variable, by its one letter.
pub(crate) type Var = char;

pub(crate) struct Query {
    pub(crate) form: Form,
    pub(crate) from: Vec<Source>,
    pub(crate) select: Select,
}

pub(crate) enum Form {
    Select,
    Ask,
    Construct(Vec<Quad>),
}

/// A `FROM` or a `USING`.
pub(crate) enum Source {
    Default(Term),
    Named(Term),
}

#[derive(Default)]
pub(crate) struct Select {
    pub(crate) distinct: bool,
    /// Each variable, perhaps with what it is `AS`. If there are none, it is `*`.
    pub(crate) projection: Vec<(Var, Option<Expression>)>,
    pub(crate) pattern: Group,
    /// Present if the solutions are grouped. With no keys, they are one group.
    pub(crate) group_by: Option<Vec<(Var, Option<Expression>)>>,
    pub(crate) having: Option<Expression>,
    pub(crate) order_by: Vec<(Direction, Expression)>,
    pub(crate) offset: usize,
    pub(crate) limit: Option<usize>,
    pub(crate) values: Option<Values>,
}

#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Ascending,
    Descending,
}

/// What stands between braces.
#[derive(Default)]
pub(crate) struct Group(pub(crate) Vec<Element>);

pub(crate) enum Element {
    Triple([Place; 3]),
    Path(Place, Path, Place),
    /// With one branch, it is just a nested group.
    Union(Vec<Group>),
    Optional(Group),
    Minus(Group),
    Graph(Place, Group),
    Service(Group),
    Filter(Expression),
    Bind(Expression, Var),
    Values(Values),
    Select(Box<Select>),
}

/// A place in a pattern or a template.
#[derive(Clone)]
pub(crate) enum Place {
    Var(Var),
    Term(Term),
    /// `[]`
    Anonymous,
}

pub(crate) enum Path {
    Link(Term),
    Inverse(Box<Path>),
    Sequence(Box<Path>, Box<Path>),
    Alternative(Box<Path>, Box<Path>),
    ZeroOrOne(Box<Path>),
    ZeroOrMore(Box<Path>),
    OneOrMore(Box<Path>),
    /// `!(forward|^backward)`
    Negated {
        forward: Vec<Term>,
        backward: Vec<Term>,
    },
}

pub(crate) struct Values {
    pub(crate) columns: Vec<Var>,
    pub(crate) rows: Vec<Vec<Option<Term>>>,
}

pub(crate) enum Expression {
    Var(Var),
    Term(Term),
    Bound(Var),
    Exists(Group),
    NotExists(Group),
    In(Box<Expression>, Vec<Expression>),
    NotIn(Box<Expression>, Vec<Expression>),
    /// An operator, as it is written, between its operands.
    Infix(Box<Expression>, &'static str, Box<Expression>),
    /// A function, or an operator with one operand, by its name.
    Call(&'static str, Vec<Expression>),
    /// Without an argument, it is `COUNT(*)`.
    Aggregate {
        name: &'static str,
        distinct: bool,
        argument: Option<Box<Expression>>,
    },
}

/// A triple of a template, and its graph unless that is the default graph.
pub(crate) type Quad = ([Place; 3], Option<Place>);

/// The operations of one request.
pub(crate) struct Update(pub(crate) Vec<Operation>);

pub(crate) enum Operation {
    InsertData(Vec<Quad>),
    DeleteData(Vec<Quad>),
    DeleteWhere(Vec<Quad>),
    Modify {
        with: Option<Term>,
        delete: Vec<Quad>,
        insert: Vec<Quad>,
        using: Vec<Source>,
        pattern: Group,
    },
    Manage {
        silent: bool,
        command: Command,
    },
}

/// An operation on whole graphs. A graph that is `None` is the default graph.
pub(crate) enum Command {
    Create(Term),
    Clear(Target),
    Drop(Target),
    Add(Option<Term>, Option<Term>),
    Copy(Option<Term>, Option<Term>),
    Move(Option<Term>, Option<Term>),
}

pub(crate) enum Target {
    Graph(Term),
    Default,
    Named,
    All,
}

impl Place {
    fn var(&self) -> Option<Var> {
        if let Self::Var(var) = self { Some(*var) } else { None }
    }
}

impl Group {
    /// Its in-scope variables (18.2.1).
    pub(crate) fn in_scope(&self) -> BTreeSet<Var> {
        let of = |element: &Element| -> BTreeSet<Var> {
            match element {
                Element::Triple(places) => places.iter().filter_map(Place::var).collect(),
                Element::Path(from, _, to) => from.var().into_iter().chain(to.var()).collect(),
                Element::Union(branches) => branches.iter().flat_map(Self::in_scope).collect(),
                Element::Optional(group) | Element::Service(group) => group.in_scope(),
                Element::Graph(name, group) => {
                    name.var().into_iter().chain(group.in_scope()).collect()
                }
                Element::Bind(_, var) => [*var].into(),
                Element::Values(values) => values.columns.iter().copied().collect(),
                Element::Select(select) => select.columns().into_iter().collect(),
                Element::Minus(_) | Element::Filter(_) => BTreeSet::new(),
            }
        };
        self.0.iter().flat_map(of).collect()
    }
}

impl Select {
    /// The variables that it gives.
    pub(crate) fn columns(&self) -> Vec<Var> {
        if !self.projection.is_empty() {
            return self.projection.iter().map(|&(var, _)| var).collect();
        }
        let mut vars = self.pattern.in_scope();
        vars.extend(self.values.iter().flat_map(|values| &values.columns));
        vars.into_iter().collect()
    }
}
