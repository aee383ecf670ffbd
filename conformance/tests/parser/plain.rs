//! spargebra's algebra as plain SPARQL, with brackets around every operand. Its own `Display` leaves
//! out some that matter.

use spargebra::algebra::{
    AggregateExpression, Expression, GraphPattern, OrderExpression, QueryDataset,
};
use spargebra::term::TriplePattern;
use spargebra::{GraphUpdateOperation, Query, Update};

const BASE: &str = "BASE <http://e/>";

fn list<T>(items: &[T], separator: &str, show: impl Fn(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(separator)
}

fn triples(triples: &[TriplePattern]) -> String {
    list(triples, " . ", ToString::to_string)
}

fn dataset(keyword: &str, dataset: Option<&QueryDataset>) -> String {
    dataset.map(|dataset| dataset.to_string().replace(" FROM ", keyword)).unwrap_or_default()
}

pub(crate) fn query(query: &Query) -> String {
    let from = dataset(" FROM ", query.dataset());
    match query {
        Query::Select { pattern, .. } => format!("{BASE} SELECT * {from} {}", group(pattern)),
        Query::Ask { pattern, .. } => format!("{BASE} ASK {from} {}", group(pattern)),
        Query::Describe { pattern, .. } => format!("{BASE} DESCRIBE * {from} {}", group(pattern)),
        Query::Construct { template, pattern, .. } => {
            format!("{BASE} CONSTRUCT {{ {} }} {from} {}", triples(template), group(pattern))
        }
    }
}

pub(crate) fn update(update: &Update) -> String {
    let operation = |operation: &GraphUpdateOperation| {
        let GraphUpdateOperation::DeleteInsert { delete, insert, using, pattern } = operation
        else {
            return operation.to_string();
        };
        let delete = list(delete, " . ", ToString::to_string);
        let insert = list(insert, " . ", ToString::to_string);
        let change = format!("DELETE {{ {delete} }} INSERT {{ {insert} }}");
        let pattern = group(pattern);
        match using {
            // Only `WITH` leaves the named graphs as they are. The templates have its graph already.
            Some(QueryDataset { default, named: None }) => {
                format!("WITH {} {change} WHERE {pattern}", default[0])
            }
            _ => format!("{change} {} WHERE {pattern}", dataset(" USING ", using.as_ref())),
        }
    };
    format!("{BASE} {}", list(&update.operations, " ; ", operation))
}

fn group(pattern: &GraphPattern) -> String {
    use GraphPattern as P;
    let inside = match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => pattern.to_string(),
        P::Join { left, right } => format!("{} {}", joined(left), joined(right)),
        P::Union { left, right } => format!("{} UNION {}", group(left), group(right)),
        P::Minus { left, right } => format!("{} MINUS {}", group(left), group(right)),
        P::LeftJoin { left, right, expression: condition } => {
            let condition = condition.as_ref().map_or("true".to_owned(), expression);
            format!("{} OPTIONAL {{ {} FILTER({condition}) }}", group(left), group(right))
        }
        P::Filter { expr, inner } => format!("{} FILTER({})", group(inner), expression(expr)),
        P::Extend { inner, variable, expression: value } => {
            format!("{} BIND({} AS {variable})", group(inner), expression(value))
        }
        P::Graph { name, inner } => format!("GRAPH {name} {}", group(inner)),
        P::Service { name, inner, silent } => {
            format!("SERVICE {} {name} {}", if *silent { "SILENT" } else { "" }, group(inner))
        }
        P::Group { inner, variables, aggregates } => {
            let keys = list(variables, " ", ToString::to_string);
            let columns =
                list(aggregates, " ", |(name, it)| format!("({} AS {name})", aggregate(it)));
            let by = if keys.is_empty() { "" } else { "GROUP BY" };
            format!("SELECT {keys} {columns} {} {by} {keys}", group(inner))
        }
        P::Project { inner, variables } => {
            format!("SELECT ?none {} {}", list(variables, " ", ToString::to_string), group(inner))
        }
        P::OrderBy { inner, expression: keys } => {
            let key = |key: &OrderExpression| match key {
                OrderExpression::Asc(key) => format!("ASC({})", expression(key)),
                OrderExpression::Desc(key) => format!("DESC({})", expression(key)),
            };
            format!("SELECT * {} ORDER BY {}", group(inner), list(keys, " ", key))
        }
        P::Distinct { inner } => format!("SELECT DISTINCT * {}", group(inner)),
        P::Reduced { inner } => group(inner),
        P::Slice { inner, start, length } => {
            format!(
                "SELECT * {} OFFSET {start} LIMIT {}",
                group(inner),
                length.unwrap_or(usize::MAX)
            )
        }
    };
    format!("{{ {inside} }}")
}

/// Triples and paths may share a blank node, so they stay in one group.
fn joined(pattern: &GraphPattern) -> String {
    match pattern {
        GraphPattern::Bgp { .. } | GraphPattern::Path { .. } => pattern.to_string(),
        GraphPattern::Join { left, right } => format!("{} {}", joined(left), joined(right)),
        _ => group(pattern),
    }
}

fn aggregate(aggregate: &AggregateExpression) -> String {
    let AggregateExpression::FunctionCall { name, expr, distinct } = aggregate else {
        return aggregate.to_string();
    };
    let stand_in = Expression::Variable(oxrdf::Variable::new_unchecked("argument"));
    let call = AggregateExpression::FunctionCall {
        name: name.clone(),
        expr: stand_in,
        distinct: *distinct,
    };
    call.to_string().replace("?argument", &expression(expr))
}

fn expression(expression: &Expression) -> String {
    use Expression as E;
    let of = self::expression;
    let infix = |left, sign, right| format!("({} {sign} {})", of(left), of(right));
    match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => expression.to_string(),
        E::Or(left, right) => infix(left, "||", right),
        E::And(left, right) => infix(left, "&&", right),
        E::Equal(left, right) => infix(left, "=", right),
        E::Less(low, high) | E::Greater(high, low) => infix(low, "<", high),
        E::LessOrEqual(low, high) | E::GreaterOrEqual(high, low) => infix(low, "<=", high),
        E::Add(left, right) => infix(left, "+", right),
        E::Subtract(left, right) => infix(left, "-", right),
        E::Multiply(left, right) => infix(left, "*", right),
        E::Divide(left, right) => infix(left, "/", right),
        E::In(left, all) => format!("({} IN ({}))", of(left), list(all, ", ", of)),
        E::UnaryPlus(inner) => format!("(+{})", of(inner)),
        E::UnaryMinus(inner) => format!("(-{})", of(inner)),
        E::Not(inner) => format!("(!{})", of(inner)),
        E::Exists(pattern) => format!("(EXISTS {})", group(pattern)),
        E::SameTerm(left, right) => format!("sameTerm({}, {})", of(left), of(right)),
        E::If(test, yes, no) => format!("IF({}, {}, {})", of(test), of(yes), of(no)),
        E::Coalesce(all) => format!("COALESCE({})", list(all, ", ", of)),
        E::FunctionCall(name, all) => format!("{name}({})", list(all, ", ", of)),
    }
}
