//! How many solutions a pattern has.
//!
//! The stored statistics are by predicate, and take its statements to be spread evenly over its
//! subjects and objects. That fails for a constant object, where one class may have a million
//! members and the next has three. There we pay for counting the matches in the index instead, up
//! to a limit.

use std::rc::Rc;

use super::sequence::PendingCondition;
use super::statistics::{Counted, Usage};
use super::{Known, Planner};
use crate::Result;
use crate::codec::Id;
use crate::partition::{self, Cardinality, GRAPH, OBJECT, PREDICATE, SUBJECT};
use crate::sparql::algebra::{Element, Path, PathPattern, Pattern, PatternKind, Term, Triple, Var};

/// The share of rows that is taken to pass a condition.
pub(super) const SELECTIVITY: f64 = 0.3;

/// The rows that a `SERVICE` is taken to give, since we have no statistics for it.
pub(super) const SERVICE_ROWS: f64 = 1000.0;

/// How much an estimate may cost.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    /// It uses the statistics, and any count that has been made already.
    Rough,
    /// It may count in the indexes. That is worth it when an order of joins depends on it.
    Precise,
}

/// The solutions of a pattern on its own.
#[derive(Default)]
pub(super) struct Estimate {
    pub(super) rows: f64,
    pub(super) spreads: Vec<Spread>,
}

/// The values of one variable.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    pub(super) var: Var,
    pub(super) distinct: f64,
    /// How many values those are drawn from. It exceeds `distinct` if the pattern selects only some
    /// of them.
    pub(super) domain: f64,
}

impl Estimate {
    /// An estimate of `rows` solutions. A variable for which `distinct` has no answer is taken to
    /// differ in every row.
    pub(super) fn over(
        rows: f64,
        vars: impl Iterator<Item = Var>,
        distinct: impl Fn(Var) -> Option<f64>,
    ) -> Self {
        let spread = |var| {
            let domain = distinct(var).unwrap_or(rows).max(1.0);
            Spread { var, distinct: domain.min(rows).max(1.0), domain }
        };
        Self { rows, spreads: vars.map(spread).collect() }
    }

    pub(super) fn distinct(&self, var: Var) -> Option<f64> {
        self.spreads.iter().find(|spread| spread.var == var).map(|spread| spread.distinct)
    }

    /// How many rows a row becomes when it is joined with the pattern. Of two sets of values for a
    /// variable, the smaller is taken to lie within the larger.
    pub(super) fn fanout(&self, known: &Known) -> f64 {
        let shared = self.spreads.iter().filter(|spread| known.possible.contains(spread.var));
        shared.fold(self.rows, |rows, spread| match known.distinct.get(&spread.var) {
            Some(&theirs) if theirs >= spread.distinct => rows / theirs,
            _ => rows / spread.domain,
        })
    }
}

impl Known {
    /// Notes the effect of a join on the numbers.
    pub(super) fn scale(&mut self, estimate: &Estimate, fanout: f64) {
        // Never quite nothing: an estimate of none would make all that follows look free.
        self.rows = (self.rows * fanout).clamp(0.1, 1e30);
        for spread in &estimate.spreads {
            let distinct = self.distinct.entry(spread.var).or_insert(spread.distinct);
            *distinct = distinct.min(spread.distinct);
        }
    }
}

impl Planner<'_, '_> {
    /// A triple's constants, and those of its variables that are `fixed`.
    pub(super) fn constants_of(
        &self,
        triple: &Triple,
        fixed: &[(Var, Id)],
    ) -> partition::IdPattern {
        let id = |term| match term {
            Term::Constant(constant) => self.constants[constant as usize],
            Term::Var(var) => {
                fixed.iter().find(|&&(other, _)| other == var).map_or(Id::NONE, |&(_, id)| id)
            }
        };
        let [subject, predicate, object] = triple.terms.map(id);
        [subject, predicate, object, triple.graph.map_or(Id::DEFAULT_GRAPH, id)]
    }

    /// The size of a pattern in an application's own tables, which the statistics do not cover.
    /// Those tables are all in the store's default graph.
    fn external_size(&mut self, pattern: &partition::IdPattern) -> Result<Option<Cardinality>> {
        let source = self.cx.source;
        let Some(external) = source.metadata.external() else { return Ok(None) };
        if pattern[GRAPH] != Id::DEFAULT_GRAPH || !self.cx.default_graphs.contains(&pattern[GRAPH])
        {
            return Ok(None);
        }
        external.estimate(source, &mut self.cx.resolver, pattern)
    }

    /// Whether each search for a triple's bindings would read a whole table.
    pub(super) fn lacks_index(&mut self, triple: &Triple, known: &Known) -> Result<bool> {
        let source = self.cx.source;
        let Some(external) = source.metadata.external().filter(|_| triple.graph.is_none()) else {
            return Ok(false);
        };
        let pattern = self.constants_of(triple, &[]);
        let [subject, predicate, object] =
            triple.terms.map(|term| term.var().is_some_and(|var| known.possible.contains(var)));
        let bound = [subject, predicate, object, false];
        external.lacks_index(source, &mut self.cx.resolver, &pattern, bound)
    }

    pub(super) fn estimate_triple(
        &mut self,
        triple: &Triple,
        fixed: &[(Var, Id)],
        precision: Precision,
    ) -> Result<Estimate> {
        let pattern = self.constants_of(triple, fixed);
        let given = partition::shape(&pattern);
        let is_precise = precision == Precision::Precise;
        if !is_precise && !given[PREDICATE] && (given[SUBJECT] || given[OBJECT]) {
            // One node has few statements. A guess saves adding up the statistics of all
            // predicates.
            return Ok(Estimate::over(10.0, triple.vars().map(|(_, var)| var), |_| None));
        }
        let Usage { total, predicates } = self.usage(pattern[PREDICATE], triple.graph.is_none())?;
        let all = total.statements as f64;
        let subjects = total.subjects();
        let objects = total.objects();
        let open = triple.vars().filter(|&(at, _)| !given[at]);

        if let Some(external) = self.external_size(&pattern)? {
            let divisor = |at: usize, values: f64| if given[at] { values.max(1.0) } else { 1.0 };
            let stored_rows = all / divisor(SUBJECT, subjects) / divisor(OBJECT, objects);
            let external_rows = external.statements
                / divisor(SUBJECT, external.subjects)
                / divisor(OBJECT, external.objects);
            let distinct = |var| match triple.vars().find(|&(_, other)| other == var)? {
                (SUBJECT, _) => Some(external.subjects),
                (OBJECT, _) => Some(external.objects),
                _ => None,
            };
            let rows = external_rows + stored_rows;
            return Ok(Estimate::over(rows, open.map(|(_, var)| var), distinct));
        }

        let divisor = |at: usize, values: f64| if given[at] { values } else { 1.0 };
        let mut rows = all / divisor(SUBJECT, subjects) / divisor(OBJECT, objects);
        // The statistics do not tell one named graph from another, nor a common object from a rare
        // one, and some statements, such as the system graph's, are not in them at all.
        let is_in_one_graph = given[GRAPH] && triple.graph.is_some();
        let is_by_object = given[OBJECT] && !given[SUBJECT];
        let is_doubtful = is_in_one_graph || is_by_object || all == 0.0;
        if self.statistics.has_counted(&pattern) || is_precise && is_doubtful {
            rows = match self.count(pattern)? {
                Counted::Exactly(count) => count,
                // The constant is a common one. Guess between the average and all statements.
                Counted::AtLeast(count) => rows.max(2.0 * count).max((all * rows).sqrt()),
            };
        }
        // The number of graphs is not in the statistics, so it is a guess.
        let graphs = all.sqrt().max(1.0);
        let spread = |(at, var): (usize, Var)| {
            let values = [subjects, predicates, objects, graphs][at];
            let distinct = values.min(rows).max(1.0);
            // A constant selects some of the predicate's values. What they are joined with is
            // usually about the same things, such as the members of one class, and is no random
            // sample of all the values. So the domain is put between the two numbers.
            let domain = (distinct * values).sqrt().min(8.0 * distinct);
            Spread { var, distinct, domain }
        };
        Ok(Estimate { rows, spreads: open.map(spread).collect() })
    }

    /// How many statements have a predicate, or any, those that the statistics do not count
    /// included.
    fn statements(&mut self, predicate: Id, in_default_graph: bool) -> Result<f64> {
        let graph = if in_default_graph { Id::DEFAULT_GRAPH } else { Id::NONE };
        let external = self.external_size(&[Id::NONE, predicate, Id::NONE, graph])?;
        let stored = self.usage(predicate, in_default_graph)?.total.statements as f64;
        Ok(stored + external.map_or(0.0, |size| size.statements))
    }

    /// How many pairs of nodes a path connects.
    fn path_size(&mut self, path: &Path, in_default_graph: bool) -> Result<f64> {
        let mut size = |path| self.path_size(path, in_default_graph);
        Ok(match path {
            Path::Reverse(path) => size(path)?,
            Path::Sequence(paths) | Path::Alternatives(paths) => {
                paths.iter().map(size).sum::<Result<f64>>()?
            }
            Path::Repeat { path, or_more, .. } => size(path)? * if *or_more { 4.0 } else { 1.0 },
            Path::Link(predicate) => {
                self.statements(self.constants[*predicate as usize], in_default_graph)?
            }
            Path::Except(_) => self.statements(Id::NONE, in_default_graph)?,
        })
    }

    fn estimate_path(&mut self, pattern: &PathPattern) -> Result<Estimate> {
        let pairs = self.path_size(&pattern.path, pattern.graph.is_none())?.max(1.0);
        let vars = pattern.ends.iter().filter_map(|end| end.var());
        Ok(match (pattern.ends, &pattern.path) {
            // A path of no length also connects every node of the graph with itself.
            ([Term::Var(_), Term::Var(_)], Path::Repeat { or_none: true, .. }) => {
                let nodes = self.usage(Id::NONE, pattern.graph.is_none())?.total.statements as f64;
                Estimate::over(pairs + nodes, vars, |_| Some(pairs / 4.0 + nodes / 2.0))
            }
            ([Term::Var(_), Term::Var(_)], _) => Estimate::over(pairs, vars, |_| Some(pairs / 4.0)),
            _ => Estimate::over(pairs.sqrt(), vars, |_| None),
        })
    }

    /// Estimates any pattern. All but triples are remembered, since each level of a nested query
    /// asks again about all that is inside it.
    pub(super) fn estimate(
        &mut self,
        pattern: &Pattern,
        fixed: &[(Var, Id)],
    ) -> Result<Rc<Estimate>> {
        self.cx.setup.limits.stack.check()?;
        if let PatternKind::Triple(triple) = &pattern.kind {
            return self.estimate_triple(triple, fixed, Precision::Precise).map(Rc::new);
        }
        if let Some(estimate) = self.estimates.get(&std::ptr::from_ref(pattern)) {
            return Ok(estimate.clone());
        }
        let vars = pattern.facts.possible.iter();
        let estimate = Rc::new(match &pattern.kind {
            PatternKind::Path(path) => self.estimate_path(path)?,
            PatternKind::Values(values) => Estimate::over(values.rows as f64, vars, |_| None),
            PatternKind::Triple(_) | PatternKind::Service(_) => {
                Estimate::over(SERVICE_ROWS, vars, |_| None)
            }
            PatternKind::Graph { pattern, .. } => {
                let inner = self.estimate(pattern, fixed)?;
                Estimate::over(inner.rows, vars, |var| inner.distinct(var))
            }
            PatternKind::Union(branches) => {
                let branches = branches
                    .iter()
                    .map(|branch| self.estimate(branch, fixed))
                    .collect::<Result<Vec<_>>>()?;
                let distinct = |var| {
                    branches.iter().filter_map(|branch| branch.distinct(var)).reduce(f64::max)
                };
                Estimate::over(branches.iter().map(|branch| branch.rows).sum(), vars, distinct)
            }
            PatternKind::Select(select) => {
                let inner = self.estimate(&select.pattern, fixed)?;
                let rows = if select.distinct {
                    groups(inner.rows, &select.columns, |var| inner.distinct(var))
                } else {
                    inner.rows
                };
                let rows = rows.min(select.limit.unwrap_or(usize::MAX) as f64);
                Estimate::over(rows, vars, |var| inner.distinct(var))
            }
            PatternKind::Group(group) => {
                let inner = self.estimate(&group.pattern, fixed)?;
                let rows = groups(inner.rows, &group.keys, |var| inner.distinct(var));
                Estimate::over(rows, vars, |var| inner.distinct(var))
            }
            PatternKind::Sequence(elements) => {
                let known = self.estimate_sequence(elements, fixed)?;
                Estimate::over(known.rows, vars, |var| known.distinct.get(&var).copied())
            }
        });
        self.estimates.insert(pattern, estimate.clone());
        Ok(estimate)
    }

    /// Orders all the joins as if they were one stage. An `OPTIONAL` can only add rows.
    fn estimate_sequence(&mut self, elements: &[Element], fixed: &[(Var, Id)]) -> Result<Known> {
        let seed = Known { fixed: fixed.to_vec(), ..Known::seed() };
        let joins = elements.iter().filter_map(|element| {
            if let Element::Join(pattern) = element { Some(pattern) } else { None }
        });
        let conditions: Vec<_> =
            elements.iter().filter_map(|it| PendingCondition::of(it, self)).collect();
        let mut known = self.order(joins.collect(), &conditions, &seed)?.known;
        for element in elements {
            if let Element::Optional(pattern, _) = element {
                let estimate = self.estimate(pattern, fixed)?;
                known.rows *= estimate.fanout(&known).max(1.0);
            }
        }
        Ok(known)
    }
}

/// How many different combinations of `keys` there are in some rows.
pub(super) fn groups(rows: f64, keys: &[Var], distinct: impl Fn(Var) -> Option<f64>) -> f64 {
    keys.iter().map(|&key| distinct(key).unwrap_or(rows)).product::<f64>().min(rows).max(1.0)
}
