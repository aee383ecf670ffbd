//! What a query gives, and writing that out.

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};
use std::str::FromStr;
use std::sync::Arc;

use oxrdf::{Triple, TripleRef, Variable};
use oxrdfio::RdfFormat;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use super::json::JsonSolutions;
use super::waits::interrupt;
use super::{Job, Query, Solution};
use crate::codec::{Node, SharedNode};
use crate::sparql::algebra::Form;
use crate::sparql::execute::{Run, Statement};
use crate::store::dump::{Output, Returns, is_xml_text};
use crate::store::snapshot::Lease;
use crate::{Error, Result, format_named};

self_cell::self_cell!(
    struct Running<'a> {
        owner: Lease<'a>,
        #[not_covariant]
        dependent: Run,
    }
);

/// Takes the next batch from a run. Its snapshot is let go at the end, or after an error.
fn advance<T>(
    running: &mut Option<Running<'_>>,
    next: impl FnOnce(&mut Run<'_>) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let next = |run: &mut Run<'_>| {
        let _interrupt = interrupt(run.limits());
        next(run)
    };
    let batch =
        running.as_mut().map_or(Ok(None), |running| running.with_dependent_mut(|_, run| next(run)));
    if !matches!(batch, Ok(Some(_))) {
        *running = None;
    }
    batch
}

/// What a query gives.
pub enum QueryResults<'a> {
    /// Of `SELECT`.
    Solutions(Solutions<'a>),
    /// Of `ASK`.
    Boolean(bool),
    /// Of `CONSTRUCT` or `DESCRIBE`.
    Triples(QueryTriples<'a>),
}

/// A format for [`QueryResults`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResultFormat {
    /// SPARQL's JSON for solutions and booleans; JSON-LD for triples.
    Json,
    /// SPARQL's XML for solutions and booleans; RDF/XML for triples.
    Xml,
    /// Bare values, which lose their datatypes and languages.
    Csv,
    /// Terms as in Turtle.
    Tsv,
    /// For triples.
    Rdf(RdfFormat),
}

impl FromStr for ResultFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "json" | "srj" => Self::Json,
            "xml" | "srx" => Self::Xml,
            "csv" => Self::Csv,
            "tsv" => Self::Tsv,
            _ => Self::Rdf(format_named(name).map_err(|_| {
                Error::invalid(format!("the formats are json, xml, csv and tsv, and for triples nt, nq, ttl, trig, rdf and jsonld, not {name:?}"))
            })?),
        })
    }
}

impl<'a> QueryResults<'a> {
    pub(super) fn start(lease: Lease<'a>, job: &Job, query: Query) -> Result<Self> {
        let _interrupt = interrupt(&job.limits);
        let mut running = Running::try_new(lease, |snapshot| query.start(snapshot, job))?;
        Ok(match query.parsed.form {
            Form::Ask => Self::Boolean(running.with_dependent_mut(|_, run| run.has_solution())?),
            Form::Select => Self::Solutions(Solutions {
                running: Some(running),
                variables: query.variables(),
                nodes: Vec::new().into_iter(),
                rows: 0,
            }),
            _ => Self::Triples(QueryTriples {
                running: Some(running),
                query,
                batch: Vec::new().into_iter(),
            }),
        })
    }

    fn mismatch(&self, wanted: &str) -> Error {
        let gives = match self {
            Self::Solutions(_) => "solutions",
            Self::Boolean(_) => "true or false",
            Self::Triples(_) => "triples",
        };
        Error::invalid(format!("this query gives {gives}, not {wanted}"))
    }

    /// The solutions, or an error if the query is no `SELECT`.
    pub fn into_solutions(self) -> Result<Solutions<'a>> {
        if let Self::Solutions(solutions) = self {
            Ok(solutions)
        } else {
            Err(self.mismatch("solutions"))
        }
    }

    /// The answer, or an error if the query is no `ASK`.
    pub fn into_boolean(self) -> Result<bool> {
        if let Self::Boolean(answer) = self {
            Ok(answer)
        } else {
            Err(self.mismatch("true or false"))
        }
    }

    /// The triples, or an error if the query is no `CONSTRUCT` or `DESCRIBE`.
    pub fn into_triples(self) -> Result<QueryTriples<'a>> {
        if let Self::Triples(triples) = self { Ok(triples) } else { Err(self.mismatch("triples")) }
    }

    /// Streams the results to `writer`, which need not be buffered. Triples get the default graph's prefixes.
    pub fn write(self, format: ResultFormat, writer: impl Write) -> Result<()> {
        let format = match (self, format) {
            (Self::Triples(triples), ResultFormat::Rdf(format)) => {
                return triples.write(format, writer);
            }
            (Self::Triples(triples), ResultFormat::Xml) => {
                return triples.write(RdfFormat::RdfXml, writer);
            }
            (Self::Triples(triples), ResultFormat::Json) => {
                return triples.write(format_named("jsonld")?, writer);
            }
            (results @ Self::Triples(_), _) => {
                return Err(results.mismatch("a table; choose a format such as ttl or nt"));
            }
            (results, ResultFormat::Rdf(_)) => {
                return Err(results.mismatch("triples; choose json, xml, csv or tsv"));
            }
            (results, ResultFormat::Json) => (results, QueryResultsFormat::Json),
            (results, ResultFormat::Xml) => (results, QueryResultsFormat::Xml),
            (results, ResultFormat::Csv) => (results, QueryResultsFormat::Csv),
            (results, ResultFormat::Tsv) => (results, QueryResultsFormat::Tsv),
        };
        let (results, format) = format;
        let mut writer = BufWriter::with_capacity(
            1 << 14,
            Returns { writer, escaped: format == QueryResultsFormat::Xml },
        );
        match results {
            Self::Solutions(solutions) => solutions.write(format, &mut writer)?,
            other => {
                _ = QueryResultsSerializer::from_format(format)
                    .serialize_boolean_to_writer(&mut writer, other.into_boolean()?)?
            }
        }
        Ok(writer.flush()?)
    }
}

/// The solutions of a `SELECT`. It ends after an error.
pub struct Solutions<'a> {
    running: Option<Running<'a>>,
    variables: Arc<[Variable]>,
    /// What is left of the current batch.
    nodes: std::vec::IntoIter<Option<SharedNode>>,
    rows: usize,
}

impl Solutions<'_> {
    /// The selected variables, in order.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Makes sure that there is a row in the batch, and says whether it could.
    fn refill(&mut self) -> Result<bool> {
        if self.rows == 0
            && let Some((rows, nodes)) = advance(&mut self.running, |run| run.solutions())?
        {
            (self.rows, self.nodes) = (rows, nodes.into_iter());
        }
        Ok(self.rows > 0)
    }

    fn write(mut self, format: QueryResultsFormat, writer: impl Write) -> Result<()> {
        // Before the header, so that a query which fails at once writes nothing.
        self.refill()?;
        if format == QueryResultsFormat::Json {
            return self.write_json(writer);
        }
        let mut serializer = QueryResultsSerializer::from_format(format)
            .serialize_solutions_to_writer(writer, self.variables.to_vec())?;
        while self.refill()? {
            let (nodes, width) = (self.nodes.as_slice(), self.variables.len());
            if format == QueryResultsFormat::Xml
                && let Some(node) =
                    nodes.iter().flatten().find(|node| !is_xml_text(node.node().text))
            {
                return Err(Error::invalid(format!(
                    "XML cannot express the control character in {}; choose another format",
                    node.node()
                )));
            }
            for row in 0..std::mem::take(&mut self.rows) {
                let bound = self.variables.iter().zip(&nodes[row * width..][..width]);
                serializer.serialize(bound.filter_map(|(variable, node)| {
                    Some((variable, node.as_ref()?.node().to_term()))
                }))?;
            }
        }
        Ok(serializer.finish().map(drop)?)
    }

    fn write_json(mut self, writer: impl Write) -> Result<()> {
        let (variables, width) = (self.variables.clone(), self.variables.len());
        let mut json = JsonSolutions::start(writer, &variables)?;
        while self.refill()? {
            for row in 0..std::mem::take(&mut self.rows) {
                json.write(&self.nodes.as_slice()[row * width..][..width])?;
            }
        }
        Ok(json.finish()?)
    }
}

impl Iterator for Solutions<'_> {
    type Item = Result<Solution>;

    fn next(&mut self) -> Option<Self::Item> {
        let solution = self.refill().map(|more| {
            more.then(|| {
                self.rows -= 1;
                let terms = self
                    .nodes
                    .by_ref()
                    .take(self.variables.len())
                    .map(|node| Some(node?.node().to_term().into_owned()));
                (self.variables.clone(), terms.collect::<Vec<_>>()).into()
            })
        });
        solution.transpose()
    }
}

/// The triples of a `CONSTRUCT` or `DESCRIBE`, each once. It ends after an error.
pub struct QueryTriples<'a> {
    running: Option<Running<'a>>,
    query: Query,
    batch: std::vec::IntoIter<Statement>,
}

impl QueryTriples<'_> {
    fn next_with<T>(&mut self, convert: impl FnOnce(oxrdf::QuadRef<'_>) -> T) -> Result<Option<T>> {
        loop {
            if let Some((triple, _)) = self.batch.next() {
                return Ok(
                    Node::to_quad(triple.each_ref().map(SharedNode::node), None).map(convert)
                );
            }
            let batch = advance(&mut self.running, |run| match &self.query.parsed.form {
                Form::Construct(templates) => {
                    Ok(run.instantiate([templates], true)?.map(|[batch]| batch))
                }
                _ => run.describe(),
            });
            let Some(batch) = batch? else { return Ok(None) };
            self.batch = batch.into_iter();
        }
    }

    fn write(mut self, format: RdfFormat, writer: impl Write) -> Result<()> {
        let prefixes = match &self.running {
            Some(running) if !matches!(format, RdfFormat::NTriples | RdfFormat::NQuads) => {
                running.borrow_owner().graph_prefixes(oxrdf::GraphNameRef::DefaultGraph)?
            }
            _ => BTreeMap::new(),
        };
        let mut output = Output::new(format, &prefixes, writer)?;
        while let Some(written) = self.next_with(|quad| output.write(quad))? {
            written?;
        }
        output.finish()
    }
}

impl Iterator for QueryTriples<'_> {
    type Item = Result<Triple>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_with(|quad| TripleRef::from(quad).into_owned()).transpose()
    }
}
