//! SQL dumps. One that is refused leaves nothing in the store.
#![no_main]

use rdfshelf_core::{Document, Load, Store};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let store = Store::in_memory().unwrap();
    let document = Document::reader("dump.sql", bytes).base_iri("http://example.org/");
    if store.load(Load::from(document).skip_invalid(drop)).is_err() {
        assert!(store.is_empty().unwrap());
    }
});
