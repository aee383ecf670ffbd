//! A plan as text. Each line feeds the next at its depth, and what is under a line is part of it.
//!
//! Lines are written while the operators are planned, since an operator keeps slots and ids and no
//! names. A line shares a [`Counter`] with its operator, which fills in the actual rows as it runs.

use std::fmt;

use super::Planner;
use crate::sparql::algebra::{
    Constant, Expression, Path, PathPattern, ScalarOperator, Term, Triple, Var,
};
use crate::sparql::execute::{Counter, JoinMethod};

struct Line {
    depth: usize,
    text: String,
    expected: Option<f64>,
    counter: Counter,
}

#[derive(Default)]
pub(crate) struct Explanation {
    lines: Vec<Line>,
    pub(super) depth: usize,
}

impl Explanation {
    pub(super) fn add(&mut self, text: String) -> Counter {
        let counter = Counter::active();
        self.lines.push(Line { depth: self.depth, text, expected: None, counter: counter.clone() });
        counter
    }

    /// The text, with a last line for the work of the whole run. It leaves the two columns of rows
    /// blank, so that what reads them need not know of it.
    pub(crate) fn with_work(&self, work: u64) -> String {
        format!("{self}{:21}  total work: {work}\n", "")
    }

    /// Notes how many rows the line of `counter` is expected to give.
    pub(super) fn expect(&mut self, counter: &Counter, rows: f64) {
        if let Some(line) = self.lines.iter_mut().rfind(|line| line.counter.is_same(counter)) {
            line.expected = Some(rows);
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:>10} {:>10}  step", "estimated", "actual")?;
        for Line { depth, text, expected, counter } in &self.lines {
            let mut lines = text.lines();
            let indent = 2 * depth;
            let actual = counter.rows();
            match expected {
                Some(rows) if *rows < 1e10 => write!(f, "{:>10.0} {actual:>10}", rows.max(1.0))?,
                Some(rows) => write!(f, "{rows:>10.1e} {actual:>10}")?,
                None => write!(f, "{:21}", "")?,
            }
            let method = match counter.method() {
                None => "",
                Some(JoinMethod::Scan) => "scan ",
                Some(JoinMethod::Index) => "index join ",
                Some(JoinMethod::Merge) => "merge join ",
                Some(JoinMethod::Hash) => "hash join ",
            };
            writeln!(f, "  {:indent$}{method}{}", "", lines.next().unwrap_or(""))?;
            lines.try_for_each(|line| writeln!(f, "{:25}{:indent$}{line}", "", ""))?;
        }
        Ok(())
    }
}

fn list<T>(
    items: impl IntoIterator<Item = T>,
    separator: &str,
    show: impl FnMut(T) -> String,
) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(separator)
}

impl Planner<'_, '_> {
    pub(super) fn show_var(&self, Var(var): Var) -> String {
        match self.query.names[var].as_str() {
            // The parser gives the variables that it makes up 128 random bits for a name.
            name if name.is_empty()
                || name.len() > 24 && name.bytes().all(|byte| byte.is_ascii_hexdigit()) =>
            {
                format!("?_{var}")
            }
            name => format!("?{name}"),
        }
    }

    pub(super) fn show_vars(&self, vars: impl Iterator<Item = Var>) -> String {
        list(vars, " ", |var| self.show_var(var))
    }

    fn show_constant(&self, constant: Constant) -> String {
        let text = self.query.constants.get(constant).to_string();
        text.replace("<http://www.w3.org/2001/XMLSchema#", "<xsd:")
    }

    pub(super) fn show_term(&self, term: Term) -> String {
        match term {
            Term::Var(var) => self.show_var(var),
            Term::Constant(constant) => self.show_constant(constant),
        }
    }

    fn show_graph(&self, graph: Option<Term>) -> String {
        graph.map_or(String::new(), |graph| format!(" in {}", self.show_term(graph)))
    }

    pub(super) fn show_triple(&self, triple: &Triple) -> String {
        list(triple.terms, " ", |term| self.show_term(term)) + &self.show_graph(triple.graph)
    }

    fn show_path(&self, path: &Path) -> String {
        match path {
            Path::Link(predicate) => self.show_constant(*predicate),
            Path::Except(excluded) => {
                format!("!({})", list(excluded, "|", |&predicate| self.show_constant(predicate)))
            }
            Path::Reverse(path) => format!("^{}", self.show_path(path)),
            Path::Sequence(paths) => format!("({})", list(paths, "/", |path| self.show_path(path))),
            Path::Alternatives(paths) => {
                format!("({})", list(paths, "|", |path| self.show_path(path)))
            }
            Path::Repeat { path, or_more: false, .. } => self.show_path(path) + "?",
            Path::Repeat { path, or_none: true, .. } => self.show_path(path) + "*",
            Path::Repeat { path, .. } => self.show_path(path) + "+",
        }
    }

    pub(super) fn show_path_pattern(
        &self,
        PathPattern { ends, path, graph }: &PathPattern,
    ) -> String {
        format!(
            "path {} {} {}{}",
            self.show_term(ends[0]),
            self.show_path(path),
            self.show_term(ends[1]),
            self.show_graph(*graph)
        )
    }

    pub(super) fn show_order(&self, keys: &[(Expression, bool)]) -> String {
        list(keys, ", ", |(key, descending)| {
            self.show_expression(key) + if *descending { " descending" } else { "" }
        })
    }

    pub(super) fn show_expression(&self, expression: &Expression) -> String {
        let operands = |separator| {
            list(expression.operands(), separator, |operand| self.show_expression(operand))
        };
        let text = match expression {
            Expression::Var(var) => self.show_var(*var),
            Expression::Constant(constant) => self.show_constant(*constant),
            Expression::Bound(var) => format!("BOUND({})", self.show_var(*var)),
            Expression::Exists(_) => "EXISTS".to_owned(),
            Expression::Call(function, _) => format!("{function}({})", operands(", ")),
            Expression::Apply(operator, all) => match operator {
                ScalarOperator::Or => format!("({})", operands(" || ")),
                ScalarOperator::And => format!("({})", operands(" && ")),
                ScalarOperator::Equal => format!("({})", operands(" = ")),
                ScalarOperator::Less => format!("({})", operands(" < ")),
                ScalarOperator::LessOrEqual => format!("({})", operands(" <= ")),
                ScalarOperator::Not => format!("!{}", operands("")),
                ScalarOperator::Negate => format!("-{}", operands("")),
                ScalarOperator::Plus => format!("+{}", operands("")),
                ScalarOperator::Arithmetic(signs) => {
                    let mut text = self.show_expression(&all[0]);
                    // Each sign copies the text so far, so a long chain is cut short.
                    for (sign, right) in signs.iter().zip(&all[1..]).take(20) {
                        text = format!("({text} {sign} {})", self.show_expression(right));
                    }
                    text
                }
                named => format!("{}({})", format!("{named:?}").to_uppercase(), operands(", ")),
            },
        };
        crate::error::excerpt_of(&text, 400)
    }
}
