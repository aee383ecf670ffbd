//! Streaming statements in any format. What is written reads back the same, or the write fails and
//! names the statement.

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};

use oxrdf::QuadRef;
use oxrdfio::{RdfFormat, RdfSerializer, WriterQuadSerializer};

use super::escape::obstacle;
use super::names::turtle_label;
use super::rdfxml::RdfXmlWriter;
use super::turtle::TurtleWriter;
use crate::codec::{Node, TermKind};
use crate::{Error, Result};

/// A statement as nodes. No graph is the default graph.
#[derive(Clone, Copy)]
pub(super) struct Statement<'a> {
    pub(super) triple: [Node<'a>; 3],
    pub(super) graph: Option<Node<'a>>,
}

impl<'a> Statement<'a> {
    /// Fails for a quad that no syntax can hold.
    pub(super) fn checked(quad: QuadRef<'a>, format: RdfFormat) -> Result<Self> {
        let triple = [
            Node::from_term(quad.subject)?,
            Node::from_term(quad.predicate)?,
            Node::from_term(quad.object)?,
        ];
        let statement = Self { triple, graph: Node::from_graph(quad.graph_name) };
        match statement.nodes().find_map(obstacle) {
            Some(why) => Err(statement.refused(format, why)),
            None => Ok(statement),
        }
    }

    fn nodes(self) -> impl Iterator<Item = Node<'a>> {
        self.triple.into_iter().chain(self.graph)
    }

    pub(super) fn refused(self, format: RdfFormat, why: &str) -> Error {
        let terms: Vec<_> = self.nodes().map(|node| node.to_string()).collect();
        Error::invalid(format!("{format} cannot express the statement {}: {why}", terms.join(" ")))
    }
}

pub(crate) struct Output<W: Write> {
    format: RdfFormat,
    serializer: Serializer<BufWriter<W>>,
}

#[allow(clippy::large_enum_variant, reason = "a dump has one")]
enum Serializer<W: Write> {
    Xml(RdfXmlWriter<W>),
    Turtle(TurtleWriter<W>),
    /// N-Triples, N-Quads and JSON-LD, which get no prefixes. A reader of JSON-LD would take `urn:x`
    /// for a name with the prefix `urn`.
    Other(WriterQuadSerializer<W>),
}

impl<W: Write> Output<W> {
    pub(crate) fn new(
        format: RdfFormat,
        prefixes: &BTreeMap<String, String>,
        writer: W,
    ) -> Result<Self> {
        let writer = BufWriter::with_capacity(1 << 16, writer);
        let prefixes = prefixes.iter().map(|(name, namespace)| (name.as_str(), namespace.as_str()));
        let serializer = match format {
            RdfFormat::RdfXml => Serializer::Xml(RdfXmlWriter::new(prefixes, writer)),
            RdfFormat::Turtle | RdfFormat::TriG | RdfFormat::N3 => {
                Serializer::Turtle(TurtleWriter::new(prefixes, writer))
            }
            _ => Serializer::Other(RdfSerializer::from_format(format).for_writer(writer)),
        };
        Ok(Self { format, serializer })
    }

    pub(crate) fn write(&mut self, quad: QuadRef<'_>) -> Result<()> {
        let statement = Statement::checked(quad, self.format)?;
        let serializer = match &mut self.serializer {
            Serializer::Xml(xml) => return xml.write(statement),
            Serializer::Turtle(turtle) => return Ok(turtle.write(statement)?),
            Serializer::Other(serializer) => serializer,
        };
        // The serializer writes a blank node's label as it is, so an illegal one is respelled first.
        if statement.nodes().all(|node| node.kind != TermKind::Blank) {
            return Ok(serializer.serialize_quad(quad)?);
        }
        let spell = |node: Node<'_>| match node.kind {
            TermKind::Blank => Some(turtle_label(node.text).into_owned()),
            TermKind::Iri
            | TermKind::String
            | TermKind::LangString
            | TermKind::Typed
            | TermKind::Reference => None,
        };
        let labels = statement.triple.map(spell);
        let graph_label = statement.graph.and_then(spell);
        let triple =
            [0, 1, 2].map(|at| labels[at].as_deref().map_or(statement.triple[at], Node::blank));
        let graph = graph_label.as_deref().map(Node::blank).or(statement.graph);
        Ok(serializer.serialize_quad(Node::to_quad(triple, graph).unwrap_or(quad))?)
    }

    pub(crate) fn finish(self) -> Result<()> {
        let mut writer = match self.serializer {
            Serializer::Xml(xml) => xml.finish()?,
            Serializer::Turtle(turtle) => turtle.finish()?,
            Serializer::Other(serializer) => serializer.finish()?,
        };
        Ok(writer.flush()?)
    }
}
