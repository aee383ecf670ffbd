//! From XPath's regular expressions to the syntax of the regex crates.
//!
//! Only what the two read differently is rewritten. Syntax that only the crates have, such as `\b`
//! and `(?i)`, passes through, since queries written for other stores use it.

use std::iter::Peekable;
use std::str::Chars;

use super::CompileError;
use super::class::{self, CharClass};

/// The most escapes such as `\w`. Each is thousands of ranges to the parser.
const MAX_SETS: usize = 2048;
/// The most subtractions within one another.
const MAX_SUBTRACTIONS: usize = 50;

pub(super) struct Translation {
    pub(super) text: String,
    pub(super) has_back_reference: bool,
}

/// What a backslash starts.
enum Escape {
    Set(String),
    /// One character, or something that passes through.
    Other(String),
}

struct Translator<'a> {
    rest: Peekable<Chars<'a>>,
    flags: &'a str,
    /// How many capturing groups have been opened.
    groups: usize,
    /// The groups that are still open, with the number of each that captures.
    open: Vec<Option<usize>>,
    /// How many escapes such as `\w` there have been.
    sets: usize,
}

pub(super) fn translate(source: &str, flags: &str) -> Result<Translation, CompileError> {
    let source = if flags.contains('x') { &without_white_space(source) } else { source };
    Translator { rest: source.chars().peekable(), flags, groups: 0, open: Vec::new(), sets: 0 }
        .run()
}

/// The `x` flag removes white space, except within square brackets.
fn without_white_space(source: &str) -> String {
    let mut depth = 0_usize;
    let mut is_escaped = false;
    let is_kept = |&next: &char| {
        match next {
            ' ' | '\t' | '\n' | '\r' if depth == 0 => return false,
            '[' if !is_escaped => depth += 1,
            ']' if !is_escaped => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_escaped = next == '\\' && !is_escaped;
        true
    };
    source.chars().filter(is_kept).collect()
}

/// A translation with nothing in the place of each back-reference.
pub(super) fn without_back_references(text: &str) -> String {
    let mut parts = text.split("(?(");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    // `run` writes each one as `(?(1)\1|)`. A `(?(` without that end is the user's own, and becomes
    // an unclosed group, which the parser refuses.
    for part in parts {
        plain.push_str("(?:)");
        plain.push_str(part.split_once("|)").map_or("(", |(_, rest)| rest));
    }
    plain
}

impl Translator<'_> {
    fn run(mut self) -> Result<Translation, CompileError> {
        let mut text = String::new();
        let mut has_back_reference = false;
        while let Some(next) = self.rest.next() {
            match next {
                '\\' if matches!(self.rest.peek(), Some('1'..='9')) => {
                    let group = self.back_reference()?;
                    // A group that took no part in the match counts as empty.
                    text.push_str(&format!(r"(?({group})\{group}|)"));
                    has_back_reference = true;
                }
                '\\' => match self.escape()? {
                    Escape::Set(set) if self.flags.contains('i') => {
                        text.extend(["(?-i:", &set, ")"])
                    }
                    Escape::Set(escape) | Escape::Other(escape) => text.push_str(&escape),
                },
                '[' => {
                    let sets_before = self.sets;
                    let class = self.class(0)?;
                    // The flag `i` must not apply to a set such as `\p{Lu}` within the class.
                    if self.flags.contains('i') && self.sets > sets_before {
                        text.push_str(&class.text_ignoring_case()?);
                    } else {
                        text.push_str(&class.text());
                    }
                }
                // XPath's dot matches neither line feed nor carriage return, as in the crates' mode `R`.
                '.' => text.push_str("(?R:.)"),
                '(' => {
                    let captures = self.rest.peek() != Some(&'?');
                    self.groups += usize::from(captures);
                    self.open.push(captures.then_some(self.groups));
                    text.push(next);
                }
                ')' => {
                    self.open.pop();
                    text.push(next);
                }
                _ => text.push(next),
            }
        }
        Ok(Translation { text, has_back_reference })
    }

    /// Reads the number after a backslash. A further digit belongs to it if there is such a group.
    fn back_reference(&mut self) -> Result<usize, CompileError> {
        let mut group = 0;
        while let Some(digit) = self.rest.peek().and_then(|next| next.to_digit(10))
            && (group == 0 || 10 * group + digit as usize <= self.groups)
        {
            group = 10 * group + digit as usize;
            self.rest.next();
        }
        if group > self.groups || self.open.contains(&Some(group)) {
            return Err(CompileError::malformed(format_args!(
                r"no group {group} ends before \{group}"
            )));
        }
        Ok(group)
    }

    /// Reads what follows a backslash.
    fn escape(&mut self) -> Result<Escape, CompileError> {
        let letter =
            self.rest.next().ok_or_else(|| CompileError::malformed("it ends with a backslash"))?;
        let set = match letter {
            'p' | 'P' => {
                let name = self.argument(1)?;
                let negation = if letter == 'P' { "^" } else { "" };
                match class::block(name.trim_matches(['{', '}'])) {
                    Some(ranges) => format!("[{negation}{ranges}]"),
                    None => format!(r"\{letter}{name}"),
                }
            }
            'x' => return Ok(Escape::Other(format!(r"\x{}", self.argument(2)?))),
            'u' => return Ok(Escape::Other(format!(r"\u{}", self.argument(4)?))),
            'U' => return Ok(Escape::Other(format!(r"\U{}", self.argument(8)?))),
            // Escaped, these would be word boundaries.
            '<' | '>' => return Ok(Escape::Other(letter.into())),
            _ => match class::escape(letter) {
                Some(set) => set,
                None => return Ok(Escape::Other(format!(r"\{letter}"))),
            },
        };
        self.sets += 1;
        if self.sets > MAX_SETS {
            return Err(CompileError::TooLarge);
        }
        Ok(Escape::Set(set))
    }

    /// Reads something in braces, or else so many characters.
    fn argument(&mut self, length: usize) -> Result<String, CompileError> {
        if self.rest.peek() != Some(&'{') {
            return Ok(self.rest.by_ref().take(length).collect());
        }
        let mut argument = String::new();
        while !argument.ends_with('}') {
            argument.push(
                self.rest.next().ok_or_else(|| CompileError::malformed("a { is not closed"))?,
            );
        }
        Ok(argument)
    }

    /// Reads what follows a `[`, and the `]`.
    fn class(&mut self, depth: usize) -> Result<CharClass, CompileError> {
        if depth > MAX_SUBTRACTIONS {
            return Err(CompileError::TooLarge);
        }
        let unclosed = || CompileError::malformed("a [ is not closed");
        let mut class =
            CharClass { negated: self.rest.next_if_eq(&'^').is_some(), ..CharClass::default() };
        loop {
            self.refuse_foreign_class()?;
            match self.rest.next().ok_or_else(unclosed)? {
                ']' => break,
                '-' if self.rest.next_if_eq(&'[').is_some() => {
                    class.subtracted = Some(Box::new(self.class(depth + 1)?));
                    self.rest.next_if_eq(&']').ok_or_else(unclosed)?;
                    break;
                }
                next => match self.member(next)? {
                    Escape::Set(set) => class.sets.push_str(&set),
                    Escape::Other(first) => {
                        class.characters.push_str(&first);
                        class.characters.push_str(&self.end_of_range()?);
                    }
                },
            }
        }
        if class.characters.is_empty() && class.sets.is_empty() {
            return Err(CompileError::malformed("there is nothing between [ and ]"));
        }
        Ok(class)
    }

    /// XPath allows no bare `[` in a class. We take one as a character, but not where other dialects
    /// mean a set by it, since the pattern would then silently match something else.
    fn refuse_foreign_class(&self) -> Result<(), CompileError> {
        let after = |start: &str| {
            let mut ahead = self.rest.clone();
            start.chars().all(|next| ahead.next() == Some(next)).then_some(ahead)
        };
        if after("&&[").is_some() {
            return Err(CompileError::malformed(
                "XPath has no &&; it subtracts, as in [a-z-[aeiou]]",
            ));
        }
        let after_name = after("[:").map(|it| it.skip_while(char::is_ascii_lowercase).take(2));
        if after_name.is_some_and(|end| end.eq([':', ']'])) {
            return Err(CompileError::malformed(
                r"XPath has no [:name:]; write a set such as \p{L} or \d",
            ));
        }
        Ok(())
    }

    /// Reads the member of a class that starts with `first`.
    fn member(&mut self, first: char) -> Result<Escape, CompileError> {
        match first {
            '\\' => self.escape(),
            _ => Ok(Escape::Other(regex_syntax::escape(first.encode_utf8(&mut [0; 4])))),
        }
    }

    /// Reads a hyphen and the last character of a range, if they come next.
    fn end_of_range(&mut self) -> Result<String, CompileError> {
        let mut ahead = self.rest.clone();
        let (Some('-'), Some(last)) = (ahead.next(), ahead.next()) else {
            return Ok(String::new());
        };
        // The hyphen is then a character, or starts a subtraction.
        if matches!(last, '[' | ']') || last == '-' && ahead.peek() == Some(&'[') {
            return Ok(String::new());
        }
        self.rest = ahead;
        match self.member(last)? {
            Escape::Other(last) => Ok(format!("-{last}")),
            Escape::Set(_) => {
                Err(CompileError::malformed("a range must end with a single character"))
            }
        }
    }
}
