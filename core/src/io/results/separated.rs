//! Solutions as SPARQL's CSV and TSV.
//!
//! CSV has only the text of a term, so it can hold any. TSV spells terms as Turtle does, and refuses
//! those that Turtle cannot.

use std::io::{self, Write};

use super::{SolutionWriter, refused};
use crate::Result;
use crate::codec::{Node, SharedNode, TermKind};
use crate::io::dump::escape::{is_bare_literal, obstacle, write_escaped};
use crate::io::dump::names::turtle_label;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Csv,
    Tsv,
}

impl Dialect {
    fn separator(self) -> &'static [u8] {
        match self {
            Self::Csv => b",",
            Self::Tsv => b"\t",
        }
    }

    fn line_end(self) -> &'static [u8] {
        match self {
            Self::Csv => b"\r\n",
            Self::Tsv => b"\n",
        }
    }
}

pub(super) struct SeparatedSolutions<W> {
    out: W,
    dialect: Dialect,
}

impl<W: Write> SeparatedSolutions<W> {
    pub(super) fn start(mut out: W, dialect: Dialect, names: &[String]) -> Result<Self> {
        match dialect {
            Dialect::Csv => write!(out, "{}\r\n", names.join(","))?,
            Dialect::Tsv => {
                let variables: Vec<_> = names.iter().map(|name| format!("?{name}")).collect();
                writeln!(out, "{}", variables.join("\t"))?;
            }
        }
        Ok(Self { out, dialect })
    }

    fn csv(&mut self, node: Node<'_>) -> io::Result<()> {
        let is_special = |byte: u8| matches!(byte, b'"' | b',' | b'\n' | b'\r');
        if node.kind == TermKind::Blank {
            return write!(self.out, "_:{}", turtle_label(node.text));
        }
        // With no early exit, the test compiles to vector instructions.
        if !node.text.bytes().fold(false, |any, byte| any | is_special(byte)) {
            return self.out.write_all(node.text.as_bytes());
        }
        self.out.write_all(b"\"")?;
        write_escaped(&mut self.out, node.text, |byte| (byte == b'"').then_some("\"\""))?;
        self.out.write_all(b"\"")
    }

    fn tsv(&mut self, node: Node<'_>) -> io::Result<()> {
        let parts = match node.kind {
            TermKind::Iri => ["<", node.text, ">"],
            TermKind::Blank => return write!(self.out, "_:{}", turtle_label(node.text)),
            TermKind::Typed if is_bare_literal(node) => ["", node.text, ""],
            TermKind::Typed => {
                self.quoted(node.text)?;
                ["^^<", node.tag, ">"]
            }
            TermKind::LangString => {
                self.quoted(node.text)?;
                ["@", node.tag, ""]
            }
            TermKind::String | TermKind::Reference => return self.quoted(node.text),
        };
        parts.iter().try_for_each(|part| self.out.write_all(part.as_bytes()))
    }

    fn quoted(&mut self, text: &str) -> io::Result<()> {
        self.out.write_all(b"\"")?;
        write_escaped(&mut self.out, text, |byte| match byte {
            b'\t' => Some("\\t"),
            b'\n' => Some("\\n"),
            b'\r' => Some("\\r"),
            b'"' => Some("\\\""),
            b'\\' => Some("\\\\"),
            _ => None,
        })?;
        self.out.write_all(b"\"")
    }
}

impl<W: Write> SolutionWriter for SeparatedSolutions<W> {
    fn write(&mut self, row: &[Option<SharedNode>]) -> Result<()> {
        for (at, cell) in row.iter().enumerate() {
            if at > 0 {
                self.out.write_all(self.dialect.separator())?;
            }
            let node = cell.as_ref().map(SharedNode::node);
            match (self.dialect, node) {
                // Readers of CSV pass over an empty line, and would lose the row.
                (Dialect::Csv, _) if row.len() == 1 && is_empty_in_csv(node) => {
                    self.out.write_all(b"\"\"")?
                }
                (Dialect::Csv, Some(node)) => self.csv(node)?,
                (Dialect::Tsv, Some(node)) => match obstacle(node) {
                    Some(why) => return Err(refused("TSV", node, why)),
                    None => self.tsv(node)?,
                },
                (_, None) => {}
            }
        }
        Ok(self.out.write_all(self.dialect.line_end())?)
    }

    fn finish(self) -> Result<()> {
        Ok(())
    }
}

fn is_empty_in_csv(cell: Option<Node<'_>>) -> bool {
    cell.is_none_or(|node| node.text.is_empty() && node.kind != TermKind::Blank)
}
