//! Documents in any format and compression. One that is refused leaves nothing in the store. What
//! one gives can be written and read back, and replacing it with itself changes nothing.
#![no_main]

use rdfshelf_core::{Document, Dump, ErrorKind, Load, RdfFormat, Result, Store};

fn dumped(store: &Store, dump: Dump) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    store.dump(dump, &mut text).map(|()| text)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let load = Load::from(Document::reader("input", bytes).base_iri("http://example.org/"));
    let load = match bytes.len() % 4 {
        0 => load.repair(drop),
        1 => load.repair(drop).skip_invalid(drop),
        _ => load,
    };
    let store = Store::in_memory().unwrap();
    if store.load(load).is_err() {
        return assert!(store.is_empty().unwrap());
    }
    let is_one_graph = store.graphs().unwrap().is_empty();
    for dump in [Dump::new(RdfFormat::RdfXml), Dump::new(RdfFormat::TriG).pretty()] {
        let text = match dumped(&store, dump) {
            Ok(text) => text,
            Err(error) if error.to_string().starts_with("RDF/XML cannot") => continue,
            Err(error) => return assert_eq!(error.kind(), ErrorKind::Limit, "{error}"),
        };
        let loaded = store.load(Load::from(Document::reader("dump", &text[..])).replace()).unwrap();
        // A graph that a blank node names is new in every load.
        assert!(!is_one_graph || (loaded.added, loaded.removed) == (0, 0));
    }
});
