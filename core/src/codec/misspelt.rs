//! Doubles that Rust reads and XML Schema does not, such as `"inf"` and `"-Infinity"`.
//!
//! They are ill-typed literals, of the class [`Other`](Class::Other). Version 0.1.0 stored the
//! infinities among them as numbers. A class is part of an id, so those stay as they are, and SQL
//! must not compare the numbers of a dictionary that has one.

use super::{Class, Node};

const DOUBLE: &str = oxrdf::vocab::xsd::DOUBLE.as_str();

/// Whether a text that Rust reads as a float is one in XML Schema too.
pub(crate) fn is_floating(text: &str) -> bool {
    matches!(text, "INF" | "+INF" | "-INF" | "NaN") || text.bytes().any(|it| it.is_ascii_digit())
}

impl Class {
    /// Whether a stored term can rightly have this class.
    pub(crate) fn suits(self, node: Node<'_>) -> bool {
        let is_infinite = || node.tag == DOUBLE && node.text.parse().is_ok_and(f64::is_infinite);
        self == Self::of(node).0 || self == Self::Number && is_infinite()
    }
}

#[cfg(feature = "sparql")]
impl super::dictionary::Dictionary {
    /// Whether each term of the class `Number` is one. No write can change that, so it is found once.
    pub(crate) fn has_only_true_numbers(
        &self,
        txn: &dyn crate::storage::ReadTxn,
    ) -> crate::Result<bool> {
        if let Some(&known) = self.has_only_true_numbers.get() {
            return Ok(known);
        }
        let mut spellings = super::NodeSet::default();
        for word in ["inf", "infinity"] {
            for capitals in 0..1 << word.len() {
                let cased = |(at, letter): (usize, char)| match capitals >> at & 1 {
                    0 => letter,
                    _ => letter.to_ascii_uppercase(),
                };
                let word: String = word.char_indices().map(cased).collect();
                for sign in ["", "+", "-"].into_iter().filter(|_| !is_floating(&word)) {
                    spellings.intern(Node::typed(&[sign, &word].concat(), DOUBLE));
                }
            }
        }
        let ids = self.find(txn, &spellings)?;
        Ok(*self
            .has_only_true_numbers
            .get_or_init(|| ids.iter().all(|id| id.class() != Class::Number)))
    }
}
