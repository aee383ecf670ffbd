//! Jena took any text as a model's name or a blank node's label. These give each one that RDF's
//! syntaxes can write.

use std::borrow::Cow;
use std::fmt::Write;

use oxrdf::BlankNodeRef;

use crate::catalog::vocabulary::DEFAULT_MODEL;

/// What the name of a model's graph starts with, if the model's own is not an IRI.
const MODELS: &str = "urn:jena:model:";

/// The name of a model's graph. `None` is the default graph.
pub(crate) fn graph_iri(model: &str) -> Option<Cow<'_, str>> {
    if model == DEFAULT_MODEL {
        return None;
    }
    if oxiri::Iri::parse(model).is_ok() {
        return Some(model.into());
    }
    Some(encoded_iri(model).into())
}

/// The IRI that has a model's name percent-encoded in it.
pub(crate) fn encoded_iri(model: &str) -> String {
    let mut iri = String::from(MODELS);
    for byte in model.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            iri.push(byte.into());
        } else {
            _ = write!(iri, "%{byte:02X}");
        }
    }
    iri
}

/// The name that is percent-encoded in such an IRI.
pub(crate) fn model_of(iri: &str) -> Option<String> {
    let mut pieces = iri.strip_prefix(MODELS)?.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (hex, rest) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(hex, 16).ok()?);
        bytes.extend(rest.as_bytes());
    }
    String::from_utf8(bytes).ok()
}

/// The label itself if it is plain, or else `x` and its UTF-8 in hex.
///
/// No label that is kept starts with `x`, so different labels stay different.
pub(crate) fn blank_label(label: &str) -> Cow<'_, str> {
    let plain = label.starts_with(|first| matches!(first, 'a'..='w' | 'A'..='Z'))
        && label.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if plain {
        return label.into();
    }
    let mut hex = String::from("x");
    label.bytes().for_each(|byte| _ = write!(hex, "{byte:02x}"));
    hex.into()
}

/// Goes before a label that would not come back as it is, when it is written into Jena's tables.
const ESCAPE: &str = "rdfshelf:";

/// How blank nodes are labelled in tables that both we and Jena write to. It depends on who was first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Labels {
    /// Jena made the tables, and a label reads as it would from their dump.
    Jenas,
    /// We made them, and any label that RDF's syntaxes can write reads as it is.
    Ours,
}

impl Labels {
    /// The label of a stored node. One that [`stored`](Self::stored) gave comes back as it was given.
    pub(crate) fn read(self, stored: &str) -> Cow<'_, str> {
        self.escaped(stored).map_or_else(|| self.respelled(stored), Cow::from)
    }

    /// How a label is stored.
    pub(crate) fn stored(self, label: &str) -> Cow<'_, str> {
        self.unescaped(label).unwrap_or_else(|| [ESCAPE, label].concat().into())
    }

    /// Whether a label that is stored otherwise may also be there as it is, from before Jena came.
    pub(crate) fn may_be_verbatim(self, label: &str) -> bool {
        self.stored(label) != label && self.read(label) == label
    }

    fn respelled(self, stored: &str) -> Cow<'_, str> {
        // N-Triples allows a colon, which Jena's labels have, and Turtle does not.
        if self == Self::Ours && !stored.contains(':') && BlankNodeRef::new(stored).is_ok() {
            return stored.into();
        }
        blank_label(stored)
    }

    fn escaped(self, stored: &str) -> Option<&str> {
        stored.strip_prefix(ESCAPE).filter(|label| self.unescaped(label).is_none())
    }

    /// The label without an escape that reads as `label`, if any does.
    fn unescaped(self, label: &str) -> Option<Cow<'_, str>> {
        let from_hex = |hex: &str| {
            let byte = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
            String::from_utf8((0..hex.len()).step_by(2).map(byte).collect::<Option<_>>()?).ok()
        };
        let decoded = label.strip_prefix('x').and_then(from_hex).map(Cow::from);
        let reads_so = |stored: &Cow<'_, str>| {
            self.respelled(stored) == label && self.escaped(stored).is_none()
        };
        decoded.into_iter().chain([label.into()]).find(reads_so)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_come_back_in_both_directions() {
        let nested = blank_label("rdfshelf:1f").into_owned();
        for labels in [Labels::Jenas, Labels::Ours] {
            for label in ["b1", "1f", "x", "x6231", "x313233", "x3A", "xé", "a_b", "a:b", &nested]
            {
                assert_eq!(labels.read(&labels.stored(label)), label);
            }
            for stored in ["b1", "123", "-7a:1", "7a:1", "", "x31", "rdfshelf:b1", "rdfshelf:1f"] {
                assert_eq!(labels.stored(&labels.read(stored)), stored);
                assert!(BlankNodeRef::new(&labels.read(stored)).is_ok());
            }
        }
        assert_eq!([Labels::Jenas.read("1f"), Labels::Ours.read("1f")], ["x3166", "1f"]);
    }
}
