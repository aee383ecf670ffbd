//! What a query gives, and writing that out.

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use oxrdf::{Triple, TripleRef, Variable};
use oxrdfio::RdfFormat;

use super::{Job, Query, Solution};
use crate::codec::{Node, SharedNode};
use crate::io::dump::Output;
use crate::io::results::{ResultFormat, TripleFormat, write_triples_as_workbook};
use crate::sparql::algebra::Form;
use crate::sparql::execute::{Duplicates, Run, Statement, interrupt};
use crate::store::snapshot::Lease;
use crate::{Error, Result};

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

    /// Streams the results to `writer`, which need not be buffered. Triples get the default graph's prefixes.
    pub fn write(self, format: ResultFormat, writer: impl Write) -> Result<()> {
        let mut out = BufWriter::with_capacity(1 << 14, writer);
        match (self, format.for_tables(), format.for_triples()) {
            (Self::Boolean(answer), Some(format), _) => format.write_boolean(answer, &mut out)?,
            (Self::Solutions(mut solutions), Some(format), _) => {
                let names = solutions.variables().iter().map(|it| it.as_str().to_owned()).collect();
                // Before the header, so that a query which fails at once writes nothing.
                solutions.refill()?;
                format.write_solutions(
                    names,
                    Box::new(|visit| solutions.for_each_row(visit)),
                    &mut out,
                )?;
            }
            (Self::Triples(triples), _, Some(TripleFormat::Rdf(format))) => {
                triples.write(format, &mut out)?;
            }
            (Self::Triples(triples), _, Some(TripleFormat::Xlsx)) => {
                write_triples_as_workbook(triples, &mut out)?;
            }
            (results @ Self::Triples(_), _, None) => {
                return Err(results.mismatch("a table; choose a format such as ttl or nt"));
            }
            (results, None, _) => {
                return Err(results.mismatch("triples; choose json, xml, csv, tsv or xlsx"));
            }
        }
        Ok(out.flush()?)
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
            self.rows = rows;
            self.nodes = nodes.into_iter();
        }
        Ok(self.rows > 0)
    }

    /// Visits the rows that are left, with no allocation for each.
    fn for_each_row(
        mut self,
        mut visit: impl FnMut(&[Option<SharedNode>]) -> Result<()>,
    ) -> Result<()> {
        let width = self.variables.len();
        while self.refill()? {
            for row in 0..std::mem::take(&mut self.rows) {
                visit(&self.nodes.as_slice()[row * width..][..width])?;
            }
        }
        Ok(())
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
                    Ok(run.instantiate([templates], Duplicates::Skip)?.map(|[batch]| batch))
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
                running.borrow_owner().source().graph_prefixes(oxrdf::GraphNameRef::DefaultGraph)?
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
