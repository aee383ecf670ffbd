//! The order in which to join patterns.
//!
//! From a given first pattern, it is greedy: the next is whichever leaves the fewest rows, and is
//! never a cross product while anything is connected. The smallest few patterns are each tried
//! first, and the cheapest whole order wins. That may miss the best order, but takes only quadratic
//! time in the number of patterns.

use std::cmp::Ordering;
use std::rc::Rc;

use super::estimate::{Estimate, SELECTIVITY};
use super::sequence::PendingCondition;
use super::{Known, Planner};
use crate::Result;
use crate::sparql::algebra::{Expression, Pattern, PatternKind, ScalarOperator, Vars};
use crate::sparql::execute::Equated;

/// How many first patterns to try.
const STARTS: usize = 4;
/// With more patterns than this, only one is tried first.
const MANY_PATTERNS: usize = 100;
/// The nanoseconds to put a row into a hash table.
pub(super) const HASH_BUILD: f64 = 30.0;
/// The nanoseconds to look a row up in a hash table, or to pass one on.
pub(super) const PER_ROW: f64 = 15.0;

pub(super) struct JoinOrder<'q> {
    pub(super) patterns: Vec<&'q Pattern>,
    /// What to expect once all are joined.
    pub(super) known: Known,
}

/// A pattern that is to be placed.
struct Candidate<'q> {
    pattern: &'q Pattern,
    estimate: Rc<Estimate>,
}

/// One order of all candidates.
struct Attempt {
    /// Their positions.
    order: Vec<usize>,
    cost: f64,
    known: Known,
}

/// How good a candidate is as the next join. Less is better, and earlier fields weigh more.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Rank {
    /// It is a `SERVICE` named by a variable that nothing has bound yet.
    must_wait: bool,
    is_cross_product: bool,
    /// How many rows each row becomes, by the join and the conditions that it makes ready.
    fanout: f64,
}

impl Planner<'_, '_> {
    pub(super) fn order<'q>(
        &mut self,
        patterns: Vec<&'q Pattern>,
        conditions: &[PendingCondition<'_>],
        known: &Known,
    ) -> Result<JoinOrder<'q>> {
        // A single row of values goes first, and makes constants of its variables for the others.
        let (mut ordered, patterns): (Vec<_>, Vec<_>) = patterns.into_iter().partition(
            |pattern| matches!(&pattern.kind, PatternKind::Values(values) if values.rows == 1),
        );
        let mut known = known.clone();
        for pattern in &ordered {
            self.fix(pattern, &mut known);
        }
        let mut candidates = Vec::with_capacity(patterns.len());
        for pattern in patterns {
            candidates.push(Candidate { pattern, estimate: self.estimate(pattern, &known.fixed)? });
        }

        let ranks = candidates.iter().map(|candidate| candidate.rank(conditions, &known));
        let mut starts: Vec<_> = ranks.enumerate().collect();
        starts.sort_by(by_rank);
        starts.truncate(if candidates.len() > MANY_PATTERNS { 1 } else { STARTS });
        let mut best: Option<Attempt> = None;
        for (first, rank) in starts {
            // A service without its name would fail, however cheap it looks.
            if best.is_none() || !rank.must_wait {
                let cost_to_beat = best.as_ref().map_or(f64::INFINITY, |best| best.cost);
                best = self.greedy(&candidates, first, conditions, &known, cost_to_beat)?.or(best);
            }
        }
        // If no order has a finite cost, the written one stays.
        let Attempt { order, known, .. } = best.unwrap_or_else(|| Attempt {
            order: Vec::from_iter(0..candidates.len()),
            cost: 0.0,
            known,
        });
        ordered.extend(order.into_iter().map(|at| candidates[at].pattern));
        Ok(JoinOrder { patterns: ordered, known })
    }

    /// The greedy order that starts with `first`. It gives up once that reaches `cost_to_beat`.
    fn greedy(
        &mut self,
        candidates: &[Candidate<'_>],
        first: usize,
        conditions: &[PendingCondition<'_>],
        known: &Known,
        cost_to_beat: f64,
    ) -> Result<Option<Attempt>> {
        let mut known = known.clone();
        let mut order = Vec::new();
        let mut cost = 0.0;
        let mut remaining: Vec<usize> = (0..candidates.len()).collect();
        while !remaining.is_empty() && cost < cost_to_beat {
            // Only a long list takes long enough to be worth a look at the clock.
            if remaining.len() > 64 {
                self.cx.check()?;
            }
            let next = if order.is_empty() {
                first
            } else {
                let ranks = remaining.iter().map(|&at| candidates[at].rank(conditions, &known));
                ranks.enumerate().min_by(by_rank).map_or(0, |(next, _)| next)
            };
            let candidate = &candidates[remaining[next]];
            let fanout = candidate.rank(conditions, &known).fanout;
            cost += self.cost(candidate, &known, fanout);
            known.scale(&candidate.estimate, fanout);
            known.bind(&candidate.pattern.facts.certain, &candidate.pattern.facts.possible);
            order.push(remaining.remove(next));
        }
        Ok((cost < cost_to_beat).then_some(Attempt { order, cost, known }))
    }

    /// The time that joining `known.rows` with a candidate takes.
    fn cost(&self, candidate: &Candidate<'_>, known: &Known, fanout: f64) -> f64 {
        let rows = known.rows;
        let size = candidate.estimate.rows;
        // The join makes its rows before any condition drops them. But a join by value never makes
        // those that its equality rules out, so the second term caps the first.
        let found = rows * candidate.estimate.fanout(known).min(fanout / SELECTIVITY);
        let joining = match candidate.pattern.kind {
            // These are evaluated once wherever they stand, so only their hash table counts. The
            // first pattern of a plan needs none.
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
            _ => {
                let by_hash = size * (self.costs.row + HASH_BUILD) + rows * PER_ROW;
                let by_index = rows * self.costs.seek + found * self.costs.row;
                by_hash.min(by_index)
            }
        };
        found * PER_ROW + joining
    }

    /// If a pattern is a single row of values, notes that its variables are now constants.
    pub(super) fn fix(&self, pattern: &Pattern, known: &mut Known) {
        if let PatternKind::Values(values) = &pattern.kind
            && values.rows == 1
        {
            for (&var, cell) in values.columns.iter().zip(&values.cells) {
                known.fixed.extend(cell.map(|constant| (var, self.constants[constant as usize])));
            }
            known.bind(&pattern.facts.certain, &pattern.facts.possible);
        }
    }
}

impl Candidate<'_> {
    fn rank(&self, conditions: &[PendingCondition<'_>], known: &Known) -> Rank {
        let binds = &self.pattern.facts.possible;
        let mut fanout = self.estimate.fanout(known);
        // A pattern with one solution multiplies nothing, so it does not count as a cross product.
        let mut is_connected = binds.meets(&known.possible) || self.estimate.rows <= 1.0;
        if !is_connected && let Some(sides) = equated(self.pattern, conditions, known) {
            let vars = sides.theirs.vars();
            let values =
                vars.iter().filter_map(|var| self.estimate.distinct(var)).fold(1.0, f64::max);
            // Each row meets the solutions for one value. The loop below counts the equality again,
            // as an ordinary condition, which dividing by its selectivity cancels.
            fanout = fanout / values / SELECTIVITY;
            is_connected = true;
        }
        for condition in conditions.iter().filter(|condition| condition.vars.meets(binds)) {
            let becomes_ready = !condition.vars.is_within(&known.possible)
                && condition.vars.is_within(&known.possible.or(binds));
            if becomes_ready {
                fanout *= condition.selectivity();
            }
        }
        let must_wait = match &self.pattern.kind {
            PatternKind::Service(service) => {
                service.name.var().is_some_and(|var| !known.possible.contains(var))
            }
            _ => false,
        };
        Rank { must_wait, is_cross_product: !is_connected, fanout }
    }
}

fn by_rank((_, a): &(usize, Rank), (_, b): &(usize, Rank)) -> Ordering {
    a.partial_cmp(b).unwrap_or(Ordering::Equal)
}

/// Finds a condition such as `?a = ?b` that ties a pattern to the rows so far, where they share no
/// variable. The two can then be joined by the hash of those values, and not as a cross product.
pub(super) fn equated<'q>(
    pattern: &Pattern,
    conditions: &[PendingCondition<'q>],
    known: &Known,
) -> Option<Equated<&'q Expression>> {
    if pattern.facts.possible.meets(&known.possible.without(&known.ambient)) {
        return None;
    }
    conditions.iter().filter(|condition| condition.movable).find_map(|condition| {
        let Expression::Apply(ScalarOperator::Equal | ScalarOperator::SameTerm, operands) =
            condition.expression
        else {
            return None;
        };
        // The join drops rows by the values that both sides have now. So neither may change between
        // here and the place where the condition is written.
        let is_final = |vars: &Vars, certain: &Vars| {
            !vars.is_empty() && !vars.without(certain).meets(&condition.rebound)
        };
        let is_ours =
            |vars: &Vars| vars.is_within(&known.possible) && is_final(vars, &known.certain);
        let is_theirs = |vars: &Vars| {
            vars.is_within(&pattern.facts.possible.without(&known.possible))
                && is_final(vars, &pattern.facts.certain)
        };
        let left = operands[0].vars();
        let right = operands[1].vars();
        if is_ours(&left) && is_theirs(&right) {
            Some(Equated { ours: &operands[0], theirs: &operands[1] })
        } else if is_ours(&right) && is_theirs(&left) {
            Some(Equated { ours: &operands[1], theirs: &operands[0] })
        } else {
            None
        }
    })
}
