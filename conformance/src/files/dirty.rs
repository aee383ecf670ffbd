//! Repairing malformed IRIs.

use rdfshelf_core::{ErrorKind, Load, Position};

use super::rdfxml::rdf;
use super::{document, expect, try_load};
use crate::data::assert_fails;
use crate::{Outcome, Site};

pub fn repairs_are_made_and_reported_in_every_format(site: &Site) -> Outcome {
    let store = site.open()?;
    let triples = "<http://e/x#a%23b> :p <http://e/100%25>, '<a b>'^^<http://e/a%20b> .";
    let lines = "<http://e/x#a#b> <http://e/p> <http://e/100%> .\n\
        <http://e/x#a%23b> <http://e/p> \"<a b>\"^^<http://e/a\\u0020b> . # <c d>\n";
    let turtle = "PREFIX x: <http://e/x#>\nx:a\\#b <p>\n <100%>, '<a b>'^^<a b> .";
    let xml = rdf("\n<rdf:Description rdf:about='x#a#b'>\n<e:p rdf:resource='100%'/>\n\
        <e:p rdf:datatype='a b'>&lt;a b></e:p></rdf:Description>");
    let json = r#"{"@id": "x#a#b", "http://e/p": [{"@id": "100%"}, {"@value": "<a b>", "@type": "http://e/a b"}]}"#;
    for (name, text, places) in [
        ("a.nt", lines, Some([(1, 1), (1, 31), (2, 42)])),
        ("a.ttl", turtle, Some([(2, 1), (3, 2), (3, 19)])),
        ("a.rdf", &xml, Some([(2, 1), (3, 1), (4, 1)])),
        ("a.jsonld", json, None),
    ] {
        assert_fails(try_load(&store, document(name, text)), ErrorKind::Syntax, "--repair");
        let mut repairs = Vec::new();
        let load = Load::from(document(name, text)).repair(|repair| repairs.push(repair));
        assert_eq!(try_load(&store, load)?, expect(triples), "{name}");
        assert_eq!(repairs.len(), 3, "{name}");
        assert!(
            repairs[1].to_string().starts_with(name) && repairs[1].repaired.ends_with("100%25")
        );
        let found: Vec<_> =
            repairs.iter().map(|repair| (repair.position.line, repair.position.column)).collect();
        assert!(places.is_none_or(|places| found == places), "{name}: {found:?}");
    }
    for (name, text) in [
        ("a.nq", "<http://e/s> <http://e/p> <http://e/o> <http://e/{g}> ."),
        ("a.trig", "<{g}> { <s> <p> <o> }"),
        (
            "a.jsonld",
            r#"{"@id": "http://e/{g}", "@graph": {"@id": "s", "http://e/p": {"@id": "o"}}}"#,
        ),
    ] {
        assert_fails(try_load(&store, document(name, text)), ErrorKind::Syntax, "");
        let found = try_load(&store, Load::from(document(name, text)).repair(drop))?;
        assert_eq!(found, expect("<http://e/%7Bg%7D> { :s :p :o }"));
    }
    Ok(())
}

pub fn an_iri_with_angle_brackets_is_repaired(site: &Site) -> Outcome {
    let store = site.open()?;
    let text = "<http://e/8<693::AID>3.0.CO;2-0> <http://e/p> <http://e/a->b> .\n\
        <http://e/s><http://e/p><http://e/<a>>.\n\
        <http://e/s> <http://e/p> <http://e/o>.#>\n";
    let expected = expect(
        "<http://e/8%3C693::AID%3E3.0.CO;2-0> :p <http://e/a-%3Eb> . :s :p <http://e/%3Ca%3E>, :o .",
    );
    for name in ["a.nt", "a.ttl"] {
        let mut places = Vec::new();
        let load = Load::from(document(name, text))
            .repair(|repair| places.push((repair.position.line, repair.position.column)));
        assert_eq!(try_load(&store, load)?, expected, "{name}");
        assert_eq!(places, [(1, 1), (1, 47), (2, 25)], "{name}");
    }
    Ok(())
}

pub fn a_repair_lets_no_other_fault_through(site: &Site) -> Outcome {
    let store = site.open()?;
    let text = "<http://e/a b> <http://e/p> <http://e/o> .\n\
        <http://e/a b> <http://e/p> oops .\n\
        <http://e/s> <http://e/p> <http://e/o <http://e/g> .\n";
    for name in ["a.nq", "a.trig"] {
        let load = || Load::from(document(name, text)).repair(drop);
        let error = assert_fails(try_load(&store, load()), ErrorKind::Syntax, name);
        assert_eq!(error.position(), Some(Position { line: 2, column: 29 }));
        let loaded = store.transaction()?.load(load().skip_invalid(drop))?;
        assert_eq!((loaded.added, loaded.repaired, loaded.skipped), (1, 1, 2), "{name}");
    }
    Ok(())
}
