//! Translating expressions.

use oxrdf::LiteralRef;
use oxrdf::vocab::xsd;
use spargebra::algebra::Expression as Theirs;

use super::translator::Translator;
use crate::Result;
use crate::codec;
use crate::sparql::algebra::{
    Constant, Element, Expression, Kind, Operator, Sequence, Values, Var,
};

/// The operands of a chain that leans left, each but the first with the sign before it.
fn flatten<'a>(
    mut expression: &'a Theirs,
    split: impl Fn(&'a Theirs) -> Option<(&'a Theirs, char, &'a Theirs)>,
) -> (Vec<&'a Theirs>, Vec<char>) {
    let (mut operands, mut signs) = (Vec::new(), Vec::new());
    while let Some((left, sign, right)) = split(expression) {
        operands.push(right);
        signs.push(sign);
        expression = left;
    }
    operands.push(expression);
    (operands.into_iter().rev().collect(), signs.into_iter().rev().collect())
}

fn arithmetic(expression: &Theirs) -> Option<(&Theirs, char, &Theirs)> {
    match expression {
        Theirs::Add(a, b) => Some((a, '+', b)),
        Theirs::Subtract(a, b) => Some((a, '-', b)),
        Theirs::Multiply(a, b) => Some((a, '*', b)),
        Theirs::Divide(a, b) => Some((a, '/', b)),
        _ => None,
    }
}

/// The literal that `-1.50` or `+7` is. The parser reads the sign as an operator, losing the spelling.
fn signed_number(expression: &Theirs) -> Option<(String, oxrdf::NamedNodeRef<'_>)> {
    let (sign, operand) = match expression {
        Theirs::UnaryMinus(operand) => ('-', operand),
        Theirs::UnaryPlus(operand) => ('+', operand),
        _ => return None,
    };
    let Theirs::Literal(literal) = &**operand else { return None };
    let is_number = [xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE].contains(&literal.datatype());
    let is_unsigned = literal.value().starts_with(|c: char| c.is_ascii_digit() || c == '.');
    (is_number && is_unsigned).then(|| (format!("{sign}{}", literal.value()), literal.datatype()))
}

impl Translator {
    pub(super) fn expression(&mut self, expression: &Theirs) -> Result<Expression> {
        if let Some((text, datatype)) = signed_number(expression) {
            return self
                .constant(LiteralRef::new_typed_literal(&text, datatype))
                .map(Expression::Constant);
        }
        let (operator, operands): (_, Vec<&Theirs>) = match expression {
            Theirs::NamedNode(iri) => return self.constant(iri).map(Expression::Constant),
            Theirs::Literal(literal) => return self.constant(literal).map(Expression::Constant),
            Theirs::Variable(variable) => return Ok(Expression::Var(self.var(variable))),
            Theirs::Bound(variable) => return Ok(Expression::Bound(self.var(variable))),
            Theirs::Exists(pattern) => {
                return Ok(Expression::Exists(Box::new(self.pattern(pattern)?)));
            }
            Theirs::FunctionCall(function, arguments) => {
                return Ok(Expression::Call(function.clone(), self.expressions(arguments)?));
            }
            Theirs::Or(..) => (
                Operator::Or,
                flatten(expression, |e| {
                    if let Theirs::Or(a, b) = e { Some((a, '|', b)) } else { None }
                })
                .0,
            ),
            Theirs::And(..) => (
                Operator::And,
                flatten(expression, |e| {
                    if let Theirs::And(a, b) = e { Some((a, '&', b)) } else { None }
                })
                .0,
            ),
            Theirs::Add(..) | Theirs::Subtract(..) | Theirs::Multiply(..) | Theirs::Divide(..) => {
                let (operands, signs) = flatten(expression, arithmetic);
                (Operator::Arithmetic(signs), operands)
            }
            Theirs::Not(a) => (Operator::Not, vec![a]),
            Theirs::UnaryMinus(a) => (Operator::Negate, vec![a]),
            Theirs::UnaryPlus(a) => (Operator::Plus, vec![a]),
            Theirs::Equal(a, b) => (Operator::Equal, vec![a, b]),
            Theirs::SameTerm(a, b) => (Operator::SameTerm, vec![a, b]),
            Theirs::Less(a, b) | Theirs::Greater(b, a) => (Operator::Less, vec![a, b]),
            Theirs::LessOrEqual(a, b) | Theirs::GreaterOrEqual(b, a) => {
                (Operator::LessOrEqual, vec![a, b])
            }
            Theirs::In(a, list) => (Operator::In, [&**a].into_iter().chain(list).collect()),
            Theirs::If(a, b, c) => (Operator::If, vec![a, b, c]),
            Theirs::Coalesce(list) => (Operator::Coalesce, list.iter().collect()),
        };
        Ok(Expression::Apply(operator, self.expressions(operands)?))
    }

    fn expressions<'e>(
        &mut self,
        expressions: impl IntoIterator<Item = &'e Theirs>,
    ) -> Result<Vec<Expression>> {
        self.nested(|translator| {
            expressions.into_iter().map(|expression| translator.expression(expression)).collect()
        })
    }

    /// The variable and the only terms that it can be, if `condition` says so.
    fn candidates(&self, condition: &Expression) -> Option<(Var, Vec<Constant>)> {
        let Expression::Apply(operator, operands) = condition else { return None };
        // A number equals its other spellings, but these equal only themselves.
        let constant = |operand: &Expression| match *operand {
            Expression::Constant(constant)
                if *operator == Operator::SameTerm
                    || self.constants.get(constant).kind != codec::Kind::Typed =>
            {
                Some(constant)
            }
            _ => None,
        };
        match (operator, &operands[..]) {
            (
                Operator::Equal | Operator::SameTerm | Operator::In,
                [Expression::Var(var), others @ ..],
            ) => Some((*var, others.iter().map(constant).collect::<Option<_>>()?)),
            (Operator::Equal | Operator::SameTerm, [other, Expression::Var(var)]) => {
                Some((*var, vec![constant(other)?]))
            }
            (Operator::Or, _) => {
                let all = operands
                    .iter()
                    .map(|operand| self.candidates(operand))
                    .collect::<Option<Vec<_>>>()?;
                let var = all.first()?.0;
                all.iter()
                    .all(|&(other, _)| other == var)
                    .then(|| (var, all.into_iter().flat_map(|(_, terms)| terms).collect()))
            }
            _ => None,
        }
    }

    /// Where a condition lists the terms that a variable can be, joins that list too, so that the
    /// planner can look them up instead of testing every row.
    pub(super) fn narrow(&mut self, condition: &Expression, sequence: &mut Sequence) {
        if let Some((var, mut terms)) =
            self.candidates(condition).filter(|&(var, _)| sequence.certain().contains(var))
        {
            terms.sort_unstable();
            terms.dedup();
            self.matched.insert(var);
            let values = Values {
                columns: vec![var],
                rows: terms.len(),
                cells: terms.into_iter().map(Some).collect(),
            };
            sequence.push(Element::Join(Kind::Values(values).into()));
        }
    }
}
