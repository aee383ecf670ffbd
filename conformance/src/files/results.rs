//! What a query's results are written as, other parsers read.

use std::collections::HashMap;
use std::io::Read;

use oxrdf::Term;
use rdfshelf_core::{ErrorKind, Result, ResultFormat, Snapshot};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::random;
use crate::data::{PREFIXES, assert_fails, for_all};
use crate::{Outcome, Site};

type Rows<T> = Vec<Vec<Option<T>>>;

fn written(snapshot: &Snapshot, query: &str, format: ResultFormat) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    snapshot.query(format!("{PREFIXES}{query}").as_str())?.write(format, &mut bytes)?;
    Ok(bytes)
}

/// The rows with their blank nodes numbered in the order that they come.
fn numbered(mut rows: Rows<Term>) -> Rows<Term> {
    let mut numbers = HashMap::new();
    for term in rows.iter_mut().flatten().flatten().filter(|term| term.is_blank_node()) {
        let next = oxrdf::BlankNode::new_from_unique_id(numbers.len() as u128);
        *term = numbers.entry(term.clone()).or_insert(next).clone().into();
    }
    rows
}

pub fn any_result_reads_back_or_is_refused(site: &Site) -> Outcome {
    let store = site.open()?;
    for_all(25, random::awkward(), |dataset| {
        let mut txn = store.transaction()?;
        txn.insert_all(&dataset)?;
        for columns in ["?s ?unbound ?p ?o", "?o"] {
            let query = format!("SELECT {columns} {{ ?s ?p ?o }}");
            let solutions = txn.query(query.as_str())?.into_solutions()?;
            let rows: Rows<Term> =
                solutions.map(|row| Ok(row?.values().to_vec())).collect::<Result<_>>()?;
            let has_control =
                |term: &Term| ["\\u0000", "\\uFFFF"].iter().any(|it| term.to_string().contains(it));
            for (ours, theirs) in [
                (ResultFormat::Json, QueryResultsFormat::Json),
                (ResultFormat::Xml, QueryResultsFormat::Xml),
                (ResultFormat::Tsv, QueryResultsFormat::Tsv),
            ] {
                let bytes = written(&txn, &query, ours);
                if ours == ResultFormat::Xml {
                    if rows.iter().flatten().flatten().any(has_control) {
                        assert_fails(bytes, ErrorKind::Invalid, "control character");
                        continue;
                    }
                    roxmltree::Document::parse(std::str::from_utf8(bytes.as_ref().unwrap())?)?;
                }
                let bytes = bytes?;
                let SliceQueryResultsParserOutput::Solutions(read) =
                    QueryResultsParser::from_format(theirs).for_slice(&bytes)?
                else {
                    panic!("these are no solutions")
                };
                let read = read
                    .map(|row| row.map(|row| row.values().to_vec()))
                    .collect::<Result<_, _>>()?;
                assert_eq!(numbered(read), numbered(rows.clone()), "{ours:?}");
            }
            let bytes = written(&txn, &query, ResultFormat::Csv)?;
            let records = csv::Reader::from_reader(&bytes[..])
                .into_records()
                .collect::<Result<Vec<_>, _>>()?;
            assert_eq!(records.len(), rows.len());
            for (field, term) in records.iter().flatten().zip(rows.iter().flatten()) {
                match term {
                    Some(Term::NamedNode(iri)) => assert_eq!(field, iri.as_str()),
                    Some(Term::Literal(literal)) => assert_eq!(field, literal.value()),
                    Some(_) => assert!(field.starts_with("_:")),
                    None => assert_eq!(field, ""),
                }
            }
        }
        Ok(())
    })
}

/// The cells of a workbook's sheet, as `PLACE TYPE VALUE`. It finds each part by the zip's directory.
fn cells(workbook: &[u8]) -> Vec<String> {
    let number = |at: usize, len: usize| {
        workbook[at..at + len].iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
    };
    let mut record = number(workbook.len() - 6, 4);
    let mut cells = Vec::new();
    for _ in 0..number(workbook.len() - 12, 2) {
        let name_length = number(record + 28, 2);
        let packed =
            &workbook[number(record + 42, 4) + 30 + name_length..][..number(record + 20, 4)];
        let mut part = flate2::CrcReader::new(flate2::read::DeflateDecoder::new(packed));
        let mut text = String::new();
        part.read_to_string(&mut text).unwrap();
        assert_eq!(
            (part.crc().sum() as usize, text.len()),
            (number(record + 16, 4), number(record + 24, 4))
        );
        let xml = roxmltree::Document::parse(&text).unwrap();
        for cell in xml.descendants().filter(|node| node.has_tag_name("c")) {
            let value: String = cell
                .descendants()
                .filter(|node| node.is_text())
                .filter_map(|node| node.text())
                .collect();
            cells.push(format!(
                "{} {} {value}",
                cell.attribute("r").unwrap(),
                cell.attribute("t").unwrap()
            ));
        }
        record += 46 + name_length;
    }
    cells
}

pub fn a_workbook_keeps_text_and_numbers_apart(site: &Site) -> Outcome {
    let snapshot = site.open()?.snapshot()?;
    let workbook = |query: &str| written(&snapshot, query, ResultFormat::Xlsx);
    for (term, cell) in [
        ("'=1+1'", "inlineStr =1+1"),
        ("'@home'@en", "inlineStr @home"),
        ("'007'", "inlineStr 007"),
        (r"' <é>\r\n'", "inlineStr  <é>\r\n"),
        (r"'\u0001_x0041_'", "inlineStr _x0001__x005F_x0041_"),
        ("<http://e/a,b>", "inlineStr http://e/a,b"),
        ("'-5'^^xsd:integer", "n -5"),
        ("'+01.50'^^xsd:decimal", "n 1.5"),
        ("'1e300'^^xsd:double", "n 1E300"),
        ("'1'^^xsd:boolean", "b 1"),
        ("9007199254740993", "inlineStr 9007199254740993"),
        ("'INF'^^xsd:double", "inlineStr INF"),
        ("'1e-999'^^xsd:double", "inlineStr 1e-999"),
        ("'=1'^^xsd:integer", "inlineStr =1"),
    ] {
        let found = cells(&workbook(&format!("SELECT ?unbound ?v {{ VALUES ?v {{ {term} }} }}"))?);
        assert_eq!(found, ["A1 inlineStr unbound", "B1 inlineStr v", &format!("B2 {cell}")]);
    }
    assert_eq!(cells(&workbook("ASK {}")?)[1], "A2 b 1");
    assert_eq!(cells(&workbook("CONSTRUCT { :s :p 1 } {}")?)[5], "C2 n 1");
    let long = format!("SELECT ('{}' AS ?v) {{}}", "a".repeat(32_768));
    assert_fails(workbook(&long), ErrorKind::Limit, "A2 would have more");
    Ok(())
}
