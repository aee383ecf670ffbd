//! Tests for a language tag that can never be true.
//!
//! Tags are kept in lower case, so `LANG(?label) = "en-GB"` is false and `!=` is true, whatever the
//! data. A request that tests for `"en-gb"` as well was written to work on any store, and is left alone.

use foldhash::{HashMap, HashSet};
use oxrdf::Term;

use super::Warning;
use crate::Position;
use crate::codec::Kind;
use crate::error::excerpt;
use crate::sparql::algebra::{
    Builder, Constant, Expression, Function, Operator, Term as Operand, Values, Var, Vars,
};

/// What a query has compared so far. Which of its variables hold a tag is known only at its end.
#[derive(Default)]
pub(crate) struct Comparisons {
    tests: Vec<(usize, Subject, Operand)>,
    /// The variables that are assigned a tag.
    tags: Vars,
    /// The constants that `BIND` and `VALUES` give to variables.
    given: HashMap<Var, Vec<Constant>>,
}

/// The side of a comparison that may be a term's tag.
#[derive(Clone, Copy)]
enum Subject {
    Tag,
    Var(Var),
}

impl Subject {
    fn of(expression: &Expression) -> Option<Self> {
        match expression {
            Expression::Var(var) => Some(Self::Var(*var)),
            Expression::Call(Function::Lang, _) => Some(Self::Tag),
            Expression::Call(Function::Str | Function::LCase, inner) => Self::of(inner.first()?),
            _ => None,
        }
    }
}

impl Comparisons {
    pub(super) fn note(&mut self, offset: usize, expression: &Expression, query: &Builder<'_>) {
        use Function::{Contains, Regex, StrEnds, StrStarts};
        let mut compare = |tag: &Expression, other: &Expression| {
            let operand = match *other {
                Expression::Var(var) => Operand::Var(var),
                Expression::Constant(constant) if is_string(constant, query) => {
                    Operand::Constant(constant)
                }
                _ => return,
            };
            self.tests.extend(Subject::of(tag).map(|subject| (offset, subject, operand)));
        };
        match (expression, expression.operands()) {
            (
                Expression::Apply(Operator::Equal | Operator::SameTerm | Operator::In, _),
                [first, others @ ..],
            ) => {
                for other in others {
                    compare(first, other);
                    compare(other, first);
                }
            }
            (Expression::Call(StrStarts | StrEnds | Contains, _), [tag, part]) => {
                compare(tag, part)
            }
            (Expression::Call(Regex, _), [tag, pattern @ Expression::Constant(constant)])
                if is_plain_pattern(query.node(*constant).text) =>
            {
                compare(tag, pattern);
            }
            _ => {}
        }
    }

    pub(super) fn assign(&mut self, var: Var, expression: &Expression) {
        if let Expression::Constant(constant) = *expression {
            self.given.entry(var).or_default().push(constant);
        } else if Subject::of(expression).is_some_and(|subject| self.is_tag(subject)) {
            self.tags.insert(var);
        }
    }

    pub(super) fn list(&mut self, values: &Values, query: &Builder<'_>) {
        for (&var, cell) in values.columns.iter().cycle().zip(&values.cells) {
            if let Some(constant) = cell.filter(|&constant| is_string(constant, query)) {
                self.given.entry(var).or_default().push(constant);
            }
        }
    }

    fn is_tag(&self, subject: Subject) -> bool {
        match subject {
            Subject::Tag => true,
            Subject::Var(var) => self.tags.contains(var),
        }
    }

    /// What tags are tested against, if anything.
    pub(super) fn resolve(mut self, query: &Builder<'_>) -> Option<LanguageTests<usize>> {
        let mut tests = Vec::new();
        for (offset, subject, operand) in std::mem::take(&mut self.tests) {
            // Another place could bind the variable to any string.
            if !self.is_tag(subject)
                || matches!(subject, Subject::Var(it) if query.is_bound_again(it))
            {
                continue;
            }
            let constants = match operand {
                Operand::Constant(constant) => vec![constant],
                Operand::Var(var) => {
                    tests.push((offset, Wanted::Parameter(query.name(var).to_owned())));
                    self.given.remove(&var).unwrap_or_default()
                }
            };
            for constant in constants.into_iter().filter(|&constant| is_string(constant, query)) {
                tests.push((offset, Wanted::Written(excerpt(query.node(constant).text))));
            }
        }
        (!tests.is_empty()).then_some(LanguageTests(tests))
    }
}

fn is_string(constant: Constant, query: &Builder<'_>) -> bool {
    query.node(constant).kind == Kind::String
}

/// Whether a regular expression matches only its own letters.
fn is_plain_pattern(pattern: &str) -> bool {
    pattern.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-^$".contains(&byte))
}

/// What one query or operation tests tags against, each with its place.
pub(super) struct LanguageTests<Place>(Vec<(Place, Wanted)>);

enum Wanted {
    Written(String),
    /// A variable, which the caller may bind.
    Parameter(String),
}

impl LanguageTests<usize> {
    pub(super) fn places(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|&(offset, _)| offset)
    }

    pub(super) fn located(self, position: impl Fn(usize) -> Position) -> LanguageTests<Position> {
        LanguageTests(self.0.into_iter().map(|(at, wanted)| (position(at), wanted)).collect())
    }
}

impl LanguageTests<Position> {
    pub(super) fn warnings(&self, parameters: &[(String, Term)]) -> Vec<Warning> {
        let tests = self.0.iter().filter_map(|(at, wanted)| Some((*at, wanted.text(parameters)?)));
        let named: HashSet<&str> = tests.clone().map(|(_, tag)| tag).collect();
        let warning = |(position, tag): (Position, &str)| {
            let lower = tag.to_ascii_lowercase();
            if named.contains(lower.as_str()) {
                return None;
            }
            let message = format!(
                "LANG(…) never matches {:?}, because language tags are kept in lower case; \
                 write {:?}, or use LANGMATCHES",
                excerpt(tag),
                excerpt(&lower),
            );
            Some(Warning::new(Some(position), message))
        };
        tests.filter_map(warning).collect()
    }
}

impl Wanted {
    fn text<'a>(&'a self, parameters: &'a [(String, Term)]) -> Option<&'a str> {
        match self {
            Self::Written(text) => Some(text),
            Self::Parameter(name) => {
                let (_, value) = parameters.iter().find(|(other, _)| other == name)?;
                if let Term::Literal(literal) = value { Some(literal.value()) } else { None }
            }
        }
    }
}
