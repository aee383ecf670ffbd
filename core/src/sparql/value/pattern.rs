//! Regular expressions: XPath's dialect, translated for the regex crate.
//!
//! That crate matches in linear time, so no pattern can stall a query. The price is that
//! back-references are errors.

use std::collections::HashMap;

use regex::{Regex, RegexBuilder};

use super::MAX_STRING_BYTES;

/// The compiled size of an ordinary pattern, and of the largest that we accept.
const SMALL_BYTES: usize = 128 << 10;
const LARGE_BYTES: usize = 8 << 20;
const CACHE_BYTES: usize = 64 << 20;
/// The parser needs far more memory than the text it reads, before any size limit applies.
const MAX_SOURCE_BYTES: usize = 1 << 20;

/// XML's NameStartChar, and what NameChar adds to it.
const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\u0300-\u036F\u203F\u2040";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    XPath,
    /// RDQL's, which the regex crate reads as it is.
    Perl,
}

/// A compiled regular expression.
#[derive(Clone, Debug)]
pub(super) struct Pattern {
    regex: Regex,
    /// The `q` flag, which makes the replacement plain text too.
    quoted: bool,
    matches_empty: bool,
    /// A bound on the compiled size.
    bytes: usize,
}

/// A piece of a replacement.
enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

impl Pattern {
    pub(super) fn new(dialect: Dialect, source: &str, flags: &str) -> Option<Self> {
        if source.len() > MAX_SOURCE_BYTES || !flags.chars().all(|flag| "smixq".contains(flag)) {
            return None;
        }
        let (quoted, spaced) = (flags.contains('q'), flags.contains('x'));
        let mut builder = RegexBuilder::new(&match dialect {
            _ if quoted => regex::escape(source),
            Dialect::XPath => translate(source, spaced)?,
            Dialect::Perl => source.to_owned(),
        });
        builder
            .case_insensitive(flags.contains('i'))
            .dot_matches_new_line(flags.contains('s'))
            .multi_line(flags.contains('m'))
            .ignore_whitespace(spaced && dialect == Dialect::Perl);
        // The crate does not tell a pattern's size, only whether it is within a limit.
        let (regex, bytes) = [SMALL_BYTES, LARGE_BYTES]
            .into_iter()
            .find_map(|bytes| Some((builder.size_limit(bytes).build().ok()?, bytes)))?;
        Some(Self { matches_empty: regex.is_match(""), regex, quoted, bytes })
    }

    #[inline]
    pub(super) fn is_match(&self, text: &str) -> bool {
        self.regex.is_match(text)
    }

    /// XPath's `fn:replace`.
    pub(super) fn replace(&self, text: &str, replacement: &str) -> Option<String> {
        if self.matches_empty {
            return None;
        }
        let pieces = self.pieces(replacement)?;
        let mut result = String::new();
        let mut append = |part: &str| {
            (result.len() + part.len() <= MAX_STRING_BYTES).then(|| result.push_str(part))
        };
        let mut done = 0;
        if let [Piece::Text(plain)] = pieces[..] {
            // Finding groups costs several times as much as finding matches.
            for found in self.regex.find_iter(text) {
                append(&text[done..found.start()])?;
                append(plain)?;
                done = found.end();
            }
        } else {
            for groups in self.regex.captures_iter(text) {
                let found = groups.get(0)?;
                append(&text[done..found.start()])?;
                for piece in &pieces {
                    append(match *piece {
                        Piece::Text(plain) => plain,
                        Piece::Group(group) => groups.get(group).map_or("", |it| it.as_str()),
                    })?;
                }
                done = found.end();
            }
        }
        append(&text[done..])?;
        Some(result)
    }

    fn pieces<'a>(&self, mut rest: &'a str) -> Option<Vec<Piece<'a>>> {
        let mut pieces = Vec::new();
        while let Some(at) = rest.find(['\\', '$']).filter(|_| !self.quoted) {
            if pieces.len() > MAX_SOURCE_BYTES {
                return None;
            }
            pieces.push(Piece::Text(&rest[..at]));
            let (escape, after) = (rest[at..].starts_with('\\'), &rest[at + 1..]);
            let mut used = 1;
            pieces.push(if escape {
                Piece::Text(after.get(..1).filter(|next| matches!(*next, "\\" | "$"))?)
            } else {
                // A further digit belongs to the number only if there is such a group.
                let digit =
                    |at| Some(char::from(*after.as_bytes().get(at)?).to_digit(10)? as usize);
                let mut group = digit(0)?;
                while let Some(longer) = digit(used).map(|next| group * 10 + next)
                    && longer < self.regex.captures_len().max(10)
                {
                    (group, used) = (longer, used + 1);
                }
                Piece::Group(group)
            });
            rest = &after[used..];
        }
        pieces.push(Piece::Text(rest));
        Some(pieces)
    }
}

/// Rewrites what the two dialects read differently. Syntax that only the regex crate has, such as
/// `\b` and `(?i)`, passes through, since queries written for other stores use it.
fn translate(source: &str, spaced: bool) -> Option<String> {
    let mut out = String::with_capacity(source.len());
    let mut rest = source.chars().peekable();
    // For each open class, whether a subtraction has closed its own characters already. A class
    // becomes `[[own]--[subtracted]]`, so that `^` negates only the former.
    let mut classes = Vec::new();
    while let Some(next) = rest.next() {
        let inside = !classes.is_empty();
        let ignored = |it: &char| spaced && !inside && matches!(it, ' ' | '\t' | '\n' | '\r');
        match next {
            _ if ignored(&next) => {}
            '\\' => match rest.find(|it| !ignored(it))? {
                's' => out.push_str(r"[ \t\n\r]"),
                'S' => out.push_str(r"[^ \t\n\r]"),
                'w' => out.push_str(r"[^\p{P}\p{Z}\p{C}]"),
                'W' => out.push_str(r"[\p{P}\p{Z}\p{C}]"),
                'i' => out.extend(["[", NAME_START, "]"]),
                'I' => out.extend(["[^", NAME_START, "]"]),
                'c' => out.extend(["[", NAME_START, NAME_REST, "]"]),
                'C' => out.extend(["[^", NAME_START, NAME_REST, "]"]),
                // Escaped, these would be word boundaries.
                bracket @ ('<' | '>') => out.push(bracket),
                other => out.extend(['\\', other]),
            },
            // In this mode a dot does not match a carriage return either.
            '.' if !inside => out.push_str("(?R:.)"),
            '[' if !inside => {
                classes.push(false);
                out.push_str("[[");
            }
            '-' if inside && rest.next_if_eq(&'[').is_some() => {
                *classes.last_mut()? = true;
                classes.push(false);
                out.push_str("]--[[");
            }
            ']' if inside => out.push_str(if classes.pop()? { "]" } else { "]]" }),
            '[' | '&' | '~' if inside => out.extend(['\\', next]),
            '-' if inside && (out.ends_with('-') || rest.peek() == Some(&'-')) => {
                // Two hyphens would be a subtraction. The one that does not make a range is plain.
                let range = rest.peek() == Some(&'-') && !out.ends_with(['[', '^']);
                out.push_str(if range { "-" } else { r"\x2D" });
            }
            _ => out.push(next),
        }
        if out.len() > 4 * MAX_SOURCE_BYTES {
            return None;
        }
    }
    classes.is_empty().then_some(out)
}

/// The patterns that a query computes, which tend to repeat from one solution to the next.
#[derive(Debug, Default)]
pub(super) struct PatternCache {
    patterns: HashMap<String, Option<Pattern>>,
    bytes: usize,
    /// Kept so that a hit allocates nothing.
    key: String,
}

impl PatternCache {
    pub(super) fn get(&mut self, dialect: Dialect, source: &str, flags: &str) -> Option<&Pattern> {
        if source.len() + flags.len() > MAX_SOURCE_BYTES || flags.contains('/') {
            return None;
        }
        self.key.clear();
        self.key.extend([if dialect == Dialect::XPath { "x" } else { "p" }, flags, "/", source]);
        if !self.patterns.contains_key(&self.key) {
            if self.bytes > CACHE_BYTES {
                self.patterns.clear();
                self.bytes = 0;
            }
            let pattern = Pattern::new(dialect, source, flags);
            self.bytes += self.key.len() + pattern.as_ref().map_or(SMALL_BYTES, |it| it.bytes);
            self.patterns.insert(self.key.clone(), pattern);
        }
        self.patterns.get(&self.key)?.as_ref()
    }
}
