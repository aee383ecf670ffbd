//! Random expressions. `size` is how many more operators may nest, and `depth` how many groups.

use super::Generator;
use crate::sparql::oracle::syntax::Expression;

const COMPARISONS: [&str; 8] = ["=", "=", "!=", "!=", "<", "<=", ">", ">="];

impl Generator {
    pub(super) fn expression(&mut self, size: usize, depth: usize) -> Expression {
        if size == 0 {
            return self.operand();
        }
        let inner = |it: &mut Self| {
            let size = it.below(size);
            it.expression(size, depth)
        };
        match self.below(16) {
            0..=2 => self.operand(),
            3..=5 => {
                let operator = self.pick(&["+", "+", "-", "*", "/"]);
                Expression::Infix(inner(self).into(), operator, inner(self).into())
            }
            6..=7 => {
                let name = self.pick(&["STR", "STR", "STR", "LANG", "STRLEN", "UCASE", "-"]);
                Expression::Call(name, vec![inner(self)])
            }
            8 => Expression::Call("CONCAT", self.several(2..=2, inner)),
            9..=10 => Expression::Call("COALESCE", self.several(1..=3, inner)),
            11 => {
                let test = self.condition(size - 1, depth);
                Expression::Call("IF", vec![test, inner(self), inner(self)])
            }
            12..=13 => Expression::Call(self.pick(&["BNODE", "UUID"]), Vec::new()),
            _ => self.condition(size - 1, depth),
        }
    }

    fn operand(&mut self) -> Expression {
        if self.chance(60) {
            Expression::Var(self.var())
        } else {
            Expression::Term(self.constant())
        }
    }

    /// An expression that is meant to be true or false.
    pub(super) fn condition(&mut self, size: usize, depth: usize) -> Expression {
        let var = |it: &mut Self| Expression::Var(it.var());
        let inner = |it: &mut Self| it.condition(size - 1, depth);
        match self.below(if size == 0 { 12 } else { 20 }) {
            0..=4 => {
                Expression::Infix(var(self).into(), self.pick(&COMPARISONS), self.operand().into())
            }
            5 => Expression::Bound(self.var()),
            6 => Expression::Call("!", vec![Expression::Bound(self.var())]),
            7..=8 => {
                let name = self.pick(&["isIRI", "isIRI", "isBlank", "isLiteral", "isNumeric"]);
                Expression::Call(name, vec![var(self)])
            }
            9 => Expression::In(var(self).into(), self.several(0..=3, Self::operand)),
            10 => Expression::NotIn(var(self).into(), self.several(0..=2, Self::operand)),
            11 => {
                let name = self.pick(&["sameTerm", "sameTerm", "CONTAINS"]);
                Expression::Call(name, vec![var(self), self.operand()])
            }
            12..=14 => Expression::Infix(
                inner(self).into(),
                self.pick(&["||", "||", "&&"]),
                inner(self).into(),
            ),
            15 => Expression::Call("!", vec![inner(self)]),
            16..=17 if depth > 0 => self.exists(depth - 1),
            18 => self.expression(size, depth),
            _ => {
                let [left, right] = [size, 0].map(|size| self.expression(size, depth).into());
                Expression::Infix(left, self.pick(&COMPARISONS), right)
            }
        }
    }

    pub(super) fn exists(&mut self, depth: usize) -> Expression {
        self.pick::<fn(_) -> _>(&[Expression::Exists, Expression::NotExists])(self.group(depth))
    }

    pub(super) fn aggregate(&mut self, depth: usize) -> Expression {
        let names =
            ["COUNT", "COUNT", "COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT"];
        let name = self.pick(&names);
        let argument = match self.below(4) {
            0..=1 if name == "COUNT" => None,
            3 => Some(self.expression(1, depth).into()),
            _ => Some(Expression::Var(self.var()).into()),
        };
        let aggregate = Expression::Aggregate { name, distinct: self.chance(30), argument };
        // The order of its parts is open, but its length is not.
        if name == "GROUP_CONCAT" { Expression::Call("STRLEN", vec![aggregate]) } else { aggregate }
    }
}
