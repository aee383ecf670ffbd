//! Building a query, for the parsers of SPARQL and RDQL.
//!
//! A parser hands over each part as it reads it. The builder numbers variables and constants, keeps
//! the query within its limits, and notes what the planner will ask of it.

mod candidates;
mod path;

use std::mem;
use std::sync::Arc;

use foldhash::HashMap;

use super::{
    Aggregate, Argument, Constant, Dataset, Element, Expression, Form, Group, Pattern, PatternKind,
    Query, Select, Sequence, Service, Term, Triple, Var, Vars, Volatility,
};
use crate::codec::{Node, NodeSet};
use crate::{Error, ErrorKind, Result};

/// The most variables. Each is a column of every row in its part of the query.
const MAX_VARIABLES: usize = 4096;
/// The most triple patterns and other leaves, which bounds the time that planning takes.
const MAX_PATTERNS: usize = 10_000;

/// A filter that lists more terms than this is only joined, and not tested as well.
const LONG_LIST: usize = 64;

/// The variables that can be seen from some place, by name.
pub(crate) type Scope<'a> = HashMap<&'a str, Var>;

#[derive(Default)]
pub(crate) struct Builder<'a> {
    constants: NodeSet,
    names: Vec<&'a str>,
    scope: Scope<'a>,
    /// The variables that the current group has brought into scope so far, in the standard's sense.
    pub(crate) in_scope: Vars,
    /// The variables that some place in the query binds.
    bound: Vars,
    /// Those that more than one place binds.
    bound_again: Vars,
    /// For each variable, how many places bind it.
    places: Vec<usize>,
    /// See [`Query::matched`].
    matched: Vars,
    predicates: Vec<Constant>,
    /// The active graph.
    pub(crate) graph: Option<Term>,
    /// How many leaves there are so far.
    patterns: usize,
    /// How many predicates have been copied into paths so far.
    path_steps: usize,
}

#[cold]
fn too_many(most: usize, what: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("a query may have {most} {what} at most"))
}

impl<'a> Builder<'a> {
    pub(crate) fn constant(&mut self, node: Node<'_>) -> Constant {
        self.constants.intern(node)
    }

    pub(crate) fn node(&self, constant: Constant) -> Node<'_> {
        self.constants.get(constant)
    }

    pub(crate) fn name(&self, var: Var) -> &'a str {
        self.names[var.0]
    }

    /// A variable that the text does not name.
    pub(crate) fn fresh(&mut self) -> Result<Var> {
        if self.names.len() == MAX_VARIABLES {
            return Err(too_many(MAX_VARIABLES, "variables"));
        }
        self.names.push("");
        self.places.push(0);
        Ok(Var(self.names.len() - 1))
    }

    pub(crate) fn var(&mut self, name: &'a str) -> Result<Var> {
        if let Some(&var) = self.scope.get(name) {
            return Ok(var);
        }
        let var = self.fresh()?;
        self.names[var.0] = name;
        self.scope.insert(name, var);
        Ok(var)
    }

    /// Notes a place that binds a variable. Where two places do, their ids get compared.
    pub(crate) fn bind(&mut self, var: Var) {
        if self.bound.contains(var) {
            self.bound_again.insert(var);
        }
        self.places[var.0] += 1;
        self.bound.insert(var);
        self.in_scope.insert(var);
    }

    pub(crate) fn places_that_bind(&self, var: Var) -> usize {
        self.places[var.0]
    }

    /// A variable at a place where it is matched against the store.
    pub(crate) fn matched_term(&mut self, var: Var) -> Term {
        self.bind(var);
        self.matched.insert(var);
        Term::Var(var)
    }

    /// A new variable, with no name, at a place where it is matched against the store.
    pub(crate) fn hidden_term(&mut self) -> Result<Term> {
        let var = self.fresh()?;
        Ok(self.matched_term(var))
    }

    /// Notes that the values of these are compared by id.
    pub(crate) fn match_by_id(&mut self, vars: &[Var]) {
        for &var in vars {
            self.matched.insert(var);
        }
    }

    /// What `*` stands for.
    pub(crate) fn named_in_scope(&self) -> Vec<Var> {
        self.in_scope.iter().filter(|&var| !self.name(var).is_empty()).collect()
    }

    fn leaf(&mut self, kind: PatternKind) -> Result<Pattern> {
        self.patterns += 1;
        if self.patterns > MAX_PATTERNS {
            return Err(too_many(MAX_PATTERNS, "patterns"));
        }
        Ok(kind.into())
    }

    /// Joins a pattern that counts towards the limit.
    pub(crate) fn join_leaf(&mut self, kind: PatternKind, sequence: &mut Sequence) -> Result<()> {
        sequence.join(self.leaf(kind)?);
        Ok(())
    }

    /// Joins a triple in the active graph.
    pub(crate) fn triple(&mut self, terms: [Term; 3], sequence: &mut Sequence) -> Result<()> {
        sequence.join(self.triple_in(self.graph, terms)?);
        Ok(())
    }

    /// Joins a triple in a graph of its own. `None` is the default graph.
    pub(crate) fn quad(
        &mut self,
        terms: [Term; 3],
        graph: Option<Term>,
        sequence: &mut Sequence,
    ) -> Result<()> {
        let mut triple = self.triple_in(graph, terms)?;
        if graph.is_some() {
            triple.leave_graph();
        }
        sequence.join(triple);
        Ok(())
    }

    fn triple_in(&mut self, graph: Option<Term>, terms: [Term; 3]) -> Result<Pattern> {
        if let Term::Constant(predicate) = terms[1] {
            self.predicates.push(predicate);
        }
        self.leaf(PatternKind::Triple(Triple { terms, graph }))
    }

    /// Adds one conjunct of a filter.
    pub(crate) fn filter(&mut self, condition: Expression, sequence: &mut Sequence) {
        let joined_terms = self.join_candidates(&condition, sequence);
        // Joining the list of terms already enforces the condition. With a long list the filter is
        // dropped, since testing each of its terms against the list would take quadratic time.
        if joined_terms <= LONG_LIST {
            sequence.push(Element::Filter(condition));
        }
    }

    /// Joins `GRAPH name { pattern }`, where the pattern was built with `active` as its graph.
    pub(crate) fn join_graph(
        &mut self,
        name: Term,
        active: Term,
        mut pattern: Pattern,
        sequence: &mut Sequence,
    ) -> Result<()> {
        // What is volatile runs once for each graph, so the plan must know where the `GRAPH` is.
        let is_volatile = name.var().is_some() && Volatility::UNREGISTERED.of_pattern(&pattern);
        if active != name || is_volatile || !pattern.facts.anchored {
            let graph = PatternKind::Graph { name, active, pattern: Box::new(pattern) };
            return self.join_leaf(graph, sequence);
        }
        // The triples have the graph as their fourth term, and nothing else is needed.
        pattern.leave_graph();
        sequence.join(pattern);
        Ok(())
    }

    /// Joins `SERVICE name { pattern }`, where the pattern was built by `remote`.
    pub(crate) fn join_service(
        &mut self,
        name: Term,
        remote: Self,
        pattern: Pattern,
        base: Option<&str>,
        silent: bool,
        sequence: &mut Sequence,
    ) -> Result<()> {
        let remote_columns = remote.named_in_scope();
        let columns: Vec<Var> =
            remote_columns.iter().map(|&var| self.var(remote.name(var))).collect::<Result<_>>()?;
        for &var in &columns {
            self.bind(var);
        }
        let query =
            Arc::new(remote.finish(Form::Select, Select::all(pattern, remote_columns), None, base));
        self.join_leaf(PatternKind::Service(Service { name, query, columns, silent }), sequence)
    }

    /// Hides all variables but those that a subquery selects, and gives the scope to go back to.
    pub(crate) fn enter_subquery(&mut self, selected: &[&'a str]) -> Result<Scope<'a>> {
        let visible = selected.iter().map(|&name| Ok((name, self.var(name)?)));
        let inner = visible.collect::<Result<_>>()?;
        Ok(mem::replace(&mut self.scope, inner))
    }

    pub(crate) fn leave_subquery(
        &mut self,
        outer: Scope<'a>,
        select: Box<Select>,
        sequence: &mut Sequence,
    ) {
        self.scope = outer;
        self.in_scope = select.columns.iter().copied().collect();
        sequence.join(PatternKind::Select(select).into());
    }

    /// Groups the solutions of `sequence`. Only the keys and the aggregates stay in scope.
    pub(crate) fn group(
        &mut self,
        mut sequence: Sequence,
        mut keys: Vec<Var>,
        mut aggregates: Vec<Aggregate>,
    ) -> Result<Pattern> {
        // `DISTINCT` compares ids, so each distinct argument must be a variable that is matched by id.
        for aggregate in aggregates.iter_mut().filter(|aggregate| aggregate.distinct) {
            match &mut aggregate.argument {
                Argument::Solution(vars) => {
                    *vars = self.named_in_scope();
                    self.match_by_id(vars);
                }
                Argument::Expression(Expression::Var(var)) => self.matched.insert(*var),
                Argument::Expression(argument) => {
                    let var = self.fresh()?;
                    let computed = mem::replace(argument, Expression::Var(var));
                    sequence.push(Element::Extend(var, computed));
                    self.matched.insert(var);
                }
            }
        }
        keys.sort_unstable();
        self.match_by_id(&keys);
        self.in_scope = keys.iter().copied().collect();
        for aggregate in &aggregates {
            self.bind(aggregate.var);
        }
        Ok(PatternKind::Group(Box::new(Group { pattern: sequence.finish(), keys, aggregates }))
            .into())
    }

    pub(crate) fn finish(
        mut self,
        form: Form,
        select: Select,
        dataset: Option<Dataset>,
        base: Option<&str>,
    ) -> Query {
        self.predicates.sort_unstable();
        self.predicates.dedup();
        Query {
            form,
            select,
            dataset,
            base: base.map(str::to_owned),
            constants: self.constants,
            names: self.names.into_iter().map(str::to_owned).collect(),
            matched: self.matched.or(&self.bound_again),
            predicates: self.predicates,
        }
    }

    /// Ends an operation that has only data.
    pub(crate) fn into_constants(self) -> NodeSet {
        self.constants
    }
}
