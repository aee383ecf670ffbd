//! Names for advised tables and columns, which SQL can use without surprises.

use crate::Result;

/// Leaves room for a prefix and a number within what a schema allows.
const LONGEST_STEM: usize = 40;

/// PostgreSQL gives every table these columns.
pub(super) const ENGINE_COLUMNS: [&str; 6] = ["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"];

/// The last part of an IRI in lower case, with underscores between its words.
fn stem(iri: &str) -> String {
    let local = iri.rsplit(['/', '#', ':']).find(|part| !part.is_empty()).unwrap_or_default();
    let mut stem = String::new();
    let mut previous = '_';
    for character in local.chars() {
        if stem.len() >= LONGEST_STEM {
            break;
        }
        if character.is_alphanumeric() {
            if !previous.is_alphanumeric() || character.is_uppercase() && previous.is_lowercase() {
                stem.push('_');
            }
            stem.extend(character.to_lowercase());
        }
        previous = character;
    }
    // A name with this word in it is reserved, wherever it stands.
    let stem = stem.trim_start_matches('_').replace("rdfshelf", "rdf_shelf");
    if stem.is_empty() { "value".to_owned() } else { stem }
}

/// A name after `iri` that `is_free` accepts.
pub(super) fn name(iri: &str, mut is_free: impl FnMut(&str) -> Result<bool>) -> Result<String> {
    let stem = stem(iri);
    let mut attempt = 1_u64;
    let mut name = stem.clone();
    while !is_free(&name)? {
        // A number helps if the name is taken, but only another start if its start is reserved.
        attempt += 1;
        name = match attempt % 2 {
            0 => format!("{stem}_{}", attempt / 2 + 1),
            _ => format!("_{stem}_{}", attempt / 2),
        };
    }
    Ok(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_plain_and_free() {
        for (iri, expected) in [
            ("http://e/deliveryDays", "delivery_days"),
            ("http://e/a#has-URL/", "has_url"),
            ("urn:x:…", "value"),
            ("http://e/taken", "taken_2"),
            ("http://e/ardfrdfshelf", "ardfrdf_shelf"),
            ("http://e/rdfThing", "_rdf_thing_1"),
        ] {
            let is_free = |name: &str| Ok(name != "taken" && !name.starts_with("rdf_"));
            assert_eq!(name(iri, is_free).unwrap(), expected);
        }
    }
}
