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
use crate::codec::{Kind, Node, NodeSet};
use crate::partition::Parcel;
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

/// Statements, sorted by subject.
struct Dataset {
    nodes: NodeSet,
    quads: Vec<Quad>,
    /// The numbers of `rdf:type`, `rdf:first`, `rdf:rest` and `rdf:nil`.
    a: u32,
    first: u32,
    rest: u32,
    nil: u32,
}

impl Dataset {
    fn new(Parcel { mut nodes, mut quads }: Parcel) -> Self {
        let [a, first, rest, nil] = [rdf::TYPE, rdf::FIRST, rdf::REST, rdf::NIL]
            .map(|iri| nodes.intern(Node::iri(iri.as_str())));
        quads.sort_unstable_by_key(|&[subject, predicate, object, graph]| {
            [subject, graph, predicate, object]
        });
        quads.dedup();
        Self { nodes, quads, a, first, rest, nil }
    }

    fn about(&self, subject: u32) -> &[Quad] {
        let start = self.quads.partition_point(|quad| quad[0] < subject);
        let len = self.quads[start..].iter().take_while(|quad| quad[0] == subject).count();
        &self.quads[start..start + len]
    }

    fn is_blank(&self, node: u32) -> bool {
        node != Parcel::DEFAULT_GRAPH && self.nodes.get(node).kind == Kind::Blank
    }

    /// The only value of a property among these statements.
    fn only(quads: &[Quad], property: u32) -> Option<u32> {
        let mut values = quads.iter().filter(|quad| quad[1] == property).map(|quad| quad[2]);
        values.next().filter(|_| values.next().is_none())
    }
}

pub(super) fn write(
    statements: Parcel,
    prefixes: &BTreeMap<String, String>,
    writer: impl Write,
) -> Result<()> {
    let dataset = Dataset::new(statements);
    let identities = labels::identities(&dataset)?;
    let nesting = Nesting::new(&dataset, &identities);
    let labels = labels::labels(&identities, |node| nesting.style(node) == Style::Named);
    let stored = prefixes.iter().map(|(name, namespace)| (name.as_str(), namespace.as_str()));
    let spelling = Spelling::new(stored.chain(STANDARD_PREFIXES), LineBreaks::Kept);
    let mut layout = Layout { dataset: &dataset, nesting, labels, spelling };
    let body = layout.graphs();
    let mut out = BufWriter::with_capacity(1 << 16, writer);
    let declarations = layout.spelling.used_declarations();
    let blocks = Some(&declarations).filter(|text| !text.is_empty()).into_iter().chain(&body);
    for (at, block) in blocks.enumerate() {
        out.write_all(if at == 0 { b"" } else { b"\n" })?;
        out.write_all(block.as_bytes())?;
    }
    Ok(out.flush()?)
}

/// Sorts IRIs, then labelled blank nodes, then literals. What has no name comes last, by its text.
type Rank<'a> = (u8, &'a str, &'a str);

struct Layout<'a> {
    dataset: &'a Dataset,
    nesting: Nesting,
    labels: HashMap<u32, String>,
    spelling: Spelling,
}

impl<'a> Layout<'a> {
    fn rank(&self, number: u32) -> Rank<'a> {
        let node = self.dataset.nodes.get(number);
        match node.kind {
            Kind::Iri => (0, node.text, ""),
            Kind::Blank if self.labels.contains_key(&number) => (1, "", ""),
            Kind::String | Kind::Text | Kind::Typed | Kind::Reference => (2, node.text, node.tag),
            Kind::Blank => (3, "", ""),
        }
    }

    /// The blocks of the file: the default graph's subjects, and then the named graphs.
    fn graphs(&mut self) -> Vec<String> {
        let mut graphs = HashMap::<u32, Vec<(Rank<'a>, String)>>::default();
        for quads in self.dataset.quads.chunk_by(|a, b| a[0] == b[0] && a[3] == b[3]) {
            let [subject, _, _, graph] = quads[0];
            if matches!(self.nesting.style(subject), Style::Named | Style::Anonymous) {
                let level = usize::from(graph != Parcel::DEFAULT_GRAPH);
                let block = self.subject(quads, level);
                graphs.entry(graph).or_default().push((self.rank(subject), block));
            }
        }
        let default = sorted(graphs.remove(&Parcel::DEFAULT_GRAPH).unwrap_or_default());
        let named = graphs.into_iter().map(|(graph, blocks)| {
            (
                self.rank(graph),
                format!("{} {{\n{}}}\n", self.name(graph), sorted(blocks).join("\n")),
            )
        });
        default.into_iter().chain(sorted(named.collect())).collect()
    }

    fn subject(&mut self, quads: &[Quad], level: usize) -> String {
        let subject = quads[0][0];
        let mut quads = quads.to_vec();
        let name = if self.nesting.style(subject) == Style::Named {
            self.name(subject)
        } else if self.nesting.heads_list(self.dataset, subject) && quads.len() > 2 {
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
        groups.sort_by_key(|group| (group[0][1] != dataset.a, dataset.nodes.get(group[0][1]).text));
        let mut properties = Vec::new();
        for group in groups {
            let predicate = group[0][1];
            let verb = if predicate == dataset.a { "a".to_owned() } else { self.name(predicate) };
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
                enclose(["[", "]"], &properties, " ;", (!is_inline).then_some(level))
            }
        }
    }

    fn list(&mut self, head: u32, level: usize) -> String {
        let members: Vec<_> = nesting::members(self.dataset, head)
            .map(|member| self.object(member, level + 1))
            .collect();
        enclose(["(", ")"], &members, "", (!fits_one_line(&members)).then_some(level))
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

/// Puts parts in brackets: on one line, or if a `level` is given, on lines that are one deeper.
fn enclose(
    [open, close]: [&str; 2],
    parts: &[String],
    separator: &str,
    level: Option<usize>,
) -> String {
    match level {
        _ if parts.is_empty() => format!("{open}{close}"),
        None => format!("{open} {} {close}", parts.join(" ")),
        Some(level) => {
            let indent = INDENT.repeat(level);
            format!(
                "{open}\n{indent}{INDENT}{}\n{indent}{close}",
                join(parts, separator, level + 1)
            )
        }
    }
}
