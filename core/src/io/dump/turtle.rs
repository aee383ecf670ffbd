//! Streaming Turtle and TriG: statements in the order that they come, with a subject or a predicate
//! left out where it repeats.

use std::io::{self, Write};

use oxrdf::vocab::rdf;

use super::output::Statement;
use super::spelling::{LineBreaks, Spelling};
use crate::codec::{Node, SharedNode};

pub(super) struct TurtleWriter<W> {
    out: W,
    spelling: Spelling,
    /// `None` until the first statement.
    open: Option<OpenStatement>,
    graph: Option<SharedNode>,
    text: String,
}

/// The last statement. Its punctuation is not written yet, since that depends on the next one.
struct OpenStatement {
    subject: SharedNode,
    predicate: SharedNode,
}

impl<W: Write> TurtleWriter<W> {
    pub(super) fn new<'a>(prefixes: impl Iterator<Item = (&'a str, &'a str)>, out: W) -> Self {
        let spelling = Spelling::new(prefixes, LineBreaks::Escaped);
        Self { out, spelling, open: None, graph: None, text: String::new() }
    }

    pub(super) fn write(&mut self, statement: Statement<'_>) -> io::Result<()> {
        let Statement { triple: [subject, predicate, object], graph } = statement;
        let indent = if graph.is_some() { "\t" } else { "" };
        let is_same_graph = self.graph.as_ref().map(SharedNode::node) == graph;
        self.text.clear();
        match self.open.as_mut().filter(|open| is_same_graph && open.subject.node() == subject) {
            Some(open) if open.predicate.node() == predicate => self.text.push_str(" ,"),
            Some(open) => {
                open.predicate = predicate.into();
                self.text.extend([" ;\n\t", indent]);
                self.predicate(predicate);
            }
            None => {
                let open = OpenStatement { subject: subject.into(), predicate: predicate.into() };
                match self.open.replace(open) {
                    Some(_) => self.text.push_str(" .\n"),
                    None => self.text = self.spelling.all_declarations(),
                }
                if !is_same_graph {
                    self.switch_graph(graph);
                }
                self.text.push_str(indent);
                self.spelling.push(&mut self.text, subject);
                self.text.push(' ');
                self.predicate(predicate);
            }
        }
        self.text.push(' ');
        self.spelling.push(&mut self.text, object);
        self.out.write_all(self.text.as_bytes())
    }

    fn predicate(&mut self, predicate: Node<'_>) {
        if predicate.text == rdf::TYPE.as_str() {
            self.text.push('a');
        } else {
            self.spelling.push(&mut self.text, predicate);
        }
    }

    fn switch_graph(&mut self, graph: Option<Node<'_>>) {
        if self.graph.is_some() {
            self.text.push_str("}\n");
        }
        if let Some(name) = graph {
            self.spelling.push(&mut self.text, name);
            self.text.push_str(" {\n");
        }
        self.graph = graph.map(Into::into);
    }

    pub(super) fn finish(mut self) -> io::Result<W> {
        if self.open.is_some() {
            self.out.write_all(b" .\n")?;
        }
        if self.graph.is_some() {
            self.out.write_all(b"}\n")?;
        }
        Ok(self.out)
    }
}
