//! Cutting a group into stages, within which joins are ordered freely.
//!
//! An `OPTIONAL`, a `MINUS` or a `BIND` ends a stage, since its result depends on what is bound
//! before it. A later join still moves ahead of it where that gives the same answer, which leaves
//! more joins to order together. It cannot if it could bind a variable that the element would have
//! found unbound, or multiply the rows that reach something volatile.

use super::Planner;
use crate::sparql::algebra::{Element, Expression, Pattern, PatternKind, Vars};

/// Joins, then filters, then at most one `OPTIONAL`, `MINUS` or `BIND`.
#[derive(Default)]
pub(super) struct Stage<'q> {
    pub(super) joins: Vec<&'q Pattern>,
    pub(super) filters: Vec<&'q Expression>,
    pub(super) last: Option<&'q Element>,
    /// What the sequence always binds, and what it may bind, once the joins are done.
    pub(super) certain: Vars,
    pub(super) possible: Vars,
    /// The variables of the filters and the last element.
    pub(super) observed: Vars,
    /// Whether the filters or the last element are volatile. Their results then depend on how often
    /// they are evaluated.
    pub(super) is_volatile: bool,
}

impl Stage<'_> {
    /// Whether its filters and last element give the same if `pattern` is joined before them.
    fn commutes_with(&self, pattern: &Pattern) -> bool {
        let binds = &pattern.facts.possible;
        // A join cannot change a variable that is always bound already.
        let changes_nothing_observed = binds.and(&self.observed).is_within(&self.certain);
        // Something volatile is evaluated once for each row, so the join may only drop rows.
        let only_drops_rows = || binds.is_within(&self.certain) && is_duplicate_free(pattern);
        changes_nothing_observed && (!self.is_volatile || only_drops_rows())
    }
}

/// Whether a row that binds all of a pattern's variables matches it once at most.
fn is_duplicate_free(pattern: &Pattern) -> bool {
    match &pattern.kind {
        PatternKind::Triple(_) => true,
        PatternKind::Values(values) => {
            // Strictly ascending cells have no duplicates. The list made from a `FILTER` with `IN`
            // is like that.
            values.columns.len() == 1 && values.cells.is_sorted_by(|a, b| a.is_some() && a < b)
        }
        _ => false,
    }
}

/// Cuts a group into stages, and puts each join into the earliest one that it can reach.
pub(super) fn stages<'q>(elements: &'q [Element], planner: &Planner<'_, '_>) -> Vec<Stage<'q>> {
    let mut stages = Vec::<Stage<'_>>::new();
    let mut current = Stage::default();
    for element in elements {
        let facts = element.facts();
        if current.last.is_some()
            || matches!(element, Element::Join(it) if !current.commutes_with(it))
        {
            let bound = current.last.map(Element::facts).unwrap_or_default();
            let next = Stage {
                certain: current.certain.or(&bound.certain),
                possible: current.possible.or(&bound.possible),
                ..Stage::default()
            };
            stages.push(std::mem::replace(&mut current, next));
        }
        match element {
            Element::Join(pattern) => {
                // It moves only to where it shares a variable, or it would be a cross product. A
                // `SERVICE` stays where it is written, as what comes before may bind its name.
                let can_pass = |stage: &&Stage<'_>| {
                    stage.commutes_with(pattern)
                        && facts.possible.meets(&stage.certain)
                        && !matches!(pattern.kind, PatternKind::Service(_))
                };
                let home = stages.len() - stages.iter().rev().take_while(can_pass).count();
                stages.get_mut(home).unwrap_or(&mut current).joins.push(pattern);
                // What it binds is now known to that stage and all later ones.
                for stage in stages[home..].iter_mut().chain([&mut current]) {
                    stage.certain.add(&facts.certain);
                    stage.possible.add(&facts.possible);
                }
                continue;
            }
            Element::Filter(expression) => current.filters.push(expression),
            _ => current.last = Some(element),
        }
        current.observed.add(&facts.mentioned);
        current.is_volatile |= planner.is_volatile(|it| it.of_element(element));
    }
    stages.push(current);
    stages
}
