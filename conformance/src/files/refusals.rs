//! Documents that are cut short, damaged, or not RDF at all.

use rdfshelf_core::{ErrorKind, Load};

use super::rdfxml::described;
use super::{document, expect, try_load};
use crate::data::assert_fails;
use crate::{Outcome, Site};

pub fn every_truncation_is_an_error(site: &Site) -> Outcome {
    let store = site.open()?;
    let xml = described(
        "<!ENTITY a 'é'>",
        "<e:p>&a;<![CDATA[b]]><!--c--></e:p><e:p rdf:parseType='Literal'><d/></e:p>",
    );
    // A cut between two statements of the other formats leaves a whole document, so each has one.
    for (name, text) in [
        ("a.rdf", format!("<?xml version='1.0'?>{xml}").as_str()),
        ("a.jsonld", r#"[{"@id": "s", "http://e/p": [1, {"@value": "é"}]}]"#),
        ("a.nt", r#"<http://e/s> <http://e/p> "é"@en ."#),
        ("a.nq", "_:s <http://e/p> _:o <http://e/g> ."),
        ("a.ttl", "<s> <p> '''é''', [ <q> (1 2) ] ; a <C> ."),
        ("a.trig", "<g> { <s> <p> <o> . <s> <p> [] . }"),
    ] {
        try_load(&store, document(name, text))?;
        for length in 1..text.len() {
            let outcome = try_load(&store, document(name, &text.as_bytes()[..length]));
            assert!(outcome.is_err(), "{name} loads when it is cut to {length} bytes");
        }
    }
    Ok(())
}

/// A file's name, its first stream, what may stand between two, and its second.
type Sample = (&'static str, &'static [u8], &'static [u8], &'static [u8]);

pub fn compressed_streams_are_read_whole_or_not_at_all(site: &Site) -> Outcome {
    let store = site.open()?;
    let skippable = b"\x50\x2a\x4d\x18\x02\0\0\0ab";
    // Each holds one line of N-Triples, packed by the format's own tool.
    let samples: [Sample; 4] = [
        ("a.nt.gz", include_bytes!("packed/one.gz"), b"", include_bytes!("packed/two.gz")),
        ("a.nt.bz2", include_bytes!("packed/one.bz2"), b"", include_bytes!("packed/two.bz2")),
        ("a.nt.xz", include_bytes!("packed/one.xz"), &[0; 4], include_bytes!("packed/two.xz")),
        ("a.nt.zst", include_bytes!("packed/one.zst"), skippable, include_bytes!("packed/two.zst")),
    ];
    for (name, one, padding, two) in samples {
        let whole = [one, padding, two].concat();
        assert_eq!(
            try_load(&store, document("no extension", &whole))?,
            expect(":a :p 'one', 'two' .")
        );
        let refuse = |bytes: &[u8]| {
            let load = Load::from(document(name, bytes)).skip_invalid(drop);
            assert_fails(try_load(&store, load), ErrorKind::Io, "cut short");
        };
        let between_streams = [one.len(), one.len() + padding.len()];
        for length in (0..whole.len()).filter(|length| !between_streams.contains(length)) {
            refuse(&whole[..length]);
        }
        let mut damaged = whole.clone();
        damaged[one.len() / 2] ^= 1;
        refuse(&damaged);
    }
    let parallel = [skippable, samples[3].1].concat();
    assert_eq!(try_load(&store, document("a", &parallel))?, expect(":a :p 'one' ."));
    Ok(())
}

pub fn other_formats_are_refused_by_name(site: &Site) -> Outcome {
    let store = site.open()?;
    let owl = "<Ontology xmlns='http://www.w3.org/2002/07/owl#' xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'";
    let late_rule =
        format!("{}{{ <a> <b> <c> }} => {{ <d> <e> <f> }} .", "<s> <p> <o> .\n".repeat(300));
    for (name, text, words) in [
        ("a.owl", format!("{owl} ontologyIRI='urn:o'/>").as_str(), "OWL/XML"),
        (
            "a.owl",
            &format!("{owl}><Declaration><Class IRI='#A'/></Declaration></Ontology>"),
            "OWL/XML",
        ),
        ("a.owl", "Prefix(:=<urn:o#>)\nOntology()", "functional syntax"),
        ("a.n3", "@prefix : <urn:x> . { ?a :p ?b } => { ?b :p ?a } .", "N3"),
        ("a.n3", "<a> <says> { <b> <c> <d> } .", "N3"),
        ("a.n3", "{ <a> <b> <c> } <is> <false> .", "N3"),
        ("a.ttl", &late_rule, "N3"),
        ("a.n3", &format!("#{}\n{late_rule}", " ".repeat(1 << 16)), "N3"),
        ("a.owl", &format!("{owl} IRI='urn:o'/>"), "OWL/XML"),
        (
            "a.rdf",
            "<RDF xmlns='https://www.w3.org/1999/02/22-rdf-syntax-ns#'/>",
            "its root is <https:",
        ),
        ("a.csv", "name\nEmma\n", "CSV"),
        ("a.csv", "_id,name\n1,Emma\n", "CSV"),
        ("a.csv", "# exported\nid,name\n1,Emma\n", "CSV"),
        ("a.csv", "<urn:s>,<urn:p>,<urn:o>\n", "CSV"),
        ("a.html", "<table><tr><td>a</table><p>b", "HTML"),
        ("a.txt", r#"{"a":true}"#, "plain JSON"),
        ("a.json", r#"{"urn:s": {"urn:p": [{"type": "literal", "value": "a"}]}}"#, "RDF/JSON"),
        ("a.ttl", "name;year\r\n\"Emma;\n1\";1815\r\n", "CSV"),
        ("a", "?s\t?o\n<urn:s>\t1\n", "TSV"),
        ("a.rdf", "<!-- a -->\n<!DOCTYPE html>\n<html lang=en><p>Not found", "HTML"),
        ("a.ttl", "<html><head><title>404</title></head></html>", "HTML"),
        ("a.json", r#"{"name": "x", "items": [{"a": 1}]}"#, "plain JSON"),
        ("a.json", "[1, 2]", "plain JSON"),
        ("a.jsonld", r#"{"@context": {"p": "urn:p"}, "q": 1}"#, "no statement"),
        ("a.xml", "<rss version='2.0'><channel/></rss>", "not RDF/XML"),
        ("a.xml", "<project xmlns='urn:pom'><version>4</version></project>", "not RDF/XML"),
        ("a.xmp", "<x:xmpmeta xmlns:x='adobe:ns:meta/'/>", "no RDF"),
    ] {
        let load = Load::from(document(name, text)).skip_invalid(drop);
        assert_fails(try_load(&store, load), ErrorKind::Syntax, words);
    }
    for start in [&b"\x1f\x9d\x90a"[..], b"\x5d\0\0\x80\0"] {
        let error = try_load(&store, document("a.nt", start)).expect_err("it is packed");
        assert!(error.to_string().contains("unpack it first"), "{error}");
    }
    // What only looks like one of those is RDF.
    for (name, text, expected) in [
        ("a.n3", "<s> <p> '=>' .", ":s :p '=>' ."),
        ("a.csv", "<html> <p> 1, 2 .", ":html :p 1, 2 ."),
        ("a", r#"[{"@id": "s", "http://e/p": "=>"}]"#, ":s :p '=>' ."),
        ("a", &described("", "<e:p>? =></e:p>"), ":s :p '? =>' ."),
        ("a", &"<s> <p> <o> .\n".repeat(3000), ":s :p :o ."),
        ("a.tsv", "<http://e/s>\t<http://e/p>\t<http://e/o>\t<http://e/g>\t.", ":g { :s :p :o }"),
        ("a.json", " [ ] ", ""),
        ("a.json", r#"{"@context": {}, "@graph": []}"#, ""),
    ] {
        assert_eq!(try_load(&store, document(name, text))?, expect(expected));
    }
    Ok(())
}
