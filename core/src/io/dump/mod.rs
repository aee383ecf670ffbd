//! Writing statements out: streamed in any format, or gathered and laid out as Turtle for people.

pub(super) mod canonical;
pub(super) mod escape;
pub(super) mod names;
mod output;
mod pretty;
pub(super) mod rdfxml;
mod spelling;
mod turtle;

use std::collections::BTreeMap;
use std::io::Write;

pub(crate) use names::is_prefix;
pub(crate) use output::Output;
use oxrdf::{GraphName, GraphNameRef, QuadRef};
use oxrdfio::{JsonLdProfileSet, RdfFormat};

use crate::partition::{Pattern, QuadBatch, Source};
use crate::{Error, ErrorKind, Result};
use output::Statement;

/// The format that a name, a file extension or a media type means, in any case.
pub fn format_named(name: &str) -> Result<RdfFormat> {
    Ok(match name.to_ascii_lowercase().replace(['-', '/'], "").as_str() {
        "nt" | "ntriples" => RdfFormat::NTriples,
        "nq" | "nquads" => RdfFormat::NQuads,
        "ttl" | "turtle" | "n3" => RdfFormat::Turtle,
        "trig" => RdfFormat::TriG,
        "rdf" | "rdfxml" | "xml" | "owl" | "rdfs" | "xmp" => RdfFormat::RdfXml,
        "jsonld" | "json" => RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() },
        _ => match RdfFormat::from_media_type(name) {
            Some(RdfFormat::N3) => RdfFormat::Turtle,
            Some(format) => format,
            None => {
                return Err(Error::invalid(format!(
                    "the RDF formats are nt, nq, ttl, trig, rdf and jsonld, not {name:?}"
                )));
            }
        },
    })
}

/// What to write, and in which format. A bare [`RdfFormat`] converts to all of a store.
#[derive(Clone, Debug)]
#[must_use]
pub struct Dump {
    format: RdfFormat,
    graph: Option<GraphName>,
    is_pretty: bool,
}

impl Dump {
    /// All graphs. That is an error in a format for one graph, if any named graph has statements.
    pub fn new(format: RdfFormat) -> Self {
        Self { format, graph: None, is_pretty: false }
    }

    /// Only this graph, which must exist. It is written as the default graph, without its name.
    pub fn graph<'a>(self, graph: impl Into<GraphNameRef<'a>>) -> Self {
        Self { graph: Some(graph.into().into_owned()), ..self }
    }

    /// Lays out Turtle or TriG for people and for version control. Any other format is an error.
    ///
    /// The bytes depend only on the statements and the prefixes, not on the backend or on the labels
    /// of blank nodes, and a small change to the statements changes few lines. The statements are
    /// held in memory to be sorted.
    ///
    /// ```
    /// use rdfshelf_core::{Document, Dump, RdfFormat, Store};
    ///
    /// let store = Store::in_memory()?;
    /// store.load(Document::text("PREFIX : <urn:x:> _:n :name 'Jane' . :emma :by _:n ."))?;
    /// let mut text = Vec::new();
    /// store.dump(Dump::new(RdfFormat::Turtle).pretty(), &mut text)?;
    /// assert_eq!(text, b"@prefix : <urn:x:> .\n\n:emma :by [ :name \"Jane\" ] .\n");
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn pretty(self) -> Self {
        Self { is_pretty: true, ..self }
    }
}

impl From<RdfFormat> for Dump {
    fn from(format: RdfFormat) -> Self {
        Self::new(format)
    }
}

/// Streams statements to `out`, with the stored prefixes.
pub(crate) fn dump(source: Source<'_>, dump: Dump, out: impl Write) -> Result<()> {
    let Dump { format, graph, is_pretty } = dump;
    if is_pretty && !matches!(format, RdfFormat::Turtle | RdfFormat::TriG) {
        return Err(Error::invalid(format!(
            "only Turtle and TriG can be written pretty, not {format}"
        )));
    }
    let pattern = graph.as_ref().map_or(Pattern::any(), |graph| Pattern::any().graph(graph));
    if let Some(graph) = &graph {
        if !source.contains_graph(graph.as_ref())? {
            return Err(Error::new(ErrorKind::NotFound, format!("there is no graph {graph}")));
        }
    } else if !format.supports_datasets() && source.has_named_statements()? {
        return Err(Error::invalid(format!(
            "{format} cannot hold named graphs: choose one graph (--graph), or the format N-Quads, TriG or JSON-LD"
        )));
    }
    let prefixes = match pattern.graph_name() {
        _ if matches!(format, RdfFormat::NTriples | RdfFormat::NQuads) => BTreeMap::new(),
        Some(graph) => source
            .graph_prefixes(GraphNameRef::DefaultGraph)?
            .into_iter()
            .chain(source.graph_prefixes(graph)?)
            .collect(),
        None => source.prefixes()?,
    };
    let scan = source.scan(pattern)?;
    let for_each = |visit: &mut dyn FnMut(QuadRef<'_>) -> Result<()>| {
        scan.for_each(|quad| match graph {
            Some(_) => visit(QuadRef { graph_name: GraphNameRef::DefaultGraph, ..quad }),
            None => visit(quad),
        })
    };
    if is_pretty {
        let mut dataset = QuadBatch::default();
        for_each(&mut |quad| {
            let Statement { triple, graph } = Statement::checked(quad, format)?;
            dataset.push(triple, graph);
            Ok(())
        })?;
        return pretty::write(dataset, &prefixes, out);
    }
    let mut output = Output::new(format, &prefixes, out)?;
    for_each(&mut |quad| output.write(quad))?;
    output.finish()
}
