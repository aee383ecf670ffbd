//! Tests are written as SPARQL expressions, which a small evaluator here takes apart.

mod laws;
mod oracle;
mod patterns;
mod tables;
mod time;

use std::collections::HashMap;

use oxrdf::Variable;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::{Query, SparqlParser};

use super::{Environment, Function, Value, XSD};
use crate::codec::Node;
use crate::sparql::algebra::Function as Name;

const BASE: &str = "http://e/";

fn query(expression: &str) -> Query {
    let text = format!("PREFIX xsd: <{XSD}> PREFIX : <{BASE}> SELECT (({expression}) AS ?x) {{}}");
    let parser = SparqlParser::new().with_base_iri(BASE).unwrap();
    parser.parse_query(&text).unwrap_or_else(|error| panic!("{expression}: {error}"))
}

fn value(text: &str) -> Option<Value> {
    if let Query::Select { pattern: GraphPattern::Project { inner, .. }, .. } = query(text)
        && let GraphPattern::Extend { expression, .. } = *inner
    {
        return evaluate(&expression, &HashMap::new(), &mut Environment::new(Some(BASE)));
    }
    panic!("{text} is not one expression")
}

/// The term as in N-Triples, with the XSD namespace left out.
fn show(value: Option<Value>) -> String {
    let Some(value) = value else { return "error".to_owned() };
    value.to_node().node().to_term().to_string().replace(XSD, "")
}

fn ours(name: &spargebra::algebra::Function) -> Name {
    match name {
        spargebra::algebra::Function::Custom(iri) => Name::Custom(iri.clone()),
        keyword => crate::sparql::parse::function_named(&keyword.to_string()).unwrap(),
    }
}

fn evaluate(
    expression: &Expression,
    row: &HashMap<Variable, Value>,
    environment: &mut Environment,
) -> Option<Value> {
    use Expression as E;
    let mut of = |expression: &Expression| evaluate(expression, row, environment);
    match expression {
        E::NamedNode(iri) => Some(Value::of(Node::iri(iri.as_str()))),
        E::Literal(literal) => Some(Value::of(Node::from_term(literal).unwrap())),
        E::Variable(variable) => row.get(variable).cloned(),
        E::Or(left, right) | E::And(left, right) => {
            let decisive = matches!(expression, E::Or(..));
            let sides = [left, right].map(|side| of(side)?.effective_boolean());
            let truth =
                if sides.contains(&Some(decisive)) { decisive } else { sides[0].and(sides[1])? };
            Some(Value::boolean(truth))
        }
        E::Not(inner) => Some(Value::boolean(!of(inner)?.effective_boolean()?)),
        E::SameTerm(left, right) => Some(Value::boolean(of(left)?.same_term(&of(right)?))),
        E::Equal(left, right) => of(left)?.equals(&of(right)?).map(Value::boolean),
        E::Less(low, high) | E::Greater(high, low) => of(low)?.less(&of(high)?).map(Value::boolean),
        E::LessOrEqual(low, high) | E::GreaterOrEqual(high, low) => {
            of(low)?.less_or_equal(&of(high)?).map(Value::boolean)
        }
        E::Add(left, right) => of(left)?.add(&of(right)?),
        E::Subtract(left, right) => of(left)?.subtract(&of(right)?),
        E::Multiply(left, right) => of(left)?.multiply(&of(right)?),
        E::Divide(left, right) => of(left)?.divide(&of(right)?),
        E::UnaryPlus(inner) => of(inner)?.plus(),
        E::UnaryMinus(inner) => of(inner)?.negate(),
        E::FunctionCall(name, arguments) => {
            let name = &ours(name);
            let values = arguments.iter().map(of).collect::<Option<Vec<_>>>()?;
            let [varying, constant] = [false, true].map(|constant| {
                let known: Vec<_> = values.iter().map(|it| constant.then(|| it.clone())).collect();
                Function::compile(name, &known, environment).unwrap()
            });
            let result = constant.call(&values, environment);
            if super::is_deterministic(name) {
                assert_eq!(show(varying.call(&values, environment)), show(result.clone()));
            }
            result
        }
        _ => panic!("{expression} is the executor's to evaluate"),
    }
}
