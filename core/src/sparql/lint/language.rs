//! Tests for a language tag that can never be true.
//!
//! Tags are kept in lower case, so `LANG(?label) = "en-GB"` is false and `!=` is true, whatever the
//! data. A request that tests for `"en-gb"` as well was written to work on any store, and is left alone.

use foldhash::{HashMap, HashSet};
use oxrdf::Term;
use oxrdf::vocab::xsd;

use super::Warning;
use crate::Position;
use crate::codec::TermKind;
use crate::error::excerpt;
use crate::sparql::algebra::{
    Builder, Constant, Expression, Function, ScalarOperator, Values, Var,
};

/// What a query has compared so far. Only at its end is it known which variables hold a tag, so
/// every comparison that might involve one is kept until then.
#[derive(Default)]
pub(crate) struct Comparisons {
    tests: Vec<Comparison>,
    /// For each variable that is assigned a tag, how many places give it nothing but tags.
    tags: HashMap<Var, usize>,
    /// The constants that `BIND` and `VALUES` give to variables.
    constants: HashMap<Var, Vec<Constant>>,
}

struct Comparison {
    offset: usize,
    subject: TagOperand,
    other: Comparand,
}

/// The side of a comparison that may be a term's tag, or a part of one.
#[derive(Clone, Copy)]
enum TagOperand {
    /// Certainly a tag, as from `LANG(…)`.
    Tag,
    /// A tag if nothing else is ever assigned to it.
    Var(Var),
}

impl TagOperand {
    fn of(expression: &Expression, query: &Builder<'_>) -> Option<Self> {
        use Function::{LCase, Lang, StrAfter, StrBefore, SubStr};
        let has_no_capital = |fallback| {
            text_of(fallback, query).is_some_and(|text| !text.contains(char::is_uppercase))
        };
        match (expression, expression.operands()) {
            (Expression::Var(var), _) => Some(Self::Var(*var)),
            (Expression::Call(Lang, _), _) => Some(Self::Tag),
            (Expression::Call(LCase | SubStr | StrBefore | StrAfter, _), [whole, ..]) => {
                Self::of(whole, query)
            }
            (Expression::Call(function, _), [inner]) if keeps_text(function) => {
                Self::of(inner, query)
            }
            (Expression::Apply(ScalarOperator::Coalesce, _), [first, fallbacks @ ..])
                if fallbacks.iter().all(has_no_capital) =>
            {
                Self::of(first, query)
            }
            _ => None,
        }
    }
}

/// What a [`TagOperand`] is compared with.
enum Comparand {
    Var(Var),
    Text(String),
}

impl Comparand {
    fn of(expression: &Expression, query: &Builder<'_>) -> Option<Self> {
        match (expression, expression.operands()) {
            (Expression::Var(var), _) => Some(Self::Var(*var)),
            (Expression::Call(function, _), [inner]) if keeps_text(function) => {
                Self::of(inner, query)
            }
            (Expression::Call(Function::LCase, _), [inner]) => {
                Some(Self::Text(excerpt(text_of(inner, query)?).to_lowercase()))
            }
            _ => Some(Self::Text(excerpt(text_of(expression, query)?))),
        }
    }
}

impl Comparisons {
    /// Records a call or a comparison, if it may test a tag.
    pub(super) fn record_expression(
        &mut self,
        offset: usize,
        expression: &Expression,
        query: &Builder<'_>,
    ) {
        use Function::{Contains, LangMatches, Regex, StrEnds, StrStarts};
        let subject = |expression| TagOperand::of(expression, query);
        let mut compare = |subject: Option<TagOperand>, other: &Expression| {
            if let Some(subject) = subject
                && let Some(other) = Comparand::of(other, query)
            {
                self.tests.push(Comparison { offset, subject, other });
            }
        };
        match (expression, expression.operands()) {
            (
                Expression::Apply(
                    ScalarOperator::Equal | ScalarOperator::SameTerm | ScalarOperator::In,
                    _,
                ),
                [first, others @ ..],
            ) => {
                let first_subject = subject(first);
                for other in others {
                    compare(first_subject, other);
                    compare(subject(other), first);
                }
            }
            (Expression::Call(StrStarts | StrEnds | Contains, _), [tag, part]) => {
                compare(subject(tag), part)
            }
            // `LANGMATCHES` ignores case, so it gets no diagnostic. But it counts as a test for the
            // lower-case tag, which excuses another test with capitals.
            (Expression::Call(LangMatches, _), [tag, range])
                if text_of(range, query).is_some_and(|it| !it.contains(char::is_uppercase)) =>
            {
                compare(subject(tag), range)
            }
            (Expression::Call(Regex, _), [tag, pattern]) => {
                let Some((tag, pattern)) = subject(tag).zip(text_of(pattern, query)) else {
                    return;
                };
                for word in words(pattern) {
                    let other = Comparand::Text(excerpt(word));
                    self.tests.push(Comparison { offset, subject: tag, other });
                }
            }
            _ => {}
        }
    }

    /// Records a `BIND`, or another assignment to a variable.
    pub(super) fn record_assignment(
        &mut self,
        var: Var,
        expression: &Expression,
        query: &Builder<'_>,
    ) {
        if let Expression::Constant(constant) = *expression {
            self.constants.entry(var).or_default().push(constant);
        } else if TagOperand::of(expression, query).is_some_and(|it| self.is_tag(it, query)) {
            *self.tags.entry(var).or_default() += 1;
        }
    }

    /// Records a `VALUES`.
    pub(super) fn record_values(&mut self, offset: usize, values: &Values, query: &Builder<'_>) {
        for (&var, cell) in values.columns.iter().cycle().zip(&values.cells) {
            if let Some(constant) = cell.filter(|&constant| is_string(constant, query)) {
                self.constants.entry(var).or_default().push(constant);
            }
        }
        // Joining `VALUES` with a variable that holds a tag compares the tag with each value.
        for &var in &values.columns {
            if query.in_scope.contains(var) && self.is_tag(TagOperand::Var(var), query) {
                self.tests.push(Comparison {
                    offset,
                    subject: TagOperand::Tag,
                    other: Comparand::Var(var),
                });
                *self.tags.entry(var).or_default() += 1;
            }
        }
    }

    fn is_tag(&self, subject: TagOperand, query: &Builder<'_>) -> bool {
        match subject {
            TagOperand::Tag => true,
            // Every place that binds the variable must give it a tag. Any other could bind it to
            // a string with capitals.
            TagOperand::Var(var) => self.tags.get(&var) == Some(&query.places_that_bind(var)),
        }
    }

    /// At the end of a query, keeps the comparisons that do involve a tag. `None` if there are none.
    pub(super) fn resolve(mut self, query: &Builder<'_>) -> Option<LanguageTests<usize>> {
        let mut tests = Vec::new();
        for Comparison { offset, subject, other } in std::mem::take(&mut self.tests) {
            if !self.is_tag(subject, query) {
                continue;
            }
            match other {
                Comparand::Text(text) => tests.push((offset, TestedTag::Written(text))),
                Comparand::Var(var) => {
                    tests.push((offset, TestedTag::Parameter(query.name(var).to_owned())));
                    let constants = self.constants.remove(&var).unwrap_or_default();
                    for constant in constants.into_iter().filter(|&it| is_string(it, query)) {
                        let text = excerpt(query.node(constant).text);
                        tests.push((offset, TestedTag::Written(text)));
                    }
                }
            }
        }
        (!tests.is_empty()).then_some(LanguageTests(tests))
    }
}

fn is_string(constant: Constant, query: &Builder<'_>) -> bool {
    query.node(constant).kind == TermKind::String
}

/// The text of a constant that is a plain string.
fn text_of<'a>(expression: &Expression, query: &'a Builder<'_>) -> Option<&'a str> {
    let &Expression::Constant(constant) = expression else { return None };
    is_string(constant, query).then(|| query.node(constant).text)
}

/// Whether it gives a string back as it is.
fn keeps_text(function: &Function) -> bool {
    *function == Function::Str || matches!(function, Function::Custom(iri) if *iri == xsd::STRING)
}

/// The words of a regular expression that has only words, anchors and alternatives.
fn words(pattern: &str) -> impl Iterator<Item = &str> {
    const SIGNS: [char; 5] = ['^', '$', '(', '|', ')'];
    let is_plain =
        pattern.chars().all(|it| it.is_ascii_alphanumeric() || it == '-' || SIGNS.contains(&it));
    pattern.split(SIGNS).filter(move |word| is_plain && !word.is_empty())
}

/// What one query or operation tests tags against, each with its place.
pub(super) struct LanguageTests<Place>(Vec<(Place, TestedTag)>);

enum TestedTag {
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
            // This also passes a tag that is in lower case itself.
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

impl TestedTag {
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
