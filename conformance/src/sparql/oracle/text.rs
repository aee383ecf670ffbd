//! Requests as SPARQL text.

use std::fmt::{Display, Formatter, Result};

use super::Term;
use super::syntax::{
    Command, Direction, Element, Expression, Form, Group, Operation, Path, Place, Quad, Query,
    Select, Source, Target, Update, Values, Var,
};

fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// `?v` or `(expression AS ?v)`.
fn named((var, expression): &(Var, Option<Expression>)) -> String {
    expression.as_ref().map_or(format!("?{var}"), |expression| format!("({expression} AS ?{var})"))
}

fn template(quads: &[Quad]) -> String {
    let quad = |(triple, graph): &Quad| match graph {
        Some(graph) => format!("GRAPH {graph} {{ {} }}", joined(triple, " ")),
        None => format!("{} .", joined(triple, " ")),
    };
    format!("{{ {} }}", joined(quads.iter().map(quad), " "))
}

fn sources(keyword: &str, sources: &[Source]) -> String {
    let source = |source: &Source| match source {
        Source::Default(graph) => format!("{keyword} {graph} "),
        Source::Named(graph) => format!("{keyword} NAMED {graph} "),
    };
    sources.iter().map(source).collect()
}

impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match &self.form {
            Form::Select => self.select.write_head(f)?,
            Form::Ask => write!(f, "ASK ")?,
            Form::Construct(quads) => write!(f, "CONSTRUCT {} ", template(quads))?,
        }
        write!(f, "{}", sources("FROM", &self.from))?;
        self.select.write_body(f)
    }
}

impl Select {
    fn write_head(&self, f: &mut Formatter<'_>) -> Result {
        let distinct = if self.distinct { "DISTINCT " } else { "" };
        match &self.projection[..] {
            [] => write!(f, "SELECT {distinct}* "),
            projection => {
                write!(f, "SELECT {distinct}{} ", joined(projection.iter().map(named), " "))
            }
        }
    }

    fn write_body(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{}", self.pattern)?;
        if let Some(keys @ [_, ..]) = self.group_by.as_deref() {
            write!(f, " GROUP BY {}", joined(keys.iter().map(named), " "))?;
        }
        if let Some(condition) = &self.having {
            write!(f, " HAVING({condition})")?;
        }
        if !self.order_by.is_empty() {
            write!(f, " ORDER BY")?;
        }
        for (direction, key) in &self.order_by {
            match direction {
                Direction::Ascending => write!(f, " ASC({key})")?,
                Direction::Descending => write!(f, " DESC({key})")?,
            }
        }
        if self.offset > 0 {
            write!(f, " OFFSET {}", self.offset)?;
        }
        if let Some(limit) = self.limit {
            write!(f, " LIMIT {limit}")?;
        }
        self.values.iter().try_for_each(|values| write!(f, " {values}"))
    }
}

impl Display for Group {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{{ {} }}", joined(&self.0, " "))
    }
}

impl Display for Element {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Triple([subject, predicate, object]) => {
                write!(f, "{subject} {predicate} {object} .")
            }
            Self::Path(from, path, to) => write!(f, "{from} {path} {to} ."),
            Self::Union(branches) => write!(f, "{}", joined(branches, " UNION ")),
            Self::Optional(group) => write!(f, "OPTIONAL {group}"),
            Self::Minus(group) => write!(f, "MINUS {group}"),
            Self::Graph(name, group) => write!(f, "GRAPH {name} {group}"),
            Self::Service(group) => write!(f, "SERVICE :remote {group}"),
            Self::Filter(condition) => write!(f, "FILTER({condition})"),
            Self::Bind(expression, var) => write!(f, "BIND({expression} AS ?{var})"),
            Self::Values(values) => write!(f, "{values}"),
            Self::Select(select) => {
                write!(f, "{{ ")?;
                select.write_head(f)?;
                select.write_body(f)?;
                write!(f, " }}")
            }
        }
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Var(var) => write!(f, "?{var}"),
            Self::Term(term) => write!(f, "{term}"),
            Self::Anonymous => write!(f, "[]"),
        }
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Link(predicate) => write!(f, "{predicate}"),
            Self::Inverse(path) => write!(f, "(^{path})"),
            Self::Sequence(first, second) => write!(f, "({first}/{second})"),
            Self::Alternative(first, second) => write!(f, "({first}|{second})"),
            Self::ZeroOrOne(path) => write!(f, "({path}?)"),
            Self::ZeroOrMore(path) => write!(f, "({path}*)"),
            Self::OneOrMore(path) => write!(f, "({path}+)"),
            Self::Negated { forward, backward } => {
                let backward = backward.iter().map(|predicate| format!("^{predicate}"));
                write!(
                    f,
                    "(!({}))",
                    joined(forward.iter().map(Term::to_string).chain(backward), "|")
                )
            }
        }
    }
}

impl Display for Values {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let cell = |cell: &Option<Term>| cell.as_ref().map_or("UNDEF".to_owned(), Term::to_string);
        let rows = self.rows.iter().map(|row| format!("({})", joined(row.iter().map(cell), " ")));
        let columns = self.columns.iter().map(|var| format!("?{var}"));
        write!(f, "VALUES ({}) {{ {} }}", joined(columns, " "), joined(rows, " "))
    }
}

impl Display for Expression {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Var(var) => write!(f, "?{var}"),
            Self::Term(term) => write!(f, "{term}"),
            Self::Bound(var) => write!(f, "BOUND(?{var})"),
            Self::Exists(group) => write!(f, "EXISTS {group}"),
            Self::NotExists(group) => write!(f, "NOT EXISTS {group}"),
            Self::In(needle, list) => write!(f, "({needle} IN ({}))", joined(list, ", ")),
            Self::NotIn(needle, list) => write!(f, "({needle} NOT IN ({}))", joined(list, ", ")),
            Self::Infix(left, operator, right) => write!(f, "({left} {operator} {right})"),
            Self::Call(name, arguments) => write!(f, "{name}({})", joined(arguments, ", ")),
            Self::Aggregate { name, distinct, argument } => {
                let argument = argument.as_ref().map_or("*".to_owned(), ToString::to_string);
                write!(f, "{name}({}{argument})", if *distinct { "DISTINCT " } else { "" })
            }
        }
    }
}

impl Display for Update {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{}", joined(&self.0, " ; "))
    }
}

impl Display for Operation {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::InsertData(quads) => write!(f, "INSERT DATA {}", template(quads)),
            Self::DeleteData(quads) => write!(f, "DELETE DATA {}", template(quads)),
            Self::DeleteWhere(quads) => write!(f, "DELETE WHERE {}", template(quads)),
            Self::Modify { with, delete, insert, using, pattern } => {
                with.iter().try_for_each(|graph| write!(f, "WITH {graph} "))?;
                write!(f, "DELETE {} INSERT {} ", template(delete), template(insert))?;
                write!(f, "{}WHERE {pattern}", sources("USING", using))
            }
            Self::Manage { silent, command } => {
                let graph =
                    |it: &Option<Term>| it.as_ref().map_or("DEFAULT".into(), Term::to_string);
                let (verb, object) = match command {
                    Command::Create(name) => ("CREATE", format!("GRAPH {name}")),
                    Command::Clear(target) => ("CLEAR", target.to_string()),
                    Command::Drop(target) => ("DROP", target.to_string()),
                    Command::Add(from, to) => ("ADD", joined([graph(from), graph(to)], " TO ")),
                    Command::Copy(from, to) => ("COPY", joined([graph(from), graph(to)], " TO ")),
                    Command::Move(from, to) => ("MOVE", joined([graph(from), graph(to)], " TO ")),
                };
                write!(f, "{verb} {}{object}", if *silent { "SILENT " } else { "" })
            }
        }
    }
}

impl Display for Target {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Graph(name) => write!(f, "GRAPH {name}"),
            Self::Default => write!(f, "DEFAULT"),
            Self::Named => write!(f, "NAMED"),
            Self::All => write!(f, "ALL"),
        }
    }
}
