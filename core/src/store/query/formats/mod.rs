//! Writing a query's results. Each format reads back the same, as far as it means to, or the write
//! fails and names the term that it cannot hold.

mod json;
mod separated;
mod xlsx;
mod xml;
mod zip;

use std::io::{BufWriter, Write};
use std::str::FromStr;

use oxrdfio::RdfFormat;

use super::{QueryResults, Solutions};
use crate::codec::{Node, SharedNode};
use crate::{Error, Result, format_named};
use json::JsonSolutions;
use separated::{Dialect, SeparatedSolutions};
use xlsx::Workbook;
use xml::XmlSolutions;

/// A format for [`QueryResults`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResultFormat {
    /// SPARQL's JSON for solutions and booleans; JSON-LD for triples.
    Json,
    /// SPARQL's XML for solutions and booleans; RDF/XML for triples.
    Xml,
    /// Bare values, which lose their datatypes and languages. A spreadsheet takes some texts for
    /// formulas or numbers, so give it [`Xlsx`](Self::Xlsx).
    Csv,
    /// Terms as in Turtle.
    Tsv,
    /// For triples.
    Rdf(RdfFormat),
    /// A workbook for spreadsheets, in which text stays text and numbers stay numbers. Triples get
    /// three columns.
    Xlsx,
}

impl FromStr for ResultFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "json" | "srj" => Self::Json,
            "xml" | "srx" => Self::Xml,
            "csv" => Self::Csv,
            "tsv" => Self::Tsv,
            "xlsx" => Self::Xlsx,
            _ => Self::Rdf(format_named(name).map_err(|_| {
                Error::invalid(format!("the formats are json, xml, csv, tsv and xlsx, and for triples nt, nq, ttl, trig, rdf and jsonld, not {name:?}"))
            })?),
        })
    }
}

/// A writer of solutions that has written its header.
trait SolutionWriter {
    fn write(&mut self, row: &[Option<SharedNode>]) -> Result<()>;
    fn finish(self) -> Result<()>;
}

fn refused(format: &str, node: Node<'_>, why: &str) -> Error {
    Error::invalid(format!("{format} cannot express {node}: {why}; choose another format"))
}

impl QueryResults<'_> {
    /// Streams the results to `writer`, which need not be buffered. Triples get the default graph's prefixes.
    pub fn write(self, format: ResultFormat, writer: impl Write) -> Result<()> {
        let mut out = BufWriter::with_capacity(1 << 14, writer);
        match (self, format) {
            (Self::Triples(triples), ResultFormat::Rdf(format)) => {
                triples.write(format, &mut out)?
            }
            (Self::Triples(triples), ResultFormat::Xml) => {
                triples.write(RdfFormat::RdfXml, &mut out)?
            }
            (Self::Triples(triples), ResultFormat::Json) => {
                triples.write(format_named("jsonld")?, &mut out)?
            }
            (Self::Triples(triples), ResultFormat::Xlsx) => xlsx::triples(triples, &mut out)?,
            (results @ Self::Triples(_), ResultFormat::Csv | ResultFormat::Tsv) => {
                return Err(results.mismatch("a table; choose a format such as ttl or nt"));
            }
            (results, ResultFormat::Rdf(_)) => {
                return Err(results.mismatch("triples; choose json, xml, csv, tsv or xlsx"));
            }
            (Self::Boolean(answer), ResultFormat::Json) => {
                write!(out, r#"{{"head":{{}},"boolean":{answer}}}"#)?
            }
            (Self::Boolean(answer), ResultFormat::Xml) => xml::boolean(answer, &mut out)?,
            (Self::Boolean(answer), ResultFormat::Csv | ResultFormat::Tsv) => {
                write!(out, "{answer}")?
            }
            (Self::Boolean(answer), ResultFormat::Xlsx) => xlsx::boolean(answer, &mut out)?,
            (Self::Solutions(solutions), ResultFormat::Json) => {
                write_solutions(solutions, |names| JsonSolutions::start(&mut out, names))?
            }
            (Self::Solutions(solutions), ResultFormat::Xml) => {
                write_solutions(solutions, |names| XmlSolutions::start(&mut out, names))?
            }
            (Self::Solutions(solutions), ResultFormat::Csv) => {
                write_solutions(solutions, |names| {
                    SeparatedSolutions::start(&mut out, Dialect::Csv, &names)
                })?
            }
            (Self::Solutions(solutions), ResultFormat::Tsv) => {
                write_solutions(solutions, |names| {
                    SeparatedSolutions::start(&mut out, Dialect::Tsv, &names)
                })?
            }
            (Self::Solutions(solutions), ResultFormat::Xlsx) => {
                write_solutions(solutions, |names| Workbook::start(&mut out, &names))?
            }
        }
        Ok(out.flush()?)
    }
}

fn write_solutions<T: SolutionWriter>(
    mut solutions: Solutions<'_>,
    start: impl FnOnce(Vec<String>) -> Result<T>,
) -> Result<()> {
    let names = solutions.variables().iter().map(|variable| variable.as_str().to_owned()).collect();
    // Before the header, so that a query which fails at once writes nothing.
    solutions.refill()?;
    let mut table = start(names)?;
    solutions.for_each_row(|row| table.write(row))?;
    table.finish()
}
