//! Expressions, with one function for each level of precedence.
//!
//! A chain such as `a || b || c` becomes one list of operands, so only brackets make an expression deep.

use std::ops::RangeInclusive;

use super::built_in::{BUILT_INS, BuiltIn, Callee};
use super::lex::{Keyword, Symbol, TokenKind};
use super::parser::Parser;
use crate::Result;
use crate::sparql::algebra::{Expression, ScalarOperator};
use crate::sparql::lint::count_arguments;

type Rule<'a> = fn(&mut Parser<'a>) -> Result<Expression>;

const EXPRESSION: &str = "an expression: a variable, a literal, an IRI, a function or `(`";

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Result<Expression> {
        self.chain(Symbol::Or, ScalarOperator::Or, |parser| {
            parser.chain(Symbol::And, ScalarOperator::And, Self::comparison)
        })
    }

    /// One or more operands with `symbol` between them.
    fn chain(
        &mut self,
        symbol: Symbol,
        operator: ScalarOperator,
        operand: Rule<'a>,
    ) -> Result<Expression> {
        let first = operand(self)?;
        if !self.sees(symbol) {
            return Ok(first);
        }
        let mut operands = vec![first];
        while self.eat(symbol) {
            operands.push(operand(self)?);
        }
        Ok(Expression::Apply(operator, operands))
    }

    fn comparison(&mut self) -> Result<Expression> {
        let start = self.at;
        let left = self.sum()?;
        self.rest_of_comparison(start, left)
    }

    /// Reads any comparison that follows `left`, which starts at the token `start`.
    ///
    /// The algebra has no `>`, `>=`, `!=` or `NOT IN`. They become the others, swapped or negated.
    fn rest_of_comparison(&mut self, start: usize, left: Expression) -> Result<Expression> {
        let kind = self.peek();
        let operator = match kind {
            TokenKind::Symbol(Symbol::Equal | Symbol::NotEqual) => ScalarOperator::Equal,
            TokenKind::Symbol(Symbol::Less | Symbol::Greater) => ScalarOperator::Less,
            TokenKind::Symbol(Symbol::LessOrEqual | Symbol::GreaterOrEqual) => {
                ScalarOperator::LessOrEqual
            }
            TokenKind::Keyword(Keyword::In | Keyword::Not) => ScalarOperator::In,
            _ => return Ok(left),
        };
        self.take();
        if kind == Keyword::Not.into() {
            self.expect(Keyword::In)?;
        }
        let mut operands = vec![left];
        if operator == ScalarOperator::In {
            operands.append(&mut self.arguments()?);
        } else {
            operands.push(self.sum()?);
        }
        if matches!(kind, TokenKind::Symbol(Symbol::Greater | Symbol::GreaterOrEqual)) {
            operands.reverse();
        }
        let comparison = self.linted(start, Expression::Apply(operator, operands));
        let is_negated = kind == Symbol::NotEqual.into() || kind == Keyword::Not.into();
        Ok(if is_negated { comparison.negated() } else { comparison })
    }

    fn sum(&mut self) -> Result<Expression> {
        let mut sum = self.product()?;
        while let Some(sign) = self.eat_sign() {
            sum = sum.append_arithmetic(sign, self.product()?);
        }
        Ok(sum)
    }

    /// Takes a `+` or `-`, which in `?a -1` the lexer has given to the number.
    fn eat_sign(&mut self) -> Option<char> {
        let sign = self.text_at(self.at).chars().next().filter(|sign| matches!(sign, '+' | '-'))?;
        if matches!(self.peek(), TokenKind::Symbol(_)) {
            self.take();
        } else {
            self.take_start(1);
        }
        Some(sign)
    }

    fn product(&mut self) -> Result<Expression> {
        let mut product = self.unary()?;
        while self.sees(Symbol::Star) || self.sees(Symbol::Slash) {
            let sign = if self.take() == "*" { '*' } else { '/' };
            product = product.append_arithmetic(sign, self.unary()?);
        }
        Ok(product)
    }

    fn unary(&mut self) -> Result<Expression> {
        let mut negations = 0;
        while self.eat(Symbol::Bang) {
            // `!!x` turns `x` into a boolean, and `!!!x` equals `!x`. So two at most are kept, and
            // a long run of them makes the expression no deeper.
            negations = negations % 2 + 1;
        }
        let sign = if self.eat(Symbol::Minus) {
            Some(ScalarOperator::Negate)
        } else {
            self.eat(Symbol::Plus).then_some(ScalarOperator::Plus)
        };
        let mut operand = self.primary()?;
        if let Some(sign) = sign {
            operand = Expression::Apply(sign, vec![operand]);
        }
        for _ in 0..negations {
            operand = operand.negated();
        }
        Ok(operand)
    }

    fn primary(&mut self) -> Result<Expression> {
        if self.sees_constraint() {
            self.constraint()
        } else if self.sees(TokenKind::Variable) {
            self.variable().map(Expression::Var)
        } else {
            self.constant(EXPRESSION).map(Expression::Constant)
        }
    }

    pub(super) fn sees_constraint(&self) -> bool {
        self.constraint_rule().is_some()
    }

    /// A call, or an expression in brackets.
    pub(super) fn constraint(&mut self) -> Result<Expression> {
        match self.constraint_rule() {
            Some(rule) => rule(self),
            None => Err(self.unexpected("a condition in `( )`, or a function")),
        }
    }

    /// The rule that reads the call or bracketed expression that is next, if one is.
    fn constraint_rule(&self) -> Option<Rule<'a>> {
        use Keyword::{Avg, Count, GroupConcat, Max, Min, Sample, Sum};
        Some(match self.peek() {
            TokenKind::Symbol(Symbol::OpenParen) => Self::bracketed,
            TokenKind::BuiltIn(_) => Self::built_in_call,
            TokenKind::Keyword(Keyword::Bound) => Self::bound,
            TokenKind::Keyword(Keyword::Exists | Keyword::Not) => Self::exists,
            TokenKind::Keyword(Count | Sum | Min | Max | Avg | Sample | GroupConcat) => {
                Self::built_in_aggregate
            }
            TokenKind::Iri | TokenKind::PrefixedName
                if self.kind_at(self.at + 1) == Symbol::OpenParen.into() =>
            {
                Self::call_by_iri
            }
            _ => return None,
        })
    }

    pub(super) fn bracketed(&mut self) -> Result<Expression> {
        self.expect(Symbol::OpenParen)?;
        let inner = self.expression()?;
        self.expect_among(Symbol::CloseParen, "`)` or an operator")?;
        Ok(inner)
    }

    /// Any number of expressions, in brackets.
    pub(super) fn arguments(&mut self) -> Result<Vec<Expression>> {
        let mut arguments = Vec::new();
        self.expect(Symbol::OpenParen)?;
        while !self.eat(Symbol::CloseParen) {
            if !arguments.is_empty() {
                self.expect_among(Symbol::Comma, "`,`, `)` or an operator")?;
            }
            arguments.push(self.expression()?);
        }
        Ok(arguments)
    }

    fn built_in_call(&mut self) -> Result<Expression> {
        let token = self.at;
        let TokenKind::BuiltIn(place) = self.peek() else {
            return Err(self.unexpected("a function"));
        };
        let BuiltIn { arity, callee, .. } = &BUILT_INS[usize::from(place)];
        self.take();
        let arguments = self.arguments()?;
        self.check_arity(token, arity, arguments.len())?;
        let call = match callee {
            Callee::Function(function) => Expression::Call(function.clone(), arguments),
            Callee::Operator(operator) => Expression::Apply(operator.clone(), arguments),
        };
        Ok(self.linted(token, call))
    }

    fn check_arity(&self, name: usize, arity: &RangeInclusive<usize>, given: usize) -> Result<()> {
        if arity.contains(&given) {
            return Ok(());
        }
        let takes = count_arguments(arity);
        Err(self.error(name, format!("{} takes {takes}, not {given}", self.quote(name))))
    }

    /// Lets the linter check a call or a comparison that starts at the token `start`, and returns it.
    pub(super) fn linted(&mut self, start: usize, expression: Expression) -> Expression {
        let offset = self.offset(start);
        self.linter.expression(offset, &expression, &self.builder);
        expression
    }

    fn bound(&mut self) -> Result<Expression> {
        self.take();
        self.expect(Symbol::OpenParen)?;
        let var = self.variable()?;
        self.expect(Symbol::CloseParen)?;
        Ok(Expression::Bound(var))
    }

    fn exists(&mut self) -> Result<Expression> {
        let is_negated = self.eat(Keyword::Not);
        self.expect(Keyword::Exists)?;
        // A filter does not end the basic graph pattern that it stands in.
        let basic_pattern = self.basic_pattern;
        let exists = Expression::Exists(Box::new(self.hidden_group()?));
        self.basic_pattern = basic_pattern;
        Ok(if is_negated { exists.negated() } else { exists })
    }
}
