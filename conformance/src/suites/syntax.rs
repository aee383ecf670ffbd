//! Real files go in and come back whole.

use std::collections::HashMap;

use oxrdf::{Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};
use rdfshelf_core::{Document, ErrorKind, Load, Snapshot};

use super::manifest::{Folder, MF, parse_file, text};
use super::{Verdicts, canonical, data_folder, hash};
use crate::{Outcome, Site};

fn dumped(snapshot: &Snapshot, format: RdfFormat) -> Result<Vec<Quad>, Box<dyn std::error::Error>> {
    let mut text = Vec::new();
    snapshot.dump(format, &mut text)?;
    Ok(RdfParser::from_format(format).for_slice(&text).collect::<Result<_, _>>()?)
}

pub fn w3c_syntax_suites_pass_through_load_and_dump(site: &Site) -> Outcome {
    let folder = Folder {
        path: data_folder().join("w3c/rdf/rdf11"),
        base: "https://w3c.github.io/rdf-tests/rdf/rdf11/",
    };
    let (store, mut verdicts) = (site.open()?, Verdicts::new(&[]));
    for (suite, format) in [
        ("rdf-n-triples", RdfFormat::NTriples),
        ("rdf-n-quads", RdfFormat::NQuads),
        ("rdf-turtle", RdfFormat::Turtle),
        ("rdf-trig", RdfFormat::TriG),
        ("rdf-xml", RdfFormat::RdfXml),
    ] {
        let manifest = folder.describe(&format!("{}{suite}/manifest.ttl", folder.base));
        for test in manifest.listed("entries") {
            let action = text(manifest.one(test, MF, "action").unwrap());
            let run = || -> Outcome {
                let mut txn = store.transaction()?;
                let loaded = txn.load(Document::file(folder.file(action))?.base_iri(action));
                if manifest.kind(test).contains("Negative") {
                    return loaded
                        .err()
                        .filter(|error| error.kind() == ErrorKind::Syntax)
                        .map(drop)
                        .ok_or("it is not refused".into());
                }
                loaded?;
                let expected =
                    canonical(folder.quads(manifest.one(test, MF, "result").map_or(action, text)));
                for format in [RdfFormat::NQuads, format] {
                    let found = canonical(dumped(&txn, format)?);
                    if found != expected {
                        return Err(
                            format!("as {format}, got\n{found}instead of\n{expected}").into()
                        );
                    }
                }
                // A load that may repair parses in another way, and must find nothing to repair.
                drop(txn);
                let mut txn = store.transaction()?;
                let document = Document::file(folder.file(action))?.base_iri(action);
                let repaired = txn.load(Load::from(document).repair(drop))?.repaired;
                if repaired > 0 || canonical(dumped(&txn, RdfFormat::NQuads)?) != expected {
                    return Err("it loads differently with repairs".into());
                }
                Ok(())
            };
            verdicts.record(action, run());
        }
    }
    verdicts.finish(992)
}

/// The triples as hashes in which a blank node stands for all that surrounds it. Unlike a canonical
/// form, this is quick on thousands of blank nodes that look alike.
fn fingerprint(quads: &[Quad]) -> Vec<u64> {
    let mut colours: HashMap<Term, u64> = HashMap::new();
    let mut hashes = Vec::new();
    for _ in 0..8 {
        let colour = |term: &Term| {
            if term.is_blank_node() { colours.get(term).copied().unwrap_or(0) } else { hash(term) }
        };
        let mut next = HashMap::new();
        hashes.clear();
        for quad in quads {
            let ends = [quad.subject.clone().into(), quad.object.clone()];
            let whole = hash((colour(&ends[0]), &quad.predicate, colour(&ends[1])));
            hashes.push(whole);
            for (role, end) in ends.into_iter().enumerate().filter(|(_, end)| end.is_blank_node()) {
                let sum: &mut u64 = next.entry(end).or_default();
                *sum = sum.wrapping_add(hash((role, whole)));
            }
        }
        colours = next;
    }
    hashes.sort_unstable();
    hashes
}

pub(crate) fn assert_is_brick(snapshot: &Snapshot) -> Outcome {
    let expected: std::collections::HashSet<Quad> =
        parse_file(&data_folder().join("brick/Brick-1.4.ttl"), "urn:x").into_iter().collect();
    let found = dumped(snapshot, RdfFormat::Turtle)?;
    assert_eq!(found.len(), 60_604);
    assert!(fingerprint(&found) == fingerprint(&Vec::from_iter(expected)));
    Ok(())
}

pub fn brick_comes_back_whole(site: &Site) -> Outcome {
    site.open()?.load(Document::file(data_folder().join("brick/Brick-1.4.ttl"))?)?;
    assert_is_brick(&site.open()?.snapshot()?)
}

pub fn jena2_dumps_load_as_jena_listed_them(site: &Site) -> Outcome {
    for engine in ["postgresql", "mysql"] {
        for name in ["default", "compress", "multi", "reif"] {
            let (path, site) =
                (data_folder().join("jena2").join(engine).join(name), site.another());
            let store = site.open()?;
            store.load(Document::file(path.with_extension("sql"))?)?;
            let expected: std::collections::BTreeSet<_> =
                parse_file(&path.with_extension("nq"), "urn:x")
                    .iter()
                    .map(Quad::to_string)
                    .collect();
            assert_eq!(crate::data::content(&store.snapshot()?), expected, "{engine} {name}");
        }
    }
    Ok(())
}
