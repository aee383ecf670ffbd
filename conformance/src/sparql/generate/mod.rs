//! Random data, queries and updates, for the [oracle](super::oracle).
//!
//! Everything is drawn from a handful of terms and variables, so that patterns match, variables
//! collide across scopes, and values tie. That is where a planner goes wrong.

mod expression;
mod pattern;
mod request;
mod schema;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::oracle::syntax::Var;
use super::oracle::{Dataset, Term};

/// The first ones come most often, so that most patterns are connected.
const VARS: [Var; 12] = ['a', 'a', 'a', 'a', 'b', 'b', 'b', 'c', 'c', 'd', 'g', 'x'];

pub(super) struct Generator(StdRng);

impl Generator {
    pub(super) fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    /// True so many times in a hundred.
    pub(super) fn chance(&mut self, percent: u32) -> bool {
        self.0.random_ratio(percent, 100)
    }

    fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.0).unwrap().clone()
    }

    fn maybe<T>(&mut self, percent: u32, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.chance(percent).then(|| make(self))
    }

    fn several<T>(
        &mut self,
        count: std::ops::RangeInclusive<usize>,
        mut make: impl FnMut(&mut Self) -> T,
    ) -> Vec<T> {
        (0..self.0.random_range(count)).map(|_| make(self)).collect()
    }

    fn var(&mut self) -> Var {
        self.pick(&VARS)
    }

    /// A variable that is not `taken`. One that patterns use is the more telling.
    fn new_var(&mut self, taken: impl Fn(Var) -> bool) -> Var {
        let tries = self.several(3..=3, Self::var);
        tries.into_iter().chain('a'..='z').chain('A'..='Z').find(|&var| !taken(var)).unwrap()
    }

    fn resource(&mut self) -> Term {
        Term::named(self.pick(&["a", "a", "b", "b", "c", "d", "g"]))
    }

    /// `:k` starts out empty or missing.
    fn graph_name(&mut self) -> Term {
        Term::named(self.pick(&["g", "g", "g", "h", "h", "k"]))
    }

    fn predicate(&mut self) -> Term {
        match self.below(14) {
            0 => Term::Iri(oxrdf::vocab::rdf::TYPE.as_str().into()),
            1 => Term::Iri(oxrdf::vocab::rdf::OBJECT.as_str().into()),
            _ => Term::named(self.pick(&["p", "p", "p", "p", "q", "q", "q", "n", "n", "t", "w"])),
        }
    }

    fn number(&mut self) -> Term {
        match self.pick(&["0", "1", "1", "1", "2", "2", "2", "-3", "01", "2.0", "2.5"]) {
            decimal if decimal.contains('.') => Term::Decimal(decimal.into()),
            integer => Term::Integer(integer.into()),
        }
    }

    fn string(&mut self) -> Term {
        Term::String(
            self.pick(&["x", "x", "y", "", "1", "a text too long for a small cell"]).into(),
        )
    }

    fn date(&mut self) -> Term {
        Term::Date(self.pick(&["1999-12-31", "2020-02-29"]).into())
    }

    fn literal(&mut self) -> Term {
        match self.below(12) {
            0 => Term::Boolean(self.chance(50)),
            1 => self.date(),
            2 => Term::Text(self.pick(&["x", "y"]).into(), self.pick(&["en", "en", "fr"]).into()),
            3..=5 => self.string(),
            _ => self.number(),
        }
    }

    /// A term for a request. `:z` is in no graph.
    fn constant(&mut self) -> Term {
        match self.below(12) {
            0 => Term::named("z"),
            1..=6 => self.resource(),
            _ => self.literal(),
        }
    }

    /// `:n` has only numbers, `:t` only strings and `:w` only dates, so that SQL can compare them.
    fn object(&mut self, predicate: &Term) -> Term {
        match &*predicate.to_string() {
            ":n" => self.number(),
            ":t" => self.string(),
            ":w" => self.date(),
            _ if self.chance(15) => self.literal(),
            _ => self.resource(),
        }
    }

    /// A few dozen statements, of which so many in a hundred have a blank node.
    pub(super) fn dataset(&mut self, blank_percent: u32) -> Dataset {
        let mut dataset = Dataset::default();
        if self.chance(50) {
            dataset.graph_mut(Some(&Term::named("k")));
        }
        // With one value for each property, a property table answers from whole rows.
        let is_tidy = self.chance(30);
        for _ in 0..20 + self.below(40) {
            let predicate = self.predicate();
            let mut triple = [self.resource(), predicate.clone(), self.object(&predicate)];
            if self.chance(blank_percent) {
                let place = if triple[2].is_literal() { 0 } else { self.pick(&[0, 2]) };
                triple[place] = Term::Blank("given".into());
            }
            let name = self.maybe(50, |it| Term::named(it.pick(&["g", "g", "h"])));
            let graph = dataset.graph_mut(name.as_ref());
            if !is_tidy || graph.iter().all(|other| other[..2] != triple[..2]) {
                graph.insert(triple);
            }
        }
        dataset
    }
}
