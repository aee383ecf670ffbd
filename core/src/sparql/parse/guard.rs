//! A look at a query's tokens before and after the parser's, which recurses, backtracks, and tells
//! of a mistake only where it gave up.

use crate::error::excerpt_of;
use crate::{Error, ErrorKind, Position, Result};

/// The deepest nesting of brackets, and of the algebra that is made from them.
pub(super) const MAX_NESTING: usize = 100;
/// The parser reads what is inside some constructs twice, so nesting those takes exponential time.
const MAX_BACKTRACKING: usize = 12;
/// The most operators and groups. The parser chains them into trees that are freed by recursion.
const MAX_LINKS: usize = 250_000;

/// Words and punctuation with their offsets. Strings, IRIs and comments are left out.
fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let (start, rest) = (at, text.get(at..)?);
            let first = rest.chars().next()?;
            let is_word = |c: char| c.is_alphanumeric() || "_:?$%\\@".contains(c);
            let (len, shown) = match first {
                '#' => (rest.find(['\n', '\r']).unwrap_or(rest.len()), false),
                '"' | '\'' => (string_len(rest.as_bytes()), false),
                '<' => match rest[1..].find(|c| c <= ' ' || "<>\"{}|^`".contains(c)) {
                    // `?a<(((1)))&&?b>2` looks like an IRI too, so brackets that do not match count.
                    Some(end)
                        if rest[1 + end..].starts_with('>')
                            && rest[..end].matches(['(', '[', '!']).count() < 8 =>
                    {
                        (end + 2, false)
                    }
                    _ => (1, true),
                },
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

fn string_len(bytes: &[u8]) -> usize {
    let quotes = &bytes[..if bytes.starts_with(&[bytes[0]; 3]) { 3 } else { 1 }];
    let mut at = quotes.len();
    while at < bytes.len() && !bytes[at..].starts_with(quotes) {
        at += if bytes[at] == b'\\' { 2 } else { 1 };
    }
    bytes.len().min(at + quotes.len())
}

fn position(text: &str, offset: usize) -> Position {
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
                        "!, SUBSTR, REGEX, REPLACE and functions named by an IRI may nest {MAX_BACKTRACKING} deep at most"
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

/// Says what the parser's list of all that it `expected` at a place comes down to.
pub(super) fn explain(text: &str, place: Position, expected: &str) -> Error {
    let line_start: usize =
        text.split_inclusive('\n').take(place.line as usize - 1).map(str::len).sum();
    let offset = text[line_start..]
        .char_indices()
        .nth(place.column as usize - 1)
        .map_or(text.len(), |(at, _)| line_start + at);
    // The parser reads to the end of a word, or one past it, before it gives up.
    let word = tokens(text)
        .take_while(|&(start, _)| start < offset)
        .last()
        .filter(|&(start, token)| offset <= start + token.len() + 1);
    if expected.contains("Prefix not found")
        && let Some((start, name)) = tokens(text)
            .take_while(|&(start, _)| start < offset)
            .filter(|(_, token)| token.contains(':'))
            .last()
    {
        let prefix = name.split(':').next().unwrap_or("");
        return Error::syntax(
            position(text, start),
            format_args!("the prefix {prefix}: is not declared"),
        );
    }
    if expected.contains("IRI parsing failed") {
        return Error::syntax(
            place,
            "the IRI before this is malformed, or is relative and there is no BASE",
        );
    }
    // Among the tokens, and their sets of characters, the parser lists its own sentences.
    let options =
        expected.trim_start_matches("expected ").trim_start_matches("one of ").split(", ");
    let mut sentences = options.clone().filter(|option| {
        option.starts_with(char::is_alphabetic) && option.matches(' ').count() > 1
    });
    if let Some(sentence) = sentences.find(|sentence| !sentence.contains("1.2")) {
        return Error::syntax(place, sentence);
    }
    let (start, found) =
        word.unwrap_or_else(|| (offset, text[offset..].split_whitespace().next().unwrap_or("")));
    let found = if offset >= text.trim_end().len() && word.is_none() {
        "end of the text".to_owned()
    } else {
        format!("`{}`", excerpt_of(found, 30))
    };
    let wanted: Vec<&str> =
        options.filter(|option| !option.starts_with('[') && *option != "_").collect();
    let wanted = if word.is_none() && (1..=6).contains(&wanted.len()) {
        format!("; expected {}", wanted.join(" or "))
    } else {
        String::new()
    };
    Error::syntax(position(text, start), format_args!("unexpected {found}{wanted}"))
}
