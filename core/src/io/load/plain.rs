//! The lines that nearly all N-Triples and N-Quads consist of, cut up without copying.
//!
//! A *plain* line has one statement, single spaces, no escape and no comment. This only finds its
//! terms. Whether each is valid is for the caller to check, and any other line is for the real parser.

use memchr::memchr;

use crate::codec::{Node, TermKind};

/// The triple and any graph of a line that holds no backslash and no line break, if it is plain.
pub(super) fn statement(mut line: &str) -> Option<([Node<'_>; 3], Option<Node<'_>>)> {
    let line = &mut line;
    let triple = [term(line)?, term(line)?, term(line)?];
    let graph = if *line == "." { None } else { Some(term(line)?) };
    let is_resource = |node: Node<'_>| matches!(node.kind, TermKind::Iri | TermKind::Blank);
    let fits =
        is_resource(triple[0]) && triple[1].kind == TermKind::Iri && graph.is_none_or(is_resource);
    (fits && *line == ".").then_some((triple, graph))
}

/// Takes a term and the space after it.
#[inline]
fn term<'a>(rest: &mut &'a str) -> Option<Node<'a>> {
    let node = if skip(rest, "<") {
        Node::iri(until(rest, b'>')?)
    } else if skip(rest, "\"") {
        let text = until(rest, b'"')?;
        if skip(rest, "^^<") {
            Node::typed(text, until(rest, b'>')?)
        } else if skip(rest, "@") {
            return Some(Node::tagged(text, until(rest, b' ')?));
        } else {
            Node::string(text)
        }
    } else {
        let label = if skip(rest, "_:") { until(rest, b' ')? } else { "" };
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-');
        let is_label = !label.is_empty() && !label.starts_with('-') && label.bytes().all(is_plain);
        return is_label.then(|| Node::blank(label));
    };
    skip(rest, " ").then_some(node)
}

/// Takes `prefix` if it comes next.
#[inline]
fn skip(rest: &mut &str, prefix: &str) -> bool {
    let Some(after) = rest.strip_prefix(prefix) else { return false };
    *rest = after;
    true
}

/// Takes the text before an ASCII character, and that too.
#[inline]
fn until<'a>(rest: &mut &'a str, end: u8) -> Option<&'a str> {
    let (before, after) = rest.split_at(memchr(end, rest.as_bytes())?);
    *rest = &after[1..];
    Some(before)
}
