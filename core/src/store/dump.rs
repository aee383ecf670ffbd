//! Writing statements out.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};

use oxrdf::{BlankNodeRef, GraphName, GraphNameRef, QuadRef, TermRef};
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfSerializer, WriterQuadSerializer};

use super::quads::Search;
use super::{Pattern, Snapshot};
use crate::codec::Node;
use crate::{Error, ErrorKind, Result};

/// The format that a name, a file extension or a media type means, in any case.
pub fn format_named(name: &str) -> Result<RdfFormat> {
    Ok(match name.to_ascii_lowercase().replace(['-', '/'], "").as_str() {
        "nt" | "ntriples" => RdfFormat::NTriples,
        "nq" | "nquads" => RdfFormat::NQuads,
        "ttl" | "turtle" | "n3" => RdfFormat::Turtle,
        "trig" => RdfFormat::TriG,
        "rdf" | "rdfxml" | "xml" | "owl" | "rdfs" => RdfFormat::RdfXml,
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
}

impl Dump {
    /// All graphs. That is an error in a format for one graph, if any named graph has statements.
    pub fn new(format: RdfFormat) -> Self {
        Self { format, graph: None }
    }

    /// Only this graph, which must exist. It is written as the default graph, without its name.
    pub fn graph<'a>(self, graph: impl Into<GraphNameRef<'a>>) -> Self {
        Self { graph: Some(graph.into().into_owned()), ..self }
    }
}

impl From<RdfFormat> for Dump {
    fn from(format: RdfFormat) -> Self {
        Self::new(format)
    }
}

impl Snapshot {
    /// Streams statements to `writer`, which need not be buffered, with the stored prefixes.
    pub fn dump(&self, dump: impl Into<Dump>, writer: impl Write) -> Result<()> {
        let Dump { format, graph } = dump.into();
        let pattern = graph.as_ref().map_or(Pattern::any(), |graph| Pattern::any().graph(graph));
        if let Some(graph) = &graph {
            if !self.contains_graph(graph)? {
                return Err(Error::new(ErrorKind::NotFound, format!("there is no graph {graph}")));
            }
        } else if !format.supports_datasets() && self.has_named_statements()? {
            return Err(Error::invalid(format!(
                "{format} cannot hold named graphs: choose one graph (--graph), or the format N-Quads, TriG or JSON-LD"
            )));
        }
        let prefixes = match pattern.graph_name() {
            _ if matches!(format, RdfFormat::NTriples | RdfFormat::NQuads) => BTreeMap::new(),
            Some(graph) => self
                .graph_prefixes(GraphNameRef::DefaultGraph)?
                .into_iter()
                .chain(self.graph_prefixes(graph)?)
                .collect(),
            None => self.prefixes()?,
        };
        let mut output = Output::new(format, &prefixes, writer)?;
        Search::matching(self, pattern, self.sight())?.for_each(|quad| {
            output.write(if graph.is_some() {
                QuadRef { graph_name: GraphNameRef::DefaultGraph, ..quad }
            } else {
                quad
            })
        })?;
        output.finish()
    }

    fn has_named_statements(&self) -> Result<bool> {
        let (source, mut names) = self.reading();
        let any_named = [crate::codec::Id::NONE; 4];
        Ok(crate::partition::Finder::new(source, self.sight()).count(&mut names, any_named, 1)? > 0)
    }
}

/// Whether Turtle can declare this prefix.
pub(super) fn is_prefix(name: &str, namespace: &str) -> bool {
    // A prefix is spelled like a blank node's label that starts with a letter.
    let legal = name.starts_with(char::is_alphabetic)
        && !name.contains(':')
        && BlankNodeRef::new(name).is_ok();
    (name.is_empty() || legal) && oxiri::Iri::parse(namespace).is_ok()
}

/// A serializer that refuses what its format would lose.
pub(super) struct Output<W: Write> {
    serializer: WriterQuadSerializer<BufWriter<Returns<W>>>,
    is_xml: bool,
}

impl<W: Write> Output<W> {
    pub(super) fn new(
        format: RdfFormat,
        prefixes: &BTreeMap<String, String>,
        writer: W,
    ) -> Result<Self> {
        let is_xml = format == RdfFormat::RdfXml;
        let mut serializer = RdfSerializer::from_format(format);
        for (name, namespace) in
            prefixes.iter().filter(|(name, namespace)| is_prefix(name, namespace))
        {
            let usable = match format {
                RdfFormat::RdfXml => {
                    !name.to_ascii_lowercase().starts_with("xml")
                        && !["rdf", "its", "oxprefix"].contains(&name.as_str())
                }
                // Its serializer would not use them, and a reader would take `urn:x` for one named `urn`.
                RdfFormat::JsonLd { .. } => false,
                _ => true,
            };
            if usable {
                serializer = serializer.with_prefix(name, namespace)?;
            }
        }
        let writer = BufWriter::with_capacity(1 << 16, Returns { writer, escaped: is_xml });
        Ok(Self { serializer: serializer.for_writer(writer), is_xml })
    }

    pub(super) fn write(&mut self, quad: QuadRef<'_>) -> Result<()> {
        if self.is_xml {
            check_xml(quad)?;
        }
        Ok(self.serializer.serialize_quad(quad)?)
    }

    pub(super) fn finish(self) -> Result<()> {
        Ok(self.serializer.finish()?.flush()?)
    }
}

/// Whether XML 1.0 has a way to write all of `text`.
pub(super) fn is_xml_text(text: &str) -> bool {
    !text.contains(|c| matches!(c, '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}'))
}

fn check_xml(quad: QuadRef<'_>) -> Result<()> {
    let refuse = |what: String| {
        Err(Error::invalid(format!("RDF/XML cannot express {what}; choose another format")))
    };
    let mut ending = quad
        .predicate
        .as_str()
        .chars()
        .rev()
        .take_while(|&c| c.is_alphanumeric() || "-._".contains(c));
    if !ending.any(|c| c.is_alphabetic() || c == '_') {
        return refuse(format!(
            "the predicate {}, which does not end in an XML name",
            quad.predicate
        ));
    }
    match quad.object {
        TermRef::Literal(literal) if !is_xml_text(literal.value()) => {
            refuse(format!("the control character in {}", Node::from_term(literal)?))
        }
        _ => Ok(()),
    }
}

/// Escapes carriage returns in XML, whose readers would turn them into line feeds.
pub(super) struct Returns<W> {
    pub(super) writer: W,
    pub(super) escaped: bool,
}

impl<W: Write> Write for Returns<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match if self.escaped { memchr::memchr(b'\r', bytes) } else { None } {
            None => self.writer.write(bytes),
            Some(0) => self.writer.write_all(b"&#13;").map(|()| 1),
            Some(at) => self.writer.write(&bytes[..at]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}
