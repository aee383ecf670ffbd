//! Every term comes back exactly as it went in.

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, GraphName, Literal, NamedOrBlankNode, Quad, Term};
use rdfshelf_core::{Options, Pattern};

use crate::data::{content, found, iri, set};
use crate::{Outcome, Site};

fn awkward_terms() -> Vec<Term> {
    let texts = [
        "", " ", "\0", "a\0b", "a\0c", "a", "A", "a ", ":", "Lr:1", "Uv::x", "Lv:0::", "\\0",
        "007", "7", "é", "e\u{301}", "'\"\r\n",
    ];
    let mut texts: Vec<String> = texts.map(str::to_owned).into();
    // Around the small thresholds and the default ones, with an emoji across each place of a cut.
    for length in (5..26).chain(238..252) {
        texts.extend(["", "😀", "😀😀!"].map(|end| "x".repeat(length) + end));
    }
    // The head is the same and so is the tail's CRC-32, whichever of the two thresholds applies.
    for head in [10, 244] {
        texts
            .extend(["plumless", "buckeroo"].map(|tail| "h".repeat(head) + tail + &"!".repeat(20)));
    }
    let mut terms: Vec<Term> =
        texts.iter().map(|text| Literal::from(text.as_str()).into()).collect();
    for length in (1..22).chain(234..250) {
        terms.push(iri(&"i".repeat(length)).into());
        terms.push(iri(&format!("{}#n", "é".repeat(length))).into());
        terms.push(BlankNode::new("b".repeat(length)).unwrap().into());
    }
    let long_datatypes =
        [iri(&"d".repeat(391)), iri(&"😀".repeat(200)), iri(&("d".repeat(390) + "e"))];
    for datatype in [xsd::INTEGER, xsd::BYTE, xsd::DOUBLE, xsd::DATE_TIME]
        .map(Into::into)
        .into_iter()
        .chain(long_datatypes)
    {
        let typed =
            |text| Literal::new_typed_literal(text, oxrdf::NamedNode::clone(&datatype)).into();
        terms.extend(["7", "07", "+7", "", "NaN", "http://e/"].map::<_, Term>(typed));
    }
    for (text, language) in
        [("", "en"), ("a", "en"), ("a", "en-gb"), ("-gba", "en"), (&"t".repeat(300), "de")]
    {
        terms.push(Literal::new_language_tagged_literal(text, language).unwrap().into());
    }
    terms.extend([
        Literal::from("http://e/i").into(),
        Literal::from("b").into(),
        BlankNode::new("0123").unwrap().into(),
    ]);
    terms
}

fn round_trip(site: &Site, options: Options, terms: Vec<Term>) -> Outcome {
    let mut quads = Vec::new();
    for term in &terms {
        quads.push(Quad::new(iri("s"), iri("p"), term.clone(), GraphName::DefaultGraph));
        if let Ok(resource) = NamedOrBlankNode::try_from(term.clone()) {
            let graph = if quads.len() % 16 == 0 {
                resource.clone().into()
            } else {
                GraphName::DefaultGraph
            };
            quads.push(Quad::new(resource, iri("q"), iri("o"), graph));
        }
    }
    // Half one by one and half as a batch, since a clash can be with the store or within the batch.
    site.open_with(options)?.write(|txn| {
        for quad in quads.iter().step_by(2) {
            assert!(txn.insert(quad)?, "{quad:.300} was taken for another");
        }
        txn.insert_all(&quads)
    })?;

    let store = site.open()?;
    let snapshot = store.snapshot()?;
    assert!(content(&snapshot) == set(&quads));
    for term in &terms {
        let matches = found(snapshot.find(Pattern::any().subject(&iri("s")).object(term)));
        assert!(matches == set(quads.iter().filter(|quad| quad.object == *term)), "{term:.300}");
    }
    let mut txn = store.transaction()?;
    assert_eq!(txn.insert_all(&quads)?, 0);
    assert_eq!(txn.remove_all(quads.iter().step_by(2))? as usize, quads.len().div_ceil(2));
    assert!(content(&txn) == set(quads.iter().skip(1).step_by(2)));
    Ok(())
}

pub fn awkward_terms_come_back_exactly(site: &Site) -> Outcome {
    round_trip(site, site.options(), awkward_terms())
}

pub fn awkward_terms_survive_small_thresholds(site: &Site) -> Outcome {
    round_trip(site, site.unusual_options(), awkward_terms())
}

pub fn a_ten_megabyte_literal_comes_back(site: &Site) -> Outcome {
    let huge = Literal::from("0123456789 abcdefghijklmnopqrstuvwxyz 😀".repeat(250_000));
    let quad = Quad::new(iri("s"), iri("p"), huge.clone(), GraphName::DefaultGraph);
    site.open()?.insert(&quad)?;
    let found: Vec<_> =
        site.open()?.find(Pattern::any().object(&huge))?.collect::<Result<_, _>>()?;
    assert!(huge.value().len() > 10_000_000 && found == [quad]);
    Ok(())
}

pub fn spellings_that_rdf_merges_are_one_term(site: &Site) -> Outcome {
    let store = site.open()?;
    let quad = |object| Quad::new(iri("s"), iri("p"), object, GraphName::DefaultGraph);
    assert!(store.insert(&quad(Literal::new_typed_literal("a", xsd::STRING)))?);
    assert!(!store.insert(&quad(Literal::from("a")))?);
    assert!(store.insert(&quad(Literal::new_language_tagged_literal_unchecked("a", "EN-gb")))?);
    assert!(!store.insert(&quad(Literal::new_language_tagged_literal("a", "en-GB")?))?);
    crate::data::assert_holds(&store, r#":s :p "a", "a"@en-gb ."#);
    Ok(())
}
