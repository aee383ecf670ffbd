//! What functions need beyond their arguments.

use std::hash::{BuildHasher, Hash, RandomState};

use oxiri::Iri;

use super::moment::Moment;
use super::number::Number;
use super::pattern::PatternCache;
use super::{MAX_STRING_BYTES, Value};
use crate::codec::Node;

/// The state of one execution of a query or update.
#[derive(Debug)]
pub(crate) struct Environment {
    base: Option<Iri<String>>,
    now: Moment,
    /// A hash with a random key. Hashing a counter gives random bits, and hashing a solution's
    /// number and a string gives `BNODE` its node without remembering any.
    random: RandomState,
    draws: u64,
    solution: u64,
    pub(super) patterns: PatternCache,
}

impl Environment {
    pub(crate) fn new(base_iri: Option<&str>) -> Self {
        Self {
            base: base_iri.and_then(|base| Iri::parse(base.to_owned()).ok()),
            now: Moment::now(),
            random: RandomState::new(),
            draws: 0,
            solution: 0,
            patterns: PatternCache::default(),
        }
    }

    /// Says which solution the calls that follow belong to. `BNODE` gives the same node for the
    /// same string and number, in whatever order the solutions are visited.
    #[inline]
    pub(crate) fn next_solution(&mut self, row_number: u64) {
        self.solution = row_number;
    }

    pub(super) fn now(&self) -> Value {
        self.now.into()
    }

    pub(super) fn resolve(&self, reference: &str) -> Option<Value> {
        if reference.len() + self.base.as_ref().map_or(0, |base| base.len()) > MAX_STRING_BYTES {
            return None;
        }
        Some(match &self.base {
            Some(base) => Value::of(Node::iri(&base.resolve(reference).ok()?)),
            None => Value::of(Node::iri(&Iri::parse(reference).ok()?)),
        })
    }

    /// From 0 up to, but not including, 1.
    pub(super) fn random_double(&mut self) -> Value {
        let bits = self.draw() as u64 >> (u64::BITS - f64::MANTISSA_DIGITS);
        Number::Double(bits as f64 / (1_u64 << f64::MANTISSA_DIGITS) as f64).into()
    }

    /// A version 4 UUID.
    pub(super) fn uuid(&mut self) -> String {
        let bits = self.draw() & !(0xf << 76 | 0b11 << 62) | (4 << 76 | 0b10 << 62);
        let mut text = format!("{bits:032x}");
        for at in [20, 16, 12, 8] {
            text.insert(at, '-');
        }
        text
    }

    pub(super) fn blank_node(&mut self, name: Option<&str>) -> Value {
        let bits = match name {
            Some(name) => self.bits((self.solution, name)),
            None => self.draw(),
        };
        // RDF/XML does not allow a label to start with a digit.
        Value::of(Node::blank(&format!("b{bits:032x}")))
    }

    fn draw(&mut self) -> u128 {
        self.draws += 1;
        self.bits(self.draws)
    }

    fn bits(&self, key: impl Hash) -> u128 {
        let half = |which: u8| u128::from(self.random.hash_one((which, &key)));
        half(0) << 64 | half(1)
    }
}
