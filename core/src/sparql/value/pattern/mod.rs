//! Regular expressions: XPath's dialect, [translated](translate) for the regex crates.
//!
//! A pattern becomes an automaton, which matches in linear time, so it cannot stall a query. Only
//! one with a back-reference needs a backtracking search, and that has a limit on its steps.
//!
//! A malformed pattern is an [`Invalid`](ErrorKind::Invalid) error, which SPARQL turns into a type
//! error. A valid one that we cannot run is a [`Limit`](ErrorKind::Limit), which fails the query.

mod alphabet;
mod cache;
mod class;
mod replace;
mod translate;

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::Arc;

use alphabet::Alphabet;
pub(super) use cache::RegexCache;
use regex_automata::meta::Regex;
use regex_syntax::ast::ErrorKind as SyntaxError;
use regex_syntax::hir::{Hir, HirKind, Look};

use super::Value;
use super::faults::Faults;
use crate::codec::Node;
use crate::error::excerpt;
use crate::{Error, ErrorKind, Result};

/// The size of an automaton beyond which it pays to shrink its [`Alphabet`].
const SMALL_BYTES: usize = 1 << 20;
const MAX_AUTOMATON_BYTES: usize = 32 << 20;
/// The parser needs far more memory than the text it reads, before any size limit applies.
const MAX_SOURCE_BYTES: usize = 1 << 20;
/// How often the search for one match may back up.
const MAX_BACKTRACKS: usize = 10_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    XPath,
    /// RDQL's, which the regex crates read as it is.
    Perl,
}

/// An argument of `REGEX` or `REPLACE` that must be a plain string.
#[derive(Clone, Copy, Debug)]
pub(crate) enum RegexArgument {
    Pattern,
    Replacement,
    Flags,
}

impl RegexArgument {
    /// Its text. Any other term is reported, as a malformed text would be.
    #[inline]
    pub(super) fn text<'a>(self, argument: &'a Value, faults: &mut Faults) -> Option<&'a str> {
        let text = argument.simple_literal().ok_or_else(|| self.refuse(argument.to_node().node()));
        faults.unless_failed(text)
    }

    #[cold]
    pub(crate) fn refuse(self, term: Node<'_>) -> Error {
        let role = match self {
            Self::Pattern => "a regular expression",
            Self::Replacement => "a replacement",
            Self::Flags => "the flags of a regular expression",
        };
        let shown = excerpt(&term.to_string());
        Error::invalid(format!("{role} must be a plain string, and {shown} is not"))
    }
}

/// A compiled regular expression.
#[derive(Clone, Debug)]
pub(super) struct CompiledRegex {
    matcher: Matcher,
    /// The `q` flag, which makes the replacement plain text too.
    quoted: bool,
    /// Whether it has a `^` or `$` of the flag `m`, and can match nothing only by means of one.
    empty_match_needs_line: bool,
    /// The start of its text, for messages.
    excerpt: String,
}

#[derive(Clone, Debug)]
enum Matcher {
    /// With the alphabet that a text must first be written in, if that is not all of Unicode.
    Automaton(Regex, Option<Arc<Alphabet>>),
    Backtracking(Arc<fancy_regex::Regex>),
}

/// Why a pattern does not compile.
enum CompileError {
    Malformed(String),
    Flag(char),
    TooLarge,
}

impl CompileError {
    fn malformed(reason: impl Display) -> Self {
        Self::Malformed(reason.to_string())
    }

    fn into_error(self, source: &str) -> Error {
        let shown = excerpt(source);
        match self {
            Self::Malformed(reason) => {
                Error::invalid(format!("the regular expression {shown:?} is malformed: {reason}"))
            }
            Self::Flag(flag) => Error::invalid(format!(
                "{flag:?} is not among the flags smixq of a regular expression"
            )),
            Self::TooLarge => Error::new(
                ErrorKind::Limit,
                format!("the regular expression {shown:?} is too large to compile"),
            ),
        }
    }
}

impl From<regex_syntax::Error> for CompileError {
    /// Takes only the reason, since the place is one in the translation.
    fn from(error: regex_syntax::Error) -> Self {
        match error {
            regex_syntax::Error::Parse(error) => match error.kind() {
                SyntaxError::NestLimitExceeded(_) | SyntaxError::DecimalInvalid => Self::TooLarge,
                reason => Self::malformed(reason),
            },
            regex_syntax::Error::Translate(error) => Self::malformed(error.kind()),
            other => Self::malformed(other),
        }
    }
}

/// Checks the arguments of `REGEX`, or with a `replacement` those of `REPLACE`.
///
/// The error is `Invalid` if they are malformed. No automaton is built for the pattern, which would
/// take as long as a small query does, so one that passes may yet be too large.
pub(crate) fn check_pattern(source: &str, flags: &str, replacement: Option<&str>) -> Result<()> {
    Parsed::new(Dialect::XPath, source, flags).map_err(|error| error.into_error(source))?;
    let Some(replacement) = replacement else { return Ok(()) };
    CompiledRegex::new(Dialect::XPath, "", flags)?.replace("", replacement).map(drop)
}

impl CompiledRegex {
    pub(super) fn new(dialect: Dialect, source: &str, flags: &str) -> Result<Self> {
        let parsed =
            Parsed::new(dialect, source, flags).map_err(|error| error.into_error(source))?;
        let empty_match_needs_line = dialect == Dialect::XPath
            && parsed.tree.properties().look_set().contains_anchor_line()
            && !matches_empty_outside_lines(&parsed.tree);
        Ok(Self {
            matcher: Matcher::new(parsed).map_err(|error| error.into_error(source))?,
            quoted: flags.contains('q'),
            empty_match_needs_line,
            excerpt: excerpt(source),
        })
    }

    #[inline]
    pub(super) fn is_match(&self, text: &str) -> Result<bool> {
        if self.ignores_match_at_end(text) {
            return Ok(self.first_match(text)?.is_some_and(|start| start < text.len()));
        }
        match &self.matcher {
            Matcher::Automaton(regex, alphabet) => Ok(regex.is_match(&*spell(alphabet, text))),
            Matcher::Backtracking(regex) => regex.is_match(text).map_err(|_| self.gave_up()),
        }
    }

    /// To XPath, a final newline ends the last line. To the regex crates it starts an empty one,
    /// where `^` and `$` match. An automaton cannot look ahead to rule that out, so a match that
    /// starts there is dropped afterwards.
    #[inline]
    fn ignores_match_at_end(&self, text: &str) -> bool {
        self.empty_match_needs_line && text.ends_with('\n')
    }

    /// The offset at which the first match starts.
    fn first_match(&self, text: &str) -> Result<Option<usize>> {
        Ok(match &self.matcher {
            Matcher::Automaton(regex, alphabet) => {
                regex.find(&*spell(alphabet, text)).map(|found| found.start())
            }
            Matcher::Backtracking(regex) => {
                regex.find(text).map_err(|_| self.gave_up())?.map(|found| found.start())
            }
        })
    }

    fn gave_up(&self) -> Error {
        let message = format!(
            "the regular expression {:?} takes too many steps to match its back-references",
            self.excerpt
        );
        Error::new(ErrorKind::Limit, message)
    }

    /// Roughly the memory that it takes, with that of its searches.
    fn bytes(&self) -> usize {
        match &self.matcher {
            Matcher::Automaton(regex, _) => (64 << 10) + 2 * regex.memory_usage(),
            // The crate does not tell.
            Matcher::Backtracking(_) => SMALL_BYTES,
        }
    }
}

#[inline]
fn spell<'a>(alphabet: &Option<Arc<Alphabet>>, text: &'a str) -> Cow<'a, str> {
    alphabet.as_ref().map_or(Cow::Borrowed(text), |alphabet| alphabet.spell(text))
}

/// Whether a pattern can match the empty string at a place where no line starts or ends.
fn matches_empty_outside_lines(pattern: &Hir) -> bool {
    match pattern.kind() {
        HirKind::Empty => true,
        HirKind::Literal(_) | HirKind::Class(_) => false,
        HirKind::Look(look) => !matches!(look, Look::StartLF | Look::EndLF),
        HirKind::Repetition(repetition) => {
            repetition.min == 0 || matches_empty_outside_lines(&repetition.sub)
        }
        HirKind::Capture(group) => matches_empty_outside_lines(&group.sub),
        HirKind::Concat(parts) => parts.iter().all(matches_empty_outside_lines),
        HirKind::Alternation(parts) => parts.iter().any(matches_empty_outside_lines),
    }
}

/// A pattern that is known to be well formed.
struct Parsed {
    /// Its syntax tree, with nothing in the place of each back-reference.
    tree: Hir,
    /// If it has back-references, its text for the backtracking engine.
    with_back_references: Option<String>,
}

impl Parsed {
    fn new(dialect: Dialect, source: &str, flags: &str) -> Result<Self, CompileError> {
        if let Some(flag) = flags.chars().find(|&flag| !"smixq".contains(flag)) {
            return Err(CompileError::Flag(flag));
        }
        if source.len() > MAX_SOURCE_BYTES {
            return Err(CompileError::TooLarge);
        }
        let modes: String = "smi".chars().filter(|&flag| flags.contains(flag)).collect();
        let mut text = if modes.is_empty() { String::new() } else { format!("(?{modes})") };
        match dialect {
            _ if flags.contains('q') => regex_syntax::escape_into(source, &mut text),
            Dialect::Perl if flags.contains('x') => text.extend(["(?x)", source]),
            Dialect::Perl => text.push_str(source),
            Dialect::XPath => {
                let translation = translate::translate(source, flags)?;
                text.push_str(&translation.text);
                if translation.has_back_reference {
                    // The parser knows no back-references, but can check the rest.
                    let tree = regex_syntax::parse(&translate::without_back_references(&text))?;
                    return Ok(Self { tree, with_back_references: Some(text) });
                }
            }
        }
        Ok(Self { tree: regex_syntax::parse(&text)?, with_back_references: None })
    }
}

impl Matcher {
    fn new(parsed: Parsed) -> Result<Self, CompileError> {
        if let Some(text) = &parsed.with_back_references {
            return Self::backtracking(text);
        }
        // Most patterns are small enough over all of Unicode, and then no text needs rewriting.
        if let Some(regex) = automaton(&parsed.tree, SMALL_BYTES) {
            return Ok(Self::Automaton(regex, None));
        }
        let alphabet = Alphabet::of(&parsed.tree).ok_or(CompileError::TooLarge)?;
        let regex = automaton(&alphabet.restrict(&parsed.tree), MAX_AUTOMATON_BYTES);
        Ok(Self::Automaton(regex.ok_or(CompileError::TooLarge)?, Some(Arc::new(alphabet))))
    }

    fn backtracking(text: &str) -> Result<Self, CompileError> {
        let regex = fancy_regex::RegexBuilder::new(text)
            .backtrack_limit(MAX_BACKTRACKS)
            .delegate_size_limit(MAX_AUTOMATON_BYTES)
            .build();
        Ok(Self::Backtracking(Arc::new(regex.map_err(|_| CompileError::TooLarge)?)))
    }
}

/// `None` if it would take more than `bytes`.
fn automaton(parsed: &Hir, bytes: usize) -> Option<Regex> {
    let config = Regex::config().nfa_size_limit(Some(bytes));
    Regex::builder().configure(config).build_from_hir(parsed).ok()
}
