//! The functions on strings. Most give their result the language of their first argument.

use sha2::Digest;

use super::Value;
use super::decimal::Rounding;
use super::faults::Faults;
use super::number::round;
use crate::codec::{Node, TermKind};
use crate::{Error, ErrorKind, Result};

/// The longest string that an expression may build. A few nested calls could otherwise ask for
/// more memory than there is.
pub(super) const MAX_STRING_BYTES: usize = 256 << 20;

#[cold]
pub(super) fn too_long() -> Error {
    let mebibytes = MAX_STRING_BYTES >> 20;
    Error::new(ErrorKind::Limit, format!("a computed string may have {mebibytes} MiB at most"))
}

pub(super) fn check_length(bytes: usize) -> Result<()> {
    if bytes > MAX_STRING_BYTES { Err(too_long()) } else { Ok(()) }
}

/// A string with the language of `model`, if it has one.
pub(super) fn with_language_of(model: Node<'_>, text: &str) -> Value {
    Value::of(Node { text, ..model })
}

/// The arguments of a search, unless the second has a language that the first does not.
pub(super) fn compatible<'a>(text: &'a Value, part: &'a Value) -> Option<(Node<'a>, &'a str)> {
    let text = text.string_literal()?;
    let part = part.string_literal()?;
    (part.kind == TermKind::String || part.tag == text.tag).then_some((text, part.text))
}

pub(super) fn before(text: &Value, part: &Value) -> Option<Value> {
    let (node, part) = compatible(text, part)?;
    Some(match node.text.split_once(part) {
        Some((before, _)) => with_language_of(node, before),
        None => Value::string(""),
    })
}

pub(super) fn after(text: &Value, part: &Value) -> Option<Value> {
    let (node, part) = compatible(text, part)?;
    Some(match node.text.split_once(part) {
        Some((_, after)) => with_language_of(node, after),
        None => Value::string(""),
    })
}

/// The result has a language only if all arguments have the same one.
pub(super) fn concat(arguments: &[Value], faults: &mut Faults) -> Option<Value> {
    let mut model = arguments.first().map_or(Some(Node::string("")), Value::string_literal)?;
    let mut bytes = 0_usize;
    for argument in arguments {
        let node = argument.string_literal()?;
        bytes = bytes.saturating_add(node.text.len());
        if node.tag != model.tag {
            model = Node::string("");
        }
    }
    faults.unless_failed(check_length(bytes))?;
    let mut text = String::with_capacity(bytes);
    text.extend(arguments.iter().filter_map(Value::node).map(|node| node.text));
    Some(with_language_of(model, &text))
}

/// XPath's `fn:substring`: those characters, counted from 1, that fall in the range.
pub(super) fn substring(text: &Value, start: &Value, length: Option<&Value>) -> Option<Value> {
    let node = text.string_literal()?;
    let whole = |value: &Value| Some(round(value.number()?.to_f64(), Rounding::Nearest));
    let start = whole(start)?;
    let end = match length {
        Some(length) => start + whole(length)?,
        None => f64::INFINITY,
    };
    if start.is_nan() || end.is_nan() {
        return Some(with_language_of(node, ""));
    }
    // The byte offset after `count` characters. The cast turns a negative count into zero, and an
    // infinite one into the largest.
    let offset = |text: &str, count: f64| match count as usize {
        count if count >= text.len() => text.len(),
        count => text.char_indices().nth(count).map_or(text.len(), |(at, _)| at),
    };
    let start = start.max(1.0);
    let rest = &node.text[offset(node.text, start - 1.0)..];
    Some(with_language_of(node, &rest[..offset(rest, end - start)]))
}

pub(super) fn upper_case(text: &Value, faults: &mut Faults) -> Option<Value> {
    let node = text.string_literal()?;
    let bytes = |character: char| character.to_uppercase().map(char::len_utf8).sum();
    faults.unless_failed(check_growth(node.text, bytes))?;
    Some(with_language_of(node, &node.text.to_uppercase()))
}

pub(super) fn lower_case(text: &Value, faults: &mut Faults) -> Option<Value> {
    let node = text.string_literal()?;
    let bytes = |character: char| character.to_lowercase().map(char::len_utf8).sum();
    faults.unless_failed(check_growth(node.text, bytes))?;
    Some(with_language_of(node, &node.text.to_lowercase()))
}

pub(super) fn encode_for_uri(text: &Value, faults: &mut Faults) -> Option<Value> {
    let text = text.string_literal()?.text;
    let unreserved = |it: char| it.is_ascii_alphanumeric() || matches!(it, '-' | '_' | '.' | '~');
    let bytes = |it: char| if unreserved(it) { 1 } else { 3 * it.len_utf8() };
    faults.unless_failed(check_growth(text, bytes))?;
    let mut encoded = String::with_capacity(text.len());
    for byte in text.bytes() {
        if unreserved(byte.into()) {
            encoded.push(byte.into());
        } else {
            encoded.push('%');
            encoded.extend(hex(byte).map(|digit| digit.to_ascii_uppercase()));
        }
    }
    Some(Value::string(&encoded))
}

/// Checks that `text` stays within the limit when each character is replaced by so many `bytes`.
/// No character grows more than threefold, so a short text needs no counting.
fn check_growth(text: &str, bytes: impl Fn(char) -> usize) -> Result<()> {
    if text.len() <= MAX_STRING_BYTES / 3 {
        return Ok(());
    }
    check_length(text.chars().map(bytes).sum())
}

/// The basic filtering of RFC 4647.
pub(super) fn language_matches(tag: &str, range: &str) -> bool {
    if range == "*" {
        return !tag.is_empty();
    }
    tag.split_at_checked(range.len()).is_some_and(|(start, rest)| {
        start.eq_ignore_ascii_case(range) && (rest.is_empty() || rest.starts_with('-'))
    })
}

pub(super) fn digest<D: Digest>(text: &Value) -> Option<Value> {
    let digest = D::digest(text.simple_literal()?);
    Some(Value::string(&digest.iter().copied().flat_map(hex).collect::<String>()))
}

fn hex(byte: u8) -> [char; 2] {
    [byte >> 4, byte & 0xf].map(|digit| b"0123456789abcdef"[usize::from(digit)].into())
}
