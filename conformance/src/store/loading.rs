//! Load, dump and copy.

use std::collections::BTreeSet;
use std::io;

use rdfshelf_core::model::NamedNodeRef;
use rdfshelf_core::{
    Document, Dump, ErrorKind, Layout, Load, Pattern, Position, RdfFormat, format_named,
};

use crate::data::{assert_fails, assert_holds, content, fill, iri, quads, set};
use crate::{Outcome, Site};

const TRIPLES: &str = r#":s :p 07, +1.50, 1E0, true, "1"^^xsd:boolean, "x"@en-gb, " a\r\n\t<&>\"\\ ", " ", "", "😀", _:b .
    _:b a :C, rdf:Statement ; rdf:first <http://e/é#%20> ; :json "{ }"^^rdf:JSON ; :xml "<b>"^^rdf:XMLLiteral ."#;

pub fn every_format_round_trips(site: &Site) -> Outcome {
    let store = site.open()?;
    let named = ":g { :s :p _:b, \"a\\u0000b\" } _:b { :s :p 1 }";
    fill(&store, &format!("{TRIPLES} {named}"))?;
    store.default_graph().set_prefix("", "http://e/")?;
    store.default_graph().set_prefix("http", "http://e/é")?;
    for name in ["nt", "nq", "ttl", "trig", "rdf", "jsonld"] {
        let (format, mut text) = (format_named(name)?, Vec::new());
        let (dump, expected) = match format.supports_datasets() {
            true => (Dump::new(format), format!("{TRIPLES} {named}")),
            false => {
                (Dump::new(format).graph(oxrdf::GraphNameRef::DefaultGraph), TRIPLES.to_owned())
            }
        };
        store.dump(dump, &mut text)?;
        let site = site.another();
        let copy = site.open()?;
        copy.load(Document::reader("no extension", &text[..]))?;
        assert_eq!(content(&copy.snapshot()?), set(quads(&expected)), "in {name}");
    }
    Ok(())
}

pub fn blank_nodes_of_documents_stay_apart(site: &Site) -> Outcome {
    let store = site.open()?;
    let text = "_:a <urn:p> _:a _:a .\n_:a <urn:q> _:b .\n";
    let document = || Document::text(text).format(RdfFormat::NQuads);
    assert_eq!(store.load(Load::new([document(), document()]))?.added, 4);
    assert_eq!(store.load(document())?.added, 2);
    assert_eq!(store.graphs()?.len(), 3);
    for graph in store.graphs()? {
        assert_eq!(store.count(Pattern::any().subject(&graph))?, 2);
    }
    Ok(())
}

fn numbered_lines(count: u32) -> String {
    (0..count)
        .map(|n| {
            format!(
                "<http://e/s{}> <http://e/p{}> \"{}\" <http://e/g{}> .\n",
                n / 7,
                n % 5,
                n % 3000,
                n % 2
            )
        })
        .collect()
}

pub fn a_syntax_error_has_a_place_and_changes_nothing(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":s :p :o .")?;
    let (good, bad) = (numbered_lines(200), "@prefix e: <http://e/> .\ne:s e:p e:o ;\n   oops .");
    let documents =
        [Document::reader("good.nq", good.as_bytes()), Document::reader("bad.ttl", bad.as_bytes())];
    // With no memory to gather in, the good document is written before the bad one is read.
    let error = assert_fails(
        store.load(Load::new(documents).memory(0)),
        ErrorKind::Syntax,
        "bad.ttl: line 3, column 4",
    );
    assert_eq!(error.position(), Some(Position { line: 3, column: 4 }));
    assert_holds(&store, ":s :p :o .");
    assert!(store.graphs()?.is_empty() && store.snapshot()?.prefixes()?.is_empty());
    Ok(())
}

pub fn a_small_memory_budget_changes_nothing(site: &Site) -> Outcome {
    let store = site.open()?;
    let (few, many) = (numbered_lines(50), numbered_lines(5000));
    let documents = [&few, &many, &few].map(|text| Document::reader("lines.nq", text.as_bytes()));
    let mut reported = 0;
    let loaded = store.load(
        Load::new(documents).memory(0).on_progress(|progress| reported = progress.statements),
    )?;
    assert_eq!((loaded.read, loaded.added, reported), (5100, 5000, 5100));
    assert!(
        content(&store.snapshot()?) == set(many.lines().map(|line| line.trim_end_matches(" .")))
    );
    assert_eq!(store.count(Pattern::any().predicate(&iri("p3")))?, 1000);
    Ok(())
}

pub fn shuffled_batches_load_as_one_does(site: &Site) -> Outcome {
    const INTEGER: &str = "http://www.w3.org/2001/XMLSchema#integer";
    // Each document is a batch. They repeat each other's terms and statements, and the store's.
    let document = |part: usize| {
        let statement = |n: usize| {
            let n = (n * 7919 + part * 311) % 2500;
            let graph = ["", "<urn:g1> ", "<urn:g2> "][n % 3];
            format!("<urn:s{}> <urn:p{}> \"{}\"^^<{INTEGER}> {graph}.\n", n % 400, n % 7, n % 900)
        };
        (0..600).map(statement).collect::<String>()
    };
    let texts: Vec<String> = (0..6).map(document).collect();
    let lines = |texts: &[String]| -> BTreeSet<String> {
        let all = texts.iter().flat_map(|text| text.lines());
        all.map(|line| line.trim_end_matches(" .").to_owned()).collect()
    };
    let store = site.open()?;
    store.load(Document::reader("first.nq", texts[0].as_bytes()))?;
    let mut documents: Vec<_> =
        texts.iter().map(|text| Document::reader("part.nq", text.as_bytes())).collect();
    // Its graph is created between two batches, and a later one has the name as a subject.
    documents.insert(2, Document::text("").into_graph(NamedNodeRef::new("urn:late")?));
    documents.push(Document::text("<urn:late> <urn:p0> <urn:s1> ."));
    let loaded = store.load(Load::new(documents).memory(40_000))?;

    let mut expected = lines(&texts);
    expected.insert("<urn:late> <urn:p0> <urn:s1>".to_owned());
    assert_eq!(loaded.added as usize, expected.len() - lines(&texts[..1]).len());
    assert!(content(&store.snapshot()?) == expected);
    assert_eq!(store.check()?.problems, [""; 0]);
    Ok(())
}

pub fn a_dump_refuses_what_its_format_would_lose(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, r#":g { :s :p "\u0001" } :h { :s <http://e/1> 1 }"#)?;
    let xml = |graph| store.dump(Dump::new(RdfFormat::RdfXml).graph(&iri(graph)), io::sink());
    assert_fails(store.dump(RdfFormat::Turtle, io::sink()), ErrorKind::Invalid, "named graphs");
    assert_fails(xml("g"), ErrorKind::Invalid, "control character");
    assert_fails(xml("h"), ErrorKind::Invalid, "http://e/1");
    assert_fails(xml("absent"), ErrorKind::NotFound, "http://e/absent");
    Ok(())
}

pub fn a_copy_has_everything(site: &Site) -> Outcome {
    let (source, other) = (site.open()?, site.another());
    fill(&source, &format!("{TRIPLES} :g {{ {TRIPLES} }}"))?;
    source.graph(&iri("empty")).set_prefix("e", "http://e/")?;
    let layout = if site.layout == Layout::Jena2 { Layout::Normalized } else { Layout::Jena2 };
    let target = other.open_with(site.options().layout(layout))?;
    target.write(|txn| txn.copy_from(&source.snapshot()?))?;
    assert_eq!(content(&target.snapshot()?), content(&source.snapshot()?));
    assert_eq!(target.graphs()?, source.graphs()?);
    assert_eq!(target.graph(&iri("empty")).prefixes()?, source.snapshot()?.prefixes()?);
    Ok(())
}
