//! Answers, reduced to what two stores must agree on, in constant memory.
//!
//! Rows may come in any order. Blank nodes count as alike, since a parser makes up new labels at
//! each load. A query's floating-point numbers may differ a little, since a sum depends on the order
//! of its terms.

use std::hash::{DefaultHasher, Hash, Hasher};

use rdfshelf::model::vocab::xsd;
use rdfshelf::model::{Quad, TermRef};

/// What summing many `xsd:float`s in another order can do.
const TOLERANCE: f64 = 1e-3;

#[derive(Clone, Copy, Default)]
pub(super) struct Answer {
    pub(super) rows: u64,
    /// The sum of the rows' hashes.
    digest: u64,
    /// The sum of the magnitudes of the numbers that were left out of those.
    floats: f64,
}

fn hash_term(term: TermRef<'_>, hasher: &mut DefaultHasher) {
    (!term.is_blank_node()).then_some(term).hash(hasher);
}

pub(super) fn hash_quad(quad: &Quad, seed: u64) -> u64 {
    let mut hasher = DefaultHasher::new();
    seed.hash(&mut hasher);
    for term in [quad.subject.as_ref().into(), quad.predicate.as_ref().into(), quad.object.as_ref()]
    {
        hash_term(term, &mut hasher);
    }
    (!quad.graph_name.is_blank_node()).then_some(&quad.graph_name).hash(&mut hasher);
    hasher.finish()
}

fn float(term: TermRef<'_>) -> Option<f64> {
    let TermRef::Literal(literal) = term else { return None };
    let is_float = [xsd::FLOAT, xsd::DOUBLE].contains(&literal.datatype());
    literal.value().parse().ok().filter(|number: &f64| is_float && number.is_finite())
}

impl Answer {
    fn add(&mut self, hash: u64) {
        self.rows += 1;
        self.digest = self.digest.wrapping_add(hash);
    }

    /// Adds a stored statement, whose numbers must come back exactly.
    pub(super) fn add_quad(&mut self, quad: &Quad) {
        self.add(hash_quad(quad, 0));
    }

    /// Adds a row that a query computed.
    pub(super) fn add_row(&mut self, row: &mut dyn Iterator<Item = Option<TermRef<'_>>>) {
        let mut hasher = DefaultHasher::new();
        for (column, term) in row.enumerate() {
            let Some(term) = term else { continue };
            column.hash(&mut hasher);
            match float(term) {
                Some(number) => {
                    self.floats += number.abs();
                    (number < 0.0).hash(&mut hasher);
                }
                None => hash_term(term, &mut hasher),
            }
        }
        self.add(hasher.finish());
    }

    pub(super) fn rows_only(self) -> Self {
        Self { rows: self.rows, ..Self::default() }
    }

    pub(super) fn agrees_with(self, other: Self) -> bool {
        let is_close = self.floats == other.floats
            || (self.floats - other.floats).abs() <= TOLERANCE * self.floats.min(other.floats);
        (self.rows, self.digest) == (other.rows, other.digest) && is_close
    }
}

#[cfg(test)]
mod tests {
    use rdfshelf::model::Term;

    use super::*;

    fn answer(rows: &[&str]) -> Answer {
        let mut answer = Answer::default();
        for row in rows {
            let terms: Vec<Option<Term>> = row.split(',').map(|term| term.parse().ok()).collect();
            answer.add_row(&mut terms.iter().map(|term| term.as_ref().map(Term::as_ref)));
        }
        answer
    }

    #[test]
    fn order_labels_and_rounding_may_differ() {
        assert!(answer(&["1,_:a", "2,1.0e0"]).agrees_with(answer(&["2,1.00001e0", "1,_:b"])));
    }

    #[test]
    fn terms_their_columns_and_their_number_may_not() {
        for (one, other) in [("7", "07"), ("1,", ",1"), ("1e0", "1.1e0"), ("1e0", "-1e0")] {
            assert!(!answer(&[one]).agrees_with(answer(&[other])), "{one} and {other}");
        }
        assert!(!answer(&["1", "1", "2"]).agrees_with(answer(&["1", "2", "2"])));
    }
}
