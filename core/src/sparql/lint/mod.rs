//! Finding what is legal SPARQL and cannot be what was meant.
//!
//! The standard makes a type error of a misspelt function or a broken regular expression, and a type
//! error says nothing: a query loses rows, and an update deletes old values and inserts no new ones.
//! The parser shows each call and comparison to a [`Linter`]. What it finds is a [`Warning`] of a query,
//! and a reason to refuse an update.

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

/// More than this many would not be read.
pub(crate) const MOST_WARNINGS: usize = 20;

/// What is gathered while a request is read. Places are offsets in its text.
#[derive(Default)]
pub(crate) struct Linter {
    found: Vec<(usize, String)>,
    /// Those of the query or operation that is being read.
    comparisons: Comparisons,
    languages: Vec<LanguageTests<usize>>,
}

/// What has been found in a request.
#[derive(Default)]
pub(crate) struct Lints {
    found: Vec<Warning>,
    /// These wait for the values of parameters.
    languages: Vec<LanguageTests<Position>>,
}

impl Linter {
    pub(crate) fn report(&mut self, offset: usize, message: String) {
        if self.found.len() < MOST_WARNINGS && self.found.iter().all(|(_, it)| *it != message) {
            self.found.push((offset, message));
        }
    }

    /// Looks at one call or comparison, whose operands it has seen already.
    pub(crate) fn expression(
        &mut self,
        offset: usize,
        expression: &Expression,
        query: &Builder<'_>,
    ) {
        self.comparisons.note(offset, expression, query);
        if let Err(message) = arguments::check(expression, query) {
            self.report(offset, message);
        }
    }

    pub(crate) fn assignment(&mut self, var: Var, expression: &Expression, query: &Builder<'_>) {
        self.comparisons.assign(var, expression, query);
    }

    /// Looks at a `VALUES`, before it brings its variables into scope.
    pub(crate) fn values(&mut self, offset: usize, values: &Values, query: &Builder<'_>) {
        self.comparisons.list(offset, values, query);
    }

    /// A `SERVICE` numbers its variables afresh. Gives what to go back to.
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
        let mut offsets: Vec<usize> = self.found.iter().map(|&(offset, _)| offset).collect();
        offsets.extend(self.languages.iter().flat_map(LanguageTests::places));
        offsets.sort_unstable();
        let positions = locate(&offsets);
        let position = |offset| positions[offsets.partition_point(|&other| other < offset)];
        let warning = |(offset, message)| Warning::new(Some(position(offset)), message);
        Lints {
            found: self.found.into_iter().map(warning).collect(),
            languages: self.languages.into_iter().map(|tests| tests.located(position)).collect(),
        }
    }
}

impl Lints {
    /// The first few warnings in the order of the text, each once.
    pub(crate) fn warnings(&self, parameters: &[(String, Term)]) -> Vec<Warning> {
        let mut warnings = self.found.clone();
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
