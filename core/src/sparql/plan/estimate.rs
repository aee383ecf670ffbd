//! How many solutions a pattern has, from the stored statistics.
//!
//! Those are by predicate. For a constant object, where one class may have a million members and the
//! next has three, we count the matches in the index instead, up to a limit.

use std::rc::Rc;

use foldhash::HashMap;

use super::{Known, Planner};
use crate::Result;
use crate::catalog::statistics::{PredicateStatistics, StatisticsKey};
use crate::codec::Id;
use crate::partition::{self, Cardinality, Finder, GRAPH, OBJECT, PREDICATE, SUBJECT};
use crate::sparql::algebra::{Element, Path, PathPattern, Pattern, PatternKind, Term, Triple, Var};
use crate::sparql::execute::Context;

/// The nanoseconds that counting one pattern's matches may take.
const COUNTING_TIME: f64 = 30_000.0;
/// The share of rows that is taken to pass a condition.
pub(super) const SELECTIVITY: f64 = 0.3;

/// A pattern on its own.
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
    /// How many values those are drawn from. It is more if the pattern picks some out.
    pub(super) domain: f64,
}

impl Estimate {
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

pub(super) struct Statistics {
    usage: HashMap<StatisticsKey, PredicateStatistics>,
    /// For the default graph and for the named ones: all predicates together, and their number.
    totals: Option<[(PredicateStatistics, f64); 2]>,
    counts: HashMap<partition::IdPattern, f64>,
}

impl Statistics {
    pub(super) fn read(cx: &mut Context<'_>, predicates: impl Iterator<Item = Id>) -> Result<Self> {
        let mut statistics =
            Self { usage: HashMap::default(), totals: None, counts: HashMap::default() };
        // Most queries are of the default graph alone, and others read the rest when they come to it.
        statistics
            .fetch(cx, &predicates.map(|predicate| (predicate, false)).collect::<Vec<_>>())?;
        Ok(statistics)
    }

    fn fetch(&mut self, cx: &mut Context<'_>, keys: &[StatisticsKey]) -> Result<()> {
        let found =
            cx.source.catalog().statistics_of(cx.source.txn, &mut cx.resolver.terms, keys)?;
        self.usage
            .extend(keys.iter().copied().zip(found.into_iter().map(Option::unwrap_or_default)));
        Ok(())
    }

    /// The usage of a predicate, or of all, and how many predicates that is.
    fn of(
        &mut self,
        cx: &mut Context<'_>,
        key @ (predicate, named): StatisticsKey,
    ) -> Result<(PredicateStatistics, f64)> {
        if predicate.is_some() {
            if !self.usage.contains_key(&key) {
                self.fetch(cx, &[key])?;
            }
            return Ok((self.usage[&key], 1.0));
        }
        if self.totals.is_none() {
            let totals = self.totals.insert(Default::default());
            for ((_, named), usage) in
                cx.source.catalog().all_statistics(cx.source.txn, &mut cx.resolver.terms)?
            {
                totals[usize::from(named)].0.merge(&usage);
                totals[usize::from(named)].1 += 1.0;
            }
        }
        Ok(self.totals.map(|totals| totals[usize::from(named)]).unwrap_or_default())
    }
}

impl Planner<'_, '_> {
    /// The usage of a predicate, or of all, in the graphs that a triple's graph may be.
    pub(super) fn usage(
        &mut self,
        predicate: Id,
        in_default_graph: bool,
    ) -> Result<(PredicateStatistics, f64)> {
        let mut usage = PredicateStatistics::default();
        let mut predicates = 1.0_f64;
        for named in [false, true] {
            let wanted = |&graph: &Id| (graph != Id::DEFAULT_GRAPH) == named;
            if if in_default_graph { self.cx.default_graphs.iter().any(wanted) } else { named } {
                let (more, count) = self.statistics.of(self.cx, (predicate, named))?;
                usage.merge(&more);
                predicates = predicates.max(count);
            }
        }
        Ok((usage, predicates))
    }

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

    /// The matches of a pattern, or `None` if there are too many to count quickly.
    fn count(&mut self, pattern: partition::IdPattern) -> Result<Option<f64>> {
        let limit = (4.0 * COUNTING_TIME / self.costs.row).clamp(500.0, 50_000.0).floor();
        if !self.statistics.counts.contains_key(&pattern) {
            let graphs = if pattern[GRAPH] == Id::DEFAULT_GRAPH {
                self.cx.default_graphs.clone()
            } else {
                vec![pattern[GRAPH]]
            };
            let mut finder = Finder::new(self.cx.source);
            let mut count = 0;
            for &graph in graphs.iter().take(8) {
                count += finder.count(
                    &mut self.cx.resolver,
                    [pattern[0], pattern[1], pattern[2], graph],
                    limit as u64,
                )?;
            }
            self.statistics.counts.insert(pattern, count as f64);
        }
        Ok(Some(self.statistics.counts[&pattern]).filter(|&count| count < limit))
    }

    /// The possible matches of a pattern that the statistics do not count, if there are any.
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

    /// Only a `precise` estimate looks into the indexes.
    pub(super) fn estimate_triple(
        &mut self,
        triple: &Triple,
        fixed: &[(Var, Id)],
        precise: bool,
    ) -> Result<Estimate> {
        let pattern = self.constants_of(triple, fixed);
        let given = partition::shape(&pattern);
        if !precise && !given[PREDICATE] && (given[SUBJECT] || given[OBJECT]) {
            // Not worth adding up the statistics of all predicates for.
            return Ok(Estimate::over(10.0, triple.vars().map(|(_, var)| var), |_| None));
        }
        let (usage, predicates) = self.usage(pattern[PREDICATE], triple.graph.is_none())?;
        let all = usage.statements as f64;
        let subjects = usage.subjects();
        let objects = usage.objects();
        if let Some(size) = self.external_size(&pattern)? {
            let size = [size.statements, size.subjects, size.objects];
            let matches = |[all, subjects, objects]: [f64; 3]| {
                let divisor =
                    |at: usize, values: f64| if given[at] { values.max(1.0) } else { 1.0 };
                all / divisor(SUBJECT, subjects) / divisor(OBJECT, objects)
            };
            let rows = matches(size) + matches([all, subjects, objects]);
            let distinct = |var| {
                let at = triple.vars().find(|&(_, other)| other == var)?.0;
                [(SUBJECT, size[1]), (OBJECT, size[2])]
                    .into_iter()
                    .find(|it| it.0 == at)
                    .map(|it| it.1)
            };
            let open = triple.vars().filter(|&(at, _)| !given[at]).map(|(_, var)| var);
            return Ok(Estimate::over(rows, open, distinct));
        }
        let mut rows = all
            / if given[SUBJECT] { subjects } else { 1.0 }
            / if given[OBJECT] { objects } else { 1.0 };
        let in_one_graph = given[GRAPH] && triple.graph.is_some();
        let is_counted = self.statistics.counts.contains_key(&pattern);
        if is_counted || precise && (in_one_graph || given[OBJECT] && !given[SUBJECT] || all == 0.0)
        {
            rows = self.count(pattern)?.unwrap_or_else(|| {
                rows.max(2.0 * self.statistics.counts[&pattern]).max((all * rows).sqrt())
            });
        }
        let spread = |(at, var): (usize, Var)| {
            let values = [subjects, predicates, objects, all.sqrt().max(1.0)][at];
            let distinct = values.min(rows).max(1.0);
            // The values that go with a constant are a sample of the predicate's, but what they are
            // joined with is seldom a sample of the same: the members of a class, say.
            Spread { var, distinct, domain: (distinct * values).sqrt().min(8.0 * distinct) }
        };
        Ok(Estimate {
            rows,
            spreads: triple.vars().filter(|&(at, _)| !given[at]).map(spread).collect(),
        })
    }

    /// How many statements have a predicate, or any, those that the statistics do not count included.
    fn statements(&mut self, predicate: Id, in_default_graph: bool) -> Result<f64> {
        let graph = if in_default_graph { Id::DEFAULT_GRAPH } else { Id::NONE };
        let external = self.external_size(&[Id::NONE, predicate, Id::NONE, graph])?;
        let stored = self.usage(predicate, in_default_graph)?.0.statements as f64;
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
            ([Term::Var(_), Term::Var(_)], Path::Repeat { or_none: true, .. }) => {
                let nodes = self.usage(Id::NONE, pattern.graph.is_none())?.0.statements as f64;
                Estimate::over(pairs + nodes, vars, |_| Some(pairs / 4.0 + nodes / 2.0))
            }
            ([Term::Var(_), Term::Var(_)], _) => Estimate::over(pairs, vars, |_| Some(pairs / 4.0)),
            _ => Estimate::over(pairs.sqrt(), vars, |_| None),
        })
    }

    pub(super) fn estimate(
        &mut self,
        pattern: &Pattern,
        fixed: &[(Var, Id)],
    ) -> Result<Rc<Estimate>> {
        self.cx.setup.limits.stack.check()?;
        if let PatternKind::Triple(triple) = &pattern.kind {
            return self.estimate_triple(triple, fixed, true).map(Rc::new);
        }
        if let Some(estimate) = self.estimates.get(&std::ptr::from_ref(pattern)) {
            return Ok(estimate.clone());
        }
        let vars = pattern.facts.possible.iter();
        let estimate = Rc::new(match &pattern.kind {
            PatternKind::Path(path) => self.estimate_path(path)?,
            PatternKind::Values(values) => Estimate::over(values.rows as f64, vars, |_| None),
            PatternKind::Triple(_) | PatternKind::Service(_) => {
                Estimate::over(1000.0, vars, |_| None)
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
                Estimate::over(rows.min(select.limit.unwrap_or(usize::MAX) as f64), vars, |var| {
                    inner.distinct(var)
                })
            }
            PatternKind::Group(group) => {
                let inner = self.estimate(&group.pattern, fixed)?;
                Estimate::over(
                    groups(inner.rows, &group.keys, |var| inner.distinct(var)),
                    vars,
                    |var| inner.distinct(var),
                )
            }
            PatternKind::Sequence(elements) => {
                let known = self.estimate_sequence(elements, fixed)?;
                Estimate::over(known.rows, vars, |var| known.distinct.get(&var).copied())
            }
        });
        self.estimates.insert(pattern, estimate.clone());
        Ok(estimate)
    }

    fn estimate_sequence(&mut self, elements: &[Element], fixed: &[(Var, Id)]) -> Result<Known> {
        let mut known = Known { fixed: fixed.to_vec(), ..Known::seed() };
        let joins = elements.iter().filter_map(|element| {
            if let Element::Join(pattern) = element { Some(pattern) } else { None }
        });
        let conditions: Vec<_> =
            elements.iter().filter_map(|it| super::sequence::Condition::of(it, self)).collect();
        (_, known) = self.order(joins.collect(), &conditions, &known)?;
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
