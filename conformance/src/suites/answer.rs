//! Query results, and whether two are the same but for the labels of blank nodes.

use std::collections::{BTreeMap, HashMap};
use std::error::Error;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, GraphNameRef, Literal, Term, TermRef};
use rdfshelf_core::QueryResults;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::canonical;
use super::manifest::{Description, text};
use crate::Outcome;

pub(super) type Row = BTreeMap<String, Term>;

#[derive(Debug)]
pub(super) enum Answer {
    Boolean(bool),
    Rows(Vec<Row>),
    Graph(Box<oxrdf::Dataset>),
}

fn row(solution: &sparesults::QuerySolution) -> Row {
    solution.iter().map(|(variable, term)| (variable.as_str().to_owned(), term.clone())).collect()
}

impl Answer {
    pub(super) fn of(results: QueryResults<'_>) -> rdfshelf_core::Result<Self> {
        Ok(match results {
            QueryResults::Boolean(answer) => Self::Boolean(answer),
            QueryResults::Solutions(solutions) => Self::Rows(
                solutions
                    .map(|solution| Ok(row(&solution?)))
                    .collect::<rdfshelf_core::Result<_>>()?,
            ),
            QueryResults::Triples(triples) => Self::Graph(canonical(
                triples
                    .map(|triple| Ok(triple?.in_graph(GraphNameRef::DefaultGraph)))
                    .collect::<rdfshelf_core::Result<Vec<_>>>()?,
            )),
        })
    }

    pub(super) fn parse(format: QueryResultsFormat, bytes: &[u8]) -> Result<Self, Box<dyn Error>> {
        Ok(match QueryResultsParser::from_format(format).for_slice(bytes)? {
            SliceQueryResultsParserOutput::Boolean(answer) => Self::Boolean(answer),
            SliceQueryResultsParserOutput::Solutions(solutions) => Self::Rows(
                solutions.map(|solution| solution.map(|s| row(&s))).collect::<Result<_, _>>()?,
            ),
        })
    }

    /// Reads a result set that is described in the vocabulary `rs`. Any other graph is itself the answer.
    pub(super) fn described(graph: &Description, rs: &str) -> Self {
        let class = oxrdf::NamedNode::new_unchecked(format!("{rs}ResultSet"));
        let Some(set) = graph.0.subject_for_predicate_object(rdf::TYPE, &class).map(TermRef::from)
        else {
            return Self::Graph(canonical(
                graph
                    .0
                    .iter()
                    .map(|triple| triple.in_graph(GraphNameRef::DefaultGraph).into_owned()),
            ));
        };
        if let Some(answer) = graph.one(set, rs, "boolean") {
            return Self::Boolean(text(answer) == "true");
        }
        let mut solutions = graph.all(set, rs, "solution");
        solutions.sort_by_key(|&solution| {
            graph.one(solution, rs, "index").map(|index| text(index).parse::<u32>().unwrap())
        });
        let binding = |binding| {
            let value = graph
                .one(binding, rs, "value")
                .filter(|value| value.to_string() != format!("<{rs}undefined>"))?;
            Some((text(graph.one(binding, rs, "variable")?).to_owned(), value.into_owned()))
        };
        Self::Rows(
            solutions
                .into_iter()
                .map(|solution| {
                    graph.all(solution, rs, "binding").into_iter().filter_map(binding).collect()
                })
                .collect(),
        )
    }

    pub(super) fn map_terms(mut self, change: impl Fn(&Term) -> Option<Term>) -> Self {
        if let Self::Rows(rows) = &mut self {
            rows.iter_mut()
                .flat_map(Row::values_mut)
                .for_each(|term| *term = change(term).unwrap_or_else(|| term.clone()));
        }
        self
    }

    /// With one spelling for each number of a type.
    pub(super) fn by_value(self) -> Self {
        self.map_terms(|term| {
            let Term::Literal(literal) = term else { return None };
            let value = literal.value().parse::<f64>().ok().filter(|_| {
                [xsd::DECIMAL, xsd::DOUBLE, xsd::FLOAT].contains(&literal.datatype())
            })?;
            Some(Literal::new_typed_literal(value.to_string(), literal.datatype()).into())
        })
    }

    pub(super) fn without_repeats(mut self) -> Self {
        if let Self::Rows(rows) = &mut self {
            rows.sort_by_key(|row| format!("{row:?}"));
            rows.dedup();
        }
        self
    }

    pub(super) fn check_against(&self, expected: &Self, in_order: bool) -> Outcome {
        let same = match (self, expected) {
            (Self::Boolean(a), Self::Boolean(b)) => a == b,
            (Self::Graph(a), Self::Graph(b)) => a == b,
            (Self::Rows(a), Self::Rows(b)) => {
                a.len() == b.len() && pair_up(a, b.iter().collect(), in_order, &HashMap::new())
            }
            _ => false,
        };
        if same {
            Ok(())
        } else {
            Err(format!("got {}\ninstead of {}", self.show(), expected.show()).into())
        }
    }

    fn show(&self) -> String {
        let cells = |row: &Row| {
            row.iter().map(|(name, term)| format!("{name}={term} ")).collect::<String>()
        };
        match self {
            Self::Boolean(answer) => answer.to_string(),
            Self::Rows(rows) => rows.iter().map(cells).collect::<Vec<_>>().join("| "),
            Self::Graph(graph) => graph.to_string(),
        }
    }
}

/// Whether each row has a partner, under one renaming of blank nodes that extends `labels`.
fn pair_up(
    rows: &[Row],
    partners: Vec<&Row>,
    in_order: bool,
    labels: &HashMap<BlankNode, BlankNode>,
) -> bool {
    let Some((row, rest)) = rows.split_first() else { return true };
    for (at, partner) in partners.iter().enumerate().take(if in_order { 1 } else { usize::MAX }) {
        let mut extended = labels.clone();
        let agrees = row.keys().eq(partner.keys())
            && row.values().zip(partner.values()).all(|pair| match pair {
                (Term::BlankNode(a), Term::BlankNode(b)) => match extended.get(a) {
                    Some(known) => known == b,
                    None => {
                        !extended.values().any(|taken| taken == b)
                            && extended.insert(a.clone(), b.clone()).is_none()
                    }
                },
                (a, b) => a == b,
            });
        if agrees {
            let mut others = partners.clone();
            others.remove(at);
            let paired = pair_up(rest, others, in_order, &extended);
            // If the choice renamed nothing, any other would have been the same.
            if paired || extended.len() == labels.len() {
                return paired;
            }
        }
    }
    false
}
