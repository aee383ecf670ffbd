//! Cutting a group into stages, within which joins are ordered freely.
//!
//! A join moves ahead of an `OPTIONAL`, a `BIND` or the like, unless it could bind a variable that
//! they would have found unbound, or multiply the rows that reach something volatile.

use super::Planner;
use crate::sparql::algebra::{Element, Expression, Pattern, PatternKind, Vars};

/// Joins, then filters, then one other element.
#[derive(Default)]
pub(super) struct Stage<'q> {
    pub(super) joins: Vec<&'q Pattern>,
    pub(super) filters: Vec<&'q Expression>,
    pub(super) last: Option<&'q Element>,
    /// What the sequence binds once the joins are done.
    pub(super) certain: Vars,
    pub(super) possible: Vars,
    /// The variables of the filters and the last element.
    pub(super) observed: Vars,
    /// Whether any of those is volatile, and so can tell how many rows there are.
    pub(super) is_volatile: bool,
}

impl Stage<'_> {
    /// Whether its filters and last element give the same if `pattern` is joined before them.
    fn commutes_with(&self, pattern: &Pattern) -> bool {
        let binds = &pattern.facts.possible;
        binds.and(&self.observed).is_within(&self.certain)
            && (!self.is_volatile || binds.is_within(&self.certain) && is_duplicate_free(pattern))
    }
}

/// Whether a row that binds all of a pattern's variables matches it once at most.
fn is_duplicate_free(pattern: &Pattern) -> bool {
    match &pattern.kind {
        PatternKind::Triple(_) => true,
        PatternKind::Values(values) => {
            values.columns.len() == 1 && values.cells.is_sorted_by(|a, b| a.is_some() && a < b)
        }
        _ => false,
    }
}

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
                let can_pass = |stage: &&Stage<'_>| {
                    stage.commutes_with(pattern)
                        && facts.possible.meets(&stage.certain)
                        && !matches!(pattern.kind, PatternKind::Service(_))
                };
                let home = stages.len() - stages.iter().rev().take_while(can_pass).count();
                stages.get_mut(home).unwrap_or(&mut current).joins.push(pattern);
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
