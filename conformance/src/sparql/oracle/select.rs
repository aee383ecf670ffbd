//! Grouping, aggregates (18.5.1) and solution modifiers, in the order of 18.2.4 and 18.2.5.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use super::algebra::{self, Bag, Solution, project};
use super::expression::Focus;
use super::operators::{self, integer};
use super::syntax::{Direction, Expression, Select};
use super::{Evaluator, Runs, Scope, Term};

/// A solution and, if it stands for a group, the members of that.
type Grouped = (Solution, Bag);

fn focus<'a>((solution, members): &'a Grouped, scope: Scope<'a>) -> Focus<'a> {
    Focus { solution, members, scope }
}

impl Evaluator<'_> {
    /// A variable that a subquery does not select is its own, so nothing is substituted for it.
    pub(super) fn subquery(&self, select: &Select, scope: Scope<'_>) -> Bag {
        let substituted = &project(scope.substituted, &select.columns());
        self.select(select, Scope { substituted, ..scope }).concat()
    }

    pub(super) fn select(&self, select: &Select, scope: Scope<'_>) -> Runs<Solution> {
        let mut rows = self.group_by(select, self.group(&select.pattern, scope), scope);
        if let Some(condition) = &select.having {
            rows.retain(|row| self.holds(condition, focus(row, scope)));
        }
        if let Some(values) = &select.values {
            let join = |(solution, members): Grouped| {
                let joined: Bag = algebra::join(&vec![solution], &scope.values(values)).collect();
                joined.into_iter().map(move |solution| (solution, members.clone()))
            };
            rows = rows.into_iter().flat_map(join).collect();
        }
        for (var, expression) in &select.projection {
            let Some(expression) = expression else { continue };
            let extend = |row| Some((self.extend(focus(&row, scope), *var, expression)?, row.1));
            rows = rows.into_iter().filter_map(extend).collect();
        }
        let mut runs = self.order_by(select, rows, scope);
        let columns = select.columns();
        runs.iter_mut().flatten().for_each(|solution| *solution = project(solution, &columns));
        if select.distinct {
            let mut seen = BTreeSet::new();
            runs.iter_mut().for_each(|run| run.retain(|solution| seen.insert(solution.clone())));
        }
        self.slice(select, runs)
    }

    /// Each group, with its keys as its solution.
    fn group_by(&self, select: &Select, bag: Bag, scope: Scope<'_>) -> Vec<Grouped> {
        let keys = match select.group_by.as_deref() {
            None => return bag.into_iter().map(|solution| (solution, Bag::new())).collect(),
            // There is one group even if there are no solutions.
            Some([]) => return vec![(Solution::new(), bag)],
            Some(keys) => keys,
        };
        let vars: Vec<_> = keys.iter().map(|&(var, _)| var).collect();
        let mut groups = BTreeMap::<Solution, Bag>::new();
        for member in bag {
            let keyed =
                keys.iter().try_fold(member, |member, (var, expression)| match expression {
                    Some(expression) => self.extend(Focus::on(&member, scope), *var, expression),
                    None => Some(member),
                });
            if let Some(member) = keyed {
                groups.entry(project(&member, &vars)).or_default().push(member);
            }
        }
        groups.into_iter().collect()
    }

    fn order_by(&self, select: &Select, rows: Vec<Grouped>, scope: Scope<'_>) -> Runs<Solution> {
        let keyed = |row: Grouped| {
            let keys = select.order_by.iter().map(|(_, key)| self.value(key, focus(&row, scope)));
            (keys.collect::<Vec<_>>(), row.0)
        };
        let compare = |left: &[Option<Term>], right: &[Option<Term>]| {
            let keys = select.order_by.iter().zip(left.iter().zip(right));
            let mut orders = keys.map(|((direction, _), (left, right))| match direction {
                Direction::Ascending => self.order(left, right),
                Direction::Descending => self.order(right, left),
            });
            orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        };
        let mut rows: Vec<_> = rows.into_iter().map(keyed).collect();
        rows.sort_by(|left, right| compare(&left.0, &right.0));
        let runs = rows.chunk_by(|left, right| compare(&left.0, &right.0).is_eq());
        runs.map(|run| run.iter().map(|(_, solution)| solution.clone()).collect()).collect()
    }

    /// `OFFSET` and `LIMIT`. A cut through a run could keep any of its solutions.
    fn slice(&self, select: &Select, runs: Runs<Solution>) -> Runs<Solution> {
        let wanted = select.offset..select.limit.map_or(usize::MAX, |limit| select.offset + limit);
        let mut positions = 0..;
        let mut sliced = Runs::new();
        for run in runs {
            let mut kept = run.clone();
            kept.retain(|_| positions.next().is_some_and(|position| wanted.contains(&position)));
            let Some(first) = kept.first() else { continue };
            if kept.len() < run.len() && run.iter().any(|solution| solution != first) {
                self.give_up();
            }
            sliced.push(kept);
        }
        sliced
    }

    /// The value of an aggregate over the members of a group.
    pub(super) fn aggregate(
        &self,
        name: &str,
        distinct: bool,
        argument: Option<&Expression>,
        Focus { members, scope, .. }: Focus<'_>,
    ) -> Option<Term> {
        let Some(argument) = argument else {
            let different = BTreeSet::from_iter(members).len();
            return Some(integer(if distinct { different } else { members.len() }));
        };
        let mut values: Vec<Option<Term>> =
            members.iter().map(|member| self.value(argument, Focus::on(member, scope))).collect();
        if distinct {
            values.sort();
            values.dedup();
        }
        let sum = || {
            let add = |sum, value: &Option<Term>| self.arithmetic(&sum, "+", value.as_ref()?);
            values.iter().try_fold(integer(0), add)
        };
        match name {
            "COUNT" => Some(integer(values.iter().flatten().count())),
            "SUM" => sum(),
            "AVG" if values.is_empty() => Some(integer(0)),
            "AVG" => self.arithmetic(&sum()?, "/", &integer(values.len())),
            // An unbound value sorts first, so it is the least and nothing to the greatest.
            "MIN" => self.first(&values, |left, right| self.order(left, right)),
            "MAX" => self.first(&values, |left, right| self.order(right, left)),
            "SAMPLE" => self.first(&values, |left, right| left.is_none().cmp(&right.is_none())),
            // The order of the parts is open, so requests ask only for the length.
            "GROUP_CONCAT" => {
                let parts = values.iter().map(|value| self.text(value.as_ref()?));
                Some(operators::string(&parts.collect::<Option<Vec<_>>>()?.join(" ")))
            }
            _ => unimplemented!("the aggregate {name}"),
        }
    }

    /// The value that comes first. If different terms tie for that, it could be any.
    fn first(
        &self,
        values: &[Option<Term>],
        order: impl Fn(&Option<Term>, &Option<Term>) -> Ordering,
    ) -> Option<Term> {
        let first = values.iter().min_by(|left, right| order(left, right))?;
        if values.iter().any(|value| value != first && order(value, first).is_eq()) {
            self.give_up();
        }
        first.clone()
    }
}
