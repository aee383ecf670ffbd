//! The expressions after `AND`.
//!
//! RDQL's operators convert their operands, and SPARQL's do not. Each conversion becomes a call,
//! after which most of SPARQL's operators serve as they are.

use oxrdf::Literal;
use oxrdf::vocab::xsd;

use super::Parser;
use crate::sparql::algebra::{Expression, Function, Operator, Term};
use crate::sparql::parse::{MAX_NESTING, too_deep};
use crate::sparql::value::rdql::{Operation, is_pattern};
use crate::{Error, ErrorKind, Result};

/// Most of RDQL's operators become calls, so a chain of them is deep although it has no brackets.
const MAX_DEPTH: usize = 2 * MAX_NESTING;

#[derive(Clone, Copy)]
enum Infix {
    Logical(&'static Operator),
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
    Less(&'static Operator),
    /// The same with its operands exchanged.
    Greater(&'static Operator),
    Arithmetic(char),
    Numeric(Operation),
}

/// Each operator with how tightly it binds. One that starts with another comes before it.
const INFIXES: [(&str, u8, Infix); 25] = [
    ("||", 1, Infix::Logical(&Operator::Or)),
    ("&&", 2, Infix::Logical(&Operator::And)),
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
    ("<=", 8, Infix::Plain(Plain::Less(&Operator::LessOrEqual))),
    (">=", 8, Infix::Plain(Plain::Greater(&Operator::LessOrEqual))),
    ("<", 8, Infix::Plain(Plain::Less(&Operator::Less))),
    (">", 8, Infix::Plain(Plain::Greater(&Operator::Less))),
    ("+", 10, Infix::Plain(Plain::Arithmetic('+'))),
    ("-", 10, Infix::Plain(Plain::Arithmetic('-'))),
    ("*", 11, Infix::Plain(Plain::Arithmetic('*'))),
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
    fn leaf(expression: Expression, sort: Sort) -> Self {
        Self { expression, sort, depth: 1 }
    }

    fn over(
        operands: Vec<Self>,
        sort: Sort,
        make: impl FnOnce(Vec<Expression>) -> Expression,
    ) -> Self {
        let depth = 1 + operands.iter().map(|it| it.depth).max().unwrap_or(0);
        let expression = make(operands.into_iter().map(|it| it.expression).collect());
        Self { expression, sort, depth }
    }

    fn call<const N: usize>(operation: Operation, arguments: [Self; N], sort: Sort) -> Self {
        let function = Function::Custom(operation.iri());
        Self::over(arguments.into(), sort, |arguments| Expression::Call(function, arguments))
    }

    fn apply(operator: &Operator, operands: Vec<Self>, sort: Sort) -> Self {
        Self::over(operands, sort, |operands| Expression::Apply(operator.clone(), operands))
    }

    fn compare(operator: &Operator, left: Self, right: Self) -> Self {
        Self::apply(operator, vec![left.number(), right.number()], Sort::Boolean)
    }

    fn then(self, sign: char, right: Self) -> Self {
        let is_chain = matches!(self.expression, Expression::Apply(Operator::Arithmetic(_), _));
        let depth = (self.depth + usize::from(!is_chain)).max(right.depth + 1);
        Self { expression: self.expression.then(sign, right.expression), sort: Sort::Number, depth }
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
        if wanted { self } else { Self::apply(&Operator::Not, vec![self], Sort::Boolean) }
    }

    /// `||` or `&&`.
    fn connect(operator: &Operator, operands: Vec<Self>) -> Self {
        Self::apply(operator, operands.into_iter().map(Self::boolean).collect(), Sort::Boolean)
    }
}

impl Parser<'_> {
    /// The conjunction of all the constraints.
    pub(super) fn constraints(&mut self) -> Result<Expression> {
        let mut constraints = vec![self.expression(0)?];
        while self.scanner.eat(",") || self.scanner.eat("AND") {
            constraints.push(self.expression(0)?);
        }
        Ok(Tree::connect(&Operator::And, constraints).expression)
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
                    let mut operands = vec![left, self.operand(level)?];
                    while self.scanner.eat(token) {
                        operands.push(self.operand(level)?);
                    }
                    Tree::connect(operator, operands)
                }
                Infix::Plain(operator) => apply(operator, left, self.operand(level)?),
            };
            self.check_depth(tree.depth)?;
            left = tree;
        }
        Ok(left)
    }

    /// What is on the right of an operator.
    fn operand(&mut self, floor: u8) -> Result<Tree> {
        self.recursion += 1;
        self.check_depth(self.recursion)?;
        let operand = self.expression(floor);
        self.recursion -= 1;
        operand
    }

    fn matches(&mut self, text: Tree) -> Result<Tree> {
        let (start, source, flags) = self.scanner.pattern()?;
        if self.resolving && !is_pattern(&source, flags) {
            let message = "this regular expression is malformed, too large, \
                           or uses back-references or look-around";
            return Err(self.scanner.error(start, message));
        }
        let source = self.leaf(&source.into(), Sort::Term)?;
        let flags = self.leaf(&flags.into(), Sort::Term)?;
        Ok(Tree::call(Operation::Matches, [text, source, flags], Sort::Boolean))
    }

    fn unary(&mut self) -> Result<Tree> {
        if let Some(literal) = self.bare_literal()? {
            let sort =
                if literal.datatype() == xsd::BOOLEAN { Sort::Boolean } else { Sort::Number };
            return self.leaf(&literal, sort);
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
            "!" => inner.boolean().is(false),
            "-" => Tree::apply(&Operator::Negate, vec![inner.number()], Sort::Number),
            "+" => inner.number(),
            "~" => Tree::call(Operation::BitNot, [inner.number()], Sort::Number),
            _ => self.scanner.require(")").map(|()| inner)?,
        })
    }

    fn term(&mut self) -> Result<Tree> {
        if self.scanner.eat("null") {
            // No term is null, so it is best read as its text.
            return self.leaf(&"null".into(), Sort::Term);
        }
        if let Some(literal) = self.literal()? {
            return self.leaf(&literal, Sort::Term);
        }
        let expression = match self.resource("an expression")? {
            Term::Var(var) => Expression::Var(var),
            Term::Constant(constant) => Expression::Constant(constant),
        };
        Ok(Tree::leaf(expression, Sort::Term))
    }

    fn leaf(&mut self, literal: &Literal, sort: Sort) -> Result<Tree> {
        Ok(Tree::leaf(Expression::Constant(self.constant(literal)?), sort))
    }

    fn check_depth(&self, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH {
            let message = format!("the expression is more than {MAX_DEPTH} operators deep");
            return Err(self.scanner.here(Error::new(ErrorKind::Limit, message)));
        }
        Ok(())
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
        Plain::SameNumber(wanted) => Tree::compare(&Operator::Equal, left, right).is(wanted),
        Plain::Less(operator) => Tree::compare(operator, left, right),
        Plain::Greater(operator) => Tree::compare(operator, right, left),
        Plain::Arithmetic(sign) => left.number().then(sign, right.number()),
        Plain::Numeric(operation) => {
            Tree::call(operation, [left.number(), right.number()], Sort::Number)
        }
    }
}
