//! A naive evaluator of SPARQL, to hold the engine against.
//!
//! It is the standard's definitions, written down as they stand: a pattern is evaluated from the
//! inside out, a join is two loops, and nothing is moved, cached or indexed. It shares no code with
//! the engine, not even a parser: a request is a [tree](syntax), which the engine gets as [text].
//!
//! Where the standard allows several answers, as to a `LIMIT` among rows that tie, the evaluator
//! says so and gives none. Where the manual makes a choice, as for the order of unlike literals,
//! it follows the manual and a comment says so. Section numbers are those of SPARQL 1.1 Query.

mod algebra;
mod dataset;
mod expression;
mod operators;
mod path;
mod pattern;
mod select;
pub(super) mod syntax;
mod term;
mod text;
mod update;

use std::cell::Cell;

use algebra::Solution;
pub(super) use dataset::{Dataset, Graph};
use syntax::{Form, Query};
pub(super) use term::Term;
pub(super) use update::Refusal;

/// A bag with more solutions than this would take the evaluator too long to join.
const MOST_SOLUTIONS: usize = 400;
/// `EXISTS` within `EXISTS` multiplies the work, so there is a limit on how many are evaluated.
const MOST_TESTS: usize = 400;

/// A row of a result: a solution's terms, a triple, or the one boolean of `ASK`.
pub(super) type Row = Vec<Option<Term>>;

/// A sequence in which only the runs have an order. The members of a run tie.
pub(super) type Runs<T> = Vec<Vec<T>>;

/// The standard allows more than one outcome, or it would take too long to find.
#[derive(Debug)]
pub(super) struct Undecided;

/// What lasts for one request.
pub(super) struct Evaluator<'a> {
    /// What `SERVICE :remote` reaches.
    remote: &'a Dataset,
    /// How many new terms have been made.
    made: Cell<usize>,
    /// How often an `EXISTS` has been evaluated.
    tests: Cell<usize>,
    is_undecided: Cell<bool>,
}

/// Where a pattern is evaluated: the standard's `D(G)`, and the solution that an `EXISTS` around
/// the pattern has substituted into it.
#[derive(Clone, Copy)]
struct Scope<'a> {
    dataset: &'a Dataset,
    graph: &'a Graph,
    substituted: &'a Solution,
}

impl<'a> Scope<'a> {
    fn of(dataset: &'a Dataset) -> Self {
        Self { dataset, graph: &dataset.default, substituted: const { &Solution::new() } }
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(remote: &'a Dataset) -> Self {
        Self { remote, made: Cell::new(0), tests: Cell::new(0), is_undecided: Cell::new(false) }
    }

    /// The result of a query on a store.
    pub(super) fn answer(self, query: &Query, store: &Dataset) -> Result<Runs<Row>, Undecided> {
        let dataset = store.described_by(&query.from);
        let runs = self.select(&query.select, Scope::of(&dataset));
        let answer = match &query.form {
            Form::Select => {
                let columns = query.select.columns();
                let row = |solution: &Solution| {
                    columns.iter().map(|column| solution.get(column).cloned()).collect()
                };
                runs.iter().map(|run| run.iter().map(row).collect()).collect()
            }
            Form::Ask => vec![vec![vec![Some(Term::Boolean(!runs.is_empty()))]]],
            Form::Construct(template) => {
                let quads = self.instantiate(template, &runs.concat());
                let graph: Graph = quads.into_iter().map(|(triple, _)| triple).collect();
                vec![graph.into_iter().map(|triple| triple.map(Some).to_vec()).collect()]
            }
        };
        if self.is_undecided.get() { Err(Undecided) } else { Ok(answer) }
    }

    /// Notes that the outcome is undecided. Evaluation goes on, but its result is thrown away.
    fn give_up(&self) {
        self.is_undecided.set(true);
    }

    /// A number that it has not given before.
    fn next_number(&self) -> usize {
        self.made.replace(self.made.get() + 1)
    }
}
