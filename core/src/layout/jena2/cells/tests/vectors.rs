//! The cells and rows that the real Jena wrote for single terms.

use std::path::Path;

use serde_json::Value as Json;

use super::*;
use crate::storage::Value;

#[derive(Debug, Default, PartialEq)]
struct Counts {
    /// We write what Jena wrote.
    same: usize,
    /// All is the same but a checksum, which Jena took in another charset.
    other_checksum: usize,
    /// RDF 1.1 has one spelling where Jena had two, and this is the other.
    merged: usize,
    /// Jena failed or read back something else.
    lost: usize,
}

fn fixture(options: &Json) -> Fixture {
    let number = |name: &str| options[name].as_u64().unwrap() as u32;
    Fixture::new(Encoding {
        long_object_length: number("LongObjectLength"),
        index_key_length: number("IndexKeyLength"),
        compress_over: (options["DoCompressURI"] == true).then(|| number("CompressURILength")),
        end_marker: options["engine"] == "MySQL",
    })
}

fn check(vector: &Json, counts: &mut Counts) {
    let spelling = vector["term"].as_str().unwrap();
    let term: oxrdf::Term = spelling.parse().unwrap();
    let node = vector["bnode_id"].as_str().map_or(Node::from_term(&term).unwrap(), Node::blank);
    if node.kind == TermKind::Blank {
        assert_eq!(format!("_:{}", blank_label(node.text)), spelling);
    }
    let mut jenas = fixture(&vector["options"]);
    let mut ours = fixture(&vector["options"]);
    if vector["roundtrip"] != true {
        ours.round_trip(node);
        counts.lost += 1;
        return;
    }

    for row in [&vector["long_row"], &vector["prefix_row"]].into_iter().filter(|row| !row.is_null())
    {
        let table = jenas.table(row["table"].as_str().unwrap());
        let id = row["id"].as_i64().unwrap();
        let head = row["head"].as_str().unwrap();
        let tail = row["tail"].as_str();
        let cells = [id.into(), Value::Text(head), row["chksum"].as_i64().into(), tail.into()];
        jenas.txn.insert(&table, &Rows::single(&cells)).unwrap();
        ours.txn.reserve(&table, id as u64 - 1).unwrap();
    }
    let cell = vector["cell"].as_str().unwrap();
    assert_eq!(jenas.decode(cell).unwrap(), node.into(), "{vector}");

    let written = ours.round_trip(node);
    let lowered = node.kind == TermKind::LangString && !spelling.ends_with(node.tag);
    if lowered || node.kind == TermKind::String && spelling.ends_with('>') {
        counts.merged += 1;
        return;
    }
    assert_eq!(written, cell, "{vector}");
    let mut other_checksum = false;
    for table in ["jena_long_lit", "jena_long_uri", "jena_prefix"] {
        let mut expected = jenas.rows(table);
        for (_, checksum, tail) in &mut expected {
            if let Some(tail) = tail.as_ref().filter(|tail| !tail.is_ascii())
                && vector["options"]["jvm_charset"] != "UTF-8"
            {
                *checksum = Some(crc32fast::hash(tail.as_bytes()).into());
                other_checksum = true;
            }
        }
        assert_eq!(ours.rows(table), expected, "{vector}");
    }
    *if other_checksum { &mut counts.other_checksum } else { &mut counts.same } += 1;
}

#[test]
#[ignore = "needs the reference files: set RDFSHELF_SHARED to their folder"]
fn every_vector_is_read_and_written_as_jena_did() {
    let folder = Path::new(&std::env::var_os("RDFSHELF_SHARED").unwrap()).join("data/jena2");
    let mut counts = Counts::default();
    for file in ["postgresql/vectors.jsonl", "mysql/vectors.jsonl", "vectors-other-charsets.jsonl"]
    {
        for line in std::fs::read_to_string(folder.join(file)).unwrap().lines() {
            check(&serde_json::from_str(line).unwrap(), &mut counts);
        }
    }
    assert_eq!(counts, Counts { same: 530, other_checksum: 6, merged: 26, lost: 15 });
}
