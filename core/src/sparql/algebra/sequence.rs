//! A group of patterns, as the steps that SPARQL applies to it from left to right.
//!
//! The standard nests these to the left, one level for each step. A list keeps a long group shallow,
//! and shows the planner each run of joins that it may reorder.

use super::{Expression, Facts, Pattern, PatternKind, Var, Vars};

pub(crate) enum Element {
    Join(Pattern),
    /// With the conjuncts of its condition.
    Optional(Pattern, Vec<Expression>),
    Minus(Pattern),
    /// If the variable is bound already, only rows that agree are kept.
    Extend(Var, Expression),
    /// One conjunct.
    Filter(Expression),
}

impl Element {
    /// What it refers to, and what it binds.
    pub(crate) fn facts(&self) -> Facts {
        match self {
            Self::Join(pattern) => pattern.facts.clone(),
            Self::Optional(pattern, conditions) => {
                let mut facts = Facts { certain: Vars::default(), ..pattern.facts.clone() };
                for condition in conditions {
                    facts.include(&condition.facts());
                }
                facts
            }
            Self::Minus(pattern) => Facts {
                certain: Vars::default(),
                possible: Vars::default(),
                ..pattern.facts.clone()
            },
            Self::Extend(var, expression) => {
                let mut facts = expression.facts();
                facts.mentioned.insert(*var);
                facts.possible.insert(*var);
                if let Expression::Constant(_) = expression {
                    facts.certain.insert(*var);
                }
                facts
            }
            Self::Filter(condition) => condition.facts(),
        }
    }
}

/// A sequence that is being built.
#[derive(Default)]
pub(crate) struct Sequence {
    elements: Vec<Element>,
    facts: Facts,
    /// Whether some element uses the active graph when no triple is sure to have bound it.
    needs_graph_bound: bool,
}

impl Sequence {
    pub(crate) fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    pub(crate) fn certain(&self) -> &Vars {
        &self.facts.certain
    }

    pub(crate) fn push(&mut self, element: Element) {
        self.update_facts(&element);
        self.elements.push(element);
    }

    /// Updates the facts of the sequence for an element that is appended to it.
    fn update_facts(&mut self, element: &Element) {
        let own = element.facts();
        let facts = &mut self.facts;
        // The variables for which the element's result depends on whether they are bound.
        let observed = match element {
            Element::Join(_) => Vars::default(),
            Element::Optional(pattern, conditions) => {
                let mut observed = pattern.facts.possible.clone();
                for condition in conditions {
                    observed.add(&condition.vars());
                }
                observed
            }
            Element::Minus(pattern) => pattern.facts.possible.and(&facts.possible),
            Element::Extend(_, expression) | Element::Filter(expression) => expression.vars(),
        };
        // If an earlier element always binds one, a binding from outside changes nothing.
        facts.sensitive.add(&observed.without(&facts.certain));
        let is_join = matches!(element, Element::Join(_));
        facts.anchored |= is_join && own.anchored;
        // A join may be moved to the front, so it must find the graph by itself. Any other element
        // runs after those to its left, and can rely on them.
        let is_graph_found = if is_join { own.anchored } else { facts.anchored };
        self.needs_graph_bound |= !own.active.is_empty() && !is_graph_found;
        facts.certain.add(&own.certain);
        facts.possible.add(&own.possible);
        facts.include(&own);
    }

    /// Joins a pattern. One that is itself only joins, and filters on what those bind, is merged in,
    /// so that the planner can order them all together.
    pub(crate) fn join(&mut self, pattern: Pattern) {
        let is_plain = |element: &Element| match element {
            Element::Join(_) => true,
            Element::Filter(condition) => condition.is_movable(),
            _ => false,
        };
        match pattern.kind {
            PatternKind::Sequence(elements)
                if pattern.facts.sensitive.is_empty() && elements.iter().all(is_plain) =>
            {
                for element in elements {
                    self.push(element);
                }
            }
            kind => self.push(Element::Join(Pattern { kind, facts: pattern.facts })),
        }
    }

    /// Joins the union of one or more patterns.
    pub(crate) fn join_any(&mut self, branches: Vec<Pattern>) {
        match <[Pattern; 1]>::try_from(branches) {
            Ok([only]) => self.join(only),
            Err(branches) => self.join(PatternKind::Union(branches).into()),
        }
    }

    fn into_facts(self) -> Facts {
        Facts { anchored: self.facts.anchored && !self.needs_graph_bound, ..self.facts }
    }

    /// The finished pattern. A sequence of a single join is just the pattern that it joins.
    pub(crate) fn finish(mut self) -> Pattern {
        let mut elements = std::mem::take(&mut self.elements);
        if matches!(elements[..], [Element::Join(_)])
            && let Some(Element::Join(pattern)) = elements.pop()
        {
            return pattern;
        }
        Pattern { kind: PatternKind::Sequence(elements), facts: self.into_facts() }
    }
}

pub(super) fn facts(elements: &[Element]) -> Facts {
    let mut sequence = Sequence::default();
    for element in elements {
        sequence.update_facts(element);
    }
    sequence.into_facts()
}

impl Pattern {
    /// Marks the end of the `GRAPH` that this pattern is in: to what is outside, its variable is a
    /// variable like any other, and its triples anchor no other graph.
    pub(crate) fn leave_graph(&mut self) {
        self.facts.active = Vars::default();
        self.facts.anchored = false;
        if let PatternKind::Sequence(elements) = &mut self.kind {
            for element in elements {
                if let Element::Join(pattern) = element {
                    pattern.leave_graph();
                }
            }
        }
    }
}
