//! Saying where a query went wrong.
//!
//! The parser reports the furthest place that it looked at, and to try a keyword it looks that many
//! characters ahead, past the token at fault. So we parse once more with the last few tokens spaced
//! out. The furthest place is then in the gap after that token.

use super::guard::{position, tokens};
use crate::error::excerpt_of;
use crate::{Error, ErrorKind};

/// Longer than any keyword.
const GAP: usize = 20;

/// The offset and the rest of a complaint, which reads `error at LINE:COLUMN: expected …`.
fn read<'c>(complaint: &'c str, text: &str) -> Option<(usize, &'c str)> {
    let (place, expected) = complaint.strip_prefix("error at ")?.split_once(": ")?;
    let (line, column) = place.split_once(':')?;
    let (line, column) = (
        line.parse::<usize>().ok()?.checked_sub(1)?,
        column.parse::<usize>().ok()?.checked_sub(1)?,
    );
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    Some((
        text[start..].char_indices().nth(column).map_or(text.len(), |(at, _)| start + at),
        expected,
    ))
}

/// Where the words near `offset` start. Space can be put there without changing what they are.
fn word_starts(text: &str, offset: usize) -> Vec<usize> {
    let is_apart = |token: &str| ["(", ")", "{", "}", "[", "]", ",", ";"].contains(&token);
    let (mut starts, mut before) = (Vec::new(), (0, "("));
    for (start, token) in tokens(text).take_while(|&(start, _)| start <= offset + GAP) {
        if start > before.0 + before.1.len() || is_apart(token) || is_apart(before.1) {
            starts.push(start);
        }
        before = (start, token);
    }
    starts.split_off(starts.len().saturating_sub(2 * GAP))
}

/// The last variable that a `BIND` assigns although it occurs earlier in the same group.
fn rebound(text: &str) -> Option<(usize, &str)> {
    let (mut groups, mut after_as, mut found) = (vec![foldhash::HashSet::default()], false, None);
    for (start, token) in tokens(text) {
        match token {
            "{" => groups.push(foldhash::HashSet::default()),
            "}" => _ = groups.pop(),
            _ if token.starts_with(['?', '$'])
                && !groups.last_mut()?.insert(&token[1..])
                && after_as
                && groups.len() > 1 =>
            {
                found = Some((start, token))
            }
            _ => {}
        }
        after_as = token.eq_ignore_ascii_case("AS");
    }
    found
}

/// Whether the word at `offset` is the keyword that a request starts with.
fn is_other_request(word: &str, text: &str, offset: usize) -> bool {
    let keywords = [
        "SELECT",
        "ASK",
        "CONSTRUCT",
        "DESCRIBE",
        "INSERT",
        "DELETE",
        "WITH",
        "LOAD",
        "CLEAR",
        "DROP",
        "CREATE",
        "COPY",
        "MOVE",
        "ADD",
    ];
    let is_keyword = |word: &str| keywords.iter().any(|keyword| word.eq_ignore_ascii_case(keyword));
    is_keyword(word) && !tokens(&text[..offset]).any(|(_, token)| is_keyword(token))
}

/// `complain` parses a text, and gives the parser's complaint.
pub(super) fn explain(
    text: &str,
    complaint: String,
    complain: impl Fn(&str) -> Option<String>,
) -> Error {
    let Some((offset, _)) = read(&complaint, text) else {
        return Error::new(ErrorKind::Syntax, complaint);
    };
    let mut starts = word_starts(text, offset);
    starts.push(text.len());
    let (mut spaced, mut moved) = (text[..starts[0]].to_owned(), Vec::new());
    for word in starts.windows(2) {
        moved.push(spaced.len());
        spaced.extend([&text[word[0]..word[1]], "\n", &" ".repeat(GAP)]);
    }
    moved.push(spaced.len());
    let complaint = complain(&spaced).unwrap_or_default();
    let (reached, expected) = read(&complaint, &spaced).unwrap_or((0, ""));
    let word = moved.iter().rposition(|&start| start <= reached).unwrap_or(0);
    let refuse = |offset: usize, message: &str| Error::syntax(position(text, offset), message);
    let last = |is_it: fn(&str) -> bool| {
        tokens(&text[..starts[(word + 1).min(starts.len() - 1)]])
            .filter(|(_, token)| is_it(token))
            .last()
    };

    if expected.contains("Prefix not found")
        && let Some((start, name)) =
            last(|token| !token.starts_with(['<', '"', '\'']) && token.contains(':'))
    {
        return refuse(
            start,
            &format!("the prefix {}: is not declared", name.split(':').next().unwrap_or("")),
        );
    }
    if expected.contains("IRI parsing failed") {
        let (start, iri) = last(|token| token.starts_with('<') && token.len() > 1)
            .unwrap_or((starts[word], "this IRI"));
        return refuse(
            start,
            &format!("{} is malformed, or is relative and there is no BASE", excerpt_of(iri, 80)),
        );
    }
    // Among the tokens that it expected, the parser lists its own sentences.
    let mut options =
        expected.trim_start_matches("expected ").trim_start_matches("one of ").split(", ");
    let is_sentence = |option: &&str| {
        option.starts_with(char::is_alphabetic)
            && option.matches(' ').count() > 1
            && !option.contains("1.2")
    };
    match options.find(is_sentence) {
        Some(sentence) if sentence.contains("a variable that is unbound") => {
            let start = last(|token| token.eq_ignore_ascii_case("SELECT"))
                .map_or(starts[word], |(start, _)| start);
            return refuse(
                start,
                "this SELECT groups its solutions, and has a variable that is neither in GROUP BY nor inside an aggregate",
            );
        }
        Some(sentence) => return refuse(starts[word], sentence),
        None => {}
    }
    // This sentence does not come through: the parser has looked further before it says it.
    if let Some((start, variable)) =
        rebound(text).filter(|&(start, _)| start < offset && text[starts[word]..].starts_with('}'))
    {
        return refuse(
            start,
            &format!("BIND cannot assign {variable}, which the group has used already"),
        );
    }
    match starts.get(word + 1).and_then(|&end| text[starts[word]..end].split_whitespace().next()) {
        Some(found) if is_other_request(found, text, starts[word]) => refuse(
            starts[word],
            &format!("unexpected `{found}`: a query and an update cannot stand in for each other"),
        ),
        Some(found) => refuse(starts[word], &format!("unexpected `{}`", excerpt_of(found, 30))),
        None => refuse(text.len(), "unexpected end of the text"),
    }
}
