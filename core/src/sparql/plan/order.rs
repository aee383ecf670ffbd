//! The order in which to join patterns.
//!
//! From a given first pattern, it is greedy: the next is whichever leaves the fewest rows, and is
//! never a cross product while anything is connected. The smallest few patterns are each tried
//! first, and the cheapest whole order wins.

use std::rc::Rc;

use super::estimate::{Estimate, SELECTIVITY};
use super::sequence::Condition;
use super::{Known, Planner};
use crate::Result;
use crate::sparql::algebra::{Expression, Operator, Pattern, PatternKind, Vars};

/// How many first patterns to try.
const STARTS: usize = 4;
/// The nanoseconds to put a row into a hash table, and to look one up or pass one on.
pub(super) const HASH_BUILD: f64 = 30.0;
pub(super) const PER_ROW: f64 = 15.0;

struct Item<'q> {
    pattern: &'q Pattern,
    estimate: Rc<Estimate>,
}

/// If a condition equates something of the rows so far with something of a pattern that shares no
/// variable with them: those two expressions.
pub(super) fn equated<'q>(
    pattern: &Pattern,
    conditions: &[Condition<'q>],
    known: &Known,
) -> Option<[&'q Expression; 2]> {
    if pattern.facts.possible.meets(&known.possible.without(&known.ambient)) {
        return None;
    }
    conditions.iter().find_map(|condition| {
        let Expression::Apply(Operator::Equal | Operator::SameTerm, operands) =
            condition.expression
        else {
            return None;
        };
        let [(a, a_vars), (b, b_vars)] =
            [&operands[0], &operands[1]].map(|operand| (operand, operand.vars()));
        // Neither side may change between here and the place where the condition is written.
        let is_final = |vars: &Vars, certain: &Vars| {
            !vars.is_empty() && !vars.without(certain).meets(&condition.rebound)
        };
        let ours = |vars: &Vars| vars.is_within(&known.possible) && is_final(vars, &known.certain);
        let theirs = |vars: &Vars| {
            vars.is_within(&pattern.facts.possible.without(&known.possible))
                && is_final(vars, &pattern.facts.certain)
        };
        let fits = |a, b| condition.movable && ours(a) && theirs(b);
        (fits(&a_vars, &b_vars).then_some([a, b]))
            .or_else(|| fits(&b_vars, &a_vars).then_some([b, a]))
    })
}

impl Planner<'_, '_> {
    /// How many rows each row becomes by a join and the conditions that it makes ready, and
    /// whether that is a cross product.
    fn effect(item: &Item<'_>, conditions: &[Condition<'_>], known: &Known) -> (f64, bool) {
        let facts = &item.pattern.facts;
        let mut fanout = item.estimate.fanout(known);
        let mut connected = facts.possible.meets(&known.possible) || item.estimate.rows <= 1.0;
        if !connected && let Some([_, theirs]) = equated(item.pattern, conditions, known) {
            let values = theirs
                .vars()
                .iter()
                .filter_map(|var| item.estimate.distinct(var))
                .fold(1.0, f64::max);
            fanout = fanout / values / SELECTIVITY;
            connected = true;
        }
        for condition in conditions.iter().filter(|condition| condition.vars.meets(&facts.possible))
        {
            if !condition.vars.is_within(&known.possible)
                && condition.vars.is_within(&known.possible.or(&facts.possible))
            {
                fanout *= condition.selectivity();
            }
        }
        (fanout, !connected)
    }

    /// The time that joining `known.rows` with an item takes.
    fn cost(&self, item: &Item<'_>, known: &Known, fanout: f64) -> f64 {
        let rows = known.rows;
        let size = item.estimate.rows;
        // The rows before any condition, except that a join by value never makes those it rules out.
        let found = rows * item.estimate.fanout(known).min(fanout / SELECTIVITY);
        let by_hash = size * (self.costs.row + HASH_BUILD) + rows * PER_ROW;
        found * PER_ROW
            + match item.pattern.kind {
                PatternKind::Select(_)
                | PatternKind::Group(_)
                | PatternKind::Values(_)
                | PatternKind::Service(_) => {
                    if known.is_seed {
                        0.0
                    } else {
                        size * HASH_BUILD + rows * PER_ROW
                    }
                }
                _ => by_hash.min(rows * self.costs.seek + found * self.costs.row),
            }
    }

    /// The order that starts with `first`, its cost and its outcome, unless it costs more than `bound`.
    fn greedy(
        &mut self,
        items: &[Item<'_>],
        first: usize,
        conditions: &[Condition<'_>],
        known: &Known,
        bound: f64,
    ) -> Result<Option<(Vec<usize>, f64, Known)>> {
        let mut known = known.clone();
        let mut order = Vec::new();
        let mut cost = 0.0;
        let mut left: Vec<usize> = (0..items.len()).collect();
        while !left.is_empty() && cost < bound {
            if left.len() > 64 {
                self.cx.check()?;
            }
            let at = if order.is_empty() {
                first
            } else {
                ranked(items, &left, conditions, &known).min_by(by_rank).map_or(0, |(_, at)| at)
            };
            let item = &items[left[at]];
            let (fanout, _) = Self::effect(item, conditions, &known);
            cost += self.cost(item, &known, fanout);
            known.scale(&item.estimate, fanout);
            known.bind(&item.pattern.facts.certain, &item.pattern.facts.possible);
            order.push(left.remove(at));
        }
        Ok((cost < bound).then_some((order, cost, known)))
    }

    /// The patterns in the order to join them in, and what to expect after that.
    pub(super) fn order<'q>(
        &mut self,
        patterns: Vec<&'q Pattern>,
        conditions: &[Condition<'_>],
        known: &Known,
    ) -> Result<(Vec<&'q Pattern>, Known)> {
        // A single row of values goes first, and makes constants of its variables for the others.
        let (mut ordered, patterns): (Vec<_>, Vec<_>) = patterns.into_iter().partition(
            |pattern| matches!(&pattern.kind, PatternKind::Values(values) if values.rows == 1),
        );
        let mut known = known.clone();
        ordered.iter().for_each(|pattern| self.fix(pattern, &mut known));
        let items = patterns
            .into_iter()
            .map(|pattern| Ok(Item { pattern, estimate: self.estimate(pattern, &known.fixed)? }));
        let items = items.collect::<Result<Vec<_>>>()?;

        let mut starts: Vec<_> =
            ranked(&items, &Vec::from_iter(0..items.len()), conditions, &known).collect();
        starts.sort_by(by_rank);
        let mut best: Option<(Vec<usize>, f64, Known)> = None;
        for &((waits, ..), first) in starts.iter().take(if items.len() > 100 { 1 } else { STARTS })
        {
            if best.is_none() || !waits {
                let bound = best.as_ref().map_or(f64::INFINITY, |&(_, cost, _)| cost);
                best = self.greedy(&items, first, conditions, &known, bound)?.or(best);
            }
        }
        let (order, _, known) =
            best.unwrap_or_else(|| (Vec::from_iter(0..items.len()), 0.0, known));
        ordered.extend(order.into_iter().map(|at| items[at].pattern));
        Ok((ordered, known))
    }

    /// Notes the constants of a single row of values.
    pub(super) fn fix(&self, pattern: &Pattern, known: &mut Known) {
        if let PatternKind::Values(values) = &pattern.kind
            && values.rows == 1
        {
            let cells = values.columns.iter().zip(&values.cells);
            known.fixed.extend(
                cells.filter_map(|(&var, cell)| Some((var, self.constants[(*cell)? as usize]))),
            );
            known.bind(&pattern.facts.certain, &pattern.facts.possible);
        }
    }
}

/// Whether an item must wait for a variable, whether it makes a cross product, and its fanout.
type Rank = (bool, bool, f64);

fn by_rank(a: &(Rank, usize), b: &(Rank, usize)) -> std::cmp::Ordering {
    a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal)
}

fn ranked(
    items: &[Item<'_>],
    left: &[usize],
    conditions: &[Condition<'_>],
    known: &Known,
) -> impl Iterator<Item = (Rank, usize)> {
    left.iter().enumerate().map(move |(at, &item)| {
        let waits = matches!(&items[item].pattern.kind, PatternKind::Service(service) if service.name.var().is_some_and(|var| !known.possible.contains(var)));
        let (fanout, is_product) = Planner::effect(&items[item], conditions, known);
        ((waits, is_product, fanout), at)
    })
}
