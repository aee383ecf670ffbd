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
