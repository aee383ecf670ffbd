//! What XML and Turtle allow in a name. Turtle took its name characters from XML.

use std::borrow::Cow;
use std::fmt::Write;

use crate::codec::xml_name;

/// XML's `NameStartChar`, less the colon.
pub(in crate::io) fn starts_name(character: char) -> bool {
    matches!(character,
        'a'..='z' | 'A'..='Z' | '_'
        | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}' | '\u{f8}'..='\u{2ff}'
        | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}' | '\u{200c}'..='\u{200d}'
        | '\u{2070}'..='\u{218f}' | '\u{2c00}'..='\u{2fef}' | '\u{3001}'..='\u{d7ff}'
        | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}' | '\u{10000}'..='\u{effff}')
}

/// XML's `NameChar`, less the colon.
pub(in crate::io) fn continues_name(character: char) -> bool {
    starts_name(character)
        || matches!(character,
            '0'..='9' | '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}'..='\u{2040}')
}

/// Whether this is an XML name with no colon: an `NCName`.
pub(in crate::io) fn is_xml_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// Whether this is an `NCName` to every XML parser. The fifth edition of XML added many characters
/// to names, which expat and Xerces still refuse.
pub(super) fn is_portable_name(text: &str) -> bool {
    text.starts_with(xml_name::starts_name) && text.chars().all(xml_name::continues_name)
}

/// Whether Turtle and N-Triples can write this after `_:`, and Turtle after a prefix.
pub(super) fn is_label(text: &str) -> bool {
    text.starts_with(|first: char| starts_name(first) || first.is_ascii_digit())
        && text.chars().all(continues_name)
        && !text.ends_with('.')
}

/// Whether Turtle can declare this prefix.
pub(crate) fn is_prefix(name: &str, namespace: &str) -> bool {
    let legal = name.starts_with(char::is_alphabetic) && is_label(name);
    (name.is_empty() || legal) && oxiri::Iri::parse(namespace).is_ok()
}

/// A blank node's label as Turtle and N-Triples can hold it.
pub(in crate::io) fn turtle_label(label: &str) -> Cow<'_, str> {
    respell(label, is_label)
}

/// A blank node's label as `rdf:nodeID` can hold it.
pub(super) fn xml_label(label: &str) -> Cow<'_, str> {
    respell(label, is_portable_name)
}

/// Spells an illegal label in hex. A stream cannot know which labels are yet to come, so a legal
/// label with the reserved start gets a `_` after it. No hex digit is `_`, so no two labels collide.
fn respell(label: &str, is_legal: impl Fn(&str) -> bool) -> Cow<'_, str> {
    const RESERVED: &str = "_x-";
    if is_legal(label) {
        return match label.strip_prefix(RESERVED) {
            Some(rest) => format!("{RESERVED}_{rest}").into(),
            None => label.into(),
        };
    }
    let mut spelled = RESERVED.to_owned();
    for byte in label.bytes() {
        _ = write!(spelled, "{byte:02x}");
    }
    spelled.into()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn labels_become_legal_and_stay_apart() {
        let labels = ["", "0", "a", "a.", "a:b", "_x-", "_x-30", "_x-612e", "_x-_30", "😀", "-"];
        let turtle: BTreeSet<_> = labels.into_iter().map(turtle_label).collect();
        assert!(turtle.len() == labels.len() && turtle.iter().all(|label| is_label(label)));
        let xml: BTreeSet<_> = labels.into_iter().map(xml_label).collect();
        assert!(xml.len() == labels.len() && xml.iter().all(|label| is_xml_name(label)));
        assert_eq!(turtle_label("0"), "0");
        assert_eq!(xml_label("a."), "a.");
    }
}
