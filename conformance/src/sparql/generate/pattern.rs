//! Random graph patterns. `depth` is how many more groups may nest.

use super::Generator;
use crate::sparql::oracle::Term;
use crate::sparql::oracle::syntax::{Element, Group, Path, Place, Values};

impl Generator {
    pub(super) fn group(&mut self, depth: usize) -> Group {
        let mut group = Group::default();
        // Most groups start by binding something, or little would be left for the rest to get wrong.
        if self.chance(70) {
            group.0.push(Element::Triple(self.triple()));
        }
        for _ in 0..self.pick(&[0, 0, 1, 1, 1, 1, 2, 2, 3]) {
            let element = self.element(&group, depth);
            group.0.push(element);
        }
        group
    }

    /// Something to follow the elements `before` it.
    fn element(&mut self, before: &Group, depth: usize) -> Element {
        let inner = depth.saturating_sub(1);
        match self.below(if depth == 0 { 14 } else { 36 }) {
            0..=4 => Element::Triple(self.triple()),
            5..=6 => Element::Path(self.subject(), self.path(2), self.place(Self::constant)),
            7..=9 => Element::Filter(self.condition(2, depth)),
            10..=12 => {
                let in_scope = before.in_scope();
                Element::Bind(
                    self.expression(2, depth),
                    self.new_var(|var| in_scope.contains(&var)),
                )
            }
            13 => Element::Values(self.values()),
            14..=18 => Element::Optional(self.group(inner)),
            19..=20 => Element::Union(vec![self.group(inner)]),
            21..=23 => Element::Union(self.several(2..=3, |it| it.group(inner))),
            24..=25 => Element::Minus(self.group(inner)),
            26..=29 => Element::Graph(self.graph(), self.group(inner)),
            30..=31 => Element::Filter(self.exists(inner)),
            32 if self.chance(30) => {
                Element::Service(Group(self.several(1..=2, |it| Element::Triple(it.triple()))))
            }
            _ => Element::Select(Box::new(self.select(inner))),
        }
    }

    /// Patterns on one subject, which property tables and SQL answer in their own ways.
    pub(super) fn star(&mut self) -> Group {
        let property = |it: &mut Self| {
            let [_, predicate, object] = it.triple();
            Element::Triple([Place::Var('a'), predicate, object])
        };
        let mut star = Group(self.several(1..=2, property));
        for _ in 0..self.below(4) {
            let element = match self.below(7) {
                0..=2 => Element::Optional(Group(self.several(1..=2, property))),
                3 => Element::Filter(self.condition(0, 0)),
                4 => property(self),
                _ => self.element(&star, 0),
            };
            star.0.push(element);
        }
        if self.chance(25) { Group(vec![Element::Graph(self.graph(), star)]) } else { star }
    }

    /// Most often a variable.
    fn place(&mut self, constant: impl FnOnce(&mut Self) -> Term) -> Place {
        match self.below(20) {
            0 => Place::Anonymous,
            1..=3 => Place::Term(constant(self)),
            _ => Place::Var(self.var()),
        }
    }

    fn subject(&mut self) -> Place {
        self.place(|it| if it.chance(85) { it.resource() } else { it.constant() })
    }

    pub(super) fn graph(&mut self) -> Place {
        match self.below(6) {
            0 => Place::Var(self.var()),
            1..=2 => Place::Term(self.graph_name()),
            _ => Place::Var('g'),
        }
    }

    pub(super) fn triple(&mut self) -> [Place; 3] {
        let subject = self.subject();
        let predicate = self.predicate();
        let mut object = self.place(|it| it.object(&predicate));
        // A variable at both ends seldom matches.
        if subject.to_string() == object.to_string() && self.chance(85) {
            object = Place::Var(self.new_var(|var| subject.to_string().ends_with(var)));
        }
        let predicate = if self.chance(8) {
            Place::Var(self.pick(&['d', 'x']))
        } else {
            Place::Term(predicate)
        };
        [subject, predicate, object]
    }

    fn path(&mut self, depth: usize) -> Path {
        let part = |it: &mut Self| {
            let depth = if it.chance(50) { depth - 1 } else { 0 };
            Box::new(it.path(depth))
        };
        match self.below(9) {
            _ if depth == 0 && self.chance(92) => Path::Link(self.predicate()),
            _ if depth == 0 => Path::Negated {
                forward: Vec::new(),
                backward: self.several(1..=2, Self::predicate),
            },
            0 => Path::Inverse(part(self)),
            1..=2 => Path::Sequence(part(self), part(self)),
            3 => Path::Alternative(part(self), part(self)),
            4 => Path::ZeroOrOne(part(self)),
            5..=6 => Path::ZeroOrMore(part(self)),
            7 => Path::OneOrMore(part(self)),
            _ => Path::Negated {
                forward: self.several(1..=2, Self::predicate),
                backward: self.several(0..=1, Self::predicate),
            },
        }
    }

    pub(super) fn values(&mut self) -> Values {
        let mut columns = self.several(1..=2, Self::var);
        columns.dedup();
        let row = |it: &mut Self| columns.iter().map(|_| it.maybe(80, Self::constant)).collect();
        let least = usize::from(self.chance(90));
        Values { rows: self.several(least..=3, row), columns }
    }
}
