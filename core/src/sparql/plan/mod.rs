//! From the algebra to operators, for one store at one moment.
//!
//! A pattern is planned as the steps that join it with the rows so far, so what is known of those
//! rows travels along as a [`Known`]. A pattern that their bindings would mislead is planned on its
//! own instead, and joined by hash.

mod estimate;
mod explain;
mod expression;
mod known;
mod order;
mod pattern;
mod pushdown;
mod select;
mod sequence;
mod stage;
mod subquery;

use std::cell::Cell;
use std::rc::Rc;

pub(crate) use explain::Explanation;
use foldhash::HashMap;

use super::algebra::{Pattern, Query, Term, Var, Vars, Volatility};
use super::execute::{Compiled, Context, Counter, Evaluator, Extend, Pipeline, Position, Producer};
use crate::Result;
use crate::codec::{Id, NodeSet};
use crate::storage::join::Costs;
use estimate::{Estimate, Statistics};
use known::Known;

pub(crate) struct Plan<'a> {
    pub(crate) root: Box<dyn Producer<'a> + 'a>,
    /// What to open the root with.
    pub(crate) parameters: Vec<Id>,
    /// The id of each of the query's constants.
    pub(crate) constants: Vec<Id>,
    pub(crate) explanation: Explanation,
}

struct Planner<'p, 'a> {
    cx: &'p mut Context<'a>,
    query: &'p Query,
    constants: Vec<Id>,
    /// The variables whose computed values need the store's ids.
    matched: Vars,
    costs: Costs,
    statistics: Statistics,
    estimates: HashMap<*const Pattern, Rc<Estimate>>,
    explanation: Explanation,
    has_property_tables: bool,
    /// Whether anything in the query is volatile. Most often nothing is, and nothing need be searched.
    has_volatile: bool,
    places: HashMap<crate::partition::IdPattern, Option<pushdown::Placed<'a>>>,
    value_places: pushdown::ValuePlaces<'a>,
}

/// The slots of a row.
#[derive(Default)]
struct Layout {
    slots: HashMap<Var, usize>,
    width: usize,
    /// How often each variable's slot has been asked for. It is final only when the plan is.
    uses: HashMap<Var, Rc<Cell<usize>>>,
}

impl Layout {
    fn uses(&mut self, var: Var) -> Rc<Cell<usize>> {
        self.uses.entry(var).or_default().clone()
    }

    fn slot(&mut self, var: Var) -> usize {
        self.uses(var).update(|uses| uses + 1);
        *self.slots.entry(var).or_insert_with(|| {
            self.width += 1;
            self.width - 1
        })
    }

    fn slots(&mut self, vars: impl IntoIterator<Item = Var>) -> Vec<usize> {
        vars.into_iter().map(|var| self.slot(var)).collect()
    }

    /// A slot for an operator's own use.
    fn spare(&mut self) -> usize {
        self.width += 1;
        self.width - 1
    }
}

/// A pipeline that is being planned.
struct Draft<'l, 'a> {
    layout: &'l mut Layout,
    known: Known,
    pipeline: Pipeline<'a>,
    /// Its last patterns, while more may yet join them in one query to the engine.
    chain: Option<pushdown::Chain<'a>>,
    /// The same for patterns on tables of plain values. It never has both.
    value_chain: Option<pushdown::ValueChain<'a>>,
    /// The slot that numbers its rows, if they have been numbered since they were last joined.
    numbering: Option<usize>,
}

impl<'l, 'a> Draft<'l, 'a> {
    fn new(layout: &'l mut Layout, known: Known) -> Self {
        Self {
            layout,
            known,
            pipeline: Pipeline::default(),
            chain: None,
            value_chain: None,
            numbering: None,
        }
    }

    /// Makes variables stand for the terms that the rows now have, in all that follows.
    fn substitute(&mut self, vars: &Vars) {
        let known = &mut self.known;
        known.ambient.add(vars);
        known.overwritten = known.overwritten.without(vars);
        known.originals.retain(|&(var, _)| !vars.contains(var));
        for var in vars.without(&known.certain).iter() {
            let original = self.layout.spare();
            let value = Evaluator::new(Compiled::Slot(self.layout.slot(var)));
            self.pipeline.push(Extend::new(original, value, false), Counter::default());
            known.originals.push((var, original));
        }
    }

    /// A pipeline that takes this one's rows, within one of its steps.
    fn branch(&mut self) -> Draft<'_, 'a> {
        Draft::new(self.layout, self.known.clone())
    }
}

pub(crate) fn plan<'a>(cx: &mut Context<'a>, query: &Query) -> Result<Plan<'a>> {
    let constants = cx.resolver.terms.ids(cx.source.txn, &query.constants)?;
    let mut known = Known::seed();
    for (name, value) in &cx.setup.parameters {
        let id = cx.resolver.terms.ids(cx.source.txn, &NodeSet::from_iter([value.node()]))?[0];
        known.fixed.extend(
            (0..query.names.len())
                .filter(|&var| query.names[var] == *name)
                .map(|var| (Var(var), id)),
        );
    }
    known.fixed.sort_unstable();
    known.ambient = known.fixed.iter().map(|&(var, _)| var).collect();
    known.certain = known.ambient.clone();
    known.possible = known.ambient.clone();

    let mut planner = Planner {
        costs: cx.source.txn.costs(),
        statistics: Statistics::read(
            cx,
            query.predicates.iter().map(|&constant| constants[constant as usize]),
        )?,
        explanation: Explanation::default(),
        matched: query.matched.or(&known.ambient),
        estimates: HashMap::default(),
        has_property_tables: cx.source.metadata.partitions().iter().any(|it| !it.is_last_resort()),
        has_volatile: Volatility(&|iri| cx.setup.extensions.is_volatile(iri))
            .of_select(&query.select),
        places: HashMap::default(),
        value_places: HashMap::default(),
        cx,
        query,
        constants,
    };
    let parameters = known.fixed.iter().map(|&(_, id)| id).collect();
    let (root, _) = planner.select(&query.select, known)?;
    Ok(Plan { root, parameters, constants: planner.constants, explanation: planner.explanation })
}

impl<'a> Planner<'_, 'a> {
    /// `test` asks it of some part of the query.
    fn is_volatile(&self, test: impl FnOnce(Volatility<'_>) -> bool) -> bool {
        self.has_volatile && test(Volatility(&|iri| self.cx.setup.extensions.is_volatile(iri)))
    }

    fn position(&self, term: Term, layout: &mut Layout) -> Position {
        match term {
            Term::Var(var) => Position::Slot(layout.slot(var)),
            Term::Constant(constant) => Position::Constant(self.constants[constant as usize]),
        }
    }

    fn graph_position(&self, graph: Option<Term>, layout: &mut Layout) -> Position {
        graph.map_or(Position::Constant(Id::DEFAULT_GRAPH), |graph| self.position(graph, layout))
    }

    /// Makes way for a step, and gives it a line of the explanation.
    fn begin(
        &mut self,
        draft: &mut Draft<'_, 'a>,
        describe: impl FnOnce(&Self) -> String,
    ) -> Result<Counter> {
        self.flush(draft)?;
        Ok(self.line(describe))
    }

    fn line(&mut self, describe: impl FnOnce(&Self) -> String) -> Counter {
        if !self.cx.setup.explain {
            return Counter::default();
        }
        let text = describe(self);
        self.explanation.add(text)
    }

    /// Adds a step, after `draft.known` has been brought up to date with it.
    fn add(
        &mut self,
        draft: &mut Draft<'_, 'a>,
        step: impl super::execute::Step<'a> + 'a,
        counter: Counter,
    ) {
        self.explanation.expect(&counter, draft.known.rows);
        draft.pipeline.push(step, counter);
    }

    /// Plans something that the explanation shows under the last line.
    fn under<T>(&mut self, plan: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.explanation.depth += 1;
        let planned = plan(self);
        self.explanation.depth -= 1;
        planned
    }

    /// Plans a pipeline within a step, and gives what is known of its rows.
    fn branch(
        &mut self,
        draft: &mut Draft<'_, 'a>,
        plan: impl FnOnce(&mut Self, &mut Draft<'_, 'a>) -> Result<()>,
    ) -> Result<(Pipeline<'a>, Known)> {
        let mut branch = draft.branch();
        self.under(|planner| plan(planner, &mut branch).and_then(|()| planner.flush(&mut branch)))?;
        Ok((branch.pipeline, branch.known))
    }
}
