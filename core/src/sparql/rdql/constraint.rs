//! The expressions after `AND`.
//!
//! RDQL's operators convert their operands, and SPARQL's do not. Each conversion becomes a call,
//! after which most of SPARQL's operators serve as they are.

use oxrdf::Literal;
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function};

use super::Parser;
use crate::Result;
use crate::sparql::value::rdql::{Operation, is_pattern};

/// These keep the recursion of the parser, and of all that walks its result, within the stack.
const MAX_NESTING: usize = 64;
const MAX_DEPTH: usize = 200;

type Combine = fn(Box<Expression>, Box<Expression>) -> Expression;

#[derive(Clone, Copy)]
enum Infix {
    Logical(Combine),
    /// `=~`, or with `false` its negation.
    Matches(bool),
    Plain(Plain),
}

/// An operator that takes one expression on its right.
#[derive(Clone, Copy)]
enum Plain {
    /// `eq`, or with `false` its negation.
    Equal(bool),
    Language,
    /// `==`, or with `false` its negation.
    SameNumber(bool),
    Comparison(Combine),
    Arithmetic(Combine),
    Numeric(Operation),
}

/// Each operator with how tightly it binds. One that starts with another comes before it.
const INFIXES: [(&str, u8, Infix); 25] = [
    ("||", 1, Infix::Logical(Expression::Or)),
    ("&&", 2, Infix::Logical(Expression::And)),
    ("eq", 3, Infix::Plain(Plain::Equal(true))),
    ("ne", 3, Infix::Plain(Plain::Equal(false))),
    ("=~", 3, Infix::Matches(true)),
    ("~~", 3, Infix::Matches(true)),
    ("!~", 3, Infix::Matches(false)),
    ("langeq", 3, Infix::Plain(Plain::Language)),
    ("|", 4, Infix::Plain(Plain::Numeric(Operation::BitOr))),
    ("^", 5, Infix::Plain(Plain::Numeric(Operation::BitXor))),
    ("&", 6, Infix::Plain(Plain::Numeric(Operation::BitAnd))),
    ("==", 7, Infix::Plain(Plain::SameNumber(true))),
    ("!=", 7, Infix::Plain(Plain::SameNumber(false))),
    ("<<", 9, Infix::Plain(Plain::Numeric(Operation::ShiftLeft))),
    (">>>", 9, Infix::Plain(Plain::Numeric(Operation::ShiftRightUnsigned))),
    (">>", 9, Infix::Plain(Plain::Numeric(Operation::ShiftRight))),
    ("<=", 8, Infix::Plain(Plain::Comparison(Expression::LessOrEqual))),
    (">=", 8, Infix::Plain(Plain::Comparison(Expression::GreaterOrEqual))),
    ("<", 8, Infix::Plain(Plain::Comparison(Expression::Less))),
    (">", 8, Infix::Plain(Plain::Comparison(Expression::Greater))),
    ("+", 10, Infix::Plain(Plain::Arithmetic(Expression::Add))),
    ("-", 10, Infix::Plain(Plain::Arithmetic(Expression::Subtract))),
    ("*", 11, Infix::Plain(Plain::Arithmetic(Expression::Multiply))),
    ("/", 11, Infix::Plain(Plain::Numeric(Operation::Divide))),
    ("%", 11, Infix::Plain(Plain::Numeric(Operation::Remainder))),
];

/// What an expression is known to give.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Term,
    Number,
    Boolean,
}

struct Tree {
    expression: Expression,
    sort: Sort,
    depth: usize,
}

impl Tree {
    fn leaf(expression: impl Into<Expression>, sort: Sort) -> Self {
        Self { expression: expression.into(), sort, depth: 1 }
    }

    fn call<const N: usize>(operation: Operation, arguments: [Self; N], sort: Sort) -> Self {
        let depth = 1 + arguments.iter().map(|it| it.depth).max().unwrap_or(0);
        let arguments = arguments.map(|it| it.expression).into();
        let expression = Expression::FunctionCall(Function::Custom(operation.iri()), arguments);
        Self { expression, sort, depth }
    }

    fn wrap(self, operator: fn(Box<Expression>) -> Expression) -> Self {
        Self { expression: operator(self.expression.into()), depth: self.depth + 1, ..self }
    }

    fn join(self, operator: Combine, right: Self, sort: Sort) -> Self {
        let depth = 1 + self.depth.max(right.depth);
        Self { expression: operator(self.expression.into(), right.expression.into()), sort, depth }
    }

    fn number(self) -> Self {
        match self.sort {
            Sort::Number => self,
            _ => Self::call(Operation::Number, [self], Sort::Number),
        }
    }

    fn boolean(self) -> Self {
        match self.sort {
            Sort::Boolean => self,
            _ => Self::call(Operation::Boolean, [self], Sort::Boolean),
        }
    }

    fn is(self, wanted: bool) -> Self {
        if wanted { self } else { self.wrap(Expression::Not) }
    }

    /// Joins this and `rest` with an associative operator, in a tree of logarithmic depth.
    fn chain(self, operator: Combine, mut rest: Vec<Self>) -> Self {
        let mut second_half = rest.split_off(rest.len() / 2).into_iter();
        let Some(middle) = second_half.next() else { return self.boolean() };
        let right = middle.chain(operator, second_half.collect());
        self.chain(operator, rest).join(operator, right, Sort::Boolean)
    }
}

impl Parser<'_> {
    /// The conjunction of all the constraints.
    pub(super) fn constraints(&mut self) -> Result<Expression> {
        let (first, mut rest) = (self.expression(0)?, Vec::new());
        while self.scanner.eat(",") || self.scanner.eat("AND") {
            rest.push(self.expression(0)?);
        }
        Ok(self.shallow(first.chain(Expression::And, rest))?.expression)
    }

    /// An expression whose operators all bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Result<Tree> {
        let mut left = self.unary()?;
        while let Some(&(token, level, infix)) = INFIXES.iter().find(|it| self.scanner.sees(it.0))
            && level > floor
        {
            self.scanner.eat(token);
            let tree = match infix {
                Infix::Matches(wanted) => self.matches(left)?.is(wanted),
                Infix::Logical(operator) => {
                    let mut rest = vec![self.expression(level)?];
                    while self.scanner.eat(token) {
                        rest.push(self.expression(level)?);
                    }
                    left.chain(operator, rest)
                }
                Infix::Plain(operator) => apply(operator, left, self.expression(level)?),
            };
            left = self.shallow(tree)?;
        }
        Ok(left)
    }

    fn matches(&mut self, text: Tree) -> Result<Tree> {
        let (start, source, flags) = self.scanner.pattern()?;
        if self.resolving && !is_pattern(&source, flags) {
            let message = "this regular expression is malformed, too large, \
                           or uses back-references or look-around";
            return Err(self.scanner.error(start, message));
        }
        let [source, flags] = [&*source, flags].map(|it| Tree::leaf(Literal::from(it), Sort::Term));
        Ok(Tree::call(Operation::Matches, [text, source, flags], Sort::Boolean))
    }

    fn unary(&mut self) -> Result<Tree> {
        if let Some(literal) = self.bare_literal()? {
            let sort =
                if literal.datatype() == xsd::BOOLEAN { Sort::Boolean } else { Sort::Number };
            return Ok(Tree::leaf(literal, sort));
        }
        let Some(token) = ["(", "!", "-", "+", "~"].into_iter().find(|it| self.scanner.eat(it))
        else {
            return self.term();
        };
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            let message = format!("the expression is nested more than {MAX_NESTING} levels deep");
            return Err(self.scanner.limit(message));
        }
        let inner = if token == "(" { self.expression(0)? } else { self.unary()? };
        self.nesting -= 1;
        Ok(match token {
            "!" => inner.boolean().is(false),
            "-" => inner.number().wrap(Expression::UnaryMinus),
            "+" => inner.number(),
            "~" => Tree::call(Operation::BitNot, [inner.number()], Sort::Number),
            _ => self.scanner.require(")").map(|()| inner)?,
        })
    }

    fn term(&mut self) -> Result<Tree> {
        Ok(if self.scanner.eat("null") {
            // No term is null, so it is best read as its text.
            Tree::leaf(Literal::from("null"), Sort::Term)
        } else if let Some(literal) = self.literal()? {
            Tree::leaf(literal, Sort::Term)
        } else {
            Tree::leaf(self.resource("an expression")?, Sort::Term)
        })
    }

    fn shallow(&self, tree: Tree) -> Result<Tree> {
        if tree.depth > MAX_DEPTH {
            let message = format!("the expression is more than {MAX_DEPTH} operators deep");
            return Err(self.scanner.limit(message));
        }
        Ok(tree)
    }
}

fn apply(operator: Plain, left: Tree, right: Tree) -> Tree {
    match operator {
        Plain::Equal(wanted) => {
            let terms = left.sort == Sort::Term && right.sort == Sort::Term;
            let operation = if terms { Operation::Equal } else { Operation::SameText };
            Tree::call(operation, [left, right], Sort::Boolean).is(wanted)
        }
        Plain::Language => Tree::call(Operation::Language, [left, right], Sort::Boolean),
        Plain::SameNumber(wanted) => {
            left.number().join(Expression::Equal, right.number(), Sort::Boolean).is(wanted)
        }
        Plain::Comparison(operator) => left.number().join(operator, right.number(), Sort::Boolean),
        Plain::Arithmetic(operator) => left.number().join(operator, right.number(), Sort::Number),
        Plain::Numeric(operation) => {
            Tree::call(operation, [left.number(), right.number()], Sort::Number)
        }
    }
}
