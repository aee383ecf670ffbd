//! Jena took any text as a model's name or a blank node's label. These give each one that RDF's
//! syntaxes can write.

use std::borrow::Cow;
use std::fmt::Write;

/// The name of a model's graph. `None` is the default graph.
pub(crate) fn graph_iri(model: &str) -> Option<Cow<'_, str>> {
    if model == "DEFAULT" {
        return None;
    }
    if oxiri::Iri::parse(model).is_ok() {
        return Some(model.into());
    }
    let mut iri = String::from("urn:jena:model:");
    for byte in model.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            iri.push(byte.into());
        } else {
            _ = write!(iri, "%{byte:02X}");
        }
    }
    Some(iri.into())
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

/// Goes before a label that [`blank_label`] never gives, when it is written into Jena's tables.
const OURS: &str = "rdfshelf:";

/// As [`blank_label`], but a label that [`stored_label`] wrote comes back as it was given.
pub(crate) fn blank_label_in_place(stored: &str) -> Cow<'_, str> {
    ours(stored).map_or_else(|| blank_label(stored), Cow::from)
}

/// The reverse of [`blank_label_in_place`].
pub(crate) fn stored_label(label: &str) -> Cow<'_, str> {
    jenas(label).unwrap_or_else(|| [OURS, label].concat().into())
}

fn ours(stored: &str) -> Option<&str> {
    stored.strip_prefix(OURS).filter(|label| jenas(label).is_none())
}

/// The label of Jena's that reads as `label`, if any does.
fn jenas(label: &str) -> Option<Cow<'_, str>> {
    let stored: Cow<'_, str> = match label.strip_prefix('x') {
        Some(hex) => {
            let byte = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
            let bytes = (0..hex.len()).step_by(2).map(byte).collect::<Option<_>>()?;
            String::from_utf8(bytes).ok()?.into()
        }
        None => label.into(),
    };
    (blank_label(&stored) == label && ours(&stored).is_none()).then_some(stored)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_come_back_in_both_directions() {
        let nested = blank_label("rdfshelf:1f").into_owned();
        for label in ["b1", "1f", "x", "x6231", "x313233", "x3A", "xé", "a_b", &nested] {
            assert_eq!(blank_label_in_place(&stored_label(label)), label);
        }
        for stored in ["b1", "123", "-7a:1", "", "x31", "rdfshelf:b1", "rdfshelf:1f"] {
            assert_eq!(stored_label(&blank_label_in_place(stored)), stored);
        }
    }
}
