//! XPath's `fn:replace`.
//!
//! XPath makes an error of a pattern that can match nothing, such as `^0*`. Other stores do not,
//! and people rely on that. An empty match is replaced too, unless it touches the match before it.

use std::ops::Range;

use super::{CompiledRegex, MAX_SOURCE_BYTES, Matcher, spell};
use crate::error::excerpt;
use crate::sparql::value::strings::{MAX_STRING_BYTES, too_long};
use crate::{Error, ErrorKind, Result};

/// A piece of a replacement.
enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

/// The result, as far as the last match.
struct Output<'a> {
    text: &'a str,
    pieces: &'a [Piece<'a>],
    result: String,
    /// How much of `text` has been copied or replaced.
    done: usize,
    /// See [`CompiledRegex::ignores_match_at_end`].
    ignores_match_at_end: bool,
}

impl Output<'_> {
    fn append(&mut self, part: &str) -> Result<()> {
        if self.result.len() + part.len() > MAX_STRING_BYTES {
            return Err(too_long());
        }
        self.result.push_str(part);
        Ok(())
    }

    /// Replaces a match. `group` gives the place of each group that took part in it.
    fn replace(&mut self, group: impl Fn(usize) -> Option<Range<usize>>) -> Result<()> {
        let Some(found) = group(0) else { return Ok(()) };
        if self.ignores_match_at_end && found.start == self.text.len() {
            return Ok(());
        }
        self.append(&self.text[self.done..found.start])?;
        self.done = found.end;
        self.pieces.iter().try_for_each(|piece| match *piece {
            Piece::Text(plain) => self.append(plain),
            Piece::Group(number) => self.append(&self.text[group(number).unwrap_or_default()]),
        })
    }
}

impl CompiledRegex {
    pub(in crate::sparql::value) fn replace(
        &self,
        text: &str,
        replacement: &str,
    ) -> Result<String> {
        let pieces = self.pieces(replacement)?;
        let mut output = Output {
            text,
            pieces: &pieces,
            result: String::new(),
            done: 0,
            ignores_match_at_end: self.ignores_match_at_end(text),
        };
        match (&self.matcher, &pieces[..]) {
            // Finding groups costs several times as much as finding matches.
            (Matcher::Automaton(regex, alphabet), [Piece::Text(_)]) => {
                for found in regex.find_iter(&*spell(alphabet, text)) {
                    output.replace(|_| Some(found.range()))?;
                }
            }
            (Matcher::Automaton(regex, alphabet), _) => {
                for groups in regex.captures_iter(&*spell(alphabet, text)) {
                    output.replace(|number| Some(groups.get_group(number)?.range()))?;
                }
            }
            (Matcher::Backtracking(regex), _) => {
                for groups in regex.captures_iter(text) {
                    let groups = groups.map_err(|_| self.gave_up())?;
                    output.replace(|number| Some(groups.get(number)?.range()))?;
                }
            }
        }
        output.append(&text[output.done..])?;
        Ok(output.result)
    }

    /// Splits a replacement at each `$1`, `\$` and `\\`. Under the flag `q` it is all plain text.
    fn pieces<'a>(&self, replacement: &'a str) -> Result<Vec<Piece<'a>>> {
        let malformed = |reason: &str| {
            let shown = excerpt(replacement);
            Error::invalid(format!("the replacement {shown:?} is malformed: {reason}"))
        };
        let mut pieces = Vec::new();
        let mut rest = replacement;
        while let Some(at) = rest.find(['\\', '$']).filter(|_| !self.quoted) {
            if pieces.len() > MAX_SOURCE_BYTES {
                return Err(Error::new(ErrorKind::Limit, "a replacement has too many parts"));
            }
            pieces.push(Piece::Text(&rest[..at]));
            let after = &rest[at + 1..];
            let (piece, length) = if rest[at..].starts_with('$') {
                self.group_at(after).ok_or_else(|| malformed("a digit must follow a $"))?
            } else {
                let escaped = after.get(..1).filter(|next| matches!(*next, "\\" | "$"));
                let escaped = escaped.ok_or_else(|| malformed(r"a \ or a $ must follow a \"))?;
                (Piece::Text(escaped), 1)
            };
            pieces.push(piece);
            rest = &after[length..];
        }
        pieces.push(Piece::Text(rest));
        Ok(pieces)
    }

    /// The group whose number starts `text`, and the length of that number.
    fn group_at(&self, text: &str) -> Option<(Piece<'static>, usize)> {
        let groups = match &self.matcher {
            Matcher::Automaton(regex, _) => regex.captures_len(),
            Matcher::Backtracking(regex) => regex.captures_len(),
        };
        let digit = |at| Some(char::from(*text.as_bytes().get(at)?).to_digit(10)? as usize);
        let mut group = digit(0)?;
        let mut length = 1;
        // A further digit belongs to the number only if there is such a group.
        while let Some(longer) = digit(length).map(|next| group * 10 + next)
            && longer < groups.max(10)
        {
            group = longer;
            length += 1;
        }
        Some((Piece::Group(group), length))
    }
}
