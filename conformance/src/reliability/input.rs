//! Documents that are dirty, oddly saved or out of all proportion.

use std::io;
use std::sync::Mutex;

use rdfshelf_core::{Document, ErrorKind, Load, Loaded, Result, Store};

use crate::data::{assert_fails, assert_holds};
use crate::{Outcome, Site};

const RDF: &str =
    r#"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/">"#;

/// Loads into a transaction that is then rolled back.
fn try_load(store: &Store, name: &str, text: &str) -> Result<Loaded> {
    store.transaction()?.load(Document::reader(name, text.as_bytes()))
}

pub fn nesting_has_a_limit(site: &Site) -> Outcome {
    let store = site.open()?;
    let nest = |open: &str, inner: &str, close: &str, depth| {
        [&open.repeat(depth), inner, &close.repeat(depth)].concat()
    };
    let json = |depth| nest(r#"{"http://e/p":"#, r#""[{\"[{""#, "}", depth);
    assert_eq!(try_load(&store, "a.jsonld", &json(256))?.added, 256);
    assert_fails(
        try_load(&store, "a.jsonld", &json(257)),
        ErrorKind::Limit,
        "a.jsonld: line 1, column 3585: objects and arrays may nest 256",
    );

    let chain = |key: &str, len: usize| {
        let terms: String = (1..len).map(|n| format!(r#""t{n}": "t{}", "#, n + 1)).collect();
        format!(r#"{{"{key}": {{{terms}"t{len}": "http://e/p"}}, "t1": 1}}"#)
    };
    assert_eq!(try_load(&store, "a.jsonld", &chain("@context", 20_000))?.added, 1);
    for key in ["@context", r"@c\u006fntext"] {
        assert_fails(try_load(&store, "a.jsonld", &chain(key, 20_001)), ErrorKind::Limit, "keys");
    }
    assert_eq!(try_load(&store, "a.jsonld", &chain("http://e/data", 20_001))?.added, 1);

    let xml = |depth: usize| {
        let inner = nest(r#"<p rdf:parseType="Resource">"#, "<!-- <a><a> -->", "</p>", depth - 2);
        format!("{RDF}<rdf:Description/><rdf:Description>{inner}</rdf:Description></rdf:RDF>")
    };
    assert_eq!(try_load(&store, "a.rdf", &xml(4096))?.added, 4094);
    assert_fails(try_load(&store, "a.rdf", &xml(4097)), ErrorKind::Limit, "nest 4096");

    let turtle = |inner: &str| format!("<urn:s> <urn:p> {inner} .");
    assert_eq!(try_load(&store, "a.ttl", &turtle(&nest("[<urn:p>", "1", "]", 999)))?.added, 1000);
    let brackets = "(".repeat(100_001);
    assert_fails(try_load(&store, "a.ttl", &turtle(&brackets)), ErrorKind::Limit, "nest 100000");
    let text = format!("'', '{brackets}', '''a''\\'{brackets}''', <urn:{brackets}> #{brackets}\n");
    assert_eq!(try_load(&store, "a.ttl", &turtle(&text))?.added, 4);
    Ok(())
}

pub fn entities_have_a_limit(site: &Site) -> Outcome {
    let store = site.open()?;
    let document = |levels, uses| {
        let level = |n: usize| format!("<!ENTITY e{} \"{}\">", n + 1, format!("&e{n};").repeat(10));
        format!(
            "<!DOCTYPE rdf:RDF [<!ENTITY e0 \"ha\">{}]>{RDF}<rdf:Description><p>{}</p></rdf:Description></rdf:RDF>",
            (0..levels).map(level).collect::<String>(),
            format!("&e{levels};").repeat(uses)
        )
    };
    assert_eq!(try_load(&store, "a.rdf", &document(3, 10))?.added, 1);
    for (levels, uses) in [(12, 0), (5, 1000)] {
        let outcome = try_load(&store, "a.rdf", &document(levels, uses));
        assert_fails(outcome, ErrorKind::Limit, "entities may expand to 16 MiB");
    }
    Ok(())
}

pub fn skipping_loses_only_bad_statements(site: &Site) -> Outcome {
    let trig = "@prefix : <http://e/> . @base <http://e/> .
        :a :p 1.5, 'x. y', <rel> .
        :half :p 1 ; :q <bad iri> .
        :open :p 'no end .
        :g { :b :p 1 . :bad nope:p 2 . :c :p '''}. ''' }
        nope:g { :lost :p 1 }
        :d :p :e.f.";
    let xml = format!(
        "{RDF}<rdf:Description rdf:about='http://e/a'>\n<p rdf:resource='bad iri'/>
         <p xml:lang='no good'>x</p>\n<p>y</p></rdf:Description></rdf:RDF>"
    );
    let lines = "<http://e/a> <http://e/p> \"open .\n<http://e/a> <http://e/p> \"y\" .\n<a> <b>";
    let json = r#"{"@id": "http://e/a", "other": 1, "http://e/p": [{"@id": "bad iri"}, {"@value": "y", "@language": "EN"}]}"#;
    let kept = ":a :p 1.5, 'x. y', :rel . :g { :b :p 1 . :c :p '}. ' } :d :p :e.f .";
    for (name, text, expected, bad_lines) in [
        ("a.trig", trig, kept, &[3, 4, 5, 6, 6][..]),
        ("a.rdf", &xml, ":a :p 'y' .", &[2, 3]),
        ("a.jsonld", json, ":a :p 'y'@en .", &[1]),
        ("a.nt", lines, ":a :p 'y' .", &[1, 3]),
    ] {
        let (site, reported) = (site.another(), Mutex::new(Vec::new()));
        let store = site.open()?;
        let load = Load::from(Document::reader(name, text.as_bytes()))
            .skip_invalid(|error| reported.lock().unwrap().push(error.position().unwrap().line));
        assert_eq!(store.load(load)?.skipped, bad_lines.len() as u64, "{name}");
        assert_eq!(*reported.lock().unwrap(), bad_lines, "{name}");
        assert_holds(&store, expected);
    }
    Ok(())
}

pub fn nothing_is_dropped_without_a_word(site: &Site) -> Outcome {
    let store = site.open()?;
    let relative = r#"{"@id": "a", "http://e/p": "x"}"#;
    let language = r#"{"http://e/p": {"@value": "x", "@language": "de."}}"#;
    for (name, text, kind, words) in [
        ("a.jsonld", relative, ErrorKind::Syntax, "<a> is a relative IRI"),
        ("a.jsonld", language, ErrorKind::Syntax, "no language tag"),
        ("a.jsonld", "", ErrorKind::Invalid, "empty"),
        ("a.rdf", "", ErrorKind::Invalid, "empty"),
    ] {
        assert_fails(try_load(&store, name, text), kind, words);
    }
    store.load(Document::text(relative).base_iri("http://e/"))?;
    assert_holds(&store, ":a :p 'x' .");
    Ok(())
}

pub fn contexts_come_only_from_a_loader(site: &Site) -> Outcome {
    let store = site.open()?;
    let document =
        || Document::text(r#"{"@context": "urn:context", "@id": "http://e/a", "p": "x"}"#);
    assert_fails(store.load(document()), ErrorKind::Syntax, "not fetched");
    let absent = document().context_loader(|_| Err(io::Error::other("not on the list")));
    assert_fails(store.load(absent), ErrorKind::Syntax, "not on the list");
    let deep = document().context_loader(|_| Ok(vec![b'['; 1000]));
    assert_fails(store.load(deep), ErrorKind::Syntax, "may nest 256");
    store.load(document().context_loader(|iri| {
        assert_eq!(iri, "urn:context");
        Ok(br#"{"@context": {"p": "http://e/p"}}"#.into())
    }))?;
    assert_holds(&store, ":a :p 'x' .");
    Ok(())
}

pub fn files_load_however_they_were_saved(site: &Site) -> Outcome {
    let store = site.open()?;
    let xml = format!(
        "{RDF}\n<rdf:Description rdf:about='http://e/a'><p>é</p></rdf:Description></rdf:RDF>"
    );
    let declared = format!("<?xml version='1.0' encoding='ISO-8859-1'?>\n{xml}");
    let mut files = vec![declared.chars().map(|character| character as u8).collect::<Vec<u8>>()];
    for text in [
        "<http://e/a> <http://e/p> \"é\" .",
        "@prefix : <http://e/> .\n:a :p 'é' .",
        "{\n\"@id\": \"http://e/a\", \"http://e/p\": \"é\"}",
        &xml,
        &format!("<!DOCTYPE rdf:RDF [\n<!ENTITY e 'é'>]>{}", xml.replace('é', "&e;")),
    ] {
        let marked = format!("\u{feff}{text}");
        files.extend([
            text.replace('\n', "\r\n").into_bytes(),
            format!("\n\n{text}\n\n").into_bytes(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into_bytes(),
        ]);
    }
    let expected = crate::data::set(crate::data::quads(":a :p 'é' ."));
    for bytes in &files {
        for name in ["données 1", "a.TXT", "a.owl", "a.n3", "a.xml"] {
            let mut txn = store.transaction()?;
            txn.load(Document::reader(name, &bytes[..]))?;
            assert_eq!(crate::data::content(&txn), expected, "{name}");
        }
    }
    Ok(())
}
