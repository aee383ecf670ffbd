//! A group of patterns, as the steps that SPARQL applies to it from left to right.

use super::{Expression, Facts, Kind, Pattern, Var, Vars};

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
                conditions.iter().for_each(|condition| facts.include(&condition.facts()));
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
    /// Whether some element needs to be told the active graph.
    adrift: bool,
}

impl Sequence {
    pub(crate) fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    pub(crate) fn certain(&self) -> &Vars {
        &self.facts.certain
    }

    pub(crate) fn push(&mut self, element: Element) {
        self.note(&element);
        self.elements.push(element);
    }

    fn note(&mut self, element: &Element) {
        let (own, facts) = (element.facts(), &mut self.facts);
        let observed = match element {
            Element::Join(_) => Vars::default(),
            Element::Optional(pattern, conditions) => conditions
                .iter()
                .fold(pattern.facts.possible.clone(), |all, condition| all.or(&condition.vars())),
            Element::Minus(pattern) => pattern.facts.possible.and(&facts.possible),
            Element::Extend(_, expression) | Element::Filter(expression) => expression.vars(),
        };
        facts.sensitive.add(&observed.without(&facts.certain));
        let is_join = matches!(element, Element::Join(_));
        facts.anchored |= is_join && own.anchored;
        // Joins are reordered, so each must stand alone. The others come after what is to their left.
        self.adrift |=
            !own.active.is_empty() && if is_join { !own.anchored } else { !facts.anchored };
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
            Kind::Sequence(elements)
                if pattern.facts.sensitive.is_empty() && elements.iter().all(is_plain) =>
            {
                elements.into_iter().for_each(|element| self.push(element));
            }
            kind => self.push(Element::Join(Pattern { kind, facts: pattern.facts })),
        }
    }

    /// Joins the union of one or more patterns.
    pub(crate) fn join_any(&mut self, branches: Vec<Pattern>) {
        match <[Pattern; 1]>::try_from(branches) {
            Ok([only]) => self.join(only),
            Err(branches) => self.join(Kind::Union(branches).into()),
        }
    }

    fn into_facts(self) -> Facts {
        Facts { anchored: self.facts.anchored && !self.adrift, ..self.facts }
    }

    pub(crate) fn finish(mut self) -> Pattern {
        match std::mem::take(&mut self.elements) {
            mut elements if matches!(elements[..], [Element::Join(_)]) => match elements.pop() {
                Some(Element::Join(pattern)) => pattern,
                _ => Kind::Sequence(elements).into(),
            },
            elements => Pattern { kind: Kind::Sequence(elements), facts: self.into_facts() },
        }
    }
}

pub(super) fn facts(elements: &[Element]) -> Facts {
    let mut sequence = Sequence::default();
    elements.iter().for_each(|element| sequence.note(element));
    sequence.into_facts()
}

impl Pattern {
    /// Marks the end of the `GRAPH` that this pattern is in: to what is outside, its variable is a
    /// variable like any other, and its triples anchor no other graph.
    pub(crate) fn leave_graph(&mut self) {
        (self.facts.active, self.facts.anchored) = (Vars::default(), false);
        if let Kind::Sequence(elements) = &mut self.kind {
            for element in elements {
                if let Element::Join(pattern) = element {
                    pattern.leave_graph();
                }
            }
        }
    }
}
