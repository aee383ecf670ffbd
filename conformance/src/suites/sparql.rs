//! The W3C's SPARQL 1.0 and 1.1 suites: queries, updates, syntax, result formats and federation.

use std::error::Error;

use oxrdf::{GraphName, NamedNode, Quad, TermRef};
use rdfshelf_core::{
    Document, ErrorKind, Pattern, QueryOptions, QueryParser, ResultFormat, Store, Transaction,
};
use sparesults::QueryResultsFormat;

use super::answer::Answer;
use super::manifest::{Description, Folder, MF, text};
use super::{Verdicts, canonical, data_folder};
use crate::{Outcome, Site};

const QT: &str = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#";
const UT: &str = "http://www.w3.org/2009/sparql/tests/test-update#";
const RS: &str = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#";
const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";

/// The standard gives these results a value and a type, and no spelling. The suite's files spell
/// them in several ways, so they are compared by value, and must differ if they are not.
const BY_VALUE: &[&str] = &[
    "#agg-avg-02",
    "#agg-err-02",
    "#agg-min-02",
    "#agg-sum-02",
    "#cast-decimal",
    "#cast-double",
    "#cast-float",
    "#coalesce01",
    "#plus-1-corrected",
    "#tsv03",
];

struct Test<'a> {
    folder: &'a Folder,
    manifest: &'a Description,
    node: TermRef<'a>,
    /// What to do to the store once its data is in.
    prepare: &'a dyn Fn(&mut Transaction) -> Outcome,
}

impl Test<'_> {
    fn property(&self, name: &str) -> TermRef<'_> {
        self.manifest.one(self.node, MF, name).unwrap()
    }

    fn source(&self, iri: &str) -> (QueryParser, String) {
        (QueryParser::new().base_iri(iri), std::fs::read_to_string(self.folder.file(iri)).unwrap())
    }

    fn document(&self, iri: &str) -> rdfshelf_core::Result<Document<'static>> {
        Ok(Document::file(self.folder.file(iri))?.base_iri(iri))
    }

    /// The files of a dataset, each with its graph.
    fn graphs(&self, node: TermRef<'_>, vocabulary: &str) -> Vec<(&str, GraphName)> {
        let default = self
            .manifest
            .all(node, vocabulary, "data")
            .into_iter()
            .map(|file| (text(file), GraphName::DefaultGraph));
        let named = self.manifest.all(node, vocabulary, "graphData").into_iter().map(|graph| {
            let [file, name] = [(UT, "graph"), (RDFS, "label")]
                .map(|(space, name)| text(self.manifest.one(graph, space, name).unwrap_or(graph)));
            (file, NamedNode::new(name).unwrap().into())
        });
        default.chain(named).collect()
    }

    fn fill(&self, txn: &mut Transaction, graphs: &[(&str, GraphName)]) -> Outcome {
        graphs.iter().try_for_each(|(file, graph)| {
            txn.load(self.document(file)?.into_graph(graph)).map(drop)
        })?;
        (self.prepare)(txn)
    }

    fn syntax(&self, is_legal: bool) -> Outcome {
        let file = text(self.property("action"));
        let (parser, source) = self.source(file);
        let parsed = if file.ends_with(".ru") {
            parser.update(&source).map(drop)
        } else {
            parser.query(&source).map(drop)
        };
        match parsed {
            Err(error) if !is_legal && error.kind() == ErrorKind::Syntax => Ok(()),
            Ok(()) if !is_legal => Err("it is not refused".into()),
            parsed => Ok(parsed?),
        }
    }

    fn query(&self, txn: &mut Transaction) -> Outcome {
        let action = self.property("action");
        let file = text(self.manifest.one(action, QT, "query").unwrap());
        let (parser, source) = self.source(file);
        let mut graphs = self.graphs(action, QT);
        // The graphs that `FROM` names are files too.
        let parsed = spargebra::SparqlParser::new().with_base_iri(file)?.parse_query(&source).ok();
        for graph in parsed
            .iter()
            .filter_map(spargebra::Query::dataset)
            .flat_map(|dataset| dataset.default.iter().chain(dataset.named.iter().flatten()))
        {
            if graphs.iter().all(|(_, name)| *name != graph.clone().into()) {
                graphs.push((graph.as_str(), graph.clone().into()));
            }
        }
        self.fill(txn, &graphs)?;
        let mut options = QueryOptions::new();
        for service in self.manifest.all(action, QT, "serviceData") {
            let ([endpoint, data], store) = (
                ["endpoint", "data"]
                    .map(|name| text(self.manifest.one(service, QT, name).unwrap())),
                Store::in_memory()?,
            );
            store.load(self.document(data)?)?;
            options = options.service(NamedNode::new(endpoint)?, &store);
        }
        let results = txn.query(parser.query(&source)?.with_options(options))?;

        let result = text(self.property("result"));
        let (extension, bytes) =
            (result.rsplit('.').next().unwrap(), std::fs::read(self.folder.file(result))?);
        let (found, expected) = match QueryResultsFormat::from_extension(extension) {
            None => (Answer::of(results)?, Answer::described(&self.folder.describe(result), RS)),
            Some(format) => {
                let mut written = Vec::new();
                results.write(extension.parse::<ResultFormat>()?, &mut written)?;
                if format == QueryResultsFormat::Csv {
                    return same_csv(&written, &bytes);
                }
                (Answer::parse(format, &written)?, Answer::parse(format, &bytes)?)
            }
        };
        let in_order = source.rsplit('}').next().unwrap().to_uppercase().contains("ORDER BY");
        if self.manifest.one(self.node, MF, "resultCardinality").is_some() {
            found.without_repeats().check_against(&expected.without_repeats(), false)
        } else if !BY_VALUE.iter().any(|name| text(self.node).ends_with(name)) {
            found.check_against(&expected, in_order)
        } else if found.check_against(&expected, in_order).is_ok() {
            Err("it is listed as matching only by value, and matches exactly".into())
        } else {
            found.by_value().check_against(&expected.by_value(), in_order)
        }
    }

    fn update(&self, txn: &mut Transaction) -> Outcome {
        let action = self.property("action");
        let (parser, source) = self.source(text(self.manifest.one(action, UT, "request").unwrap()));
        self.fill(txn, &self.graphs(action, UT))?;
        txn.update(parser.update(&source)?)?;
        let in_graph = |(file, graph): (&str, GraphName)| {
            self.folder
                .quads(file)
                .into_iter()
                .map(move |quad| Quad { graph_name: graph.clone(), ..quad })
        };
        let expected =
            canonical(self.graphs(self.property("result"), UT).into_iter().flat_map(in_graph));
        Answer::Graph(canonical(txn.find(Pattern::any())?.collect::<Result<Vec<_>, _>>()?))
            .check_against(&Answer::Graph(expected), false)
    }

    fn run(&self, store: &Store) -> Outcome {
        match self.manifest.kind(self.node) {
            "QueryEvaluationTest" | "CSVResultFormatTest" => self.query(&mut store.transaction()?),
            "UpdateEvaluationTest" => self.update(&mut store.transaction()?),
            kind if kind.contains("SyntaxTest") => self.syntax(kind.starts_with("Positive")),
            kind => Err(format!("{kind} is no kind of test that we know").into()),
        }
    }
}

fn same_csv(found: &[u8], expected: &[u8]) -> Outcome {
    let cells = |bytes| -> Result<Vec<Vec<&str>>, Box<dyn Error>> {
        let unlabelled = |cell| if str::starts_with(cell, "_:") { "_:" } else { cell };
        Ok(std::str::from_utf8(bytes)?
            .lines()
            .map(|line| line.split(',').map(unlabelled).collect())
            .collect())
    };
    if cells(found)? == cells(expected)? {
        Ok(())
    } else {
        Err(format!("got {:?}", cells(found)?).into())
    }
}

pub(crate) fn run_all(site: &Site, prepare: &dyn Fn(&mut Transaction) -> Outcome) -> Outcome {
    let folder = Folder {
        path: data_folder().join("w3c/sparql"),
        base: "https://w3c.github.io/rdf-tests/sparql/",
    };
    let (store, mut verdicts) = (site.open()?, Verdicts::new(&[]));
    let roots =
        ["sparql10/manifest.ttl", "sparql11/manifest.ttl", "sparql11/manifest-sparql11-fed.ttl"];
    let (mut pending, mut seen) = (
        roots.map(|root| format!("{}{root}", folder.base)).to_vec(),
        std::collections::HashSet::new(),
    );
    while let Some(iri) = pending.pop() {
        let manifest = folder.describe(&iri);
        pending.extend(
            manifest
                .listed("include")
                .into_iter()
                .map(|included| text(included).to_owned())
                .filter(|included| seen.insert(included.clone())),
        );
        for node in manifest.listed("entries") {
            verdicts.record(
                text(node),
                Test { folder: &folder, manifest: &manifest, node, prepare }.run(&store),
            );
        }
    }
    verdicts.finish(987)
}

pub fn w3c_sparql_suites_pass(site: &Site) -> Outcome {
    run_all(site, &|_| Ok(()))
}

pub fn w3c_sparql_suites_pass_with_an_advised_schema(site: &Site) -> Outcome {
    let with_tables = std::cell::Cell::new(0);
    run_all(site, &|txn| {
        let advice = txn.advise()?;
        with_tables.set(with_tables.get() + usize::from(!advice.schema().tables().is_empty()));
        Ok(txn.set_schema(advice.schema())?)
    })?;
    assert!(with_tables.get() > 100, "only {} tests had property tables", with_tables.get());
    Ok(())
}
