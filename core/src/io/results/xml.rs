//! Solutions and booleans in SPARQL's XML. XML 1.0 cannot hold most control characters, so a term
//! with one fails the write.

use std::io::{self, Write};

use super::{SolutionWriter, refused};
use crate::Result;
use crate::codec::{Node, SharedNode, TermKind};
use crate::io::dump::escape::{write_xml, xml_obstacle};
use crate::io::dump::names::turtle_label;

const OPENING: &str =
    r#"<?xml version="1.0"?><sparql xmlns="http://www.w3.org/2005/sparql-results#"><head>"#;

pub(super) fn boolean(answer: bool, mut out: impl Write) -> io::Result<()> {
    write!(out, "{OPENING}</head><boolean>{answer}</boolean></sparql>")
}

pub(super) struct XmlSolutions<W> {
    out: W,
    names: Vec<String>,
}

impl<W: Write> XmlSolutions<W> {
    pub(super) fn start(mut out: W, names: Vec<String>) -> Result<Self> {
        out.write_all(OPENING.as_bytes())?;
        names.iter().try_for_each(|name| write!(out, r#"<variable name="{name}"/>"#))?;
        out.write_all(b"</head><results>")?;
        Ok(Self { out, names })
    }
}

impl<W: Write> SolutionWriter for XmlSolutions<W> {
    fn write(&mut self, row: &[Option<SharedNode>]) -> Result<()> {
        self.out.write_all(b"<result>")?;
        for (name, cell) in self.names.iter().zip(row) {
            let Some(node) = cell.as_ref().map(SharedNode::node) else { continue };
            if let Some(why) = xml_obstacle(node).filter(|_| node.kind != TermKind::Blank) {
                return Err(refused("XML", node, &why));
            }
            write!(self.out, r#"<binding name="{name}">"#)?;
            term(&mut self.out, node)?;
            self.out.write_all(b"</binding>")?;
        }
        Ok(self.out.write_all(b"</result>")?)
    }

    fn finish(mut self) -> Result<()> {
        Ok(self.out.write_all(b"</results></sparql>")?)
    }
}

fn term(out: &mut impl Write, node: Node<'_>) -> io::Result<()> {
    let attribute = match node.kind {
        TermKind::Iri => {
            out.write_all(b"<uri>")?;
            write_xml(out, node.text)?;
            return out.write_all(b"</uri>");
        }
        TermKind::Blank => return write!(out, "<bnode>{}</bnode>", turtle_label(node.text)),
        TermKind::LangString => Some("xml:lang"),
        TermKind::Typed => Some("datatype"),
        TermKind::String | TermKind::Reference => None,
    };
    out.write_all(b"<literal")?;
    if let Some(attribute) = attribute {
        write!(out, " {attribute}=\"")?;
        write_xml(out, node.tag)?;
        out.write_all(b"\"")?;
    }
    out.write_all(b">")?;
    // Some readers trim an element's text, so white space at its ends is written as references.
    let rest = node.text.trim_ascii_start();
    let middle = rest.trim_ascii_end();
    references(out, &node.text[..node.text.len() - rest.len()])?;
    write_xml(out, middle)?;
    references(out, &rest[middle.len()..])?;
    out.write_all(b"</literal>")
}

fn references(out: &mut impl Write, ascii: &str) -> io::Result<()> {
    ascii.bytes().try_for_each(|byte| write!(out, "&#{byte};"))
}
