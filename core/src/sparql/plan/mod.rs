//! From the algebra to operators, for one store at one moment.
//!
//! A pattern is planned as the operators that join it with the rows so far, so it runs with their
//! bindings in place and can use an index. What is known of those rows travels along in a
//! [`Draft`]. The price is that SPARQL defines each pattern's solutions without those bindings.
//! Where they would change the answer, the pattern is planned as a [`subquery`] instead, and joined
//! by hash.
//!
//! To follow a query, start at [`select`], which plans the modifiers. It calls [`pattern`] for each
//! kind of pattern, and that calls [`sequence`] for a group. A group is cut into [`stage`]s, the
//! joins of each are put in [`order`] by their [`estimate`]s, and [`pushdown`] gathers neighbouring
//! triples into one read.

mod draft;
mod estimate;
mod explain;
mod expression;
mod known;
mod order;
mod pattern;
mod pushdown;
mod row_slots;
mod select;
mod sequence;
mod stage;
mod statistics;
mod subquery;

use std::rc::Rc;

pub(crate) use explain::Explanation;
use foldhash::HashMap;

use super::algebra::{Pattern, Query, Term, Var, Vars, Volatility};
use super::execute::{Context, Counter, IdKind, Operator, Pipeline, Position, RowSource};
use crate::Result;
use crate::codec::{Id, NodeSet};
use crate::storage::join::Costs;
use draft::Draft;
use estimate::Estimate;
use known::Known;
use row_slots::RowSlots;
use statistics::StatisticsCache;

/// The operators of one run of a query.
pub(crate) struct Plan<'a> {
    pub(crate) root: Box<dyn RowSource<'a> + 'a>,
    /// What to open the root with.
    pub(crate) parameters: Vec<Id>,
    /// The id of each of the query's constants.
    pub(crate) constants: Vec<Id>,
    pub(crate) explanation: Explanation,
}

pub(crate) fn plan<'a>(cx: &mut Context<'a>, query: &Query) -> Result<Plan<'a>> {
    let constants = cx.resolver.terms.ids(cx.source.txn, &query.constants)?;
    let known = seed_with_parameters(cx, query)?;
    let predicates = query.predicates.iter().map(|&constant| constants[constant as usize]);
    let mut planner = Planner {
        costs: cx.source.txn.costs(),
        statistics: StatisticsCache::read(cx, predicates)?,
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

/// What is known of the row that a run starts with: it binds the caller's parameters.
fn seed_with_parameters(cx: &mut Context<'_>, query: &Query) -> Result<Known> {
    let mut known = Known::seed();
    for (name, value) in &cx.setup.parameters {
        let id = cx.resolver.terms.ids(cx.source.txn, &NodeSet::from_iter([value.node()]))?[0];
        // A subquery can hide a variable, so one name may belong to several.
        let vars = (0..query.names.len()).filter(|&var| query.names[var] == *name);
        known.fixed.extend(vars.map(|var| (Var(var), id)));
    }
    // Parameters take the first slots of a row, in the order of their variables.
    known.fixed.sort_unstable();
    known.ambient = known.fixed.iter().map(|&(var, _)| var).collect();
    known.certain = known.ambient.clone();
    known.possible = known.ambient.clone();
    Ok(known)
}

/// What the planning of one query shares. Each module adds its own methods.
struct Planner<'p, 'a> {
    cx: &'p mut Context<'a>,
    query: &'p Query,
    /// The id of each of the query's constants.
    constants: Vec<Id>,
    /// The variables that are compared by id, so that their computed values need the store's ids.
    matched: Vars,
    costs: Costs,
    statistics: StatisticsCache,
    /// By the address of the pattern, which does not move while the query is borrowed.
    estimates: HashMap<*const Pattern, Rc<Estimate>>,
    explanation: Explanation,
    /// Whether any partition takes only some statements, as a property table does.
    has_property_tables: bool,
    /// Whether anything in the query is volatile. Most often nothing is, which saves asking of each
    /// part.
    has_volatile: bool,
    /// Which table holds all matches of a triple, by the triple's constants.
    places: HashMap<crate::partition::IdPattern, Option<pushdown::Placed<'a>>>,
    value_places: pushdown::ValuePlaces<'a>,
}

impl<'a> Planner<'_, 'a> {
    /// The kind of id that a computed value of `var` needs.
    fn id_kind(&self, var: Var) -> IdKind {
        if self.matched.contains(var) { IdKind::Stored } else { IdKind::Loose }
    }
    /// Whether the part of the query that `test` looks at may give two results if evaluated twice.
    fn is_volatile(&self, test: impl FnOnce(Volatility<'_>) -> bool) -> bool {
        self.has_volatile && test(Volatility(&|iri| self.cx.setup.extensions.is_volatile(iri)))
    }

    fn position(&self, term: Term, row_slots: &mut RowSlots) -> Position {
        match term {
            Term::Var(var) => Position::Slot(row_slots.slot(var)),
            Term::Constant(constant) => Position::Constant(self.constants[constant as usize]),
        }
    }

    fn graph_position(&self, graph: Option<Term>, row_slots: &mut RowSlots) -> Position {
        graph.map_or(Position::Constant(Id::DEFAULT_GRAPH), |graph| self.position(graph, row_slots))
    }

    /// Prepares for the next operator, and gives it a line of the explanation. Patterns that wait
    /// in a chain come before it, so the chain is ended first.
    fn begin(
        &mut self,
        draft: &mut Draft<'_, 'a>,
        describe: impl FnOnce(&Self) -> String,
    ) -> Result<Counter> {
        self.flush(draft)?;
        Ok(self.line(describe))
    }

    /// Adds a line to the explanation. The text is built only if the query is being explained.
    fn line(&mut self, describe: impl FnOnce(&Self) -> String) -> Counter {
        if !self.cx.setup.explain {
            return Counter::default();
        }
        let text = describe(self);
        self.explanation.add(text)
    }

    /// Adds an operator. `draft.known.rows` must already be the number that it is expected to give.
    fn add(
        &mut self,
        draft: &mut Draft<'_, 'a>,
        operator: impl Operator<'a> + 'a,
        counter: Counter,
    ) {
        self.explanation.expect(&counter, draft.known.rows);
        draft.pipeline.push(operator, counter);
    }

    /// Plans something that the explanation shows under the last line.
    fn under<T>(&mut self, plan: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.explanation.depth += 1;
        let planned = plan(self);
        self.explanation.depth -= 1;
        planned
    }

    /// Plans the inner pipeline of an operator such as `OPTIONAL`, and gives what is known of its
    /// rows.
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
