//! A look at a query's tokens before the parser's, which recurses and backtracks.

use std::borrow::Cow;

use crate::{Error, ErrorKind, Position, Result};

/// The deepest nesting of brackets, and of the algebra that is made from them.
pub(super) const MAX_NESTING: usize = 100;
/// The parser reads what is inside some constructs twice, so nesting those takes exponential time.
const MAX_BACKTRACKING: usize = 12;
/// The most operators and groups. The parser chains them into trees that are freed by recursion.
const MAX_LINKS: usize = 250_000;

/// Words, strings, IRIs and punctuation with their offsets.
pub(super) fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let (start, rest) = (at, text.get(at..)?);
            let first = rest.chars().next()?;
            let is_word = |c: char| {
                c.is_alphanumeric() || matches!(c, '_' | ':' | '?' | '$' | '%' | '\\' | '@')
            };
            let (len, shown) = match first {
                '#' => (rest.find(['\n', '\r']).unwrap_or(rest.len()), false),
                '"' | '\'' => (string_len(rest.as_bytes()), true),
                '<' => (iri_len(rest.as_bytes()).unwrap_or(1), true),
                _ if is_word(first) => {
                    // A name may have a hyphen and escapes, where a variable or a number may not.
                    let (mut named, mut escaped) = (false, false);
                    let end = rest.find(|c| {
                        named |= c == ':';
                        let inside = std::mem::replace(&mut escaped, c == '\\' && named)
                            || is_word(c)
                            || named && c == '-';
                        !inside
                    });
                    (end.unwrap_or(rest.len()), true)
                }
                _ => (first.len_utf8(), !first.is_whitespace()),
            };
            at += len;
            if shown {
                return Some((start, &rest[..len]));
            }
        }
    })
}

fn iri_len(bytes: &[u8]) -> Option<usize> {
    let end = 1 + memchr::memchr2(b'<', b'>', &bytes[1..])?;
    let is_foreign = |byte| matches!(byte, 0..=b' ' | b'"' | b'{' | b'}' | b'|' | b'^' | b'`');
    // `?a<(((1)))&&?b>2` looks like an IRI too, so brackets that do not match count.
    let is_opening = |byte: &&u8| matches!(byte, b'(' | b'[' | b'!');
    let inside = &bytes[1..end];
    let is_iri = bytes[end] == b'>'
        && !inside.iter().fold(false, |any, &byte| any | is_foreign(byte))
        && inside.iter().filter(is_opening).count() < 8;
    is_iri.then_some(end + 1)
}

fn string_len(bytes: &[u8]) -> usize {
    let quotes = &bytes[..if bytes.starts_with(&[bytes[0]; 3]) { 3 } else { 1 }];
    let mut at = quotes.len();
    while at < bytes.len() && !bytes[at..].starts_with(quotes) {
        at += if bytes[at] == b'\\' { 2 } else { 1 };
    }
    bytes.len().min(at + quotes.len())
}

pub(super) fn position(text: &str, offset: usize) -> Position {
    let line = text[..offset].rsplit('\n').next().unwrap_or("");
    Position {
        line: 1 + text[..offset].matches('\n').count() as u64,
        column: 1 + line.chars().count() as u64,
    }
}

/// Runs `parse` on a stack that suits the text, or refuses the text.
pub(super) fn within_limits<T: Send>(
    text: &str,
    parse: impl FnOnce(&str) -> Result<T> + Send,
) -> Result<T> {
    let text = text.trim_start_matches('\u{feff}');
    // For each open bracket, how many constructs that backtrack are around its content.
    let (mut open, mut deepest, mut links) = (vec![0], 0, 0);
    let mut before = [""; 3];
    for (offset, token) in tokens(text) {
        let refuse = |what: String| {
            let Position { line, column } = position(text, offset);
            Err(Error::new(ErrorKind::Limit, format!("line {line}, column {column}: {what}")))
        };
        match token {
            "(" | "[" | "{" => {
                let backtracking = open.last().unwrap_or(&0) + backtracks(before, token);
                open.push(backtracking);
                deepest = deepest.max(open.len());
                links += usize::from(token == "{" || before[0].ends_with(char::is_alphabetic));
                if open.len() > MAX_NESTING + 1 {
                    return refuse(format!("brackets may nest {MAX_NESTING} deep at most"));
                } else if backtracking > MAX_BACKTRACKING {
                    return refuse(format!(
                        "!, SUBSTR, REGEX and REPLACE may nest {MAX_BACKTRACKING} deep at most"
                    ));
                }
            }
            ")" | "]" | "}" if open.len() > 1 => _ = open.pop(),
            "!" if before[..2] == ["!"; 2] => {
                return Err(Error::syntax(position(text, offset), "one ! is enough"));
            }
            "|" | "&" | "+" | "-" | "*" | "/" | "^" | "!" => links += 1,
            _ => {}
        }
        if links > MAX_LINKS {
            return refuse(format!("a query may have {MAX_LINKS} operators and groups at most"));
        }
        before = [token, before[0], before[1]];
    }
    if deepest <= 10 && links <= 80 { parse(text) } else { on_large_stack(links, || parse(text)) }
}

/// How many times over the parser may start again on the content of a bracket, given the tokens
/// before it, last first.
fn backtracks(before: [&str; 3], bracket: &str) -> usize {
    let is = |names: &[&str]| names.iter().any(|name| before[0].eq_ignore_ascii_case(name));
    let is_name = |token: &str| token.starts_with(char::is_alphabetic);
    let negated = before.into_iter().find(|token| !is_name(token)) == Some("!");
    usize::from(negated)
        + usize::from(bracket == "(" && is(&["SUBSTR", "REGEX", "REPLACE", "GROUP_CONCAT"]))
}

/// Only the part of a stack that is used takes memory.
pub(super) fn on_large_stack<T: Send>(
    links: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let builder = std::thread::Builder::new().stack_size((32 << 20) + 2048 * links);
    std::thread::scope(|scope| {
        builder
            .spawn_scoped(scope, work)?
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// The text without two things that are legal and that the parser gets wrong: booleans in upper
/// case, and `(?a AS ?b)`, which in `GROUP BY` loses `?b`.
pub(super) fn mended(text: &str) -> Cow<'_, str> {
    let (mut edits, mut before, mut is_grouping) = (Vec::new(), [(0, ""); 2], false);
    for (start, token) in tokens(text) {
        let is = |word: &str| token.eq_ignore_ascii_case(word);
        is_grouping = is("GROUP") || is_grouping && !is("SELECT") && !is("BIND");
        if let Some(word) = ["true", "false"].into_iter().find(|&word| token != word && is(word)) {
            edits.push((start..start + word.len(), word.to_owned()));
        } else if let [(at, variable), (_, "(")] = before
            && is_grouping
            && is("AS")
            && variable.starts_with(['?', '$'])
        {
            edits.push((at..at + variable.len(), format!("COALESCE({variable})")));
        }
        before = [(start, token), before[0]];
    }
    if edits.is_empty() {
        return text.into();
    }
    let (mut mended, mut copied) = (String::new(), 0);
    for (range, replacement) in edits {
        mended.extend([&text[copied..range.start], &replacement]);
        copied = range.end;
    }
    (mended + &text[copied..]).into()
}

/// If the query is a `SELECT *`: its variables in the order that they are written in.
pub(super) fn order_of_star(text: &str) -> Option<impl Iterator<Item = &str>> {
    let mut rest = tokens(text)
        .map(|(_, token)| token)
        .skip_while(|token| !token.eq_ignore_ascii_case("SELECT"))
        .skip(1);
    let first = rest.find(|token| !token.starts_with(char::is_alphabetic))?;
    (first == "*").then(|| rest.filter_map(|token| token.strip_prefix(['?', '$'])))
}
