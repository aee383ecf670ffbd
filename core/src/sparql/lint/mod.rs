//! Diagnostics for what is legal SPARQL but cannot be what was meant.
//!
//! The standard makes a type error of a misspelt function or a broken regular expression, and a type
//! error is silent: a query loses rows, and an update deletes old values and inserts no new ones.
//! So the parser passes each call and comparison to a [`Linter`]. Each diagnostic is a [`Warning`] in
//! a query, and a reason to refuse an update.

mod arguments;
mod language;
mod warning;

use std::mem;
use std::ops::RangeInclusive;

use foldhash::HashSet;
use language::{Comparisons, LanguageTests};
use oxrdf::Term;
pub use warning::Warning;

use super::algebra::{Builder, Expression, Values, Var};
use crate::Position;

/// The most warnings for one request. Nobody would read more.
pub(crate) const MOST_WARNINGS: usize = 20;

/// A problem in a request, at an offset in its text.
struct Diagnostic {
    offset: usize,
    message: String,
}

/// Gathers diagnostics while a request is parsed.
#[derive(Default)]
pub(crate) struct Linter {
    diagnostics: Vec<Diagnostic>,
    /// The comparisons of the query or operation that is being read.
    comparisons: Comparisons,
    /// The tests for language tags in those that have ended.
    languages: Vec<LanguageTests<usize>>,
}

/// The diagnostics of a parsed request, with their lines and columns.
#[derive(Default)]
pub(crate) struct Lints {
    diagnostics: Vec<Warning>,
    /// Whether these are faulty depends on the values that the caller binds, so they are judged later.
    languages: Vec<LanguageTests<Position>>,
}

impl Linter {
    pub(crate) fn report(&mut self, offset: usize, message: String) {
        let is_new = |earlier: &Diagnostic| earlier.message != message;
        if self.diagnostics.len() < MOST_WARNINGS && self.diagnostics.iter().all(is_new) {
            self.diagnostics.push(Diagnostic { offset, message });
        }
    }

    /// Checks one call or comparison. Its operands have been checked already, so it does not recurse.
    pub(crate) fn expression(
        &mut self,
        offset: usize,
        expression: &Expression,
        query: &Builder<'_>,
    ) {
        self.comparisons.record_expression(offset, expression, query);
        if let Err(message) = arguments::check(expression, query) {
            self.report(offset, message);
        }
    }

    pub(crate) fn assignment(&mut self, var: Var, expression: &Expression, query: &Builder<'_>) {
        self.comparisons.record_assignment(var, expression, query);
    }

    /// Looks at a `VALUES`, before it brings its variables into scope.
    pub(crate) fn values(&mut self, offset: usize, values: &Values, query: &Builder<'_>) {
        self.comparisons.record_values(offset, values, query);
    }

    /// A `SERVICE` numbers its variables afresh, so the outer comparisons are set aside. Pass the
    /// result to [`leave_service`](Self::leave_service).
    pub(crate) fn enter_service(&mut self) -> Comparisons {
        mem::take(&mut self.comparisons)
    }

    pub(crate) fn leave_service(&mut self, outer: Comparisons, remote: &Builder<'_>) {
        self.end_query(remote);
        self.comparisons = outer;
    }

    /// Ends a query, or an operation of an update.
    pub(crate) fn end_query(&mut self, query: &Builder<'_>) {
        self.languages.extend(mem::take(&mut self.comparisons).resolve(query));
    }

    /// `locate` gives the positions of offsets that are in ascending order.
    pub(crate) fn finish(self, locate: impl FnOnce(&[usize]) -> Vec<Position>) -> Lints {
        // Finding a position means counting lines, so all are found in one pass over the text.
        let mut offsets: Vec<usize> =
            self.diagnostics.iter().map(|diagnostic| diagnostic.offset).collect();
        offsets.extend(self.languages.iter().flat_map(LanguageTests::places));
        offsets.sort_unstable();
        let positions = locate(&offsets);
        let position = |offset| positions[offsets.partition_point(|&other| other < offset)];
        let warning =
            |Diagnostic { offset, message }| Warning::new(Some(position(offset)), message);
        Lints {
            diagnostics: self.diagnostics.into_iter().map(warning).collect(),
            languages: self.languages.into_iter().map(|tests| tests.located(position)).collect(),
        }
    }
}

impl Lints {
    /// The first few warnings in the order of the text, each once.
    pub(crate) fn warnings(&self, parameters: &[(String, Term)]) -> Vec<Warning> {
        let mut warnings = self.diagnostics.clone();
        warnings.extend(self.languages.iter().flat_map(|tests| tests.warnings(parameters)));
        warnings.sort_by_key(|warning| warning.position().map(|at| (at.line, at.column)));
        let mut seen = HashSet::default();
        warnings.retain(|warning| seen.insert(warning.message().to_owned()));
        warnings.truncate(MOST_WARNINGS);
        warnings
    }
}

/// How many arguments a function takes, in words.
pub(crate) fn count_arguments(arity: &RangeInclusive<usize>) -> String {
    match (*arity.start(), *arity.end()) {
        (0, 0) => "no arguments".to_owned(),
        (1, 1) => "1 argument".to_owned(),
        (least, usize::MAX) => format!("{least} or more arguments"),
        (least, most) if least == most => format!("{least} arguments"),
        (least, most) if least + 1 == most => format!("{least} or {most} arguments"),
        (least, most) => format!("{least} to {most} arguments"),
    }
}
