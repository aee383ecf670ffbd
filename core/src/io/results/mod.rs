//! Writing a query's results. Each format reads back the same, as far as it means to, or the write
//! fails and names the term that it cannot hold.

mod json;
mod separated;
mod xlsx;
mod xml;
mod zip;

use std::io::Write;
use std::str::FromStr;

use oxrdfio::{JsonLdProfileSet, RdfFormat};

use super::dump::format_named;
use crate::codec::{Node, SharedNode};
use crate::{Error, Result};
use json::JsonSolutions;
use separated::{Dialect, SeparatedSolutions};
use xlsx::Workbook;
pub(crate) use xlsx::triples as write_triples_as_workbook;
use xml::XmlSolutions;

/// A format for [`QueryResults`](crate::QueryResults).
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

/// Gives each row of some solutions to a visitor.
pub(crate) type RowSource<'a> =
    Box<dyn FnOnce(&mut dyn FnMut(&[Option<SharedNode>]) -> Result<()>) -> Result<()> + 'a>;

/// A format that can hold solutions and booleans.
#[derive(Clone, Copy)]
pub(crate) enum TableFormat {
    Json,
    Xml,
    Csv,
    Tsv,
    Xlsx,
}

/// A format that can hold triples.
#[derive(Clone, Copy)]
pub(crate) enum TripleFormat {
    Rdf(RdfFormat),
    Xlsx,
}

impl ResultFormat {
    pub(crate) fn for_tables(self) -> Option<TableFormat> {
        match self {
            Self::Json => Some(TableFormat::Json),
            Self::Xml => Some(TableFormat::Xml),
            Self::Csv => Some(TableFormat::Csv),
            Self::Tsv => Some(TableFormat::Tsv),
            Self::Xlsx => Some(TableFormat::Xlsx),
            Self::Rdf(_) => None,
        }
    }

    pub(crate) fn for_triples(self) -> Option<TripleFormat> {
        match self {
            Self::Json => {
                Some(TripleFormat::Rdf(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }))
            }
            Self::Xml => Some(TripleFormat::Rdf(RdfFormat::RdfXml)),
            Self::Rdf(format) => Some(TripleFormat::Rdf(format)),
            Self::Xlsx => Some(TripleFormat::Xlsx),
            Self::Csv | Self::Tsv => None,
        }
    }
}

impl TableFormat {
    pub(crate) fn write_boolean(self, answer: bool, out: &mut impl Write) -> Result<()> {
        match self {
            Self::Json => write!(out, r#"{{"head":{{}},"boolean":{answer}}}"#)?,
            Self::Xml => xml::boolean(answer, out)?,
            Self::Csv | Self::Tsv => write!(out, "{answer}")?,
            Self::Xlsx => xlsx::boolean(answer, out)?,
        }
        Ok(())
    }

    /// Writes a header with the `names` of the variables, and then the rows.
    pub(crate) fn write_solutions(
        self,
        names: Vec<String>,
        rows: RowSource<'_>,
        out: &mut impl Write,
    ) -> Result<()> {
        match self {
            Self::Json => write_rows(JsonSolutions::start(out, names)?, rows),
            Self::Xml => write_rows(XmlSolutions::start(out, names)?, rows),
            Self::Csv => write_rows(SeparatedSolutions::start(out, Dialect::Csv, &names)?, rows),
            Self::Tsv => write_rows(SeparatedSolutions::start(out, Dialect::Tsv, &names)?, rows),
            Self::Xlsx => write_rows(Workbook::start(out, &names)?, rows),
        }
    }
}

fn write_rows(mut writer: impl SolutionWriter, rows: RowSource<'_>) -> Result<()> {
    rows(&mut |row| writer.write(row))?;
    writer.finish()
}
