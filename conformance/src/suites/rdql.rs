//! Jena 2.3's RDQL tests.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphName, Literal, Term, TripleRef};
use oxrdfio::{RdfFormat, RdfParser};
use rdfshelf_core::{Document, QueryOptions, QueryParser, Store};

use super::answer::Answer;
use super::manifest::{Description, Folder, text};
use super::{Verdicts, data_folder};
use crate::{Outcome, Site};

const MF: &str = "http://jena.hpl.hp.com/2003/03/test-manifest#";
const QT: &str = "http://jena.hpl.hp.com/2003/03/test-query#";
const RS: &str = "http://jena.hpl.hp.com/2003/03/result-set#";

/// A file, without the language of the one literal that also has a datatype. RDF no longer allows both.
fn read(folder: &Folder, iri: &str) -> String {
    std::fs::read_to_string(folder.file(iri)).unwrap().replace("@en^^", "^^")
}

/// The N3 of that time read `5.7` as a double.
fn as_double(term: &Term) -> Option<Term> {
    let Term::Literal(literal) = term else { return None };
    (literal.datatype() == xsd::DECIMAL)
        .then(|| Literal::new_typed_literal(literal.value(), xsd::DOUBLE).into())
}

fn run(
    store: &Store,
    folder: &Folder,
    query: &str,
    data: Option<&str>,
    result: Option<&str>,
) -> Outcome {
    let source = read(folder, query);
    let named = || {
        let mut words = source
            .lines()
            .filter(|line| !line.starts_with(['/', '#']))
            .flat_map(str::split_whitespace);
        words.find(|word| {
            ["SOURCE", "FROM"].iter().any(|keyword| word.eq_ignore_ascii_case(keyword))
        })?;
        Some(format!(
            "{}{}",
            folder.base,
            words.next()?.trim_matches(['<', '>']).trim_start_matches("file:")
        ))
    };
    let mut txn = store.transaction()?;
    if let Some(data) = data.map(str::to_owned).or_else(named) {
        txn.load(Document::text(&read(folder, &data)).base_iri(&data))?;
    }
    let options = QueryOptions::new().dataset([GraphName::DefaultGraph], []);
    let found = Answer::of(
        txn.query(QueryParser::new().base_iri(query).rdql(&source)?.with_options(options))?,
    )?;
    let Some(result) = result else {
        // These list their data.
        return if matches!(&found, Answer::Rows(rows) if rows.len() as u64 == txn.len()?) {
            Ok(())
        } else {
            Err(format!("got {found:?}").into())
        };
    };
    let quads = RdfParser::from_format(RdfFormat::Turtle)
        .with_base_iri(result)?
        .for_slice(&read(folder, result))
        .collect::<Result<Vec<_>, _>>()?;
    let expected = Answer::described(
        &Description(quads.iter().map(|quad| TripleRef::from(quad.as_ref())).collect()),
        RS,
    );
    found.map_terms(as_double).check_against(&expected.map_terms(as_double), false)
}

pub fn jenas_rdql_suite_passes(site: &Site) -> Outcome {
    let folder = Folder { path: data_folder().join("rdql"), base: "http://example.org/rdql/" };
    let root = oxrdf::NamedNode::new(format!("{}rdql-tests.n3", folder.base))?;
    let (manifest, store, mut verdicts) =
        (folder.describe(root.as_str()), site.open()?, Verdicts::new(&[]));
    let mut list = manifest.one(root.as_ref().into(), MF, "entries").unwrap();
    while let Some(test) = manifest.one(list, rdf::FIRST.as_str(), "") {
        let action = manifest.one(test, MF, "action").unwrap();
        let (query, data) = (
            text(manifest.one(action, QT, "query").unwrap_or(action)),
            manifest.one(action, QT, "data").map(text),
        );
        verdicts.record(
            query,
            run(&store, &folder, query, data, manifest.one(test, MF, "result").map(text)),
        );
        list = manifest.one(list, rdf::REST.as_str(), "").unwrap();
    }
    verdicts.finish(105)
}
