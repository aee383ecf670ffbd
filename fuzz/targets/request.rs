//! SPARQL queries and updates, run on a small store.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| rdfshelf_core::fuzzing::request(text));
