//! The queries to time: the user's, or a set that suits generated data.

use std::path::Path;

use rdfshelf::{Document, Error, ErrorKind, QueryParser, Result, Store};
use serde_json::Value;

use super::Bench;
use super::workload::{Read, Workload};
use crate::options::given;
use crate::query::known_prefixes;
use crate::toolkit::generate::NAMESPACE;

/// Each has one right answer, whatever the shape of the data.
const FOR_GENERATED_DATA: [(&str, &str); 7] = [
    ("star", "SELECT * { ?s a :C0 ; :c0p0 ?a ; :c0p1 ?b ; :c0p2 ?c }"),
    ("chain", "SELECT * { ?a :c0p2 ?b . ?b :c1p2 ?c . ?c :c2p1 ?value }"),
    ("range", "SELECT * { ?s :c0p0 ?n ; :c0p1 ?value FILTER (?n >= 10 && ?n < 20) }"),
    (
        "top groups",
        "SELECT ?v (COUNT(*) AS ?n) { ?s :c0p1 ?v } GROUP BY ?v ORDER BY DESC(?n) ?v LIMIT 10",
    ),
    ("optional", "SELECT * { ?s a :C0 OPTIONAL { ?s :text ?text } }"),
    ("path", "SELECT ?s { ?s :parent+ :c0\\/i1 }"),
    (
        "reified",
        "SELECT * { ?r a rdf:Statement ; rdf:subject ?s ; rdf:predicate ?p ; rdf:object ?o }",
    ),
];

/// Parsed queries, grouped by kind in the order of first appearance.
struct Kinds {
    parser: QueryParser,
    workloads: Vec<Workload>,
}

pub(super) fn gather(bench: &Bench) -> Result<Vec<Workload>> {
    let mut parser = QueryParser::new().prefixes(known_prefixes(&Store::in_memory()?)?);
    parser = given(parser, bench.base.as_ref(), QueryParser::base_iri);
    parser =
        given(parser, bench.data.is_empty().then_some([("", NAMESPACE)]), QueryParser::prefixes);
    let mut kinds = Kinds { parser, workloads: Vec::new() };
    if bench.data.is_empty() && bench.queries.is_empty() {
        FOR_GENERATED_DATA.into_iter().try_for_each(|(kind, text)| kinds.add(kind, text))?;
    }
    for path in &bench.queries {
        let text = Document::file(path)?.into_text()?;
        kinds.add_file(path, &text).map_err(|error| error.within(path.display()))?;
    }
    for kind in &bench.rows_only {
        let workload = kinds.workloads.iter_mut().find(|workload| workload.name == *kind);
        let unknown = || invalid(format!("--rows-only {kind}: no query is of this kind"));
        workload.ok_or_else(unknown)?.compares_terms = false;
    }
    Ok(kinds.workloads)
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, message)
}

impl Kinds {
    fn add(&mut self, kind: &str, text: &str) -> Result<()> {
        let read = Read::Query(self.parser.query(text)?);
        match self.workloads.iter_mut().find(|workload| workload.name == kind) {
            Some(workload) => workload.reads.push(read),
            None => self.workloads.push(Workload::new(kind, vec![read])),
        }
        Ok(())
    }

    fn add_file(&mut self, path: &Path, text: &str) -> Result<()> {
        if text.trim().is_empty() {
            return Err(invalid("there is no query in this file"));
        }
        // No SPARQL query starts with a brace.
        if !text.trim_start().starts_with('{') {
            return self.add(&path.file_stem().unwrap_or_default().to_string_lossy(), text);
        }
        for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()) {
            self.add_line(line).map_err(|error| error.within(format_args!("line {number}")))?;
        }
        Ok(())
    }

    fn add_line(&mut self, line: &str) -> Result<()> {
        let entry: Value = serde_json::from_str(line)
            .map_err(|error| invalid(format!("not JSON, at column {}", error.column())))?;
        let field = |name: &str| {
            entry[name].as_str().ok_or_else(|| invalid(format!("there is no string {name:?}")))
        };
        self.add(field("kind")?, field("query")?).map_err(|error| error.within("in its query"))
    }
}
