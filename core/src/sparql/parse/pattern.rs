//! Translating graph patterns.

use std::sync::Arc;

use spargebra::algebra::{AggregateExpression, AggregateFunction, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern, Variable};

use super::translator::Translator;
use super::{ground, unsupported};
use crate::Result;
use crate::sparql::algebra::{
    Aggregate, Argument, Element, Expression, Form, Group, Kind, Pattern, Select, Sequence,
    Service, Term, Triple, Values, Var,
};

fn in_scope(pattern: &GraphPattern) -> Vec<Variable> {
    let mut variables = std::collections::BTreeSet::new();
    pattern.on_in_scope_variable(|variable| _ = variables.insert(variable.clone()));
    variables.into_iter().collect()
}

/// Whether a variable may occur in a pattern. A string that looks like it counts too.
fn may_mention(pattern: &GraphPattern, variable: &Variable) -> bool {
    let (text, name) = (pattern.to_string(), variable.to_string());
    text.split(&name)
        .skip(1)
        .any(|after| !after.starts_with(|c: char| c.is_alphanumeric() || c == '_'))
}

impl Translator {
    pub(super) fn pattern(&mut self, pattern: &GraphPattern) -> Result<Pattern> {
        self.nested(|translator| translator.sequence(pattern).map(Sequence::finish))
    }

    /// Follows the chain of left operands in a loop, since it is as long as the group.
    fn sequence(&mut self, pattern: &GraphPattern) -> Result<Sequence> {
        use GraphPattern::{Extend, Filter, Join, LeftJoin, Minus};
        let (mut chain, mut first) = (Vec::new(), pattern);
        while let Join { left, .. }
        | LeftJoin { left, .. }
        | Minus { left, .. }
        | Filter { inner: left, .. }
        | Extend { inner: left, .. } = first
        {
            chain.push(first);
            first = left;
        }
        let mut sequence = Sequence::default();
        self.operand(first, &mut sequence)?;
        for link in chain.into_iter().rev() {
            match link {
                Join { right, .. } => sequence.join(self.pattern(right)?),
                Minus { right, .. } => sequence.push(Element::Minus(self.pattern(right)?)),
                LeftJoin { right, expression, .. } => {
                    let mut right = self.nested(|translator| translator.sequence(right))?;
                    let condition = expression
                        .as_ref()
                        .map(|condition| self.expression(condition))
                        .transpose()?;
                    let conditions = condition.map_or(Vec::new(), Expression::into_conjuncts);
                    conditions.iter().for_each(|condition| self.narrow(condition, &mut right));
                    sequence.push(Element::Optional(right.finish(), conditions));
                }
                Filter { expr, .. } => {
                    for condition in self.expression(expr)?.into_conjuncts() {
                        self.narrow(&condition, &mut sequence);
                        sequence.push(Element::Filter(condition));
                    }
                }
                Extend { variable, expression, .. } => {
                    let expression = self.expression(expression)?;
                    sequence.push(Element::Extend(self.binder(variable), expression));
                }
                _ => {}
            }
            self.check_size()?;
        }
        Ok(sequence)
    }

    /// Joins a pattern that has no left operand.
    fn operand(&mut self, pattern: &GraphPattern, sequence: &mut Sequence) -> Result<()> {
        let pattern = match pattern {
            GraphPattern::Bgp { patterns } => {
                return patterns
                    .iter()
                    .try_for_each(|triple| self.written_triple(triple, sequence));
            }
            GraphPattern::Path { subject, path, object } => {
                let ends = [self.term(subject)?, self.term(object)?];
                return self.path_pattern(ends, path, sequence);
            }
            GraphPattern::Union { .. } => self.union(pattern)?,
            GraphPattern::Graph { name, inner } => self.graph_pattern(name, inner)?,
            GraphPattern::Values { variables, bindings } => {
                let columns = variables.iter().map(|variable| self.binder(variable)).collect();
                let cells = bindings
                    .iter()
                    .flatten()
                    .map(|cell| cell.as_ref().map(|term| self.constant(ground(term)?)).transpose());
                let cells = cells.collect::<Result<_>>()?;
                self.leaf(Kind::Values(Values { columns, rows: bindings.len(), cells }))?
            }
            GraphPattern::Group { inner, variables, aggregates } => {
                self.group(inner, variables, aggregates)?
            }
            GraphPattern::Service { name, inner, silent } => self.service(name, inner, *silent)?,
            GraphPattern::Project { .. }
            | GraphPattern::Distinct { .. }
            | GraphPattern::Reduced { .. }
            | GraphPattern::Slice { .. }
            | GraphPattern::OrderBy { .. } => {
                Kind::Select(Box::new(self.select_within(pattern, true)?)).into()
            }
            _ => return Err(unsupported()),
        };
        sequence.join(pattern);
        Ok(())
    }

    fn written_triple(&mut self, triple: &TriplePattern, sequence: &mut Sequence) -> Result<()> {
        let terms = [
            self.term(&triple.subject)?,
            self.term(&triple.predicate.clone().into())?,
            self.term(&triple.object)?,
        ];
        self.triple(terms, sequence)
    }

    pub(super) fn triple(&mut self, terms: [Term; 3], sequence: &mut Sequence) -> Result<()> {
        if let Term::Constant(predicate) = terms[1] {
            self.predicates.push(predicate);
        }
        self.leaf(Kind::Triple(Triple { terms, graph: self.graph }))
            .map(|triple| sequence.join(triple))
    }

    fn union(&mut self, mut pattern: &GraphPattern) -> Result<Pattern> {
        let mut branches = Vec::new();
        while let GraphPattern::Union { left, right } = pattern {
            branches.push(&**right);
            pattern = left;
        }
        let branches = [pattern]
            .into_iter()
            .chain(branches.into_iter().rev())
            .map(|branch| self.pattern(branch));
        Ok(Kind::Union(branches.collect::<Result<_>>()?).into())
    }

    /// The graph goes into each triple. Inside, the name is not bound by being the graph's, so a
    /// pattern that could tell gets another variable for the graph.
    fn graph_pattern(&mut self, name: &NamedNodePattern, inner: &GraphPattern) -> Result<Pattern> {
        let observed = match (name, inner) {
            (NamedNodePattern::NamedNode(_), _) | (_, GraphPattern::Bgp { .. }) => false,
            (NamedNodePattern::Variable(variable), _) => may_mention(inner, variable),
        };
        let name = self.term(&TermPattern::from(name.clone()))?;
        let active = if observed { Term::Var(self.fresh()) } else { name };
        active.var().into_iter().for_each(|var| self.matched.insert(var));
        let outer = self.graph.replace(active);
        let mut pattern = self.pattern(inner)?;
        self.graph = outer;
        let is_volatile = active.var().is_some()
            && crate::sparql::algebra::Volatility(&|iri| {
                !crate::sparql::value::is_known_function(iri)
            })
            .of_pattern(&pattern);
        if observed || is_volatile || !pattern.facts.anchored {
            return self.leaf(Kind::Graph { name, active, pattern: Box::new(pattern) });
        }
        pattern.leave_graph();
        Ok(pattern)
    }

    fn group(
        &mut self,
        inner: &GraphPattern,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Result<Pattern> {
        let mut sequence = self.nested(|translator| translator.sequence(inner))?;
        let mut keys: Vec<Var> = keys.iter().map(|key| self.var(key)).collect();
        keys.sort_unstable();
        keys.dedup();
        let mut matched = keys.clone();
        let mut translated = Vec::new();
        for (variable, aggregate) in aggregates {
            let (function, argument, distinct) = match aggregate {
                AggregateExpression::CountSolutions { distinct } => {
                    let vars = if *distinct {
                        in_scope(inner).iter().map(|variable| self.var(variable)).collect()
                    } else {
                        Vec::new()
                    };
                    matched.extend(&vars);
                    (AggregateFunction::Count, Argument::Solution(vars), *distinct)
                }
                AggregateExpression::FunctionCall { name, expr, distinct } => {
                    let mut argument = self.expression(expr)?;
                    if *distinct && !matches!(argument, Expression::Var(_)) {
                        let var = self.fresh();
                        sequence.push(Element::Extend(
                            var,
                            std::mem::replace(&mut argument, Expression::Var(var)),
                        ));
                    }
                    matched.extend(argument.vars().iter().filter(|_| *distinct));
                    (name.clone(), Argument::Expression(argument), *distinct)
                }
            };
            translated.push(Aggregate { var: self.binder(variable), function, argument, distinct });
        }
        matched.into_iter().for_each(|var| self.matched.insert(var));
        Ok(Kind::Group(Box::new(Group {
            pattern: sequence.finish(),
            keys,
            aggregates: translated,
        }))
        .into())
    }

    fn service(
        &mut self,
        name: &NamedNodePattern,
        inner: &GraphPattern,
        silent: bool,
    ) -> Result<Pattern> {
        let variables = in_scope(inner);
        let mut remote = Self::default();
        (remote.base, remote.depth) = (self.base.clone(), self.depth);
        let pattern = remote.pattern(inner)?;
        let select =
            Select::all(pattern, variables.iter().map(|variable| remote.var(variable)).collect());
        let query = Arc::new(remote.finish(Form::Select, select, None)?);
        let name = self.term(&TermPattern::from(name.clone()))?;
        let columns = variables.iter().map(|variable| self.binder(variable)).collect();
        self.leaf(Kind::Service(Service { name, query, columns, silent }))
    }

    /// The outermost selection.
    pub(super) fn select(&mut self, pattern: &GraphPattern) -> Result<Select> {
        self.select_within(pattern, false)
    }

    /// Takes the modifiers off a pattern. A subquery `hides` the variables that it does not select.
    fn select_within(&mut self, mut pattern: &GraphPattern, hides: bool) -> Result<Select> {
        let (mut offset, mut limit, mut distinct) = (0, None, false);
        if let GraphPattern::Slice { inner, start, length } = pattern {
            (pattern, offset, limit) = (inner, *start, *length);
        }
        if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = pattern {
            (distinct, pattern) = (matches!(pattern, GraphPattern::Distinct { .. }), inner);
        }
        let variables = match pattern {
            GraphPattern::Project { inner, variables } => {
                pattern = inner;
                variables.clone()
            }
            _ => in_scope(pattern),
        };
        let columns: Vec<Var> = variables.iter().map(|variable| self.var(variable)).collect();
        let visible = variables
            .iter()
            .map(|variable| variable.as_str().to_owned())
            .zip(columns.iter().copied());
        let outer = hides.then(|| std::mem::replace(&mut self.scope, visible.collect()));
        let mut order = Vec::new();
        if let GraphPattern::OrderBy { inner, expression } = pattern {
            pattern = inner;
            for key in expression {
                let (OrderExpression::Asc(expression) | OrderExpression::Desc(expression)) = key;
                order.push((self.expression(expression)?, matches!(key, OrderExpression::Desc(_))));
            }
        }
        let pattern = self.pattern(pattern)?;
        if let Some(outer) = outer {
            self.scope = outer;
        }
        columns.iter().filter(|_| distinct).for_each(|&var| self.matched.insert(var));
        Ok(Select { pattern, order, columns, distinct, offset, limit })
    }
}
