//! SPARQL queries and updates.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| rdfshelf_core::fuzzing::sparql(text));
