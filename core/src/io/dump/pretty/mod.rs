//! Turtle and TriG for people and for version control.
//!
//! Nothing in the output depends on the order in which statements came or on the labels of blank
//! nodes: subjects and predicates are sorted by IRI, nested objects by their text, and the labels
//! that remain are hashes. The price is that the statements and the text are held in memory.

mod labels;
mod nesting;

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};

use foldhash::HashMap;
use oxrdf::vocab::rdf;

use super::canonical::Quad;
use super::rdfxml::RDF;
use super::spelling::{LineBreaks, Spelling};
use crate::Result;
use crate::codec::{Node, NodeSet, TermKind};
use crate::partition::QuadBatch;
use nesting::{Nesting, Style};

/// For a store that has no name for these, as after loading N-Triples.
const STANDARD_PREFIXES: [(&str, &str); 4] = [
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("rdf", RDF),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];
const INDENT: &str = "    ";
/// A nested node or a list that is longer than this gets a line for each part.
const INLINE_BYTES: usize = 72;

/// Statements, sorted by the numbers of their subject, graph, predicate and object. That groups
/// them, but is not the order of the output.
struct Dataset {
    nodes: NodeSet,
    quads: Vec<Quad>,
    /// The numbers of `rdf:type`, `rdf:first`, `rdf:rest` and `rdf:nil`.
    rdf_type: u32,
    first: u32,
    rest: u32,
    nil: u32,
}

impl Dataset {
    fn new(QuadBatch { mut nodes, mut quads }: QuadBatch) -> Self {
        let [rdf_type, first, rest, nil] = [rdf::TYPE, rdf::FIRST, rdf::REST, rdf::NIL]
            .map(|iri| nodes.intern(Node::iri(iri.as_str())));
        quads.sort_unstable_by_key(|&[subject, predicate, object, graph]| {
            [subject, graph, predicate, object]
        });
        quads.dedup();
        Self { nodes, quads, rdf_type, first, rest, nil }
    }

    fn about(&self, subject: u32) -> &[Quad] {
        let start = self.quads.partition_point(|quad| quad[0] < subject);
        let len = self.quads[start..].iter().take_while(|quad| quad[0] == subject).count();
        &self.quads[start..start + len]
    }

    fn is_blank(&self, node: u32) -> bool {
        node != QuadBatch::DEFAULT_GRAPH && self.nodes.get(node).kind == TermKind::Blank
    }

    /// The only value of a property among these statements.
    fn only(quads: &[Quad], property: u32) -> Option<u32> {
        let mut values = quads.iter().filter(|quad| quad[1] == property).map(|quad| quad[2]);
        values.next().filter(|_| values.next().is_none())
    }
}

pub(super) fn write(
    statements: QuadBatch,
    prefixes: &BTreeMap<String, String>,
    writer: impl Write,
) -> Result<()> {
    let dataset = Dataset::new(statements);
    let identities = labels::identities(&dataset)?;
    let nesting = Nesting::new(&dataset, &identities);
    let labels = labels::labels(&identities, |node| nesting.style(node) == Style::Named);
    let stored = prefixes.iter().map(|(name, namespace)| (name.as_str(), namespace.as_str()));
    let spelling = Spelling::new(stored.chain(STANDARD_PREFIXES), LineBreaks::Kept);
    let mut printer = Printer { dataset: &dataset, nesting, labels, spelling };
    // The body comes first, since only it shows which prefixes are used.
    let body = printer.graphs();
    let mut out = BufWriter::with_capacity(1 << 16, writer);
    let declarations = printer.spelling.used_declarations();
    let blocks = Some(&declarations).filter(|text| !text.is_empty()).into_iter().chain(&body);
    for (at, block) in blocks.enumerate() {
        out.write_all(if at == 0 { b"" } else { b"\n" })?;
        out.write_all(block.as_bytes())?;
    }
    Ok(out.flush()?)
}

/// Where a term goes among subjects, objects or graphs. Equal ranks are sorted by their printed text.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Rank<'a> {
    Iri(&'a str),
    LabelledBlank,
    Literal { text: &'a str, tag: &'a str },
    UnlabelledBlank,
}

/// Makes the text of subjects and objects. A `level` is a number of indents.
struct Printer<'a> {
    dataset: &'a Dataset,
    nesting: Nesting,
    labels: HashMap<u32, String>,
    spelling: Spelling,
}

impl<'a> Printer<'a> {
    fn rank(&self, number: u32) -> Rank<'a> {
        let node = self.dataset.nodes.get(number);
        match node.kind {
            TermKind::Iri => Rank::Iri(node.text),
            TermKind::Blank if self.labels.contains_key(&number) => Rank::LabelledBlank,
            TermKind::String | TermKind::LangString | TermKind::Typed | TermKind::Reference => {
                Rank::Literal { text: node.text, tag: node.tag }
            }
            TermKind::Blank => Rank::UnlabelledBlank,
        }
    }

    /// The blocks of the file: the default graph's subjects, and then the named graphs.
    fn graphs(&mut self) -> Vec<String> {
        let mut graphs = HashMap::<u32, Vec<(Rank<'a>, String)>>::default();
        for quads in self.dataset.quads.chunk_by(|a, b| a[0] == b[0] && a[3] == b[3]) {
            let [subject, _, _, graph] = quads[0];
            // The other subjects are written inside the statement that refers to them.
            if matches!(self.nesting.style(subject), Style::Named | Style::Anonymous) {
                let level = usize::from(graph != QuadBatch::DEFAULT_GRAPH);
                let block = self.subject(quads, level);
                graphs.entry(graph).or_default().push((self.rank(subject), block));
            }
        }
        let default = sorted(graphs.remove(&QuadBatch::DEFAULT_GRAPH).unwrap_or_default());
        let mut named = Vec::new();
        for (graph, blocks) in graphs {
            let text = format!("{} {{\n{}}}\n", self.name(graph), sorted(blocks).join("\n"));
            named.push((self.rank(graph), text));
        }
        default.into_iter().chain(sorted(named)).collect()
    }

    fn subject(&mut self, quads: &[Quad], level: usize) -> String {
        let subject = quads[0][0];
        let mut quads = quads.to_vec();
        let name = if self.nesting.style(subject) == Style::Named {
            self.name(subject)
        } else if self.nesting.heads_list(self.dataset, subject) && quads.len() > 2 {
            // `( … )` can be a subject only if some property follows it.
            quads.retain(|quad| quad[1] != self.dataset.first && quad[1] != self.dataset.rest);
            self.list(subject, level)
        } else {
            "[]".to_owned()
        };
        let properties = self.properties(&quads, level + 1);
        format!("{}{name} {} .\n", INDENT.repeat(level), join(&properties, " ;", level + 1))
    }

    /// Each predicate with its objects, for lines at `level`.
    fn properties(&mut self, quads: &[Quad], level: usize) -> Vec<String> {
        let dataset = self.dataset;
        let mut groups: Vec<_> = quads.chunk_by(|a, b| a[1] == b[1]).collect();
        // `a` comes first, and the others by IRI.
        groups.sort_by_key(|group| {
            let [_, predicate, ..] = group[0];
            (predicate != dataset.rdf_type, dataset.nodes.get(predicate).text)
        });
        let mut properties = Vec::new();
        for group in groups {
            let predicate = group[0][1];
            let verb =
                if predicate == dataset.rdf_type { "a".to_owned() } else { self.name(predicate) };
            let objects =
                group.iter().map(|quad| (self.rank(quad[2]), self.object(quad[2], level)));
            let mut property = verb;
            for (at, object) in sorted(objects.collect()).into_iter().enumerate() {
                // Blocks follow on as `], [`, so that a second object does not indent the first.
                if at == 0 {
                    property.push(' ');
                } else if object.starts_with("[\n") || object.starts_with("(\n") {
                    property.push_str(", ");
                } else {
                    property.extend([",\n", &INDENT.repeat(level + 1)]);
                }
                property.push_str(&object);
            }
            properties.push(property);
        }
        properties
    }

    /// An object that starts on a line at `level`.
    fn object(&mut self, node: u32, level: usize) -> String {
        match self.nesting.style(node) {
            Style::Named if node == self.dataset.nil => "()".to_owned(),
            Style::Named | Style::Anonymous => self.name(node),
            Style::List => self.list(node, level),
            Style::Nested => {
                let quads = self.dataset.about(node);
                let properties = self.properties(quads, level + 1);
                let is_inline = quads.len() <= 1 && fits_one_line(&properties);
                let wrap = if is_inline { Wrap::OneLine } else { Wrap::Block { level } };
                enclose(["[", "]"], &properties, " ;", wrap)
            }
        }
    }

    fn list(&mut self, head: u32, level: usize) -> String {
        let members: Vec<_> = nesting::members(self.dataset, head)
            .map(|member| self.object(member, level + 1))
            .collect();
        let wrap = if fits_one_line(&members) { Wrap::OneLine } else { Wrap::Block { level } };
        enclose(["(", ")"], &members, "", wrap)
    }

    fn name(&mut self, node: u32) -> String {
        if let Some(label) = self.labels.get(&node) {
            return format!("_:{label}");
        }
        let mut text = String::new();
        self.spelling.push(&mut text, self.dataset.nodes.get(node));
        text
    }
}

fn sorted(mut ranked: Vec<(Rank<'_>, String)>) -> Vec<String> {
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, text)| text).collect()
}

fn fits_one_line(parts: &[String]) -> bool {
    parts.iter().map(|part| part.len() + 1).sum::<usize>() <= INLINE_BYTES
        && !parts.iter().any(|part| part.contains('\n'))
}

/// Puts each part after the first on a line of its own.
fn join(parts: &[String], separator: &str, level: usize) -> String {
    parts.join(&format!("{separator}\n{}", INDENT.repeat(level)))
}

enum Wrap {
    OneLine,
    /// A line for each part, one deeper than the closing bracket at `level`.
    Block {
        level: usize,
    },
}

/// Puts parts in brackets.
fn enclose([open, close]: [&str; 2], parts: &[String], separator: &str, wrap: Wrap) -> String {
    match wrap {
        _ if parts.is_empty() => format!("{open}{close}"),
        Wrap::OneLine => format!("{open} {} {close}", parts.join(" ")),
        Wrap::Block { level } => {
            let indent = INDENT.repeat(level);
            format!(
                "{open}\n{indent}{INDENT}{}\n{indent}{close}",
                join(parts, separator, level + 1)
            )
        }
    }
}
