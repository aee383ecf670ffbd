//! Which parts of a query are *volatile*: evaluated twice, they may give two results.
//!
//! A plan may move, repeat, share or remember anything else. A volatile part must be evaluated as
//! often as the standard says: an expression once for each solution that reaches it, and a pattern
//! once, whatever it is joined with.

use super::{
    Aggregate, AggregateFunction, Argument, Element, Expression, Function, Pattern, PatternKind,
    Select,
};
use crate::sparql::value::{is_deterministic, is_known_function};

/// Tells what is volatile, given a test for the IRI of a function or an aggregate.
#[derive(Clone, Copy)]
pub(crate) struct Volatility<'a>(pub(crate) &'a dyn Fn(&str) -> bool);

impl Volatility<'_> {
    /// For when the application's functions are not at hand: any of them may be volatile.
    pub(crate) const UNREGISTERED: Self = Self(&|iri| !is_known_function(iri));

    pub(crate) fn of_expression(self, expression: &Expression) -> bool {
        let own = match expression {
            Expression::Call(Function::Custom(iri), _) => self.0(iri.as_str()),
            Expression::Call(function, _) => !is_deterministic(function),
            Expression::Exists(pattern) => self.of_pattern(pattern),
            _ => false,
        };
        own || expression.operands().iter().any(|operand| self.of_expression(operand))
    }

    pub(crate) fn of_element(self, element: &Element) -> bool {
        match element {
            Element::Join(pattern) | Element::Minus(pattern) => self.of_pattern(pattern),
            Element::Optional(pattern, conditions) => {
                self.of_pattern(pattern) || conditions.iter().any(|it| self.of_expression(it))
            }
            Element::Extend(_, expression) | Element::Filter(expression) => {
                self.of_expression(expression)
            }
        }
    }

    pub(crate) fn of_pattern(self, pattern: &Pattern) -> bool {
        match &pattern.kind {
            PatternKind::Triple(_) | PatternKind::Path(_) | PatternKind::Values(_) => false,
            PatternKind::Sequence(elements) => {
                elements.iter().any(|element| self.of_element(element))
            }
            PatternKind::Union(branches) => branches.iter().any(|branch| self.of_pattern(branch)),
            PatternKind::Graph { pattern, .. } => self.of_pattern(pattern),
            PatternKind::Select(select) => self.of_select(select),
            PatternKind::Service(service) => self.of_select(&service.query.select),
            PatternKind::Group(group) => {
                self.of_pattern(&group.pattern)
                    || group.aggregates.iter().any(|aggregate| self.of_aggregate(aggregate))
            }
        }
    }

    pub(crate) fn of_select(self, select: &Select) -> bool {
        self.of_pattern(&select.pattern)
            || select.order.iter().any(|(key, _)| self.of_expression(key))
    }

    fn of_aggregate(self, aggregate: &Aggregate) -> bool {
        matches!(&aggregate.function, AggregateFunction::Custom(iri) if self.0(iri.as_str()))
            || matches!(&aggregate.argument, Argument::Expression(it) if self.of_expression(it))
    }
}
