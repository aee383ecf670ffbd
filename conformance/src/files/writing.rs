//! What a dump writes, other parsers read.

use std::cell::Cell;

use oxrdf::{GraphName, Literal, NamedNode, Quad};
use oxrdfio::RdfParser;
use rdfshelf_core::{Document, Dump, ErrorKind, RdfFormat, format_named};

use super::{canonical, random, try_load};
use crate::data::{assert_fails, fill, for_all, iri};
use crate::{Outcome, Site};

/// Whether RDF/XML has a way to write a statement with the terms of [`random::awkward`].
fn fits_xml(quad: &Quad) -> bool {
    let predicate = quad.predicate.as_str();
    let has_name = match predicate.strip_prefix("http://www.w3.org/1999/02/22-rdf-syntax-ns#") {
        Some(local) => ["p", "q", "type", "nil", "a.", "é"].contains(&local),
        // XML reserves this namespace, and a name of one character leaves no other split.
        None if predicate
            .strip_prefix("http://www.w3.org/2000/xmlns/")
            .is_some_and(|local| ["p", "q", "a.", "é"].contains(&local)) =>
        {
            false
        }
        None => {
            !["/", "#", ":", "/0", "#0", ":0", "'", "😀"].iter().any(|end| predicate.ends_with(end))
        }
    };
    let object = quad.object.to_string();
    has_name && !object.contains("\\u0000") && !object.contains("\\uFFFF")
}

pub fn any_dataset_reads_back_or_is_refused(site: &Site) -> Outcome {
    let store = site.open()?;
    let empty = rdfshelf_core::Store::in_memory()?;
    for (name, namespace) in random::prefixes() {
        store.default_graph().set_prefix(name, namespace)?;
    }
    let refusals = Cell::new(0);
    for_all(30, random::awkward(), |dataset| {
        let mut txn = store.transaction()?;
        txn.insert_all(&dataset)?;
        let default: Vec<_> =
            dataset.iter().filter(|quad| quad.graph_name.is_default_graph()).cloned().collect();
        let plain = ["nt", "nq", "ttl", "trig", "rdf", "jsonld"]
            .map(|name| (name, Dump::new as fn(_) -> _));
        let pretty =
            ["ttl", "trig"].map(|name| (name, (|format| Dump::new(format).pretty()) as fn(_) -> _));
        for (name, dump) in plain.into_iter().chain(pretty) {
            let format = format_named(name)?;
            let (dump, expected) = match format.supports_datasets() {
                true => (dump(format), &dataset),
                false => (dump(format).graph(&GraphName::DefaultGraph), &default),
            };
            let mut text = Vec::new();
            let outcome = txn.dump(dump, &mut text);
            if format == RdfFormat::RdfXml && !expected.iter().all(fits_xml) {
                let message =
                    assert_fails(outcome, ErrorKind::Invalid, "cannot express").to_string();
                let is_named =
                    |quad: &Quad| message.contains(&format!("{} {}", quad.subject, quad.predicate));
                assert!(expected.iter().any(|quad| !fits_xml(quad) && is_named(quad)), "{message}");
                refusals.set(refusals.get() + 1);
                continue;
            }
            outcome?;
            let text = String::from_utf8(text)?;
            if format == RdfFormat::RdfXml {
                // The other parser does not check that XML is well-formed.
                roxmltree::Document::parse(&text)?;
            }
            let theirs: Result<Vec<_>, _> =
                RdfParser::from_format(format).for_slice(&text).collect();
            let expected = canonical(expected.clone());
            assert_eq!(canonical(theirs.expect(&text)), expected, "{text}");
            assert_eq!(try_load(&empty, Document::text(&text).format(format))?, expected, "{text}");
        }
        Ok(())
    })?;
    assert!((2..25).contains(&refusals.get()));
    Ok(())
}

pub fn rdf_xml_has_only_legal_names(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, r#"_:0 a :0240 ; <http://e/1a> "a\r" ."#)?;
    store.default_graph().set_prefix("x", "http://www.w3.org/XML/1998/namespace")?;
    let mut text = Vec::new();
    store.dump(RdfFormat::RdfXml, &mut text)?;
    let text = String::from_utf8(text)?;
    let xml = roxmltree::Document::parse(&text)?;
    let property =
        xml.descendants().find(|node| node.has_tag_name(("http://e/1", "a"))).expect(&text);
    assert_eq!(property.text(), Some("a\r"));
    assert!(text.contains(r#"<rdf:Description rdf:nodeID="_x-30">"#), "{text}");

    // What no parser would take is not written in any format.
    let spaced = NamedNode::new_unchecked("http://e/a b");
    store.insert(&Quad::new(
        iri("s"),
        iri("p"),
        Literal::new_typed_literal("", spaced),
        GraphName::DefaultGraph,
    ))?;
    for name in ["nt", "trig", "rdf", "jsonld"] {
        assert_fails(
            store.dump(format_named(name)?, std::io::sink()),
            ErrorKind::Invalid,
            "<http://e/a b>",
        );
    }
    Ok(())
}
