//! Dumps of databases that the real Jena wrote.

use std::fs;
use std::path::Path;

use oxrdfio::{RdfFormat, RdfParser};

use super::*;
use crate::io::jena_dump::looks_like_dump;

#[test]
#[ignore = "needs the reference files: set RDFSHELF_SHARED to their folder"]
fn every_dump_gives_what_jena_listed() {
    let folder = Path::new(&std::env::var_os("RDFSHELF_SHARED").unwrap()).join("data/jena2");
    let mut totals = [0; 3];
    for engine in ["postgresql", "mysql"] {
        for name in ["default", "compress", "multi", "reif"] {
            let file = |ending| fs::read(folder.join(format!("{engine}/{name}.{ending}"))).unwrap();
            assert!(looks_like_dump(&file("sql")) && !looks_like_dump(&file("nq")));

            let mut expected = Found::default();
            for quad in RdfParser::from_format(RdfFormat::NQuads).for_slice(&file("nq")) {
                expected.quads.insert(quad.unwrap().to_string());
            }
            let models: Vec<serde_json::Value> =
                serde_json::from_slice(&file("models.json")).unwrap();
            for model in models {
                let graph = match model["name"].as_str().unwrap() {
                    "DEFAULT" => String::new(),
                    iri => format!("<{iri}>"),
                };
                for (short, iri) in model["prefixes"].as_object().unwrap() {
                    expected
                        .prefixes
                        .insert([&graph, short, iri.as_str().unwrap()].map(String::from));
                }
                expected.graphs.push(graph);
            }

            let mut found = load(file("sql"));
            found.graphs.sort();
            expected.graphs.sort();
            assert_eq!(found, expected, "{engine}/{name}");
            totals[0] += found.graphs.len();
            totals[1] += found.prefixes.len();
            totals[2] += found.quads.len();
        }
    }
    assert_eq!(totals, [26, 20, 778], "graphs, prefixes and statements");
}
