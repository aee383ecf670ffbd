//! The expressions after `AND`.
//!
//! RDQL's operators convert their operands, and SPARQL's do not. Each conversion becomes a call,
//! after which most of SPARQL's operators serve as they are.

use oxrdf::Literal;
use oxrdf::vocab::xsd;

use super::scanner::RegexLiteral;
use super::{Parser, Pass};
use crate::sparql::algebra::{Expression, Function, ScalarOperator, Term};
use crate::sparql::parse::{MAX_NESTING, too_deep};
use crate::sparql::value::rdql::{RdqlOperator, is_pattern};
use crate::{Error, ErrorKind, Result};

/// Most of RDQL's operators become calls, so a chain of them is deep although it has no brackets.
const MAX_DEPTH: usize = 2 * MAX_NESTING;

/// Whether an operator is a test or the negation of one, as `eq` and `ne` are.
#[derive(Clone, Copy)]
enum Polarity {
    Positive,
    Negative,
}

#[derive(Clone, Copy)]
enum Infix {
    Logical(&'static ScalarOperator),
    /// `=~` or its negation.
    Matches(Polarity),
    Binary(Binary),
}

/// An operator that takes one expression on its right.
#[derive(Clone, Copy)]
enum Binary {
    /// `eq` or its negation.
    Equal(Polarity),
    Language,
    /// `==` or its negation.
    SameNumber(Polarity),
    Less(&'static ScalarOperator),
    /// The same with its operands exchanged.
    Greater(&'static ScalarOperator),
    Arithmetic(char),
    Numeric(RdqlOperator),
}

/// Each operator with its precedence, where a higher one binds more tightly. The first that matches
/// is taken, so `<<` and `<=` must come before `<`.
const INFIXES: [(&str, u8, Infix); 25] = [
    ("||", 1, Infix::Logical(&ScalarOperator::Or)),
    ("&&", 2, Infix::Logical(&ScalarOperator::And)),
    ("eq", 3, Infix::Binary(Binary::Equal(Polarity::Positive))),
    ("ne", 3, Infix::Binary(Binary::Equal(Polarity::Negative))),
    ("=~", 3, Infix::Matches(Polarity::Positive)),
    ("~~", 3, Infix::Matches(Polarity::Positive)),
    ("!~", 3, Infix::Matches(Polarity::Negative)),
    ("langeq", 3, Infix::Binary(Binary::Language)),
    ("|", 4, Infix::Binary(Binary::Numeric(RdqlOperator::BitOr))),
    ("^", 5, Infix::Binary(Binary::Numeric(RdqlOperator::BitXor))),
    ("&", 6, Infix::Binary(Binary::Numeric(RdqlOperator::BitAnd))),
    ("==", 7, Infix::Binary(Binary::SameNumber(Polarity::Positive))),
    ("!=", 7, Infix::Binary(Binary::SameNumber(Polarity::Negative))),
    ("<<", 9, Infix::Binary(Binary::Numeric(RdqlOperator::ShiftLeft))),
    (">>>", 9, Infix::Binary(Binary::Numeric(RdqlOperator::ShiftRightUnsigned))),
    (">>", 9, Infix::Binary(Binary::Numeric(RdqlOperator::ShiftRight))),
    ("<=", 8, Infix::Binary(Binary::Less(&ScalarOperator::LessOrEqual))),
    (">=", 8, Infix::Binary(Binary::Greater(&ScalarOperator::LessOrEqual))),
    ("<", 8, Infix::Binary(Binary::Less(&ScalarOperator::Less))),
    (">", 8, Infix::Binary(Binary::Greater(&ScalarOperator::Less))),
    ("+", 10, Infix::Binary(Binary::Arithmetic('+'))),
    ("-", 10, Infix::Binary(Binary::Arithmetic('-'))),
    ("*", 11, Infix::Binary(Binary::Arithmetic('*'))),
    ("/", 11, Infix::Binary(Binary::Numeric(RdqlOperator::Divide))),
    ("%", 11, Infix::Binary(Binary::Numeric(RdqlOperator::Remainder))),
];

/// What an expression is known to give.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Type {
    Term,
    Number,
    Boolean,
}

/// An expression with its type, which saves needless conversions, and its depth, which is limited.
struct Typed {
    expression: Expression,
    result_type: Type,
    depth: usize,
}

impl Typed {
    fn leaf(expression: Expression, result_type: Type) -> Self {
        Self { expression, result_type, depth: 1 }
    }

    fn combine(
        operands: Vec<Self>,
        result_type: Type,
        make: impl FnOnce(Vec<Expression>) -> Expression,
    ) -> Self {
        let depth = 1 + operands.iter().map(|it| it.depth).max().unwrap_or(0);
        let expression = make(operands.into_iter().map(|it| it.expression).collect());
        Self { expression, result_type, depth }
    }

    fn call<const N: usize>(
        rdql_operator: RdqlOperator,
        arguments: [Self; N],
        result_type: Type,
    ) -> Self {
        let function = Function::Custom(rdql_operator.iri());
        Self::combine(arguments.into(), result_type, |arguments| {
            Expression::Call(function, arguments)
        })
    }

    fn apply(operator: &ScalarOperator, operands: Vec<Self>, result_type: Type) -> Self {
        Self::combine(operands, result_type, |operands| {
            Expression::Apply(operator.clone(), operands)
        })
    }

    fn compare(operator: &ScalarOperator, left: Self, right: Self) -> Self {
        Self::apply(operator, vec![left.number(), right.number()], Type::Boolean)
    }

    fn append_arithmetic(self, sign: char, right: Self) -> Self {
        // Adding to a chain that exists makes it longer, but no deeper.
        let is_chain =
            matches!(self.expression, Expression::Apply(ScalarOperator::Arithmetic(_), _));
        let depth = (self.depth + usize::from(!is_chain)).max(right.depth + 1);
        Self {
            expression: self.expression.append_arithmetic(sign, right.expression),
            result_type: Type::Number,
            depth,
        }
    }

    fn number(self) -> Self {
        match self.result_type {
            Type::Number => self,
            Type::Term | Type::Boolean => Self::call(RdqlOperator::Number, [self], Type::Number),
        }
    }

    fn boolean(self) -> Self {
        match self.result_type {
            Type::Boolean => self,
            Type::Term | Type::Number => Self::call(RdqlOperator::Boolean, [self], Type::Boolean),
        }
    }

    fn negated(self) -> Self {
        Self::apply(&ScalarOperator::Not, vec![self], Type::Boolean)
    }

    fn with_polarity(self, polarity: Polarity) -> Self {
        match polarity {
            Polarity::Positive => self,
            Polarity::Negative => self.negated(),
        }
    }

    /// `||` or `&&`.
    fn connect(operator: &ScalarOperator, operands: Vec<Self>) -> Self {
        Self::apply(operator, operands.into_iter().map(Self::boolean).collect(), Type::Boolean)
    }
}

impl Parser<'_> {
    /// The conjunction of all the constraints.
    pub(super) fn constraints(&mut self) -> Result<Expression> {
        let mut constraints = vec![self.expression(0)?];
        while self.scanner.eat(",") || self.scanner.eat("AND") {
            constraints.push(self.expression(0)?);
        }
        Ok(Typed::connect(&ScalarOperator::And, constraints).expression)
    }

    /// An expression whose operators all bind more tightly than `min_precedence`.
    fn expression(&mut self, min_precedence: u8) -> Result<Typed> {
        let mut left = self.unary()?;
        while let Some(&(token, precedence, infix)) =
            INFIXES.iter().find(|it| self.scanner.sees(it.0))
            && precedence > min_precedence
        {
            self.scanner.eat(token);
            let combined = match infix {
                Infix::Matches(polarity) => self.matches(left)?.with_polarity(polarity),
                Infix::Logical(operator) => {
                    let mut operands = vec![left, self.operand(precedence)?];
                    while self.scanner.eat(token) {
                        operands.push(self.operand(precedence)?);
                    }
                    Typed::connect(operator, operands)
                }
                Infix::Binary(operator) => apply(operator, left, self.operand(precedence)?),
            };
            self.check_depth(combined.depth)?;
            left = combined;
        }
        Ok(left)
    }

    /// What is on the right of an operator.
    fn operand(&mut self, min_precedence: u8) -> Result<Typed> {
        self.recursion += 1;
        self.check_depth(self.recursion)?;
        let operand = self.expression(min_precedence);
        self.recursion -= 1;
        operand
    }

    fn matches(&mut self, text: Typed) -> Result<Typed> {
        let RegexLiteral { start, source, flags } = self.scanner.regex()?;
        if self.pass == Pass::Build && !is_pattern(&source, flags) {
            let message = "this regular expression is malformed, too large, \
                           or uses back-references or look-around";
            return Err(self.scanner.error(start, message));
        }
        let source = self.leaf(&source.into(), Type::Term)?;
        let flags = self.leaf(&flags.into(), Type::Term)?;
        Ok(Typed::call(RdqlOperator::Matches, [text, source, flags], Type::Boolean))
    }

    fn unary(&mut self) -> Result<Typed> {
        if let Some(literal) = self.bare_literal()? {
            let result_type =
                if literal.datatype() == xsd::BOOLEAN { Type::Boolean } else { Type::Number };
            return self.leaf(&literal, result_type);
        }
        let Some(token) = ["(", "!", "-", "+", "~"].into_iter().find(|it| self.scanner.eat(it))
        else {
            return self.term();
        };
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.scanner.here(too_deep()));
        }
        let inner = if token == "(" { self.expression(0)? } else { self.unary()? };
        self.nesting -= 1;
        Ok(match token {
            "!" => inner.boolean().negated(),
            "-" => Typed::apply(&ScalarOperator::Negate, vec![inner.number()], Type::Number),
            "+" => inner.number(),
            "~" => Typed::call(RdqlOperator::BitNot, [inner.number()], Type::Number),
            _ => self.scanner.require(")").map(|()| inner)?,
        })
    }

    fn term(&mut self) -> Result<Typed> {
        if self.scanner.eat("null") {
            // RDF has no null, so the keyword is read as the string "null".
            return self.leaf(&"null".into(), Type::Term);
        }
        if let Some(literal) = self.literal()? {
            return self.leaf(&literal, Type::Term);
        }
        let expression = match self.resource("an expression")? {
            Term::Var(var) => Expression::Var(var),
            Term::Constant(constant) => Expression::Constant(constant),
        };
        Ok(Typed::leaf(expression, Type::Term))
    }

    fn leaf(&mut self, literal: &Literal, result_type: Type) -> Result<Typed> {
        Ok(Typed::leaf(Expression::Constant(self.constant(literal)?), result_type))
    }

    fn check_depth(&self, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH {
            let message = format!("the expression is more than {MAX_DEPTH} operators deep");
            return Err(self.scanner.here(Error::new(ErrorKind::Limit, message)));
        }
        Ok(())
    }
}

fn apply(operator: Binary, left: Typed, right: Typed) -> Typed {
    match operator {
        Binary::Equal(polarity) => {
            let terms = left.result_type == Type::Term && right.result_type == Type::Term;
            let rdql_operator = if terms { RdqlOperator::Equal } else { RdqlOperator::SameText };
            Typed::call(rdql_operator, [left, right], Type::Boolean).with_polarity(polarity)
        }
        Binary::Language => Typed::call(RdqlOperator::Language, [left, right], Type::Boolean),
        Binary::SameNumber(polarity) => {
            Typed::compare(&ScalarOperator::Equal, left, right).with_polarity(polarity)
        }
        Binary::Less(operator) => Typed::compare(operator, left, right),
        Binary::Greater(operator) => Typed::compare(operator, right, left),
        Binary::Arithmetic(sign) => left.number().append_arithmetic(sign, right.number()),
        Binary::Numeric(rdql_operator) => {
            Typed::call(rdql_operator, [left.number(), right.number()], Type::Number)
        }
    }
}
