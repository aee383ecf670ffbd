//! Graph patterns: their translation to the algebra (18.2.2) and its evaluation (18.6), in one step.
//!
//! `EXISTS` substitutes a solution into its pattern, so there a variable stands for a term and is
//! bound in no solution. The standard overlooks that only a variable can stand in some places: after
//! `AS`, in `VALUES` and in `BOUND`. There we keep the solutions that agree with the term.

use super::algebra::{self, Bag, Solution, are_compatible, are_disjoint};
use super::expression::Focus;
use super::syntax::{Element, Expression, Group, Place, Values, Var};
use super::{Evaluator, MOST_SOLUTIONS, Scope, Term};

impl Scope<'_> {
    /// The term that a place is, or has been substituted with.
    pub(super) fn term<'a>(&'a self, place: &'a Place) -> Option<&'a Term> {
        match place {
            Place::Var(var) => self.substituted.get(var),
            Place::Term(term) => Some(term),
            Place::Anonymous => None,
        }
    }

    /// The solution under which each place is its term, if there is one.
    pub(super) fn unify<const N: usize>(
        self,
        places: [&Place; N],
        terms: [&Term; N],
    ) -> Option<Solution> {
        let mut solution = Solution::new();
        for (place, term) in places.into_iter().zip(terms) {
            let expected = match (self.term(place), place) {
                (Some(constant), _) => constant,
                (None, Place::Var(var)) => solution.entry(*var).or_insert_with(|| term.clone()),
                (None, _) => term,
            };
            if expected != term {
                return None;
            }
        }
        Some(solution)
    }

    /// The solution without the substituted variables, if it agrees with their terms.
    pub(super) fn admit(self, mut solution: Solution) -> Option<Solution> {
        are_compatible(&solution, self.substituted).then(|| {
            solution.retain(|var, _| !self.substituted.contains_key(var));
            solution
        })
    }

    pub(super) fn values(self, values: &Values) -> Bag {
        let solution = |row: &Vec<Option<Term>>| {
            let cells = values.columns.iter().zip(row);
            self.admit(cells.filter_map(|(var, cell)| Some((*var, cell.clone()?))).collect())
        };
        values.rows.iter().filter_map(solution).collect()
    }
}

impl Evaluator<'_> {
    /// A group's filters apply to the whole of it, wherever they are written.
    pub(super) fn group(&self, group: &Group, scope: Scope<'_>) -> Bag {
        let mut bag = self.unfiltered(group, scope);
        bag.retain(|solution| self.passes_filters(group, solution, scope));
        bag
    }

    fn passes_filters(&self, group: &Group, solution: &Solution, scope: Scope<'_>) -> bool {
        group.0.iter().all(|element| match element {
            Element::Filter(condition) => self.holds(condition, Focus::on(solution, scope)),
            _ => true,
        })
    }

    /// Applies the other elements from left to right (18.2.2.6).
    fn unfiltered(&self, group: &Group, scope: Scope<'_>) -> Bag {
        let mut bag = algebra::unit();
        for element in &group.0 {
            let join = |right: Bag| self.bounded(algebra::join(&bag, &right));
            bag = match element {
                Element::Triple(places) => {
                    let unify =
                        |triple: &[Term; 3]| scope.unify(places.each_ref(), triple.each_ref());
                    join(scope.graph.iter().filter_map(unify).collect())
                }
                Element::Path(from, path, to) => join(self.bounded(scope.path(from, path, to))),
                Element::Union(branches) => {
                    join(branches.iter().flat_map(|branch| self.group(branch, scope)).collect())
                }
                Element::Graph(name, inner) => join(self.graph(name, inner, scope)),
                Element::Service(inner) => join(self.service(inner, scope)),
                Element::Values(values) => join(scope.values(values)),
                Element::Select(select) => join(self.subquery(select, scope)),
                // Its filters are the condition of the join, so they see the left side too.
                Element::Optional(inner) => {
                    let condition = |merged: &Solution| self.passes_filters(inner, merged, scope);
                    self.bounded(algebra::left_join(
                        &bag,
                        &self.unfiltered(inner, scope),
                        condition,
                    ))
                }
                Element::Minus(inner) => self.minus(bag, group, inner, scope),
                Element::Bind(expression, var) => {
                    let extend =
                        |solution| self.extend(Focus::on(solution, scope), *var, expression);
                    bag.iter().filter_map(extend).collect()
                }
                Element::Filter(_) => bag,
            };
        }
        bag
    }

    fn graph(&self, name: &Place, inner: &Group, scope: Scope<'_>) -> Bag {
        let mut bag = Bag::new();
        for (iri, graph) in &scope.dataset.named {
            if let Some(naming) = scope.unify([name], [iri]) {
                bag.extend(algebra::join(
                    &self.group(inner, Scope { graph, ..scope }),
                    &vec![naming],
                ));
            }
        }
        bag
    }

    /// By the manual, nothing is substituted into what a service is sent.
    fn service(&self, inner: &Group, scope: Scope<'_>) -> Bag {
        let bag = self.group(inner, Scope::of(self.remote));
        bag.into_iter().filter_map(|solution| scope.admit(solution)).collect()
    }

    fn minus(&self, left: Bag, outer: &Group, inner: &Group, scope: Scope<'_>) -> Bag {
        let right = self.group(inner, scope);
        // By the letter, a substituted variable is no longer one that the sides share. That is a
        // known flaw of the standard, and stores differ over it.
        let is_shared = |var| outer.in_scope().contains(var) && inner.in_scope().contains(var);
        if scope.substituted.keys().any(is_shared)
            && left.iter().any(|solution| right.iter().any(|other| are_disjoint(solution, other)))
        {
            self.give_up();
        }
        algebra::minus(left, &right)
    }

    /// An expression that has no value leaves the variable unbound.
    pub(super) fn extend(
        &self,
        focus: Focus<'_>,
        var: Var,
        expression: &Expression,
    ) -> Option<Solution> {
        let mut solution = focus.solution.clone();
        solution.extend(self.value(expression, focus).map(|term| (var, term)));
        focus.scope.admit(solution)
    }

    pub(super) fn bounded(&self, solutions: impl IntoIterator<Item = Solution>) -> Bag {
        let bag: Bag = solutions.into_iter().take(MOST_SOLUTIONS + 1).collect();
        if bag.len() > MOST_SOLUTIONS {
            self.give_up();
        }
        // With no solutions, what is left of the evaluation ends quickly.
        if self.is_undecided.get() { Bag::new() } else { bag }
    }
}
