//! Doubles that Rust reads and XML Schema does not, such as `"inf"` and `"-Infinity"`.
//!
//! They are ill-typed literals, of the class [`Other`](crate::codec::Class::Other). Version 0.1.0
//! stored the infinities among them as numbers. A class is part of an id, so those stay as they are,
//! and SQL must not compare the numbers of a dictionary that has one.

use oxrdf::vocab::xsd;

use crate::codec::{Node, NodeSet, is_floating};

/// Every such infinity: each of the two words in any case, with any sign.
pub(super) fn infinities() -> NodeSet {
    let mut spellings = NodeSet::default();
    for word in ["inf", "infinity"] {
        // Each bit of `capitals` decides the case of one letter.
        for capitals in 0..1 << word.len() {
            let cased = |(at, letter): (usize, char)| match capitals >> at & 1 {
                0 => letter,
                _ => letter.to_ascii_uppercase(),
            };
            let word: String = word.char_indices().map(cased).collect();
            if is_floating(&word) {
                continue;
            }
            for sign in ["", "+", "-"] {
                spellings.intern(Node::typed(&[sign, &word].concat(), xsd::DOUBLE.as_str()));
            }
        }
    }
    spellings
}
